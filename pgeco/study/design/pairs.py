"""The roads that a study searches, and the pairs of places that it drives between."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

_FEISTEL_PASSES = 8


@dataclass(frozen=True)
class Pairs:
    """Each pair's number from 1, and its ends as positions among the vertices.

    The user's own have weights, and may each have a truck and a payload.
    """

    number: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray | None = None
    truck: np.ndarray | None = None
    payload: np.ndarray | None = None

    def __getitem__(self, which: slice | np.ndarray) -> "Pairs":
        return replace(self, **{name: column[which] for name, column in vars(self).items() if column is not None})

    def are_for(self, truck: str, payload: str) -> np.ndarray:
        """Whether each is driven by this truck at this payload."""
        is_for = np.ones(len(self.number), bool)
        for own, wanted in ((self.truck, truck), (self.payload, payload)):
            if own is not None:
                is_for &= own == wanted
        return is_for


@dataclass(frozen=True)
class Roads:
    """The roads open to through traffic, as arrays. Vertices and arcs are numbered from 0 in the order of their ids.

    A trip may start and end at any vertex of a junction that turn restrictions have split. Each such junction gets a
    departure and an arrival vertex, after the real ones, joined to them by free arcs, after the real arcs.
    `pgeco.study.run.graphs` lays the same roads out as a graph of moves.
    """

    vertex_ids: np.ndarray
    elevation_m: np.ndarray
    place: np.ndarray  # For each real vertex, the main one of its place.
    departure: np.ndarray  # For each real vertex, where a trip from it starts.
    arrival: np.ndarray  # For each real vertex, where a trip to it ends.
    vertex_count: int  # This includes the added vertices.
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
    end_ids: list[int] | None = None  # The ids of the endpoints, unless all are junctions.
    from_ids: np.ndarray | None = None  # In a graph of moves, the arc before each of `original_ids`, or 0.

    @classmethod
    def build(cls, vertices: Mapping[str, np.ndarray], arcs: Mapping[str, np.ndarray]) -> "Roads":
        """Build the roads from the columns of the tables of vertices and arcs, each sorted by id."""
        ids = vertices["id"]
        real_count = len(ids)
        place = np.searchsorted(ids, vertices["place_id"])
        tails = np.searchsorted(ids, arcs["source"])
        heads = np.searchsorted(ids, arcs["target"])

        # Give each split junction its departure and arrival vertices, and the free arcs to and from its members.
        is_split = np.bincount(place, minlength=real_count) > 1
        split_count = int(is_split.sum())
        is_member = is_split[place]
        members = np.flatnonzero(is_member)
        split_number = np.cumsum(is_split)[place] - 1
        departure = np.where(is_member, real_count + split_number, np.arange(real_count))
        arrival = departure + split_count * is_member
        all_tails = np.concatenate([tails, departure[members], members])
        all_heads = np.concatenate([heads, members, arrival[members]])
        vertex_count = real_count + 2 * split_count
        _, road_of_real_arc = np.unique(arcs["original_id"], return_inverse=True)
        road_of_free_arc = np.arange(len(tails), len(all_tails))

        in_zone = np.pad(vertices["in_zone"], (0, vertex_count - real_count))
        is_through = ~(in_zone[all_tails] | in_zone[all_heads])
        to_core, from_core = _reach_of_core(all_tails[is_through], all_heads[is_through], vertex_count)
        places = np.unique(place)
        can_leave = np.isin(departure[places], to_core)
        can_arrive = np.isin(arrival[places], from_core)
        through_places = places[can_leave & can_arrive]
        junctions = np.unique(place[vertices["is_junction"]])
        return cls(
            vertex_ids=ids,
            elevation_m=vertices["elevation_m"],
            place=place,
            departure=departure,
            arrival=arrival,
            vertex_count=vertex_count,
            arc_ids=arcs["id"],
            original_ids=arcs["original_id"],
            is_driven=np.ones(len(tails), bool),
            grade=arcs["grade"],
            tails=all_tails,
            heads=all_heads,
            road=np.concatenate([road_of_real_arc, road_of_free_arc]),
            junction_count=len(junctions),
            through_places=through_places,
            endpoints=junctions[np.isin(junctions, through_places)],
        )

    def with_pairs(self, listed: Pairs | None) -> "Roads":
        """The same roads, for these pairs."""
        if listed is None or listed.weights is None:
            return replace(self, listed=listed)
        endpoints = np.union1d(listed.sources, listed.targets)
        return replace(self, listed=listed, endpoints=endpoints, end_ids=self.vertex_ids[endpoints].tolist())

    def in_order(self, arcs: np.ndarray, departure: int) -> np.ndarray:
        """The real ones among the arcs of a path from this vertex, in the order of driving."""
        leaving = dict(zip(self.tails[arcs].tolist(), arcs.tolist(), strict=True))
        vertex, ordered = departure, []
        while vertex in leaving:
            ordered.append(leaving.pop(vertex))
            vertex = self.heads[ordered[-1]]
        return np.array([arc for arc in ordered if arc < len(self.arc_ids)], int)

    def pairs(self, seed: int, positions: range) -> Pairs:
        """The study's pairs at these positions."""
        start, stop = positions.start, positions.stop
        if self.listed is not None:
            return self.listed[start:stop]
        sources, targets = draw(self.endpoints, seed, start, stop)
        return Pairs(np.arange(start, stop) + 1, sources, targets)

    @property
    def features(self) -> dict[str, np.ndarray]:
        """The columns that a path's hilliness is summed from, for each real arc."""
        return {"arc_count": self.is_driven.astype(float), "grade": self.grade, "grade_squared": self.grade**2}


def _reach_of_core(tails: np.ndarray, heads: np.ndarray, vertex_count: int) -> tuple[np.ndarray, np.ndarray]:
    """The vertices that lead to the largest strongly connected part of a graph, and those that it leads to."""
    ones = np.ones(len(tails))
    graph = sparse.csr_array((ones, (tails, heads)), (vertex_count, vertex_count))
    _, component = csgraph.connected_components(graph, connection="strong")
    largest = np.bincount(component).argmax()
    hub = int(np.argmax(component == largest))
    to_core = csgraph.breadth_first_order(graph.T, hub, return_predecessors=False)
    from_core = csgraph.breadth_first_order(graph, hub, return_predecessors=False)
    return to_core, from_core


def draw(endpoints: np.ndarray, seed: int, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """The pairs `start:stop` of a seeded shuffle of all ordered pairs of different endpoints.

    The shuffle is a Feistel permutation, so any range of it can be had alone: pairs never repeat, nothing is kept
    in memory, and no library's random stream is relied on to stay the same.
    """
    count = len(endpoints)
    if stop > count * (count - 1):
        raise ValueError(f"{count} endpoints make fewer than {stop} pairs.")
    key_bytes = hashlib.shake_128(f"pgeco pairs {seed}".encode()).digest(8 * _FEISTEL_PASSES)
    keys = np.frombuffer(key_bytes, "<u8")
    # A pair is its source, and the offset of its target among the other endpoints.
    source_count, offset_count = np.uint64(count), np.uint64(count - 1)
    positions = np.arange(start, stop, dtype=np.uint64)
    source, offset = np.divmod(positions, offset_count)
    for source_key, offset_key in keys.reshape(-1, 2):
        source = (source + _scramble(offset + source_key) % source_count) % source_count
        offset = (offset + _scramble(source + offset_key) % offset_count) % offset_count
    target = offset + (offset >= source)
    return endpoints[source], endpoints[target]


def _scramble(bits: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64."""
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)
