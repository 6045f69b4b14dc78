"""Telling zeros that pad a raster from the sea and from ground at sea level.

Land comes down to the sea, but padding begins with a step. So the cells that border on zeros are sorted into shores
and steps, and a zero is padding if a step is much nearer to it than any shore.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

_HIGHEST_SHORE_M = 5.0
# A real coast has cliffs too, but seldom this far from any low ground.
_SHORE_REACH_M = 300.0
# Zeros further than this from the ground are beyond the reach of any filter or interpolation.
_FRINGE_CELLS = 24
# A road this near to the ground may lie on it, given the errors in both positions.
_BESIDE_GROUND_CELLS = 1.5


class Padding:
    """The borders of the zeros in the windows that were added. Positions are rows and columns of one grid."""

    def __init__(self, cell_m: tuple[float, float]) -> None:
        self._cell_m = np.array(cell_m)
        self._shores_m = self._steps_m = np.empty((0, 2))
        self._trees: tuple[KDTree, KDTree] | None = None

    def add(self, cells: np.ndarray, top: int, left: int) -> None:
        """Record the shores and the steps in a window of heights."""
        is_border = ndimage.binary_dilation(cells == 0) & (np.abs(cells) > 0)
        rows_and_columns = np.argwhere(is_border) + np.array([top, left])
        position_m = (rows_and_columns + 0.5) * self._cell_m
        is_shore = np.abs(cells[is_border]) <= _HIGHEST_SHORE_M
        self._shores_m = np.concatenate([self._shores_m, position_m[is_shore]])
        self._steps_m = np.concatenate([self._steps_m, position_m[~is_shore]])
        self._trees = None

    def blank(self, cells: np.ndarray, top: int, left: int) -> None:
        """Make voids of the padding that could drag down the ground beside it."""
        near_ground = ndimage.maximum_filter(np.abs(cells) > 0, size=2 * _FRINGE_CELLS + 1)
        row, column = np.nonzero((cells == 0) & near_ground)
        is_padding = np.isfinite(self._depth_m(row + top + 0.5, column + left + 0.5))
        cells[row[is_padding], column[is_padding]] = np.nan

    def holds(self, row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For some points on zeros: whether each is on padding, and whether it is well inside it."""
        depth_m = self._depth_m(row, column)
        is_padding = np.isfinite(depth_m)
        return is_padding, is_padding & (depth_m > _BESIDE_GROUND_CELLS * self._cell_m.max())

    def _depth_m(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """How far each zero lies from the ground, or infinity if it is a true height."""
        self._trees = self._trees or (KDTree(self._shores_m), KDTree(self._steps_m))
        position_m = np.column_stack([row, column]) * self._cell_m
        to_shore_m, to_step_m = (tree.query(position_m)[0] for tree in self._trees)
        reach_m = max(_SHORE_REACH_M, 10 * self._cell_m.max())
        return np.where(to_shore_m > to_step_m + reach_m, to_step_m, np.inf)
