"""Listing the moves from one arc onto the next, and finding which of them simply continue the road."""

import numpy as np

from pgeco import topology
from pgeco.network.junctions.streets import Streets, turn_deg

NONE = -1
STRAIGHT_DEG = 35
# In choosing the arc that continues a road, a change of class counts as this much more of a turn,
# and staying on a roundabout as this much less.
_OTHER_CLASS_DEG, _ROUNDABOUT_DEG = 20, 90


class Moves:
    """All the moves of a network. Most arrays have a value for each move, but these have one for each arc:

    `onward` and `backward` are the arcs that continue its road after it and before it, or NONE.
    `is_cornered` says that it leads on to nothing, or only to roads that may keep out a truck which it lets in.
    """

    def __init__(self, streets: Streets) -> None:
        self.streets = streets
        arcs = streets.arcs
        from_arc, to_arc = topology.matching(arcs.target.to_numpy(), arcs.source.to_numpy())
        is_same_road = streets.road[from_arc] == streets.road[to_arc]
        is_reversal = is_same_road & (streets.original[from_arc] != streets.original[to_arc])

        strictness = arcs.destination_only.to_numpy(int) + arcs.private.to_numpy(int)
        meets_limit = streets.is_limited[to_arc] & ~streets.is_limited[from_arc]
        is_stricter = meets_limit | (strictness[to_arc] > strictness[from_arc])
        leads_on = ~is_reversal & ~is_stricter
        self.is_cornered = np.bincount(from_arc[leads_on], minlength=streets.count) == 0

        ends_in_mid_road = streets.roads_at[streets.end_place] == 2
        may_turn_round = self.is_cornered | streets.has_room_to_turn | ~ends_in_mid_road
        keep = ~is_reversal | may_turn_round[from_arc]
        self.from_arc = from_arc[keep]
        self.to_arc = to_arc[keep]
        self.is_reversal = is_reversal[keep]
        self.place = streets.end_place[self.from_arc]
        self.angle_deg = turn_deg(streets.end_heading[self.from_arc], streets.start_heading[self.to_arc])
        self.onward = self._continuation(self.from_arc, self.to_arc)
        self.backward = self._continuation(self.to_arc, self.from_arc)

    def __len__(self) -> int:
        return len(self.from_arc)

    def _continuation(self, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """For each arc, the neighbour that continues it: the only one, or the straightest of its own kind."""
        streets = self.streets
        size_deg = np.abs(self.angle_deg)
        choices = np.bincount(own[~self.is_reversal], minlength=streets.count)
        is_only = (choices[own] == 1) & (streets.streets_at[self.place] < 3)
        on_roundabout = streets.is_roundabout[own] & streets.is_roundabout[other]
        may_continue = ~self.is_reversal & (on_roundabout | is_only | (size_deg < STRAIGHT_DEG))
        changes_class = streets.rank[own] != streets.rank[other]
        unlikeness = size_deg + _OTHER_CLASS_DEG * changes_class - _ROUNDABOUT_DEG * on_roundabout

        # Where an arc has several candidates, the last assignment wins.
        candidates = np.flatnonzero(may_continue)
        best_last = candidates[np.argsort(-unlikeness[candidates], kind="stable")]
        neighbour = np.full(streets.count, NONE)
        neighbour[own[best_last]] = other[best_last]
        return neighbour

    def position(self, arc: np.ndarray, at_m: np.ndarray) -> np.ndarray:
        """The position this far from each arc's start. Beyond its ends it follows the road, or a straight line."""
        streets = self.streets
        arc, at_m = arc.copy(), at_m.copy()
        todo = np.arange(len(arc))
        for _ in range(50):  # Enough for any real road, and an end to a ring of coincident nodes.
            todo_arc, todo_m = arc[todo], at_m[todo]
            goes_on = (todo_m > streets.run_m[todo_arc]) & (self.onward[todo_arc] != NONE)
            goes_back = (todo_m < 0) & (self.backward[todo_arc] != NONE)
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
