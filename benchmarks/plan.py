"""A day's plan on Greater Porto: the command's time and memory, and its CO2 beside PyVRP's plan of least distance."""

import itertools
import json
import math
import shlex
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyvrp
import sqlalchemy
from pyvrp.stop import MaxIterations
from scipy.optimize import linear_sum_assignment

import pgeco
from benchmarks.common import city_network, database_arguments, junctions, measure, opened_database
from pgeco.fleet.ordering import NEAR_TIE
from pgeco.progress import side_by_side
from tests.support import plan_check

DATE = "2027-03-08"
PEER_ITERATIONS, PEER_SEEDS = 20_000, (0, 1)


class Round(NamedTuple):
    truck: str
    orders: tuple[int, ...]
    start_s: int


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


def peer_plan(network: pgeco.Network, orders: pd.DataFrame, vehicles: pd.DataFrame, path: str) -> list[list[Round]]:
    """PyVRP's best plan by the lengths of these paths. Its times are those of the paths that will be driven.

    Each round is given as its ties: either direction on any truck, if that is on time and about as short.
    """
    places = pd.concat([vehicles[:1], orders], ignore_index=True)[["lat", "lon"]]

    def matrix(truck: str, path: str, key: str) -> np.ndarray:
        cells = network.matrix(places, truck=truck, payload="50%", path=path)[key]
        return cells.fillna(1e7).round().astype(int).to_numpy().reshape(len(places), -1)

    counts = vehicles.groupby("truck").size()
    lengths_m = list(side_by_side(lambda truck: matrix(truck, path, "length_m"), counts.index))
    times_s = list(side_by_side(lambda truck: matrix(truck, "greenest", "time_s"), counts.index))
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
        lengths_m,
        times_s,
    )
    results = side_by_side(lambda seed: pyvrp.solve(data, MaxIterations(PEER_ITERATIONS), seed, False), PEER_SEEDS)
    best = min(results, key=pyvrp.Result.cost).best
    assert best.is_feasible()

    def ties(route: pyvrp.Route) -> list[Round]:
        visits = [visit.idx for visit in route if visit.is_client()]
        found = []
        for kind, each in itertools.product(range(len(counts)), {tuple(visits), tuple(visits[::-1])}):
            other = pyvrp.Route(data, list(each), kind)
            if other.is_feasible() and other.distance() <= NEAR_TIE * route.distance():
                found.append(Round(counts.index[kind], each, other.start_time()))
        return found

    return list(map(ties, best.routes()))


def peer_co2_kg(
    engine: sqlalchemy.Engine, network: pgeco.Network, orders: pd.DataFrame, vehicles: pd.DataFrame, path: str
) -> float:
    """That plan driven as pgeco's own is, on the greenest paths at dynamic speed, with each tie to its advantage."""
    depot = pgeco.Point(lat=vehicles.lat.iloc[0], lon=vehicles.lon.iloc[0]).ewkt

    def co2_kg(round_: Round) -> float:
        own = orders.iloc[list(round_.orders)]
        points = [depot, *(pgeco.Point(lat=row.lat, lon=row.lon).ewkt for row in own.itertuples()), depot]
        options = {
            "depart": (datetime.fromisoformat(DATE) + timedelta(seconds=round_.start_s)).isoformat(),
            "breaks": True,
            "service_s": [0, *(60 * own.service_min), 0],
            **{key: [None, *(f"{DATE}T" + own[key]), None] for key in ("window_from", "window_to")},
        }
        query = """SELECT sum(co2_kg)
                   FROM pgeco.tour_summary(%s, %s::text[]::geometry[], %s, NULL, %s, %s, options => %s)"""
        values = [network.name, points, [0.0, *map(float, own.drop_kg), 0.0], round_.truck, float(own.drop_kg.sum())]
        with engine.connect() as connection:
            return connection.exec_driver_sql(query, (*values, json.dumps(options))).scalar_one()

    def on_each_vehicle(ties: list[Round]) -> pd.Series:
        least_kg = pd.Series(map(co2_kg, ties)).groupby([each.truck for each in ties]).min()
        return vehicles.truck.map(least_kg).fillna(np.inf)

    costs_kg = np.array(list(side_by_side(on_each_vehicle, peer_plan(network, orders, vehicles, path))))
    return costs_kg[linear_sum_assignment(costs_kg)].sum()


def run(network: pgeco.Network, db: str | None, orders: pd.DataFrame, vehicles: pd.DataFrame) -> dict:
    """The figures of the command on one day."""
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
    return figures


def main() -> None:
    """Print the figures of the shared day, and of a larger one."""
    parser = database_arguments(__doc__)
    parser.add_argument("--orders", type=int, nargs="+", default=[60, 500], help="60 is the shared day itself")
    options = parser.parse_args()
    day = [pd.read_csv(options.data.parent / "cases" / "fleet" / f"{name}.csv") for name in ("orders", "vehicles")]
    with opened_database(options) as database:
        network = city_network(database, "porto", options.data)
        engine = sqlalchemy.create_engine(database.url.replace("postgresql:", "postgresql+psycopg:"))
        for count in options.orders:
            # The first day's time includes preparing rigid12, as a new user's would.
            is_shared = count == len(day[0])
            tables = day if is_shared else larger_day(network, *day, count)
            figures = run(network, options.db, *tables)
            for name, value in figures.items():
                print(f"{name}: {value:.2f}" if isinstance(value, float) else f"{name}: {value}", flush=True)
            for path in ("shortest", "greenest") if is_shared else ("shortest",):
                saved_pct = 100 * (1 - figures["CO2 kg"] / peer_co2_kg(engine, network, *tables, path))
                print(f"% saved on PyVRP's, by the lengths of the {path} paths: {saved_pct:.2f}", flush=True)
            print()


if __name__ == "__main__":
    main()
