"""The demo town's ground. Positions are metres east (x) and north (y) of its middle."""

from typing import Any

import numpy as np

HALF_WIDTH_M, HALF_HEIGHT_M = 2900, 1900


def river_x_m(y_m: Any) -> Any:
    """Where the river runs, from north to south."""
    return -650 + 150 * np.sin(y_m / 430 + 0.4) + 45 * np.sin(y_m / 190) - 0.1 * y_m


def from_river_m(x_m: Any, y_m: Any) -> Any:
    """Distance east or west of the river."""
    return np.abs(x_m - river_x_m(y_m))


def height_m(x_m: Any, y_m: Any) -> Any:
    """A valley, a ridge east of it that ends in the south, and two hills."""

    def hill(east_m: float, north_m: float, radius_m: float) -> Any:
        return np.exp(-((x_m - east_m) ** 2 + (y_m - north_m) ** 2) / radius_m**2)

    across_m = from_river_m(x_m, y_m)
    valley_m = 120 + 0.004 * y_m + 14 * np.tanh((across_m / 900) ** 2) - 5 * np.exp(-((across_m / 28) ** 2))
    crest_x_m = 850 + 110 * np.sin(y_m / 620)
    ridge_m = 66 * np.exp(-(((x_m - crest_x_m) / 600) ** 2)) * (1 + np.tanh((y_m + 330) / 300)) / 2
    hills_m = 55 * hill(-2000, -1250, 650) + 45 * hill(-1900, 1750, 600) + 30 * hill(900, 850, 380)
    ripples_m = 1.5 * np.sin(x_m / 230 + np.sin(y_m / 310)) * np.cos(y_m / 270 + np.sin(x_m / 410))
    return valley_m + ridge_m + hills_m + ripples_m
