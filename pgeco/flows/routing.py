"""Routing a table of trips into one tally. sql/flows/ does the work; this shares it among connections."""

import json
import math
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import geopandas
import pandas

from pgeco import units
from pgeco.errors import InputError
from pgeco.fleet import trucks
from pgeco.fleet.trips import Trips
from pgeco.progress import with_progress
from pgeco.store.connection import Store, Transaction
from pgeco.trip.request import ARGUMENTS, check, values_at_load

MAX_TRIPS = 100_000
_MOST_CONNECTIONS = 8
_SHARED_SERVER_CONNECTIONS = 2
# A connection plans its queries anew for each network, so a batch should not be small. Stopping waits for one.
_FEWEST_IN_A_BATCH, _MOST_IN_A_BATCH = 64, 256
_ORIGINS_IN_A_GROUP = 32  # As in pgeco._trip_groups.
_TALLIES_KEPT = 16


def distinct_trips(tx: Transaction, trips: Trips, networks: list[str]) -> pandas.Series:
    """Each row as the JSON of a trip, without its count. A bad row is refused, since a sum would hide its lack."""
    table, usual = trips.table, values_at_load(trips.network, trips.defaults, None)
    capacities_kg, usual_options = trucks.capacities_kg(tx), json.loads(usual["options"])
    checked: set[str] = set()
    texts = []
    for row, (ends, own) in enumerate(zip(trips.ends, trips.own_settings, strict=True)):
        if row in table.errors:
            continue
        try:
            settings = replace(trips.defaults, **own)
            capacity_kg = capacities_kg[settings.truck]
            payload_kg = None if settings.payload is None else units.payload_kg(settings.payload, capacity_kg)
            kind = repr([own | {"payload": (payload_kg or 0) > capacity_kg, "depart": None}])
            if kind not in checked:
                for network in networks:
                    with tx.attempt():
                        check(tx, values_at_load(network, settings, payload_kg))
                checked.add(kind)
        except InputError as error:
            table.reject(row, str(error))
            continue
        options = {key: value for key, value in settings.options.items() if value != usual_options.get(key)}
        trip = {"origin": ends[0].ewkt, "destination": ends[1].ewkt, "truck": settings.truck, "payload_kg": payload_kg}
        texts.append(json.dumps(trip | {"path": settings.path, "speed": settings.speed, "options": options}))
    if table.errors:
        first, *others = sorted(table.errors)
        more = f" Also mend {table.where(*others).removeprefix(table.name + ', ')}." if others else ""
        raise InputError(f"{table.where(first)}: {table.errors[first]}{more}")
    return pandas.Series(texts)


def in_sharing_order(counts: pandas.Series) -> pandas.Series:
    """Counts by the JSON of their trips, in an order that gives each batch trips that can share their searches."""
    trips = pandas.DataFrame(map(json.loads, counts.index), index=counts.index)
    keys = pandas.DataFrame({"settings": trips.drop(columns=["origin", "destination"]).map(str).agg(" ".join, axis=1)})
    for end in ("origin", "destination"):
        points = geopandas.GeoSeries.from_wkt(trips[end].str.removeprefix("SRID=4326;"))
        keys[end] = points.hilbert_distance(total_bounds=(-180, -90, 180, 90))
    keys["origin"] = (keys.groupby("settings").origin.rank(method="dense") - 1) // _ORIGINS_IN_A_GROUP
    return counts[keys.sort_values(list(keys), kind="stable").index]


def tally(frozen: Store, trips: Trips, counts: pandas.Series, against: str | None) -> str:
    """A pgeco.tally, as text, of trips whose JSON is the index of their `counts`."""
    request = values_at_load(trips.network, trips.defaults, None) | {"against": against}
    listed = [json.loads(str(trip)) | {"count": count} for trip, count in counts.items()]
    connections = min(os.cpu_count() or 1, _MOST_CONNECTIONS) if frozen.cluster else _SHARED_SERVER_CONNECTIONS
    size = min(max(math.ceil(len(listed) / connections / 4), _FEWEST_IN_A_BATCH), _MOST_IN_A_BATCH)

    def ask(call: str, **values: Any) -> str:
        with frozen.snapshot() as tx:
            return tx.value(f"SELECT CAST({call} AS text)", **values)

    def routed(first: int) -> str:
        call = f"pgeco.tally_trips(:network, CAST(:trips AS jsonb), {ARGUMENTS}, :against)"
        return ask(call, trips=json.dumps(listed[first : first + size]), **request)

    def added(tallies: list[str]) -> str:
        return ask("pgeco.add_tallies(CAST(:tallies AS text[])::pgeco.tally[])", tallies=tallies)

    pool = ThreadPoolExecutor(connections)
    try:
        batches = pool.map(routed, range(0, len(listed), size))
        tallies: list[str] = []
        for done in with_progress(range(1, len(listed) + 1), "Routed", "distinct trip"):
            if done % size == 0 or done == len(listed):
                tallies = [added(tallies)] if len(tallies) == _TALLIES_KEPT else tallies
                tallies.append(next(batches))
        return added(tallies)
    finally:
        pool.shutdown(cancel_futures=True)
