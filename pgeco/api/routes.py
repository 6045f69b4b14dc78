"""Routes, trade-off curves, matrices and reach."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pgeco.api.base import NetworkTopic
from pgeco.routes.reach import Reach, find_reach
from pgeco.routes.request import trip_values
from pgeco.routes.route import Route, find_route
from pgeco.units import Point

if TYPE_CHECKING:
    import geopandas
    import pandas


class Routes(NetworkTopic):
    """Questions about trips. A point is a `Point` or "LAT,LON"; a payload is "60%", "15.6t" or "15600kg"."""

    def route(
        self,
        origin: Point | str,
        destination: Point | str,
        *,
        truck: str = "hdd",
        payload: str = "60%",
        path: str = "greenest",
        speed: str = "dynamic",
        traffic: str | None = None,
        within: str | None = None,
        hourly_cost: float | None = None,
        fuel_price: float | None = None,
        baselines: bool = True,
    ) -> Route:
        """The best route. `within`, such as "10%", limits how much slower than the fastest trip it may be."""
        with self._store.transaction() as tx:
            trip = trip_values(
                tx,
                self.name,
                truck=truck,
                payload=payload,
                path=path,
                speed=speed,
                traffic=traffic,
                within=within,
                hourly_cost=hourly_cost,
                fuel_price=fuel_price,
            )
            return find_route(tx, Point.parse(origin), Point.parse(destination), trip, baselines=baselines)

    def tradeoff(
        self,
        origin: Point | str,
        destination: Point | str,
        *,
        truck: str = "hdd",
        payload: str = "60%",
        traffic: str | None = None,
    ) -> "geopandas.GeoDataFrame":
        """Time against CO2, from the fastest trip to the greenest. No trip beats a row in both."""
        with self._store.transaction() as tx:
            return tx.geoframe(
                """SELECT * FROM pgeco.tradeoff(:network, CAST(:origin AS geometry), CAST(:destination AS geometry),
                                                :truck, :payload_kg, CAST(:options AS jsonb))""",
                origin=Point.parse(origin).ewkt,
                destination=Point.parse(destination).ewkt,
                **trip_values(tx, self.name, truck=truck, payload=payload, traffic=traffic),
            )

    def matrix(self, origins: Any, destinations: Any = None, **trip: Any) -> "pandas.DataFrame":
        """A row for each origin and destination, with the arguments of `matrix_batches`."""
        import pandas

        return pandas.concat(self.matrix_batches(origins, destinations, **trip), ignore_index=True)

    def matrix_batches(
        self,
        origins: Any,
        destinations: Any = None,
        *,
        truck: str = "hdd",
        payload: str = "60%",
        path: str = "greenest",
        speed: str = "dynamic",
        traffic: str | None = None,
        hourly_cost: float | None = None,
        fuel_price: float | None = None,
    ) -> Iterator["pandas.DataFrame"]:
        """The matrix in pieces. Points are a table file, a frame or a list; without `destinations`, the origins."""
        from pgeco.files.points import read_points
        from pgeco.routes.matrix import batches

        return batches(
            self._store,
            self.name,
            read_points(origins),
            None if destinations is None else read_points(destinations),
            truck=truck,
            payload=payload,
            path=path,
            speed=speed,
            traffic=traffic,
            hourly_cost=hourly_cost,
            fuel_price=fuel_price,
        )

    def reach(
        self,
        origin: Point | str,
        *,
        co2_kg: float,
        truck: str = "hdd",
        payload: str = "60%",
        speed: str = "dynamic",
        traffic: str | None = None,
    ) -> Reach:
        """The roads and the area that the truck can get to within a budget of CO2."""
        with self._store.transaction() as tx:
            trip = trip_values(tx, self.name, truck=truck, payload=payload, speed=speed, traffic=traffic)
            return find_reach(tx, Point.parse(origin), co2_kg, trip)
