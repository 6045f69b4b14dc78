import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

from pgeco.search.hierarchy import Hierarchy
from pgeco.study.run.engine.router import MAX_LANES, Router


def plain_dijkstra(tails, heads, costs, count):
    """Distances and predecessors, and the cheapest arc between each two vertices."""
    cheapest = {}
    for arc in np.argsort(-costs, kind="stable"):
        if costs[arc] < np.inf:
            cheapest[tails[arc], heads[arc]] = arc
    arcs = np.array(list(cheapest.values()), int)
    graph = sparse.csr_array((costs[arcs], (tails[arcs], heads[arcs])), (count, count))
    return *csgraph.dijkstra(graph, return_predecessors=True), cheapest


def random_graph(random, count):
    """Mostly local arcs, with loops, parallel arcs and islands."""
    tails = random.integers(count, size=random.integers(1, 4 * count + 1))
    reach = random.choice([2, 6, count])
    return tails, (tails + random.integers(-reach, reach + 1, len(tails))) % count


def all_pairs(count):
    return np.divmod(np.arange(count * count), count)


@pytest.mark.parametrize("seed", range(40))
def test_every_lane_costs_what_dijkstra_says(seed):
    random = np.random.default_rng(seed)
    count, lanes = random.integers(1, 60), random.choice([1, 7, 9, MAX_LANES])
    tails, heads = random_graph(random, count)
    # Whole numbers make ties, zeros and cycles of no cost.
    costs = random.integers(0, 4, (len(tails), lanes)) * 1.0 if seed % 2 else random.random((len(tails), lanes))
    costs[random.random(costs.shape) < 0.15] = np.inf
    router = Router(Hierarchy(tails, heads, count), costs, np.arange(len(tails)))
    sums = [(lane, None, lane) for lane in range(lanes)]
    found = router.totals(*all_pairs(count), np.where(costs < np.inf, costs, 0), sums)
    for lane in range(lanes):
        expected = plain_dijkstra(tails, heads, costs[:, lane], count)[0].ravel()
        np.testing.assert_allclose(found[:, lane], np.where(expected < np.inf, expected, np.nan), rtol=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_sums_follow_one_path_and_leave_out_the_roads_of_another(seed):
    random = np.random.default_rng(seed)
    count = 25
    tails, heads = random_graph(random, count)
    costs, values = random.random((len(tails), 3)), random.normal(size=(len(tails), 2))
    road = random.integers(len(tails), size=len(tails)) if seed % 2 else np.arange(len(tails))
    sums = [(0, None, 1), (0, 1, 0), (2, 0, 1), (1, 1, 0)]
    found = Router(Hierarchy(tails, heads, count), costs, road).totals(*all_pairs(count), values, sums)
    trees = [plain_dijkstra(tails, heads, costs[:, lane], count) for lane in range(3)]

    def path(lane, source, vertex):
        _, before, cheapest = trees[lane]
        while vertex != source:
            yield cheapest[before[source, vertex], vertex]
            vertex = before[source, vertex]

    for row, source, target in zip(found, *all_pairs(count), strict=True):
        if trees[0][0][source, target] == np.inf:
            assert np.isnan(row).all()
            continue
        for total, (lane, other, column) in zip(row, sums, strict=True):
            shared = set() if other is None else {road[arc] for arc in path(other, source, target)}
            arcs = [arc for arc in path(lane, source, target) if road[arc] not in shared]
            assert total == pytest.approx(values[arcs, column].sum(), abs=1e-12)


@pytest.mark.parametrize("cost", [-1, np.nan])
def test_a_cost_that_would_give_a_wrong_path_is_refused(cost):
    with pytest.raises(ValueError, match="negative or NaN"):
        Router(Hierarchy(np.array([0]), np.array([1]), 2), np.array([[cost]], float), np.arange(1))
