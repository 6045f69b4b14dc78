"""The best plan that some rounds can make, each priced at its true loads. HiGHS solves it as a set partitioning."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
import scipy.optimize
import scipy.sparse

from pgeco.fleet.planning.kinds import Kind, Run

_MOST_COLUMNS = 1500
_MOST_NODES = 200  # A limit on time would give another plan on another machine.
_PER_ROUND = 1e-4  # Of a typical round's cost, so that a tie goes to the fewer vehicles.


class Pool:
    """For each kind and set of orders, the cheapest round that is known to serve them."""

    def __init__(self, kinds: Sequence[Kind], orders: Collection[int]) -> None:
        self._kinds = kinds
        self._orders = {order: row for row, order in enumerate(orders)}
        self._columns: dict[tuple[int, frozenset[int]], tuple[float, Run]] = {}
        self._failed: set[Run] = set()
        self._favourites: set[tuple[int, frozenset[int]]] = set()

    def add(self, runs: Iterable[Run], *, are_favourites: bool = False) -> None:
        """Add rounds, less any orders that are not this pool's. Favourites make whole plans, so they always compete."""
        for kind, all_orders in dict.fromkeys(runs):
            orders = tuple(order for order in all_orders if order in self._orders)
            key = (kind, frozenset(orders))
            for each in {orders: 0, orders[::-1]: 0} if orders else ():
                cost = np.inf if (kind, each) in self._failed else self._kinds[kind].cost(each)
                if cost < self._columns.get(key, (np.inf,))[0]:
                    self._columns[key] = (cost, Run(kind, each))
            if are_favourites:
                self._favourites.add(key)

    def reprice(self, failed: Iterable[Run]) -> None:
        """Take in what the kinds have learnt, and forget the rounds that failed when they were driven."""
        self._failed.update(failed)
        runs = [run for _, run in self._columns.values()]
        self._columns.clear()
        self.add(runs)

    def best(self) -> list[Run]:
        """Rounds that serve as many orders as can be, at the least cost."""
        if not self._columns:
            return []
        costs, runs = zip(*self._columns.values(), strict=True)
        sizes = np.abs(costs)
        # Each order that a round serves earns more than several rounds cost.
        gains = 4 * sizes.max() * np.array([len(run.orders) for run in runs]) + 1e-9
        net_costs = (np.array(costs) - gains) / (sizes.mean() or 1) + _PER_ROUND
        cells = [
            (row, column)
            for column, run in enumerate(runs)
            for row in (len(self._orders) + run.kind, *map(self._orders.__getitem__, run.orders))
        ]
        most = [1] * len(self._orders) + [len(kind.vehicles) for kind in self._kinds]
        uses = scipy.sparse.csc_array((np.ones(len(cells)), np.transpose(cells)), shape=(len(most), len(runs)))

        # The rounds that the linear relaxation values least are left out.
        reduced_costs = scipy.optimize.linprog(net_costs, uses, most, method="highs-ipm").lower.marginals
        reduced_costs[[key in self._favourites for key in self._columns]] = -1
        kept = np.argsort(reduced_costs, kind="stable")[: _MOST_COLUMNS + len(self._favourites)]
        chosen = scipy.optimize.milp(
            net_costs[kept],
            integrality=1,
            bounds=(0, 1),
            constraints=scipy.optimize.LinearConstraint(uses[:, kept], ub=most),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-3 * sizes.mean() / gains.mean()},
        ).x
        return [] if chosen is None else sorted(runs[column] for column in kept[chosen > 0.5])


def insertions(kinds: Sequence[Kind], runs: Sequence[Run], order: int) -> list[tuple[float, Run, Run]]:
    """For each round and each idle kind, the best place for the order: the added cost, the old round and the new."""
    idle = [
        Run(number, ())
        for number, kind in enumerate(kinds)
        if sum(run.kind == number for run in runs) < len(kind.vehicles)
    ]
    found = []
    for run in [*runs, *idle]:
        kind, orders = kinds[run.kind], run.orders
        if kind.loading.drops_kg[[order, *orders]].sum() <= kind.loading.capacity_kg + 1:
            longer = ((*orders[:at], order, *orders[at:]) for at in range(len(orders) + 1))
            cost, best = min((kind.cost(each), each) for each in longer)
            found.append((cost - kind.cost(orders) if cost < np.inf else cost, run, Run(run.kind, best)))
    return sorted(found)
