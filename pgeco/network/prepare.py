"""Readying a network for a truck: which layers it gets, and when."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from psycopg import sql

from pgeco.progress import log
from pgeco.store import bulk
from pgeco.store.connection import Transaction

if TYPE_CHECKING:
    from pgeco.network.search.layers import Layer, MoveGraph

# A smaller network is searched whole in a few milliseconds, so an import prepares nothing for it.
SMALL_ARC_COUNT = 4000
TABLES = ("shortcuts", "shortcut_parts")
RECOMMENDED_TRUCK = "tractor40"
_DEFAULT_TRUCK, _DEFAULT_PCT = "hdd", 60

# The payloads of each path's knots, in percent. The shortest path's cost does not depend on the load.
_KNOTS_PCT = {"greenest": (0, 20, 40, 60, 80, 100), "fastest": (0, 50, 100), "cheapest": (0, 50, 100), "shortest": ()}
# The cheapest path's prices of time, as multiples of the fuel that the engine burns just by running.
_TIME_PRICES = (0, 1, 4, 20, 200)

Wish = tuple[str, str | None]  # A truck and a traffic set.


def prepare(tx: Transaction, network: str, truck: str, traffic: str | None) -> None:
    """Make this truck's layers anew. Routes go on using the old ones until the transaction commits."""
    tx.run("SELECT pgeco._lock_for_writing(:network)", network=network)
    tx.run("SELECT pgeco._network(:network), pgeco._traffic(:network, :traffic)", network=network, traffic=traffic)
    layers = _layers(tx, network, truck, traffic)
    drop(tx, network, truck, traffic)
    _build(tx, network, layers)


def drop(tx: Transaction, network: str, truck: str, traffic: str | None) -> bool:
    """Remove this truck's layers, and tell whether it had any."""
    tx.run("SELECT pgeco._lock_for_writing(:network), pgeco._network(:network)", network=network)
    removed = tx.run(
        """DELETE FROM pgeco.prepared
           WHERE (network, truck) = (:network, (pgeco._truck(:truck)).name) AND traffic IS NOT DISTINCT FROM :traffic""",
        network=network,
        truck=truck,
        traffic=traffic,
    )
    return bool(removed.rowcount)


def forget_network(tx: Transaction, network: str) -> list[Wish]:
    """Remove all of a network's layers, and return what had been prepared for every load."""
    rows = tx.rows("DELETE FROM pgeco.prepared WHERE network = :network RETURNING *", network=network)
    return [(row["truck"], row["traffic"]) for row in rows if len(row["payloads_kg"]) > 1 and row["path"] == "greenest"]


def prepare_usual(tx: Transaction, network: str, also: Iterable[Wish] = ()) -> None:
    """Prepare the default trip and the recommended truck, and `also` those of the others whose traffic still fits."""
    record = tx.rows("SELECT * FROM pgeco._network(:network)", network=network)[0]
    fresh = tx.run("SELECT name FROM pgeco.traffic_sets WHERE network = :network AND NOT stale", network=network)
    usable = {None, *fresh.scalars()}
    wishes = [(truck, traffic) for truck, traffic in also if traffic in usable]
    layers = []
    if record["arc_count"] >= SMALL_ARC_COUNT:
        if record["rules"] == "road":
            wishes.insert(0, (RECOMMENDED_TRUCK, None))
        if (_DEFAULT_TRUCK, None) not in wishes:
            layers += _layers(tx, network, _DEFAULT_TRUCK, None, only_pct=_DEFAULT_PCT)
    for truck, traffic in dict.fromkeys(wishes):
        layers += _layers(tx, network, truck, traffic)
    if layers:
        _build(tx, network, layers)


def listing(tx: Transaction, network: str) -> pd.DataFrame:
    """A row for each truck and traffic set that is prepared."""
    return tx.frame(
        """SELECT truck, traffic, min(payloads_kg[1]) AS from_kg, max(payloads_kg[cardinality(payloads_kg)]) AS to_kg,
                  sum(size_bytes)::bigint AS size_bytes, bool_or(stale) AS stale
           FROM pgeco.prepared WHERE network = (pgeco._network(:network)).name
           GROUP BY truck, traffic ORDER BY truck, traffic NULLS FIRST""",
        network=network,
    )


def _layers(
    tx: Transaction, network: str, name: str, traffic: str | None, only_pct: int | None = None
) -> "list[Layer]":
    from pgeco.network.search.layers import Layer

    truck: Any = tx.rows("SELECT * FROM pgeco._truck(:name), pgeco._loaded(:name, 0) v (a, b, c, friction)", name=name)[
        0
    ]
    is_paper = tx.value("SELECT (pgeco._network(:network)).rules = 'paper'", network=network)

    def kilograms(pct: float) -> float:
        return truck["capacity_kg"] if pct == 100 else pct * truck["capacity_kg"] / 100

    layers = []
    for path, knots_pct in _KNOTS_PCT.items():
        # Steady driving takes no answer from between two knots, so prices of time would be of no use to it.
        if path == "cheapest" and (is_paper or only_pct is not None):
            continue
        if path == "fastest" and is_paper:
            knots_pct = ()
        if only_pct is not None and knots_pct:
            knots_pct = (only_pct,)
        prices = _TIME_PRICES if path == "cheapest" else (0,)
        layers.append(
            Layer(
                network=network,
                truck=truck["name"],
                traffic=traffic,
                path=path,
                curb_weight_kg=truck["curb_weight_kg"],
                lightest_kg=kilograms(min(knots_pct, default=0)),
                heaviest_kg=kilograms(max(knots_pct, default=100)),
                payloads_kg=[kilograms(pct) for pct in knots_pct],
                time_prices_l_per_s=[price * truck["friction"] for price in prices],
            )
        )
    return layers


def _build(tx: Transaction, network: str, layers: "list[Layer]") -> None:
    from pgeco.network.search.layers import build

    log.info("Preparing fast searches: ordering the roads")
    graph = _move_graph(tx, network)
    for number, layer in enumerate(layers, 1):
        log.info("Preparing fast searches, %d of %d: %s paths for %s", number, len(layers), layer.path, layer.truck)
        build(tx, graph, layer)


def _move_graph(tx: Transaction, network: str) -> "MoveGraph":
    from pgeco.network.search.hierarchy import Hierarchy
    from pgeco.network.search.layers import MoveGraph

    record = tx.rows("SELECT * FROM pgeco._network(:network)", network=network)[0]
    query = sql.SQL(
        """SELECT m.id, from_arc, to_arc, coalesce(maxweight_kg, 'Infinity') AS maxweight_kg
           FROM {0}.moves m JOIN {0}.arcs a ON a.id = to_arc WHERE NOT on_the_spot OR {1} ORDER BY m.id"""
    ).format(sql.Identifier(f"pgeco_{network}"), record["rules"] == "paper")
    types = dict.fromkeys(("id", "from_arc", "to_arc"), "int64") | {"maxweight_kg": "float64"}
    moves = bulk.copy_out(tx, query, types)
    arc_count = int(np.max([moves["from_arc"], moves["to_arc"]], initial=1))
    hierarchy = Hierarchy(moves["from_arc"] - 1, moves["to_arc"] - 1, arc_count)
    return MoveGraph(moves["id"], moves["maxweight_kg"], hierarchy)
