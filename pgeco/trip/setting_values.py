"""Readers for the values of a trip's settings. Each takes the setting's name, for messages, and what the user gave."""

import contextlib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from pgeco import units
from pgeco.errors import InputError
from pgeco.units import Point


@dataclass(frozen=True)
class Area:
    """Checked polygons in WGS 84."""

    ewkt: str = field(repr=False)


def text(name: str, given: Any) -> str:
    """Text that the database can hold."""
    if "\0" in str(given):
        raise InputError(f"{name} is {given!r}. Give plain text.")
    return str(given)


def word(name: str, given: Any) -> str:
    """A name or a choice, in lower case."""
    return text(name, given).lower()


def payload(name: str, given: Any) -> str:
    """A weight or a share, with its unit."""
    units.payload_kg(given, capacity_kg=1)
    return given


def percent(name: str, given: Any) -> str:
    """A time limit, with its sign."""
    units.percent(given, "The time limit")
    return given


def number(name: str, given: Any) -> float:
    """A finite number."""
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        value = float(units.with_decimal_point(given) if isinstance(given, str) else given)
        if math.isfinite(value) and not isinstance(given, bool):
            return value
    raise InputError(f"{name} is {given!r}. Give a finite number.")


def percentage(name: str, given: Any) -> float:
    """A number, which may be typed with its percent sign."""
    if isinstance(given, str):
        given = given.strip().removesuffix("%")
    return number(name, given)


def flag(name: str, given: Any) -> bool:
    """True or False. Text such as "no" would count as true."""
    if given not in (True, False):
        raise InputError(f"{name} is {given!r}. Give True or False.")
    return bool(given)


def points(name: str, given: Any) -> tuple[Point, ...]:
    """One point, or several in order."""
    if isinstance(given, set | frozenset | Mapping):
        raise InputError(f"{name} is a {type(given).__name__}. Give the points as a list, in the order of the trip.")
    if hasattr(given, "to_crs") or hasattr(given, "columns"):
        from pgeco.files.points import read_points

        return tuple(point for _, point in read_points(given))
    return tuple(Point.parse(point) for point in _several(given))


def words(name: str, given: Any) -> tuple[str, ...]:
    """Words in a list, or with commas between them, each once."""
    return tuple(dict.fromkeys(word(name, item) for item in _items(given)))


def ids(name: str, given: Any) -> tuple[int, ...]:
    """OSM ids in a list, or with commas between them, each once."""
    found = []
    for item in _items(given):
        # OSM's editors write a way as w123 or way/123, and pandas makes floats of ids.
        match = re.fullmatch(r"(?:w|way/)?(-?(?!0)[0-9]{1,18})(?:\.0)?", item)
        if not match:
            raise InputError(f"{name} has {item!r}. Give the ids of OSM ways, such as 4579143, with no separators.")
        found.append(int(match[1]))
    return tuple(dict.fromkeys(found))


def area(name: str, given: Any) -> Area:
    """Polygons from a file, a frame or shapely."""
    if isinstance(given, Area):
        return given
    from pgeco.files.areas import read_area

    return Area(f"SRID=4326;{read_area(given).wkt}")


def places(name: str, given: Any) -> tuple[str | Area, ...]:
    """Classes of road and areas."""
    found: list[str | Area] = []
    for item in given if isinstance(given, list | tuple | set) else [given]:
        if names_classes(item):
            found += words(name, item)
        else:
            found.append(area(name, item))
    return tuple(found)


def names_classes(place: Any) -> bool:
    """Text with only words and commas in it names classes of road, and other text a file."""
    return isinstance(place, str) and bool(re.fullmatch(r"[\w\s,;]*", place))


def local_time(name: str, given: Any) -> datetime:
    """A date and a time with no zone. Only the order year, month, day is read, since 03/04 has two meanings."""
    import pandas

    written = " ".join(str(given).upper().split())
    moment = pandas.to_datetime(written.replace(" UTC", "Z"), format="ISO8601", errors="coerce")
    if moment is pandas.NaT or not re.search(r"\d:\d\d", written):
        raise InputError(
            f"{name} is '{given}'. Give a local date and a 24-hour time as YYYY-MM-DD HH:MM, such as 2026-03-02 07:30."
        )
    if moment.tzinfo:
        raise InputError(
            f"{name} is {written!r}, which has a time zone. Give the time on the clocks along the road, without one."
        )
    return moment.floor("s").to_pydatetime()


def _several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _items(given: Any) -> list[str]:
    joined = ",".join(map(str, _several(given)))
    parts = map(str.strip, re.split("[,;]", joined))
    return [part for part in parts if part]
