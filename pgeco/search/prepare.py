"""Preparing a network for a truck: which layers it gets, and when. `layers` makes them."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from pgeco.progress import log
from pgeco.store import networks, trucks
from pgeco.store.connection import Transaction
from pgeco.units import USUAL_PAYLOAD_PCT

if TYPE_CHECKING:
    from pgeco.search.layers import Layer
    from pgeco.search.prices import Prices

# A smaller network is searched whole in a few milliseconds, so an import prepares nothing for it.
SMALL_ARC_COUNT = 4000
TABLES = ("ranking", "cells", "shortcuts", "shortcut_parts")

# The payloads at which moves are priced, in percent. docs/analyst/speed.md says how close to the optimum that comes.
_KNOTS_PCT = (0, 20, 40, 60, 100)
# Steady driving takes no answer from between two knots.
_STEADY_KNOTS_PCT = (0, 20, 40, 60, 80, 100)
# The tuned layer's prices of time, as shares of the one at which the truck drives flat out.
_TUNED_PRICES = (0, 0.35, 1, 40)

Tell = Callable[[float], None]  # It is told what share of the work is done.


class Wish(NamedTuple):
    """A truck to prepare for, in a traffic set or in free flow, at every load or only at one.

    Few ask for the asymptotic path, so it is prepared only on request.
    """

    truck: str
    traffic: str | None = None
    only_pct: int | None = None
    has_asymptotic: bool = False


def prepare(tx: Transaction, network: str, truck: str, traffic: str | None, *, has_asymptotic: bool = False) -> None:
    """Make the layers that this truck lacks. Routes see them when the transaction commits."""
    networks.lock(tx, network)
    truck = trucks.find(tx, truck)["name"]
    ready = ready_paths(tx, network, truck, traffic)
    if "greenest" not in ready:
        drop(tx, network, truck, traffic)
    elif "asymptotic" in ready or not has_asymptotic:
        return
    _build(tx, network, [Wish(truck, traffic, has_asymptotic=has_asymptotic)])


def ready_paths(tx: Transaction, network: str, truck: str, traffic: str | None) -> list[str]:
    """The paths that are prepared at every load."""
    paths = tx.run(
        """SELECT path FROM pgeco.prepared
           WHERE (network, truck) = (:network, :truck) AND cardinality(payloads_kg) <> 1
             AND traffic IS NOT DISTINCT FROM :traffic AND NOT stale""",
        network=network,
        truck=truck,
        traffic=traffic,
    )
    return list(paths.scalars())


def drop(tx: Transaction, network: str, truck: str, traffic: str | None) -> bool:
    """Remove this truck's layers, and tell whether it had any."""
    networks.lock(tx, network)
    removed = tx.run(
        """DELETE FROM pgeco.prepared
           WHERE (network, truck) = (:network, :truck) AND traffic IS NOT DISTINCT FROM :traffic""",
        network=network,
        truck=trucks.find(tx, truck)["name"],
        traffic=traffic,
    )
    return bool(removed.rowcount)


def forget_network(tx: Transaction, network: str) -> list[Wish]:
    """Remove all of a network's layers, and return what had been prepared for every load."""
    rows = tx.rows("DELETE FROM pgeco.prepared WHERE network = :network RETURNING *", network=network)
    with_asymptotic = {(row["truck"], row["traffic"]) for row in rows if row["path"] == "asymptotic"}
    greenest = [row for row in rows if row["path"] == "greenest"]
    at_every_load = [(row["truck"], row["traffic"]) for row in greenest if len(row["payloads_kg"]) > 1]
    return [Wish(*pair, has_asymptotic=pair in with_asymptotic) for pair in at_every_load]


def prepare_usual(tx: Transaction, network: str, also: Iterable[Wish] = (), tell: Tell | None = None) -> None:
    """Prepare the default truck, and each wish in `also` whose traffic set is not stale."""
    record = networks.find(tx, network)
    fresh = tx.run("SELECT name FROM pgeco.traffic_sets WHERE network = :network AND NOT stale", network=network)
    usable = {None, *fresh.scalars()}
    wishes = [wish for wish in also if wish.traffic in usable]
    default = networks.default_truck(tx, network)
    if record["arc_count"] >= SMALL_ARC_COUNT and (default, None) not in [wish[:2] for wish in wishes]:
        # Steady driving takes no answer from between two knots, so the other loads would seldom be used.
        wishes.insert(0, Wish(default, only_pct=USUAL_PAYLOAD_PCT if record["rules"] == "paper" else None))
    if wishes:
        _build(tx, network, wishes, tell)


def listing(tx: Transaction, network: str) -> pd.DataFrame:
    """A row for each truck and traffic set that is prepared."""
    return tx.frame(
        """SELECT truck, traffic, min(payloads_kg[1]) AS from_kg, max(payloads_kg[cardinality(payloads_kg)]) AS to_kg,
                  sum(size_bytes)::bigint AS size_bytes, bool_or(stale) AS stale
           FROM pgeco.prepared WHERE network = :network
           GROUP BY truck, traffic ORDER BY truck, traffic NULLS FIRST""",
        network=network,
    )


def _build(tx: Transaction, network: str, wishes: list[Wish], tell: Tell | None = None) -> None:
    from pgeco.search.graph import read_graph
    from pgeco.search.layers import build
    from pgeco.search.prices import Prices

    log.info("Preparing fast searches")
    record = networks.find(tx, network)
    is_paper = record["rules"] == "paper"
    graph = read_graph(tx, network, record["arc_count"], is_paper=is_paper)

    def each_layer() -> "Iterator[tuple[Prices, Layer]]":
        for done_count, wish in enumerate(wishes):
            prices = Prices(tx, graph, network, wish.truck, wish.traffic, wish.only_pct or 0)
            ready = ready_paths(tx, network, wish.truck, wish.traffic)
            layers = [layer for layer in _layers(prices, wish, is_paper) if layer.path not in ready]
            for number, layer in enumerate(layers, 1):
                if tell:
                    tell((done_count + number / (len(layers) + 2)) / len(wishes))
                log.info("Preparing %s, %d of %d: the %s paths", prices.truck, number, len(layers), layer.path)
                yield prices, layer

    build(tx, graph, each_layer())


def _layers(prices: "Prices", wish: Wish, is_paper: bool) -> "list[Layer]":
    """The layers that one truck needs."""
    from pgeco.search.layers import Layer

    knots_pct = _STEADY_KNOTS_PCT if is_paper else _KNOTS_PCT
    payloads_kg = [prices.payload_kg(pct) for pct in (knots_pct if wish.only_pct is None else [wish.only_pct])]
    # Under the paper's rules no engine is too weak, so the load does not change the time.
    layers = [
        Layer("greenest", payloads_kg, [0.0]),
        Layer("fastest", [] if is_paper else payloads_kg, [0.0]),
        Layer("shortest", [], [0.0]),
    ]
    # Steady driving takes no answer from between two knots, and its asymptotic path needs finer costs.
    if not is_paper:
        layers.append(Layer("tuned", payloads_kg, [share * prices.flat_out_l_per_s for share in _TUNED_PRICES]))
        if wish.has_asymptotic:
            layers.append(Layer("asymptotic", [], [0.0]))
    return layers
