"""Each network has its edits, and notes on the roads that users drew."""

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry
from sqlalchemy.dialects.postgresql import JSONB

from pgeco.store.migrating import copies_of, copy_grants

revision = "0024"
down_revision = "0023"

_OF_EDITS = (
    ("edit", sa.Integer, "Number of the edit, which the features of one `pgeco edit` share"),
    ("feature", sa.Text, "The file and the feature that it came from"),
    ("kind", sa.Text, "road, area, way, node or junction"),
    ("osm_id", sa.BigInteger, "Id of the way or the node"),
    ("tags", JSONB, "The tags that it sets"),
    ("remove", sa.ARRAY(sa.Text), "The keys that it takes off"),
    ("made_at", sa.DateTime(timezone=True), "When it was made"),
    ("fits", sa.Boolean, "Whether it applies to the present map"),
    ("outcome", sa.Text, "What it does, or why it does not fit"),
    (
        "geom",
        Geometry(None, spatial_index=False),
        "As drawn, or the way or node as it was then; EPSG:4326, maybe with Z",
    ),
)
_OF_NOTES = (
    ("kind", sa.Text, "joined, gap, crosses, overlaps, left_out, edit or unfit"),
    ("osm_way_id", sa.BigInteger, "Id of the road"),
    ("name", sa.Text, "Name of the road, or of an edit's feature"),
    ("words", sa.Text, "What was done or found"),
    ("of_layer", sa.Boolean, "Whether it was found in joining the lines of an imported layer"),
    ("geom", Geometry("GEOMETRY", 4326, spatial_index=False), "A point, a line or a polygon"),
)
_TABLES = {
    "edits": (_OF_EDITS, "A row for each feature of each `pgeco edit`; every import makes them again"),
    "road_notes": (_OF_NOTES, "What became of a layer's roads and of edits: joins, crossings, and roads left out"),
}


def upgrade() -> None:
    for new_table, (columns, about) in _TABLES.items():
        for schema, table in copies_of(new_table):
            op.create_table(
                table,
                sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True, comment="A key, which QGIS needs"),
                *(sa.Column(name, kind, comment=comment) for name, kind, comment in columns),
                schema=schema,
                comment=about,
            )
    copy_grants(*_TABLES, like="arcs")
