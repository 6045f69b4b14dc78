"""The user's own table of trips: how often each is driven, and by which truck with what load."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pgeco import units
from pgeco.errors import InputError
from pgeco.files.synonyms import Column, column
from pgeco.files.tables import Chosen, Table
from pgeco.fleet.trip_table import read_trip_table
from pgeco.fleet.trucks import capacities_kg
from pgeco.store.connection import Transaction
from pgeco.study.design.settings import Settings
from pgeco.units import Point

FRAME = "The table of trips"
_MAX_TRIPS = 500_000
_MOST_LOADS = 40  # Each needs the whole network priced.


class Trips(NamedTuple):
    """For each row of `table`: its ends, its weight, and in `loads` its truck and payload, if the table has them."""

    table: Table
    ends: list[tuple[Point, Point]]
    weight: np.ndarray
    loads: pd.DataFrame

    @property
    def distinct_loads(self) -> pd.DataFrame:
        """Those of the rows that count."""
        return self.loads[self.weight > 0].drop(index=list(self.table.errors), errors="ignore").drop_duplicates()


def read(tx: Transaction, settings: Settings) -> Trips:
    """The study's table of trips. Bad rows are noted in it, and stop nothing."""
    named = {"count": settings.weight_column} if settings.weight_column else {}
    source = Chosen(settings.trips, settings.sheet, named | (settings.columns or {}))
    try:
        table, ends, own_settings, weight = read_trip_table(
            source, capacities_kg(tx), more_columns=_columns(), max_rows=_MAX_TRIPS, title=FRAME
        )
    except InputError as error:
        as_key = re.sub(r"--column '?(\w+)=(?:([^']*)')??(?=[ .,]|$)", r'columns = {\1 = "\2"}', str(error))
        raise InputError(as_key) from None
    if load := next((cell for cell in table.text("count") if re.fullmatch(r"(?i)\d.*(t|kg|%)", cell)), None):
        raise InputError(
            f"{table.name}: {table.headers['count']} is {load[:40]!r}, which looks like a load. In a study a "
            "weight says how many times a trip counts. Call the column payload, or name another with weight_column."
        )
    return Trips(table, ends, weight, _loads(table, pd.DataFrame(own_settings)))


def _columns() -> list[Column]:
    """The columns that a study reads otherwise. A bare `weight` is a count here, and elsewhere a payload."""
    count, payload = column("count"), column("payload")
    return [
        column("name of a trip"),
        replace(count, fallbacks=[*count.fallbacks, "weight"]),
        replace(payload, fallbacks=[name for name in payload.fallbacks if name != "weight"]),
    ]


def _loads(table: Table, own: pd.DataFrame) -> pd.DataFrame:
    """Each row's truck and payload. Any other setting of a row is refused."""
    for name in own:
        header = table.headers.get(name, name)
        if name not in ("truck", "payload"):
            raise InputError(
                f"{table.name}: {header!r} gives each trip its own {name}, but a study drives all under the same "
                f'conditions. Leave the column unread with columns = {{{name} = ""}}, or use `pgeco route`.'
            )
        for row in np.flatnonzero(own[name].isna()).tolist():
            table.reject(row, f"{header} is empty, though other rows have one. Give it.")
    if "payload" in own:  # 15t and 15000kg are one load.
        in_kg = {text: f"{units.payload_kg(text, 1):.10g}kg" for text in set(own.payload.dropna()) if "%" not in text}
        own["payload"] = own.payload.replace(in_kg)
    return own


def with_their_loads(settings: Settings, trips: Trips) -> Settings:
    """The settings with the table's trucks and payloads. If the study lists some too, they must be the same."""
    loads = trips.distinct_loads
    if len(loads.columns) and len(loads) > _MOST_LOADS:
        raise InputError(
            f"{trips.table.name} has {len(loads):,} different loads, and a study takes {_MOST_LOADS}. Round the "
            'payloads, leave them unread with columns = {payload = ""}, or use `pgeco route`.'
        )
    for name in loads:
        key, own = f"{name}s", tuple(loads[name].unique())
        listed = getattr(settings, key) or own
        if set(listed) != set(own):
            raise InputError(
                f"The study sets {key}, but {trips.table.name} gives each trip its own: {', '.join(own)}. Remove "
                f'{key}, or to drive every trip with them, leave the column unread with columns = {{{name} = ""}}.'
            )
        settings = replace(settings, **{key: listed})  # type: ignore[arg-type]
    return settings
