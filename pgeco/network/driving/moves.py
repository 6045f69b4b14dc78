"""Every way from one arc onto the next, and which of them is simply the way on."""

import numpy as np

from pgeco.network import topology
from pgeco.network.driving.streets import Streets

NONE = -1
STRAIGHT_DEG = 35


class Moves:
    """Each array has a value for each move. `is_cornered`, `onward` and `backward` have one for each arc."""

    def __init__(self, streets: Streets) -> None:
        self.streets = streets
        source, target = streets.arcs.source.to_numpy(), streets.arcs.target.to_numpy()
        from_arc, to_arc = matching(target, source)
        is_reversal = (streets.road[from_arc] == streets.road[to_arc]) & (
            streets.original[from_arc] != streets.original[to_arc]
        )
        # An arc is cornered if it leads on to nothing, or only to roads that may keep out a truck which it lets in.
        level = streets.arcs.destination_only.to_numpy(int) + streets.arcs.private.to_numpy(int)
        is_stricter = (level[to_arc] > level[from_arc]) | (streets.is_limited[to_arc] & ~streets.is_limited[from_arc])
        self.is_cornered = np.bincount(from_arc[~is_reversal & ~is_stricter], minlength=streets.count) == 0
        may_turn_round = self.is_cornered | streets.has_room_to_turn | (streets.roads_at[streets.end_place] != 2)
        keep = ~is_reversal | may_turn_round[from_arc]
        self.from_arc, self.to_arc, self.is_reversal = from_arc[keep], to_arc[keep], is_reversal[keep]
        self.place = streets.end_place[self.from_arc]

        # Positive to the left. An arc between two nodes at one position has no heading, and makes no turn.
        change = streets.start_heading[self.to_arc] * streets.end_heading[self.from_arc].conj()
        self.angle_deg = np.where(change == 0, 0, np.angle(change, deg=True))
        self.onward = self._way_on(self.from_arc, self.to_arc)
        self.backward = self._way_on(self.to_arc, self.from_arc)

    def __len__(self) -> int:
        return len(self.from_arc)

    def _way_on(self, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """For each arc, the neighbour that continues it: the only one, or the straightest of its own kind."""
        streets = self.streets
        choices = np.bincount(own[~self.is_reversal], minlength=streets.count)
        circles = streets.is_roundabout[own] & streets.is_roundabout[other]
        is_only = (choices[own] == 1) & (streets.streets_at[self.place] < 3)
        may_be = ~self.is_reversal & (circles | is_only | (np.abs(self.angle_deg) < STRAIGHT_DEG))
        unlikeness = np.abs(self.angle_deg) + 20 * (streets.rank[own] != streets.rank[other]) - 90 * circles
        best_last = np.flatnonzero(may_be)[np.argsort(-unlikeness[may_be], kind="stable")]
        neighbour = np.full(streets.count, NONE)
        neighbour[own[best_last]] = other[best_last]
        return neighbour

    def position(self, arc: np.ndarray, at_m: np.ndarray) -> np.ndarray:
        """The position this far from each arc's start. Beyond its ends it follows the way on, or a straight line."""
        streets = self.streets
        arc, at_m = arc.copy(), at_m.copy()
        todo = np.arange(len(arc))
        for _ in range(50):  # Enough for any real road, and an end to a ring of coincident nodes.
            goes_on = (at_m[todo] > streets.run_m[arc[todo]]) & (self.onward[arc[todo]] != NONE)
            goes_back = (at_m[todo] < 0) & (self.backward[arc[todo]] != NONE)
            on, back = todo[goes_on], todo[goes_back]
            at_m[on] -= streets.run_m[arc[on]]
            arc[on] = self.onward[arc[on]]
            arc[back] = self.backward[arc[back]]
            at_m[back] += streets.run_m[arc[back]]
            todo = todo[goes_on | goes_back]
            if not len(todo):
                break
        on_arc_m = at_m.clip(0, streets.run_m[arc])
        heading = np.where(at_m < 0, streets.start_heading[arc], streets.end_heading[arc])
        return streets.position(arc, on_arc_m) + heading * (at_m - on_arc_m) / streets.scale[arc]


def matching(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of positions i and j with left[i] == right[j], in the order of i."""
    order = np.argsort(right, kind="stable")
    first = np.searchsorted(right[order], left)
    count = np.searchsorted(right[order], left, side="right") - first
    at, owner = topology.ranges(first, count)
    return owner, order[at]
