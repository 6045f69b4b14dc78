"""Connections and paths in a graph. Most functions take it as the `source` and the `target` of each arc."""

import heapq
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

# From each node: the next node, a label for the step there, and its length.
Steps = dict[int, list[tuple[int, Any, float]]]


def adjacency(source: np.ndarray, target: np.ndarray, count: int, cost: np.ndarray) -> sparse.csr_array:
    """A graph for SciPy. Parallel arcs stay apart, since adding them up would change the shortest paths."""
    order = np.argsort(source, kind="stable")
    starts = np.zeros(count + 1, np.int32)
    starts[1:] = np.bincount(source, minlength=count).cumsum()
    columns = target[order].astype(np.int32)
    return sparse.csr_array((cost[order], columns, starts), shape=(count, count))


def components(source: np.ndarray, target: np.ndarray, count: int, connection: str = "weak") -> np.ndarray:
    """A label for each vertex, which it shares with those that it is connected to."""
    # This merges parallel arcs, on which SciPy's search for strong components would loop.
    graph = sparse.csr_array((np.ones(len(source), bool), (source, target)), shape=(count, count))
    return csgraph.connected_components(graph, connection=connection)[1]


def distances(a: np.ndarray, b: np.ndarray, length: np.ndarray, is_start: np.ndarray, limit: float) -> np.ndarray:
    """How far each vertex is from the nearest start, by links that run both ways. It is infinite beyond the limit."""
    if not is_start.any():
        return np.full(len(is_start), np.inf)
    graph = adjacency(a, b, len(is_start), length)
    return csgraph.dijkstra(graph, directed=False, indices=np.flatnonzero(is_start), min_only=True, limit=limit)


def marked(positions: np.ndarray, count: int) -> np.ndarray:
    """A mask of this length that is true at these positions."""
    mask = np.zeros(count, bool)
    mask[positions] = True
    return mask


def renumbered(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct numbers in order, and the position of each number among them. None may be negative."""
    is_used = marked(numbers, numbers.max(initial=-1) + 1)
    position = is_used.cumsum(dtype=np.int32)
    return np.flatnonzero(is_used), position[numbers] - 1


def core(source: np.ndarray, target: np.ndarray, count: int) -> np.ndarray:
    """Whether each vertex is in the *core*: the largest part in which every vertex can be reached from every other."""
    labels = components(source, target, count, "strong")
    return labels == np.bincount(labels).argmax()


def core_around(source: np.ndarray, target: np.ndarray, count: int, is_preferred: np.ndarray) -> np.ndarray:
    """Whether each vertex is strongly connected to the core of the preferred arcs, or of all if they have none."""
    inner = core(source[is_preferred], target[is_preferred], count)
    if inner.sum() < 2:
        return core(source, target, count)
    if is_preferred.all():
        return inner
    labels = components(source, target, count, "strong")
    return labels == labels[inner.argmax()]


def ranges(first: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lay ranges of whole numbers end to end. Return the numbers, and for each the position of its range.

    With `first` [10, 20] and `size` [2, 3], the results are [10, 11, 20, 21, 22] and [0, 0, 1, 1, 1].
    """
    owner = np.repeat(np.arange(len(size), dtype=np.int32), size)
    laid_at = size.cumsum() - size
    shift = first - laid_at
    return np.arange(len(owner)) + shift[owner], owner


def matching(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of positions i and j with left[i] == right[j], in the order of i."""
    order = np.argsort(right, kind="stable")
    first = np.searchsorted(right[order], left)
    count = np.searchsorted(right[order], left, side="right") - first
    at, owner = ranges(first, count)
    return owner, order[at]


def nearest_first(
    steps: Steps, start: int, goes_on: Callable[[int, float], bool] = lambda node, so_far_m: True
) -> Iterator[tuple[int, float, list[Any]]]:
    """Yield each node with the length and the labels of its shortest path. This suits a search of a few steps."""
    found = set()
    queue: list[tuple[float, int, list[Any]]] = [(0.0, start, [])]
    while queue:
        so_far_m, node, path = heapq.heappop(queue)
        if node in found:
            continue
        found.add(node)
        yield node, so_far_m, path
        if node == start or goes_on(node, so_far_m):
            for onward, label, length_m in steps[node]:
                heapq.heappush(queue, (so_far_m + length_m, onward, [*path, label]))
