"""Arcs say whether they only lead onto the map or off it. Until now that was told from their class and their zone."""

import sqlalchemy as sa
from alembic import op

from pgeco.store.migrating import copies_of

revision = "0028"
down_revision = "0027"

_COMMENT = "True on a main road that only leads onto the map or off it"
_OLD_TEST = """zone_id IS NOT NULL AND NOT destination_only
               AND highway IN ('motorway', 'motorway_link', 'trunk', 'trunk_link')"""


def upgrade() -> None:
    for schema, table in copies_of("arcs"):
        column = sa.Column("at_edge", sa.Boolean, comment=_COMMENT, nullable=False, server_default="false")
        op.add_column(table, column, schema=schema)
        if op.get_bind().scalar(sa.text(f"SELECT EXISTS (SELECT FROM {schema}.{table} WHERE {_OLD_TEST})")):
            op.execute(f"UPDATE {schema}.{table} SET at_edge = true WHERE {_OLD_TEST}")
