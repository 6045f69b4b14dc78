"""The page of a route or a round. It shows the database's answer, and works out no figure of its own."""

from pathlib import Path
from typing import Any

import shapely

from pgeco.display.page.document import lat_lons, write_document
from pgeco.fleet.tour import Tour
from pgeco.store.connection import Transaction
from pgeco.trip import wording
from pgeco.trip.route import Route


def write_page(tx: Transaction, route: Route, path: Path) -> None:
    """Write the route and each baseline that is another trip, over the roads and the relief around them."""
    others = wording.distinct_baselines(route)
    routes = {"main": route} | {name: others[name] for name in ("fastest", "shortest", "usual") if name in others}
    labels = {name: name.capitalize() for name in routes}
    labels["main"] = "This route" if route.path in others else route.path.capitalize()
    stops = _stops(route) if isinstance(route, Tour) else []
    avoided = _shape(route.options.get("avoid", "POLYGON EMPTY"))
    vias = [_shape(ewkt) for ewkt in route.options.get("via", ())]
    drawn = {
        "routes": [{"key": key, "label": labels[key], "arcs": _arcs(each)} for key, each in routes.items()],
        "stops": [{key: stop[key] for key in ("name", "mark", "lat", "lon", "km")} for stop in stops],
        "vias": lat_lons(shapely.get_coordinates(vias)),
        "avoided": [lat_lons(shapely.get_coordinates(ring)) for ring in shapely.get_rings(shapely.get_parts(avoided))],
    }
    write_document(
        tx,
        route.network,
        path,
        "trip",
        [shapely.force_2d(shapely.geometry.shape(each.geometry)) for each in routes.values()],
        data=drawn,
        route=route,
        routes=routes,
        labels=labels,
        stops=stops,
        title=_round_title(stops) if stops else _trip_title(route),
        conditions=wording.conditions(route),
        clock=wording.clock,
    )


def _shape(ewkt: str) -> shapely.Geometry:
    return shapely.from_wkt(ewkt.rpartition(";")[2])


def _stops(tour: Tour) -> list[dict[str, Any]]:
    """Each stop, with the leg that leads to it and how far along it lies. One visited again keeps its first number."""
    found, km = [], 0.0
    marks: dict[tuple[str, float, float], int] = {}
    for number, (stop, leg) in enumerate(zip(tour.stops, [None, *tour.answer["legs"]], strict=True), 1):
        mark = marks.setdefault((stop["name"], stop["lat"], stop["lon"]), number)
        km += leg["length_m"] / 1000 if leg else 0
        found.append(stop | {"mark": str(mark), "leg": leg, "km": km})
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
    """The streets at the two ends. If one has no name, the map's two pins and the longest stretch that has."""
    first, last = route.steps[0]["name"], route.steps[-1]["name"]
    if first and last:
        return f"{first} to {last}"
    named = [row for row in route.directions if row["name"]]
    longest = max(named, key=lambda row: row["length_m"], default=None)
    return f"From A to B, via {longest['name']}" if longest else "From A to B"


def _arcs(route: Route) -> list[dict[str, Any]]:
    """What the script draws. Each arc has its line, and each profile's values at its start and its end."""
    arcs = []
    km = co2_kg = 0.0
    charge_pct = route.start_charge_pct
    for step in route.steps:
        profiles = {
            "km": (km, km + step["length_m"] / 1000),
            "co2_kg": (co2_kg, co2_kg + step["co2_kg"]),
            "height_m": (step["start_elevation_m"], step["end_elevation_m"]),
            "speed_kmh": (step["speed_kmh"], step["speed_kmh"]),
        }
        km, co2_kg = profiles["km"][1], profiles["co2_kg"][1]
        if "payload_kg" in step:
            load_t = step["payload_kg"] / 1000
            profiles["load_t"] = (load_t, load_t)
        if step["charge_pct"] is not None:
            profiles["charge_pct"] = (charge_pct, step["charge_pct"])
            charge_pct = step["charge_pct"]
        arc = {"name": step["name"], "grade": round(step["grade"], 4), "line": lat_lons(step["coordinates"])}
        for key, ends in profiles.items():
            arc[key] = [round(value, 4) for value in ends]
        arcs.append(arc)
    return arcs
