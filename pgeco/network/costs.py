"""The stored cost columns."""

from collections.abc import Iterable, Sequence

from pgeco.progress import log
from pgeco.store import networks, trucks
from pgeco.store.connection import Transaction

TABLES = ("costs", "real_costs")
# The paper's grid, which an import stores.
TRUCKS = ("hdd", "mdd", "ldd")
PAYLOADS = ("30%", "40%", "50%", "60%", "70%", "80%")
SPEEDS = ("static", "dynamic")


def add(
    tx: Transaction,
    network: str,
    truck_names: Iterable[str],
    payloads: Sequence[str] = (),
    speeds: Sequence[str] = (),
    *,
    traffic: str | None = None,
    driving: str = "steady",
    function: str | None = None,
) -> list[str]:
    """Store a column for each combination, and return their names. Only steady CO2 has the whole grid by default."""
    has_grid = driving.lower() == "steady" and function is None
    payloads = payloads or (PAYLOADS if has_grid else ["60%"])
    speeds = speeds or (SPEEDS if has_grid else ["dynamic"])
    loads = [(truck, trucks.payload_kg(tx, truck, payload)) for truck in truck_names for payload in payloads]
    names = tx.value(
        """SELECT pgeco._add_costs(
               :network, :trucks, CAST(:payloads_kg AS float8[]), :speeds, :traffic, :driving, :function)""",
        network=network,
        trucks=[truck for truck, _ in loads],
        payloads_kg=[float(payload_kg) for _, payload_kg in loads],
        speeds=list(map(str, speeds)),
        traffic=traffic,
        driving=driving,
        function=function,
    )
    return list(dict.fromkeys(names))


def add_usual(tx: Transaction, network: str) -> None:
    """In a rebuild, add the columns that every network has, and price all that it has."""
    # A user's own truck may have the default's name, and so may have been dropped.
    query = "SELECT name FROM pgeco.trucks WHERE name = pgeco.default_truck(:name)"
    default = tx.run(query, name=network).scalars().all()
    add(tx, network, dict.fromkeys([*TRUCKS, *default]))
    if networks.find(tx, network)["rules"] == "road":
        add(tx, network, default, driving="real")
    log.info("Pricing the arcs")
    tx.run("SELECT pgeco._refresh_costs(:name)", name=network)


def copy(tx: Transaction, network: str, into: str) -> None:
    """In the rebuild of a network's copy, add the columns that it lacks. Those of a stale traffic set stay behind."""
    tx.run(
        """SELECT pgeco._register_cost_column(jsonb_populate_record(c, jsonb_build_object('network', new.name)))
           FROM pgeco.cost_columns c, pgeco.networks new
           WHERE c.network = :network AND new.name = :into
             AND (c.name, c.driving) NOT IN (SELECT name, driving FROM pgeco.cost_columns WHERE network = :into)
             AND (c.traffic IS NULL OR c.traffic IN (SELECT name FROM pgeco.traffic_sets WHERE network = :into))""",
        network=network,
        into=into,
    )


def drop(tx: Transaction, network: str, names: Iterable[str], driving: str) -> None:
    """Remove these columns."""
    networks.lock(tx, network)
    tx.run(
        """SELECT pgeco._drop_cost_columns(ARRAY(
               SELECT DISTINCT pgeco._cost_column(:network, name, :driving)
               FROM unnest(CAST(:names AS text[])) name))""",
        network=network,
        names=list(names),
        driving=driving,
    )
