"""Every kind of search on Greater Porto, beside a plain pgr_dijkstra over a stored column, and Valhalla."""

import importlib.util
import logging
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psycopg
import pyproj

import pgeco
from benchmarks.common import arguments, fresh_database, junctions
from benchmarks.navigator import Valhalla

TRUCK, CAPACITY_KG = "tractor40", 25_000
_PLAIN = """SELECT count(*) FROM pgr_dijkstra(
                'SELECT id, source, target, co2_hdd_60_dynamic AS cost FROM pgeco_{0}.costs', %s::int, %s::int)"""
_PLAIN_MATRIX = """SELECT * FROM pgr_dijkstraCostMatrix(
                       'SELECT id, source, target, co2_hdd_60_dynamic AS cost FROM pgeco_{0}.costs', %s::int[])"""
_ROUTE = "SELECT * FROM pgeco.route(%s, %s::geometry, %s::geometry, %s, %s, %s, options => %s::jsonb)"
_REACH = "SELECT * FROM pgeco.reach(%s, %s::geometry, 2)"
_MATRIX = "SELECT * FROM pgeco.matrix(%s, %s::text[]::geometry[], NULL, %s, %s)"


def seconds(job: Callable[[], object]) -> float:
    """How long a job takes, even if the truck's limits leave it no route."""
    started = time.perf_counter()
    try:
        job()
    except (pgeco.NoRouteError, pgeco.SamePlaceError):
        pass
    except psycopg.Error as error:
        if error.sqlstate not in ("EC005", "EC006"):
            raise
    return time.perf_counter() - started


def route(
    connection: psycopg.Connection,
    network: str,
    origin: pgeco.Point,
    destination: pgeco.Point,
    payload_kg: float | None,
    truck: str | None = TRUCK,
    options: str = "{}",
    path: str = "greenest",
) -> None:
    """Ask for a route in SQL, and fetch all its rows."""
    connection.execute(_ROUTE, [network, origin.ewkt, destination.ewkt, truck, payload_kg, path, options]).fetchall()


def pairs(points: list[pgeco.Point], within_km: float = np.inf, seed: int = 1) -> Iterator[tuple[int, int]]:
    """Uniform pairs of positions in `points`, at most this far apart in a straight line."""
    random, earth = np.random.default_rng(seed), pyproj.Geod(ellps="WGS84")
    while True:
        a, b = random.integers(len(points), size=2)
        if 0 < earth.inv(points[a].lon, points[a].lat, points[b].lon, points[b].lat)[2] < 1000 * within_km:
            yield a, b


class Bench:
    """Times jobs on one network. A plain call follows every few, so that both meet the machine in the same state."""

    def __init__(self, network: "pgeco.Network", connection: psycopg.Connection) -> None:
        self.network, self.connection = network, connection
        self.ids, self.points = junctions(network)
        self.random = np.random.default_rng(2)

    def load_kg(self) -> float:
        return float(self.random.integers(CAPACITY_KG + 1))

    def some_points(self, count: int) -> list[pgeco.Point]:
        return [self.points[at] for at in self.random.choice(len(self.points), count, replace=False)]

    def run(self, label: str, count: int, job: Callable[..., object], within_km: float = np.inf) -> None:
        """Time `job(origin, destination)` on this many trips."""
        plain_s, own_s = [], []
        for number, (a, b) in zip(range(count), pairs(self.points, within_km), strict=False):
            own_s.append(seconds(partial(job, self.points[a], self.points[b])))
            if count < 50 or number % 5 == 0:
                query = _PLAIN.format(self.network.name)
                plain_s.append(seconds(partial(self.connection.execute, query, [int(self.ids[a]), int(self.ids[b])])))
        plain_ms = 1000 * np.median(plain_s)
        median_ms, high_ms = 1000 * np.percentile(own_s, [50, 90])
        calls = median_ms / plain_ms
        ratio = f"{calls:.1f} plain calls" if calls > 0.5 else f"{1 / calls:.1f} times faster than plain"
        print(f"{label}: {median_ms:,.1f} ms, 90% under {high_ms:,.1f}; {ratio} ({plain_ms:.0f} ms)", flush=True)


def time_default_trip(bench: Bench, trips: int) -> None:
    name = bench.network.name
    job = partial(route, bench.connection, name, payload_kg=None, truck=None)
    bench.run(f"{name} rules, a route's rows with no settings", trips, job)
    bench.run(f"{name} rules, its whole answer, as the command asks for it", trips, bench.network.route)


def _matrix(bench: Bench, points: list[str], truck: str, payload_kg: float | None) -> None:
    bench.connection.execute(_MATRIX, [bench.network.name, points, truck, payload_kg]).fetchall()


def time_any_load(bench: Bench, trips: int, folder: Path) -> None:
    network = bench.network

    def sql_route(origin: pgeco.Point, destination: pgeco.Point, truck: str = TRUCK, **settings: str) -> None:
        payload_kg = bench.load_kg() if truck == TRUCK else None
        route(bench.connection, network.name, origin, destination, payload_kg, truck, **settings)

    def reach(origin: pgeco.Point, _: pgeco.Point) -> None:
        bench.connection.execute(_REACH, [network.name, origin.ewkt]).fetchall()

    def within(origin: pgeco.Point, destination: pgeco.Point) -> None:
        network.route(origin, destination, truck=TRUCK, payload=f"{bench.load_kg()}kg", within="5%")

    def tradeoff(origin: pgeco.Point, destination: pgeco.Point) -> None:
        network.tradeoff(origin, destination, truck=TRUCK, payload=f"{bench.load_kg()}kg")

    def matrix(*_: pgeco.Point) -> None:
        _matrix(bench, [point.ewkt for point in bench.some_points(100)], TRUCK, bench.load_kg())

    def plain_matrix(*_: pgeco.Point) -> None:
        ids = bench.random.choice(bench.ids, 100, replace=False).tolist()
        bench.connection.execute(_PLAIN_MATRIX.format(network.name), [ids]).fetchall()

    ends = zip(bench.some_points(1000), bench.some_points(1000), strict=True)
    rows = [(a.lat, a.lon, b.lat, b.lon, bench.load_kg()) for a, b in ends]
    pd.DataFrame(rows, columns=["from_lat", "from_lon", "to_lat", "to_lon", "payload_kg"]).to_csv(folder / "trips.csv")

    bench.run("a random route", trips, sql_route)
    bench.run("up to 2 km", trips, sql_route, within_km=2)
    bench.run("up to 2 km, for a truck that is not prepared", trips // 2, partial(sql_route, truck="rigid12"), 2)
    prices = '{"hourly_cost": 22, "fuel_price": 1.55}'
    bench.run("the cheapest route", trips // 2, partial(sql_route, path="cheapest", options=prices))
    bench.run("the reach of 2 kg of CO2", 20, reach)
    bench.run("100 by 100", 10, matrix)
    bench.run("pgr_dijkstraCostMatrix, 100 by 100", 5, plain_matrix)
    bench.run("1,000 trips from a file", 1, lambda *_: network.route_trips(folder / "trips.csv", truck=TRUCK))
    bench.run("loads", 20, partial(network.loads, truck=TRUCK))
    bench.run("a route within 5%, with its baselines", 20, within)
    bench.run("tradeoff", 20, tradeoff)
    bench.run("a random route for a truck that is not prepared", 10, partial(sql_route, truck="rigid12"))
    bench.run("no motorways", 10, partial(sql_route, options='{"avoid_classes": ["motorway"]}'))


def time_valhalla(bench: Bench, trips: int, osm: Path, folder: Path) -> None:
    peer = Valhalla(osm, folder)

    def peer_route(origin: pgeco.Point, destination: pgeco.Point) -> None:
        try:
            peer.route(origin, destination)
        except RuntimeError as error:
            raise pgeco.NoRouteError(str(error)) from None

    bench.run("Valhalla, a random route", trips, peer_route)
    bench.run("Valhalla, 100 by 100", 1, lambda *_: peer.matrix(bench.some_points(100)))


def main() -> None:
    options = arguments(__doc__, trips=200)
    logging.getLogger("pgeco").setLevel(logging.ERROR)
    files = {"osm": options.data / "porto" / "porto.osm.pbf", "dem": options.data / "porto" / "srtm.tif"}
    with (
        fresh_database() as database,
        psycopg.connect(database.url, autocommit=True) as connection,
        tempfile.TemporaryDirectory() as folder,
    ):
        road = Bench(database.import_network("road", **files), connection)
        print(road.network.prepared().to_string(index=False))
        time_any_load(road, options.trips, Path(folder))
        if importlib.util.find_spec("valhalla"):
            time_valhalla(road, options.trips, files["osm"], Path(folder))
        time_default_trip(road, options.trips)
        time_default_trip(Bench(database.import_network("paper", rules="paper", **files), connection), options.trips)


if __name__ == "__main__":
    main()
