"""Reading a table of speeds: OSRM's, Uber Movement's, or one by arc or OSM way."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas

from pgeco.errors import InputError, suggest
from pgeco.files.tables import GAPS, Column, Table, TableSource, read_table
from pgeco.progress import log

KMH_PER_UNIT = {"kmh": 1.0, "mph": 1.609344}
MAX_SPEED = 300

_DIRECTIONS = {"forward": 1, "backward": -1, "both": 0, "": 0}
_UNIT_WORDS = {"kmh": r"km\W?_?h|kph|kmph", "mph": r"(?<!k)mph"}
_SPEEDS = [
    name.format(unit)
    for unit in ("kmh", "kph", "mph")
    for name in ("{}", "speed_{}", "speed_{}_mean", "mean_speed_{}", "avg_speed_{}", "average_speed_{}")
]


def _node(*words: str) -> list[str]:
    forms = ("{}_node", "{}_node_id", "osm_{}_node_id", "{}_osm_id", "{}_osm_node_id")
    return [form.format(word) for word in words for form in forms]


_COLUMNS = [
    Column("speed", _SPEEDS),
    Column("from_node", _node("from", "start"), required=False, fallbacks=["from", "u"]),
    Column("to_node", _node("to", "end"), required=False, fallbacks=["to", "v"]),
    Column("arc", ["arc_id"], required=False),
    Column("way", ["osm_way_id", "osm_way"], required=False, fallbacks=["way_id", "osm_id"]),
    Column("hour", ["hour_of_day"], required=False),
    Column("direction", ["dir"], required=False),
]


@dataclass
class Rows:
    """The rows to match. `frame` has speed_kmh and the columns that go with `by`.

    nodes: from_node, to_node and perhaps way. arc: arc. way: way, and direction as 1, -1, or 0 for both.
    """

    name: str
    by: str
    frame: pandas.DataFrame


def _unit(table: Table, unit: str | None) -> str:
    header = table.headers["speed"]
    stated = [name for name, pattern in _UNIT_WORDS.items() if re.search(pattern, header.lower())]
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
    if "hour" not in table:
        if hour is not None:
            raise InputError(f"{table.name} has no column of hours. Leave out --hour, or give --hour-column.")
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


def _key(table: Table, named: Mapping[str, str]) -> str:
    """The columns that the user named decide; otherwise the most exact ones."""
    kinds = {"nodes": ("from_node", "to_node"), "arc": ("arc",), "way": ("way",)}
    for present in (named, table):
        for by, columns in kinds.items():
            if not any(column in present for column in columns):
                continue
            if not all(column in table for column in columns):
                raise InputError(f"{table.name} has only one column of nodes. Give --from-column and --to-column.")
            # Beside node pairs, a way only says which road joins them.
            return "nodes" if by == "way" and "from_node" in table and "to_node" in table else by
    raise InputError(
        f"{table.name} has no column that says which road a speed is for. Call them from_node_id and to_node_id, "
        "arc_id or osm_way_id, or give --from-column and --to-column, --arc-column or --way-column."
    )


def read_rows(source: TableSource, named: Mapping[str, str], unit: str | None, hour: int | None) -> Rows:
    """The rows of one hour that have a speed."""
    known = [column.name for column in _COLUMNS]
    for key in named.keys() - set(known):
        raise InputError(f"columns has the unknown key {key!r}. {suggest(key, known)}")
    try:
        table = read_table(source, _COLUMNS, named=named, headerless=["from_node", "to_node", "speed"])
    except InputError as error:
        if "speed" not in named and re.search("column '?speed", str(error)):
            raise InputError(f"{error} Or choose one with --speed-column.") from None
        raise
    by = _key(table, named)
    frame = pandas.DataFrame(
        {key: table.integers(key) for key in (["from_node", "to_node"] if by == "nodes" else [by])}
    )
    if by == "nodes" and "way" in table:
        frame["way"] = table.integers("way", blanks=GAPS)
    elif by == "way":
        frame["direction"] = _directions(table)
    factor = KMH_PER_UNIT[_unit(table, unit)]
    frame["speed_kmh"] = factor * table.numbers("speed", low=0, high=MAX_SPEED, blanks=GAPS)
    frame = frame[_in_hour(table, hour)]
    blank = frame.index[frame.speed_kmh.isna()]
    if len(blank) == len(frame):
        raise InputError(f"{table.name}: the column {table.headers['speed']!r} holds no speed. Check --speed-column.")
    if len(blank):
        log.warning(f"Rows without a speed were skipped: {len(blank):,}, the first at {table.where(blank[0])}.")
    return Rows(table.name, by, frame.drop(blank).reset_index(drop=True))
