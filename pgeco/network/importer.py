"""An import from start to end. It stores the whole network or nothing."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import urlsplit

import numpy as np
import shapely

from pgeco import resources
from pgeco.errors import InputError
from pgeco.files import download, raster_copies, raster_credits, raster_folders, rasters, srtm, terrain_tiles
from pgeco.files.scratch import scratch_folder
from pgeco.network import changes, costs, junctions, source, writer
from pgeco.network.graph import sections
from pgeco.network.graph.build import build_graph
from pgeco.network.graph.graph import Graph
from pgeco.network.law import countries
from pgeco.network.node_pairs import NodePairs
from pgeco.network.osm.extract import DamagedExtractError, Extract, read_extract
from pgeco.network.osm.segments import Segments, drivable
from pgeco.network.settings import Settings, as_flags, find_kept, parse_given
from pgeco.network.summary import Summary
from pgeco.network.terrain import raster_kind
from pgeco.network.upgrade import READING
from pgeco.progress import log
from pgeco.search import prepare
from pgeco.store import bulk, networks
from pgeco.store.connection import Store, Transaction
from pgeco.store.schema import RELEASE

_GRAPH_TABLES = ("vertices", "arcs", "segments", "controls", "clauses", "turn_bans", "left_out", "moves")
_TABLES = (*_GRAPH_TABLES, "source", "traffic", *costs.TABLES, *prepare.TABLES)
_IS_OTHERS_SCHEMA = """SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'pgeco_' || :name)
                          AND NOT EXISTS (SELECT FROM pgeco.networks WHERE name = :name)"""


class KeptTraffic(Protocol):
    """A network's traffic sets on their way to its new roads. They come from a higher layer of the package."""

    def put_back(self, new: NodePairs, *, has_other_arcs: bool) -> dict[str, dict[str, Any]]: ...


KeepTraffic = Callable[[Transaction, str, NodePairs], KeptTraffic]
# Takes the database, a scratch folder and `Settings.box`. Gives the roads, and their entry in `pgeco.networks.sources`.
ReadRoads = Callable[[Store, Path, tuple[float, ...]], tuple[Extract, dict[str, Any]]]


class Patch(Protocol):
    """Changes to the roads, which are made each time that they are built. The stored source stays as it was read."""

    def apply(self, unedited: Segments, terrain: rasters.Terrain, build: Callable[[], Graph] | None) -> Extract | None:
        """The changed roads, or None for no change. `build` makes the graph whose heights they are to keep."""

    def record(self, tx: Transaction, name: str) -> None:
        """Store what became of the changes, in the transaction that has just stored the graph."""


@dataclass
class _Build:
    """One network on its way from a source to its tables."""

    store: Store
    name: str
    settings: Settings
    replace: bool
    keep_traffic: KeepTraffic
    patch: Patch | None
    summary: Summary = field(default_factory=Summary)

    def segments(self, extract: Extract) -> Segments:
        """Read the roads' tags."""
        settings = self.settings
        speed_limits = countries.read_limits(settings.speed_limit_rows)
        country = countries.NO_COUNTRY if settings.rules == "paper" else settings.country
        region = countries.find_region(extract, countries.check_country(country, speed_limits), speed_limits)
        return drivable(extract, settings.rules, settings.circle, region, self.summary)

    def _patched(self, segments: Segments, terrain: rasters.Terrain) -> Segments:
        settings = self.settings
        build = partial(build_graph, segments, terrain, settings, Summary()) if settings.rules == "road" else None
        edited = self.patch.apply(segments, terrain, build) if self.patch else None
        if edited is None:
            return segments
        self.summary = Summary()
        return drivable(edited, settings.rules, settings.circle, segments.region, self.summary)

    def finish(self, segments: Segments, folder: Path, record: dict[str, Any], made_from: Any = None) -> None:
        """Build the graph on the heights in a source's `folder`, and store both in one transaction.

        `made_from` is the row in `pgeco.networks` that came with the source, if that was fetched.
        """
        log.info("Reading the heights and building the graph")
        terrain = rasters.Terrain(raster_copies.read(folder))
        segments = self._patched(segments, terrain)
        graph = build_graph(segments, terrain, self.settings, self.summary)
        del segments, terrain
        record = record | {"settings": self.settings.as_dict(), "summary": self.summary.as_dict()}
        with self.store.transaction() as tx:
            tx.run("SELECT pgeco._begin_rebuild(:name)", name=self.name)
            earlier = _earlier(tx, self.name, self.replace)
            is_own_source = made_from and made_from["name"] == self.name
            if is_own_source and (not earlier or earlier["imported_at"] != made_from["imported_at"]):
                raise InputError(f"Another command changed {self.name} meanwhile. Run this one again.")
            if not is_own_source:
                source.store(tx, self.name, folder)
            prepared = _store(tx, self.name, graph, record, earlier, self.keep_traffic)
            if self.patch:
                self.patch.record(tx, self.name)
            del graph  # Preparing needs the memory.
            prepare.prepare_usual(tx, self.name, also=prepared)
        if earlier:
            networks.vacuum(self.store, self.name, _TABLES)


def import_network(
    store: Store,
    name: str,
    read_roads: ReadRoads,
    options: dict[str, Any],
    *,
    replace: bool,
    force: bool,
    reset: Collection[str],
    keep_traffic: KeepTraffic,
    patch: Patch | None = None,
) -> None:
    """Make a source of the user's files, and build a network from it. An option that is None was not given."""
    earlier = _check_free(store, name, replace)
    given = parse_given(options)
    kept = find_kept(earlier, given, reset)
    settings = Settings(**kept, **given)
    if kept:
        log.info("Keeping from the last import: %s", as_flags(kept))
    countries.check_country(settings.country, countries.read_limits(settings.speed_limit_rows))
    files = raster_folders.find_rasters(settings.dem)
    build = _Build(store, name, settings, replace, keep_traffic, patch)
    with scratch_folder() as scratch:
        folder = scratch / "source"
        folder.mkdir()
        extract, roads_file = read_roads(store, scratch, settings.box)
        source.write_roads(extract, folder)
        segments = build.segments(source.rounded(extract))
        del extract
        connected = segments.connected(settings.rules)
        if earlier:
            _check_place(store, name, connected, force, kept.get("country") if segments.region.main else None)
        files = _copy_heights(files, connected, settings, scratch, folder)
        del connected
        sources: dict[str, Any] = {"osm": roads_file, "dem": [provenance(file) for file in files]}
        sources["dem_credit"] = raster_credits.credit(file.name for file in files)  # For clients that have only SQL.
        record = {"sources": sources, "reading": READING}
        stated = {key: value for key, value in kept.items() if key in ("dem_kind", "dem_unit")}
        if earlier and stated and not _digests(earlier) & _digests(record):
            flags = as_flags(stated)
            log.warning("The rasters are new, but %s was kept. If it does not hold for them, --reset it.", flags)
        build.finish(segments, folder, record)


def rebuild_network(
    store: Store,
    network: str,
    *,
    into: str | None = None,
    replace: bool = False,
    keep_traffic: KeepTraffic,
    patch: Patch | None = None,
) -> None:
    """Build a network again from its stored source and settings: in its own place, or `into` another network."""
    other = None if into is None else _check_free(store, into, replace)
    with scratch_folder() as scratch:
        with store.snapshot() as tx:
            row = networks.find(tx, network)
            folder = source.fetch(tx, network, scratch)
        if other and not shapely.from_wkb(other["geom"]).intersects(shapely.from_wkb(row["geom"])):
            raise InputError(f"{into} is a network of another place than {network}. Choose another name, or drop it.")
        settings = Settings.from_dict(row["settings"])
        build = _Build(store, into or network, settings, replace or into is None, keep_traffic, patch)
        record = {"sources": row["sources"], "reading": row["reading"]}
        build.finish(build.segments(source.read_roads(folder)), folder, record, made_from=row)


def read_osm(osm: str | Path, store: Store, scratch: Path, box: tuple[float, ...]) -> tuple[Extract, dict[str, Any]]:
    """With its first argument given, this is the `ReadRoads` of an OSM file or its URL."""
    path = _local_extract(osm)
    log.info("Reading the roads with osm2pgsql")
    try:
        extract = read_extract(store, path, scratch, box)
    except DamagedExtractError:
        if download.is_url(osm):
            path.unlink(missing_ok=True)
        raise
    return extract, provenance(path) | {"name": download.public_url(str(osm)) if download.is_url(osm) else path.name}


def _copy_heights(files: list[Path], roads: Segments, settings: Settings, scratch: Path, folder: Path) -> list[Path]:
    """Put the heights around these roads into a source's folder. Return the rasters that were used."""
    files = files or srtm.fetch_tiles(_needed_tiles(roads), settings.srtm_url)
    lon, lat = roads.positions()
    terrain = rasters.Terrain.open(files, lon, lat, scratch, settings.dem_unit)
    terrain.find_radar(lon, lat, partial(raster_kind.is_radar, settings.dem_kind))
    if settings.dem_kind is None and settings.rules == "road":
        terrain_tiles.warn_of_surveys(file.name for file in terrain.files)
    raster_copies.write(terrain.grids, lon, lat, folder)
    return [file for file in files if file in terrain.files]


def _check_free(store: Store, name: str, replace: bool) -> dict[str, Any] | None:
    """Refuse a name that cannot be used. Return the row of the network that is to be replaced, if any."""
    _check_name(name)
    with store.transaction() as tx:
        if tx.value(_IS_OTHERS_SCHEMA, name=name):
            raise InputError(f"The database has a schema pgeco_{name} that pgeco did not make. Choose another name.")
        return _earlier(tx, name, replace)


def _check_name(name: str) -> None:
    if re.fullmatch("[a-z0-9_]{1,50}", name):
        return
    unaccented = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    plain = re.sub("[^a-z0-9]+", "_", unaccented.lower())
    example = plain.strip("_")[:50] or "my_city"
    raise InputError(f"{name!r} cannot name a network. Use up to 50 of a-z, 0-9 and _, such as {example}.")


def _earlier(tx: Transaction, name: str, replace: bool) -> dict[str, Any] | None:
    """The row of the network that has this name, if any. Refuse a name that is taken, unless it may be replaced."""
    rows = tx.rows("SELECT * FROM pgeco.networks WHERE name = :name", name=name)
    if rows and not replace:
        raise InputError(f"There is already a network named {name}. Add --replace, or choose another name.")
    return dict(rows[0]) if rows else None


def _check_place(store: Store, name: str, roads: Segments, force: bool, kept_country: str | None) -> None:
    """Refuse the map of another place, unless it is forced and does not inherit the old place's laws."""
    lon, lat = roads.positions()
    with store.snapshot() as tx:
        old = shapely.from_wkb(networks.find(tx, name)["geom"]).centroid
        if changes.is_same_place(tx, name, lon, lat):
            return
    if not force:
        raise InputError(
            f"This map lies around {np.median(lat):.3f},{np.median(lon):.3f}, but {name} lies around "
            f"{old.y:.3f},{old.x:.3f}. Check the file, choose another name, or add --force to replace it all the same."
        )
    if kept_country:
        raise InputError(
            f"{name} was imported with --country {kept_country}, but this map is of another place. "
            "Give --country, or --reset country to find it from the map."
        )


def _digests(record: dict[str, Any]) -> set[str]:
    return {file["sha256"] for file in record["sources"]["dem"]}


def _local_extract(osm: str | Path) -> Path:
    """The user's file, or the downloaded copy of their URL."""
    if download.is_url(osm):
        url = str(osm)
        file_name = Path(urlsplit(url).path).name
        safe_name = re.sub(r"[^\w.-]", "_", file_name)[-80:]
        digest = hashlib.sha256(url.encode()).hexdigest()[:12]
        cached = resources.home() / "osm" / f"{digest}-{safe_name}"
        download.download(url, cached)
        return cached
    if not Path(osm).is_file():
        raise InputError(f"The OSM file {osm} does not exist. Give an .osm.pbf, .osm, .osm.gz or .osm.bz2, or a URL.")
    return Path(osm)


def _needed_tiles(segments: Segments) -> list[str]:
    """The tiles at the corners of each segment's box, since a segment may cut the corner of a third tile."""
    a = segments.osm_node[segments.table.a]
    b = segments.osm_node[segments.table.b]
    lon = segments.extract.lon[np.concatenate([a, a, b, b])]
    lat = segments.extract.lat[np.concatenate([a, b, a, b])]
    return srtm.tile_names(lon, lat)


def provenance(path: Path) -> dict[str, Any]:
    """What `pgeco.networks.sources` says of a file."""
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"name": path.name, "size_bytes": path.stat().st_size, "sha256": digest}


def _store(
    tx: Transaction,
    name: str,
    graph: Graph,
    record: dict[str, Any],
    earlier: dict[str, Any] | None,
    keep_traffic: KeepTraffic,
) -> list[prepare.Wish]:
    """Store and price the graph. Return what had been prepared for the `earlier` network.

    A replaced network keeps its tables and changes only their rows, so views, grants and readers carry on.
    """
    schema = f"pgeco_{name}"
    log.info("Storing %s vertices and %s arcs", f"{len(graph.vertices):,}", f"{len(graph.arcs):,}")
    fingerprint = writer.fingerprint(graph)
    prepared = prepare.forget_network(tx, name)
    if earlier:
        old = NodePairs.read(tx, name)
        traffic = keep_traffic(tx, name, old)
        for table in (*_GRAPH_TABLES, "traffic"):
            tx.run(f"DELETE FROM {schema}.{table}")
    _record(tx, name, graph, fingerprint, record)
    writer.write_graph(tx, schema, graph, lambda share: None)
    if earlier:
        log.info("Comparing the old roads with the new")
        new = NodePairs.read(tx, name)
        changed = {
            "roads": changes.of_roads(old.pairs, new.pairs),
            "traffic": traffic.put_back(new, has_other_arcs=fingerprint != earlier["fingerprint"]),
            "has_other_rasters": _digests(earlier) != _digests(record),
            "earlier": {key: earlier[key] for key in ("rules", "country", "dem_kind")},
        }
        tx.run(
            "UPDATE pgeco.networks SET summary = summary || CAST(:more AS jsonb) WHERE name = :name",
            more=json.dumps({"changes": changed}),
            name=name,
        )
    costs.add_usual(tx, name)
    tx.run("SELECT pgeco._finish_rebuild(:name)", name=name)
    # A small sample plans as well as a large one, and takes a tenth of the time.
    tx.run("SET LOCAL default_statistics_target = 20")
    tx.run(f"ANALYZE {', '.join(f'{schema}.{table}' for table in _TABLES)}")
    return prepared


def _record(tx: Transaction, name: str, graph: Graph, fingerprint: str, record: dict[str, Any]) -> None:
    """Write the network's row in `pgeco.networks`."""
    lon = graph.stations.lon[graph.vertices.station]
    lat = graph.stations.lat[graph.vertices.station]
    noise_m = np.average(graph.arcs.height_noise_m, weights=graph.arcs.run_m)
    row = record | {
        "name": name,
        "rules": record["settings"]["rules"],
        "vertex_count": len(graph.vertices),
        "arc_count": len(graph.arcs),
        "road_length_m": sections.road_length_m(graph.arcs),
        "release": RELEASE,
        "fingerprint": fingerprint,
        "model": junctions.MODEL,
        "country": graph.segments.region.main,
        "dem_kind": graph.dem_kind,
        "height_noise_m": noise_m.round(3),
        "geom": bulk.ewkb([shapely.box(lon.min(), lat.min(), lon.max(), lat.max(), ccw=False)])[0],
    }
    renewed = ", ".join(f"{column} = excluded.{column}" for column in [*row, "imported_at"])
    tx.insert("pgeco.networks", [row], f"ON CONFLICT (name) DO UPDATE SET {renewed}")
