"""What every page with a map has: layout.html, Leaflet, and the ground under its lines."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from xstatic.pkg import leaflet

from pgeco.display.page import backdrop
from pgeco.display.palette import ACTION_COLOURS, LAND, LESS, MORE, PATH_COLOURS
from pgeco.files.html_out import write_html
from pgeco.store import networks
from pgeco.store.connection import Transaction
from pgeco.trip.credits import credit_of

_HERE = Path(__file__).parent
_LEAFLET = Path(leaflet.BASE_DIR)
_SCRIPTS = {"trip": ("map.js", "profiles.js", "trip.js")}  # Any other page has map.js and its own.
_LINES_TO_RANK_ROADS_BY = 10
_COLOURS = PATH_COLOURS | {"main": PATH_COLOURS["greenest"], "driven": PATH_COLOURS["fastest"]}
_COLOURS |= {"rise": MORE[3], "fall": LESS[3]}


def write_document(
    tx: Transaction, network: str, path: Path, kind: str, lines: Sequence[shapely.LineString], **values: Any
) -> None:
    """Fill in the template of this `kind`, with its scripts. The ground is drawn around the `lines`."""
    networks.find(tx, network)
    plane = backdrop.Plane(shapely.get_coordinates(lines))
    scripts = [_LEAFLET / "leaflet.js", *(_HERE / name for name in _SCRIPTS.get(kind, ("map.js", f"{kind}.js")))]
    write_html(
        path,
        f"display/page/{kind}.html",
        script=_joined(scripts).replace("//# sourceMappingURL=", "// "),  # Or a debugger would ask for that file.
        style=_joined([_LEAFLET / "leaflet.css", _HERE / "page.css"]),
        credit=credit_of(tx, network),
        plane=plane,
        roads=backdrop.roads(tx, network, plane, lines[:_LINES_TO_RANK_ROADS_BY]),
        relief=backdrop.relief(tx, network, plane),
        land=LAND,
        colours=_COLOURS | ACTION_COLOURS,
        **values,
    )


def _joined(files: Sequence[Path]) -> str:
    return "\n".join(file.read_text(encoding="utf-8") for file in files)


def packed(rows: Any, decimals: Sequence[int]) -> dict[str, list[int]]:
    """Rows of numbers, each as whole steps from the row before, which takes a third of the space. map.js unpacks it."""
    scales = [10**places for places in decimals]
    whole = (np.reshape(rows, (-1, len(scales))) * scales).round().astype(int)
    return {"scales": scales, "deltas": np.diff(whole, axis=0, prepend=0).ravel().tolist()}


def lat_lons(points: Any) -> dict[str, list[int]]:
    """[lon, lat] pairs in Leaflet's order, to a metre, and packed."""
    return packed(np.reshape(points, (-1, 2))[:, ::-1], (5, 5))
