"""The memory and the disk that an import will need, and the refusal if they are not there.

The rates were measured on Greater Porto, Provence and a tiling of 10 million arcs.
benchmarks/scale.py shows whether they still hold.
"""

import math
import os
import shutil
from pathlib import Path

import numpy as np

from pgeco import batches, machine, resources
from pgeco.errors import InputError, SetupError
from pgeco.files.rasters import Terrain
from pgeco.network.osm.segments import CLOSED, Segments
from pgeco.progress import log
from pgeco.store.connection import Store

_GB = 1e9
_LIBRARY_BYTES = 450e6
_BATCH_BYTES_PER_ARC = 4000
_READING_BYTES_PER_FILE_BYTE = 1.5  # osm2pgsql keeps the position of every node in the file.
_MEMORY_BYTES_PER_ARC, _MEMORY_BYTES_PER_NODE = 700, 40
_PREPARING_BYTES_PER_ARC = 1200
_UNCOVERED_SHARE = 0.7  # Roads beyond the rasters are dropped before the memory peaks.
_EDITING_BYTES_PER_ARC, _REMATCHING_BYTES_PER_ARC = 600, 3000
_DISK_BYTES_PER_ARC, _DISK_BYTES_PER_SEGMENT = 1950, 150
_DISK_BYTES_PER_CELL = 2
# Under road rules, hills and changes of the rules add this many arcs to a kilometre of each direction.
_CUTS_PER_KM = 6
_SERVER = """
    SELECT (SELECT setting FROM pg_settings
            WHERE name = 'data_directory' AND setting !~ '^/proc/' AND inet_server_addr() IS NULL) AS folder,
           current_setting('wal_level') = 'minimal' AS spares_log,
           pg_size_bytes(current_setting('max_wal_size')) AS log_bytes,
           EXISTS (SELECT FROM pgeco.networks WHERE name = :name) AS is_replaced,
           EXISTS (SELECT FROM pgeco.traffic_sets WHERE network IN (:name, :original)) AS has_traffic"""
_SMALLER = "import a smaller area, with --around and --radius-km"


def check_reading(extract: Path) -> None:
    """Refuse an extract that osm2pgsql could not hold. Only then is it known how many roads there are."""
    memory_bytes = _LIBRARY_BYTES + _READING_BYTES_PER_FILE_BYTE * extract.stat().st_size
    _check_memory("Reading this extract", memory_bytes, "cut it down with osmium extract or osmium tags-filter")


def check_copying(cell_count: int) -> None:
    """Refuse rasters whose copy would fill the disk."""
    _check_disk("Keeping the heights", _DISK_BYTES_PER_CELL * cell_count, resources.home(), "give coarser rasters")


def check_building(
    store: Store, names: tuple[str, str], roads: Segments, terrain: Terrain, rules: str, source: Path, is_edited: bool
) -> None:
    """Say what a network of these roads needs, and refuse it if that is not there.

    `names` are its own and that of the network which it is built from. `source` is its source's folder.
    """
    with store.snapshot() as tx:
        server = tx.rows(_SERVER, name=names[0], original=names[1])[0]
    arc_counts = _arc_counts(roads, rules)
    node = roads.osm_node[roads.table.a]
    is_covered = terrain.reaches(roads.extract.lon[node], roads.extract.lat[node])
    arc_count = arc_counts[is_covered].sum()

    built_bytes = _MEMORY_BYTES_PER_ARC * max(arc_count, _UNCOVERED_SHARE * arc_counts.sum())
    built_bytes += _MEMORY_BYTES_PER_NODE * len(roads.osm_node) + _BATCH_BYTES_PER_ARC * min(arc_count, batches.ROWS)
    more_per_arc = max(is_edited * _EDITING_BYTES_PER_ARC, server["has_traffic"] * _REMATCHING_BYTES_PER_ARC)
    memory_bytes = _LIBRARY_BYTES + max(built_bytes + more_per_arc * arc_count, _PREPARING_BYTES_PER_ARC * arc_count)
    disk_bytes = _DISK_BYTES_PER_ARC * arc_count + _DISK_BYTES_PER_SEGMENT * is_covered.sum()
    disk_bytes += sum(file.stat().st_size for file in source.iterdir())
    if server["is_replaced"] or not server["spares_log"]:
        disk_bytes += min(disk_bytes, server["log_bytes"])

    log.info(
        "About %s arcs will need %s of memory, and %s on the database's disk",
        f"{float(f'{arc_count:.2g}'):,.0f}",
        _in_words(memory_bytes),
        _in_words(disk_bytes),
    )
    _check_memory("This network", memory_bytes, _SMALLER)
    # Only a server behind a socket is sure to be on this machine, and only a privileged role is told its folder.
    folder = store.cluster.home if store.cluster else server["folder"]
    _check_disk("This network", disk_bytes, folder, _SMALLER)


def _arc_counts(roads: Segments, rules: str) -> np.ndarray:
    """How many arcs each segment stands for: in each direction half a one for an end at a junction, and its cuts."""
    table = roads.table
    is_junction = roads.degree() != 2
    halves = is_junction[table.a] / 2 + is_junction[table.b] / 2
    cuts = (rules == "road") * _CUTS_PER_KM * table.run_m.to_numpy() / 1000
    return (table[["forward", "backward"]].to_numpy() != CLOSED).sum(axis=1) * (halves + cuts)


def _check_memory(what: str, needed_bytes: float, remedy: str) -> None:
    free_bytes = _stated_bytes("PGECO_MEMORY_GB") or machine.usable_memory_bytes()
    if needed_bytes > free_bytes:
        raise SetupError(
            f"{what} needs about {_in_words(needed_bytes)} of memory, but only {_in_words(free_bytes)} are free. "
            f"Nothing was changed. Free some, or {remedy}. If more is there, state it in PGECO_MEMORY_GB."
        )


def _check_disk(what: str, needed_bytes: float, folder: Path | str | None, remedy: str) -> None:
    free_bytes = _stated_bytes("PGECO_DISK_GB") or _free_bytes(folder)
    if free_bytes is None:
        log.info("The database's disk cannot be seen from here. To have it checked, state its room in PGECO_DISK_GB.")
    elif needed_bytes > free_bytes:
        raise SetupError(
            f"{what} needs about {_in_words(needed_bytes)} of disk, but only {_in_words(free_bytes)} are free"
            f"{f' for {folder}' if folder else ''}. Nothing was changed. Free some, or {remedy}. "
            "If more is there, state it in PGECO_DISK_GB."
        )


def _free_bytes(folder: Path | str | None) -> int | None:
    """None if the folder is not known, or is not on this machine."""
    try:
        return shutil.disk_usage(folder).free if folder else None
    except OSError:
        return None


def _stated_bytes(variable: str) -> float | None:
    text = os.environ.get(variable, "").strip()
    try:
        size_gb = float(text or "inf")
    except ValueError:
        size_gb = math.nan
    if not size_gb > 0:
        raise InputError(f"{variable} is {text!r}. Give a number of gigabytes, such as 8 or 1.5, or unset it.")
    return size_gb * _GB if text else None


def _in_words(size_bytes: float) -> str:
    return f"{size_bytes / _GB:,.1f} GB" if size_bytes >= _GB else f"{math.ceil(size_bytes / 1e6)} MB"
