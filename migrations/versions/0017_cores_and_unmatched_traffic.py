"""Two more tables for each network: what its cost columns connect, and the traffic speeds that fit no road."""

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry
from sqlalchemy.dialects.postgresql import INT4MULTIRANGE

revision = "0017"
down_revision = "0016"

_OF_CORES = (
    ("pattern", sa.BigInteger, "Hash of the open arcs and their ends"),
    ("cost_columns", sa.ARRAY(sa.Text), "Names of the columns"),
    ("vertex_ids", INT4MULTIRANGE, "Ids of the vertices of that part"),
)
_OF_UNMATCHED_TRAFFIC = (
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
_GRANTS = """SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
             FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
             WHERE oid = CAST(:table AS regclass)"""


def upgrade() -> None:
    connection = op.get_bind()
    _create("pgeco", "template_")
    for name in connection.scalars(sa.text("SELECT name FROM pgeco.networks")).all():
        schema = f"pgeco_{name}"
        _create(schema, "")
        # Whoever may read or change the table that one derives from may do the same with it.
        for new, old in (("cores", "costs"), ("unmatched_traffic", "traffic")):
            for privilege, role in connection.execute(sa.text(_GRANTS), {"table": f"{schema}.{old}"}).all():
                connection.exec_driver_sql(f"GRANT {privilege} ON {schema}.{new} TO {role}".replace("%", "%%"))


def _create(schema: str, prefix: str) -> None:
    op.create_table(
        f"{prefix}cores",
        *(sa.Column(name, kind, nullable=False, comment=comment) for name, kind, comment in _OF_CORES),
        schema=schema,
        comment="Internal: for each group of cost columns with the same open arcs, their largest connected part",
    )
    op.create_table(
        f"{prefix}unmatched_traffic",
        sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True, comment="A key, which QGIS needs"),
        *(sa.Column(name, kind, nullable=False, comment=comment) for name, kind, comment in _OF_UNMATCHED_TRAFFIC),
        schema=schema,
        comment="Traffic speeds whose road an update of the map took away; each later update tries them again",
    )
