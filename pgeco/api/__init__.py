"""The Python interface. Each topic has a module, whose methods import the heavy work only when called."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pgeco.api.contents import Contents, several
from pgeco.api.fleet import Fleet, Trucks
from pgeco.api.maps import Maps
from pgeco.api.plugin import Plugin
from pgeco.api.report import Reports
from pgeco.api.routes import Routes
from pgeco.api.study import Studies
from pgeco.api.traces import Traces
from pgeco.api.traffic import Traffic
from pgeco.errors import InputError
from pgeco.store import schema
from pgeco.store.cluster import Cluster
from pgeco.store.connection import Store, Transaction
from pgeco.units import Point

if TYPE_CHECKING:
    import geopandas

    from pgeco.routes.route import Route


class Network(Contents, Routes, Traffic, Fleet, Reports, Maps, Traces):
    """One imported road network. Get it from `Database.network`."""

    def __repr__(self) -> str:
        return f"<pgeco network {self.name}>"


class Database(Trucks, Studies, Plugin):
    """A database with pgeco in it. Get it from `pgeco.connect`."""

    @property
    def url(self) -> str:
        """A URL that psql accepts. It never holds a password."""
        return self._store.url

    def network(self, name: str) -> Network:
        """The network of this name."""
        with self._store.transaction() as tx:
            tx.run("SELECT pgeco._network(:name)", name=name)
        return Network(self._store, name)

    def networks(self) -> "geopandas.GeoDataFrame":
        """The relation `pgeco.networks`."""
        with self._store.transaction() as tx:
            return tx.geoframe("SELECT * FROM pgeco.networks ORDER BY name")

    def import_network(
        self,
        name: str,
        *,
        osm: str | Path,
        dem: str | Path | Iterable[str | Path] | None = None,
        rules: str = "road",
        around: Point | str | None = None,
        radius_km: float | None = None,
        smoothing_m: float | None = None,
        covered_only: bool = False,
        srtm_url: str | None = None,
        replace: bool = False,
        dem_unit: str | None = None,
        country: str | None = None,
        speed_limits: str | Path | None = None,
        dem_kind: str | None = None,
    ) -> Network:
        """Make a network from an OSM file or URL and rasters, all or nothing. Without `dem`, SRTM is fetched.

        `around` and `radius_km` cut a circle. `smoothing_m` is the scale over which heights are smoothed, by default
        from the raster's cell size. `covered_only` leaves out the roads that the rasters miss.
        `dem_unit` is the unit of the rasters that state none: "m", "ft", "dm" or "cm". `dem_kind` is "radar" if the
        rasters show roofs and trees, or "survey" if they show bare ground; by default cells of 24 m or more are radar.

        `country` is a code such as `FR` or `US-CA`, or `none`; its speed limits for trucks then hold. By default it is
        taken from the map. `speed_limits` is a table whose rows replace or add to the built-in limits.
        """
        from pgeco.maps import style_table
        from pgeco.network.importer import import_network
        from pgeco.network.settings import Settings

        centre = None if around is None else Point.parse(around)
        settings = Settings(
            rules, centre, radius_km, smoothing_m, covered_only, dem_unit, country, speed_limits, dem_kind
        )
        import_network(self._store, name, osm, several(dem), settings, replace=replace, srtm_url=srtm_url)
        with self._store.transaction() as tx:
            # QGIS's table of styles is not pgeco's own, so an import does not add it to somebody else's server.
            if self._store.cluster or style_table.has_table(tx):
                style_table.install_styles(tx, name)
        return Network(self._store, name)

    def demo(self, folder: str | Path = "pgeco-demo") -> "Route":
        """Make up a hill town, and import it as the network `demo`.

        Args:
            folder: Where its map, its heights, the trip's page and a QGIS project go.

        Returns:
            The greenest `Route` across the town for tractor40.

        Raises:
            InputError: You have a network of your own named demo.
        """
        from pgeco.demo.town import write_town

        town = write_town(folder)
        with self._store.transaction() as tx:
            query = "SELECT NOT geom && CAST(:origin AS geometry) FROM pgeco.networks WHERE name = 'demo'"
            if tx.value(query, origin=town.origin.ewkt):
                raise InputError("You have a network of your own named demo. Drop it, or set another PGECO_HOME.")
        network = self.import_network("demo", osm=town.osm, dem=town.dem, replace=True, country="none")
        route = network.route(town.origin, town.destination, truck="tractor40")
        network.save_route(route, "greenest", replace=True)
        network.write_page(route, Path(folder, "trip.html"))
        network.write_qgis(Path(folder, "demo.qgz"))
        return route

    def drop_network(self, name: str) -> None:
        """Remove a network. If objects of yours depend on it, they are named and nothing is removed."""
        from pgeco.maps.style_table import remove_styles

        with self._store.transaction() as tx:
            tx.run("SELECT pgeco._drop_network(:name)", name=name)
            remove_styles(tx, name)

    def close(self) -> None:
        """Close the connections. The private database keeps running."""
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def _rebuild_networks(tx: Transaction) -> None:
    if tx.value("SELECT count(*) FROM pgeco.networks"):
        from pgeco.network.upgrade import rebuild_outdated

        rebuild_outdated(tx)


def connect(url: str | None = None, *, upgrade: bool = False) -> Database:
    """Open the database at `url`, or PGECO_DB, or else the private one, which is created and started as needed.

    `upgrade` brings a server of your own up to this release, as `pgeco db upgrade` does.
    """
    store = Store(url)
    try:
        (schema.upgrade if upgrade else schema.ensure_current)(store, _rebuild_networks)
    except BaseException:
        store.close()
        raise
    return Database(store)


def stop() -> bool:
    """Stop the private database, and tell whether it was running."""
    return Cluster().stop()
