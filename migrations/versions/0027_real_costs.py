"""Stored costs for real driving, and columns that a user's function gives. The upgrade's rebuild fills the table."""

import sqlalchemy as sa
from alembic import op

revision = "0027"
down_revision = "0026"

_GRANTS = """SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
             FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
             WHERE oid = CAST(:table AS regclass)"""


def upgrade() -> None:
    table = "The column is in the table costs if this is steady, and in real_costs if it is real"
    driving = sa.Column("driving", sa.Text, nullable=False, server_default="steady", comment=table)
    function = sa.Column("function_name", sa.Text, comment="The user's function that gives it, or NULL for CO2")
    op.add_column("cost_columns", driving, schema="pgeco")
    op.add_column("cost_columns", function, schema="pgeco")
    op.alter_column("cost_columns", "name", comment="Name of the column", schema="pgeco")
    op.drop_constraint("cost_columns_pkey", "cost_columns", schema="pgeco")
    op.create_primary_key("cost_columns_pkey", "cost_columns", ["network", "name", "driving"], schema="pgeco")

    connection = op.get_bind()
    _create("pgeco", "template_real_costs")
    for name in connection.scalars(sa.text("SELECT name FROM pgeco.networks")).all():
        schema = f"pgeco_{name}"
        _create(schema, "real_costs")
        for guarded in ("moves", "clauses"):  # A change to these is now refused.
            op.execute(f"DROP TRIGGER IF EXISTS outdate_layers_when_changed ON {schema}.{guarded}")
        for privilege, role in connection.execute(sa.text(_GRANTS), {"table": f"{schema}.costs"}).all():
            connection.exec_driver_sql(f"GRANT {privilege} ON {schema}.real_costs TO {role}".replace("%", "%%"))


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
