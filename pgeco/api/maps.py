"""Maps and layers."""

from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from pgeco.api.base import NetworkTopic
from pgeco.errors import InputError
from pgeco.files.atomic import suffix_of

if TYPE_CHECKING:
    import geopandas

    from pgeco.fleet.planning.plan import Plan
    from pgeco.trip.route import Route

_Found = TypeVar("_Found", "Route", "Plan")


class Maps(NetworkTopic):
    """QGIS projects, exports, saved routes and the page of a trip."""

    def write_page(self, route: "Route | Plan", path: str | Path, *, choices: bool = True) -> None:
        """Write a route, a round or a plan, with its baselines, as one file that works offline.

        Args:
            route: What `route`, `tour` or `plan` returned.
            path: A name that ends in .html.
            choices: Whether a route's reader may choose how much extra time to allow. That takes more searches.

        Raises:
            InputError: The route is on another network, the name has another ending, or its folder is missing.
        """
        from pgeco.display.page.plan import write_plan_page
        from pgeco.display.page.trip import write_page
        from pgeco.trip.route import Route

        suffix_of(path, ".html")
        with self._store.snapshot() as tx:
            if isinstance(route, Route):
                write_page(tx, self._own(route), Path(path), choices=choices)
            else:
                write_plan_page(tx, self._own(route), Path(path))

    def save_route(self, route: "Route", name: str, *, replace: bool = False) -> None:
        """Keep a route or a round in the tables `saved_routes`, `saved_route_arcs` and `saved_stops`.

        Args:
            route: What `route` or `tour` returned.
            name: One line of up to 100 characters.
            replace: Whether to replace a saved route of that name.

        Raises:
            InputError: The name is taken or not valid, or the route is on another network.
        """
        from pgeco.display import saved

        with self._store.transaction() as tx:
            saved.save(tx, self._own(route), name, replace=replace)

    def save_plan(self, plan: "Plan", name: str, *, replace: bool = False) -> list[str]:
        """Keep each round of a plan as `save_route` does, or none if one fails.

        Args:
            plan: What `plan` returned.
            name: Each round gets this with its vehicle's name after it, as in monday-T1.
            replace: Whether to replace an earlier plan of this name, with the rounds of vehicles that are now idle.

        Returns:
            The names of the saved rounds.

        Raises:
            InputError: A name is taken or not valid, or the plan is on another network.
        """
        from pgeco.display import saved

        with self._store.transaction() as tx:
            return saved.save_plan(tx, self._own(plan), name, replace=replace)

    def saved_routes(self) -> "geopandas.GeoDataFrame":
        """List the routes that were saved on this network.

        Returns:
            A row for each route, in the order of their names, with its settings, its totals and its line. `stale` is
            true if the network's arcs have changed since it was saved.

        Raises:
            UnknownNameError: The network has been dropped.
        """
        from pgeco.display import saved

        with self._store.snapshot() as tx:
            return saved.listing(tx, self.name)

    def drop_route(self, name: str) -> None:
        """Remove a saved route, with its arcs and its stops.

        Args:
            name: The name that `save_route` gave it.

        Raises:
            UnknownNameError: No saved route has this name.
        """
        from pgeco.display import saved

        with self._store.transaction() as tx:
            saved.drop(tx, self.name, name)

    def write_qgis(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a QGIS project whose layers read this database. It holds no password.

        If the database has no styles for QGIS's browser yet, they are installed too.

        Args:
            path: A name that ends in .qgz or .qgs.
            overwrite: Whether to replace a project that pgeco did not write, or that has been changed since.

        Raises:
            InputError: The name has another ending, its folder does not exist, or the file may not be replaced.
        """
        from pgeco.display.qgis import style_table
        from pgeco.display.qgis.project import write_project

        suffix_of(path, ".qgz", ".qgs")
        with self._store.transaction() as tx:
            write_project(tx, self.name, self._store.parameters, Path(path), overwrite=overwrite)
            if not style_table.has_table(tx):
                style_table.install_styles(tx, self.name)

    def install_styles(self) -> bool:
        """Install the styles that QGIS gives to this network's layers when they are added from its browser.

        Styles that users have saved are kept.

        Returns:
            True, or False with a warning if this role may not write the table `public.layer_styles`.

        Raises:
            UnknownNameError: The network has been dropped.
        """
        from pgeco.display.qgis.style_table import install_styles

        with self._store.transaction() as tx:
            return install_styles(tx, self.name)

    def export(self, path: str | Path, *, saved: bool = False, overwrite: bool = False) -> None:
        """Write the network as a GeoPackage: its styled layers and traffic sets, and its stored costs.

        Args:
            path: A name that ends in .gpkg. An earlier export of that name is replaced.
            saved: Whether to include the saved routes, stops, traces and flows, which may name customers and loads.
            overwrite: Whether to replace a GeoPackage that pgeco did not write, or that has been changed since.

        Raises:
            InputError: The name has another ending, or the file cannot be written or may not be replaced.
        """
        from pgeco.display.qgis.geopackage import export

        suffix_of(path, ".gpkg")
        with self._store.snapshot() as tx:
            export(tx, self.name, Path(path), saved=saved, overwrite=overwrite)

    def _own(self, route: _Found) -> _Found:
        if route.network != self.name:
            raise InputError(f"The route is on {route.network}, not {self.name}. Use db.network({route.network!r}).")
        return route
