"""The arcs that were imported without a noise of their own take their network's."""

import sqlalchemy as sa
from alembic import op

revision = "0019"
down_revision = "0018"


def upgrade() -> None:
    tables = ["pgeco.template_arcs"]
    for name in op.get_bind().scalars(sa.text("SELECT name FROM pgeco.networks")).all():
        arcs = f"pgeco_{name}.arcs"
        # No cost and no search depends on the noise. The files in sql/ make these triggers again.
        op.execute(f"DROP TRIGGER IF EXISTS reprice_when_edited ON {arcs}")
        op.execute(f"DROP TRIGGER IF EXISTS outdate_layers_when_changed ON {arcs}")
        op.execute(
            f"""UPDATE {arcs} a SET height_noise_m = n.height_noise_m FROM pgeco.networks n
                WHERE n.name = '{name}' AND a.height_noise_m IS NULL"""
        )
        tables.append(arcs)
    for table in tables:
        op.execute(f"ALTER TABLE {table} ALTER height_noise_m SET NOT NULL")
        op.execute(f"COMMENT ON COLUMN {table}.height_noise_m IS 'Noise of the heights here, m'")
