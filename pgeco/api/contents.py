"""A network's record, tables, stored costs and prepared searches."""

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from pgeco.api.base import NetworkTopic
from pgeco.errors import UnknownNameError
from pgeco.progress import log

if TYPE_CHECKING:
    import geopandas
    import pandas


def several(given: Any, default: Sequence[Any] = ()) -> list[Any]:
    """A list from one value, many, or none."""
    if isinstance(given, str | os.PathLike) or not isinstance(given, Iterable | None):
        return [given]
    return list(given or default)


class Contents(NetworkTopic):
    """What a network holds."""

    def describe(self) -> dict[str, Any]:
        """Its row in `pgeco.networks`: rules, size, sources, settings, and the summary of the import."""
        with self._store.transaction() as tx:
            return tx.value("SELECT to_jsonb(n) - 'geom' FROM pgeco._network(:name) n", name=self.name)

    def vertices(self) -> "geopandas.GeoDataFrame":
        """Every vertex."""
        with self._store.transaction() as tx:
            tx.run("SELECT pgeco._open_network(:name)", name=self.name)
            return tx.geoframe(f"SELECT * FROM pgeco_{self.name}.vertices ORDER BY id")

    def arcs(self) -> "geopandas.GeoDataFrame":
        """Every arc."""
        with self._store.transaction() as tx:
            tx.run("SELECT pgeco._open_network(:name)", name=self.name)
            return tx.geoframe(f"SELECT * FROM pgeco_{self.name}.arcs ORDER BY id")

    def cost_columns(self) -> "pandas.DataFrame":
        """What each stored cost column holds."""
        with self._store.transaction() as tx:
            return tx.frame("SELECT * FROM pgeco.cost_columns WHERE network = :name ORDER BY name", name=self.name)

    def prepare(self, truck: str, *, traffic: str | None = None) -> None:
        """Make routes, matrices and rounds fast for this truck at every load, in this `traffic` set or in free flow.

        Routes go on meanwhile, and a run that is killed changes nothing. An unknown truck or traffic set raises
        `UnknownNameError`.
        """
        from pgeco.network import costs, prepare

        with self._store.transaction() as tx:
            prepare.prepare(tx, self.name, truck, traffic)
        costs.vacuum(self._store, self.name, prepare.TABLES)

    def drop_prepared(self, truck: str, *, traffic: str | None = None) -> None:
        """Free the disk that `prepare` took for this truck. Raises `UnknownNameError` if it was not prepared."""
        from pgeco.network import costs, prepare

        with self._store.transaction() as tx:
            if not prepare.drop(tx, self.name, truck, traffic):
                within = f" in the traffic {traffic}" if traffic else ""
                raise UnknownNameError(
                    f"{self.name} is not prepared for {truck}{within}. `pgeco prepare {self.name}` lists what is."
                )
        costs.vacuum(self._store, self.name, prepare.TABLES)

    def prepared(self) -> "pandas.DataFrame":
        """A row for each prepared `truck` and `traffic` set: `from_kg`, `to_kg`, `size_bytes` and `stale`.

        What is stale is not used until it is prepared again.
        """
        from pgeco.network import prepare

        with self._store.transaction() as tx:
            return prepare.listing(tx, self.name)

    def add_costs(
        self,
        *,
        trucks: str | Iterable[str] | None = None,
        payloads: str | Iterable[str] | None = None,
        speeds: str | Iterable[str] | None = None,
        traffic: str | None = None,
    ) -> list[str]:
        """Store a column for each combination, and return their names. The defaults are those of an import."""
        from pgeco.network import costs

        wanted = several(trucks, costs.TRUCKS), several(payloads, costs.PAYLOADS), several(speeds, costs.SPEEDS)
        with self._store.transaction() as tx:
            names = costs.register(tx, self.name, *wanted, traffic)
            log.info("Pricing the arcs")
            tx.run("SELECT pgeco._refresh_costs(:name)", name=self.name)
        costs.vacuum(self._store, self.name, ["costs"])
        return names
