"""How slow each road is, from the time that traces spent on it and on roads like it.

Slowness is the time that was taken, over the time at the speed limit. It holds the waits at junctions, as the speeds of
a traffic set should: real driving takes the traffic's delay off its own delays there.
"""

import numpy as np
import pandas
from scipy import spatial

from pgeco.traces.matching import Drive
from pgeco.traces.roads import NONE, Roads

_LONGEST_WAIT_S = 180  # A longer stand is a delivery or a break, not traffic.
_NEIGHBOURS = 40
_NEARBY_M = 400
# An estimate counts for as much as this much driving, against what is measured in a smaller circle of roads.
_TRUST_S = 120
_TRUST_PASSES = 4


class Passes:
    """For each arc, the time that traces took on it, and the time that the same metres take at the limit."""

    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        self.taken_s = np.zeros(len(roads.id))
        self.at_limit_s = np.zeros(len(roads.id))

    def add(self, drive: Drive, is_chosen: np.ndarray) -> bool:
        """Count the chosen intervals between a drive's fixes, and tell whether any showed traffic."""
        path, timing = drive.path, drive.timing
        counts = is_chosen & _shows_traffic(drive)
        if not counts.any():
            return False
        # An interval's time is shared among its pieces as the time at their limits is.
        pace_s_per_m = self._roads.graph.pace_s_per_m[path.arc]
        ends_s = np.append(0, (path.length_m * pace_s_per_m).cumsum())
        fixes_s = np.interp(timing.along_m, path.ends_m, ends_s) + 1e-9 * np.arange(len(timing.along_m))
        is_on_arc = path.arc != NONE
        for total_s, interval_s in ((self.taken_s, timing.interval_s), (self.at_limit_s, np.diff(fixes_s))):
            so_far_s = np.append(0, (interval_s * counts).cumsum())
            np.add.at(total_s, path.arc[is_on_arc], np.diff(np.interp(ends_s, fixes_s, so_far_s))[is_on_arc])
        return True

    @property
    def one_pass_s(self) -> np.ndarray:
        """The time that each whole arc takes at its limit."""
        return self._roads.length_m.clip(min=0.01) * self._roads.graph.pace_s_per_m

    @property
    def is_driven(self) -> np.ndarray:
        """Whether the traces cover half of each arc or more."""
        return self.at_limit_s >= self.one_pass_s / 2

    def speeds_kmh(self) -> np.ndarray:
        """A speed for every arc. Each circle of roads corrects the estimate from the wider one, as far as it can."""
        arcs = self._roads.arcs
        slowness = np.full(len(arcs), self.taken_s.sum() / self.at_limit_s.sum())
        for kind in (["highway"], ["highway", "vmax_kmh"]):
            times = pandas.DataFrame({"taken_s": self.taken_s, "expected_s": self.at_limit_s * slowness})
            of_kind = times.groupby([arcs[column] for column in kind]).transform("sum")
            slowness *= _correction(of_kind.taken_s.to_numpy(), of_kind.expected_s.to_numpy(), _TRUST_S)
        for group in (np.arange(len(arcs)), *arcs.groupby("highway").indices.values()):
            slowness[group] *= self._nearby_correction(group, slowness)
        slowness *= _correction(self.taken_s, self.at_limit_s * slowness, _TRUST_PASSES * self.one_pass_s * slowness)
        return 3.6 / (slowness * self._roads.graph.pace_s_per_m)

    def _nearby_correction(self, group: np.ndarray, slowness: np.ndarray) -> np.ndarray:
        """For each of these arcs, from the nearest among them that were driven."""
        driven = group[self.at_limit_s[group] > 0]
        if not len(driven):
            return np.ones(len(group))
        roads = self._roads
        tree = spatial.KDTree(roads.position(driven, roads.run_m[driven] / 2))
        ranks = list(range(1, min(_NEIGHBOURS, len(driven)) + 1))
        corrections = []
        for some in np.array_split(group, len(group) // 50_000 + 1):
            distance_m, neighbour = tree.query(roads.position(some, roads.run_m[some] / 2), ranks)
            weight, neighbour = np.exp(-distance_m / _NEARBY_M), driven[neighbour]
            taken_s = (weight * self.taken_s[neighbour]).sum(axis=1)
            expected_s = (weight * self.at_limit_s[neighbour] * slowness[neighbour]).sum(axis=1)
            corrections.append(_correction(taken_s, expected_s, _TRUST_S))
        return np.concatenate(corrections)


def _correction(taken_s: np.ndarray, expected_s: np.ndarray, trust_s: np.ndarray | float) -> np.ndarray:
    """The factor on an estimate. It stays near 1 until the measured time outweighs the trust in that estimate."""
    return (taken_s + trust_s) / (expected_s + trust_s)


def _shows_traffic(drive: Drive) -> np.ndarray:
    """Whether each interval's time is that of driving or of waiting in traffic."""
    timing = drive.timing
    first, last = timing.stands()
    stand_s = np.maximum(timing.time_s[last] - timing.time_s[first], timing.interval_s)
    return (stand_s <= _LONGEST_WAIT_S) & ~timing.is_gap & ~timing.is_too_fast
