"""Networks, trucks, traffic sets, cost columns, and the types that the functions share."""

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None

# Users build views on the public types. A later revision may add an attribute at the end, and nothing else.
_TOTALS = {
    "length_m": ("double precision", "Length along the slope, m"),
    "time_s": ("double precision", "Driving time, s"),
    "fuel_l": ("double precision", "Fuel, L"),
    "co2_kg": ("double precision", "CO2, kg"),
}
_SNAPS = {
    "origin_snap_m": ("double precision", "Distance from the origin to where the route starts, m"),
    "destination_snap_m": ("double precision", "Distance from where the route ends to the destination, m"),
}
_DRIVEN = {
    "length_m": _TOTALS["length_m"],
    "grade": ("double precision", "Rise over horizontal run, a ratio"),
    "speed_kmh": ("double precision", "Advised speed, km/h"),
} | _TOTALS
_LINE = {"geom": ("geometry(LineString, 4326)", "The line, in driving order")}
_PUBLIC_TYPES = {
    "route_arc": (
        "One arc of a route",
        {
            "seq": ("integer", "Position in the route, from 1"),
            "arc_id": ("integer", "Id in pgeco_<network>.arcs"),
            "name": ("text", "The road's name or number"),
            **_DRIVEN,
            **_LINE,
        },
    ),
    "route_total": (
        "A route as one row",
        {
            **_TOTALS,
            **_SNAPS,
            "co2_lower_bound_kg": ("double precision", "With within_pct: no trip in the time limit emits less, kg"),
            "arcs": ("integer[]", "Ids of the arcs, in driving order"),
            **_LINE,
        },
    ),
    "tradeoff_point": (
        "A trip that no other beats in both time and CO2",
        {
            "seq": ("integer", "Position on the curve, from 1 for the fastest"),
            "slower_pct": ("double precision", "Extra time over the fastest trip, %"),
            "saved_pct": ("double precision", "CO2 saved against the fastest trip, %"),
            **_TOTALS,
            **_LINE,
        },
    ),
    "arc_cost": (
        "An arc, priced for one truck, load and speed policy",
        {
            "id": ("integer", "Id in pgeco_<network>.arcs"),
            "source": ("integer", "Id of the vertex where the arc starts"),
            "target": ("integer", "Id of the vertex where the arc ends"),
            **_DRIVEN,
            "asymptotic_cost": (
                "double precision",
                "1e7 times the augmented ascent in m, plus the kg of CO2 that does not grow with load",
            ),
        },
    ),
    "snapped": (
        "Where a point joins the network",
        {
            "place_id": ("integer", "Id of the main vertex of the place"),
            "zone_id": ("integer", "The destination-only zone that the point is in, or NULL"),
            "distance_m": ("double precision", "Distance from the point to the place, m"),
            "elevation_m": ("double precision", "Height of the road, m"),
            "geom": ("geometry(Point, 4326)", "The place"),
        },
    ),
    "matrix_cell": (
        "The route from one origin to one destination; the totals are NULL if there is none",
        {
            "origin": ("integer", "Position in the array of origins, from 1"),
            "destination": ("integer", "Position in the array of destinations, from 1"),
            "reachable": ("boolean", "False if limits or closures leave no route"),
            **_TOTALS,
            **_SNAPS,
        },
    ),
    "reach_arc": (
        "An arc that can be driven to its end within a CO2 budget",
        {
            "arc_id": ("integer", "Id in pgeco_<network>.arcs"),
            "name": ("text", "The road's name or number"),
            "length_m": _TOTALS["length_m"],
            "co2_kg": ("double precision", "Least CO2 from the origin to the end of this arc, kg"),
            **_LINE,
        },
    ),
}

_TRUCK_QUANTITIES = """
    curb_weight_kg, capacity_kg, engine_friction_kj_per_rev_l, engine_speed_rps, displacement_l, engine_efficiency,
    drivetrain_efficiency, fuel_air_ratio, heating_value_kj_per_g, fuel_density_g_per_l, drag_coefficient,
    air_density_kg_per_m3, frontal_area_m2, gravity_m_per_s2, rolling_resistance, co2_kg_per_l, max_speed_kmh,
    height_m, width_m, length_m"""

_INTERNAL_TYPES = """
CREATE TYPE pgeco._vehicle AS (
    truck text, payload_kg float8, gross_kg float8,
    friction_l_per_s float8, lift_l_per_m float8, drag_l_s2_per_m3 float8, rolling_resistance float8,
    co2_kg_per_l float8, max_speed_kmh float8, height_m float8, width_m float8, length_m float8);
CREATE TYPE pgeco._trip AS (
    network text, schema text, rules text, vehicle pgeco._vehicle,
    path text, speed text, traffic text, time_price_l_per_s float8, within_pct float8);
CREATE TYPE pgeco._plan AS (
    trip pgeco._trip, origin pgeco.snapped, destination pgeco.snapped, arcs integer[], co2_lower_bound_kg float8);
"""


def upgrade() -> None:
    _create_tables()
    for name, (comment, attributes) in _PUBLIC_TYPES.items():
        op.execute(
            f"CREATE TYPE pgeco.{name} AS ({', '.join(f'{key} {kind}' for key, (kind, _) in attributes.items())})"
        )
        op.execute(f"COMMENT ON TYPE pgeco.{name} IS $${comment}$$")
        for attribute, (_, meaning) in attributes.items():
            op.execute(f"COMMENT ON COLUMN pgeco.{name}.{attribute} IS $${meaning}$$")
    op.execute(_INTERNAL_TYPES)


def _create_tables() -> None:
    op.create_table(
        "installation",
        sa.Column("release", sa.Text(), nullable=False, comment="Version of pgeco that last upgraded this database"),
        sa.Column(
            "fingerprint",
            sa.Text(),
            nullable=False,
            comment="Hash of that release's migrations, functions and reference tables",
        ),
        sa.PrimaryKeyConstraint("release"),
        schema="pgeco",
        comment="One row: which pgeco wrote this schema",
    )
    op.create_table(
        "networks",
        sa.Column(
            "name", sa.Text(), nullable=False, comment="Name of the network; its tables are in the schema pgeco_<name>"
        ),
        sa.Column("rules", sa.Text(), nullable=False, comment="road or paper"),
        sa.Column("vertex_count", sa.Integer(), nullable=False, comment="Number of vertices"),
        sa.Column("arc_count", sa.Integer(), nullable=False, comment="Number of arcs"),
        sa.Column(
            "road_length_m", sa.Double(), nullable=False, comment="Length of road, m, counting a two-way road once"
        ),
        sa.Column(
            "imported_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
            comment="When the import finished",
        ),
        sa.Column("release", sa.Text(), nullable=False, comment="Version of pgeco that imported it"),
        sa.Column(
            "fingerprint", sa.Text(), nullable=False, comment="Hash of the vertices and arcs; it changes when they do"
        ),
        sa.Column(
            "sources",
            postgresql.JSONB(),
            nullable=False,
            comment="The OSM file and the rasters: name, size in bytes and SHA-256",
        ),
        sa.Column(
            "settings",
            postgresql.JSONB(),
            nullable=False,
            comment="The settings of the import; each key carries its unit",
        ),
        sa.Column(
            "summary",
            postgresql.JSONB(),
            nullable=False,
            comment="Counts of what the import kept, dropped, assumed and did not apply",
        ),
        sa.Column(
            "geom",
            Geometry("POLYGON", srid=4326, spatial_index=False),
            nullable=False,
            comment="Bounding box of the roads",
        ),
        sa.PrimaryKeyConstraint("name"),
        schema="pgeco",
        comment="The imported road networks, with their provenance",
    )
    op.create_table(
        "template_arcs",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False, comment="Id of the arc, from 1"),
        sa.Column("source", sa.Integer(), nullable=False, comment="Id of the vertex where the arc starts"),
        sa.Column("target", sa.Integer(), nullable=False, comment="Id of the vertex where the arc ends"),
        sa.Column("length_m", sa.Double(), nullable=False, comment="Length along the slope, m"),
        sa.Column("grade", sa.Double(), nullable=False, comment="Rise over horizontal run, a ratio; negative downhill"),
        sa.Column("vmin_kmh", sa.Double(), nullable=False, comment="Lowest speed that is advised, km/h"),
        sa.Column(
            "vmax_kmh",
            sa.Double(),
            nullable=False,
            comment="Speed limit, km/h; under road rules the truck's own top speed also applies",
        ),
        sa.Column(
            "destination_only",
            sa.Boolean(),
            nullable=False,
            comment="True if the arc serves only to leave an origin or reach a destination",
        ),
        sa.Column(
            "zone_id", sa.Integer(), nullable=True, comment="Group of destination-only arcs and the roads behind them"
        ),
        sa.Column("maxweight_kg", sa.Double(), nullable=True, comment="Limit on curb weight plus payload, kg"),
        sa.Column("maxheight_m", sa.Double(), nullable=True, comment="Limit on height, m"),
        sa.Column("maxwidth_m", sa.Double(), nullable=True, comment="Limit on width, m"),
        sa.Column("maxlength_m", sa.Double(), nullable=True, comment="Limit on length, m"),
        sa.Column(
            "copy_of",
            sa.Integer(),
            nullable=True,
            comment="Id of the arc that this one repeats to enforce a turn restriction",
        ),
        sa.Column(
            "osm_way_id",
            sa.BigInteger(),
            nullable=False,
            comment="Id of the OSM way; the longest part, where the arc runs over several",
        ),
        sa.Column("name", sa.Text(), nullable=True, comment="The road's name or number"),
        sa.Column("highway", sa.Text(), nullable=False, comment="The road's OSM class"),
        sa.Column("structure", sa.Text(), nullable=True, comment="bridge, tunnel, or NULL on the ground"),
        sa.Column(
            "geom",
            Geometry("LINESTRING", srid=4326, spatial_index=False),
            nullable=False,
            comment="The road, drawn in driving order",
        ),
        sa.PrimaryKeyConstraint("id"),
        schema="pgeco",
        comment="One row for each direction of each stretch of road with one grade and one set of rules",
    )
    op.create_index(
        "template_arcs_geom", "template_arcs", ["geom"], unique=False, schema="pgeco", postgresql_using="gist"
    )
    op.create_index("template_arcs_source", "template_arcs", ["source"], unique=False, schema="pgeco")
    op.create_index(
        "template_arcs_zone",
        "template_arcs",
        ["zone_id"],
        unique=False,
        schema="pgeco",
        postgresql_where=sa.text("zone_id IS NOT NULL"),
    )
    op.create_table(
        "template_bounds",
        sa.Column(
            "metric", sa.Text(), nullable=False, comment="What is bounded: run (m), time (s), or a truck's fuel (L)"
        ),
        sa.Column("level", sa.Integer(), nullable=False, comment="Level in the tree; 0 for the smallest groups"),
        sa.Column("first_arc_id", sa.Integer(), nullable=False, comment="Id of the group's first arc"),
        sa.Column("last_arc_id", sa.Integer(), nullable=False, comment="Id of the group's last arc"),
        sa.Column(
            "low",
            postgresql.ARRAY(sa.REAL()),
            nullable=False,
            comment="Least value of each potential over the arcs' sources, in the metric's unit",
        ),
        sa.Column(
            "high",
            postgresql.ARRAY(sa.REAL()),
            nullable=False,
            comment="Greatest value of each potential, in the metric's unit",
        ),
        sa.PrimaryKeyConstraint("metric", "level", "first_arc_id"),
        schema="pgeco",
        comment="Internal: a tree of lower bounds that tells a search which arcs cannot matter",
    )
    op.create_table(
        "template_costs",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False, comment="Id of the arc"),
        sa.Column("source", sa.Integer(), nullable=False, comment="Id of the vertex where the arc starts"),
        sa.Column("target", sa.Integer(), nullable=False, comment="Id of the vertex where the arc ends"),
        sa.PrimaryKeyConstraint("id"),
        schema="pgeco",
        comment="CO2 of each arc, kg, for pgr_dijkstra; -1 where that truck at that load may not drive through",
    )
    op.create_table(
        "template_segments",
        sa.Column("arc_id", sa.Integer(), nullable=False, comment="Id of the arc"),
        sa.Column("osm_way_id", sa.BigInteger(), nullable=False, comment="Id of the OSM way"),
        sa.Column(
            "from_node_id",
            sa.BigInteger(),
            nullable=False,
            comment="Id of the OSM node that comes first in driving order",
        ),
        sa.Column("to_node_id", sa.BigInteger(), nullable=False, comment="Id of the next OSM node"),
        sa.Column(
            "along_way", sa.Boolean(), nullable=False, comment="True if driving order is the order of the way's nodes"
        ),
        sa.Column(
            "length_m",
            sa.Double(),
            nullable=False,
            comment="How much of the arc's length lies between the two nodes, m",
        ),
        schema="pgeco",
        comment="The pairs of neighbouring OSM nodes that each arc covers",
    )
    op.create_table(
        "template_traffic",
        sa.Column("traffic", sa.Text(), nullable=False, comment="Name of the traffic set"),
        sa.Column("arc_id", sa.Integer(), nullable=False, comment="Id of the arc"),
        sa.Column("speed_kmh", sa.Double(), nullable=False, comment="Traffic speed, km/h; 0 closes the arc"),
        sa.CheckConstraint(
            "speed_kmh >= 0 AND speed_kmh < 'Infinity'", name="traffic_speed_is_finite_and_not_negative"
        ),
        sa.PrimaryKeyConstraint("traffic", "arc_id"),
        schema="pgeco",
        comment="Traffic speeds; an arc without a row keeps its limit",
    )
    op.create_table(
        "template_vertices",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False, comment="Id of the vertex, from 1"),
        sa.Column(
            "osm_node_id",
            sa.BigInteger(),
            nullable=True,
            comment="Id of the OSM node here; NULL where pgeco made the vertex",
        ),
        sa.Column("elevation_m", sa.Double(), nullable=False, comment="Height of the road, m"),
        sa.Column(
            "place_id",
            sa.Integer(),
            nullable=False,
            comment="Id of the main vertex here; turn restrictions make several vertices of one place",
        ),
        sa.Column(
            "is_junction", sa.Boolean(), nullable=False, comment="True for the main vertex of a junction or dead end"
        ),
        sa.Column("zone_id", sa.Integer(), nullable=True, comment="The zone, if only its arcs reach this place"),
        sa.Column("geom", Geometry("POINT", srid=4326, spatial_index=False), nullable=False, comment="Position"),
        sa.PrimaryKeyConstraint("id"),
        schema="pgeco",
        comment="Junctions, dead ends, and points where a road's grade or rules change",
    )
    op.create_index(
        "template_vertices_geom", "template_vertices", ["geom"], unique=False, schema="pgeco", postgresql_using="gist"
    )
    op.create_index("template_vertices_place", "template_vertices", ["place_id"], unique=False, schema="pgeco")
    op.create_table(
        "trucks",
        sa.Column("name", sa.Text(), nullable=False, comment="Name of the truck, in lower case"),
        sa.Column(
            "origin",
            sa.Text(),
            server_default="user",
            nullable=False,
            comment="paper (fixed), preset (shipped with pgeco) or user",
        ),
        sa.Column(
            "description",
            sa.Text(),
            server_default="",
            nullable=False,
            comment="What the truck is, and what it is good for",
        ),
        sa.Column(
            "curb_weight_kg", sa.Double(), nullable=False, comment="Weight of the empty truck, kg (the paper's w)"
        ),
        sa.Column("capacity_kg", sa.Double(), nullable=False, comment="Greatest payload, kg (L)"),
        sa.Column(
            "engine_friction_kj_per_rev_l",
            sa.Double(),
            nullable=False,
            comment="Engine friction factor, kJ per revolution and litre (k)",
        ),
        sa.Column("engine_speed_rps", sa.Double(), nullable=False, comment="Engine speed, revolutions per second (N)"),
        sa.Column("displacement_l", sa.Double(), nullable=False, comment="Engine displacement, litres (D)"),
        sa.Column("engine_efficiency", sa.Double(), nullable=False, comment="Engine efficiency, a ratio (eta)"),
        sa.Column(
            "drivetrain_efficiency", sa.Double(), nullable=False, comment="Drivetrain efficiency, a ratio (eta_tf)"
        ),
        sa.Column("fuel_air_ratio", sa.Double(), nullable=False, comment="Fuel-to-air mass ratio (xi)"),
        sa.Column(
            "heating_value_kj_per_g", sa.Double(), nullable=False, comment="Heating value of the fuel, kJ/g (kappa)"
        ),
        sa.Column("fuel_density_g_per_l", sa.Double(), nullable=False, comment="Density of the fuel, g/L (psi)"),
        sa.Column(
            "drag_coefficient", sa.Double(), nullable=False, comment="Coefficient of aerodynamic drag, a ratio (C_d)"
        ),
        sa.Column("air_density_kg_per_m3", sa.Double(), nullable=False, comment="Density of air, kg/m3 (rho)"),
        sa.Column("frontal_area_m2", sa.Double(), nullable=False, comment="Frontal area, m2 (S)"),
        sa.Column("gravity_m_per_s2", sa.Double(), nullable=False, comment="Gravitational acceleration, m/s2 (g)"),
        sa.Column(
            "rolling_resistance",
            sa.Double(),
            nullable=False,
            comment="Coefficient of rolling resistance, a ratio (C_r)",
        ),
        sa.Column("co2_kg_per_l", sa.Double(), nullable=False, comment="CO2 from burning the fuel, kg/L (c_e)"),
        sa.Column(
            "max_speed_kmh", sa.Double(), nullable=False, comment="The truck's own top speed under road rules, km/h"
        ),
        sa.Column("height_m", sa.Double(), nullable=False, comment="Height, m"),
        sa.Column("width_m", sa.Double(), nullable=False, comment="Width, m"),
        sa.Column("length_m", sa.Double(), nullable=False, comment="Length, m"),
        sa.CheckConstraint(
            f"least({_TRUCK_QUANTITIES}) > 0 AND greatest({_TRUCK_QUANTITIES}) < 'Infinity'",
            name="truck_quantities_are_positive_and_finite",
        ),
        sa.CheckConstraint("name ~ '^[a-z0-9_]{1,20}$'", name="truck_name_is_up_to_20_of_a_z_0_9_underscore"),
        sa.CheckConstraint("origin IN ('paper', 'preset', 'user')", name="truck_origin_is_known"),
        sa.PrimaryKeyConstraint("name"),
        schema="pgeco",
        comment="The trucks, with every parameter of the emission model",
    )
    op.create_table(
        "cost_columns",
        sa.Column("network", sa.Text(), nullable=False, comment="The network"),
        sa.Column("name", sa.Text(), nullable=False, comment="Name of the column in pgeco_<network>.costs"),
        sa.Column("truck", sa.Text(), nullable=False, comment="The truck"),
        sa.Column(
            "payload_pct", sa.Integer(), nullable=True, comment="Payload, % of capacity, if that is a whole number"
        ),
        sa.Column("payload_kg", sa.Double(), nullable=True, comment="Payload, kg, where payload_pct is NULL"),
        sa.Column("speed", sa.Text(), nullable=False, comment="Speed policy: dynamic, static or limit"),
        sa.Column("traffic", sa.Text(), nullable=True, comment="Traffic set, or NULL for none"),
        sa.ForeignKeyConstraint(["network"], ["pgeco.networks.name"], ondelete="CASCADE"),
        sa.ForeignKeyConstraint(
            ["truck"],
            ["pgeco.trucks.name"],
        ),
        sa.PrimaryKeyConstraint("network", "name"),
        schema="pgeco",
        comment="What each stored cost column holds",
    )
    op.create_table(
        "traffic_sets",
        sa.Column("network", sa.Text(), nullable=False, comment="The network"),
        sa.Column("name", sa.Text(), nullable=False, comment="Name of the set of speeds"),
        sa.Column(
            "stale",
            sa.Boolean(),
            server_default=sa.false(),
            nullable=False,
            comment="True if the network was replaced after the speeds were matched",
        ),
        sa.Column(
            "loaded_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
            comment="When the speeds were last changed",
        ),
        sa.Column(
            "details",
            postgresql.JSONB(),
            server_default="{}",
            nullable=False,
            comment="Sources and coverage; each key carries its unit",
        ),
        sa.CheckConstraint("name ~ '^[a-z0-9_]{1,20}$'", name="traffic_name_is_up_to_20_of_a_z_0_9_underscore"),
        sa.ForeignKeyConstraint(["network"], ["pgeco.networks.name"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("network", "name"),
        schema="pgeco",
        comment="Named sets of traffic speeds; the speeds are in pgeco_<network>.traffic",
    )
