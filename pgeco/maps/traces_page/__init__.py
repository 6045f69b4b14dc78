"""Matched traces as one HTML file, which asks nothing of any server."""

import base64
import hashlib
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas
import shapely

from pgeco.files.atomic import replacing
from pgeco.maps.page import backdrop
from pgeco.maps.palette import LAND, PATH_COLOURS
from pgeco.routes import frames
from pgeco.routes.formats import CREDIT
from pgeco.store.connection import Transaction
from pgeco.traces.results import Matches

# These keep a page to a few megabytes. The totals are always of every trace.
MAX_TRACES = 1000
_MAX_FIXES = 200_000
_LINES_TO_RANK_ROADS_BY = 10
_TRIP_PAGE = "pgeco.maps.page"


def write_traces_page(tx: Transaction, matches: Matches, path: Path) -> None:
    """Write the totals, a map, and a row for each trace. The rows that could have saved most come first."""
    extent = shapely.from_wkb(tx.value("SELECT (pgeco._open_network(:network)).geom", network=matches.network))
    ranked = matches.traces.sort_values(["co2_saved_kg", "length_m"], ascending=False, kind="stable")
    shown = ranked[:MAX_TRACES]
    lines = [line for line in (*shown.geometry, *matches.greenest[shown.index]) if line is not None]
    lines = lines or [extent.exterior]
    plane = backdrop.Plane(shapely.get_coordinates(lines).tolist())
    script = _text(_TRIP_PAGE, "drawing.js") + _text(__name__, "traces.js")
    templates = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters["figure"] = _figure
    html = templates.from_string(_text(__name__, "page.html")).render(
        matches=matches,
        totals=_totals(matches.traces),
        rows=frames.records(shown),
        roads=backdrop.roads(tx, matches.network, plane, lines[:_LINES_TO_RANK_ROADS_BY]),
        relief=backdrop.relief(tx, matches.network, plane),
        data={"size": plane.size, "traces": _drawings(matches, shown.index, plane)},
        colours={"driven": PATH_COLOURS["fastest"], "greenest": PATH_COLOURS["greenest"], "land": LAND},
        credit=CREDIT,
        style=_text(_TRIP_PAGE, "page.css") + _text(__name__, "traces.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with replacing(path) as draft:
        draft.write_text(html, encoding="utf-8", newline="\n")


def _text(package: str, name: str) -> str:
    return resources.files(package).joinpath(name).read_text(encoding="utf-8")


def _figure(value: float | None, decimals: int, per_unit: float = 1) -> str:
    return "" if value is None else f"{value / per_unit:z,.{decimals}f}".replace("-", "−")


def _totals(traces: pandas.DataFrame) -> dict[str, float]:
    """Sums over the matched traces, and over those that can be compared with a greenest route."""
    compared = traces[traces.co2_saved_kg.notna()]
    return {
        **{column: traces[column].sum() for column in ("length_m", "time_s", "co2_kg")},
        "compared": len(compared),
        "expected_kg": (compared.co2_saved_pct_expected * compared.path_co2_kg).sum() / 100,
        **{f"compared_{column}": compared[column].sum() for column in ("co2_kg", "path_co2_kg", "greenest_co2_kg")},
    }


def _drawings(matches: Matches, rows: pandas.Index, plane: backdrop.Plane) -> list[dict[str, Any]]:
    """Each trace's lines and fixes in whole metres. Where fixes are too many for a page, every nth is drawn."""
    every = 1 + int(shapely.get_num_coordinates(matches.fixes[rows].to_numpy()).sum()) // _MAX_FIXES

    def drawn(shape: shapely.Geometry | None, every: int = 1) -> list[list[int]]:
        # A stray fix may lie at a pole, which Mercator's projection cannot show.
        points = shapely.get_coordinates(shape)[::every].clip([-180, -85], [180, 85])
        return np.round(plane.project(points)).astype(int).tolist()

    driven, greenest = (
        shapely.simplify(lines[rows].to_numpy(), 1e-5) for lines in (matches.traces.geometry, matches.greenest)
    )
    return [
        {"driven": drawn(line), "greenest": drawn(route), "fixes": drawn(fixes, every)}
        for line, route, fixes in zip(driven, greenest, matches.fixes[rows], strict=True)
    ]
