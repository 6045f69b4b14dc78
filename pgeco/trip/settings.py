"""A trip's settings. A new one is a field here, an option in `cli/trip_options.py`, and a key of SQL's `options`."""

# ruff: noqa: RUF009 (`_setting` makes a field, not a shared default)

import dataclasses
import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from pgeco import units
from pgeco.trip import setting_values as values
from pgeco.units import Point


def _setting(default: Any, read: Callable[[str, Any], Any], meaning: str) -> Any:
    """`read` checks and tidies what a user gave, and must accept its own result. `help()` shows the meaning."""
    return dataclasses.field(default=default, metadata={"read": read, "meaning": meaning})


@dataclass(frozen=True, kw_only=True)
class TripSettings:
    """What a user may say about a trip. Forms are checked here; the database checks names and combinations."""

    # A `Network` fills in its default truck.
    truck: str = _setting(
        None, values.word, "A name from `Database.trucks`. By default it is tractor40, or hdd under the paper's rules."
    )
    payload: str | None = _setting(
        None,
        values.payload,
        'The load, as "60%" of capacity, "15.6t" or "15600kg". '
        "By default it is priced at 60%, and checked against limits at full weight.",
    )
    path: str = _setting(
        "greenest", values.word, "greenest, shortest, fastest, asymptotic, or cheapest, which needs both prices."
    )
    speed: str = _setting(
        "dynamic", values.word, "dynamic (the best for each slope), static (one best speed) or limit (the highest)."
    )
    traffic: str | None = _setting(None, values.text, "A set of traffic speeds, which the truck does not exceed.")
    within: str | None = _setting(None, values.percent, 'How much slower than the fastest it may be, such as "10%".')
    hourly_cost: float | None = _setting(None, values.number, "The cost of an hour.")
    fuel_price: float | None = _setting(
        None, values.number, "The cost of a litre or of a battery's kWh, in that currency."
    )
    driving: str | None = _setting(
        None,
        values.word,
        "real, where bends, junctions, signals and engine power count, or steady, the paper's one speed on each arc. "
        "The default is real under road rules, and steady under the paper's.",
    )
    via: tuple[Point, ...] = _setting((), values.points, "Points to pass, in order, at the trip's load.")
    avoid: values.Area | None = _setting(
        None,
        values.area,
        "Polygons to keep out of: a GIS file, a GeoDataFrame or GeoSeries, or shapely's in longitude and latitude.",
    )
    avoid_ways: tuple[int, ...] = _setting((), values.ids, "Ids of OSM ways to keep off.")
    avoid_classes: tuple[str, ...] = _setting(
        (), values.words, "Kinds of road to keep off: values of `highway`, and toll, tunnel and unpaved."
    )
    max_grade_pct: float | None = _setting(None, values.number, "The steepest climb or descent allowed, in percent.")
    depart: datetime | None = _setting(
        None,
        values.local_time,
        'The local date and time, as a datetime or "2026-03-02 07:30", for timed restrictions and the arrival.',
    )
    exact: bool = _setting(False, values.flag, "Search for the optimum even where a prepared answer is close enough.")
    start_charge_pct: float | None = _setting(
        None, values.percentage, "An electric truck's charge at the start, in percent. By default it is 90."
    )

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            given = getattr(self, field.name)
            is_unset = given is None and not field.default
            tidied = field.default if is_unset else field.metadata["read"](field.name, given)
            object.__setattr__(self, field.name, tidied)

    def options_json(self) -> str:
        """SQL's `options`: each setting that was given, apart from those that are arguments of their own."""
        options = {}
        for name, field in FIELDS.items():
            if name not in _ARGUMENTS and getattr(self, name) != field.default:
                options[name] = getattr(self, name)
        if "within" in options:
            options["within_pct"] = units.percent(options.pop("within"), "The time limit")
        return json.dumps(options, default=_as_text)


def _as_text(value: Point | values.Area | datetime) -> str:
    return value.isoformat(timespec="seconds") if isinstance(value, datetime) else value.ewkt


FIELDS = {field.name: field for field in dataclasses.fields(TripSettings)}
_ARGUMENTS = ("truck", "payload", "path", "speed")
_CHOICE_OF_PATH = ("path", "within", "hourly_cost", "fuel_price")
# Every question takes every setting, but for these. A tour's payload and a calibration's are arguments of their own.
_NOT_TAKEN = {
    "route": (),
    "tradeoff": (*_CHOICE_OF_PATH, "speed"),
    "matrix": ("within", "via"),
    "reach": (*_CHOICE_OF_PATH, "via", "start_charge_pct"),
    "loads": (*_CHOICE_OF_PATH, "payload", "start_charge_pct"),
    "tour": ("payload", "via"),
    "report": (*_ARGUMENTS, "via"),
    "match": (*_CHOICE_OF_PATH, "via", "depart", "start_charge_pct"),
    "calibration": (*_CHOICE_OF_PATH, *_ARGUMENTS, "via", "start_charge_pct"),
}


def taken_by(question: str) -> list[str]:
    """The names of the settings that a question, such as `matrix`, takes."""
    return [name for name in FIELDS if name not in _NOT_TAKEN[question]]
