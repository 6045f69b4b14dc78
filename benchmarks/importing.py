"""The import of Porto, with heights, cost columns and preparing, against osm2pgrouting's import of the bare roads."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import osmium
import psycopg
from psycopg.conninfo import conninfo_to_dict

from benchmarks.common import Measured, arguments, disk_bytes, fresh_database, measure

_PEER_CONFIG = "/usr/share/osm2pgrouting/mapconfig_for_cars.xml"


def import_command(name: str, osm: Path, dem: Path, rules: str = "road") -> list:
    """The command that a user would type."""
    return [sys.executable, "-m", "pgeco", "import", name, "--osm", osm, "--dem", dem, "--rules", rules]


def main() -> None:
    options = arguments(__doc__, repeats=3)
    osm, dem = options.data / "porto" / "porto.osm.pbf", options.data / "porto" / "srtm.tif"
    with fresh_database() as database, tempfile.TemporaryDirectory() as folder:
        # osm2pgrouting reads only XML. The conversion is not charged to it.
        xml = Path(folder) / "porto.osm"
        with osmium.SimpleWriter(xml) as writer:
            osmium.apply(str(osm), writer)
        with psycopg.connect(database.url) as connection:
            connection.execute("CREATE SCHEMA peer")
        server = ["--host", conninfo_to_dict(database.url)["host"], "--dbname", "pgeco", "--username", "pgeco"]
        commands = {
            "osm2pgrouting": [
                "osm2pgrouting",
                "--file",
                xml,
                "--conf",
                _PEER_CONFIG,
                "--schema",
                "peer",
                "--clean",
                *server,
            ],
            **{rules: import_command(rules, osm, dem, rules) for rules in ("road", "paper")},
        }

        bytes_per_arc = {}

        def run_each(watch_memory: bool) -> dict[str, Measured]:
            figures = {name: measure(command, watch_memory=watch_memory) for name, command in commands.items()}
            for name in ("road", "paper"):
                bytes_per_arc[name] = disk_bytes(database, name) / database.network(name).describe()["arc_count"]
                database.drop_network(name)
            return figures

        watched = run_each(watch_memory=True)
        timed = [run_each(watch_memory=False) for _ in range(options.repeats)]
    seconds = {name: np.percentile([run[name].seconds for run in timed], [50, 90]) for name in commands}
    for name, memory in watched.items():
        median_s, high_s = seconds[name]
        disk = f", {bytes_per_arc[name]:,.0f} bytes an arc on disk" if name in bytes_per_arc else ""
        print(
            f"{name}: {median_s:.1f} s (90% under {high_s:.1f}), {median_s / seconds['osm2pgrouting'][0]:.2f} times "
            f"osm2pgrouting, {memory.own_peak_gb:.2f} GB in the command, {memory.peak_gb:.2f} with the database{disk}"
        )


if __name__ == "__main__":
    main()
