"""Each road's greenest depot."""

from __future__ import annotations

from functools import partial
from typing import Any

from .. import compat, styles, weights
from ..errors import Problem
from . import parameters
from .base import Algorithm, Run

_COLUMNS = ("co2_kg", "out_co2_kg", "back_co2_kg", "arc_id", "osm_way_id", "road", "highway", "length_m")
_CATCHMENTS = """
    SELECT *, ST_AsText(geom) AS wkt
    FROM pgeco.catchments({network}, {depots}, {truck}, {payload_kg}, {back_kg}, {speed}, {options} - 'on_error')"""
_PLACE = "SELECT distance_m, error FROM pgeco.snap({network}, {depot}, {truck}, {payload_kg}, {options})"


class Catchments(Algorithm):
    NAME = "catchments"
    TITLE = "Catchments of depots"
    TAGS = "territory service area allocation nearest"
    HELP = """
        Gives each road the depot from which a trip to its middle, out loaded and back empty, emits the least CO2.
        A road that no depot can serve has no depot. Under real driving the CO2 is an estimate, as a matrix's is.

        A bad depot stops the run, since its roads would go to the others."""
    QUESTION = "catchments"

    def own_parameters(self) -> list[Any]:
        return [
            parameters.layer("INPUT", "Depots", compat.POINT_LAYER),
            parameters.field("ID_FIELD", "Depots' name", "INPUT"),
            parameters.text("BACK_PAYLOAD", "Load on the way back, such as 60%, 15.6t or 15600kg", "0"),
            parameters.sink("OUTPUT", "Catchments", compat.LINE_LAYER),
        ]

    def work(self, run: Run) -> None:
        depot_field, depots = run.given.points("INPUT", "ID_FIELD", "depot", "The depot")
        back_kg = weights.stated_kg(run.given.text("BACK_PAYLOAD"), run.catalog.truck(run.trip.truck)["capacity_kg"])
        if not depots:
            raise Problem("The layer has no depots. Give at least one.")
        for depot in depots:
            place = run.database.row(_PLACE, depot=depot.position, **run.trip.values)
            if error := depot.error or place["error"]:
                raise Problem(f"Depot {depot.id}: {error}")
            run.feedback.pushInfo(f"Depot {depot.id}: the truck starts {place['distance_m']:.0f} m from it.")
        positions = [depot.position for depot in depots]
        roads = run.database.rows(_CATCHMENTS, depots=positions, back_kg=back_kg, **run.trip.values)
        style = partial(styles.catchments, depots=[depot.id for depot in depots])
        write = run.output("OUTPUT", _COLUMNS, compat.LINE_STRING, style, [depot_field])
        for road in run.each(roads):
            write(road, road["depot"] and depots[road["depot"] - 1].id)
