"""What each leg between a round's stops would cost at any load, from matrices at a few loads."""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# A leg with no route. It is finite, so that between two loads it still tells a search which way is better.
NO_ROUTE = 1e12
# The share of a typical leg by which a straight line between two matrices may miss a third.
TOLERANCE = 0.005
SLACK_KG = 1e-4  # Sums of decimal weights are not exact. pgeco._tour_loads allows the same.
# An order that is late, or that eats into the reserve, costs more than any driving. One fault is this much of either.
FAULTY, FAULT_S, FAULT_PCT = 1e7, 600, 2

Order = tuple[int, ...]  # The stops' positions in the user's order, listed as they are visited.
Proposal = tuple[float, Order]  # An order, after its estimated cost.


class Loading(NamedTuple):
    """What the stops do to the load. The first and the last stop keep their places."""

    start_kg: float  # On leaving the first stop.
    drops_kg: np.ndarray
    pickups_kg: np.ndarray
    capacity_kg: float

    @property
    def changes_kg(self) -> np.ndarray:
        """What each stop between the first and the last adds to the load."""
        return (self.pickups_kg - self.drops_kg)[1:-1]

    def after_each_set_kg(self) -> np.ndarray:
        """The load after any set of the stops between. Stop n is in the set if bit n − 1 of the index is set."""
        loads_kg = np.array([self.start_kg])
        for change_kg in self.changes_kg:
            loads_kg = np.concatenate([loads_kg, loads_kg + change_kg])
        return loads_kg

    def range_kg(self) -> tuple[float, float]:
        """The lightest and the heaviest load that a leg of any lawful order can have."""
        lightest_kg = self.start_kg + self.changes_kg.clip(max=0).sum()
        heaviest_kg = self.start_kg + self.changes_kg.clip(min=0).sum()
        return max(lightest_kg, 0), min(heaviest_kg, self.capacity_kg)


class Estimates(NamedTuple):
    """`costs[k, i, j]` is the cost from stop i to stop j at `loads_kg[k]`. There are at least two loads, ascending."""

    loads_kg: np.ndarray
    costs: np.ndarray

    def at(self, loads_kg: np.ndarray) -> np.ndarray:
        """Interpolate a matrix for each of these loads."""
        last = len(self.loads_kg) - 1
        above = np.searchsorted(self.loads_kg, loads_kg).clip(1, last)
        low_kg, high_kg = self.loads_kg[above - 1], self.loads_kg[above]
        share = (loads_kg - low_kg) / (high_kg - low_kg)
        share = share.clip(0, 1)[:, None, None]
        return (1 - share) * self.costs[above - 1] + share * self.costs[above]


class Timing(NamedTuple):
    """What the legs and the stops do to the clock and the battery. Moments are seconds from the departure."""

    matters: bool = False  # Without windows and a battery, the rest is not read.
    times_s: np.ndarray = np.zeros((0, 0, 0))  # Indexed as the costs are.
    drains_pct: np.ndarray = np.zeros((0, 0, 0))
    quickest_s: np.ndarray = np.zeros((0, 0))
    services_s: np.ndarray = np.zeros(0)
    opens_s: np.ndarray = np.zeros(0)
    closes_s: np.ndarray = np.zeros(0)
    pcts_per_s: np.ndarray = np.zeros(0)  # How fast each stop charges.
    start_pct: float = 0.0
    reserve_pct: float = 0.0
    has_breaks: bool = False
    hurry_cost_per_s: float = 0.0
    cost_per_s: float = 0.0


UNTIMED = Timing()


def penalty(faults: float) -> float:
    """What an order's faults add to its cost."""
    return FAULTY * (1 + faults / 1000) if faults > 0 else 0.0


def typical_leg(costs: np.ndarray) -> float:
    """The size of a leg's cost, among the cheaper ones that a good order would take."""
    sizes = np.abs(costs[costs != 0])
    return float(np.quantile(sizes, 0.25)) if sizes.size else 0.0


def estimate(
    matrix_at: Callable[[float], np.ndarray], loads_kg: np.ndarray, most_matrices: int, least_miss: float = 0
) -> Estimates:
    """Ask for matrices at some of these ascending loads, until straight lines between them are close enough.

    Costs bend gently with the load, but jump where a weight limit closes a road. So a range of loads is halved for as
    long as a straight line misses its middle, and the range with the largest miss goes first.
    """
    last = len(loads_kg) - 1
    matrices = {at: matrix_at(loads_kg[at]) for at in {0, last}}
    if last == 0:
        two_loads_kg = loads_kg[0] + np.arange(2.0)
        return Estimates(two_loads_kg, np.array([matrices[0], matrices[0]]))
    tolerance = max(least_miss, TOLERANCE * typical_leg(matrices[0]))
    whole_change = np.abs(matrices[last] - matrices[0]).max()
    ranges = [(-whole_change, 0, last)]  # The misses are negated, since a heap gives its least entry first.
    while ranges and len(matrices) < most_matrices:
        negated_miss, low, high = heapq.heappop(ranges)
        if -negated_miss <= tolerance or high - low == 1:
            continue
        middle = (low + high) // 2
        matrices[middle] = matrix_at(loads_kg[middle])
        low_kg, middle_kg, high_kg = loads_kg[[low, middle, high]]
        share = (middle_kg - low_kg) / (high_kg - low_kg)
        on_line = (1 - share) * matrices[low] + share * matrices[high]
        misses = np.abs(matrices[middle] - on_line)
        for start, end in ((low, middle), (middle, high)):
            # A jump lies in one half only, and the other half then barely changes.
            changes = np.abs(matrices[end] - matrices[start])
            miss = np.minimum(misses, changes).max()
            heapq.heappush(ranges, (-miss, start, end))
    asked = sorted(matrices)
    return Estimates(loads_kg[asked], np.array([matrices[at] for at in asked]))
