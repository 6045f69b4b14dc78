"""The times of a round's legs."""

from alembic import op

revision = "0011"
down_revision = "0010"

_TIMES = {
    "depart": "Local time of leaving the stop before; NULL without the option depart",
    "arrive": "Local time of arrival; NULL without the option depart",
}


def upgrade() -> None:
    for attribute, meaning in _TIMES.items():
        op.execute(f"ALTER TYPE pgeco.tour_leg ADD ATTRIBUTE {attribute} timestamp")
        op.execute(f"COMMENT ON COLUMN pgeco.tour_leg.{attribute} IS $${meaning}$$")
