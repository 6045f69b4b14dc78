"""What a study reads from the database."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from psycopg import sql

from pgeco.store.connection import Store, Transaction
from pgeco.study.design.pairs import Roads
from pgeco.study.run import moves, state
from pgeco.study.run.batch import Batch
from pgeco.study.run.fast_engine import ArcCosts
from pgeco.study.statistics.ratios import columns_needed

_MOST_CONNECTIONS = 4
_ASYMPTOTIC = "asymptotic_cost"
_WIRE_TYPES = {"int4": ">i4", "float8": ">f8", "bool": "?"}


def read_truck(tx: Transaction, name: str) -> dict[str, Any]:
    """A truck's parameters, with the fuel and the energy that a kilogram of its CO2 stands for."""
    return tx.value(
        """SELECT jsonb_strip_nulls(to_jsonb(pgeco._truck(:name))) - '{name,origin,description}'::text[]
                  || jsonb_build_object('l_per_co2_kg', pgeco._tank_l(v, 1) / v.co2_kg_per_l,
                                        'kwh_per_co2_kg', pgeco._kwh(v, 1) / v.co2_kg_per_l)
           FROM pgeco._loaded(:name, 0) v""",
        name=name,
    )


def has_turn_bans(tx: Transaction, network: str) -> bool:
    """Whether some turn is banned only to some trucks, or at some times."""
    query = sql.SQL("SELECT EXISTS (SELECT FROM {}.turn_bans)").format(schema_of(network))
    return _row(tx, query)[0]


def traffic_fingerprint(tx: Transaction, network: str, traffic: str | None) -> str | None:
    """A digest that changes whenever the set's speeds do."""
    speeds = sql.SQL(
        """SELECT encode(sha256(string_agg(int4send(arc_id) || float8send(speed_kmh), '' ORDER BY arc_id)), 'hex')
           FROM {}.traffic WHERE traffic = %s"""
    )
    return _row(tx, speeds.format(schema_of(network)), [traffic])[0]


def schema_of(network: str) -> sql.Identifier:
    """The schema that holds a network."""
    return sql.Identifier(f"pgeco_{network}")


def read_roads(tx: Transaction, network: str) -> Roads:
    """The vertices, and the arcs that are not for access only."""
    tx.run("SELECT pgeco._network(:name)", name=network)
    all_vertices = sql.SQL("(SELECT *, zone_id IS NOT NULL AS in_zone FROM {}.vertices) v")
    through_arcs = sql.SQL("(SELECT *, coalesce(copy_of, id) AS original_id FROM {}.arcs WHERE NOT destination_only) a")
    of_vertices = {"place_id": "int4", "is_junction": "bool", "in_zone": "bool", "elevation_m": "float8"}
    of_arcs = {"source": "int4", "target": "int4", "original_id": "int4", "grade": "float8"}
    vertices = _columns(tx, all_vertices.format(schema_of(network)), of_vertices)
    arcs = _columns(tx, through_arcs.format(schema_of(network)), of_arcs)
    return Roads.build(vertices, arcs)


def searched_roads(tx: Transaction, network: str, roads: Roads, driving: str, over_moves: bool) -> Roads:
    """The graph to search: the roads themselves, or with `over_moves` the moves between their arcs."""
    if not over_moves:
        return roads
    call = _call("_study_edges", network, driving == "real", _own_places(roads))
    return moves.over_moves(roads, _columns(tx, call, {"from_arc": "int4", "to_arc": "int4"}))


def _own_places(roads: Roads) -> str | None:
    """Where the user's own trips end, as an array for SQL."""
    if not roads.has_own_trips:
        return None
    place_ids = roads.vertex_ids[roads.endpoints]
    return "{" + ",".join(map(str, place_ids)) + "}"


def read_positions(tx: Transaction, network: str) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's longitude and latitude."""
    rows = sql.SQL("(SELECT id, ST_X(geom) AS lon, ST_Y(geom) AS lat FROM {}.vertices) v").format(schema_of(network))
    found = _columns(tx, rows, {"lon": "float8", "lat": "float8"})
    return found["lon"], found["lat"]


def read_connections(tx: Transaction, network: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ids of each two places that any road joins, and the length of the shortest such road."""
    rows = sql.SQL(
        """(SELECT s.place_id AS id, t.place_id AS other_id, min(a.length_m) AS length_m
            FROM {0}.arcs a JOIN {0}.vertices s ON s.id = a.source JOIN {0}.vertices t ON t.id = a.target
            GROUP BY 1, 2) connections"""
    )
    found = _columns(tx, rows.format(schema_of(network)), {"other_id": "int4", "length_m": "float8"})
    return found["id"], found["other_id"], found["length_m"]


class Pricing(NamedTuple):
    """One call to the database. `rows` has `id` and `columns` for each open arc of a batch's graph."""

    payload: int  # The position among the batch's payloads.
    speed: str
    columns: list[str]
    rows: sql.Composable


def pricings(batch: Batch, roads: Roads) -> Iterator[Pricing]:
    """The calls that give every column which a batch needs."""
    options, places = batch.options, _own_places(roads)
    for payload, payload_kg in enumerate(batch.payloads_kg):
        for speed, columns in columns_needed(batch.sums).items():
            load = batch.network, batch.truck, repr(float(payload_kg))
            if not batch.over_moves:
                yield Pricing(payload, speed, columns, _call("arc_costs", *load, speed, options))
                continue
            plain = [column for column in columns if column != _ASYMPTOTIC]
            call = _call("_study_costs", *load, "greenest", speed, options, places)
            yield Pricing(payload, speed, plain, call)
            if _ASYMPTOTIC in columns:
                call = _call("_study_costs", *load, "asymptotic", speed, options, places)
                renamed = sql.SQL("(SELECT id, cost AS {} FROM {}) priced").format(sql.Identifier(_ASYMPTOTIC), call)
                yield Pricing(payload, speed, [_ASYMPTOTIC], renamed)


def _call(function: str, *arguments: str | bool | None) -> sql.Composable:
    listed = sql.SQL(", ").join(map(sql.Literal, arguments))
    return sql.SQL("{}({})").format(sql.Identifier("pgeco", function), listed)


def read_costs(store: Store, batch: Batch, roads: Roads, threads: int) -> ArcCosts:
    """Every column that a batch needs, over several connections."""

    def read(pricing: Pricing) -> ArcCosts:
        payload, speed, names, rows = pricing
        with state.reading(store, batch.network) as tx:
            priced = _columns(tx, rows, dict.fromkeys(names, "float8"))
        is_in_graph = np.isin(priced["id"], roads.arc_ids)
        open_arcs = np.searchsorted(roads.arc_ids, priced["id"][is_in_graph])
        columns = {}
        for name in names:
            column = np.full(len(roads.arc_ids), np.inf)
            column[open_arcs] = priced[name][is_in_graph]
            columns[payload, speed, name] = column
        return columns

    costs: dict[tuple[int, str, str], np.ndarray] = {}
    with ThreadPoolExecutor(min(threads, _MOST_CONNECTIONS)) as pool:
        for columns in pool.map(read, pricings(batch, roads)):
            costs.update(columns)
    return costs


def _columns(tx: Transaction, rows: sql.Composable, types: Mapping[str, str]) -> dict[str, np.ndarray]:
    """Read `id` and other columns that have no NULLs, sorted by id.

    Each column travels as one string of bytes, which is exact and quick.
    """
    types = {"id": "int4", **types}
    aggregate = sql.SQL("string_agg({}({}), '')")
    aggregates = []
    for name, kind in types.items():
        to_bytes = sql.Identifier(f"{kind}send")
        aggregates.append(aggregate.format(to_bytes, sql.Identifier(name)))
    selected = sql.SQL(", ").join(aggregates)
    packed = _row(tx, sql.SQL("SELECT {} FROM {}").format(selected, rows))

    columns = {}
    for (name, kind), raw in zip(types.items(), packed, strict=True):
        big_endian = np.frombuffer(raw or b"", _WIRE_TYPES[kind])
        columns[name] = big_endian.astype(big_endian.dtype.newbyteorder("="))
    order = np.argsort(columns["id"], kind="stable")
    return {name: column[order] for name, column in columns.items()}


def _row(tx: Transaction, query: sql.Composed, values: list[Any] | None = None) -> tuple[Any, ...]:
    return tx.driver.execute(query, values, binary=True).fetchall()[0]
