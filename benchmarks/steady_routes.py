"""Steady routes by the thousand. pgeco prepares no search for them, so SciPy searches the moves that pgeco prices."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import psycopg
import shapely
from scipy import sparse
from scipy.sparse import csgraph

import pgeco
from pgeco.trip.answer import EXPECTATION, RANGE

_MOVES = """SELECT source, target, length_m, time_s, co2_kg, penalty
            FROM pgeco.move_costs(%s, %s, speed => %s, options => '{"driving": "steady"}')"""
_PENALTY = 1e6
_CHECKED_TRIPS = 5


class SteadyRoutes:
    """Gives the arcs, lines, CO2 and ranges that `Network.route` would. The first few trips are checked against it."""

    def __init__(self, network: "pgeco.Network", truck: str, connection: psycopg.Connection) -> None:
        self._network, self._truck = network, truck
        self._connection = connection
        self._asked = 0
        arcs = network.arcs().set_index("id")
        self._lines = {arc: shapely.get_coordinates(line) for arc, line in arcs.geometry.items()}
        self._moves = {}
        for speed in ("dynamic", "limit"):
            found = connection.execute(_MOVES, [network.name, truck, speed])
            self._moves[speed] = pd.DataFrame(found.fetchall(), columns=[column.name for column in found.description])
        self._co2_kg = {speed: m.groupby("target").co2_kg.first().to_dict() for speed, m in self._moves.items()}
        node = network.vertices().set_index("id").osm_node_id
        through = arcs[~arcs.destination_only & arcs.index.isin(list(self._co2_kg["limit"]))]
        self._leaving, self._arriving = (through.groupby(through[end].map(node)).groups for end in ("source", "target"))
        size = len(arcs) + 1
        self._graphs = {
            "greenest": self._graph("dynamic", "co2_kg", size),
            "shortest": self._graph("dynamic", "length_m", size),
            "fastest": self._graph("limit", "time_s", size),
        }

    def _graph(self, speed: str, measure: str, size: int) -> tuple[sparse.csr_array, dict[int, float]]:
        """The cost of each move, and of each arc as a trip's first."""
        moves = self._moves[speed]
        cost = moves[measure] + _PENALTY * moves.penalty
        matrix = sparse.csr_array((cost, (moves.source, moves.target)), shape=(size, size))
        return matrix, moves.groupby("target")[measure].first().to_dict()

    def _path(self, name: str, origin_node: int, destination_node: int) -> list[int]:
        moves, first_cost = self._graphs[name]
        firsts = list(self._leaving.get(origin_node, []))
        lasts = list(self._arriving.get(destination_node, []))
        # No arc has the id 0, so that vertex stands for the origin.
        links = sparse.csr_array(([first_cost[arc] for arc in firsts], ([0] * len(firsts), firsts)), shape=moves.shape)
        cost, before = csgraph.dijkstra(moves + links, indices=0, return_predecessors=True)
        if not np.isfinite(cost[lasts]).any():
            raise pgeco.NoRouteError("The truck's limits leave no route.")
        path = [lasts[cost[lasts].argmin()]]
        while before[path[-1]]:
            path.append(int(before[path[-1]]))
        return path[::-1]

    def route(self, ends: dict[int, pgeco.Point]) -> "pgeco.Route":
        """The greenest route between two OSM nodes, with its baselines."""
        self._asked += 1
        if self._asked <= _CHECKED_TRIPS:
            self._real = self._network.route(*ends.values(), truck=self._truck, driving="steady")
        paths = {name: self._path(name, *ends) for name in self._graphs}

        def driven(path: str, speed: str) -> "pgeco.Route":
            co2_kg = self._co2_kg[speed]
            steps = [{"arc_id": arc, "co2_kg": co2_kg[arc], "coordinates": self._lines[arc]} for arc in paths[path]]
            total_kg = math.fsum(step["co2_kg"] for step in steps)
            return replace(self._real, path=path, speed=speed, steps=steps, arcs=paths[path], co2_kg=total_kg)

        def as_json(route: "pgeco.Route") -> str:
            own = {key: getattr(route, key) for key in ("path", "speed", "arcs", "co2_kg")}
            return json.dumps(self._real.to_dict() | own | {"baselines": {}}, default=int)

        def expected(name: str, other: "pgeco.Route") -> dict:
            query = "SELECT pgeco.compare(%s, %s, %s)"
            [saving] = self._connection.execute(query, [as_json(route), as_json(other), name]).fetchone()
            return {key: saving[key] for key in EXPECTATION}

        route = driven("greenest", "dynamic")
        baselines = {name: driven(other.path, other.speed) for name, other in self._real.baselines.items()}
        savings = {name: expected(name, other) for name, other in baselines.items()}
        route = replace(route, baselines=baselines, expected=savings)
        if self._asked <= _CHECKED_TRIPS:
            for name, real in self._real.expected.items():
                for key in RANGE:
                    assert math.isclose(route.expected[name][key], real[key], abs_tol=1e-6), (ends, name, key)
        return route
