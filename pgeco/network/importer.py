"""An import from start to end. It stores the whole network or nothing."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from pgeco import resources
from pgeco.errors import InputError
from pgeco.files import download, rasters, srtm, terrain_tiles
from pgeco.files.scratch import scratch_folder
from pgeco.network import costs, countries, driving, heights, prepare, sections, writer
from pgeco.network.build import build_graph
from pgeco.network.extract import DamagedExtractError, read_extract
from pgeco.network.graph import Graph
from pgeco.network.segments import Segments, drivable
from pgeco.network.settings import Settings
from pgeco.network.summary import Summary
from pgeco.network.upgrade import READING
from pgeco.progress import log
from pgeco.store.connection import Store, Transaction
from pgeco.store.schema import RELEASE

_GRAPH_TABLES = ("vertices", "arcs", "segments", "controls", "clauses", "turn_bans", "left_out", "moves")
_TABLES = (*_GRAPH_TABLES, "traffic", "costs", *prepare.TABLES)


def import_network(
    store: Store,
    name: str,
    osm: str | Path,
    dem: Sequence[str | Path],
    settings: Settings,
    *,
    replace: bool,
    srtm_url: str | None,
) -> None:
    """Build the graph in memory, then store it in one transaction."""
    _check_name(name)
    with store.transaction() as tx:
        _check_replaceable(tx, name, replace)
    speed_limits = countries.read_limits(settings.speed_limits)
    country = countries.check_country(settings.country, speed_limits)
    files = rasters.find_rasters(dem)
    extract_file = _local_extract(osm)
    summary = Summary()
    with scratch_folder() as scratch:
        log.info("Reading the roads with osm2pgsql")
        try:
            extract = read_extract(store, extract_file, scratch, settings.box)
        except DamagedExtractError:
            if download.is_url(osm):
                extract_file.unlink(missing_ok=True)
            raise
        if settings.rules == "paper":
            country = countries.NO_COUNTRY
        region = countries.find_region(extract, country, speed_limits)
        segments = drivable(extract, settings.rules, settings.circle, region, summary)
        connected = segments.connected()
        files = files or srtm.fetch_tiles(_needed_tiles(connected), srtm_url)
        log.info("Reading the heights and building the graph")
        terrain = rasters.Terrain(files, *connected.positions(), scratch, settings.dem_unit)
        heights.find_radar(terrain, *connected.positions(), settings.dem_kind)
        if settings.dem_kind is None and settings.rules == "road":
            terrain_tiles.warn_of_surveys(file.name for file in terrain.files)
        del connected
        graph = build_graph(segments, terrain, settings, summary)
    source = _provenance(extract_file)
    if download.is_url(osm):
        source["name"] = download.public_url(str(osm))
    record = {
        "sources": {"osm": source, "dem": [_provenance(file) for file in terrain.files]},
        "settings": settings.as_dict(),
        "summary": summary.as_dict(),
    }
    with store.transaction() as tx:
        replaced, prepared = _store(tx, name, graph, record, replace)
        del extract, segments, terrain, graph  # Preparing needs the memory.
        prepare.prepare_usual(tx, name, also=prepared)
    if replaced:
        costs.vacuum(store, name, _TABLES)


def _check_name(name: str) -> None:
    if re.fullmatch("[a-z0-9_]{1,50}", name):
        return
    unaccented = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    plain = re.sub("[^a-z0-9]+", "_", unaccented.lower())
    example = plain.strip("_")[:50] or "my_city"
    raise InputError(f"{name!r} cannot name a network. Use up to 50 of a-z, 0-9 and _, such as {example}.")


def _check_replaceable(tx: Transaction, name: str, replace: bool) -> bool:
    """Refuse a name that is taken, unless its network may be replaced. Return whether that network exists."""
    exists = bool(tx.value("SELECT count(*) FROM pgeco.networks WHERE name = :name", name=name))
    if exists and not replace:
        raise InputError(f"There is already a network named {name}. Add --replace, or choose another name.")
    if not exists and tx.value("SELECT count(*) FROM pg_namespace WHERE nspname = :name", name=f"pgeco_{name}"):
        raise InputError(f"The database has a schema pgeco_{name} that pgeco did not make. Choose another name.")
    return exists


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


def _provenance(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"name": path.name, "size_bytes": path.stat().st_size, "sha256": digest}


def _store(
    tx: Transaction, name: str, graph: Graph, record: dict[str, Any], replace: bool
) -> tuple[bool, list[prepare.Wish]]:
    """Store and price the graph. Return whether a network was replaced, and what had been prepared for it.

    A replaced network keeps its tables and changes only their rows, so views, grants and readers carry on.
    """
    schema = f"pgeco_{name}"
    tx.run("SELECT pgeco._lock_for_writing(:name)", name=name)
    tx.run("SET LOCAL pgeco.rebuilding = on")
    exists = _check_replaceable(tx, name, replace)
    log.info("Storing %s vertices and %s arcs", f"{len(graph.vertices):,}", f"{len(graph.arcs):,}")
    fingerprint = writer.fingerprint(graph)
    prepared = prepare.forget_network(tx, name)
    if exists:
        is_same = fingerprint == tx.value("SELECT (pgeco._network(:name)).fingerprint", name=name)
        for table in _GRAPH_TABLES:
            tx.run(f"DELETE FROM {schema}.{table}")
        if not is_same:
            _outdate_traffic(tx, name)
    else:
        tx.run("SELECT pgeco._create_tables(:name)", name=name)
    _record(tx, name, graph, fingerprint, record)
    writer.write_graph(tx, schema, graph)
    log.info("Pricing the arcs")
    costs.register_usual(tx, name)
    tx.run("SELECT pgeco._refresh_costs(:name)", name=name)
    if not exists:
        log.info("Indexing")
        tx.run("SELECT pgeco._index_tables(:name), pgeco._watch_tables(:name)", name=name)
    # A small sample plans as well as a large one, and takes a tenth of the time.
    tx.run("SET LOCAL default_statistics_target = 20")
    tx.run(f"ANALYZE {', '.join(f'{schema}.{table}' for table in _TABLES)}")
    return exists, prepared


def _outdate_traffic(tx: Transaction, name: str) -> None:
    tx.run(f"DELETE FROM pgeco_{name}.traffic")
    for row in tx.rows("UPDATE pgeco.traffic_sets SET stale = true WHERE network = :name RETURNING name", name=name):
        log.warning("The traffic set %s was matched to the old arcs, and is stale. Load it again.", row["name"])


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
        "model": driving.MODEL,
        "reading": READING,
        "country": graph.segments.region.main,
        "dem_kind": graph.dem_kind,
        "height_noise_m": noise_m.round(3),
    }
    columns = ", ".join(row)
    tx.run(
        f"""INSERT INTO pgeco.networks ({columns}, geom)
            SELECT {columns}, ST_MakeEnvelope(:west, :south, :east, :north, 4326)
            FROM jsonb_populate_record(NULL::pgeco.networks, CAST(:row AS jsonb))
            ON CONFLICT (name) DO UPDATE SET ({columns}, geom, imported_at)
                = ({", ".join(f"excluded.{column}" for column in row)}, excluded.geom, now())""",
        row=json.dumps(row),
        west=float(lon.min()),
        south=float(lat.min()),
        east=float(lon.max()),
        north=float(lat.max()),
    )
