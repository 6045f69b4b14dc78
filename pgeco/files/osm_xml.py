"""OSM XML as editors, Overpass and history files have it, rewritten as osm2pgsql needs it.

That is sorted, with positive ids, and with each object once, in its latest version.
"""

import bz2
import gzip
import itertools
import zlib
from array import array
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, NoReturn
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

import numpy as np

from pgeco.errors import InputError
from pgeco.progress import log

# An editor's draft id -n is written as DRAFT_BASE + n.
DRAFT_BASE = 10**13
MAX_BYTES = 20 * 10**9
_MAX_EXPANSION = 200
_COUNTRY_KEYS = {"addr:country", "is_in:country_code", "ISO3166-1", "ISO3166-1:alpha2"}
_KINDS = ("node", "way", "relation")
_LAST_VERSION = 2**31 - 1


def restore_ids(ids: np.ndarray) -> np.ndarray:
    """The ids as the user's file has them."""
    return np.where(ids > DRAFT_BASE, DRAFT_BASE - ids, ids)


def _id(text: str) -> int:
    return int(text) if int(text) >= 0 else DRAFT_BASE - int(text)


def refuse_changes(path: Path) -> NoReturn:
    """A list of changes holds only part of a map."""
    raise InputError(f"{path} lists changes to a map, not a map. Apply it to an extract with osmium apply-changes.")


class _Versions:
    """Every copy of every object of one kind. A copy that states no version has version 0."""

    def __init__(self) -> None:
        self._ids = array("q")
        self._versions = array("i")
        self._deleted = array("b")

    def add(self, object_id: int, version: int, deleted: bool) -> None:
        self._ids.append(object_id)
        self._versions.append(_LAST_VERSION if deleted and not version else version)
        self._deleted.append(deleted)

    def are_current(self, ids: Sequence[int], versions: Sequence[int]) -> np.ndarray:
        """Whether each of these copies was neither deleted nor replaced by a later version."""
        if not self._ids:
            return np.ones(len(ids), bool)
        order = np.lexsort((self._deleted, self._versions, self._ids))
        known_ids, known_versions = np.asarray(self._ids), np.asarray(self._versions)
        last_of_id = np.searchsorted(known_ids[order], ids, side="right") - 1
        latest = order[last_of_id]
        is_listed = known_ids[latest] == ids
        is_older = (np.asarray(versions) > 0) & (known_versions[latest] > versions)
        is_deleted = np.asarray(self._deleted, bool)[latest]
        return ~is_listed | ~(is_older | is_deleted)


class _Roads:
    """Collects every node's position, the roads and the restrictions."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lons, self.lats = array("d"), array("d")
        self.node_ids = array("q")
        self.node_versions = array("i")
        self.versions = {kind: _Versions() for kind in _KINDS}
        # The XML inside each object that is kept, by its id and version.
        self.bodies: dict[str, dict[tuple[int, int], str]] = {kind: {} for kind in _KINDS}
        self.used = array("q")
        self._root = ""
        self._remark: list[str] | None = None
        self._open: tuple[int, int] | None = None
        self._tags: dict[str, str] = {}
        self._parts: list[str] = []
        self._references: list[int] = []

    def start(self, name: str, values: dict[str, str]) -> None:
        self._root = self._root or name
        if self._root == "osmChange" or name == "action":  # Overpass wraps each change in <action>.
            refuse_changes(self.path)
        if self._root != "osm":
            raise InputError(f"{self.path} holds <{self._root}>, not OSM data. Give an .osm or .osm.pbf extract.")
        if name == "tag":
            self._tags[values["k"]] = values["v"]
        elif name == "nd" and "ref" in values:
            self._references.append(_id(values["ref"]))
            self._position(self._references[-1], 0, values)  # Overpass's `out geom` puts positions here.
        elif name == "member":
            kind, role = quoteattr(values["type"]), quoteattr(values.get("role", ""))
            self._parts.append(f'<member type={kind} ref="{_id(values["ref"])}" role={role}/>')
        elif name in self.bodies:
            deleted = values.get("action") == "delete" or values.get("visible") == "false"
            object_id = _id(values["id"])
            version = max(0, int(values.get("version") or 0))
            self.versions[name].add(object_id, version, deleted)
            self._open = None if deleted else (object_id, version)
            self._tags, self._parts, self._references = {}, [], []
            if name == "node" and self._open is not None:
                self._position(*self._open, values)
        elif name == "remark":
            self._remark = []

    def _position(self, node_id: int, version: int, values: dict[str, str]) -> None:
        if "lat" in values:
            self.node_ids.append(node_id)
            self.node_versions.append(version)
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
        is_restriction = self._tags.get("type", "").startswith("restriction")
        is_wanted = name == "node" or "highway" in self._tags or is_restriction
        names_a_country = not _COUNTRY_KEYS.isdisjoint(self._tags)
        if names_a_country and name == "node":
            self.used.append(self._open[0])
        if names_a_country and not is_wanted:
            self._references = self._references[:2]  # Enough to say where a building is.
        if is_wanted or names_a_country:
            self.used.extend(self._references)
            self._parts += [f'<nd ref="{reference}"/>' for reference in self._references]
            for key, value in self._tags.items():
                self._parts.append(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>")
            self.bodies[name][self._open] = "".join(self._parts)

    def _current_bodies(self, kind: str) -> dict[int, str]:
        """The XML inside the current version of each object, in the order of their ids."""
        copies = sorted(self.bodies[kind])
        ids = [object_id for object_id, _ in copies]
        versions = [version for _, version in copies]
        is_current = self.versions[kind].are_current(ids, versions)
        if kind == "way" and not is_current.all():
            log.info("%s holds history. Only the latest version of each road is read.", self.path)
        current = itertools.compress(copies, is_current)
        return {copy[0]: self.bodies[kind][copy] for copy in current}

    def write(self, file: IO[str]) -> None:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n')
        current = np.flatnonzero(self.versions["node"].are_current(self.node_ids, self.node_versions))
        ids, first = np.unique(np.asarray(self.node_ids)[current], return_index=True)
        node_bodies = self._current_bodies("node")
        for at in current[first[np.isin(ids, self.used)]].tolist():
            node_id = self.node_ids[at]
            position = f'lat="{self.lats[at]:.7f}" lon="{self.lons[at]:.7f}"'
            file.write(f'<node id="{node_id}" {position}>{node_bodies.get(node_id, "")}</node>\n')
        for kind in ("way", "relation"):
            for object_id, body in self._current_bodies(kind).items():
                file.write(f'<{kind} id="{object_id}">{body}</{kind}>\n')
        file.write("</osm>\n")


def _open(path: Path) -> Any:
    with path.open("rb") as file:
        magic = file.read(3)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.open(path)
    return bz2.open(path) if magic == b"BZh" else path.open("rb")


def rewrite(path: Path, target: Path, shown: Path) -> None:
    """Write the roads of a plain, gzipped or bzipped OSM XML file to `target`. `shown` is the user's own file."""
    roads = _Roads(shown)
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = roads.start, roads.end
    parser.CharacterDataHandler = roads.text
    most_expanded = max(_MAX_EXPANSION * path.stat().st_size, 10**7)
    room = limit = min(MAX_BYTES, most_expanded)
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
        with_versions = osmium.io.File(str(target), "osm,add_metadata=version,force_visible_flag=true")
        with osmium.SimpleWriter(with_versions) as writer:
            osmium.apply(str(path), writer)
    except RuntimeError as error:
        raise InputError(f"{shown} is cut short or damaged ({error}). Get it again.") from None
