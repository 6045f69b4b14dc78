"""Roads as lines on a map."""

import numpy as np
import pandas as pd
import shapely
from psycopg import sql

from pgeco.store.connection import Transaction
from pgeco.study.run.queries import schema_of


def read_arcs(tx: Transaction, network: str, arc_ids: np.ndarray) -> pd.DataFrame:
    """These arcs, indexed by id, each with its `line` and the heights of its ends."""
    query = sql.SQL(
        """SELECT a.id, a.osm_way_id, a.name, a.highway, a.length_m, s.elevation_m AS from_m, t.elevation_m AS to_m,
                  ST_AsBinary(a.geom) AS line
           FROM {0}.arcs a JOIN {0}.vertices s ON s.id = a.source JOIN {0}.vertices t ON t.id = a.target
           WHERE a.id IN (SELECT unnest(%s::integer[])) ORDER BY a.id"""
    )
    statement = query.format(schema_of(network))
    found = tx.driver.execute(statement, [arc_ids.tolist()], binary=True)
    names = [column.name for column in found.description or ()]
    arcs = pd.DataFrame(found.fetchall(), columns=names)
    # With no rows the columns have no types, and would turn other rows' numbers into text.
    arcs = arcs.astype({"id": "int64", "osm_way_id": "int64", "length_m": float, "from_m": float, "to_m": float})
    lines = shapely.from_wkb(arcs.line.to_numpy(object))
    return arcs.assign(line=lines).set_index("id")


def read_backdrop(tx: Transaction, network: str, around: np.ndarray) -> np.ndarray:
    """The roads that a map of these longitudes and latitudes may show, as one broken line."""
    west, south = around.min(axis=0)
    east, north = around.max(axis=0)
    squeeze = np.cos(np.radians(south))  # A degree of longitude is this much shorter than one of latitude.
    size_deg = max((east - west) * squeeze, north - south, 0.002)
    query = sql.SQL(
        """SELECT ST_AsBinary(ST_Collect(ST_Simplify(geom, %s, true)))
           FROM (SELECT DISTINCT ON (least(source, target), greatest(source, target), round(length_m)) geom
                 FROM {}.arcs WHERE copy_of IS NULL AND geom && ST_Expand(ST_Point(%s, %s, 4326), %s, %s)) roads"""
    )
    tolerance_deg = size_deg / 2000
    centre = (west + east) / 2, (south + north) / 2
    margins_deg = size_deg / squeeze, 0.7 * size_deg
    values = [float(value) for value in (tolerance_deg, *centre, *margins_deg)]
    found = tx.driver.execute(query.format(schema_of(network)), values, binary=True)
    roads = shapely.from_wkb(found.fetchall()[0][0])
    return broken_line(shapely.get_parts(roads))


def broken_line(lines: np.ndarray) -> np.ndarray:
    """The points of many lines, with NaN between them. That is drawn far faster than the lines one by one."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    starts = np.flatnonzero(np.diff(line)) + 1
    return np.insert(points, starts, np.nan, axis=0)
