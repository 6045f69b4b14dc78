"""A network's record, tables, stored costs and prepared searches."""

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from pgeco.api.base import NetworkTopic
from pgeco.errors import UnknownNameError
from pgeco.store import networks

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
        """Return its row in `pgeco.networks` as a dict: rules, size, sources, settings and the import's summary."""
        with self._store.snapshot() as tx:
            networks.find(tx, self.name)
            return tx.value("SELECT to_jsonb(n) - 'geom' FROM pgeco.networks n WHERE name = :name", name=self.name)

    def vertices(self) -> "geopandas.GeoDataFrame":
        """Return a GeoDataFrame with a row for each vertex: its `id`, `elevation_m`, `osm_node_id` and more."""
        with self._store.snapshot() as tx:
            networks.find(tx, self.name)
            return tx.geoframe(f"SELECT * FROM pgeco_{self.name}.vertices ORDER BY id")

    def arcs(self) -> "geopandas.GeoDataFrame":
        """Return a GeoDataFrame with a row for each arc: its `id`, `source`, `target`, `grade`, limits and more."""
        with self._store.snapshot() as tx:
            networks.find(tx, self.name)
            return tx.geoframe(f"SELECT * FROM pgeco_{self.name}.arcs ORDER BY id")

    def cost_columns(self) -> "pandas.DataFrame":
        """Return a row for each stored cost column, with the truck, payload, speed and driving that it prices."""
        query = "SELECT * FROM pgeco.cost_columns WHERE network = :name ORDER BY name, driving DESC"
        with self._store.snapshot() as tx:
            return tx.frame(query, name=self.name)

    def prepare(self, truck: str, *, traffic: str | None = None) -> None:
        """Make routes, matrices and rounds fast for a truck, at every load.

        Routes go on meanwhile, and a run that is killed changes nothing.

        Args:
            truck: A name from `Database.trucks`.
            traffic: A traffic set to prepare for. By default it prepares for free flow.

        Raises:
            UnknownNameError: There is no such truck or traffic set.
            SetupError: The role may not write to the network.
        """
        from pgeco.search import prepare

        with self._store.transaction() as tx:
            prepare.prepare(tx, self.name, truck, traffic, has_asymptotic=True)
        networks.vacuum(self._store, self.name, prepare.TABLES)

    def drop_prepared(self, truck: str, *, traffic: str | None = None) -> None:
        """Free the disk that `prepare` took. Routes for the truck still work, but are slower.

        Args:
            truck: The truck that was prepared.
            traffic: The traffic set that it was prepared for, if any.

        Raises:
            UnknownNameError: It was not prepared.
        """
        from pgeco.search import prepare

        with self._store.transaction() as tx:
            if not prepare.drop(tx, self.name, truck, traffic):
                within = f" in the traffic {traffic}" if traffic else ""
                raise UnknownNameError(
                    f"{self.name} is not prepared for {truck}{within}. `pgeco prepare {self.name}` lists what is.",
                    kind="prepared truck",
                    name=truck,
                )
        networks.vacuum(self._store, self.name, prepare.TABLES)

    def prepared(self) -> "pandas.DataFrame":
        """List what is prepared.

        Returns:
            A row for each `truck` and `traffic` set, with the payloads `from_kg` and `to_kg`, and `size_bytes`.
            A row that is `stale` is not used until it is prepared again.
        """
        from pgeco.search import prepare

        with self._store.snapshot() as tx:
            return prepare.listing(tx, self.name)

    def add_costs(
        self,
        *,
        trucks: str | Iterable[str] | None = None,
        payloads: str | Iterable[str] | None = None,
        speeds: str | Iterable[str] | None = None,
        traffic: str | None = None,
        driving: str | None = None,
        function: str | None = None,
    ) -> list[str]:
        """Store columns of costs, for your own calls of pgRouting. One that is there already is priced again.

        Args:
            trucks: One or more trucks. By default it is tractor40, or hdd under the paper's rules.
            payloads: One or more loads, such as "60%" or "18t". By default 60%, and for steady CO2 30% to 80% by tens.
            speeds: One or more speed policies. By default dynamic, and for steady CO2 also static.
            traffic: A traffic set whose speeds the truck does not exceed.
            driving: "steady", the default, for the table `costs`, or "real" for `real_costs`.
            function: Your own SQL function of length_m, grade, speed_kmh and mass_kg, such as "public.nox", whose
                results are stored in place of CO2.

        Returns:
            The name of the column for each combination.

        Raises:
            InputError: A value is not valid, or the function is missing, fails or gives a cost that pgRouting cannot
                take. Nothing is stored then. `UnknownNameError` and `OverloadError` are kinds of it.
        """
        from pgeco.network import costs

        with self._store.transaction() as tx:
            trucks = several(trucks, [networks.default_truck(tx, self.name)])
            wanted = (trucks, several(payloads), several(speeds))
            names = costs.add(tx, self.name, *wanted, traffic=traffic, driving=driving or "steady", function=function)
        networks.vacuum(self._store, self.name, costs.TABLES)
        return names

    def drop_costs(self, columns: str | Iterable[str], *, driving: str | None = None) -> None:
        """Remove stored columns. The next import adds pgeco's usual ones again.

        Args:
            columns: One or more names from `cost_columns`.
            driving: "steady", the default, for the table `costs`, or "real" for `real_costs`.

        Raises:
            InputError: There is no such column, or a view of yours reads it.
        """
        from pgeco.network import costs

        with self._store.transaction() as tx:
            costs.drop(tx, self.name, several(columns), driving or "steady")
