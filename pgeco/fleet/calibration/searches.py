"""Preparing fast searches for a long logbook, so that each of its trips need not search the whole network."""

import json
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pgeco.fleet import trucks
from pgeco.fleet.trucks import Truck
from pgeco.network import prepare
from pgeco.progress import log
from pgeco.routes.preparing import prepare_for
from pgeco.store.connection import Transaction


class Searches:
    """Checks a logbook's settings, and prepares the base truck if that pays. Make it before the network is opened."""

    def __init__(self, tx: Transaction, request: dict[str, Any], trip_count: int) -> None:
        self._tx, self._network = tx, request["network"]
        self._traffic = json.loads(request["options"]).get("traffic")
        self._prepares = prepare_for(tx, request, trip_count)
        if self._prepares:
            # `for_candidate` needs this lock. Asking for it later, as a reader, could deadlock with an import.
            tx.run("SELECT pgeco._lock_for_writing(:network)", network=self._network)

    @contextmanager
    def for_candidate(self, candidate: Truck) -> Iterator[Truck]:
        """Store and prepare the candidate under a temporary name, if the base was prepared. All is undone on exit."""
        if not self._prepares:
            yield candidate
            return
        with self._tx.connection.begin_nested() as savepoint:
            stored = trucks.save(self._tx, candidate | {"name": f"fit_{secrets.token_hex(6)}"}, replace=False)
            log.info("Preparing %s for the fitted truck, to route the trips again", self._network)
            prepare.prepare(self._tx, self._network, stored["name"], self._traffic)
            yield stored
            savepoint.rollback()
