"""A batch's arc costs, laid out for a search: a lane for each distinct path, and a column for each quantity."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pgeco.search.hierarchy import Hierarchy
from pgeco.study.design.batch import Batch
from pgeco.study.design.pairs import Roads
from pgeco.study.design.ratios import PATH_COSTS, Sum, paths_needed
from pgeco.study.run.engine.lanes import WIDTH, aligned, padded

# By position of the payload, speed policy and name: a value for each real arc, with infinity where it is closed.
ArcCosts = Mapping[tuple[int, str, str], np.ndarray]

UNPRICED = 1e30  # In a column that is added up, where the network that judges the paths has no way.
# The search structure is kept within this, which leaves room under 2 GB for the libraries and the threads.
_BUDGET_BYTES = 1_200_000_000
_BYTES_PER_LANE = 40  # Measured at the peak, for each arc and for each edge of the hierarchy.
_MOST_EDGES_PER_ARC = 5  # A full street grid has about 4, and Porto 1.5.
_MOST_PAYLOADS = 6


def payloads_per_batch(roads: Roads, payload_count: int, sums: Sequence[Sum], has_weight_limits: bool) -> int:
    """How many payloads to search together. They share most of the work, but each takes memory."""
    paths = paths_needed(sums)
    varying_path_count = sum(has_weight_limits or path.startswith("greenest") for path in paths)
    arc_count = len(roads.tails)

    def fits(size: int, edge_count: int) -> bool:
        lanes = padded(len(paths) + (size - 1) * varying_path_count)
        return lanes == WIDTH or lanes * (edge_count + arc_count) * _BYTES_PER_LANE <= _BUDGET_BYTES

    most = min(payload_count, _MOST_PAYLOADS)
    edge_count = _MOST_EDGES_PER_ARC * arc_count
    # Building the hierarchy takes time, so its edges are counted only where the estimate does not fit.
    if not fits(most, edge_count):
        edge_count = len(Hierarchy(roads.tails, roads.heads, roads.vertex_count).head)
    largest = max(size for size in range(1, most + 1) if fits(size, edge_count))
    batch_count = math.ceil(payload_count / largest)
    return math.ceil(payload_count / batch_count)  # This evens out the batches.


class _Columns:
    """A list of distinct arrays. Most paths are the same at every payload, and then need only one lane."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []

    def add(self, array: np.ndarray) -> int:
        """Return the array's position, and append it unless an equal one is there."""
        for position, known in enumerate(self.arrays):
            if known is array or np.array_equal(known, array):
                return position
        self.arrays.append(array)
        return len(self.arrays) - 1

    def matrix(self, rows: int, width: int) -> np.ndarray:
        """The arrays side by side, with zeros for the free arcs that begin and end a trip."""
        matrix = aligned(rows, width)
        matrix[: len(self.arrays[0]), : len(self.arrays)] = np.array(self.arrays).T
        return matrix


@dataclass(frozen=True)
class Problem:
    """A batch as plain arrays, which is all that a worker on another machine is sent."""

    batch: Batch
    roads: Roads
    costs: np.ndarray
    values: np.ndarray
    lane_of: dict[tuple[int, str], int]  # By position of the payload, and path.
    column_of: dict[tuple[int, str, str], int]  # As in ArcCosts.

    @classmethod
    def build(cls, batch: Batch, roads: Roads, arc_costs: ArcCosts) -> "Problem":
        """Give each distinct path a lane, and each distinct quantity a column."""
        lanes, columns = _Columns(), _Columns()
        features, sums = roads.features, batch.searched_sums
        lane_of, column_of = {}, {}
        for payload in range(len(batch.payloads_kg)):
            for path in paths_needed(sums):
                lane_of[payload, path] = lanes.add(arc_costs[payload, *PATH_COSTS[path]])
            for speed, name in dict.fromkeys((total.speed, total.column) for total in sums):
                per_arc = features[name] if name in features else arc_costs[payload, speed, name]
                column_of[payload, speed, name] = columns.add(per_arc)
        costs = lanes.matrix(len(roads.tails), len(lanes.arrays))
        values = columns.matrix(len(roads.tails), padded(len(columns.arrays)))
        values[np.isinf(values)] = 0  # No path drives a closed arc, and the engine needs finite values.
        return cls(batch, roads, costs, values, lane_of, column_of)

    def laid_out(self, payload: int, total: Sum) -> tuple[int, int | None, int]:
        """A sum as an engine takes it: its lane, the lane to leave out, and its column."""
        without = self.lane_of[payload, total.without] if total.without else None
        return self.lane_of[payload, total.path], without, self.column_of[payload, total.speed, total.column]
