"""The settings that the rows of a table of trips give for themselves."""

import math
from collections.abc import Mapping
from typing import Any

from pgeco import units
from pgeco.files.synonyms import column
from pgeco.files.tables import EMPTY, Table
from pgeco.fleet.columns import PAYLOAD, TRUCK, leave_foreign, settle_truck
from pgeco.fleet.overlooked import check_overlooked
from pgeco.progress import log
from pgeco.routes.settings import TripSettings

_WORDS = ("path", "speed", "traffic", "avoid_ways", "avoid_classes")
_NUMBERS = ("hourly_cost", "fuel_price", "max_grade_pct")
_EVERYDAY_WORDS = ("driving", "depart")

COLUMNS = [*PAYLOAD.columns, TRUCK, *map(column, (*_WORDS, *_NUMBERS, *_EVERYDAY_WORDS, "within"))]


def own_settings(table: Table, capacities_kg: Mapping[str, float], defaults: TripSettings) -> list[dict[str, Any]]:
    """For each row, the settings whose cells are not empty. This settles the table's columns, and announces them."""
    for key in (*_WORDS, *_NUMBERS, "within"):
        if key not in table:
            check_overlooked(table, [key])
    leave_foreign(table)
    settle_truck(table, capacities_kg, defaults.truck)
    table.announce()
    if "payload" not in table:
        PAYLOAD.check_absent(table)
        log.info("%s has no payload column, so every trip carries %s.", table.name, defaults.payload)
    columns: dict[str, list[Any]] = {key: table.text(key) for key in ("truck", *_WORDS, *_EVERYDAY_WORDS)}
    columns |= {"payload": PAYLOAD.read(table), "within": table.quantities("within")}
    for key in _NUMBERS:
        columns[key] = ["" if math.isnan(number) else number for number in table.numbers(key, low=0, blanks=EMPTY)]
    own = [{key: cells[row] for key, cells in columns.items() if cells[row] != ""} for row in range(len(table))]
    _warn_of_blanks(table, own, capacities_kg, defaults)
    return own


def _warn_of_blanks(
    table: Table, own: list[dict[str, Any]], capacities_kg: Mapping[str, float], defaults: TripSettings
) -> None:
    """An empty cell takes the default, though it may have been meant as an empty truck, or as the truck above."""
    rows_by_news: dict[str, list[int]] = {}
    for row, settings in enumerate(own):
        truck = settings.get("truck", defaults.truck).lower()
        if row in table.errors or truck not in capacities_kg:
            continue
        if "payload" in table and "payload" not in settings:
            load_t = units.payload_kg(defaults.payload, capacities_kg[truck]) / 1000
            news = f"{table.headers['payload']} is empty, so the trip carries {load_t:g} t. Write 0 for an empty truck."
            rows_by_news.setdefault(news, []).append(row)
        if "truck" in table and "truck" not in settings:
            rows_by_news.setdefault(f"{table.headers['truck']} is empty, so the trip takes {truck}.", []).append(row)
    for news, rows in rows_by_news.items():
        log.warning("%s: %s", table.where(*rows), news)
