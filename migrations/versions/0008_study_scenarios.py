"""Studies' confidence intervals, amounts and scenarios. A summary that is already stored gets no interval."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry

revision = "0008"
down_revision = "0007"


def _required(name: str, kind: Any, comment: str, *constraints: Any, **options: Any) -> sa.Column:
    return sa.Column(name, kind, *constraints, nullable=False, comment=comment, **options)


def _figure(name: str, comment: str) -> sa.Column:
    return sa.Column(name, sa.Double(), comment=comment)


def _study(**options: Any) -> sa.Column:
    return _required(
        "study", sa.Text(), "The study", sa.ForeignKey("pgeco.studies.name", ondelete="CASCADE"), **options
    )


def _case() -> list[sa.Column]:
    return [
        _study(primary_key=True),
        _required("network", sa.Text(), "The network", primary_key=True),
        _required("truck", sa.Text(), "The truck", primary_key=True),
        _required("payload_pct", sa.Double(), "Payload, % of capacity", primary_key=True),
    ]


def _mean(name: str, prefix: str, comment: str) -> list[sa.Column]:
    return [
        _figure(name, comment),
        _figure(f"{prefix}ci_low", f"Lower end of the 95% confidence interval of {name}"),
        _figure(f"{prefix}ci_high", f"Upper end of the 95% confidence interval of {name}"),
    ]


def _alone(name: str, where: str) -> list[sa.Column]:
    return [
        _required(name, sa.BigInteger(), f"Number of pairs that have a route only in the {where}"),
        _required(f"{name}_weight", sa.Double(), "Sum of their weights"),
        _figure(f"{name}_total", f"Their weighted sum in the {where}; NULL for a ratio"),
    ]


def upgrade() -> None:
    for name, end in {"ci_low": "Lower", "ci_high": "Upper"}.items():
        op.add_column(
            "study_summaries", _figure(name, f"{end} end of the mean's 95% confidence interval, %"), schema="pgeco"
        )
    op.create_table(
        "study_amounts",
        *_case(),
        _required("measure", sa.Text(), "The amount, whose name ends in its unit", primary_key=True),
        _required("n", sa.BigInteger(), "Number of pairs that have a route"),
        _required("weight", sa.Double(), "Sum of their weights"),
        *_mean("mean", "", "Weighted mean of a trip"),
        _required("total", sa.Double(), "Weighted sum over the trips"),
        schema="pgeco",
        comment="The rows of each study's amounts.csv",
    )
    op.create_table(
        "study_scenarios",
        *_case(),
        _required("scenario", sa.Text(), "The scenario", primary_key=True),
        _required("measure", sa.Text(), "An amount, whose name ends in its unit, or a ratio in %", primary_key=True),
        _required("n", sa.BigInteger(), "Number of pairs that have a route in both the base and the scenario"),
        _required("weight", sa.Double(), "Sum of their weights"),
        *_mean("base_mean", "base_", "Their weighted mean in the base"),
        *_mean("mean", "", "Their weighted mean in the scenario"),
        *_mean("change", "change_", "The scenario's mean less the base's"),
        _figure("total_change", "Weighted sum of their changes; NULL for a ratio"),
        *_alone("lost", "base"),
        *_alone("gained", "scenario"),
        schema="pgeco",
        comment="The rows of each study's scenarios.csv",
    )
    op.create_table(
        "study_shifts",
        _required("id", sa.BigInteger(), "A number for the row, which QGIS needs", primary_key=True),
        _study(index=True),
        _required("scenario", sa.Text(), "The scenario"),
        _required("network", sa.Text(), "The network"),
        _required("truck", sa.Text(), "The study's first truck"),
        _required("payload_pct", sa.Double(), "Its payload nearest to 60% of capacity"),
        _required("arc_id", sa.Integer(), "Id that one of the road's arcs had when the study ran"),
        _required("osm_way_id", sa.BigInteger(), "Id of the OSM way"),
        sa.Column("name", sa.Text(), comment="The road's name or number"),
        _required("highway", sa.Text(), "The road's OSM class"),
        _required("length_m", sa.Double(), "Length of the road, m"),
        _required(
            "base_co2_kg", sa.Double(), "Weighted CO2 of the greenest trips here in the base, kg, in both directions"
        ),
        _required("co2_kg", sa.Double(), "The same in the scenario, kg"),
        _required("change_co2_kg", sa.Double(), "The scenario's CO2 less the base's, kg"),
        _required("geom", Geometry("LINESTRING", srid=4326, spatial_index=False), "The road"),
        schema="pgeco",
        comment="Where each scenario moves the CO2 of the trips that have a route both in it and in the base",
    )
