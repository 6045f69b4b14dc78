"""Level street grids, for the tests of turn restrictions."""

import itertools

from tests.support.maps import hilly_grid


def grid_with_stubs(seed, size, step_m, stub_m):
    """A grid with a stub at each corner. That makes the corner a junction, where turning round is allowed."""
    town = hilly_grid(seed, size=size, step_m=step_m, relief_m=0)
    for corner in itertools.product((0, size - 1), repeat=2):
        town.nodes["stub", corner] = tuple(axis + stub_m for axis in town.nodes[corner])
        town.way([corner, ("stub", corner)])
    return town


def segment_ways(town):
    """The id of the way between each pair of neighbouring nodes, in both directions."""
    way_of = {}
    for way, ((a, b), _) in enumerate(town.ways, 1):
        way_of[a, b] = way
        way_of[b, a] = way
    return way_of
