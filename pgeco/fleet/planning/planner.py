"""A day's plan: orders and vehicles in, rounds out.

PyVRP proposes rounds on estimated costs (`proposing`). Each is priced at its true loads, and the best set of them is
chosen (`choosing`). The database then drives them. Those that fail are mended, and each is reordered (`driving`).
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pgeco.errors import InputError
from pgeco.fleet.planning.choosing import Pool, insertions
from pgeco.fleet.planning.driving import Driver
from pgeco.fleet.planning.kinds import Kind, Run, check_depots, estimate_kinds, every_place
from pgeco.fleet.planning.plan import Plan, plan_of
from pgeco.fleet.planning.proposing import propose
from pgeco.fleet.planning.vehicles import Vehicle
from pgeco.fleet.rounds import Stop, frozen_for_rounds
from pgeco.progress import log, side_by_side
from pgeco.store import trucks
from pgeco.store.connection import Store, Transaction
from pgeco.trip.answer import EVERY_PART
from pgeco.trip.request import check, values_at_load
from pgeco.trip.settings import TripSettings

_SEARCHES_PER_ORDER = 12
# How often the rounds are chosen, driven and learnt from. Each time takes longer for a larger day.
_MOST_CHOICES, _LEAST_CHOICES, _ORDERS_TO_CHOOSE = 6, 3, 1000
_INSERTIONS = 4  # How many places are tried for an order that is left over.


def make_plan(
    store: Store,
    network: str,
    orders: Sequence[Stop],
    vehicles: Sequence[Vehicle],
    settings: TripSettings,
    kwh_price: float | None,
    seed: int,
) -> Plan:
    """Plan the orders, and plan those that are served again for the least distance."""
    with store.snapshot() as tx:
        check_depots(tx, network, vehicles)
        own_settings = _for_each_truck(tx, network, vehicles, settings, kwh_price)
    left = [(order, reason) for order in orders if (reason := _why_hopeless(order, vehicles))]
    orders = [order for order in orders if not _why_hopeless(order, vehicles)]
    rounds = {truck: every_place(network, orders, vehicles, own) for truck, own in own_settings.items()}
    with frozen_for_rounds(store, list(rounds.values()), _SEARCHES_PER_ORDER, reorder=False) as frozen:
        with frozen.snapshot() as tx:
            kinds, by_distance = estimate_kinds(tx, rounds, vehicles)
        driver = Driver(frozen, kinds)
        everyone = range(len(orders))
        hopeful = [order for order in everyone if any(kind.cost((order,)) < np.inf for kind in kinds)]

        log.info("Sharing %d orders among %d vehicles", len(orders), len(vehicles))
        bests, others = propose(kinds, hopeful, seed)
        short_bests, short_others = propose(by_distance, hopeful, seed)
        bests, others = bests + short_bests, others + short_others
        log.info("Driving the rounds, and improving them")
        runs = _settled(driver, kinds, everyone, bests, others, learns=True)
        runs = [each.run for each in side_by_side(driver.improved, runs)]

        log.info("Planning the same orders for the least distance")
        served = sorted(_served(runs))
        shortest = _settled(driver, by_distance, served, bests + runs, others, learns=False)
        if _served(shortest) != _served(runs) or _length(by_distance, runs) < _length(by_distance, shortest):
            shortest = runs
        if _cost(driver, shortest) < _cost(driver, runs):
            runs = shortest

        driven = list(side_by_side(lambda run: driver.finished(run, EVERY_PART), runs))
        baseline = list(side_by_side(lambda run: driver.finished(run, ["geometry"]), shortest))
        left += [(orders[order], _why_left(driver, kinds, order)) for order in everyone if order not in served]
        with frozen.snapshot() as tx:
            return plan_of(tx, store, kinds, vehicles, driven, baseline, left, seed)


def _for_each_truck(
    tx: Transaction, network: str, vehicles: Sequence[Vehicle], settings: TripSettings, kwh_price: float | None
) -> dict[str, TripSettings]:
    """Each truck's own settings, checked. Litres and kWh each have their price."""
    is_electric = {each.truck: bool(trucks.find(tx, each.truck)["battery_kwh"]) for each in vehicles}
    if settings.fuel_price is not None and kwh_price is None and len(set(is_electric.values())) > 1:
        raise InputError("The fleet uses both litres and kWh. Give fuel_price for a litre, and --kwh-price too.")
    own = {}
    for truck, has_battery in is_electric.items():
        own[truck] = replace(settings, truck=truck, start_charge_pct=settings.start_charge_pct if has_battery else None)
        if has_battery and kwh_price is not None:
            own[truck] = replace(own[truck], fuel_price=kwh_price)
        check(tx, values_at_load(network, own[truck], 0))
    return own


def _settled(
    driver: Driver, kinds: Sequence[Kind], orders: Collection[int], bests: list[Run], others: list[Run], *, learns: bool
) -> list[Run]:
    """Rounds that work when they are driven, for as many of the orders as can be.

    Where the kinds' costs are those of driving, it `learns` them from each plan that it drives, and chooses again.
    """
    pool = Pool(kinds, orders)
    pool.add(bests, are_favourites=True)
    pool.add(others)
    pool.add(Run(number, (order,)) for order in orders for number in range(len(kinds)))
    plans: list[list[Run]] = []
    for _ in range(min(_MOST_CHOICES, max(_LEAST_CHOICES, _ORDERS_TO_CHOOSE // (len(orders) + 1)))):
        chosen = pool.best()
        mended = [run for run in side_by_side(driver.trimmed, chosen) if run.orders]
        is_settled = mended == chosen and (chosen in plans or not learns)
        plans.append(mended)
        if is_settled:
            break
        for run in mended if learns else ():
            kinds[run.kind].learn(run.orders, driver.drive(run).answer)
        pool.add(mended, are_favourites=True)
        pool.reprice(failed=set(chosen) - set(mended))

    cost_of = partial(_cost, driver) if learns else partial(_length, kinds)
    runs = min(plans, key=lambda plan: (-len(_served(plan)), cost_of(plan)))
    for order in sorted(set(orders) - _served(runs)):
        # The estimates may wrong an order that a ban or a weight limit bears on, so an idle vehicle is always tried.
        stop = kinds[0].everything.stops[order]
        places = [
            (old, new)
            for cost, old, new in insertions(kinds, runs, order)
            if cost < np.inf or (not old.orders and _can_take(kinds[old.kind].vehicles[0], stop))
        ]
        for old, new in places[:_INSERTIONS]:
            if not driver.drive(new).fault:
                runs = [*(run for run in runs if run != old), new]
                break
    return sorted(runs)


def _served(runs: Sequence[Run]) -> set[int]:
    return {order for run in runs for order in run.orders}


def _length(by_distance: Sequence[Kind], runs: Sequence[Run]) -> float:
    return sum(by_distance[run.kind].cost(run.orders) for run in runs)


def _cost(driver: Driver, runs: Sequence[Run]) -> float:
    return sum(driver.drive(run).cost for run in runs)


def _can_take(vehicle: Vehicle, stop: Stop) -> bool:
    opens, closes = stop.window_from or vehicle.shift_from, stop.window_to or vehicle.shift_to
    is_on_duty = opens <= vehicle.shift_to and closes >= vehicle.shift_from
    return is_on_duty and max(stop.drop_kg, stop.pickup_kg) <= vehicle.capacity_kg


def _why_hopeless(stop: Stop, vehicles: Sequence[Vehicle]) -> str | None:
    """Why no vehicle can serve this order, if that is plain without any search."""
    if any(_can_take(vehicle, stop) for vehicle in vehicles):
        return None
    weight_kg = max(stop.drop_kg, stop.pickup_kg)
    largest = max(vehicles, key=lambda vehicle: vehicle.capacity_kg)
    if weight_kg > largest.capacity_kg:
        return (
            f"It weighs {weight_kg / 1000:g} t, which is too heavy for every truck: the largest, {largest.truck}, "
            f"has a capacity of {largest.capacity_kg / 1000:g} t. Split the order."
        )
    ends = {"from": stop.window_from, "to": stop.window_to}
    window = " ".join(f"{word} {end:%Y-%m-%d %H:%M}" for word, end in ends.items() if end)
    return f"Its window, {window}, lies outside the shift of every vehicle that can carry it."


def _why_left(driver: Driver, kinds: Sequence[Kind], order: int) -> str:
    """Why no round has this order. That is what stops the likeliest vehicle from serving it alone, if anything does."""
    stop = kinds[0].everything.stops[order]

    def promise(run: Run) -> tuple[bool, float]:
        return not _can_take(kinds[run.kind].vehicles[0], stop), kinds[run.kind].walked(run.orders).cost

    alone = sorted((Run(number, (order,)) for number in range(len(kinds))), key=promise)[:_INSERTIONS]
    if any(not driver.drive(run).fault for run in alone):
        return "Every vehicle that could serve it is full, or has no time for it. Add a vehicle, or widen its window."
    return f"{kinds[alone[0].kind].vehicles[0].name} could not serve it even alone. {driver.drive(alone[0]).fault}"
