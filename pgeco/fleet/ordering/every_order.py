"""Every lawful order of a small round, cheapest first.

The load on a leg depends only on which stops are behind, and not on their order. So Held and Karp's recursion over
sets of stops gives the least cost of finishing from anywhere, and that guides a best-first walk through the orders.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pgeco.fleet.ordering.estimates import SLACK_KG, Estimates, Loading, Order, Proposal

MAX_STOPS = 17  # Each further stop doubles the work.


class _Beginning(NamedTuple):
    """The first stops of an order. Beginnings sort by their fields, and the first in that sorting is extended next."""

    least_total: float  # The cost of the best whole order that begins so.
    minus_length: int  # Among equal totals the longest goes first, so that ties do not all unfold together.
    order: Order
    spent: float
    behind: int  # The stops that have been served, as bits.


def cheapest_first(estimates: Estimates, loading: Loading) -> Iterator[Proposal]:
    """Each order that never overloads or drops more than is on board, with its estimated cost."""
    last = len(loading.drops_kg) - 1
    loads_kg = loading.after_each_set_kg()
    to_finish = _to_finish(estimates, loading, loads_kg)
    waiting = [_Beginning(to_finish[0, 0], 0, (0,), 0.0, 0)]
    while waiting and np.isfinite(waiting[0].least_total):
        total, _, order, spent, behind = heapq.heappop(waiting)
        if len(order) == last:
            yield total, (*order, last)
            continue
        costs = estimates.at(loads_kg[[behind]])[0, order[-1]]
        for stop in range(1, last):
            then_behind = behind | _bit(stop)
            if then_behind != behind and _may_serve(loading, stop, loads_kg[behind]):
                then_spent = spent + costs[stop]
                # Rounding lets totals tie that differ only by the order of their additions.
                least_total = float(f"{then_spent + to_finish[then_behind, stop]:.12g}")
                longer = _Beginning(least_total, -len(order), (*order, stop), then_spent, then_behind)
                heapq.heappush(waiting, longer)


def _bit(stop: int) -> int:
    return 1 << (stop - 1)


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
            bit = _bit(stop)
            is_next = (behind & bit == 0) & _may_serve(loading, stop, loads_kg[behind])
            chosen = behind[is_next]
            through_stop = costs[is_next, :, stop] + to_finish[chosen | bit, stop, None]
            to_finish[chosen] = np.minimum(to_finish[chosen], through_stop)
    return to_finish
