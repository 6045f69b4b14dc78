"""The timetable of a round, in its legs and in its saved stops."""

import sqlalchemy as sa
from alembic import op

from pgeco.store.migrating import copies_of

revision = "0025"
down_revision = "0024"

_OF_A_LEG = (
    ("start", "timestamp", "Local time at which service starts, after any wait; NULL without the option depart"),
    ("leave", "timestamp", "Local time of leaving the stop that the leg reaches; NULL without the option depart"),
    ("late_s", "double precision", "How long after the end of its window the stop is reached, s"),
)
_OF_A_STOP = (
    ("drop_kg", sa.Double, "Weight that is dropped, kg"),
    ("pickup_kg", sa.Double, "Weight that is picked up, kg"),
    ("window_from", sa.DateTime, "Local time from which service may start"),
    ("window_to", sa.DateTime, "Local time by which service must start"),
    ("arrive", sa.DateTime, "Local time of arrival"),
    ("start", sa.DateTime, "Local time at which service starts"),
    ("leave", sa.DateTime, "Local time of leaving"),
)


def upgrade() -> None:
    for attribute, type_name, meaning in _OF_A_LEG:
        op.execute(f"ALTER TYPE pgeco.tour_leg ADD ATTRIBUTE {attribute} {type_name}")
        op.execute(f"COMMENT ON COLUMN pgeco.tour_leg.{attribute} IS $${meaning}$$")
    for schema, table in copies_of("saved_stops"):
        for column, kind, comment in _OF_A_STOP:
            op.add_column(table, sa.Column(column, kind, comment=comment), schema=schema)
