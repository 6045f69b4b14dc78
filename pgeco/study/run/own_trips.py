"""Placing the user's own trips on the through roads."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
from scipy import sparse
from scipy.sparse import csgraph

from pgeco.errors import InputError
from pgeco.files.tables import Table
from pgeco.files.tables_out import csv_text
from pgeco.progress import log, warn_of_each
from pgeco.store.connection import Transaction
from pgeco.study.design.pairs import Pairs, Roads
from pgeco.study.run import queries
from pgeco.study.run.trips_table import FRAME, Trips

COPY = "inputs/trips.csv"
_POINTS_AT_ONCE = 20_000


@dataclass(frozen=True)
class OwnTrips:
    """The placed trips. `facts` go into the study's record, and the CSV file `copy` into its folder."""

    pairs: Pairs
    facts: dict[str, Any]
    copy: bytes


def place(tx: Transaction, trips: Trips, network: str, roads: Roads) -> OwnTrips:
    """Move each trip's ends to the through roads. They are the same for every truck and scenario."""
    table, _, weight, loads = trips
    lon, lat = _coordinates(trips)
    log.info(f"Placing {len(table):,} trips on {network}")
    place_id = _snap(tx, table, network, lon, lat)
    nearest_through = _nearest_through(tx, roads)
    vertex = np.where(place_id < 0, -1, nearest_through[place_id])
    _reject_undrivable(table, vertex)

    is_bad = np.isin(np.arange(len(table)), list(table.errors))
    is_left_out = is_bad & (weight != 0)
    is_used = ~is_bad & (weight > 0)
    problems = [f"{table.where(row)}: {table.errors[row]}" for row in np.flatnonzero(is_left_out).tolist()]
    if not is_used.any():
        reason = problems[0] if problems else "Every weight is 0. Give some trips a weight above that."
        raise InputError(f"None of the {len(table):,} trips can be studied. {reason}")
    warn_of_each(problems)

    used_vertex = vertex[:, is_used]
    sources, targets = used_vertex
    own_loads = {name: loads[name][is_used].to_numpy(str) for name in loads}
    pairs = Pairs(np.flatnonzero(is_used) + 1, sources, targets, weight[is_used], **own_loads)
    gap_m = np.full(vertex.shape, np.nan)
    gap_m[:, is_used] = _gaps_m(tx, lon[:, is_used], lat[:, is_used], used_vertex)
    vertex_ids = np.where(is_used, roads.vertex_ids[vertex], np.nan)
    copy = pd.DataFrame(
        {
            "pair": np.arange(1, len(table) + 1),
            "line": table.lines,
            "name": table.text("name"),
            "from_lat": lat[0],
            "from_lon": lon[0],
            "to_lat": lat[1],
            "to_lon": lon[1],
            "weight": weight,
            **loads,
            "source": vertex_ids[0],
            "target": vertex_ids[1],
            "origin_gap_m": gap_m[0].round(1),
            "destination_gap_m": gap_m[1].round(1),
            "error": [table.errors.get(row) for row in range(len(table))],
        }
    ).astype({"source": "Int64", "target": "Int64"})
    facts = {
        "file": None if table.name == FRAME else Path(table.name).name,
        "fingerprint": _fingerprint(pairs),
        "weight_column": table.headers.get("count"),
        "row_count": len(table),
        "weight": float(weight[is_used].sum()),
        "left_out": int(is_left_out.sum()),
        "left_out_weight": float(np.nansum(weight[is_left_out])),
        "median_gap_m": float(np.nanmedian(gap_m)),
        "greatest_gap_m": float(np.nanmax(gap_m)),
    }
    return OwnTrips(pairs, facts, csv_text(copy).encode())


def _coordinates(trips: Trips) -> tuple[np.ndarray, np.ndarray]:
    """The longitudes and the latitudes, or NaN. Each array has a row of origins and a row of destinations."""
    lon, lat = np.full((2, 2, len(trips.ends)), np.nan)
    for row, ends in enumerate(trips.ends):
        for side, point in enumerate(ends):
            if point is not None:
                lon[side, row], lat[side, row] = point.lon, point.lat
    return lon, lat


def _reject_undrivable(table: Table, vertex: np.ndarray) -> None:
    sources, targets = vertex
    for row in np.flatnonzero((sources < 0) | (targets < 0)).tolist():
        table.reject(row, "No through road can be reached from one of its ends.")
    for row in np.flatnonzero(sources == targets).tolist():
        table.reject(row, "Both ends come to one place on the through roads, so nothing is driven.")


def _gaps_m(tx: Transaction, lon: np.ndarray, lat: np.ndarray, vertex: np.ndarray) -> np.ndarray:
    """How far each point lies from the vertex that it was moved to."""
    vertex_lon, vertex_lat = queries.read_positions(tx)
    earth = pyproj.Geod(ellps="WGS84")
    _, _, gap_m = earth.inv(lon, lat, vertex_lon[vertex], vertex_lat[vertex])
    return gap_m


def _snap(tx: Transaction, table: Table, network: str, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """The id of the place that each point snaps to, or -1 with its row rejected."""
    is_known = ~np.isnan(lon)
    known_ends = [lon[is_known], lat[is_known]]
    points, point_of_end = np.unique(known_ends, axis=1, return_inverse=True)
    point_of_end = point_of_end.ravel()
    query = "SELECT * FROM pgeco._study_places(:network, CAST(:lons AS float8[]), CAST(:lats AS float8[]))"
    snapped: list[Any] = []
    for start in range(0, points.shape[1], _POINTS_AT_ONCE):
        lons, lats = points[:, start : start + _POINTS_AT_ONCE].tolist()
        snapped += tx.rows(query, network=network, lons=lons, lats=lats)

    place_of_point = np.array([point["place_id"] or -1 for point in snapped], int)
    place_id = np.full(lon.shape, -1)
    place_id[is_known] = place_of_point[point_of_end]
    _, row_of_end = np.nonzero(is_known)
    for row, point in zip(row_of_end.tolist(), point_of_end, strict=True):
        if snapped[point]["error"]:
            table.reject(row, snapped[point]["error"])
    return place_id


def _nearest_through(tx: Transaction, roads: Roads) -> np.ndarray:
    """For each vertex id, the position of the nearest place along the roads that through traffic can use, or -1."""
    tails, heads, length_m = queries.read_connections(tx)
    size = roads.vertex_ids[-1] + 1
    length_m = length_m + 1e-9  # A sparse matrix may drop a road of no length.
    graph = sparse.csr_array((length_m, (tails, heads)), shape=(size, size))
    through_ids = roads.vertex_ids[roads.through_places]
    *_, nearest_id = csgraph.dijkstra(
        graph, directed=False, indices=through_ids, return_predecessors=True, min_only=True
    )
    return np.where(nearest_id < 0, -1, np.searchsorted(roads.vertex_ids, nearest_id))


def _fingerprint(pairs: Pairs) -> str:
    figures = np.array([pairs.number, pairs.sources, pairs.targets, pairs.weights], "<f8")
    loads = [names.tobytes() for names in (pairs.truck, pairs.payload) if names is not None]
    return hashlib.sha256(b"".join([figures.tobytes(), *loads])).hexdigest()
