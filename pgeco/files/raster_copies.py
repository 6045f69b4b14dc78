"""Copies of the rasters' cells around some roads, which give the same heights once the rasters are gone."""

import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pyproj
import rasterio
from affine import Affine
from rasterio.windows import Window

from pgeco.files.raster_formats import opened
from pgeco.files.raster_grids import Grid, Tile

# Beyond the roads' box: room for a new road, and then the cells that a filter reads around it.
_MARGIN_M, _MARGIN_CELLS = 2000.0, 40
_INDEX = "heights.json"
_LAYOUT = {"driver": "GTiff", "tiled": True, "compress": "deflate", "zlevel": 1, "predictor": 3, "bigtiff": "if_safer"}


def _windows(grid: Grid, lon: np.ndarray, lat: np.ndarray) -> list[tuple[Tile, Window]]:
    """The tiles near the box of these points, each with its part that is."""
    outline = np.meshgrid(np.linspace(lon.min(), lon.max(), 20), np.linspace(lat.min(), lat.max(), 20))
    points = np.column_stack(grid.locate(*(each.ravel() for each in outline))[:2])
    points = points[np.isfinite(points).all(axis=1)]
    margin = _MARGIN_M / min(grid.cell_m) + _MARGIN_CELLS
    found = []
    for tile in grid.tiles:
        on_tile = points - (tile.row, tile.column)
        top, left = (on_tile.min(axis=0, initial=np.inf) - margin).clip(0, tile.shape).astype(int).tolist()
        bottom, right = (on_tile.max(axis=0, initial=-np.inf) + margin).clip(0, tile.shape).astype(int).tolist()
        if bottom > top and right > left:
            found.append((tile, Window(left, top, right - left, bottom - top)))
    return found


def cell_count(grids: list[Grid], lon: np.ndarray, lat: np.ndarray) -> int:
    """How many cells `write` would copy."""
    return sum(window.width * window.height for grid in grids for _, window in _windows(grid, lon, lat))


def write(grids: list[Grid], lon: np.ndarray, lat: np.ndarray, folder: Path) -> None:
    """Copy the cells around these points into a folder, with all that was found out about their grids."""
    index = []
    for number, grid in enumerate(grids):
        tiles: list[dict[str, object]] = []
        for tile, window in _windows(grid, lon, lat):
            copy = folder / f"heights-{number}-{len(tiles)}.tif"
            _copy_cells(tile, window, copy)
            row, column = int(tile.row + window.row_off), int(tile.column + window.col_off)
            cut = replace(tile, row=row, column=column, shape=(window.height, window.width))
            tiles.append(asdict(cut) | {"source": tile.source.name, "readable": copy.name})
        facts = {"crs": grid.crs.to_wkt(), "transform": grid.transform[:6], "cell_m": grid.cell_m}
        index.append(facts | {"tiles": tiles, "is_radar": grid.is_radar, "is_srtm": grid.is_srtm})
    (folder / _INDEX).write_text(json.dumps([grid for grid in index if grid["tiles"]]), encoding="utf-8")


def read(folder: Path) -> list[Grid]:
    """The grids that `write` copied."""
    grids = []
    for grid in json.loads((folder / _INDEX).read_text(encoding="utf-8")):
        tiles = []
        for tile in grid["tiles"]:
            # Whatever the index says, nothing is opened but a GeoTIFF in this folder.
            files = {"source": Path(tile["source"]), "readable": folder / Path(tile["readable"]).name}
            tiles.append(Tile(**tile | files | {"driver": "GTiff"}))
        crs, transform = pyproj.CRS(grid["crs"]), Affine(*grid["transform"])
        grids.append(Grid(crs, transform, tuple(grid["cell_m"]), tiles, grid["is_srtm"], grid["is_radar"]))
    return grids


def _copy_cells(tile: Tile, window: Window, target: Path) -> None:
    with opened(tile.source, tile.readable, tile.driver) as raster:
        kind = np.result_type(raster.dtypes[0], np.float32)
        place = {"crs": raster.crs, "transform": raster.transform @ Affine.translation(window.col_off, window.row_off)}
        size = {"width": window.width, "height": window.height, "count": 1}
        with rasterio.open(target, "w", dtype=kind, nodata=np.nan, **place, **size, **_LAYOUT) as copy:
            copy.scales, copy.offsets = raster.scales[:1], raster.offsets[:1]
            for _, block in copy.block_windows(1):
                left, top = window.col_off + block.col_off, window.row_off + block.row_off
                cells = raster.read(1, window=Window(left, top, block.width, block.height), masked=True)
                copy.write(cells.astype(kind).filled(np.nan), 1, window=block)
