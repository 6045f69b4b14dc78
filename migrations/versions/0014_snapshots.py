"""Routes read snapshots, so nothing has to wait for them at a commit."""

from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    # The files in sql/ made these triggers, so a new database has neither.
    op.execute("DROP TRIGGER IF EXISTS publish ON pgeco.prepared")
    op.execute("DROP TRIGGER IF EXISTS guard_paper_trucks ON pgeco.trucks")
