"""Telling town streets by the streets around them, for maps that tag neither lights nor sidewalks."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pgeco import batches, topology
from pgeco.network.osm.extract import Extract

_REACH_M = 200.0
_LEAST_JUNCTIONS = 2
_EARTH_RADIUS_M = 6_371_000.0


def among_houses(extract: Extract, table: pd.DataFrame, is_asked: np.ndarray) -> np.ndarray:
    """Whether the middle of each segment that is asked about lies near several junctions of residential streets."""
    is_residential = extract.by_way(lambda tags: tags["highway"] in ("residential", "living_street"))
    ends = table[["a", "b"]].to_numpy()
    degree = np.bincount(ends.ravel(), minlength=len(extract.node_id))
    on_residential = topology.marked(ends[is_residential[table.way]], len(degree))
    junctions = KDTree(_in_space(extract, np.flatnonzero(on_residential & (degree > 2))))

    found = np.zeros(len(table), bool)
    for batch in batches.slices(len(table)):
        a, b = ends[batch][is_asked[batch]].T
        middles = (_in_space(extract, a) + _in_space(extract, b)) / 2
        junction_count = junctions.query_ball_point(middles, _REACH_M, return_length=True)
        found[batch][is_asked[batch]] = junction_count >= _LEAST_JUNCTIONS
    return found


def _in_space(extract: Extract, node: np.ndarray) -> np.ndarray:
    """Positions in metres from the centre of the earth."""
    lon = np.radians(extract.lon[node])
    lat = np.radians(extract.lat[node])
    x = np.cos(lat) * np.cos(lon)
    y = np.cos(lat) * np.sin(lon)
    return _EARTH_RADIUS_M * np.column_stack([x, y, np.sin(lat)])
