"""A row of results for each of many trips, with the columns of `pgeco route NETWORK TRIPS.csv`."""

from __future__ import annotations

from typing import Any

from .. import compat
from ..comparison import SNAPS, TOTALS, saving, summary
from ..database import Database, Row
from ..errors import Refusal
from ..trip import Trip
from . import parameters

_SAVING = ("co2_saved_kg", "co2_saved_pct")
_OF_SHORTEST = [f"shortest_{key}" for key in TOTALS]
_OF_USUAL = [f"usual_{key}" for key in TOTALS + _SAVING]
BASELINE_COLUMNS = dict.fromkeys([*_OF_SHORTEST, *_SAVING, *_OF_USUAL], compat.REAL)

_SNAPS = """
    SELECT o.distance_m AS origin_snap_m, d.distance_m AS destination_snap_m
    FROM pgeco.snap({network}, {origin}, {truck}, {payload_kg}, {options}) o,
         pgeco.snap({network}, {destination}, {truck}, {payload_kg}, {options}) d
    WHERE ST_DWithin(o.geom, d.geom, 1e-6)"""


def outputs(label: str) -> list[Any]:
    """The parameters that say what is written."""
    return [
        parameters.flag("BASELINES", "Compare with the shortest and the usual path, in three times as long", True),
        parameters.sink("OUTPUT", label, compat.LINE_LAYER),
    ]


def columns(trip: Trip, with_baselines: bool) -> dict[str, Any]:
    return {
        "used_truck": compat.TEXT,
        **dict.fromkeys(("used_payload_kg", *TOTALS), compat.REAL),
        **({"cost": compat.REAL} if "fuel_price" in trip.options else {}),
        **(BASELINE_COLUMNS if with_baselines else {}),
        **dict.fromkeys(SNAPS, compat.REAL),
        "turns": compat.INTEGER,
        **dict.fromkeys(("residential_m", "steepest_grade"), compat.REAL),
        **dict.fromkeys(("driving", "warnings", "error"), compat.TEXT),
    }


def against_baselines(found: Row, shortest: Row, usual: Row) -> Row:
    """The values of the `BASELINE_COLUMNS`. The saving without a prefix is the one against the shortest path."""
    row = saving(found["co2_kg"], shortest["co2_kg"])
    for key in TOTALS:
        row[f"shortest_{key}"] = shortest[key]
        row[f"usual_{key}"] = usual[key]
    for key, value in saving(found["co2_kg"], usual["co2_kg"]).items():
        row[f"usual_{key}"] = value
    return row


def routed(database: Database, trip: Trip, origin: Any, destination: Any, with_baselines: bool) -> Row:
    """One trip's `columns` and `wkb`. Raises `Refusal` if it has no route."""
    found = _summary(database, trip, origin, destination)
    row = {**found, "used_truck": trip.truck, "used_payload_kg": trip.payload_kg, "cost": trip.cost(found)}
    row["warnings"] = " ".join(found["warnings"]) or None
    if with_baselines:
        others = [trip.baseline("shortest"), trip.baseline("usual")]
        totals = [found if other == trip else _summary(database, other, origin, destination) for other in others]
        row.update(against_baselines(found, *totals))
    return row


def _summary(database: Database, trip: Trip, origin: Any, destination: Any) -> Row:
    """A trip's totals. They are zero if its ends snap to one place, which is no mistake among many trips."""
    try:
        return summary(database, trip, origin, destination)
    except Refusal:
        snaps = database.rows(_SNAPS, origin=origin, destination=destination, **trip.values)
        if not snaps:
            raise
    nothing = dict.fromkeys((*TOTALS, "turns", "residential_m", "steepest_grade"), 0)
    warning = "The origin and the destination snap to one place, so nothing is driven."
    return {**nothing, **snaps[0], "warnings": [warning]}
