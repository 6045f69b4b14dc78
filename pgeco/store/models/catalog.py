"""The tables that all networks share."""

from sqlalchemy import Boolean, CheckConstraint, DateTime, Double, ForeignKey, Integer, Table, Text, false, func
from sqlalchemy.dialects.postgresql import JSONB

from pgeco.store.models.base import column, geometry, metadata

installation = Table(
    "installation",
    metadata,
    column("release", Text, "Version of pgeco that last upgraded this database", primary_key=True),
    column("fingerprint", Text, "Hash of that release's migrations, functions and reference tables"),
    comment="One row: which pgeco wrote this schema",
)

_TRUCK_QUANTITIES = {
    "curb_weight_kg": "Weight of the empty truck, kg (the paper's w)",
    "capacity_kg": "Greatest payload, kg (L)",
    "engine_friction_kj_per_rev_l": "Engine friction factor, kJ per revolution and litre (k)",
    "engine_speed_rps": "Engine speed, revolutions per second (N)",
    "displacement_l": "Engine displacement, litres (D)",
    "engine_efficiency": "Engine efficiency, a ratio (eta)",
    "drivetrain_efficiency": "Drivetrain efficiency, a ratio (eta_tf)",
    "fuel_air_ratio": "Fuel-to-air mass ratio (xi)",
    "heating_value_kj_per_g": "Heating value of the fuel, kJ/g (kappa)",
    "fuel_density_g_per_l": "Density of the fuel, g/L (psi)",
    "drag_coefficient": "Coefficient of aerodynamic drag, a ratio (C_d)",
    "air_density_kg_per_m3": "Density of air, kg/m3 (rho)",
    "frontal_area_m2": "Frontal area, m2 (S)",
    "gravity_m_per_s2": "Gravitational acceleration, m/s2 (g)",
    "rolling_resistance": "Coefficient of rolling resistance, a ratio (C_r)",
    "co2_kg_per_l": "CO2 from burning the fuel, kg/L (c_e)",
    "max_speed_kmh": "The truck's own top speed under road rules, km/h",
    "height_m": "Height, m",
    "width_m": "Width, m",
    "length_m": "Length, m",
}

_DRIVER = (
    ("sideways_m_per_s2", "1.5", "Sideways acceleration that the driver accepts in a bend, m/s2"),
    ("signal_stop_share", "0.5", "Chance of having to stop at a junction's signals, a ratio"),
    ("signal_wait_s", "20", "Mean wait of a truck that has stopped at signals, s"),
)

_BATTERY = {
    "battery_kwh": "Usable capacity of the battery, kWh; NULL for a truck that burns fuel",
    "motor_efficiency": "Efficiency from the battery to the motor's shaft, a ratio",
    "auxiliary_kw": "Power for heating, cooling, pumps and steering, kW",
    "regen_share": "Share of the braking that the motor does, a ratio",
    "regen_kw": "Greatest power that braking puts into the battery, kW",
    "charging_efficiency": "Efficiency from the grid to the battery, a ratio",
    "grid_co2_kg_per_kwh": "CO2e of the grid's electricity, with its losses and upstream, kg/kWh",
}

BATTERY_KEYS = tuple(_BATTERY)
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

trucks = Table(
    "trucks",
    metadata,
    column("name", Text, "Name of the truck, in lower case", primary_key=True),
    column("origin", Text, "paper (fixed), preset (shipped with pgeco) or user", server_default="user"),
    column("description", Text, "What the truck is, and what it is good for", server_default=""),
    *(column(name, Double, comment) for name, comment in _TRUCK_QUANTITIES.items()),
    column("power_kw", Double, "Greatest power of the engine, kW"),
    *(column(name, Double, comment, server_default=default) for name, default, comment in _DRIVER),
    column("upstream_co2e_kg_per_l", Double, "CO2e of making and delivering the fuel, kg/L", server_default="0.611"),
    *(column(name, Double, comment, nullable=True) for name, comment in _BATTERY.items()),
    CheckConstraint("name ~ '^[a-z0-9_]{1,20}$'", name="truck_name_is_up_to_20_of_a_z_0_9_underscore"),
    CheckConstraint("origin IN ('paper', 'preset', 'user')", name="truck_origin_is_known"),
    CheckConstraint(
        f"least({', '.join(_TRUCK_QUANTITIES)}) > 0 AND greatest({', '.join(_TRUCK_QUANTITIES)}) < 'Infinity'",
        name="truck_quantities_are_positive_and_finite",
    ),
    comment="The trucks, with every parameter of the emission model",
)

networks = Table(
    "networks",
    metadata,
    column("name", Text, "Name of the network; its tables are in the schema pgeco_<name>", primary_key=True),
    column("rules", Text, "road or paper"),
    column("vertex_count", Integer, "Number of vertices"),
    column("arc_count", Integer, "Number of arcs"),
    column("road_length_m", Double, "Length of road on the map, m, counting a two-way road once"),
    column("imported_at", DateTime(timezone=True), "When the import finished", server_default=func.now()),
    column("release", Text, "Version of pgeco that imported it"),
    column("fingerprint", Text, "Hash of the vertices and arcs; it changes when they do"),
    column("sources", JSONB, "The OSM file and the rasters: name, size in bytes and SHA-256"),
    column("settings", JSONB, "The settings of the import; each key carries its unit"),
    column("summary", JSONB, "Counts of what the import kept, dropped, assumed and did not apply"),
    column("geom", geometry("POLYGON"), "Bounding box of the roads"),
    column(
        "model",
        Integer,
        "Version of the model that made the moves, stored costs and views; an upgrade rebuilds older ones",
        server_default="1",
    ),
    column(
        "reading",
        Integer,
        "Version of the rules that read the OSM file; only a new import raises it",
        server_default="1",
    ),
    column(
        "dem_kind",
        Text,
        "Kind of the rasters under the roads: radar, survey or mixed; NULL if it is not known",
        nullable=True,
    ),
    column(
        "height_noise_m",
        Double,
        "Mean noise of the heights, m; assumed for an earlier release's network",
        nullable=True,
    ),
    column(
        "country",
        Text,
        "Where most of the roads lie, such as PT or US-OR; NULL at sea, under the paper's rules, or if none was asked",
        nullable=True,
    ),
    comment="The imported road networks, with their provenance",
)

traffic_sets = Table(
    "traffic_sets",
    metadata,
    column("network", Text, "The network", ForeignKey(networks.c.name, ondelete="CASCADE"), primary_key=True),
    column("name", Text, "Name of the set of speeds", primary_key=True),
    column("stale", Boolean, "True if the network was replaced after the speeds were matched", server_default=false()),
    column("loaded_at", DateTime(timezone=True), "When the speeds were last changed", server_default=func.now()),
    column("details", JSONB, "Sources and coverage; each key carries its unit", server_default="{}"),
    CheckConstraint("name ~ '^[a-z0-9_]{1,20}$'", name="traffic_name_is_up_to_20_of_a_z_0_9_underscore"),
    comment="Named sets of traffic speeds; the speeds are in pgeco_<network>.traffic",
)

cost_columns = Table(
    "cost_columns",
    metadata,
    column("network", Text, "The network", ForeignKey(networks.c.name, ondelete="CASCADE"), primary_key=True),
    column("name", Text, "Name of the column in pgeco_<network>.costs", primary_key=True),
    column("truck", Text, "The truck", ForeignKey(trucks.c.name)),
    column("payload_pct", Integer, "Payload, % of capacity, if that is a whole number", nullable=True),
    column("payload_kg", Double, "Payload, kg, where payload_pct is NULL", nullable=True),
    column("speed", Text, "Speed policy: dynamic, static or limit"),
    column("traffic", Text, "Traffic set, or NULL for none", nullable=True),
    comment="What each stored cost column holds",
)
