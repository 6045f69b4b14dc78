"""Pricing a route, that was planned on other heights, on surveyed ground."""

from collections import defaultdict, deque
from pathlib import Path

import numpy as np
import psycopg
import pyproj
import rasterio
from scipy import ndimage

import pgeco

_STEP_M = 25
_STEADY_CO2 = """
    SELECT sum(v.co2_kg_per_l * pgeco._fuel_l('improved', v.friction_l_per_s, v.lift_l_per_m, v.drag_l_s2_per_m3,
                                              v.rolling_resistance, %(run_m)s * sqrt(1 + grade ^ 2), grade, speed_kmh))
    FROM pgeco._loaded(%(truck)s, %(payload_kg)s) v,
         unnest(%(grades)b::float8[], %(vmin)b::float8[], %(vmax)b::float8[]) piece (grade, vmin_kmh, vmax_kmh),
         pgeco._speed_kmh(%(speed)s, v.friction_l_per_s, v.lift_l_per_m, v.drag_l_s2_per_m3, v.rolling_resistance,
                          grade, vmin_kmh, least(vmax_kmh, v.max_speed_kmh)) speed_kmh"""
_REAL_CO2 = """
    SELECT (trip.vehicle).co2_kg_per_l * spent.fuel_l
    FROM pgeco._trip_of(%(network)s, %(truck)s, %(payload_kg)s, 'greenest', %(speed)s, '{}') trip,
         pgeco._spent(trip, ARRAY(
             SELECT (move_id, lag(arc_id) OVER (ORDER BY n), arc_id, 0, 1, n = count(*) OVER ())::pgeco._step
             FROM unnest(%(moves)s::integer[], %(arcs)s::integer[]) WITH ORDINALITY s (move_id, arc_id, n)
             ORDER BY n)) spent"""


def _request(route: "pgeco.Route") -> dict:
    return {"truck": route.truck, "payload_kg": route.payload_kg, "speed": route.speed}


class SteadyJudge:
    """Lays a route's line on the survey's raster. It shares no code with the import's reading of rasters."""

    def __init__(self, planned: "pgeco.Network", raster: Path, connection: psycopg.Connection) -> None:
        with rasterio.open(raster) as opened:
            self._cells = opened.read(1, masked=True).astype(float).filled(np.nan)
            self._to_cell = ~opened.transform
            self._to_raster = pyproj.Transformer.from_crs(4326, opened.crs, always_xy=True)
        self._arcs = planned.arcs().set_index("id")[["structure", "vmin_kmh", "vmax_kmh"]]
        self._connection = connection

    def co2_kg(self, route: "pgeco.Route", *_end_nodes: int) -> float:
        """NaN if the route leaves the survey."""
        lines = [step["coordinates"] for step in route.steps]
        lon, lat = np.concatenate(lines).T
        along_m = np.append(0, np.cumsum(pyproj.Geod(ellps="WGS84").line_lengths(lon, lat)))
        at_m = np.linspace(0, along_m[-1], max(1, round(along_m[-1] / _STEP_M)) + 1)
        position = self._to_raster.transform(np.interp(at_m, along_m, lon), np.interp(at_m, along_m, lat))
        column, row = self._to_cell @ position
        height_m = ndimage.map_coordinates(self._cells, [row - 0.5, column - 0.5], order=1, cval=np.nan)
        if np.isnan(height_m).any():
            return np.nan

        arc_ends_m = along_m[np.cumsum([len(line) for line in lines]) - 1]
        arcs = self._arcs.loc[route.arcs].iloc[np.searchsorted(arc_ends_m[:-1], at_m)]
        on_ground = arcs.structure.isna().to_numpy().copy()
        on_ground[[0, -1]] = True
        height_m = np.interp(at_m, at_m[on_ground], height_m[on_ground])
        pieces = {"grades": np.diff(height_m) / at_m[1], "vmin": arcs.vmin_kmh[:-1], "vmax": arcs.vmax_kmh[:-1]}
        values = {key: column.tolist() for key, column in pieces.items()} | {"run_m": float(at_m[1])}
        return self._connection.execute(_STEADY_CO2, values | _request(route)).fetchall()[0][0]


class RealJudge:
    """Drives the same OSM nodes in a second network, made from the survey, since slopes change the speeds too."""

    def __init__(self, planned: "pgeco.Network", surveyed: "pgeco.Network", connection: psycopg.Connection) -> None:
        self._connection = connection
        self._network = surveyed.name
        self._planned_pairs = self._node_pairs(planned)
        self._pairs = self._node_pairs(surveyed)
        self._leaving, self._end_node = defaultdict(list), {}
        ends = f"""SELECT a.id, s.osm_node_id, t.osm_node_id FROM pgeco_{surveyed.name}.arcs a
                   JOIN pgeco_{surveyed.name}.vertices s ON s.id = a.source
                   JOIN pgeco_{surveyed.name}.vertices t ON t.id = a.target"""
        for arc, start_node, end_node in connection.execute(ends.encode()):
            self._leaving[start_node].append(arc)
            self._end_node[arc] = end_node
        self._onward = defaultdict(list)
        moves = f"SELECT id, from_arc, to_arc FROM pgeco_{surveyed.name}.moves WHERE NOT on_the_spot"
        for move, from_arc, to_arc in connection.execute(moves.encode()):
            self._onward[from_arc].append((move, to_arc))

    def _node_pairs(self, network: "pgeco.Network") -> dict[int, set[tuple[int, int]]]:
        pairs = defaultdict(set)
        query = f"SELECT arc_id, from_node_id, to_node_id FROM pgeco_{network.name}.segments"
        for arc, *pair in self._connection.execute(query.encode()):
            pairs[arc].add(tuple(pair))
        return pairs

    def steps(self, planned_arcs: list[int], origin_node: int, destination_node: int) -> list[tuple[int | None, int]]:
        """The move and the arc of each step over the same nodes in the surveyed network. Empty if it lacks some."""
        wanted = set().union(*(self._planned_pairs[arc] for arc in planned_arcs))
        came_by = {arc: (None, None) for arc in self._leaving[origin_node] if self._pairs[arc] <= wanted}
        waiting = deque(came_by)
        while waiting and self._end_node[waiting[0]] != destination_node:
            arc = waiting.popleft()
            for move, onward in self._onward[arc]:
                if onward not in came_by and self._pairs[onward] <= wanted:
                    came_by[onward] = move, arc
                    waiting.append(onward)
        steps, arc = [], waiting[0] if waiting else None
        while arc is not None:
            move, before = came_by[arc]
            steps.append((move, arc))
            arc = before
        is_whole = set().union(*(self._pairs[arc] for _, arc in steps)) == wanted
        return steps[::-1] if is_whole else []

    def co2_kg(self, route: "pgeco.Route", origin_node: int, destination_node: int) -> float:
        """NaN if the route leaves the survey."""
        driven = [step["arc_id"] for step in route.steps if step["length_m"] > 0.05]
        steps = self.steps(driven, origin_node, destination_node)
        if not steps:
            return np.nan
        moves, arcs = map(list, zip(*steps, strict=True))
        values = {"network": self._network, "moves": moves, "arcs": arcs} | _request(route)
        with self._connection.transaction():
            return self._connection.execute(_REAL_CO2, values).fetchall()[0][0] or np.nan
