"""Routes for many trips: those of one layer, or those between two layers of points."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

from qgis.core import QgsPointXY, QgsProcessingParameterCrs, QgsWkbTypes

from .. import answers, compat, weights
from ..compat import as_text
from ..database import Row
from ..errors import Problem, Refusal
from ..places import Places
from ..trip import Trip
from . import parameters, trip_rows
from .base import Algorithm, Run, Write
from .parameters import Given, Point

_COORDINATES = {
    "ORIGIN_X_FIELD": "Origin's x or longitude",
    "ORIGIN_Y_FIELD": "Origin's y or latitude",
    "DESTINATION_X_FIELD": "Destination's x or longitude",
    "DESTINATION_Y_FIELD": "Destination's y or latitude",
}
Ends = Callable[[Any], Any]  # It gives a feature's origin and destination.
Pair = tuple[Point, Point]


def layer_of_trips() -> list[Any]:
    """The parameters that `ends_reader` and `trip_reader` read."""
    return [
        parameters.layer("INPUT", "Trips: lines, or a table with coordinates", compat.ANY_TABLE),
        *(parameters.field(name, label, "INPUT") for name, label in _COORDINATES.items()),
        QgsProcessingParameterCrs("FIELDS_CRS", "Coordinate system of those fields", "EPSG:4326", optional=True),
        parameters.field("TRUCK_FIELD", "Each trip's truck", "INPUT"),
        parameters.field("PAYLOAD_FIELD", "Each trip's load", "INPUT"),
        parameters.choice("UNIT", "Unit of loads that are plain numbers", weights.UNITS, optional=True),
    ]


def _open_routes(run: Run, own_fields: Any) -> Write:
    return trip_rows.open_lines(run, ("used_truck", "used_payload_kg"), (*answers.EASE, "driving"), own_fields)


def _routed(run: Run, trip: Trip, origin: Any, destination: Any) -> Row:
    """One trip's row. Ends that snap to one place are no mistake among many trips."""
    baselines = list(trip_rows.BASELINES) if run.given.flag("BASELINES") else []
    answer = answers.ask(run.database, trip, origin, destination, baselines=baselines, may_stay=True)
    used = {"used_truck": answer["truck"], "used_payload_kg": answer["payload_kg"]}
    return answer | used | trip_rows.baseline_cells(answer["baselines"])


class RoutesForTrips(Algorithm):
    NAME = "routes_for_trips"
    TITLE = "Routes for a layer of trips"
    TAGS = "directions lines table orders"
    HELP = """
        Routes each trip of a layer. A line is a trip from its first point to its last. For any other layer or a
        table, name the four fields that hold the coordinates.

        Each trip may have its own truck and load. An empty cell takes the general one. If no general load is
        given, an empty load is an error.

        The result has your fields, and then the route's totals and the saving to expect. A trip that cannot be routed
        keeps its row, with the reason in the field error."""

    def own_parameters(self) -> list[Any]:
        return [*layer_of_trips(), *trip_rows.outputs("Routes")]

    def work(self, run: Run) -> None:
        source = run.given.source("INPUT")
        ends_of = ends_reader(run.given, source)
        trip_of = trip_reader(run, source)
        write = _open_routes(run, source.fields())
        run.suggest_preparing(source.featureCount())
        for feature in run.each(parameters.features(source), source.featureCount()):
            try:
                row = _routed(run, trip_of(feature), *ends_of(feature))
            except Refusal as refusal:
                row = {"error": str(refusal)}
            run.note(f"Feature {feature.id()}", row)
            write(row, *feature.attributes())


def ends_reader(given: Given, source: Any) -> Ends:
    """Four fields of coordinates, or else the ends of a line."""
    fields = [given.field(name, source) for name in _COORDINATES]
    missing = [name for name, field in zip(_COORDINATES, fields) if field is None]
    if not missing:
        crs = given.algorithm.parameterAsCrs(given.values, "FIELDS_CRS", given.context)
        places = Places(crs, given.context.transformContext(), "FIELDS_CRS")
        names = [field.name() for field in fields]
        return partial(_ends_in_fields, names=names, places=places)
    has_lines = QgsWkbTypes.geometryType(source.wkbType()) == compat.LINE_SHAPE
    if len(missing) < len(fields) or not has_lines:
        raise Problem(
            f"The trips of {source.sourceName()} need either lines, or all four fields of coordinates. "
            f"Give {', '.join(missing)}."
        )
    places = given.places(source)
    return lambda feature: _ends_of_line(feature.geometry(), places)


def _ends_of_line(line: Any, places: Places) -> tuple[Any, Any]:
    if line.isEmpty():
        raise Refusal("The trip has no geometry. Give it a line from its origin to its destination.")
    parts = [list(part.vertices()) for part in line.constParts() if not part.isEmpty()]
    if any(before[-1] != after[0] for before, after in zip(parts, parts[1:])):
        raise Refusal(f"The trip is {len(parts)} lines that do not join end to start. Give it one line.")
    first, last = parts[0][0], parts[-1][-1]
    return places.point(first, "The origin"), places.point(last, "The destination")


def _ends_in_fields(feature: Any, names: list[str], places: Places) -> tuple[Any, Any]:
    numbers = [parameters.amount(feature, name) for name in names]
    origin, destination = QgsPointXY(*numbers[:2]), QgsPointXY(*numbers[2:])
    return places.point(origin, "The origin"), places.point(destination, "The destination")


def trip_reader(run: Run, source: Any) -> Callable[[Any], Trip]:
    """A feature's own truck and load replace the general ones. A share is of the capacity of the truck that is used."""
    # If the user names no truck at all, a field that names the trucks counts unasked.
    truck_field = run.given.field("TRUCK_FIELD", source, usual=[] if run.given.text("TRUCK") else ["truck", "vehicle"])
    payload_field = run.given.field("PAYLOAD_FIELD", source)
    unit = run.given.weight_unit([payload_field])
    general_payload = run.given.text("PAYLOAD")
    field_names = source.fields().names()
    for word, chosen in (("truck", truck_field), ("payload", payload_field)):
        unused = [name for name in field_names if name.lower().startswith(word)]
        if chosen is not None:
            run.feedback.pushInfo(f"Each trip's own {word} is read from the field {chosen.name()}.")
        elif unused:
            run.feedback.pushWarning(f"The field {unused[0]} is not used. To use it, give it as {word.upper()}_FIELD.")

    def trip_of(feature: Any) -> Trip:
        own_truck = parameters.cell(feature, truck_field)
        own_payload = parameters.cell(feature, payload_field)
        truck = run.catalog.truck(run.trip.truck if own_truck is None else str(own_truck))
        run.watch.add_truck(truck["name"])
        capacity_kg = truck["capacity_kg"]
        if own_payload is None:
            payload_kg = weights.stated_kg(general_payload, capacity_kg)
        else:
            payload_kg = weights.weight_kg(own_payload, capacity_kg, bare_unit=unit)
        if payload_kg is None and payload_field is not None:
            raise Refusal(f"The load {payload_field.name()} is empty. Fill it in, or give PAYLOAD for such trips.")
        return run.trip._replace(truck=truck["name"], payload_kg=payload_kg)

    return trip_of


class RoutesBetweenLayers(Algorithm):
    NAME = "routes_between_layers"
    TITLE = "Routes between two layers of points"
    TAGS = "directions origin destination od"
    HELP = """
        Routes from the points of one layer to those of another: from every origin to every destination, row by row
        in the order of the layers, or between the points that have the same id.

        The result has each route's line, its totals and what it saves. A trip that cannot be routed keeps its row,
        with the reason in the field error. For totals alone, the matrix is much quicker."""

    def own_parameters(self) -> list[Any]:
        return [
            *parameters.origins_and_destinations(is_second_optional=False),
            parameters.choice("PAIRS", "Pairs", ("all", "row_by_row", "same_id")),
            *trip_rows.outputs("Routes"),
        ]

    def work(self, run: Run) -> None:
        origin_id, origins = run.given.points("ORIGINS", "ORIGIN_ID_FIELD", "origin_id", "The origin")
        destination_id, destinations = run.given.points(
            "DESTINATIONS", "DESTINATION_ID_FIELD", "destination_id", "The destination"
        )
        pairs = _pairs(run.given, origins, destinations)
        write = _open_routes(run, [origin_id, destination_id])
        run.suggest_preparing(len(pairs))
        for origin, destination in run.each(pairs):
            error = origin.error or destination.error
            try:
                row = {"error": error} if error else _routed(run, run.trip, origin.position, destination.position)
            except Refusal as refusal:
                row = {"error": str(refusal)}
            run.note(f"From {origin.id} to {destination.id}", row)
            write(row, origin.id, destination.id)


def _pairs(given: Given, origins: list[Point], destinations: list[Point]) -> list[Pair]:
    kind = given.choice("PAIRS")
    if kind == "all":
        return list(itertools.product(origins, destinations))
    if kind == "same_id":
        if not (given.text("ORIGIN_ID_FIELD") and given.text("DESTINATION_ID_FIELD")):
            raise Problem("Pairs of the same id need the id field of both layers. Choose them.")
        return _pairs_of_same_id(origins, destinations)
    if len(origins) != len(destinations):
        raise Problem(
            f"There are {len(origins)} origins and {len(destinations)} destinations, so they do not pair row by row. "
            "Pair them by the same id, or route all pairs."
        )
    return list(zip(origins, destinations))


def _pairs_of_same_id(origins: list[Point], destinations: list[Point]) -> list[Pair]:
    """Pair the points that share an id. One with no partner is paired with an error, so that it gets a row."""
    # Ids are compared as text, since one layer may hold its ids as text and the other as numbers.
    by_id: dict[str | None, list[Point]] = {}
    for destination in destinations:
        by_id.setdefault(as_text(destination.id), []).append(destination)
    by_id.pop(None, None)
    no_destination = Point(None, None, "No destination has this origin's id. Check both id fields.")
    no_origin = Point(None, None, "No origin has this destination's id. Check both id fields.")
    pairs = []
    for origin in origins:
        partners = by_id.get(as_text(origin.id), [no_destination])
        pairs += [(origin, partner) for partner in partners]
    known = {as_text(origin.id) for origin in origins} - {None}
    return pairs + [(no_origin, destination) for destination in destinations if as_text(destination.id) not in known]
