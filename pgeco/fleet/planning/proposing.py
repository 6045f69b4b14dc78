"""Rounds to choose from, as PyVRP meets them on its way to a plan.

PyVRP knows one cost for each leg, and no breaks. So it is run several times, each for another load and pace.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyvrp
from pyvrp.exceptions import PenaltyBoundWarning
from pyvrp.stop import MaxIterations

from pgeco.fleet.ordering.estimates import FAULTY, Estimates
from pgeco.fleet.ordering.timing import BREAK_S, MOST_DRIVING_S
from pgeco.fleet.planning.kinds import Kind, Run
from pgeco.progress import side_by_side

Proposed = tuple[list[list[Run]], list[Run]]  # Each search's best plan, and other rounds.


class _View(NamedTuple):
    """What one search takes the legs to be."""

    load_share: float
    hurry_share: float  # Of the time that hurrying could gain.
    has_breaks: bool = False  # If so, each leg takes its share of one.


_VIEWS = (_View(0.5, 0), _View(0.2, 0), _View(0.8, 0), _View(0.4, 1), _View(1, 0, has_breaks=True))
_ITERATIONS_PER_ORDER, _LEAST_ITERATIONS, _MOST_ITERATIONS = 15, 300, 5000
# Only the last iterations of a search are watched, and only the last rounds kept. The later searches start from the
# plan of the first, and need no more iterations than are watched.
_WATCHED_ITERATIONS, _RUNS_PER_SEARCH = 1500, 4000
_HISTORY = 20  # PyVRP's own length suits far longer searches: in these, 500 orders would end 4% dearer.
_TYPICAL_LEG = 10_000  # PyVRP counts in whole numbers.
_NEVER_S = 10**7


class _Collector(pyvrp.IteratedLocalSearchCallbacks):
    """The lawful routes of a search's later iterations."""

    def __init__(self, unwatched: int) -> None:
        self._unwatched = unwatched
        self.visits: dict[tuple[int, int, int], list[int]] = {}  # By the kind, the distance and the duration.

    def on_iteration(self, current: pyvrp.Solution, candidate: pyvrp.Solution, *_: object) -> None:
        self._unwatched -= 1
        if self._unwatched < 0:
            # Most routes are known, and reading their visits would take longer than the search.
            for route in candidate.routes():
                key = (route.vehicle_type(), route.distance(), route.duration())
                if key not in self.visits and route.is_feasible():
                    self.visits[key] = _clients(route)


def propose(fleets: Sequence[Sequence[Kind]], orders: Sequence[int], seed: int) -> Proposed:
    """Plans and rounds for these orders. `fleets` has the kinds with each cost."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PenaltyBoundWarning)
        found = list(side_by_side(lambda kinds: _searched(kinds, orders, seed), fleets if orders else ()))
    return [plan for bests, _ in found for plan in bests], [run for _, others in found for run in others]


def _searched(kinds: Sequence[Kind], orders: Sequence[int], seed: int) -> Proposed:
    def run_of(kind: int, clients: list[int]) -> Run:
        return Run(kind, tuple(orders[client] for client in clients))

    bests: list[list[Run]] = []
    others: list[Run] = []
    first: list[pyvrp.Route] = []
    for number, view in enumerate(_VIEWS):
        data = _problem(kinds, orders, view)
        iterations = _LEAST_ITERATIONS + _ITERATIONS_PER_ORDER * len(orders)
        iterations = min(iterations, _WATCHED_ITERATIONS if number else _MOST_ITERATIONS)
        collector = _Collector(iterations - _WATCHED_ITERATIONS)
        # The penalties start high enough to outweigh a prize, and must come down quickly.
        penalties = pyvrp.PenaltyParams(25, penalty_decrease=0.7, max_penalty=float(data.client(0).prize))
        search = pyvrp.IteratedLocalSearchParams(history_length=_HISTORY, callbacks=collector)
        start = [pyvrp.Route(data, _clients(route), route.vehicle_type()) for route in first]
        best = pyvrp.solve(
            data,
            MaxIterations(iterations),
            seed=(seed * len(_VIEWS) + number) % 2**32,
            collect_stats=False,
            params=pyvrp.SolveParams(search, penalties),
            initial_solution=pyvrp.Solution(data, start) if start else None,
        ).best
        first = first or best.routes()
        bests.append([run_of(route.vehicle_type(), _clients(route)) for route in best.routes() if route.is_feasible()])
        others += [run_of(key[0], clients) for key, clients in list(collector.visits.items())[-_RUNS_PER_SEARCH:]]
    return bests, others


def _clients(route: pyvrp.Route) -> list[int]:
    return [visit.idx for visit in route if visit.is_client()]


def _problem(kinds: Sequence[Kind], orders: Sequence[int], view: _View) -> pyvrp.ProblemData:
    """Every order is optional, with a prize that no driving outweighs. So a fleet that is too small has a plan too."""
    start = min(kind.vehicles[0].shift_from for kind in kinds)
    by_truck = {kind.vehicles[0].truck: kind for kind in kinds}
    costs, times_s, drains_pct = zip(*(_legs(kind, view) for kind in by_truck.values()), strict=True)
    open_costs = np.array(costs)[np.array(costs) < FAULTY]
    scale = _TYPICAL_LEG / (open_costs.mean() or 1) if open_costs.size else 1
    depots = sorted({kind.depot for kind in kinds})
    has_chargers = any(kind.timing.pcts_per_s.any() for kind in kinds)

    types = []
    for kind in kinds:
        vehicle, profile = kind.vehicles[0], list(by_truck).index(kind.vehicles[0].truck)
        is_open = costs[profile] < FAULTY
        drained_pct = drains_pct[profile][is_open].sum()
        reach = {}
        if drained_pct > 0 and (view.has_breaks or not has_chargers):
            cost_per_pct = costs[profile][is_open].sum() / drained_pct
            reach["max_distance"] = max(
                0, round(scale * cost_per_pct * (kind.timing.start_pct - kind.timing.reserve_pct))
            )
        types.append(
            pyvrp.VehicleType(
                num_available=len(kind.vehicles),
                capacity=[int(vehicle.capacity_kg)],
                start_depot=depots.index(kind.depot),
                end_depot=depots.index(kind.depot),
                tw_early=int((vehicle.shift_from - start).total_seconds()),
                tw_late=int((vehicle.shift_to - start).total_seconds()),
                unit_duration_cost=round(scale * kind.timing.cost_per_s),
                profile=profile,
                **reach,  # type: ignore[arg-type]
            )
        )

    dearest = max(each.unit_duration_cost * (each.tw_late - each.tw_early) for each in types)
    prize = dearest + round(10 * scale * open_costs.max(initial=1 / scale))
    first = min(kinds, key=lambda kind: kind.vehicles[0].shift_from)
    clients = [
        pyvrp.Client(
            location=order,
            delivery=[round(first.loading.drops_kg[order])],
            pickup=[round(first.loading.pickups_kg[order])],
            service_duration=round(first.timing.services_s[order]),
            tw_early=int(np.clip(first.timing.opens_s[order], 0, _NEVER_S)),
            tw_late=int(np.clip(first.timing.closes_s[order], 0, _NEVER_S)),
            prize=prize,
            required=False,
        )
        for order in orders
    ]
    return pyvrp.ProblemData(
        [pyvrp.Location(stop.point.lon, stop.point.lat) for stop in first.everything.stops],
        clients,
        [pyvrp.Depot(depot) for depot in depots],
        types,
        [_whole(np.where(each < FAULTY, scale * each, 2 * prize)) for each in costs],
        [_whole(each) for each in times_s],
    )


def _legs(kind: Kind, view: _View) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each leg's cost, time and drain on the battery. A descent may charge a battery, but PyVRP takes no gains."""
    loads_kg, timing = kind.estimates.loads_kg, kind.timing
    costs, times_s, drains_pct = (
        Estimates(loads_kg, each).at(view.load_share * loads_kg[-1:])[0]
        for each in (kind.estimates.costs, timing.times_s, timing.drains_pct)
    )
    times_s -= view.hurry_share * (times_s - timing.quickest_s).clip(min=0)
    times_s *= 1 + view.has_breaks * BREAK_S / MOST_DRIVING_S
    return costs.clip(min=0), np.where(costs < FAULTY, times_s, _NEVER_S), drains_pct


def _whole(matrix: np.ndarray) -> Any:
    whole = np.ceil(matrix).astype(np.int64)
    np.fill_diagonal(whole, 0)
    return whole
