"""Good orders of a large round, by simulated annealing from several seeds.

Each trial brings a stop next to one of its neighbours, by reversing a block of consecutive stops or by exchanging two
blocks that adjoin. The loads before and after those blocks stay as they were, so only the blocks are priced again.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pgeco.fleet.ordering.estimates import SLACK_KG, Estimates, Loading, Proposal, typical_leg
from pgeco.search.compiler import compiled

_SEEDS = 8
_TRIALS_PER_STOP = 12_000
_NEIGHBOURS = 10
# Temperatures, as shares of the cost of a leg to a neighbour.
_HOT, _COLD = 0.5, 0.005
# What it costs to carry one typical drop too much on a leg, in the same unit, when hot and when cold.
_LENIENT, _STRICT = 0.3, 300.0


def cheapest_first(estimates: Estimates, loading: Loading) -> Iterator[Proposal]:
    """The best lawful order from each seed, with its estimated cost. The same round always gives the same orders."""
    least_costs = estimates.costs.min(axis=0)
    there_and_back = least_costs + least_costs.T
    np.fill_diagonal(there_and_back, np.inf)
    nearest_first = np.argsort(there_and_back, axis=1, kind="stable")
    neighbours = np.ascontiguousarray(nearest_first[:, :_NEIGHBOURS])
    # Costs are counted in typical legs and weights in typical drops, so that one set of temperatures suits any round.
    leg_cost = 2 * typical_leg(np.take_along_axis(there_and_back, neighbours, axis=1) / 2) or 1.0
    drop_kg = np.abs(loading.changes_kg).mean() or 1.0
    problem = (
        np.ascontiguousarray(estimates.costs.transpose(1, 2, 0)) / leg_cost,
        estimates.loads_kg / drop_kg,
        loading.drops_kg / drop_kg,
        loading.pickups_kg / drop_kg,
        loading.capacity_kg / drop_kg,
        SLACK_KG / drop_kg,
    )
    trial_count = _TRIALS_PER_STOP * len(neighbours)

    def run(seed: int) -> Proposal:
        cost, order = _anneal(problem, loading.start_kg / drop_kg, neighbours, trial_count, seed)
        return cost * leg_cost, tuple(order.tolist())

    with ThreadPoolExecutor(2) as pool:
        proposals = set(pool.map(run, range(_SEEDS)))
    lawful = [(cost, order) for cost, order in proposals if math.isfinite(cost)]
    return iter(sorted(lawful))


@compiled
def _leg(problem: tuple, origin: int, destination: int, load: float) -> tuple[float, float, float]:
    """A leg's cost, the weight by which its destination breaks the rules, and the load on leaving that."""
    costs, loads, drops, pickups, capacity, slack = problem
    above = 1
    while above < len(loads) - 1 and loads[above] < load:
        above += 1
    below = above - 1
    share = (load - loads[below]) / (loads[above] - loads[below])
    share = min(max(share, 0.0), 1.0)
    cost = (1 - share) * costs[origin, destination, below] + share * costs[origin, destination, above]
    left = load - drops[destination]
    load = left + pickups[destination]
    shortage = max(-left - slack, 0.0)
    overload = max(load - capacity - slack, 0.0)
    return cost, shortage + overload, load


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
    trial[end + 1] = order[end + 1]
    return start, end


@compiled
def _anneal(
    problem: tuple, start_load: float, neighbours: np.ndarray, trial_count: int, seed: int
) -> tuple[float, np.ndarray]:
    """The cheapest lawful order that one run meets. Its cost is infinite if it meets none."""
    np.random.seed(seed)
    count = len(neighbours)
    order = np.arange(count)
    positions = order.copy()  # Where each stop is in the order.
    trial, best = order.copy(), order.copy()
    # For each position: the cost of the leg to it, by how much its stop breaks the rules, and the load on leaving.
    costs = np.zeros(count)
    excesses = np.zeros(count)
    loads = np.zeros(count)
    loads[0] = start_load
    best_cost = np.inf
    temperature, penalty = _HOT, _LENIENT
    cooling = (_COLD / _HOT) ** (1 / trial_count)
    hardening = (_STRICT / _LENIENT) ** (1 / trial_count)
    start, end, is_taken = 1, count - 2, True

    for _ in range(trial_count):
        if is_taken:
            for at in range(start, end + 2):
                order[at] = trial[at]
                positions[order[at]] = at
                leg = _leg(problem, order[at - 1], order[at], loads[at - 1])
                costs[at], excesses[at], loads[at] = leg
            cost, excess = 0.0, 0.0
            for at in range(count):
                cost += costs[at]
                excess += excesses[at]
            if excess == 0 and cost < best_cost:
                best_cost, best = cost, order.copy()

        temperature *= cooling
        penalty *= hardening
        start, end = _propose(order, positions, neighbours, trial)
        is_taken = False
        if start < end:
            rise, origin, load = 0.0, order[start - 1], loads[start - 1]
            for at in range(start, end + 2):
                cost, excess, load = _leg(problem, origin, trial[at], load)
                rise += cost - costs[at] + penalty * (excess - excesses[at])
                origin = trial[at]
            is_taken = rise < -temperature * math.log(1 - np.random.random())
    return best_cost, best
