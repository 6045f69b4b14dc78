"""Flows on Greater Porto, timed as a command; a 30 zone's fastest trips; and catchments, set beside routes."""

import sys
import tempfile
import time
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import psycopg
import shapely

import pgeco
from benchmarks.common import city_network, database_arguments, junctions, measure, opened_database

_LOADS_KG = (0, 12_000, 24_000)
_CENTRE = shapely.box(-8.645, 41.138, -8.585, 41.172)
_ZONE = shapely.box(-8.635, 41.138, -8.595, 41.165)


def trip_tables(points: list[pgeco.Point], count: int) -> dict[str, pd.DataFrame]:
    """Three kinds of table. No two trips in one are equal, so none is spared."""
    random = np.random.default_rng(1)
    places = np.array([f"{point.lat},{point.lon}" for point in points])
    zones = random.choice(places, round(count**0.5), replace=False)
    between_zones = pd.MultiIndex.from_product([zones, zones], names=["from", "to"]).to_frame(index=False)
    scattered = pd.DataFrame(random.choice(places, (count, 2)), columns=["from", "to"])
    tables = {
        "between zones, three loads": between_zones.assign(payload_kg=random.choice(_LOADS_KG, len(between_zones))),
        "scattered, three loads": scattered.assign(payload_kg=random.choice(_LOADS_KG, count)),
        "scattered, each its own load": scattered.assign(payload_kg=random.integers(0, 25_000, count)),
    }
    return {name: table.assign(count=random.integers(1, 30, len(table))) for name, table in tables.items()}


def plain_call_s(url: str, vertex_ids: np.ndarray) -> float:
    """The median time of pgr_dijkstra over a stored column."""
    edges = "SELECT id, source, target, co2_hdd_60_dynamic AS cost FROM pgeco_porto.costs"
    times_s = []
    with psycopg.connect(url) as connection:
        for ends in np.random.default_rng(1).choice(vertex_ids, (15, 2)).tolist():
            started = time.perf_counter()
            connection.execute("SELECT count(*) FROM pgr_dijkstra(%s, %s::integer, %s::integer)", [edges, *ends])
            times_s.append(time.perf_counter() - started)
    return float(np.median(times_s))


def time_flows(network: pgeco.Network, url: str, trip_count: int) -> None:
    vertex_ids, points = junctions(network)
    for name, trips in trip_tables(points, trip_count).items():
        with tempfile.TemporaryDirectory() as folder:
            table, layers = Path(folder, "trips.csv"), Path(folder, "flows.gpkg")
            trips.to_csv(table, index=False)
            command = [sys.executable, "-m", "pgeco", "--db", url, "flows", network.name, table, "-o", layers]
            seconds = measure(command, watch_memory=False).seconds
        trips_per_call = plain_call_s(url, vertex_ids) * len(trips) / seconds
        print(f"{len(trips):,} trips {name}: {seconds:.0f} s, {trips_per_call:.1f} in a plain call", flush=True)


def judge_a_zone(network: pgeco.Network, trip_count: int) -> None:
    """Count the fastest trips through central Porto that a 30 zone makes quicker."""
    zone = geopandas.GeoDataFrame({"maxspeed": [30]}, geometry=[_ZONE], crs=4326)
    zoned = network.edit(zone, name="porto_zoned", replace=True)
    places = [f"{at.lat},{at.lon}" for at in junctions(network)[1] if shapely.contains_xy(_CENTRE, at.lon, at.lat)]
    ends = pd.DataFrame(np.random.default_rng(1).choice(places, (trip_count, 2)), columns=["from", "to"])
    for truck in ("tractor40", "ldd"):
        trips = network.flows(ends, against=zoned.name, truck=truck).trips
        change_s = trips.change_fastest_time_s.dropna()
        print(
            f"{truck}: a 30 zone adds {change_s.mean():.1f} s to {len(change_s):,} trips. "
            f"{np.mean(change_s < -1):.1%} get quicker, by up to {-change_s.min():.0f} s, "
            f"which takes {-change_s.clip(upper=0).mean():.1f} s off that mean",
            flush=True,
        )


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
    for name, default in {"trips": 10_000, "zoned": 1000, "depots": 4, "roads": 50}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    with opened_database(given) as database:
        network = city_network(database, "porto", given.data)
        time_flows(network, database.url, given.trips)
        judge_catchments(network, given.depots, given.roads)
        judge_a_zone(city_network(database, "porto_2022", given.data), given.zoned)


if __name__ == "__main__":
    main()
