"""Reading a table of trips, for a route, a report, a calibration or a study."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from pgeco.files.synonyms import Column, column
from pgeco.files.tables import EMPTY, Table, TableSource, read_table
from pgeco.files.times import read_departures
from pgeco.fleet.columns import ENDS, PAYLOAD, blank_payload, check_misnamed, ignore_false_settings, read_ends
from pgeco.fleet.truck_column import TruckChoice
from pgeco.trip.settings import SETTINGS, TripSettings
from pgeco.units import Point

MAX_TRIPS = 1_000_000
_SETTINGS = [name for name, setting in SETTINGS.items() if setting.per_row]
_EVERYDAY_WORDS = ("driving", "depart", "via")  # Headers such as "driver" resemble these too often to warn of.
COLUMNS = [*ENDS, *map(column, (*_SETTINGS, "date", "count"))]


class TripTable(NamedTuple):
    """For each row of `table`: its ends, the settings that it states, and how many times it is driven."""

    table: Table
    ends: list[tuple[Point, Point]]
    own_settings: list[dict[str, Any]]
    counts: np.ndarray


def read_trip_table(
    source: TableSource,
    known_trucks: Collection[str],
    *,
    defaults: TripSettings | None = None,
    choice: TruckChoice | None = None,
    more_columns: Sequence[Column] = (),
    max_rows: int = MAX_TRIPS,
    title: str = "The table",
    ends_of: Callable[[Table], list[tuple[Point, Point]]] = read_ends,
) -> TripTable:
    """Read the table. A bad row is rejected in it. With a `choice`, every row's settings name its truck."""
    defaults = defaults or TripSettings()
    columns = [*COLUMNS, *(each for each in more_columns if each not in COLUMNS)]
    table = read_table(source, columns, keep_going=True, max_rows=max_rows, title=title, announce=False)
    ends = ends_of(table)
    ignore_false_settings(table)
    trucks = (choice or TruckChoice(None, "")).of_rows(table, known_trucks)
    cells_of = {name: trucks if name == "truck" else _cells(table, name, defaults) for name in _SETTINGS}
    own_settings: list[dict[str, Any]] = [{} for _ in ends]
    for name, cells in cells_of.items():
        for own, cell in zip(own_settings, cells, strict=False):
            if cell not in ("", None):
                own[name] = cell
    if not any(cells_of["depart"]) and column("date") not in more_columns:
        table.leave("date")
    counts = table.numbers("count", low=0) if any(table.text("count")) else np.ones(len(table))
    table.announce()
    return TripTable(table, ends, own_settings, counts)


def _cells(table: Table, name: str, defaults: TripSettings) -> list[Any]:
    """A setting's value on every row, which is empty or None for an empty cell. An absent setting has no cells."""
    if name == "depart":
        return read_departures(table, defaults.depart, range(len(table)))
    if name == "payload":
        return _payloads(table, defaults)
    if name not in table:
        if name not in _EVERYDAY_WORDS:
            check_misnamed(table, [name])
        return []
    kind = SETTINGS[name].kind
    if kind in ("number", "price"):
        return [None if math.isnan(number) else number for number in table.numbers(name, low=0, blanks=EMPTY)]
    if kind == "points":
        return [cell and cell.split(";") for cell in table.text(name)]
    return table.quantities(name) if kind in ("percent", "percentage") else table.text(name)


def _payloads(table: Table, defaults: TripSettings) -> list[str]:
    """Reject a blank among given weights, since it may mean an empty truck as well as a full one."""
    if "payload" not in table:
        PAYLOAD.check_absent(table)
    payloads, cells = PAYLOAD.read(table), table.text("payload")
    if defaults.payload is None and any(cells):
        for row, cell in enumerate(cells):
            if not cell:
                table.reject(row, blank_payload(table))
    return payloads
