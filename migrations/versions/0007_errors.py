"""Results that can say why they are empty, and reach by time or distance."""

from alembic import op

revision = "0007"
down_revision = "0006"

_ERROR = "Why there is no result, where the option on_error is row; otherwise NULL"
_CAN_FAIL = (
    "route_arc",
    "route_total",
    "snapped",
    "matrix_cell",
    "reach_arc",
    "tradeoff_point",
    "load_range",
    "tour_arc",
    "tour_leg",
)
_REACHED_ARC = {
    "arc_id": ("integer", "Id in pgeco_<network>.arcs"),
    "name": ("text", "The road's name or number"),
    "length_m": ("double precision", "Length along the slope, m"),
    "spent": ("double precision", "Least CO2 (kg), time (s) or length (m) from the origin to the end of this arc"),
    "geom": ("geometry(LineString, 4326)", "The line, in driving order"),
    "error": ("text", _ERROR),
}


def upgrade() -> None:
    for name in _CAN_FAIL:
        op.execute(f"ALTER TYPE pgeco.{name} ADD ATTRIBUTE error text")
        op.execute(f"COMMENT ON COLUMN pgeco.{name}.error IS $${_ERROR}$$")
    op.execute("COMMENT ON COLUMN pgeco.matrix_cell.error IS 'Why the cell is not reachable; otherwise NULL'")

    attributes = ", ".join(f"{attribute} {kind}" for attribute, (kind, _) in _REACHED_ARC.items())
    op.execute(f"CREATE TYPE pgeco.reached_arc AS ({attributes})")
    op.execute("COMMENT ON TYPE pgeco.reached_arc IS 'An arc that can be driven to its end within a budget'")
    for attribute, (_, meaning) in _REACHED_ARC.items():
        op.execute(f"COMMENT ON COLUMN pgeco.reached_arc.{attribute} IS $${meaning}$$")
