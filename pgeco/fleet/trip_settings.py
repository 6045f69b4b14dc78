"""The settings that the rows of a table of trips give for themselves."""

import math
from collections.abc import Collection
from typing import Any

from pgeco.files.synonyms import column
from pgeco.files.tables import EMPTY, Table
from pgeco.fleet.columns import PAYLOAD, blank_payload, ignore_false_settings, read_departures
from pgeco.fleet.misnamed_columns import check_misnamed
from pgeco.fleet.truck_column import TRUCK, TruckChoice, located
from pgeco.trip.settings import TripSettings

_WORDS = ("path", "speed", "traffic", "avoid_ways", "avoid_classes")
_NUMBERS = ("hourly_cost", "fuel_price", "max_grade_pct")
_EVERYDAY_WORDS = ("driving", "depart")  # Headers such as "driver" resemble these too often to warn of.
_PLAIN_COLUMNS = (*_WORDS, *_NUMBERS, *_EVERYDAY_WORDS, "within")

COLUMNS = [*PAYLOAD.columns, TRUCK, *map(column, _PLAIN_COLUMNS)]


def own_settings(
    table: Table, known_trucks: Collection[str], defaults: TripSettings, choice: TruckChoice
) -> list[dict[str, Any]]:
    """For each row, its truck and the other settings whose cells are not empty. This announces the table's columns."""
    for key in (*_WORDS, *_NUMBERS, "within"):
        if key not in table:
            check_misnamed(table, [key])
    ignore_false_settings(table)
    own: list[dict[str, Any]] = [{"truck": truck} for truck in _trucks(table, known_trucks, choice)]
    table.announce()
    for key, cells in _read_cells(table).items():
        for row, cell in enumerate(cells):
            if cell != "":
                own[row][key] = cell
    _check_payloads(table, defaults)
    return own


def _trucks(table: Table, known: Collection[str], choice: TruckChoice) -> list[str]:
    """Each row's truck. A row with an unknown one is rejected, and has an empty string."""
    trucks, errors = choice.named_in(table, known)
    for row, error in errors.items():
        if choice.usual is None:  # A report without these trips would be filed too low.
            raise located(table, row, error)
        table.reject(row, str(error))
    if unnamed := [row for row, truck in enumerate(trucks) if not truck and row not in table.errors]:
        other = choice.for_unnamed(table, unnamed)
        for row in unnamed:
            trucks[row] = other
    return trucks


def _check_payloads(table: Table, defaults: TripSettings) -> None:
    """Reject a blank among given weights, since it may mean an empty truck as well as a full one."""
    if "payload" not in table:
        PAYLOAD.check_absent(table)
    cells = table.text("payload")
    if defaults.payload is None and any(cells):
        for row, cell in enumerate(cells):
            if not cell:
                table.reject(row, blank_payload(table))


def _read_cells(table: Table) -> dict[str, list[Any]]:
    """Each setting's value on every row, with an empty string for an empty cell."""
    cells: dict[str, list[Any]] = {}
    for key in (*_WORDS, "driving"):
        cells[key] = table.text(key)
    cells["depart"] = read_departures(table)
    cells["payload"] = PAYLOAD.read(table)
    cells["within"] = table.quantities("within")
    for key in _NUMBERS:
        numbers = table.numbers(key, low=0, blanks=EMPTY)
        cells[key] = ["" if math.isnan(number) else number for number in numbers]
    return cells
