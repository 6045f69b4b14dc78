"""The saving to expect, and its range, for saved traces."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"

_COLUMNS = (
    ("co2_saved_pct_expected", sa.Double, "The saving to expect on real ground, %"),
    ("co2_saved_pct_low", sa.Double, "Lower end of a range that holds the real saving 8 times in 10, %"),
    ("co2_saved_pct_high", sa.Double, "Upper end of that range, %"),
    ("verdict", sa.Text, "What the range says, in words"),
)


def upgrade() -> None:
    for name, kind, comment in _COLUMNS:
        op.add_column("saved_traces", sa.Column(name, kind, comment=comment), schema="pgeco")
