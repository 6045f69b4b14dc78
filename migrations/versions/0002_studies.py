"""The summaries of studies."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "studies",
        sa.Column(
            "name",
            sa.Text(),
            primary_key=True,
            comment="Name of the study's folder, with a number if another study has that name",
        ),
        sa.Column("folder", sa.Text(), nullable=False, unique=True, comment="Where the results were written"),
        sa.Column(
            "stored_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
            comment="When the summary was stored",
        ),
        sa.Column("release", sa.Text(), nullable=False, comment="Version of pgeco that ran it"),
        sa.Column("engine", sa.Text(), nullable=False, comment="fast or pgrouting"),
        sa.Column(
            "settings", postgresql.JSONB(), nullable=False, comment="The study's file, with the defaults spelled out"
        ),
        schema="pgeco",
        comment="The finished studies; deleting a row deletes its summaries and leaves its folder",
    )
    op.create_table(
        "study_summaries",
        sa.Column(
            "study",
            sa.Text(),
            sa.ForeignKey("pgeco.studies.name", ondelete="CASCADE"),
            primary_key=True,
            comment="The study",
        ),
        sa.Column("network", sa.Text(), primary_key=True, comment="The network"),
        sa.Column("truck", sa.Text(), primary_key=True, comment="The truck"),
        sa.Column("payload_pct", sa.Double(), primary_key=True, comment="Payload, % of capacity"),
        sa.Column(
            "ratio",
            sa.Text(),
            primary_key=True,
            comment="The ratio, named <co2|time|unshared>_<baseline>_to_<alternative>",
        ),
        sa.Column("n", sa.BigInteger(), nullable=False, comment="Number of pairs that have a route"),
        sa.Column("mean", sa.Double(), comment="Mean of the ratio, %"),
        sa.Column("std", sa.Double(), comment="Sample standard deviation, percentage points"),
        sa.Column("q1", sa.Double(), comment="First quartile, %"),
        sa.Column("median", sa.Double(), comment="Median, %"),
        sa.Column("q3", sa.Double(), comment="Third quartile, %"),
        schema="pgeco",
        comment="The rows of each study's summary.csv",
    )
