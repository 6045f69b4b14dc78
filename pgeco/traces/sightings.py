"""Thinning a trace to sightings: one for each place where the vehicle stood, and fixes some way apart in between."""

import math
from typing import NamedTuple

import numpy as np

from pgeco.search.compiler import compiled

_STAND_RADIUS_M = 35.0
_SHORTEST_STAND_S = 30.0
_SPACING_M = 25.0
_STRAYS = 2  # So many fixes in a row may fall outside a stand without ending it.


class Sightings(NamedTuple):
    """Each sighting stands for the fixes from `first_fix` to `last_fix`."""

    points: np.ndarray
    first_fix: np.ndarray
    last_fix: np.ndarray


def find_sightings(points: np.ndarray, time_s: np.ndarray) -> Sightings:
    """Thin the fixes, whose `points` are rows of x and y in metres."""
    return Sightings(*_thin(points, time_s))


@compiled
def _end_of_cluster(points: np.ndarray, first: int) -> tuple[int, float, float]:
    """The last of the fixes from `first` on that stay near their own mean, and that mean."""
    x, y = points[first]
    last, count = first, 1
    for fix in range(first + 1, len(points)):
        if fix > last + 1 + _STRAYS or (fix > last + 1 and count < 3):
            break
        east_m, north_m = points[fix, 0] - x, points[fix, 1] - y
        if math.hypot(east_m, north_m) <= _STAND_RADIUS_M:
            last, count = fix, count + 1
            x += east_m / count
            y += north_m / count
    return last, x, y


@compiled
def _has_moved_on(last_seen: np.ndarray, x: float, y: float) -> bool:
    return math.hypot(x - last_seen[0], y - last_seen[1]) >= _SPACING_M


@compiled
def _thin(points: np.ndarray, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    seen = np.empty_like(points)
    first_fix = np.empty(len(points), np.int64)
    last_fix = np.empty(len(points), np.int64)
    count = fix = 0
    while fix < len(points):
        last, x, y = _end_of_cluster(points, fix)
        is_stand = time_s[last] - time_s[fix] >= _SHORTEST_STAND_S
        if not is_stand:
            last = fix
            x, y = points[fix]
        is_end = fix == 0 or fix == len(points) - 1
        if is_stand or is_end or _has_moved_on(seen[count - 1], x, y):
            seen[count, 0], seen[count, 1] = x, y
            first_fix[count], last_fix[count] = fix, last
            count += 1
        fix = last + 1
    return seen[:count], first_fix[:count], last_fix[:count]
