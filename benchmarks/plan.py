"""A day's plan on Greater Porto: the command's time and memory, and its CO2 beside PyVRP's plan of least distance."""

import json
import math
import shlex
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyvrp
from pyvrp.stop import MaxIterations

import pgeco
from benchmarks.common import city_network, database_arguments, junctions, measure, opened_database
from tests.support import plan_check

DATE = "2027-03-08"
PEER_ITERATIONS, PEER_SEEDS = 20_000, 2


def larger_day(network: pgeco.Network, orders: pd.DataFrame, vehicles: pd.DataFrame, count: int) -> list[pd.DataFrame]:
    """Orders like the given ones at random junctions that a full truck can reach, and a fleet to match."""
    random = np.random.default_rng(1)
    _, points = junctions(network)
    drawn = [points[at] for at in random.choice(len(points), 2 * count, replace=False)]
    depot = vehicles[["lat", "lon"]][:1]
    there, back = network.matrix(depot, drawn, payload="100%"), network.matrix(drawn, depot, payload="100%")
    is_open = there.reachable & back.reachable & (there.destination_snap_m < 1)
    places = pd.DataFrame(map(vars, drawn))[is_open][:count]
    orders = orders.sample(count, replace=True, random_state=1).assign(
        order=[f"B{number}" for number in range(count)], lat=places.lat.to_numpy(), lon=places.lon.to_numpy()
    )
    copies = range(math.ceil(1.05 * count / 60))
    return [orders, pd.concat([vehicles.assign(vehicle=vehicles.vehicle + f"-{copy}") for copy in copies])]


def seconds(clock: str) -> int:
    return 3600 * int(clock[:2]) + 60 * int(clock[3:])


def peer_plan(network: pgeco.Network, orders: pd.DataFrame, vehicles: pd.DataFrame, path: str) -> pyvrp.Solution:
    """PyVRP's best plan by the lengths of these paths. Its times are those of the paths that will be driven."""
    places = pd.concat([vehicles[:1], orders], ignore_index=True)[["lat", "lon"]]

    def matrix(truck: str, path: str, key: str) -> np.ndarray:
        cells = network.matrix(places, truck=truck, payload="50%", path=path)[key]
        return cells.fillna(1e7).round().astype(int).to_numpy().reshape(len(places), -1)

    counts = vehicles.groupby("truck").size()
    shift = {"tw_early": seconds(vehicles.shift_from.iloc[0]), "tw_late": seconds(vehicles.shift_to.iloc[0])}
    data = pyvrp.ProblemData(
        [pyvrp.Location(place.lon, place.lat) for place in places.itertuples()],
        [
            pyvrp.Client(at, [row.drop_kg], [0], 60 * row.service_min, seconds(row.window_from), seconds(row.window_to))
            for at, row in enumerate(orders.itertuples(), 1)
        ],
        [pyvrp.Depot(0)],
        [
            pyvrp.VehicleType(count, [plan_check.CAPACITIES_KG[truck]], profile=at, **shift)
            for at, (truck, count) in enumerate(counts.items())
        ],
        [matrix(truck, path, "length_m") for truck in counts.index],
        [matrix(truck, "greenest", "time_s") for truck in counts.index],
    )
    results = [pyvrp.solve(data, MaxIterations(PEER_ITERATIONS), seed, False) for seed in range(PEER_SEEDS)]
    best = min(results, key=pyvrp.Result.cost).best
    assert best.is_feasible()
    return best


def peer_co2_kg(network: pgeco.Network, orders: pd.DataFrame, vehicles: pd.DataFrame, path: str) -> float:
    """That plan driven as pgeco's own is: on the greenest paths at dynamic speed."""
    trucks = sorted(set(vehicles.truck))
    depot = vehicles[["lat", "lon"]][:1]
    total_kg = 0.0
    for route in peer_plan(network, orders, vehicles, path).routes():
        own = orders.iloc[[visit.idx for visit in route if visit.is_client()]].drop(columns="customer")
        how = {"truck": trucks[route.vehicle_type()], "payload": f"{own.drop_kg.sum()}kg", "breaks": True}
        depart = datetime.fromisoformat(DATE) + timedelta(seconds=route.start_time())
        total_kg += network.tour(pd.concat([depot, own, depot]), depart=depart, **how).co2_kg
    return total_kg


def run(network: pgeco.Network, db: str | None, orders: pd.DataFrame, vehicles: pd.DataFrame, paths: list[str]) -> dict:
    """The figures of one day."""
    with tempfile.TemporaryDirectory() as folder:
        orders_file, vehicles_file, printed = (Path(folder) / name for name in ("o.csv", "v.csv", "plan.json"))
        orders.to_csv(orders_file, index=False)
        vehicles.to_csv(vehicles_file, index=False)
        command = [sys.executable, "-m", "pgeco", "plan", network.name, orders_file, "--vehicles", vehicles_file]
        command += ["--date", DATE, "--json", *(["--db", db] if db else [])]
        took_s, peak_gb, _ = measure(["sh", "-c", f"{shlex.join(map(str, command))} > {shlex.quote(str(printed))}"])
        plan = json.loads(printed.read_text(encoding="utf-8"))
        faults = plan_check.faults(plan, plan_check.read(orders_file), plan_check.read(vehicles_file), DATE)
    figures = {"orders": len(orders), "seconds": took_s, "peak GB": peak_gb, "faults": faults}
    figures |= {"unplanned": len(plan["unplanned"]), "rounds": len(plan["rounds"]), "CO2 kg": plan["co2_kg"]}
    figures["% saved on its own plan of least distance"] = plan["baselines"]["shortest"]["co2_saved_pct"]
    for path in paths:
        other_kg = peer_co2_kg(network, orders, vehicles, path)
        figures[f"% saved on PyVRP's, by the lengths of the {path} paths"] = 100 * (1 - plan["co2_kg"] / other_kg)
    return figures | {"kg saved by spending waits": plan["waiting_saved_co2_kg"]}


def main() -> None:
    """Print the figures of the shared day, and of a larger one."""
    parser = database_arguments(__doc__)
    parser.add_argument("--orders", type=int, nargs="+", default=[60, 500], help="60 is the shared day itself")
    options = parser.parse_args()
    day = [pd.read_csv(options.data.parent / "cases" / "fleet" / f"{name}.csv") for name in ("orders", "vehicles")]
    with opened_database(options) as database:
        network = city_network(database, "porto", options.data)
        for count in options.orders:
            # The first day's time includes preparing rigid12, as a new user's would.
            is_shared = count == len(day[0])
            tables = day if is_shared else larger_day(network, *day, count)
            figures = run(network, options.db, *tables, ["shortest", "greenest"] if is_shared else ["shortest"])
            for name, value in figures.items():
                print(f"{name}: {value:.2f}" if isinstance(value, float) else f"{name}: {value}", flush=True)
            print()


if __name__ == "__main__":
    main()
