"""Measuring a radar raster's noise, and taking out the roofs, trees and bumps that are within it.

Every correction is in proportion to the noise nearby, so smooth ground stays as it is, however steep.
docs/analyst/heights.md gives the reasons.
"""

import numpy as np
from scipy import ndimage

from pgeco.files.rasters import SEA_M

# Finer cells are filtered as if they were this large, which keeps the filter within a block's halo.
_FINEST_CELL_M = 15.0

# Noise is measured between patches about a city block apart, so that it means the same for every size of cell.
_PATCH_SIGMA_M = 27.0
_PATCH_SPACING_M = 80.0
_TREND_SIGMA_M = 60.0
_NEARBY_SIGMA_M = 110.0
_RELIEF_SIGMA_M = 150.0
# Where the land is this steep, half of the roughness is taken to be the land's own.
_RUGGED_SLOPE = 0.16
_MOST_NOISE_M = 3.0

_ROOF_WIDTH_M = 150.0
_BUMP_SIGMA_M = 55.0
_TALLEST_M = 15.0
# In multiples of the noise: the most that a roof is lowered, and that a bump is evened out.
_ROOF, _BUMP = 15.0, 8.0
# Roofs and trees only ever add height, so rough places read high: by this multiple of the noise.
_COVER = 3.0


def noise_m(cells: np.ndarray, cell_m: tuple[float, float]) -> np.ndarray:
    """The noise around each cell of a window that is not all voids."""
    is_valid = ~np.isnan(cells)
    height_m = _extended(cells, is_valid)
    return _NoiseGauge(height_m, is_valid, np.array(cell_m)).noise_m(height_m)


def bare_ground(cells: np.ndarray, cell_m: tuple[float, float], strength: float) -> tuple[np.ndarray, np.ndarray]:
    """The filtered heights and the noise of a window whose cells are `cell_m` high and wide. Voids stay voids.

    A `strength` of 1 is the whole filter, and 0 only measures.
    """
    size_m = np.maximum(cell_m, _FINEST_CELL_M)
    filtered = cells.copy()
    noise_m = np.zeros_like(cells)
    # Land and sea are filtered apart, so that depths do not drag the shore down.
    for part in (cells >= SEA_M, cells < SEA_M):
        if part.any():
            height_m = _extended(cells, part)
            gauge = _NoiseGauge(height_m, part, size_m)
            part_noise_m = gauge.noise_m(height_m)
            noise_m[part] = part_noise_m[part]
            if strength:
                height_m = _without_roofs(height_m, size_m, strength * _ROOF * part_noise_m)
                # Lowering the roofs usually halves the noise. Where it did better, the ground is already bare.
                cover_m = _COVER * np.minimum(part_noise_m, 2 * gauge.noise_m(height_m))
                height_m = _evened(height_m, size_m, strength * _BUMP * part_noise_m)
                filtered[part] = (height_m - strength * cover_m)[part]
    return filtered, noise_m


def _extended(cells: np.ndarray, part: np.ndarray) -> np.ndarray:
    """The cells of `part`, and elsewhere the nearest of them."""
    if part.all():
        return cells
    nearest = ndimage.distance_transform_edt(~part, return_distances=False, return_indices=True)
    return cells[tuple(nearest)]


def _blurred(values: np.ndarray, size_m: np.ndarray, sigma_m: float) -> np.ndarray:
    """Blur to a width of `sigma_m` in all. A cell is already a mean over its own width, so less than that is added."""
    missing_m2 = sigma_m**2 - size_m**2 / 12
    missing_m = np.sqrt(missing_m2.clip(min=0))
    return ndimage.gaussian_filter(values, missing_m / size_m, mode="nearest", truncate=3)


class _NoiseGauge:
    """Measures roughness in the smoothest direction, since a cliff, a bank or a ridge is smooth along itself."""

    def __init__(self, height_m: np.ndarray, is_valid: np.ndarray, size_m: np.ndarray) -> None:
        self._is_valid = is_valid
        self._size_m = size_m
        relief_m = _blurred(height_m, size_m, _RELIEF_SIGMA_M)
        slope = np.hypot(*np.gradient(relief_m, *size_m))
        ruggedness = _blurred(slope, size_m, _RELIEF_SIGMA_M) / _RUGGED_SLOPE
        valid_share = _blurred(is_valid.astype(float), size_m, _NEARBY_SIGMA_M).clip(min=1e-9)
        self._divisor = valid_share * np.hypot(1, ruggedness)

    def noise_m(self, height_m: np.ndarray) -> np.ndarray:
        """The noise around each cell: how far the ground there bends from a straight line, on average."""
        patches_m = _blurred(height_m, self._size_m, _PATCH_SIGMA_M)
        detail_m = patches_m - _blurred(patches_m, self._size_m, _TREND_SIGMA_M)
        spacing_cells = np.round(_PATCH_SPACING_M / self._size_m)
        down, right = spacing_cells.clip(min=1).astype(int)
        roughness_m = np.full_like(height_m, np.inf)
        diagonals = [(down, right), (down, -right)]
        for shift in [(down, 0), (0, right), *diagonals]:
            ahead_m = np.roll(detail_m, shift, (0, 1))
            behind_m = np.roll(detail_m, np.negative(shift), (0, 1))
            bend_m = np.abs((ahead_m + behind_m) / 2 - detail_m) * self._is_valid
            roughness_m = np.minimum(roughness_m, _blurred(bend_m, self._size_m, _NEARBY_SIGMA_M))
        return (roughness_m / self._divisor).clip(1e-9, _MOST_NOISE_M)


def _without_roofs(height_m: np.ndarray, size_m: np.ndarray, most_m: np.ndarray) -> np.ndarray:
    """Lower each bump that is narrower than a block of houses. Slopes and valleys stay."""
    radius_m = _ROOF_WIDTH_M / 2
    down, right = (radius_m / size_m).astype(int)
    rows, columns = np.mgrid[-down : down + 1, -right : right + 1]
    disc = np.hypot(rows * size_m[0], columns * size_m[1]) <= radius_m
    between_roofs_m = ndimage.grey_opening(height_m, footprint=disc)
    return np.maximum(between_roofs_m, height_m - most_m.clip(max=_TALLEST_M))


def _evened(height_m: np.ndarray, size_m: np.ndarray, most_m: np.ndarray) -> np.ndarray:
    """Smooth small bumps and hollows away. A large one, such as the edge of a cliff, loses only `most_m`."""
    bump_m = height_m - _blurred(height_m, size_m, _BUMP_SIGMA_M)
    return height_m - bump_m / np.hypot(1, bump_m / most_m)
