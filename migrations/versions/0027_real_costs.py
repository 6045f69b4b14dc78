"""Stored costs for real driving, and columns that a user's function gives. The upgrade's rebuild fills the table."""

import sqlalchemy as sa
from alembic import op

from pgeco.store.migrating import copies_of, copy_grants, network_schemas

revision = "0027"
down_revision = "0026"


def upgrade() -> None:
    meaning = "The column is in the table costs if this is steady, and in real_costs if it is real"
    driving = sa.Column("driving", sa.Text, nullable=False, server_default="steady", comment=meaning)
    function = sa.Column("function_name", sa.Text, comment="The user's function that gives it, or NULL for CO2")
    op.add_column("cost_columns", driving, schema="pgeco")
    op.add_column("cost_columns", function, schema="pgeco")
    op.alter_column("cost_columns", "name", comment="Name of the column", schema="pgeco")
    op.drop_constraint("cost_columns_pkey", "cost_columns", schema="pgeco")
    op.create_primary_key("cost_columns_pkey", "cost_columns", ["network", "name", "driving"], schema="pgeco")

    for schema, table in copies_of("real_costs"):
        _create(schema, table)
    copy_grants("real_costs", like="costs")
    for schema in network_schemas():
        for guarded in ("moves", "clauses"):  # A change to these is now refused.
            op.execute(f"DROP TRIGGER IF EXISTS outdate_layers_when_changed ON {schema}.{guarded}")


def _create(schema: str, table: str) -> None:
    # pgRouting reads all of it, so an index would only add half to its size.
    op.create_table(
        table,
        sa.Column("id", sa.Integer, nullable=False, comment="Id of the move"),
        sa.Column("source", sa.Integer, nullable=False, comment="Id of the arc that the truck leaves"),
        sa.Column("target", sa.Integer, nullable=False, comment="Id of the arc that it enters and drives"),
        schema=schema,
        comment="For pgRouting under real driving: a graph whose vertices are arcs, and whose edges are moves",
    )
