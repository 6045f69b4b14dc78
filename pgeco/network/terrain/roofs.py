"""Where a raster shows what stands over a road, and not the road."""

import numpy as np
from scipy import ndimage

from pgeco import topology
from pgeco.network.graph.stations import Stations
from pgeco.network.law import rules
from pgeco.network.osm.extract import Tags

_WALL_M = 2.5  # No road rises this much more in one piece than in those around it, and no roof is lower.
_PIECES_AROUND = 5
_LONGEST_ROOF_M = 500.0
_LONGEST_PIT_M = 80.0


def is_off_ground(tags: Tags) -> bool:
    """Whether the map says that a way is a bridge, a tunnel or a ferry, or runs under a roof or the ground."""
    is_inside = tags.get("location") in ("underground", "indoor") or tags.get("indoor", "no") != "no"
    return bool(rules.structure(tags)) or is_inside or tags.get("covered", "no") != "no"


def under_roofs(stations: Stations, height_m: np.ndarray) -> np.ndarray:
    """The stations under a roof or a deck that the map lacks: every road out of their patch drops down a wall."""
    if np.isnan(height_m).all():
        return np.zeros(len(stations), bool)
    grade = stations.computed(lambda batch, own: np.nan_to_num(own.rises_m(height_m[batch]) / own.run_m.clip(min=1)))
    step_m = grade - ndimage.median_filter(grade, _PIECES_AROUND)
    step_m *= stations.run_m.clip(min=1)
    is_wall = (np.abs(step_m) >= _WALL_M) & (step_m * grade > 0)
    wall = np.flatnonzero(is_wall)
    if not len(wall):
        return is_wall
    is_up = step_m[wall] > 0
    del grade, step_m
    is_piece = (~stations.is_last & ~is_wall)[:-1]
    point = stations.point
    _, patch = topology.renumbered(topology.components(point[:-1][is_piece], point[1:][is_piece], len(point))[point])
    count = patch.max() + 1
    top, foot = patch[wall + is_up], patch[wall + ~is_up]
    length_m = np.bincount(patch, stations.share_m, count)
    walls_up = np.bincount(foot, minlength=count)
    # The road between two gullies also ends in walls, but they lead into pits.
    is_pit = (walls_up >= 2) & (length_m <= _LONGEST_PIT_M)
    walls_down = np.bincount(top[~is_pit[foot]], minlength=count)
    is_roof = (walls_down >= 2) & (walls_up == 0) & (length_m <= _LONGEST_ROOF_M)
    # The station at a wall's foot may lie halfway up it.
    return stations.on_pieces(stations.pieces_touching(is_roof[patch]))
