"""Is the greenest path still the greenest when one driver drives all the paths in the traffic simulator SUMO?

docs/researcher/benchmarks.md gives the method.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import pgeco
from benchmarks.common import fresh_database, junctions
from benchmarks.pricing import changed_truck, fuel_l_per_s
from benchmarks.simulator import TOP_SPEED_KMH, Town

TRUCK = "tractor40"
PATHS = ("greenest", "fastest", "shortest")
AS_ADVISED = "as advised"
AT_THE_LIMIT = f"at the limit, up to {TOP_SPEED_KMH} km/h"
# The OSM file and the raster of each city, which is also the name of its network.
CITIES = {
    "portland": ("portland/portland.osm.pbf", "portland/ned.tif"),
    "porto_2022": ("porto-city/porto-2022.osm.pbf", "porto/srtm.tif"),
}
_SHORTEST_TRIP_M = 1000
_AT_THE_JUNCTION_M = 0.5

# For each plan, the route on each path.
Trip = dict[str, dict[str, "pgeco.Route"]]


def plan_trips(network: "pgeco.Network", plans: dict[str, dict], count: int, seed: int) -> list[Trip]:
    """Random trips that the truck can make from one junction to another."""
    points, random, trips = junctions(network)[1], np.random.default_rng(seed), []
    while len(trips) < count:
        ends = [points[at] for at in random.choice(len(points), 2, replace=False)]
        try:
            greenest = {plan: network.route(*ends, payload="60%", **settings) for plan, settings in plans.items()}
        except (pgeco.NoRouteError, pgeco.SamePlaceError):
            continue
        advised = greenest[AS_ADVISED]
        is_at_junctions = max(advised.origin_snap_m, advised.destination_snap_m) < _AT_THE_JUNCTION_M
        if is_at_junctions and advised.baselines["shortest"].length_m > _SHORTEST_TRIP_M:
            trips.append({plan: _paths(route) for plan, route in greenest.items()})
    return trips


def _paths(greenest: "pgeco.Route") -> dict[str, "pgeco.Route"]:
    """All three at one speed policy, so that a claim is for the path alone, as a driven saving is."""
    return {"greenest": greenest, "fastest": greenest.baselines["usual"], "shortest": greenest.baselines["shortest"]}


def driven_arcs(route: "pgeco.Route") -> list[int]:
    """A trip from a junction may begin or end with an arc of which it drives nothing."""
    first, last = (step["length_m"] < _AT_THE_JUNCTION_M for step in (route.steps[0], route.steps[-1]))
    return route.arcs[first : len(route.arcs) - last]


def priced_l(database: "pgeco.Database", payload_kg: float, seconds: pd.DataFrame) -> pd.Series:
    """Each truck's fuel. A second is priced at its mean speed, so that speeding up costs just the kinetic energy."""
    changes = seconds.groupby("truck").diff().dropna()
    seconds = seconds.loc[changes.index]
    mean_m_per_s = (seconds.speed_m_per_s - changes.speed_m_per_s / 2).to_numpy()
    slope_sine = (changes.height_m.to_numpy() / mean_m_per_s.clip(min=0.1)).clip(-0.9, 0.9)
    litres = fuel_l_per_s(database, TRUCK, payload_kg, 3.6 * mean_m_per_s, slope_sine, changes.speed_m_per_s.to_numpy())
    return pd.Series(litres).groupby(seconds.truck.to_numpy()).sum()


def drive(database: "pgeco.Database", town: Town, trips: list[Trip]) -> pd.DataFrame:
    """A row for each plan, path and trip, with pgeco's figures and the driven ones."""
    truck = database.truck(TRUCK)
    payload_kg = trips[0][AS_ADVISED]["greenest"].payload_kg
    rounds = {(plan, path): [trip[plan][path] for trip in trips] for plan in trips[0] for path in PATHS}
    arcs = [[driven_arcs(route) for route in routes] for routes in rounds.values()]
    driven, seconds = town.drive(arcs, truck["curb_weight_kg"] + payload_kg)
    rows = pd.DataFrame(
        {"plan": plan, "path": path, "trip": number}
        | {"pgeco_l": route.fuel_l, "pgeco_s": route.time_s, "pgeco_m": route.length_m}
        for (plan, path), routes in rounds.items()
        for number, route in enumerate(routes)
    )
    rows = rows.assign(
        priced_l=priced_l(database, payload_kg, seconds),
        hbefa_l=driven.hbefa_g / truck["fuel_density_g_per_l"],
        driven_s=driven.time_s,
        driven_m=driven.length_m,
    )
    # Two trucks can block each other, which says nothing about their paths.
    return rows[~rows.trip.isin(rows.trip[driven.was_stuck])]


def _mean(values: pd.Series) -> str:
    return f"{100 * values.mean(skipna=False):.1f} ± {100 * values.sem():.1f}"


def report(rows: pd.DataFrame) -> str:
    """One plan's savings, and its figures against the driven ones. Each is a mean over the trips."""
    paths = {path: rows[rows.path == path].set_index("trip") for path in PATHS}
    judges = {"pgeco claims": "pgeco_l", "SUMO's speeds, priced": "priced_l", "SUMO's HBEFA4": "hbefa_l"}
    savings = {
        f"against {path}": {
            judge: _mean(1 - paths["greenest"][column] / paths[path][column]) for judge, column in judges.items()
        }
        for path in PATHS[1:]
    }
    shares = {
        path: {
            "litres, % of priced": _mean(trips.pgeco_l / trips.priced_l),
            "litres, % of HBEFA4": _mean(trips.pgeco_l / trips.hbefa_l),
            "minutes, % of driven": _mean(trips.pgeco_s / trips.driven_s),
            "length, % of driven": _mean(trips.pgeco_m / trips.driven_m),
            "driven: L, min, km": f"{trips.priced_l.mean():.2f}, {trips.driven_s.mean() / 60:.1f}, "
            f"{trips.driven_m.mean() / 1000:.2f}",
        }
        for path, trips in paths.items()
    }
    return f"Fuel saved by the greenest path, %\n{pd.DataFrame(savings)}\npgeco's own figures\n{pd.DataFrame(shares)}"


def judge(database: "pgeco.Database", city: str, options: argparse.Namespace) -> pd.DataFrame:
    osm, dem = (options.data / name for name in CITIES[city])
    if city not in set(database.networks().name):
        database.import_network(city, osm=osm, dem=dem, covered_only=True)
    network = database.network(city)
    driving = {"driving": options.driving} if options.driving else {}
    with changed_truck(database, TRUCK, max_speed_kmh=TOP_SPEED_KMH) as capped_truck:
        network.prepare(capped_truck)
        plans = {
            AS_ADVISED: {"truck": TRUCK, **driving},
            AT_THE_LIMIT: {"truck": capped_truck, "speed": "limit", **driving},
        }
        trips = plan_trips(network, plans, options.trips, options.seed)
    with tempfile.TemporaryDirectory() as folder:
        return drive(database, Town(network, osm, Path(folder)), trips)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"), help="the real extracts")
    parser.add_argument("--city", choices=CITIES, help="by default, each")
    parser.add_argument("--trips", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--driving", choices=("real", "steady"), help="by default, the network's own")
    parser.add_argument(
        "--db",
        nargs="?",
        const="",
        metavar="URL",
        help="use this database, or with no URL your usual one; a city is imported only if no network has its name",
    )
    parser.add_argument("--rows", type=Path, metavar="FOLDER", help="write each trip's figures to FOLDER/CITY.csv")
    options = parser.parse_args()
    with fresh_database() if options.db is None else pgeco.connect(options.db or None) as database:
        for city in [options.city] if options.city else CITIES:
            rows = judge(database, city, options)
            if options.rows:
                rows.to_csv(options.rows / f"{city}.csv", index=False)
            for plan, of_plan in rows.groupby("plan"):
                print(f"\n== {city}, {of_plan.trip.nunique()} trips, planned {plan}\n{report(of_plan)}", flush=True)


if __name__ == "__main__":
    main()
