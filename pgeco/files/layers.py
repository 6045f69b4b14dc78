"""Recognising a GIS file, reading its layers, bringing their shapes to WGS 84, and writing a GeoPackage."""

import gzip
import json
import re
import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import pyproj
import shapely

from pgeco.errors import InputError, suggest
from pgeco.files.atomic import note_input, writing
from pgeco.files.synonyms import LAT, LON
from pgeco.files.text import GZIP, ZIP, decode, read_bytes

MAX_TEXT_BYTES = 1_000_000_000
_FORMATS = "Give GeoJSON, a GeoPackage, a shapefile, KML or KMZ."
_BINARY = {"a GeoPackage": rb"(?s)SQLite format 3\0.{52}GP", "a shapefile": rb"\0\0\x27\x0a\0\0\0\0"}
_ZIPPED = {".shp": "a zipped shapefile", ".kml": "KMZ"}
_TEXT = {
    "GeoJSON": rb'(?s)[^\w\[{]*\{.*"(type"\s*:\s*"(Feature|Geometry|Multi|Poly|Line|Point)|coordinates"\s*:)',
    "KML": rb"(?s)[^\w<]*(<[?!].*)?<kml\b",
    "GPX": rb"(?s)[^\w<]*(<[?!].*)?<gpx\b",
}
# GDAL gives these to every layer of KML, and a waypoint's time is that of its making.
_STOCK_FIELDS = "timestamp begin end altitudeMode tessellate extrude visibility drawOrder icon time"
_OF_QGIS = ("layer_styles", "qgis_projects")  # What it saves beside the layers.
# An edge of this length, in metres or feet, is straight to a centimetre in any usual projection.
_STRAIGHT_EDGE = 500
_MOST_ADDED_CORNERS = 100_000


def layer_kind(path: Path) -> str | None:
    """The kind of GIS file, such as `a GeoPackage`, by its content. None for any other file, or an unreadable one."""
    try:
        if not path.is_file():  # A pipe can be read only once.
            return None
        with path.open("rb") as file:
            head = (gzip.open(file) if file.peek().startswith(GZIP) else file).read(8192)  # noqa: SIM115
        if head.startswith(ZIP):
            with zipfile.ZipFile(path) as archive:
                suffixes = {name[-4:].lower() for name in archive.namelist()}
            return next((kind for suffix, kind in _ZIPPED.items() if suffix in suffixes), None)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile):
        return None
    return _kind_of(head, _BINARY) or _kind_of(head.replace(b"\0", b""), _TEXT)  # UTF-16 has a zero by each letter.


def _kind_of(head: bytes, signs: dict[str, bytes]) -> str | None:
    return next((kind for kind, sign in signs.items() if re.match(sign, head)), None)


@contextmanager
def gdal_source(path: Path, max_text_bytes: int) -> Iterator[Path | bytes]:
    """A GIS file as pyogrio takes it. GDAL gets only these kinds, since others can name further files and hosts."""
    from pyogrio.errors import DataLayerError, DataSourceError

    note_input(path)
    source: Path | bytes = path.absolute()
    kind = layer_kind(path)
    if kind is None or kind in _TEXT:
        text = decode(read_bytes(path, max_text_bytes), path, _FORMATS)
        source = re.sub(r"\A\s*<\?xml[^>]*>", "", text).strip().encode()  # It may declare an encoding that it has lost.
        if not (kind := _kind_of(source[:8192], _TEXT)):
            raise InputError(f"{path} is not a GIS file of a kind that is read here. {_FORMATS}")
        if kind == "GeoJSON":
            _check_types(source, path)
    try:
        with warnings.catch_warnings(action="ignore"):  # GDAL remarks on fields, and on the name of a file in memory.
            yield source
    except (DataSourceError, DataLayerError):
        parts = " It needs its .shx, .dbf and .prj beside it, at the top of a zip." if "shapefile" in kind else ""
        raise InputError(f"{path} is {kind}, but damaged or incomplete. Export it again.{parts}") from None


def _check_types(geojson: bytes, path: Path) -> None:
    """GDAL skips a feature whose type is not spelt exactly, with no word."""
    try:
        whole = json.loads(geojson, object_hook=lambda found: found.get("features", found.get("type")), strict=False)
    except (ValueError, RecursionError):  # GDAL reads some such files, and refuses the rest.
        return
    for number, kind in enumerate(whole if isinstance(whole, list) else [], 1):
        if kind != "Feature":
            has = f"the type {str(kind)[:40]!r}" if kind else "no type"
            raise InputError(f'{path}: feature {number} has {has}. Give it "type": "Feature".')


def read_layers(
    path: Path,
    max_rows: int,
    chosen: str | None = None,
    shape: str = "",
    usual: Sequence[str] = (),
    max_text_bytes: int = MAX_TEXT_BYTES,
) -> dict[str, Any]:
    """The layer `chosen`; else the `usual` ones, if the first is there; else all that may hold a `shape`.

    Each is cut a row past the limit, and has its feature ids as the index.
    """
    import pyogrio

    with gdal_source(path, max_text_bytes) as source:
        declared = pyogrio.list_layers(source)
        names = declared[:, 0].tolist()
        if chosen is not None and chosen not in names:
            raise InputError(f"{path} has no layer {chosen!r}. {suggest(chosen, names)}")
        if usual and usual[0] in names and chosen in (None, usual[0]):
            wanted = usual
        elif chosen is not None:
            wanted = [chosen]
        elif shape:
            # A lone layer of other shapes is read too, so that its caller can name the row that does not fit.
            may_fit = f"{shape}|Unknown|Collection" if len(names) > 1 else "."
            wanted = [name for name, kind in declared if re.search(may_fit, kind or "") or name in usual]
        else:
            wanted = [name for name in names if name not in _OF_QGIS]
        how = {"max_features": max_rows + 1, "on_invalid": "ignore", "fid_as_index": True}
        return {
            name: _without_stock_fields(pyogrio.read_dataframe(source, layer=at, **how), path)
            for at, name in enumerate(names)  # By position, since a layer in memory may be named anew each time.
            if name in wanted
        }


def read_layer(
    path: Path, shape: str, max_rows: int, chosen: str | None = None, max_text_bytes: int = MAX_TEXT_BYTES
) -> Any:
    """The layer `chosen`, or the only one that has a Point, a LineString or a Polygon, with its rows numbered."""
    found = read_layers(path, max_rows, chosen, shape, max_text_bytes=max_text_bytes)
    remedy = "Choose one with --sheet" if shape == "Point" else "Export one to a file of its own"
    return found[only_layer(found, shape, path, remedy)].reset_index(drop=True)


def only_layer(layers: dict[str, Any], shape: str, source: object, remedy: str) -> str:
    """The name of the one layer that has this shape. `remedy` says what to do about several."""
    fitting = [name for name, layer in layers.items() if len(layers) == 1 or layer.explode().geom_type.eq(shape).any()]
    shapes = f"{shape.removesuffix('String').lower()}s"
    if not fitting:
        raise InputError(f"{source} has no layer of {shapes}: it is empty, or has other shapes. Check the file.")
    if len(fitting) > 1:
        raise InputError(f"{source} has several layers of {shapes}: {', '.join(map(repr, fitting))}. {remedy}.")
    return fitting[0]


def _without_stock_fields(layer: Any, path: Path) -> Any:
    if layer_kind(path) in ("KML", "KMZ", "GPX"):
        unused = [field for field in layer.columns if field != "geometry" and layer[field].isna().all()]
        return layer.drop(columns=[*_STOCK_FIELDS.split(), *unused], errors="ignore")
    return layer


def in_degrees(layer: Any, title: str, name_of: Callable[[int], str] | None = None) -> np.ndarray:
    """The shapes of a GeoDataFrame or GeoSeries in WGS 84. Z stays as it is. `name_of` names a row in messages."""
    crs = layer.crs
    if crs is None:
        raise InputError(
            f"{title} names no coordinate system. Give it one: a shapefile has it in its .prj, a frame from set_crs."
        )
    try:
        transformer = pyproj.Transformer.from_crs(crs.to_2d(), 4326, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{title} is in a coordinate system with no place on Earth. Export it in WGS 84.") from None

    def moved(xyz: np.ndarray) -> np.ndarray:
        return np.column_stack([*transformer.transform(xyz[:, 0], xyz[:, 1]), xyz[:, 2]])

    drawn = layer.geometry.to_numpy().copy()
    if crs.is_projected:
        # A straight edge in one projection is a curve in another. GEOS would drop part of an outline that is not valid.
        is_area = shapely.get_dimensions(drawn) == 2
        is_area[is_area] = shapely.is_valid(drawn[is_area])
        longest_edge = max(_STRAIGHT_EDGE, shapely.length(drawn[is_area]).sum() / _MOST_ADDED_CORNERS)
        drawn[is_area] = shapely.segmentize(drawn[is_area], longest_edge)
    shapes = shapely.transform(drawn, moved, include_z=True)
    positions, row = shapely.get_coordinates(shapes, return_index=True)
    for corner in np.flatnonzero(~(np.abs(positions) <= (180, 90)).all(axis=1)):
        x, y = shapely.get_coordinates(drawn)[corner]
        name = name_of(row[corner]) if name_of else f"{title}, row {row[corner] + 1}"
        raise InputError(
            f"{name}: it lies at x={x:.10g}, y={y:.10g}, which is no position in {crs.name}. "
            "Give longitude and latitude, in that order, or give the layer its true coordinate system."
        )
    return shapes


def points_as_columns(points: Any, title: str) -> pandas.DataFrame:
    """The fields of a GeoDataFrame or GeoSeries, with its points as the columns lat and lon."""
    geometry = in_degrees(points, title)
    for position, shape in enumerate(geometry, 1):
        is_empty = shape is None or shape.is_empty
        parts = [] if is_empty else getattr(shape, "geoms", [shape])  # One point is often stored as a MultiPoint.
        if [part.geom_type for part in parts] != ["Point"]:
            kind = "empty" if is_empty else f"a {shape.geom_type}"
            raise InputError(f"{title}, row {position}: the geometry is {kind}. Give one point for each row.")
    fields = pandas.DataFrame(points).drop(columns=points.geometry.name or 0)
    stale = [header for header in fields.columns if LAT.accepts(str(header)) or LON.accepts(str(header))]
    lon, lat = shapely.get_coordinates(geometry).T
    return fields.drop(columns=stale).assign(lat=lat, lon=lon)


@contextmanager
def writing_layers(path: str | Path, *, overwrite: bool = False) -> Iterator[Path]:
    """`atomic.writing` for a file that GDAL writes. GDAL reports a full disk in words of its own."""
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with (
            writing(path, overwrite=overwrite) as draft,
            tempfile.TemporaryDirectory(prefix=".part-", dir=draft.parent) as folder,
        ):
            # GDAL makes its files anew, open to all, so it works in a folder that is not.
            made = Path(folder, "layers.gpkg")
            yield made
            if draft.exists():
                shutil.copymode(draft, made)
            made.replace(draft)
    except (DataLayerError, DataSourceError) as error:
        first_line = str(error).strip().splitlines()[0]
        reason = first_line.rstrip(".")[-200:]
        raise InputError(f"Cannot write {path}: {reason}. Check the disk's free space and your rights.") from None
