"""A route beside its baselines, as `pgeco route` sets them out."""

from __future__ import annotations

from typing import Any, NamedTuple

from . import compat, savings
from .database import Database, Row
from .trip import Trip

TOTALS = ("length_m", "time_s", "fuel_l", "co2_kg", "energy_kwh")
SNAPS = ("origin_snap_m", "destination_snap_m")
# The columns of a layer with a feature for the route and for each baseline.
COLUMNS = {
    **dict.fromkeys(("route", "speed", "truck"), compat.TEXT),
    **dict.fromkeys(("payload_kg", *TOTALS, "ascent_m", "cost"), compat.REAL),
    "turns": compat.INTEGER,
    **dict.fromkeys(("residential_m", "steepest_grade"), compat.REAL),
    **savings.COLUMNS,
    **dict.fromkeys(SNAPS, compat.REAL),
    **dict.fromkeys(("traffic", "driving", "warnings"), compat.TEXT),
}

_SUMMARY = """
    SELECT length_m, time_s, fuel_l, co2_kg, origin_snap_m, destination_snap_m, turns, residential_m, steepest_grade,
           energy_kwh, driving, warnings, arcs, error, encode(ST_AsBinary(geom), 'hex') AS wkb
    FROM pgeco.route_summary({network}, {origin}, {destination}, {truck}, {payload_kg}, {path}, {speed}, {options})"""
# Each arc has one grade, so the heights at the arcs' ends are the whole profile. The first and last are cut short.
_ENDS = """
    SELECT o.elevation_m AS start_m, d.elevation_m AS end_m, ST_LineLocatePoint(a.geom, o.geom) AS first_share
    FROM pgeco.snap({network}, {origin}, {truck}, {payload_kg}, {options}) o,
         pgeco.snap({network}, {destination}, {truck}, {payload_kg}, {options}) d, {schema}.arcs a
    WHERE a.id = {first_arc}::integer"""
_ARCS = """
    SELECT a.length_m, v.elevation_m
    FROM unnest({arcs}::integer[]) WITH ORDINALITY driven (id, seq)
    JOIN {schema}.arcs a USING (id) JOIN {schema}.vertices v ON v.id = a.target ORDER BY seq"""


class Driven(NamedTuple):
    """A route or a baseline, with the trip that it answers. `profile` pairs metres from the start with heights.

    A baseline has the route's `saving` against it.
    """

    name: str
    trip: Trip
    summary: Row
    profile: list[tuple[float, float]]
    saving: Row

    @property
    def speed(self) -> str:
        return "tuned" if self.trip.is_tuned else self.trip.speed

    @property
    def ascent_m(self) -> float:
        heights_m = [height_m for _, height_m in self.profile]
        rises_m = [after - before for before, after in zip(heights_m, heights_m[1:])]
        return sum(max(0, rise_m) for rise_m in rises_m)


def summary(database: Database, trip: Trip, origin: Any, destination: Any) -> Row:
    """The columns of `pgeco.route_summary`, with the line as `wkb`. Raises `Refusal` if there is no route."""
    return database.answer(_SUMMARY, origin=origin, destination=destination, **trip.values)[0]


def compare(database: Database, trip: Trip, origin: Any, destination: Any) -> list[Driven]:
    """The route, and then each baseline that repeats neither it nor another."""
    baselines: dict[str, Trip] = {}
    for name in ("shortest", "fastest", "usual"):
        if trip.baseline(name) not in (trip, *baselines.values()):
            baselines[name] = trip.baseline(name)
    own_name = "this route" if trip.path in baselines else trip.path
    route = _drive(database, own_name, trip, origin, destination)
    compared = [route]
    for name, each in reversed(baselines.items()):
        other = _drive(database, name, each, origin, destination)
        saving = savings.against(database, trip, route.summary, name, other.summary)
        compared.append(other._replace(saving=saving))
    return compared


def _drive(database: Database, name: str, trip: Trip, origin: Any, destination: Any) -> Driven:
    found = summary(database, trip, origin, destination)
    arc_ids = found["arcs"]
    ends = database.row(_ENDS, origin=origin, destination=destination, first_arc=arc_ids[0], **trip.values)
    arcs = database.rows(_ARCS, arcs=arc_ids, **trip.values)
    profile = [(0.0, ends["start_m"])]
    along_m = -ends["first_share"] * arcs[0]["length_m"]
    for arc in arcs[:-1]:
        along_m += arc["length_m"]
        profile.append((min(along_m, found["length_m"]), arc["elevation_m"]))
    profile.append((found["length_m"], ends["end_m"]))
    return Driven(name, trip, found, profile, {})


def rows(compared: list[Driven]) -> list[Row]:
    """The `COLUMNS` and the `wkb` of each. In a baseline's row, the saving is the route's against that baseline."""
    written = []
    for each in compared:
        trip = each.trip
        row = {
            **each.summary,
            "route": each.name,
            "speed": each.speed,
            "ascent_m": each.ascent_m,
            "truck": trip.truck,
            "payload_kg": trip.priced_kg,
            "traffic": trip.options.get("traffic"),
            "cost": trip.cost(each.summary),
            "warnings": " ".join(each.summary["warnings"]) or None,
        }
        row.update({key: each.saving.get(key) for key in savings.COLUMNS})
        written.append(row)
    return written


def sentences(compared: list[Driven]) -> list[str]:
    """What the route saves against each baseline, and what that costs in time."""
    route, *baselines = compared
    said = []
    for other in baselines:
        # This is the difference of the figures as shown, so that it adds up for the reader.
        later_min = round(route.summary["time_s"] / 60, 1) - round(other.summary["time_s"] / 60, 1)
        time = f"It takes {abs(later_min):.1f} min {'longer' if later_min >= 0 else 'less'}."
        said.append(f"Against the {other.name} trip, {savings.words(other.saving)} {time}")
    return said
