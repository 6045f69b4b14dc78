"""The shortcuts that least-cost paths need, under any of several costs.

Each cost is put on the hierarchy in turn, which gives each slot a best path. Most slots have the same one under every
cost, and some have two or three. Each distinct one that a search could need is kept as a *shortcut*. It is a single
move, or two shorter shortcuts in a row, which always have lower numbers.
"""

from typing import NamedTuple

import numpy as np

from pgeco.search.compiler import compiled
from pgeco.search.hierarchy import Hierarchy

NONE = -1
# A shorter shortcut with more parts than this is listed by its number, which saves disk and costs a look-up.
_MOST_INLINED = 8
# The columns of a shortcut's row: its slot, its two halves as in `BestPaths`, and its slot's previous shortcut.
_SLOT, _FIRST, _SECOND, _PREVIOUS = range(4)


class BestPaths(NamedTuple):
    """For each slot under one cost: whether a search needs it, and the two slots that it is made of, or its move."""

    cost: np.ndarray
    needed: np.ndarray
    first_half: np.ndarray  # It is NONE for a single move.
    second_half: np.ndarray  # For a single move, it is the move's position.


def best_paths(hierarchy: Hierarchy, move_costs: np.ndarray) -> BestPaths:
    """Put one cost on the hierarchy. It is infinite for a closed move."""
    slot_count = 2 * len(hierarchy.head)
    cost = np.full(slot_count, np.inf)
    needed = np.zeros(slot_count, bool)
    first_half, second_half = np.full((2, slot_count), NONE, np.int32)
    first, head = hierarchy.first, hierarchy.head
    _price_slots(first, head, hierarchy.arc_slot, move_costs, cost, first_half, second_half)
    _mark_needed(first, head, cost, needed, first_half, second_half)
    return BestPaths(cost, needed, first_half, second_half)


class Shortcuts:
    """The shortcuts found so far. Each `add` brings more, and the methods give a value for each shortcut."""

    def __init__(self, hierarchy: Hierarchy) -> None:
        self.hierarchy = hierarchy
        self._latest = np.full(2 * len(hierarchy.head), NONE, np.int32)  # Of each slot's shortcuts.
        self._rows = np.empty((0, 4), np.int32)

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, paths: BestPaths) -> None:
        """Keep the needed paths that are not here yet."""
        room = np.empty((np.count_nonzero(paths.needed), 4), np.int32)
        rows = np.concatenate([self._rows, room])
        count = _add_new(paths.needed, paths.first_half, paths.second_half, self._latest, rows, len(self))
        self._rows = rows[:count].copy()

    @property
    def slot(self) -> np.ndarray:
        """The slot of the hierarchy that each is a path for."""
        return self._rows[:, _SLOT]

    def next_heads(self, is_downward: bool) -> np.ndarray:
        """Whether a search must follow each edge of the hierarchy to find all the shortcuts above, in one direction.

        It need not where a lower head has a shortcut to the same head, which is nearly always so.
        """
        has_shortcut = self._latest[int(is_downward) :: 2] != NONE
        return _not_reached_otherwise(self.hierarchy.first, self.hierarchy.head, has_shortcut)

    def sums(self, of_moves: np.ndarray) -> np.ndarray:
        """The sum of a value over each one's moves."""
        return _fold(self._rows, of_moves.astype(float), False)

    def minima(self, of_moves: np.ndarray) -> np.ndarray:
        """The least of a value over each one's moves."""
        return _fold(self._rows, of_moves.astype(float), True)

    def parts(self, move_ids: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each is made of, in driving order: ids of moves, and minus the numbers of shorter shortcuts.

        They are numbered from 1 in this `order`. Those of order[i] are parts[starts[i]:starts[i + 1]].
        """
        number = np.empty(len(self), np.int32)
        number[order] = np.arange(1, len(self) + 1)
        sizes = _part_counts(self._rows)
        starts = np.append(0, sizes[order].cumsum())
        parts = np.empty(starts[-1], np.int32)
        _list_parts(self._rows, sizes, number, starts, move_ids.astype(np.int32), parts)
        return starts, parts


@compiled
def _price_slots(
    first: np.ndarray,
    head: np.ndarray,
    move_slot: np.ndarray,
    move_costs: np.ndarray,
    cost: np.ndarray,
    first_half: np.ndarray,
    second_half: np.ndarray,
) -> None:
    """Give each slot the least cost of a path between its ends through lower vertices.

    Any two edges from a vertex `low`, the `near` one and the `far` one, make a triangle with the `top` edge that joins
    their heads. The path by `low` is then a candidate for `top`.
    """
    for move in range(len(move_slot)):
        slot = move_slot[move]
        if slot >= 0 and move_costs[move] < cost[slot]:
            cost[slot] = move_costs[move]
            second_half[slot] = move
    for low in range(len(first) - 1):
        for near in range(first[low], first[low + 1]):
            near_up, near_down = 2 * near, 2 * near + 1
            if cost[near_up] == np.inf and cost[near_down] == np.inf:
                continue
            top = first[head[near]]
            for far in range(near + 1, first[low + 1]):
                while head[top] != head[far]:
                    top += 1
                # Down one edge to `low` and up the other, in each direction.
                upward = 2 * top, near_down, 2 * far
                downward = 2 * top + 1, 2 * far + 1, near_up
                for slot, down, up in (upward, downward):
                    if cost[down] + cost[up] < cost[slot]:
                        cost[slot] = cost[down] + cost[up]
                        first_half[slot] = down
                        second_half[slot] = up


@compiled
def _mark_needed(
    first: np.ndarray,
    head: np.ndarray,
    cost: np.ndarray,
    needed: np.ndarray,
    first_half: np.ndarray,
    second_half: np.ndarray,
) -> None:
    """Mark the slots that no path through higher vertices beats, and the halves of those."""
    least = cost.copy()
    for low in range(len(first) - 2, -1, -1):
        for near in range(first[low], first[low + 1]):
            top = first[head[near]]
            up, down = least[2 * near], least[2 * near + 1]
            for far in range(near + 1, first[low + 1]):
                while head[top] != head[far]:
                    top += 1
                far_up, far_down = 2 * far, 2 * far + 1
                top_up, top_down = 2 * top, 2 * top + 1
                least[far_up] = min(least[far_up], up + least[top_up])
                least[far_down] = min(least[far_down], least[top_down] + down)
                up = min(up, least[far_up] + least[top_down])
                down = min(down, least[top_up] + least[far_down])
            least[2 * near], least[2 * near + 1] = up, down
    for slot in range(len(cost) - 1, -1, -1):
        # The margin keeps a slot that only rounding makes look beaten.
        if cost[slot] < np.inf and cost[slot] <= least[slot] * (1 + 1e-14):
            needed[slot] = True
        if needed[slot] and first_half[slot] != NONE:
            needed[first_half[slot]] = needed[second_half[slot]] = True


@compiled
def _add_new(
    needed: np.ndarray,
    first_half: np.ndarray,
    second_half: np.ndarray,
    latest: np.ndarray,
    rows: np.ndarray,
    count: int,
) -> int:
    """Append a row for each needed path that its slot does not have yet. Return the new number of rows."""
    chosen = np.empty(len(needed), np.int32)
    for slot in range(len(needed)):
        if not needed[slot]:
            continue
        one, other = first_half[slot], second_half[slot]
        if one != NONE:
            one, other = chosen[one], chosen[other]
        known = latest[slot]
        while known != NONE and (rows[known, _FIRST] != one or rows[known, _SECOND] != other):
            known = rows[known, _PREVIOUS]
        if known == NONE:
            rows[count, _SLOT] = slot
            rows[count, _FIRST] = one
            rows[count, _SECOND] = other
            rows[count, _PREVIOUS] = latest[slot]
            known = latest[slot] = count
            count += 1
        chosen[slot] = known
    return count


@compiled
def _not_reached_otherwise(first: np.ndarray, head: np.ndarray, has_shortcut: np.ndarray) -> np.ndarray:
    """Whether each edge has a shortcut whose head no lower head of the same vertex has a shortcut to."""
    must_follow = np.zeros(len(head), np.bool_)
    reached_from = np.full(len(first), NONE)
    for low in range(len(first) - 1):
        for edge in range(first[low], first[low + 1]):
            if not has_shortcut[edge]:
                continue
            must_follow[edge] = reached_from[head[edge]] != low
            for above in range(first[head[edge]], first[head[edge] + 1]):
                if has_shortcut[above]:
                    reached_from[head[above]] = low
    return must_follow


@compiled
def _fold(rows: np.ndarray, of_moves: np.ndarray, takes_least: bool) -> np.ndarray:
    """Add up a value over each shortcut's moves, or take the least. A shortcut's halves always come before it."""
    values = np.empty(len(rows))
    for shortcut in range(len(rows)):
        one, other = rows[shortcut, _FIRST], rows[shortcut, _SECOND]
        if one == NONE:
            values[shortcut] = of_moves[other]
        elif takes_least:
            values[shortcut] = min(values[one], values[other])
        else:
            values[shortcut] = values[one] + values[other]
    return values


@compiled
def _part_counts(rows: np.ndarray) -> np.ndarray:
    """How many parts `_list_parts` lists for each shortcut."""
    sizes = np.ones(len(rows), np.int64)
    for shortcut in range(len(rows)):
        if rows[shortcut, _FIRST] != NONE:
            one, other = sizes[rows[shortcut, _FIRST]], sizes[rows[shortcut, _SECOND]]
            sizes[shortcut] = (one if one <= _MOST_INLINED else 1) + (other if other <= _MOST_INLINED else 1)
    return sizes


@compiled
def _list_parts(
    rows: np.ndarray, sizes: np.ndarray, number: np.ndarray, starts: np.ndarray, move_ids: np.ndarray, parts: np.ndarray
) -> None:
    for shortcut in range(len(rows)):
        at = starts[number[shortcut] - 1]  # Where its parts go.
        if rows[shortcut, _FIRST] == NONE:
            parts[at] = move_ids[rows[shortcut, _SECOND]]
            continue
        for half in (rows[shortcut, _FIRST], rows[shortcut, _SECOND]):
            if sizes[half] > _MOST_INLINED:
                parts[at] = -number[half]
                at += 1
                continue
            for part in range(starts[number[half] - 1], starts[number[half]]):
                parts[at] = parts[part]
                at += 1
