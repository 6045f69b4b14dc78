"""The fleet as kinds of vehicle that are alike, each with estimates of what any round would cost it.

Places are numbered with the orders first, and then the depots.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from pgeco.errors import InputError
from pgeco.fleet import ordering
from pgeco.fleet.ordering.estimates import FAULTY, Estimates, Loading, Order, Timing
from pgeco.fleet.ordering.matrices import SHORT_PENALTY, Matrices, Matrix, with_hurry_cost
from pgeco.fleet.ordering.timing import Walked, walked
from pgeco.fleet.planning.access import when_open
from pgeco.fleet.planning.vehicles import Vehicle
from pgeco.fleet.rounds import Round, Stop
from pgeco.progress import log, side_by_side
from pgeco.store.connection import Store, Transaction
from pgeco.trip.answer import Answer
from pgeco.trip.settings import TripSettings

_SNAP = 'SELECT error FROM pgeco.snap(:network, CAST(:point AS geometry), :truck, 0, \'{"on_error": "row"}\')'


class Run(NamedTuple):
    """A round that a plan might have: the number of a kind, and the orders as they are visited."""

    kind: int
    orders: Order


@dataclass(frozen=True)
class Kind:
    """Vehicles that are alike. `everything` is their round through every place, from the start of their shift."""

    vehicles: list[Vehicle]
    everything: Round
    depot: int
    nearest_m: np.ndarray  # How near to each place a truck can be expected to get.
    estimates: Estimates
    loading: Loading
    timing: Timing

    def walked(self, orders: Order, delay_s: float = 0) -> Walked:
        """The estimate for a round that sets out this long after the start of the shift."""
        return walked(self.estimates, self._loaded(orders), self.timing, (self.depot, *orders, self.depot), delay_s)

    def cost(self, orders: Order) -> float:
        """The estimated cost of a round, which is infinite if it has a fault."""
        cost = self.walked(orders).cost if orders else 0.0
        return cost if cost < FAULTY else np.inf

    def reordered(self, orders: Order, **effort: int) -> Iterator[tuple[float, Order]]:
        """Other orders of the same stops, cheapest first, each after its estimated cost."""
        places = np.array([self.depot, *orders, self.depot])
        legs = (..., places[:, None], places)
        estimates = self.estimates._replace(costs=np.ascontiguousarray(self.estimates.costs[legs]))
        loading = self._loaded(orders)._replace(
            drops_kg=self.loading.drops_kg[places], pickups_kg=self.loading.pickups_kg[places]
        )
        own = {key: value for key, value in self.timing._asdict().items() if isinstance(value, np.ndarray)}
        cut: dict[str, Any] = {
            key: np.ascontiguousarray(value[legs if value.ndim > 1 else places]) for key, value in own.items()
        }
        for cost, order in ordering.proposals(estimates, loading, self.timing._replace(**cut), **effort):
            if cost < FAULTY:
                yield cost, tuple(places[list(order[1:-1])].tolist())

    def round(self, orders: Order, delay_s: float) -> Round:
        """The round to drive. It loads all its drops at the depot, and brings its pickups back."""
        stops = [self.everything.stops[order] for order in orders]
        depot = self.everything.stops[self.depot]
        first = replace(depot, pickup_kg=sum(stop.drop_kg for stop in stops), window_to=None)
        last = replace(depot, drop_kg=sum(stop.pickup_kg for stop in stops))
        depart = self.vehicles[0].shift_from + timedelta(seconds=delay_s)
        return replace(
            self.everything, settings=replace(self.everything.settings, depart=depart), stops=(first, *stops, last)
        )

    def learn(self, orders: Order, answer: Answer) -> None:
        """Set the estimates of this round's legs to what they took when driven. All kinds of the truck share them."""
        places = (self.depot, *orders, self.depot)
        fuel_price = self.everything.settings.fuel_price
        for (origin, stop), leg in zip(itertools.pairwise(places), answer["legs"], strict=True):
            if leg["is_hurried"] or leg["waiting_spent_s"]:
                continue  # Its pace was that of this timetable alone.
            bought = leg["energy_kwh"] if answer["is_electric"] else leg["fuel_l"]
            cost = leg["co2_kg"] if fuel_price is None else fuel_price * bought + (leg.get("toll_cost") or 0)
            for estimates, true in ((self.estimates.costs, cost), (self.timing.times_s, leg["time_s"])):
                at_each_load = estimates[:, origin, stop]
                guess = np.interp(leg["payload_kg"], self.estimates.loads_kg, at_each_load)
                if guess < FAULTY:
                    at_each_load += true - guess

    def _loaded(self, orders: Order) -> Loading:
        start_kg = float(self.loading.drops_kg[list(orders)].sum())
        return self.loading._replace(start_kg=start_kg)


def every_place(network: str, orders: Sequence[Stop], vehicles: Sequence[Vehicle], settings: TripSettings) -> Round:
    """A round through all the orders and depots, for the truck of these settings."""
    depots = [
        Stop(name="Depot", point=point, drop_kg=0, pickup_kg=0, service_s=0, line=0, label="The depot")
        for point in dict.fromkeys(vehicle.depot for vehicle in vehicles)
    ]
    return Round(
        name=None,
        network=network,
        settings=settings,
        payload_kg=0.0,
        capacity_kg=next(vehicle.capacity_kg for vehicle in vehicles if vehicle.truck == settings.truck),
        stops=(*(replace(order, label=f"Order {order.name}") for order in orders), *depots),
        has_breaks=True,
    )


def check_depots(tx: Transaction, network: str, vehicles: Sequence[Vehicle]) -> None:
    """Refuse a depot that its truck cannot leave even empty."""
    for vehicle in dict.fromkeys(vehicles):
        if error := tx.value(_SNAP, network=network, point=vehicle.depot.ewkt, truck=vehicle.truck):
            raise InputError(f"{vehicle.label}: {vehicle.name} cannot start from its depot. {error}")


def estimate_kinds(
    frozen: Store, rounds: dict[str, Round], vehicles: Sequence[Vehicle]
) -> tuple[list[Kind], list[Kind]]:
    """The kinds with their CO2 or their money as the cost, and the same kinds with their distance.

    `rounds` has `every_place` for each truck. It has no departure, so the roads are those of an ordinary working day.
    """
    order_count = len(next(iter(rounds.values())).stops) - len({vehicle.depot for vehicle in vehicles})
    start, end = min(each.shift_from for each in vehicles), max(each.shift_to for each in vehicles)
    with frozen.snapshot() as tx:
        stops, when_open_m = when_open(tx, list(rounds.values()), order_count, start, end)
        drops_kg = np.array([stop.drop_kg for stop in stops], dtype=float)
        pickups_kg = np.array([stop.pickup_kg for stop in stops], dtype=float)
        snaps_m = {
            truck: Matrices(tx, each).snaps_m(np.maximum(drops_kg, pickups_kg)) for truck, each in rounds.items()
        }
    # An order goes to a truck that gets as near as any that can carry it.
    nearest_m = np.fmin.reduce(list(snaps_m.values()))

    def kinds_of(truck: str) -> list[tuple[Kind, Kind]]:
        log.info("Estimating the legs of %s", truck)
        everything = rounds[truck]
        own_m = np.concatenate([nearest_m[:order_count], snaps_m[truck][order_count:]])
        heaviest_kg = min(everything.capacity_kg, drops_kg.sum() + pickups_kg.sum())
        loading = Loading(0.0, drops_kg, pickups_kg, everything.capacity_kg)
        pairs = []
        with frozen.snapshot() as tx:
            matrices = Matrices(tx, everything)
            costs, lengths = _estimates(matrices, everything.settings, heaviest_kg, own_m)
            for vehicle in dict.fromkeys(each for each in vehicles if each.truck == truck):
                on_shift = _on_shift(replace(everything, stops=tuple(stops)), vehicle, order_count)
                depot = [stop.point for stop in stops].index(vehicle.depot, order_count)
                timing = matrices.timing(on_shift, costs)
                paid = timing._replace(cost_per_s=(everything.settings.hourly_cost or 0) / 3600)
                alike = [each for each in vehicles if each == vehicle]
                kind = Kind(alike, on_shift, depot, np.fmin(own_m, when_open_m), costs, loading, paid)
                pairs.append((kind, replace(kind, estimates=lengths, timing=with_hurry_cost(timing, lengths))))
        return pairs

    best, shortest = zip(*itertools.chain(*side_by_side(kinds_of, rounds)), strict=True)
    return list(best), list(shortest)


def _estimates(
    matrices: Matrices, settings: TripSettings, heaviest_kg: float, nearest_m: np.ndarray
) -> tuple[Estimates, Estimates]:
    """The cost of each leg, and the length of its shortest path."""

    def cost_of(legs: Matrix) -> np.ndarray:
        if settings.fuel_price is None:
            return legs.co2_kg
        return settings.fuel_price * (legs.fuel_l if np.nansum(legs.fuel_l) else legs.energy_kwh)

    loads_kg = np.unique(np.linspace(0, heaviest_kg, ordering.LOADS_TO_CHOOSE_FROM))
    costs = matrices.estimates(loads_kg, cost_of, nearest_m)
    shortest_m = matrices.at(heaviest_kg / 2, path="shortest").length_m
    shortest_m = np.where(np.isnan(shortest_m), matrices.at(0).length_m, shortest_m)
    lengths_m = np.where(
        costs.costs < SHORT_PENALTY / 2, shortest_m + ordering.METRES_PER_KG * costs.costs, costs.costs
    )
    return costs, costs._replace(costs=np.where(np.isnan(lengths_m), SHORT_PENALTY, lengths_m))


def _on_shift(everything: Round, vehicle: Vehicle, order_count: int) -> Round:
    """The round with this vehicle's start and charge. The end of its shift closes the depots."""
    settings = replace(everything.settings, depart=vehicle.shift_from)
    if vehicle.start_charge_pct is not None:
        settings = replace(settings, start_charge_pct=vehicle.start_charge_pct)
    depots = [replace(depot, window_to=vehicle.shift_to) for depot in everything.stops[order_count:]]
    return replace(everything, settings=settings, stops=(*everything.stops[:order_count], *depots))
