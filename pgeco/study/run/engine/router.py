"""A hierarchy with costs on it, ready to answer pairs from any number of threads."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pgeco.search.compiler import compiled
from pgeco.search.hierarchy import Hierarchy
from pgeco.search.shortcuts import NONE, best_paths
from pgeco.study.run.engine.lanes import aligned, padded
from pgeco.study.run.engine.search import LOW_BITS, search

MAX_LANES = 56  # A set of lanes is a bit mask in a signed 64-bit integer.
_MOST_THREADS = 4  # Each holds a lane's paths.


class Router:
    """Finds least-cost paths under several costs at once, and adds up values along them.

    `costs` has a row for each arc and a column for each lane, with infinity where the arc is closed. Arcs with the
    same number in `road`, which is less than the number of arcs, count as one in comparing paths.
    """

    def __init__(self, hierarchy: Hierarchy, costs: np.ndarray, road: np.ndarray, threads: int = 1) -> None:
        arc_count, lane_count = costs.shape
        if lane_count > MAX_LANES or not (costs >= 0).all():
            raise ValueError(f"The engine takes up to {MAX_LANES} costs, none of them negative or NaN.")
        self._rank, self._parent, self._depth = hierarchy.rank, hierarchy.parent, hierarchy.depth
        has_copies = len(np.unique(road)) < len(road)
        self._road = np.array(road if has_copies else [], np.int64)
        self._arc_count = arc_count
        first, head = hierarchy.first, hierarchy.head

        best = np.full((2 * len(head), padded(lane_count)), np.inf)
        tags = np.zeros(best.shape, np.int64)

        def fill(lane: int) -> None:
            paths = best_paths(hierarchy, np.ascontiguousarray(costs[:, lane], float))
            slots = np.flatnonzero(paths.needed)
            one, other = paths.first_half[slots].astype(np.int64), paths.second_half[slots]
            best[slots, lane] = paths.cost[slots]
            tags[slots, lane] = np.where(one == NONE, -1 - other, one << 32 | other)

        with ThreadPoolExecutor(min(threads, _MOST_THREADS)) as pool:
            list(pool.map(fill, range(lane_count)))
        start, self._expansions = _list_expansions(best, tags)
        tags = np.empty((0, 0), np.int64)  # This makes room for the copies of `best`.
        needed = np.isfinite(best).any(axis=1)

        def side(direction: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """Each vertex's first needed shortcut, each shortcut's upper depth and first expansion, and its costs."""
            edges = np.flatnonzero(needed[direction::2])
            slots = 2 * edges + direction
            upper_depth = self._depth[head[edges]]
            shortcuts = np.column_stack([upper_depth, start[slots]]).astype(np.uint32)
            return (
                np.searchsorted(edges, first),
                shortcuts,
                best.take(slots, 0, aligned(len(slots), best.shape[1]), "clip"),
            )

        self._up, self._down = side(0), side(1)

    def totals(
        self,
        sources: np.ndarray,
        targets: np.ndarray,
        values: np.ndarray,
        sums: Sequence[tuple[int, int | None, int]],
    ) -> np.ndarray:
        """A row for each pair and a column for each sum, with NaN where the sum's lane has no path.

        The sum `(lane, other, column)` adds up that column of `values`, which are finite, over the arcs of the
        lane's least-cost path. Unless `other` is None, it leaves out the arcs of that other lane's path.
        """
        totals, _ = self._search(sources, targets, values, sums, None)
        return totals

    def carried(self, sources: np.ndarray, targets: np.ndarray, weights: np.ndarray, lane: int) -> np.ndarray:
        """For each arc, the total weight of the pairs whose path in this lane drives it."""
        no_values = np.zeros((self._arc_count, 1))
        _, carried = self._search(sources, targets, no_values, [(lane, None, 0)], weights)
        return carried

    def _search(
        self,
        sources: np.ndarray,
        targets: np.ndarray,
        values: np.ndarray,
        sums: Sequence[tuple[int, int | None, int]],
        weights: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        wanted = np.array([1 << lane for lane, _, _ in sums])
        avoided = [0 if other is None else 1 << other for _, other, _ in sums]
        columns = [column for _, _, column in sums]
        table = np.array([wanted, avoided, columns], np.int64)

        # Neighbouring sources climb through the same shortcuts, which then stay in the cache.
        order = np.argsort(self._rank[sources], kind="stable")
        totals = np.zeros((len(order), len(sums)))
        routed = np.zeros(len(order), np.int64)
        carried = np.zeros(0 if weights is None else self._arc_count)
        room = 2, int(self._depth.max()) + 1, self._up[2].shape[1]
        search(
            self._rank[sources[order]],
            self._rank[targets[order]],
            self._parent,
            self._depth,
            aligned(*room),
            aligned(*room, dtype=np.int64),
            self._up,
            self._down,
            self._expansions,
            self._road,
            np.ascontiguousarray(values, float),
            table,
            totals,
            routed,
            np.zeros(0) if weights is None else weights[order].astype(float),
            carried,
        )
        lacking = np.flatnonzero(~routed & np.bitwise_or.reduce(wanted))
        totals[lacking] = np.where(routed[lacking, None] & wanted, totals[lacking], np.nan)
        return totals[np.argsort(order)], carried


@compiled
def _list_expansions(best: np.ndarray, tags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each slot's first row in a list of its distinct tags, and that list, with rows of (bit mask of lanes, tag).

    A *tag* says what a slot stands for in one lane: `-1 - arc`, or two slots in a row, as `first << 32 | second`.
    The listed tags name rows of the list instead of slots.
    """
    start = np.empty(len(best), np.int64)
    expansions = np.empty((np.isfinite(best).sum(), 2), np.int64)  # Only the rows that are written take memory.
    count = 0
    for slot in range(len(best)):
        start[slot] = count
        for lane in range(best.shape[1]):
            if best[slot, lane] == np.inf:
                continue
            tag = tags[slot, lane]
            if tag >= 0:
                tag = start[tag >> 32] << 32 | start[tag & LOW_BITS]
            row = start[slot]
            while row < count and expansions[row, 1] != tag:
                row += 1
            if row == count:
                expansions[row, 0], expansions[row, 1] = 0, tag
                count += 1
            expansions[row, 0] |= 1 << lane
    return start, expansions[:count]
