"""The slip roads on which the graph must remember where a truck came from.

Leaving a motorway only to rejoin it is a last resort (junctions/slip_roads.py). Where such a detour shares a
collector road or a roundabout with other traffic, no single move gives it away:

    motorway ══╤══════════════════════╤══►
               └─► a ─► shared ─► b ──┘
         from town ─┘            └─► to town

So the shared part is copied for the trucks that arrive by `a`, as for a turn restriction. Their move onto `b` is then
one of its own.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

from pgeco.network.graph.turn_paths import Path

FARTHEST_M = 4000  # From leaving a motorway to joining it again.
_MOST_PATHS = 2000  # To try from one exit. It bounds the work in a tangle of two-way slip roads.


def shared_detours(arcs: pd.DataFrame, highway: np.ndarray) -> set[Path]:
    """The part of each detour from the arc before other traffic first joins to the arc after some last leaves."""
    roads = _FastRoads(arcs, highway)
    shared = set()
    for exit_arc in roads.exits():
        for detour in roads.detours(exit_arc):
            vertices = roads.source[list(detour[1:])].tolist()
            merges = [at for at, vertex in enumerate(vertices) if roads.arcs_in[vertex] > 1]
            forks = [at for at, vertex in enumerate(vertices) if roads.arcs_out[vertex] > 1]
            if merges and forks and merges[0] <= forks[-1]:
                shared.add(detour[merges[0] : forks[-1] + 2])
    return shared


class _FastRoads:
    """The motorways and their slip roads, with arcs known by their positions."""

    def __init__(self, arcs: pd.DataFrame, highway: np.ndarray) -> None:
        self.source, self.target = arcs.source.to_numpy(), arcs.target.to_numpy()
        self.arcs_in = np.bincount(self.target)
        self.arcs_out = np.bincount(self.source)
        self._run_m = arcs.run_m.to_numpy()
        self._motorways = self._by_source(highway == "motorway")
        self._slip_roads = self._by_source(highway == "motorway_link")
        self._on_motorway = set(self.target[highway == "motorway"].tolist())

    def _by_source(self, is_chosen: np.ndarray) -> dict[int, list[int]]:
        leaving = defaultdict(list)
        for arc in np.flatnonzero(is_chosen).tolist():
            leaving[self.source[arc]].append(arc)
        return dict(leaving)

    def exits(self) -> list[int]:
        """The first arc of each slip road that leaves a motorway."""
        return [arc for vertex in sorted(self._on_motorway) for arc in self._slip_roads.get(vertex, [])]

    def detours(self, exit_arc: int) -> list[Path]:
        """The paths by slip roads from this exit back onto the motorway ahead, each with its first arc of motorway."""
        ahead = self._motorway_ahead(self.source[exit_arc])
        found: list[Path] = []
        waiting: list[Path] = [(exit_arc,)]
        for path in waiting:
            vertex = self.target[path[-1]]
            if vertex in ahead:
                found += [(*path, arc) for arc in self._motorways.get(vertex, [])]
            is_near = self._run_m[list(path)].sum() < FARTHEST_M
            if vertex not in self._on_motorway and is_near and len(waiting) < _MOST_PATHS:
                passed = self.source[list(path)]
                onward = self._slip_roads.get(vertex, [])
                waiting += [(*path, arc) for arc in onward if self.target[arc] not in passed]
        return found

    def _motorway_ahead(self, start: int) -> set[int]:
        """The vertices that a truck soon reaches if it keeps to the motorway."""
        found, waiting = set(), [(start, 0.0)]
        for vertex, so_far_m in waiting:
            for arc in self._motorways.get(vertex, []):
                if self.target[arc] not in found and so_far_m < FARTHEST_M:
                    found.add(self.target[arc])
                    waiting.append((self.target[arc], so_far_m + self._run_m[arc]))
        return found
