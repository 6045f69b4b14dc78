"""Decoding an OSM file with osm2pgsql, through a schema that lasts only as long as that takes."""

import json
import secrets
import subprocess
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow
import pyarrow.csv
import shapely

from pgeco import batches, topology
from pgeco.errors import InputError, SetupError
from pgeco.files import osm_xml
from pgeco.files.kinds import refuse_kinds
from pgeco.progress import log
from pgeco.resources import bundled
from pgeco.store import programs
from pgeco.store.connection import Store, Transaction

if TYPE_CHECKING:
    from pgeco.network.edits.earlier import Earlier

Tags = dict[str, str]
# The rules read a key that starts with "max", or whose part before any colon is one of these.
_STEMS = """
    highway service area junction oneway bridge tunnel barrier locked access vehicle motor_vehicle motorcar hgv
    day_on day_off hour_on hour_off date_on date_off seasonal winter_road ice_road goods hgv_articulated
    type restriction except traffic_signals traffic_calming crossing stop give_way direction toll
    trailer articulated semi_trailer truck hazmat N2 N3 ford payment temporary"""
# They read these only as they stand, since their other forms are many and about something else.
_WHOLE_KEYS = """
    duration interval ferry opening_hours
    surface tracktype smoothness 4wd_only construction impassable status width est_width motorroad expressway
    lanes lanes:forward lanes:backward covered location indoor
    dual_carriageway source:maxspeed zone:maxspeed zone:traffic lit sidewalk sidewalk:both sidewalk:left sidewalk:right
    railway junction:ref destination:lanes destination destination:forward destination:backward
    destination:ref destination:ref:forward destination:ref:backward
    destination:street destination:street:forward destination:street:backward"""
STEMS, WHOLE_KEYS = frozenset(_STEMS.split()), frozenset(_WHOLE_KEYS.split())
_STAGING = "pgecoload_"  # No network's schema can begin like this.
_WORDS_OF_DISORDER = ("not ordered", "Negative", "deleted objects")
_WORDS_OF_DAMAGE = ("pbf", "uncompress", "end of buffer", "exception", "utf-8")


class DamagedExtractError(InputError):
    """The file is not a whole OSM extract."""


class _DisorderError(InputError):
    """The file is unsorted, or has negative ids, or old or deleted objects."""


@dataclass(frozen=True)
class Extract:
    """The roads of an OSM file, with their tags still uninterpreted."""

    node_id: np.ndarray
    lon: np.ndarray
    lat: np.ndarray
    node_tags: dict[int, Tags]  # By position in `node_id`.
    way_id: np.ndarray
    way_name: np.ndarray
    way_tags: np.ndarray  # Positions in `tag_sets`, since many ways have the same tags.
    tag_sets: list[Tags]
    # Every way's nodes, in order: the way's position, and the node's or -1 where the file lacks it.
    member_way: np.ndarray
    member_node: np.ndarray
    restrictions: list[tuple[Tags, list[dict[str, Any]]]]
    countries: dict[tuple[str, str], int]  # How often an address or a boundary names each country.
    # The name and the area, as WKB, of each low-emission zone. There is no area if the file lacks part of its boundary.
    zones: tuple[tuple[str, bytes | None], ...] = ()
    earlier: "Earlier | None" = None  # Of edited roads: what they keep of the network without its edits.

    def by_way(self, read: Callable[[Tags], Any]) -> np.ndarray:
        """What `read` makes of each way's tags. It is called once for each distinct set of tags."""
        by_tags = np.array([read(tags) for tags in self.tag_sets])
        return by_tags[self.way_tags]

    @property
    def highway(self) -> np.ndarray:
        """Each way's class."""
        return np.array([tags["highway"] for tags in self.tag_sets], object)[self.way_tags]

    def lines(self, segment: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Join up these segments, which are in order. Return a line for each run of them, and its way."""
        first = np.flatnonzero(np.diff(segment, prepend=-2) != 1)
        member, run = topology.ranges(segment[first], np.diff(first, append=len(segment)) + 1)
        node = self.member_node[member]
        lines = shapely.linestrings(self.lon[node], self.lat[node], indices=run) if len(run) else np.array([], object)
        return lines, self.member_way[segment[first]]


def starts_segment(way: np.ndarray, node: np.ndarray) -> np.ndarray:
    """Whether each member but the last makes a segment with the next: two nodes of one way that the file has."""
    a, b = node[:-1], node[1:]
    return (way[:-1] == way[1:]) & (np.minimum(a, b) >= 0) & (a != b)


def stem(key: str) -> str:
    """The part of a key before any colon, such as maxspeed for maxspeed:hgv."""
    return key.partition(":")[0]


def read_extract(store: Store, path: Path, scratch: Path, box: tuple[float, ...] = ()) -> Extract:
    """Read the roads, or only those that touch `box` (west, south, east, north)."""
    refuse_kinds(path, "zip", "raster", "layers", "other osm")
    with path.open("rb") as file:
        is_pbf = b"OSMHeader" in file.read(32)
    xml = path
    if is_pbf:
        if ".osc" in path.suffixes:  # Nothing in a PBF file itself tells changes from history.
            osm_xml.refuse_changes(path)
        # osm2pgsql tells the format by the name, and would fetch a name that looks like a URL.
        readable = scratch / "roads.osm.pbf"
        readable.symlink_to(path.resolve())
        if not osm_xml.has_positions_in_ways(readable):
            with suppress(_DisorderError):
                return _read(store, path, readable, scratch, box)
        log.info("Rewriting the file, which osm2pgsql cannot read as it is")
        xml = scratch / "unsorted.osm"
    try:
        if is_pbf:
            osm_xml.from_pbf(readable, xml, path)
        osm_xml.rewrite(xml, scratch / "sorted.osm.pbf", path)
    except InputError as error:
        raise DamagedExtractError(str(error)) from None
    return _read(store, path, scratch / "sorted.osm.pbf", scratch, box)


def _read(store: Store, path: Path, readable: Path, scratch: Path, box: tuple[float, ...]) -> Extract:
    """Decode the ways, and then their nodes. osm2pgsql reads `readable`, and messages name the user's `path`."""
    corners = " ".join(map(str, box))
    with _staging(store) as (tx, schema):
        _osm2pgsql(store, schema, path, readable, [], PGECO_BOX=corners)
        way_id, way_name, way_tags, tag_sets, member_way, member_id = _read_ways(tx, schema)
        if not len(way_id) and box:
            raise InputError(
                f"{path} has no roads there. Check --around, which is LAT,LON: are the two swapped? "
                "--replace keeps a network's circle; for a map of another place, add --reset around and --force."
            )
        if not len(way_id):
            raise DamagedExtractError(f"{path} has no roads at all. Give an extract with highway ways.")

        id_file = scratch / "nodes.txt"
        pyarrow.csv.write_csv(pyarrow.table({"id": np.sort(member_id)}), id_file)
        _osm2pgsql(store, schema, path, readable, ["-x"], PGECO_BOX=corners, PGECO_NODE_IDS=str(id_file))
        id_file.unlink()
        node_id, lon, lat = _read_nodes(tx, schema)
        if not len(node_id):
            raise InputError(f"{path} lists roads but none of their nodes. In Overpass, add (._;>;); before out.")

        tagged = tx.run(f"SELECT id, tags::text FROM {schema}.nodes WHERE tags IS NOT NULL ORDER BY id").all()
        restrictions = tx.run(f"SELECT tags, members FROM {schema}.restrictions ORDER BY id").all()
        zones = tx.run(f"SELECT coalesce(name, ''), decode(area, 'hex') FROM {schema}.zones ORDER BY id").all()
        mentions = f"TABLE {schema}.node_countries UNION ALL TABLE {schema}.other_countries"
        countries = tx.run(f"SELECT source, code, count(*) FROM ({mentions}) m GROUP BY 1, 2").all()

    def member_node(batch: slice) -> np.ndarray:
        position = np.searchsorted(node_id, member_id[batch]).clip(max=len(node_id) - 1)
        return np.where(node_id[position] == member_id[batch], position, -1)

    tagged_nodes = np.searchsorted(node_id, [osm_id for osm_id, _ in tagged]).tolist()
    return Extract(
        node_id=node_id,
        lon=lon,
        lat=lat,
        node_tags={node: json.loads(text) for node, (_, text) in zip(tagged_nodes, tagged, strict=True)},
        way_id=way_id,
        way_name=way_name,
        way_tags=way_tags,
        tag_sets=tag_sets,
        member_way=member_way,
        member_node=batches.computed(len(member_id), member_node, np.int32),
        restrictions=[(tags, members) for tags, members in restrictions],
        countries={(source, code): count for source, code, count in countries},
        zones=tuple((name, area) for name, area in zones),
    )


def _read_ways(tx: Transaction, schema: str) -> tuple[Any, ...]:
    """The fields of `Extract` that describe ways, and the OSM id of each of their nodes."""
    way_id, way_tags, node_counts, member_id = array("q"), array("i"), array("i"), array("q")
    names: dict[str | None, str | None] = {}  # Many ways have one name, which is then in memory only once.
    way_name: list[str | None] = []
    tag_texts: dict[str, int] = {}
    query = f"COPY (SELECT id, name, tags::text, nodes FROM {schema}.ways ORDER BY id) TO STDOUT"
    with tx.driver.cursor().copy(query) as copy:
        for osm_id, name, tags, nodes in copy.rows():
            way_id.append(int(osm_id))
            way_name.append(names.setdefault(name, name))
            way_tags.append(tag_texts.setdefault(tags, len(tag_texts)))
            node_counts.append(nodes.count(" ") + 1)
            member_id.extend(map(int, nodes.split()))
    member_way = np.repeat(np.arange(len(way_id), dtype=np.int32), node_counts)
    tag_sets = [json.loads(text) for text in tag_texts]
    return np.array(way_id), np.array(way_name, object), np.array(way_tags), tag_sets, member_way, np.asarray(member_id)


def _read_nodes(tx: Transaction, schema: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes' ids in order, and their longitudes and latitudes. They come in lumps, which is faster than in rows."""
    query = f"""SELECT string_agg(int8send(id) || int4send(lon_e7) || int4send(lat_e7), '')
                FROM {schema}.nodes GROUP BY lump ORDER BY lump"""
    lumps = bytearray()
    for (lump,) in tx.driver.cursor().stream(query, binary=True):
        lumps += lump
    nodes = np.frombuffer(lumps, [("id", ">i8"), ("lon_e7", ">i4"), ("lat_e7", ">i4")])
    order = np.argsort(nodes["id"], kind="stable")
    return nodes["id"][order].astype(np.int64), nodes["lon_e7"][order] / 1e7, nodes["lat_e7"][order] / 1e7


@contextmanager
def _staging(store: Store) -> Iterator[tuple[Transaction, str]]:
    """Make a temporary schema for osm2pgsql, and drop any that killed imports left behind.

    An import holds a lock on its schema's name, so a schema without a lock is one that was left behind.
    """
    schema = _STAGING + secrets.token_hex(8)
    lock = "(hashtext('pgeco load'), hashtext(:schema))"
    with store.lock_holder() as holder, store.autocommit() as tx:
        orphans = tx.run(
            "SELECT nspname FROM pg_namespace WHERE nspname ~ :pattern AND pg_has_role(nspowner, 'USAGE')",
            pattern=f"^{_STAGING}[0-9a-f]{{16}}$",
        )
        for orphan in orphans.scalars().all():
            if holder.value(f"SELECT pg_try_advisory_xact_lock{lock}", schema=orphan):
                tx.run(f"DROP SCHEMA IF EXISTS {orphan} CASCADE")
        holder.run(f"SELECT pg_advisory_xact_lock{lock}", schema=schema)
        tx.run(f"CREATE SCHEMA {schema}")
        try:
            yield tx, schema
        finally:
            if not tx.connection.invalidated and not tx.driver.closed:
                tx.run(f"DROP SCHEMA {schema} CASCADE")


def _osm2pgsql(store: Store, schema: str, path: Path, readable: Path, flags: list[str], **settings: str) -> None:
    program = programs.osm2pgsql()
    if programs.version(program) >= (1, 9):
        flags = [*flags, f"--schema={schema}"]  # Else its table of properties would land in public.
    style = bundled("db") / "roads.lua"
    settings |= {"PGECO_STEMS": _STEMS, "PGECO_WHOLE_KEYS": _WHOLE_KEYS}
    done = subprocess.run(
        [program, "--output=flex", f"--style={style}", f"--database={store.conninfo}", *flags, readable],
        env={**store.environment, "PGECO_SCHEMA": schema, "PGCLIENTENCODING": "UTF8", **settings},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )
    if done.returncode:
        raise _failure(path, done)


def _failure(path: Path, done: "subprocess.CompletedProcess[str]") -> Exception:
    """The error for a failed run. osm2pgsql has one exit status for everything, so only its words tell the cause."""
    message = done.stderr.partition("ERROR: ")[2].strip()
    reason = message.partition("\n")[0] or f"exit status {done.returncode}"
    if any(words in reason for words in _WORDS_OF_DISORDER):
        return _DisorderError(f"{path}: {reason}")
    if any(words in reason.lower() for words in _WORDS_OF_DAMAGE):
        return DamagedExtractError(f"{path} is cut short or damaged ({reason}). Get it again.")
    return SetupError(f"osm2pgsql failed on {path}: {reason}. Nothing was changed; try `pgeco doctor`.")
