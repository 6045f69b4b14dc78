"""pgeco.route and pgeco.matrix on Porto, against plain pgr_dijkstra calls over a stored column."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import psycopg
import pyproj

import pgeco
from benchmarks.common import arguments, fresh_database, junctions

# A place is several vertices where turns are restricted, so the plain call takes them all and the best is compared.
_PLAIN = """SELECT min(agg_cost) FILTER (WHERE edge = -1)
            FROM pgr_dijkstra('SELECT id, source, target, co2_hdd_60_dynamic AS cost FROM pgeco_{0}.costs',
                              ARRAY(SELECT id FROM pgeco_{0}.vertices WHERE place_id = %s),
                              ARRAY(SELECT id FROM pgeco_{0}.vertices WHERE place_id = %s))"""
ROUTE = "SELECT sum(co2_kg) FROM pgeco.route(%s, %s::geometry, %s::geometry)"


def timed(connection: psycopg.Connection, statement: str, *values: Any) -> tuple[float, Any]:
    """Seconds, and the first value of the answer."""
    started = time.perf_counter()
    value = connection.execute(statement, values).fetchall()[0][0]
    return time.perf_counter() - started, value


def pairs(points: list[pgeco.Point], within_km: float, seed: int = 1) -> Iterator[tuple[int, int]]:
    """Uniform pairs of positions in `points`, at most this far apart in a straight line."""
    random, earth = np.random.default_rng(seed), pyproj.Geod(ellps="WGS84")
    while True:
        a, b = random.integers(len(points), size=2)
        if 0 < earth.inv(points[a].lon, points[a].lat, points[b].lon, points[b].lat)[2] < 1000 * within_km:
            yield a, b


def compare(network: "pgeco.Network", connection: psycopg.Connection, trips: int, matrix_points: int) -> None:
    ids, points = junctions(network)
    for label, within_km in (("under 5 km", 5), ("random", np.inf)):
        times_s: list[tuple[float, float]] = []
        for a, b in pairs(points, within_km):
            plain_s, plain_kg = timed(connection, _PLAIN.format(network.name), int(ids[a]), int(ids[b]))
            if plain_kg is None:
                continue  # The truck's limits leave no route.
            ours_s, ours_kg = timed(connection, ROUTE, network.name, points[a].ewkt, points[b].ewkt)
            if abs(ours_kg / plain_kg - 1) > 1e-9:
                raise SystemExit(f"From {points[a]} to {points[b]} the costs differ: {ours_kg} and {plain_kg} kg.")
            times_s.append((plain_s, ours_s))
            if len(times_s) == trips:
                break
        plain_ms, ours_ms = 1000 * np.median(times_s, axis=0)
        ratio = np.median(np.divide(*np.transpose(times_s)))
        print(f"{network.name}, {label}: plain {plain_ms:.0f} ms, pgeco {ours_ms:.1f} ms, {ratio:.1f} times faster")

    chosen = [points[at].ewkt for at in np.random.default_rng(1).choice(len(points), matrix_points, replace=False)]
    matrix_s, _ = timed(
        connection, "SELECT count(*) FROM pgeco.matrix(%s, %s::text[]::geometry[])", network.name, chosen
    )
    calls_s = matrix_points * np.mean(times_s, axis=0)[0]
    print(
        f"{network.name}, {matrix_points} by {matrix_points}: {matrix_s:.1f} s, "
        f"{matrix_s / calls_s:.2f} of the time of {matrix_points} plain calls"
    )


def main() -> None:
    options = arguments(__doc__, trips=200, points=200)
    files = {"osm": options.data / "porto" / "porto.osm.pbf", "dem": options.data / "porto" / "srtm.tif"}
    with fresh_database() as database, psycopg.connect(database.url, autocommit=True) as connection:
        for rules in ("road", "paper"):
            compare(database.import_network(rules, rules=rules, **files), connection, options.trips, options.points)


if __name__ == "__main__":
    main()
