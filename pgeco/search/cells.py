"""The foot of a hierarchy, cut into cells. It is most of the hierarchy, so leaving it out makes a layer small."""

from typing import NamedTuple

import numpy as np

from pgeco.search.compiler import compiled
from pgeco.search.hierarchy import Hierarchy

# Larger cells save disk, and give each search more moves to price.
MOST_BELOW = 80
_FEWEST_IN_CELL = 40


class Cells(NamedTuple):
    """A vertex is *upper* if over `MOST_BELOW` lie below it. Every path between two cells passes an upper one.

    A cell's *members* are its own vertices, and the neighbours of those that are not upper.
    Those of cell `c` are `members[starts[c]:starts[c + 1]]`.
    """

    is_upper: np.ndarray
    cell: np.ndarray
    starts: np.ndarray
    members: np.ndarray


def cut_cells(hierarchy: Hierarchy, tails: np.ndarray, heads: np.ndarray) -> Cells:
    """Cut the hierarchy of the graph with these edges."""
    count = len(hierarchy.rank)
    is_upper, top = _tops(hierarchy.parent, MOST_BELOW)
    # Vertices of nearly the same rank lie near each other, so small subtrees share a cell with the next.
    size = np.bincount(top, minlength=count)
    vertices_before = size.cumsum() - size
    _, cell = np.unique(vertices_before[top] // _FEWEST_IN_CELL, return_inverse=True)
    is_upper, cell = is_upper[hierarchy.rank], cell[hierarchy.rank]

    keys = [cell * count + np.arange(count)]
    for one, other in ((tails, heads), (heads, tails)):
        leaves_cell = ~is_upper[one] & (cell[one] != cell[other])
        keys.append(cell[one[leaves_cell]] * count + other[leaves_cell])
    of_cell, members = np.divmod(np.unique(np.concatenate(keys)), count)
    starts = np.searchsorted(of_cell, np.arange(cell.max() + 2))
    return Cells(is_upper, cell, starts, members)


@compiled
def _tops(parent: np.ndarray, most_below: int) -> tuple[np.ndarray, np.ndarray]:
    """By rank: whether a vertex is upper, and the highest one above it that is not, or else itself."""
    below = np.zeros(len(parent), np.int64)
    for vertex in range(len(parent)):
        if parent[vertex] >= 0:
            below[parent[vertex]] += below[vertex] + 1
    is_upper = below > most_below
    top = np.arange(len(parent))
    for vertex in range(len(parent) - 1, -1, -1):
        if parent[vertex] >= 0 and not is_upper[parent[vertex]]:
            top[vertex] = top[parent[vertex]]
    return is_upper, top
