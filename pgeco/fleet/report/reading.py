"""Reading a table of trips or of stops, and making its report."""

import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

import pandas

from pgeco.errors import InputError, NoRouteError
from pgeco.files.synonyms import POINT, column
from pgeco.files.tables import Chosen, read_table
from pgeco.fleet.columns import ENDS
from pgeco.fleet.report import Report, entries, sharing, wording
from pgeco.fleet.report.accounts import PART_OF_A_ROUND, Accounts
from pgeco.fleet.report.factors import FactorSource, read_factors
from pgeco.fleet.report.hauls import Haul, Outcome
from pgeco.fleet.report.of_rounds import SEARCHES_PER_LEG, hauls_of_rounds
from pgeco.fleet.report.of_trips import hauls_of_trips
from pgeco.fleet.report.selection import Selection, read_period
from pgeco.fleet.rounds import frozen_for_rounds
from pgeco.fleet.stops import read_rounds, read_stops
from pgeco.fleet.trips import frozen_for_trips, read_trips
from pgeco.fleet.truck_column import TruckChoice
from pgeco.progress import log, side_by_side, warn_of_each, with_progress, without_database_warnings
from pgeco.store import networks
from pgeco.store.connection import Store, Transaction
from pgeco.store.trucks import Truck
from pgeco.trip.credits import credit_of
from pgeco.trip.request import check
from pgeco.trip.settings import TripSettings

_FIRST_LOOK = [*ENDS, POINT[0]]


@without_database_warnings()
def read_report(
    store: Store,
    network: str,
    source: Any,
    defaults: TripSettings,
    factors: FactorSource | None,
    title: str,
    *,
    customer: str | None,
    period: str | int | None,
    reorder: bool,
) -> Report:
    """Route the table's trips or rounds on one state of the data, account for them, and log the cautions."""
    if defaults.within and (defaults.path, defaults.speed) != ("greenest", "dynamic"):
        raise InputError("A time limit is for planned trips. Add --path greenest --speed dynamic, or leave it out.")
    days = None if period is None else read_period(period)
    with store.snapshot() as tx:
        own_factors = read_factors(factors, _trucks(tx))
    hauls, freezing = _read_hauls(store, network, source, defaults, reorder=reorder)
    selection = Selection.among(hauls, customer, days)
    needed = selection.needed(hauls)
    names = {haul.truck for haul in needed} - {""}
    with freezing as frozen:
        with frozen.snapshot() as tx:
            trucks, stored, credit = _trucks(tx), networks.find(tx, network), credit_of(tx, network)
            if defaults.driving != "steady" and stored["rules"] != "paper":
                _refuse_outdated_fits(tx, names)
        factors_by_truck = {name: own_factors.of(trucks[name], stored["country"]) for name in sorted(names)}
        outcomes, errors = _route_each(frozen, needed)
        vehicles = sharing.vehicles_to_complete(list(outcomes.items()))
        rest = [haul for haul in hauls if haul.vehicle in vehicles and haul not in outcomes and haul not in errors]
        more_outcomes, more_errors = _route_each(frozen, rest)
    outcomes, errors = outcomes | more_outcomes, errors | more_errors

    warn_of_each([f"{haul.where}: {reason}" for haul, reason in errors.items()])
    left_out = _left_out(errors, selection)
    driven = [(haul, outcomes[haul]) for haul in hauls if haul in outcomes for _ in range(haul.count)]
    is_any_routed = any(map(selection.holds, outcomes))
    accounts = Accounts(driven, errors, selection, trucks, factors_by_truck) if is_any_routed else None
    if accounts is None or accounts.trips.empty:
        if len(left_out):
            raise InputError(f"Nothing could be routed, so there is no report. {left_out.error[0]}")
        raise InputError(f"The table has no trip or round {selection}. Check the choice and the table.")
    trips = accounts.trips
    warn_of_each([f"{name}: {warnings}" for name, warnings in trips[["trip", "warnings"]].dropna().to_numpy()])
    if customer is not None and not all(goods.customer for _, outcome in driven for goods in outcome.consignments):
        log.warning("Some loads name no customer, so they are in nobody's report. Name one on each of their rows.")
    is_all_listed = len(left_out) == sum(haul.count for haul in errors)
    cautions = wording.cautions(accounts, left_out, trucks, defaults, is_all_listed=is_all_listed)
    for caution in cautions:
        log.warning("%s", caution)
    used_factors = [asdict(factor) for name in sorted(set(trips.truck)) for factor in factors_by_truck[name].values()]
    return Report(
        title=title,
        network=network,
        customer=selection.customer,
        source=_source_name(source) if customer is None else None,
        period=wording.period(pandas.Series(days) if days else accounts.dates),
        made=date.today().isoformat(),
        total=accounts.total,
        trucks=accounts.trucks,
        customers=accounts.customers,
        trips=trips,
        consignments=accounts.consignments,
        factors=pandas.DataFrame(used_factors),
        left_out=left_out,
        cautions=cautions,
        method=wording.method(network, defaults, credit, reorder=reorder),
    )


def _trucks(tx: Transaction) -> dict[str, Truck]:
    rows = tx.rows("SELECT *, (pgeco._loaded(name, 0)).kwh_per_l FROM pgeco.trucks")
    return {row["name"]: dict(row) for row in rows}


def _route_each(frozen: Store, hauls: Sequence[Haul]) -> tuple[dict[Haul, Outcome], dict[Haul, str]]:
    """What each haul gives, or why it cannot be driven, which does not stop the rest."""

    def route(haul: Haul) -> Outcome | str:
        try:
            with frozen.snapshot() as tx:
                return haul.route(tx)
        except (InputError, NoRouteError) as error:
            return str(error)

    found = dict(zip(hauls, side_by_side(route, with_progress(hauls, "Routed", "job")), strict=True))
    errors = {haul: each for haul, each in found.items() if isinstance(each, str)}
    outcomes = {haul: each for haul, each in found.items() if not isinstance(each, str)}
    return outcomes, errors


def _left_out(errors: Mapping[Haul, str], selection: Selection) -> pandas.DataFrame:
    """The selection's hauls that failed. A reason may name a file or another's stop, so a customer gets none."""
    failed = [haul for haul in errors if selection.holds(haul) for _ in range(haul.count)]
    if selection.customer is None:
        rows = [(selection.name_of(haul), haul.line, errors[haul]) for haul in failed]
        return pandas.DataFrame(rows, columns=["trip", "line", "error"])
    own = [haul for haul in failed if selection.customer in haul.customers]
    names = [selection.name_of(haul) if haul.customer else PART_OF_A_ROUND for haul in own]
    return pandas.DataFrame({"trip": names, "error": "It could not be routed as the table gives it."})


def _source_name(chosen: Chosen) -> str | None:
    """The file's name without its folder, which is nothing to hand on."""
    if not isinstance(chosen.source, str | os.PathLike):
        return None
    name = Path(chosen.source).name.encode(errors="replace").decode()
    return f"{name}, sheet {chosen.sheet}" if chosen.sheet else name


def _refuse_outdated_fits(tx: Transaction, names: Collection[str]) -> None:
    """A route only warns of them, but a report's litres are filed."""
    for name in sorted(names):
        if request := tx.value("SELECT pgeco._outdated_fit(pgeco._truck(:name))", name=name):
            raise InputError(request)


def _read_hauls(
    store: Store, network: str, chosen: Chosen, defaults: TripSettings, *, reorder: bool
) -> tuple[list[Haul], AbstractContextManager[Store]]:
    """The table's hauls, and what gives the state of the data to route them on."""
    choice = TruckChoice(defaults.truck)
    with store.snapshot() as tx:
        if _holds_trips(chosen, reorder=reorder):
            trips = read_trips(tx, network, chosen, defaults, choice, [column("reference"), *entries.COLUMNS])
            return hauls_of_trips(trips, _trucks(tx)), frozen_for_trips(store, trips)
        table = read_stops(chosen, entries.COLUMNS)
        rounds = read_rounds(tx, network, table, defaults, choice, reorder=reorder, uses_dates=True)
        hauls = hauls_of_rounds(table, rounds, _trucks(tx), reorder=reorder)
        check(tx, rounds[0].request)  # A bad setting would otherwise be reported as every round's own mistake.
    return hauls, frozen_for_rounds(store, rounds, SEARCHES_PER_LEG, reorder=reorder)


def _holds_trips(chosen: Chosen, *, reorder: bool) -> bool:
    """Whether the table holds trips, and not stops. Beside a latitude, from and to are a stop's opening hours."""
    if hasattr(chosen.source, "to_crs") and not (chosen.source.geom_type == "Point").all():
        chosen = chosen._replace(source=pandas.DataFrame(chosen.source))  # Trips that were routed have their lines.
    named = chosen.named_for(*(each.name for each in _FIRST_LOOK))
    table = read_table(chosen._replace(columns=named), _FIRST_LOOK, keep_going=True, announce=False)
    if "from_lat" not in table and ("from" not in table or "lat" in table):
        return False
    if reorder:
        raise InputError(f"{table.name} holds trips, which have no stops to reorder. Leave that out, or give rounds.")
    if {"arc_id", "grade", "speed_kmh"} <= table.unused.keys():
        raise InputError(
            f"{table.name} holds the steps of a route that pgeco wrote, not trips. Give the table that the route was "
            "made from. For a reordered round, add --reorder."
        )
    return True
