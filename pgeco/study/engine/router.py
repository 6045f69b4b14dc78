"""A hierarchy with costs on it, ready to answer pairs from any number of threads."""

from collections.abc import Sequence

import numpy as np

from pgeco.network.search.hierarchy import Hierarchy
from pgeco.study.engine import customize
from pgeco.study.engine.lanes import WIDTH
from pgeco.study.engine.search import search

MAX_LANES = 56  # A set of lanes is a bit mask in a signed 64-bit integer.


class Router:
    """`costs` has a row for each arc and a column for each lane, with infinity where the arc is closed.

    Arcs with the same number in `road`, which is less than the number of arcs, count as one in comparing paths.
    """

    def __init__(self, hierarchy: Hierarchy, costs: np.ndarray, road: np.ndarray) -> None:
        if costs.shape[1] > MAX_LANES or not (costs >= 0).all():
            raise ValueError(f"The engine takes up to {MAX_LANES} costs, none of them negative or NaN.")
        self._rank, self._parent, self._depth = hierarchy.rank, hierarchy.parent, hierarchy.depth
        self._road = np.array(road if len(np.unique(road)) < len(road) else [], np.int64)
        self._arc_count = len(costs)
        first, head = hierarchy.first, hierarchy.head

        shape = 2 * len(head), -(-costs.shape[1] // WIDTH) * WIDTH
        best, tags = np.full(shape, np.inf), np.zeros(shape, np.int64)
        customize.price_shortcuts(first, head, hierarchy.arc_slot, np.ascontiguousarray(costs, float), best, tags)
        start = np.empty(len(best), np.int64)
        count = customize.list_expansions(best, tags, start, np.empty((0, 2), np.int64))
        self._expansions = np.empty((count, 2), np.int64)
        customize.list_expansions(best, tags, start, self._expansions)
        del tags

        needed = np.zeros(len(best), bool)
        customize.mark_needed(first, head, best, best.copy(), needed)

        def side(direction: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            edges = np.flatnonzero(needed[direction::2])
            slots = 2 * edges + direction
            steps = np.column_stack([self._depth[head[edges]], start[slots]]).astype(np.uint32)
            return np.searchsorted(edges, first), steps, best[slots]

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
        return self._search(sources, targets, values, sums, None)[0]

    def carried(self, sources: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each arc, the total weight of the pairs whose path in the first lane drives it."""
        return self._search(sources, targets, np.zeros((self._arc_count, 1)), [(0, None, 0)], weights)[1]

    def _search(
        self,
        sources: np.ndarray,
        targets: np.ndarray,
        values: np.ndarray,
        sums: Sequence[tuple[int, int | None, int]],
        weights: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        wanted = np.array([1 << lane for lane, _, _ in sums])
        avoided = np.array([0 if other is None else 1 << other for _, other, _ in sums])
        table = np.array([wanted, avoided, [column for _, _, column in sums]], np.int64)

        # Neighbouring sources climb through the same shortcuts, which then stay in the cache.
        order = np.argsort(self._rank[sources], kind="stable")
        totals, routed = np.zeros((len(order), len(sums))), np.zeros(len(order), np.int64)
        carried = np.zeros(0 if weights is None else self._arc_count)
        search(
            self._rank[sources[order]],
            self._rank[targets[order]],
            self._parent,
            self._depth,
            int(self._depth.max()) + 1,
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
        totals[routed[:, None] & wanted == 0] = np.nan
        return totals[np.argsort(order)], carried
