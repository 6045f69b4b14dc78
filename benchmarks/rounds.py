"""Ordering the stops of rounds on Greater Porto: how long the command takes, and its order beside PyVRP's."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyvrp
from pyvrp.stop import MaxIterations

import pgeco
from benchmarks.common import arguments, fresh_database, junctions

TRUCK, LOAD_KG = "tractor40", 24_000
ROUNDS_OF_SIZE = {60: 3, 9: 2, 17: 2}


def random_round(network: pgeco.Network, stop_count: int, seed: int) -> pd.DataFrame:
    """From a depot and back, with a drop at each stop between. The stops are junctions that a full truck can reach."""
    random = np.random.default_rng(seed)
    _, points = junctions(network)
    drawn = [points[at] for at in random.choice(len(points), 2 * stop_count, replace=False)]
    there = network.matrix(drawn[:1], drawn, truck=TRUCK, payload="100%").reachable
    back = network.matrix(drawn, drawn[:1], truck=TRUCK, payload="100%").reachable
    chosen = [point for point, is_open in zip(drawn, there & back, strict=True) if is_open][: stop_count - 1]
    drops_kg = np.floor(LOAD_KG * random.dirichlet(np.ones(stop_count - 2)))
    stops = pd.DataFrame([{"lat": point.lat, "lon": point.lon} for point in [*chosen, chosen[0]]])
    return stops.assign(drop_kg=[0, *drops_kg, 0], pickup_kg=[drops_kg.sum()] + [0] * (stop_count - 1))


def peer_co2_kg(network: pgeco.Network, stops: pd.DataFrame) -> float:
    """The CO2 of PyVRP's order for the matrix at half the load, which is the cookbook's way."""
    places = stops.iloc[:-1]
    model = pyvrp.Model()
    locations = [model.add_location(place.lon, place.lat) for place in places.itertuples()]
    model.add_depot(locations[0])
    for location in locations[1:]:
        model.add_client(location)
    model.add_vehicle_type(1)
    for cell in network.matrix(places[["lat", "lon"]], truck=TRUCK, payload=f"{LOAD_KG / 2}kg").itertuples():
        ends = locations[int(cell.origin) - 1], locations[int(cell.destination) - 1]
        model.add_edge(*ends, distance=round(1000 * cell.co2_kg))
    [route] = model.solve(MaxIterations(5000), seed=1, display=False).best.routes()
    order = [0, *(visit.idx + 1 for visit in route if visit.is_client()), len(places)]
    return network.tour(stops.iloc[order], truck=TRUCK).co2_kg


def run(network: pgeco.Network, stop_count: int, seed: int) -> dict[str, float]:
    """The figures of one round."""
    stops = random_round(network, stop_count, seed)
    with tempfile.TemporaryDirectory() as folder:
        stops.to_csv(file := Path(folder) / "stops.csv", index=False)
        command = [sys.executable, "-m", "pgeco", "tour", network.name, file, "--truck", TRUCK, "--reorder", "--json"]
        started_s = time.perf_counter()
        tour = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
        took_s = time.perf_counter() - started_s
    return {
        "stops": stop_count,
        "seconds": took_s,
        "% saved on the shortest order": tour["orders"]["shortest"]["co2_saved_pct"],
        "by shortest paths": tour["orders"]["shortest_paths"]["co2_saved_pct"],
        "on PyVRP's": 100 * (1 - tour["co2_kg"] / peer_co2_kg(network, stops)),
    }


def main() -> None:
    """Print a row for each round."""
    given = arguments(__doc__)
    with fresh_database() as database:
        folder = given.data / "porto"
        network = database.import_network("porto", osm=folder / "porto.osm.pbf", dem=folder / "srtm.tif")
        for stop_count, round_count in ROUNDS_OF_SIZE.items():
            rows = [run(network, stop_count, seed) for seed in range(round_count)]
            print(pd.DataFrame(rows).round(1).to_string(index=False), flush=True)


if __name__ == "__main__":
    main()
