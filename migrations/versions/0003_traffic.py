"""Speeds inside an arc, so that traffic files merge exactly, and Google's answers, so that a fetch resumes."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    names = op.get_bind().scalars(sa.text("SELECT name FROM pgeco.networks")).all()
    for schema, table in [("pgeco", "template_traffic"), *((f"pgeco_{name}", "traffic") for name in names)]:
        comment = "Speed, km/h, of each node pair 'from,to' that has one; NULL if one speed covers the whole arc"
        op.add_column(table, sa.Column("pair_speeds_kmh", postgresql.JSONB(), comment=comment), schema=schema)
    network = sa.ForeignKey("pgeco.networks.name", ondelete="CASCADE")
    op.create_table(
        "traffic_answers",
        sa.Column("network", sa.Text(), network, primary_key=True, comment="The network"),
        sa.Column("traffic", sa.Text(), primary_key=True, comment="Name of the traffic set"),
        sa.Column(
            "departure", sa.DateTime(timezone=True), primary_key=True, comment="The departure time that was asked for"
        ),
        sa.Column("origin", sa.Text(), primary_key=True, comment="Where the stretch starts, as LAT,LON in degrees"),
        sa.Column("destination", sa.Text(), primary_key=True, comment="Where the stretch ends, as LAT,LON in degrees"),
        sa.Column("length_m", sa.Double(), comment="Length of Google's route, m; NULL if it gave none"),
        sa.Column("time_s", sa.Double(), comment="Time of Google's route in traffic, s; NULL if it gave none"),
        schema="pgeco",
        comment="Internal: Google's answers, kept until the set is dropped so that none is paid for twice",
    )
