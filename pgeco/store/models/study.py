"""The stored results of studies. They name networks and trucks without foreign keys, so as to outlive them."""

from sqlalchemy import BigInteger, Column, DateTime, Double, ForeignKey, Integer, Table, Text, func
from sqlalchemy.dialects.postgresql import JSONB

from pgeco.store.models.base import column, geometry, metadata, optional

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
    optional("ci_low", Double, "Lower end of the mean's 95% confidence interval, %"),
    optional("ci_high", Double, "Upper end of the mean's 95% confidence interval, %"),
    comment="The rows of each study's summary.csv",
)


def _key(name: str, comment: str) -> Column:
    return column(name, Text, comment, primary_key=True)


def _case() -> list[Column]:
    return [
        column("study", Text, "The study", ForeignKey(studies.c.name, ondelete="CASCADE"), primary_key=True),
        _key("network", "The network"),
        _key("truck", "The truck"),
        column("payload_pct", Double, "Payload, % of capacity", primary_key=True),
    ]


def _mean(name: str, prefix: str, comment: str) -> list[Column]:
    return [
        optional(name, Double, comment),
        optional(f"{prefix}ci_low", Double, f"Lower end of the 95% confidence interval of {name}"),
        optional(f"{prefix}ci_high", Double, f"Upper end of the 95% confidence interval of {name}"),
    ]


def _alone(name: str, where: str) -> list[Column]:
    return [
        column(name, BigInteger, f"Number of pairs that have a route only in the {where}"),
        column(f"{name}_weight", Double, "Sum of their weights"),
        optional(f"{name}_total", Double, f"Their weighted sum in the {where}; NULL for a ratio"),
    ]


study_amounts = Table(
    "study_amounts",
    metadata,
    *_case(),
    _key("measure", "The amount, whose name ends in its unit"),
    column("n", BigInteger, "Number of pairs that have a route"),
    column("weight", Double, "Sum of their weights"),
    *_mean("mean", "", "Weighted mean of a trip"),
    column("total", Double, "Weighted sum over the trips"),
    comment="The rows of each study's amounts.csv",
)

study_scenarios = Table(
    "study_scenarios",
    metadata,
    *_case(),
    _key("scenario", "The scenario"),
    _key("measure", "An amount, whose name ends in its unit, or a ratio in %"),
    column("n", BigInteger, "Number of pairs that have a route in both the base and the scenario"),
    column("weight", Double, "Sum of their weights"),
    *_mean("base_mean", "base_", "Their weighted mean in the base"),
    *_mean("mean", "", "Their weighted mean in the scenario"),
    *_mean("change", "change_", "The scenario's mean less the base's"),
    optional("total_change", Double, "Weighted sum of their changes; NULL for a ratio"),
    *_alone("lost", "base"),
    *_alone("gained", "scenario"),
    comment="The rows of each study's scenarios.csv",
)

study_shifts = Table(
    "study_shifts",
    metadata,
    column("id", BigInteger, "A number for the row, which QGIS needs", primary_key=True),
    column("study", Text, "The study", ForeignKey(studies.c.name, ondelete="CASCADE"), index=True),
    column("scenario", Text, "The scenario"),
    column("network", Text, "The network"),
    column("truck", Text, "The study's first truck"),
    column("payload_pct", Double, "Its payload nearest to 60% of capacity"),
    column("arc_id", Integer, "Id that one of the road's arcs had when the study ran"),
    column("osm_way_id", BigInteger, "Id of the OSM way"),
    optional("name", Text, "The road's name or number"),
    column("highway", Text, "The road's OSM class"),
    column("length_m", Double, "Length of the road, m"),
    column("base_co2_kg", Double, "Weighted CO2 of the greenest trips here in the base, kg, in both directions"),
    column("co2_kg", Double, "The same in the scenario, kg"),
    column("change_co2_kg", Double, "The scenario's CO2 less the base's, kg"),
    column("geom", geometry("LINESTRING"), "The road"),
    comment="Where each scenario moves the CO2 of the trips that have a route both in it and in the base",
)
