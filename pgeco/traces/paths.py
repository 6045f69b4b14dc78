"""The path that a vehicle drove: pieces of arcs, and straight pieces where it left the network."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from pgeco import topology
from pgeco.traces import viterbi
from pgeco.traces.geometry import distances_along_m, end_to_end_m, gaps_m, lengths_m
from pgeco.traces.roads import NONE, WRONG_WAY, Roads
from pgeco.traces.sightings import Sightings
from pgeco.traces.viterbi import FASTEST_M_PER_S, REACH_M

_MOST_CANDIDATES = 30
_STRAYS_IN_A_ROW = 2  # More sightings than this that all lie away from the path show where the vehicle really was.
# A tracker is silent if it has no fix for so many of its intervals, and this long.
_SILENT_INTERVALS, _SILENT_S = 3, 15


@dataclass(frozen=True)
class Path:
    """A driven path, as pieces in order. Distances along it are measured on the map, in metres from its start."""

    # For each piece. One that is off the network has the arc NONE.
    arc: np.ndarray
    from_share: np.ndarray
    to_share: np.ndarray
    is_ferry: np.ndarray
    is_covered: np.ndarray  # In a tunnel or on a ferry.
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

    def piece_at(self, along_m: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.ends_m[1:-1], along_m)

    def point_at(self, along_m: float) -> np.ndarray:
        """The position this far along, as x and y."""
        x, y = (np.interp(along_m, self.points_m, axis) for axis in self.points.T)
        return np.array([x, y])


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
        cost_m, time_s = np.zeros((2, len(roads.id)))
        before, search = np.zeros((2, len(roads.id)), np.int64)
        self._work = viterbi.Workspace(cost_m, time_s, before, search, search_count=np.zeros(1, np.int64))

    def find(self, sightings: Sightings, time_s: np.ndarray) -> Path | None:
        """The likeliest path, or None if no sighting is near a road."""
        points = sightings.points
        intervals_s = np.diff(time_s)
        is_silent = intervals_s > max(_SILENT_S, _SILENT_INTERVALS * np.median(intervals_s))
        candidates = self._candidates(points, np.append(0, is_silent.cumsum())[sightings.first_fix])
        if not len(candidates.arc):
            return None
        arrive_s, leave_s = time_s[sightings.first_fix], time_s[sightings.last_fix]
        chosen, by_road = viterbi.choose(self._roads.graphs, self._work, candidates, points, arrive_s, leave_s)
        runs = self._runs(candidates, chosen, by_road, points)

        def followed(start: int, stop: int, direction: int) -> np.ndarray:
            """The sightings after `start` and before `stop` that the vehicle can have reached, each from the last."""
            kept = [start]
            for sighting in range(start + direction, stop, direction):
                earlier, later = sorted((kept[-1], sighting))
                reach_m = FASTEST_M_PER_S * min(arrive_s[later] - leave_s[earlier], 3600)
                if lengths_m(points[later] - points[earlier]) <= reach_m:
                    kept.append(sighting)
            return np.array(kept[1:], np.int64)[::direction]

        lead_in = followed(runs[0].anchors[0], -1, direction=-1)
        parts = [_off_network(points, lead_in, after=runs[0])]
        for run, next_run in itertools.pairwise(runs):
            between = followed(run.anchors[-1], next_run.anchors[0], direction=1)
            parts += [run, _off_network(points, between, before=run, after=next_run)]
        last_run = runs[-1]
        lead_out = followed(last_run.anchors[-1], len(points), direction=1)
        parts += [last_run, _off_network(points, lead_out, before=last_run)]
        return _joined(self._roads, [part for part in parts if part is not None])

    def _runs(
        self, candidates: viterbi.Candidates, chosen: np.ndarray, by_road: np.ndarray, points: np.ndarray
    ) -> list[_Part]:
        """Cut the chosen candidates into runs on the network, wherever the vehicle left it."""
        anchors = candidates.sighting[chosen]
        # Where many sightings were passed over, they may show that the vehicle was not on the roads in between.
        after_many_skipped = np.flatnonzero(np.diff(anchors) > _STRAYS_IN_A_ROW + 1) + 1
        for at in after_many_skipped:
            if by_road[at]:
                between = self._on_network(candidates, chosen[at - 1 : at + 1])
                skipped = shapely.points(points[anchors[at - 1] + 1 : anchors[at]])
                is_stray = shapely.distance(shapely.linestrings(between.points), skipped) > REACH_M
                by_road[at] = is_stray.sum() <= _STRAYS_IN_A_ROW or self._roads.is_ferry[between.arc].any()
        run_starts = np.flatnonzero(~by_road)
        return [self._on_network(candidates, run) for run in np.split(chosen, run_starts[1:])]

    def _candidates(self, points: np.ndarray, silences: np.ndarray) -> viterbi.Candidates:
        """The nearest point of each arc within reach of each sighting, nearest first."""
        roads = self._roads
        south_west, north_east = points - REACH_M, points + REACH_M
        sighting, arc = roads.tree.query(shapely.box(*south_west.T, *north_east.T))
        at_m = shapely.line_locate_point(roads.lines[arc], shapely.points(points)[sighting])
        at_m = np.nan_to_num(at_m).clip(0, roads.run_m[arc])
        on_road = roads.position(arc, at_m)
        distance_m = lengths_m(on_road - points[sighting])

        order = np.lexsort((distance_m, sighting))
        grouped = sighting[order]
        rank = np.arange(len(order)) - np.searchsorted(grouped, grouped)
        kept = order[(rank < _MOST_CANDIDATES) & (distance_m[order] <= REACH_M)]
        sighting, arc = sighting[kept], arc[kept]
        first = np.searchsorted(sighting, np.arange(len(points) + 1))
        is_wrong_way = roads.id[arc] == WRONG_WAY
        return viterbi.Candidates(first, sighting, arc, at_m[kept], on_road[kept], is_wrong_way, silences[sighting])

    def _on_network(self, candidates: viterbi.Candidates, chosen: np.ndarray) -> _Part:
        """The run along the roads through these candidates."""
        roads, at_m = self._roads, candidates.at_m[chosen]
        through = (candidates.arc[chosen], at_m, candidates.points[chosen], candidates.silences[chosen])
        arc, from_m, to_m, piece_of_anchor = viterbi.pieces_between(roads.graphs, self._work, *through)
        run_m = to_m - from_m
        anchors_m = (run_m.cumsum() - to_m)[piece_of_anchor] + at_m

        whole_m = roads.run_m[arc]
        shares = np.column_stack([from_m, to_m])
        shares /= whole_m.clip(min=1e-9)[:, None]
        shares[whole_m == 0] = (0, 1)
        start_m, end_m = roads.heights_m[arc].T
        heights_m = start_m[:, None] + shares * (end_m - start_m)[:, None]
        from_share, to_share = shares.T
        points = self._line_of(arc, from_m, to_m)
        return _Part(arc, from_share, to_share, run_m, heights_m, points, candidates.sighting[chosen], anchors_m)

    def _line_of(self, arc: np.ndarray, from_m: np.ndarray, to_m: np.ndarray) -> np.ndarray:
        """The points of these pieces of arcs. An arc's points beyond its piece are moved to the piece's ends."""
        roads = self._roads
        point_counts = roads.first_point[arc + 1] - roads.first_point[arc]
        point, piece = topology.ranges(roads.first_point[arc], point_counts)
        on_arc_m = roads.axis_m[point] - roads.start_m[arc[piece]]
        on_piece_m = on_arc_m.clip(from_m[piece], to_m[piece])
        return roads.position(arc[piece], on_piece_m)


def _off_network(
    points: np.ndarray, sightings: np.ndarray, before: _Part | None = None, after: _Part | None = None
) -> _Part | None:
    """The piece through these sightings that joins two runs, or that leads to the first run or from the last.

    A piece at either end of the path is dropped if it is so short that it may be noise.
    """
    start = before.points[-1:] if before else np.empty((0, 2))
    end = after.points[:1] if after else np.empty((0, 2))
    line = np.concatenate([start, points[sightings], end])
    if not (before and after) and end_to_end_m(line) <= REACH_M:
        return None
    along_m = distances_along_m(line)
    # With a run on one side only, the piece is taken to be level.
    known_heights_m = [part.heights_m.flat[at] for part, at in ((before, -1), (after, 0)) if part]
    return _Part(
        arc=np.array([NONE]),
        from_share=np.zeros(1),
        to_share=np.ones(1),
        run_m=along_m[-1:],
        heights_m=np.array([[known_heights_m[0], known_heights_m[-1]]]),
        points=line,
        anchors=sightings,
        anchors_m=along_m[len(start) : len(start) + len(sightings)],
    )


def _joined(roads: Roads, parts: list[_Part]) -> Path:
    shifted, start_m = [], 0.0
    for part in parts:
        shifted.append(part._replace(anchors_m=part.anchors_m + start_m))
        start_m += part.run_m.sum()
    fields = zip(*shifted, strict=True)
    whole = _Part(*map(np.concatenate, fields))
    is_new_point = np.append(True, gaps_m(whole.points) > 1e-3)
    points = whole.points[is_new_point]
    # A path that starts or ends at a junction may touch an arc there without driving any of it.
    is_driven = whole.to_share - whole.from_share > 1e-6
    is_driven |= whole.run_m.sum() < 1  # A path that goes nowhere keeps its pieces, so that it is not empty.
    heights_m = whole.heights_m[is_driven]
    arc = whole.arc[is_driven]
    return Path(
        arc=arc,
        is_ferry=roads.is_ferry[arc] & (arc != NONE),
        is_covered=roads.is_covered[arc] & (arc != NONE),
        from_share=whole.from_share[is_driven],
        to_share=whole.to_share[is_driven],
        ends_m=np.append(0, whole.run_m[is_driven].cumsum()),
        heights_m=np.append(heights_m[:, 0], heights_m[-1, 1]),
        points=points,
        points_m=distances_along_m(points),
        anchors=whole.anchors,
        anchors_m=whole.anchors_m,
    )
