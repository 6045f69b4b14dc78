"""One trip as one HTML file, which asks nothing of any server."""

import base64
import hashlib
from importlib import resources
from pathlib import Path

import jinja2

from pgeco.files.atomic import replacing
from pgeco.maps.page import backdrop, content
from pgeco.maps.palette import LAND, PATH_COLOURS, USUAL_COLOUR
from pgeco.routes.formats import CREDIT
from pgeco.routes.route import Route
from pgeco.store.connection import Transaction


def write_page(tx: Transaction, route: Route, path: Path) -> None:
    """Write the route and its baselines, over the roads and the relief around them."""
    trips = content.trips(route)
    stops = content.stops(route)
    lines = [[point for step in trip.route.steps for point in step["coordinates"]] for trip in trips]
    plane = backdrop.Plane([point for line in lines for point in line] + [[s["lon"], s["lat"]] for s in stops])
    vias, avoided = backdrop.own_conditions(route.options, plane)
    script = "\n".join(_text(name) for name in ("drawing.js", "map.js", "profiles.js", "start.js"))
    templates = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    html = templates.from_string(_text("page.html")).render(
        **content.words(trips, stops),
        trips=trips,
        roads=backdrop.roads(tx, route.network, plane, lines),
        relief=backdrop.relief(tx, route.network, plane),
        avoided=avoided,
        data={
            "vias": vias,
            "size": plane.size,
            "trips": [content.drawing(trip, plane) for trip in trips],
            "stops": [stop | {"at": plane.project([[stop["lon"], stop["lat"]]])[0].tolist()} for stop in stops],
        },
        colours=PATH_COLOURS | {"usual": USUAL_COLOUR, "land": LAND},
        credit=CREDIT,
        style=_text("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with replacing(path) as draft:
        draft.write_text(html, encoding="utf-8", newline="\n")


def _text(name: str) -> str:
    return resources.files(__name__).joinpath(name).read_text(encoding="utf-8")
