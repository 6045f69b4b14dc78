"""A fleet's trucks, loads and rounds."""

import dataclasses
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pgeco.api.base import DatabaseTopic, NetworkTopic
from pgeco.errors import InputError
from pgeco.routes.request import trip_values
from pgeco.units import Point

if TYPE_CHECKING:
    import geopandas
    import pandas

    from pgeco.files.tables import TableSource
    from pgeco.fleet.calibration import Calibration
    from pgeco.fleet.loads import Loads
    from pgeco.fleet.tour import Tour


class Trucks(DatabaseTopic):
    """Listing, adding and calibrating trucks."""

    def trucks(self) -> "pandas.DataFrame":
        """The relation `pgeco.trucks`, with `l_per_100km` at 60% payload and a steady 80 km/h on the flat."""
        with self._store.transaction() as tx:
            return tx.frame(
                """SELECT *, pgeco.fuel_l(name, NULL, 100000, 0, 80) AS l_per_100km
                   FROM pgeco.trucks ORDER BY origin, name"""
            )

    def truck(self, name: str) -> dict[str, Any]:
        """One truck's row in `pgeco.trucks`."""
        from pgeco.fleet import trucks

        with self._store.transaction() as tx:
            return trucks.find(tx, name)

    def add_truck(self, source: str | os.PathLike[str] | Mapping[str, Any], *, replace: bool = False) -> dict[str, Any]:
        """Store the truck of a TOML file, or of a dict with the same keys. Replacing one reprices its stored costs."""
        from pgeco.fleet import trucks

        return trucks.add(self._store, source, replace=replace)

    def write_truck(self, name: str, path: str | os.PathLike[str]) -> None:
        """Write a truck as a TOML file that `add_truck` reads."""
        from pgeco.fleet import truck_files

        truck_files.write(self.truck(name), path)

    def drop_truck(self, name: str) -> list[str]:
        """Remove a truck of your own with its stored cost columns, and return their names."""
        from pgeco.fleet import trucks

        with self._store.transaction() as tx:
            return trucks.drop(tx, name)

    def calibrate_truck(
        self,
        name: str,
        *,
        base: str,
        l_per_100km: float | None = None,
        payload: str | None = None,
        speed_kmh: float | None = None,
        trips: "TableSource | None" = None,
        network: str | NetworkTopic | None = None,
        path: str | None = None,
        speed: str | None = None,
        traffic: str | None = None,
        replace: bool = False,
    ) -> "Calibration":
        """Fit `base` to what a fleet knows, and store it as `name`.

        Give either `l_per_100km` with its `payload` and `speed_kmh`, or a table of `trips` with their `network`.
        Trips are taken to have driven the fastest `path` at limit `speed`, unless you say otherwise.
        """
        from pgeco.fleet import calibration, trucks
        from pgeco.fleet.logbook import Logbook

        of_figure = any(value is not None for value in (l_per_100km, payload, speed_kmh))
        of_trips = any(value is not None for value in (trips, network, path, speed, traffic))
        with self._store.transaction() as tx:
            name, start = trucks.free_name(tx, name, replace=replace), trucks.find(tx, base)
            if not of_trips and l_per_100km is not None and payload is not None and speed_kmh is not None:
                found = calibration.to_figure(tx, name, start, l_per_100km, payload, speed_kmh)
            elif not of_figure and trips is not None and network is not None:
                trip = trip_values(
                    tx,
                    network if isinstance(network, str) else network.name,
                    truck=base,
                    payload="0%",
                    path=path or "fastest",
                    speed=speed or "limit",
                    traffic=traffic,
                )
                found = calibration.to_trips(name, Logbook(tx, trips, start, trip))
            else:
                raise InputError(
                    "Calibrate either to one figure, with --l-per-100km, --payload and --speed-kmh, "
                    "or to logged trips, with --trips and --network. Give all of one set and none of the other."
                )
        # Apart from the fit, whose lock for reading the network could deadlock with an import.
        with self._store.transaction() as tx:
            return dataclasses.replace(found, truck=trucks.save(tx, found.truck, replace=replace))


class Fleet(NetworkTopic):
    """Loads, rounds and a day's trips."""

    def loads(
        self,
        origin: Point | str,
        destination: Point | str,
        *,
        truck: str = "hdd",
        speed: str = "dynamic",
        traffic: str | None = None,
    ) -> "Loads":
        """The ranges of payload, in steps of 1% of capacity, over which each path is the greenest."""
        from pgeco.fleet.loads import find_loads

        with self._store.transaction() as tx:
            trip = trip_values(tx, self.name, truck=truck, payload="0%", speed=speed, traffic=traffic)
            return find_loads(tx, Point.parse(origin), Point.parse(destination), trip, traffic)

    def tour(
        self,
        stops: "TableSource | list[dict[str, Any]]",
        *,
        truck: str = "hdd",
        payload: str | None = None,
        path: str = "greenest",
        speed: str = "dynamic",
        traffic: str | None = None,
        within: str | None = None,
        hourly_cost: float | None = None,
        fuel_price: float | None = None,
    ) -> "Tour":
        """A round through a table of stops: lat, lon, name, drop and pickup. `payload` is on board before the first."""
        from pgeco.fleet.tour import find_tour

        with self._store.transaction() as tx:
            trip = trip_values(
                tx,
                self.name,
                truck=truck,
                payload="0%" if payload is None else payload,
                path=path,
                speed=speed,
                traffic=traffic,
                within=within,
                hourly_cost=hourly_cost,
                fuel_price=fuel_price,
            )
            return find_tour(tx, stops, trip, has_payload=payload is not None)

    def route_trips(
        self,
        trips: "TableSource",
        *,
        truck: str = "hdd",
        payload: str = "60%",
        path: str = "greenest",
        speed: str = "dynamic",
        traffic: str | None = None,
        within: str | None = None,
        hourly_cost: float | None = None,
        fuel_price: float | None = None,
    ) -> "geopandas.GeoDataFrame":
        """A table of trips with the figures of each route. A row's own cell overrides the argument of that name.

        A bad row does not stop the rest: it has its reason in `error`, and no figures.
        """
        from pgeco.fleet.trips import route_trips

        defaults = {"truck": truck, "payload": payload, "path": path, "speed": speed, "traffic": traffic}
        prices = {"within": within, "hourly_cost": hourly_cost, "fuel_price": fuel_price}
        return route_trips(self._store, self.name, trips, defaults | prices)
