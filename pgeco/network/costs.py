"""The stored cost columns."""

from collections.abc import Iterable

from pgeco.progress import log
from pgeco.store import trucks
from pgeco.store.connection import Store, Transaction

# The paper's grid, which an import stores and a study runs by default.
TRUCKS = ("hdd", "mdd", "ldd")
PAYLOADS = ("30%", "40%", "50%", "60%", "70%", "80%")
SPEEDS = ("static", "dynamic")


def register(
    tx: Transaction,
    network: str,
    truck_names: Iterable[str],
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


def register_usual(tx: Transaction, network: str) -> None:
    """Add what every network has, where it is missing: the paper's grid, and its default truck's columns and view."""
    # A user's own truck may have the default's name, and so may have been dropped.
    default = tx.run("SELECT name FROM pgeco.trucks WHERE name = pgeco.default_truck(:name)", name=network).scalars()
    register(tx, network, dict.fromkeys([*TRUCKS, *default]))
    tx.run("SELECT pgeco._add_default_layer(:name)", name=network)


def complete_all(tx: Transaction) -> None:
    """Give the networks of an earlier release the columns, views and cores that an import now stores."""
    tx.run("SET LOCAL pgeco.rebuilding = on")
    for network in tx.run("SELECT name FROM pgeco.networks ORDER BY name").scalars().all():
        count_sql = "SELECT count(*) FROM pgeco.cost_columns WHERE network = :name"
        count_before = tx.value(count_sql, name=network)
        register_usual(tx, network)
        has_cores = tx.value(f"SELECT EXISTS (SELECT FROM pgeco_{network}.cores)")
        if tx.value(count_sql, name=network) > count_before or not has_cores:
            log.info("Pricing the arcs of %s", network)
            tx.run("SELECT pgeco._refresh_costs(:name)", name=network)


def vacuum(store: Store, network: str, tables: Iterable[str]) -> None:
    """Free the rows that a rewrite left behind, without blocking readers."""
    with store.autocommit() as tx:
        for table in tables:
            tx.run(f"VACUUM (SKIP_LOCKED, TRUNCATE false) pgeco_{network}.{table}")
