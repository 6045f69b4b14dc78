"""Preparing fast searches for a long log, so that each of its trips need not search the whole network."""

import json
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pgeco.fleet import trucks
from pgeco.fleet.trucks import Truck
from pgeco.network import prepare
from pgeco.progress import log
from pgeco.store.connection import Transaction

# Preparing takes about as long as this many searches of the whole network.
MANY_TRIPS = 150


class Searches:
    """Checks a log's settings, and prepares the base truck if that pays. Make it before the network is opened."""

    def __init__(self, tx: Transaction, trip: dict[str, Any], trip_count: int) -> None:
        self._tx, self._network = tx, trip["network"]
        self._traffic = json.loads(trip["options"]).get("traffic")
        self._prepares = _would_gain(tx, trip) and trip_count >= MANY_TRIPS
        if self._prepares and not _may_prepare(tx, self._network):
            self._prepares = False
            if not self._is_prepared(trip["truck"]):
                log.warning(
                    "This role may not prepare %s, so each of %d trips searches all of it. It is faster once its "
                    "owner has run: %s",
                    self._network,
                    trip_count,
                    f"pgeco prepare {self._network} --truck {trip['truck']}"
                    + (f" --traffic {self._traffic}" if self._traffic else ""),
                )
        if not self._prepares:
            return
        # Asking for this lock later, as a reader of the network, could deadlock with an import.
        tx.run("SELECT pgeco._lock_for_writing(:network)", network=self._network)
        if not self._is_prepared(trip["truck"]):
            log.info("Preparing %s for %s first, as there are %d trips.", self._network, trip["truck"], trip_count)
            prepare.prepare(tx, self._network, trip["truck"], self._traffic)

    def _is_prepared(self, truck: str) -> bool:
        return self._tx.value(
            """SELECT count(*) > 0 FROM pgeco.prepared
               WHERE (network, truck) = (:network, (pgeco._truck(:truck)).name) AND cardinality(payloads_kg) > 1
                 AND traffic IS NOT DISTINCT FROM :traffic AND NOT stale""",
            network=self._network,
            truck=truck,
            traffic=self._traffic,
        )

    @contextmanager
    def for_candidate(self, candidate: Truck) -> Iterator[Truck]:
        """The candidate, under the name of a stored truck to search with. Whatever the block writes is undone."""
        if not self._prepares:
            yield candidate
            return
        with self._tx.connection.begin_nested() as savepoint:
            stored = trucks.save(self._tx, candidate | {"name": f"fit_{secrets.token_hex(6)}"}, replace=False)
            log.info("Preparing %s for the fitted truck, to route the trips again", self._network)
            prepare.prepare(self._tx, self._network, stored["name"], self._traffic)
            yield stored
            savepoint.rollback()


def _would_gain(tx: Transaction, trip: dict[str, Any]) -> bool:
    """Whether the network is large, and prepared searches would answer such trips at any load."""
    with tx.connection.begin_nested() as savepoint:
        gains = tx.value(
            """SELECT arc_count >= :small AND NOT is_exact AND is_real <> is_paper
                      AND (path <> 'greenest' OR is_real AND speed = 'dynamic')
               FROM pgeco._trip_of(:network, :truck, 0, :path, :speed, CAST(:options AS jsonb)) trip,
                    pgeco._network(:network) network""",
            **trip,
            small=prepare.SMALL_ARC_COUNT,
        )
        savepoint.rollback()  # This gives up the lock for reading.
    return bool(gains)


def _may_prepare(tx: Transaction, network: str) -> bool:
    return tx.value(
        """SELECT bool_and(has_table_privilege(name, action))
           FROM unnest(CAST(:tables AS text[])) name, unnest(ARRAY['INSERT', 'DELETE']) action""",
        tables=["pgeco.prepared", *(f"pgeco_{network}.{table}" for table in prepare.TABLES)],
    )
