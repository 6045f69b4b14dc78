"""Recognising a GIS file, reading its layer of points, and writing a GeoPackage."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pgeco.errors import InputError
from pgeco.files.atomic import note_input, writing

_SQLITE = b"SQLite format 3\0"
_XML = rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?(<!--[^<]*-->\s*)*"
_SIGNS = {
    "a GeoPackage": _SQLITE + rb".{52}GP",
    "a shapefile": rb"\0\0\x27\x0a\0\0\0\0",
    "GeoJSON": rb'(\xef\xbb\xbf)?\s*\{.*"type"\s*:\s*"Feature',
    "KML": _XML + rb"<kml\b",
    "GPX": _XML + rb"<gpx\b",
}
_ZIPPED = {".shp": "a zipped shapefile", ".kml": "KML"}
# GDAL gives these to every layer of KML.
_KML_FIELDS = ["timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon"]


def layer_kind(path: Path) -> str | None:
    """The kind of GIS file, such as `a GeoPackage`, by its content. None for any other file, or an unreadable one."""
    try:
        if not path.is_file():  # A pipe can be read only once.
            return None
        with path.open("rb") as file:
            head = file.read(4096)
        if head.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(path) as archive:
                suffixes = {name[-4:].lower() for name in archive.namelist()}
            return next((kind for suffix, kind in _ZIPPED.items() if suffix in suffixes), None)
    except (OSError, zipfile.BadZipFile):
        return None
    for kind, sign in _SIGNS.items():
        if re.match(sign, head, re.DOTALL):
            return kind
    return None


def read_point_layer(path: Path, max_rows: int, chosen: str | None = None) -> Any:
    """The layer `chosen`, or else the file's only layer of points, as a GeoDataFrame cut one row past the limit."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    note_input(path)
    try:
        name = _point_layer_name(path, chosen)
        layer = pyogrio.read_dataframe(path.absolute(), layer=name, max_features=max_rows + 1)
    except (DataSourceError, DataLayerError):
        raise InputError(
            f"{path} is {layer_kind(path)}, but damaged or incomplete. Export it again. "
            "A shapefile needs its .shx, .dbf and .prj beside it, at the top of a zip if it is in one."
        ) from None
    if layer.crs is None:
        raise InputError(f"{path} names no coordinate system. Export it with one; a shapefile has it in its .prj.")
    if layer_kind(path) in ("KML", "GPX"):
        return layer.drop(columns=_KML_FIELDS, errors="ignore").dropna(axis=1, how="all")
    return layer


def _point_layer_name(path: Path, chosen: str | None) -> str:
    import pyogrio

    def starts_with_a_point(name: str) -> bool:
        first = pyogrio.read_dataframe(path.absolute(), layer=name, max_features=1)
        return bool((first.geom_type == "Point").any())

    shapes = {name: shape for name, shape in pyogrio.list_layers(path.absolute()) if shape}
    if not shapes:
        raise InputError(f"{path} is {layer_kind(path)}, but no geometry can be read from it. Export it again.")
    if chosen is not None and chosen in shapes:
        return chosen
    if layer_kind(path) in ("KML", "GPX"):  # Their layers may be empty, and need not declare a kind of shape.
        of_points = list(filter(starts_with_a_point, shapes))
    else:
        of_points = [name for name, shape in shapes.items() if "Point" in shape or len(shapes) == 1]
    if chosen is not None:
        lack = f"no layer {chosen!r} among"
    elif len(of_points) == 1:
        return of_points[0]
    else:
        lack = "several layers of points" if of_points else "no layer of points"
    listed = ", ".join(map(repr, of_points or shapes))
    raise InputError(f"{path} has {lack}: {listed}. Choose a layer of points with --sheet, or export one.")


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
