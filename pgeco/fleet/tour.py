"""A round: stops in order, with each leg routed at the load then on board."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas

from pgeco import units
from pgeco.errors import InputError, SamePlaceError
from pgeco.files.points import read_places
from pgeco.files.tables import Table
from pgeco.fleet import trucks
from pgeco.fleet.columns import Weight
from pgeco.progress import log
from pgeco.routes.preparing import prepare_for
from pgeco.routes.route import (
    BASELINE_PATHS,
    TOTALS,
    Route,
    against_shortest,
    option_fields,
    read_steps,
    with_baselines,
)
from pgeco.store.connection import Transaction
from pgeco.units import Point

MAX_STOPS = 2000
DROP = Weight(
    *("drop", "drops", "dropped", "drop_off", "deliver", "delivery", "deliveries", "delivered"),
    *("unload", "unloaded", "unloading"),
)
PICKUP = Weight("pickup", "pickups", "picked_up", "collect", "collection", "collections", "collected")
# A pickup only beside `unload`. Elsewhere it may as well be what is on board, or what is to be delivered.
LOAD = Weight("load", "loaded", "loading")
CHANGE = Weight("change", "load_change", "weight_change", "payload_change")


@dataclass(frozen=True, kw_only=True, repr=False)
class Tour(Route):
    """A route through stops. Its steps also have `leg` and `payload_kg`; its own `payload_kg` is the first leg's."""

    # For each stop: name, lat, lon, drop_kg, pickup_kg, snap_m, and payload_kg, the load on leaving it.
    stops: list[dict[str, Any]] = field(repr=False)

    def _leg_totals(self) -> list[dict[str, float]]:
        by_leg: list[list[dict[str, Any]]] = [[] for _ in self.stops[1:]]
        for step in self.steps:
            by_leg[step["leg"] - 1].append(step)
        return [{key: math.fsum(step[key] for step in steps) for key in TOTALS} for steps in by_leg]

    def _legs(self) -> list[dict[str, Any]]:
        legs = [
            {"leg": leg, "origin": start["name"], "destination": end["name"], "payload_kg": start["payload_kg"]} | sums
            for leg, (start, end, sums) in enumerate(
                zip(self.stops, self.stops[1:], self._leg_totals(), strict=False), 1
            )
        ]
        if isinstance(shortest := self.baselines.get("shortest"), Tour):
            for leg, other in zip(legs, shortest._leg_totals(), strict=True):
                leg |= against_shortest(leg["co2_kg"], other)
        return legs

    @property
    def legs(self) -> pandas.DataFrame:
        """A row for each leg: its load, its totals, and those of the shortest path."""
        return pandas.DataFrame(self._legs())

    def to_dict(self) -> dict[str, Any]:
        """What `pgeco tour --json` prints."""
        return self._first_fields() | {"legs": self._legs()} | self._later_fields()


def _kilograms(table: Table, weight: Weight, capacity_kg: float, *, signed: bool = False) -> list[float]:
    amounts = []
    for row, cell in enumerate(weight.read(table)):
        try:
            amount = units.payload_kg(cell.lstrip("-"), capacity_kg) if cell else 0.0
        except InputError as error:
            raise InputError(f"{table.where(row)}: {error}") from None
        if cell.startswith("-") and amount:
            if not signed:
                table.reject(row, f"the {weight.name} is {cell}. Give it without a sign, or call the column change.")
            amount = -amount
        amounts.append(amount)
    return amounts


def _choose_pickup(table: Table, *, has_payload: bool) -> Weight:
    """Settle which columns change the load, and say so. Returns the weight that stands for pickups."""
    is_paired = (DROP.header_in(table) or "").lower().startswith("unload")
    pickup = LOAD if is_paired and not PICKUP.header_in(table) else PICKUP
    found = {"drop": DROP.header_in(table), "pickup": pickup.header_in(table), "change": CHANGE.header_in(table)}
    if found["change"] and (found["drop"] or found["pickup"]):
        raise InputError(f"{table.name} gives both a change of load and a drop or pickup. Keep one or the other.")
    if not found["change"]:
        del found["change"]
        if not found["pickup"] and (load := LOAD.header_in(table)):
            raise InputError(
                f"{table.name}: {load!r} could be what is picked up, dropped or on board. "
                "Call it pickup or drop, or add an empty column pickup if it is neither."
            )
        for key, weight in (("drop", DROP), ("pickup", PICKUP)):
            if not found[key]:
                weight.check_absent(table)
    taken = {key: header for key, header in found.items() if header}
    if not taken:
        if not has_payload:
            raise InputError(
                f"{table.name} has no weights. Add the columns drop and pickup, with cells such as 4.5t, "
                "or give a payload for the whole round."
            )
        log.warning("%s has no column drop or pickup, so the load stays the same.", table.name)
    used = {*taken.values(), *(table.headers.get(key) for key in ("lat", "lon", "name"))}
    ignored = [repr(header) for header in map(str, table.frame.columns) if header not in used]
    keys = ["change"] if "change" in taken else ["drop", "pickup"]
    said = [f"{key} is {taken[key]!r}" if key in taken else f"no {key}" for key in keys]
    log.info("%s: %s; ignored: %s.", table.name, ", ".join(said), ", ".join(ignored) or "no column")
    return pickup


def _read_stops(source: Any, capacity_kg: float, *, has_payload: bool) -> tuple[list[dict[str, Any]], list[str]]:
    """The stops, and what to call each in a message."""
    if isinstance(source, list | tuple):
        source = pandas.DataFrame(source)
    columns = [column for weight in (DROP, PICKUP, LOAD, CHANGE) for column in weight.columns]
    table = read_places(source, columns, max_rows=MAX_STOPS)
    pickup = _choose_pickup(table, has_payload=has_payload)
    drops, pickups = _kilograms(table, DROP, capacity_kg), _kilograms(table, pickup, capacity_kg)
    changes = _kilograms(table, CHANGE, capacity_kg, signed=True)
    stops, labels = [], []
    for row, (name, point) in enumerate(zip(table.text("name"), table.points(), strict=True)):
        moved = {"drop_kg": drops[row] + max(0, -changes[row]), "pickup_kg": pickups[row] + max(0, changes[row])}
        stops.append({"name": name or str(row + 1), "lat": point.lat, "lon": point.lon} | moved)
        labels.append(f"{table.where(row)}, stop {repr(name) if name else row + 1}")
    return stops, labels


def find_tour(tx: Transaction, source: Any, trip: dict[str, Any], *, has_payload: bool) -> Tour:
    """Ask for a round and its baselines. `trip` comes from `request.trip_values`, with the load before the start."""
    stops, labels = _read_stops(source, trucks.find(tx, trip["truck"])["capacity_kg"], has_payload=has_payload)
    values = {
        "stops": [Point(lat=stop["lat"], lon=stop["lon"]).ewkt for stop in stops],
        "drops": [float(stop["drop_kg"]) for stop in stops],
        "pickups": [float(stop["pickup_kg"]) for stop in stops],
        "labels": labels,
    }
    loads = tx.value("SELECT pgeco._tour_loads(:truck, :payload_kg, :drops, :pickups, :labels)", **trip, **values)
    stops = [stop | {"payload_kg": load_kg} for stop, load_kg in zip(stops, loads, strict=True)]
    prepare_for(tx, trip, (len(stops) - 1) * (1 + len(BASELINE_PATHS)))
    tx.run("SELECT pgeco._open_network(:network)", network=trip["network"])

    return with_baselines(lambda each: _drive(tx, stops, each, values), trip)


def _drive(tx: Transaction, stops: list[dict[str, Any]], trip: dict[str, Any], values: dict[str, Any]) -> Tour:
    legs = tx.rows(
        """SELECT * FROM pgeco._tour_steps(:network, CAST(:stops AS text[])::geometry[], :drops, :pickups, :truck,
                                           :payload_kg, :path, :speed, CAST(:options AS jsonb), :labels)""",
        **trip,
        **values,
    )
    snaps_m = [legs[0]["origin_snap_m"], *(leg["destination_snap_m"] for leg in legs)]
    steps = [
        {"seq": None, "leg": leg["leg"], "payload_kg": leg["leg_payload_kg"]} | step
        for leg in legs
        for step in read_steps(leg["steps"])
    ]
    if not steps:
        raise SamePlaceError("All the stops snap to one place, so there is nothing to drive. Check their positions.")
    return Tour(
        **{key: trip[key] for key in ("network", "truck", "path", "speed")},
        **option_fields(trip),
        payload_kg=stops[0]["payload_kg"],
        origin_snap_m=snaps_m[0],
        destination_snap_m=snaps_m[-1],
        driving=legs[0]["driving"],
        warnings=[warning for leg in legs for warning in leg["warnings"]],
        stops=[stop | {"snap_m": snap_m} for stop, snap_m in zip(stops, snaps_m, strict=True)],
        steps=[step | {"seq": seq} for seq, step in enumerate(steps, 1)],
    )
