"""A layer's shortcuts as the rows of the tables `shortcuts` and `shortcut_parts`, less their column `layer`."""

import numpy as np

from pgeco.search.prices import MoveGraph
from pgeco.search.shortcuts import Shortcuts
from pgeco.store import binary

_BLOCK = 64  # Shortcuts in a row of shortcut_parts; sql/search/41_prepared.sql has the same number.


def tables(
    graph: MoveGraph, shortcuts: Shortcuts, costs: list[np.ndarray], penalties: np.ndarray
) -> dict[str, binary.Columns]:
    """The columns of each table. `shortcuts` has a row for each arc, with the upward shortcuts first."""
    if not len(shortcuts):
        return {}
    hierarchy = graph.hierarchy
    arc_at_rank = np.argsort(hierarchy.rank).astype(np.int32) + 1
    low_arc = arc_at_rank[hierarchy.tail]  # Of each edge of the hierarchy.
    high_arc = arc_at_rank[hierarchy.head]
    edge, is_downward = np.divmod(shortcuts.slot, 2)
    order = np.argsort(2 * low_arc[edge] + is_downward, kind="stable")
    edge, is_downward = edge[order], is_downward[order]
    first = np.flatnonzero(np.diff(low_arc[edge], prepend=0))
    arc_ids = low_arc[edge[first]]
    starts = np.append(first, len(order))

    def arrays_unless_unset(values: np.ndarray, is_set: np.ndarray) -> binary.Arrays:
        """An array for each arc, which is NULL if none of its shortcuts has a value."""
        return binary.Arrays(values, starts, np.logical_or.reduceat(is_set, first))

    def next_heads(is_downward: bool) -> binary.Arrays:
        edges = np.flatnonzero(shortcuts.next_heads(is_downward))
        edges = edges[np.argsort(low_arc[edges], kind="stable")]
        row_starts = np.append(np.searchsorted(low_arc[edges], arc_ids), len(edges))
        return binary.Arrays(high_arc[edges], row_starts)

    penalty = shortcuts.sums(penalties).astype(np.int32)[order]
    maxweight_kg = shortcuts.minima(graph.maxweight_kg).astype(np.float32)[order]
    cost = np.empty((len(costs), len(order)), np.float32)
    for row, of_moves in zip(cost, costs, strict=True):
        row[:] = shortcuts.sums(of_moves).astype(np.float32)[order]
    rows: binary.Columns = {
        "arc_id": arc_ids,
        "first_id": first + 1,
        "upward": np.add.reduceat(1 - is_downward, first),
        "heads": binary.Arrays(high_arc[edge], starts),
        "costs": binary.Arrays(cost, starts),
        "next_up": next_heads(False),
        "next_down": next_heads(True),
        "penalties": arrays_unless_unset(penalty, penalty > 0),
        "maxweights_kg": arrays_unless_unset(maxweight_kg, np.isfinite(maxweight_kg)),
    }
    return {"shortcuts": rows, "shortcut_parts": _blocks(*shortcuts.parts(graph.ids, order))}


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
