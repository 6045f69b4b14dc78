"""A table of trips, routed row by row."""

import itertools
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any

import geopandas
import pandas

from pgeco import units
from pgeco.errors import InputError, NoRouteError, SamePlaceError
from pgeco.files.tables import Table, TableSource, read_table
from pgeco.fleet import trip_settings
from pgeco.fleet.columns import ENDS, read_ends
from pgeco.fleet.total_saving import TotalSaving
from pgeco.progress import log
from pgeco.routes.preparing import prepare_for
from pgeco.routes.request import baseline_values, trip_values, values_at_load
from pgeco.routes.route import EASE, ENERGY, TOTALS, against_shortest, arrival, co2_saved
from pgeco.routes.savings import EXPECTATION, NO_DIFFERENCE, RANGE
from pgeco.routes.settings import TripSettings
from pgeco.store import trucks
from pgeco.store.connection import Store
from pgeco.units import Point

MAX_TRIPS = 1_000_000
_SEARCHES_PER_TRIP = 3
_CONNECTIONS = 2
_ROWS_AT_ONCE = 100
_MOST_WARNINGS_LOGGED = 10
_SNAPS = ("origin_snap_m", "destination_snap_m")
_FIGURES = (*TOTALS, "cost", *(f"shortest_{key}" for key in TOTALS), "co2_saved_kg", "co2_saved_pct", *_SNAPS)
# These follow `error`, so that the first release's columns keep their positions.
_LATER_FIGURES = (
    *(f"usual_{key}" for key in (*TOTALS, "co2_saved_kg", "co2_saved_pct")),
    *(prefix + key for prefix in ("", "shortest_", "usual_") for key in EASE),
    *ENERGY,
    *(prefix + key for prefix in ("", "usual_") for key in RANGE),
)
_BASELINES = {"shortest": "", "usual": "usual_"}  # With the prefix of the columns of the saving against each.
_VERDICTS = [f"{prefix}verdict" for prefix in _BASELINES.values()]
# A row for the route and one for each baseline. `numbers` tells which of the distinct requests each of them is.
_SUMMARIES = f"""
    WITH found AS MATERIALIZED (
        SELECT number, summary.*
        FROM unnest(CAST(:paths AS text[]), CAST(:options AS jsonb[])) WITH ORDINALITY asked (path, options, number),
             pgeco.route_summary(:network, CAST(:origin AS geometry), CAST(:destination AS geometry),
                                 :truck, :payload_kg, asked.path, :speed, asked.options) summary)
    SELECT {", ".join(f"found.{key}" for key in (*TOTALS, *_SNAPS, *EASE, *ENERGY))},
           found.driving, found.warnings,
           CASE WHEN baseline IS NULL THEN found.geom END AS geom,
           CASE WHEN baseline IS NOT NULL THEN to_json(pgeco._saving(
               :network, :truck, :path, :speed, (CAST(:options AS jsonb[]))[1], route.driving,
               route.co2_kg, route.arcs, load_kg, baseline, found.co2_kg, found.arcs, load_kg)) END AS saving
    FROM unnest(CAST(:numbers AS integer[]), ARRAY[NULL, 'shortest', 'usual']) WITH ORDINALITY wanted (number, baseline)
    JOIN found USING (number)
    JOIN found route ON route.number = 1
    CROSS JOIN (SELECT ARRAY[CAST(:payload_kg AS float8)] AS load_kg) loaded
    ORDER BY wanted.ordinality"""
_SNAP = """SELECT distance_m FROM pgeco.snap(:network, CAST(:point AS geometry), :truck, :payload_kg,
                                             CAST(:options AS jsonb))"""


def each_row(table: Table) -> Iterator[int]:
    """The rows that are not rejected, with word of progress in a long run."""
    told = time.monotonic()
    for row in range(len(table)):
        if time.monotonic() > told + 10:
            log.info("Routed %d of %d trips", row, len(table))
            told = time.monotonic()
        if row not in table.errors:
            yield row


def _check_defaults(store: Store, network: str, defaults: TripSettings) -> None:
    """A mistake here is not a row's, and would be reported for every one. A row may yet bring a price or a path."""
    priced = replace(defaults, payload="0%", within=None, hourly_cost=1, fuel_price=1)
    with store.transaction() as tx:
        tx.run(
            "SELECT pgeco._trip_of(:network, :truck, 0, :path, :speed, CAST(:options AS jsonb))",
            **trip_values(tx, network, priced),
        )


class _Router:
    """Routes one row at a time, from any thread."""

    def __init__(self, store: Store, network: str, defaults: TripSettings) -> None:
        self._store, self._network, self._defaults = store, network, defaults
        with store.transaction() as tx:
            self.capacities_kg: dict[str, float] = dict(tx.run("SELECT name, capacity_kg FROM pgeco.trucks").all())

    def figures(self, ends: tuple[Point, Point], own_settings: dict[str, Any]) -> dict[str, Any]:
        """A row's results, or its `error`."""
        try:
            settings = replace(self._defaults, **own_settings)
            trip = values_at_load(self._network, settings, self._payload_kg(settings))
            try:
                found, shortest, usual = self._drive(*ends, trip)
            except SamePlaceError:
                found = shortest = usual = self._stay(*ends, replace(settings, via=()), trip["payload_kg"])
        except (InputError, NoRouteError) as error:
            return {"error": str(error)}
        used = {"used_truck": trip["truck"], "used_payload_kg": trip["payload_kg"]}
        return used | _compared(settings, found, shortest, usual)

    def _payload_kg(self, settings: TripSettings) -> float:
        if settings.truck in self.capacities_kg:
            return units.payload_kg(settings.payload, self.capacities_kg[settings.truck])
        with self._store.transaction() as tx:  # The database has the words for an unknown truck.
            return trucks.payload_kg(tx, settings.truck, settings.payload)

    def _drive(self, origin: Point, destination: Point, trip: dict[str, Any]) -> list[Mapping[Any, Any]]:
        """The route, the shortest path and the usual one, in one statement that asks for none of them twice."""
        wanted = [trip, *(baseline_values(trip, path, trip["speed"]) for path in ("shortest", "fastest"))]
        requests = [(each["path"], each["options"]) for each in wanted]
        distinct = list(dict.fromkeys(requests))
        values = trip | {"paths": [path for path, _ in distinct], "options": [options for _, options in distinct]}
        values["numbers"] = [1 + distinct.index(request) for request in requests]
        with self._store.transaction() as tx:
            return list(tx.rows(_SUMMARIES, origin=origin.ewkt, destination=destination.ewkt, **values))

    def _stay(self, origin: Point, destination: Point, settings: TripSettings, payload_kg: float) -> dict[str, Any]:
        trip = values_at_load(self._network, settings, payload_kg)
        with self._store.transaction() as tx:
            snaps_m = [tx.value(_SNAP, point=point.ewkt, **trip) for point in (origin, destination)]
        warnings = ["The origin and the destination snap to one place, so nothing is driven."]
        nothing = dict.fromkeys((*TOTALS, *EASE, "energy_kwh", "co2e_wtw_kg"), 0.0)
        return nothing | dict(zip(_SNAPS, snaps_m, strict=True)) | {"warnings": warnings}


def _compared(
    settings: TripSettings, found: Mapping[Any, Any], shortest: Mapping[Any, Any], usual: Mapping[Any, Any]
) -> dict[str, Any]:
    row = {**found, **against_shortest(found["co2_kg"], shortest)}
    row |= {f"shortest_{key}": shortest[key] for key in EASE}
    row |= {f"usual_{key}": usual[key] for key in (*TOTALS, *EASE)}
    row |= {f"usual_{key}": saved for key, saved in co2_saved(found["co2_kg"], usual["co2_kg"]).items()}
    row["savings"] = {}
    for name, other in zip(_BASELINES, (shortest, usual), strict=True):
        if saving := other.get("saving"):
            row["savings"][name] = saving
        else:
            saving = dict.fromkeys(RANGE, 0.0) | {"verdict": NO_DIFFERENCE}
        row |= {_BASELINES[name] + key: saving[key] for key in EXPECTATION}
    if settings.fuel_price is not None and settings.hourly_cost is not None:
        bought = found["fuel_l"] or found["energy_kwh"]  # An electric truck's price is that of a kWh.
        row["cost"] = settings.fuel_price * bought + settings.hourly_cost * found["time_s"] / 3600
    if settings.depart:
        row["arrive"] = arrival(settings.depart, found["time_s"]).isoformat()
    return row


def beside(table: Table, results: pandas.DataFrame) -> pandas.DataFrame:
    """The user's columns as they were, then the results. The results are always last, whatever they are called."""
    names = {}
    for column in results.columns:
        names[column] = column
        while names[column] in table.frame.columns:
            names[column] = f"pgeco_{names[column]}"
    if renamed := [name for column, name in names.items() if name != column]:
        log.warning("%s has columns of the same names as the results, so see %s.", table.name, ", ".join(renamed))
    return pandas.concat(
        [pandas.DataFrame(table.frame), results.rename(columns=names).set_axis(table.frame.index)], axis=1
    )


def report_errors(table: Table) -> list[str | None]:
    """Warn of each rejected row, and return every row's reason or None."""
    for row, reason in sorted(table.errors.items()):
        log.warning("%s: %s", table.where(row), reason)
    return [table.errors.get(row) for row in range(len(table))]


def _report_warnings(table: Table, rows: list[dict[str, Any]]) -> list[str | None]:
    """Log the first few warnings, each once, and return every row's as one text or None."""
    first_rows: dict[str, int] = {}
    for row, found in enumerate(rows):
        for warning in found.get("warnings") or ():
            first_rows.setdefault(warning, row)
    for warning, row in list(first_rows.items())[:_MOST_WARNINGS_LOGGED]:
        log.warning("%s: %s", table.where(row), warning)
    texts = [" ".join(found.get("warnings") or ()) or None for found in rows]
    if len(first_rows) > _MOST_WARNINGS_LOGGED:
        log.warning("%d trips have warnings in all. Their rows give them.", sum(map(bool, texts)))
    return texts


def _route_rows(
    router: _Router, table: Table, ends: list[tuple[Point, Point]], own: list[dict[str, Any]]
) -> tuple[list[dict[str, Any]], dict[str, TotalSaving]]:
    totals = {name: TotalSaving() for name in _BASELINES}
    rows: list[dict[str, Any]] = [{} for _ in range(len(table))]
    waiting = each_row(table)
    with ThreadPoolExecutor(_CONNECTIONS) as pool:
        while batch := list(itertools.islice(waiting, _ROWS_AT_ONCE)):
            answers = pool.map(lambda row: router.figures(ends[row], own[row]), batch)
            for row, answer in zip(batch, answers, strict=True):
                rows[row] = answer
                if "error" in answer:
                    table.reject(row, answer["error"])
                for name, saving in answer.pop("savings", {}).items():
                    totals[name].add(saving)
    return rows, totals


def _prepare_trucks(store: Store, network: str, defaults: TripSettings, own: list[dict[str, Any]]) -> None:
    """Prepare each truck that many rows use in one traffic set. A bad name is left for its rows to report."""
    uses = Counter((row.get("truck", defaults.truck), row.get("traffic", defaults.traffic)) for row in own)
    for (truck, traffic), count in uses.items():
        with suppress(InputError), store.transaction() as tx:
            settings = replace(defaults, truck=truck, traffic=traffic)
            prepare_for(tx, values_at_load(network, settings, 0), _SEARCHES_PER_TRIP * count)


def route_trips(store: Store, network: str, source: TableSource, defaults: TripSettings) -> geopandas.GeoDataFrame:
    """A row for each trip. A bad one has no figures, and its reason in `error`.

    `attrs` counts the rows that `failed`, and those `without_truck`, which took the default. Its `totals` has
    the saving of all the trips against each baseline, unless nothing was driven.
    """
    _check_defaults(store, network, defaults)
    table = read_table(source, [*ENDS, *trip_settings.COLUMNS], keep_going=True, max_rows=MAX_TRIPS, announce=False)
    router = _Router(store, network, defaults)
    ends = read_ends(table)
    own = trip_settings.own_settings(table, router.capacities_kg, defaults)
    _prepare_trucks(store, network, defaults, own)
    rows, totals = _route_rows(router, table, ends, own)

    is_priced = defaults.fuel_price is not None or "fuel_price" in table
    is_timed = defaults.depart is not None or any("depart" in settings for settings in own)
    figures = ["used_payload_kg", *(key for key in _FIGURES if key != "cost" or is_priced)]
    columns = [
        "used_truck",
        *figures,
        "error",
        *_LATER_FIGURES,
        *_VERDICTS,
        "driving",
        *(["arrive"] if is_timed else []),
    ]
    kinds = {key: "Int64" if key.endswith("turns") else "float64" for key in (*figures, *_LATER_FIGURES)}
    results = pandas.DataFrame(rows, columns=columns).astype(kinds)
    results.insert(0, "line", table.lines)
    results["error"] = report_errors(table)
    results["warnings"] = _report_warnings(table, rows)
    results["geometry"] = geopandas.GeoSeries.from_wkb([row.get("geom") for row in rows], crs=4326)
    joined = beside(table, results)
    trips = geopandas.GeoDataFrame(joined, geometry=joined.columns[-1])
    trips.attrs["failed"] = len(table.errors)
    trips.attrs["without_truck"] = sum("truck" not in settings for settings in own)
    with store.transaction() as tx:
        summed = {name: total.result(tx, network) for name, total in totals.items()}
    trips.attrs["totals"] = {name: total for name, total in summed.items() if total}
    return trips
