"""Each network keeps what it was built from. Those that are already there have an empty table."""

import sqlalchemy as sa
from alembic import op

from pgeco.store.migrating import copies_of, copy_grants

revision = "0023"
down_revision = "0022"


def upgrade() -> None:
    for schema, table in copies_of("source"):
        _create(schema, table)
    copy_grants("source", like="arcs")


def _create(schema: str, table: str) -> None:
    op.create_table(
        table,
        sa.Column("name", sa.Text, primary_key=True, comment="Name of a file"),
        sa.Column("part", sa.Integer, primary_key=True, comment="Which part of the file this is, from 0"),
        sa.Column("content", sa.LargeBinary, nullable=False, comment="The part's bytes"),
        schema=schema,
        comment="Internal: the roads as they were read and the heights around them, from which edits build it again",
    )
    op.execute(f"ALTER TABLE {schema}.{table} ALTER content SET STORAGE EXTERNAL")  # The files are compressed.
