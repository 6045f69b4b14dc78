"""Telling a file of the wrong kind from a damaged one."""

from pathlib import Path

from pgeco.errors import InputError

_SIGNS = {
    "zip": ((b"PK\x03\x04",), "a zip archive. Unzip it first"),
    "raster": ((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "a raster. Give it to --dem"),
    "osm": ((b"OSMHeader", b"<osm "), "an OSM file. Give it to --osm"),
}


def refuse_kinds(path: Path, *kinds: str) -> None:
    """Say what the file is, if it is one of these kinds."""
    with path.open("rb") as file:
        head = file.read(200)
    for kind in kinds:
        signs, words = _SIGNS[kind]
        if any(sign in head if kind == "osm" else head.startswith(sign) for sign in signs):
            raise InputError(f"{path} is {words}.")
