"""What the migrations share. Released ones call these, so what they do must not change."""

import sqlalchemy as sa
from alembic import op

_GRANTS = """SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
             FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
             WHERE oid = CAST(:table AS regclass)"""


def network_schemas() -> list[str]:
    """The schema of each network."""
    return list(op.get_bind().scalars(sa.text("SELECT 'pgeco_' || name FROM pgeco.networks")))


def copies_of(table: str) -> list[tuple[str, str]]:
    """The schema and the name of a table's template, and of each network's copy."""
    return [("pgeco", f"template_{table}"), *((schema, table) for schema in network_schemas())]


def copy_grants(*tables: str, like: str) -> None:
    """In each network, give every role the rights on these new tables that it has on an older one."""
    connection = op.get_bind()
    for schema in network_schemas():
        listed = ", ".join(f"{schema}.{table}" for table in tables)
        for privilege, role in connection.execute(sa.text(_GRANTS), {"table": f"{schema}.{like}"}).all():
            connection.exec_driver_sql(f"GRANT {privilege} ON {listed} TO {role}".replace("%", "%%"))
