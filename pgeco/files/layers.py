"""Recognising a GIS file, reading its layer of points or of polygons, and writing a GeoPackage."""

import gzip
import json
import re
import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas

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


def read_layer(path: Path, shape: str, max_rows: int, chosen: str | None = None, max_text_bytes: int = 0) -> Any:
    """The layer `chosen`, or the only one that has a Point or a Polygon, as a GeoDataFrame cut a row past the limit."""
    import pyogrio

    layers = {}
    with gdal_source(path, max_text_bytes or MAX_TEXT_BYTES) as source:
        declared = [(at, name, kind) for at, (name, kind) in enumerate(pyogrio.list_layers(source)) if kind]
        for at, name, kind in declared:  # By position, since a layer in memory may be named anew each time.
            may_fit = len(declared) == 1 or re.search(f"{shape}|Unknown|Collection", kind)
            if name == chosen or (chosen is None and may_fit):
                layers[name] = pyogrio.read_dataframe(source, layer=at, max_features=max_rows + 1, on_invalid="ignore")
    if len(layers) > 1:
        layers = {name: layer for name, layer in layers.items() if layer.explode().geom_type.eq(shape).any()}
    if len(layers) != 1:
        lack = f"{'several layers' if layers else 'no layer'} of {shape.lower()}s"
        lack = lack if chosen is None else f"no layer {chosen!r} among"
        listed = ", ".join(map(repr, layers or [name for _, name, _ in declared])) or "it is empty"
        remedy = "Choose one with --sheet" if shape == "Point" else "Export the area to a file of its own"
        raise InputError(f"{path} has {lack}: {listed}. {remedy}.")
    [layer] = layers.values()
    return _without_stock_fields(layer, path)


def read_layers(path: Path, max_rows: int, chosen: str | None, usual: Sequence[str] = ()) -> dict[str, Any]:
    """The layer `chosen`; else the `usual` ones, if the first is there; else all. Feature ids are the index."""
    import pyogrio

    with gdal_source(path, MAX_TEXT_BYTES) as source:
        names = [name for name, _ in pyogrio.list_layers(source)]
        if chosen is not None and chosen not in names:
            raise InputError(f"{path} has no layer {chosen!r}. {suggest(chosen, names)}")
        wanted = usual if usual and usual[0] in names and chosen in (None, usual[0]) else [chosen] if chosen else names
        how = {"max_features": max_rows + 1, "on_invalid": "ignore", "fid_as_index": True}
        return {
            name: _without_stock_fields(pyogrio.read_dataframe(source, layer=at, **how), path)
            for at, name in enumerate(names)
            if name in wanted and name not in _OF_QGIS
        }


def _without_stock_fields(layer: Any, path: Path) -> Any:
    if layer_kind(path) in ("KML", "KMZ", "GPX"):
        unused = [field for field in layer.columns if field != "geometry" and layer[field].isna().all()]
        return layer.drop(columns=[*_STOCK_FIELDS.split(), *unused], errors="ignore")
    return layer


def check_crs(shapes: Any, title: str) -> None:
    """Refuse a layer or a frame that does not say what its coordinates mean."""
    if shapes.crs is None:
        raise InputError(
            f"{title} names no coordinate system. Give it one: a shapefile has it in its .prj, a frame from set_crs."
        )


def points_as_columns(points: Any, title: str) -> pandas.DataFrame:
    """The fields of a GeoDataFrame or GeoSeries, with its points as the columns lat and lon."""
    check_crs(points, title)
    geometry = points.geometry.to_crs(4326)
    for position, shape in enumerate(geometry, 1):
        is_empty = shape is None or shape.is_empty
        parts = [] if is_empty else getattr(shape, "geoms", [shape])  # One point is often stored as a MultiPoint.
        if [part.geom_type for part in parts] != ["Point"]:
            kind = "empty" if is_empty else f"a {shape.geom_type}"
            raise InputError(f"{title}, row {position}: the geometry is {kind}. Give one point for each row.")
    fields = pandas.DataFrame(points).drop(columns=points.geometry.name or 0)
    stale = [header for header in fields.columns if LAT.accepts(str(header)) or LON.accepts(str(header))]
    lon, lat = geometry.get_coordinates().to_numpy().T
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
