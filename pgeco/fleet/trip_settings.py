"""The settings that the rows of a table of trips give for themselves."""

import math
from collections.abc import Mapping
from typing import Any

from pgeco import units
from pgeco.files.synonyms import column
from pgeco.files.tables import EMPTY, Table
from pgeco.fleet.columns import PAYLOAD, TRUCK, ignore_false_settings, ignore_number_plates, read_departures
from pgeco.fleet.misnamed_columns import check_misnamed
from pgeco.progress import log
from pgeco.routes.settings import TripSettings

_WORDS = ("path", "speed", "traffic", "avoid_ways", "avoid_classes")
_NUMBERS = ("hourly_cost", "fuel_price", "max_grade_pct")
_EVERYDAY_WORDS = ("driving", "depart")  # Headers such as "driver" resemble these too often to warn of.
_PLAIN_COLUMNS = (*_WORDS, *_NUMBERS, *_EVERYDAY_WORDS, "within")

COLUMNS = [*PAYLOAD.columns, TRUCK, *map(column, _PLAIN_COLUMNS)]


def own_settings(table: Table, capacities_kg: Mapping[str, float], defaults: TripSettings) -> list[dict[str, Any]]:
    """For each row, the settings whose cells are not empty. This settles the table's columns, and announces them."""
    for key in (*_WORDS, *_NUMBERS, "within"):
        if key not in table:
            check_misnamed(table, [key])
    ignore_false_settings(table)
    ignore_number_plates(table, capacities_kg, defaults.truck)
    table.announce()
    if "payload" not in table:
        PAYLOAD.check_absent(table)
        log.info("%s has no payload column, so every trip carries %s.", table.name, defaults.payload or "60%")
    own: list[dict[str, Any]] = [{} for _ in range(len(table))]
    for key, cells in _read_cells(table).items():
        for row, cell in enumerate(cells):
            if cell != "":
                own[row][key] = cell
    _warn_of_blanks(table, own, capacities_kg, defaults)
    return own


def _read_cells(table: Table) -> dict[str, list[Any]]:
    """Each setting's value on every row, with an empty string for an empty cell."""
    cells: dict[str, list[Any]] = {}
    for key in ("truck", *_WORDS, "driving"):
        cells[key] = table.text(key)
    cells["depart"] = read_departures(table)
    cells["payload"] = PAYLOAD.read(table)
    cells["within"] = table.quantities("within")
    for key in _NUMBERS:
        numbers = table.numbers(key, low=0, blanks=EMPTY)
        cells[key] = ["" if math.isnan(number) else number for number in numbers]
    return cells


def _warn_of_blanks(
    table: Table, own: list[dict[str, Any]], capacities_kg: Mapping[str, float], defaults: TripSettings
) -> None:
    """Say that an empty cell takes the default, since it may have been meant as no load, or as the truck above."""
    rows_by_warning: dict[str, list[int]] = {}
    for row, settings in enumerate(own):
        truck = settings.get("truck", defaults.truck).lower()
        if row in table.errors or truck not in capacities_kg:
            continue
        if "payload" in table and "payload" not in settings:
            load_t = units.payload_kg(defaults.payload or "60%", capacities_kg[truck]) / 1000
            header = table.headers["payload"]
            warning = f"{header} is empty, so the trip carries {load_t:g} t. Write 0 for an empty truck."
            rows_by_warning.setdefault(warning, []).append(row)
        if "truck" in table and "truck" not in settings:
            rows_by_warning.setdefault(f"{table.headers['truck']} is empty, so the trip takes {truck}.", []).append(row)
    for warning, rows in rows_by_warning.items():
        log.warning("%s: %s", table.where(*rows), warning)
