"""A table of trips, routed row by row."""

import itertools
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import geopandas
import pandas

from pgeco.errors import InputError
from pgeco.files.tables import Table, TableSource, read_table
from pgeco.fleet import trip_settings
from pgeco.fleet.columns import ENDS, read_ends
from pgeco.fleet.progress import with_progress
from pgeco.fleet.row_results import beside, report_errors, report_warnings
from pgeco.fleet.total_saving import TotalSaving
from pgeco.fleet.trip_router import SAVING_PREFIXES, SNAPS, Ends, Row, TripRouter
from pgeco.routes.preparing import prepare_for
from pgeco.routes.request import request_values, values_at_load
from pgeco.routes.route import EASE, ENERGY, TOTALS
from pgeco.routes.savings import RANGE
from pgeco.routes.settings import TripSettings
from pgeco.store.connection import Store

MAX_TRIPS = 1_000_000
_SEARCHES_PER_TRIP = 3
_CONNECTIONS = 2
_ROWS_AT_ONCE = 100
_FIGURES = (*TOTALS, "cost", *(f"shortest_{key}" for key in TOTALS), "co2_saved_kg", "co2_saved_pct", *SNAPS)
# These follow `error`, so that the first release's columns keep their positions.
_LATER_FIGURES = (
    *(f"usual_{key}" for key in (*TOTALS, "co2_saved_kg", "co2_saved_pct")),
    *(prefix + key for prefix in ("", "shortest_", "usual_") for key in EASE),
    *ENERGY,
    *(prefix + key for prefix in ("", "usual_") for key in RANGE),
)
_VERDICTS = [f"{prefix}verdict" for prefix in SAVING_PREFIXES.values()]


def route_trips(store: Store, network: str, source: TableSource, defaults: TripSettings) -> geopandas.GeoDataFrame:
    """Return the table with each trip's figures. A bad row has no figures, and has its reason in `error`.

    `attrs` counts the rows that `failed`. Its `totals` has the saving of all the trips against each baseline,
    unless nothing was driven.
    """
    _check_defaults(store, network, defaults)
    columns = [*ENDS, *trip_settings.COLUMNS]
    table = read_table(source, columns, keep_going=True, max_rows=MAX_TRIPS, announce=False)
    router = TripRouter(store, network, defaults)
    ends = read_ends(table)
    own_settings = trip_settings.own_settings(table, router.capacities_kg, defaults)
    _prepare_trucks(store, network, defaults, own_settings)
    rows, savings = _route_rows(router, table, ends, own_settings)

    is_priced = defaults.fuel_price is not None or "fuel_price" in table
    is_timed = defaults.depart is not None or any("depart" in settings for settings in own_settings)
    results = _results(table, rows, is_priced=is_priced, is_timed=is_timed)
    joined = beside(table, results)
    trips = geopandas.GeoDataFrame(joined, geometry=joined.columns[-1])
    trips.attrs["failed"] = len(table.errors)
    with store.snapshot() as tx:
        totals = {name: saving.result(tx, network) for name, saving in savings.items()}
    trips.attrs["totals"] = {name: total for name, total in totals.items() if total}
    return trips


def _check_defaults(store: Store, network: str, defaults: TripSettings) -> None:
    """Raise a mistake in the defaults now, since it would otherwise be reported for every row."""
    # The rows may still supply a missing price, or a path that suits the time limit.
    complete = replace(defaults, payload="0%", within=None, hourly_cost=1, fuel_price=1)
    with store.snapshot() as tx:
        tx.run(
            "SELECT pgeco._trip_of(:network, :truck, 0, :path, :speed, CAST(:options AS jsonb))",
            **request_values(tx, network, complete),
        )


def _prepare_trucks(store: Store, network: str, defaults: TripSettings, own_settings: list[Row]) -> None:
    """Prepare each truck that many rows use in one traffic set. A bad name is left for its rows to report."""
    trucks = [own.get("truck", defaults.truck) for own in own_settings]
    traffic_sets = [own.get("traffic", defaults.traffic) for own in own_settings]
    row_counts = Counter(zip(trucks, traffic_sets, strict=True))
    for (truck, traffic), row_count in row_counts.items():
        with suppress(InputError), store.transaction() as tx:
            settings = replace(defaults, truck=truck, traffic=traffic)
            prepare_for(tx, values_at_load(network, settings, 0), _SEARCHES_PER_TRIP * row_count)


def _route_rows(
    router: TripRouter, table: Table, ends: list[Ends], own_settings: list[Row]
) -> tuple[list[Row], dict[str, TotalSaving]]:
    """Each row's figures, and the total saving against each baseline. A row that fails is rejected in the table."""

    def route(row: int) -> Row:
        return router.figures(ends[row], own_settings[row])

    savings = {name: TotalSaving() for name in SAVING_PREFIXES}
    rows: list[Row] = [{} for _ in ends]
    all_rows = with_progress(range(len(table)), "Routed", "trip")
    waiting = (row for row in all_rows if row not in table.errors)
    with ThreadPoolExecutor(_CONNECTIONS) as pool:
        while batch := list(itertools.islice(waiting, _ROWS_AT_ONCE)):
            for row, figures in zip(batch, pool.map(route, batch), strict=True):
                rows[row] = figures
                if "error" in figures:
                    table.reject(row, figures["error"])
                for name, saving in figures.pop("savings", {}).items():
                    savings[name].add(saving)
    return rows, savings


def _results(table: Table, rows: list[Row], *, is_priced: bool, is_timed: bool) -> pandas.DataFrame:
    """The columns that pgeco adds to the table, with the geometry last. This also logs the errors and warnings."""
    figures = ["used_payload_kg", *(key for key in _FIGURES if key != "cost" or is_priced)]
    columns = ["used_truck", *figures, "error", *_LATER_FIGURES, *_VERDICTS, "driving"]
    if is_timed:
        columns.append("arrive")
    numeric = (*figures, *_LATER_FIGURES)
    types = {key: "Int64" if key.endswith("turns") else "float64" for key in numeric}
    results = pandas.DataFrame(rows, columns=columns).astype(types)
    results.insert(0, "line", table.lines)
    results["error"] = report_errors(table)
    warnings = [row.get("warnings") or () for row in rows]
    results["warnings"] = report_warnings(table, warnings)
    lines = [row.get("geom") for row in rows]
    results["geometry"] = geopandas.GeoSeries.from_wkb(lines, crs=4326)
    return results
