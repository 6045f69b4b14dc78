"""The default engine: a batch's arc costs, laid out as lanes of the in-memory search."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pgeco.study.batch import Batch, Job
from pgeco.study.engine import WIDTH, Hierarchy, Router
from pgeco.study.pairs import Roads
from pgeco.study.ratios import PATH_COSTS, Sum, paths_needed

# A column of `inputs.pricings`, by position of the payload, speed policy and name: a value for each real arc, with
# infinity where the arc is closed.
ArcCosts = Mapping[tuple[int, str, str], np.ndarray]

# The search structure is kept within this, which leaves room under 2 GB for the libraries and the threads.
_BUDGET_BYTES = 1_200_000_000
_BYTES_PER_LANE = 40  # Measured at the peak, for each arc and for each edge of the hierarchy.
_MOST_EDGES_PER_ARC = 5  # A full street grid has about 4, and Porto 1.5.
_MOST_PAYLOADS = 6


def payloads_per_batch(roads: Roads, payload_count: int, sums: Sequence[Sum], has_weight_limits: bool) -> int:
    """How many payloads to search together. They share most of the work, but each takes memory."""
    paths = paths_needed(sums)
    varying = sum(has_weight_limits or path.startswith("greenest") for path in paths)

    def fits(size: int, edges: int) -> bool:
        lanes = -(-(len(paths) + (size - 1) * varying) // WIDTH) * WIDTH
        return lanes == WIDTH or lanes * (edges + len(roads.tails)) * _BYTES_PER_LANE <= _BUDGET_BYTES

    most, edges = min(payload_count, _MOST_PAYLOADS), _MOST_EDGES_PER_ARC * len(roads.tails)
    if not fits(most, edges):
        edges = len(Hierarchy(roads.tails, roads.heads, roads.vertex_count).head)
    size = max(size for size in range(1, most + 1) if fits(size, edges))
    return math.ceil(payload_count / math.ceil(payload_count / size))  # Batches of like size.


class _Columns:
    """Distinct arrays. Most paths are the same at every payload, and then need only one lane."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []

    def add(self, array: np.ndarray) -> int:
        for position, known in enumerate(self.arrays):
            if known is array or np.array_equal(known, array):
                return position
        self.arrays.append(array)
        return len(self.arrays) - 1

    def matrix(self, rows: int) -> np.ndarray:
        """The arrays side by side, with zeros for the free arcs that begin and end a trip."""
        matrix = np.zeros((rows, len(self.arrays)))
        matrix[: len(self.arrays[0])] = np.array(self.arrays).T
        return matrix


@dataclass(frozen=True)
class Problem:
    """A batch as plain arrays, which is all that a worker on another machine is sent."""

    batch: Batch
    roads: Roads
    hierarchy: Hierarchy
    costs: np.ndarray
    values: np.ndarray
    sums: list[tuple[int, int | None, int]]

    @classmethod
    def build(cls, batch: Batch, roads: Roads, hierarchy: Hierarchy, arc_costs: ArcCosts) -> "Problem":
        """Give each distinct path a lane, and each distinct quantity a column."""
        lanes, columns = _Columns(), _Columns()
        fixed = roads.features
        sums = []
        for payload in range(len(batch.payloads_kg)):
            lane = {path: lanes.add(arc_costs[payload, *PATH_COSTS[path]]) for path in paths_needed(batch.sums)}
            column = {
                (speed, name): columns.add(fixed[name] if name in fixed else arc_costs[payload, speed, name])
                for speed, name in dict.fromkeys((total.speed, total.column) for total in batch.sums)
            }
            for total in batch.sums:
                without = lane[total.without] if total.without else None
                sums.append((lane[total.path], without, column[total.speed, total.column]))
        values = columns.matrix(len(roads.tails))
        values[np.isinf(values)] = 0
        return cls(batch, roads, hierarchy, lanes.matrix(len(roads.tails)), values, sums)

    def prepare(self) -> Job:
        """Build the search structure."""
        router = Router(self.hierarchy, self.costs, self.roads.road)
        return Job(self.batch, self.roads, FastEngine(router, self.values, self.sums, len(self.batch.payloads_kg)))


@dataclass(frozen=True)
class FastEngine:
    """Answers pairs from memory. It releases the GIL, so threads can share one."""

    router: Router
    values: np.ndarray
    sums: list[tuple[int, int | None, int]]
    payload_count: int

    def totals(self, departures: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
        """See `Engine`."""
        distinct = list(dict.fromkeys(self.sums))
        totals = self.router.totals(departures, arrivals, self.values, distinct)
        return totals.T[[distinct.index(total) for total in self.sums]].reshape(self.payload_count, -1, len(arrivals))

    def carried(self, departures: np.ndarray, arrivals: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """See `Engine`."""
        return self.router.carried(departures, arrivals, weights)
