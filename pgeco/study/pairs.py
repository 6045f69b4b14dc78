"""Which trips a study makes."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

_ROUNDS = 8


@dataclass(frozen=True)
class Pairs:
    """Each pair's number from 1, and its ends as positions among the vertices. The user's own have weights."""

    number: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray | None = None

    def __getitem__(self, which: slice | np.ndarray) -> "Pairs":
        weights = None if self.weights is None else self.weights[which]
        return Pairs(self.number[which], self.sources[which], self.targets[which], weights)


@dataclass(frozen=True)
class Roads:
    """The roads open to through traffic, as arrays. Vertices and arcs are numbered from 0 in the order of their ids.

    A trip may start and end at any vertex of a junction that turn restrictions have split. Each such junction gets a
    departure and an arrival vertex, after the real ones, joined to them by free arcs, after the real arcs.
    `pgeco.study.moves` lays the same roads out as a graph of moves.
    """

    vertex_ids: np.ndarray
    elevation_m: np.ndarray
    place: np.ndarray  # For each real vertex, the main one of its place.
    departure: np.ndarray  # For each real vertex, where a trip from it starts,
    arrival: np.ndarray  # and where a trip to it ends.
    vertex_count: int  # Real and added.
    arc_ids: np.ndarray
    original_ids: np.ndarray  # For each real arc, the network's arc that it lies on, and never a copy of that.
    is_driven: np.ndarray  # False for an arc of the graph that only stands for stopping.
    grade: np.ndarray
    tails: np.ndarray
    heads: np.ndarray
    road: np.ndarray  # For each arc, a number that it shares with the copies that turn restrictions make of it.
    junction_count: int
    through_places: np.ndarray  # The places that through traffic can drive between, in both directions.
    endpoints: np.ndarray  # The junctions and dead ends among them, or else the ends of the user's own trips.
    listed: Pairs | None = None  # The pairs, unless they are a plain draw.

    @classmethod
    def build(cls, vertices: Mapping[str, np.ndarray], arcs: Mapping[str, np.ndarray]) -> "Roads":
        """From the columns of the two tables, sorted by id."""
        ids, count = vertices["id"], len(vertices["id"])
        place, tails, heads = (
            np.searchsorted(ids, of) for of in (vertices["place_id"], arcs["source"], arcs["target"])
        )
        is_split = np.bincount(place, minlength=count) > 1
        members, split_count = np.flatnonzero(is_split[place]), int(is_split.sum())
        departure = np.where(is_split[place], count + np.cumsum(is_split)[place] - 1, np.arange(count))
        arrival = departure + split_count * is_split[place]
        all_tails = np.concatenate([tails, departure[members], members])
        all_heads = np.concatenate([heads, members, arrival[members]])
        road = np.unique(arcs["original_id"], return_inverse=True)[1]

        size = count + 2 * split_count
        in_zone = np.pad(vertices["in_zone"], (0, size - count))
        through = ~(in_zone[all_tails] | in_zone[all_heads])
        graph = sparse.csr_array((np.ones(through.sum()), (all_tails[through], all_heads[through])), (size, size))
        _, component = csgraph.connected_components(graph, connection="strong")
        hub = int(np.argmax(component == np.bincount(component).argmax()))
        from_hub, to_hub = (csgraph.breadth_first_order(g, hub, return_predecessors=False) for g in (graph, graph.T))
        places, junctions = np.unique(place), np.unique(place[vertices["is_junction"]])
        through_places = places[np.isin(departure[places], to_hub) & np.isin(arrival[places], from_hub)]
        return cls(
            vertex_ids=ids,
            elevation_m=vertices["elevation_m"],
            place=place,
            departure=departure,
            arrival=arrival,
            vertex_count=size,
            arc_ids=arcs["id"],
            original_ids=arcs["original_id"],
            is_driven=np.ones(len(tails), bool),
            grade=arcs["grade"],
            tails=all_tails,
            heads=all_heads,
            road=np.concatenate([road, np.arange(len(tails), len(all_tails))]),
            junction_count=len(junctions),
            through_places=through_places,
            endpoints=junctions[np.isin(junctions, through_places)],
        )

    def with_pairs(self, listed: Pairs | None) -> "Roads":
        """The same roads, for these pairs."""
        if listed is None or listed.weights is None:
            return replace(self, listed=listed)
        return replace(self, listed=listed, endpoints=np.union1d(listed.sources, listed.targets))

    @property
    def has_own_trips(self) -> bool:
        """Whether the pairs are the user's. They have weights, and may end between junctions."""
        return self.listed is not None and self.listed.weights is not None

    def pairs(self, seed: int, span: range) -> Pairs:
        """A stretch of the study's pairs."""
        if self.listed is not None:
            return self.listed[span.start : span.stop]
        return Pairs(np.arange(span.start, span.stop) + 1, *draw(self.endpoints, seed, span.start, span.stop))

    @property
    def features(self) -> dict[str, np.ndarray]:
        """The columns that a path's hilliness is summed from, for each real arc."""
        return {"arc_count": self.is_driven.astype(float), "grade": self.grade, "grade_squared": self.grade**2}


def draw(endpoints: np.ndarray, seed: int, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """The pairs `start:stop` of a seeded shuffle of all ordered pairs of different endpoints.

    The shuffle is a Feistel permutation, so any stretch of it can be had alone: pairs never repeat, nothing is kept
    in memory, and no library's random stream is relied on to stay the same.
    """
    count = len(endpoints)
    if stop > count * (count - 1):
        raise ValueError(f"{count} endpoints make fewer than {stop} pairs.")
    keys = np.frombuffer(hashlib.shake_128(f"pgeco pairs {seed}".encode()).digest(8 * _ROUNDS), "<u8")
    source, offset = np.divmod(np.arange(start, stop, dtype=np.uint64), np.uint64(count - 1))
    for first, second in keys.reshape(-1, 2):
        source = (source + _scramble(offset + first) % np.uint64(count)) % np.uint64(count)
        offset = (offset + _scramble(source + second) % np.uint64(count - 1)) % np.uint64(count - 1)
    return endpoints[source], endpoints[offset + (offset >= source)]


def _scramble(bits: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64."""
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)
