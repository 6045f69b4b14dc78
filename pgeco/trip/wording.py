"""A route's conditions and times, in the words that the terminal and the page share."""

import math
from datetime import datetime
from typing import Any

from pgeco.trip.route import Route

FAR_M = 50  # A stop is marked if the truck halts this far from it.
# A plan's totals: a label, the answer's key, a unit, its size in the key's own unit, and the decimals.
PLAN_TOTALS = (
    ("distance", "length_m", "km", 1000, 1),
    ("driving", "time_s", "h", 3600, 1),
    ("in all", "duration_s", "h", 3600, 1),
    ("fuel", "fuel_l", "L", 1, 1),
    ("battery", "drawn_kwh", "kWh", 1, 1),
    ("CO2", "co2_kg", "kg", 1, 1),
    ("ferry CO2e", "ferry_co2e_kg", "kg", 1, 1),
    ("cost", "cost", "", 1, 2),
)
_CLASS_WORDS = {"ferry": "ferries", "ford": "fords", "low_emission_zone": "low-emission zones"}


def distinct_baselines(route: Route) -> dict[str, Route]:
    """The baselines that repeat neither the route's own request nor an earlier baseline's."""
    return {name: other for name, other in route.baselines.items() if not other.answer["same_as"]}


def conditions(route: Route) -> list[str]:
    """The user's own restrictions and times, as phrases."""
    options = route.options
    phrases = []
    if via := options.get("via"):
        phrases.append(f"via {_count(len(via), 'point')}")
    avoided = [_CLASS_WORDS.get(kind, f"{kind} roads") for kind in options.get("avoid_classes", ())]
    if ways := options.get("avoid_ways"):
        avoided.append(_count(len(ways), "way"))
    if "avoid" in options:
        avoided.append("your area")
    if avoided:
        phrases.append(f"avoiding {', '.join(avoided)}")
    if "access_only" in options:
        phrases.append("entering your area only for access")
    if spared := [f"{place} roads" if place.isidentifier() else "your area" for place in options.get("spare", ())]:
        phrases.append(f"sparing {', '.join(dict.fromkeys(spared))}")
    if (hazmat := options.get("hazmat", "no")) != "no":
        phrases.append(
            f"with dangerous goods ({hazmat.upper() if len(hazmat) == 1 else hazmat})".removesuffix(" (yes)")
        )
    if "max_grade_pct" in options:
        phrases.append(f"no steeper than {options['max_grade_pct']:g}%")
    if route.depart and route.arrive:
        day = "" if route.arrive.date() == route.depart.date() else f"{route.arrive:%Y-%m-%d} "
        phrases.append(f"leaving {route.depart:%a %Y-%m-%d %H:%M} and arriving {day}{route.arrive:%H:%M}")
    return phrases


def clock(written: str, depart: datetime) -> str:
    """A time in ISO form as it is shown, with its weekday if that is not the day of departure."""
    time = datetime.fromisoformat(written)
    return f"{time:%H:%M}" if time.date() == depart.date() else f"{time:%a %H:%M}"


def doings(stop: dict[str, Any]) -> list[str]:
    """What happens at a round's stop besides its service, as phrases."""
    phrases = []
    if stop.get("late_s"):
        phrases.append(f"{math.ceil(stop['late_s'] / 60)} min late")
    if stop.get("wait_s", 0) >= 60:
        phrases.append(f"wait {stop['wait_s'] / 60:.0f} min")
    if stop.get("break_s"):
        is_waited = stop["wait_s"] >= stop["break_s"] - 0.5
        phrases.append("which counts as the break" if is_waited else f"then a break of {stop['break_s'] / 60:.0f} min")
    elif not stop.get("charged_kwh") and stop.get("stay_s", 0) >= stop.get("service_s", 0) + 30:
        phrases.append(f"stay {stop['stay_s'] / 60:.0f} min, until the road ahead opens")
    if stop.get("charged_kwh"):
        charged = f"{stop['charged_kwh']:.0f} kWh in {stop['charging_s'] / 60:.0f} min"
        phrases.append(f"charge {charged} to {stop['charge_pct']:z.0f}%")
    return phrases


def notes_of_stop(stop: dict[str, Any]) -> list[str]:
    """The same for a plan's stop, with what a driver must know of the way there."""
    on_the_way = [f"{stop['road_break_s'] / 60:.0f} min of breaks on the way"] if stop["road_break_s"] else []
    far = [f"halt {stop['snap_m']:.0f} m away"] if stop["snap_m"] >= FAR_M else []
    return [*on_the_way, *far, *doings(stop)]


def waiting(answer: dict[str, Any]) -> list[str]:
    """What a round or a plan makes of waiting, as a sentence or none."""
    if answer["waiting_saved_co2_kg"] < 0.005 or answer["waiting_spent_s"] < 6:
        return []
    return [
        f"{answer['waiting_spent_s'] / 60:.1f} min of waiting go into gentler driving. "
        f"That saves {answer['waiting_saved_co2_kg']:.2f} kg of CO2, and delays nothing."
    ]


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
