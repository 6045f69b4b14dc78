"""An order of stops walked through on estimates: its cost, and what it does to the load, the clock and the battery.

This guesses what sql/api/65_timetable.sql will make of the order. Only that drives it.
"""

import math
from typing import NamedTuple

import numpy as np

from pgeco.fleet.ordering.estimates import FAULT_PCT, FAULT_S, SLACK_KG, Estimates, Loading, Order, Timing, penalty
from pgeco.search.compiler import compiled

MOST_DRIVING_S, BREAK_S = 4.5 * 3600, 45 * 60

# What is known on leaving each stop.
LOAD, COST, EXCESS, FAULTS, CLOCK, WAITED, SLACK, _SPARE, _DRIVEN, _RESTED, _CHARGE, _ROOM, _RATE = range(13)


class Walked(NamedTuple):
    """What an order is estimated to come to."""

    cost: float  # It is infinite for a wrong load.
    waited_s: float
    slack_s: float  # How much later the truck could set out.


def walked(estimates: Estimates, loading: Loading, timing: Timing, order: Order, delay_s: float = 0) -> Walked:
    """Estimate one order, which need not have every stop, for a truck that sets out after this delay."""
    states = first_states(loading, timing, len(order))
    states[0, CLOCK] = delay_s
    walk(estimates, loading, timing, np.array(order), states, 1, len(order) - 1)
    last = states[-1]
    is_overloaded = last[EXCESS] or loading.start_kg > loading.capacity_kg + SLACK_KG
    cost = last[COST] + time_cost(timing.cost_per_s, last) + penalty(last[FAULTS])
    return Walked(math.inf if is_overloaded else float(cost), float(last[WAITED]), float(last[SLACK]))


def first_states(loading: Loading, timing: Timing, count: int) -> np.ndarray:
    """A row for each stop, of which the first is filled in."""
    states = np.zeros((count, _RATE + 1))
    first = states[0]
    first[LOAD], first[SLACK], first[_CHARGE] = loading.start_kg, np.inf, timing.start_pct
    return states


@compiled
def time_cost(cost_per_s: float, state: np.ndarray) -> float:
    """What the time so far costs, if the truck sets out as late as it can."""
    return cost_per_s * (state[CLOCK] - min(state[WAITED], state[SLACK]))


@compiled
def walk(
    estimates: Estimates, loading: Loading, timing: Timing, order: np.ndarray, states: np.ndarray, first: int, last: int
) -> None:
    """Fill in the states from position `first` to `last`."""
    loads_kg = estimates.loads_kg
    load, cost, excess, faults, clock, waited, slack, spare, driven, rested, charge, room, rate = states[first - 1]
    for at in range(first, last + 1):
        origin, stop = order[at - 1], order[at]
        above = 1
        while above < len(loads_kg) - 1 and loads_kg[above] < load:
            above += 1
        share = (load - loads_kg[above - 1]) / (loads_kg[above] - loads_kg[above - 1])
        share = min(max(share, 0.0), 1.0)
        low, high = (above - 1, origin, stop), (above, origin, stop)
        cost += (1 - share) * estimates.costs[low] + share * estimates.costs[high]

        load -= loading.drops_kg[stop]
        excess += max(-load - SLACK_KG, 0.0)
        load += loading.pickups_kg[stop]
        excess += max(load - loading.capacity_kg - SLACK_KG, 0.0)
        states[at, LOAD], states[at, COST], states[at, EXCESS] = load, cost, excess
        if not timing.matters:
            continue

        # What the reserve lacks is charged at the last charger, if the battery had room there.
        charge = min(100.0, charge - (1 - share) * timing.drains_pct[low] - share * timing.drains_pct[high])
        room = min(room, 100 - charge)
        lacking = max(timing.reserve_pct - charge, 0.0)
        added = min(lacking, room)
        if added > 0:
            clock += added / rate
        faults += (lacking - added) / FAULT_PCT
        charge += lacking
        room -= added

        time_s = (1 - share) * timing.times_s[low] + share * timing.times_s[high]
        if timing.has_breaks and time_s > MOST_DRIVING_S:
            road_breaks = math.ceil((driven + time_s) / MOST_DRIVING_S) - 1
            clock += road_breaks * BREAK_S
            driven -= road_breaks * MOST_DRIVING_S
        elif timing.has_breaks and driven + time_s > MOST_DRIVING_S:
            clock += BREAK_S - rested
            driven = 0.0
        driven += time_s
        clock += time_s

        # A stop that would be late hurries the legs since the last wait.
        spare += max(time_s - timing.quickest_s[origin, stop], 0.0)
        late_s = max(clock - timing.closes_s[stop], 0.0)
        gained_s = min(late_s, spare)
        cost += gained_s * timing.hurry_cost_per_s
        faults += (late_s - gained_s) / FAULT_S
        spare -= gained_s
        clock -= gained_s

        wait_s = max(timing.opens_s[stop] - clock, 0.0)
        rested = wait_s if clock + BREAK_S <= timing.closes_s[stop] else 0.0
        slack = min(slack, waited + max(timing.closes_s[stop] - clock, 0.0))
        waited += wait_s
        clock += wait_s + timing.services_s[stop]
        if wait_s > 0:
            spare = 0.0
        if wait_s >= BREAK_S:
            driven = 0.0
        if timing.pcts_per_s[stop] > 0:
            rate = timing.pcts_per_s[stop]
            charge = min(100.0, charge + rate * timing.services_s[stop])
            room = 100 - charge
        states[at] = load, cost, excess, faults, clock, waited, slack, spare, driven, rested, charge, room, rate
