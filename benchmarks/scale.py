"""Provence against Greater Porto: the import's time, memory and disk, and the time of short and of long trips.

With --copies, joined copies of Porto take the place of Provence. 46 of them have 10 million arcs.
"""

import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psycopg

import pgeco
from benchmarks import tiling
from benchmarks.common import arguments, cpu_s, disk_bytes, fresh_database, measure
from benchmarks.importing import import_command
from benchmarks.routes import seconds

_SHORT_M = 3000
_PRICES = {"hourly_cost": 40, "fuel_price": 1.6}
# Each kind of trip: whether it is short, its truck, its path and its options.
_KINDS = {
    "3 km, tractor40": (True, "tractor40", "greenest", {}),
    "3 km, rigid12": (True, "rigid12", "greenest", {}),
    "3 km, cheapest": (True, "tractor40", "cheapest", _PRICES),
    "random, tractor40": (False, "tractor40", "greenest", {}),
}
_ROUTE = "SELECT * FROM pgeco.route(%s, %s::geometry, %s::geometry, %s, path => %s, options => %s::jsonb)"
# Random junctions, each with the junction that is nearest to a point 3 km from it.
_ENDS = f"""
    SELECT start.geom::text, near.geom::text
    FROM (SELECT id, geom FROM pgeco_{{0}}.vertices WHERE is_junction AND zone_id IS NULL
          ORDER BY md5(id::text) LIMIT %s) start,
         ST_Project(start.geom::geography, {_SHORT_M}, radians(start.id %% 360)) aim,
         LATERAL (SELECT geom FROM pgeco_{{0}}.vertices WHERE is_junction AND zone_id IS NULL
                  ORDER BY geom <-> aim::geometry LIMIT 1) near
    WHERE ST_DWithin(near.geom::geography, aim, {_SHORT_M / 6})"""
_GATES = """
    SELECT DISTINCT osm_node_id AS node, ST_X(v.geom) AS lon, ST_Y(v.geom) AS lat, highway
    FROM pgeco_porto.vertices v JOIN pgeco_porto.arcs a ON a.source = v.id
    WHERE osm_node_id IS NOT NULL AND a.zone_id IS NULL ORDER BY 1, 4"""


def time_import(database: "pgeco.Database", name: str, osm: Path, dem: Path) -> None:
    before_s = cpu_s()
    run = measure([*import_command(name, osm, dem), "--covered-only"], watch_memory=False)
    processor_s = cpu_s() - before_s
    arc_count, size_bytes = database.network(name).describe()["arc_count"], disk_bytes(database, name)
    print(
        f"{name}: {arc_count:,} arcs in {run.seconds:,.0f} s. For each arc {1e6 * run.seconds / arc_count:.0f} µs, "
        f"{1e6 * processor_s / arc_count:.0f} µs of the processor and {size_bytes / arc_count:,.0f} bytes. "
        f"{run.own_peak_gb:.2f} GB in the command, {size_bytes / 1e9:.2f} GB on disk",
        flush=True,
    )


def time_trips(connection: psycopg.Connection, networks: list[str], count: int) -> None:
    """The networks take turns, so that both meet the machine in the same state. Trips with no route count."""
    ends = {name: connection.execute(_ENDS.format(name), [20 * count]).fetchall() for name in networks}
    for label, (is_short, truck, path, options) in _KINDS.items():
        times_s: dict[str, list[float]] = {name: [] for name in networks}
        for trip in range(count):
            for name in networks:
                origin, near = ends[name][trip]
                values = [name, origin, near if is_short else ends[name][trip + 1][0], truck, path, json.dumps(options)]
                times_s[name].append(seconds(partial(connection.execute, _ROUTE, values)))
        figures_ms = {name: 1000 * np.percentile(each, [50, 90]) for name, each in times_s.items()}
        told = [f"{name} {median:,.1f} ms (90% under {high:,.1f})" for name, (median, high) in figures_ms.items()]
        print(f"{label}: {', '.join(told)}", flush=True)


def main() -> None:
    options = arguments(__doc__, trips=100, copies=0)
    porto, provence = options.data / "porto", options.data / "provence"
    with fresh_database() as database, psycopg.connect(database.url, autocommit=True) as connection:
        time_import(database, "porto", porto / "porto.osm.pbf", porto / "srtm.tif")
        if options.copies:
            gates = pd.DataFrame(connection.execute(_GATES).fetchall(), columns=["node", "lon", "lat", "highway"])
            with tempfile.TemporaryDirectory() as folder:
                time_import(database, "tiled", **tiling.write_copies(Path(folder), porto, gates, options.copies))
        else:
            time_import(database, "provence", provence / "provence.osm.pbf", provence / "srtm")
            roads = tiling.crossings(connection, "provence", line_km=40).round(1).to_dict()
            print(f"roads that cross 100 km of a line in Provence: {roads}")
        time_trips(connection, ["porto", "tiled" if options.copies else "provence"], options.trips)


if __name__ == "__main__":
    main()
