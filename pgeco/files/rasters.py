"""Heights at points, from any number of rasters in any CRS."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj

from pgeco import batches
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
    """For each point: its height or NaN, the ground's slope, and the raster that reaches it.

    `padded` marks the points that lie well inside zeros that only pad a raster. `noise_m` is what a filter measured.
    """

    height_m: np.ndarray
    slope: np.ndarray
    noise_m: np.ndarray
    padded: np.ndarray
    tile: np.ndarray  # A position in `tiles`, or -1 where there is none.
    tiles: list[tuple[Grid, Tile]]

    @classmethod
    def empty(cls, count: int, tiles: list[tuple[Grid, Tile]]) -> "Samples":
        """Points that no raster reaches."""
        no_tile = np.full(count, -1, np.min_scalar_type(-1 - len(tiles)))
        return cls(np.full(count, np.nan), np.zeros(count), np.zeros(count), np.zeros(count, bool), no_tile, tiles)

    def __getitem__(self, batch: slice) -> "Samples":
        height_m, slope, noise_m, padded, tile = (array[batch] for array in self.arrays)
        return Samples(height_m, slope, noise_m, padded, tile, self.tiles)

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """The fields that have a value for each point."""
        return self.height_m, self.slope, self.noise_m, self.padded, self.tile

    @property
    def inside(self) -> np.ndarray:
        """Whether any raster reaches each point."""
        return self.tile >= 0

    @property
    def cell_m(self) -> np.ndarray:
        """The size of the cells at each point, or NaN."""
        return np.array([*(max(grid.cell_m) for grid, _ in self.tiles), np.nan])[self.tile]

    @property
    def is_radar(self) -> np.ndarray:
        """Whether each point's raster is radar."""
        return np.array([*(grid.is_radar for grid, _ in self.tiles), False])[self.tile]

    def source(self, point: int) -> Path:
        """The user's file that reaches a point."""
        return self.tiles[self.tile[point]][1].source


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

    def reaches(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Whether each point lies on any of the rasters."""
        is_reached = np.zeros(len(lon), bool)
        for grid, batch in itertools.product(self.grids, batches.slices(len(lon))):
            is_reached[batch] |= grid.locate(lon[batch], lat[batch])[2] >= 0
        return is_reached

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
        finest_first = sorted(self.grids, key=lambda grid: round(max(grid.cell_m), 2))
        grids = [grid.thinned(_FILTERED_CELL_M) if grid.is_radar and not nearest else grid for grid in finest_first]
        tiles = [(grid, tile) for grid in grids for tile in grid.tiles]
        known = Samples.empty(len(lon), tiles)
        tiles_before = 0
        for grid in grids:
            added = Samples.empty(len(lon), tiles) if tiles_before else known
            _sample_grid(grid, lon, lat, nearest, prepare, added)
            added.tile[added.inside] += tiles_before
            tiles_before += len(grid.tiles)
            if added is known:
                continue
            if level and known.inside.any() and added.inside.any():
                added.height_m[:] += level(known, added)
            added.padded[:] |= known.padded
            is_new = np.isnan(known.height_m) & added.inside
            for known_values, values in zip(known.arrays, added.arrays, strict=True):
                np.copyto(known_values, values, where=is_new)
        known.padded[~np.isnan(known.height_m)] = False
        return known


def _sample_grid(
    grid: Grid, lon: np.ndarray, lat: np.ndarray, nearest: bool, prepare: Filter | None, samples: Samples
) -> None:
    """Fill in the samples that this grid reaches, a block at a time. Their `tile` is a position in its own tiles."""
    in_block: dict[tuple[int, int], list[np.ndarray]] = defaultdict(list)
    for batch in batches.slices(len(lon)):
        row, column, samples.tile[batch] = grid.locate(lon[batch], lat[batch])
        inside = np.flatnonzero(samples.tile[batch] >= 0).astype(np.int32)
        by_block = pd.Series(inside).groupby([row[inside] // _BLOCK, column[inside] // _BLOCK]).indices
        for (down, across), part in by_block.items():
            in_block[int(down), int(across)].append(batch.start + inside[part])
    for parts in in_block.values():
        at = np.concatenate(parts)
        row, column, _ = grid.locate(lon[at], lat[at])
        for batch, *found in _sample_block(grid, set(in_block), row, column, nearest, prepare):
            for values, own in zip(samples.arrays[:4], found, strict=True):
                values[at[batch]] = own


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
) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    """Batches of one block's points, with their heights, slopes, noise and `padded`. `blocks` are all that have any."""
    top = int(row.min()) - _HALO
    bottom = int(row.max()) + 1 + _HALO
    left = int(column.min()) - _HALO
    right = int(column.max()) + 1 + _HALO
    cells = grid.read(top, left, (bottom - top, right - left))
    under_points = (row - top).astype(np.int16), (column - left).astype(np.int16)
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
    for batch in batches.slices(len(row)):
        height_m, slope = _interpolate(grid, cells, row[batch] - top, column[batch] - left, nearest)
        yield batch, np.where(on_padding[batch], np.nan, height_m), slope, noise_m[batch], well_inside[batch]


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
