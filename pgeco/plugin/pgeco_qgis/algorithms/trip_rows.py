"""A row of results for each of many trips, with the columns of `pgeco route NETWORK TRIPS.csv`."""

from __future__ import annotations

from typing import Any

from .. import compat, savings
from ..comparison import SNAPS, TOTALS, summary
from ..database import Database, Row
from ..errors import Refusal
from ..trip import Trip
from . import parameters

# Each baseline, and the prefix of the columns that hold the saving against it.
BASELINES = {"shortest": "", "usual": "usual_"}
BASELINE_COLUMNS = {
    **{prefix + key: kind for prefix in BASELINES.values() for key, kind in savings.COLUMNS.items()},
    **{f"{name}_{key}": compat.REAL for name in BASELINES for key in TOTALS},
}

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


def against(baseline: str, totals: Row, saving: Row) -> Row:
    """One baseline's part of the `BASELINE_COLUMNS`."""
    row = {BASELINES[baseline] + key: saving[key] for key in savings.COLUMNS}
    return {**row, **{f"{baseline}_{key}": totals[key] for key in TOTALS}}


def routed(database: Database, trip: Trip, origin: Any, destination: Any, with_baselines: bool) -> Row:
    """One trip's `columns` and `wkb`. Raises `Refusal` if it has no route."""
    found = _summary(database, trip, origin, destination)
    row = {**found, "used_truck": trip.truck, "used_payload_kg": trip.priced_kg, "cost": trip.cost(found)}
    row["warnings"] = " ".join(found["warnings"]) or None
    if with_baselines:
        others = [trip.baseline(name) for name in BASELINES]
        totals = [found if other == trip else _summary(database, other, origin, destination) for other in others]
        for name, other in zip(BASELINES, totals):
            row.update(against(name, other, savings.against(database, trip, found, name, other)))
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
    return {**nothing, **snaps[0], "arcs": [], "warnings": [warning]}
