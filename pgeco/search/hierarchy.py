"""The part of the search structure that depends on the roads alone, and not on any cost."""

import signal

import numpy as np
import pymetis
from scipy import sparse

from pgeco.search.compiler import compiled


class Hierarchy:
    """Vertices ranked by nested dissection, with every shortcut that contracting them in that order adds.

    An *edge* joins a vertex to a higher one. Its two directions are the *slots* `2 * edge` (up) and `2 * edge + 1`.
    The edges of the vertex ranked `v` are `first[v]:first[v + 1]`, in the order of their `head`. The lowest head is
    the vertex's parent in the elimination tree, and all the others are its ancestors.
    """

    def __init__(
        self,
        tails: np.ndarray,
        heads: np.ndarray,
        vertex_count: int,
        imbalance: float = 0.2,
        rank: np.ndarray | None = None,
    ) -> None:
        """`imbalance` is how unequal the two sides of a cut may be. More of it lets a cut follow a river.

        With the `rank` of an earlier hierarchy of the same graph, this one is the same.
        """
        self.rank = _nested_dissection(_neighbours(tails, heads, vertex_count), imbalance) if rank is None else rank
        tails, heads = self.rank[tails], self.rank[heads]
        ranked = _neighbours(tails, heads, vertex_count)
        starts = ranked.indptr.astype(np.int64)
        neighbours = ranked.indices.astype(np.int64)

        self.parent = np.full(vertex_count, -1)
        self.depth = np.zeros(vertex_count, np.int64)
        # The first pass counts each vertex's edges, and the second lists them.
        counts = np.zeros(vertex_count, np.int64)
        _contract(starts, neighbours, self.parent, self.depth, counts, np.empty(0, np.int64))
        self.first = np.concatenate([[0], np.cumsum(counts)])
        self.head = np.empty(self.first[-1], np.int64)
        cursor = self.first[:-1].copy()
        _contract(starts, neighbours, self.parent, self.depth, cursor, self.head)

        edge_keys = self.tail * vertex_count + self.head
        arc_keys = np.minimum(tails, heads) * vertex_count + np.maximum(tails, heads)
        edges = np.searchsorted(edge_keys, arc_keys)
        slots = 2 * edges + (tails > heads)
        self.arc_slot = np.where(tails == heads, -1, slots)  # A loop is on no least-cost path.

    @property
    def tail(self) -> np.ndarray:
        """The lower vertex of each edge."""
        return np.repeat(np.arange(len(self.rank)), np.diff(self.first))


def _neighbours(tails: np.ndarray, heads: np.ndarray, vertex_count: int) -> sparse.csr_array:
    """The graph without directions or loops."""
    is_proper = tails != heads
    tails, heads = tails[is_proper], heads[is_proper]
    rows = np.concatenate([tails, heads])
    columns = np.concatenate([heads, tails])
    entries = np.ones(len(rows), bool)
    return sparse.csr_array((entries, (rows, columns)), shape=(vertex_count, vertex_count))


def _nested_dissection(graph: sparse.csr_array, imbalance: float) -> np.ndarray:
    """Rank the vertices, so that those which cut the graph in two come last, and likewise within each half."""
    if graph.nnz == 0:
        return np.arange(graph.shape[0])
    # METIS seeds itself with a constant, so the order, and with it the choice between tied paths, is repeatable.
    options = pymetis.Options(ufactor=round(1000 * imbalance))
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    _, rank = pymetis.nested_dissection(adjacency, options=options)
    # METIS leaves SIGTERM set to restart system calls, so a command that then waits could not be stopped.
    signal.siginterrupt(signal.SIGTERM, True)
    return np.asarray(rank, np.int64)


@compiled
def _contract(
    starts: np.ndarray,
    neighbours: np.ndarray,
    parent: np.ndarray,
    depth: np.ndarray,
    cursor: np.ndarray,
    head: np.ndarray,
) -> None:
    """Contract the vertices in the order of their ranks, and fill in `parent`, `depth` and the edges' `head`.

    `cursor` says where each vertex's next edge goes. With an empty `head`, it only counts the edges.
    """
    seen = np.empty(len(parent), np.int64)
    for high in range(len(parent)):
        seen[high] = high
        for position in range(starts[high], starts[high + 1]):
            low = neighbours[position]
            while low < high and seen[low] != high:
                seen[low] = high
                if parent[low] < 0:
                    parent[low] = high
                if len(head):
                    head[cursor[low]] = high
                cursor[low] += 1
                low = parent[low]
    for vertex in range(len(parent) - 1, -1, -1):
        depth[vertex] = 0 if parent[vertex] < 0 else depth[parent[vertex]] + 1
