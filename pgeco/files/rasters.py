"""Heights at points, from any number of rasters in any CRS."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj

from pgeco.errors import InputError
from pgeco.files import srtm
from pgeco.files.kinds import raster_driver, refuse_kinds
from pgeco.files.raster_formats import check, opened, write_local_vrt
from pgeco.files.raster_grids import Grid, Tile, cell_size_m
from pgeco.files.raster_seams import parted
from pgeco.files.raster_units import metres_per_unit
from pgeco.progress import log

_BLOCK = 1024
# The cells read around a block, so that a filter gives the same heights wherever the blocks fall.
_HALO = 32
# Finer rasters are judged in cells of about the first size. If they are radar, they are filtered in the second.
_JUDGED_CELL_M, _FILTERED_CELL_M = 10.0, 20.0
_EXCERPT_CELLS = 600
# A cell below this, and this steeply below one above sea level, is taken for a sea depth.
SEA_M = -3.0
SEA_PLUNGE = 0.15
# The signs of four neighbouring cells in the rise down a grid, and in the rise across it.
_RISES = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]])


# Takes a window of heights and the height and width of a cell in metres. Gives the heights and their noise.
Filter = Callable[[np.ndarray, tuple[float, float]], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Samples:
    """For each point: its height or NaN, the ground's slope, whether any raster reaches it, and that raster's cell.

    `padded` marks the points that lie well inside zeros that only pad a raster. `noise_m` is what a filter measured.
    """

    height_m: np.ndarray
    slope: np.ndarray
    inside: np.ndarray
    cell_m: np.ndarray
    padded: np.ndarray
    noise_m: np.ndarray
    is_radar: np.ndarray
    source: np.ndarray  # The user's file.

    @classmethod
    def empty(cls, count: int) -> "Samples":
        """Points that no raster reaches."""
        return cls(
            height_m=np.full(count, np.nan),
            slope=np.zeros(count),
            inside=np.zeros(count, bool),
            cell_m=np.full(count, np.nan),
            padded=np.zeros(count, bool),
            noise_m=np.zeros(count),
            is_radar=np.zeros(count, bool),
            source=np.empty(count, object),
        )


# Takes the samples so far and those of the next grid. Gives what to add to the latter's heights.
Leveller = Callable[[Samples, Samples], np.ndarray]


@dataclass(frozen=True)
class Excerpt:
    """A window of a raster, the height and width of its cells, and the rows and columns of the points in it."""

    cells: np.ndarray
    cell_m: tuple[float, float]
    under_points: tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Terrain:
    """The rasters that matter near some points. Where several overlap, the finest one with a height wins."""

    grids: list[Grid]

    @classmethod
    def open(
        cls, files: Iterable[Path], lon: np.ndarray, lat: np.ndarray, scratch: Path, dem_unit: str | None = None
    ) -> "Terrain":
        """Check the files, and line them up."""
        terrain = cls([])
        # A long straight road may cross a tile in which it has no node.
        near = srtm.tile_names(*np.meshgrid(_whole_degrees(lon), _whole_degrees(lat)))
        middle = float(lon.mean()), float(lat.mean())
        for number, source in enumerate(files):
            readable, driver = source, "SRTMHGT"
            if source.name.lower().endswith(srtm.SUFFIXES):
                if srtm.tile_of(source) not in near:
                    continue
                readable = scratch / f"tile-{number}" / f"{srtm.tile_of(source)}.hgt"
                readable.parent.mkdir()
                readable.write_bytes(srtm.read_tile(source))
            else:
                refuse_kinds(source, "zip", "osm")
                driver = raster_driver(source)
            if driver == "VRT":
                readable = scratch / f"mosaic-{number}.vrt"
                write_local_vrt(source, readable)
            terrain._add(source, readable, driver, dem_unit, *middle)
        if dem_unit not in (None, "m") and all(grid.is_srtm for grid in terrain.grids):
            raise InputError(f"SRTM tiles are in metres, but --dem-unit is {dem_unit}. Leave it out.")
        return cls([part for grid in terrain.grids for part in parted(grid, lon, lat)])

    @property
    def files(self) -> list[Path]:
        """The user's files that are used."""
        return [tile.source for grid in self.grids for tile in grid.tiles]

    def _add(self, source: Path, readable: Path, driver: str, dem_unit: str | None, lon: float, lat: float) -> None:
        is_srtm = driver == "SRTMHGT"
        with opened(source, readable, driver) as raster:
            check(source, raster)
            crs, transform, shape = pyproj.CRS(raster.crs), raster.transform, raster.shape
            unit_m = 1.0 if is_srtm else metres_per_unit(source, raster, dem_unit)
            if raster.dtypes[0] == "uint8" and raster.scales[0] == 1:
                log.warning("%s holds only values from 0 to 255, like a hillshade. They are read as heights.", source)
        for grid in self.grids:
            if offset := grid.offset(crs, transform, shape):
                grid.tiles.append(Tile(source, readable, driver, unit_m, *offset, shape))
                grid.is_srtm &= is_srtm
                return
        tile = Tile(source, readable, driver, unit_m, 0, 0, shape)
        cell_m = cell_size_m(crs, transform, lon, lat)
        self.grids.append(Grid(crs, transform, cell_m, [tile], is_srtm))

    def find_radar(self, lon: np.ndarray, lat: np.ndarray, is_radar: Callable[[Excerpt], bool]) -> None:
        """Judge each grid by its cells around the middle one of the points that it reaches."""
        for grid in self.grids:
            thinned = grid.thinned(_JUDGED_CELL_M)
            row, column, tile_number = thinned.locate(lon, lat)
            inside = tile_number >= 0
            grid.is_radar = is_radar(_excerpt(thinned, row[inside], column[inside]))

    def sample(
        self,
        lon: np.ndarray,
        lat: np.ndarray,
        *,
        nearest: bool = False,
        prepare: Filter | None = None,
        level: Leveller | None = None,
    ) -> Samples:
        """Heights from the nearest cell, or else bilinear between the valid cells around. On a void, NaN.

        `prepare` filters the rasters that are radar, and `level` fits each grid to the finer ones.
        """
        known = Samples.empty(len(lon))
        finest_first = sorted(self.grids, key=lambda grid: round(max(grid.cell_m), 2))
        for grid in finest_first:
            if grid.is_radar and not nearest:
                grid = grid.thinned(_FILTERED_CELL_M)
            added = _sample_grid(grid, lon, lat, nearest, prepare)
            if level and known.inside.any() and added.inside.any():
                added.height_m[:] += level(known, added)
            added.padded[:] |= known.padded
            is_new = np.isnan(known.height_m) & added.inside
            for name, values in vars(added).items():
                np.copyto(getattr(known, name), values, where=is_new)
        known.padded[~np.isnan(known.height_m)] = False
        return known


def _sample_grid(grid: Grid, lon: np.ndarray, lat: np.ndarray, nearest: bool, prepare: Filter | None) -> Samples:
    samples = Samples.empty(len(lon))
    row, column, tile_number = grid.locate(lon, lat)
    inside = np.flatnonzero(tile_number >= 0)
    samples.inside[inside] = True
    samples.cell_m[inside] = max(grid.cell_m)
    samples.is_radar[inside] = grid.is_radar
    samples.source[inside] = np.array([tile.source for tile in grid.tiles], object)[tile_number[inside]]
    by_block = pd.Series(inside).groupby([row[inside] // _BLOCK, column[inside] // _BLOCK]).indices
    blocks = {(int(down), int(across)) for down, across in by_block}
    for part in by_block.values():
        at = inside[part]
        height_m, slope, noise_m, padded = _sample_block(grid, blocks, row[at], column[at], nearest, prepare)
        samples.height_m[at] = height_m
        samples.slope[at] = slope
        samples.noise_m[at] = noise_m
        samples.padded[at] = padded
    return samples


def _whole_degrees(degrees: np.ndarray) -> np.ndarray:
    """One value in each whole degree from the least of these to the greatest, with a margin."""
    first = np.floor(degrees.min() - 0.01)
    return np.arange(first, degrees.max() + 0.01)


def _excerpt(grid: Grid, row: np.ndarray, column: np.ndarray) -> Excerpt:
    """The cells around the point that is nearest to the middle of all, or else around the first tile's middle."""
    if not len(row):
        tile = grid.tiles[0]
        row, column = (np.array([[tile.row], [tile.column]]) + np.reshape(tile.shape, (2, 1)) / 2) / grid.step
    middle = np.argmin(np.hypot(row - np.median(row), column - np.median(column)))
    top, left = (int(at[middle]) - _EXCERPT_CELLS // 2 for at in (row, column))
    cells = grid.read(top, left, (_EXCERPT_CELLS, _EXCERPT_CELLS))
    under = np.array([row - top, column - left]).astype(int)
    is_within = ((under >= 0) & (under < _EXCERPT_CELLS)).all(axis=0)
    return Excerpt(cells, grid.cell_m, (under[0, is_within], under[1, is_within]))


def _sample_block(
    grid: Grid,
    blocks: set[tuple[int, int]],
    row: np.ndarray,
    column: np.ndarray,
    nearest: bool,
    prepare: Filter | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Heights, slopes, noise and `Samples.padded` for points in one block. `blocks` are all those that have points."""
    top = int(row.min()) - _HALO
    bottom = int(row.max()) + 1 + _HALO
    left = int(column.min()) - _HALO
    right = int(column.max()) + 1 + _HALO
    cells = grid.read(top, left, (bottom - top, right - left))
    under_points = (row - top).astype(int), (column - left).astype(int)
    on_padding, well_inside = np.zeros((2, len(row)), bool)
    if (cells == 0).any() and not grid.is_srtm:
        _find_borders_of_zeros(grid, blocks)
        on_zero = cells[under_points] == 0
        on_padding[on_zero], well_inside[on_zero] = grid.padding.holds(row[on_zero], column[on_zero])
        grid.padding.blank(cells, top, left)
    noise_m = np.zeros(len(row))
    if prepare and grid.is_radar:
        cells, cell_noise_m = prepare(cells, grid.cell_m)
        noise_m = cell_noise_m[under_points]
    height_m, slope = _interpolate(grid, cells, row - top, column - left, nearest)
    return np.where(on_padding, np.nan, height_m), slope, noise_m, well_inside


def _find_borders_of_zeros(grid: Grid, blocks: set[tuple[int, int]]) -> None:
    """Padding may be wider than a block, so its borders are looked for under all the roads."""
    for block in blocks - grid.searched:
        top, left = (_BLOCK * index - _HALO for index in block)
        side = _BLOCK + 2 * _HALO
        cells = grid.read(top, left, (side, side))
        grid.padding.add(cells, top, left)
    grid.searched |= blocks


def _interpolate(
    grid: Grid, cells: np.ndarray, row: np.ndarray, column: np.ndarray, nearest: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Heights and slopes at positions in a window."""
    under = cells[row.astype(int), column.astype(int)]
    if nearest:
        return under, np.zeros_like(under)
    # The four cells whose centres lie around each point: upper left, upper right, lower left and lower right.
    down, upper = np.modf(row - 0.5)
    right, left = np.modf(column - 0.5)
    upper, left = upper.astype(int), left.astype(int)
    around = itertools.product((upper, upper + 1), (left, left + 1))
    corners = np.stack([cells[at] for at in around])
    nearness = itertools.product((1 - down, down), (1 - right, right))
    weights = np.stack([to_row * to_column for to_row, to_column in nearness])
    highest = np.fmax.reduce(corners)
    is_plunge = highest - corners > SEA_PLUNGE * max(grid.cell_m)
    is_sea = (corners < SEA_M) & (highest >= 0) & is_plunge
    weights[np.isnan(corners) | is_sea | np.isnan(under)] = 0
    rise_down_m, rise_right_m = _RISES @ corners / 2
    high_m, wide_m = grid.cell_m
    slope = np.nan_to_num(np.hypot(rise_down_m / high_m, rise_right_m / wide_m))
    weighted_m = (weights * np.nan_to_num(corners)).sum(axis=0)
    with np.errstate(invalid="ignore"):
        return weighted_m / weights.sum(axis=0), slope
