"""The trucks and the CO2 that a layer of trips puts on each road, and what a second network changes."""

from __future__ import annotations

import json
from collections import defaultdict
from functools import partial
from typing import Any

from qgis.core import QgsPointXY

from .. import compat, styles
from ..database import Row
from ..errors import Problem, Refusal
from ..watch import Watch
from . import parameters, trips
from .base import Algorithm, Run, Style

_TRIPS_A_CALL = 100
_TALLIES_KEPT = 16
_TALLY = """SELECT pgeco.tally_trips({network}, {trips}::jsonb, {truck}, {payload_kg}, {path}, {speed},
                                     {options} - 'on_error', {against})::text AS tally"""
_ADDED = "SELECT pgeco.add_tallies({tallies}::pgeco.tally[])::text AS tally"
_TOTALS = """SELECT pgeco.flow_totals(tally, {zones}::geometry[]) AS totals, (tally).trips
             FROM (SELECT {tally}::pgeco.tally AS tally OFFSET 0) given"""
_FLOWS = "SELECT *, ST_AsText(geom) AS wkt FROM pgeco.flows({tally}, false)"
_CHANGES = "SELECT *, ST_AsText(geom) AS wkt FROM pgeco.flow_changes({tally})"
_ZONE_POINTS = """SELECT ST_X(point) AS x, ST_Y(point) AS y
                  FROM unnest({zones}::geometry[]) zone, pgeco.zone_point({network}, zone) point"""
_ZONE_FIELDS = {"ORIGIN_ZONE_FIELD": "Each trip's zone of origin", "DESTINATION_ZONE_FIELD": "And of destination"}


class Flows(Algorithm):
    NAME = "flows"
    TITLE = "Flows of trips on each road"
    TAGS = "assignment od traffic scheme bypass zones compare"
    HELP = """
        Routes the trips of a layer, each times its count, and adds up their trucks and CO2 on each direction of each
        road, for the planned and the fastest paths. Trips are lines, or have fields with coordinates or with zones.
        A zone's trips start on the main road nearest its middle, and those inside one zone are not driven.

        Against a second network, such as one from pgeco edit --as, the result is that network's figures less the
        first one's. Trips that lose or gain their route are left out of it, and listed apart.

        A bad feature stops the run, since a sum would hide its lack."""

    def own_parameters(self) -> list[Any]:
        return [
            *trips.layer_of_trips(),
            parameters.field("COUNT_FIELD", "How many times each trip is driven, if not the field count", "INPUT"),
            parameters.text("AGAINST", "Second network, to compare with"),
            parameters.layer("ZONES", "Zones", compat.POLYGON_LAYER, optional=True),
            parameters.field("ZONE_FIELD", "Zones' name", "ZONES"),
            *(parameters.field(name, label, "INPUT") for name, label in _ZONE_FIELDS.items()),
            parameters.sink("OUTPUT", "Flows", compat.LINE_LAYER),
            parameters.sink("ZONE_TOTALS", "Totals in each zone", compat.POLYGON_LAYER, optional=True),
            parameters.sink("APART", "Trips that are left out", compat.LINE_LAYER, optional=True),
        ]

    def work(self, run: Run) -> None:
        against = run.given.text("AGAINST") and run.catalog.network(run.given.text("AGAINST"))
        if against == run.trip.network:
            raise Problem(f"{against} cannot be set against itself. Make a second network with `pgeco edit --as`.")
        other = Watch(run.database, run.catalog, run.trip._replace(network=against or run.trip.network))
        source, zones = run.given.source("INPUT"), _zones(run)
        features, counts = _distinct_trips(run, source, zones)
        run.suggest_preparing(len(counts))
        tally = _tally(run, counts, against or None)
        answer = run.database.row(_TOTALS, tally=tally, zones=list(zones.values()) or None)
        roads = run.database.rows(_CHANGES if against else _FLOWS, tally=tally)
        other.check()
        run.feedback.pushInfo(" ".join(answer["totals"]["summary"]))
        run.warn(answer["totals"]["warnings"])

        sides = ("", "against_", "change_") if against else ("",)
        figures = [side + path for side in sides for path in ("", "fastest_")]
        columns = ["arc_id", "osm_way_id", "road", "highway", "length_m"]
        columns += [prefix + key for prefix in figures for key in ("trucks", "co2_kg", "time_s")]
        write = run.output("OUTPUT", columns, compat.LINE_STRING, _style(roads, sides[-1]))
        for road in roads:
            write(road)
        columns = ["zone", *(prefix + key for prefix in figures for key in ("length_m", "co2_kg", "time_s"))]
        style = partial(styles.shared, name=sides[-1] + "zones")
        write = run.output("ZONE_TOTALS", columns, compat.MULTI_POLYGON, style)
        for (name, area), totals in zip(zones.items(), answer["totals"]["zones"] or ()):
            write({**totals, "zone": name, "wkt": area.partition(";")[2]})
        style = partial(styles.shared, name="trips_apart")
        write = run.output("APART", ("outcome", "error"), compat.LINE_STRING, style, source.fields())
        results = dict(zip(counts, answer["trips"]))
        for feature, trip in features:
            run.note(f"Feature {feature.id()}", results[trip])
            if results[trip]["outcome"] != "routed":
                write({**results[trip], "geometry": {"coordinates": trip[:2]}}, *feature.attributes())


def _style(roads: list[Row], prefix: str) -> Style:
    """The trucks or their change. A scheme that moves no truck is shown by its change in CO2."""
    most_trucks = max((abs(road[prefix + "trucks"]) for road in roads), default=0)
    if most_trucks or not prefix:
        return partial(styles.shared, name=prefix + "trucks", amount=most_trucks or 1)
    kg_per_km = sorted(1000 * abs(road["change_co2_kg"]) / max(1, road["length_m"]) for road in roads)
    changed = [amount for amount in kg_per_km if amount > kg_per_km[-1] / 1000] or [1]
    # A few short arcs on which trucks pull away lie far above the rest, so they do not set the scale.
    return partial(styles.shared, name="change_co2", amount=changed[int(0.99 * (len(changed) - 1))])


def _zones(run: Run) -> dict[str, str]:
    """Each zone's area as EWKT, by its name or else its feature's id."""
    source = run.given.source("ZONES")
    if source is None:
        return {}
    places, field, zones = run.given.places(source), run.given.field("ZONE_FIELD", source), {}
    for feature in parameters.features(source):
        name = compat.as_text(feature.id() if field is None else feature[field.name()])
        areas = places.areas([feature.geometry()])
        if name is None or name in zones or not areas:
            raise Problem(f"Zone {name!r} (feature {feature.id()}) needs a polygon and a name of its own.")
        zones[name] = areas[0]
    return zones


def _zone_reader(run: Run, source: Any, zones: dict[str, str]) -> trips.Ends:
    fields = [run.given.field(name, source) for name in _ZONE_FIELDS]
    if any(field is None for field in fields) or not (zones and run.given.text("ZONE_FIELD")):
        raise Problem(f"Trips between zones need ZONES, ZONE_FIELD, {' and '.join(_ZONE_FIELDS)}. Give them all.")
    found = run.database.rows(_ZONE_POINTS, zones=list(zones.values()), network=run.trip.network)
    points = {name: QgsPointXY(point["x"], point["y"]) for name, point in zip(zones, found)}

    def point_of(name: str | None) -> Any:
        if name not in points:
            raise Refusal(f"There is no zone {name!r}. Check ZONE_FIELD.")
        return points[name]

    return lambda feature: [point_of(compat.as_text(feature[field.name()])) for field in fields]


def _distinct_trips(run: Run, source: Any, zones: dict[str, str]) -> tuple[list[Any], dict[Any, float]]:
    """Each feature with its trip, which is two positions, a truck and a load; and each such trip's count."""
    has_zones = any(map(run.given.text, _ZONE_FIELDS))
    ends_of = _zone_reader(run, source, zones) if has_zones else trips.ends_reader(run.given, source)
    trip_of = trips.trip_reader(run, source)
    count_field = run.given.field("COUNT_FIELD", source, usual=["count"])
    if count_field is None:
        run.feedback.pushInfo("There is no COUNT_FIELD, so each trip is driven once.")
    features = []
    counts: dict[Any, float] = defaultdict(float)
    for feature in parameters.features(source):
        try:
            own = trip_of(feature)
            trip = (*((end.x(), end.y()) for end in ends_of(feature)), own.truck, own.payload_kg)
            counts[trip] += 1 if count_field is None else parameters.amount(feature, count_field.name(), least=0)
        except Refusal as refusal:
            raise Problem(f"Feature {feature.id()}: {refusal}") from None
        features.append((feature, trip))
    if not features:
        raise Problem(f"The layer {source.sourceName()} has no trips. Give at least one.")
    return features, counts


def _tally(run: Run, counts: dict[Any, float], against: str | None) -> str:
    listed: list[Row] = []
    for (origin, destination, truck, payload_kg), count in counts.items():
        points = [f"SRID=4326;POINT({x!r} {y!r})" for x, y in (origin, destination)]
        listed.append(dict(zip(("origin", "destination"), points), truck=truck, payload_kg=payload_kg, count=count))
    tallies: list[str] = []
    for first in run.each(range(0, len(listed), _TRIPS_A_CALL)):
        if len(tallies) == _TALLIES_KEPT:
            tallies = [run.database.row(_ADDED, tallies=tallies)["tally"]]
        some = json.dumps(listed[first : first + _TRIPS_A_CALL])
        tallies.append(run.database.row(_TALLY, trips=some, against=against, **run.trip.values)["tally"])
    return run.database.row(_ADDED, tallies=tallies)["tally"]
