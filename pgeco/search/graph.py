"""What all of a network's layers share, whatever their truck: its moves, the ranks of its arcs, and its cells."""

from dataclasses import dataclass

import numpy as np

from pgeco.search.cells import Cells, cut_cells
from pgeco.search.hierarchy import Hierarchy
from pgeco.store import binary, bulk
from pgeco.store.connection import Transaction

_BLOCK = 128  # Arcs in a row of `ranking`; sql/search/41_prepared.sql has the same number.
_BATCH_ARCS = 300_000


@dataclass(frozen=True)
class MoveGraph:
    """The moves that routes may make, by id, with the weight limit of the arc that each enters.

    A vertex of the hierarchy is an arc's id less one. `lon` and `lat` say where each upper one starts.
    """

    ids: np.ndarray
    maxweight_kg: np.ndarray
    hierarchy: Hierarchy
    is_upper: np.ndarray
    lon: np.ndarray
    lat: np.ndarray

    @property
    def batches(self) -> list[tuple[int, int]]:
        """The first and last ids of runs of arcs that are few enough to price at once."""
        return _batches(len(self.is_upper))


def _batches(arc_count: int) -> list[tuple[int, int]]:
    return [(first + 1, min(first + _BATCH_ARCS, arc_count)) for first in range(0, arc_count, _BATCH_ARCS)]


def read_graph(tx: Transaction, network: str, arc_count: int, *, is_paper: bool) -> MoveGraph:
    """Read the moves that a prepared search may use. Rank and store the arcs, unless a layer has their ranks."""
    schema = f"pgeco_{network}"
    ids, maxweight_kg, tails, heads = _read_moves(tx, schema, arc_count, is_paper)
    is_ranked = tx.value("SELECT count(*) > 0 FROM pgeco.prepared WHERE network = :name AND NOT stale", name=network)
    rank = None
    if is_ranked:
        query = f"SELECT unnest(ranks) AS rank FROM (TABLE {schema}.ranking ORDER BY block) blocks"
        rank = bulk.copy_out(tx, query)["rank"].to_numpy()
    hierarchy = Hierarchy(tails, heads, arc_count, imbalance=0.4, rank=rank)
    cells = cut_cells(hierarchy, tails, heads)
    if not is_ranked:
        _store(tx, schema, hierarchy, cells)

    places = bulk.copy_out(
        tx,
        f"""SELECT id, ST_X(ST_StartPoint(geom)) AS lon, ST_Y(ST_StartPoint(geom)) AS lat FROM {schema}.arcs
            WHERE id IN (SELECT unnest(upper_arcs) FROM {schema}.cells)""",
    )
    lon, lat = np.zeros((2, arc_count), np.float32)
    lon[places.id - 1], lat[places.id - 1] = places.lon, places.lat
    return MoveGraph(ids, maxweight_kg, hierarchy, cells.is_upper, lon, lat)


def _read_moves(tx: Transaction, schema: str, arc_count: int, is_paper: bool) -> list[np.ndarray]:
    """The moves' ids in order, their weight limits, and the vertices that they leave and enter."""
    batches = []
    for first, last in _batches(arc_count):
        moves = bulk.copy_out(
            tx,
            f"""SELECT m.id, coalesce(maxweight_kg, 'Infinity') AS limit_kg, from_arc - 1 AS tail, to_arc - 1 AS head
                FROM {schema}.moves m JOIN {schema}.arcs a ON a.id = to_arc
                WHERE to_arc BETWEEN {first} AND {last} AND a.id BETWEEN {first} AND {last}
                  AND (NOT on_the_spot OR {is_paper})""",
        )
        batches.append([moves[name].to_numpy(float if name == "limit_kg" else np.int32) for name in moves])
    columns = [np.concatenate(column) for column in zip(*batches, strict=True)]
    order = np.argsort(columns[0])
    return [column[order] for column in columns]


def _store(tx: Transaction, schema: str, hierarchy: Hierarchy, cells: Cells) -> None:
    tx.run(f"DELETE FROM {schema}.ranking")
    tx.run(f"DELETE FROM {schema}.cells")
    arc_count = len(cells.cell)
    block_starts = np.append(np.arange(0, arc_count, _BLOCK), arc_count)
    ranking: binary.Columns = {
        "block": np.arange(len(block_starts) - 1),
        "ranks": binary.Arrays(hierarchy.rank, block_starts),
        "cells": binary.Arrays(cells.cell, block_starts),
    }
    binary.copy_in(tx, schema, "ranking", ranking)

    is_upper = cells.is_upper[cells.members]
    upper_before = np.append(0, is_upper.cumsum())
    members: binary.Columns = {
        "id": np.arange(len(cells.starts) - 1),
        "arc_ids": binary.Arrays(cells.members + 1, cells.starts),
        "upper_arcs": binary.Arrays(cells.members[is_upper] + 1, upper_before[cells.starts]),
    }
    binary.copy_in(tx, schema, "cells", members)
