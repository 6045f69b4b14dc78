"""A route, with its arcs and its baselines."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pgeco.progress import log
from pgeco.store.connection import Transaction
from pgeco.trip import formats
from pgeco.trip.credits import CREDIT, credit_of
from pgeco.trip.directions import directions
from pgeco.trip.request import baseline_values
from pgeco.trip.savings import EXPECTATION, with_expectations
from pgeco.units import Point

if TYPE_CHECKING:
    import geopandas

TOTALS = ("length_m", "time_s", "fuel_l", "co2_kg")
ENERGY = ("energy_kwh", "co2e_wtw_kg", "charge_pct")
EASE = ("turns", "residential_m", "steepest_grade")  # What makes a route hard to drive.
BASELINE_PATHS = {"shortest": "shortest", "fastest": "fastest", "usual": "fastest"}
_FIGURES = (*TOTALS, "ascent_m", "cost", "arcs")
# In JSON these follow the first release's fields.
_LATER_FIELDS = ("driving", "warnings")


@dataclass(frozen=True, kw_only=True)
class Route:
    """A trip as driven.

    `baselines` holds the same trip by other paths: `shortest` at this route's speed policy, `fastest` at the limit,
    and `usual`, which is the fastest path at this route's speed policy. `warnings` are sentences to read before
    acting on it. `options` holds the other settings that were given, as SQL takes them. `credit` is the
    attribution that a map of the route must carry.

    `expected` has a dict for each baseline: `co2_saved_pct_expected` is the saving to expect on real ground,
    `co2_saved_pct_low` and `co2_saved_pct_high` bound it 8 times in 10, and `verdict` says whether it is clear.
    """

    network: str
    truck: str
    payload_kg: float
    path: str
    speed: str
    traffic: str | None = None
    within_pct: float | None = None
    hourly_cost: float | None = None
    fuel_price: float | None = None
    origin_snap_m: float
    destination_snap_m: float
    co2_lower_bound_kg: float | None = None
    # For each arc: pgeco.route's columns, `destination_only`, its ends' heights, and `coordinates` as [lon, lat].
    steps: list[dict[str, Any]] = field(repr=False)
    baselines: dict[str, "Route"] = field(default_factory=dict, repr=False)
    driving: str = "steady"
    warnings: list[str] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict, repr=False)
    expected: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)
    credit: str = field(default=CREDIT, repr=False)
    start_charge_pct: float | None = None

    def _total(self, key: str) -> float:
        return math.fsum(step[key] for step in self.steps)

    @property
    def length_m(self) -> float:
        """Length along the slope."""
        return self._total("length_m")

    @property
    def time_s(self) -> float:
        """Time at the advised speeds. Under real driving it includes slowing down and waiting at junctions."""
        return self._total("time_s")

    @property
    def fuel_l(self) -> float:
        """Fuel burnt, which is 0 for an electric truck."""
        return self._total("fuel_l")

    @property
    def co2_kg(self) -> float:
        """CO2 emitted. For an electric truck it is the grid's, and negative if the battery gains."""
        return self._total("co2_kg")

    @property
    def energy_kwh(self) -> float:
        """Energy from the tank or the battery."""
        return self._total("energy_kwh")

    @property
    def co2e_wtw_kg(self) -> float:
        """Well-to-wheel CO2e, which includes making and delivering the fuel or the electricity."""
        return self._total("co2e_wtw_kg")

    @property
    def charge_pct(self) -> float | None:
        """The battery's charge on arrival, from `start_charge_pct`. Below 0, it has run flat."""
        return self.steps[-1].get("charge_pct") if self.steps else None

    @property
    def is_electric(self) -> bool:
        """Whether the truck draws on a battery. An engine burns some fuel on any trip."""
        return self.fuel_l == 0 and any(step.get("energy_kwh") for step in self.steps)

    @property
    def ascent_m(self) -> float:
        """The sum of the climbs."""
        rises_m = (step["end_elevation_m"] - step["start_elevation_m"] for step in self.steps)
        return math.fsum(rise_m for rise_m in rises_m if rise_m > 0)

    @property
    def cost(self) -> float | None:
        """Fuel and time in the currency of the prices, if those were given."""
        if self.hourly_cost is None or self.fuel_price is None:
            return None
        bought = self.energy_kwh if self.is_electric else self.fuel_l
        return self.fuel_price * bought + self.hourly_cost * self.time_s / 3600

    @property
    def arcs(self) -> list[int]:
        """The ids of the arcs, in driving order."""
        return [step["arc_id"] for step in self.steps]

    @property
    def turns(self) -> int:
        """The turns at junctions, without the slight ones."""
        return sum(bool(step.get("is_turn")) for step in self.steps)

    @property
    def residential_m(self) -> float:
        """Length on residential and living streets."""
        return math.fsum(step["length_m"] for step in self.steps if step.get("is_residential"))

    @property
    def steepest_grade(self) -> float:
        """The steepest climb or descent, as a ratio without its sign."""
        return max(abs(step["grade"]) for step in self.steps)

    @property
    def depart(self) -> datetime | None:
        """The local time of departure, if it was given."""
        return datetime.fromisoformat(self.options["depart"]) if "depart" in self.options else None

    @property
    def arrive(self) -> datetime | None:
        """The departure plus the driving time, with no time for breaks or loading."""
        return arrival(self.depart, self.time_s) if self.depart else None

    @property
    def directions(self) -> list[dict[str, Any]]:
        """A dict for each manoeuvre, change of advice and arrival.

        `instruction` is such as "Turn left onto Mill Lane", or None where only the advice changes. `advice` is such
        as "hold 50 km/h" or "roll, up to 45 km/h". `lat`, `lon` and `from_m` say where it starts. `length_m`,
        `time_s`, `co2_kg` and `rise_m` run to the next one. It also has `leg`, `speed_kmh` and the road's `name`.
        """
        stops = getattr(self, "stops", [])  # Only a `Tour` has them.
        return directions(self.steps, [stop["name"] for stop in stops])

    def to_dict(self) -> dict[str, Any]:
        """Return the settings, the totals and the baselines as plain values, as `pgeco route --json` prints them."""
        return self._first_fields() | self._later_fields()

    def _first_fields(self) -> dict[str, Any]:
        left_out = ("steps", "baselines", "options", "expected", "credit", *_LATER_FIELDS)
        settings = {key: value for key, value in vars(self).items() if key not in left_out}
        baselines = {name: self._baseline_fields(name) for name in self.baselines}
        return settings | self._fields(*_FIGURES) | {"baselines": baselines}

    def _baseline_fields(self, name: str) -> dict[str, Any]:
        other = self.baselines[name]
        first = other._fields("speed", *_FIGURES)
        saved = co2_saved(self.co2_kg, other.co2_kg)
        later = other._fields(*_LATER_FIELDS, *EASE, *ENERGY)
        expected = self.expected.get(name, dict.fromkeys(EXPECTATION))
        return first | expected | saved | later

    def _later_fields(self) -> dict[str, Any]:
        fields = self._fields(*_LATER_FIELDS, *EASE, *ENERGY)
        for key, time in self._fields("depart", "arrive").items():
            fields[key] = time.isoformat() if time else None
        return fields

    def _fields(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def to_geodataframe(self) -> "geopandas.GeoDataFrame":
        """Return a GeoDataFrame with a row for each step, in longitude and latitude."""
        import geopandas

        return geopandas.GeoDataFrame.from_features(formats.features(self.steps), crs=4326)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the route to a file. For a page, use `Network.write_page`.

        Args:
            path: A .geojson, .csv or .xlsx gets a row for each step. A .gpx gets the directions beside the track.
            overwrite: Whether to replace a workbook that pgeco did not write, or that has been changed since.

        Raises:
            InputError: The suffix is none of these, or the file may not be replaced.
        """
        formats.write(Path(path), self.steps, self.to_dict(), self.directions, self.credit, overwrite=overwrite)

    def __repr__(self) -> str:
        totals = ", ".join(f"{key}={getattr(self, key):.6g}" for key in TOTALS)
        return f"<{self.path} route on {self.network} for {self.truck}: {totals}>"


Driven = TypeVar("Driven", bound=Route)


def option_fields(request: dict[str, Any]) -> dict[str, Any]:
    """The fields of a `Route` that repeat the options of its trip."""
    options = json.loads(request["options"])
    own = {key: options.pop(key, None) for key in ("traffic", "within_pct", "hourly_cost", "fuel_price")}
    return own | {"options": options}


def arrival(depart: datetime, time_s: float) -> datetime:
    """The time of arrival, to the second."""
    return depart + timedelta(seconds=round(time_s))


def co2_saved(co2_kg: float, other_kg: float) -> dict[str, float]:
    """What a trip saves against another. Against one that emits nothing, the share is 0."""
    saved_kg = other_kg - co2_kg
    # An electric truck's trip downhill has a negative figure.
    return {"co2_saved_kg": saved_kg, "co2_saved_pct": 100 * saved_kg / abs(other_kg) if other_kg else 0.0}


def against_shortest(co2_kg: float, shortest: Mapping[Any, Any]) -> dict[str, float]:
    """The columns that set a row of a table beside its shortest path."""
    return {f"shortest_{key}": shortest[key] for key in TOTALS} | co2_saved(co2_kg, shortest["co2_kg"])


def find_route(
    tx: Transaction, origin: Point, destination: Point, request: dict[str, Any], *, baselines: bool
) -> Route:
    """Ask for a route, and log its warnings. `request` comes from `request_values`."""
    route = with_baselines(tx, lambda values: _drive(tx, origin, destination, values), request, wanted=baselines)
    return with_expectations(tx, route)


def with_baselines(
    tx: Transaction, drive: Callable[[dict[str, Any]], Driven], request: dict[str, Any], *, wanted: bool = True
) -> Driven:
    """Drive a trip and its baselines, which share its settings. No request is made twice."""
    credit = credit_of(tx, request["network"])
    route = replace(drive(request), credit=credit)
    answers = {tuple(request.values()): route}
    baselines: dict[str, Route] = {}
    paths = BASELINE_PATHS if wanted else {}
    for name, path in paths.items():
        speed = "limit" if name == "fastest" else request["speed"]
        values = baseline_values(request, path, speed)
        key = tuple(values.values())
        if key not in answers:
            answers[key] = replace(drive(values), credit=credit)
        baselines[name] = answers[key]
    for warning in route.warnings:
        log.warning("%s", warning)
    return replace(route, baselines=baselines)


def _drive(tx: Transaction, origin: Point, destination: Point, request: dict[str, Any]) -> Route:
    found = tx.rows(
        """SELECT * FROM pgeco._route_steps(:network, CAST(:origin AS geometry), CAST(:destination AS geometry),
                                            :truck, :payload_kg, :path, :speed, CAST(:options AS jsonb))""",
        origin=origin.ewkt,
        destination=destination.ewkt,
        **request,
    )[0]
    settings = {key: request[key] for key in ("network", "truck", "path", "speed")}
    result: dict[str, Any] = dict(found, steps=read_steps(found["steps"]))
    result["payload_kg"] = result.pop("priced_payload_kg")
    return Route(**settings, **option_fields(request), **result)


def read_steps(steps: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The steps from pgeco._described. JSON writes a whole speed or grade without its point, but they are floats."""
    for step in steps:
        for key in ("grade", "speed_kmh", "start_elevation_m", "end_elevation_m", *TOTALS, *ENERGY):
            step[key] = None if step.get(key) is None else float(step[key])
    return steps
