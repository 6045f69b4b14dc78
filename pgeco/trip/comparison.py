"""What the terminal and the page say about a route: its conditions, and what it saves against which baseline."""

from datetime import datetime
from typing import Any, NamedTuple

from pgeco.trip.route import BASELINE_PATHS, Route, co2_saved
from pgeco.trip.savings import NO_DIFFERENCE


class Saving(NamedTuple):
    """`route` set against the baseline `against`, which is `other`. The `cause` is path, speed, or None for any mix."""

    cause: str | None
    route: Route
    against: str
    other: Route


def is_tuned(route: Route) -> bool:
    """Whether its speeds put a price on time, so that no baseline shares them."""
    return route.within_pct is not None or (route.path == "cheapest" and route.speed != "limit")


def distinct_baselines(route: Route) -> dict[str, Route]:
    """The baselines that repeat neither the route's own request nor an earlier baseline's."""
    requests = set() if is_tuned(route) else {(route.path, route.speed)}
    distinct = {}
    for name, other in route.baselines.items():
        request = (BASELINE_PATHS.get(name, name), other.speed)
        if request not in requests:
            requests.add(request)
            distinct[name] = other
    return distinct


def savings(route: Route) -> list[Saving]:
    """What the path alone saves, what the speed saves, and then the whole route against the other baselines."""
    others = distinct_baselines(route)
    found = []
    if "usual" in others and "fastest" in others and not is_tuned(route):
        usual = others.pop("usual")
        found = [Saving("path", route, "usual", usual), Saving("speed", usual, "fastest", others["fastest"])]
    return found + [Saving(None, route, name, others[name]) for name in reversed(others)]


def expectations(route: Route) -> dict[str, dict[str, Any]]:
    """The claimed saving and what to expect of it, for each baseline that is another trip."""
    found = {}
    for name, other in reversed(distinct_baselines(route).items()):
        expected = route.expected.get(name)
        if expected and expected["verdict"] != NO_DIFFERENCE:
            found[name] = co2_saved(route.co2_kg, other.co2_kg) | expected
    return found


def conditions(route: Route) -> list[str]:
    """The user's own restrictions and times, as phrases."""
    options = route.options
    phrases = []
    if via := options.get("via"):
        phrases.append(f"via {_count(len(via), 'point')}")
    avoided = [f"{kind} roads" for kind in options.get("avoid_classes", ())]
    if ways := options.get("avoid_ways"):
        avoided.append(_count(len(ways), "way"))
    if "avoid" in options:
        avoided.append("your area")
    if avoided:
        phrases.append(f"avoiding {', '.join(avoided)}")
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


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
