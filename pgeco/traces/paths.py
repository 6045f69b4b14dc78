"""The path that a vehicle drove: pieces of arcs, and straight pieces where it left the network."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from pgeco.network import topology
from pgeco.traces import viterbi
from pgeco.traces.roads import NONE, WRONG_WAY, Roads
from pgeco.traces.sightings import Sightings
from pgeco.traces.viterbi import REACH_M

_MOST_CANDIDATES = 30
_STRAYS_IN_A_ROW = 2  # More sightings than this that all lie away from the path show where the vehicle really was.
_FASTEST_M_PER_S = 45


@dataclass(frozen=True)
class Path:
    """Distances along the path are on the map, in metres from its start."""

    # For each piece. One that is off the network has the arc NONE.
    arc: np.ndarray
    from_share: np.ndarray
    to_share: np.ndarray
    ends_m: np.ndarray  # Where each piece starts, and then where the last one ends.
    heights_m: np.ndarray  # At `ends_m`.
    # The line, and the distance to each of its points.
    points: np.ndarray
    points_m: np.ndarray
    # The sightings that the path was drawn through, and the distance to each.
    anchors: np.ndarray
    anchors_m: np.ndarray

    @property
    def run_m(self) -> np.ndarray:
        """Each piece's length on the map."""
        return np.diff(self.ends_m)

    @property
    def length_m(self) -> np.ndarray:
        """Each piece's length along the slope."""
        return np.hypot(self.run_m, np.diff(self.heights_m))

    def point_at(self, along_m: float) -> np.ndarray:
        """The position this far along, as x and y."""
        return np.array([np.interp(along_m, self.points_m, axis) for axis in self.points.T])


class _Part(NamedTuple):
    """A run of pieces on the network, or one piece off it. `anchors_m` are from the part's own start."""

    arc: np.ndarray
    from_share: np.ndarray
    to_share: np.ndarray
    run_m: np.ndarray
    heights_m: np.ndarray  # A row for each piece, with the heights at its start and end.
    points: np.ndarray
    anchors: np.ndarray
    anchors_m: np.ndarray


class PathFinder:
    """Finds the paths of one trace after another. It is not for several threads at once."""

    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        self._work = viterbi.Workspace.for_graph(roads.graph)

    def find(self, sightings: Sightings, time_s: np.ndarray) -> Path | None:
        """The likeliest path, or None if no sighting is near a road."""
        candidates = self._candidates(sightings.points)
        if not len(candidates.arc):
            return None
        arrive_s, leave_s = time_s[sightings.first_fix], time_s[sightings.last_fix]
        graph, points = self._roads.graph, sightings.points
        chosen, by_road = viterbi.choose(graph, self._work, candidates, points, arrive_s, leave_s)
        anchors = candidates.sighting[chosen]
        for link in np.flatnonzero(np.diff(anchors) > _STRAYS_IN_A_ROW + 1) + 1:
            if by_road[link]:
                way = self._on_network(candidates, chosen[link - 1 : link + 1])
                passed_over = shapely.points(points[anchors[link - 1] + 1 : anchors[link]])
                strays = shapely.distance(shapely.linestrings(way.points), passed_over) > REACH_M
                by_road[link] = strays.sum() <= _STRAYS_IN_A_ROW

        def followed(start: int, stop: int, step: int) -> np.ndarray:
            """The sightings after `start` and before `stop` that the vehicle can have reached, each from the last."""
            kept = [start]
            for sighting in range(start + step, stop, step):
                earlier, later = sorted((kept[-1], sighting))
                reach_m = _FASTEST_M_PER_S * min(arrive_s[later] - leave_s[earlier], 3600)
                if np.hypot(*(points[later] - points[earlier])) <= reach_m:
                    kept.append(sighting)
            return np.array(kept[1:], np.int64)[::step]

        runs = [self._on_network(candidates, run) for run in np.split(chosen, np.flatnonzero(~by_road)[1:])]
        parts = [_beyond(points, followed(anchors[0], -1, -1), after=runs[0])]
        for run, next_run in zip(runs, [*runs[1:], None], strict=True):
            stop = len(points) if next_run is None else next_run.anchors[0]
            parts += [run, _beyond(points, followed(run.anchors[-1], stop, 1), before=run, after=next_run)]
        return _joined([part for part in parts if part is not None])

    def _candidates(self, points: np.ndarray) -> viterbi.Candidates:
        roads, spots = self._roads, shapely.points(points)
        sighting, arc = roads.tree.query(shapely.box(*(points - REACH_M).T, *(points + REACH_M).T))
        at_m = shapely.line_locate_point(roads.lines[arc], spots[sighting])
        at_m = np.nan_to_num(at_m).clip(0, roads.run_m[arc])
        on_road = roads.position(arc, at_m)
        distance_m = np.hypot(*(on_road - points[sighting]).T)

        order = np.lexsort((distance_m, sighting))
        rank = np.arange(len(order)) - np.searchsorted(sighting[order], sighting[order])
        kept = order[(rank < _MOST_CANDIDATES) & (distance_m[order] <= REACH_M)]
        first = np.searchsorted(sighting[kept], np.arange(len(points) + 1))
        is_wrong_way = roads.id[arc[kept]] == WRONG_WAY
        return viterbi.Candidates(first, sighting[kept], arc[kept], at_m[kept], on_road[kept], is_wrong_way)

    def _on_network(self, candidates: viterbi.Candidates, chosen: np.ndarray) -> _Part:
        roads, at_m = self._roads, candidates.at_m[chosen]
        places = (candidates.arc[chosen], at_m, candidates.points[chosen])
        arc, from_m, to_m, piece = viterbi.way_between(roads.graph, self._work, *places)
        run_m = to_m - from_m
        anchors_m = (run_m.cumsum() - to_m)[piece] + at_m

        point, owner = topology.ranges(roads.first_point[arc], roads.first_point[arc + 1] - roads.first_point[arc])
        point_m = (roads.axis_m[point] - roads.start_m[arc[owner]]).clip(from_m[owner], to_m[owner])
        whole_m = roads.run_m[arc]
        shares = np.column_stack([from_m, to_m]) / whole_m.clip(min=1e-9)[:, None]
        shares[whole_m == 0] = (0, 1)
        start_m, end_m = roads.heights_m[arc].T
        heights_m = start_m[:, None] + shares * (end_m - start_m)[:, None]
        points = roads.position(arc[owner], point_m)
        return _Part(arc, shares[:, 0], shares[:, 1], run_m, heights_m, points, candidates.sighting[chosen], anchors_m)


def _beyond(
    points: np.ndarray, sightings: np.ndarray, before: _Part | None = None, after: _Part | None = None
) -> _Part | None:
    """The piece off the network that joins two runs through these sightings, or leads to the first or from the last."""
    start = before.points[-1:] if before else np.empty((0, 2))
    end = after.points[:1] if after else np.empty((0, 2))
    line = np.concatenate([start, points[sightings], end])
    if not (before and after) and np.hypot(*(line[-1] - line[0])) <= REACH_M:
        return None
    along_m = _distances_m(line)
    known_m = ([before.heights_m[-1, 1]] if before else []) + ([after.heights_m[0, 0]] if after else [])
    heights_m = np.array([[known_m[0], known_m[-1]]])
    anchors_m = along_m[len(start) : len(start) + len(sightings)]
    return _Part(np.array([NONE]), np.zeros(1), np.ones(1), along_m[-1:], heights_m, line, sightings, anchors_m)


def _distances_m(line: np.ndarray) -> np.ndarray:
    return np.append(0, np.hypot(*np.diff(line, axis=0).T).cumsum())


def _joined(parts: list[_Part]) -> Path:
    starts_m = np.cumsum([0, *(part.run_m.sum() for part in parts[:-1])])
    parts = [part._replace(anchors_m=part.anchors_m + start_m) for part, start_m in zip(parts, starts_m, strict=True)]
    whole = _Part(*(np.concatenate(field) for field in zip(*parts, strict=True)))
    is_new_point = np.append(True, np.hypot(*np.diff(whole.points, axis=0).T) > 1e-3)
    points = whole.points[is_new_point]
    # A path that starts or ends at a junction may touch an arc there without driving any of it.
    is_driven = (whole.to_share - whole.from_share > 1e-6) | (whole.run_m.sum() < 1)
    heights_m = whole.heights_m[is_driven]
    return Path(
        arc=whole.arc[is_driven],
        from_share=whole.from_share[is_driven],
        to_share=whole.to_share[is_driven],
        ends_m=np.append(0, whole.run_m[is_driven].cumsum()),
        heights_m=np.append(heights_m[:, 0], heights_m[-1, 1]),
        points=points,
        points_m=_distances_m(points),
        anchors=whole.anchors,
        anchors_m=whole.anchors_m,
    )
