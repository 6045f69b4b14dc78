"""Matched traces as one HTML file, which asks nothing of any server."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas
import shapely

from pgeco.display.page import backdrop
from pgeco.display.page.document import asset, write_document
from pgeco.display.palette import LAND, PATH_COLOURS
from pgeco.store.connection import Transaction
from pgeco.traces.results import Matches
from pgeco.trip import frames
from pgeco.trip.credits import credit_of

# These keep a page to a few megabytes. The totals are always of every trace.
MAX_TRACES = 1000
_MAX_FIXES = 200_000
_LINES_TO_RANK_ROADS_BY = 10
_TRIP_PAGE = "pgeco.display.page"


def write_traces_page(tx: Transaction, matches: Matches, path: Path) -> None:
    """Write the totals, a map, and a row for each trace. The rows that could have saved most come first."""
    network = matches.network
    extent = shapely.from_wkb(tx.value("SELECT (pgeco._network(:network)).geom", network=network))
    ranked = matches.traces.sort_values(["co2_saved_kg", "length_m"], ascending=False, kind="stable")
    shown = ranked[:MAX_TRACES]
    lines = [*shown.geometry, *matches.greenest[shown.index]]
    lines = [line for line in lines if line is not None] or [extent.exterior]
    plane = backdrop.Plane(shapely.get_coordinates(lines).tolist())
    write_document(
        path,
        template=asset(__name__, "page.html"),
        script=asset(_TRIP_PAGE, "drawing.js") + asset(__name__, "traces.js"),
        style=asset(_TRIP_PAGE, "page.css") + asset(__name__, "traces.css"),
        data={"size": plane.size, "traces": _drawings(matches, shown.index, plane)},
        matches=matches,
        totals=_totals(matches.traces),
        rows=frames.records(shown),
        roads=backdrop.roads(tx, network, plane, lines[:_LINES_TO_RANK_ROADS_BY]),
        relief=backdrop.relief(tx, network, plane),
        colours={"driven": PATH_COLOURS["fastest"], "greenest": PATH_COLOURS["greenest"], "land": LAND},
        credit=credit_of(tx, network),
    )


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
    all_fixes = matches.fixes[rows].to_numpy()
    fix_count = int(shapely.get_num_coordinates(all_fixes).sum())
    every = 1 + fix_count // _MAX_FIXES

    def drawn(shape: shapely.Geometry | None, every: int = 1) -> list[list[int]]:
        # A stray fix may lie at a pole, which Mercator's projection cannot show.
        points = shapely.get_coordinates(shape)[::every]
        points = points.clip([-180, -85], [180, 85])
        return np.round(plane.project(points)).astype(int).tolist()

    driven = shapely.simplify(matches.traces.geometry[rows].to_numpy(), 1e-5)
    greenest = shapely.simplify(matches.greenest[rows].to_numpy(), 1e-5)
    return [
        {"driven": drawn(line), "greenest": drawn(route), "fixes": drawn(fixes, every)}
        for line, route, fixes in zip(driven, greenest, all_fixes, strict=True)
    ]
