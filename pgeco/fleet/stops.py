"""Reading a table of stops into rounds."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from pgeco import units
from pgeco.errors import InputError, UnknownNameError, suggest
from pgeco.files.points import read_places
from pgeco.files.synonyms import column
from pgeco.files.tables import Table
from pgeco.fleet import service_times, trucks
from pgeco.fleet.columns import (
    Weight,
    check_misnamed_truck,
    filled_down,
    ignore_false_settings,
    read_departures,
    read_names,
)
from pgeco.fleet.rounds import Round, Stop
from pgeco.progress import log
from pgeco.routes.setting_values import local_time
from pgeco.routes.settings import TripSettings
from pgeco.store.connection import Transaction

MAX_STOPS = 2000
MAX_ROWS = 100_000
DROP, PICKUP, CHANGE = Weight("drop"), Weight("pickup"), Weight("change")
# `load` means a pickup only beside `unload`. Elsewhere it may as well be what is on board, or what is delivered.
LOAD = Weight("load")
_KEYS = ("name", "drop", "pickup", "load", "change", "round", "date", "seq", "truck", "depart of a round")
_COLUMNS = [*map(column, _KEYS), service_times.COLUMN]

RowsByRound = dict[str | None, list[int]]  # A table that names no rounds has one, called None.


def read_rounds(
    tx: Transaction, network: str, source: Any, defaults: TripSettings, *, has_payload: bool, service_min: float | None
) -> list[Round]:
    """The rounds of a table, in the order of their first rows. Their own trucks and departures beat `defaults`."""
    defaults = replace(defaults, truck=trucks.find(tx, defaults.truck)["name"])
    table = read_places(source, _COLUMNS, max_rows=MAX_ROWS, announce=False)
    names, points = table.text("name"), table.points()
    ignore_false_settings(table)
    departures = read_departures(table)
    pickup = _choose_pickup(table, has_payload=has_payload)
    capacities_kg = dict(tx.run("SELECT name, capacity_kg FROM pgeco.trucks").all())
    rows_of = _in_sequence(table, _rows_by_round(table))
    truck_cells = _truck_cells(table, defaults.truck, capacities_kg)
    settings_of = {}
    capacity_kg_of: dict[int, float] = {}
    for name, rows in rows_of.items():
        truck = _own_truck(table, rows, truck_cells, capacities_kg) or defaults.truck
        depart = _own_departure(table, rows, departures) or defaults.depart
        settings_of[name] = replace(defaults, truck=truck, depart=depart)
        capacity_kg_of |= dict.fromkeys(rows, capacities_kg[truck])

    drops = _kilograms(table, DROP, capacity_kg_of)
    pickups = _kilograms(table, pickup, capacity_kg_of)
    changes = _kilograms(table, CHANGE, capacity_kg_of, signed=True)
    is_timed = any(settings.depart for settings in settings_of.values())
    services_s = service_times.read(table, service_min, is_timed=is_timed)
    table.announce()

    def stop(row: int, position: int) -> Stop:
        return Stop(
            name=names[row] or str(position),
            point=points[row],
            drop_kg=float(drops[row] + max(0, -changes[row])),
            pickup_kg=float(pickups[row] + max(0, changes[row])),
            service_s=services_s[row],
            line=int(table.lines[row]),
            label=f"{table.where(row)}, stop {repr(names[row]) if names[row] else position}",
        )

    return [
        Round(
            name=name,
            network=network,
            settings=settings_of[name],
            has_own_truck=any(truck_cells[row] for row in rows),
            payload_kg=units.payload_kg(defaults.payload or "0%", capacity_kg_of[rows[0]]),
            capacity_kg=capacity_kg_of[rows[0]],
            stops=tuple(stop(row, position) for position, row in enumerate(rows, 1)),
        )
        for name, rows in rows_of.items()
    ]


def _rows_by_round(table: Table) -> RowsByRound:
    """Group the rows into rounds, and refuse a round with too many stops or only one."""
    names = _round_names(table)
    rows_of: RowsByRound = {}
    for row, name in enumerate(names):
        rows_of.setdefault(name, []).append(row)
    for name, rows in rows_of.items():
        called = "the round" if name is None else f"the round {name!r}"
        if len(rows) > MAX_STOPS:
            raise InputError(
                f"{table.name}: {called} has {len(rows):,} stops, and the limit is {MAX_STOPS:,}. "
                "Split it, with a column round."
            )
        if len(rows) == 1 and name is not None:
            table.reject(rows[0], f"{called} has only this stop. Check its name, and list its start too.")
    if len(rows_of) > 1:
        log.info("%s has %d rounds, by %r.", table.name, len(rows_of), table.headers["round"])
    return rows_of


def _round_names(table: Table) -> list[str] | list[None]:
    cells = read_names(table, "round")
    idle_date = [] if "depart" in table else ["date"]  # In a single round, a date serves only the departure.
    if not any(cells):
        table.leave(*idle_date)
        return [None] * len(table)
    header = table.headers["round"]
    if len(set(cells)) == len(cells) > 2:
        log.warning("%s: no two stops share a value of %r, so they are taken as one round.", table.name, header)
        table.leave("round", *idle_date)
        return [None] * len(table)
    if not cells[0]:
        table.reject(0, f"{header} is empty. Name the round on its first row.")
    names = filled_down(cells)
    dates = filled_down(read_names(table, "date"))
    dated_names = list(zip(names, dates, strict=True))
    if len(set(dated_names)) == len(set(names)):
        return names
    log.info("%s: a round with several dates under %r is a round for each.", table.name, table.headers["date"])
    return [f"{name} {date}".strip() for name, date in dated_names]


def _in_sequence(table: Table, rows_of: RowsByRound) -> RowsByRound:
    """Sort each round's rows by their numbers in the column seq, if the table has one."""
    cells = table.text("seq")
    if not any(cells):
        return rows_of
    header = table.headers["seq"]
    numbers = [_sequence_number(cell) for cell in cells]
    in_order = {}
    for name, rows in rows_of.items():
        row_at = {number: row for row in rows if (number := numbers[row]) is not None}
        if len(row_at) == len(rows):
            in_order[name] = [row_at[number] for number in sorted(row_at)]
        else:
            in_order[name] = rows
            log.warning(
                f"{table.where(rows[0])}: {header!r} does not give each stop of this round a number of its own, "
                "so the rows' order is taken."
            )
    if in_order != rows_of:
        log.info("%s: the stops are taken in the order of %r, which is not that of the rows.", table.name, header)
    return in_order


def _sequence_number(cell: str) -> float | None:
    return float(cell.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d*)?", cell) else None


def _truck_cells(table: Table, default: str, known: Mapping[str, float]) -> list[str]:
    """Each row's truck. A column that names none may hold number plates, and reads as empty."""
    cells = [cell.lower() for cell in table.text("truck")]
    if not any(cell in known for cell in cells):
        check_misnamed_truck(table, known)
    if not any(cells) or any(cell in known for cell in cells):
        return cells
    header = table.headers["truck"]
    log.warning("%s: %r names no truck of `pgeco truck list`, so every round takes %s.", table.name, header, default)
    table.leave("truck")
    return [""] * len(table)


def _own_departure(table: Table, rows: list[int], cells: list[str]) -> datetime | None:
    """The departure on the round's first row, if it gives one."""
    first, *others = rows
    ignored = [row for row in others if cells[row] not in ("", cells[first])]
    if ignored:
        where = table.where(ignored[0])
        log.warning("%s: only a round's first stop gives its departure, so this one is ignored.", where)
    try:
        return local_time("the departure", cells[first]) if cells[first] else None
    except InputError as error:
        raise InputError(f"{table.where(first)}: {error}") from None


def _own_truck(table: Table, rows: list[int], cells: list[str], known: Mapping[str, float]) -> str | None:
    """The truck that the round's rows name, if any does. They must all name the same one."""
    named = [row for row in rows if cells[row]]
    for row in named:
        if cells[row] not in known:
            message = f"{table.where(row)}: there is no truck {cells[row]!r}. {suggest(cells[row], known)}"
            raise UnknownNameError(message, kind="truck", name=cells[row])
        if cells[row] != cells[named[0]]:
            table.reject(
                row,
                f"the truck is {cells[row]}, but this round began on {cells[named[0]]}. "
                "Give each round one truck, and a name of its own in a column round.",
            )
    return cells[named[0]] if named else None


def _kilograms(table: Table, weight: Weight, capacity_kg_of: dict[int, float], *, signed: bool = False) -> list[float]:
    """Each row's weight, with 0 for an empty cell. A percentage is of the capacity of that row's truck."""
    amounts = []
    for row, cell in enumerate(weight.read(table)):
        try:
            amount = units.payload_kg(cell.lstrip("-"), capacity_kg_of[row]) if cell else 0.0
        except InputError as error:
            raise InputError(f"{table.where(row)}: {error}") from None
        if cell.startswith("-") and amount:
            if not signed:
                table.reject(row, f"the {weight.name} is {cell}. Give it without a sign, or call the column change.")
            amount = -amount
        amounts.append(amount)
    return amounts


def _choose_pickup(table: Table, *, has_payload: bool) -> Weight:
    """Settle which columns change the load. Returns the weight that stands for pickups."""
    headers = table.headers
    has_no_pickup = "pickup" not in table and "pickup" not in table.wanted.named
    is_paired = "load" in table and headers.get("drop", "").lower().startswith("unload")
    pickup = LOAD if has_no_pickup and is_paired else PICKUP
    if "change" in table:
        if "drop" in table or "pickup" in table:
            raise InputError(f"{table.name} gives both a change of load and a drop or pickup. Keep one or the other.")
    elif has_no_pickup and pickup is PICKUP and "load" in table:
        raise InputError(
            f"{table.name}: {headers['load']!r} could be what is picked up, dropped or on board. "
            "Say which with --column pickup=HEADER or drop=HEADER, or give --column load= if it is neither."
        )
    else:
        for weight in (DROP, pickup):
            if weight.name not in table:
                weight.check_absent(table)
    if pickup is PICKUP:
        table.leave("load")
    if not any(weight.name in table for weight in (DROP, pickup, CHANGE)):
        if not has_payload:
            raise InputError(
                f"{table.name} has no weights. Add the columns drop and pickup, with cells such as 4.5t, name yours "
                "as in --column drop_kg=HEADER, or give a payload for the whole round."
            )
        log.warning("%s has no column drop or pickup, so the load stays the same.", table.name)
    return pickup
