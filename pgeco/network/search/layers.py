"""Making one layer: a hierarchy's shortcuts for one truck and path, over a range of loads and prices of time."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from pgeco.network.search.prices import MoveGraph, Prices
from pgeco.network.search.shortcuts import Shortcuts, best_paths
from pgeco.store import binary
from pgeco.store.connection import Transaction

_BLOCK = 64  # Shortcuts in a row of shortcut_parts; sql/44_prepared.sql has the same number.


@dataclass(frozen=True)
class Layer:
    """The moves are priced at each pair of a payload and a price of time: the *knots*.

    A search interpolates between them. With no `payloads_kg`, the cost is the same at every load.
    """

    path: str
    payloads_kg: list[float]
    time_prices_l_per_s: list[float]


def build(tx: Transaction, graph: MoveGraph, prices: Prices, layer: Layer) -> None:
    """Find the layer's shortcuts, and store them with its record."""
    shortcuts = Shortcuts(graph.hierarchy)
    costs: list[np.ndarray] = []
    # The compiled loops release the GIL, so they run while the database prices the next knots.
    with ThreadPoolExecutor(1) as worker:
        jobs = []
        for price in layer.time_prices_l_per_s:
            knots = [prices.cost(layer.path, kg, price) for kg in layer.payloads_kg or [prices.lightest_kg]]
            costs += knots
            jobs.append(worker.submit(_add_paths, shortcuts, graph, prices, layer, knots))
        for job in jobs:
            job.result()

    network = prices.network
    layer_id = tx.value("SELECT coalesce(max(id), 0) + 1 FROM pgeco.prepared WHERE network = :name", name=network)
    size_bytes = _write(tx, f"pgeco_{network}", layer_id, graph, shortcuts, costs, prices.penalties)
    tx.run(
        """INSERT INTO pgeco.prepared
           VALUES (:id, :network, :truck, :traffic, :path, :payloads_kg, :time_prices_l_per_s,
                   :condition_levels, :condition_kmh, :size_bytes, false)""",
        **vars(layer) | vars(prices),
        id=layer_id,
        size_bytes=size_bytes,
    )


def _add_paths(shortcuts: Shortcuts, graph: MoveGraph, prices: Prices, layer: Layer, knots: list[np.ndarray]) -> None:
    """Keep the best paths at each load that matters, at one price of time."""
    above_any_path = 1 + float(knots[-1][np.isfinite(knots[-1])].sum())
    for payload_kg in _telling_payloads_kg(graph, prices, layer):
        weights = [np.interp(payload_kg, layer.payloads_kg or [0], unit) for unit in np.eye(len(knots))]
        cost = sum(weight * knot.astype(float) for weight, knot in zip(weights, knots, strict=True) if weight)
        is_closed = graph.maxweight_kg < prices.curb_weight_kg + payload_kg
        cost = np.where(is_closed, np.inf, cost + above_any_path * prices.penalties)
        shortcuts.add(best_paths(graph.hierarchy, cost))


def _telling_payloads_kg(graph: MoveGraph, prices: Prices, layer: Layer) -> list[float]:
    """The knots, and loads from each range in which the same roads are open: its top, and its bottom if it is wide."""
    lightest_kg = min(layer.payloads_kg, default=0)
    heaviest_kg = max(layer.payloads_kg, default=prices.capacity_kg)
    limits_kg = np.unique(graph.maxweight_kg) - prices.curb_weight_kg
    limits_kg = limits_kg[(limits_kg >= lightest_kg) & (limits_kg < heaviest_kg)]
    payloads_kg = {*layer.payloads_kg, *limits_kg, heaviest_kg}
    for limit_kg, next_kg in itertools.pairwise([*limits_kg, heaviest_kg]):
        if layer.payloads_kg and next_kg - limit_kg > 0.1 * heaviest_kg:
            payloads_kg.add(limit_kg + 1e-3)
    return sorted(payloads_kg)


def _write(
    tx: Transaction,
    schema: str,
    layer_id: int,
    graph: MoveGraph,
    shortcuts: Shortcuts,
    costs: list[np.ndarray],
    penalties: np.ndarray,
) -> int:
    """Store the shortcuts in a row for each arc, the upward ones first. Returns about how many bytes they take."""
    hierarchy = graph.hierarchy
    arc_at_rank = np.argsort(hierarchy.rank) + 1
    edge, is_downward = np.divmod(shortcuts.slot, 2)
    tail = hierarchy.tail
    low_arc = arc_at_rank[tail[edge]]
    order = np.argsort(2 * low_arc + is_downward, kind="stable")
    arc_ids, first = np.unique(low_arc[order], return_index=True)
    if not len(first):
        return 0
    starts = np.append(first, len(order))

    def where_any(values: np.ndarray, is_set: np.ndarray) -> binary.Arrays:
        return binary.Arrays(values, starts, np.logical_or.reduceat(is_set, first))

    def next_heads(is_downward: bool) -> binary.Arrays:
        edges = np.flatnonzero(shortcuts.next_heads(is_downward))
        low = arc_at_rank[tail[edges]]
        by_arc = np.argsort(low, kind="stable")
        row_starts = np.append(np.searchsorted(low[by_arc], arc_ids), len(edges))
        return binary.Arrays(arc_at_rank[hierarchy.head[edges[by_arc]]], row_starts)

    penalty = shortcuts.sums(penalties)[order].astype(np.int32)
    maxweight_kg = shortcuts.minima(graph.maxweight_kg)[order]
    cost = np.empty((len(costs), len(order)), np.float32)
    for row, of_moves in zip(cost, costs, strict=True):
        row[:] = shortcuts.sums(of_moves)[order]
    rows: binary.Columns = {
        "layer": np.full(len(first), layer_id),
        "arc_id": arc_ids,
        "first_id": first + 1,
        "upward": np.add.reduceat(1 - is_downward[order], first),
        "heads": binary.Arrays(arc_at_rank[hierarchy.head[edge[order]]], starts),
        "costs": binary.Arrays(cost, starts),
        "next_up": next_heads(False),
        "next_down": next_heads(True),
        "penalties": where_any(penalty, penalty > 0),
        "maxweights_kg": where_any(maxweight_kg, np.isfinite(maxweight_kg)),
    }
    size_bytes = binary.copy_in(tx, schema, "shortcuts", rows)
    del rows, cost
    return size_bytes + _write_parts(tx, schema, layer_id, *shortcuts.parts(graph.ids, order))


def _write_parts(tx: Transaction, schema: str, layer_id: int, starts: np.ndarray, parts: np.ndarray) -> int:
    # Shortcuts are numbered from 1, so number 0 gets no parts, and neither do those that fill the last block.
    block_count = (len(starts) - 1) // _BLOCK + 1
    starts = np.pad(starts, (1, block_count * _BLOCK - len(starts)), "edge")
    of_blocks = np.lib.stride_tricks.sliding_window_view(starts, _BLOCK + 1)[::_BLOCK]
    rows: binary.Columns = {
        "layer": np.full(block_count, layer_id),
        "block": np.arange(block_count),
        "starts": binary.Arrays((of_blocks - of_blocks[:, :1] + 1).ravel(), (_BLOCK + 1) * np.arange(block_count + 1)),
        "parts": binary.Arrays(parts, starts[::_BLOCK]),
    }
    return binary.copy_in(tx, schema, "shortcut_parts", rows)
