"""Telling a file that is as pgeco wrote it from one that holds a user's work.

A seal is a checksum of the contents, kept where programs do not show it. A change drops it or no longer matches it.
"""

import re
import sqlite3
import zipfile
import zlib
from contextlib import closing
from pathlib import Path

KINDS = {
    ".xlsx": "a workbook",
    ".gpkg": "a GeoPackage",
    ".qgz": "a QGIS project",
    ".qgs": "a QGIS project",
    ".toml": "a file of settings",
}
_LAST_LINE = re.compile(rb"(?:#|<!--) (written_by_pgeco_\w{8})(?: -->)?\n\Z")


def sealed_text(text: str, comment: str = "# {}") -> str:
    """The text with its seal as a last line. `comment` is a comment of its format, by default TOML's."""
    return text + comment.format(_seal_of(text.encode())) + "\n"


def seal(path: Path) -> None:
    """Seal a finished workbook, zipped project or GeoPackage. Text gets its seal from `sealed_text`."""
    suffix = path.suffix.lower()
    if suffix in (".xlsx", ".qgz"):
        with zipfile.ZipFile(path, "a") as archive:
            archive.comment = _of_archive(archive).encode()
    elif suffix == ".gpkg":
        with closing(sqlite3.connect(path)) as database:
            # The name of an index is a place that no GIS lists as a layer.
            database.execute(f"CREATE INDEX {_of_geopackage(database)} ON gpkg_contents (last_change)")


def is_intact(path: Path) -> bool:
    """Whether the file has a seal that matches it."""
    try:
        with path.open("rb") as file:
            head = file.read(16)
        if head.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                return archive.comment == _of_archive(archive).encode()
        if head.startswith(b"SQLite"):
            with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as database:
                found = database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [_of_geopackage(database)])
                return found.fetchone() is not None
        text = path.read_bytes().replace(b"\r\n", b"\n")
    except (OSError, zipfile.BadZipFile, sqlite3.Error):
        return False
    line = _LAST_LINE.search(text)
    return line is not None and line[1].decode() == _seal_of(text[: line.start()])


def _seal_of(contents: bytes) -> str:
    return f"written_by_pgeco_{zlib.crc32(contents):08x}"


def _of_archive(archive: zipfile.ZipFile) -> str:
    parts = [(part.filename, part.CRC) for part in archive.infolist()]
    return _seal_of(repr(parts).encode())


def _of_geopackage(database: sqlite3.Connection) -> str:
    """Merely opening a GeoPackage in QGIS changes its bytes, so this sums its tables and when each was last edited."""
    tables = database.execute(
        """SELECT name, sql, last_change
           FROM sqlite_master LEFT JOIN gpkg_contents ON table_name = name
           WHERE type IN ('table', 'view')
             AND name NOT GLOB 'gpkg_*' AND name NOT GLOB 'rtree_*' AND name NOT GLOB 'sqlite_*'
           ORDER BY name"""
    ).fetchall()
    return _seal_of(repr(tables).encode())
