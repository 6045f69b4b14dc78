"""The result types of pgeco.loads and pgeco.tour."""

from alembic import op

revision = "0005"
down_revision = "0004"

_FLOAT = "double precision"
_LENGTH = {"length_m": (_FLOAT, "Length along the slope, m")}
_SPENT = {"time_s": (_FLOAT, "Driving time, s"), "fuel_l": (_FLOAT, "Fuel, L"), "co2_kg": (_FLOAT, "CO2, kg")}
_LEG = {
    "leg": ("integer", "Number of the leg, from 1: leg n runs from stop n to stop n + 1"),
    "payload_kg": (_FLOAT, "Load on board, kg"),
}
_LINE = {"geom": ("geometry(LineString, 4326)", "The line, in driving order")}
_PATH = {
    "origin_snap_m": (_FLOAT, "Distance from the origin to where the path starts, m"),
    "destination_snap_m": (_FLOAT, "Distance from where the path ends to the destination, m"),
    "arcs": ("integer[]", "Ids of the arcs, in driving order"),
    **_LINE,
}
_TYPES = {
    "load_range": (
        "A range of payloads over which one path is the greenest",
        {
            "seq": ("integer", "Position of the range, from 1 at the empty truck"),
            "path_id": ("integer", "Number of the path, from 1; NULL where there is no route"),
            "from_pct": ("integer", "Lightest payload of the range, % of capacity"),
            "to_pct": ("integer", "Heaviest payload of the range, % of capacity"),
            "from_kg": (_FLOAT, "Lightest payload of the range, kg"),
            "to_kg": (_FLOAT, "Heaviest payload of the range, kg"),
            "is_asymptotic": ("boolean", "True if the path is the asymptotic one among the roads open at these loads"),
            "obstacle": ("text", "What closes the path of the range before, or why there is no route"),
            **_LENGTH,
            "from_co2_kg": (_FLOAT, "CO2 with the lightest payload, kg"),
            "to_co2_kg": (_FLOAT, "CO2 with the heaviest payload, kg"),
            **_PATH,
        },
    ),
    "tour_arc": (
        "One arc of a round",
        {
            "seq": ("integer", "Position in the whole round, from 1"),
            **_LEG,
            "arc_id": ("integer", "Id in pgeco_<network>.arcs"),
            "name": ("text", "The road's name or number"),
            **_LENGTH,
            "grade": (_FLOAT, "Rise over horizontal run, a ratio"),
            "speed_kmh": (_FLOAT, "Advised speed, km/h"),
            **_SPENT,
            **_LINE,
        },
    ),
    "tour_leg": ("One leg of a round", {**_LEG, **_LENGTH, **_SPENT, **_PATH}),
}


def upgrade() -> None:
    for name, (comment, attributes) in _TYPES.items():
        listed = ", ".join(f"{key} {kind}" for key, (kind, _) in attributes.items())
        op.execute(f"CREATE TYPE pgeco.{name} AS ({listed})")
        op.execute(f"COMMENT ON TYPE pgeco.{name} IS $${comment}$$")
        for attribute, (_, meaning) in attributes.items():
            op.execute(f"COMMENT ON COLUMN pgeco.{name}.{attribute} IS $${meaning}$$")
