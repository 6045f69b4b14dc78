"""A fleet's loads, rounds, trips and reports."""

import dataclasses
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pgeco.api.base import NetworkTopic
from pgeco.api.keywords import takes_settings
from pgeco.errors import InputError
from pgeco.trip.setting_values import flag
from pgeco.trip.settings import TripSettings
from pgeco.units import Point

if TYPE_CHECKING:
    import geopandas

    from pgeco.files.tables import TableSource
    from pgeco.fleet.loads import Loads
    from pgeco.fleet.report import Report
    from pgeco.fleet.report.factors import FactorSource
    from pgeco.fleet.rounds import Round
    from pgeco.fleet.tour import Tour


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
