"""The stored cost columns."""

from collections.abc import Iterable, Sequence

from pgeco.progress import log
from pgeco.store import trucks
from pgeco.store.connection import Transaction

# The paper's grid, which an import stores.
TRUCKS = ("hdd", "mdd", "ldd")
PAYLOADS = ("30%", "40%", "50%", "60%", "70%", "80%")
SPEEDS = ("static", "dynamic")


def add(
    tx: Transaction,
    network: str,
    truck_names: Iterable[str],
    payloads: Sequence[str] = PAYLOADS,
    speeds: Sequence[str] = SPEEDS,
    traffic: str | None = None,
) -> list[str]:
    """Add a column for each combination, price all of the network's columns, and return the names of these."""
    loads = [(truck, trucks.payload_kg(tx, truck, payload)) for truck in truck_names for payload in payloads]
    log.info("Pricing the arcs")
    names = tx.value(
        "SELECT pgeco._add_costs(:network, :trucks, CAST(:payloads_kg AS float8[]), :speeds, :traffic)",
        network=network,
        trucks=[truck for truck, _ in loads],
        payloads_kg=[float(payload_kg) for _, payload_kg in loads],
        speeds=list(map(str, speeds)),
        traffic=traffic,
    )
    return list(dict.fromkeys(names))


def add_usual(tx: Transaction, network: str) -> None:
    """Add the columns that every network has: the paper's grid, for its trucks and for the default truck."""
    # A user's own truck may have the default's name, and so may have been dropped.
    default = tx.run("SELECT name FROM pgeco.trucks WHERE name = pgeco.default_truck(:name)", name=network).scalars()
    add(tx, network, dict.fromkeys([*TRUCKS, *default]))
