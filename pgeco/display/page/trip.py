"""The page of a route or a round. It shows the database's answer, and works out no figure of its own."""

from pathlib import Path
from typing import Any

import shapely

from pgeco.display.page import tracks
from pgeco.display.page.document import lat_lons, write_document
from pgeco.display.palette import ACTION_COLOURS
from pgeco.fleet.tour import Tour
from pgeco.store.connection import Transaction
from pgeco.trip import wording
from pgeco.trip.choices import choices_beside
from pgeco.trip.route import Route

_LABELS = {"main": "This route", "fastest": "Fastest", "shortest": "Shortest"}
_NEAR_M = 500


def write_page(tx: Transaction, route: Route, path: Path, *, choices: bool) -> None:
    """Write the route and the other plans to choose from, each with its baselines, over the ground around them."""
    stops = _stops(route) if isinstance(route, Tour) else []
    plans = [_plan(each, stops) for each in (choices_beside(tx, route) if choices else [route])]
    drawn = [each for plan in plans for each in plan["routes"].values()]
    write_document(
        tx,
        route.network,
        path,
        "trip",
        list(dict.fromkeys(shapely.force_2d(shapely.geometry.shape(each.geometry)) for each in drawn)),
        data=_drawing(plans, stops, route.options),
        plans=plans,
        asked=next(plan for plan in plans if plan["route"] is route),
        legend={key: label for key, label in _LABELS.items() if any(key in plan["routes"] for plan in plans)},
        stops=stops,
        wording=wording,
    )


def _plan(route: Route, stops: list[dict[str, Any]]) -> dict[str, Any]:
    """A route with its title, and with the baselines that are other trips."""
    others = wording.distinct_baselines(route)
    return {
        "route": route,
        "routes": {"main": route} | {key: others[key] for key in _LABELS if key in others},
        "title": _round_title(stops) if stops else _trip_title(route),
        "warnings": route.warnings,
        "runs_flat": (route.lowest_charge_pct or 0) < 0,
    }


def _drawing(plans: list[dict[str, Any]], stops: list[dict[str, Any]], options: dict[str, Any]) -> dict[str, Any]:
    """What the script draws. Plans share most of their roads, so they name their tracks by number."""
    known: list[Any] = []

    def number_of(track: Any) -> int:
        if track not in known:
            known.append(track)
        return known.index(track)

    def numbered(key: str, route: Route) -> dict[str, Any]:
        own = tracks.tracks_of(route) | (_own_tracks(route) if key == "main" else {})
        return {"key": key, "label": _LABELS[key], "tracks": {name: number_of(track) for name, track in own.items()}}

    areas = [options.get("avoid"), options.get("access_only"), *options.get("spare", ())]
    polygons = [_shape(area) for area in areas if area and not area.isidentifier()]
    avoided = shapely.get_rings(shapely.get_parts(polygons)) if polygons else []
    return {
        "plans": [[numbered(key, route) for key, route in plan["routes"].items()] for plan in plans],
        "tracks": known,
        "isElectric": plans[0]["route"].is_electric,
        "actions": list(ACTION_COLOURS),
        "stops": [{key: stop[key] for key in ("name", "mark", "lat", "lon", "km")} for stop in stops],
        "vias": lat_lons(shapely.get_coordinates([_shape(ewkt) for ewkt in options.get("via", ())])),
        "avoided": [lat_lons(shapely.get_coordinates(ring)) for ring in avoided],
    }


def _own_tracks(route: Route) -> dict[str, Any]:
    """What is not drawn for baselines."""
    own: dict[str, Any] = {"speed_kmh": tracks.speeds(route.answer["drive"]), "ferries": tracks.ferries(route)}
    if "ordinary_drive" in route.answer:  # A baseline that is written as a page has none.
        own["ordinary_kmh"] = tracks.speeds(route.answer["ordinary_drive"])
    if isinstance(route, Tour):
        own["load_t"] = tracks.loads(route.answer["legs"])
    return own


def _shape(ewkt: str) -> shapely.Geometry:
    return shapely.from_wkt(ewkt.rpartition(";")[2])


def _stops(tour: Tour) -> list[dict[str, Any]]:
    """Each stop, with the leg that leads to it and how far along it lies. One visited again keeps its first number."""
    found, km = [], 0.0
    marks: dict[tuple[str, float, float], str] = {}
    numbers = [str(number) for number in range(1, len(tour.stops) + 1)]
    names = [stop["name"] for stop in tour.stops]
    if set(names) == set(numbers):  # Stops that are known only by number keep it after reordering.
        numbers = names
    for number, stop, leg in zip(numbers, tour.stops, [None, *tour.answer["legs"]], strict=True):
        mark = marks.setdefault((stop["name"], stop["lat"], stop["lon"]), number)
        km += leg["length_m"] / 1000 if leg else 0
        found.append(stop | {"mark": mark, "leg": leg, "km": km, "doings": wording.doings(stop)})
    return found


def _round_title(stops: list[dict[str, Any]]) -> str:
    def called(stop: dict[str, Any]) -> str:
        return f"stop {stop['name']}" if stop["name"].isdigit() else stop["name"]

    first, last = stops[0], stops[-1]
    comes_back = first["lat"] == last["lat"] and first["lon"] == last["lon"]
    ending = "and back" if comes_back else f"to {called(last)}"
    legs = "1 leg" if len(stops) == 2 else f"{len(stops) - 1} legs"
    return f"From {called(first)} {ending}, in {legs}"


def _trip_title(route: Route) -> str:
    """The streets at the two ends, or the map's two pins."""
    return f"From {_street_at(route.steps) or 'A'} to {_street_at(route.steps[::-1]) or 'B'}"


def _street_at(steps: list[dict[str, Any]]) -> str | None:
    """The street on which these steps begin, or one that they soon reach."""
    gone_m = 0
    for step in steps:
        if step["name"] and gone_m <= _NEAR_M:
            return f"near {step['name']}" if gone_m else step["name"]
        gone_m += step["length_m"]
    return None
