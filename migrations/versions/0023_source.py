"""Each network keeps what it was built from. Those that are already there have an empty table."""

import sqlalchemy as sa
from alembic import op

revision = "0023"
down_revision = "0022"

_GRANTS = """SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
             FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
             WHERE oid = CAST(:table AS regclass)"""


def upgrade() -> None:
    connection = op.get_bind()
    _create("pgeco", "template_source")
    for name in connection.scalars(sa.text("SELECT name FROM pgeco.networks")).all():
        schema = f"pgeco_{name}"
        _create(schema, "source")
        for privilege, role in connection.execute(sa.text(_GRANTS), {"table": f"{schema}.arcs"}).all():
            connection.exec_driver_sql(f"GRANT {privilege} ON {schema}.source TO {role}".replace("%", "%%"))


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
