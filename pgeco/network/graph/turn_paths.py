"""Finding the paths that a turn restriction bans. OSM names ways, and the graph needs arcs."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from pgeco.network.graph.stations import Stations
from pgeco.network.law.restrictions import Restriction

# Arcs in driving order, each by its position in the table of arcs.
Path = tuple[int, ...]
# The angle to the left that each word names, and how far from it a turn still goes by that word, in degrees.
_ANGLES = {"left_turn": (90, 80), "right_turn": (-90, 80), "straight_on": (0, 45), "u_turn": (180, 45)}


def beginnings_of(path: Path) -> list[Path]:
    """The path's first arc, its first two, and so on, up to all but its last."""
    return [path[:length] for length in range(1, len(path))]


class Junctions:
    """The arcs that meet at the nodes of restrictions and along their via ways, before any is copied."""

    def __init__(self, arcs: pd.DataFrame, stations: Stations, way_id: np.ndarray, is_near: np.ndarray) -> None:
        """`is_near` marks the stations at which arcs are to be looked up."""
        self._stations = stations
        self._start = arcs.start.to_numpy()
        self._end = arcs.end.to_numpy()
        self._way = way_id[arcs.way]
        self._section = arcs.section.to_numpy()
        self._target = arcs.target.to_numpy()
        self._arriving: dict[int, list[int]] = defaultdict(list)  # By node.
        self._leaving: dict[int, list[int]] = defaultdict(list)  # By vertex.
        for arc in np.flatnonzero(is_near[self._end]).tolist():
            self._arriving[self._end_node(arc)].append(arc)
        source = arcs.source.to_numpy()
        for arc in np.flatnonzero(is_near[self._start]).tolist():
            self._leaving[source[arc]].append(arc)

    def after(self, arc: int) -> list[int]:
        """The arcs that could follow one, if there were no restriction."""
        return self._leaving.get(self._target[arc], [])

    def approaches(self, restriction: Restriction) -> list[int]:
        """The arcs of `from` that arrive at `via`."""
        arriving = (arc for node in sorted(restriction.entries) for arc in self._arriving[node])
        return [arc for arc in arriving if self._way[arc] in restriction.from_ways]

    def banned(self, restriction: Restriction) -> list[Path]:
        """The paths that a truck may not drive. Each is lawful up to its last arc."""
        # A lead runs from an approach to the end of `via`, and a turn is a lead with one more arc, on `to`.
        leads: list[Path] = []
        for arc in self.approaches(restriction):
            leads += self._through_via((arc,), restriction)
        turns = [path for path in self._extended(leads) if self._way[path[-1]] in restriction.to_ways]
        no_or_only, _, word = restriction.kind.partition("_")
        named = self._named(turns, word)
        if no_or_only == "no":
            return named

        # Where the only lawful turn is closed to trucks, a truck cannot go on at all.
        bound_leads = [turn[:-1] for turn in named] or leads
        beginnings = [beginning for lead in bound_leads for beginning in (*beginnings_of(lead), lead)]
        lawful = {*beginnings, *named}
        onward = self._extended(dict.fromkeys(beginnings))
        return [path for path in onward if path not in lawful]

    def _extended(self, paths: Iterable[Path]) -> list[Path]:
        """Each path with each arc that could follow it."""
        return [(*path, out) for path in paths for out in self.after(path[-1])]

    def _through_via(self, path: Path, restriction: Restriction) -> Iterator[Path]:
        """Each extension of a path that runs along every via way to an exit, without turning round."""
        driven = {self._way[arc] for arc in path[1:]}
        if driven == restriction.via_ways and self._end_node(path[-1]) in restriction.exits:
            yield path
            return
        sections = {self._section[arc] for arc in path}
        for out in self.after(path[-1]):
            way = self._way[out]
            is_due = way == self._way[path[-1]] or way not in driven
            if way in restriction.via_ways and is_due and self._section[out] not in sections:
                yield from self._through_via((*path, out), restriction)

    def _named(self, turns: list[Path], word: str) -> list[Path]:
        """A way that was not split at the junction offers several turns. Keep those that the word names."""
        by_ways = defaultdict(list)
        for turn in turns:
            from_way = self._way[turn[0]]
            to_way = self._way[turn[-1]]
            by_ways[from_way, to_way].append(turn)
        named = []
        for (from_way, to_way), offered in by_ways.items():
            if from_way == to_way and len(offered[0]) == 2:
                # From a way onto itself, the word tells turning round from going on.
                fitting = [turn for turn in offered if self._turns_round(turn) == (word == "u_turn")]
                offered = fitting if fitting or word == "u_turn" else offered
            if word in _ANGLES and len(offered) > 1:
                offered = self._nearest(offered, *_ANGLES[word])
            named += offered
        return named

    def _nearest(self, turns: list[Path], angle_deg: float, tolerance_deg: float) -> list[Path]:
        """From each approach, the turn nearest the angle if it is near enough. If none is, the nearest of all."""

        def error_deg(turn: Path) -> float:
            difference_deg = self._angle_deg(turn) - angle_deg
            return abs((difference_deg + 180) % 360 - 180)

        ranked = sorted(turns, key=error_deg)
        best_by_approach: dict[int, Path] = {}
        for turn in ranked:
            best_by_approach.setdefault(turn[0], turn)
        near_enough = [turn for turn in best_by_approach.values() if error_deg(turn) <= tolerance_deg]
        return near_enough or ranked[:1]

    def _turns_round(self, turn: Path) -> bool:
        return bool(self._section[turn[0]] == self._section[turn[-1]])

    def _angle_deg(self, turn: Path) -> float:
        """How far to the left the truck turns, from the end of the first arc to the start of the last."""
        first, last = turn[0], turn[-1]
        arriving_deg = self._heading_deg(self._end[first], self._start[first]) + 180
        leaving_deg = self._heading_deg(self._start[last], self._end[last])
        return leaving_deg - arriving_deg

    def _heading_deg(self, station: int, toward: int) -> float:
        """The heading, anticlockwise from east. It looks two stations ahead, since the next may be in the same spot."""
        ahead = station + np.clip(toward - station, -2, 2)
        lon, lat = self._stations.lon, self._stations.lat
        shrink = math.cos(math.radians(lat[station]))
        east = (lon[ahead] - lon[station]) * shrink
        north = lat[ahead] - lat[station]
        return math.degrees(math.atan2(north, east))

    def _end_node(self, arc: int) -> int:
        return int(self._stations.node[self._end[arc]])
