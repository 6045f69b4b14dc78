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
        runs: dict[str, list[tuple[float, float]]] = {name: [] for name in commands}
        for _ in range(options.repeats):
            for name, command in commands.items():
                runs[name].append(measure(command))
            for name in ("road", "paper"):
                database.drop_network(name)
    seconds = {name: statistics.median(run[0] for run in runs[name]) for name in runs}
    for name in runs:
        ratio, peak_gb = seconds[name] / seconds["osm2pgrouting"], max(run[1] for run in runs[name])
        print(f"{name}: {seconds[name]:.1f} s, {ratio:.2f} times osm2pgrouting, {peak_gb:.2f} GB with the database")


if __name__ == "__main__":
    main()
