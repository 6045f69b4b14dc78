"""The polygons that a trip is to avoid, from a GIS file, a frame or shapely, as one area in WGS 84."""

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from pgeco.errors import InputError
from pgeco.files.atomic import note_input
from pgeco.files.layers import layer_kind
from pgeco.files.text import as_utf8

MAX_CORNERS = 200_000
_FORMATS = "Give GeoJSON, a GeoPackage, a shapefile or KML."
_MAX_TEXT_BYTES = 100_000_000
_PIECES_OF_AN_OUTLINE = 64
# An edge of this length, in metres or feet, is straight to a millimetre in any projection.
_SHORTEST_PIECE = 100
_XML_DECLARATION = re.compile(rb"^<\?xml[^>]*\?>\s*")
_GEOJSON = re.compile(rb'"type"\s*:\s*"(Feature|Geometry|Multi|Poly|Line|Point)')
_KML = re.compile(rb"(<!--.*?-->\s*)?<kml\b", re.DOTALL)


def read_area(source: Any) -> shapely.Geometry:
    """The union of the polygons. Any other shape is refused: it would close nothing, or less than was meant."""
    is_file = isinstance(source, str | os.PathLike)
    title = str(source) if is_file else "The area to avoid"
    shapes = _read_file(Path(source)) if is_file else _as_series(source)
    if shapes.crs is None:
        remedy = "Export it with one; a shapefile has it in its .prj." if is_file else "Give it one with set_crs."
        raise InputError(f"{title} names no coordinate system. {remedy}")
    _check_corners(shapes.to_numpy(), title)
    polygons = []
    for row, shape in enumerate(shapes, 1):
        polygons += _polygons(shape, title, row)
    if not polygons:
        raise InputError(f"{title} has no polygons. Draw the area, or leave the setting out.")
    in_degrees = _in_degrees(geopandas.GeoSeries(polygons, crs=shapes.crs), title)
    # An outline drawn by hand may cross itself. Mending it can leave stray lines, which a buffer of 0 drops.
    area = shapely.union_all(shapely.buffer(shapely.make_valid(in_degrees), 0))
    if area.is_empty:
        raise InputError(f"{title} encloses no ground. Draw a polygon around the place.")
    _check_corners(area, title)  # Outlines that cross, and long edges that were cut up, have gained corners.
    return area


def _check_corners(shapes: Any, title: str) -> None:
    """The whole area goes to the database with every search, so its size is limited."""
    count = int(np.sum(shapely.get_num_coordinates(shapes)))
    if count > MAX_CORNERS:
        raise InputError(
            f"{title} has {count:,} corners or more, and the limit is {MAX_CORNERS:,}. "
            "Simplify it, as with Simplify in QGIS, or keep only the polygons near your roads."
        )


def _polygons(shape: shapely.Geometry | None, title: str, row: int) -> list[shapely.Polygon]:
    if shape is None or shape.is_empty:
        raise InputError(f"{title}: shape {row} is empty or damaged. Draw it again, or remove its row.")
    if hasattr(shape, "geoms"):
        return [polygon for part in shape.geoms for polygon in _polygons(part, title, row)]
    if shape.geom_type != "Polygon":
        raise InputError(
            f"{title}: shape {row} is a {shape.geom_type}, and only polygons can be avoided. "
            "Buffer it, or name the roads with avoid_ways."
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


def _as_series(source: Any) -> geopandas.GeoSeries:
    if isinstance(source, geopandas.GeoSeries | geopandas.GeoDataFrame):
        return source.geometry
    shapes = list(source) if isinstance(source, list | tuple) else [source]
    for shape in shapes:
        if not isinstance(shape, shapely.Geometry):
            remedy = " shapely.geometry.shape makes one from GeoJSON." if isinstance(shape, Mapping) else ""
            raise InputError(
                f"The area to avoid is a {type(shape).__name__}. "
                f"Give a GIS file's path, a GeoDataFrame, a GeoSeries or a shapely polygon.{remedy}"
            )
    return geopandas.GeoSeries(shapes, crs=4326)


def _read_file(path: Path) -> geopandas.GeoSeries:
    note_input(path)
    kind = layer_kind(path)
    is_text = kind in (None, "GeoJSON", "KML", "GPX")
    source = _text_of(path) if is_text else path.absolute()
    try:
        # GDAL remarks on attributes, and on the name of a file in memory.
        with warnings.catch_warnings(action="ignore"):
            layer = _layer_of_polygons(source, path)
            # Every shape has a corner, so this many are enough to tell a file that is over the limit.
            most = MAX_CORNERS + 1
            frame = pyogrio.read_dataframe(source, layer=layer, columns=[], max_features=most, on_invalid="ignore")
    except (DataSourceError, DataLayerError):
        siblings = " A shapefile needs its .shx and .prj beside it." if "shapefile" in (kind or "") else ""
        raise InputError(f"{path} is damaged or incomplete. Export it again.{siblings}") from None
    return frame.geometry


def _layer_of_polygons(source: Path | bytes, path: Path) -> int:
    """The position of the layer to read. Its name will not do, since a layer in memory may be named anew each time."""
    layers = dict(pyogrio.list_layers(source))
    with_shapes = [name for name, shape in layers.items() if shape]
    chosen = with_shapes
    if len(with_shapes) > 1:
        chosen = [name for name in with_shapes if not re.search("Point|Line", layers[name])]
    if len(chosen) != 1:
        lack = "several layers of polygons" if chosen else "no layer of polygons"
        listed = ", ".join(map(repr, chosen or with_shapes)) or "it is empty"
        raise InputError(f"{path} has {lack}: {listed}. Export the area to avoid to a file of its own.")
    return list(layers).index(chosen[0])


def _text_of(path: Path) -> bytes:
    """GeoJSON or KML as UTF-8. GDAL gets nothing else, since some of its formats name other files and hosts."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {str(path)[:200]}: {error.strerror}. Check the path.") from None
    if len(data) > _MAX_TEXT_BYTES:
        raise InputError(f"{path} is over 100 MB. Simplify the area, or keep only the polygons that you need.")
    data = as_utf8(data, str(path), _FORMATS).strip()
    data = _XML_DECLARATION.sub(b"", data)  # The encoding that it declares may no longer be true.
    is_geojson = data.startswith(b"{") and _GEOJSON.search(data)
    if not (is_geojson or _KML.match(data[:4096])):
        raise InputError(f"{path} is not a GIS file of a kind that is read here. {_FORMATS}")
    return data
