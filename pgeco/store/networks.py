"""What many modules ask about a network."""

from collections.abc import Iterable
from typing import Any

from pgeco.store.connection import Store, Transaction


def find(tx: Transaction, name: str) -> dict[str, Any]:
    """The network's row in `pgeco.networks`. An unknown name is refused, so a known one is safe in a statement."""
    return dict(tx.rows("SELECT * FROM pgeco._network(:name)", name=name)[0])


def lock(tx: Transaction, name: str) -> dict[str, Any]:
    """Keep other writers out until the transaction ends, then `find` the network."""
    tx.run("SELECT pgeco._lock_for_writing(:name)", name=name)
    return find(tx, name)


def default_truck(tx: Transaction, name: str) -> str:
    """The truck of a trip that names none."""
    return tx.value("SELECT pgeco.default_truck(:name)", name=name)


def vacuum(store: Store, name: str, tables: Iterable[str]) -> None:
    """Free the rows that a rewrite left behind, without blocking readers."""
    with store.autocommit() as tx:
        for table in tables:
            tx.run(f"VACUUM (SKIP_LOCKED, TRUNCATE false) pgeco_{name}.{table}")
