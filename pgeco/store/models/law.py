"""What a network's map says beside its arcs: conditions, signs, and the roads that were left out."""

from sqlalchemy import BigInteger, Boolean, Double, Index, Integer, LargeBinary, PrimaryKeyConstraint, Table, Text, text
from sqlalchemy.dialects.postgresql import DATEMULTIRANGE, INT4MULTIRANGE, NUMRANGE

from pgeco.store.models.base import column, metadata, optional

clauses = Table(
    "template_clauses",
    metadata,
    column("condition_id", Integer, "The group of clauses, from 1, which arcs and turn bans refer to"),
    column("effect", Text, "closed, private, destination or speed; of several, the strictest holds"),
    optional("speed_kmh", Double, "The limit, km/h, if the effect is speed"),
    optional("weight_kg", NUMRANGE, "Curb weight plus payload, kg"),
    optional("rating_kg", NUMRANGE, "Plated weight, which is curb weight plus capacity, kg"),
    optional("axle_load_kg", NUMRANGE, "Load on the heaviest axle, kg"),
    optional("height_m", NUMRANGE, "Height of the truck, m"),
    optional("width_m", NUMRANGE, "Width of the truck, m"),
    optional("length_m", NUMRANGE, "Length of the truck, m"),
    optional("articulated", Boolean, "Whether the truck is articulated"),
    optional("dates", DATEMULTIRANGE, "Dates of departure"),
    optional("days", INT4MULTIRANGE, "Days of any year, as 100 times the month plus the day"),
    optional("minutes", INT4MULTIRANGE, "Minutes of the week, from 0 at the start of Monday"),
    column("by_default", Boolean, "Whether dates, days and minutes count as matched if a trip has no depart"),
    column("words", Text, "What the clause is, for messages"),
    comment="Restrictions that hold only for some trucks or at some times. One holds if all that it states matches",
)

turn_bans = Table(
    "template_turn_bans",
    metadata,
    column("from_arc", Integer, "Id of the arc that the truck would leave"),
    column("to_arc", Integer, "Id of the arc that it may not enter"),
    column("condition_id", Integer, "The clauses under which it may not"),
    PrimaryKeyConstraint("from_arc", "to_arc"),
    comment="Turn restrictions that have a condition. The others are built into the arcs",
)

controls = Table(
    "template_controls",
    metadata,
    column("arc_id", Integer, "Id of an arc that passes it or ends at it"),
    column("kind", Text, "signals, crossing, stop, all_way_stop, give_way, calming or turning_place"),
    column("to_end_m", Double, "Distance from it to the arc's end, m"),
    optional("faces", Boolean, "Whether it faces this direction; NULL if the map does not say"),
    comment="Signals, signs, calming and turning places, as the map has them",
)

left_out = Table(
    "template_left_out",
    metadata,
    column("reason", Text, "cut_off, closed or no_heights"),
    column("osm_way_id", BigInteger, "Id of the OSM way"),
    optional("name", Text, "The road's name or number"),
    column("line", LargeBinary, "The road as WKB; as a geometry, QGIS would offer it as a layer"),
    Index("template_left_out_line", text("st_geomfromwkb(line, 4326)"), postgresql_using="gist"),
    comment="Internal: roads that the import dropped, kept to say why a trip ends short of its point",
)
