"""Saved routes. Like the tables in `network`, each is a template that an import copies."""

from sqlalchemy import Column, DateTime, Double, Identity, Index, Integer, Table, Text, UniqueConstraint, func

from pgeco.store.models.base import column, geometry, metadata


def _id() -> Column:
    return column("id", Integer, "Id of the row, for QGIS", Identity(), primary_key=True)


def _route() -> Column:
    return column("route", Text, "Name of the saved route")


def _totals() -> list[Column]:
    return [
        column("length_m", Double, "Length along the slope, m"),
        column("time_s", Double, "Driving time, s"),
        column("fuel_l", Double, "Fuel, L"),
        column("co2_kg", Double, "CO2, kg"),
    ]


def _energy() -> Column:
    comment = "Energy from the tank or the battery, kWh; NULL if an earlier release saved the route"
    return column("energy_kwh", Double, comment, nullable=True)


saved_routes = Table(
    "template_saved_routes",
    metadata,
    _id(),
    column("name", Text, "The name that it was saved under"),
    column("truck", Text, "The truck"),
    column("payload_kg", Double, "Payload at the start, kg"),
    column("path", Text, "What the path minimises: greenest, shortest, fastest, asymptotic or cheapest"),
    column("speed", Text, "Speed policy: dynamic, static or limit"),
    column("traffic", Text, "Traffic set, or NULL for none", nullable=True),
    column("within_pct", Double, "Time limit, % over the fastest trip, or NULL for none", nullable=True),
    column("hourly_cost", Double, "Cost of an hour in the user's currency, if given", nullable=True),
    column("fuel_price", Double, "Cost of a litre in the same currency, if given", nullable=True),
    *_totals(),
    column("ascent_m", Double, "Sum of the climbs, m"),
    column("saved_at", DateTime(timezone=True), "When it was saved", server_default=func.now()),
    column("fingerprint", Text, "The network's fingerprint then; if that has changed, the arc ids mean other arcs"),
    column("geom", geometry("LINESTRING"), "The line, in driving order"),
    column("driving", Text, "Kind of driving: real or steady", server_default="steady"),
    _energy(),
    UniqueConstraint("name", name="saved_route_name_is_unique"),
    comment="One row for each saved route or tour",
)

saved_route_arcs = Table(
    "template_saved_route_arcs",
    metadata,
    _id(),
    _route(),
    column("seq", Integer, "Position in the route, from 1"),
    column("leg", Integer, "Leg of a tour, from 1; 1 throughout a plain route"),
    column("payload_kg", Double, "Payload on this arc, kg"),
    column("arc_id", Integer, "Id of the arc when the route was saved"),
    column("name", Text, "The road's name or number", nullable=True),
    column("grade", Double, "Rise over horizontal run, a ratio"),
    column("speed_kmh", Double, "Advised speed, km/h"),
    *_totals(),
    column("geom", geometry("LINESTRING"), "The arc, in driving order"),
    _energy(),
    Index("template_saved_route_arcs_route", "route"),
    Index("template_saved_route_arcs_geom", "geom", postgresql_using="gist"),
    comment="The arcs of the saved routes, as they were driven",
)

saved_stops = Table(
    "template_saved_stops",
    metadata,
    _id(),
    _route(),
    column("seq", Integer, "Position in the tour, from 1; leg n starts at stop n"),
    column("name", Text, "Name of the stop"),
    column("payload_kg", Double, "Payload on leaving the stop, kg"),
    column("geom", geometry("POINT"), "Position"),
    comment="The stops of the saved tours",
)
