"""One trip as one HTML file, which asks nothing of any server."""

from pathlib import Path

from pgeco.display.page import backdrop, content
from pgeco.display.page.document import asset, write_document
from pgeco.display.palette import LAND, PATH_COLOURS, USUAL_COLOUR
from pgeco.store.connection import Transaction
from pgeco.trip.credits import credit_of
from pgeco.trip.route import Route

_SCRIPTS = ("drawing.js", "map.js", "profiles.js", "start.js")


def write_page(tx: Transaction, route: Route, path: Path) -> None:
    """Write the route and its baselines, over the roads and the relief around them."""
    shown = content.shown_routes(route)
    stops = content.stops(route)
    lines = [_line(each.route) for each in shown]
    stop_points = [[stop["lon"], stop["lat"]] for stop in stops]
    route_points = [point for line in lines for point in line]
    plane = backdrop.Plane(route_points + stop_points)
    stop_positions = plane.project(stop_points).tolist()
    for_script = {
        "vias": backdrop.via_points(route.options, plane),
        "size": plane.size,
        "routes": [content.drawing(each, plane) for each in shown],
        "stops": [stop | {"at": at} for stop, at in zip(stops, stop_positions, strict=True)],
    }
    write_document(
        path,
        template=asset(__name__, "page.html"),
        script="\n".join(asset(__name__, name) for name in _SCRIPTS),
        style=asset(__name__, "page.css"),
        data=for_script,
        routes=shown,
        roads=backdrop.roads(tx, route.network, plane, lines),
        relief=backdrop.relief(tx, route.network, plane),
        avoided=backdrop.avoided_area(route.options, plane),
        colours=PATH_COLOURS | {"usual": USUAL_COLOUR, "land": LAND},
        credit=credit_of(tx, route.network),
        **content.words(shown, stops),
    )


def _line(route: Route) -> list[list[float]]:
    return [point for step in route.steps for point in step["coordinates"]]
