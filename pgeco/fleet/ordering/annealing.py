"""Good orders of a large round, by simulated annealing from several seeds.

A move brings a stop next to one of its neighbours, by reversing a stretch of the round or by exchanging two stretches
that adjoin. Either leaves the loads before and after those stretches as they were, so only they are priced again.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pgeco.fleet.ordering.estimates import SLACK_KG, Estimates, Loading, typical_leg
from pgeco.network.search.compiler import compiled

_SEEDS = 8
_MOVES_PER_STOP = 12_000
_NEIGHBOURS = 10
# Temperatures, as shares of the cost of a leg to a neighbour.
_HOT, _COLD = 0.5, 0.005
# What it costs to carry one typical drop too much on a leg, in the same unit, when hot and when cold.
_LENIENT, _STRICT = 0.3, 300.0


def cheapest_first(estimates: Estimates, loading: Loading) -> Iterator[tuple[float, tuple[int, ...]]]:
    """The best lawful order from each seed, with its estimated cost. The same round always gives the same orders."""
    apart = estimates.costs.min(axis=0)
    apart = apart + apart.T
    np.fill_diagonal(apart, np.inf)
    neighbours = np.ascontiguousarray(np.argsort(apart, axis=1, kind="stable")[:, :_NEIGHBOURS])
    leg_cost = 2 * typical_leg(np.take_along_axis(apart, neighbours, axis=1) / 2) or 1.0
    drop_kg = np.abs(loading.changes_kg).mean() or 1.0
    problem = (
        np.ascontiguousarray(estimates.costs.transpose(1, 2, 0)) / leg_cost,
        estimates.loads_kg / drop_kg,
        loading.drops_kg / drop_kg,
        loading.pickups_kg / drop_kg,
        loading.capacity_kg / drop_kg,
        SLACK_KG / drop_kg,
    )
    moves = _MOVES_PER_STOP * len(apart)
    with ThreadPoolExecutor(2) as pool:
        runs = pool.map(
            lambda seed: _anneal(problem, loading.start_kg / drop_kg, neighbours, moves, seed), range(_SEEDS)
        )
        found = {(cost * leg_cost, tuple(order.tolist())) for cost, order in runs if math.isfinite(cost)}
    return iter(sorted(found))


@compiled
def _leg(problem: tuple, origin: int, destination: int, load: float) -> tuple[float, float, float]:
    """A leg's cost, the weight by which its destination breaks the rules, and the load on leaving that."""
    costs, loads, drops, pickups, capacity, slack = problem
    above = 1
    while above < len(loads) - 1 and loads[above] < load:
        above += 1
    share = min(max((load - loads[above - 1]) / (loads[above] - loads[above - 1]), 0.0), 1.0)
    cost = (1 - share) * costs[origin, destination, above - 1] + share * costs[origin, destination, above]
    left = load - drops[destination]
    load = left + pickups[destination]
    return cost, max(-left - slack, 0.0) + max(load - capacity - slack, 0.0), load


@compiled
def _propose(order: np.ndarray, positions: np.ndarray, neighbours: np.ndarray, trial: np.ndarray) -> tuple[int, int]:
    """Write a changed stretch of the order into `trial`, and return its first and last position."""
    last = len(order) - 1
    one = int(np.random.random() * (last + 1))
    other = positions[neighbours[order[one], int(np.random.random() * neighbours.shape[1])]]
    low, high = min(one, other), max(one, other)
    kind = np.random.random()
    # Mostly a stop or two is moved, and now and then a long stretch.
    reach = int(np.random.random() ** 4 * last)
    if kind < 0.15:
        start, cut, end = low + 1, low + 1, high
    elif kind < 0.3:
        start, cut, end = low, low, high - 1
    elif kind < 0.65:
        start, cut, end = low + 1, high, min(high + reach, last - 1)
    else:
        start, cut, end = max(low - reach, 1), low + 1, high - 1
    if start < 1 or end >= last or start >= end or cut > end:
        return 1, 0

    # The stretch from `cut` goes before the one up to it. If it is the only one, it is reversed.
    flip = np.random.random()
    reverses_second = cut == start or flip < 0.2
    reverses_first = flip > 0.8
    second_length = end + 1 - cut
    for step in range(second_length):
        trial[start + step] = order[end - step] if reverses_second else order[cut + step]
    for step in range(cut - start):
        trial[start + second_length + step] = order[cut - 1 - step] if reverses_first else order[start + step]
    trial[end + 1] = order[end + 1]
    return start, end


@compiled
def _anneal(
    problem: tuple, start_load: float, neighbours: np.ndarray, moves: int, seed: int
) -> tuple[float, np.ndarray]:
    """The cheapest lawful order that one run meets. Its cost is infinite if it meets none."""
    np.random.seed(seed)
    count = len(neighbours)
    order, positions, trial, best = np.arange(count), np.arange(count), np.arange(count), np.arange(count)
    # For each position: the cost of the leg to it, by how much its stop breaks the rules, and the load on leaving.
    costs, excesses, loads = np.zeros(count), np.zeros(count), np.zeros(count)
    loads[0] = start_load
    best_cost = np.inf
    temperature, fine = _HOT, _LENIENT
    cooling, hardening = (_COLD / _HOT) ** (1 / moves), (_STRICT / _LENIENT) ** (1 / moves)
    start, end, is_taken = 1, count - 2, True

    for _ in range(moves):
        if is_taken:
            for at in range(start, end + 2):
                order[at] = trial[at]
                positions[order[at]] = at
                costs[at], excesses[at], loads[at] = _leg(problem, order[at - 1], order[at], loads[at - 1])
            cost, excess = 0.0, 0.0
            for at in range(count):
                cost += costs[at]
                excess += excesses[at]
            if excess == 0 and cost < best_cost:
                best_cost, best = cost, order.copy()

        temperature *= cooling
        fine *= hardening
        start, end = _propose(order, positions, neighbours, trial)
        is_taken = False
        if start < end:
            rise, origin, load = 0.0, order[start - 1], loads[start - 1]
            for at in range(start, end + 2):
                cost, excess, load = _leg(problem, origin, trial[at], load)
                rise += cost - costs[at] + fine * (excess - excesses[at])
                origin = trial[at]
            is_taken = rise < -temperature * math.log(1 - np.random.random())
    return best_cost, best
