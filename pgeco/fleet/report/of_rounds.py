"""Rounds as hauls, with the consignments that their drops and pickups imply."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

from pgeco.errors import InputError, NoRouteError
from pgeco.files.tables import Table
from pgeco.fleet import ordering
from pgeco.fleet.ordering.estimates import SLACK_KG
from pgeco.fleet.report.entries import Entries
from pgeco.fleet.report.hauls import Consignment, Haul, Outcome, shortest_by_road_m
from pgeco.fleet.rounds import Round, Stop
from pgeco.store.connection import Transaction
from pgeco.store.trucks import Truck
from pgeco.trip.answer import ask

SEARCHES_PER_LEG = 2


class _Typed(NamedTuple):
    """A stop's own cells."""

    customer: str
    name: str

    def name_for(self, customer: str, *, is_at_base: bool) -> str | None:
        """Its name, if this customer may be told it."""
        may_know = self.customer == customer or (is_at_base and not self.customer)
        return self.name if may_know and self.name else None


def hauls_of_rounds(table: Table, rounds: list[Round], trucks: Mapping[str, Truck], *, reorder: bool) -> list[Haul]:
    """A haul for each round. One without weights is refused, since an assumed load would be filed as freight."""
    entries = Entries(table, trucks)
    row_on_line = {line: row for row, line in enumerate(table.lines.tolist())}
    typed = dict(zip(row_on_line, map(_Typed, entries.customers, table.text("name")), strict=True))
    hauls = []
    for round_ in rounds:
        if round_.payload_kg is None:
            raise InputError(
                f"{round_.stops[0].label} begins a round with no weights, so it has no tonne-kilometres. "
                "Give its drops and pickups, with 0 for an empty run, name yours as in --column drop_kg=HEADER, "
                "or give --payload."
            )
        rows = [row_on_line[stop.line] for stop in round_.stops]
        recorded = entries.of(rows, round_.settings.truck, round_.settings.depart)
        route = partial(_route, round_, typed, reorder)
        hauls.append(Haul(name=round_.name or "the round", route=route, **recorded))
    return hauls


def _route(round_: Round, typed: Mapping[int, _Typed], reorder: bool, tx: Transaction) -> Outcome:
    if reorder:
        round_ = round_.in_order(ordering.best_order(tx, round_).order)
    answer = round_.answer(tx, baselines=[], parts=[])
    stops, legs, warnings = round_.stops, answer["legs"], answer["warnings"]
    customers = [typed[stop.line].customer for stop in stops]
    is_at_base = [stop.point == stops[0].point for stop in stops]
    consignments = []
    for first, last, weight_kg, is_left_over in _goods_carried(round_, customers, is_at_base):
        origin, destination = stops[first], stops[last]
        sailed_m = sum(leg["ferry_m"] for leg in legs[first:last])
        try:
            shortest_m = _shortest_m(tx, round_, origin, destination, weight_kg, sailed_m)
        except (InputError, NoRouteError):
            # The round may get there thanks to a stop on a private road, or to a ban that has ended by then.
            shortest_m = sum(leg["length_m"] for leg in legs[first:last]) - sailed_m
            warnings.append(
                f"{destination.name!r} has no direct route from {origin.name!r}, so the distance driven counts."
            )
        payers = (first, last) if is_at_base[last] else (last, first)
        customer = customers[first] if is_left_over else customers[payers[0]] or customers[payers[1]]
        if is_left_over:
            left_over = f"{weight_kg / 1000:g} t from {origin.name!r} are still on board at the end"
            warnings.append(f"{left_over}, and count for {customer or 'no customer'}. Add the stop where they go.")
        own_origin, own_destination = (
            typed[stops[at].line].name_for(customer, is_at_base=is_at_base[at]) for at in (first, last)
        )
        consignments.append(
            Consignment(
                customer=customer,
                line=origin.line if first else destination.line,
                weight_kg=weight_kg,
                shortest_m=shortest_m,
                ends=(origin.name, destination.name),
                own_ends=(own_origin, own_destination),
            )
        )
    return Outcome(legs, consignments, warnings)


class _Lot(NamedTuple):
    """Goods between two stops, by position. They are left over if the last stop takes less, and is not the base."""

    first: int
    last: int
    weight_kg: float
    is_left_over: bool


def _goods_carried(round_: Round, customers: list[str], is_at_base: list[bool]) -> Iterator[_Lot]:
    """The consignments that a round's drops and pickups imply.

    A customer gets its own goods before those of the base, and those before another's. Else the first on go first.
    But where the base loads just what the others drop, and the truck comes back, every drop is from the base.
    """
    on_board_kg = {0: round_.payload_kg or 0.0}  # By the stop at which it was loaded.
    surplus_kg = on_board_kg[0] + sum(
        stop.pickup_kg if is_base else -stop.drop_kg for stop, is_base in zip(round_.stops, is_at_base, strict=True)
    )
    serves_from_base = is_at_base[-1] and abs(surplus_kg) <= SLACK_KG

    def strangeness(origin: int, position: int) -> int:
        if serves_from_base and not is_at_base[position]:
            return 0 if is_at_base[origin] else 1
        if not customers[position] or customers[origin] == customers[position]:
            return 0
        return 1 if is_at_base[origin] or not customers[origin] else 2

    def unloaded(position: int, wanted_kg: float, *, is_left_over: bool = False) -> Iterator[_Lot]:
        for origin in sorted(on_board_kg, key=partial(strangeness, position=position)):
            taken_kg = min(on_board_kg[origin], wanted_kg)
            on_board_kg[origin] -= taken_kg
            wanted_kg -= taken_kg
            if origin != position and taken_kg > SLACK_KG:
                yield _Lot(origin, position, round(taken_kg, 6), is_left_over)

    *on_the_way, end = round_.stops
    for position, stop in enumerate(on_the_way):
        yield from unloaded(position, stop.drop_kg)
        on_board_kg[position] = on_board_kg.get(position, 0) + stop.pickup_kg
    takes_all = is_at_base[-1] or not (end.drop_kg or end.pickup_kg)
    yield from unloaded(len(on_the_way), math.inf if takes_all else end.drop_kg)
    yield from unloaded(len(on_the_way), math.inf, is_left_over=True)


def _shortest_m(
    tx: Transaction, round_: Round, origin: Stop, destination: Stop, weight_kg: float, sailed_m: float
) -> float:
    """The truck's shortest path with these goods alone, which does not depend on the rest of the round."""
    payload_kg = float(min(weight_kg, round_.capacity_kg))
    request = round_.by_shortest_paths().request | {"payload_kg": payload_kg}
    with tx.attempt():
        shortest = ask(tx, origin.point, destination.point, request, baselines=[], parts=[], may_stay=True)
    return shortest_by_road_m(shortest, sailed_m)
