"""Polygons from a GIS file, a frame or shapely, in WGS 84: the area of a restriction, or zones."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import shapely

from pgeco.errors import InputError
from pgeco.files.layers import in_degrees, read_layer

MAX_CORNERS = 200_000
_MAX_TEXT_BYTES = 100_000_000


def read_area(source: Any) -> shapely.Geometry:
    """The union of the polygons. Any other shape is refused: it would close nothing, or less than was meant."""
    if isinstance(source, list | tuple) and source:
        shapes, title = geopandas.GeoSeries(list(map(_part, source)), crs=4326), "The area"
    elif isinstance(source, str | os.PathLike):
        shapes, title = _read(source).geometry, str(source)
    else:
        shapes, title = _as_series(source), "The area"
    if shapes.empty:
        raise InputError(f"{title} has no polygons. Draw the area, or leave the setting out.")
    area = shapely.union_all(_areas(shapes, title, ", or to close single roads use avoid_ways"))
    if area.is_empty:
        raise InputError(f"{title} encloses no ground. Draw a polygon around the place.")
    _check_corners(area, title)  # Outlines that cross, and long edges that were cut up, have gained corners.
    return area


def read_polygons(source: Any, title: str) -> geopandas.GeoDataFrame:
    """A GIS file or a GeoDataFrame with its fields, and each row's polygons as one valid area in WGS 84."""
    if isinstance(source, str | os.PathLike):
        source = _read(source)
    if not isinstance(source, geopandas.GeoDataFrame) or source.empty:
        raise InputError(f"{title} holds no polygons. Give a GIS file or a GeoDataFrame that does.")
    areas = _areas(source.geometry, title, "")
    if (is_flat := shapely.is_empty(areas)).any():
        raise InputError(f"{title}: shape {is_flat.argmax() + 1} encloses no ground. Draw it again.")
    return geopandas.GeoDataFrame(source.drop(columns=source.geometry.name), geometry=areas, crs=4326)


def _read(path: str | os.PathLike[str]) -> geopandas.GeoDataFrame:
    # Every shape has a corner, so this many rows are enough to tell a file that is over the limit.
    return read_layer(Path(path), "Polygon", MAX_CORNERS, max_text_bytes=_MAX_TEXT_BYTES)


def _areas(shapes: geopandas.GeoSeries, title: str, other_remedy: str) -> np.ndarray:
    """All the ground that each shape encloses, as a valid area in WGS 84."""
    _check_corners(shapes.to_numpy(), title)
    areas = [shapely.MultiPolygon(_polygons(shape, title, row, other_remedy)) for row, shape in enumerate(shapes, 1)]
    # An outline drawn by hand may cross itself, and one that only touches itself may cross once it is moved.
    mended = partial(shapely.make_valid, method="structure", keep_collapsed=False)
    return mended(in_degrees(geopandas.GeoSeries(mended(areas), crs=shapes.crs), title))


def _check_corners(shapes: Any, title: str) -> None:
    """The whole area goes to the database with every search, so its size is limited."""
    count = int(np.sum(shapely.get_num_coordinates(shapes)))
    if count > MAX_CORNERS:
        raise InputError(
            f"{title} has {count:,} corners or more, and the limit is {MAX_CORNERS:,}. "
            "Simplify it, as with Simplify in QGIS, or keep only the polygons near your roads."
        )


def _polygons(shape: shapely.Geometry | None, title: str, row: int, other_remedy: str) -> list[shapely.Polygon]:
    if shape is None or shape.is_empty or not np.isfinite(shape.length):
        raise InputError(f"{title}: shape {row} is empty or damaged. Draw it again, or remove its row.")
    if hasattr(shape, "geoms"):
        return [polygon for part in shape.geoms for polygon in _polygons(part, title, row, other_remedy)]
    if shape.geom_type != "Polygon":
        raise InputError(
            f"{title}: shape {row} is a {shape.geom_type}, and only polygons will do. Buffer it{other_remedy}."
        )
    return [shapely.force_2d(shape)]


def _part(source: Any) -> shapely.Geometry:
    """One of several sources, which add up."""
    return source if isinstance(source, shapely.Geometry) else read_area(source)


def _as_series(source: Any) -> geopandas.GeoSeries:
    if isinstance(source, geopandas.GeoSeries | geopandas.GeoDataFrame):
        return source.geometry
    if not isinstance(source, shapely.Geometry | list | tuple):
        remedy = " shapely.geometry.shape makes one from GeoJSON." if isinstance(source, Mapping) else ""
        raise InputError(
            f"The area is a {type(source).__name__}. "
            f"Give a GIS file's path, a GeoDataFrame, a GeoSeries or a shapely polygon.{remedy}"
        )
    return geopandas.GeoSeries(source, crs=4326)
