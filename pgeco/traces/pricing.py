"""`pgeco match`: each trace's CO2 as driven, beside that of the greenest route between its ends."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import geopandas
import numpy as np
import pandas
import shapely

from pgeco.errors import InputError, OverloadError
from pgeco.files.tables import Table, TableSource
from pgeco.files.times import Times
from pgeco.fleet.truck_column import TRUCK, TruckChoice, located
from pgeco.fleet.trucks import capacities_kg
from pgeco.progress import side_by_side
from pgeco.store import trucks
from pgeco.store.connection import Store
from pgeco.traces import trace_json
from pgeco.traces.geometry import end_to_end_m
from pgeco.traces.legs import minutes_to_split_at, split_at_stands
from pgeco.traces.matching import MatchedTrace, match_each, report_unmatched
from pgeco.traces.payloads import WEIGHTS, payloads_kg
from pgeco.traces.reading import Trace, read_traces
from pgeco.traces.results import Matches
from pgeco.traces.roads import WRONG_WAY, Roads
from pgeco.trip.answer import RANGE, SAVING
from pgeco.trip.preparing import prepare_for
from pgeco.trip.request import check, request_values, values_at_load
from pgeco.trip.settings import TripSettings
from pgeco.units import Point

_FIXES_IN_A_LEG = 50  # A guess, which only decides whether to prepare.
_WORTH_A_WARNING_M = 50
_ROUND_SHARE = 0.5  # If the greenest route is shorter than this share of the trace, the trace had stops on the way.
_MOSTLY_SEEN = 0.2
Row = dict[str, Any]
# Each column of the results, with its type in pandas.
COLUMNS = {
    "trip": "object",
    "leg": "int64",
    "start": "object",
    **dict.fromkeys(["length_m", "time_s", "fuel_l", "energy_kwh", "co2_kg"], "float64"),
    **dict.fromkeys(["greenest_length_m", "greenest_time_s"], "float64"),
    **dict.fromkeys(["greenest_fuel_l", "greenest_energy_kwh", "greenest_co2_kg"], "float64"),
    **dict.fromkeys(["path_co2_kg", "pace_co2_kg", *RANGE], "float64"),
    "verdict": "object",
    **dict.fromkeys(["co2_saved_kg", "co2_saved_pct"], "float64"),
    "priced_by": "object",
    "truck": "object",
    "payload_kg": "float64",
    "fixes": "int64",
    "ignored_fixes": "Int64",
    **dict.fromkeys(["parked_s", "gap_m", "closed_m", "off_network_m", "ferry_m"], "float64"),
    "warnings": "object",
    "error": "object",
}
_OF_A_PIECE = ("trip", "leg", "arc_id", "length_m", "from_s", "time_s")
_PRICED = """SELECT * FROM pgeco._priced_trace(:network, :truck, :payload_kg, :speed, CAST(:options AS jsonb),
                 CAST(:trace AS jsonb), CAST(:origin AS geometry), CAST(:destination AS geometry))"""


def match(
    store: Store,
    network: str,
    source: TableSource,
    settings: TripSettings,
    choice: TruckChoice,
    *,
    split_min: float | None,
) -> Matches:
    """Read the traces, and match and price them on one state of the data."""
    with store.snapshot() as tx:
        # The table may yet name a truck that can carry the load.
        check(tx, request_values(tx, network, settings if choice.given else replace(settings, payload=None)))
        known_trucks = capacities_kg(tx)
    recording = read_traces(source, [*WEIGHTS, TRUCK])
    settings = replace(settings, truck=_one_truck(recording.table, known_trucks, choice))
    split_min = minutes_to_split_at(recording, split_min)
    with store.transaction() as tx:
        leg_count = len(recording.traces) if split_min is None else len(recording.table) // _FIXES_IN_A_LEG
        prepare_for(tx, values_at_load(network, settings, 0), leg_count)
    with store.frozen() as frozen:
        with frozen.snapshot() as tx:
            request = request_values(tx, network, settings)
            truck = trucks.find(tx, settings.truck)
            roads = Roads(tx, network, recording.traces)
        traces = split_at_stands(recording.traces, split_min, roads)
        loads_kg = payloads_kg(recording, traces, truck, request["payload_kg"])
        jobs = zip(match_each(roads, traces), loads_kg, strict=True)  # Later ones are matched while one is priced.
        rows = list(side_by_side(lambda job: _price(frozen, roads, request, *job), jobs))
    for trace, row in zip(traces, rows, strict=True):
        row |= {"trip": trace.trip, "leg": trace.leg, "truck": truck["name"]}
        row["start"] = _start(trace, recording.times)
        row["fixes"] = len(trace) + trace.unread_fixes
    report_unmatched(traces, [row.get("error") for row in rows])

    columns = {name: pandas.Series([row.get(name) for row in rows], dtype=kind) for name, kind in COLUMNS.items()}
    fixes = [shapely.multipoints(np.column_stack([each.lon, each.lat])) if len(each) else None for each in traces]
    pieces = [row["pieces"] for row in rows if "pieces" in row]
    return Matches(
        network=network,
        truck=truck["name"],
        speed=settings.speed,
        traffic=settings.traffic,
        traces=geopandas.GeoDataFrame(columns, geometry=[row.get("line") for row in rows], crs=4326),
        greenest=geopandas.GeoSeries.from_wkb([row.get("greenest_line") for row in rows], crs=4326),
        fixes=geopandas.GeoSeries(fixes, crs=4326),
        arcs=pandas.concat(pieces, ignore_index=True) if pieces else pandas.DataFrame(columns=_OF_A_PIECE),
        fingerprint=roads.fingerprint,
    )


def _one_truck(table: Table, known: Collection[str], choice: TruckChoice) -> str:
    """The truck that the fixes name, or else the chosen one."""
    cells, errors = choice.named_in(table, known)
    for row, error in errors.items():
        raise located(table, row, error)
    named = sorted(set(cells) - {""})
    if len(named) > 1:
        raise InputError(
            f"{table.name}: {table.headers['truck']!r} names {named[0]} and {named[1]}, and a match is of one truck. "
            "Give each truck's traces in a table of their own."
        )
    return named[0] if named else choice.for_unnamed(table, [0])


def _start(trace: Trace, times: Times) -> str | None:
    if not (len(trace) and times.has_dates):
        return None
    moment = datetime.fromtimestamp(trace.time_s[0], UTC)
    return f"{moment:%Y-%m-%dT%H:%M:%S}{'Z' if times.is_utc else ''}"


def _price(
    store: Store, roads: Roads, request: Row, matched: MatchedTrace | str, payload_kg: float | str | None
) -> Row:
    """A row's results, or its `error`. Any thread may call this."""
    if isinstance(matched, str) or isinstance(payload_kg, str):
        return {"error": matched if isinstance(matched, str) else payload_kg}
    line = roads.to_degrees(matched.path.points).round(7)

    values = request | {"payload_kg": payload_kg, "trace": trace_json.as_json(roads, matched)}
    for end, (lon, lat) in {"origin": line[0], "destination": line[-1]}.items():
        values[end] = Point(lat=lat, lon=lon).ewkt
    try:
        with store.snapshot() as tx:
            priced = dict(tx.rows(_PRICED, **values)[0])
    except OverloadError as error:
        return {"error": str(error)}

    ids, timing = trace_json.arc_ids(roads, matched.path), matched.timing
    wrong_way_m = float(matched.path.length_m[ids == WRONG_WAY].sum())
    priced["payload_kg"] = priced.pop("priced_payload_kg")
    row = priced | {
        "length_m": matched.length_m,
        "time_s": timing.time_s[-1] - timing.time_s[0],
        "priced_by": "speeds" if timing.unseen_share < _MOSTLY_SEEN else "path",
        "ignored_fixes": matched.ignored_fixes,
        "parked_s": timing.parked_s.sum(),
        "gap_m": matched.gap_m,
        "closed_m": priced["closed_m"] + wrong_way_m,
        "off_network_m": matched.off_network_m,
        "ferry_m": matched.ferry_m,
        "line": shapely.LineString(line),
        "pieces": _pieces(matched, ids),
    }
    is_round = (priced["greenest_length_m"] or 0) < _ROUND_SHARE * matched.length_m
    if is_round:
        row |= dict.fromkeys(SAVING)
    return row | {"warnings": " ".join(_warnings(matched, priced, wrong_way_m, is_round)) or None}


def _warnings(matched: MatchedTrace, priced: Row, wrong_way_m: float, is_round: bool) -> Iterator[str]:
    yield from priced["warnings"]
    if is_round and end_to_end_m(matched.path.points) < _ROUND_SHARE * matched.length_m:
        yield "The trace is a round, not a trip between its ends, so no saving is given. Split it at its stops."
    if priced["obstacles"]:
        yield f"The path meets {priced['obstacles']}."
    if wrong_way_m >= _WORTH_A_WARNING_M:
        yield f"{wrong_way_m:,.0f} m run against a one-way street."
    if matched.off_network_m >= _WORTH_A_WARNING_M:
        yield f"{matched.off_network_m:,.0f} m follow no road of the network, and are priced on straight lines."
    if matched.ferry_m:
        yield f"{matched.ferry_m:,.0f} m on a ferry are not in the length or the litres."
    if matched.gap_m:
        yield f"{matched.gap_m:,.0f} m lie in gaps between the fixes, where the shortest likely way was taken."
    if matched.timing.is_too_fast.any():
        yield "Some fixes are too far apart for their times, so the tracker's clock may have lost time."


def _pieces(matched: MatchedTrace, ids: np.ndarray) -> pandas.DataFrame:
    """The trace's rows of `Matches.arcs`."""
    trace, timing = matched.trace, matched.timing
    reached_s = np.interp(matched.path.ends_m, timing.along_m, timing.time_s)
    reached_s[[0, -1]] = timing.time_s[[0, -1]]
    arc_ids = pandas.arrays.IntegerArray(ids, mask=ids <= WRONG_WAY)
    columns = (
        trace.trip,
        trace.leg,
        arc_ids,
        matched.path.length_m,
        reached_s[:-1] - trace.time_s[0],
        np.diff(reached_s),
    )
    return pandas.DataFrame(dict(zip(_OF_A_PIECE, columns, strict=True)))
