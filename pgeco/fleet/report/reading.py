"""Reading a table of trips or of stops, and making its report."""

from functools import partial

import pandas

from pgeco.errors import InputError
from pgeco.files.synonyms import POINT, column
from pgeco.files.tables import Chosen, read_table
from pgeco.fleet.columns import ENDS
from pgeco.fleet.report import Report, make_report, wording
from pgeco.fleet.report.factors import FactorSource, read_factors
from pgeco.fleet.report.of_rounds import check_rounds, hauls_of_rounds, searches_per_leg
from pgeco.fleet.report.of_trips import check_payloads, hauls_of_trips
from pgeco.fleet.rounds import frozen_for_rounds
from pgeco.fleet.stops import read_rounds
from pgeco.fleet.trips import frozen_for_trips, read_trips
from pgeco.fleet.truck_column import TruckChoice
from pgeco.fleet.trucks import find
from pgeco.store.connection import Store
from pgeco.trip.credits import credit_of
from pgeco.trip.settings import TripSettings

_FIRST_LOOK = [*ENDS, POINT[0]]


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
    choice = TruckChoice(defaults.truck)
    with store.snapshot() as tx:
        own_factors = read_factors(factors, {row["name"]: dict(row) for row in tx.rows("SELECT * FROM pgeco.trucks")})
        if _holds_trips(chosen, reorder=reorder):
            trips = read_trips(tx, network, chosen, defaults, choice, [column("reference")])
            check_payloads(trips)
            names = {own["truck"] for own in trips.usable_settings}
            freezing, find_hauls = frozen_for_trips(store, trips), partial(hauls_of_trips, trips=trips)
        else:
            rounds = read_rounds(tx, network, chosen, defaults, choice, reorder=reorder)
            check_rounds(rounds, reorder=reorder)
            names = {round_.settings.truck for round_ in rounds}
            freezing = frozen_for_rounds(store, rounds, searches_per_leg(reorder=reorder))
            find_hauls = partial(hauls_of_rounds, rounds=rounds, reorder=reorder)
    with freezing as frozen:
        with frozen.snapshot() as tx:
            trucks = {name: find(tx, name) for name in sorted(names)}
            country = tx.value("SELECT (pgeco._network(:network)).country", network=network)
            credit = credit_of(tx, network)
        factors_by_truck = {name: own_factors.of(truck, country) for name, truck in trucks.items()}
        hauls = find_hauls(frozen)
    method = wording.method(network, defaults, credit, reorder=reorder)
    return make_report(hauls, trucks, factors_by_truck, network, defaults, title, method)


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
