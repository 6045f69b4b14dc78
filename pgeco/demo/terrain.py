"""The demo town's ground. Positions are metres east (x) and north (y) of its middle."""

from typing import Any

import numpy as np

HALF_WIDTH_M, HALF_HEIGHT_M = 2900, 1900
# Each hill's position east and north, its radius and its height.
_HILLS = [
    (-2000, -1250, 650, 55),
    (-1900, 1750, 600, 45),
    (900, 850, 380, 30),
]


def river_x_m(y_m: Any) -> Any:
    """Where the river runs, from north to south."""
    meander_m = -650 + 150 * np.sin(y_m / 430 + 0.4)
    wiggle_m = 45 * np.sin(y_m / 190)
    return meander_m + wiggle_m - 0.1 * y_m


def from_river_m(x_m: Any, y_m: Any) -> Any:
    """Distance east or west of the river."""
    return np.abs(x_m - river_x_m(y_m))


def height_m(x_m: Any, y_m: Any) -> Any:
    """The height of the ground: a valley, a ridge east of it, three hills and some ripples."""
    return _valley_m(x_m, y_m) + _ridge_m(x_m, y_m) + _hills_m(x_m, y_m) + _ripples_m(x_m, y_m)


def _bell(distance_m: Any, width_m: float) -> Any:
    """A curve that is 1 at no distance, and fades over `width_m`."""
    return np.exp(-((distance_m / width_m) ** 2))


def _valley_m(x_m: Any, y_m: Any) -> Any:
    across_m = from_river_m(x_m, y_m)
    floor_m = 120 + 0.004 * y_m
    sides_m = 14 * np.tanh((across_m / 900) ** 2)
    river_bed_m = 5 * _bell(across_m, 28)
    return floor_m + sides_m - river_bed_m


def _ridge_m(x_m: Any, y_m: Any) -> Any:
    """The ridge ends in the south, where Valley Road goes round it."""
    crest_x_m = 850 + 110 * np.sin(y_m / 620)
    share_left = (1 + np.tanh((y_m + 330) / 300)) / 2
    return 66 * _bell(x_m - crest_x_m, 600) * share_left


def _hills_m(x_m: Any, y_m: Any) -> Any:
    total_m = 0.0
    for east_m, north_m, radius_m, top_m in _HILLS:
        squared_m2 = (x_m - east_m) ** 2 + (y_m - north_m) ** 2
        total_m += top_m * np.exp(-squared_m2 / radius_m**2)
    return total_m


def _ripples_m(x_m: Any, y_m: Any) -> Any:
    eastward = np.sin(x_m / 230 + np.sin(y_m / 310))
    northward = np.cos(y_m / 270 + np.sin(x_m / 410))
    return 1.5 * eastward * northward
