"""Reading a table of stops into rounds."""

import re
from dataclasses import replace
from datetime import datetime
from typing import Any

from pgeco import units
from pgeco.errors import InputError
from pgeco.files.points import read_places
from pgeco.files.synonyms import column
from pgeco.files.tables import Table
from pgeco.fleet import service_times, trucks
from pgeco.fleet.columns import (
    Weight,
    filled_down,
    ignore_false_settings,
    read_departures,
    read_names,
)
from pgeco.fleet.rounds import Round, Stop
from pgeco.fleet.truck_column import TruckChoice
from pgeco.progress import log
from pgeco.store.connection import Transaction
from pgeco.trip.setting_values import local_time
from pgeco.trip.settings import TripSettings

MAX_STOPS = 2000
MAX_ROWS = 100_000
DROP, PICKUP, CHANGE = Weight("drop"), Weight("pickup"), Weight("change")
# `load` means a pickup only beside `unload`. Elsewhere it may as well be what is on board, or what is delivered.
LOAD = Weight("load")
_KEYS = ("name", "drop", "pickup", "load", "change", "round", "date", "seq", "truck", "depart of a round")
_COLUMNS = [*map(column, _KEYS), service_times.COLUMN]

RowsByRound = dict[str | None, list[int]]  # A table that names no rounds has one, called None.


def read_rounds(
    tx: Transaction,
    network: str,
    source: Any,
    defaults: TripSettings,
    choice: TruckChoice,
    service_min: float | None = None,
) -> list[Round]:
    """The rounds of a table, in the order of their first rows. Their own trucks and departures beat `defaults`."""
    if choice.given:
        trucks.find(tx, choice.given)
    table = read_places(source, _COLUMNS, max_rows=MAX_ROWS, announce=False)
    names, points = table.text("name"), table.points()
    ignore_false_settings(table)
    departures = read_departures(table)
    pickup = _choose_pickup(table)
    capacities_kg = trucks.capacities_kg(tx)
    rows_of = _in_sequence(table, _rows_by_round(table))
    own_trucks = choice.of_groups(table, capacities_kg, rows_of.values())
    settings_of = {}
    capacity_kg_of: dict[int, float] = {}
    for (name, rows), truck in zip(rows_of.items(), own_trucks, strict=True):
        depart = _own_departure(table, rows, departures) or defaults.depart
        settings_of[name] = replace(defaults, truck=truck, depart=depart)
        capacity_kg_of |= dict.fromkeys(rows, capacities_kg[truck])

    drops = _kilograms(table, DROP, capacity_kg_of)
    pickups = _kilograms(table, pickup, capacity_kg_of)
    changes = _kilograms(table, CHANGE, capacity_kg_of, signed=True)
    weight_cells = [table.text(weight.name) for weight in (DROP, pickup, CHANGE)]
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

    def payload_kg(rows: list[int]) -> float | None:
        if defaults.payload is not None:
            return units.payload_kg(defaults.payload, capacity_kg_of[rows[0]])
        states_a_weight = any(cells[row] for cells in weight_cells for row in rows)
        return 0.0 if states_a_weight else None

    return [
        Round(
            name=name,
            network=network,
            settings=settings_of[name],
            payload_kg=payload_kg(rows),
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


def _choose_pickup(table: Table) -> Weight:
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
    return pickup
