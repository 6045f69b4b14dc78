"""Reading a table of trips or of stops, and making its report."""

import os
from pathlib import Path

import pandas

from pgeco.errors import InputError
from pgeco.files.layers import layer_kind
from pgeco.files.synonyms import column, header_key
from pgeco.files.tables import Chosen, Table, read_table
from pgeco.fleet.columns import ENDS
from pgeco.fleet.report import Report, make_report, wording
from pgeco.fleet.report.factors import FactorSource, read_factors
from pgeco.fleet.report.of_rounds import hauls_of_rounds
from pgeco.fleet.report.of_trips import hauls_of_trips
from pgeco.fleet.stops import read_rounds
from pgeco.routes.credits import credit_of
from pgeco.routes.settings import TripSettings
from pgeco.store.connection import Store

_FIRST_LOOK = [*ENDS, *map(column, ("lat", "payload", "reference"))]


def read_report(
    store: Store,
    network: str,
    chosen: Chosen,
    defaults: TripSettings,
    factors: FactorSource | None,
    title: str,
    *,
    has_payload: bool,
    reorder: bool,
) -> Report:
    """Route the table's trips or rounds, and account for them."""
    with store.snapshot() as tx:
        trucks = {row["name"]: dict(row) for row in tx.rows("SELECT * FROM pgeco.trucks")}
        credit = credit_of(tx, network)
    own_factors = read_factors(factors, trucks)
    if isinstance(chosen.source, list | tuple):
        chosen = chosen._replace(source=pandas.DataFrame(chosen.source))
    trips = _as_trips(chosen)
    if trips is None:
        with store.snapshot() as tx:
            rounds = read_rounds(tx, network, chosen, defaults, has_payload=has_payload, service_min=None)
        hauls = hauls_of_rounds(store, rounds, reorder=reorder)
    elif reorder:
        raise InputError(f"{trips.name} holds trips, which have no stops to reorder. Leave that out, or give rounds.")
    else:
        _refuse_steps(trips)
        hauls = hauls_of_trips(store, network, chosen, trips, defaults, has_payload=has_payload)
    method = wording.method(network, defaults, credit, reorder=reorder)
    return make_report(hauls, trucks, own_factors, network, defaults, title, method)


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
