"""Real driving, conditional restrictions and prepared searches.

This changes only the structure. `pgeco.network.upgrade` then derives the new tables' rows for each network.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql as pg

revision = "0006"
down_revision = "0005"

_FLOAT = "double precision"
_DIRECTIONS = {
    "advice": ("text", "roll where gravity or momentum keeps the speed up; otherwise hold"),
    "turn": ("text", "The turn onto this arc, such as left or slight right; NULL where the road just goes on"),
    "control": ("text", "What the truck meets on entering this arc: signals, stop, give_way, unmarked or calming"),
}
_NEW_ATTRIBUTES = {
    "route_arc": _DIRECTIONS,
    "tour_arc": _DIRECTIONS,
    "route_total": {
        "driving": ("text", "real or steady, as used"),
        "turns": ("integer", "Number of turns at junctions, without the slight ones"),
        "residential_m": (_FLOAT, "Length on residential and living streets, m"),
        "steepest_grade": (_FLOAT, "Steepest climb or descent, a ratio without its sign"),
        "warnings": ("text[]", "What to know before acting on the route, as sentences"),
    },
    "snapped": {
        "arc_id": ("integer", "Id of the nearest arc that a trip may end on"),
        "share": (_FLOAT, "How far along that arc the trip ends, from 0 to 1"),
    },
}
_MOVE_COST = {
    "id": ("integer", "Id in pgeco_<network>.moves; 0 for a move from the origin or to the destination"),
    "source": ("integer", "Id of the arc that the truck leaves; -1 for the origin"),
    "target": ("integer", "Id of the arc that it then drives; -2 where that ends at the destination"),
    "arc_id": ("integer", "Id of the arc that it drives"),
    "length_m": (_FLOAT, "Length driven on that arc, m"),
    "speed_kmh": (_FLOAT, "Advised speed on that arc, km/h"),
    "time_s": (_FLOAT, "Time to enter and drive that arc, s"),
    "fuel_l": (_FLOAT, "Fuel to enter and drive that arc, L"),
    "co2_kg": (_FLOAT, "CO2 from that fuel, kg"),
    "penalty": ("integer", "Above 0 for a move of last resort; a route has the least sum of these before all else"),
}


def _column(name: str, kind: Any, comment: str, nullable: bool = False, **options: Any) -> sa.Column:
    return sa.Column(name, kind, comment=comment, nullable=nullable, **options)


def upgrade() -> None:
    schemas = [f"pgeco_{name}" for name in op.get_bind().scalars(sa.text("SELECT name FROM pgeco.networks"))]
    _change_catalog()
    _change_types()
    for schema, prefix in [("pgeco", "template_"), *((schema, "") for schema in schemas)]:
        for column in _arc_columns():
            op.add_column(f"{prefix}arcs", column, schema=schema)
        driving = _column("driving", sa.Text, "Kind of driving: real or steady", server_default="steady")
        op.add_column(f"{prefix}saved_routes", driving, schema=schema)
        op.drop_table(f"{prefix}bounds", schema=schema)
        _create_tables(schema, prefix)
    for schema in schemas:
        for table in ("clauses", "turn_bans", "controls", "left_out", "moves", "shortcuts", "shortcut_parts"):
            _copy_readers(f"{schema}.arcs", f"{schema}.{table}")
    _copy_readers("pgeco.networks", "pgeco.prepared")


def _copy_readers(old_table: str, new_table: str) -> None:
    """Routes read the new tables too, so a role that could route before must be able to read them."""
    query = """SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
               FROM pg_class, aclexplode(relacl)
               WHERE oid = CAST(:table AS regclass) AND privilege_type = 'SELECT' AND grantee <> relowner"""
    for role in op.get_bind().scalars(sa.text(query), {"table": old_table}).all():
        op.get_bind().exec_driver_sql(f"GRANT SELECT ON {new_table} TO {role}".replace("%", "%%"))


def _change_catalog() -> None:
    for name, comment in (
        ("model", "Version of the model that made the moves, stored costs and views; an upgrade rebuilds older ones"),
        ("reading", "Version of the rules that read the OSM file; only a new import raises it"),
    ):
        op.add_column("networks", _column(name, sa.Integer, comment, server_default="1"), schema="pgeco")

    # The default power is that of a 325 kW engine of 12.8 litres. Adding it this way fires no trigger.
    op.execute(
        """ALTER TABLE pgeco.trucks ADD power_kw float8 NOT NULL GENERATED ALWAYS AS (
               round(greatest(25.4 * displacement_l, 0.005 * (curb_weight_kg + capacity_kg)))) STORED;
           ALTER TABLE pgeco.trucks ALTER power_kw DROP EXPRESSION;
           COMMENT ON COLUMN pgeco.trucks.power_kw IS 'Greatest power of the engine, kW'"""
    )
    for name, default, comment in (
        ("sideways_m_per_s2", "1.5", "Sideways acceleration that the driver accepts in a bend, m/s2"),
        ("signal_stop_share", "0.5", "Chance of having to stop at a junction's signals, a ratio"),
        ("signal_wait_s", "20", "Mean wait of a truck that has stopped at signals, s"),
    ):
        op.add_column("trucks", _column(name, sa.Double, comment, server_default=default), schema="pgeco")

    op.create_table(
        "prepared",
        _column("id", sa.Integer, "Number of the layer in pgeco_<network>.shortcuts", autoincrement=False),
        _column("network", sa.Text, "The network"),
        _column("truck", sa.Text, "The truck"),
        _column("traffic", sa.Text, "Traffic set, or NULL for none", nullable=True),
        _column("path", sa.Text, "Its path: greenest, tuned, fastest, shortest or asymptotic"),
        _column("payloads_kg", pg.ARRAY(sa.Double), "The payloads at which it was priced, kg"),
        _column("time_prices_l_per_s", pg.ARRAY(sa.Double), "The prices of time at which it was priced, L/s"),
        _column("condition_levels", pg.ARRAY(sa.Integer), "How restricted each condition_id was taken to be"),
        _column("condition_kmh", pg.ARRAY(sa.Double), "The speed that each condition_id was taken to allow, km/h"),
        _column("size_bytes", sa.BigInteger, "Size of the layer's rows, bytes"),
        _column("stale", sa.Boolean, "True if the truck, traffic or network has changed; it is then not used"),
        sa.ForeignKeyConstraint(["network"], ["pgeco.networks.name"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("network", "id"),
        schema="pgeco",
        comment="The searches that `pgeco prepare` and imports have made fast",
    )


def _change_types() -> None:
    # The first release bound this function to internal types, which sql/ now makes anew. sql/ also restores its body.
    op.execute(
        """CREATE OR REPLACE FUNCTION pgeco.terminal_speed_kmh(truck text, payload_kg float8, grade float8)
           RETURNS float8 LANGUAGE sql AS 'SELECT NULL::float8'"""
    )
    for name, attributes in _NEW_ATTRIBUTES.items():
        for attribute, (kind, meaning) in attributes.items():
            op.execute(f"ALTER TYPE pgeco.{name} ADD ATTRIBUTE {attribute} {kind}")
            op.execute(f"COMMENT ON COLUMN pgeco.{name}.{attribute} IS $${meaning}$$")
    op.execute(f"CREATE TYPE pgeco.move_cost AS ({', '.join(f'{k} {kind}' for k, (kind, _) in _MOVE_COST.items())})")
    op.execute("COMMENT ON TYPE pgeco.move_cost IS 'A move from one arc onto the next, priced for one truck and load'")
    for attribute, (_, meaning) in _MOVE_COST.items():
        op.execute(f"COMMENT ON COLUMN pgeco.move_cost.{attribute} IS $${meaning}$$")


def _arc_columns() -> list[sa.Column]:
    flags = {
        "private": "True for a driveway, a private road, or a road behind one; it is also destination_only",
        "toll": "True if trucks pay to use the road",
        "unpaved": "True if the surface is gravel, earth or the like",
        "roundabout": "True if the arc is part of a roundabout",
    }
    return [
        *(_column(name, sa.Boolean, comment, server_default=sa.false()) for name, comment in flags.items()),
        _column("condition_id", sa.Integer, "The clauses that may close, restrict or slow the arc", nullable=True),
        _column("bend_radius_m", sa.Double, "Radius of the tightest bend as a truck drives it, m", nullable=True),
        _column("attainable_kmh", sa.Double, "Top speed between the nearby bends and stops, km/h", nullable=True),
        _column("fall_m", sa.Double, "Height that a rolling truck has turned into speed by here, m", nullable=True),
        _column("recent_grade", sa.Double, "Mean grade of about the last 500 m of road, a ratio", nullable=True),
    ]


def _create_tables(schema: str, prefix: str) -> None:
    def create(name: str, comment: str, *parts: Any) -> None:
        op.create_table(prefix + name, *parts, schema=schema, comment=comment)

    def optional(name: str, kind: Any, comment: str) -> sa.Column:
        return _column(name, kind, comment, nullable=True)

    create(
        "clauses",
        "Restrictions that hold only for some trucks or at some times. One holds if all that it states matches",
        _column("condition_id", sa.Integer, "The group of clauses, from 1, which arcs and turn bans refer to"),
        _column("effect", sa.Text, "closed, private, destination or speed; of several, the strictest holds"),
        optional("speed_kmh", sa.Double, "The limit, km/h, if the effect is speed"),
        optional("weight_kg", pg.NUMRANGE, "Curb weight plus payload, kg"),
        optional("rating_kg", pg.NUMRANGE, "Plated weight, which is curb weight plus capacity, kg"),
        optional("axle_load_kg", pg.NUMRANGE, "Load on the heaviest axle, kg"),
        optional("height_m", pg.NUMRANGE, "Height of the truck, m"),
        optional("width_m", pg.NUMRANGE, "Width of the truck, m"),
        optional("length_m", pg.NUMRANGE, "Length of the truck, m"),
        optional("articulated", sa.Boolean, "Whether the truck is articulated"),
        optional("dates", pg.DATEMULTIRANGE, "Dates of departure"),
        optional("days", pg.INT4MULTIRANGE, "Days of any year, as 100 times the month plus the day"),
        optional("minutes", pg.INT4MULTIRANGE, "Minutes of the week, from 0 at the start of Monday"),
        _column("by_default", sa.Boolean, "Whether dates, days and minutes count as matched if a trip has no depart"),
        _column("words", sa.Text, "What the clause is, for messages"),
    )
    create(
        "turn_bans",
        "Turn restrictions that have a condition. The others are built into the arcs",
        _column("from_arc", sa.Integer, "Id of the arc that the truck would leave"),
        _column("to_arc", sa.Integer, "Id of the arc that it may not enter"),
        _column("condition_id", sa.Integer, "The clauses under which it may not"),
        sa.PrimaryKeyConstraint("from_arc", "to_arc"),
    )
    create(
        "controls",
        "Signals, signs, calming and turning places, as the map has them",
        _column("arc_id", sa.Integer, "Id of an arc that passes it or ends at it"),
        _column("kind", sa.Text, "signals, crossing, stop, all_way_stop, give_way, calming or turning_place"),
        _column("to_end_m", sa.Double, "Distance from it to the arc's end, m"),
        optional("faces", sa.Boolean, "Whether it faces this direction; NULL if the map does not say"),
    )
    create(
        "left_out",
        "Internal: roads that the import dropped, kept to say why a trip ends short of its point",
        _column("reason", sa.Text, "cut_off, closed or no_heights"),
        _column("osm_way_id", sa.BigInteger, "Id of the OSM way"),
        optional("name", sa.Text, "The road's name or number"),
        _column("line", sa.LargeBinary, "The road as WKB; as a geometry, QGIS would offer it as a layer"),
    )
    line = sa.text("st_geomfromwkb(line, 4326)")
    op.create_index(f"{prefix}left_out_line", f"{prefix}left_out", [line], schema=schema, postgresql_using="gist")
    create(
        "moves",
        "Each way from one arc onto the next, with what a truck meets there",
        _column("id", sa.Integer, "Id of the move, from 1", autoincrement=False),
        _column("from_arc", sa.Integer, "Id of the arc that the truck leaves"),
        _column("to_arc", sa.Integer, "Id of the arc that it enters"),
        _column("on_the_spot", sa.Boolean, "True for turning round in the street, which only steady driving does"),
        _column("last_resort", sa.Boolean, "True if real driving makes this move only where it must"),
        _column("at_through_road", sa.Boolean, "True if a road that is open to through traffic meets here"),
        _column("at_public_road", sa.Boolean, "True if a road that is not private meets here"),
        _column("signal_weight", sa.Double, "1 at a junction's signals, less at a crossing's, and otherwise 0"),
        _column("wait_s", sa.Double, "Time to wait or manoeuvre, apart from signals, s"),
        optional("pass_kmh", sa.Double, "Speed to which a sign, a junction or calming slows the truck, km/h"),
        optional("radius_m", sa.Double, "Radius of the turn as a truck drives it, m; NULL if straight"),
        optional("condition_id", sa.Integer, "The clauses under which the move is banned"),
        optional("turn", sa.Text, "The turn, such as left or slight right; NULL where the road just goes on"),
        optional("control", sa.Text, "signals, stop, give_way, unmarked or calming"),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(f"{prefix}moves_arcs", f"{prefix}moves", ["to_arc", "from_arc"], schema=schema)
    create(
        "shortcuts",
        "Internal: the contraction hierarchies of the layers in pgeco.prepared",
        _column("layer", sa.Integer, "Id in pgeco.prepared"),
        _column("arc_id", sa.Integer, "Id of the arc that is the lower end of these shortcuts"),
        _column("first_id", sa.Integer, "Number of the first of them; the others follow on"),
        _column("upward", sa.Integer, "How many of them lead from this arc; the rest lead to it"),
        _column("heads", pg.ARRAY(sa.Integer), "Id of the arc at the higher end of each"),
        _column("costs", pg.ARRAY(sa.REAL), "Their costs: a row for each payload and price of time of the layer"),
        optional("next_up", pg.ARRAY(sa.Integer), "The fewest upward heads from which all the others can be reached"),
        optional("next_down", pg.ARRAY(sa.Integer), "The same for the other heads"),
        optional("penalties", pg.ARRAY(sa.Integer), "The penalty of each; NULL if none has any"),
        optional("maxweights_kg", pg.ARRAY(sa.REAL), "The lowest weight limit on each, kg; NULL if none has any"),
        sa.PrimaryKeyConstraint("layer", "arc_id"),
    )
    create(
        "shortcut_parts",
        "Internal: what the shortcuts are made of, in blocks of 64",
        _column("layer", sa.Integer, "Id in pgeco.prepared"),
        _column("block", sa.Integer, "Number of a shortcut, divided by 64"),
        _column("starts", pg.ARRAY(sa.Integer), "Where each shortcut's parts start in `parts`, then where they end"),
        _column("parts", pg.ARRAY(sa.Integer), "Ids of moves, and the negated numbers of shorter shortcuts"),
        sa.PrimaryKeyConstraint("layer", "block"),
    )
    # Searches read these arrays all the time, so they are neither compressed nor, if they fit a page, kept elsewhere.
    for table, arrays in (("shortcuts", "heads costs penalties maxweights_kg"), ("shortcut_parts", "starts parts")):
        changes = ", ".join(f"ALTER {array} SET STORAGE EXTERNAL" for array in arrays.split())
        op.execute(f"ALTER TABLE {schema}.{prefix}{table} {changes}, SET (toast_tuple_target = 8160)")
