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


def best_paths(hierarchy: Hierarchy, move_costs: np.ndarray, is_climbed: np.ndarray | None = None) -> BestPaths:
    """Put one cost on the hierarchy. It is infinite for a closed move.

    `is_climbed` says, by rank, from which vertices searches take shortcuts. By default they do from all.
    """
    if is_climbed is None:
        is_climbed = np.ones(len(hierarchy.rank), bool)
    slot_count = 2 * len(hierarchy.head)
    cost = np.full(slot_count, np.inf)
    needed = np.zeros(slot_count, bool)
    first_half, second_half = np.full((2, slot_count), NONE, np.int32)
    first, head = hierarchy.first, hierarchy.head
    _price_slots(first, head, hierarchy.arc_slot, move_costs, cost, first_half, second_half)
    _mark_needed(first, head, is_climbed, cost, needed, first_half, second_half)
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

    def sums(self, of_moves: np.ndarray) -> np.ndarray:
        """The sum of a value over each one's moves."""
        return _fold(self._rows, of_moves.astype(float), False)

    def minima(self, of_moves: np.ndarray) -> np.ndarray:
        """The least of a value over each one's moves."""
        return _fold(self._rows, of_moves.astype(float), True)

    def parts(self, move_ids: np.ndarray, listed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the `listed` ones are made of, in driving order: ids of moves, and minus the numbers of shortcuts.

        They are numbered from 1, and the others that they name follow. Those of number i + 1 are
        parts[starts[i]:starts[i + 1]].
        """
        sizes = _part_counts(self._rows)
        is_named = sizes > _MOST_INLINED
        is_named[listed] = False
        numbered = np.concatenate([listed, np.flatnonzero(is_named)])
        number = np.zeros(len(self), np.int32)
        number[numbered] = np.arange(1, len(numbered) + 1)
        starts = np.append(0, sizes[numbered].cumsum())
        return starts, _list_parts(self._rows, sizes, numbered, number, move_ids)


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
    is_climbed: np.ndarray,
    cost: np.ndarray,
    needed: np.ndarray,
    first_half: np.ndarray,
    second_half: np.ndarray,
) -> None:
    """Mark the slots that no path through higher vertices beats, and the halves of those."""
    least = cost.copy()
    for low in range(len(first) - 2, -1, -1):
        if not is_climbed[low]:
            continue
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
        for slot in range(2 * first[low], 2 * first[low + 1]):
            # The margin keeps a slot that only rounding makes look beaten.
            needed[slot] = cost[slot] < np.inf and cost[slot] <= least[slot] * (1 + 1e-14)
    for slot in range(len(cost) - 1, -1, -1):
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
    rows: np.ndarray, sizes: np.ndarray, numbered: np.ndarray, number: np.ndarray, move_ids: np.ndarray
) -> np.ndarray:
    parts = np.empty(sizes[numbered].sum(), np.int32)
    count = 0
    for whole in numbered:
        waiting = [whole]
        while waiting:
            shortcut = waiting.pop()
            if rows[shortcut, _FIRST] == NONE:
                parts[count] = move_ids[rows[shortcut, _SECOND]]
                count += 1
            elif shortcut != whole and sizes[shortcut] > _MOST_INLINED:
                parts[count] = -number[shortcut]
                count += 1
            else:
                waiting.append(rows[shortcut, _SECOND])
                waiting.append(rows[shortcut, _FIRST])
    return parts
