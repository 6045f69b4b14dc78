"""Heights at points, from any number of rasters in any CRS."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyproj
import rasterio
from affine import Affine
from rasterio.windows import Window

from pgeco.errors import InputError
from pgeco.files import srtm
from pgeco.files.kinds import refuse_kinds
from pgeco.progress import log

MAX_CELLS = 20_000_000_000
_MAX_BLOCK_CELLS = 250_000_000
_SUFFIXES = (".tif", ".tiff", *srtm.SUFFIXES)
_BLOCK = 1024
# The cells read around a block, so that a filter gives the same heights wherever the blocks fall.
_HALO = 32
_METRES_PER_UNIT = {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us survey foot": 1200 / 3937, "cm": 0.01}
# A cell below this, and this steeply below one above sea level, is taken for a sea depth.
SEA_M = -3.0
SEA_PLUNGE = 0.15


# Takes a window of heights and the height and width of a cell in metres.
Filter = Callable[[np.ndarray, tuple[float, float]], np.ndarray]


@dataclass(frozen=True)
class Samples:
    """For each point: its height or NaN, the ground's slope, whether any raster reaches it, and that raster's cell."""

    height_m: np.ndarray
    slope: np.ndarray
    inside: np.ndarray
    cell_m: np.ndarray


def find_rasters(sources: Iterable[str | Path]) -> list[Path]:
    """The files that were named, and the rasters in the folders that were."""
    found: list[Path] = []
    for source in map(Path, sources):
        if not source.exists():
            raise InputError(f"The raster {source} does not exist. Check the path, or leave --dem out to fetch SRTM.")
        files = [source]
        if source.is_dir():
            files = sorted(f for f in source.rglob("[!.]*") if f.is_file() and f.name.lower().endswith(_SUFFIXES))
        if not files:
            raise InputError(f"The folder {source} holds no raster. Give files that end in {', '.join(_SUFFIXES)}.")
        found += files
    return list(dict.fromkeys(found))


@dataclass(frozen=True)
class _Tile:
    source: Path
    readable: Path
    row: int
    column: int
    shape: tuple[int, int]


@dataclass
class _Grid:
    """Rasters whose cells line up. They are read as one, so a seam between them changes nothing."""

    crs: pyproj.CRS
    transform: Affine
    cell_m: tuple[float, float]
    tiles: list[_Tile] = field(default_factory=list)

    def offset(self, crs: pyproj.CRS, transform: Affine, shape: tuple[int, int]) -> tuple[int, int] | None:
        corners = np.array([[0, shape[1], 0], [0, 0, shape[0]]])
        shift = np.array(~self.transform @ (transform @ tuple(corners))) - corners
        column, row = shift[:, 0].round().astype(int)
        return (row, column) if crs == self.crs and np.abs(shift - [[column], [row]]).max() < 0.01 else None


class Terrain:
    """The rasters that matter near some points. Where several overlap, the finest one with a height wins."""

    def __init__(self, files: Iterable[Path], lon: np.ndarray, lat: np.ndarray, scratch: Path) -> None:
        self._grids: list[_Grid] = []
        self.files: list[Path] = []
        # A long straight road may cross a tile in which it has no node.
        lons, lats = (np.arange(np.floor(axis.min() - 0.01), axis.max() + 0.01) for axis in (lon, lat))
        near = srtm.tile_names(*np.meshgrid(lons, lats))
        for number, source in enumerate(files):
            readable = source
            if source.name.lower().endswith(srtm.SUFFIXES):
                if srtm.tile_of(source) not in near:
                    continue
                readable = scratch / f"tile-{number}" / f"{srtm.tile_of(source)}.hgt"
                readable.parent.mkdir()
                readable.write_bytes(srtm.read_tile(source))
            else:
                refuse_kinds(source, "zip", "osm")
            self._add(source, readable, float(lon.mean()), float(lat.mean()))
            self.files.append(source)

    def _add(self, source: Path, readable: Path, lon: float, lat: float) -> None:
        with _opened(source, readable) as raster:
            _check(source, raster)
            crs, transform, shape = pyproj.CRS(raster.crs), raster.transform, raster.shape
            if crs.is_projected and "metre" not in crs.axis_info[0].unit_name and not raster.units[0]:
                log.warning("%s does not state the unit of its heights. They are read as metres.", source)
            if raster.dtypes[0] == "uint8" and raster.scales[0] == 1:
                log.warning("%s holds only values from 0 to 255, like a hillshade. They are read as heights.", source)
        for grid in self._grids:
            if offset := grid.offset(crs, transform, shape):
                grid.tiles.append(_Tile(source, readable, *offset, shape))
                return
        tile = _Tile(source, readable, 0, 0, shape)
        self._grids.append(_Grid(crs, transform, _cell_m(crs, transform, lon, lat), [tile]))

    def sample(
        self, lon: np.ndarray, lat: np.ndarray, *, nearest: bool = False, prepare: Filter | None = None
    ) -> Samples:
        """Heights from the nearest cell, or else bilinear between the valid cells around. On a void, NaN."""
        count = len(lon)
        samples = Samples(np.full(count, np.nan), np.zeros(count), np.zeros(count, bool), np.full(count, np.nan))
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
            for part in np.split(order, np.flatnonzero(np.diff(block[order])) + 1) if len(order) else []:
                found = _interpolate(grid, row[part], column[part], nearest, prepare)
                samples.height_m[todo[part]], samples.slope[todo[part]] = found
        return samples


@contextmanager
def _opened(source: Path, readable: Path) -> Iterator[rasterio.DatasetReader]:
    # Naming the driver keeps out formats that point to other files or hosts.
    driver = "GTiff" if readable == source else "SRTMHGT"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(readable.resolve(), driver=driver) as raster:
                yield raster
    except rasterio.errors.RasterioIOError:
        raise InputError(
            f"{source} is cut short, damaged, or not a GeoTIFF or SRTM tile. Get it again, or convert it to GeoTIFF."
        ) from None


def _check(source: Path, raster: rasterio.DatasetReader) -> None:
    if raster.height * raster.width > MAX_CELLS or np.prod(raster.block_shapes[0]) > _MAX_BLOCK_CELLS:
        raise InputError(
            f"{source} has {raster.width:,} × {raster.height:,} cells. The limit is {MAX_CELLS:,} in a file and "
            f"{_MAX_BLOCK_CELLS:,} in a block. Cut it to the roads with gdal_translate -co TILED=YES."
        )
    raster.read(1, window=Window(raster.width - 1, raster.height - 1, 1, 1))  # A cut file lacks its last cell.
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
        with _opened(tile.source, tile.readable) as raster:
            window = Window(columns[0] - tile.column, rows[0] - tile.row, columns[1] - columns[0], rows[1] - rows[0])
            found = raster.read(1, window=window, masked=True).astype(float).filled(np.nan)
            found[found <= -32767] = np.nan
            found = (found * raster.scales[0] + raster.offsets[0]) * _METRES_PER_UNIT.get(
                (raster.units[0] or "").lower(), 1
            )
        # No land is this low or this high, so these are undeclared voids or the deep sea.
        found[(found < -450) | (found > 9000)] = np.nan
        target = cells[rows[0] - top : rows[1] - top, columns[0] - left : columns[1] - left]
        np.copyto(target, found, where=np.isnan(target))
    return cells


def _interpolate(
    grid: _Grid, row: np.ndarray, column: np.ndarray, nearest: bool, prepare: Filter | None
) -> tuple[np.ndarray, np.ndarray]:
    """Heights and slopes."""
    top, left = int(row.min()) - _HALO, int(column.min()) - _HALO
    cells = _read(grid, top, left, (int(row.max()) + 1 + _HALO - top, int(column.max()) + 1 + _HALO - left))
    if prepare:
        cells = prepare(cells, grid.cell_m)
    row, column = row - top, column - left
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
