"""How slow each road is, from the time that traces spent on it and on roads like it.

Slowness is the time that was taken, divided by the time at the speed limit. It includes the waits at junctions. They
are not counted twice, because real driving adds no halts of its own to a measured speed.
"""

import numpy as np
import pandas
from scipy import spatial

from pgeco.traces.matching import MatchedTrace
from pgeco.traces.roads import NONE, Roads

_LONGEST_WAIT_S = 180  # A longer stand is a delivery or a break, not traffic.
_NEIGHBOURS = 40
_NEARBY_M = 400
# An estimate from a wide set of roads weighs as much as this much measured driving on a narrower set.
_TRUST_S = 120
_TRUST_PASSES = 4
_SELDOM_PASSES = 1.5
_SELDOM_TRUST_S = 2000  # This correction reaches most of the network, so one slow trace must hardly move it.


class Passes:
    """For each arc, the time that traces took on it, and the time that the same metres take at the limit."""

    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        self.taken_s = np.zeros(len(roads.id))
        self.at_limit_s = np.zeros(len(roads.id))
        self.trace_count = 0  # Those that showed any traffic.

    def add(self, matched: MatchedTrace, is_chosen: np.ndarray) -> None:
        """Count the chosen intervals between a trace's fixes."""
        path, timing = matched.path, matched.timing
        is_counted = is_chosen & _shows_traffic(matched)
        if not is_counted.any():
            return
        # Positions along the path are given as the time that it takes to reach them at the limits.
        pace_s_per_m = self._roads.graph.pace_s_per_m[path.arc]
        ends_s = np.append(0, (path.length_m * pace_s_per_m).cumsum())
        fixes_s = np.interp(timing.along_m, path.ends_m, ends_s)
        fixes_s += 1e-9 * np.arange(len(fixes_s))  # Interpolation needs the fixes of a stand to differ.
        is_on_arc = path.arc != NONE

        def shared_among_arcs_s(interval_s: np.ndarray) -> np.ndarray:
            """Share each counted interval among its pieces, in proportion to their times at the limits."""
            at_fixes_s = np.append(0, (interval_s * is_counted).cumsum())
            at_ends_s = np.interp(ends_s, fixes_s, at_fixes_s)
            return np.diff(at_ends_s)[is_on_arc]

        arcs = path.arc[is_on_arc]
        np.add.at(self.taken_s, arcs, shared_among_arcs_s(timing.interval_s))
        np.add.at(self.at_limit_s, arcs, shared_among_arcs_s(np.diff(fixes_s)))
        self.trace_count += 1

    @property
    def mean_speed_kmh(self) -> float:
        """The counted distance over the counted time."""
        driven_m = self.at_limit_s / self._roads.graph.pace_s_per_m
        return float(3.6 * driven_m.sum() / self.taken_s.sum())

    @property
    def one_pass_s(self) -> np.ndarray:
        """The time that each whole arc takes at its limit."""
        return self._roads.length_m.clip(min=0.01) * self._roads.graph.pace_s_per_m

    @property
    def is_driven(self) -> np.ndarray:
        """Whether the traces cover half of each arc or more."""
        return self.at_limit_s >= self.one_pass_s / 2

    def slowness(self) -> np.ndarray:
        """The slowness of every arc.

        The slowness of all roads is corrected in turn by that of the arc's class, of its class and limit, of the roads
        nearby, of the nearby roads of its class, of seldom used roads, and of the arc itself. Each counts as far as it
        has been driven.
        """
        arcs = self._roads.arcs
        overall_slowness = self.taken_s.sum() / self.at_limit_s.sum()
        slowness = np.full(len(arcs), overall_slowness)
        for kind in (["highway"], ["highway", "vmax_kmh"]):
            times = pandas.DataFrame({"taken_s": self.taken_s, "expected_s": self.at_limit_s * slowness})
            of_kind = times.groupby([arcs[column] for column in kind]).transform("sum")
            slowness *= _correction(of_kind.taken_s.to_numpy(), of_kind.expected_s.to_numpy(), _TRUST_S)
        classes = arcs.groupby("highway").indices.values()
        for group in (np.arange(len(arcs)), *classes):
            slowness[group] *= self._nearby_correction(group, slowness)
        slowness *= self._seldom_used_correction(slowness)
        return slowness * self._own_correction(slowness)

    def slowness_from(self, usual: np.ndarray) -> np.ndarray:
        """The slowness in one hour, from that of all the hours. An hour has too few passes to correct it by class."""
        slowness = usual * self.taken_s.sum() / (self.at_limit_s * usual).sum()
        return slowness * self._own_correction(slowness)

    def _own_correction(self, slowness: np.ndarray) -> np.ndarray:
        return _correction(self.taken_s, self.at_limit_s * slowness, _TRUST_PASSES * self.one_pass_s * slowness)

    def _seldom_used_correction(self, slowness: np.ndarray) -> np.ndarray:
        """Drivers prefer the quick roads. So an arc that nobody took is most like those that were taken only once."""
        is_seldom_used = self.at_limit_s < _SELDOM_PASSES * self.one_pass_s
        is_measured = is_seldom_used & self.is_driven
        taken_s = self.taken_s[is_measured].sum()
        expected_s = (self.at_limit_s * slowness)[is_measured].sum()
        return np.where(is_seldom_used, _correction(taken_s, expected_s, _SELDOM_TRUST_S), 1)

    def _nearby_correction(self, group: np.ndarray, slowness: np.ndarray) -> np.ndarray:
        """The factor on the slowness of each arc of a group, from the nearest arcs of that group that were driven."""
        driven = group[self.at_limit_s[group] > 0]
        if not len(driven):
            return np.ones(len(group))
        roads = self._roads
        tree = spatial.KDTree(roads.position(driven, roads.run_m[driven] / 2))
        ranks = list(range(1, min(_NEIGHBOURS, len(driven)) + 1))
        corrections = []
        for some in np.array_split(group, len(group) // 50_000 + 1):
            middles = roads.position(some, roads.run_m[some] / 2)
            distance_m, neighbour = tree.query(middles, ranks)
            weight, neighbour = np.exp(-distance_m / _NEARBY_M), driven[neighbour]
            taken_s = (weight * self.taken_s[neighbour]).sum(axis=1)
            expected_s = (weight * self.at_limit_s[neighbour] * slowness[neighbour]).sum(axis=1)
            corrections.append(_correction(taken_s, expected_s, _TRUST_S))
        return np.concatenate(corrections)


def _correction(taken_s: np.ndarray, expected_s: np.ndarray, trust_s: np.ndarray | float) -> np.ndarray:
    """The factor on an estimate. It stays near 1 until the measured time outweighs the trust in that estimate."""
    return (taken_s + trust_s) / (expected_s + trust_s)


def _shows_traffic(matched: MatchedTrace) -> np.ndarray:
    """Whether each interval's time is that of driving or of waiting in traffic."""
    timing = matched.timing
    first, last = timing.stands()
    stand_s = np.maximum(timing.time_s[last] - timing.time_s[first], timing.interval_s)
    is_ashore = ~np.isnan(timing.aside_m)
    return (stand_s <= _LONGEST_WAIT_S) & is_ashore[:-1] & is_ashore[1:] & ~timing.is_gap & ~timing.is_too_fast
