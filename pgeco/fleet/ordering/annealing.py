"""Good orders of a large round, by simulated annealing from several seeds.

Each trial brings a stop next to one of its neighbours, by reversing a block of consecutive stops or by exchanging two
blocks that adjoin. The loads before and after those blocks stay as they were, so unless the clock or a battery
matters, only the blocks are priced again.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pgeco.fleet.ordering.estimates import UNTIMED, Estimates, Loading, Proposal, Timing, penalty, typical_leg
from pgeco.fleet.ordering.timing import COST, EXCESS, FAULTS, first_states, time_cost, walk
from pgeco.search.compiler import compiled

_SEEDS = 8
_TRIALS_PER_STOP = 12_000
_MOST_TIMED_STEPS = 20_000_000  # A timed trial walks on to the last stop.
_NEIGHBOURS = 10
# Temperatures, as shares of the cost of a leg to a neighbour.
_HOT, _COLD = 0.5, 0.005
# What it costs to carry one typical drop too much on a leg, or to have one fault, in the same unit, when hot and cold.
_LENIENT, _STRICT = 0.3, 300.0
_penalty = compiled(penalty)


def cheapest_first(
    estimates: Estimates, loading: Loading, timing: Timing = UNTIMED, trials_per_stop: int = _TRIALS_PER_STOP
) -> Iterator[Proposal]:
    """The best lawful order from each seed, with its estimated cost. The same round always gives the same orders."""
    least_costs = estimates.costs.min(axis=0)
    there_and_back = least_costs + least_costs.T
    np.fill_diagonal(there_and_back, np.inf)
    nearest_first = np.argsort(there_and_back, axis=1, kind="stable")
    count = len(nearest_first)
    # Windows may put a stop between any two others.
    neighbours = np.ascontiguousarray(nearest_first[:, : count - 1 if timing.matters else min(count - 1, _NEIGHBOURS)])
    # Costs are counted in typical legs and weights in typical drops, so that one set of temperatures suits any round.
    leg_cost = 2 * typical_leg(np.take_along_axis(there_and_back, nearest_first[:, :_NEIGHBOURS], axis=1) / 2) or 1.0
    drop_kg = np.abs(loading.changes_kg).mean() or 1.0
    trial_count = trials_per_stop * count
    if timing.matters:
        trial_count = min(trial_count, _MOST_TIMED_STEPS // count)

    def run(seed: int) -> Proposal:
        states = first_states(loading, timing, count)
        cost, order = _anneal(estimates, loading, timing, states, neighbours, leg_cost, drop_kg, trial_count, seed)
        return cost, tuple(order.tolist())

    with ThreadPoolExecutor(2) as pool:
        proposals = set(pool.map(run, range(_SEEDS)))
    lawful = [(cost, order) for cost, order in proposals if math.isfinite(cost)]
    return iter(sorted(lawful))


@compiled
def _propose(order: np.ndarray, positions: np.ndarray, neighbours: np.ndarray, trial: np.ndarray) -> tuple[int, int]:
    """Write a changed block of the order into `trial`, and return its first and last position, or 1, 0 for none."""
    last = len(order) - 1
    one = int(np.random.random() * (last + 1))
    rank = int(np.random.random() * neighbours.shape[1])
    other = positions[neighbours[order[one], rank]]
    low, high = min(one, other), max(one, other)
    kind = np.random.random()
    # Mostly a stop or two is moved, and now and then a long block.
    reach = int(np.random.random() ** 4 * last)
    if kind < 0.15:  # Reverse a block so that the later stop follows the earlier one.
        start, cut, end = low + 1, low + 1, high
    elif kind < 0.3:  # Reverse a block so that the earlier stop comes just before the later one.
        start, cut, end = low, low, high - 1
    elif kind < 0.65:  # Bring forward a block that begins with the later stop.
        start, cut, end = low + 1, high, min(high + reach, last - 1)
    else:  # Put back a block that ends with the earlier stop.
        start, cut, end = max(low - reach, 1), low + 1, high - 1
    if start < 1 or end >= last or start >= end or cut > end:
        return 1, 0

    # The block from `cut` to `end` goes before the block from `start` to `cut`. A single block is always reversed.
    flip = np.random.random()
    reverses_second = cut == start or flip < 0.2
    reverses_first = flip > 0.8
    second_length = end + 1 - cut
    for offset in range(second_length):
        source = end - offset if reverses_second else cut + offset
        trial[start + offset] = order[source]
    for offset in range(cut - start):
        source = cut - 1 - offset if reverses_first else start + offset
        trial[start + second_length + offset] = order[source]
    return start, end


@compiled
def _anneal(
    estimates: Estimates,
    loading: Loading,
    timing: Timing,
    states: np.ndarray,
    neighbours: np.ndarray,
    leg_cost: float,
    drop_kg: float,
    trial_count: int,
    seed: int,
) -> tuple[float, np.ndarray]:
    """The cheapest order with lawful loads that one run meets. Its cost is infinite if it meets none."""
    np.random.seed(seed)
    last = len(neighbours) - 1
    order = np.arange(last + 1)
    positions = order.copy()  # Where each stop is in the order.
    trial, best = order.copy(), order.copy()
    tried = states.copy()
    best_cost = np.inf
    temperature, strictness = _HOT * leg_cost, _LENIENT * leg_cost
    cooling = (_COLD / _HOT) ** (1 / trial_count)
    hardening = (_STRICT / _LENIENT) ** (1 / trial_count)
    start, end, is_taken = 1, last - 1, True

    for _ in range(trial_count):
        for at in range(start, end + 1):
            order[at] = trial[at] = trial[at] if is_taken else order[at]
            positions[order[at]] = at
        if is_taken:
            walk(estimates, loading, timing, order, states, start, last)
            cost = states[last, COST] + time_cost(timing.cost_per_s, states[last]) + _penalty(states[last, FAULTS])
            if states[last, EXCESS] == 0 and cost < best_cost:
                best_cost, best = cost, order.copy()

        temperature *= cooling
        strictness *= hardening
        start, end = _propose(order, positions, neighbours, trial)
        is_taken = False
        if start < end:
            until = last if timing.matters else end + 1
            for column in range(states.shape[1]):
                tried[start - 1, column] = states[start - 1, column]
            walk(estimates, loading, timing, trial, tried, start, until)
            rise = tried[until, COST] - states[until, COST]
            rise += strictness * (tried[until, EXCESS] - states[until, EXCESS]) / drop_kg
            if timing.matters:
                rise += strictness * (tried[until, FAULTS] - states[until, FAULTS])
                rise += time_cost(timing.cost_per_s, tried[until]) - time_cost(timing.cost_per_s, states[until])
            is_taken = rise < -temperature * math.log(1 - np.random.random())
    return best_cost, best
