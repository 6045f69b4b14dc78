"""Are the routes on Greater Porto sensible, what do they claim, and how far are prepared answers from the optimum?"""

import contextlib
import itertools
import logging
from collections.abc import Iterator

import networkx
import numpy as np
import pandas as pd

import pgeco
from benchmarks.common import city_network, database_arguments, junctions, opened_database
from benchmarks.routes import CAPACITY_KG, TRUCK, pairs


def rejoins(route: "pgeco.Route", motorways: networkx.DiGraph) -> bool:
    """Whether the route leaves a motorway, and joins it again where the motorway itself would have led."""
    runs = [list(steps) for _, steps in itertools.groupby(route.steps, lambda step: step["highway"] == "motorway")]
    for before, away, after in zip(runs, runs[1:], runs[2:], strict=False):
        if before[0]["highway"] == "motorway" and all(step["highway"] == "motorway_link" for step in away):
            left, joined = before[-1]["coordinates"][-1], after[0]["coordinates"][0]
            reach_m = 2 * sum(step["length_m"] for step in away)
            if _rounded(joined) in networkx.single_source_dijkstra_path_length(motorways, _rounded(left), reach_m):
                return True
    return False


def _rounded(position: tuple[float, float]) -> tuple[float, float]:
    return round(position[0], 7), round(position[1], 7)


def motorways_of(network: "pgeco.Network") -> networkx.DiGraph:
    arcs, graph = network.arcs().query("highway == 'motorway'"), networkx.DiGraph()
    for line, length_m in zip(arcs.geometry, arcs.length_m, strict=True):
        graph.add_edge(_rounded(line.coords[0]), _rounded(line.coords[-1]), weight=length_m)
    return graph


def routes_of(network: "pgeco.Network", trips: int, **settings: str | bool) -> Iterator["pgeco.Route"]:
    """The routes of those random trips that have one."""
    points = junctions(network)[1]
    for a, b in itertools.islice(pairs(points), trips):
        with contextlib.suppress(pgeco.NoRouteError, pgeco.SamePlaceError, pgeco.OffNetworkError):
            yield network.route(points[a], points[b], **settings)


def judge_routes(network: "pgeco.Network", trips: int) -> None:
    """The streets that routes take with no settings, and what they tell a user to expect."""
    motorways, streets, savings = motorways_of(network), [], []
    for route in routes_of(network, trips):
        streets.append((route.residential_m, route.baselines["usual"].residential_m, rejoins(route, motorways)))
        for name, other in route.baselines.items():
            slower_pct = 100 * (route.time_s / other.time_s - 1)
            savings.append((name, route.expected[name]["co2_saved_pct_expected"], slower_pct))
    own_m, fastest_m, rejoined = np.sum(streets, axis=0)
    print(
        f"{len(streets)} trips: {own_m / fastest_m:.2f} times the fastest paths' residential distance; "
        f"{rejoined:.0f} leave a motorway to rejoin it"
    )
    by_baseline = pd.DataFrame(savings, columns=["baseline", "saved_pct", "slower_pct"]).groupby("baseline")
    print(by_baseline.quantile([0.1, 0.5, 0.9]).unstack().round(1).to_string(), flush=True)


def judge_margin(network: "pgeco.Network", loads: int) -> None:
    points, random = junctions(network)[1], np.random.default_rng(1)
    # Each path's settings, and what it counts for a litre and for a second.
    paths = {
        "greenest": ({}, 1, 0),
        "fastest": ({"speed": "limit"}, 0, 1),
        "cheapest": ({"fuel_price": 1.55, "hourly_cost": 22}, 1.55, 22 / 3600),
    }
    for path, (settings, per_l, per_s) in paths.items():
        excess_pct = []
        for _ in range(loads):
            chosen = [points[at] for at in random.choice(len(points), 25, replace=False)]
            trip = {"truck": TRUCK, "payload": f"{random.integers(CAPACITY_KG)}kg", "path": path, **settings}
            matrices = (network.matrix(chosen, exact=is_exact, **trip) for is_exact in (False, True))
            prepared, exact = (per_l * cells.fuel_l + per_s * cells.time_s for cells in matrices)
            excess_pct.append(100 * (prepared / exact - 1))
        excess = pd.concat(excess_pct).dropna()
        exact = (excess.abs() < 1e-6).mean()
        print(f"{path}, {len(excess):,} trips: {exact:.1%} as exact, at worst {excess.max():.1f}% over")


def judge_electric(network: "pgeco.Network", trips: int) -> None:
    for path, speed in (("greenest", "dynamic"), ("fastest", "limit")):
        routes = list(routes_of(network, trips, truck="electric19", path=path, speed=speed, baselines=False))
        kwh, km, hours = np.sum(
            [(each.energy_kwh, each.length_m / 1000, each.time_s / 3600) for each in routes], axis=0
        )
        print(f"electric19, {len(routes)} {path}: {kwh / km:.2f} kWh/km at {km / hours:.0f} km/h")


def main() -> None:
    parser = database_arguments(__doc__)
    parser.add_argument("--trips", type=int, default=200)
    parser.add_argument("--loads", type=int, default=8)
    options = parser.parse_args()
    logging.getLogger("pgeco").setLevel(logging.ERROR)
    with opened_database(options) as database:
        network = city_network(database, "porto", options.data)
        judge_routes(network, options.trips)
        judge_margin(network, options.loads)
        judge_electric(network, options.trips // 10)


if __name__ == "__main__":
    main()
