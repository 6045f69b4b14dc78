"""Every arc has a noise, those with a condition can be found quickly, and a matrix has warnings."""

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

    _change_arcs("pgeco", "template_arcs")
    for name in op.get_bind().scalars(sa.text("SELECT name FROM pgeco.networks")).all():
        arcs = f"pgeco_{name}.arcs"
        # No cost and no search depends on the noise. The files in sql/ make these triggers again.
        op.execute(f"DROP TRIGGER IF EXISTS reprice_when_edited ON {arcs}")
        op.execute(f"DROP TRIGGER IF EXISTS outdate_layers_when_changed ON {arcs}")
        op.execute(
            f"""UPDATE {arcs} a SET height_noise_m = n.height_noise_m FROM pgeco.networks n
                WHERE n.name = '{name}' AND a.height_noise_m IS NULL"""
        )
        _change_arcs(f"pgeco_{name}", "arcs")


def _change_arcs(schema: str, table: str) -> None:
    op.alter_column(table, "height_noise_m", nullable=False, comment="Noise of the heights here, m", schema=schema)
    op.execute(f"CREATE INDEX {table}_condition ON {schema}.{table} (condition_id) WHERE condition_id IS NOT NULL")
