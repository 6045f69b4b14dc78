"""A day's plan: orders and vehicles in, rounds out.

PyVRP proposes rounds on estimated costs (`proposing`). Each is priced at its true loads, and the best set of them is
chosen (`choosing`). The database then drives them. Those that fail are mended, and each is reordered (`driving`).
"""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.optimize

from pgeco.errors import InputError
from pgeco.fleet.ordering import NEAR_TIE
from pgeco.fleet.ordering.estimates import FAULTY
from pgeco.fleet.planning.choosing import Pool, insertions
from pgeco.fleet.planning.driving import Driver
from pgeco.fleet.planning.kinds import Kind, Run, check_depots, estimate_kinds, every_place
from pgeco.fleet.planning.plan import Plan, plan_of
from pgeco.fleet.planning.proposing import propose
from pgeco.fleet.planning.vehicles import Vehicle
from pgeco.fleet.rounds import Stop, frozen_for_rounds
from pgeco.progress import log, side_by_side, without_database_warnings
from pgeco.store import trucks
from pgeco.store.connection import Store, Transaction
from pgeco.trip.answer import EVERY_PART
from pgeco.trip.request import check, values_at_load
from pgeco.trip.settings import TripSettings

_SEARCHES_PER_ORDER = 12
# How often the rounds are chosen, driven and learnt from. Each time takes longer for a larger day.
_MOST_CHOICES, _ORDERS_TO_CHOOSE = 6, 200
_INSERTIONS = 4  # How many places are tried for an order that is left over.


@without_database_warnings()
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
        kinds, by_distance = estimate_kinds(frozen, rounds, vehicles)
        driver = Driver(frozen, kinds)
        everyone = range(len(orders))
        hopeful = [order for order in everyone if any(kind.cost((order,)) < np.inf for kind in kinds)]

        log.info("Sharing %d orders among %d vehicles", len(orders), len(vehicles))
        bests, others = propose([kinds, by_distance], hopeful, seed)
        log.info("Driving the rounds, and improving them")
        runs = _settled(driver, kinds, everyone, bests, others, learns=True)
        runs = [each.run for each in side_by_side(driver.improved, runs)]

        log.info("Planning the same orders for the least distance")
        served = sorted(_served(runs))
        shortest = _settled(driver, by_distance, served, [*bests, runs], others, learns=False)
        is_tie = _length(by_distance, runs) <= NEAR_TIE * _length(by_distance, shortest)
        if is_tie or _served(shortest) != _served(runs):
            shortest = runs
        shortest = _best_of_ties(driver, kinds, by_distance, shortest)
        if _cost(driver, shortest) < _cost(driver, runs):
            runs = shortest

        driven = list(side_by_side(lambda run: driver.finished(run, EVERY_PART), runs))
        baseline = list(side_by_side(driver.finished, shortest))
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
    driver: Driver,
    kinds: Sequence[Kind],
    orders: Collection[int],
    bests: list[list[Run]],
    others: list[Run],
    *,
    learns: bool,
) -> list[Run]:
    """Rounds that work when they are driven, for as many of the orders as can be.

    Where the kinds' costs are those of driving, it `learns` them from each plan that it drives, and chooses again.
    """
    pool = Pool(kinds, orders)
    pool.add(others)
    pool.add(Run(number, (order,)) for order in orders for number in range(len(kinds)))
    plans: list[list[Run]] = []
    for _ in range(min(_MOST_CHOICES, max(1, _ORDERS_TO_CHOOSE // (len(orders) + 1)))):
        chosen = pool.best([*bests, *plans])
        mended = [run for run in side_by_side(driver.trimmed, chosen) if run.orders]
        is_settled = mended == chosen and (chosen in plans or not learns)
        plans.append(mended)
        if is_settled:
            break
        for run in mended if learns else ():
            kinds[run.kind].learn(run.orders, driver.drive(run).answer)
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
        for old, new in [*places[:_INSERTIONS], *[place for place in places if not place[0].orders][:_INSERTIONS]]:
            if not driver.drive(new).fault:
                runs = [*(run for run in runs if run != old), new]
                break
    return sorted(runs)


def _best_of_ties(driver: Driver, kinds: Sequence[Kind], by_distance: Sequence[Kind], runs: list[Run]) -> list[Run]:
    """The rounds, each in its best direction and on its best vehicle, where those hardly change its length."""
    if not runs:
        return runs
    ties: list[list[list[Run]]] = []  # For each round and each kind.
    costs = np.full((len(runs), len(kinds)), np.inf)
    for at, run in enumerate(runs):
        longest = min(NEAR_TIE * by_distance[run.kind].cost(run.orders), FAULTY)
        ties.append([[] for _ in kinds])
        for number, orders in itertools.product(range(len(kinds)), dict.fromkeys([run.orders, run.orders[::-1]])):
            if (number, orders) == run or by_distance[number].cost(orders) <= longest:
                ties[at][number].append(Run(number, orders))
                costs[at, number] = min(costs[at, number], kinds[number].cost(orders), FAULTY)
    kind_of_vehicle = np.repeat(range(len(kinds)), [len(kind.vehicles) for kind in kinds])
    _, vehicles = scipy.optimize.linear_sum_assignment(costs[:, kind_of_vehicle])

    def best(same_kind: list[Run]) -> Run:
        return min(same_kind, key=lambda run: driver.drive(run).cost)

    # Only a drive shows whether another vehicle will do.
    choices = [run.kind for run in runs], kind_of_vehicle[vehicles]
    plans = [sorted(side_by_side(best, map(list.__getitem__, ties, numbers))) for numbers in choices]
    return min(plans, key=partial(_cost, driver))


def _served(runs: Sequence[Run]) -> set[int]:
    return {order for run in runs for order in run.orders}


def _length(by_distance: Sequence[Kind], runs: Sequence[Run]) -> float:
    return sum(by_distance[run.kind].cost(run.orders) for run in runs)


def _cost(driver: Driver, runs: Sequence[Run]) -> float:
    return sum(driver.drive(run).cost for run in runs)


def _can_take(vehicle: Vehicle, stop: Stop) -> bool:
    opens, closes = stop.window_from or vehicle.shift_from, stop.window_to or vehicle.shift_to
    is_on_duty = opens < vehicle.shift_to and closes > vehicle.shift_from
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
    first, last = min(each.shift_from for each in vehicles), max(each.shift_to for each in vehicles)
    opens, closes = stop.window_from or stop.window_to or first, stop.window_to or last
    if opens.date() != first.date() and (opens >= last or closes <= first.replace(hour=0, minute=0, second=0)):
        return f"It is for another day, {opens:%Y-%m-%d}."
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
