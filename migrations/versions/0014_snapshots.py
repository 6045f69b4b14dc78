"""Routes read snapshots, a matrix has warnings, and the roads with a condition can be found quickly."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    # The files in sql/ made these triggers, so a new database has neither.
    op.execute("DROP TRIGGER IF EXISTS publish ON pgeco.prepared")
    op.execute("DROP TRIGGER IF EXISTS guard_paper_trucks ON pgeco.trucks")

    op.execute("ALTER TYPE pgeco.matrix_cell ADD ATTRIBUTE warnings text[]")
    op.execute("COMMENT ON COLUMN pgeco.matrix_cell.warnings IS 'What to know before acting on it, as sentences'")

    schemas = [f"pgeco_{name}" for name in op.get_bind().scalars(sa.text("SELECT name FROM pgeco.networks"))]
    for schema, prefix in [("pgeco", "template_"), *((schema, "") for schema in schemas)]:
        op.create_index(
            f"{prefix}arcs_condition",
            f"{prefix}arcs",
            ["condition_id"],
            schema=schema,
            postgresql_where=sa.text("condition_id IS NOT NULL"),
        )
