"""Traffic speeds that fit no road after an update of the map."""

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry

revision = "0018"
down_revision = "0017"

_COLUMNS = (
    ("traffic", sa.Text, "Name of the traffic set"),
    ("osm_way_id", sa.BigInteger, "Id of the OSM way"),
    ("from_node_id", sa.BigInteger, "Id of the OSM node that came first in driving order"),
    ("to_node_id", sa.BigInteger, "Id of the next OSM node"),
    ("pair_length_m", sa.Double, "Length of road between the two nodes, m"),
    ("from_m", sa.Double, "Where on that road the speed began, m"),
    ("to_m", sa.Double, "Where it ended, m"),
    ("speed_kmh", sa.Double, "Traffic speed, km/h; 0 closes the road"),
    ("geom", Geometry("LINESTRING", 4326, spatial_index=False), "The arc that had the speed"),
)


def upgrade() -> None:
    connection = op.get_bind()
    _create("pgeco", "template_unmatched_traffic")
    for name in connection.scalars(sa.text("SELECT name FROM pgeco.networks")).all():
        schema = f"pgeco_{name}"
        _create(schema, "unmatched_traffic")
        # Whoever may read or change the speeds may do the same with these.
        query = """SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
                   FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
                   WHERE oid = CAST(:table AS regclass)"""
        for privilege, role in connection.execute(sa.text(query), {"table": f"{schema}.traffic"}).all():
            connection.exec_driver_sql(f"GRANT {privilege} ON {schema}.unmatched_traffic TO {role}".replace("%", "%%"))


def _create(schema: str, table: str) -> None:
    op.create_table(
        table,
        sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True, comment="A key, which QGIS needs"),
        *(sa.Column(name, kind, nullable=False, comment=comment) for name, kind, comment in _COLUMNS),
        schema=schema,
        comment="Traffic speeds whose road an update of the map took away; each later update tries them again",
    )
