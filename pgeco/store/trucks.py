"""Looking a truck up."""

from pgeco import units
from pgeco.store.connection import Transaction


def payload_kg(tx: Transaction, truck: str, payload: str) -> float:
    """A payload such as `60%` or `15.6t` in kilograms, checked against the truck's capacity."""
    weight_kg = units.payload_kg(payload, tx.value("SELECT (pgeco._truck(:truck)).capacity_kg", truck=truck))
    tx.run("SELECT pgeco._loaded(:truck, :kg)", truck=truck, kg=weight_kg)
    return weight_kg
