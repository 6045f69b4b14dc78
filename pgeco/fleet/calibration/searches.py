"""Preparing fast searches for a long logbook, so that each of its trips need not search the whole network."""

import json
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pgeco.errors import SetupError
from pgeco.fleet import trucks
from pgeco.progress import log
from pgeco.search import prepare
from pgeco.store import networks
from pgeco.store.connection import Store, Transaction
from pgeco.store.trucks import Truck


@contextmanager
def prepared_candidate(
    store: Store, snapshot: Transaction, request: dict[str, Any], candidate: Truck
) -> Iterator[tuple[Transaction, Truck]]:
    """Where to route a candidate, and under which name. It is stored and prepared there, and all is undone on exit.

    If the roads are no longer those of the fit's `snapshot`, it is routed in that, by plain searches.
    """
    network, traffic = request["network"], json.loads(request["options"]).get("traffic")
    snapshot.run("SET LOCAL idle_in_transaction_session_timeout = 0")
    with store.transaction() as tx, tx.connection.begin_nested() as savepoint:
        if _lock_if_free(tx, network) and _roads(tx, network, traffic) == _roads(snapshot, network, traffic):
            stored = trucks.save(tx, candidate | {"name": f"fit_{secrets.token_hex(6)}"}, replace=False)
            log.info("Preparing %s for the fitted truck, to route the trips again", network)
            prepare.prepare(tx, network, stored["name"], traffic)
            yield tx, stored
            savepoint.rollback()
            return
    yield snapshot, candidate


def _roads(tx: Transaction, network: str, traffic: str | None) -> tuple[Any, ...]:
    query = "SELECT * FROM pgeco.traffic_sets WHERE (network, name) = (:network, :traffic)"
    return networks.find(tx, network)["fingerprint"], tx.rows(query, network=network, traffic=traffic)


def _lock_if_free(tx: Transaction, network: str) -> bool:
    """Take the writer's lock, but do not wait long: its holder may be waiting for the fit's snapshot to end."""
    try:
        with tx.attempt():
            tx.run("SET LOCAL lock_timeout = '5s'")
            networks.lock(tx, network)
    except SetupError:
        return False
    return True
