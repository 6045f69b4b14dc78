"""Are the routes on Greater Porto and in Andorra sensible, and how far are prepared answers from the optimum?"""

import itertools
import logging

import networkx
import numpy as np
import pandas as pd

import pgeco
from benchmarks.common import arguments, fresh_database, junctions
from benchmarks.routes import CAPACITY_KG, TRUCK, pairs

_FOOT_OF_THE_PASS, _BEYOND_THE_PASS = "42.5350,1.5830", "42.5425,1.7335"  # Encamp and Pas de la Casa.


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


def judge_streets(network: "pgeco.Network", trips: int) -> None:
    points, motorways = junctions(network)[1], motorways_of(network)
    for truck in (TRUCK, "hdd"):
        rows = []
        for a, b in itertools.islice(pairs(points), trips):
            try:
                route = network.route(points[a], points[b], truck=truck)
            except pgeco.NoRouteError:
                continue
            usual = route.baselines["usual"]
            rows.append(
                (route.residential_m, usual.residential_m, rejoins(route, motorways), 1 - route.co2_kg / usual.co2_kg)
            )
        own_m, fastest_m, rejoined, saved = np.transpose(rows)
        print(
            f"{truck}, {len(rows)} trips: {own_m.sum() / fastest_m.sum():.2f} times the fastest paths' residential "
            f"distance; {rejoined.sum():.0f} leave a motorway to rejoin it; {100 * saved.mean():.1f}% claimed"
        )


def judge_margin(network: "pgeco.Network", loads: int) -> None:
    points, random = junctions(network)[1], np.random.default_rng(1)
    for path in ("greenest", "fastest"):
        excess_pct = []
        for _ in range(loads):
            chosen = [points[at] for at in random.choice(len(points), 25, replace=False)]
            cost, speed = ("time_s", "limit") if path == "fastest" else ("co2_kg", "dynamic")
            trip = {"truck": TRUCK, "payload": f"{random.integers(CAPACITY_KG)}kg", "path": path, "speed": speed}
            prepared, exact = (network.matrix(chosen, exact=is_exact, **trip)[cost] for is_exact in (False, True))
            excess_pct.append(100 * (prepared / exact - 1))
        excess = pd.concat(excess_pct).dropna()
        print(
            f"{path}, {len(excess):,} trips: {(excess < 1e-6).mean():.1%} optimal, the worst {excess.max():.3f}% over"
        )


def judge_electric(network: "pgeco.Network") -> None:
    points, random = junctions(network)[1], np.random.default_rng(1)
    chosen = [points[at] for at in random.choice(len(points), 25, replace=False)]
    for path, speed in (("greenest", "dynamic"), ("fastest", "limit")):
        trips = network.matrix(chosen, truck="electric19", path=path, speed=speed).query("length_m > 0")
        km, hours = trips.length_m.sum() / 1000, trips.time_s.sum() / 3600
        print(f"electric19, {len(trips)} {path}: {trips.energy_kwh.sum() / km:.2f} kWh/km at {km / hours:.0f} km/h")


def judge_power(database: "pgeco.Database", network: "pgeco.Network") -> None:
    truck = database.truck(TRUCK)
    weight_n = (truck["curb_weight_kg"] + truck["capacity_kg"]) * truck["gravity_m_per_s2"]
    air_kg_per_m = truck["drag_coefficient"] * truck["air_density_kg_per_m3"] * truck["frontal_area_m2"] / 2
    for speed in ("dynamic", "limit"):
        route = network.route(_FOOT_OF_THE_PASS, _BEYOND_THE_PASS, truck=TRUCK, payload="100%", speed=speed)
        steps = pd.DataFrame(route.steps)
        angle, m_per_s = np.arctan(steps.grade), steps.speed_kmh / 3.6
        force_n = weight_n * (np.sin(angle) + truck["rolling_resistance"] * np.cos(angle)) + air_kg_per_m * m_per_s**2
        needed_kw = (force_n * m_per_s).max() / 1000 / truck["drivetrain_efficiency"]
        print(f"Andorra, {speed}: {route.ascent_m:.0f} m of climb needs {needed_kw:.0f} kW of {truck['power_kw']:.0f}")


def main() -> None:
    options = arguments(__doc__, trips=500, loads=8)
    logging.getLogger("pgeco").setLevel(logging.ERROR)
    porto, andorra = options.data / "porto", options.data / "andorra"
    with fresh_database() as database:
        network = database.import_network("porto", osm=porto / "porto.osm.pbf", dem=porto / "srtm.tif")
        judge_streets(network, options.trips)
        judge_margin(network, options.loads)
        judge_electric(network)
        judge_power(database, database.import_network("andorra", osm=andorra / "andorra-2026.osm.pbf", dem=andorra))


if __name__ == "__main__":
    main()
