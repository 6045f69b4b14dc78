"""The points along the roads at which heights are sampled.

A chain is the segments from one junction to the next. It has a *station* at every OSM node, and more between nodes
that lie far apart. A *piece* is the road from one station to the next, and has the number of the first of them.
All the chains are stored end to end, so a junction appears once for each chain that meets there:

    station   0 ─── 1 ─── 2 ─── 3      4 ─── 5 ─── 6
    node      A           B     C      C           D
    point     0     1     2     3      3     5     6
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pgeco import batches, topology
from pgeco.network.osm.segments import Segments


@dataclass(frozen=True)
class Stations:
    """Every array has a value for each station."""

    segments: pd.DataFrame  # The rows of `Segments.table`, ordered and turned to run along the chains.
    node: np.ndarray  # It is -1 between OSM nodes.
    lon: np.ndarray
    lat: np.ndarray
    is_last: np.ndarray
    # These two describe the piece that starts here. A chain's last station repeats the segment, and has no run.
    segment: np.ndarray
    run_m: np.ndarray

    def __len__(self) -> int:
        return len(self.node)

    def in_batches(self) -> Iterator[tuple[slice, "Stations"]]:
        """Runs of whole chains: where each lies among these stations, and its own."""
        last = np.flatnonzero(self.is_last)
        stops = last[np.diff(last // batches.ROWS, append=-1) != 0] + 1
        arrays = self.node, self.lon, self.lat, self.is_last, self.segment, self.run_m
        for batch in map(slice, [0, *stops], stops):
            yield batch, Stations(self.segments, *(array[batch] for array in arrays))

    def computed(self, compute: Callable[[slice, "Stations"], np.ndarray], kind: type = float) -> np.ndarray:
        """A value for each station. `compute` gives those of one of `in_batches`."""
        values: np.ndarray = np.empty(len(self), kind)
        for batch, own in self.in_batches():
            values[batch] = compute(batch, own)
        return values

    @cached_property
    def is_first(self) -> np.ndarray:
        """Whether a chain starts here."""
        return np.roll(self.is_last, 1)

    @property
    def is_end(self) -> np.ndarray:
        """Whether a chain starts or ends here."""
        return self.is_first | self.is_last

    @property
    def way(self) -> np.ndarray:
        """The way of each piece, as a position in the extract."""
        return self.segments.way.to_numpy()[self.segment]

    @property
    def chain(self) -> np.ndarray:
        """The number of each station's chain."""
        return self.is_first.cumsum(dtype=np.int32) - 1

    @cached_property
    def point(self) -> np.ndarray:
        """The station that stands for all those at the same junction; elsewhere, the station itself."""
        point = np.arange(len(self), dtype=np.int32)
        ends = np.flatnonzero(self.is_end)
        _, first, inverse = np.unique(self.node[ends], return_index=True, return_inverse=True)
        point[ends] = ends[first][inverse]
        return point

    @cached_property
    def along_m(self) -> np.ndarray:
        """The run from the very first station."""
        return self.run_m.cumsum() - self.run_m

    @property
    def share_m(self) -> np.ndarray:
        """The length of road that each station stands for."""
        return (self.run_m + np.roll(self.run_m, 1)) / 2

    def chain_ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The first station of each chain, and the last."""
        return np.flatnonzero(self.is_first), np.flatnonzero(self.is_last)

    def rises_m(self, height_m: np.ndarray) -> np.ndarray:
        """The rise of each piece. A chain's last station has NaN."""
        return np.where(self.is_last, np.nan, np.roll(height_m, -1) - height_m)

    def pieces_touching(self, mask: np.ndarray) -> np.ndarray:
        """Whether each piece has one of these stations at an end."""
        return ~self.is_last & (mask | np.roll(mask, -1))

    def piece_ends(self, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The two points and the run of each piece that touches one of these stations."""
        piece = np.flatnonzero(self.pieces_touching(mask))
        return self.point[piece], self.point[piece + 1], self.run_m[piece]

    def across_junctions(self, mask: np.ndarray) -> np.ndarray:
        """Spread a mask from any station of a junction to all its others."""
        return topology.marked(self.point[mask], len(self))[self.point]

    def along_chains(self, mask: np.ndarray) -> np.ndarray:
        """Spread a mask from any station of a chain to all its others."""
        return np.logical_or.reduceat(mask, np.flatnonzero(self.is_first))[self.chain]

    def on_pieces(self, is_chosen: np.ndarray) -> np.ndarray:
        """Whether each station lies at an end of one of the chosen pieces."""
        is_piece = is_chosen & ~self.is_last
        return self.across_junctions(is_piece | np.roll(is_piece, 1))

    def length_km(self, mask: np.ndarray) -> float:
        """The length of road that these stations stand for."""
        station = np.flatnonzero(mask)
        return (self.run_m[station] + self.run_m[station - 1]).sum() / 2000

    def distance_m(self, is_source: np.ndarray, limit_m: float) -> np.ndarray:
        """The distance by road to the nearest source. It is infinite beyond the limit."""
        a, b, run_m = self.piece_ends(~is_source & self._on_chains_near(is_source, limit_m))
        points, ends = topology.renumbered(np.stack([a, b]))
        distance_m = np.full(len(self), np.inf)
        distance_m[points] = topology.distances(ends[0], ends[1], run_m, is_source[points], limit_m)
        distance_m[self.is_end] = distance_m[self.point[self.is_end]]
        distance_m[is_source] = 0
        return distance_m

    def _on_chains_near(self, is_source: np.ndarray, limit_m: float) -> np.ndarray:
        """Whether each station's chain may come that near a source. Few do, so this spares the search most stations."""
        first, last = self.chain_ends()
        junctions, ends = topology.renumbered(self.point[np.stack([first, last])])
        is_start = topology.marked(ends[:, np.logical_or.reduceat(is_source, first)], len(junctions))
        chain_m = np.add.reduceat(self.run_m, first)
        is_near = np.isfinite(topology.distances(ends[0], ends[1], chain_m, is_start, limit_m + 1))
        return is_near[ends].any(axis=0)[self.chain]

    def patches(self, mask: np.ndarray) -> np.ndarray:
        """A label that the stations of each connected patch of `mask` share."""
        a, b, _ = self.piece_ends(mask)
        inside = mask[a] & mask[b]
        labels = topology.components(a[inside], b[inside], len(self))
        return labels[self.point]


def lay_out(segments: Segments, must_end: np.ndarray, spacing_m: float) -> Stations:
    """Chain the segments, and put a station at every node and at least every `spacing_m`.

    Chains end at junctions and dead ends, and also at the nodes that `must_end` marks.
    """
    table, ends_chain = _chained(segments, must_end)
    a, b = table.a.to_numpy(), table.b.to_numpy()
    segment_m = table.run_m.to_numpy()
    piece_count = np.ceil(segment_m / spacing_m).astype(np.int32).clip(min=1)
    # A segment has a station at the start of each piece. The last segment of a chain has one more, at its end.
    station_count = piece_count + ends_chain[b]
    first_station = station_count.cumsum() - station_count
    segment = np.repeat(np.arange(len(table), dtype=np.int32), station_count)

    node, is_last = np.empty_like(segment), np.empty(len(segment), bool)
    lon, lat, run_m = (np.empty(len(segment)) for _ in range(3))
    for batch in batches.slices(len(segment)):
        own = segment[batch]
        nth = np.arange(batch.start, batch.stop) - first_station[own]
        fraction = nth / piece_count[own]
        at_a, at_b = segments.osm_node[a[own]], segments.osm_node[b[own]]
        for values, of_nodes in ((lon, segments.extract.lon), (lat, segments.extract.lat)):
            values[batch] = (1 - fraction) * of_nodes[at_a] + fraction * of_nodes[at_b]
        is_last[batch] = nth == piece_count[own]
        node[batch] = np.select([is_last[batch], nth == 0], [b[own], a[own]], -1)
        run_m[batch] = np.where(is_last[batch], 0, segment_m[own] / piece_count[own])
    return Stations(table, node, lon, lat, is_last, segment, run_m)


def _chained(segments: Segments, must_end: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """Order and turn the rows so that they run along the chains. Also return whether a chain ends at each node.

    Each row has two *halves*: half 2i runs from a to b of row i, and half 2i + 1 runs back. So `half ^ 1` turns round.
    """
    table = segments.table
    tail = table[["a", "b"]].to_numpy().ravel()
    ends_chain = must_end | (segments.degree() != 2)
    if not ends_chain[tail].any():
        ends_chain[tail[0]] = True  # The whole network is one ring.
    first, rank = _positions_in_chains(tail, ends_chain)

    # Every chain was found in both directions. Keep the one that begins with the lower half.
    is_turned = first[1::2] < first[::2]
    half = np.arange(0, len(tail), 2, dtype=np.int32) + is_turned
    half = half[np.lexsort((rank[half], first[half]))]
    opposite = half ^ 1

    rule = table[["forward", "backward"]].to_numpy().ravel()
    chained = table.iloc[half // 2].assign(
        a=tail[half],
        b=tail[opposite],
        forward=rule[half],
        backward=rule[opposite],
        along_way=half % 2 == 0,
    )
    return chained.reset_index(drop=True), ends_chain


def _positions_in_chains(tail: np.ndarray, ends_chain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each half, the first half of its chain, and how many halves come before it."""
    is_inner = ~ends_chain[tail]
    # Exactly two halves leave an inner node, and each of them follows the opposite of the other.
    inner = np.flatnonzero(is_inner).astype(np.int32)
    by_node = inner[np.argsort(tail[inner], kind="stable")]
    one, other = by_node.reshape(-1, 2).T
    earlier = np.arange(len(tail), dtype=np.int32)
    earlier[one] = other ^ 1
    earlier[other] = one ^ 1

    # Each pass doubles how far back `earlier` points, until it has reached the start of every chain.
    rank = is_inner.astype(np.int32)
    for _ in range(len(tail).bit_length()):
        inner = inner[is_inner[earlier[inner]]]
        rank[inner] += rank[earlier[inner]]
        earlier[inner] = earlier[earlier[inner]]
    return earlier, rank
