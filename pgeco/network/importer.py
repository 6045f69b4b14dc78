"""An import from start to end. It stores the whole network or nothing."""

import hashlib
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import shapely

from pgeco import batches, machine, resources
from pgeco.errors import InputError
from pgeco.files import download, raster_copies, raster_credits, raster_folders, rasters, srtm, terrain_tiles
from pgeco.files.scratch import scratch_folder
from pgeco.files.tables import Chosen
from pgeco.network import changes, costs, needs, source, storing, writer
from pgeco.network.edits import own_roads
from pgeco.network.edits.ledger import Ledger
from pgeco.network.graph.build import build_graph
from pgeco.network.graph.graph import Graph
from pgeco.network.law import countries
from pgeco.network.osm.extract import DamagedExtractError, Extract, read_extract
from pgeco.network.osm.segments import Segments, drivable
from pgeco.network.settings import Settings, as_flags, find_kept, lost_raster, parse_given, reset_keys
from pgeco.network.summary import Summary
from pgeco.network.terrain import raster_kind
from pgeco.network.upgrade import READING
from pgeco.progress import Countdown, log
from pgeco.search import prepare
from pgeco.store import networks
from pgeco.store.connection import Store, Transaction
from pgeco.traffic.rematching import KeptTraffic

# The share of a build's time that has passed at the end of each step. The rest goes to preparing.
_BUILT, _STORED, _PRICED = 0.12, 0.24, 0.36
_IS_OTHERS_SCHEMA = """SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'pgeco_' || :name)
                          AND NOT EXISTS (SELECT FROM pgeco.networks WHERE name = :name)"""


@dataclass
class _Build:
    """One network on its way from a source to its tables."""

    store: Store
    name: str
    settings: Settings
    replace: bool
    ledger: Ledger
    summary: Summary = field(default_factory=Summary)
    # Only this holds the roads, so that their memory is free as soon as they are stored.
    segments: Segments = field(init=False)
    is_large: bool = field(init=False)

    def read(self, extract: Extract) -> None:
        """Read the roads' tags."""
        settings = self.settings
        self.segments = drivable(extract, settings.rules, settings.circle, settings.region(extract), self.summary)
        self.is_large = len(self.segments.table) > batches.ROWS

    def _release_memory(self) -> None:
        """That takes longer than building a small network does."""
        if self.is_large:
            machine.release_memory()

    def finish(self, folder: Path, record: dict[str, Any], made_from: Any = None) -> None:
        """Build the graph on the heights in a source's `folder`, and store both in one transaction.

        `made_from` is the row in `pgeco.networks` that came with the source, if that was fetched.
        """
        terrain = rasters.Terrain(raster_copies.read(folder))
        is_edited = bool(self.ledger.edits)
        original = made_from["name"] if made_from else self.name
        names = (self.name, original)
        needs.check_building(self.store, names, self.segments, terrain, self.settings.rules, folder, is_edited)
        with Countdown() as countdown:
            graph = self._graph(terrain)
            countdown.reach(_BUILT)
            with self.store.transaction() as tx:
                earlier = self._begin(tx, folder, made_from)
                prepared = prepare.forget_network(tx, self.name)
                replaced = storing.Replaced(tx, earlier) if earlier else None
                self._write(tx, graph, record, countdown)
                del graph
                self._release_memory()
                if replaced:
                    replaced.compare()
                    self._release_memory()
                if original != self.name:  # A copy can be asked all that its original can.
                    KeptTraffic(tx, original).copy_to(self.name)
                    costs.copy(tx, original, self.name)
                storing.price(tx, self.name)
                self.ledger.record(tx, self.name)
                countdown.reach(_PRICED)
                prepare.prepare_usual(
                    tx, self.name, prepared, lambda share: countdown.reach(_PRICED + share * (1 - _PRICED))
                )
        if earlier:
            networks.vacuum(self.store, self.name, storing.TABLES)

    def _graph(self, terrain: rasters.Terrain) -> Graph:
        log.info("Reading the heights and building the graph")
        self._release_memory()
        settings, segments = self.settings, self.segments
        del self.segments
        if self.ledger.edits:
            edited, self.summary = self.ledger.apply(segments, terrain, settings), Summary()
            segments = drivable(edited, settings.rules, settings.circle, segments.region, self.summary)
        return build_graph(segments, terrain, settings, self.summary)

    def _begin(self, tx: Transaction, folder: Path, made_from: Any) -> dict[str, Any] | None:
        """Take the network's name, and store its source. Return the row of the network that is replaced, if any."""
        tx.run("SELECT pgeco._begin_rebuild(:name)", name=self.name)
        earlier = _earlier(tx, self.name, self.replace)
        if not made_from or made_from["name"] != self.name:
            source.store(tx, self.name, folder)
        elif not earlier or earlier["imported_at"] != made_from["imported_at"]:
            raise InputError(f"Another command changed {self.name} meanwhile. Run this one again.")
        return earlier

    def _write(self, tx: Transaction, graph: Graph, record: dict[str, Any], countdown: Countdown) -> None:
        log.info("Storing %s vertices and %s arcs", f"{len(graph.vertices):,}", f"{len(graph.arcs):,}")
        self._release_memory()
        record = record | {"settings": self.settings.as_dict(), "summary": self.summary.as_dict()}
        storing.describe(tx, self.name, graph, record)
        for share in writer.write_graph(tx, f"pgeco_{self.name}", graph):
            countdown.reach(_BUILT + share * (_STORED - _BUILT), f"Stored {share:.0%} of the arcs")


def import_network(
    store: Store,
    name: str,
    roads: str | Path | Chosen,
    options: dict[str, Any],
    *,
    replace: bool,
    force: bool,
    reset: Collection[str],
) -> None:
    """Make a source of the user's files, and build a network from it.

    `roads` is an OSM file or its URL, or else a `Chosen` layer. An option that is None was not given.
    """
    earlier = _check_free(store, name, replace)
    with store.snapshot() as tx:
        ledger = Ledger(tx, name)
    given = parse_given(options)
    kept = find_kept(earlier, given, reset)
    settings = Settings(**kept, **given)
    if kept:
        log.info("Keeping from the last import: %s", as_flags(kept))
    countries.check_country(settings.country, countries.read_limits(settings.speed_limit_rows))
    lost = earlier and "dem" not in given and "dem" not in reset_keys(reset, given) and lost_raster(earlier)
    if earlier and lost:
        _check_heights_serve(store, earlier, lost, settings)
    files = [] if lost else raster_folders.find_rasters(settings.dem)
    build = _Build(store, name, settings, replace, ledger)
    with scratch_folder() as scratch:
        if lost:
            with store.snapshot() as tx:
                folder = source.fetch(tx, name, scratch)  # Its roads are written over.
        else:
            (folder := scratch / "source").mkdir()
        if isinstance(roads, Chosen):
            kept_columns = earlier["sources"]["osm"].get("columns", {}) if earlier else {}
            extract, ledger.layer_notes, roads_file = own_roads.read_roads(roads, kept_columns)
        else:
            extract, roads_file = _read_osm(roads, store, scratch, settings.box)
        source.write_roads(extract, folder)
        extract = source.rounded(extract)
        build.read(extract)
        connected = build.segments.connected(settings.rules)
        if earlier:
            _check_place(store, name, connected, force, kept.get("country") if connected.region.main else None)
        heights = earlier["sources"] if earlier and lost else _copy_heights(files, connected, settings, scratch, folder)
        del extract, connected
        record = {"sources": heights | {"osm": roads_file}, "reading": READING}
        stated = {key: value for key, value in kept.items() if key in ("dem_kind", "dem_unit")}
        if earlier and stated and not storing.digests(earlier) & storing.digests(record):
            flags = as_flags(stated)
            log.warning("The rasters are new, but %s was kept. If it does not hold for them, --reset it.", flags)
        build.finish(folder, record)


def rebuild_network(store: Store, ledger: Ledger, *, into: str | None = None, replace: bool = False) -> None:
    """Build a ledger's network again from its stored source and settings: in its own place, or `into` another."""
    network = ledger.network
    other = None if into is None else _check_free(store, into, replace)
    with scratch_folder() as scratch:
        with store.snapshot() as tx:
            row = networks.find(tx, network)
            folder = source.fetch(tx, network, scratch)
        if other and not shapely.from_wkb(other["geom"]).intersects(shapely.from_wkb(row["geom"])):
            raise InputError(f"{into} is a network of another place than {network}. Choose another name, or drop it.")
        settings = Settings.from_dict(row["settings"])
        build = _Build(store, into or network, settings, replace or into is None, ledger)
        build.read(source.read_roads(folder))
        original = {"copied_from": {"name": network, "fingerprint": row["fingerprint"]}} if into else {}
        build.finish(folder, {"sources": row["sources"] | original, "reading": row["reading"]}, made_from=row)


def _read_osm(osm: str | Path, store: Store, scratch: Path, box: tuple[float, ...]) -> tuple[Extract, dict[str, Any]]:
    """The roads of an OSM file or its URL, and their entry in `pgeco.networks.sources`."""
    path = _local_extract(osm)
    needs.check_reading(path)
    log.info("Reading the roads with osm2pgsql")
    try:
        extract = read_extract(store, path, scratch, box)
    except DamagedExtractError:
        if download.is_url(osm):
            path.unlink(missing_ok=True)
        raise
    shown = download.public_url(str(osm)) if download.is_url(osm) else path.name
    return extract, source.provenance(path) | {"name": shown}


def _check_heights_serve(store: Store, earlier: dict[str, Any], lost: str, settings: Settings) -> None:
    """Refuse to let downloaded heights stand in for a raster that is lost. Only the stored ones may, as they are."""
    name, stored = earlier["name"], earlier["settings"]
    is_read_alike = (settings.dem_kind, settings.dem_unit) == (stored.get("dem_kind"), stored.get("dem_unit"))
    with store.snapshot() as tx:
        if not (is_read_alike and source.is_stored(tx, name)):
            raise InputError(
                f"The heights of {name} came from {lost}, which pgeco cannot find now. "
                "Give the rasters with --dem, or change to downloaded heights with --reset dem."
            )
    log.info("%s is gone, so the heights that are stored with %s are used", lost, name)


def _copy_heights(
    files: list[Path], roads: Segments, settings: Settings, scratch: Path, folder: Path
) -> dict[str, Any]:
    """Put the heights around these roads into a source's folder. Return their entries in `pgeco.networks.sources`."""
    files = files or srtm.fetch_tiles(_needed_tiles(roads), settings.srtm_url)
    lon, lat = roads.positions()
    terrain = rasters.Terrain.open(files, lon, lat, scratch, settings.dem_unit)
    terrain.find_radar(lon, lat, partial(raster_kind.is_radar, settings.dem_kind))
    if settings.dem_kind is None and settings.rules == "road":
        terrain_tiles.warn_of_surveys(file.name for file in terrain.files)
    needs.check_copying(raster_copies.cell_count(terrain.grids, lon, lat))
    raster_copies.write(terrain.grids, lon, lat, folder)
    used = sorted(set(terrain.files), key=files.index)
    credit = raster_credits.credit(file.name for file in used)  # For clients that have only SQL.
    return {"dem": [source.provenance(file) for file in used], "dem_credit": credit}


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
    names: set[str] = set()
    for batch in batches.slices(len(segments.table)):
        a, b = segments.osm_node[segments.table[["a", "b"]][batch].to_numpy().T]
        lon = segments.extract.lon[np.concatenate([a, a, b, b])]
        lat = segments.extract.lat[np.concatenate([a, b, a, b])]
        names.update(srtm.tile_names(lon, lat))
    return sorted(names)
