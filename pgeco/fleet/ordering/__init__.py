"""The order of a round's stops that emits least.

A search over estimated costs proposes orders, cheapest first. The database drives each proposal as it would any round,
until no further proposal can win. The user's own order and the shortest one compete too.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pgeco.errors import InputError, NoRouteError, PgecoError
from pgeco.fleet.ordering import every_order
from pgeco.fleet.ordering.estimates import (
    FAULT_PCT,
    FAULT_S,
    FAULTY,
    NO_ROUTE,
    SLACK_KG,
    TOLERANCE,
    Estimates,
    Loading,
    Order,
    Proposal,
    Timing,
    penalty,
)
from pgeco.fleet.ordering.matrices import SHORT_M, SHORT_PENALTY, Matrices
from pgeco.fleet.rounds import Round
from pgeco.progress import log
from pgeco.store.connection import Transaction
from pgeco.trip.answer import Answer

MAX_STOPS = 200
# Chance must not make the shortest order a poor rival. So of equally short orders the greener is taken, and so is
# the greener of a loop's two directions, though roundabouts and one-way streets make it a little longer.
METRES_PER_KG, NEAR_TIE = 0.01, 1.01
LOADS_TO_CHOOSE_FROM = 257
_MOST_PROPOSALS = 5000
_MOST_TIMED_PROPOSALS = 720  # Every order of eight stops.

Objective = Callable[[Any, Any], Any]  # The cost of a length in metres and CO2 in kilograms, or of arrays of them.
Driven = Answer | PgecoError  # An order's answer, or the reason why it cannot be driven.


@dataclass(frozen=True)
class Rival:
    """An order of a round to compare with, and why it cannot be driven, if so."""

    round: Round
    order: Order
    error: str | None


@dataclass(frozen=True)
class Ordered:
    """The positions of the stops in their best order, and a rival for each key of `Tour.orders`."""

    order: Order
    rivals: dict[str, Rival]


def best_order(tx: Transaction, round_: Round) -> Ordered:
    """Order the stops between the first and the last. Raises what the user's own order does if no order will do."""
    search = _Search(tx, round_)
    given = tuple(range(len(round_.stops)))
    shortest = search.best(round_.by_shortest_paths(), _length, [given])
    directions = search.directions(round_.by_shortest_paths(), shortest)
    greenest = search.best(round_, _co2, [given, *directions])
    driven = search.drive(round_, greenest)
    if isinstance(driven, PgecoError):
        verdict = "works" if search.is_small else "that works was found"
        raise type(driven)(f"No order of the stops {verdict}. In yours: {driven}", **vars(driven))
    _warn_of_transfers(round_, search.loading)

    rivals = {
        "given": search.rival(round_, [given]),
        "shortest": search.rival(round_, directions),
        "shortest_paths": search.rival(round_.by_shortest_paths(), directions),
    }
    return Ordered(greenest, rivals)


def proposals(estimates: Estimates, loading: Loading, timing: Timing, **effort: int) -> Iterator[Proposal]:
    """Orders of all the stops, cheapest first. Of those that differ only among stops at one place, one is given."""
    count = len(loading.drops_kg)
    if count <= every_order.MAX_STOPS and not timing.matters:
        return _distinct(every_order.cheapest_first(estimates, loading), estimates)

    # Loading the compiler takes a second.
    from pgeco.fleet.ordering import annealing
    from pgeco.fleet.ordering.timing import walked

    if math.factorial(count - 2) > _MOST_TIMED_PROPOSALS:
        return _distinct(annealing.cheapest_first(estimates, loading, timing, **effort), estimates)
    orders = ((0, *between, count - 1) for between in itertools.permutations(range(1, count - 1)))
    priced = sorted((walked(estimates, loading, timing, order).cost, order) for order in orders)
    return _distinct((each for each in priced if math.isfinite(each[0])), estimates)


def fault_of(answer: Answer) -> str | None:
    """Why a round that has been driven will not do, if it misses a window or eats into its reserve."""
    for stop in answer["stops"]:
        if stop.get("late_s"):
            return f"It arrives at {stop['name']}, {math.ceil(stop['late_s'] / 60)} min after its window has closed."
    if _lacking_pct(answer):
        return f"The battery falls to {answer['lowest_charge_pct']:z.1f}%, and is to keep {answer['reserve_pct']:g}%."
    return None


def _lacking_pct(answer: Answer) -> float:
    return max(answer["reserve_pct"] - answer["lowest_charge_pct"], 0) if answer["is_electric"] else 0


def _distinct(proposed: Iterator[Proposal], estimates: Estimates) -> Iterator[Proposal]:
    is_together = (estimates.costs == 0).all(axis=0)
    np.fill_diagonal(is_together, True)
    place_of = (is_together & is_together.T).argmax(axis=1)
    seen = set()
    for estimated, order in itertools.islice(proposed, _MOST_PROPOSALS):
        by_place = itertools.groupby(order, key=lambda stop: place_of[stop])
        visits = tuple(frozenset(stops) for _, stops in by_place)
        if visits not in seen:
            seen.add(visits)
            yield estimated, order


def _co2(length_m: Any, co2_kg: Any) -> Any:
    return co2_kg


def _length(length_m: Any, co2_kg: Any) -> Any:
    return length_m + METRES_PER_KG * co2_kg


class _Search:
    """The search for one round's orders, by any paths and for any cost."""

    def __init__(self, tx: Transaction, round_: Round) -> None:
        self._tx = tx
        self._driven: dict[tuple[Any, Order], Driven] = {}
        self._count = len(round_.stops)
        self.is_small = self._count <= every_order.MAX_STOPS
        self.loading = Loading(
            start_kg=float(round_.in_order([0]).loads_kg(tx)[0]),
            drops_kg=np.array([stop.drop_kg for stop in round_.stops], dtype=float),
            pickups_kg=np.array([stop.pickup_kg for stop in round_.stops], dtype=float),
            capacity_kg=round_.capacity_kg,
        )
        given = self.drive(round_, tuple(range(self._count)))
        if isinstance(given, PgecoError):
            lightest_kg, _ = self.loading.range_kg()
            self._nearest_m = Matrices(tx, round_).snaps_m(np.full(self._count, float(lightest_kg)))
        else:
            self._nearest_m = _snaps_m(given)

    def drive(self, round_: Round, order: Order) -> Driven:
        """The answer for this order, or why it cannot be driven."""
        key = (round_.settings, order)
        if key not in self._driven:
            try:
                self._driven[key] = round_.in_order(order).answer(self._tx, baselines=[], parts=[])
            except (InputError, NoRouteError) as error:
                self._driven[key] = error
        return self._driven[key]

    def directions(self, round_: Round, order: Order) -> list[Order]:
        """This order, and its reverse if that has no fault and is about as short."""
        reverse = (order[0], *order[-2:0:-1], order[-1])
        longest_m = min(NEAR_TIE * self._score(round_, order, _length), FAULTY)
        return [order, reverse] if self._score(round_, reverse, _length) <= longest_m else [order]

    def rival(self, round_: Round, orders: list[Order]) -> Rival:
        """The greenest of these orders, as one to compare with."""
        order = min(orders, key=lambda order: self._score(round_, order, _co2))
        driven = self.drive(round_, order)
        return Rival(round_, order, str(driven) if isinstance(driven, PgecoError) else fault_of(driven))

    def best(self, round_: Round, cost_of: Objective, rivals: list[Order]) -> Order:
        """The cheapest of the rivals and of the orders that the search proposes. The first wins a tie."""
        matrices = Matrices(self._tx, round_)
        estimates = matrices.estimates(
            self._possible_loads_kg(), lambda legs: cost_of(legs.length_m, legs.co2_kg), self._nearest_m
        )
        proposed = proposals(estimates, self.loading, matrices.timing(round_, estimates))
        scores: dict[Order, float] = {}
        margin = 0.0
        for estimated, order in itertools.islice(proposed, 40):
            least = min(scores.values(), default=0.99 * NO_ROUTE)
            # A large round takes long to drive, so it stops at two unless they have faults.
            if estimated - margin > least or (not self.is_small and len(scores) >= 2 and least < FAULTY):
                break
            scores[order] = self._score(round_, order, cost_of)
            driven = self.drive(round_, order)
            if not isinstance(driven, PgecoError) and max(estimated, scores[order]) < FAULTY:
                # The estimates may be off by their tolerance, and by more if they have just been seen to be.
                size = sum(abs(cost_of(leg["length_m"], leg["co2_kg"])) for leg in driven["legs"])
                margin = max(margin, TOLERANCE * size, 2 * (estimated - scores[order]))
        scores = {order: self._score(round_, order, cost_of) for order in rivals} | scores
        return min(scores, key=lambda order: round(scores[order], 9))

    def _score(self, round_: Round, order: Order, cost_of: Objective) -> float:
        driven = self.drive(round_, order)
        if isinstance(driven, PgecoError):
            return math.inf
        stops_short = np.count_nonzero(_snaps_m(driven) > self._nearest_m[list(order)] + SHORT_M)
        faults = driven["late_s"] / FAULT_S + _lacking_pct(driven) / FAULT_PCT
        cost = math.fsum(cost_of(leg["length_m"], leg["co2_kg"]) for leg in driven["legs"])
        return cost + SHORT_PENALTY * stops_short + penalty(faults)

    def _possible_loads_kg(self) -> np.ndarray:
        lightest_kg, heaviest_kg = self.loading.range_kg()
        if self.is_small:
            loads_kg = self.loading.after_each_set_kg()
        else:
            loads_kg = np.linspace(lightest_kg, heaviest_kg, LOADS_TO_CHOOSE_FROM)
        return np.unique(loads_kg.round(6).clip(lightest_kg, heaviest_kg))


def _snaps_m(answer: Answer) -> np.ndarray:
    """How far the truck stays from each stop."""
    return np.array([stop["snap_m"] for stop in answer["stops"]])


def _warn_of_transfers(round_: Round, loading: Loading) -> None:
    if loading.drops_kg[1:-1].sum() > loading.start_kg + SLACK_KG:
        log.warning(
            "%s begins a round that drops goods which it picks up on the way. The new order never drops more than is "
            "on board, but does not know which goods go where. Check that each pickup comes before its drop.",
            round_.stops[0].label,
        )
