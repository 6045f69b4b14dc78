"""The roads laid end to end: chains from junction to junction, each a run of closely spaced stations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from pgeco.network import topology
from pgeco.network.segments import Segments


@dataclass(frozen=True)
class Stations:
    """A junction is a station of each chain that meets there. A piece runs from a station to the next of its chain."""

    segments: pd.DataFrame  # The rows of `Segments.table`, ordered and turned to run along the chains.
    node: np.ndarray  # -1 between OSM nodes
    lon: np.ndarray
    lat: np.ndarray
    is_last: np.ndarray
    # Of the piece that starts here. A chain's last station repeats the segment, with no run.
    segment: np.ndarray
    run_m: np.ndarray

    def __len__(self) -> int:
        return len(self.node)

    @cached_property
    def is_first(self) -> np.ndarray:
        """Whether a chain starts here."""
        return np.roll(self.is_last, 1)

    @cached_property
    def chain(self) -> np.ndarray:
        """The number of each station's chain."""
        return self.is_first.cumsum(dtype=np.int32) - 1

    @cached_property
    def point(self) -> np.ndarray:
        """The station that stands for all those at the same junction; elsewhere, the station itself."""
        point = np.arange(len(self), dtype=np.int32)
        ends = np.flatnonzero(self.is_first | self.is_last)
        _, first, inverse = np.unique(self.node[ends], return_index=True, return_inverse=True)
        point[ends] = ends[first][inverse]
        return point

    @cached_property
    def along_m(self) -> np.ndarray:
        """The run from the very first station."""
        return self.run_m.cumsum() - self.run_m

    @cached_property
    def share_m(self) -> np.ndarray:
        """The length of road that each station stands for."""
        return (self.run_m + np.roll(self.run_m, 1)) / 2

    def pieces(self, touching: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The two points and the run of each piece with an end among `touching`."""
        at = np.flatnonzero(~self.is_last & (touching | np.roll(touching, -1)))
        return self.point[at], self.point[at + 1], self.run_m[at]

    def everywhere(self, mask: np.ndarray) -> np.ndarray:
        """Spread a mask to all the stations of a junction."""
        return np.bincount(self.point[mask], minlength=len(self))[self.point] > 0

    def distance_m(self, sources: np.ndarray, limit_m: float) -> np.ndarray:
        """The distance by road to the nearest of `sources`; infinite beyond the limit."""
        a, b, run_m = self.pieces(~sources)
        ends = np.concatenate([a, b])
        graph = topology.adjacency(a, b, len(self), run_m)
        shore = np.unique(ends[sources[ends]])
        distance_m = np.full(len(self), np.inf)
        if len(shore):
            distance_m = csgraph.dijkstra(graph, directed=False, indices=shore, min_only=True, limit=limit_m)
        return np.where(sources, 0, distance_m[self.point])

    def patches(self, mask: np.ndarray) -> np.ndarray:
        """A label that the stations of each connected patch of `mask` share."""
        a, b, _ = self.pieces(mask)
        inside = mask[a] & mask[b]
        return topology.components(a[inside], b[inside], len(self))[self.point]


def lay_out(segments: Segments, is_end: np.ndarray, step_m: float) -> Stations:
    """Chain the segments between the nodes `is_end`, and put a station at every node and at least every `step_m`."""
    table, is_end = _chained(segments, is_end)
    a, b, run_m = table.a.to_numpy(), table.b.to_numpy(), table.run_m.to_numpy()
    count = np.ceil(run_m / step_m).clip(min=1).astype(np.int64)
    step, segment = topology.ranges(np.zeros_like(count), count + is_end[b])
    is_last = step == count[segment]
    fraction = step / count[segment]
    lon, lat = (
        (1 - fraction) * axis[segments.osm_node[a]][segment] + fraction * axis[segments.osm_node[b]][segment]
        for axis in (segments.extract.lon, segments.extract.lat)
    )
    node = np.where(is_last, b[segment], np.where(step == 0, a[segment], -1))
    return Stations(table, node, lon, lat, is_last, segment, np.where(is_last, 0, (run_m / count)[segment]))


def _chained(segments: Segments, is_end: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """Order and turn the rows. Half 2i is row i from a to b, and half 2i + 1 is the way back."""
    table = segments.table
    tail = table[["a", "b"]].to_numpy().ravel()
    is_end = is_end | (segments.degree() != 2)
    if not is_end[tail].any():
        is_end[tail[0]] = True  # The whole network is one ring.
    inner = np.flatnonzero(~is_end[tail])
    left, right = inner[np.argsort(tail[inner], kind="stable")].reshape(-1, 2).T
    # Each half points to the one before it, and then by doubling to the first of its chain.
    first = np.arange(len(tail))
    first[left], first[right] = right ^ 1, left ^ 1
    rank = (~is_end[tail]).astype(np.int32)
    while rank[first].any():
        rank, first = rank + rank[first], first[first]
    half = np.arange(0, len(tail), 2) + (first[1::2] < first[::2])
    half = half[np.lexsort((rank[half], first[half]))]
    rule = table[["forward", "backward"]].to_numpy().ravel()
    turned = table.iloc[half // 2].assign(a=tail[half], b=tail[half ^ 1], forward=rule[half], backward=rule[half ^ 1])
    return turned.assign(along_way=half % 2 == 0).rename_axis("row").reset_index(), is_end
