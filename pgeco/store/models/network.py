"""The tables of one network. Each is an empty template that an import copies into `pgeco_<network>`."""

from sqlalchemy import BigInteger, Boolean, CheckConstraint, Column, Double, Index, Integer, Table, Text, false, text
from sqlalchemy.dialects.postgresql import ARRAY, INT4MULTIRANGE, JSONB

from pgeco.store.models.base import column, geometry, metadata


def _id(comment: str) -> Column:
    return column("id", Integer, comment, primary_key=True, autoincrement=False)


def _flag(name: str, comment: str) -> Column:
    return column(name, Boolean, comment, server_default=false())


def _ends() -> list[Column]:
    return [
        column("source", Integer, "Id of the vertex where the arc starts"),
        column("target", Integer, "Id of the vertex where the arc ends"),
    ]


vertices = Table(
    "template_vertices",
    metadata,
    _id("Id of the vertex, from 1"),
    column("osm_node_id", BigInteger, "Id of the OSM node here; NULL where pgeco made the vertex", nullable=True),
    column("elevation_m", Double, "Height of the road, m"),
    column("place_id", Integer, "Id of the main vertex here; turn restrictions make several vertices of one place"),
    column("is_junction", Boolean, "True for the main vertex of a junction or dead end"),
    column("zone_id", Integer, "The zone, if only its arcs reach this place", nullable=True),
    column("geom", geometry("POINT"), "Position"),
    Index("template_vertices_place", "place_id"),
    Index("template_vertices_geom", "geom", postgresql_using="gist"),
    comment="Junctions, dead ends, and points where a road's grade or rules change",
)

arcs = Table(
    "template_arcs",
    metadata,
    _id("Id of the arc, from 1"),
    *_ends(),
    column("length_m", Double, "Length along the slope, m"),
    column("grade", Double, "Rise over horizontal run, a ratio; negative downhill"),
    column("vmin_kmh", Double, "Lowest speed that is advised, km/h"),
    column("vmax_kmh", Double, "Speed limit, km/h; under road rules the truck's own top speed also applies"),
    column("destination_only", Boolean, "True if the arc serves only to leave an origin or reach a destination"),
    column("zone_id", Integer, "Group of destination-only arcs and the roads behind them", nullable=True),
    column("maxweight_kg", Double, "Limit on curb weight plus payload, kg", nullable=True),
    column("maxheight_m", Double, "Limit on height, m", nullable=True),
    column("maxwidth_m", Double, "Limit on width, m", nullable=True),
    column("maxlength_m", Double, "Limit on length, m", nullable=True),
    column("copy_of", Integer, "Id of the arc that this one repeats to enforce a turn restriction", nullable=True),
    column("osm_way_id", BigInteger, "Id of the OSM way; the longest part, where the arc runs over several"),
    column("name", Text, "The road's name or number", nullable=True),
    column("highway", Text, "The road's OSM class"),
    column("structure", Text, "bridge, tunnel, or NULL on the ground", nullable=True),
    column("geom", geometry("LINESTRING"), "The road, drawn in driving order"),
    _flag("private", "True for a driveway, a private road, or a road behind one; it is also destination_only"),
    _flag("toll", "True if trucks pay to use the road"),
    _flag("unpaved", "True if the surface is gravel, earth or the like"),
    _flag("roundabout", "True if the arc is part of a roundabout"),
    column("condition_id", Integer, "The clauses that may close, restrict or slow the arc", nullable=True),
    column("bend_radius_m", Double, "Radius of the tightest bend as a truck drives it, m", nullable=True),
    column("attainable_kmh", Double, "Top speed between the nearby bends and stops, km/h", nullable=True),
    column("fall_m", Double, "Height that a rolling truck has turned into speed by here, m", nullable=True),
    column("recent_grade", Double, "Mean grade of about the last 500 m of road, a ratio", nullable=True),
    column(
        "height_noise_m",
        Double,
        "Noise of the heights here, m; NULL from an earlier release, where the network's own holds",
        nullable=True,
    ),
    Index("template_arcs_source", "source"),
    Index("template_arcs_zone", "zone_id", postgresql_where=text("zone_id IS NOT NULL")),
    Index("template_arcs_condition", "condition_id", postgresql_where=text("condition_id IS NOT NULL")),
    Index("template_arcs_geom", "geom", postgresql_using="gist"),
    comment="One row for each direction of each stretch of road with one grade and one set of rules",
)

costs = Table(
    "template_costs",
    metadata,
    _id("Id of the arc"),
    *_ends(),
    comment="CO2 of each arc, kg, for pgr_dijkstra; -1 where that truck at that load may not drive through",
)

cores = Table(
    "template_cores",
    metadata,
    column("pattern", BigInteger, "Hash of the open arcs and their ends"),
    column("cost_columns", ARRAY(Text), "Names of the columns"),
    column("vertex_ids", INT4MULTIRANGE, "Ids of the vertices of that part"),
    comment="Internal: for each group of cost columns with the same open arcs, their largest strongly connected part",
)

segments = Table(
    "template_segments",
    metadata,
    column("arc_id", Integer, "Id of the arc"),
    column("osm_way_id", BigInteger, "Id of the OSM way"),
    column("from_node_id", BigInteger, "Id of the OSM node that comes first in driving order"),
    column("to_node_id", BigInteger, "Id of the next OSM node"),
    column("along_way", Boolean, "True if driving order is the order of the way's nodes"),
    column("length_m", Double, "How much of the arc's length lies between the two nodes, m"),
    comment="The pairs of neighbouring OSM nodes that each arc covers",
)

traffic = Table(
    "template_traffic",
    metadata,
    column("traffic", Text, "Name of the traffic set", primary_key=True),
    column("arc_id", Integer, "Id of the arc", primary_key=True),
    column("speed_kmh", Double, "Traffic speed, km/h; 0 closes the arc"),
    column(
        "pair_speeds_kmh",
        JSONB,
        "Speed, km/h, of each node pair 'from,to' that has one; NULL if one speed covers the whole arc",
        nullable=True,
    ),
    CheckConstraint("speed_kmh >= 0 AND speed_kmh < 'Infinity'", name="traffic_speed_is_finite_and_not_negative"),
    comment="Traffic speeds; an arc without a row keeps its limit",
)
