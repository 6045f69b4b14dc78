"""What `traffic fetch` has paid for."""

from sqlalchemy import DateTime, Double, ForeignKey, Table, Text

from pgeco.store.models.base import column, metadata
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
