"""A fleet's trucks, loads, rounds and reports."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pgeco.api.base import DatabaseTopic, NetworkTopic
from pgeco.api.keywords import takes_settings
from pgeco.errors import InputError
from pgeco.store.trucks import find, meanings
from pgeco.trip.setting_values import flag
from pgeco.trip.settings import TripSettings
from pgeco.units import Point

if TYPE_CHECKING:
    import geopandas
    import pandas

    from pgeco.files.tables import TableSource
    from pgeco.fleet.calibration import Calibration
    from pgeco.fleet.loads import Loads
    from pgeco.fleet.report import Report
    from pgeco.fleet.report.factors import FactorSource
    from pgeco.fleet.rounds import Round
    from pgeco.fleet.tour import Tour


class Trucks(DatabaseTopic):
    """Listing, adding and calibrating trucks."""

    def trucks(self) -> "pandas.DataFrame":
        """Return `pgeco.trucks`, with `l_per_100km` and `kwh_per_100km` at 60% payload and 80 km/h on the flat."""
        with self._store.snapshot() as tx:
            return tx.frame(
                """SELECT *, pgeco.fuel_l(name, NULL, 100000, 0, 80) AS l_per_100km,
                          pgeco.energy_kwh(name, NULL, 100000, 0, 80) AS kwh_per_100km
                   FROM pgeco.trucks ORDER BY origin, name"""
            )

    def truck(self, name: str) -> dict[str, Any]:
        """Look up one truck.

        Args:
            name: The truck's name, in any case.

        Returns:
            Its row of `pgeco.trucks`, as a dict.

        Raises:
            UnknownNameError: No truck has this name.
        """
        with self._store.snapshot() as tx:
            return find(tx, name)

    def add_truck(self, source: str | os.PathLike[str] | Mapping[str, Any], *, replace: bool = False) -> dict[str, Any]:
        """Store a truck of your own.

        Args:
            source: A TOML file, or a dict with the same keys: `name`, `base`, and any columns of `pgeco.trucks`.
            replace: Whether to change a truck of this name, which reprices its stored costs.

        Returns:
            The truck's row.

        Raises:
            InputError: A key is unknown, a value is out of range, or the name is taken.
        """
        from pgeco.fleet import trucks

        return trucks.add(self._store, source, replace=replace)

    def write_truck(self, name: str, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write every parameter of a truck as a TOML file that `add_truck` reads.

        Args:
            name: The truck's name.
            path: The file to write.
            overwrite: Whether to replace a file that pgeco did not write, or that has been changed since.

        Raises:
            UnknownNameError: No truck has this name.
            InputError: The file's folder does not exist, or the file is your own.
        """
        from pgeco.files.atomic import writing

        with writing(path, overwrite=overwrite) as draft:
            draft.write_text(self._truck_toml(name), encoding="utf-8")

    def _truck_toml(self, name: str) -> str:
        from pgeco.fleet import truck_files

        with self._store.snapshot() as tx:
            return truck_files.as_toml(find(tx, name), meanings(tx))

    def drop_truck(self, name: str) -> list[str]:
        """Remove a truck of your own, with its stored cost columns.

        Args:
            name: The truck's name.

        Returns:
            The names of the columns that were removed.

        Raises:
            UnknownNameError: No truck has this name.
            InputError: The truck comes with pgeco, or a view of yours uses one of its columns.
        """
        from pgeco.fleet import trucks

        with self._store.transaction() as tx:
            return trucks.drop(tx, name)

    @takes_settings("calibration")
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
        replace: bool = False,
        sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
        rounds: "TableSource | None" = None,
        traces: "TableSource | None" = None,
        litres: "TableSource | None" = None,
        odometer: "TableSource | None" = None,
        split_min: float | None = None,
        date_order: str | None = None,
        **settings: Any,
    ) -> "Calibration":
        """Fit a truck to what a fleet knows, and store it. Give one figure, or else `trips`, `rounds` or `traces`.

        For an electric base, each table has kWh in place of litres: the energy from the battery, not from the charger.

        Args:
            name: What to call the fitted truck.
            base: The truck to start from, such as tractor40.
            l_per_100km: One figure, at a steady speed on the flat. It needs `payload`, `speed_kmh` and a diesel base.
            payload: The load of that figure, as "60%", "15.6t" or "15600kg". For traces it is the load of those that
                give none, and for rounds what is on board before the first stop.
            speed_kmh: The speed of that figure.
            trips: A file or frame with each trip's ends, payload and litres. It needs `network`.
            network: Where the trips were driven. The keywords after `date_order` say how, as they do for a route.
            path: What the trips drove: fastest (the default), shortest or greenest.
            speed: How they drove: limit (the default), static or dynamic.
            replace: Whether to change a truck of this name.
            sheet: The sheet of the table that has the litres, if it is a workbook.
            columns: Its own headers, as in {"fuel_l": "Diesel"}. An empty header leaves that column unread.
            rounds: Stops as `Network.tours` takes them, with each round's litres in a column. It needs `network`.
            traces: GPS traces as `Network.match` takes them, with each one's litres in a column, or the truck's
                running count as `total_fuel_l`. It needs `network`.
            litres: A table of its own for those litres, by `round` or `trip`. For traces it may have payloads too.
            odometer: Odometer readings with the litres that were filled at each, in place of other litres. The trips,
                rounds or traces then stand for the usual driving, or else `payload` and `speed_kmh` do.
            split_min: Cut traces into trips as `Network.match` does. It needs a running count, or `odometer`.
            date_order: "dmy" or "mdy", for dates such as 03/04/2026 that do not show their order.
            {settings}

        Returns:
            A `Calibration`, with the truck and its errors on trips that were held out of the fit.

        Raises:
            InputError: Kinds of data are mixed, too few trips are usable, or no physical truck fits.
        """
        from pgeco.api.fuel_records import FuelRecords
        from pgeco.fleet import trucks

        records = FuelRecords(
            l_per_100km=l_per_100km,
            payload=payload,
            speed_kmh=speed_kmh,
            trips=trips,
            rounds=rounds,
            traces=traces,
            litres=litres,
            odometer=odometer,
            split_min=split_min,
            network=network.name if isinstance(network, NetworkTopic) else network,
            path=path,
            speed=speed,
            date_order=date_order,
            sheet=sheet,
            columns=columns,
            settings=settings,
        )
        with self._store.snapshot() as tx:
            new_name = trucks.free_name(tx, name, replace=replace)
            base_truck = find(tx, base)
        found = records.fit(self._store, new_name, base_truck)
        with self._store.transaction() as tx:
            fitted = found.truck | {"fitted_model": tx.value("SELECT pgeco._driving_model()")}
            return dataclasses.replace(found, truck=trucks.save(tx, fitted, replace=replace))


class Fleet(NetworkTopic):
    """Loads, rounds, a day's trips and their report."""

    @takes_settings("loads")
    def loads(self, origin: Point | str, destination: Point | str, **settings: Any) -> "Loads":
        """Find the payloads at which the greenest path of one trip changes.

        Args:
            origin: Where the trip starts, as a `Point` or "LAT,LON".
            destination: Where it ends.
            {settings}

        Returns:
            `Loads`, with the ranges of payload, in steps of 1% of capacity, over which each path is the greenest.

        Raises:
            InputError, NoRouteError: As `route` does for the empty truck.
        """
        from pgeco.fleet.loads import find_loads

        empty = self._trip_settings(payload="0%", **settings)
        return find_loads(self._store, self.name, Point.parse(origin), Point.parse(destination), empty)

    @takes_settings("tour", table="stops")
    def tour(
        self,
        stops: "TableSource | list[dict[str, Any]]",
        *,
        payload: str | None = None,
        reorder: bool = False,
        service_min: float | None = None,
        breaks: bool = False,
        **settings: Any,
    ) -> "Tour":
        """Route a round, each leg at the load then on board.

        Args:
            stops: A file, a frame or a list of dicts, with lat, lon, and optionally name, drop, pickup, service_min,
                window_from, window_to and charge_kw.
            payload: What is on board before the first stop, such as "15.6t". By default, nothing.
                A round with no weight at all is priced at 60%, and checked against limits at full weight.
            reorder: Whether to put the stops between the first and the last in the order that emits least.
                A round may have 2,000 stops, or 200 to be reordered.
            service_min: The minutes at each stop that has no time of its own. With `depart`, legs have arrival times.
            breaks: Whether the driver takes the EU's break of 45 minutes after 4.5 hours of driving.
            {settings}

        Returns:
            A `Tour`, which is a `Route` with `stops`, `legs` and `orders`. `within` holds for each leg.

        Raises:
            OverloadError: The load exceeds the truck's capacity after some stop. The message names it.
            InputError, NoRouteError: As `route` does, and for a table that is not valid or has several rounds.
        """
        from pgeco.fleet.tour import find_tours

        rounds = self._read_rounds(stops, payload, service_min, reorder, breaks, settings)
        if len(rounds) > 1:
            raise InputError(
                f"The stops make {len(rounds)} rounds, beginning with {rounds[0].name!r} and {rounds[1].name!r}. "
                "Use tours(), which returns them all."
            )
        return find_tours(self._store, rounds, reorder=flag("reorder", reorder))[0]

    @takes_settings("tour", table="stops")
    def tours(
        self,
        stops: "TableSource | list[dict[str, Any]]",
        *,
        payload: str | None = None,
        reorder: bool = False,
        service_min: float | None = None,
        breaks: bool = False,
        **settings: Any,
    ) -> "list[Tour]":
        """Route each round of a table. A round's own truck and departure override the keywords of those names.

        Args:
            stops: As for `tour`, with a column round, and optionally truck and depart.
            payload: What is on board before each round's first stop, as for `tour`.
            reorder: Whether to put each round's stops in the order that emits least. No stop changes its round.
            service_min: The minutes at each stop that has no time of its own.
            breaks: Whether the drivers take the EU's breaks.
            {settings}

        Returns:
            A `Tour` for each round, in the order of their first rows, with its name in `round`.

        Raises:
            InputError, NoRouteError: As `tour` does, for the first round that fails.
        """
        from pgeco.fleet.tour import find_tours

        rounds = self._read_rounds(stops, payload, service_min, reorder, breaks, settings)
        return find_tours(self._store, rounds, reorder=flag("reorder", reorder))

    def _read_rounds(
        self,
        stops: Any,
        payload: str | None,
        service_min: float | None,
        reorder: bool,
        breaks: bool,
        settings: dict[str, Any],
    ) -> "list[Round]":
        from pgeco.fleet.stops import read_rounds
        from pgeco.fleet.truck_column import TruckChoice

        defaults = TripSettings(payload=payload, **settings)
        choice = TruckChoice(defaults.truck, self._trip_settings().truck)
        with self._store.snapshot() as tx:
            rounds = read_rounds(tx, self.name, stops, defaults, choice, service_min, reorder=reorder)
        return [dataclasses.replace(round_, has_breaks=flag("breaks", breaks)) for round_ in rounds]

    @takes_settings("route", table="trips")
    def route_trips(
        self, trips: "TableSource", *, files: Sequence[str | os.PathLike[str]] = (), **settings: Any
    ) -> "geopandas.GeoDataFrame":
        """Route each row of a table. A row's own cell overrides the keyword of that name.

        Args:
            trips: A file or frame with from_lat, from_lon, to_lat and to_lon, or from and to as "LAT,LON".
            files: Names that end in .gpx or .html. Each row gets such files, with its order or else its line in their
                names: trip.gpx gives trip-A17.gpx. The result lists them under `files`.
            {settings}

        Returns:
            The table, followed by each trip's figures, its baselines' figures, its warnings and its line.
            A bad row does not stop the rest: it has its reason in `error`, and no figures.
            `attrs["totals"]` has the saving of all the trips against `fastest`, `shortest` and `usual`, with ranges.

        Raises:
            InputError: The table as a whole, or a keyword, is not valid.
        """
        from pgeco.display.trip_files import TripFiles
        from pgeco.files.synonyms import column
        from pgeco.fleet.trips import read_trips, route_trips
        from pgeco.fleet.truck_column import TruckChoice

        defaults = TripSettings(**settings)
        choice = TruckChoice(defaults.truck, self._trip_settings().truck)
        with self._store.snapshot() as tx:
            asked = read_trips(tx, self.name, trips, defaults, choice, [column("reference")] if files else [])
        names = [files] if isinstance(files, str | os.PathLike) else files
        return route_trips(self._store, asked, TripFiles(names, asked.table).write if files else None)

    @takes_settings("report", table="table")
    def report(
        self,
        table: "TableSource | list[dict[str, Any]]",
        *,
        truck: str | None = None,
        payload: str | None = None,
        path: str = "fastest",
        speed: str = "limit",
        factors: "FactorSource | None" = None,
        title: str = "Transport emissions",
        customer: str | None = None,
        period: str | None = None,
        reorder: bool = False,
        **settings: Any,
    ) -> "Report":
        """Account for the emissions and the tonne-kilometres of trips or rounds, after the method of ISO 14083.

        Args:
            table: Trips as for `route_trips`, or the stops of rounds as for `tours`. Logged `litres`, or a battery's
                `kwh`, replace the modelled ones.
            truck: The truck of each row that names none, or that has a number plate. There is no default.
            payload: The load of each trip that gives none, or what is on board before each round's first stop.
            path: What was driven: fastest, as drivers ordinarily do, or else as for `route`.
            speed: How it was driven: limit, as drivers ordinarily do, or else static or dynamic.
            factors: Your own emission factors with their `source`, as a TOML file or a dict with the same keys.
            title: The report's heading, such as the fleet and the period.
            customer: Report only this customer's shares, with nothing of the others. It needs a column customer.
            period: Report only these days, as "2026-12", "2026-Q4", "2026" or "2026-12-01..2026-12-15".
            reorder: Whether each round is driven in the order that emits least, as `tours` finds it, and not in yours.
            {settings}

        Returns:
            A `Report`, which `to_file` writes as a workbook or a page. A trip or a round that cannot be routed does
            not stop the rest: check `left_out`.

        Raises:
            InputError: The table, the factors or a keyword is not valid, or nothing in the table can be routed.
                Or a truck, a weight or an electric truck's grid factor is not known.
        """
        from pgeco.fleet.report.reading import read_report

        settings |= {"truck": truck, "payload": payload, "path": path, "speed": speed}
        defaults = TripSettings(**settings)
        return read_report(
            self._store,
            self.name,
            table,
            defaults,
            factors,
            str(title),
            customer=customer,
            period=period,
            reorder=reorder,
        )
