"""The settings that the rows of a table of trips give for themselves."""

import math
import re
from collections.abc import Collection
from typing import Any

from pgeco.files.tables import EMPTY, Column, Table
from pgeco.fleet.columns import PAYLOAD, TRUCK, read_trucks
from pgeco.fleet.overlooked import check_overlooked
from pgeco.progress import log
from pgeco.routes.settings import TripSettings

_WORDS = ("path", "speed", "traffic", "avoid_ways", "avoid_classes")
_NUMBERS = ("hourly_cost", "fuel_price", "max_grade_pct")
# A fleet's table may use these headers for something else, such as a driver or a time of day. One cell of this form
# shows that the column is meant as the setting.
_EVERYDAY_WORDS = {
    "driving": (r"(?i)real$|steady$", "real or steady"),
    "depart": (r"\d{4}-\d\d-\d\d[T\s]+\d", "a date and time such as 2026-03-02 07:30"),
}

COLUMNS = [
    *PAYLOAD.columns,
    TRUCK,
    *(Column(key, required=False) for key in (*_WORDS, *_NUMBERS, *_EVERYDAY_WORDS)),
    Column("within", required=False, fallbacks=["within_pct"]),
]


def own_settings(table: Table, known_trucks: Collection[str], defaults: TripSettings) -> list[dict[str, Any]]:
    """For each row, the settings whose cells are not empty."""
    for key in (*_WORDS, *_NUMBERS, "within"):
        if key not in table:
            check_overlooked(table, [key])
    if PAYLOAD.unit_in(table) is None:
        PAYLOAD.check_absent(table)
        log.info("%s has no payload column, so every trip carries %s.", table.name, defaults.payload)
    columns: dict[str, list[Any]] = {key: table.text(key) for key in _WORDS}
    if trucks := read_trucks(table, known_trucks):
        columns["truck"] = trucks
    elif any(table.text("truck")):
        log.warning(
            "%s: %r names no truck of `pgeco truck list`, so every trip takes %s.",
            *(table.name, table.headers["truck"], defaults.truck),
        )
    for key, (form, wanted) in _EVERYDAY_WORDS.items():
        cells = table.text(key)
        if any(re.match(form, cell) for cell in cells):
            columns[key] = cells
        elif any(cells):
            log.warning("%s: no cell under %r is %s, so the column is ignored.", table.name, table.headers[key], wanted)
    columns |= {"payload": PAYLOAD.read(table), "within": table.quantities("within")}
    for key in _NUMBERS:
        columns[key] = ["" if math.isnan(number) else number for number in table.numbers(key, low=0, blanks=EMPTY)]
    return [{key: cells[row] for key, cells in columns.items() if cells[row] != ""} for row in range(len(table))]
