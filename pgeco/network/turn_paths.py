"""From a turn restriction's ways to the sequences of arcs that it bans."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pgeco.network.restrictions import Restriction
from pgeco.network.stations import Stations

# Arcs in driving order, each by its position in the table of arcs.
Path = tuple[int, ...]
# The angle to the left that each word names, and how far from it a turn still goes by that word, in degrees.
_ANGLES = {"left_turn": (90, 80), "right_turn": (-90, 80), "straight_on": (0, 45), "u_turn": (180, 45)}


class Junctions:
    """The arcs that meet at the nodes of restrictions and along their via ways, before any is copied."""

    def __init__(self, arcs: pd.DataFrame, stations: Stations, way_id: np.ndarray, is_near: np.ndarray) -> None:
        """`is_near` marks the stations at which arcs are to be looked up."""
        self._stations = stations
        self._start, self._end = arcs.start.to_numpy(), arcs.end.to_numpy()
        self._way, self._span = way_id[arcs.way], arcs.span.to_numpy()
        self._target = arcs.target.to_numpy()
        self._arriving: dict[int, list[int]] = defaultdict(list)
        self.leaving: dict[int, list[int]] = defaultdict(list)  # By vertex.
        for arc in np.flatnonzero(is_near[self._end]).tolist():
            self._arriving[self._end_node(arc)].append(arc)
        source = arcs.source.to_numpy()
        for arc in np.flatnonzero(is_near[self._start]).tolist():
            self.leaving[source[arc]].append(arc)

    def after(self, arc: int) -> list[int]:
        """The arcs that could follow one, if there were no restriction."""
        return self.leaving.get(self._target[arc], [])

    def approaches(self, restriction: Restriction) -> list[int]:
        """The arcs of `from` that arrive at `via`."""
        arriving = (arc for node in sorted(restriction.entries) for arc in self._arriving[node])
        return [arc for arc in arriving if self._way[arc] in restriction.from_ways]

    def banned(self, restriction: Restriction) -> list[Path]:
        """The sequences that a truck may not drive. Each is lawful up to its last arc."""
        leads = [lead for arc in self.approaches(restriction) for lead in self._through_via((arc,), restriction)]
        turns = [
            (*lead, out) for lead in leads for out in self.after(lead[-1]) if self._way[out] in restriction.to_ways
        ]
        named = self._named(turns, restriction.kind.partition("_")[2])
        if restriction.kind.startswith("no_"):
            return named
        # Where the only lawful way on is closed to trucks, a truck cannot go on at all.
        bound = [turn[:-1] for turn in named] or leads
        beginnings = dict.fromkeys(lead[:length] for lead in bound for length in range(1, len(lead) + 1))
        lawful = {*beginnings, *named}
        onward = ((*beginning, out) for beginning in beginnings for out in self.after(beginning[-1]))
        return [path for path in onward if path not in lawful]

    def _through_via(self, path: Path, restriction: Restriction) -> Iterator[Path]:
        """The ways to extend a path along every via way to an exit, without turning round."""
        driven = {self._way[arc] for arc in path[1:]}
        if driven == restriction.via_ways and self._end_node(path[-1]) in restriction.exits:
            yield path
            return
        spans = {self._span[arc] for arc in path}
        for out in self.after(path[-1]):
            is_due = self._way[out] == self._way[path[-1]] or self._way[out] not in driven
            if self._way[out] in restriction.via_ways and is_due and self._span[out] not in spans:
                yield from self._through_via((*path, out), restriction)

    def _named(self, turns: list[Path], word: str) -> list[Path]:
        """A way that was not split at the junction offers several turns. Keep those that the word names."""
        by_ways = defaultdict(list)
        for turn in turns:
            by_ways[self._way[turn[0]], self._way[turn[-1]]].append(turn)
        named = []
        for (from_way, to_way), offered in by_ways.items():
            if from_way == to_way and len(offered[0]) == 2:
                # From a way onto itself, the word tells turning round from going on.
                fitting = [turn for turn in offered if self._turns_round(turn) == (word == "u_turn")]
                offered = fitting if fitting or word == "u_turn" else offered
            named += self._nearest(offered, *_ANGLES[word]) if word in _ANGLES and len(offered) > 1 else offered
        return named

    def _nearest(self, turns: list[Path], angle: float, tolerance: float) -> list[Path]:
        """From each approach, the turn nearest the angle if it is near enough. If none is, the nearest of all."""
        error = {turn: abs((self._angle(turn) - angle + 180) % 360 - 180) for turn in turns}
        ranked = sorted(turns, key=error.__getitem__)
        best_by_approach: dict[int, Path] = {}
        for turn in ranked:
            best_by_approach.setdefault(turn[0], turn)
        return [turn for turn in best_by_approach.values() if error[turn] <= tolerance] or ranked[:1]

    def _turns_round(self, turn: Path) -> bool:
        return bool(self._span[turn[0]] == self._span[turn[-1]])

    def _angle(self, turn: Path) -> float:
        """From the heading at the end of the first arc to that at the start of the last, in degrees to the left."""
        arriving = self._heading(self._end[turn[0]], self._start[turn[0]]) + 180
        return self._heading(self._start[turn[-1]], self._end[turn[-1]]) - arriving

    def _heading(self, station: int, toward: int) -> float:
        """Anticlockwise from east. It looks two stations along the arc, since the first may be in the same spot."""
        ahead = station + np.clip(toward - station, -2, 2)
        lon, lat = self._stations.lon, self._stations.lat
        east = (lon[ahead] - lon[station]) * math.cos(math.radians(lat[station]))
        return math.degrees(math.atan2(lat[ahead] - lat[station], east))

    def _end_node(self, arc: int) -> int:
        return int(self._stations.node[self._end[arc]])
