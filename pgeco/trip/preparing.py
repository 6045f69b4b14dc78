"""A command that will ask for many routes first prepares its truck, if that pays."""

import json
from typing import Any

from pgeco.progress import log
from pgeco.search import prepare
from pgeco.store import networks
from pgeco.store.connection import Transaction
from pgeco.trip.request import check

# Preparing takes about half as long as this many searches of the whole network.
MANY_SEARCHES = 60


def prepare_for(tx: Transaction, request: dict[str, Any], search_count: int) -> bool:
    """Prepare for this many trips like `request`, and tell whether they are enough and this role may do so."""
    if search_count < MANY_SEARCHES:
        return False
    asked = check(tx, request | {"payload_kg": 0})
    network, truck, traffic = asked["network"], asked["truck"], asked["traffic"]
    if json.loads(request["options"]).get("exact") or not _would_gain(networks.find(tx, network), asked):
        return False
    is_allowed = _may_prepare(tx, network)
    is_asymptotic = asked["path"] == "asymptotic"
    if ("asymptotic" if is_asymptotic else "greenest") in prepare.ready_paths(tx, network, truck, traffic):
        return is_allowed
    if is_allowed:
        log.info("Preparing %s for %s first, as there are %d routes to find.", network, truck, search_count)
        prepare.prepare(tx, network, truck, traffic, has_asymptotic=is_asymptotic)
    else:
        command = f"pgeco prepare {network} --truck {truck}" + (f" --traffic {traffic}" if traffic else "")
        log.warning("This role may not prepare %s, so each route is slow. Ask its owner to run: %s", network, command)
    return is_allowed


def _would_gain(network: dict[str, Any], asked: dict[str, Any]) -> bool:
    """Whether the network is large, and prepared searches would answer such trips at any load."""
    is_real = asked["driving"] == "real"
    if network["arc_count"] < prepare.SMALL_ARC_COUNT or is_real != (network["rules"] == "road"):
        return False
    return (is_real and asked["speed"] == "dynamic") or asked["path"] in ("shortest", "fastest")


def _may_prepare(tx: Transaction, network: str) -> bool:
    return tx.value(
        """SELECT bool_and(has_table_privilege(name, action)) AND current_setting('transaction_read_only') = 'off'
           FROM unnest(CAST(:tables AS text[])) name, unnest(ARRAY['INSERT', 'DELETE']) action""",
        tables=["pgeco.prepared", *(f"pgeco_{network}.{table}" for table in prepare.TABLES)],
    )
