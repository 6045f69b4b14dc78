"""Making one layer: a hierarchy's shortcuts for one truck and path, over a range of loads and prices of time."""

import itertools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from pgeco.network.search.hierarchy import Hierarchy
from pgeco.network.search.shortcuts import BestPaths, Shortcuts, best_paths
from pgeco.store import binary
from pgeco.store.connection import Transaction

_BLOCK = 64  # Shortcuts in a row of shortcut_parts; sql/44_prepared.sql has the same number.


@dataclass(frozen=True)
class MoveGraph:
    """The moves that routes may make, with the weight limit of the arc that each enters, and their hierarchy."""

    ids: np.ndarray
    maxweight_kg: np.ndarray
    hierarchy: Hierarchy


@dataclass(frozen=True)
class Layer:
    """The moves are priced at each pair of a payload and a price of time: the *knots*.

    A search interpolates between them. With no `payloads_kg`, the cost is the same at every load.
    """

    network: str
    truck: str
    traffic: str | None
    path: str
    curb_weight_kg: float
    lightest_kg: float
    heaviest_kg: float
    payloads_kg: list[float]
    time_prices_l_per_s: list[float]


def build(tx: Transaction, graph: MoveGraph, layer: Layer) -> None:
    """Price the moves, find the shortcuts, and store them with the layer's record."""
    shortcuts = Shortcuts(graph.hierarchy)
    costs: list[np.ndarray] = []
    # The compiled loops release the GIL, so they run while the database prices the next knots.
    with ThreadPoolExecutor(1) as worker:
        jobs = []
        for price in layer.time_prices_l_per_s:
            knots = [_Knot(tx, graph, layer, payload_kg, price) for payload_kg in layer.payloads_kg or [0]]
            costs += [knot.costs for knot in knots]
            jobs.append(worker.submit(_add_paths, shortcuts, graph, layer, knots))
        for job in jobs:
            job.result()

    layer_id = tx.value("SELECT coalesce(max(id), 0) + 1 FROM pgeco.prepared WHERE network = :name", name=layer.network)
    size_bytes = _write(tx, f"pgeco_{layer.network}", layer_id, graph, shortcuts, costs, knots[0].penalties)
    tx.run(
        """INSERT INTO pgeco.prepared VALUES (
               :id, :network, :truck, :traffic, :path, :payloads_kg, :time_prices_l_per_s, :levels, :kmh, :size, false)""",
        **vars(layer),
        id=layer_id,
        levels=knots[0].condition_levels,
        kmh=knots[0].condition_kmh,
        size=size_bytes,
    )


class _Knot:
    """The cost of each move at one payload and price of time; infinite where it is closed at every load."""

    def __init__(self, tx: Transaction, graph: MoveGraph, layer: Layer, payload_kg: float, price: float) -> None:
        trip = [layer.network, layer.truck, layer.traffic, layer.path, layer.lightest_kg, float(payload_kg), price]
        query = "SELECT * FROM pgeco._layer_costs(%s, %s, %s, %s, %s, %s, %s)"
        row = tx.driver.execute(query, trip, binary=True).fetchall()[0]
        ids, penalties, costs, self.penalty_cost, self.condition_levels, self.condition_kmh = row
        position = np.searchsorted(graph.ids, np.frombuffer(ids or b"", ">i4"))
        self.costs = np.full(len(graph.ids), np.inf, np.float32)
        self.costs[position] = np.frombuffer(costs or b"", ">f4")
        self.penalties = np.zeros(len(graph.ids), np.int32)
        self.penalties[position] = np.frombuffer(penalties or b"", ">i4")


def _add_paths(shortcuts: Shortcuts, graph: MoveGraph, layer: Layer, knots: list[_Knot]) -> None:
    for paths in _paths_at_each_load(graph, layer, knots):
        shortcuts.add(paths)


def _paths_at_each_load(graph: MoveGraph, layer: Layer, knots: list[_Knot]) -> Iterator[BestPaths]:
    penalty_cost = knots[0].penalty_cost * knots[0].penalties
    for payload_kg in _telling_payloads_kg(graph, layer):
        weights = [np.interp(payload_kg, layer.payloads_kg or [0], unit) for unit in np.eye(len(knots))]
        cost = sum(weight * knot.costs.astype(float) for weight, knot in zip(weights, knots, strict=True) if weight)
        is_closed = graph.maxweight_kg < layer.curb_weight_kg + payload_kg
        yield best_paths(graph.hierarchy, np.where(is_closed, np.inf, cost + penalty_cost))


def _telling_payloads_kg(graph: MoveGraph, layer: Layer) -> list[float]:
    """The loads whose best paths are kept: the knots, and both ends of each range in which the same roads are open."""
    limits_kg = np.unique(graph.maxweight_kg) - layer.curb_weight_kg
    limits_kg = limits_kg[(limits_kg >= layer.lightest_kg) & (limits_kg < layer.heaviest_kg)]
    payloads_kg = set(layer.payloads_kg)
    for low_kg, high_kg in itertools.pairwise([layer.lightest_kg - 1e-3, *limits_kg, layer.heaviest_kg]):
        payloads_kg.add(high_kg)
        if layer.payloads_kg and high_kg - low_kg > 0.1 * layer.heaviest_kg and low_kg >= layer.lightest_kg:
            payloads_kg.add(low_kg + 1e-3)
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
    low_arc = arc_at_rank[hierarchy.tail[edge]]
    order = np.argsort(2 * low_arc + is_downward, kind="stable")
    arc_ids, first = np.unique(low_arc[order], return_index=True)
    if not len(first):
        return 0
    starts = np.append(first, len(order))

    def where_any(values: np.ndarray, is_set: np.ndarray) -> binary.Arrays:
        return binary.Arrays(values, starts, np.logical_or.reduceat(is_set, first))

    penalty = shortcuts.sums(penalties)[order].astype(np.int32)
    maxweight_kg = shortcuts.minima(graph.maxweight_kg)[order]
    cost = np.empty((len(costs), len(order)), np.float32)
    for row, of_moves in zip(cost, costs, strict=True):
        row[:] = shortcuts.sums(of_moves)[order]
    rows = {
        "layer": np.full(len(first), layer_id),
        "arc_id": arc_ids,
        "first_id": first + 1,
        "upward": np.add.reduceat(1 - is_downward[order], first),
        "heads": binary.Arrays(arc_at_rank[hierarchy.head[edge[order]]], starts),
        "costs": binary.Arrays(cost, starts),
        "penalties": where_any(penalty, penalty > 0),
        "maxweights_kg": where_any(maxweight_kg, np.isfinite(maxweight_kg)),
    }
    size_before = _size_bytes(tx, schema)
    binary.copy_in(tx, schema, "shortcuts", rows)
    del rows, cost
    _write_parts(tx, schema, layer_id, *shortcuts.parts(graph.ids, order))
    return _size_bytes(tx, schema) - size_before


def _size_bytes(tx: Transaction, schema: str) -> int:
    return tx.value(
        f"SELECT pg_total_relation_size('{schema}.shortcuts') + pg_total_relation_size('{schema}.shortcut_parts')"
    )


def _write_parts(tx: Transaction, schema: str, layer_id: int, starts: np.ndarray, parts: np.ndarray) -> None:
    # Shortcuts are numbered from 1, so number 0 gets no parts, and neither do those that fill the last block.
    block_count = (len(starts) - 1) // _BLOCK + 1
    starts = np.pad(starts, (1, block_count * _BLOCK - len(starts)), "edge")
    of_blocks = np.lib.stride_tricks.sliding_window_view(starts, _BLOCK + 1)[::_BLOCK]
    rows = {
        "layer": np.full(block_count, layer_id),
        "block": np.arange(block_count),
        "starts": binary.Arrays((of_blocks - of_blocks[:, :1] + 1).ravel(), (_BLOCK + 1) * np.arange(block_count + 1)),
        "parts": binary.Arrays(parts, starts[::_BLOCK]),
    }
    binary.copy_in(tx, schema, "shortcut_parts", rows)
