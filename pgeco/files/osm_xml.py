"""OSM XML as editors and Overpass save it, rewritten as osm2pgsql needs it: sorted, once each, with positive ids."""

import bz2
import gzip
import zlib
from array import array
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

import numpy as np

from pgeco.errors import InputError

# An editor's draft id -n is written as DRAFT_BASE + n.
DRAFT_BASE = 10**13
MAX_BYTES = 20 * 10**9
_MAX_EXPANSION = 200


def restore_ids(ids: np.ndarray) -> np.ndarray:
    """The ids as the user's file has them."""
    return np.where(ids > DRAFT_BASE, DRAFT_BASE - ids, ids)


def _id(text: str) -> int:
    return int(text) if int(text) >= 0 else DRAFT_BASE - int(text)


class _Roads:
    """Collects every node's position, the roads and the restrictions."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.node_ids, self.lons, self.lats = array("q"), array("d"), array("d")
        self.bodies: dict[str, dict[int, str]] = {"node": {}, "way": {}, "relation": {}}
        self.used = array("q")
        self._root = ""
        self._remark: list[str] | None = None
        self._open: int | None = None
        self._tags: dict[str, str] = {}
        self._parts: list[str] = []
        self._references: list[int] = []

    def start(self, name: str, values: dict[str, str]) -> None:
        self._root = self._root or name
        if self._root != "osm":
            raise InputError(f"{self.path} holds <{self._root}>, not OSM data. Give an .osm or .osm.pbf extract.")
        if name == "tag":
            self._tags[values["k"]] = values["v"]
        elif name == "nd" and "ref" in values:
            self._references.append(_id(values["ref"]))
            self._position(self._references[-1], values)  # Overpass's `out geom` puts positions here.
        elif name == "member":
            kind, role = quoteattr(values["type"]), quoteattr(values.get("role", ""))
            self._parts.append(f'<member type={kind} ref="{_id(values["ref"])}" role={role}/>')
        elif name in self.bodies:
            deleted = values.get("action") == "delete" or values.get("visible") == "false"
            self._open = None if deleted else _id(values["id"])
            self._tags, self._parts, self._references = {}, [], []
            if name == "node" and self._open is not None:
                self._position(self._open, values)
        elif name == "remark":
            self._remark = []

    def _position(self, node_id: int, values: dict[str, str]) -> None:
        if "lat" in values:
            self.node_ids.append(node_id)
            self.lons.append(float(values["lon"]))
            self.lats.append(float(values["lat"]))

    def text(self, text: str) -> None:
        if self._remark is not None:
            self._remark.append(text)

    def end(self, name: str) -> None:
        if name == "remark":
            remark, self._remark = "".join(self._remark or []).strip(), None
            if "error" in remark:
                raise InputError(f"{self.path} is incomplete. Overpass wrote: {remark!r}. Ask it for a smaller area.")
        if name not in self.bodies or self._open is None or not self._tags:
            return
        if name == "node" or "highway" in self._tags or self._tags.get("type", "").startswith("restriction"):
            self.used.extend(self._references)
            self._parts += [f'<nd ref="{reference}"/>' for reference in self._references]
            self._parts += [f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in self._tags.items()]
            self.bodies[name][self._open] = "".join(self._parts)

    def write(self, file: IO[str]) -> None:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n')
        ids, first = np.unique(self.node_ids, return_index=True)
        for at in first[np.isin(ids, self.used)].tolist():
            node_id, position = self.node_ids[at], f'lat="{self.lats[at]:.7f}" lon="{self.lons[at]:.7f}"'
            file.write(f'<node id="{node_id}" {position}>{self.bodies["node"].get(node_id, "")}</node>\n')
        for kind in ("way", "relation"):
            file.writelines(f'<{kind} id="{key}">{body}</{kind}>\n' for key, body in sorted(self.bodies[kind].items()))
        file.write("</osm>\n")


def _open(path: Path) -> Any:
    with path.open("rb") as file:
        magic = file.read(3)
    return gzip.open(path) if magic[:2] == b"\x1f\x8b" else bz2.open(path) if magic == b"BZh" else path.open("rb")


def rewrite(path: Path, target: Path) -> None:
    """Write the roads of a plain, gzipped or bzipped OSM XML file to `target`."""
    roads = _Roads(path)
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = roads.start, roads.end
    parser.CharacterDataHandler = roads.text
    room = limit = min(MAX_BYTES, max(_MAX_EXPANSION * path.stat().st_size, 10**7))
    with _open(path) as file:
        try:
            while chunk := file.read(1 << 20):
                if (room := room - len(chunk)) < 0:
                    raise InputError(f"{path} expands past the limit of {limit:,} bytes. Convert it to .osm.pbf.")
                parser.Parse(chunk)
            parser.Parse(b"", True)
        except InputError:
            raise
        except (expat.ExpatError, EOFError, OSError, zlib.error, KeyError, ValueError, OverflowError):
            raise InputError(
                f"{path} is cut short, damaged or not OSM data, at line {parser.CurrentLineNumber}. Get it again."
            ) from None
    with target.open("w", encoding="utf-8") as file:
        roads.write(file)


def from_pbf(path: Path, target: Path, shown: Path) -> None:
    """Write a PBF file's contents as XML, for `rewrite`."""
    import osmium

    try:
        with osmium.SimpleWriter(osmium.io.File(str(target), "osm,add_metadata=false")) as writer:
            osmium.apply(str(path), writer)
    except RuntimeError as error:
        raise InputError(f"{shown} is cut short or damaged ({error}). Get it again.") from None
