"""Flows of random trips on Greater Porto, timed as a command; and catchments, timed and set beside routes."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import pgeco
from benchmarks.common import city_network, database_arguments, junctions, measure, opened_database


def time_flows(network: pgeco.Network, url: str, trip_count: int) -> None:
    """Every trip differs, so none is spared. Each has its own load and count."""
    points, random = junctions(network)[1], np.random.default_rng(1)
    ends = np.array([f"{point.lat},{point.lon}" for point in points])[
        random.integers(len(points), size=(trip_count, 2))
    ]
    loads_kg, counts = random.integers(0, 25_000, trip_count), random.integers(1, 30, trip_count)
    with tempfile.TemporaryDirectory() as folder:
        table, layers = Path(folder, "trips.csv"), Path(folder, "flows.gpkg")
        pd.DataFrame(ends, columns=["from", "to"]).assign(payload_kg=loads_kg, count=counts).to_csv(table, index=False)
        command = [sys.executable, "-m", "pgeco", "--db", url, "flows", network.name, table, "-o", layers]
        seconds = measure(command, watch_memory=False).seconds
    print(f"{trip_count:,} trips: {seconds:.0f} s, {1000 * seconds / trip_count:.1f} ms a trip", flush=True)


def judge_catchments(network: pgeco.Network, depot_count: int, road_count: int) -> None:
    """For random roads, drive to the middle and back from every depot."""
    points, random = junctions(network)[1], np.random.default_rng(2)
    depots = {number: points[at] for number, at in enumerate(random.choice(len(points), depot_count, replace=False))}
    started = time.perf_counter()
    roads = network.catchments(depots, payload="20t").roads
    print(f"{depot_count} depots: {time.perf_counter() - started:.0f} s for {len(roads):,} roads", flush=True)

    roads = roads[~roads.highway.str.contains("motorway|link")].sample(road_count, random_state=3)
    middles = roads.to_crs(roads.estimate_utm_crs()).interpolate(0.5, normalized=True).to_crs(4326)
    rows = [
        (*ends, payload)
        for middle in (f"{point.y},{point.x}" for point in middles)
        for depot in (f"{point.lat},{point.lon}" for point in depots.values())
        for ends, payload in (((depot, middle), "20t"), ((middle, depot), "0t"))
    ]
    driven = network.flows(pd.DataFrame(rows, columns=["from", "to", "payload"])).trips
    driven_kg = driven.co2_kg.to_numpy().reshape(road_count, depot_count, 2).sum(axis=2)
    own_kg = driven_kg[np.arange(road_count), roads.depot]
    error_pct, regret_pct = 100 * (roads.co2_kg / own_kg - 1), 100 * (own_kg / np.nanmin(driven_kg, axis=1) - 1)
    print(
        f"Estimate against routes: mean {error_pct.mean():+.1f}%, median {error_pct.abs().median():.1f}% off,", end=" "
    )
    print(f"90th percentile {error_pct.abs().quantile(0.9):.1f}%. No route: {np.isnan(own_kg).sum()}")
    print(
        f"The depot is the routes' best on {np.mean(regret_pct < 1e-9):.0%}, at worst {np.nanmax(regret_pct):.1f}% over"
    )


def main() -> None:
    parser = database_arguments(__doc__)
    for name, default in {"trips": 10_000, "depots": 4, "roads": 50}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    with opened_database(given) as database:
        network = city_network(database, "porto", given.data)
        time_flows(network, database.url, given.trips)
        judge_catchments(network, given.depots, given.roads)


if __name__ == "__main__":
    main()
