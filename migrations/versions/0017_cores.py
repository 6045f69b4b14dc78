"""Each network keeps the vertices that its stored cost columns connect. The upgrade's last step finds them."""

import sqlalchemy as sa
from alembic import op

revision = "0017"
down_revision = "0016"

_ABOUT = "Internal: for each group of cost columns with the same open arcs, their largest strongly connected part"
_COLUMNS = {
    "pattern": ("bigint", "Hash of the open arcs and their ends"),
    "cost_columns": ("text[]", "Names of the columns"),
    "vertex_ids": ("int4multirange", "Ids of the vertices of that part"),
}
_GRANTS = """SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
             FROM pg_class, aclexplode(relacl)
             WHERE oid = CAST(:table AS regclass) AND grantee <> relowner"""


def upgrade() -> None:
    connection = op.get_bind()
    columns = ", ".join(f"{name} {kind} NOT NULL" for name, (kind, _) in _COLUMNS.items())
    networks = connection.scalars(sa.text("SELECT name FROM pgeco.networks")).all()
    for prefix in ("pgeco.template_", *(f"pgeco_{network}." for network in networks)):
        op.execute(f"CREATE TABLE {prefix}cores ({columns})")
        op.execute(f"COMMENT ON TABLE {prefix}cores IS '{_ABOUT}'")
        for name, (_, meaning) in _COLUMNS.items():
            op.execute(f"COMMENT ON COLUMN {prefix}cores.{name} IS '{meaning}'")
        for right, role in connection.execute(sa.text(_GRANTS), {"table": f"{prefix}costs"}).all():
            connection.exec_driver_sql(f"GRANT {right} ON {prefix}cores TO {role}".replace("%", "%%"))
