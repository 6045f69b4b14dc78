"""All the settings of a saved route."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

from pgeco.store.migrating import copies_of

revision = "0030"
down_revision = "0029"


def upgrade() -> None:
    comment = "The settings that were given, as pgeco.route takes them; NULL if an earlier release saved the route"
    for schema, table in copies_of("saved_routes"):
        op.add_column(table, sa.Column("options", JSONB, comment=comment), schema=schema)
