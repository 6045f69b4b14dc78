"""Reading a table of trips or of stops, and making its report."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas

from pgeco.errors import InputError
from pgeco.files.layers import layer_kind
from pgeco.files.synonyms import column, header_key
from pgeco.files.tables import Chosen, Table, read_table
from pgeco.fleet.columns import ENDS
from pgeco.fleet.report import Report, make_report, wording
from pgeco.fleet.report.factors import FactorSource, read_factors
from pgeco.fleet.report.hauls import Haul
from pgeco.fleet.report.of_rounds import check_rounds, hauls_of_rounds, searches_per_leg
from pgeco.fleet.report.of_trips import check_payloads, hauls_of_trips
from pgeco.fleet.rounds import frozen_for_rounds
from pgeco.fleet.stops import read_rounds
from pgeco.fleet.trips import frozen_for_trips, read_trips
from pgeco.fleet.truck_column import TruckChoice
from pgeco.fleet.trucks import Truck, find
from pgeco.store.connection import Store, Transaction
from pgeco.trip.credits import credit_of
from pgeco.trip.settings import TripSettings

_FIRST_LOOK = [*ENDS, column("lat")]


def read_report(
    store: Store,
    network: str,
    chosen: Chosen,
    defaults: TripSettings,
    factors: FactorSource | None,
    title: str,
    *,
    reorder: bool,
) -> Report:
    """Route the table's trips or rounds on one state of the data, and account for them."""
    if defaults.within and (defaults.path, defaults.speed) != ("greenest", "dynamic"):
        raise InputError("A time limit is for planned trips. Add --path greenest --speed dynamic, or leave it out.")
    if isinstance(chosen.source, list | tuple):
        chosen = chosen._replace(source=pandas.DataFrame(chosen.source))
    with store.snapshot() as tx:
        own_factors = read_factors(factors, _all_trucks(tx))
        work = _read_work(tx, network, chosen, defaults, reorder)
    with work.freeze(store) as frozen:
        with frozen.snapshot() as tx:
            trucks = {name: find(tx, name) for name in sorted(work.trucks)}
            country = tx.value("SELECT (pgeco._network(:network)).country", network=network)
            credit = credit_of(tx, network)
        factors_by_truck = {name: own_factors.of(truck, country) for name, truck in trucks.items()}
        hauls = work.hauls(frozen)
    method = wording.method(network, defaults, credit, reorder=reorder)
    return make_report(hauls, trucks, factors_by_truck, network, defaults, title, method)


class _Work(NamedTuple):
    """Trips or rounds: the trucks that they name, and the two steps of routing them."""

    trucks: set[str]
    freeze: Callable[[Store], AbstractContextManager[Store]]
    hauls: Callable[[Store], list[Haul]]


def _read_work(tx: Transaction, network: str, chosen: Chosen, defaults: TripSettings, reorder: bool) -> _Work:
    choice = TruckChoice(defaults.truck)
    first_look = _as_trips(chosen)
    if first_look is None:
        rounds = read_rounds(tx, network, chosen, defaults, choice)
        check_rounds(rounds, reorder=reorder)
        return _Work(
            trucks={round_.settings.truck for round_ in rounds},
            freeze=partial(frozen_for_rounds, rounds=rounds, searches_per_leg=searches_per_leg(reorder=reorder)),
            hauls=partial(hauls_of_rounds, rounds=rounds, reorder=reorder),
        )
    if reorder:
        raise InputError(
            f"{first_look.name} holds trips, which have no stops to reorder. Leave that out, or give rounds."
        )
    _refuse_steps(first_look)
    trips = read_trips(tx, network, chosen, defaults, choice, [column("reference")])
    check_payloads(trips)
    return _Work(
        trucks={own["truck"] for own in trips.usable_settings},
        freeze=partial(frozen_for_trips, trips=trips),
        hauls=partial(hauls_of_trips, trips=trips),
    )


def _all_trucks(tx: Transaction) -> dict[str, Truck]:
    return {row["name"]: dict(row) for row in tx.rows("SELECT * FROM pgeco.trucks")}


def _refuse_steps(trips: Table) -> None:
    """The file of a route has a start and an end in each row, but to take its rows for trips gives nonsense."""
    if {"arc_id", "grade", "speed_kmh"} <= trips.unused.keys():
        raise InputError(
            f"{trips.name} holds the steps of a route that pgeco wrote, not trips. Give the table that the route was "
            "made from. For a reordered round, add --reorder."
        )


def _as_trips(chosen: Chosen) -> Table | None:
    """A first look at the table if it holds trips, or None if it holds stops.

    In a table that has a latitude, the columns from and to are a stop's opening hours and not a trip's ends.
    """
    if isinstance(chosen.source, str | os.PathLike) and layer_kind(Path(chosen.source)):
        return None
    named = {
        name: header
        for name, header in (chosen.columns or {}).items()
        if any(header_key(name) in wanted.spellings for wanted in _FIRST_LOOK)
    }
    table = read_table(chosen._replace(columns=named), _FIRST_LOOK, keep_going=True, announce=False)
    return table if "from_lat" in table or ("from" in table and "lat" not in table) else None
