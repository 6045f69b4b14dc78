"""Connectivity of plain arrays of arcs."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph


def adjacency(source: np.ndarray, target: np.ndarray, count: int, cost: np.ndarray | None = None) -> sparse.csr_array:
    """A graph for SciPy. Parallel arcs stay apart, since adding them up would change the shortest paths."""
    order = np.argsort(source, kind="stable")
    starts = np.concatenate([[0], np.bincount(source, minlength=count).cumsum()]).astype(np.int32)
    weights = np.ones(len(source)) if cost is None else cost[order]
    return sparse.csr_array((weights, target[order].astype(np.int32), starts), shape=(count, count))


def components(source: np.ndarray, target: np.ndarray, count: int, connection: str = "weak") -> np.ndarray:
    """A label for each vertex."""
    graph = adjacency(source, target, count)
    graph.sum_duplicates()  # SciPy's search for strong components loops on parallel arcs.
    return csgraph.connected_components(graph, connection=connection)[1]


def core(source: np.ndarray, target: np.ndarray, count: int) -> np.ndarray:
    """Whether each vertex is in the largest strongly connected part."""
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
    """The ranges first[i] .. first[i] + size[i] - 1 end to end, and the i of each entry."""
    owner = np.repeat(np.arange(len(size), dtype=np.int32), size)
    return np.arange(len(owner)) + (first - (size.cumsum() - size))[owner], owner
