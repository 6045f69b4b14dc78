"""The Python interface. Each topic has a module, whose methods import the heavy work only when called."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pgeco.api.contents import Contents, several
from pgeco.api.courses import Courses
from pgeco.api.edits import Edits
from pgeco.api.fleet import Fleet
from pgeco.api.flows import Assignment
from pgeco.api.maps import Maps
from pgeco.api.planning import Planning
from pgeco.api.plugin import Plugin
from pgeco.api.routes import Routes
from pgeco.api.study import Studies
from pgeco.api.traces import Traces
from pgeco.api.traffic import Traffic
from pgeco.api.trucks import Trucks
from pgeco.errors import InputError
from pgeco.store import networks, schema
from pgeco.store.cluster import Cluster
from pgeco.store.connection import Store, Transaction
from pgeco.trip.settings import declared_json
from pgeco.units import Point

if TYPE_CHECKING:
    import geopandas

    from pgeco.trip.route import Route


class Network(Contents, Edits, Routes, Traffic, Fleet, Planning, Maps, Traces, Assignment):
    """One imported road network. Get it from `Database.network`."""

    def __repr__(self) -> str:
        return f"<pgeco network {self.name}>"


class Database(Trucks, Courses, Studies, Plugin):
    """A database with pgeco in it. Get it from `pgeco.connect`."""

    @property
    def url(self) -> str:
        """A URL that psql accepts. It never holds a password."""
        return self._store.url

    def network(self, name: str) -> Network:
        """Open a network that was imported earlier.

        Args:
            name: The name that it was imported under.

        Returns:
            The `Network`, which answers questions about routes.

        Raises:
            UnknownNameError: The database has no such network.
        """
        with self._store.snapshot() as tx:
            networks.find(tx, name)
        return Network(self._store, name)

    def networks(self) -> "geopandas.GeoDataFrame":
        """Return a row for each network, with its rules, size and outline, as in `pgeco.networks`."""
        with self._store.snapshot() as tx:
            return tx.geoframe("SELECT * FROM pgeco.networks ORDER BY name")

    def import_network(
        self,
        name: str,
        *,
        osm: str | Path | None = None,
        roads: "str | Path | geopandas.GeoDataFrame | None" = None,
        sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
        dem: str | Path | Iterable[str | Path] | None = None,
        rules: str | None = None,
        around: Point | str | None = None,
        radius_km: float | None = None,
        smoothing_m: float | None = None,
        covered_only: bool | None = None,
        srtm_url: str | None = None,
        replace: bool = False,
        dem_unit: str | None = None,
        country: str | None = None,
        speed_limits: str | Path | None = None,
        dem_kind: str | None = None,
        force: bool = False,
        reset: str | Iterable[str] = (),
    ) -> Network:
        """Make a network from roads and heights. If it fails or is killed, nothing changes.

        Args:
            name: The network's name, in lower-case letters, digits and underscores.
            osm: An OSM file, or the URL of one.
            roads: In place of `osm`, a layer of lines whose fields are OSM tags: a GIS file or a frame.
            sheet: The layer of that file, if it has several of lines.
            columns: The field to read as each tag, such as {"highway": "CLASS"}. An empty name leaves a tag unread.
            dem: One or more rasters of heights, or a folder of them. By default the heights are downloaded.
            rules: "road", the default, for what a real truck may do, or "paper" for the paper's test-bed.
            around: The centre of a circle to keep, as a `Point` or "LAT,LON".
            radius_km: That circle's radius.
            smoothing_m: The scale over which heights are smoothed. By default it follows from the raster's cells.
            covered_only: Whether to leave out the roads that the rasters miss.
            srtm_url: Where to download heights from. By default it is PGECO_SRTM_URL, or else AWS.
            replace: Whether to update a network of this name. It keeps each setting that is not given again, its
                edits, its traffic sets, its saved work, and the views and grants on it.
            dem_unit: The unit of the rasters that state none: "m", "ft", "dm" or "cm".
            country: Whose speed limits for trucks hold, such as "FR", "US-CA" or "none". By default, the place's.
            speed_limits: A table whose rows replace or add to the built-in national limits.
            dem_kind: "radar" if the rasters show roofs and trees, or "survey" if they show bare ground. By default,
                they are radar unless their cells are fine and show detail of their own.
            force: Whether `replace` may take the map of another place.
            reset: Settings that `replace` returns to their defaults, such as "around" or ["dem", "country"].

        Returns:
            The new `Network`. Its `describe` tells what was kept, dropped and assumed. After `replace`, its
            summary also has the `changes`.

        Raises:
            CoverageError: The rasters miss some of the roads, and `covered_only` is not set.
            InputError: The name is taken, the map is of another place, or a file or a setting is not valid.
            SetupError: osm2pgsql is missing or fails, or the role may not write.
        """
        from pgeco.display.qgis import style_table
        from pgeco.files.tables import Chosen
        from pgeco.network.importer import import_network

        if (osm is None) == (roads is None):
            raise InputError("An import takes one source of roads. Give either --osm FILE or --roads LAYER.")
        if osm is not None and (sheet or columns):
            raise InputError("--sheet and --column are for a layer. Leave them out, or give --roads in place of --osm.")
        options = {
            "rules": rules,
            "around": around,
            "radius_km": radius_km,
            "smoothing_m": smoothing_m,
            "covered_only": covered_only,
            "dem": several(dem),
            "dem_unit": dem_unit,
            "dem_kind": dem_kind,
            "srtm_url": srtm_url,
            "country": country,
            "speed_limits": speed_limits,
        }
        source = Chosen(roads, sheet, columns) if osm is None else osm
        import_network(self._store, name, source, options, replace=replace, force=force, reset=several(reset))
        style_table.offer_styles(self._store, name)
        return Network(self._store, name)

    def demo(self, folder: str | Path = "pgeco-demo", *, overwrite: bool = False) -> "Route":
        """Make up a hill town, and import it as the network `demo`.

        Args:
            folder: Where its map, its heights, the trip's page and a QGIS project go.
            overwrite: Whether to replace a project there that has been changed.

        Returns:
            The greenest `Route` across the town for tractor40.

        Raises:
            InputError: You have a network of your own named demo.
        """
        from pgeco.demo.town import write_town
        from pgeco.network.settings import RESETS

        town = write_town(folder)
        with self._store.transaction() as tx:
            query = "SELECT NOT geom && CAST(:origin AS geometry) FROM pgeco.networks WHERE name = 'demo'"
            if tx.value(query, origin=town.origin.ewkt):
                raise InputError("You have a network of your own named demo. Drop it, or set another PGECO_HOME.")
        network = self.import_network("demo", osm=town.osm, dem=town.dem, replace=True, reset=RESETS.keys() - {"dem"})
        route = network.route(town.origin, town.destination, truck="tractor40")
        if "greenest" not in network.saved_routes().name.tolist():
            network.save_route(route, "greenest")
        network.write_page(route, Path(folder, "trip.html"))
        network.write_qgis(Path(folder, "demo.qgz"), overwrite=overwrite)
        return route

    def drop_network(self, name: str, *, force: bool = False) -> None:
        """Remove a network.

        Args:
            name: The network's name.
            force: Whether to remove its edits, its traffic sets, and its saved routes, traces and flows too.

        Raises:
            UnknownNameError: The database has no such network.
            InputError: It holds saved work and `force` is not set, or objects of yours, such as views, depend on it.
                They are named, and nothing is removed.
        """
        from pgeco.display.qgis.style_table import remove_styles

        with self._store.transaction() as tx:
            tx.run("SELECT pgeco._drop_network(:name, :force)", name=name, force=bool(force))
            remove_styles(tx, name)

    def close(self) -> None:
        """Close the connections. The private database keeps running."""
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def _rebuild_networks(tx: Transaction) -> None:
    tx.run("SELECT pgeco._declare_settings(CAST(:settings AS jsonb))", settings=declared_json())
    if tx.value("SELECT count(*) FROM pgeco.networks"):
        from pgeco.network.upgrade import rebuild_outdated

        rebuild_outdated(tx)


def connect(url: str | None = None, *, upgrade: bool = False) -> Database:
    """Open a database, and install pgeco in it if it is not there yet.

    Args:
        url: A server of your own, as postgresql://USER@HOST/DATABASE. By default it is PGECO_DB, or else the
            private database, which is created and started as needed.
        upgrade: Whether to bring a server of your own up to this release, as `pgeco db upgrade` does.

    Returns:
        The `Database`. Close it, or use it in a `with` block.

    Raises:
        InputError: The URL is not valid.
        SetupError: The server cannot be reached, lacks an extension, or holds another release of pgeco.
    """
    store = Store(url)
    bring_up_to_date = schema.upgrade if upgrade else schema.ensure_current
    try:
        bring_up_to_date(store, _rebuild_networks)
    except BaseException:
        store.close()
        raise
    return Database(store)


def stop() -> bool:
    """Stop the private database. The next `connect` starts it again.

    Returns:
        Whether it was running.

    Raises:
        SetupError: It does not stop within two minutes.
    """
    return Cluster().stop()
