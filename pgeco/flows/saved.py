"""Flows kept in the database, where SQL and QGIS can read them."""

import pandas

from pgeco.flows.flows import Flows
from pgeco.store import networks
from pgeco.store.bulk import copy_in, ewkb
from pgeco.store.connection import Transaction
from pgeco.store.saved import SavedNames
from pgeco.trip import frames


def names(tx: Transaction, network: str) -> SavedNames:
    """The names that are taken."""
    return SavedNames(tx, network, "saved flows", f"SELECT DISTINCT name FROM pgeco_{network}.flows")


def save(tx: Transaction, flows: Flows, name: str, *, replace: bool) -> None:
    """Store the rows by truck, and any changes."""
    names(tx, flows.network).check_free(name, replace=replace)
    _delete(tx, flows.network, name)
    tables = {"flows": flows.by_truck}
    if flows.changes is not None:
        tables["flow_changes"] = flows.changes.assign(against=flows.against)
    for table, rows in tables.items():
        labels = {"name": name, "fingerprint": flows.fingerprint, "geom": ewkb(rows.geometry.to_numpy())}
        copy_in(tx, f"pgeco_{flows.network}", table, frames.attributes(rows).assign(**labels))


def listing(tx: Transaction, network: str) -> pandas.DataFrame:
    """The saved flows by name. `stale` marks those saved before the network's arcs changed."""
    return tx.frame(
        f"""SELECT name, sum(co2_kg) AS co2_kg, sum(fastest_co2_kg) AS fastest_co2_kg,
                   min(fingerprint) <> :now AS stale,
                   concat((SELECT min(against) FROM pgeco_{network}.flow_changes c WHERE c.name = f.name)) AS against
            FROM pgeco_{network}.flows f GROUP BY name ORDER BY name""",
        now=networks.find(tx, network)["fingerprint"],
    )


def drop(tx: Transaction, network: str, name: str) -> None:
    """Remove the flows of this name."""
    names(tx, network).check_known(name, "flows --as")
    _delete(tx, network, name)


def _delete(tx: Transaction, network: str, name: str) -> None:
    for table in ("flows", "flow_changes"):
        tx.run(f"DELETE FROM pgeco_{network}.{table} WHERE name = :name", name=name)
