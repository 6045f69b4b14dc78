"""Roads as lines on a map."""

import numpy as np
import pandas as pd
import shapely
from psycopg import sql

from pgeco.store.connection import Transaction
from pgeco.study.inputs import schema_of


def read_arcs(tx: Transaction, network: str, arc_ids: np.ndarray) -> pd.DataFrame:
    """These arcs, indexed by id, each with its `line` and the heights of its ends."""
    query = sql.SQL(
        """SELECT a.id, a.osm_way_id, a.name, a.highway, a.length_m, s.elevation_m AS from_m, t.elevation_m AS to_m,
                  ST_AsBinary(a.geom) AS line
           FROM {0}.arcs a JOIN {0}.vertices s ON s.id = a.source JOIN {0}.vertices t ON t.id = a.target
           WHERE a.id IN (SELECT unnest(%s::integer[])) ORDER BY a.id"""
    )
    found = tx.driver.execute(query.format(schema_of(network)), [arc_ids.tolist()], binary=True)
    arcs = pd.DataFrame(found.fetchall(), columns=[column.name for column in found.description or ()])
    # With no rows the columns have no types, and would turn other rows' numbers into text.
    arcs = arcs.astype({"id": "int64", "osm_way_id": "int64", "length_m": float, "from_m": float, "to_m": float})
    return arcs.assign(line=shapely.from_wkb(arcs.line.to_numpy(object))).set_index("id")


def read_backdrop(tx: Transaction, network: str, around: np.ndarray) -> np.ndarray:
    """The roads that a map of these longitudes and latitudes may show, as one broken line."""
    (west, south), (east, north) = around.min(axis=0), around.max(axis=0)
    squeeze = np.cos(np.radians(south))
    size = max((east - west) * squeeze, north - south, 0.002)
    query = sql.SQL(
        """SELECT ST_AsBinary(ST_Collect(ST_Simplify(geom, %s, true)))
           FROM (SELECT DISTINCT ON (least(source, target), greatest(source, target), round(length_m)) geom
                 FROM {}.arcs WHERE copy_of IS NULL AND geom && ST_Expand(ST_Point(%s, %s, 4326), %s, %s)) roads"""
    )
    values = [size / 2000, (west + east) / 2, (south + north) / 2, size / squeeze, 0.7 * size]
    found = tx.driver.execute(query.format(schema_of(network)), list(map(float, values)), binary=True)
    return broken_line(shapely.get_parts(shapely.from_wkb(found.fetchall()[0][0])))


def broken_line(lines: np.ndarray) -> np.ndarray:
    """The points of many lines, with NaN between them. That is drawn far faster than the lines one by one."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    return np.insert(points, np.flatnonzero(np.diff(line)) + 1, np.nan, axis=0)
