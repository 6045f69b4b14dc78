"""The stored summaries of studies. They name networks and trucks without foreign keys, so as to outlive them."""

from sqlalchemy import BigInteger, DateTime, Double, ForeignKey, Table, Text, func
from sqlalchemy.dialects.postgresql import JSONB

from pgeco.store.models.base import column, metadata

studies = Table(
    "studies",
    metadata,
    column("name", Text, "Name of the study's folder, with a number if another study has that name", primary_key=True),
    column("folder", Text, "Where the results were written", unique=True),
    column("stored_at", DateTime(timezone=True), "When the summary was stored", server_default=func.now()),
    column("release", Text, "Version of pgeco that ran it"),
    column("engine", Text, "fast or pgrouting"),
    column("settings", JSONB, "The study's file, with the defaults spelled out"),
    comment="The finished studies; deleting a row deletes its summaries and leaves its folder",
)

study_summaries = Table(
    "study_summaries",
    metadata,
    column("study", Text, "The study", ForeignKey(studies.c.name, ondelete="CASCADE"), primary_key=True),
    column("network", Text, "The network", primary_key=True),
    column("truck", Text, "The truck", primary_key=True),
    column("payload_pct", Double, "Payload, % of capacity", primary_key=True),
    column("ratio", Text, "The ratio, named <co2|time|unshared>_<baseline>_to_<alternative>", primary_key=True),
    column("n", BigInteger, "Number of pairs that have a route"),
    column("mean", Double, "Mean of the ratio, %", nullable=True),
    column("std", Double, "Sample standard deviation, percentage points", nullable=True),
    column("q1", Double, "First quartile, %", nullable=True),
    column("median", Double, "Median, %", nullable=True),
    column("q3", Double, "Third quartile, %", nullable=True),
    comment="The rows of each study's summary.csv",
)
