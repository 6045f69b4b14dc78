"""The import of Porto, with heights, cost columns and preparing, against osm2pgrouting's import of the bare roads."""

import statistics
import sys
import tempfile
from pathlib import Path

import osmium
import psycopg
from psycopg.conninfo import conninfo_to_dict

from benchmarks.common import arguments, fresh_database, measure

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

        def run_each(watch_memory: bool) -> dict[str, tuple[float, float]]:
            figures = {name: measure(command, watch_memory=watch_memory) for name, command in commands.items()}
            for name in ("road", "paper"):
                database.drop_network(name)
            return figures

        watched = run_each(watch_memory=True)
        timed = [run_each(watch_memory=False) for _ in range(options.repeats)]
    seconds = {name: statistics.median(run[name][0] for run in timed) for name in commands}
    for name, (_, peak_gb) in watched.items():
        ratio = seconds[name] / seconds["osm2pgrouting"]
        print(f"{name}: {seconds[name]:.1f} s, {ratio:.2f} times osm2pgrouting, {peak_gb:.2f} GB with the database")


if __name__ == "__main__":
    main()
