"""A truck's speed, fuel and CO2 on every road."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsProcessingParameterExtent

from .. import compat, styles
from ..answers import TOTALS
from ..errors import Problem
from ..places import wgs84
from . import parameters
from .base import Algorithm, Run

_COLUMNS = ("arc_id", "osm_way_id", "name", "highway", "is_open", "grade", "speed_kmh", *TOTALS, "co2_kg_per_km")
_COSTS = """
    SELECT a.id AS arc_id, a.osm_way_id, a.name, a.highway, c.id IS NOT NULL AS is_open, a.grade, c.speed_kmh,
           a.length_m, c.time_s, c.fuel_l, c.co2_kg, 1000 * c.co2_kg / nullif(a.length_m, 0) AS co2_kg_per_km,
           c.energy_kwh, ST_AsText(a.geom) AS wkt
    FROM {schema}.arcs a LEFT JOIN pgeco.arc_costs({network}, {truck}, {payload_kg}, {speed}, {options}) c USING (id)
    WHERE a.copy_of IS NULL AND a.geom && ST_MakeEnvelope({west}, {south}, {east}, {north}, 4326)
    ORDER BY a.id"""
_ON_THE_LEVEL = """
    SELECT pgeco.co2_kg({truck}, {payload_kg}, 1000, 0, pgeco.speed_kmh({truck}, {payload_kg}, 0)) AS kg_per_km"""


class Costs(Algorithm):
    NAME = "costs"
    TITLE = "Cost of every road"
    TAGS = "emissions speed fuel traffic layer"
    HELP = """
        Gives each direction of each road its speed, time, fuel and CO2 for a truck, a load and a traffic set.

        The figures are for steady driving, with nothing for bends, junctions or signals, so a route's own total is
        higher than their sum. A road that is closed to the truck, or open only to reach a destination on it, has
        is_open false and no figures.

        From afar the map shows the direction that emits more. Zoom in to see both."""
    QUESTION = "arc_costs"

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        self.removeParameter("DRIVING")  # It is always steady.

    def own_parameters(self) -> list[Any]:
        return [
            QgsProcessingParameterExtent("EXTENT", "Extent, if not the whole network", optional=True),
            parameters.sink("OUTPUT", "Cost of every road", compat.LINE_LAYER),
        ]

    def work(self, run: Run) -> None:
        box = {"west": -180, "south": -90, "east": 180, "north": 90}
        if not compat.is_empty(run.given.values.get("EXTENT")):
            extent = self.parameterAsExtent(run.given.values, "EXTENT", run.given.context, wgs84())
            box.update(west=extent.xMinimum(), east=extent.xMaximum())
            box.update(south=extent.yMinimum(), north=extent.yMaximum())
        values = {**run.trip.values, "options": run.trip.options}  # This function has no rows for errors.
        rows = run.database.rows(_COSTS, **box, **values)
        if not rows:
            raise Problem(f"The extent holds no road of {run.trip.network}. Choose another, or leave it out.")
        level_kg_per_km = run.database.row(_ON_THE_LEVEL, **run.trip.values)["kg_per_km"]
        style = partial(styles.shared, name="co2", amount=level_kg_per_km)
        write = run.output("OUTPUT", _COLUMNS, compat.LINE_STRING, style)
        for row in run.each(rows):
            write(row)
