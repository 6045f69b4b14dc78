"""What the benchmarks share."""

import argparse
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

import pgeco


def arguments(description: str | None, **counts: int) -> argparse.Namespace:
    """The data folder, and an integer option for each keyword."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"), help="the real extracts")
    for name, default in counts.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    return parser.parse_args()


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


def measure(command: list, *, watch_memory: bool = True) -> tuple[float, float]:
    """Seconds, and the peak in GB of the command, its children and the private database together.

    Watching the memory takes processor time, which slows a command that uses every core. Without it the peak is 0.
    """
    server = _server()
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen(list(map(str, command)), stdout=output, stderr=subprocess.STDOUT)
        while True:
            try:
                status = process.wait(0.25)
                break
            except psutil.TimeoutExpired:
                if watch_memory:
                    peak = max(peak, _memory(process) + _memory(server))
        if status:
            output.seek(0)
            raise SystemExit(output.read())
    return time.perf_counter() - started, peak / 1e9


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
