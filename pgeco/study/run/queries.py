"""What a study reads from a network's tables."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from pgeco.store.connection import Store, Transaction
from pgeco.study.design.batch import Batch
from pgeco.study.design.conditions import for_sql
from pgeco.study.design.pairs import Roads
from pgeco.study.design.ratios import HURRIED, columns_needed
from pgeco.study.run.problem import ArcCosts

_MOST_CONNECTIONS = 4
_WIRE_TYPES = {"int4": ">i4", "float8": ">f8", "bool": "?"}
_TRIP = "SELECT pgeco._study_trip(%s, %s, %s, %s, %s, %s, %s)::text"
# One call prices the arcs for every path, but the moves for only one. These columns are the `cost` of another.
_PATH_OF_COLUMN = {"asymptotic_cost": "asymptotic", "search_m": "shortest"}
_COSTS_OF_ARCS = "SELECT *, time_s AS planned_s FROM pgeco._study_arc_costs(%(trip)s)"
_COSTS_OF_MOVES = """
    SELECT *, cost AS asymptotic_cost, cost AS search_m, time_s AS planned_s
    FROM pgeco._study_costs(%(trip)s, %(places)s)"""


@contextmanager
def reading(store: Store, network: str) -> Iterator[Transaction]:
    """Read a network from a frozen store, with its tables on the search path. A dropped one raises InputError."""
    enter = "SELECT pgeco._study_enter(:network)"
    with store.snapshot() as tx:
        tx.run(enter, network=network)
        yield tx
        tx.run(enter, network=network)  # The tables that were read are locked by now, so this check settles it.


def read_roads(tx: Transaction) -> Roads:
    """The vertices, and the arcs that are not for access only."""
    vertices = "SELECT *, zone_id IS NOT NULL AS in_zone FROM vertices"
    arcs = "SELECT *, coalesce(copy_of, id) AS original_id FROM arcs WHERE NOT destination_only"
    of_vertices = {"place_id": "int4", "is_junction": "bool", "in_zone": "bool", "elevation_m": "float8"}
    of_arcs = {"source": "int4", "target": "int4", "original_id": "int4", "grade": "float8"}
    return Roads.build(_columns(tx, vertices, of_vertices), _columns(tx, arcs, of_arcs))


def read_edges(tx: Transaction, network: str, driving: str, places: list[int] | None) -> dict[str, np.ndarray]:
    """The moves, with the starts and the stops at these places."""
    query = "SELECT * FROM pgeco._study_edges(%s, %s, %s)"
    return _columns(tx, query, {"from_arc": "int4", "to_arc": "int4"}, [network, driving == "real", places])


def read_arc_ends(tx: Transaction) -> pd.DataFrame:
    """By its id, each arc's `original_id`, and the places of its `source` and its `target`."""
    query = """SELECT a.id, coalesce(copy_of, a.id) AS original_id, s.place_id AS source, t.place_id AS target
               FROM arcs a JOIN vertices s ON s.id = a.source JOIN vertices t ON t.id = a.target"""
    return pd.DataFrame(_columns(tx, query, dict.fromkeys(["original_id", "source", "target"], "int4"))).set_index("id")


def read_positions(tx: Transaction) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's longitude and latitude."""
    query = "SELECT id, ST_X(geom) AS lon, ST_Y(geom) AS lat FROM vertices"
    found = _columns(tx, query, {"lon": "float8", "lat": "float8"})
    return found["lon"], found["lat"]


def read_connections(tx: Transaction) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ids of each two places that any road joins, and the length of the shortest such road."""
    query = """SELECT s.place_id AS id, t.place_id AS other_id, min(a.length_m) AS length_m
               FROM arcs a JOIN vertices s ON s.id = a.source JOIN vertices t ON t.id = a.target GROUP BY 1, 2"""
    found = _columns(tx, query, {"other_id": "int4", "length_m": "float8"})
    return found["id"], found["other_id"], found["length_m"]


def read_costs(store: Store, batch: Batch, roads: Roads, threads: int) -> ArcCosts:
    """Every column that a batch needs, for the arcs of its graph."""
    columns = columns_needed(batch.searched_sums)
    is_shortest_plain = not batch.conditions.keys() & {"access_only", "spare"}
    sources = {}
    for payload in range(len(batch.payloads_kg)):
        for speed, name in columns:
            source = "length_m" if name == "search_m" and is_shortest_plain else name
            is_time = name.endswith("_s") and speed in ("static", "limit")
            # The paper's rules have no weight limits, so these are the same at every load.
            is_alike = batch.has_paper_rules and (is_time or name in ("length_m", *_PATH_OF_COLUMN))
            sources[payload, speed, name] = (0 if is_alike else payload, speed, source)
    wanted = list(dict.fromkeys(sources.values()))
    priced = read_priced(store, batch.searched, batch, wanted, threads, roads.end_ids, over_moves=batch.over_moves)
    on_arcs = {key: column.reindex(roads.arc_ids, fill_value=np.inf).to_numpy() for key, column in priced.items()}
    return {key: on_arcs[source] for key, source in sources.items()}


def read_priced(
    store: Store,
    network: str,
    batch: Batch,
    wanted: Sequence[tuple[int, str, str]],
    threads: int,
    places: list[int] | None = None,
    *,
    over_moves: bool,
) -> dict[tuple[int, str, str], pd.Series]:
    """These columns of ArcCosts, by the ids of the open arcs or moves. They are read over several connections."""
    calls: dict[tuple[int, str, str], list[str]] = {}
    for payload, speed, name in wanted:
        path = _PATH_OF_COLUMN.get(name, "greenest") if over_moves else "greenest"
        calls.setdefault((payload, speed, path), []).append(name)

    def read(call: tuple[int, str, str]) -> dict[tuple[int, str, str], pd.Series]:
        payload, speed, path = call
        load = [network, batch.truck, float(batch.payloads_kg[payload]), for_sql(batch.conditions)]
        query = _COSTS_OF_MOVES if over_moves else _COSTS_OF_ARCS
        with reading(store, network) as tx:
            ((trip,),) = tx.driver.execute(_TRIP, [*load, path, speed.partition("_")[0], HURRIED.get(speed, 0)])
            priced = _columns(tx, query, dict.fromkeys(calls[call], "float8"), {"trip": trip, "places": places})
        ids = pd.Index(priced["id"])
        return {(payload, speed, name): pd.Series(priced[name], ids, copy=False) for name in calls[call]}

    with ThreadPoolExecutor(min(threads, _MOST_CONNECTIONS)) as pool:
        found = {key: column for columns in pool.map(read, calls) for key, column in columns.items()}
    return {key: found[key] for key in wanted}


def _columns(
    tx: Transaction, query: str, types: Mapping[str, str], values: Sequence[Any] | Mapping[str, Any] = ()
) -> dict[str, np.ndarray]:
    """Read `id` and other columns that have no NULLs, sorted by id.

    Each column travels as one string of bytes, which is exact and quick.
    """
    types = {"id": "int4", **types}
    aggregates = ", ".join(f"string_agg({kind}send({name}), '')" for name, kind in types.items())
    (packed,) = tx.driver.execute(f"SELECT {aggregates} FROM ({query}) q", values, binary=True, prepare=False)
    columns = {}
    for (name, kind), raw in zip(types.items(), packed, strict=True):
        big_endian = np.frombuffer(raw or b"", _WIRE_TYPES[kind])
        columns[name] = big_endian.astype(big_endian.dtype.newbyteorder("="))
    order = np.argsort(columns["id"], kind="stable")
    return {name: column[order] for name, column in columns.items()}
