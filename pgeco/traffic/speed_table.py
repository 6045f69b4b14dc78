"""Reading a table of speeds: OSRM's, Uber Movement's, or one by arc or OSM way."""

import re
from dataclasses import dataclass

import numpy as np
import pandas

from pgeco.errors import InputError
from pgeco.files.synonyms import column
from pgeco.files.tables import GAPS, Table, TableSource, read_table
from pgeco.progress import log

KMH_PER_UNIT = {"kmh": 1.0, "mph": 1.609344}
MAX_SPEED = 300

_DIRECTIONS = {"forward": 1, "backward": -1, "both": 0, "": 0}
_DIRECTIONS |= {"forwards": 1, "fwd": 1, "backwards": -1, "bwd": -1, "reverse": -1}
_UNIT_WORDS = {"kmh": r"km\W?_?h|kph|kmph", "mph": r"(?<!k)mph"}
_COLUMNS = [
    column("speed on a road", required=True),
    *map(column, ("from_node", "to_node", "arc", "way", "hour", "direction")),
]
_KEYS = {"nodes": ("from_node", "to_node"), "arc": ("arc",), "way": ("way",)}
# The columns that are left unread under each kind of key.
_UNREAD = {
    "nodes": ("arc", "direction"),
    "arc": ("from_node", "to_node", "way", "direction"),
    "way": ("arc",),
}


@dataclass
class SpeedTable:
    """The rows to match. `frame` has speed_kmh, and the columns that name a road, which depend on `by`.

    By "nodes" they are from_node, to_node and perhaps way. By "arc" there is only arc. By "way" they are way and
    direction, which is 1, -1, or 0 for both.
    """

    name: str
    by: str
    frame: pandas.DataFrame
    headers: dict[str, str]


def _unit(table: Table, unit: str | None) -> str:
    """The unit of the speeds, from the header or else from the user."""
    header = table.headers["speed"]
    words = f"{header} {table.spelling('speed')}".lower()
    stated = [name for name, pattern in _UNIT_WORDS.items() if re.search(pattern, words)]
    if unit is None:
        if len(stated) == 1 or not table.has_header:
            return stated[0] if stated else "kmh"
        raise InputError(f"{table.name}: the column {header!r} names no unit. Give --unit kmh or --unit mph.")
    if unit not in KMH_PER_UNIT:
        raise InputError(f"The unit {unit!r} is not known. Use kmh or mph.")
    if stated and unit not in stated:
        raise InputError(f"{table.name}: the column {header!r} is not in {unit}. Leave out --unit, or rename it.")
    return unit


def _in_hour(table: Table, hour: int | None) -> np.ndarray:
    """Which rows are of the chosen hour."""
    if "hour" not in table:
        if hour is not None:
            raise InputError(f"{table.name} has no column of hours. Leave out --hour, or give --column hour=HEADER.")
        return np.ones(len(table), bool)
    hours = table.integers("hour")
    present = np.unique(hours).tolist()
    if hour not in present and (hour is not None or len(present) > 1):
        lack = "holds several hours" if hour is None else f"has no row for the hour {hour!r}"
        raise InputError(f"{table.name} {lack}. Choose one with --hour: {', '.join(map(str, present[:24]))}.")
    return hours == (present[0] if hour is None else hour)


def _directions(table: Table) -> np.ndarray:
    words = pandas.Series(table.text("direction"))
    directions = words.str.lower().map(_DIRECTIONS)
    for row in directions.index[directions.isna()]:
        table.reject(row, f"the direction is {words[row]!r}. Use forward (the way's node order), backward or both.")
    return directions.to_numpy("int64")


def _key(table: Table) -> str:
    """How the table names its roads. The columns that the user named decide, or else the most exact ones."""
    for present in (table.headers.keys() & table.wanted.named, table):
        for by, columns in _KEYS.items():
            if not any(column in present for column in columns):
                continue
            if not all(column in table for column in columns):
                raise InputError(
                    f"{table.name} has only one column of nodes. Give --column from_node=HEADER and to_node too."
                )
            # Beside node pairs, a way only says which road joins them.
            return "nodes" if by == "way" and "from_node" in table and "to_node" in table else by
    raise InputError(
        f"{table.name} has no column that says which road a speed is for. Call them from_node_id and to_node_id, "
        "arc_id or osm_way_id, or name yours with --column, as in --column way=HEADER."
    )


def _warn_of_unused(table: Table, by: str) -> None:
    """Name a column that would have given other speeds, had it been taken."""
    speeds = [repr(header) for header in table.unused if re.search("(?i)speed|kmh|kph|mph", header)]
    if speeds and "speed" not in table.wanted.named:
        log.warning(
            f"{table.name}: the speed is {table.headers['speed']!r}, and not {' or '.join(speeds)}. "
            "Choose with --column speed=HEADER."
        )
    lacks_direction = by == "way" and "direction" not in table
    for header, cells in table.unused.items():
        if lacks_direction and any(_DIRECTIONS.get(cell.lower()) for cell in cells):
            log.warning(
                f"{table.name}: {header!r} is not used, so each speed holds both ways. "
                f"Give --column {f'direction={header}'!r} if it is the direction."
            )


def read_speeds(source: TableSource, unit: str | None, hour: int | None) -> SpeedTable:
    """The rows of one hour that have a speed."""
    table = read_table(source, _COLUMNS, headerless=["from_node", "to_node", "speed"], announce=False)
    by = _key(table)
    table.leave(*_UNREAD[by])
    table.announce()
    _warn_of_unused(table, by)
    frame = pandas.DataFrame({key: table.integers(key) for key in _KEYS[by]})
    if by == "nodes" and "way" in table:
        frame["way"] = table.integers("way", blanks=GAPS)
    elif by == "way":
        frame["direction"] = _directions(table)
    factor = KMH_PER_UNIT[_unit(table, unit)]
    frame["speed_kmh"] = factor * table.numbers("speed", low=0, high=MAX_SPEED, blanks=GAPS)
    frame = frame[_in_hour(table, hour)]
    blank = frame.index[frame.speed_kmh.isna()]
    if len(blank) == len(frame):
        raise InputError(
            f"{table.name}: the column {table.headers['speed']!r} holds no speed. Check --column speed=HEADER."
        )
    if len(blank):
        log.warning(f"Rows without a speed were skipped: {len(blank):,}, the first at {table.where(blank[0])}.")
    frame = frame.drop(blank).reset_index(drop=True)
    return SpeedTable(table.name, by, frame, table.headers)
