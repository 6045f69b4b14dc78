"""Telling a survey of the bare ground from radar, which may have been resampled to cells of any size.

Radar that is taken for a survey gives false hills and false certainty, so a raster is radar unless it shows otherwise.
"""

import numpy as np
from scipy import ndimage

from pgeco.files.rasters import Excerpt
from pgeco.network.terrain import ground
from pgeco.progress import log

# Rasters this coarse are mostly radar, and have no finer detail that could tell.
_RADAR_CELL_M = 24.0
# Ground this smooth has no roofs to take out. SRTM has twice as much noise even in its smoothest quarter.
_SMOOTH_NOISE_M = 0.1
# In larger cells than this, a survey has no more detail than resampled radar.
_DETAILED_CELL_M = 13.5
# SRTM that is interpolated to such cells has up to 0.17, and Portland's NED 0.24 to 0.31.
_LEAST_DETAIL = 0.21
_LEAST_CELL_COUNT = 10_000  # Fewer cells measure the detail too loosely.
_MOST_REPEATED_SHARE = 0.15
_LEVEL_CELLS = 11  # A level patch this wide is water or padding, and not one enlarged cell.


def is_radar(stated_kind: str | None, excerpt: Excerpt) -> bool:
    """Whether a raster must be taken to show roofs and trees: as the user stated, or else by its cells."""
    if stated_kind:
        return stated_kind == "radar"
    if max(excerpt.cell_m) >= _RADAR_CELL_M:
        return True
    cells = np.where(excerpt.cells == 0, np.nan, excerpt.cells)
    is_ground = ~np.isnan(cells)
    if not is_ground.any():
        return False
    is_judged = np.zeros_like(is_ground)
    is_judged[excerpt.under_points] = is_ground[excerpt.under_points]
    noise_m = ground.noise_m(cells, excerpt.cell_m)[is_judged if is_judged.any() else is_ground]
    if np.quantile(noise_m, 0.75) <= _SMOOTH_NOISE_M:
        return False
    if max(excerpt.cell_m) <= _DETAILED_CELL_M and _has_own_detail(cells):
        return False
    log.info("A raster is as rough as resampled radar, and is filtered. If it is a survey, give --dem-kind survey.")
    return True


def _has_own_detail(cells: np.ndarray) -> bool:
    """Whether each cell was measured, and not copied or interpolated from larger ones."""
    filled = np.nan_to_num(cells)
    is_level = ndimage.maximum_filter(filled, _LEVEL_CELLS) == ndimage.minimum_filter(filled, _LEVEL_CELLS)
    cells = np.where(is_level, np.nan, cells)
    heights_m = cells[~np.isnan(cells)]
    # Rounding to whole metres, as SRTM does, would pass for detail.
    if len(heights_m) < _LEAST_CELL_COUNT or np.mean(heights_m % 1 == 0) > 0.5:
        return False
    for axis in (0, 1):
        is_repeated = _differences_m(cells, 1, axis) == 0
        # Fourth differences are blind to the slopes and curves that interpolation draws.
        fine_m = _differences_m(cells, 4, axis)
        coarse_m = _differences_m(cells[::3, ::3], 4, axis)
        if not len(coarse_m) or is_repeated.mean() > _MOST_REPEATED_SHARE:
            return False
        if np.median(fine_m) < _LEAST_DETAIL * np.median(coarse_m):
            return False
    return True


def _differences_m(cells: np.ndarray, order: int, axis: int) -> np.ndarray:
    differences_m = np.abs(np.diff(cells, order, axis))
    return differences_m[~np.isnan(differences_m)]
