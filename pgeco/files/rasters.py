"""Heights at points, from any number of rasters in any CRS."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyproj
import rasterio
from affine import Affine
from rasterio.windows import Window

from pgeco.errors import InputError
from pgeco.files import srtm
from pgeco.files.kinds import raster_driver, refuse_kinds
from pgeco.files.raster_formats import opened, write_local_vrt
from pgeco.files.raster_padding import Padding
from pgeco.files.raster_units import metres_per_unit
from pgeco.progress import log

MAX_CELLS = 20_000_000_000
_MAX_BLOCK_CELLS = 250_000_000
_SUFFIXES = (".tif", ".tiff", ".asc", *srtm.SUFFIXES)
_BLOCK = 1024
# The cells read around a block, so that a filter gives the same heights wherever the blocks fall.
_HALO = 32
# A cell below this, and this steeply below one above sea level, is taken for a sea depth.
SEA_M = -3.0
SEA_PLUNGE = 0.15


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


def find_rasters(sources: Iterable[str | Path]) -> list[Path]:
    """The files that were named, and the rasters in the folders that were."""
    found: list[Path] = []
    for source in map(Path, sources):
        if not source.exists():
            raise InputError(f"The raster {source} does not exist. Check the path, or leave --dem out to fetch SRTM.")
        files = [source]
        if source.is_dir():
            files = sorted(f for f in source.rglob("[!.]*") if f.is_file() and f.name.lower().endswith(_SUFFIXES))
            # Signatures and other text end in .asc too.
            files = [f for f in files if f.suffix.lower() != ".asc" or raster_driver(f) == "AAIGrid"]
        if not files:
            raise InputError(f"The folder {source} holds no raster. Give files that end in {', '.join(_SUFFIXES)}.")
        found += files
    return list(dict.fromkeys(found))


@dataclass(frozen=True)
class _Tile:
    source: Path
    readable: Path
    driver: str
    metres_per_unit: float
    row: int
    column: int
    shape: tuple[int, int]


@dataclass
class _Grid:
    """Rasters whose cells line up. They are read as one, so a seam between them changes nothing."""

    crs: pyproj.CRS
    transform: Affine
    cell_m: tuple[float, float]
    padding: Padding
    tiles: list[_Tile] = field(default_factory=list)
    # The blocks whose zeros `padding` has seen.
    surveyed: set[tuple[int, int]] = field(default_factory=set)

    def offset(self, crs: pyproj.CRS, transform: Affine, shape: tuple[int, int]) -> tuple[int, int] | None:
        corners = np.array([[0, shape[1], 0], [0, 0, shape[0]]])
        shift = np.array(~self.transform @ (transform @ tuple(corners))) - corners
        column, row = shift[:, 0].round().astype(int)
        return (row, column) if crs == self.crs and np.abs(shift - [[column], [row]]).max() < 0.01 else None


class Terrain:
    """The rasters that matter near some points. Where several overlap, the finest one with a height wins."""

    def __init__(
        self, files: Iterable[Path], lon: np.ndarray, lat: np.ndarray, scratch: Path, dem_unit: str | None = None
    ) -> None:
        self._dem_unit = dem_unit
        self._grids: list[_Grid] = []
        self.files: list[Path] = []
        # A long straight road may cross a tile in which it has no node.
        lons, lats = (np.arange(np.floor(axis.min() - 0.01), axis.max() + 0.01) for axis in (lon, lat))
        near = srtm.tile_names(*np.meshgrid(lons, lats))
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
            self._add(source, readable, driver, float(lon.mean()), float(lat.mean()))
            self.files.append(source)
        if dem_unit not in (None, "m") and all(_is_srtm(grid) for grid in self._grids):
            raise InputError(f"SRTM tiles are in metres, but --dem-unit is {dem_unit}. Leave it out.")

    def _add(self, source: Path, readable: Path, driver: str, lon: float, lat: float) -> None:
        with opened(source, readable, driver) as raster:
            _check(source, raster)
            crs, transform, shape = pyproj.CRS(raster.crs), raster.transform, raster.shape
            unit_m = 1.0 if driver == "SRTMHGT" else metres_per_unit(source, raster, self._dem_unit)
            if raster.dtypes[0] == "uint8" and raster.scales[0] == 1:
                log.warning("%s holds only values from 0 to 255, like a hillshade. They are read as heights.", source)
        for grid in self._grids:
            if offset := grid.offset(crs, transform, shape):
                grid.tiles.append(_Tile(source, readable, driver, unit_m, *offset, shape))
                return
        tile = _Tile(source, readable, driver, unit_m, 0, 0, shape)
        cell_m = _cell_m(crs, transform, lon, lat)
        self._grids.append(_Grid(crs, transform, cell_m, Padding(cell_m), [tile]))

    def sample(
        self, lon: np.ndarray, lat: np.ndarray, *, nearest: bool = False, prepare: Filter | None = None
    ) -> Samples:
        """Heights from the nearest cell, or else bilinear between the valid cells around. On a void, NaN."""
        count = len(lon)
        samples = Samples(
            height_m=np.full(count, np.nan),
            slope=np.zeros(count),
            inside=np.zeros(count, bool),
            cell_m=np.full(count, np.nan),
            padded=np.zeros(count, bool),
            noise_m=np.zeros(count),
        )
        for grid in sorted(self._grids, key=lambda grid: round(max(grid.cell_m), 2)):
            todo = np.flatnonzero(np.isnan(samples.height_m))
            x, y = pyproj.Transformer.from_crs(4326, grid.crs, always_xy=True).transform(lon[todo], lat[todo])
            with np.errstate(invalid="ignore"):
                column, row = ~grid.transform @ (x, y)
            inside = np.zeros(len(todo), bool)
            for tile in grid.tiles:
                within = [np.abs(row - tile.row - tile.shape[0] / 2), np.abs(column - tile.column - tile.shape[1] / 2)]
                inside |= (within[0] <= tile.shape[0] / 2) & (within[1] <= tile.shape[1] / 2)
            todo, row, column = todo[inside], row[inside], column[inside]
            samples.inside[todo] = True
            samples.cell_m[todo] = max(grid.cell_m)
            block = (row // _BLOCK) * 1e7 + column // _BLOCK
            order = np.argsort(block, kind="stable")
            parts = np.split(order, np.flatnonzero(np.diff(block[order])) + 1) if len(order) else []
            blocks = {(int(row[part[0]] // _BLOCK), int(column[part[0]] // _BLOCK)) for part in parts}
            for part in parts:
                at = todo[part]
                found = _sample_block(grid, blocks, row[part], column[part], nearest, prepare)
                samples.height_m[at], samples.slope[at], samples.noise_m[at], padded = found
                samples.padded[at] |= padded
        samples.padded[~np.isnan(samples.height_m)] = False
        return samples


def _is_srtm(grid: _Grid) -> bool:
    return all(tile.driver == "SRTMHGT" for tile in grid.tiles)


def _check(source: Path, raster: rasterio.DatasetReader) -> None:
    if raster.height * raster.width > MAX_CELLS or np.prod(raster.block_shapes[0]) > _MAX_BLOCK_CELLS:
        raise InputError(
            f"{source} has {raster.width:,} × {raster.height:,} cells. The limit is {MAX_CELLS:,} in a file and "
            f"{_MAX_BLOCK_CELLS:,} in a block. Cut it to the roads with gdal_translate -co TILED=YES."
        )
    raster.read(1, window=Window(raster.width - 1, raster.height - 1, 1, 1))  # A cut file lacks its last cell.
    if not raster.crs and raster.driver == "AAIGrid":
        raise InputError(
            f"{source} does not say which CRS it is in. Put its {source.with_suffix('.prj').name} beside it, "
            f"or make that file with gdalsrsinfo -o wkt_esri and the CRS's code, such as EPSG:25832."
        )
    if not raster.crs or raster.transform.is_identity:
        raise InputError(f"{source} does not say where it lies. Give it a CRS and a position with gdal_translate.")
    if raster.count > 2:
        raise InputError(f"{source} has {raster.count} bands, like a picture. Give a raster with one band of heights.")


def _cell_m(crs: pyproj.CRS, transform: Affine, lon: float, lat: float) -> tuple[float, float]:
    """The height and width of a cell, on the ground."""
    to_crs = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    x, y = to_crs.transform(lon, lat)
    ends = to_crs.transform([x + transform.b, x + transform.a], [y + transform.e, y + transform.d], direction="INVERSE")
    high_m, wide_m = pyproj.Geod(ellps="WGS84").inv([lon, lon], [lat, lat], *ends)[2]
    return high_m, wide_m


def _read(grid: _Grid, top: int, left: int, shape: tuple[int, int]) -> np.ndarray:
    """A window of the grid in metres, with NaN for voids and where there is no tile."""
    cells = np.full(shape, np.nan)
    for tile in grid.tiles:
        rows = max(top, tile.row), min(top + shape[0], tile.row + tile.shape[0])
        columns = max(left, tile.column), min(left + shape[1], tile.column + tile.shape[1])
        if rows[0] >= rows[1] or columns[0] >= columns[1]:
            continue
        with opened(tile.source, tile.readable, tile.driver) as raster:
            window = Window(columns[0] - tile.column, rows[0] - tile.row, columns[1] - columns[0], rows[1] - rows[0])
            found = raster.read(1, window=window, masked=True).astype(float).filled(np.nan)
            found[found <= -32767] = np.nan
            found = (found * raster.scales[0] + raster.offsets[0]) * tile.metres_per_unit
        # No land is this low or this high, so these are undeclared voids or the deep sea.
        found[(found < -450) | (found > 9000)] = np.nan
        target = cells[rows[0] - top : rows[1] - top, columns[0] - left : columns[1] - left]
        # One tile's padding may lie over the next one's ground.
        np.copyto(target, found, where=np.isnan(target) | ((target == 0) & ~np.isnan(found)))
    return cells


def _sample_block(
    grid: _Grid,
    blocks: set[tuple[int, int]],
    row: np.ndarray,
    column: np.ndarray,
    nearest: bool,
    prepare: Filter | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Heights, slopes, noise and `Samples.padded` for points in one block. `blocks` are all those that have points."""
    top, left = int(row.min()) - _HALO, int(column.min()) - _HALO
    cells = _read(grid, top, left, (int(row.max()) + 1 + _HALO - top, int(column.max()) + 1 + _HALO - left))
    on_padding, well_inside = np.zeros((2, len(row)), bool)
    if (cells == 0).any() and not _is_srtm(grid):
        _survey_zeros(grid, blocks)
        on_zero = cells[(row - top).astype(int), (column - left).astype(int)] == 0
        on_padding[on_zero], well_inside[on_zero] = grid.padding.holds(row[on_zero], column[on_zero])
        grid.padding.blank(cells, top, left)
    noise_m = np.zeros(len(row))
    if prepare:
        cells, cell_noise_m = prepare(cells, grid.cell_m)
        noise_m = cell_noise_m[(row - top).astype(int), (column - left).astype(int)]
    height_m, slope = _interpolate(grid, cells, row - top, column - left, nearest)
    return np.where(on_padding, np.nan, height_m), slope, noise_m, well_inside


def _survey_zeros(grid: _Grid, blocks: set[tuple[int, int]]) -> None:
    """Padding may be wider than a block, so its borders are looked for under all the roads."""
    for block in blocks - grid.surveyed:
        top, left = (_BLOCK * index - _HALO for index in block)
        grid.padding.add(_read(grid, top, left, (_BLOCK + 2 * _HALO,) * 2), top, left)
    grid.surveyed |= blocks


def _interpolate(
    grid: _Grid, cells: np.ndarray, row: np.ndarray, column: np.ndarray, nearest: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Heights and slopes at positions in a window."""
    under = cells[row.astype(int), column.astype(int)]
    if nearest:
        return under, np.zeros_like(under)
    (down, i), (right, j) = np.modf(row - 0.5), np.modf(column - 0.5)
    corners = np.stack([cells[i.astype(int) + di, j.astype(int) + dj] for di in (0, 1) for dj in (0, 1)])
    weights = np.stack([a * b for a in (1 - down, down) for b in (1 - right, right)])
    highest = np.fmax.reduce(corners)
    is_sea = (corners < SEA_M) & (highest >= 0) & (highest - corners > SEA_PLUNGE * max(grid.cell_m))
    weights[np.isnan(corners) | is_sea | np.isnan(under)] = 0
    rises = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]]) @ corners / 2
    slope = np.nan_to_num(np.hypot(rises[0] / grid.cell_m[0], rises[1] / grid.cell_m[1]))
    with np.errstate(invalid="ignore"):
        return (weights * np.nan_to_num(corners)).sum(axis=0) / weights.sum(axis=0), slope
