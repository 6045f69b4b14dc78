"""A layer keeps only the top of its hierarchy, and searches read only the roads near their points.

The layers are emptied, and an upgrade prepares them again.
"""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql as pg

from pgeco.store.migrating import copy_grants, network_schemas

revision = "0029"
down_revision = "0028"

_IDS = pg.ARRAY(sa.Integer)


def upgrade() -> None:
    _change("pgeco", "template_")
    for schema in network_schemas():
        _change(schema, "")
    copy_grants("shortcuts", "ranking", "cells", like="shortcut_parts")
    op.execute("UPDATE pgeco.prepared SET stale = true")


def _change(schema: str, prefix: str) -> None:
    op.execute(f"TRUNCATE {schema}.{prefix}shortcut_parts")
    op.drop_table(f"{prefix}shortcuts", schema=schema)
    op.create_table(
        f"{prefix}shortcuts",
        sa.Column("layer", sa.Integer, primary_key=True, comment="Id in pgeco.prepared"),
        sa.Column("arc_id", sa.Integer, primary_key=True, comment="Id of the arc at the lower end of these shortcuts"),
        sa.Column("direction", sa.Integer, primary_key=True, comment="1 if they lead from this arc, -1 if to it"),
        sa.Column("first_id", sa.Integer, nullable=False, comment="Number of the first of them; the others follow on"),
        sa.Column("lon", sa.REAL, nullable=False, comment="Longitude at which the arc starts, degrees"),
        sa.Column("lat", sa.REAL, nullable=False, comment="Its latitude, degrees"),
        sa.Column("heads", _IDS, nullable=False, comment="Id of the arc at the higher end of each"),
        sa.Column("costs", pg.ARRAY(sa.REAL), nullable=False, comment="Their costs: a row for each knot of the layer"),
        sa.Column("penalties", _IDS, comment="The penalty of each; NULL if none has any"),
        sa.Column("maxweights_kg", pg.ARRAY(sa.REAL), comment="The lowest weight limit on each, kg; NULL if none"),
        schema=schema,
        comment="Internal: the contraction hierarchies of the layers in pgeco.prepared",
    )
    # Searches read these arrays all the time, so they are neither compressed nor, if they fit a page, kept elsewhere.
    changes = ", ".join(
        f"ALTER {name} SET STORAGE EXTERNAL" for name in ("heads", "costs", "penalties", "maxweights_kg")
    )
    op.execute(f"ALTER TABLE {schema}.{prefix}shortcuts {changes}, SET (toast_tuple_target = 8160)")
    op.create_table(
        f"{prefix}ranking",
        sa.Column("block", sa.Integer, primary_key=True, autoincrement=False, comment="(An arc's id - 1) / 128"),
        sa.Column("ranks", _IDS, nullable=False, comment="Each arc's rank"),
        sa.Column("cells", _IDS, nullable=False, comment="The id of each arc's cell"),
        schema=schema,
        comment="Internal: the place of each arc in the hierarchy that all layers share, in blocks of 128",
    )
    op.create_table(
        f"{prefix}cells",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False, comment="Number of the cell"),
        sa.Column("arc_ids", _IDS, nullable=False, comment="Its arcs, and those around it"),
        sa.Column("upper_arcs", _IDS, comment="Those of them that have shortcuts; NULL if none does"),
        schema=schema,
        comment="Internal: the small parts of the network within which a prepared search takes single moves",
    )
    arcs = f"{prefix}arcs"
    op.create_index(f"{arcs}_way", arcs, ["osm_way_id"], schema=schema)
    for name, rare in (("maxweight", "maxweight_kg IS NOT NULL"), ("ferry", "highway = 'ferry'")):
        op.create_index(f"{arcs}_{name}", arcs, ["id"], schema=schema, postgresql_where=sa.text(rare))
