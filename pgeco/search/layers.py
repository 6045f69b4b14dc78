"""Making layers. Each is a hierarchy's shortcuts for one truck and path, over a range of loads and prices of time."""

import itertools
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from pgeco.search import rows
from pgeco.search.graph import MoveGraph
from pgeco.search.prices import Prices
from pgeco.search.shortcuts import Shortcuts, best_paths
from pgeco.store import binary
from pgeco.store.connection import Transaction

_Tables = dict[str, binary.Columns]


@dataclass(frozen=True)
class Layer:
    """What to prepare for one path. The moves are priced at each pair of a payload and a price of time: the *knots*.

    A search interpolates between them. With no `payloads_kg`, the cost is the same at every load.
    """

    path: str
    payloads_kg: list[float]
    time_prices_l_per_s: list[float]


def build(tx: Transaction, graph: MoveGraph, layers: Iterable[tuple[Prices, Layer]]) -> None:
    """Find each layer's shortcuts, and store them with its record.

    A worker finds one layer's shortcuts while the database stores the layer before and prices the next.
    Its compiled loops release the GIL.
    """
    worker = ThreadPoolExecutor(1)
    try:
        waiting = None
        for prices, layer in layers:
            finding = worker.submit(_tables, graph, prices, layer, _knot_costs(prices, layer))
            before, waiting = waiting, (prices, layer, finding)
            if before:
                _store(tx, *before)
                del before
        if waiting:
            _store(tx, *waiting)
    finally:
        worker.shutdown(cancel_futures=True)


def _knot_costs(prices: Prices, layer: Layer) -> list[list[np.ndarray]]:
    """For each price of time, the moves' costs at each payload."""
    payloads_kg = layer.payloads_kg or [prices.usual_kg]
    costs = []
    for time_price in layer.time_prices_l_per_s:
        costs.append([prices.cost(layer.path, kg, time_price) for kg in payloads_kg])
    return costs


def _tables(graph: MoveGraph, prices: Prices, layer: Layer, costs: list[list[np.ndarray]]) -> _Tables:
    """Find a layer's shortcuts, as the columns of its tables. `costs` is as from `_knot_costs`."""
    shortcuts = Shortcuts(graph.hierarchy)
    for knots in costs:
        _add_paths(shortcuts, graph, prices, layer, knots)
    return rows.tables(graph, shortcuts, list(itertools.chain(*costs)), prices.penalties)


def _store(tx: Transaction, prices: Prices, layer: Layer, tables: Future[_Tables]) -> None:
    network = prices.network
    layer_id = tx.value("SELECT coalesce(max(id), 0) + 1 FROM pgeco.prepared WHERE network = :name", name=network)
    size_bytes = 0
    for table, columns in tables.result().items():
        row_count = len(next(iter(columns.values())))
        layer_column = np.full(row_count, layer_id)
        size_bytes += binary.copy_in(tx, f"pgeco_{network}", table, {"layer": layer_column, **columns})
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
    heaviest = knots[-1]
    above_any_path = 1 + float(heaviest[np.isfinite(heaviest)].sum())
    loads_kg = [(payload_kg, payload_kg) for payload_kg in _payloads_to_try_kg(graph, prices, layer)]
    # A trip that states no payload is priced at the usual one, and checked against limits as if it were full.
    loads_kg.append((prices.usual_kg, prices.capacity_kg))
    is_climbed = graph.is_upper[np.argsort(graph.hierarchy.rank)]
    for priced_kg, checked_kg in loads_kg:
        cost = _interpolated(knots, layer.payloads_kg or [0], priced_kg)
        is_closed = graph.maxweight_kg < prices.curb_weight_kg + checked_kg
        cost = np.where(is_closed, np.inf, cost + above_any_path * prices.penalties)
        shortcuts.add(best_paths(graph.hierarchy, cost, is_climbed))


def _interpolated(knots: list[np.ndarray], knots_kg: list[float], payload_kg: float) -> np.ndarray:
    """The moves' costs at a payload between the knots."""
    cost = np.zeros(len(knots[0]))
    for knot, only_this in zip(knots, np.eye(len(knots)), strict=True):
        weight = np.interp(payload_kg, knots_kg, only_this)
        if weight:  # A closed move's infinite cost must not be multiplied by zero.
            cost += weight * knot.astype(float)
    return cost


def _payloads_to_try_kg(graph: MoveGraph, prices: Prices, layer: Layer) -> list[float]:
    """The payloads at which best paths are sought.

    Weight limits divide the payloads into load bands, within which the same roads are open. Besides the knots, this
    takes the top of each band, and also its bottom if it is wide.
    """
    lightest_kg = min(layer.payloads_kg, default=0)
    heaviest_kg = max(layer.payloads_kg, default=prices.capacity_kg)
    limits_kg = np.unique(graph.maxweight_kg) - prices.curb_weight_kg
    limits_kg = limits_kg[(limits_kg >= lightest_kg) & (limits_kg < heaviest_kg)]
    payloads_kg = {*layer.payloads_kg, *limits_kg, heaviest_kg}
    for limit_kg, next_kg in itertools.pairwise([*limits_kg, heaviest_kg]):
        if layer.payloads_kg and next_kg - limit_kg > 0.1 * heaviest_kg:
            payloads_kg.add(limit_kg + 1e-3)
    return sorted(payloads_kg)
