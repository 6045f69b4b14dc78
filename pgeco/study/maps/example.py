"""One trip of the study, with its paths and their profiles."""

import itertools
from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from pgeco.study import amounts, inputs, rows
from pgeco.study.folder import Folder
from pgeco.study.maps import lines
from pgeco.study.pairs import Roads
from pgeco.study.ratios import BASIC, PATH_COSTS, Trip
from pgeco.study.searcher import Searcher

_SAVING, _UNSHARED = BASIC[0].name, BASIC[8].name


def find(searcher: Searcher, folder: Folder) -> dict[str, Any] | None:
    """The example of a network, unless its truck has no route at all."""
    batch = searcher.shown[0]
    ends = _typical_pair(rows.by_payload(folder, batch)[searcher.shown_pct])
    if ends is None:
        return None
    roads, costs = searcher.roads(batch), searcher.shown_costs(batch)
    source, target = np.searchsorted(roads.vertex_ids, ends)
    greenest, *baselines = amounts.trips(batch.with_fastest)
    # A folder without amounts reads no co2_kg. It has no electric truck either, so the two columns are equal.
    co2_column = "co2_kg" if batch.with_amounts else "search_cost"
    trips = []
    for trip in (greenest, Trip("greenest_static", "static"), *baselines):
        path = _least_path(roads, costs[0, *PATH_COSTS[trip.path]], roads.departure[source], roads.arrival[target])
        driven = roads.is_driven[path]
        with searcher.store.transaction() as tx:
            inputs.check_unchanged(tx, searcher.record, batch)
            arcs = lines.read_arcs(tx, batch.network, roads.original_ids[path]).loc[roads.original_ids[path][driven]]
        emitted_kg = costs[0, trip.speed, co2_column][path].cumsum()
        emitted_kg[driven.sum() - 1] = emitted_kg[-1]  # Stopping counts with the last arc.
        trips.append(
            {
                "path": trip.path,
                "speed": trip.speed,
                "line": shapely.get_coordinates(arcs.line.to_numpy()).tolist(),
                "distance_m": [0, *arcs.length_m.cumsum()],
                "elevation_m": [arcs.from_m.iloc[0], *arcs.to_m],
                "co2_kg": [0, *emitted_kg[driven]],
            }
        )
    labels = {"network": batch.network, "truck": batch.truck, "payload_pct": searcher.shown_pct}
    return labels | {"source": ends[0], "target": ends[1], "trips": trips}


def _typical_pair(some: rows.Rows) -> tuple[int, int] | None:
    """A pair of middling length whose paths differ, and whose saving is near the mean. The best would mislead."""
    blocks = some.blocks(["source", "target", "shortest_m", _SAVING, _UNSHARED])
    block = next((block for block in blocks if block.size), None)
    if block is None:
        return None
    source, target, length_m, saving, unshared = block
    low_m, high_m = np.quantile(length_m, [0.25, 0.75])
    is_extreme = (length_m < low_m) | (length_m > high_m)
    best = np.lexsort([np.abs(saving - saving.mean()), is_extreme, unshared == 0])[0]
    return int(source[best]), int(target[best])


def _least_path(roads: Roads, cost: np.ndarray, start: int, end: int) -> np.ndarray:
    """The real arcs of the least-cost path, in order. For one pair a plain search is the quickest."""
    real_count = len(cost)
    cost = np.pad(cost, (0, len(roads.tails) - real_count))
    by_cost = np.argsort(cost, kind="stable")[: np.isfinite(cost).sum()]
    # Of parallel arcs only the cheapest may stay, or the matrix would add them up.
    keys, first = np.unique(roads.tails[by_cost] * roads.vertex_count + roads.heads[by_cost], return_index=True)
    arcs = by_cost[first]
    ends = roads.tails[arcs].astype(np.int32), roads.heads[arcs].astype(np.int32)
    graph = sparse.csr_array((cost[arcs], ends), shape=(roads.vertex_count, roads.vertex_count))
    _, before = csgraph.dijkstra(graph, indices=start, return_predecessors=True)
    backwards = [int(end)]
    while backwards[-1] != start:
        backwards.append(int(before[backwards[-1]]))
    steps = [tail * roads.vertex_count + head for tail, head in itertools.pairwise(reversed(backwards))]
    path = arcs[np.searchsorted(keys, steps)]
    return path[path < real_count]
