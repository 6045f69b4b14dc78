"""Roads as lines on a map."""

import numpy as np
import pandas as pd
import shapely

from pgeco.store.connection import Transaction


def read_arcs(tx: Transaction, arc_ids: np.ndarray) -> pd.DataFrame:
    """These arcs, indexed by id, each with its `line` and the heights of its ends."""
    arcs = tx.frame(
        """SELECT a.id, a.osm_way_id, a.name, a.highway, a.length_m, s.elevation_m AS from_m, t.elevation_m AS to_m,
                  ST_AsBinary(a.geom) AS line
           FROM arcs a JOIN vertices s ON s.id = a.source JOIN vertices t ON t.id = a.target
           WHERE a.id IN (SELECT unnest(CAST(:ids AS integer[]))) ORDER BY a.id""",
        ids=arc_ids.tolist(),
    )
    # With no rows the columns have no types, and would turn other rows' numbers into text.
    arcs = arcs.astype({"id": "int64", "osm_way_id": "int64", "length_m": float, "from_m": float, "to_m": float})
    lines = shapely.from_wkb(arcs.line.to_numpy(object))
    return arcs.assign(line=lines).set_index("id")


def read_backdrop(tx: Transaction, around: np.ndarray) -> np.ndarray:
    """The roads that a map of these longitudes and latitudes may show, as one broken line."""
    west, south = around.min(axis=0)
    east, north = around.max(axis=0)
    squeeze = np.cos(np.radians(south))  # A degree of longitude is this much shorter than one of latitude.
    size_deg = max((east - west) * squeeze, north - south, 0.002)
    roads = tx.value(
        """SELECT ST_AsBinary(ST_Collect(ST_Simplify(geom, :tolerance_deg, true)))
           FROM (SELECT DISTINCT ON (least(source, target), greatest(source, target), round(length_m)) geom FROM arcs
                 WHERE copy_of IS NULL AND geom && ST_Expand(ST_Point(:lon, :lat, 4326), :lon_deg, :lat_deg)) roads""",
        tolerance_deg=size_deg / 2000,
        lon=(west + east) / 2,
        lat=(south + north) / 2,
        lon_deg=size_deg / squeeze,
        lat_deg=0.7 * size_deg,
    )
    return broken_line(shapely.get_parts(shapely.from_wkb(roads)))


def broken_line(lines: np.ndarray) -> np.ndarray:
    """The points of many lines, with NaN between them. That is drawn far faster than the lines one by one."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    starts = np.flatnonzero(np.diff(line)) + 1
    return np.insert(points, starts, np.nan, axis=0)
