"""The paper's study of one city, against other routers that are asked for the same 38 paths of each pair.

pgeco is timed as a user runs it: the whole command, from start-up to the report. Each peer is timed on a sample of
the same pairs, finding each path and summing one cost along it, and is scaled to all of them; its preparation and
its reading of costs are left out. pgr_dijkstra gets its whole sample in one call, and the others get a loop. Run
`make benchmark-tools` first.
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
# pgr_dijkstra searches once from each origin. Its sample keeps all the pairs of this many origins, so that it gains
# from shared origins as much as it would in the whole study.
PGROUTING_ORIGINS = 500


def run_study(folder, pairs, cores, watch_memory=True):
    """Seconds and peak GB of the command, held to these cores. Watching the memory slows it."""
    file = folder.with_suffix(".toml")
    file.write_text(f'networks = ["{NETWORK}"]\npairs = {pairs}')
    held = ["taskset", "--cpu-list", ",".join(map(str, cores))]
    command = [*held, sys.executable, "-m", "pgeco", "study", "run", file, "-o", folder]
    return measure(command, watch_memory=watch_memory)[:2]


def read_costs(sql):
    """The arcs' ends, and the 38 costs: length, CO2 for each truck, payload and speed, and the asymptotic cost."""
    query = "SELECT {} FROM pgeco.arc_costs(%s, %s, %s, %s) ORDER BY id"

    def column(name, truck="hdd", payload_kg=None, speed="dynamic"):
        rows = sql.execute(query.format(name), [NETWORK, truck, payload_kg, speed])
        return np.array([value for (value,) in rows])

    costs = [column("length_m"), column("asymptotic_cost")]
    for truck, capacity_kg in sql.execute("SELECT name, capacity_kg FROM pgeco.trucks WHERE origin = 'paper'"):
        for pct in range(30, 81, 10):
            costs += [column("co2_kg", truck, capacity_kg * pct / 100, speed) for speed in ("dynamic", "static")]
    return column("source"), column("target"), costs


def in_a_loop(find):
    """From a function that takes one source and target to one that takes a list of them."""
    return lambda pairs: [find(source, target) for source, target in pairs]


def with_routingkit(cch, cost):
    # Its weights are 32-bit integers. No least-cost path costs a tenth of all the arcs together.
    weights = np.rint(cost / cost.sum() * 1e10).astype(int)
    query = routingkit_cch.CCHQuery(routingkit_cch.CCHMetric(cch, weights.tolist()))
    return in_a_loop(lambda source, target: cost[query.run(source, target).arc_path].sum())


def cheapest_arcs(tails, heads, cost):
    """Of each set of parallel arcs, the cheapest."""
    order = np.argsort(cost)
    ends = tails[order] * (heads.max() + 1) + heads[order]
    _, first = np.unique(ends, return_index=True)
    return order[first]


def with_scipy(tails, heads, cost):
    arcs = cheapest_arcs(tails, heads, cost)
    ends = np.array([tails[arcs], heads[arcs]], np.int32)
    graph = sparse.csr_array((cost[arcs], tuple(ends)))

    def find(source, target):
        totals, _ = csgraph.dijkstra(graph, indices=source, return_predecessors=True)
        return totals[target]

    return in_a_loop(find)


def with_igraph(graph, cost):
    weights = cost.tolist()

    def find(source, target):
        path = graph.get_shortest_path(source, target, weights, output="epath")
        return cost[path].sum()

    return in_a_loop(find)


def with_networkx(tails, heads, cost):
    arcs, graph = cheapest_arcs(tails, heads, cost), networkx.DiGraph()
    columns = [column[arcs].tolist() for column in (tails, heads, cost)]
    graph.add_weighted_edges_from(zip(*columns, strict=True))
    return in_a_loop(lambda source, target: networkx.bidirectional_dijkstra(graph, source, target)[0])


def with_pgrouting(sql, tails, heads, cost):
    sql.execute("DROP TABLE IF EXISTS pg_temp.edges")
    sql.execute(
        """CREATE TEMP TABLE edges AS SELECT * FROM unnest(%s::int[], %s::int[], %s::float8[])
           WITH ORDINALITY e (source, target, cost, id)""",
        [tails.tolist(), heads.tolist(), cost.tolist()],
    )
    query = """SELECT start_vid, end_vid, sum(cost)
               FROM pgr_dijkstra('SELECT id, source, target, cost FROM edges', %s::text, directed => true)
               GROUP BY start_vid, end_vid"""

    def find_all(pairs):
        """One call with a combinations query, so that the graph is read only once."""
        values = ", ".join(f"({source}, {target})" for source, target in pairs)
        rows = sql.execute(query, [f"SELECT * FROM (VALUES {values}) pairs (source, target)"])
        totals = {(source, target): total for source, target, total in rows}
        return [totals[source, target] for source, target in pairs]

    return find_all


def random_trips(count, trips, seed):
    return trips.sample(min(count, len(trips)), random_state=seed)


def trips_of_random_origins(count, trips, seed):
    origins = random_trips(count, trips.drop_duplicates("source"), seed).source
    return trips[trips.source.isin(origins)]


def seconds_per_pair(prepare, costs, trips, sample):
    """Each cost gets its own sample of the trips. The first cost is length, which checks the peer's answers."""
    seconds = 0
    for number, cost in enumerate(costs):
        some = sample(trips, number)
        ends = some[["source", "target"]].to_numpy().tolist()
        find_all = prepare(cost)
        began = time.perf_counter()
        totals = find_all(ends)
        seconds += (time.perf_counter() - began) / len(ends)
        if number == 0:
            np.testing.assert_allclose(totals, some.shortest_m, rtol=1e-4)
    return seconds


def compare(sql, scratch, pairs):
    cores = sorted(os.sched_getaffinity(0))
    run_study(scratch / "compile", 10, cores)
    runs = {}
    for count in (len(cores), 1):
        seconds, _ = run_study(scratch / f"on_{count}", pairs, cores[:count], watch_memory=False)
        runs[count] = seconds, run_study(scratch / f"watched_{count}", pairs, cores[:count])[1]
    trips = pgeco.open_study(scratch / "on_1").results(
        columns=["source", "target", "shortest_m"], truck="hdd", payload_pct=60
    )

    tails, heads, costs = read_costs(sql)
    places = sql.execute(f"SELECT ST_Y(geom), ST_X(geom) FROM pgeco_{NETWORK}.vertices ORDER BY id").fetchall()
    lats, lons = zip(places[0], *places, strict=True)  # Ids start at 1.
    ends = tails.tolist(), heads.tolist()
    order = routingkit_cch.compute_order_inertial(len(lats), *ends, lats, lons)
    cch = routingkit_cch.CCH(order, *ends, False)
    graph = igraph.Graph(np.column_stack(ends).tolist(), directed=True)
    peers = {
        "routingkit-cch": (partial(with_routingkit, cch), partial(random_trips, 5000)),
        "SciPy": (partial(with_scipy, tails, heads), partial(random_trips, 10)),
        "igraph": (partial(with_igraph, graph), partial(random_trips, 10)),
        "NetworkX": (partial(with_networkx, tails, heads), partial(random_trips, 5)),
        "pgr_dijkstra": (
            partial(with_pgrouting, sql, tails, heads),
            partial(trips_of_random_origins, PGROUTING_ORIGINS),
        ),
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
    db.import_network(NETWORK, osm=porto / "porto.osm.pbf", dem=porto / "srtm.tif", rules="road", replace=True)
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
