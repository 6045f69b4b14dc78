"""Routes, trade-off curves, matrices and reach."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from pgeco.api.base import NetworkTopic
from pgeco.api.keywords import takes_settings
from pgeco.progress import log
from pgeco.trip.reach import Reach, find_reach
from pgeco.trip.request import request_values
from pgeco.trip.route import Route, find_route
from pgeco.units import Point

if TYPE_CHECKING:
    import geopandas
    import pandas

    from pgeco.trip.price import Price


class Routes(NetworkTopic):
    """Questions about trips. A point is a `Point` or "LAT,LON"; a payload is "60%", "15.6t" or "15600kg"."""

    @takes_settings("route")
    def route(self, origin: Point | str, destination: Point | str, *, baselines: bool = True, **settings: Any) -> Route:
        """Find the best route between two points.

        Args:
            origin: Where the trip starts, as a `Point` or "LAT,LON".
            destination: Where it ends.
            baselines: Whether to find the shortest and the fastest paths too, with the same settings.
            {settings}

        Returns:
            A `Route`, with its totals, steps, directions, baselines and warnings. The warnings are also logged.

        Raises:
            OffNetworkError: A point is over 1 km from any road that the truck may use.
            SamePlaceError: The two points snap to one place.
            NoRouteError: Limits, closures or your own restrictions leave no route. The message names the cause.
            InputError: A setting is not valid. `UnknownNameError` and `OverloadError` are kinds of it.
        """
        ends = Point.parse(origin), Point.parse(destination)
        trip = self._trip_settings(**settings)
        route = find_route(self._store, self.name, *ends, trip, baselines=baselines)
        for warning in route.warnings:
            log.warning("%s", warning)
        return route

    @takes_settings("price")
    def price(self, line: Any, **settings: Any) -> "Price":
        """Find the totals of driving a given line, such as a route that was planned on another network.

        Args:
            line: A `Route`, a shapely or GeoJSON line in longitude and latitude, or a GeoDataFrame or a GIS file whose
                rows are the line's parts in driving order.
            {settings}

        Returns:
            A `Price`, with the totals, the roads that were priced, and warnings. The warnings are also logged.

        Raises:
            OffNetworkError: The line strays over 10 m from the roads, runs against a one-way or makes a banned turn.
            NoRouteError: A limit, a closure or your own restriction is on it, or it cannot keep to `within`.
            InputError: The line or a setting is not valid.
        """
        from pgeco.trip.price import find_price

        trip = self._trip_settings(**settings)
        with self._store.snapshot() as tx:
            price = find_price(tx, line, request_values(tx, self.name, trip))
        for warning in price.warnings:
            log.warning("%s", warning)
        return price

    @takes_settings("tradeoff")
    def tradeoff(self, origin: Point | str, destination: Point | str, **settings: Any) -> "geopandas.GeoDataFrame":
        """Set time against CO2 for one trip.

        Args:
            origin: Where the trip starts, as a `Point` or "LAT,LON".
            destination: Where it ends.
            {settings}

        Returns:
            The rows of pgeco.tradeoff, from the fastest trip to the greenest. No trip beats a row in both.

        Raises:
            InputError, NoRouteError: As `route` does.
        """
        from pgeco.trip.credits import credit_of

        trip = self._trip_settings(**settings)
        with self._store.snapshot() as tx:
            curve = tx.geoframe(
                """SELECT * FROM pgeco.tradeoff(:network, CAST(:origin AS geometry), CAST(:destination AS geometry),
                                                :truck, :payload_kg, CAST(:options AS jsonb))""",
                origin=Point.parse(origin).ewkt,
                destination=Point.parse(destination).ewkt,
                **request_values(tx, self.name, trip),
            )
            curve.attrs["credit"] = credit_of(tx, self.name)
        return curve.drop(columns="error")

    def matrix(self, origins: Any, destinations: Any = None, **trip: Any) -> "pandas.DataFrame":
        """Find the totals between many points.

        Args:
            origins: A table or GIS file, a frame, a list of points, or a dict of them by name.
            destinations: The same. By default they are the origins.
            trip: The settings that `matrix_batches` lists, such as `truck` and `payload`.

        Returns:
            A row for each origin and destination. A pair with no route has `reachable` False, and no figures.

        Raises:
            OffNetworkError: A point is over 1 km from any road that the truck may use. The message names it.
            InputError: A setting or a table is not valid.
        """
        import pandas

        return pandas.concat(self.matrix_batches(origins, destinations, **trip), ignore_index=True)

    @takes_settings("matrix")
    def matrix_batches(
        self,
        origins: Any,
        destinations: Any = None,
        *,
        sheet: str | None = None,
        to_sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
        **settings: Any,
    ) -> Iterator["pandas.DataFrame"]:
        """Find a matrix in pieces, so that a large one need not fit in memory.

        Args:
            origins: A table or GIS file, a frame, a list of points, or a dict of them by name.
            destinations: The same. By default they are the origins.
            sheet: The sheet or layer of the origins.
            to_sheet: That of the destinations, or without them another one of the origins' file.
            columns: Your own headers in both tables, as in {"lat": "Breite"}.
            {settings}

        Returns:
            Frames that together hold the rows of `matrix`.

        Raises:
            InputError: As `matrix` does, at the latest when the first frame is read.
        """
        from pgeco.files.points import read_points
        from pgeco.files.tables import Chosen
        from pgeco.trip.matrix import batches

        starts = read_points(Chosen(origins, sheet, columns))
        if destinations is None and to_sheet is not None:
            destinations = origins
        ends = None if destinations is None else read_points(Chosen(destinations, to_sheet, columns))
        return batches(self._store, self.name, starts, ends, self._trip_settings(**settings))

    @takes_settings("reach")
    def reach(self, origin: Point | str, *, co2_kg: float, **settings: Any) -> Reach:
        """Find where the truck can get to within a budget of CO2.

        Args:
            origin: Where the trips start, as a `Point` or "LAT,LON".
            co2_kg: The budget for one way.
            {settings}

        Returns:
            A `Reach`, with the roads and the area around them.

        Raises:
            OffNetworkError: The origin is over 1 km from any road that the truck may use.
            InputError: The budget or a setting is not valid.
        """
        trip = self._trip_settings(**settings)
        with self._store.snapshot() as tx:
            return find_reach(tx, Point.parse(origin), co2_kg, request_values(tx, self.name, trip))
