"""One trip of the study, with its paths and their profiles."""

import itertools
from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from pgeco.study.design.pairs import Roads
from pgeco.study.maps import lines
from pgeco.study.run import state
from pgeco.study.run.batch import Batch
from pgeco.study.run.folder import Folder
from pgeco.study.run.searcher import Searcher
from pgeco.study.statistics import amounts, rows
from pgeco.study.statistics.ratios import PATH_COSTS, Strategy

_SAVING = "co2_shortest_static_to_greenest_dynamic"
_UNSHARED = "unshared_shortest_to_greenest_dynamic"


def find(searcher: Searcher, folder: Folder) -> dict[str, Any] | None:
    """The example of a network, unless its truck has no route at all."""
    batch = searcher.shown[0]
    ends = _typical_pair(rows.by_payload(folder, batch)[searcher.shown_pct])
    if ends is None:
        return None
    greenest, *baselines = amounts.strategies(batch.with_fastest)
    strategies = (greenest, Strategy("greenest_static", "static"), *baselines)
    return {
        "network": batch.network,
        "truck": batch.truck,
        "payload_pct": searcher.shown_pct,
        "source": ends[0],
        "target": ends[1],
        "trips": [_route(searcher, batch, strategy, ends) for strategy in strategies],
    }


def _route(searcher: Searcher, batch: Batch, strategy: Strategy, ends: tuple[int, int]) -> dict[str, Any]:
    """One strategy's line between two vertex ids, with the distance, the height and the CO2 after each arc."""
    roads, costs = searcher.roads(batch), searcher.shown_costs(batch)
    source, target = np.searchsorted(roads.vertex_ids, ends)
    cost = costs[0, *PATH_COSTS[strategy.path]]
    path = _least_path(roads, cost, roads.departure[source], roads.arrival[target])
    is_driven = roads.is_driven[path]
    arc_ids = roads.original_ids[path][is_driven]
    with state.reading(searcher.store, batch.network) as tx:
        arcs = lines.read_arcs(tx, batch.network, arc_ids).loc[arc_ids]

    # A folder without amounts reads no co2_kg. It has no electric truck either, so the two columns are equal.
    co2_column = "co2_kg" if batch.with_amounts else "search_cost"
    emitted_kg = costs[0, strategy.speed, co2_column][path].cumsum()
    emitted_kg[len(arc_ids) - 1] = emitted_kg[-1]  # Stopping counts with the last arc.
    return {
        "path": strategy.path,
        "speed": strategy.speed,
        "line": shapely.get_coordinates(arcs.line.to_numpy()).tolist(),
        "distance_m": [0, *arcs.length_m.cumsum()],
        "elevation_m": [arcs.from_m.iloc[0], *arcs.to_m],
        "co2_kg": [0, *emitted_kg[is_driven]],
    }


def _typical_pair(some: rows.Rows) -> tuple[int, int] | None:
    """A pair of middling length whose paths differ, and whose saving is near the mean. The best would mislead."""
    blocks = some.blocks(["source", "target", "shortest_m", _SAVING, _UNSHARED])
    block = next((block for block in blocks if block.size), None)
    if block is None:
        return None
    source, target, length_m, saving, unshared = block
    low_m, high_m = np.quantile(length_m, [0.25, 0.75])
    is_extreme = (length_m < low_m) | (length_m > high_m)
    from_mean = np.abs(saving - saving.mean())
    best = np.lexsort([from_mean, is_extreme, unshared == 0])[0]  # The last key counts most.
    return int(source[best]), int(target[best])


def _least_path(roads: Roads, cost: np.ndarray, start: int, end: int) -> np.ndarray:
    """The real arcs of the least-cost path, in order. For one pair a plain search is the quickest."""
    real_count, size = len(cost), roads.vertex_count
    cost = np.pad(cost, (0, len(roads.tails) - real_count))
    open_count = np.isfinite(cost).sum()
    by_cost = np.argsort(cost, kind="stable")[:open_count]
    # Of parallel arcs only the cheapest may stay, or the matrix would add them up.
    key_of_arc = roads.tails * size + roads.heads
    keys, first = np.unique(key_of_arc[by_cost], return_index=True)
    arcs = by_cost[first]
    tails = roads.tails[arcs].astype(np.int32)
    heads = roads.heads[arcs].astype(np.int32)
    graph = sparse.csr_array((cost[arcs], (tails, heads)), shape=(size, size))

    _, before = csgraph.dijkstra(graph, indices=start, return_predecessors=True)
    backwards = [int(end)]
    while backwards[-1] != start:
        backwards.append(int(before[backwards[-1]]))
    path_keys = [tail * size + head for tail, head in itertools.pairwise(reversed(backwards))]
    path = arcs[np.searchsorted(keys, path_keys)]
    return path[path < real_count]
