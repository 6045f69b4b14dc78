"""What searches run on. All of it is derived from a network's other tables."""

from sqlalchemy import (
    REAL,
    BigInteger,
    Boolean,
    Double,
    ForeignKeyConstraint,
    Index,
    Integer,
    PrimaryKeyConstraint,
    Table,
    Text,
)
from sqlalchemy.dialects.postgresql import ARRAY

from pgeco.store.models.base import column, metadata, optional

moves = Table(
    "template_moves",
    metadata,
    column("id", Integer, "Id of the move, from 1", autoincrement=False),
    column("from_arc", Integer, "Id of the arc that the truck leaves"),
    column("to_arc", Integer, "Id of the arc that it enters"),
    column("on_the_spot", Boolean, "True for turning round in the street, which only steady driving does"),
    column("last_resort", Boolean, "True if real driving makes this move only where it must"),
    column("at_through_road", Boolean, "True if a road that is open to through traffic meets here"),
    column("at_public_road", Boolean, "True if a road that is not private meets here"),
    column("signal_weight", Double, "1 at a junction's signals, less at a crossing's, and otherwise 0"),
    column("wait_s", Double, "Time to wait or manoeuvre, apart from signals, s"),
    optional("pass_kmh", Double, "Speed to which a sign, a junction or calming slows the truck, km/h"),
    optional("radius_m", Double, "Radius of the turn as a truck drives it, m; NULL if straight"),
    optional("condition_id", Integer, "The clauses under which the move is banned"),
    optional("turn", Text, "The turn, such as left or slight right; NULL where the road just goes on"),
    optional("control", Text, "signals, stop, give_way, unmarked or calming"),
    PrimaryKeyConstraint("id"),
    Index("template_moves_arcs", "to_arc", "from_arc"),
    comment="Each way from one arc onto the next, with what a truck meets there",
)

shortcuts = Table(
    "template_shortcuts",
    metadata,
    column("layer", Integer, "Id in pgeco.prepared"),
    column("arc_id", Integer, "Id of the arc that is the lower end of these shortcuts"),
    column("first_id", Integer, "Number of the first of them; the others follow on"),
    column("upward", Integer, "How many of them lead from this arc; the rest lead to it"),
    column("heads", ARRAY(Integer), "Id of the arc at the higher end of each"),
    column("costs", ARRAY(REAL), "Their costs: a row for each payload and price of time of the layer"),
    optional("next_up", ARRAY(Integer), "The fewest upward heads from which all the others can be reached"),
    optional("next_down", ARRAY(Integer), "The same for the other heads"),
    optional("penalties", ARRAY(Integer), "The penalty of each; NULL if none has any"),
    optional("maxweights_kg", ARRAY(REAL), "The lowest weight limit on each, kg; NULL if none has any"),
    PrimaryKeyConstraint("layer", "arc_id"),
    comment="Internal: the contraction hierarchies of the layers in pgeco.prepared",
)

shortcut_parts = Table(
    "template_shortcut_parts",
    metadata,
    column("layer", Integer, "Id in pgeco.prepared"),
    column("block", Integer, "Number of a shortcut, divided by 64"),
    column("starts", ARRAY(Integer), "Where each shortcut's parts start in `parts`, then where they end"),
    column("parts", ARRAY(Integer), "Ids of moves, and the negated numbers of shorter shortcuts"),
    PrimaryKeyConstraint("layer", "block"),
    comment="Internal: what the shortcuts are made of, in blocks of 64",
)

prepared = Table(
    "prepared",
    metadata,
    column("id", Integer, "Number of the layer in pgeco_<network>.shortcuts", autoincrement=False),
    column("network", Text, "The network"),
    column("truck", Text, "The truck"),
    column("traffic", Text, "Traffic set, or NULL for none", nullable=True),
    column("path", Text, "Its path: greenest, tuned, fastest, shortest or asymptotic"),
    column("payloads_kg", ARRAY(Double), "The payloads at which it was priced, kg"),
    column("time_prices_l_per_s", ARRAY(Double), "The prices of time at which it was priced, L/s"),
    column("condition_levels", ARRAY(Integer), "How restricted each condition_id was taken to be"),
    column("condition_kmh", ARRAY(Double), "The speed that each condition_id was taken to allow, km/h"),
    column("size_bytes", BigInteger, "Size of the layer's rows, bytes"),
    column("stale", Boolean, "True if the truck, traffic or network has changed; it is then not used"),
    ForeignKeyConstraint(["network"], ["pgeco.networks.name"], ondelete="CASCADE"),
    PrimaryKeyConstraint("network", "id"),
    comment="The searches that `pgeco prepare` and imports have made fast",
)
