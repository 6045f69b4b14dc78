"""Cutting a network into tiles, whose moves are derived one after another.

Arcs are numbered along a curve that fills the map, so a batch of them is a compact tile. What a truck meets on an arc
depends only on the roads nearby. A tile therefore comes with a rim of those, whose own results are thrown away.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from pgeco import batches, topology
from pgeco.network.junctions.streets import Streets

FAST_ROADS = ("motorway", "motorway_link")
# A bend is measured over 128 m, and what continues a road depends on the next two arcs. The rim has room to spare.
_RIM_M, _LONGEST_STEP_M = 600.0, 100.0
# A slip road's use is judged over twice `interchanges.FARTHEST_M`, so the rim reaches this much farther on fast roads.
_FAST_REACH = 25


class Roads(NamedTuple):
    """A whole network, in as little memory as will do."""

    ends: pd.DataFrame  # Each arc's `source`, `target` and `length_m`, and `is_fast` for those of `FAST_ROADS`.
    place_id: np.ndarray
    controls: pd.DataFrame
    turn_bans: pd.DataFrame
    # Takes the positions of some arcs, in order. Gives their rows and their points, as `Streets` takes them.
    describe: Callable[[np.ndarray], tuple[pd.DataFrame, pd.DataFrame]]


def cut(roads: Roads) -> Iterator[tuple[slice, np.ndarray, Streets]]:
    """Each tile's own arcs; the positions of these and of its rim's; and those as a network of their own."""
    start, end = (roads.place_id[roads.ends[column].to_numpy() - 1] - 1 for column in ("source", "target"))
    step_m = roads.ends.length_m.clip(0.01, _LONGEST_STEP_M).to_numpy() / np.where(roads.ends.is_fast, _FAST_REACH, 1)
    links = topology.adjacency(np.append(start, end), np.append(end, start), len(roads.place_id), np.tile(step_m, 2))
    del step_m
    for own in batches.slices(len(start)):
        is_near = np.isfinite(csgraph.dijkstra(links, indices=np.unique(start[own]), min_only=True, limit=_RIM_M))
        rows = np.flatnonzero(is_near[start] | is_near[end])
        yield own, rows, _streets(roads, rows)


def _streets(roads: Roads, rows: np.ndarray) -> Streets:
    """These arcs, with their vertices and themselves numbered from 1 again, in the same order."""
    arcs, points = roads.describe(rows)
    ends = arcs[["source", "target"]].to_numpy().T
    vertex_ids, (source, target, *_) = topology.renumbered(np.concatenate([ends, roads.place_id[ends - 1]]))
    place_id = np.searchsorted(vertex_ids, roads.place_id[vertex_ids - 1]) + 1

    new_id = pd.Series(np.arange(1, len(rows) + 1), index=rows + 1)
    arcs = arcs.assign(source=source + 1, target=target + 1, copy_of=arcs.copy_of.astype(float).map(new_id))
    controls = roads.controls[roads.controls.arc_id.isin(new_id.index)]
    return Streets(arcs, place_id, points, controls.assign(arc_id=controls.arc_id.map(new_id)))
