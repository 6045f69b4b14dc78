"""A table of trips as hauls."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from pgeco.errors import InputError
from pgeco.fleet.report.entries import Entries
from pgeco.fleet.report.hauls import Consignment, Haul, Outcome, shortest_by_road_m
from pgeco.fleet.trip_table import MAX_TRIPS
from pgeco.fleet.trips import Trips
from pgeco.store.connection import Transaction
from pgeco.store.trucks import Truck
from pgeco.units import payload_kg


def hauls_of_trips(trips: Trips, trucks: Mapping[str, Truck]) -> list[Haul]:
    """A haul for each row that is driven at all."""
    _check_payloads(trips)
    table, counts = trips.table, np.nan_to_num(trips.counts, nan=1)
    if (counts % 1).any() or counts.sum() > MAX_TRIPS:
        raise InputError(
            f"{table.name}: a report lists each trip. Give whole numbers under {table.headers['count']!r}, "
            f"up to {MAX_TRIPS:,} in all."
        )
    entries, names = Entries(table, trucks), table.text("reference")
    hauls = []
    for row in np.flatnonzero(counts).tolist():
        own = trips.own_settings[row]
        recorded = entries.of([row], own.get("truck", ""), own.get("depart", trips.defaults.depart))
        route = partial(_route, trips, row, entries.customers[row])
        hauls.append(Haul(name=names[row], count=int(counts[row]), route=route, **recorded))
    return hauls


def _check_payloads(trips: Trips) -> None:
    """Refuse a trip without a payload, since an assumed load would be filed as freight."""
    table = trips.table
    if trips.defaults.payload is not None:
        return
    remedy = "Give each trip's load, with 0 for an empty run, or one --payload for those that have none."
    if "payload" not in table:
        raise InputError(f"{table.name} has no column payload, so it has no tonne-kilometres. {remedy}")
    if blanks := [row for row, cell in enumerate(table.text("payload")) if not cell]:
        raise InputError(f"{table.where(*blanks)}: {table.headers['payload']} is empty. {remedy}")


def _route(trips: Trips, row: int, customer: str, tx: Transaction) -> Outcome:
    if reason := trips.table.errors.get(row):
        raise InputError(reason)
    payload = trips.settings(row).payload
    leg = trips.answer(tx, row, baselines=["shortest"] if payload_kg(str(payload), 1) else [])
    consignments = []
    if shortest := leg.pop("baselines").get("shortest"):
        shortest_m, line = shortest_by_road_m(shortest, leg["ferry_m"]), int(trips.table.lines[row])
        consignments.append(
            Consignment(customer=customer, line=line, weight_kg=leg["payload_kg"], shortest_m=shortest_m)
        )
    del leg["arcs"]  # A year's would fill the memory.
    return Outcome([leg], consignments, leg["warnings"])
