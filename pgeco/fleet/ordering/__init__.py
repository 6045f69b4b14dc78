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
from pgeco.fleet.ordering.estimates import NO_ROUTE, SLACK_KG, TOLERANCE, Estimates, Loading, Order, Proposal, estimate
from pgeco.fleet.ordering.matrices import Matrix, matrix
from pgeco.fleet.rounds import Legs, Round
from pgeco.progress import log
from pgeco.store.connection import Transaction

MAX_STOPS = 200
# A heavy truck stops short of a street that it may not enter, and that must not pass for a saving. So a stop that is
# left this much farther from its point than in the user's order costs more than any driving.
_SHORT_M = 25
_SHORT_PENALTY = 1e8
_LOADS_TO_CHOOSE_FROM = 257
_MOST_PROPOSALS = 5000
_METRES_PER_KG = 0.01  # Of equally short orders, such as a round and its reverse, the greener is taken.

Objective = Callable[[Any, Any], Any]  # The cost of a length in metres and CO2 in kilograms, or of arrays of them.
Driven = Legs | PgecoError  # An order's legs, or the reason why it cannot be driven.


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
    greenest = search.best(round_, _co2, [given, shortest])
    legs = search.drive(round_, greenest)
    if isinstance(legs, PgecoError):
        verdict = "works" if search.is_small else "that works was found"
        raise type(legs)(f"No order of the stops {verdict}. In yours: {legs}", **vars(legs))
    _warn_of_transfers(round_, search.loading)

    rivals = {
        "given": search.rival(round_, given),
        "shortest": search.rival(round_, shortest),
        "shortest_paths": search.rival(round_.by_shortest_paths(), shortest),
    }
    return Ordered(greenest, rivals)


def _co2(length_m: Any, co2_kg: Any) -> Any:
    return co2_kg


def _length(length_m: Any, co2_kg: Any) -> Any:
    return length_m + _METRES_PER_KG * co2_kg


class _Search:
    """The search for one round's orders, by any paths and for any cost."""

    def __init__(self, tx: Transaction, round_: Round) -> None:
        self._tx = tx
        self._driven: dict[tuple[Any, Order], Driven] = {}
        self._count = len(round_.stops)
        self.is_small = self._count <= every_order.MAX_STOPS
        self.loading = Loading(
            start_kg=round_.in_order([0]).loads_kg(tx)[0],
            drops_kg=np.array([stop.drop_kg for stop in round_.stops]),
            pickups_kg=np.array([stop.pickup_kg for stop in round_.stops]),
            capacity_kg=round_.capacity_kg,
        )
        given = self.drive(round_, tuple(range(self._count)))
        if isinstance(given, PgecoError):
            lightest_kg, _ = self.loading.range_kg()
            snaps_m = matrix(tx, round_, lightest_kg).snaps_m
        else:
            snaps_m = _snaps_m(given)
        self._allowed_snaps_m = snaps_m + _SHORT_M

    def drive(self, round_: Round, order: Order) -> Driven:
        """The legs of this order, or why it cannot be driven."""
        key = (round_.settings, order)
        if key not in self._driven:
            try:
                self._driven[key] = round_.in_order(order).legs(self._tx)
            except (InputError, NoRouteError) as error:
                self._driven[key] = error
        return self._driven[key]

    def rival(self, round_: Round, order: Order) -> Rival:
        """This order, as one to compare with."""
        legs = self.drive(round_, order)
        return Rival(round_, order, str(legs) if isinstance(legs, PgecoError) else None)

    def best(self, round_: Round, cost_of: Objective, rivals: list[Order]) -> Order:
        """The cheapest of the rivals and of the orders that the search proposes. The first wins a tie."""
        scores: dict[Order, float] = {}
        margin = 0.0
        for estimated, order in self._proposals(round_, cost_of):
            if estimated - margin > min(scores.values(), default=0.99 * NO_ROUTE):
                break
            scores[order] = self._score(round_, order, cost_of)
            legs = self.drive(round_, order)
            if not isinstance(legs, PgecoError) and scores[order] < _SHORT_PENALTY:
                # The estimates may be off by their tolerance, and by more if they have just been seen to be.
                size = sum(abs(cost_of(leg["length_m"], leg["co2_kg"])) for leg in legs)
                margin = max(margin, TOLERANCE * size, 2 * (estimated - scores[order]))
        scores = {order: self._score(round_, order, cost_of) for order in rivals} | scores
        return min(scores, key=lambda order: round(scores[order], 9))

    def _score(self, round_: Round, order: Order, cost_of: Objective) -> float:
        legs = self.drive(round_, order)
        if isinstance(legs, PgecoError):
            return math.inf
        stops_short = np.count_nonzero(_snaps_m(legs) > self._allowed_snaps_m[list(order)])
        cost = math.fsum(cost_of(leg["length_m"], leg["co2_kg"]) for leg in legs)
        return cost + _SHORT_PENALTY * stops_short

    def _proposals(self, round_: Round, cost_of: Objective) -> Iterator[Proposal]:
        """As many orders as are worth the time to drive, cheapest first."""
        estimates = estimate(
            lambda load_kg: self._costs(matrix(self._tx, round_, load_kg), cost_of),
            self._possible_loads_kg(),
            most_matrices=max(4, 300 // self._count),
        )
        if self.is_small:
            proposed, most = every_order.cheapest_first(estimates, self.loading), 40
        else:
            from pgeco.fleet.ordering import annealing  # Loading the compiler takes a second.

            proposed, most = annealing.cheapest_first(estimates, self.loading), 2
        return itertools.islice(self._distinct(proposed, estimates), most)

    def _costs(self, legs: Matrix, cost_of: Objective) -> np.ndarray:
        is_short = legs.snaps_m > self._allowed_snaps_m
        has_short_end = is_short[:, None] | is_short
        costs = cost_of(legs.length_m, legs.co2_kg) + _SHORT_PENALTY * has_short_end
        return np.nan_to_num(costs, nan=NO_ROUTE)

    def _possible_loads_kg(self) -> np.ndarray:
        lightest_kg, heaviest_kg = self.loading.range_kg()
        if self.is_small:
            loads_kg = self.loading.after_each_set_kg()
        else:
            loads_kg = np.linspace(lightest_kg, heaviest_kg, _LOADS_TO_CHOOSE_FROM)
        return np.unique(loads_kg.round(6).clip(lightest_kg, heaviest_kg))

    def _distinct(self, proposed: Iterator[Proposal], estimates: Estimates) -> Iterator[Proposal]:
        """Skip each order that differs from an earlier one only among stops at one place."""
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


def _snaps_m(legs: Legs) -> np.ndarray:
    """How far the truck stays from each stop."""
    later_m = [leg["destination_snap_m"] for leg in legs]
    return np.array([legs[0]["origin_snap_m"], *later_m])


def _warn_of_transfers(round_: Round, loading: Loading) -> None:
    if loading.drops_kg[1:-1].sum() > loading.start_kg + SLACK_KG:
        log.warning(
            "%s begins a round that drops goods which it picks up on the way. The new order never drops more than is "
            "on board, but does not know which goods go where. Check that each pickup comes before its drop.",
            round_.stops[0].label,
        )
