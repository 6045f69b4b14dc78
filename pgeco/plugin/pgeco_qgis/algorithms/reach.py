"""The areas and roads within budgets of CO2, time or distance, from many points."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

from .. import compat, styles
from ..database import Row
from ..errors import Problem
from . import parameters, settings
from .base import Algorithm, Run


class _Measure(NamedTuple):
    """What users give budgets in, and how many of SQL's units make one."""

    in_sql: str
    factor: float
    unit: str


_MEASURES = {
    "co2_kg": _Measure("co2_kg", 1, "kg CO₂"),
    "time_min": _Measure("time_s", 60, "min"),
    "length_km": _Measure("length_m", 1000, "km"),
}
_AREA_COLUMNS = ("measure", "budget", "road_length_m", "error")
_ROAD_COLUMNS = ("measure", "budget", "spent", "arc_id", "name", "length_m")
# One search, to the largest budget, serves all of them. Roads come back as rows with no budget.
# The two directions of a road have one line, once it is normalised.
_REACH = """
    WITH reached AS MATERIALIZED (
        SELECT * FROM pgeco.reach_by({network}, {origin}, {measure}, {largest},
                                     {truck}, {payload_kg}, {speed}, {options}))
    SELECT budget, NULL AS spent, NULL AS arc_id, NULL AS name, coalesce(length_m, 0) AS length_m,
           ST_AsText(pgeco.area_around(roads)) AS wkt, NULL AS error
    FROM unnest({budgets}) budget,
         LATERAL (SELECT sum(length_m) AS length_m, ST_Collect(geom) AS roads
                  FROM (SELECT DISTINCT ON (ST_Normalize(geom)) length_m, ST_Normalize(geom) AS geom
                        FROM reached WHERE spent <= budget) each_road_once) within_budget
    UNION ALL
    SELECT NULL, spent, arc_id, name, length_m, ST_AsText(geom), error
    FROM reached WHERE {with_roads} OR error IS NOT NULL"""


class Reach(Algorithm):
    NAME = "reach"
    TITLE = "Reach from points, by CO2, time or distance"
    TAGS = "isochrone isodistance iso-area service area catchment"
    HELP = """
        Finds where a truck can get to from each point within budgets of CO2 in kilograms, of time in minutes or of
        distance in kilometres. Time is at the speed policy, so choose the policy limit for the farthest reach.

        Each point gets an area for each budget, the largest first. An area covers the roads, 30 m beside them, and
        gaps under 500 m between them. The roads themselves, with what is spent to reach the end of each, are an
        optional second result.

        A point that has no reach keeps its rows, with the reason in the field error."""
    QUESTION = "reach"

    def own_parameters(self) -> list[Any]:
        return [
            parameters.layer("INPUT", "Points to start from", compat.POINT_LAYER),
            parameters.field("ID_FIELD", "Points' id", "INPUT"),
            parameters.choice("MEASURE", "Measure", list(_MEASURES)),
            parameters.text("BUDGETS", "Budgets in that measure, such as 2.5, 5, 10", "2, 5"),
            parameters.sink("OUTPUT", "Reach", compat.POLYGON_LAYER),
            parameters.sink("ROADS", "Roads within reach", compat.LINE_LAYER, optional=True),
        ]

    def work(self, run: Run) -> None:
        name = run.given.choice("MEASURE")
        measure = _MEASURES[name]
        budgets = _budgets(run.given.text("BUDGETS"))
        run.feedback.pushInfo(f"Budgets: {' and '.join(f'{budget:g}' for budget in budgets)} {measure.unit}")
        origin_id, origins = run.given.points("INPUT", "ID_FIELD", "origin_id", "The origin")
        style = partial(styles.reach, budgets=budgets, unit=measure.unit)
        write_area = run.output("OUTPUT", _AREA_COLUMNS, compat.MULTI_POLYGON, style, [origin_id])
        write_road = run.output("ROADS", _ROAD_COLUMNS, compat.LINE_STRING, style, [origin_id])
        for origin in run.each(origins):
            areas, roads = _reach(run, origin, measure, budgets, with_roads=run.wants("ROADS"))
            for row in areas:
                run.note(f"Point {origin.id}", row)
                write_area({**row, "measure": name}, origin.id)
            for row in roads:
                write_road({**row, "measure": name}, origin.id)


def _budgets(text: str) -> list[float]:
    """The budgets that the text lists, from the smallest to the largest."""
    try:
        budgets = sorted({float(word) for word in settings.listed(text)})
    except ValueError:
        budgets = []
    if not budgets or not all(0 < budget < math.inf for budget in budgets):
        raise Problem(f"BUDGETS is {text!r}. Give numbers above zero with no unit, such as 2.5, 5, 10.")
    return budgets


def _reach(
    run: Run, origin: parameters.Point, measure: _Measure, budgets: list[float], *, with_roads: bool
) -> tuple[list[Row], list[Row]]:
    """The rows of one point's areas, from the largest, and of its roads."""
    by_limit = {budget * measure.factor: budget for budget in budgets}
    limits = {"measure": measure.in_sql, "budgets": list(by_limit), "largest": max(by_limit), "with_roads": with_roads}
    found = [] if origin.error else run.database.rows(_REACH, origin=origin.position, **limits, **run.trip.values)
    if error := next((row["error"] for row in found if row["error"]), origin.error):
        return [{"budget": budget, "error": error} for budget in reversed(budgets)], []
    areas, roads = [], []
    for row in found:
        if row["budget"] is None:
            least = min(limit for limit in by_limit if row["spent"] <= limit)
            row.update(budget=by_limit[least], spent=row["spent"] / measure.factor)
            roads.append(row)
        else:
            error = None if row["length_m"] else "No road can be driven to its end within this budget. Raise it."
            row.update(budget=by_limit[row["budget"]], road_length_m=row["length_m"], error=error)
            areas.append(row)
    return sorted(areas, key=lambda row: -row["budget"]), roads
