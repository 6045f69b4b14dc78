"""Each setting of a trip, declared once.

The keyword, the flag, the key of SQL's `options`, the column of a table of trips, a study's key and the plugin's field
all follow from this. docs/maintainer/architecture.md adds one step by step.
"""

# ruff: noqa: RUF009 (`_setting` makes a field, not a shared default)

import dataclasses
import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Any

from pgeco import units
from pgeco.trip import setting_values as values
from pgeco.units import Point


class Prepared(StrEnum):
    """What a setting means for a prepared search. The tests route with each setting, prepared and plain."""

    CHOOSES = "chooses the layer"  # pgeco._layer_for finds a layer that was made for it, or none.
    CLOSES = "closes roads"  # A prepared path that keeps to it is still the best. Otherwise a plain search follows.
    ADDS = "adds to some costs"  # Likewise, a prepared path that keeps off those roads is still the best.
    PLAIN = "needs a plain search"  # It changes what moves cost in a way that no layer knows. This is always safe.
    NOTHING = "changes no search"


# How each kind of value is checked and tidied. A reader must accept its own result.
_READERS: dict[str, Callable[[str, Any], Any]] = {
    "name": values.word,
    "text": values.text,
    "choice": values.word,
    "load": values.payload,
    "percent": values.percent,
    "number": values.number,
    "percentage": values.percentage,
    "price": values.number,
    "points": values.points,
    "area": values.area,
    "places": values.places,
    "ids": values.ids,
    "words": values.words,
    "time": values.local_time,
    "flag": values.flag,
}


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What one setting is. The database checks its `choices`, `sign` and `most`."""

    kind: str
    help: str
    prepared: Prepared
    example: Any  # As a user would type it. Messages show it, and tests try it.
    default: Any = None
    unit: str | None = None
    choices: tuple[str, ...] = ()
    sign: str | None = None  # For a number: "above zero" or "zero or more".
    most: float | None = None
    sql_key: str | None = None  # If SQL calls it something else.
    is_argument: bool = False  # Whether SQL takes it as an argument, and not in `options`.
    not_for: tuple[str, ...] = ()  # The questions that do not take it, or that have an argument of their own for it.
    per_row: bool = True  # Whether a row of a table of trips may give it.
    in_study: bool = False  # Whether a study and its scenarios may give it.


def _setting(kind: str, help: str, **facts: Any) -> Any:
    setting = Setting(kind=kind, help=help, **facts)
    return dataclasses.field(default=setting.default, metadata={"setting": setting})


_OWN_TRIP = ("report", "calibration")  # These have their own truck, payload, path and speed.
_OWN_PATH = ("tradeoff", "reach", "loads", "match", "calibration", "catchments")
_COSTS = ("arc_costs", "move_costs")
_NO_MAP = ("drive_course",)


@dataclass(frozen=True, kw_only=True)
class TripSettings:
    """What a user may say about a trip. Forms are checked here; the database checks names and combinations."""

    # A `Network` fills in its default truck.
    truck: str = _setting(
        "name",
        "The truck's name. By default it is tractor40, or hdd under the paper's rules.",
        prepared=Prepared.CHOOSES,
        example="rigid12",
        is_argument=True,
        not_for=_OWN_TRIP,
    )
    payload: str | None = _setting(
        "load",
        "The load, such as 60%, 15.6t or 15600kg. With none it is priced at 60%, and checked at full weight.",
        prepared=Prepared.CHOOSES,
        example="15.6t",
        unit="kg",
        sql_key="payload_kg",
        is_argument=True,
        not_for=(*_OWN_TRIP, "loads", "tour", "plan"),
    )
    path: str = _setting(
        "choice",
        "What the path is to minimise. cheapest needs both prices.",
        prepared=Prepared.CHOOSES,
        example="shortest",
        default="greenest",
        choices=("greenest", "shortest", "fastest", "asymptotic", "cheapest"),
        is_argument=True,
        not_for=(*_OWN_TRIP, *_OWN_PATH, *_COSTS, *_NO_MAP, "price"),
    )
    speed: str = _setting(
        "choice",
        "The speed policy: a plan that looks ahead, one cruise speed, or an ordinary driver at the limit.",
        prepared=Prepared.CHOOSES,
        example="limit",
        default="dynamic",
        choices=("dynamic", "static", "limit"),
        is_argument=True,
        not_for=(*_OWN_TRIP, "tradeoff"),
    )
    traffic: str | None = _setting(
        "text",
        "A set of traffic speeds, which the truck does not exceed.",
        prepared=Prepared.CHOOSES,
        example="rush",
        in_study=True,
        not_for=_NO_MAP,
    )
    within: str | None = _setting(
        "percent",
        "How much slower than its fastest a trip or a leg may be, such as 10%.",
        prepared=Prepared.CHOOSES,
        example="10%",
        unit="%",
        sign="zero or more",
        sql_key="within_pct",
        not_for=(*_OWN_PATH, *_COSTS, "matrix"),
    )
    min_cruise_kmh: float | None = _setting(
        "number",
        "The plan cruises no slower than this, where the road allows it.",
        prepared=Prepared.PLAIN,
        example=60,
        unit="km/h",
        sign="above zero",
        most=130,
        in_study=True,
    )
    min_speed_kmh: float | None = _setting(
        "number",
        "The lower bound on speed, in place of each road's own. Unlike min_cruise_kmh, it may lower that.",
        prepared=Prepared.PLAIN,
        example=25,
        unit="km/h",
        sign="above zero",
        most=130,
        not_for=("match", "calibration", *_NO_MAP),
        in_study=True,
    )
    max_speed_kmh: float | None = _setting(
        "number",
        "The upper bound on speed. Legal limits still hold; under the paper's rules it takes the place of 90 km/h.",
        prepared=Prepared.PLAIN,
        example=45,
        unit="km/h",
        sign="above zero",
        most=160,
        not_for=("match", "calibration", *_NO_MAP),
        in_study=True,
    )
    hourly_cost: float | None = _setting(
        "price",
        "The cost of an hour.",
        prepared=Prepared.CHOOSES,
        example=35,
        sign="zero or more",
        not_for=(*_OWN_PATH, *_COSTS, "price"),
    )
    fuel_price: float | None = _setting(
        "price",
        "The cost of a litre or of a battery's kWh, in the same currency.",
        prepared=Prepared.CHOOSES,
        example=1.6,
        sign="above zero",
        not_for=(*_OWN_PATH, *_COSTS, "price"),
    )
    toll_per_km: float | None = _setting(
        "number",
        "The cost of a kilometre of toll road, in the same currency.",
        prepared=Prepared.ADDS,
        example=0.25,
        sign="zero or more",
        not_for=(*_OWN_PATH, *_COSTS, *_NO_MAP, "price"),
    )
    driving: str | None = _setting(
        "choice",
        "real counts bends, junctions, signals and engine power, and is the default under road rules. "
        "steady is the paper's one speed on each arc.",
        prepared=Prepared.CHOOSES,
        example="steady",
        choices=("real", "steady"),
        in_study=True,
        not_for=_NO_MAP,
    )
    via: tuple[Point, ...] = _setting(
        "points",
        "Points to pass, in order.",
        prepared=Prepared.NOTHING,
        example="30.5058,-40.5024",
        default=(),
        not_for=(*_OWN_TRIP, *_COSTS, "matrix", "reach", "catchments", "tour", "plan", "match", *_NO_MAP),
    )
    avoid: values.Area | None = _setting(
        "area",
        "Polygons to keep out of, from a GIS file.",
        prepared=Prepared.CLOSES,
        example="works.geojson",
        per_row=False,
        in_study=True,
        not_for=_NO_MAP,
    )
    avoid_ways: tuple[int, ...] = _setting(
        "ids",
        "Ids of OSM ways to keep off.",
        prepared=Prepared.CLOSES,
        example="12,13",
        default=(),
        in_study=True,
        not_for=_NO_MAP,
    )
    avoid_classes: tuple[str, ...] = _setting(
        "words",
        "Kinds of road to keep off: values of highway, and toll, tunnel, unpaved, ferry, ford or low_emission_zone.",
        prepared=Prepared.CLOSES,
        example="primary,toll",
        default=(),
        in_study=True,
        not_for=_NO_MAP,
    )
    access_only: values.Area | None = _setting(
        "area",
        "Polygons that a trip enters only to reach an end inside, from a GIS file.",
        prepared=Prepared.CLOSES,
        example="centre.geojson",
        per_row=False,
        in_study=True,
        not_for=_NO_MAP,
    )
    spare: tuple[str | values.Area, ...] = _setting(
        "places",
        "Values of highway, or polygons from a GIS file, that a trip uses only where it gains much by them.",
        prepared=Prepared.ADDS,
        example="residential,tertiary",
        default=(),
        per_row=False,
        in_study=True,
        not_for=("reach", "arc_costs", *_NO_MAP),
    )
    spare_factor: float | None = _setting(
        "number",
        "What the search multiplies the cost of those roads by. By default it is 2.",
        prepared=Prepared.NOTHING,
        example=3,
        sign="above zero",
        most=100,
        per_row=False,
        in_study=True,
        not_for=("reach", "arc_costs", *_NO_MAP),
    )
    hazmat: str | None = _setting(
        "choice",
        "Dangerous goods on board: a tunnel code from B to E, water for those that pollute it, or yes for any kind.",
        prepared=Prepared.CHOOSES,
        example="d",
        choices=("no", "yes", "water", "b", "c", "d", "e"),
        not_for=("match", "calibration", *_NO_MAP),
        in_study=True,
    )
    max_grade_pct: float | None = _setting(
        "number",
        "The steepest climb or descent allowed, in percent.",
        prepared=Prepared.CLOSES,
        example=5,
        unit="%",
        sign="above zero",
        in_study=True,
        not_for=_NO_MAP,
    )
    depart: datetime | None = _setting(
        "time",
        "The local date and time, such as 2026-03-02T07:30, for timed restrictions, traffic by hour and the arrival.",
        prepared=Prepared.CHOOSES,
        example="2026-03-02T23:30",
        not_for=("plan", "match", "catchments", *_NO_MAP),
        in_study=True,
    )
    exact: bool = _setting(
        "flag",
        "Search for the optimum, even where a prepared answer is close enough.",
        prepared=Prepared.PLAIN,
        example=True,
        default=False,
        per_row=False,
        not_for=_NO_MAP,
    )
    start_charge_pct: float | None = _setting(
        "percentage",
        "An electric truck's charge at the start, in percent. By default it is 90.",
        prepared=Prepared.NOTHING,
        example=80,
        unit="%",
        sign="zero or more",
        most=100,
        not_for=(*_COSTS, "reach", "catchments", "loads", "match", "calibration"),
    )
    reserve_pct: float | None = _setting(
        "percentage",
        "The least charge that an electric truck is to keep, in percent. By default it is 10.",
        prepared=Prepared.NOTHING,
        example=20,
        unit="%",
        sign="zero or more",
        most=100,
        not_for=(*_COSTS, "reach", "loads", "match", "calibration"),
    )

    def __post_init__(self) -> None:
        for name, setting in SETTINGS.items():
            given = getattr(self, name)
            is_unset = given is None and not setting.default
            object.__setattr__(self, name, setting.default if is_unset else _READERS[setting.kind](name, given))

    @property
    def options(self) -> dict[str, Any]:
        """SQL's `options`: each setting that was given, apart from those that are arguments of their own."""
        options = {}
        for name, setting in SETTINGS.items():
            given = getattr(self, name)
            if not setting.is_argument and given != setting.default:
                options[setting.sql_key or name] = units.percent(given, name) if setting.kind == "percent" else given
        return json.loads(json.dumps(options, default=_as_text))


def _as_text(value: Point | values.Area | datetime) -> str:
    return value.isoformat(timespec="seconds") if isinstance(value, datetime) else value.ewkt


SETTINGS: dict[str, Setting] = {field.name: field.metadata["setting"] for field in dataclasses.fields(TripSettings)}


def taken_by(question: str) -> list[str]:
    """The names of the settings that a question, such as `matrix`, takes."""
    return [name for name, setting in SETTINGS.items() if question not in setting.not_for]


def declared_json() -> str:
    """The declarations by their keys in SQL, for `pgeco.settings()` and the plugin. `position` is their order here."""
    declared = {}
    for position, (name, setting) in enumerate(SETTINGS.items()):
        declared[setting.sql_key or name] = dataclasses.asdict(setting) | {"name": name, "position": position}
    return json.dumps(declared)
