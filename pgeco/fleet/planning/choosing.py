"""The best plan that some rounds can make, each priced at its true loads. HiGHS solves it as a set partitioning."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import scipy.optimize
import scipy.sparse

from pgeco.fleet.planning.kinds import Kind, Run

Priced = tuple[float, Run]

_MOST_ORDERS = 100  # With more at a time, the solver takes minutes and may still find no whole plan.
_MOST_COLUMNS = 1500
_MOST_NODES = 200  # A limit on time would give another plan on another machine.
_PER_ROUND = 1e-4  # Of a typical round's cost, so that a tie goes to the fewer vehicles.


class Pool:
    """For each kind and set of orders, the cheapest round that is known to serve them."""

    def __init__(self, kinds: Sequence[Kind], orders: Collection[int]) -> None:
        self._kinds = kinds
        self._orders = frozenset(orders)
        self._columns: dict[tuple[int, frozenset[int]], Priced] = {}
        self._failed: set[Run] = set()

    def add(self, runs: Iterable[Run]) -> None:
        """Add rounds, less any orders that are not this pool's."""
        for kind, all_orders in dict.fromkeys(runs):
            orders = tuple(order for order in all_orders if order in self._orders)
            key = (kind, frozenset(orders))
            for each in {orders: 0, orders[::-1]: 0} if orders else ():
                cost = np.inf if (kind, each) in self._failed else self._kinds[kind].cost(each)
                if cost < self._columns.get(key, (np.inf,))[0]:
                    self._columns[key] = (cost, Run(kind, each))

    def reprice(self, failed: Iterable[Run]) -> None:
        """Take in what the kinds have learnt, and forget the rounds that failed when they were driven."""
        self._failed.update(failed)
        runs = [run for _, run in self._columns.values()]
        self._columns.clear()
        self.add(runs)

    def best(self, plans: Sequence[Sequence[Run]]) -> list[Run]:
        """Rounds that serve as many orders as can be, at the least cost. They are no worse than any of these plans."""
        self.add(itertools.chain(*plans))
        keys = ([(run.kind, self._orders.intersection(run.orders)) for run in plan] for plan in plans)
        plan = min(
            ([self._columns[key] for key in own if key in self._columns] for own in keys), key=_worth, default=[]
        )
        waiting = set(self._orders)
        while waiting:
            kept = self._unrelated(plan, min(waiting))
            free = self._orders.difference(*(run.orders for _, run in kept))
            plan = min(plan, kept + self._chosen(free, kept), key=_worth)
            waiting -= free
        return sorted(run for _, run in plan)

    def _unrelated(self, plan: list[Priced], order: int) -> list[Priced]:
        """The plan without this order's round, and without those that known rounds most often mix with it."""
        round_of = {each: at for at, (_, run) in enumerate(plan) for each in run.orders}
        own = set(plan[round_of[order]][1].orders if order in round_of else [order])
        mixed = Counter(round_of.get(each) for _, orders in self._columns if own & orders for each in orders)
        ranked = sorted(range(len(plan)), key=lambda at: (at != round_of.get(order), -mixed[at]))
        counts = np.cumsum([0, *(len(plan[at][1].orders) for at in ranked)])
        return [plan[at] for at, count in zip(ranked, counts, strict=False) if count >= _MOST_ORDERS]

    def _chosen(self, orders: frozenset[int], kept: list[Priced]) -> list[Priced]:
        """The best rounds for these orders, on the vehicles that the kept rounds leave."""
        columns = [column for (_, own), column in self._columns.items() if own <= orders]
        if not columns:
            return []
        costs, runs = zip(*columns, strict=True)
        sizes = np.abs(costs)
        counts = np.array([len(run.orders) for run in runs])
        # Each order that a round serves earns more than several rounds cost.
        gains = 4 * sizes.max() * counts + 1e-9
        net_costs = (np.array(costs) - gains) / (sizes.mean() or 1) + _PER_ROUND
        row_of = {order: row for row, order in enumerate(sorted(orders), len(self._kinds))}
        cells = [(row, at) for at, run in enumerate(runs) for row in (run.kind, *map(row_of.__getitem__, run.orders))]
        busy = Counter(run.kind for _, run in kept)
        most = [len(kind.vehicles) - busy[number] for number, kind in enumerate(self._kinds)] + [1] * len(orders)
        uses = scipy.sparse.csc_array((np.ones(len(cells)), np.transpose(cells)), shape=(len(most), len(runs)))

        # The rounds that the linear relaxation values least are left out, and the worst of them for good.
        reduced_costs = scipy.optimize.linprog(net_costs, uses, most, method="highs-ipm").lower.marginals
        reduced_costs[counts == 1] = -1
        ranked = np.argsort(reduced_costs, kind="stable")
        for at in ranked[3 * _MOST_COLUMNS + np.count_nonzero(counts == 1) :]:
            del self._columns[runs[at].kind, frozenset(runs[at].orders)]
        best = ranked[: _MOST_COLUMNS + np.count_nonzero(counts == 1)]
        chosen = scipy.optimize.milp(
            net_costs[best],
            integrality=1,
            bounds=(0, 1),
            constraints=scipy.optimize.LinearConstraint(uses[:, best], ub=most),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-3 * sizes.mean() / gains.mean()},
        ).x
        return [] if chosen is None else [columns[at] for at in best[chosen > 0.5]]


def _worth(plan: list[Priced]) -> tuple[int, float, int]:
    """It sorts the better plan first."""
    total = sum(cost for cost, _ in plan)
    return -sum(len(run.orders) for _, run in plan), round(total, 6), len(plan)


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
