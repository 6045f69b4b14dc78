"""The tree of lower bounds with which sql/44_bounds.sql narrows a search. docs/architecture.md has the argument."""

from collections.abc import Iterator

import numpy as np
import pyarrow
import pyarrow.compute
import pyproj
from psycopg import sql
from scipy.sparse import csgraph

from pgeco.network import topology
from pgeco.network.graph import Graph
from pgeco.store import bulk
from pgeco.store.connection import Transaction

_LEAF_ARCS = 32
_FAN_OUT = 8
_LANDMARKS = 14
_DIRECTIONS = 8
_METRICS = ("run", "time", "hdd", "mdd", "ldd")


def write_bounds(tx: Transaction, network: str, graph: Graph) -> None:
    """Fill `bounds` from the arcs that are in the database."""
    query = sql.SQL(tx.value("SELECT pgeco._metrics_sql(:network)", network=network))
    costs = bulk.copy_out(tx, query, dict.fromkeys(_METRICS, "float64"))
    source, target = graph.arcs.source.to_numpy() - 1, graph.arcs.target.to_numpy() - 1
    plane = _plane(graph)
    landmarks = _landmarks(source, target, costs["run"], plane)
    leaves = np.arange(0, len(source), _LEAF_ARCS)
    for metric in _METRICS:
        # Rounding may leave a cost a hair under zero, or under what it bounds.
        potentials = _potentials(source, target, costs[metric].clip(min=0) * (1 - 1e-9), plane, landmarks)
        extremes = [[how.reduceat(p[source], leaves) for how in (np.minimum, np.maximum)] for p in potentials]
        low, high = np.array(extremes, np.float32).transpose(1, 2, 0)
        low, high = np.nextafter(low, np.float32(-np.inf)), np.nextafter(high, np.float32(np.inf))
        first, level = leaves, 0
        while True:
            rows = {
                "metric": [metric] * len(first),
                "level": np.full(len(first), level),
                "first_arc_id": first + 1,
                "last_arc_id": np.append(first[1:], len(source)),
                "low": _literals(low),
                "high": _literals(high),
            }
            bulk.copy_in(tx, f"pgeco_{network}", "bounds", rows)
            if len(first) <= 4 * _FAN_OUT:
                break
            groups = np.arange(0, len(first), _FAN_OUT)
            low, high = np.minimum.reduceat(low, groups), np.maximum.reduceat(high, groups)
            first, level = first[groups], level + 1


def _plane(graph: Graph) -> np.ndarray:
    """Each vertex in metres, on a plane where no arc is longer than on the ground."""
    lon, lat = graph.stations.lon[graph.vertices.station], graph.stations.lat[graph.vertices.station]
    space = np.column_stack(pyproj.Transformer.from_crs(4979, 4978, always_xy=True).transform(lon, lat, 0 * lon))
    space -= space.mean(axis=0)
    return space @ np.linalg.eigh(space.T @ space)[1][:, 1:]


def _landmarks(source: np.ndarray, target: np.ndarray, run_m: np.ndarray, plane: np.ndarray) -> list[int]:
    """Vertices that are each as far as possible from those before."""
    graph = topology.adjacency(source, target, len(plane), run_m)
    landmarks = [int(np.hypot(*plane.T).argmax())]
    while len(landmarks) < _LANDMARKS:
        landmarks.append(int(csgraph.dijkstra(graph, directed=False, indices=landmarks, min_only=True).argmax()))
    return landmarks


def _potentials(
    source: np.ndarray, target: np.ndarray, cost: np.ndarray, plane: np.ndarray, landmarks: list[int]
) -> Iterator[np.ndarray]:
    """Values on the vertices that no arc raises by more than its cost."""
    for sign, ends in ((1, (source, target)), (-1, (target, source))):
        graph = topology.adjacency(*ends, len(plane), cost)
        for landmark in landmarks:
            yield sign * csgraph.dijkstra(graph, indices=landmark, min_only=True)
    # Straight lines keep a short trip's bound tight where all the landmarks are far away.
    steepest = (np.hypot(*(plane[target] - plane[source]).T) / cost.clip(min=1e-300)).max()
    for angle in np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False):
        yield plane @ [np.cos(angle), np.sin(angle)] / max(steepest, 1e-9)


def _literals(rows: np.ndarray) -> pyarrow.Array:
    """Each row as a PostgreSQL array."""
    numbers = pyarrow.array(rows.ravel()).cast("string")
    lists = pyarrow.ListArray.from_arrays(np.arange(0, rows.size + 1, rows.shape[1]), numbers)
    return pyarrow.compute.binary_join_element_wise("{", pyarrow.compute.binary_join(lists, ","), "}", "")
