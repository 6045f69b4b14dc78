"""The paper's study of one city, against plain loops that ask other routers for the same 38 paths of each pair.

pgeco is timed as a user runs it: the whole command, from start-up to the report. Each peer is timed on a sample of
the same pairs, finding each path and summing one cost along it, and is scaled to all of them; its preparation and
its reading of costs are left out. Run `make benchmark-tools` first.
"""

import os
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import igraph
import networkx
import numpy as np
import psycopg
import routingkit_cch
from scipy import sparse
from scipy.sparse import csgraph

import pgeco
from benchmarks.common import arguments, fresh_database, measure

NETWORK = "benchmark_study"


def run_study(folder, pairs, cores):
    """Seconds and peak GB of the command, held to these cores."""
    file = folder.with_suffix(".toml")
    file.write_text(f'networks = ["{NETWORK}"]\npairs = {pairs}')
    held = ["taskset", "--cpu-list", ",".join(map(str, cores))]
    return measure([*held, sys.executable, "-m", "pgeco", "study", "run", file, "-o", folder])


def read_costs(sql):
    """The arcs' ends, and the 38 costs: length, CO2 for each truck, payload and speed, and the asymptotic cost."""
    query = "SELECT {} FROM pgeco.arc_costs(%s, %s, %s, %s) ORDER BY id"

    def column(name, truck="hdd", payload_kg=None, speed="dynamic"):
        return np.array(sql.execute(query.format(name), [NETWORK, truck, payload_kg, speed]).fetchall()).ravel()

    costs = [column("length_m"), column("asymptotic_cost")]
    for truck, capacity_kg in sql.execute("SELECT name, capacity_kg FROM pgeco.trucks WHERE origin = 'paper'"):
        for pct in range(30, 81, 10):
            costs += [column("co2_kg", truck, capacity_kg * pct / 100, speed) for speed in ("dynamic", "static")]
    return column("source"), column("target"), costs


def with_routingkit(cch, cost):
    # Its weights are 32-bit integers. No least-cost path costs a tenth of all the arcs together.
    query = routingkit_cch.CCHQuery(
        routingkit_cch.CCHMetric(cch, np.rint(cost / cost.sum() * 1e10).astype(int).tolist())
    )
    return lambda source, target: cost[query.run(source, target).arc_path].sum()


def cheapest_arcs(tails, heads, cost):
    order = np.argsort(cost)
    return order[np.unique(tails[order] * (heads.max() + 1) + heads[order], return_index=True)[1]]


def with_scipy(tails, heads, cost):
    arcs = cheapest_arcs(tails, heads, cost)
    graph = sparse.csr_array((cost[arcs], (tails[arcs].astype(np.int32), heads[arcs].astype(np.int32))))
    return lambda source, target: csgraph.dijkstra(graph, indices=source, return_predecessors=True)[0][target]


def with_igraph(graph, cost):
    weights = cost.tolist()
    return lambda source, target: cost[graph.get_shortest_path(source, target, weights, output="epath")].sum()


def with_networkx(tails, heads, cost):
    arcs, graph = cheapest_arcs(tails, heads, cost), networkx.DiGraph()
    graph.add_weighted_edges_from(zip(*(column[arcs].tolist() for column in (tails, heads, cost)), strict=True))
    return lambda source, target: networkx.bidirectional_dijkstra(graph, source, target)[0]


def with_pgrouting(sql, tails, heads, cost):
    sql.execute("DROP TABLE IF EXISTS pg_temp.edges")
    sql.execute(
        """CREATE TEMP TABLE edges AS SELECT * FROM unnest(%s::int[], %s::int[], %s::float8[])
           WITH ORDINALITY e (source, target, cost, id)""",
        [tails.tolist(), heads.tolist(), cost.tolist()],
    )
    query = "SELECT sum(cost) FROM pgr_dijkstra('SELECT id, source, target, cost FROM edges', %s::int8, %s::int8)"
    return lambda source, target: sql.execute(query, [source, target]).fetchone()[0]


def seconds_per_pair(prepare, costs, trips, sample):
    """Each cost gets its own sample of the trips. The first cost is length, which checks the peer's answers."""
    seconds = 0
    for number, cost in enumerate(costs):
        some = trips.sample(min(sample, len(trips)), random_state=number)
        find, ends = prepare(cost), some[["source", "target"]].to_numpy().tolist()
        began = time.perf_counter()
        totals = [find(source, target) for source, target in ends]
        seconds += (time.perf_counter() - began) / len(ends)
        if number == 0:
            np.testing.assert_allclose(totals, some.shortest_m, rtol=1e-4)
    return seconds


def compare(sql, scratch, pairs):
    cores = sorted(os.sched_getaffinity(0))
    run_study(scratch / "compile", 10, cores)
    runs = {len(some): run_study(scratch / f"on_{len(some)}", pairs, some) for some in (cores, cores[:1])}
    trips = pgeco.open_study(scratch / "on_1").results(
        columns=["source", "target", "shortest_m"], truck="hdd", payload_pct=60
    )

    tails, heads, costs = read_costs(sql)
    places = sql.execute(f"SELECT ST_Y(geom), ST_X(geom) FROM pgeco_{NETWORK}.vertices ORDER BY id").fetchall()
    lats, lons = zip(places[0], *places, strict=True)  # Ids start at 1.
    order = routingkit_cch.compute_order_inertial(len(lats), tails.tolist(), heads.tolist(), lats, lons)
    peers = {
        "routingkit-cch": (
            partial(with_routingkit, routingkit_cch.CCH(order, tails.tolist(), heads.tolist(), False)),
            5000,
        ),
        "SciPy": (partial(with_scipy, tails, heads), 10),
        "igraph": (partial(with_igraph, igraph.Graph(np.column_stack([tails, heads]).tolist(), directed=True)), 10),
        "NetworkX": (partial(with_networkx, tails, heads), 5),
        "pgr_dijkstra": (partial(with_pgrouting, sql, tails, heads), 3),
    }
    print(f"{pairs:,} pairs, {len(costs)} paths each, on {len(places):,} vertices and {len(tails):,} arcs")
    for count, (seconds, peak_gb) in runs.items():
        print(f"{f'pgeco, {count} core(s)':18}{seconds:10,.1f} s   peak {peak_gb:.2f} GB with the database")
    for name, (prepare, sample) in peers.items():
        seconds = pairs * seconds_per_pair(prepare, costs, trips, sample)
        times = ", ".join(f"{seconds / ours:,.1f} times pgeco on {count}" for count, (ours, _) in runs.items())
        print(f"{name:18}{seconds:10,.0f} s   {times}", flush=True)


def time_real_driving(db, porto, scratch, pairs):
    """The same study under road rules. No peer is timed, since each would need pgeco's graph of moves."""
    db.import_network(NETWORK, osm=porto / "porto.osm.pbf", dem=porto / "srtm.tif", replace=True)
    cores = sorted(os.sched_getaffinity(0))
    seconds, peak_gb = run_study(scratch / "real", pairs, cores)
    print(f"pgeco under real driving, {len(cores)} core(s): {seconds:,.1f} s, peak {peak_gb:.2f} GB with the database")


def main():
    options = arguments(__doc__, pairs=125_000)
    porto = options.data / "porto"
    with (
        fresh_database() as db,
        psycopg.connect(db.url, autocommit=True) as sql,
        tempfile.TemporaryDirectory() as scratch,
    ):
        db.import_network(NETWORK, osm=porto / "porto.osm.pbf", dem=porto / "srtm.tif", rules="paper")
        compare(sql, Path(scratch), options.pairs)
        time_real_driving(db, porto, Path(scratch), options.pairs)


if __name__ == "__main__":
    main()
