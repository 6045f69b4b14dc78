"""Telling a file of the wrong kind from a damaged one."""

import re
from pathlib import Path

from pgeco.errors import InputError

_RASTERS = {
    "GTiff": rb"II[*+]\0|MM\0[*+]",
    "VRT": rb"(?s).*<VRTDataset",
    "AAIGrid": rb"(?i)\s*(ncols|nrows|[xy]ll(corner|center)|cellsize)\s",
}
_SIGNS = {
    "zip": ((rb"PK\x03\x04",), "a zip archive. Unzip it first"),
    "raster": (tuple(_RASTERS.values()), "a raster. Give it to --dem"),
    "layers": (
        (rb"SQLite format 3", rb"\0\0\x27\x0a", rb"fgb\x03", rb"\s*\{"),
        "a GeoPackage, a shapefile, FlatGeobuf or JSON. "
        "Give the area's .osm.pbf or .osm extract, or give a layer of lines to --roads in place of --osm",
    ),
    "other osm": (
        (rb"\xff\xe0\x04o5[mc]2", rb"[nwr]-?\d+ [vdctiuTxNM]", rb"\xfd7zXZ"),
        "in the format O5M, OPL or XZ. Convert it with osmium cat FILE -o roads.osm.pbf, after unxz for XZ",
    ),
    "osm": ((rb"(?s).*(OSMHeader|<osm )",), "an OSM file. Give it to --osm"),
}


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(1024)


def refuse_kinds(path: Path, *kinds: str) -> None:
    """Say what the file is, if it is one of these kinds."""
    head = _head(path)
    for kind in kinds:
        signs, words = _SIGNS[kind]
        if any(re.match(sign, head) for sign in signs):
            raise InputError(f"{path} is {words}.")


def raster_driver(path: Path) -> str:
    """The GDAL driver for a raster, by its contents. An unknown file is left for GTiff to refuse."""
    head = _head(path)
    for driver, sign in _RASTERS.items():
        if re.match(sign, head):
            return driver
    return "GTiff"
