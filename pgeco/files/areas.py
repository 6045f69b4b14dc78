"""Polygons from a GIS file, a frame or shapely, in WGS 84: the area of a restriction, or zones."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import shapely

from pgeco.errors import InputError
from pgeco.files.layers import check_crs, read_layer

MAX_CORNERS = 200_000
_MAX_TEXT_BYTES = 100_000_000
_PIECES_OF_AN_OUTLINE = 64
# An edge of this length, in metres or feet, is straight to a millimetre in any projection.
_SHORTEST_PIECE = 100


def read_area(source: Any) -> shapely.Geometry:
    """The union of the polygons. Any other shape is refused: it would close nothing, or less than was meant."""
    if isinstance(source, list | tuple) and source:
        shapes, title = geopandas.GeoSeries(list(map(_part, source)), crs=4326), "The area"
    elif isinstance(source, str | os.PathLike):
        # Every shape has a corner, so this many rows are enough to tell a file that is over the limit.
        layer = read_layer(Path(source), "Polygon", MAX_CORNERS, max_text_bytes=_MAX_TEXT_BYTES)
        shapes, title = layer.geometry, str(source)
    else:
        shapes, title = _as_series(source), "The area"
    check_crs(shapes, title)
    _check_corners(shapes.to_numpy(), title)
    polygons = []
    for row, shape in enumerate(shapes, 1):
        polygons += _polygons(shape, title, row, ", or to close single roads use avoid_ways")
    if not polygons:
        raise InputError(f"{title} has no polygons. Draw the area, or leave the setting out.")
    in_degrees = _in_degrees(geopandas.GeoSeries(polygons, crs=shapes.crs), title)
    # An outline drawn by hand may cross itself. Mending it can leave stray lines, which a buffer of 0 drops.
    area = shapely.union_all(shapely.buffer(shapely.make_valid(in_degrees), 0))
    if area.is_empty:
        raise InputError(f"{title} encloses no ground. Draw a polygon around the place.")
    _check_corners(area, title)  # Outlines that cross, and long edges that were cut up, have gained corners.
    return area


def read_polygons(source: Any, title: str) -> geopandas.GeoDataFrame:
    """A GIS file or a GeoDataFrame with its fields, and each row's polygons as one valid area in WGS 84."""
    if isinstance(source, str | os.PathLike):
        source = read_layer(Path(source), "Polygon", MAX_CORNERS, max_text_bytes=_MAX_TEXT_BYTES)
    if not isinstance(source, geopandas.GeoDataFrame) or source.empty:
        raise InputError(f"{title} holds no polygons. Give a GIS file or a GeoDataFrame that does.")
    check_crs(source, title)
    _check_corners(source.geometry.to_numpy(), title)
    areas = [shapely.MultiPolygon(_polygons(shape, title, row, "")) for row, shape in enumerate(source.geometry, 1)]
    mended = shapely.buffer(shapely.make_valid(_in_degrees(geopandas.GeoSeries(areas, crs=source.crs), title)), 0)
    if (is_flat := shapely.is_empty(mended)).any():
        raise InputError(f"{title}: shape {is_flat.argmax() + 1} encloses no ground. Draw it again.")
    return geopandas.GeoDataFrame(source.drop(columns=source.geometry.name), geometry=mended, crs=4326)


def _check_corners(shapes: Any, title: str) -> None:
    """The whole area goes to the database with every search, so its size is limited."""
    count = int(np.sum(shapely.get_num_coordinates(shapes)))
    if count > MAX_CORNERS:
        raise InputError(
            f"{title} has {count:,} corners or more, and the limit is {MAX_CORNERS:,}. "
            "Simplify it, as with Simplify in QGIS, or keep only the polygons near your roads."
        )


def _polygons(shape: shapely.Geometry | None, title: str, row: int, other_remedy: str) -> list[shapely.Polygon]:
    if shape is None or shape.is_empty:
        raise InputError(f"{title}: shape {row} is empty or damaged. Draw it again, or remove its row.")
    if hasattr(shape, "geoms"):
        return [polygon for part in shape.geoms for polygon in _polygons(part, title, row, other_remedy)]
    if shape.geom_type != "Polygon":
        raise InputError(
            f"{title}: shape {row} is a {shape.geom_type}, and only polygons will do. Buffer it{other_remedy}."
        )
    return [shapely.force_2d(shape)]


def _in_degrees(polygons: geopandas.GeoSeries, title: str) -> np.ndarray:
    if not polygons.crs.is_geographic:
        # A straight edge in one projection is a curve in another.
        outline_lengths = shapely.length(polygons.to_numpy())
        polygons = polygons.segmentize(np.maximum(outline_lengths / _PIECES_OF_AN_OUTLINE, _SHORTEST_PIECE))
    try:
        projected = polygons.to_crs(4326).to_numpy()
    except RuntimeError:
        raise InputError(f"{title} is in a coordinate system with no place on Earth. Export it in WGS 84.") from None
    positions = shapely.get_coordinates(projected)
    is_on_earth = (np.abs(positions) <= (180, 90)).all(axis=1)
    if not is_on_earth.all():
        x, y = shapely.get_coordinates(polygons.to_numpy())[np.argmin(is_on_earth)]
        raise InputError(
            f"{title} has a corner at x={x:.10g}, y={y:.10g}, which is no position in {polygons.crs.name}. "
            "Give longitude and latitude, in that order, or a file or frame that names its coordinate system."
        )
    return projected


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
