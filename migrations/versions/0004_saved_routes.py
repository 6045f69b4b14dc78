"""Templates for a network's saved routes, their arcs and their stops."""

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry

revision = "0004"
down_revision = "0003"


def _column(name: str, kind: type, comment: str, *, nullable: bool = False) -> sa.Column:
    return sa.Column(name, kind, nullable=nullable, comment=comment)


def _id() -> sa.Column:
    return sa.Column("id", sa.Integer, sa.Identity(), primary_key=True, comment="Id of the row, for QGIS")


def _geom(kind: str, comment: str) -> sa.Column:
    return sa.Column("geom", Geometry(kind, srid=4326, spatial_index=False), nullable=False, comment=comment)


def _totals() -> list[sa.Column]:
    comments = {
        "length_m": "Length along the slope, m",
        "time_s": "Driving time, s",
        "fuel_l": "Fuel, L",
        "co2_kg": "CO2, kg",
    }
    return [_column(name, sa.Double, comment) for name, comment in comments.items()]


def upgrade() -> None:
    op.create_table(
        "template_saved_routes",
        _id(),
        _column("name", sa.Text, "The name that it was saved under"),
        _column("truck", sa.Text, "The truck"),
        _column("payload_kg", sa.Double, "Payload at the start, kg"),
        _column("path", sa.Text, "What the path minimises: greenest, shortest, fastest, asymptotic or cheapest"),
        _column("speed", sa.Text, "Speed policy: dynamic, static or limit"),
        _column("traffic", sa.Text, "Traffic set, or NULL for none", nullable=True),
        _column("within_pct", sa.Double, "Time limit, % over the fastest trip, or NULL for none", nullable=True),
        _column("hourly_cost", sa.Double, "Cost of an hour in the user's currency, if given", nullable=True),
        _column("fuel_price", sa.Double, "Cost of a litre in the same currency, if given", nullable=True),
        *_totals(),
        _column("ascent_m", sa.Double, "Sum of the climbs, m"),
        sa.Column(
            "saved_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
            comment="When it was saved",
        ),
        _column(
            "fingerprint", sa.Text, "The network's fingerprint then; if that has changed, the arc ids mean other arcs"
        ),
        _geom("LINESTRING", "The line, in driving order"),
        sa.UniqueConstraint("name", name="saved_route_name_is_unique"),
        schema="pgeco",
        comment="One row for each saved route or tour",
    )
    op.create_table(
        "template_saved_route_arcs",
        _id(),
        _column("route", sa.Text, "Name of the saved route"),
        _column("seq", sa.Integer, "Position in the route, from 1"),
        _column("leg", sa.Integer, "Leg of a tour, from 1; 1 throughout a plain route"),
        _column("payload_kg", sa.Double, "Payload on this arc, kg"),
        _column("arc_id", sa.Integer, "Id of the arc when the route was saved"),
        _column("name", sa.Text, "The road's name or number", nullable=True),
        _column("grade", sa.Double, "Rise over horizontal run, a ratio"),
        _column("speed_kmh", sa.Double, "Advised speed, km/h"),
        *_totals(),
        _geom("LINESTRING", "The arc, in driving order"),
        sa.Index("template_saved_route_arcs_route", "route"),
        sa.Index("template_saved_route_arcs_geom", "geom", postgresql_using="gist"),
        schema="pgeco",
        comment="The arcs of the saved routes, as they were driven",
    )
    op.create_table(
        "template_saved_stops",
        _id(),
        _column("route", sa.Text, "Name of the saved route"),
        _column("seq", sa.Integer, "Position in the tour, from 1; leg n starts at stop n"),
        _column("name", sa.Text, "Name of the stop"),
        _column("payload_kg", sa.Double, "Payload on leaving the stop, kg"),
        _geom("POINT", "Position"),
        schema="pgeco",
        comment="The stops of the saved tours",
    )
