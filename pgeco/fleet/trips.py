"""A table of trips, routed row by row."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import geopandas
import numpy as np
import pandas
import shapely

from pgeco.errors import InputError, NoRouteError
from pgeco.files.synonyms import Column
from pgeco.files.tables import Table, TableSource
from pgeco.fleet import trucks
from pgeco.fleet.columns import UNSTATED_LOAD
from pgeco.fleet.row_results import beside, report_errors, report_warnings
from pgeco.fleet.trip_table import read_trip_table
from pgeco.fleet.truck_column import TruckChoice
from pgeco.progress import log, side_by_side, with_progress
from pgeco.store.connection import Store, Transaction
from pgeco.trip.answer import EASE, ENERGY, SAVING, SNAPS, TOTALS, Answer, ask, tidied
from pgeco.trip.credits import credit_of
from pgeco.trip.preparing import prepare_for
from pgeco.trip.request import check, request_values, values_at_load
from pgeco.trip.route import Route, find_route
from pgeco.trip.settings import TripSettings
from pgeco.units import Point

Row = dict[str, Any]

# For each baseline, the prefix of the columns that hold the saving against it.
_SAVING_PREFIXES = {"fastest": "fastest_", "shortest": "", "usual": "usual_"}
# A list of savings in JSON, each of which may say how many `times` its trip is driven.
_SAVINGS = """ARRAY(
    SELECT pgeco._repeated(jsonb_populate_record(NULL::pgeco.saving, saving), coalesce((saving ->> 'times')::float8, 1))
    FROM jsonb_array_elements(CAST(:savings AS jsonb)) saving)"""
_SEARCHES_PER_TRIP = 3
_SAVINGS_KEPT = 100
_COLUMNS = (
    *("used_truck", "used_payload_kg", *TOTALS, "cost", "toll_cost", "error"),
    *(f"shortest_{key}" for key in TOTALS),
    *SAVING,
    *(f"usual_{key}" for key in (*TOTALS, *SAVING)),
    *SNAPS,
    *(prefix + key for prefix in ("", "shortest_", "usual_") for key in EASE),
    *(*ENERGY, "driving", "arrive"),
    *(f"fastest_{key}" for key in (*TOTALS, *SAVING)),
    *("ferry_m", "ferry_co2e_kg", "shortest_ferry_m"),
)
FileWriter = Callable[[Store, int, Route], str]  # It writes the files of a row's route, and returns their names.
_WORDS = ("used_truck", "error", "verdict", "usual_verdict", "fastest_verdict", "driving", "arrive")


@dataclass(frozen=True)
class Trips:
    """A table of trips as it was asked for. The fields from `table` on are those of a `TripTable`."""

    network: str
    defaults: TripSettings
    table: Table
    ends: list[tuple[Point, Point]]
    own_settings: list[Row]
    counts: np.ndarray

    @property
    def usable_rows(self) -> list[int]:
        """The rows that have not been rejected."""
        return [row for row in range(len(self.table)) if row not in self.table.errors]

    def settings(self, row: int) -> TripSettings:
        """A row's own settings, over the defaults."""
        return replace(self.defaults, **self.own_settings[row])

    def answer(self, tx: Transaction, row: int, baselines: Sequence[str], parts: Sequence[str] = ()) -> Answer:
        """What `pgeco.trip` gives for a row, whose ends may be one place."""
        request = request_values(tx, self.network, self.settings(row))
        return ask(tx, *self.ends[row], request, baselines=list(baselines), parts=list(parts), may_stay=True)


def read_trips(
    tx: Transaction,
    network: str,
    source: TableSource,
    defaults: TripSettings,
    choice: TruckChoice,
    more_columns: Sequence[Column] = (),
    **reading: Any,
) -> Trips:
    """Read the table with `read_trip_table`. A bad row is rejected in it."""
    _check_defaults(tx, network, defaults)
    known = trucks.capacities_kg(tx)
    rows = read_trip_table(source, known, defaults=defaults, choice=choice, more_columns=more_columns, **reading)
    return Trips(network, defaults, *rows)


def _check_defaults(tx: Transaction, network: str, defaults: TripSettings) -> None:
    """Raise a mistake in the defaults now, since it would otherwise be reported for every row."""
    # The rows may still supply a missing price, or a path that suits the time limit.
    complete = replace(defaults, within=None, hourly_cost=1, fuel_price=1)
    check(tx, values_at_load(network, complete, 0))


@contextmanager
def frozen_for_trips(store: Store, trips: Trips) -> Iterator[Store]:
    """Prepare each truck that many rows use in one traffic set, and then give one state of the data to route on."""
    defaults = trips.defaults
    usable = (trips.own_settings[row] for row in trips.usable_rows)
    row_counts = Counter((own["truck"], own.get("traffic", defaults.traffic)) for own in usable)
    for (truck, traffic), row_count in row_counts.items():
        with suppress(InputError), store.transaction() as tx:  # A bad name is left for its rows to report.
            settings = replace(defaults, truck=truck, traffic=traffic)
            prepare_for(tx, values_at_load(trips.network, settings, 0), _SEARCHES_PER_TRIP * row_count)
    with store.frozen() as frozen:
        yield frozen


def route_trips(store: Store, trips: Trips, write_files: FileWriter | None = None) -> geopandas.GeoDataFrame:
    """Return the table with each trip's figures. A bad row has no figures, and has its reason in `error`.

    `attrs` counts the rows that `failed`. Its `totals` has the saving of all the trips against each baseline,
    unless nothing was driven.
    """
    if trips.defaults.payload is None and not any(trips.table.text("payload")):
        log.info("%s gives no payloads, so each trip is %s.", trips.table.name, UNSTATED_LOAD)
    with frozen_for_trips(store, trips) as frozen:
        results, totals = _route_each(frozen, trips)
        if write_files:
            results.insert(len(results.columns) - 1, "files", _written(frozen, trips, results, write_files))
        with frozen.snapshot() as tx:
            credit = credit_of(tx, trips.network)
    joined = beside(trips.table, results)
    routed = geopandas.GeoDataFrame(joined, geometry=joined.columns[-1])
    routed.attrs = {"failed": len(trips.table.errors), "totals": totals, "credit": credit}
    return routed


def _written(frozen: Store, trips: Trips, results: pandas.DataFrame, write_files: FileWriter) -> list[str | None]:
    """The files of each row that has a line. A whole route is too large to keep for every row, so it is found again."""
    names: list[str | None] = [None] * len(results)
    driven = np.flatnonzero(results.length_m > 0)
    for row in with_progress(driven.tolist(), "Wrote the files of", "trip"):
        route = find_route(frozen, trips.network, *trips.ends[row], trips.settings(row), baselines=True)
        names[row] = write_files(frozen, row, route)
    log.info("Wrote the files of %d of %d trips. The column `files` names them.", len(driven), len(names))
    return names


def _route_each(frozen: Store, trips: Trips) -> tuple[pandas.DataFrame, dict[str, Row]]:
    """The figures of each row, and the total saving against each baseline. A row that fails is rejected."""
    rows: list[Row] = [{} for _ in trips.ends]
    savings: dict[str, list[Row]] = {name: [] for name in _SAVING_PREFIXES}
    usable = trips.usable_rows
    routed = side_by_side(partial(_figures, frozen, trips), with_progress(usable, "Routed", "trip"))
    for row, figures in zip(usable, routed, strict=True):
        rows[row] = figures
        if "error" in figures:
            trips.table.reject(row, figures["error"])
        for name, saving in figures.pop("savings", {}).items():
            savings[name].append(saving | {"times": float(trips.counts[row])})
            if len(savings[name]) == _SAVINGS_KEPT:  # They become one, so that each trip's arcs need not be kept.
                with frozen.snapshot() as tx:
                    query = f"SELECT to_json(pgeco._added_savings({_SAVINGS}))"
                    savings[name] = [tx.value(query, savings=json.dumps(savings[name]))]
    with frozen.snapshot() as tx:
        totals = {name: _total(tx, trips.network, name, so_far) for name, so_far in savings.items() if so_far}
    return _results(trips, rows), totals


def _figures(frozen: Store, trips: Trips, row: int) -> Row:
    """A row's results, or its `error`. `savings` holds each baseline's row of pgeco.savings."""
    try:
        with frozen.snapshot() as tx:
            found = trips.answer(tx, row, list(_SAVING_PREFIXES), ["geometry", "saving"])
    except (InputError, NoRouteError) as error:
        return {"error": str(error)}
    baselines, line = found.pop("baselines"), found.pop("geometry")
    found["geom"] = line and shapely.force_2d(shapely.geometry.shape(line))
    found["savings"] = {name: other["saving"] for name, other in baselines.items()} if found.pop("arcs") else {}
    for name, other in baselines.items():
        found |= {f"{name}_{key}": other[key] for key in (*TOTALS, *EASE, "ferry_m")}
        found |= {_SAVING_PREFIXES[name] + key: other[key] for key in SAVING}
    return found | {"used_truck": found["truck"], "used_payload_kg": found["payload_kg"]}


def _total(tx: Transaction, network: str, baseline: str, savings: list[Row]) -> Row:
    """The CO2 of the routes and of their baselines, the saving with its own range, and a `summary` in words."""
    found = tx.value(
        f"""SELECT to_jsonb(total) || jsonb_build_object('summary', pgeco.saving_words(total, :other))
            FROM pgeco.total_saving(:network, {_SAVINGS}) total""",
        network=network,
        savings=json.dumps(savings),
        other="ordinary drives on the fastest paths" if baseline == "fastest" else f"the {baseline} paths",
    )
    return tidied({key: found[key] for key in ("co2_kg", "baseline_co2_kg", *SAVING, "summary")})


def _results(trips: Trips, rows: list[Row]) -> pandas.DataFrame:
    """The columns that pgeco adds to the table, with the geometry last. This also logs the errors and warnings."""
    table, defaults = trips.table, trips.defaults
    columns = list(_COLUMNS)
    if defaults.fuel_price is None and "fuel_price" not in table:
        columns.remove("cost")
    if defaults.toll_per_km is None and "toll_per_km" not in table:
        columns.remove("toll_cost")
    if defaults.depart is None and not any("depart" in own for own in trips.own_settings):
        columns.remove("arrive")
    types = {key: "Int64" if key.endswith("turns") else "float64" for key in columns if key not in _WORDS}
    results = pandas.DataFrame(rows, columns=columns).astype(types)
    results.insert(0, "line", table.lines)
    if "count" in table:
        results.insert(1, "used_count", trips.counts)
    results["error"] = report_errors(table)
    warnings = [row.get("warnings") or () for row in rows]
    results["warnings"] = report_warnings(table, warnings)
    lines = [row.get("geom") for row in rows]
    results["geometry"] = geopandas.GeoSeries(lines, crs=4326)
    return results
