"""What `traffic fetch` has paid for, and the speeds that fit no road."""

from sqlalchemy import BigInteger, DateTime, Double, ForeignKey, Table, Text

from pgeco.store.models.base import column, geometry, metadata
from pgeco.store.models.catalog import networks

traffic_answers = Table(
    "traffic_answers",
    metadata,
    column("network", Text, "The network", ForeignKey(networks.c.name, ondelete="CASCADE"), primary_key=True),
    column("traffic", Text, "Name of the traffic set", primary_key=True),
    column("departure", DateTime(timezone=True), "The departure time that was asked for", primary_key=True),
    column("origin", Text, "Where the stretch starts, as LAT,LON in degrees", primary_key=True),
    column("destination", Text, "Where the stretch ends, as LAT,LON in degrees", primary_key=True),
    column("length_m", Double, "Length of Google's route, m; NULL if it gave none", nullable=True),
    column("time_s", Double, "Time of Google's route in traffic, s; NULL if it gave none", nullable=True),
    comment="Internal: Google's answers, kept until the set is dropped so that none is paid for twice",
)

unmatched_traffic = Table(
    "template_unmatched_traffic",
    metadata,
    column("traffic", Text, "Name of the traffic set"),
    column("osm_way_id", BigInteger, "Id of the OSM way"),
    column("from_node_id", BigInteger, "Id of the OSM node that came first in driving order"),
    column("to_node_id", BigInteger, "Id of the next OSM node"),
    column("pair_length_m", Double, "Length of road between the two nodes, m"),
    column("from_m", Double, "Where on that road the speed began, m"),
    column("to_m", Double, "Where it ended, m"),
    column("speed_kmh", Double, "Traffic speed, km/h; 0 closes the road"),
    column("geom", geometry("LINESTRING"), "The arc that had the speed"),
    comment="Traffic speeds whose road an update of the map took away; each later update tries them again",
)
