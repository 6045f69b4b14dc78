"""Networks, trucks, traffic sets, cost columns, and the types that the functions share."""

from typing import Any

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


def _column(name: str, kind: Any, comment: str, nullable: bool = False, **options: Any) -> sa.Column:
    return sa.Column(name, kind, comment=comment, nullable=nullable, **options)


def _create_tables() -> None:
    op.create_table(
        "installation",
        _column("release", sa.Text, "Version of pgeco that last upgraded this database"),
        _column("fingerprint", sa.Text, "Hash of that release's migrations, functions and reference tables"),
        sa.PrimaryKeyConstraint("release"),
        schema="pgeco",
        comment="One row: which pgeco wrote this schema",
    )
    op.create_table(
        "networks",
        _column("name", sa.Text, "Name of the network; its tables are in the schema pgeco_<name>"),
        _column("rules", sa.Text, "road or paper"),
        _column("vertex_count", sa.Integer, "Number of vertices"),
        _column("arc_count", sa.Integer, "Number of arcs"),
        _column("road_length_m", sa.Double, "Length of road on the map, m, counting a two-way road once"),
        _column("imported_at", sa.DateTime(timezone=True), "When the import finished", server_default=sa.text("now()")),
        _column("release", sa.Text, "Version of pgeco that imported it"),
        _column("fingerprint", sa.Text, "Hash of the vertices and arcs; it changes when they do"),
        _column("sources", postgresql.JSONB, "The OSM file and the rasters: name, size in bytes and SHA-256"),
        _column("settings", postgresql.JSONB, "The settings of the import; each key carries its unit"),
        _column("summary", postgresql.JSONB, "Counts of what the import kept, dropped, assumed and did not apply"),
        _column("geom", Geometry("POLYGON", srid=4326, spatial_index=False), "Bounding box of the roads"),
        sa.PrimaryKeyConstraint("name"),
        schema="pgeco",
        comment="The imported road networks, with their provenance",
    )
    op.create_table(
        "template_arcs",
        _column("id", sa.Integer, "Id of the arc, from 1", autoincrement=False),
        _column("source", sa.Integer, "Id of the vertex where the arc starts"),
        _column("target", sa.Integer, "Id of the vertex where the arc ends"),
        _column("length_m", sa.Double, "Length along the slope, m"),
        _column("grade", sa.Double, "Rise over horizontal run, a ratio; negative downhill"),
        _column("vmin_kmh", sa.Double, "Lowest speed that is advised, km/h"),
        _column("vmax_kmh", sa.Double, "Speed limit, km/h; under road rules the truck's own top speed also applies"),
        _column(
            "destination_only", sa.Boolean, "True if the arc serves only to leave an origin or reach a destination"
        ),
        _column("zone_id", sa.Integer, "Group of destination-only arcs and the roads behind them", nullable=True),
        _column("maxweight_kg", sa.Double, "Limit on curb weight plus payload, kg", nullable=True),
        _column("maxheight_m", sa.Double, "Limit on height, m", nullable=True),
        _column("maxwidth_m", sa.Double, "Limit on width, m", nullable=True),
        _column("maxlength_m", sa.Double, "Limit on length, m", nullable=True),
        _column(
            "copy_of", sa.Integer, "Id of the arc that this one repeats to enforce a turn restriction", nullable=True
        ),
        _column("osm_way_id", sa.BigInteger, "Id of the OSM way; the longest part, where the arc runs over several"),
        _column("name", sa.Text, "The road's name or number", nullable=True),
        _column("highway", sa.Text, "The road's OSM class"),
        _column("structure", sa.Text, "bridge, tunnel, or NULL on the ground", nullable=True),
        _column("geom", Geometry("LINESTRING", srid=4326, spatial_index=False), "The road, drawn in driving order"),
        sa.PrimaryKeyConstraint("id"),
        schema="pgeco",
        comment="One row for each direction of each stretch of road with one grade and one set of rules",
    )
    op.create_index("template_arcs_geom", "template_arcs", ["geom"], schema="pgeco", postgresql_using="gist")
    op.create_index("template_arcs_source", "template_arcs", ["source"], schema="pgeco")
    op.create_index(
        "template_arcs_zone",
        "template_arcs",
        ["zone_id"],
        schema="pgeco",
        postgresql_where=sa.text("zone_id IS NOT NULL"),
    )
    op.create_table(
        "template_bounds",
        _column("metric", sa.Text, "What is bounded: run (m), time (s), or a truck's fuel (L)"),
        _column("level", sa.Integer, "Level in the tree; 0 for the smallest groups"),
        _column("first_arc_id", sa.Integer, "Id of the group's first arc"),
        _column("last_arc_id", sa.Integer, "Id of the group's last arc"),
        _column(
            "low",
            postgresql.ARRAY(sa.REAL()),
            "Least value of each potential over the arcs' sources, in the metric's unit",
        ),
        _column("high", postgresql.ARRAY(sa.REAL()), "Greatest value of each potential, in the metric's unit"),
        sa.PrimaryKeyConstraint("metric", "level", "first_arc_id"),
        schema="pgeco",
        comment="Internal: a tree of lower bounds that tells a search which arcs cannot matter",
    )
    op.create_table(
        "template_costs",
        _column("id", sa.Integer, "Id of the arc", autoincrement=False),
        _column("source", sa.Integer, "Id of the vertex where the arc starts"),
        _column("target", sa.Integer, "Id of the vertex where the arc ends"),
        sa.PrimaryKeyConstraint("id"),
        schema="pgeco",
        comment="CO2 of each arc, kg, for pgr_dijkstra; -1 where that truck at that load may not drive through",
    )
    op.create_table(
        "template_segments",
        _column("arc_id", sa.Integer, "Id of the arc"),
        _column("osm_way_id", sa.BigInteger, "Id of the OSM way"),
        _column("from_node_id", sa.BigInteger, "Id of the OSM node that comes first in driving order"),
        _column("to_node_id", sa.BigInteger, "Id of the next OSM node"),
        _column("along_way", sa.Boolean, "True if driving order is the order of the way's nodes"),
        _column("length_m", sa.Double, "How much of the arc's length lies between the two nodes, m"),
        schema="pgeco",
        comment="The pairs of neighbouring OSM nodes that each arc covers",
    )
    op.create_table(
        "template_traffic",
        _column("traffic", sa.Text, "Name of the traffic set"),
        _column("arc_id", sa.Integer, "Id of the arc"),
        _column("speed_kmh", sa.Double, "Traffic speed, km/h; 0 closes the arc"),
        sa.CheckConstraint(
            "speed_kmh >= 0 AND speed_kmh < 'Infinity'", name="traffic_speed_is_finite_and_not_negative"
        ),
        sa.PrimaryKeyConstraint("traffic", "arc_id"),
        schema="pgeco",
        comment="Traffic speeds; an arc without a row keeps its limit",
    )
    op.create_table(
        "template_vertices",
        _column("id", sa.Integer, "Id of the vertex, from 1", autoincrement=False),
        _column(
            "osm_node_id", sa.BigInteger, "Id of the OSM node here; NULL where pgeco made the vertex", nullable=True
        ),
        _column("elevation_m", sa.Double, "Height of the road, m"),
        _column(
            "place_id", sa.Integer, "Id of the main vertex here; turn restrictions make several vertices of one place"
        ),
        _column("is_junction", sa.Boolean, "True for the main vertex of a junction or dead end"),
        _column("zone_id", sa.Integer, "The zone, if only its arcs reach this place", nullable=True),
        _column("geom", Geometry("POINT", srid=4326, spatial_index=False), "Position"),
        sa.PrimaryKeyConstraint("id"),
        schema="pgeco",
        comment="Junctions, dead ends, and points where a road's grade or rules change",
    )
    op.create_index("template_vertices_geom", "template_vertices", ["geom"], schema="pgeco", postgresql_using="gist")
    op.create_index("template_vertices_place", "template_vertices", ["place_id"], schema="pgeco")
    op.create_table(
        "trucks",
        _column("name", sa.Text, "Name of the truck, in lower case"),
        _column("origin", sa.Text, "paper (fixed), preset (shipped with pgeco) or user", server_default="user"),
        _column("description", sa.Text, "What the truck is, and what it is good for", server_default=""),
        _column("curb_weight_kg", sa.Double, "Weight of the empty truck, kg (the paper's w)"),
        _column("capacity_kg", sa.Double, "Greatest payload, kg (L)"),
        _column("engine_friction_kj_per_rev_l", sa.Double, "Engine friction factor, kJ per revolution and litre (k)"),
        _column("engine_speed_rps", sa.Double, "Engine speed, revolutions per second (N)"),
        _column("displacement_l", sa.Double, "Engine displacement, litres (D)"),
        _column("engine_efficiency", sa.Double, "Engine efficiency, a ratio (eta)"),
        _column("drivetrain_efficiency", sa.Double, "Drivetrain efficiency, a ratio (eta_tf)"),
        _column("fuel_air_ratio", sa.Double, "Fuel-to-air mass ratio (xi)"),
        _column("heating_value_kj_per_g", sa.Double, "Heating value of the fuel, kJ/g (kappa)"),
        _column("fuel_density_g_per_l", sa.Double, "Density of the fuel, g/L (psi)"),
        _column("drag_coefficient", sa.Double, "Coefficient of aerodynamic drag, a ratio (C_d)"),
        _column("air_density_kg_per_m3", sa.Double, "Density of air, kg/m3 (rho)"),
        _column("frontal_area_m2", sa.Double, "Frontal area, m2 (S)"),
        _column("gravity_m_per_s2", sa.Double, "Gravitational acceleration, m/s2 (g)"),
        _column("rolling_resistance", sa.Double, "Coefficient of rolling resistance, a ratio (C_r)"),
        _column("co2_kg_per_l", sa.Double, "CO2 from burning the fuel, kg/L (c_e)"),
        _column("max_speed_kmh", sa.Double, "The truck's own top speed under road rules, km/h"),
        _column("height_m", sa.Double, "Height, m"),
        _column("width_m", sa.Double, "Width, m"),
        _column("length_m", sa.Double, "Length, m"),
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
        _column("network", sa.Text, "The network"),
        _column("name", sa.Text, "Name of the column in pgeco_<network>.costs"),
        _column("truck", sa.Text, "The truck"),
        _column("payload_pct", sa.Integer, "Payload, % of capacity, if that is a whole number", nullable=True),
        _column("payload_kg", sa.Double, "Payload, kg, where payload_pct is NULL", nullable=True),
        _column("speed", sa.Text, "Speed policy: dynamic, static or limit"),
        _column("traffic", sa.Text, "Traffic set, or NULL for none", nullable=True),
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
        _column("network", sa.Text, "The network"),
        _column("name", sa.Text, "Name of the set of speeds"),
        _column(
            "stale",
            sa.Boolean,
            "True if the network was replaced after the speeds were matched",
            server_default=sa.false(),
        ),
        _column(
            "loaded_at",
            sa.DateTime(timezone=True),
            "When the speeds were last changed",
            server_default=sa.text("now()"),
        ),
        _column("details", postgresql.JSONB, "Sources and coverage; each key carries its unit", server_default="{}"),
        sa.CheckConstraint("name ~ '^[a-z0-9_]{1,20}$'", name="traffic_name_is_up_to_20_of_a_z_0_9_underscore"),
        sa.ForeignKeyConstraint(["network"], ["pgeco.networks.name"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("network", "name"),
        schema="pgeco",
        comment="Named sets of traffic speeds; the speeds are in pgeco_<network>.traffic",
    )
