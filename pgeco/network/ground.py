"""Taking roofs, trees and speckle out of a radar raster, and leaving cliffs and gorges in."""

import numpy as np
from scipy import ndimage

from pgeco.files.rasters import SEA_M

# Rasters this coarse are mostly radar. On a finer, surveyed one, the filter would remove real embankments.
RADAR_CELL_M = 24.0
_TALLEST_M = 15.0


def bare_ground(cells: np.ndarray, cell_m: tuple[float, float], smoothing_m: float) -> np.ndarray:
    """Filter a window of heights, whose cells are `cell_m` high and wide. Voids stay voids."""
    scale_m = min(smoothing_m, 3 * max(cell_m))
    if max(cell_m) < RADAR_CELL_M or scale_m < min(cell_m):
        return cells
    reach = (1.25 * scale_m / np.array(cell_m)).astype(int).clip(max=10)
    rows, columns = np.mgrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1]
    distance_m = np.hypot(rows * cell_m[0], columns * cell_m[1])
    disc = distance_m <= 1.25 * scale_m
    offsets = [
        (i, j, np.exp(-2 * (d / scale_m) ** 2))
        for i, j, d in zip(rows[disc], columns[disc], distance_m[disc], strict=True)
        if (i, j) > (0, 0)
    ]
    filtered = cells.copy()
    # Land and sea are filtered apart, so that depths do not drag the shore down.
    for part in (cells >= SEA_M, cells < SEA_M):
        if part.any():
            filtered[part] = _despeckled(_opened(np.where(part, cells, np.nan), disc), offsets)[part]
    return filtered


def _opened(cells: np.ndarray, disc: np.ndarray) -> np.ndarray:
    """Lower each bump that is narrower than the disc, by no more than a tall house. Slopes and valleys stay."""
    floor = ndimage.grey_erosion(np.nan_to_num(cells, nan=1e6), footprint=disc)
    return np.maximum(ndimage.grey_dilation(floor, footprint=disc), cells - _TALLEST_M)


def _despeckled(cells: np.ndarray, offsets: list[tuple[int, int, float]]) -> np.ndarray:
    """Average pairs of opposite neighbours, which leaves a plane as it is. A pair across a cliff counts little."""
    shift_m, total = np.zeros_like(cells), np.ones_like(cells)
    for row, column, nearness in offsets:
        bend_m = (np.roll(cells, (row, column), (0, 1)) + np.roll(cells, (-row, -column), (0, 1))) / 2 - cells
        weight = np.nan_to_num(2 * nearness * np.exp(-2 * (bend_m / _TALLEST_M) ** 2))
        shift_m += weight * np.nan_to_num(bend_m)
        total += weight
    return cells + shift_m / total
