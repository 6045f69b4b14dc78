"""What the benchmarks share."""

import argparse
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import psycopg

import pgeco

_SHORTEST_TRIP_M = 1000
AT_THE_JUNCTION_M = 0.5


class City(NamedTuple):
    """Files in the data folder. `dem` has a pattern for one raster or several."""

    osm: str
    dem: str


# Each is imported as the network of its name.
CITIES = {
    "portland": City("portland/portland.osm.pbf", "portland/ned.tif"),
    "porto": City("porto/porto.osm.pbf", "porto/srtm.tif"),
    "porto_2022": City("porto-city/porto-2022.osm.pbf", "porto/srtm.tif"),
    "bayreuth": City("bayreuth/north-bayreuth.osm.gz", "bayreuth/*.hgt.zip"),
    "andorra": City("andorra/andorra-2026.osm.pbf", "andorra/*.hgt.zip"),
}


def arguments(description: str | None, **counts: int) -> argparse.Namespace:
    """The data folder, and an integer option for each keyword."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"), help="the real extracts")
    for name, default in counts.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    return parser.parse_args()


def database_arguments(description: str | None) -> argparse.ArgumentParser:
    """The data folder, and --db for `opened_database`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"), help="the real extracts")
    parser.add_argument(
        "--db",
        nargs="?",
        const="",
        metavar="URL",
        help="use this database, or with no URL your usual one; a city is imported only if no network has its name",
    )
    return parser


def city_arguments(description: str | None, *cities: str) -> argparse.ArgumentParser:
    """The options of a benchmark that plans random trips, by default in these cities."""
    parser = database_arguments(description)
    parser.add_argument("--city", nargs="+", choices=CITIES, default=cities)
    parser.add_argument("--trips", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rows", type=Path, metavar="FOLDER", help="write each trip's figures to FOLDER/CITY.csv")
    return parser


def opened_database(options: argparse.Namespace) -> AbstractContextManager["pgeco.Database"]:
    """The database that --db names, or else a fresh one."""
    return fresh_database() if options.db is None else pgeco.connect(options.db or None)


def city_network(database: "pgeco.Database", city: str, data: Path) -> "pgeco.Network":
    if city not in set(database.networks().name):
        osm, dem = CITIES[city]
        database.import_network(city, osm=data / osm, dem=sorted(data.glob(dem)), covered_only=True)
    return database.network(city)


@contextmanager
def fresh_database() -> Iterator["pgeco.Database"]:
    """A private database in a temporary home, which commands started from here use too."""
    with tempfile.TemporaryDirectory() as home:
        os.environ["PGECO_HOME"] = home
        os.environ.pop("PGECO_DB", None)
        try:
            with pgeco.connect() as database:
                yield database
        finally:
            pgeco.stop()


class Measured(NamedTuple):
    """A command's time, and its peaks of memory."""

    seconds: float
    peak_gb: float  # Of the command, its children and the private database together.
    own_peak_gb: float


def measure(command: list, *, watch_memory: bool = True) -> Measured:
    """Run a command. Watching all the memory slows one that uses every core; without it `peak_gb` is 0."""
    server = _server()
    started, peak, own_peak = time.perf_counter(), 0, 0
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen(list(map(str, command)), stdout=output, stderr=subprocess.STDOUT)
        while True:
            try:
                status = process.wait(0.25)
                break
            except psutil.TimeoutExpired:
                own_peak = max(own_peak, _highest_resident(process))
                if watch_memory:
                    peak = max(peak, _memory(process) + _memory(server))
        if status:
            output.seek(0)
            raise SystemExit(output.read())
    return Measured(time.perf_counter() - started, peak / 1e9, own_peak / 1e9)


def _highest_resident(process: psutil.Process) -> int:
    """The most that a process has held so far, as Linux records it."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return 1024 * int(found[1]) if found else 0


def disk_bytes(database: "pgeco.Database", network: str) -> int:
    """The size of a network's tables with their indexes."""
    query = """SELECT sum(pg_total_relation_size(oid))::bigint FROM pg_class
               WHERE relnamespace = %s::regnamespace AND relkind = 'r'"""
    with psycopg.connect(database.url) as connection:
        return connection.execute(query, [f"pgeco_{network}"]).fetchall()[0][0]


def cpu_s() -> float:
    """The processor time so far of the commands, and of the private database's sessions, that have ended."""
    time.sleep(1)  # A session ends just after its command.
    times = [process.cpu_times() for process in (psutil.Process(), _server())]
    return sum(each.children_user + each.children_system for each in times)


def _server() -> psutil.Process:
    pid_file = Path(os.environ["PGECO_HOME"]) / "cluster" / "postmaster.pid"
    return psutil.Process(int(pid_file.read_text().split()[0]))


def _memory(parent: psutil.Process) -> int:
    """Proportional set sizes, which count the server's shared buffers once. Needs Linux."""
    total = 0
    try:
        for process in (parent, *parent.children(recursive=True)):
            try:
                total += process.memory_full_info().pss
            except psutil.AccessDenied:
                total += process.memory_info().rss
    except psutil.NoSuchProcess:
        pass
    return total


def junctions(network: "pgeco.Network") -> tuple[np.ndarray, list[pgeco.Point]]:
    """The ids and positions of the junctions and dead ends on through roads, in the order of their OSM ids."""
    vertices = network.vertices().sort_values("osm_node_id")
    vertices = vertices[vertices.is_junction & vertices.zone_id.isna()]
    return vertices.id.to_numpy(), [pgeco.Point(lat=point.y, lon=point.x) for point in vertices.geometry]


def is_from_junction_to_junction(route: "pgeco.Route") -> bool:
    """Whether the route was not moved off its junctions, and is long enough to judge."""
    is_at_junctions = max(route.origin_snap_m, route.destination_snap_m) < AT_THE_JUNCTION_M
    return is_at_junctions and route.baselines["shortest"].length_m > _SHORTEST_TRIP_M


def random_routes(network: "pgeco.Network", plans: dict[str, dict], count: int, seed: int) -> list[dict]:
    """For random trips from one junction to another, the route with each plan's settings."""
    points, random, trips = junctions(network)[1], np.random.default_rng(seed), []
    while len(trips) < count:
        ends = [points[at] for at in random.choice(len(points), 2, replace=False)]
        try:
            routes = {name: network.route(*ends, **settings) for name, settings in plans.items()}
        except (pgeco.NoRouteError, pgeco.SamePlaceError, pgeco.OffNetworkError):
            continue
        if is_from_junction_to_junction(next(iter(routes.values()))):
            trips.append(routes)
    return trips
