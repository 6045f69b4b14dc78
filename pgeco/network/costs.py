"""The stored cost columns."""

from collections.abc import Iterable

from pgeco.store import trucks
from pgeco.store.connection import Store, Transaction

# The paper's grid, which an import stores and a study runs by default.
TRUCKS = ("hdd", "mdd", "ldd")
PAYLOADS = ("30%", "40%", "50%", "60%", "70%", "80%")
SPEEDS = ("static", "dynamic")


def register(
    tx: Transaction,
    network: str,
    truck_names: Iterable[str] = TRUCKS,
    payloads: Iterable[str] = PAYLOADS,
    speeds: Iterable[str] = SPEEDS,
    traffic: str | None = None,
) -> list[str]:
    """Add a column for each combination, and return their names. They stay empty until `_refresh_costs`."""
    names = [
        tx.value(
            "SELECT pgeco._add_cost_column(:network, :truck, :kg, :speed, :traffic)",
            network=network,
            truck=truck,
            kg=trucks.payload_kg(tx, truck, payload),
            speed=speed,
            traffic=traffic,
        )
        for truck in truck_names
        for payload in payloads
        for speed in speeds
    ]
    return list(dict.fromkeys(names))


def vacuum(store: Store, network: str, tables: Iterable[str]) -> None:
    """Free the rows that a rewrite left behind, without blocking readers."""
    with store.autocommit() as tx:
        for table in tables:
            tx.run(f"VACUUM (SKIP_LOCKED, TRUNCATE false) pgeco_{network}.{table}")
