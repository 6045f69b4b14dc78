"""Telling town streets by the streets around them, for maps that tag neither lights nor sidewalks."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pgeco.network.osm.extract import Extract

_REACH_M = 200.0
_LEAST_JUNCTIONS = 2
_EARTH_RADIUS_M = 6_371_000.0


def among_houses(extract: Extract, table: pd.DataFrame, is_asked: np.ndarray) -> np.ndarray:
    """Whether the middle of each segment that is asked about lies near several junctions of residential streets."""
    is_residential = extract.by_way(lambda tags: tags["highway"] in ("residential", "living_street"))
    ends = table[["a", "b"]].to_numpy()
    degree = np.bincount(ends.ravel(), minlength=len(extract.node_id))
    on_residential = np.unique(ends[is_residential[table.way]])
    junctions = KDTree(_in_space(extract, on_residential[degree[on_residential] > 2]))

    a, b = ends[is_asked].T
    middles = (_in_space(extract, a) + _in_space(extract, b)) / 2
    junction_count = junctions.query_ball_point(middles, _REACH_M, return_length=True)
    found = np.zeros(len(table), bool)
    found[is_asked] = junction_count >= _LEAST_JUNCTIONS
    return found


def _in_space(extract: Extract, node: np.ndarray) -> np.ndarray:
    """Positions in metres from the centre of the earth."""
    lon = np.radians(extract.lon[node])
    lat = np.radians(extract.lat[node])
    x = np.cos(lat) * np.cos(lon)
    y = np.cos(lat) * np.sin(lon)
    return _EARTH_RADIUS_M * np.column_stack([x, y, np.sin(lat)])
