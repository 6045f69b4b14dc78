"""Reading a table of stops: as rounds, or as the orders of a day."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas

from pgeco import units
from pgeco.errors import InputError
from pgeco.files.synonyms import POINT, Column, column
from pgeco.files.tables import EMPTY, Table, read_table
from pgeco.files.times import read_days, read_departures
from pgeco.fleet import ordering, service_times, trucks, windows
from pgeco.fleet.columns import (
    Weight,
    cells_like,
    check_misnamed,
    ignore_false_settings,
    read_names,
    refuse_columns,
    split_names,
)
from pgeco.fleet.rounds import Round, Stop
from pgeco.fleet.truck_column import TruckChoice
from pgeco.fleet.windows import Span
from pgeco.progress import log
from pgeco.store.connection import Transaction
from pgeco.store.trucks import find
from pgeco.trip.settings import TripSettings

MAX_STOPS = 2000
MAX_ROWS = 100_000
MAX_ORDERS = 1000
_MOST_CHARGE_KW = 4000  # The megawatt charging system stops a little short of this.
DROP, PICKUP, CHANGE = Weight("drop"), Weight("pickup"), Weight("change")
# `load` means a pickup only beside `unload`. Elsewhere it may as well be what is on board, or what is delivered.
LOAD = Weight("load")
_WEIGHTS = ("drop", "pickup", "load", "change")
_WINDOWS = ("window_from", "window_to", "window")
_OF_A_STOP = [*POINT, *map(column, (*_WEIGHTS, *_WINDOWS, "service_min", "charge_kw", "date", "count"))]
_OF_A_ROUND = list(map(column, ("name", "round", "seq", "truck", "plate", "depart")))

RowsByRound = dict[str, list[int]]  # A table that names no rounds has one, with an empty name.


def read_stops(source: Any, more_columns: Sequence[Column] = ()) -> Table:
    """The table for `read_rounds`, for a caller that has columns of its own in it."""
    return read_table(source, [*_OF_A_STOP, *_OF_A_ROUND, *more_columns], max_rows=MAX_ROWS, announce=False)


def read_rounds(
    tx: Transaction,
    network: str,
    source: Any,
    defaults: TripSettings,
    choice: TruckChoice,
    service_min: float | None = None,
    *,
    reorder: bool = False,
    uses_dates: bool = False,
) -> list[Round]:
    """The rounds of a table, in the order of their first rows. Their own trucks and departures beat `defaults`."""
    if choice.given:
        find(tx, choice.given)
    table = source if isinstance(source, Table) else read_stops(source)
    ignore_false_settings(table)
    capacities_kg = trucks.capacities_kg(tx)
    names = _round_names(table)
    truck_of_row = choice.of_rows(table, capacities_kg, groups=names)
    rows_of = _in_sequence(table, _rows_by_round(table, names, reorder))
    departures = read_departures(table, defaults.depart, [rows[0] for rows in rows_of.values()])
    departure_of = {name: _departure(table, rows, departures) or defaults.depart for name, rows in rows_of.items()}
    is_timed = any(departure_of.values())
    spans = _windows(table, [departure_of[name] for name in names], reorder=reorder)
    days = read_days(table)
    if len(rows_of) == 1 and not is_timed and not uses_dates:
        table.leave("date")
    services_s = service_times.read(table, service_min, is_timed=is_timed or any(table.text("charge_kw")))
    stops = _stops(table, list(rows_of.values()), [capacities_kg[truck] for truck in truck_of_row], services_s, spans)
    is_weighed = list(map(any, zip(*map(table.text, _WEIGHTS), strict=True)))

    rounds = []
    for name, rows in rows_of.items():
        truck = truck_of_row[rows[0]]
        payload_kg = 0.0 if any(is_weighed[row] for row in rows) else None
        if defaults.payload is not None:
            payload_kg = units.payload_kg(defaults.payload, capacities_kg[truck])
        round_ = Round(
            name=name or None,
            network=network,
            settings=replace(defaults, truck=truck, depart=departure_of[name]),
            payload_kg=payload_kg,
            capacity_kg=capacities_kg[truck],
            stops=tuple(stops[row] for row in rows),
            day=days[rows[0]],
        )
        rounds.append(round_)
    return rounds


def read_orders(source: Any, start: datetime, end: datetime, service_min: float | None = None) -> list[Stop]:
    """Stops that are in no round yet, for a fleet that works from `start` to `end`."""
    columns = [*_OF_A_STOP, column("name of an order"), column("customer")]
    table = read_table(source, columns, max_rows=MAX_ORDERS, announce=False)
    _check_weights_of_orders(table)
    names = pandas.Series(table.text("name"))
    if repeated := names.index[names.duplicated(keep=False) & (names != "")].tolist():
        log.warning("%s: orders share a name, such as %r. Each is served.", table.where(*repeated), names[repeated[0]])
    services_s = service_times.read(table, service_min, is_timed=True, is_planned=True)
    spans = windows.read_windows(table, [start] * len(table), end)
    days = read_days(table)
    for row, day in enumerate(pandas.to_datetime(days, format="%Y-%m-%d", errors="coerce")):
        if days[row] and pandas.isna(day):
            table.reject(row, f"the date {days[row]!r} names no one day. Write it as 2026-03-02, or give --date-order.")
        elif days[row] and day.date() != start.date():  # Such an order is for that day, whatever its window.
            opens, closes, _ = spans[row]
            spans[row] = Span(opens or day.to_pydatetime(), closes or day.to_pydatetime() + windows.DAY)
    stops = _stops(table, [range(len(table))], [0.0] * len(table), services_s, spans)
    return [replace(stops[row], customer=name) for row, name in enumerate(read_names(table, "customer"))]


def _check_weights_of_orders(table: Table) -> None:
    """Without weights, or with shares of a truck that is not yet chosen, no load could be checked."""
    if not any(name in table for name in _WEIGHTS):
        DROP.check_absent(table)
        raise InputError(
            f"{table.name} has no column drop or pickup. Give each order's weight, with 0 for none, "
            "or name your column as in --column drop_kg=HEADER."
        )
    for weight in (DROP, _choose_pickup(table), CHANGE):
        for row, cell in enumerate(weight.read(table)):
            if cell.endswith("%"):
                table.reject(row, f"the {weight.name} is {cell}, but its truck is not yet known. Give it in t or kg.")
    if blanks := [row for row, cells in enumerate(zip(*map(table.text, _WEIGHTS), strict=True)) if not any(cells)]:
        log.warning("%s: an order with no weight takes no room on its truck. Give it one, or 0.", table.where(*blanks))


def _windows(table: Table, departures: list[datetime | None], *, reorder: bool) -> list[Span]:
    """Each row's window. Without a departure none can be kept to."""
    if all(departures):
        return windows.read_windows(table, list(filter(None, departures)))
    if reorder or any(departures):
        refuse_columns(table, _WINDOWS, "gives windows, so each round needs a time for depart")
    if any(any(table.text(name)) for name in _WINDOWS):
        log.warning("%s: the windows are not checked. Give a time for depart to keep to them.", table.name)
    table.leave(*_WINDOWS)
    return [Span(None, None)] * len(table)


def _stops(
    table: Table, rounds: list[Sequence[int]], capacities_kg: list[float], services_s: list[float], spans: list[Span]
) -> dict[int, Stop]:
    """Each row's stop. One without a name is called by its position in its round. This announces the columns."""
    refuse_columns(table, ["count"], "counts trips, but each stop is made once")
    if "charge_kw" not in table:
        check_misnamed(
            table, ["charge_kw"], cells_like(r"[\d.,]+ ?(kw)?", r"charger|charg.*(power|kw\b)|^kw$"), is_strict=True
        )
    chargers_kw = np.nan_to_num(table.numbers("charge_kw", low=0, high=_MOST_CHARGE_KW, blanks=EMPTY)).tolist()
    names, points = table.text("name"), table.points()
    weights = (_choose_pickup(table), DROP, CHANGE)
    pickups, drops, changes = ([kg or 0.0 for kg in each.kilograms(table, capacities_kg)] for each in weights)
    table.announce()
    return {
        row: Stop(
            name=names[row] or str(position),
            point=points[row],
            drop_kg=drops[row] + max(0, -changes[row]),
            pickup_kg=pickups[row] + max(0, changes[row]),
            service_s=services_s[row],
            window_from=spans[row].opens,
            window_to=spans[row].closes,
            charge_kw=chargers_kw[row],
            line=int(table.lines[row]),
            label=f"{table.where(row)}, stop {repr(names[row]) if names[row] else position}",
        )
        for rows in rounds
        for position, row in enumerate(rows, 1)
    }


def _round_names(table: Table) -> list[str]:
    """Each row's round. Another date, vehicle or truck always starts another."""
    cells = table.text("round")
    if len(set(cells)) == len(cells) > 2:
        log.warning("%s: no two stops share a value of %r, so it names no rounds.", table.name, table.headers["round"])
        table.leave("round")
    elif any(cells) and not cells[0]:
        table.reject(0, f"{table.headers['round']} is empty. Name the round on its first row.")
    names = read_names(table, "round", fill_down=True)
    return split_names(names, read_days(table), read_names(table, "plate"), read_names(table, "truck"))


def _rows_by_round(table: Table, names: list[str], reorder: bool) -> RowsByRound:
    """Group the rows into rounds, and refuse a round with too many stops or only one."""
    rows_of: RowsByRound = {}
    for row, name in enumerate(names):
        rows_of.setdefault(name, []).append(row)
    most, verb = (ordering.MAX_STOPS, "reordered") if reorder else (MAX_STOPS, "routed")
    for name, rows in rows_of.items():
        called = f"the round {name!r}" if name else "the round"
        if len(rows) > most:
            raise InputError(
                f"{table.name}: {called} has {len(rows):,} stops, and at most {most:,} can be {verb}. "
                "Split it, with a column round."
            )
        if len(rows) == 1 and name:
            table.reject(
                rows[0], f"{called} has only this stop. Check its name, date and truck, and list its start too."
            )
    if len(rows_of) > 1:
        log.info("%s has %d rounds, one for each name, date and vehicle.", table.name, len(rows_of))
    return rows_of


def _in_sequence(table: Table, rows_of: RowsByRound) -> RowsByRound:
    """Sort each round's rows by their numbers in the column seq, if the table has one."""
    cells = table.text("seq")
    if not any(cells):
        return rows_of
    header = table.headers["seq"]
    numbers = pandas.to_numeric(pandas.Series(cells).str.replace(",", "."), errors="coerce")
    in_order = dict(rows_of)
    for name, rows in rows_of.items():
        if numbers[rows].nunique() == len(rows):
            in_order[name] = numbers[rows].sort_values().index.tolist()
        else:
            log.warning(
                f"{table.where(rows[0])}: {header!r} does not give each stop of this round a number of its own, "
                "so the rows' order is taken."
            )
    if in_order != rows_of:
        log.info("%s: the stops are taken in the order of %r, which is not that of the rows.", table.name, header)
    return in_order


def _departure(table: Table, rows: list[int], departures: list[datetime | None]) -> datetime | None:
    """The departure on the round's first row. A later stop is left when it has been served, at no time of its own."""
    first = departures[rows[0]]
    for row in rows[1:]:
        if departures[row] not in (None, first):
            name = "depart" if "depart" in table else "date"
            table.reject(
                row,
                f"{table.headers[name]} gives this round a second departure. Keep only that of its first stop, "
                f"name each round in a column round, or leave the times unread with --column {name}=.",
            )
    return first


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
