"""A table of trips, routed row by row."""

import json
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import geopandas
import pandas

from pgeco.errors import InputError, NoRouteError, SamePlaceError
from pgeco.files.tables import EMPTY, Column, Table, TableSource, read_table
from pgeco.fleet.columns import ENDS, PAYLOAD, TRUCK, read_ends, read_trucks, truck_names
from pgeco.fleet.overlooked import check_overlooked
from pgeco.progress import log
from pgeco.routes.request import baseline_values, trip_values
from pgeco.routes.route import TOTALS, against_shortest
from pgeco.routes.settings import TripSettings
from pgeco.store.connection import Store
from pgeco.units import Point

MAX_TRIPS = 1_000_000
_WORDS = ("path", "speed", "traffic")
_PRICES = ("hourly_cost", "fuel_price")
_SNAPS = ("origin_snap_m", "destination_snap_m")
_FIGURES = (*TOTALS, "cost", *(f"shortest_{key}" for key in TOTALS), "co2_saved_kg", "co2_saved_pct", *_SNAPS)
_SUMMARY = """SELECT * FROM pgeco.route_summary(:network, CAST(:origin AS geometry), CAST(:destination AS geometry),
                                                :truck, :payload_kg, :path, :speed, CAST(:options AS jsonb))"""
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


def _own_settings(table: Table, known_trucks: set[str], defaults: TripSettings) -> list[dict[str, Any]]:
    """What each row says for itself."""
    for key in (*_WORDS, *_PRICES, "within"):
        if key not in table:
            check_overlooked(table, [key])
    if PAYLOAD.unit_in(table) is None:
        PAYLOAD.check_absent(table)
        log.info("%s has no payload column, so every trip carries %s.", table.name, defaults.payload)
    columns: dict[str, list[Any]] = {key: table.text(key) for key in _WORDS}
    if trucks := read_trucks(table, known_trucks):
        columns["truck"] = trucks
    elif any(table.text("truck")):
        log.warning(
            "%s: %r names no truck of `pgeco truck list`, so every trip takes %s.",
            *(table.name, table.headers["truck"], defaults.truck),
        )
    columns |= {"payload": PAYLOAD.read(table), "within": table.quantities("within")}
    for key in _PRICES:
        columns[key] = ["" if math.isnan(price) else price for price in table.numbers(key, low=0, blanks=EMPTY)]
    return [{key: cells[row] for key, cells in columns.items() if cells[row] != ""} for row in range(len(table))]


def _check_defaults(store: Store, network: str, defaults: TripSettings) -> None:
    """A mistake here is not a row's, and would be reported for every one."""
    with store.transaction() as tx:
        trip = trip_values(tx, network, replace(defaults, payload="0%"))
        tx.run("SELECT pgeco._traffic(:network, :traffic)", network=network, traffic=defaults.traffic)
        for alone in ({"speed": "dynamic"}, {"path": "greenest"}):
            tx.run(
                """SELECT pgeco._trip_of(:network, :truck, 0, :path, :speed, '{"hourly_cost": 1, "fuel_price": 1}')""",
                **trip | alone,
            )


def _route(store: Store, network: str, origin: Point, destination: Point, settings: TripSettings) -> dict[str, Any]:
    ends = {"origin": origin.ewkt, "destination": destination.ewkt}
    with store.transaction() as tx:
        trip = trip_values(tx, network, settings)
        found = dict(tx.rows(_SUMMARY, **ends, **trip)[0])
        shortest = tx.rows(_SUMMARY, **ends, **baseline_values(trip, "shortest", trip["speed"]))[0]
    return _compared(trip, found, shortest)


def _stay(store: Store, network: str, origin: Point, destination: Point, settings: TripSettings) -> dict[str, Any]:
    with store.transaction() as tx:
        trip = trip_values(tx, network, settings)
        snaps_m = [tx.value(_SNAP, point=point.ewkt, **trip) for point in (origin, destination)]
    nothing = dict.fromkeys(TOTALS, 0.0)
    return _compared(trip, nothing | dict(zip(_SNAPS, snaps_m, strict=True)), nothing)


def _compared(trip: dict[str, Any], found: dict[str, Any], shortest: Mapping[Any, Any]) -> dict[str, Any]:
    options = json.loads(trip["options"])
    if "fuel_price" in options:
        found["cost"] = options["fuel_price"] * found["fuel_l"] + options["hourly_cost"] * found["time_s"] / 3600
    return {
        "used_truck": trip["truck"],
        "used_payload_kg": trip["payload_kg"],
        **found,
        **against_shortest(found["co2_kg"], shortest),
    }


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


def route_trips(store: Store, network: str, source: TableSource, defaults: TripSettings) -> geopandas.GeoDataFrame:
    """A row for each trip. A bad one has no figures, and its reason in `error`. `attrs` has the count of those."""
    _check_defaults(store, network, defaults)
    settings = [Column(key, required=False) for key in (*_WORDS, *_PRICES)]
    settings.append(Column("within", required=False, fallbacks=["within_pct"]))
    table = read_table(source, [*ENDS, *PAYLOAD.columns, TRUCK, *settings], keep_going=True, max_rows=MAX_TRIPS)
    with store.transaction() as tx:
        known_trucks = truck_names(tx)
    ends, own = read_ends(table), _own_settings(table, known_trucks, defaults)

    rows: list[dict[str, Any]] = [{} for _ in range(len(table))]
    for row in each_row(table):
        try:
            try:
                rows[row] = _route(store, network, *ends[row], replace(defaults, **own[row]))
            except SamePlaceError:
                rows[row] = _stay(store, network, *ends[row], replace(defaults, **own[row]))
        except (InputError, NoRouteError) as error:
            table.reject(row, str(error))

    is_priced = defaults.fuel_price is not None or "fuel_price" in table
    figures = ["used_payload_kg", *(key for key in _FIGURES if key != "cost" or is_priced)]
    results = pandas.DataFrame(rows, columns=["used_truck", *figures]).astype(dict.fromkeys(figures, float))
    results.insert(0, "line", table.lines)
    results["error"] = report_errors(table)
    results["geometry"] = geopandas.GeoSeries.from_wkb([row.get("geom") for row in rows], crs=4326)
    joined = beside(table, results)
    trips = geopandas.GeoDataFrame(joined, geometry=joined.columns[-1])
    trips.attrs["failed"] = len(table.errors)
    return trips
