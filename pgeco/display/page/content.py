"""What the page says about a trip: its words, tables and the numbers that its script draws."""

import collections
from collections.abc import Sequence
from typing import Any, NamedTuple

from pgeco.display.page.backdrop import Plane
from pgeco.trip import wording
from pgeco.trip.answer import RANGE
from pgeco.trip.route import Route

_SPEEDS = {"dynamic": "best speed for each slope", "static": "one best speed", "limit": "highest speed allowed"}
_DRIVING = {
    "real": "The figures are modelled for real driving: bends, junctions, the engine's power and an average wait at "
    "signals count. Queues count only if a traffic set is named above.",
    "steady": "The figures are modelled for steady driving, without stops.",
}


class ShownRoute(NamedTuple):
    """A route on the page. `key` is main, or the name of a baseline. `line` is the key of its line on the map."""

    key: str
    label: str
    pace: str
    route: Route
    line: str


class _Quantity(NamedTuple):
    """A figure of a route as the page shows it. `per_unit` is the size of `unit` in the attribute's own unit."""

    label: str
    attribute: str
    unit: str
    per_unit: float
    decimals: int

    def of(self, route: Route) -> float:
        return getattr(route, self.attribute) / self.per_unit

    def excess(self, route: Route, other: Route) -> float:
        """The difference of the two as they are shown, so that a reader's own subtraction agrees."""
        ours = round(self.of(route), self.decimals)
        theirs = round(self.of(other), self.decimals)
        return ours - theirs

    def text(self, amount: float, sign: str = "") -> str:
        """The amount, rounded. With a `sign` of +, a positive amount shows its sign too. Zero never has one."""
        rounded = round(amount, self.decimals)
        if not rounded:
            rounded, sign = 0, ""
        return f"{rounded:{sign},.{self.decimals}f}".replace("-", "−")


_CO2 = _Quantity("CO₂", "co2_kg", "kg", 1, 2)
_TIME = _Quantity("Driving", "time_s", "min", 60, 1)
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


def shown_routes(route: Route) -> list[ShownRoute]:
    """The route, then each baseline that is not the very same request."""
    others = wording.distinct_baselines(route)
    label = "This route" if route.path in others else route.path.capitalize()
    pace = "speeds that value time" if route.is_tuned else _SPEEDS[route.speed]
    shown = [ShownRoute("main", label, pace, route, "main")]
    for name, other in others.items():
        pace, line = _SPEEDS[other.speed], name
        if name == "usual":
            pace = f"fastest path, {pace}"
            if "fastest" in others and other.arcs == others["fastest"].arcs:
                line = "fastest"
        shown.append(ShownRoute(name, name.capitalize(), pace, other, line))
    return shown


def stops(route: Route) -> list[dict[str, Any]]:
    """A round's stops, each with the distance at which it is reached. A place visited again keeps its first number."""
    legs_m: dict[int, float] = collections.defaultdict(float)
    for step in route.steps:
        legs_m[step.get("leg", 1)] += step["length_m"]
    found, done_m = [], 0.0
    marks: dict[tuple[str, float, float], int] = {}
    for number, stop in enumerate(getattr(route, "stops", []), 1):
        name, lat, lon = stop["name"], stop["lat"], stop["lon"]
        mark = marks.setdefault((name, lat, lon), number)
        position = {"name": name, "lat": lat, "lon": lon}
        load_t = stop["payload_kg"] / 1000
        arrive = wording.clock(stop["arrive"], route.depart) if route.depart and stop.get("arrive") else ""
        visit = {"mark": str(mark), "load_t": load_t, "km": done_m / 1000, "arrive": arrive}
        found.append(position | visit)
        done_m += legs_m[number]
    return found


def _order_verdicts(route: Route) -> list[dict[str, str]]:
    """What reordering a round saved against the user's own order, if that could be driven."""
    given = getattr(route, "orders", {}).get("given")
    if not given or given["error"]:
        return []
    saved_pct = round(given["co2_saved_pct"], 1)
    strong = f"{saved_pct:.1f}% less CO₂" if saved_pct else "The same CO₂"
    link = "than" if saved_pct else "as"
    return [{"key": "main", "cause": "The order", "strong": strong, "rest": f"{link} the stops in your own order"}]


def words(shown: Sequence[ShownRoute], visits: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The values of the template. `visits` are the `stops` of a round, and empty for a single trip."""
    route = shown[0].route
    consumed = _ENERGY if route.is_electric else _FUEL
    quantities = [_CO2, consumed, _CHARGE, _TIME, _LENGTH, _CLIMB, _COST, *_EASE]
    quantities = [quantity for quantity in quantities if getattr(route, quantity.attribute) is not None]
    noun = "tour" if visits else "route"
    limit = "" if route.within_pct is None else f" within {route.within_pct:g}% of the least time"
    verdicts = [_verdict(name, other) for name, other in reversed(wording.distinct_baselines(route).items())]
    return {
        "title": _round_title(visits) if visits else _trip_title(route),
        "kind": f"{route.path.capitalize()} {noun}{limit}",
        "facts": _facts(route, is_round=bool(visits)),
        "figures": [_headline(quantity, route) for quantity in (_CO2, _TIME, _LENGTH)],
        "verdicts": _order_verdicts(route) + verdicts,
        "expected": _expected(route),
        "warnings": route.warnings,
        "rows": [_table_row(quantity, shown) for quantity in quantities],
        "stops": visits,
        "has_times": route.depart is not None,
        "directions": [_direction(row) for row in route.directions],
        "driving": _DRIVING[route.driving],
        "snaps_m": (round(route.origin_snap_m), round(route.destination_snap_m)),
    }


def _facts(route: Route, *, is_round: bool) -> list[str]:
    verb = "leaving with" if is_round else "carrying"
    load_t = round(route.payload_kg / 1000, 3)
    facts = [f"Truck {route.truck} {verb} {load_t:g} t", f"network {route.network}"]
    if name := getattr(route, "round", None):
        facts.insert(0, f"Round {name}")
    if route.traffic:
        facts.append(f"traffic {route.traffic}")
    return facts + wording.conditions(route)


def _headline(quantity: _Quantity, route: Route) -> tuple[str, str, str]:
    return quantity.label, quantity.text(quantity.of(route)), quantity.unit


def _table_row(quantity: _Quantity, shown: Sequence[ShownRoute]) -> dict[str, Any]:
    main, *baselines = shown
    return {
        "label": quantity.label,
        "unit": quantity.unit,
        "totals": [quantity.text(quantity.of(each.route)) for each in shown],
        "changes": [_change(quantity, main.route, each.route) for each in baselines],
    }


def _round_title(visits: Sequence[dict[str, Any]]) -> str:
    def called(stop: dict[str, Any]) -> str:
        return f"stop {stop['name']}" if stop["name"].isdigit() else stop["name"]

    first, last = visits[0], visits[-1]
    comes_back = first["lat"] == last["lat"] and first["lon"] == last["lon"]
    ending = "and back" if comes_back else f"to {called(last)}"
    legs = "1 leg" if len(visits) == 2 else f"{len(visits) - 1} legs"
    return f"From {called(first)} {ending}, in {legs}"


def _trip_title(route: Route) -> str:
    def called(step: dict[str, Any], end: int) -> str:
        lon, lat = step["coordinates"][end]
        return step["name"] or f"{lat:.4f}, {lon:.4f}"

    return f"{called(route.steps[0], 0)} to {called(route.steps[-1], -1)}"


def _verdict(name: str, baseline: Route) -> dict[str, str]:
    return {"key": name, "cause": "", "strong": "", "rest": baseline.answer["summary"][0]}


def _expected(route: Route) -> list[dict[str, Any]]:
    """A row for each saving to expect. Its bar has positions in percent of its width, on one scale for all rows."""
    others = reversed(wording.distinct_baselines(route).items())
    savings = {name: other.answer for name, other in others if other.answer["verdict"] != "no difference"}
    ends_pct = [saving[key] for saving in savings.values() for key in RANGE]
    least_pct = min([0, *ends_pct])
    most_pct = max([0, *ends_pct])
    range_pct = (most_pct - least_pct) or 1

    def along_bar(saving_pct: float) -> float:
        return round(100 * (saving_pct - least_pct) / range_pct, 1)

    rows = []
    for name, saving in savings.items():
        expected_pct, low_pct, high_pct = (saving[key] for key in RANGE)
        marks_pct = {"expected": expected_pct, "low": low_pct, "high": high_pct, "zero": 0}
        rows.append(
            {
                "key": name,
                "expected": f"{_SHARE.text(expected_pct)}%",
                "range": f"{_SHARE.text(low_pct)}% to {_SHARE.text(high_pct)}%",
                "verdict": saving["verdict"].replace("CO2", "CO₂"),
                "is_unclear": saving["verdict"] == "cannot be told from nothing",
                "bar": {mark: along_bar(mark_pct) for mark, mark_pct in marks_pct.items()},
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


def drawing(shown: ShownRoute, plane: Plane) -> dict[str, Any]:
    """What the script draws. Each arc has its line, and each profile's values at its start and its end."""
    arcs = []
    km = co2_kg = 0.0
    charge_pct = shown.route.start_charge_pct
    for step in shown.route.steps:
        end_km = km + step["length_m"] / 1000
        end_co2_kg = co2_kg + step["co2_kg"]
        profiles = {
            "km": (km, end_km),
            "co2_kg": (co2_kg, end_co2_kg),
            "height_m": (step["start_elevation_m"], step["end_elevation_m"]),
            "speed_kmh": (step["speed_kmh"], step["speed_kmh"]),
        }
        km, co2_kg = end_km, end_co2_kg
        if "payload_kg" in step:
            load_t = step["payload_kg"] / 1000
            profiles["load_t"] = (load_t, load_t)
        if step.get("charge_pct") is not None:
            profiles["charge_pct"] = (charge_pct, step["charge_pct"])
            charge_pct = step["charge_pct"]
        arc = {
            "name": step["name"],
            "grade": round(step["grade"], 4),
            "line": plane.project(step["coordinates"]).tolist(),
        }
        for key, ends in profiles.items():
            arc[key] = [round(value, 4) for value in ends]
        arcs.append(arc)
    return {"key": shown.key, "line": shown.line, "label": shown.label, "arcs": arcs}
