"""Looking a truck up, and which columns of pgeco.trucks count for it."""

from pgeco import units
from pgeco.store.connection import Transaction

BATTERY_KEYS = (
    "battery_kwh",
    "motor_efficiency",
    "auxiliary_kw",
    "regen_share",
    "regen_kw",
    "charging_efficiency",
    "grid_co2_kg_per_kwh",
)
# A truck with a battery has these columns too, but they do not count.
ENGINE_KEYS = (
    "engine_friction_kj_per_rev_l",
    "engine_speed_rps",
    "displacement_l",
    "engine_efficiency",
    "fuel_air_ratio",
    "heating_value_kj_per_g",
    "fuel_density_g_per_l",
    "co2_kg_per_l",
    "upstream_co2e_kg_per_l",
)


def meanings(tx: Transaction) -> dict[str, str]:
    """The comment on each column."""
    query = """SELECT attname, col_description(attrelid, attnum) FROM pg_attribute
               WHERE attrelid = 'pgeco.trucks'::regclass AND attnum > 0"""
    return dict(tx.run(query).all())


def payload_kg(tx: Transaction, truck: str, payload: str) -> float:
    """A payload such as `60%` or `15.6t` in kilograms, checked against the truck's capacity."""
    weight_kg = units.payload_kg(payload, tx.value("SELECT (pgeco._truck(:truck)).capacity_kg", truck=truck))
    tx.run("SELECT pgeco._loaded(:truck, :kg)", truck=truck, kg=weight_kg)
    return weight_kg
