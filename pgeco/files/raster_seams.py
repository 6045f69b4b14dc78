"""Parting rasters that line up but do not fit together, so that each is levelled and none is read through another."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pgeco.files.raster_grids import Grid, Tile, read_tile

_MOST_CELLS_ALONG = 200
_SAME_M = 0.1  # Overlapping cells of one product differ by less, on average.
# No real ground has a step this high along so much of a tile's straight edge.
_STEP_M, _STEP_SHARE, _LEAST_STEP_CELLS = 0.5, 0.9, 16


def parted(grid: Grid, lon: np.ndarray, lat: np.ndarray) -> list[Grid]:
    """The grid itself; or, if two of its tiles around these points disagree, a grid for each group that agrees."""
    tiles = grid.tiles
    if grid.is_srtm or len(tiles) == 1:
        return [grid]
    first = np.array([(tile.row, tile.column) for tile in tiles])
    end = first + [tile.shape for tile in tiles]
    points = np.column_stack(grid.locate(lon, lat)[:2])
    is_near = ((first <= points.max(axis=0)) & (end >= points.min(axis=0))).all(axis=1)

    agree = sparse.lil_array((len(tiles), len(tiles)), dtype=bool)
    has_seam = False
    for one in np.flatnonzero(is_near):
        shared_first, shared_end = np.maximum(first, first[one]), np.minimum(end, end[one])
        shared = shared_end - shared_first
        touches = is_near & (shared.min(axis=1) >= 0) & (shared.max(axis=1) > 0)
        for other in np.flatnonzero(touches[:one]):
            compare = _overlap_agrees if shared[other].all() else _edge_agrees
            verdict = compare(tiles[one], tiles[other], shared_first[other], shared[other])
            agree[one, other] = bool(verdict)
            has_seam |= verdict is False
    if not has_seam:
        return [grid]
    count, group = csgraph.connected_components(agree.tocsr(), directed=False)
    return [replace(grid, tiles=[tiles[at] for at in np.flatnonzero(group == each)]) for each in range(count)]


def _overlap_agrees(one: Tile, other: Tile, first: np.ndarray, size: np.ndarray) -> bool | None:
    """Whether two tiles have the same heights in the cells that they share. None if they share no ground."""
    step = int(size.max()) // _MOST_CELLS_ALONG + 1
    apart_m = np.abs(_ground_m(one, first, size, step) - _ground_m(other, first, size, step))
    return None if np.isnan(apart_m).all() else bool(np.nanmean(apart_m) < _SAME_M)


def _edge_agrees(one: Tile, other: Tile, first: np.ndarray, size: np.ndarray) -> bool | None:
    """Whether the ground runs on across the edge between two tiles. None if too little ground lies there."""
    across = int(size.argmin())
    if min(one.shape[across], other.shape[across]) < 2:
        return None
    before, after = sorted((one, other), key=lambda tile: (tile.row, tile.column)[across])
    strip = size.clip(max=_MOST_CELLS_ALONG)
    first = first + (size - strip) // 2
    depth = 2 * (size == 0)
    cells = np.concatenate(
        [_ground_m(before, first - depth, strip + depth), _ground_m(after, first, strip + depth)], axis=across
    )
    # This is the rise across the edge, less the mean of the rises on either side of it.
    step_m = -np.diff(cells, 3, across) / 2
    step_m = step_m[~np.isnan(step_m)]
    if len(step_m) < _LEAST_STEP_CELLS:
        return None
    return bool(max(np.mean(step_m > _STEP_M), np.mean(step_m < -_STEP_M)) < _STEP_SHARE)


def _ground_m(tile: Tile, first: np.ndarray, size: np.ndarray, step: int = 1) -> np.ndarray:
    """A window of the grid in one tile. Zeros are left out, since they may be padding."""
    rows = np.arange(0, size[0], step) + first[0] - tile.row
    columns = np.arange(0, size[1], step) + first[1] - tile.column
    heights_m = read_tile(tile, rows, columns, step)
    return np.where(heights_m == 0, np.nan, heights_m)
