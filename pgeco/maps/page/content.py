"""What the page says about a trip: its words, tables and the numbers that its script draws."""

import collections
from collections.abc import Sequence
from typing import Any, NamedTuple

from pgeco.maps.page.backdrop import Plane
from pgeco.routes import comparison
from pgeco.routes.route import Route, co2_saved
from pgeco.routes.savings import RANGE, UNCLEAR

_SPEEDS = {"dynamic": "best speed for each slope", "static": "one best speed", "limit": "highest speed allowed"}
_DRIVING = {
    "real": "The figures are modelled for real driving: bends, junctions, the engine's power and an average wait at "
    "signals count. Queues count only if a traffic set is named above.",
    "steady": "The figures are modelled for steady driving, without stops.",
}


class Trip(NamedTuple):
    """A route on the page. `key` is main, or the name of a baseline. `line` is the key of its line on the map."""

    key: str
    label: str
    pace: str
    route: Route
    line: str


class _Quantity(NamedTuple):
    label: str
    attribute: str
    unit: str
    per_unit: float
    decimals: int

    def of(self, route: Route) -> float:
        return getattr(route, self.attribute) / self.per_unit

    def excess(self, route: Route, other: Route) -> float:
        """The difference of the two as they are shown, so that a reader's own subtraction agrees."""
        return round(self.of(route), self.decimals) - round(self.of(other), self.decimals)

    def text(self, amount: float, sign: str = "") -> str:
        rounded = round(amount, self.decimals)
        return f"{rounded or 0:{sign if rounded else ''},.{self.decimals}f}".replace("-", "−")


_CO2 = _Quantity("CO₂", "co2_kg", "kg", 1, 2)
_TIME = _Quantity("Time", "time_s", "min", 60, 1)
_LENGTH = _Quantity("Distance", "length_m", "km", 1000, 2)
_FUEL = _Quantity("Fuel", "fuel_l", "L", 1, 2)
_ENERGY = _Quantity("Energy", "energy_kwh", "kWh", 1, 1)
_CLIMB = _Quantity("Climb", "ascent_m", "m", 1, 0)
_CHARGE = _Quantity("Charge left", "charge_pct", "%", 1, 1)
_COST = _Quantity("Cost", "cost", "", 1, 2)
_EASE = (
    _Quantity("Turns", "turns", "", 1, 0),
    _Quantity("Residential", "residential_m", "km", 1000, 2),
    _Quantity("Steepest", "steepest_grade", "%", 0.01, 1),
)
_SHARE = _Quantity("", "", "%", 1, 1)


def trips(route: Route) -> list[Trip]:
    """The route, then each baseline that is not the very same request."""
    others = comparison.distinct_baselines(route)
    label = "This route" if route.path in others else route.path.capitalize()
    pace = "speeds that value time" if comparison.is_tuned(route) else _SPEEDS[route.speed]
    shown = [Trip("main", label, pace, route, "main")]
    for name, other in others.items():
        shares_line = name == "usual" and "fastest" in others and other.arcs == others["fastest"].arcs
        pace = f"fastest path, {_SPEEDS[other.speed]}" if name == "usual" else _SPEEDS[other.speed]
        shown.append(Trip(name, name.capitalize(), pace, other, "fastest" if shares_line else name))
    return shown


def stops(route: Route) -> list[dict[str, Any]]:
    """A tour's stops, each with the distance at which it is reached. A place visited again keeps its first number."""
    legs_m: dict[int, float] = collections.defaultdict(float)
    for step in route.steps:
        legs_m[step.get("leg", 1)] += step["length_m"]
    found, done_m = [], 0.0
    marks: dict[tuple[str, float, float], int] = {}
    for number, stop in enumerate(getattr(route, "stops", []), 1):
        mark = marks.setdefault((stop["name"], stop["lat"], stop["lon"]), number)
        place = {key: stop[key] for key in ("name", "lat", "lon")}
        found.append(place | {"mark": str(mark), "load_t": stop["payload_kg"] / 1000, "km": done_m / 1000})
        done_m += legs_m[number]
    return found


def words(shown: Sequence[Trip], visits: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The values of the template."""
    main, *others = shown
    route = main.route
    quantities = [_CO2, _ENERGY if route.is_electric else _FUEL, _CHARGE, _TIME, _LENGTH, _CLIMB, _COST, *_EASE]
    quantities = [quantity for quantity in quantities if getattr(route, quantity.attribute) is not None]
    noun = "tour" if visits else "route"
    limit = "" if route.within_pct is None else f" within {route.within_pct:g}% of the least time"
    load = f"{'leaving with' if visits else 'carrying'} {round(route.payload_kg / 1000, 3):g} t"
    return {
        "title": _title(route, visits),
        "kind": f"{route.path.capitalize()} {noun}{limit}",
        "facts": [f"Truck {route.truck} {load}", f"network {route.network}"]
        + ([f"traffic {route.traffic}"] if route.traffic else [])
        + comparison.conditions(route),
        "figures": [(q.label, q.text(q.of(route)), q.unit) for q in (_CO2, _TIME, _LENGTH)],
        "verdicts": [_verdict(saving, noun) for saving in comparison.savings(route)],
        "expected": _expected(route),
        "warnings": route.warnings,
        "rows": [
            {
                "label": q.label,
                "unit": q.unit,
                "totals": [q.text(q.of(trip.route)) for trip in shown],
                "changes": [_change(q, route, other.route) for other in others],
            }
            for q in quantities
        ],
        "stops": visits,
        "directions": [_direction(row) for row in route.directions],
        "driving": _DRIVING[route.driving],
        "snaps_m": (round(route.origin_snap_m), round(route.destination_snap_m)),
    }


def _title(route: Route, visits: Sequence[dict[str, Any]]) -> str:
    if visits:
        start, end = (f"stop {s['name']}" if s["name"].isdigit() else s["name"] for s in (visits[0], visits[-1]))
        is_round = all(visits[0][key] == visits[-1][key] for key in ("lat", "lon"))
        return (
            f"From {start} {'and back' if is_round else f'to {end}'}, in {len(visits) - 1} leg{'s' * (len(visits) > 2)}"
        )
    first, last = route.steps[0], route.steps[-1]
    ends = ((first["name"], first["coordinates"][0]), (last["name"], last["coordinates"][-1]))
    return " to ".join(name or f"{lat:.4f}, {lon:.4f}" for name, (lon, lat) in ends)


def _verdict(saving: comparison.Saving, noun: str) -> dict[str, str]:
    cause, route, against, other = saving
    more_pct = -round(co2_saved(route.co2_kg, other.co2_kg)["co2_saved_pct"], 1)
    later_min = _TIME.excess(route, other)
    co2 = f"{abs(more_pct):.1f}% {'more' if more_pct > 0 else 'less'} CO₂ than" if more_pct else "The same CO₂ as"
    time = (
        f"{abs(later_min):.1f}\N{NO-BREAK SPACE}min {'slower' if later_min > 0 else 'quicker'}"
        if later_min
        else "just as quick"
    )
    strong, _, link = co2.rpartition(" ")
    roads = ", on the same roads" if route.arcs == other.arcs and cause != "speed" else ""
    if cause == "speed":
        baseline = "full speed on the fastest path"
    elif against == "usual":
        baseline = f"the fastest path {'driven the same way' if cause else f'at the {_SPEEDS[other.speed]}'}"
    else:
        baseline = f"the {against} {noun}{' at full speed' if other.speed == 'limit' != route.speed else ''}"
    return {
        "key": "pace" if cause == "speed" else against,
        "cause": f"The {cause}" if cause else "",
        "strong": strong,
        "rest": f"{link} {baseline}, and {time}{roads}",
    }


def _expected(route: Route) -> list[dict[str, Any]]:
    """A row for each saving, with the places of its range and of zero along a bar, in percent of the bar's width."""
    savings = comparison.expectations(route)
    ends_pct = [0, *(saving[key] for saving in savings.values() for key in RANGE)]
    least_pct = min(ends_pct)
    span_pct = (max(ends_pct) - least_pct) or 1

    def place(share_pct: float) -> float:
        return round(100 * (share_pct - least_pct) / span_pct, 1)

    rows = []
    for name, saving in savings.items():
        shares_pct = [saving[key] for key in RANGE]
        expected, low, high = (f"{_SHARE.text(share_pct)}%" for share_pct in shares_pct)
        rows.append(
            {
                "key": name,
                "expected": expected,
                "range": f"{low} to {high}",
                "verdict": saving["verdict"].replace("CO2", "CO₂"),
                "is_unclear": saving["verdict"] == UNCLEAR,
                "bar": dict(zip(("expected", "low", "high", "zero"), map(place, [*shares_pct, 0]), strict=True)),
            }
        )
    return rows


def _change(quantity: _Quantity, route: Route, other: Route) -> tuple[str, str]:
    ours, theirs = quantity.of(route), quantity.of(other)
    has_share = round(theirs, quantity.decimals) > 0 and quantity not in _EASE
    share = f"{_SHARE.text(100 * (ours / theirs - 1), '+')}%" if has_share else ""
    return quantity.text(quantity.excess(route, other), "+"), share


def _direction(row: dict[str, Any]) -> dict[str, str]:
    is_arrival = row["advice"] is None
    return {
        "from_km": _LENGTH.text(row["from_m"] / 1000),
        "instruction": row["instruction"] or "",
        "advice": (row["advice"] or "").replace(" km/h", "\N{NO-BREAK SPACE}km/h"),
        "rise_m": "" if is_arrival else _CLIMB.text(row["rise_m"], "+"),
        "co2_kg": "" if is_arrival else _CO2.text(row["co2_kg"]),
    }


def drawing(trip: Trip, plane: Plane) -> dict[str, Any]:
    """For each arc: its line, and each profile's value at its start and end."""
    arcs, km, co2_kg = [], 0.0, 0.0
    charge_pct = trip.route.options.get("start_charge_pct")
    for step in trip.route.steps:
        spans = {
            "km": (km, km := km + step["length_m"] / 1000),
            "co2_kg": (co2_kg, co2_kg := co2_kg + step["co2_kg"]),
            "height_m": (step["start_elevation_m"], step["end_elevation_m"]),
            "speed_kmh": (step["speed_kmh"],) * 2,
        } | ({"load_t": (step["payload_kg"] / 1000,) * 2} if "payload_kg" in step else {})
        if step.get("charge_pct") is not None:
            spans["charge_pct"] = (charge_pct, charge_pct := step["charge_pct"])
        arcs.append(
            {key: [round(value, 4) for value in span] for key, span in spans.items()}
            | {"name": step["name"], "grade": round(step["grade"], 4)}
            | {"line": plane.project(step["coordinates"]).tolist()}
        )
    return {"key": trip.key, "line": trip.line, "label": trip.label, "arcs": arcs}
