"""Reading the cells of rasters that line up, as if they were one."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyproj
from affine import Affine
from rasterio.windows import Window

from pgeco import batches
from pgeco.files.raster_formats import opened
from pgeco.files.raster_padding import Padding


@dataclass(frozen=True)
class Tile:
    """One raster, and the row and column at which it starts on its grid."""

    source: Path
    readable: Path
    driver: str
    metres_per_unit: float
    row: int
    column: int
    shape: tuple[int, int]


@dataclass
class Grid:
    """Rasters whose cells line up. They are read as one, so a seam between them changes nothing."""

    crs: pyproj.CRS
    transform: Affine
    cell_m: tuple[float, float]
    tiles: list[Tile]
    is_srtm: bool  # Such tiles always fit together, and have no padding.
    is_radar: bool = False
    # A cell of the grid is the middle one of this many by this many of the tiles' own.
    step: int = 1

    def __post_init__(self) -> None:
        self.padding = Padding(self.cell_m)
        self.searched: set[tuple[int, int]] = set()  # The blocks whose zeros `padding` has seen.

    def thinned(self, cell_m: float) -> "Grid":
        """The same rasters in cells of about this size, if their own are finer."""
        step = max(1, int(cell_m / max(self.cell_m) + 0.3))
        high_m, wide_m = (step * side_m for side_m in self.cell_m)
        # The middle of an even number of cells lies half a cell off their centre.
        shift = step // 2 + 0.5 - step / 2
        transform = self.transform @ Affine.translation(shift, shift) @ Affine.scale(step)
        return replace(self, transform=transform, cell_m=(high_m, wide_m), step=step)

    def offset(self, crs: pyproj.CRS, transform: Affine, shape: tuple[int, int]) -> tuple[int, int] | None:
        """The row and column at which another raster starts on this grid, or None if its cells do not line up."""
        height, width = shape
        corners = np.array([[0, width, 0], [0, 0, height]])
        on_this_grid = np.array(~self.transform @ (transform @ tuple(corners)))
        shift = on_this_grid - corners
        column, row = shift[:, 0].round().astype(int)
        misfit_cells = np.abs(shift - [[column], [row]]).max()
        return (row, column) if crs == self.crs and misfit_cells < 0.01 else None

    def locate(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each point's row and column with their fractions, and the number of the first tile there, or -1."""
        to_crs = pyproj.Transformer.from_crs(4326, self.crs, always_xy=True)
        row, column, tile_number = np.empty(len(lon)), np.empty(len(lon)), np.full(len(lon), -1, np.int32)
        for batch in batches.slices(len(lon)):
            with np.errstate(invalid="ignore"):
                column[batch], row[batch] = ~self.transform @ to_crs.transform(lon[batch], lat[batch])
                own_row, own_column = ((at[batch] - 0.5) * self.step + self.step // 2 + 0.5 for at in (row, column))
            for number, tile in reversed(list(enumerate(self.tiles))):
                height, width = tile.shape
                in_rows = (own_row >= tile.row) & (own_row <= tile.row + height)
                in_columns = (own_column >= tile.column) & (own_column <= tile.column + width)
                tile_number[batch][in_rows & in_columns] = number
        return row, column, tile_number

    def read(self, top: int, left: int, shape: tuple[int, int]) -> np.ndarray:
        """A window of the grid in metres, with NaN for voids and where there is no tile."""
        cells = np.full(shape, np.nan)
        own_rows = (top + np.arange(shape[0])) * self.step + self.step // 2
        own_columns = (left + np.arange(shape[1])) * self.step + self.step // 2
        for tile in self.tiles:
            rows = slice(*np.searchsorted(own_rows, [tile.row, tile.row + tile.shape[0]]))
            columns = slice(*np.searchsorted(own_columns, [tile.column, tile.column + tile.shape[1]]))
            target = cells[rows, columns]
            if not target.size:
                continue
            found_m = read_tile(tile, own_rows[rows] - tile.row, own_columns[columns] - tile.column, self.step)
            # One tile's padding may lie over the next one's ground.
            is_replaced = np.isnan(target) | ((target == 0) & ~np.isnan(found_m))
            np.copyto(target, found_m, where=is_replaced)
        return cells


def read_tile(tile: Tile, rows: np.ndarray, columns: np.ndarray, step: int) -> np.ndarray:
    """The heights in these rows and columns, which are `step` apart."""
    left, width = columns[0], columns[-1] + 1 - columns[0]
    strips = [(rows[0], len(rows))] if step == 1 else [(row, 1) for row in rows]
    with opened(tile.source, tile.readable, tile.driver) as raster:
        windows = (Window(left, top, width, height) for top, height in strips)
        stored = (raster.read(1, window=window, masked=True)[:, ::step] for window in windows)
        values = np.vstack([strip.astype(float).filled(np.nan) for strip in stored])
        values[values <= -32767] = np.nan
        values = values * raster.scales[0] + raster.offsets[0]
    heights_m = values * tile.metres_per_unit
    # No land is this low or this high, so these are undeclared voids or the deep sea.
    heights_m[(heights_m < -450) | (heights_m > 9000)] = np.nan
    return heights_m


def cell_size_m(crs: pyproj.CRS, transform: Affine, lon: float, lat: float) -> tuple[float, float]:
    """The height and width of a cell, on the ground."""
    to_crs = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    x, y = to_crs.transform(lon, lat)
    # One step down the grid, and one step across it.
    next_x = [x + transform.b, x + transform.a]
    next_y = [y + transform.e, y + transform.d]
    ends = to_crs.transform(next_x, next_y, direction="INVERSE")
    earth = pyproj.Geod(ellps="WGS84")
    high_m, wide_m = earth.inv([lon, lon], [lat, lat], *ends)[2]
    return high_m, wide_m
