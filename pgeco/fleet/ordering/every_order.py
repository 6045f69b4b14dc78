"""Every lawful order of a small round, cheapest first.

The load on a leg depends only on which stops are behind, and not on their order. So Held and Karp's recursion over
sets of stops gives the least cost of finishing from anywhere, and that guides a best-first walk through the orders.
"""

import heapq
from collections.abc import Iterator

import numpy as np

from pgeco.fleet.ordering.estimates import SLACK_KG, Estimates, Loading

MAX_STOPS = 17  # Each further stop doubles the work.


def cheapest_first(estimates: Estimates, loading: Loading) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Each order that never overloads or drops more than is on board, with its estimated cost."""
    last = len(loading.drops_kg) - 1
    loads_kg = loading.after_each_set_kg()
    to_finish = _to_finish(estimates, loading, loads_kg)
    # Of equally promising beginnings the longest goes first, so that ties do not all unfold together.
    waiting: list[tuple[float, int, tuple[int, ...], float, int]] = [(to_finish[0, 0], 0, (0,), 0.0, 0)]
    while waiting and np.isfinite(waiting[0][0]):
        total, _, order, spent, behind = heapq.heappop(waiting)
        if len(order) == last:
            yield total, (*order, last)
            continue
        costs = estimates.at(loads_kg[[behind]])[0, order[-1]]
        for stop in range(1, last):
            then_behind = behind | 1 << stop - 1
            if then_behind != behind and _may_serve(loading, stop, loads_kg[behind]):
                then_spent = spent + costs[stop]
                promise = float(f"{then_spent + to_finish[then_behind, stop]:.12g}")
                heapq.heappush(waiting, (promise, -len(order), (*order, stop), then_spent, then_behind))


def _may_serve(loading: Loading, stop: int, on_board_kg: np.ndarray) -> np.ndarray:
    left_kg = on_board_kg - loading.drops_kg[stop]
    return (left_kg >= -SLACK_KG) & (left_kg + loading.pickups_kg[stop] <= loading.capacity_kg + SLACK_KG)


def _to_finish(estimates: Estimates, loading: Loading, loads_kg: np.ndarray) -> np.ndarray:
    """The least cost to the end, for each set of stops that are behind and each stop that the truck may be at."""
    last = len(loading.drops_kg) - 1
    sets = np.arange(len(loads_kg))
    sizes = np.array([behind.bit_count() for behind in range(len(sets))])
    to_finish = np.full((len(sets), last + 1), np.inf)
    if _may_serve(loading, last, loads_kg[-1]):
        to_finish[-1] = estimates.at(loads_kg[-1:])[0, :, last]
    for size in reversed(range(last - 1)):
        behind = sets[sizes == size]
        costs = estimates.at(loads_kg[behind])
        for stop in range(1, last):
            bit = 1 << stop - 1
            is_next = (behind & bit == 0) & _may_serve(loading, stop, loads_kg[behind])
            chosen = behind[is_next]
            through_stop = costs[is_next, :, stop] + to_finish[chosen | bit, stop, None]
            to_finish[chosen] = np.minimum(to_finish[chosen], through_stop)
    return to_finish
