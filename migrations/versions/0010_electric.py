"""Trucks with a battery, and energy in results."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

_BATTERY = {
    "battery_kwh": "Usable capacity of the battery, kWh; NULL for a truck that burns fuel",
    "motor_efficiency": "Efficiency from the battery to the motor's shaft, a ratio",
    "auxiliary_kw": "Power for heating, cooling, pumps and steering, kW",
    "regen_share": "Share of the braking that the motor does, a ratio",
    "regen_kw": "Greatest power that braking puts into the battery, kW",
    "charging_efficiency": "Efficiency from the grid to the battery, a ratio",
    "grid_co2_kg_per_kwh": "CO2e of the grid's electricity, with its losses and upstream, kg/kWh",
}
_ENERGY = {"energy_kwh": "Energy from the tank or the battery, kWh; below 0 where a battery gains"}
_CHARGE = {"charge_pct": "Charge left at the end, % of the battery; NULL without the option start_charge_pct"}
_WELL_TO_WHEEL = {"co2e_wtw_kg": "Well-to-wheel CO2e, kg"}
_SEARCH = {"search_cost": "What to give pgRouting: co2_kg, less what a battery could regain from the height gained"}
_NEW_ATTRIBUTES = {
    "route_arc": _ENERGY | _WELL_TO_WHEEL | _CHARGE,
    "route_total": _ENERGY | _WELL_TO_WHEEL | _CHARGE,
    "tour_arc": _ENERGY | _WELL_TO_WHEEL | _CHARGE,
    "tour_leg": _ENERGY | _WELL_TO_WHEEL | _CHARGE,
    "matrix_cell": _ENERGY,
    "tradeoff_point": _ENERGY,
    "arc_cost": _ENERGY | _SEARCH,
    "move_cost": _ENERGY | _SEARCH,
}


def upgrade() -> None:
    upstream = "CO2e of making and delivering the fuel, kg/L"
    column = sa.Column("upstream_co2e_kg_per_l", sa.Double, comment=upstream, nullable=False, server_default="0.611")
    op.add_column("trucks", column, schema="pgeco")
    for name, comment in _BATTERY.items():
        op.add_column("trucks", sa.Column(name, sa.Double, comment=comment), schema="pgeco")

    for name, attributes in _NEW_ATTRIBUTES.items():
        for attribute, meaning in attributes.items():
            op.execute(f"ALTER TYPE pgeco.{name} ADD ATTRIBUTE {attribute} double precision")
            op.execute(f"COMMENT ON COLUMN pgeco.{name}.{attribute} IS $${meaning}$$")

    energy = "Energy from the tank or the battery, kWh; NULL if an earlier release saved the route"
    schemas = [f"pgeco_{name}" for name in op.get_bind().scalars(sa.text("SELECT name FROM pgeco.networks"))]
    for schema, prefix in [("pgeco", "template_"), *((schema, "") for schema in schemas)]:
        for table in ("saved_routes", "saved_route_arcs"):
            op.add_column(prefix + table, sa.Column("energy_kwh", sa.Double, comment=energy), schema=schema)

    for name, comment in (
        ("energy_kwh", "Energy from the tank or the battery as driven, kWh"),
        ("greenest_energy_kwh", "That of the greenest route, kWh"),
    ):
        op.add_column("saved_traces", sa.Column(name, sa.Double, comment=comment), schema="pgeco")
