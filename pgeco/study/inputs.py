"""What a study reads from the database."""

import json
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from psycopg import sql

from pgeco.errors import InputError
from pgeco.store import trucks
from pgeco.store.connection import Store, Transaction
from pgeco.store.schema import RELEASE
from pgeco.study import moves
from pgeco.study.batch import Batch
from pgeco.study.fast import ArcCosts, payloads_per_batch
from pgeco.study.folder import FORMAT
from pgeco.study.pairs import Roads
from pgeco.study.ratios import columns_needed
from pgeco.study.settings import Settings

# A part is what a killed run can lose, so it takes about a second in memory and a minute in the database.
PAIRS_PER_PART = {"fast": 5000, "pgrouting": 200}
_MOST_CONNECTIONS = 4
_ASYMPTOTIC = "asymptotic_cost"
_WIRE_TYPES = {"int4": ">i4", "float8": ">f8", "bool": "?"}


def plan(store: Store, settings: Settings, engine: str) -> dict[str, Any]:
    """Check that the whole study can run, and return its record."""
    record: dict[str, Any] = {"format": FORMAT, "pgeco": RELEASE, "engine": engine, "settings": settings.as_dict()}
    record |= {"pairs_per_part": PAIRS_PER_PART[engine], "trucks": {}, "networks": {}}
    with store.transaction() as tx:
        for truck in settings.trucks:
            record["trucks"][truck] = _truck(tx, truck)
            loads: dict[float, str] = {}
            for payload in settings.payloads:
                same = loads.setdefault(round(trucks.payload_kg(tx, truck, payload), 3), payload)
                if same != payload:
                    raise InputError(f"The payloads {same!r} and {payload!r} are one load for {truck}. Remove one.")
        for network in settings.networks:
            tx.run("SELECT pgeco._network(:name), pgeco._traffic(:name, :set)", name=network, set=settings.traffic)
    for network in settings.networks:
        with store.transaction() as tx:
            record["networks"][network] = _network(tx, network, settings)
    return record


def _truck(tx: Transaction, name: str) -> dict[str, Any]:
    return tx.value("SELECT to_jsonb(pgeco._truck(:name)) - '{name,origin,description}'::text[]", name=name)


def _network(tx: Transaction, name: str, settings: Settings) -> dict[str, Any]:
    found = _fingerprints(tx, name, settings.traffic)
    query = "SELECT rules, vertex_count, arc_count, sources, settings FROM pgeco.networks WHERE name = :name"
    found |= {str(key): value for key, value in tx.rows(query, name=name)[0].items()}
    driving = _driving(tx, name, settings)
    # Under steady driving only a turn restriction with a condition makes an arc depend on the one before.
    has_bans = _row(tx, sql.SQL("SELECT EXISTS (SELECT FROM {}.turn_bans)").format(schema_of(name)))[0]
    found |= {"driving": driving, "over_moves": driving == "real" or has_bans}
    roads = read_roads(tx, name, driving, found["over_moves"])
    ends = len(roads.endpoints)
    if settings.pairs[name] > ends * (ends - 1):
        raise InputError(
            f"The study asks for {settings.pairs[name]} pairs on {name}, whose {ends} connected junctions and dead "
            f"ends make only {ends * (ends - 1)}. Lower `pairs`, or import a larger area."
        )
    found["traffic_details"] = tx.value(
        "SELECT details FROM pgeco.traffic_sets WHERE network = :name AND name = :set", name=name, set=settings.traffic
    )
    size = payloads_per_batch(roads, len(settings.payloads), bool(settings.traffic), found["rules"] == "road")
    return found | {"junction_count": roads.junction_count, "endpoint_count": ends, "payloads_per_batch": size}


def _driving(tx: Transaction, network: str, settings: Settings) -> str:
    """The kind of driving that a route would have with these settings."""
    is_real = tx.value(
        "SELECT is_real FROM pgeco._trip_of(:network, :truck, 0, 'greenest', 'dynamic', CAST(:options AS jsonb))",
        network=network,
        truck=settings.trucks[0],
        options=json.dumps({"driving": settings.driving}),
    )
    return "real" if is_real else "steady"


def _fingerprints(tx: Transaction, network: str, traffic: str | None) -> dict[str, Any]:
    """These hold to the end of the transaction, since opening a network makes its writers wait."""
    found = tx.value("SELECT (pgeco._open_network(:name)).fingerprint", name=network)
    speeds = sql.SQL(
        """SELECT encode(sha256(string_agg(int4send(arc_id) || float8send(speed_kmh), '' ORDER BY arc_id)), 'hex')
           FROM {}.traffic WHERE traffic = %s"""
    )
    return {"fingerprint": found, "traffic_fingerprint": _row(tx, speeds.format(schema_of(network)), [traffic])[0]}


def check_unchanged(tx: Transaction, record: dict[str, Any], batch: Batch) -> None:
    """Refuse what this transaction has read for a batch, unless the study began with the same."""
    network = _fingerprints(tx, batch.network, batch.traffic).items() <= record["networks"][batch.network].items()
    if not (network and record["trucks"][batch.truck].items() <= _truck(tx, batch.truck).items()):
        what = f"truck {batch.truck!r}" if network else f"network {batch.network!r}, or its traffic,"
        raise InputError(
            f"The {what} was changed while the study ran. Restore it and run again to resume, "
            "or run the study into another folder."
        )


def schema_of(network: str) -> sql.Identifier:
    """The schema that holds a network."""
    return sql.Identifier(f"pgeco_{network}")


def read_roads(tx: Transaction, network: str, driving: str, over_moves: bool) -> Roads:
    """The vertices, and the arcs that are not for access only or else the moves between them."""
    tx.run("SELECT pgeco._open_network(:name)", name=network)
    all_vertices = sql.SQL("(SELECT *, zone_id IS NOT NULL AS in_zone FROM {}.vertices) v")
    arcs = sql.SQL("(SELECT *, coalesce(copy_of, id) AS original_id FROM {}.arcs WHERE NOT destination_only) a")
    of_vertices = {"place_id": "int4", "is_junction": "bool", "in_zone": "bool", "elevation_m": "float8"}
    of_arcs = {"source": "int4", "target": "int4", "original_id": "int4", "grade": "float8"}
    vertices = _columns(tx, all_vertices.format(schema_of(network)), of_vertices)
    roads = Roads.build(vertices, _columns(tx, arcs.format(schema_of(network)), of_arcs))
    if not over_moves:
        return roads
    call = _call("_study_edges", network, driving == "real")
    edges = _columns(tx, call, {"from_arc": "int4", "to_arc": "int4"})
    return moves.over_moves(roads, np.searchsorted(vertices["id"], vertices["place_id"]), edges)


class Pricing(NamedTuple):
    """One call to the database. `rows` has `id` and `columns` for each open arc of a batch's graph."""

    payload: int  # The position among the batch's payloads.
    speed: str
    columns: list[str]
    rows: sql.Composable


def pricings(batch: Batch) -> Iterator[Pricing]:
    """The calls that give every column which a batch needs."""
    options = json.dumps({"traffic": batch.traffic, "driving": batch.driving})
    for payload, payload_kg in enumerate(batch.payloads_kg):
        for speed, columns in columns_needed(batch.sums).items():
            load = batch.network, batch.truck, repr(float(payload_kg))
            if not batch.over_moves:
                yield Pricing(payload, speed, columns, _call("arc_costs", *load, speed, options))
                continue
            plain = [column for column in columns if column != _ASYMPTOTIC]
            yield Pricing(payload, speed, plain, _call("_study_costs", *load, "greenest", speed, options))
            if _ASYMPTOTIC in columns:
                call = _call("_study_costs", *load, "asymptotic", speed, options)
                renamed = sql.SQL("(SELECT id, cost AS {} FROM {}) priced").format(sql.Identifier(_ASYMPTOTIC), call)
                yield Pricing(payload, speed, [_ASYMPTOTIC], renamed)


def _call(function: str, *arguments: str | bool) -> sql.Composable:
    listed = sql.SQL(", ").join(map(sql.Literal, arguments))
    return sql.SQL("{}({})").format(sql.Identifier("pgeco", function), listed)


def read_costs(store: Store, record: dict[str, Any], batch: Batch, roads: Roads, threads: int) -> ArcCosts:
    """Every column that a batch needs, over several connections."""

    def read(pricing: Pricing) -> ArcCosts:
        payload, speed, names, rows = pricing
        with store.transaction() as tx:
            found = _columns(tx, rows, dict.fromkeys(names, "float8"))
            check_unchanged(tx, record, batch)
        in_graph = np.isin(found["id"], roads.arc_ids)
        costs = np.full((len(names), len(roads.arc_ids)), np.inf)
        costs[:, np.searchsorted(roads.arc_ids, found["id"][in_graph])] = [found[name][in_graph] for name in names]
        return {(payload, speed, name): column for name, column in zip(names, costs, strict=True)}

    with ThreadPoolExecutor(min(threads, _MOST_CONNECTIONS)) as pool:
        return {key: column for some in pool.map(read, pricings(batch)) for key, column in some.items()}


def _columns(tx: Transaction, rows: sql.Composable, types: Mapping[str, str]) -> dict[str, np.ndarray]:
    """`id` and other columns without NULLs, sorted by id. Each travels as one string of bytes: exact, and quick."""
    types = {"id": "int4", **types}
    packed = sql.SQL(", ").join(
        sql.SQL("string_agg({}({}), '')").format(sql.Identifier(f"{kind}send"), sql.Identifier(name))
        for name, kind in types.items()
    )
    row = _row(tx, sql.SQL("SELECT {} FROM {}").format(packed, rows))
    arrays = [np.frombuffer(raw or b"", _WIRE_TYPES[kind]) for raw, kind in zip(row, types.values(), strict=True)]
    order = np.argsort(arrays[0], kind="stable")
    return {name: array[order].astype(array.dtype.newbyteorder("=")) for name, array in zip(types, arrays, strict=True)}


def _row(tx: Transaction, query: sql.Composed, values: list[Any] | None = None) -> tuple[Any, ...]:
    return tx.driver.execute(query, values, binary=True).fetchall()[0]
