"""A layer's shortcuts as the rows of the tables `shortcuts` and `shortcut_parts`, less their column `layer`."""

import numpy as np

from pgeco.search.graph import MoveGraph
from pgeco.search.shortcuts import Shortcuts
from pgeco.store import binary

_BLOCK = 64  # Shortcuts in a row of shortcut_parts; sql/search/41_prepared.sql has the same number.


def tables(
    graph: MoveGraph, shortcuts: Shortcuts, costs: list[np.ndarray], penalties: np.ndarray
) -> dict[str, binary.Columns]:
    """The columns of each table. `shortcuts` has a row for each upper arc and direction."""
    hierarchy = graph.hierarchy
    vertex_at_rank = np.argsort(hierarchy.rank)
    edge, is_downward = np.divmod(shortcuts.slot, 2)
    low = vertex_at_rank[np.searchsorted(hierarchy.first, edge, side="right") - 1]
    row_key = 2 * low + is_downward
    listed = np.flatnonzero(graph.is_upper[low])
    if not len(listed):
        return {}
    listed = listed[np.argsort(row_key[listed], kind="stable")]
    first = np.flatnonzero(np.diff(row_key[listed], prepend=-1))
    starts = np.append(first, len(listed))

    def arrays_unless_unset(values: np.ndarray, is_set: np.ndarray) -> binary.Arrays:
        """An array for each row, which is NULL if none of its shortcuts has a value."""
        return binary.Arrays(values, starts, np.logical_or.reduceat(is_set, first))

    penalty = shortcuts.sums(penalties)[listed].astype(np.int32)
    maxweight_kg = shortcuts.minima(graph.maxweight_kg)[listed].astype(np.float32)
    cost = np.empty((len(costs), len(listed)), np.float32)
    for row, of_moves in zip(cost, costs, strict=True):
        row[:] = shortcuts.sums(of_moves)[listed]
    vertex = low[listed[first]]
    rows: binary.Columns = {
        "arc_id": vertex + 1,
        "direction": 1 - 2 * is_downward[listed[first]],
        "first_id": first + 1,
        "lon": graph.lon[vertex],
        "lat": graph.lat[vertex],
        "heads": binary.Arrays(vertex_at_rank[hierarchy.head[edge[listed]]] + 1, starts),
        "costs": binary.Arrays(cost, starts),
        "penalties": arrays_unless_unset(penalty, penalty > 0),
        "maxweights_kg": arrays_unless_unset(maxweight_kg, np.isfinite(maxweight_kg)),
    }
    return {"shortcuts": rows, "shortcut_parts": _blocks(*shortcuts.parts(graph.ids, listed))}


def _blocks(starts: np.ndarray, parts: np.ndarray) -> binary.Columns:
    """Pack the shortcuts' parts into rows of `_BLOCK` shortcuts each."""
    # Shortcuts are numbered from 1, so number 0 gets no parts, and neither do those that fill the last block.
    block_count = (len(starts) - 1) // _BLOCK + 1
    starts = np.pad(starts, (1, block_count * _BLOCK - len(starts)), "edge")
    of_blocks = np.lib.stride_tricks.sliding_window_view(starts, _BLOCK + 1)[::_BLOCK]
    within_blocks = (of_blocks - of_blocks[:, :1] + 1).astype(np.int32)
    block_starts = (_BLOCK + 1) * np.arange(block_count + 1)
    return {
        "block": np.arange(block_count),
        "starts": binary.Arrays(within_blocks.ravel(), block_starts),
        "parts": binary.Arrays(parts, starts[::_BLOCK].copy()),
    }
