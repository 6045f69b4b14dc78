"""Turn restrictions via ways, onto unsplit ways and with conditions, as the tables hold them."""

import itertools
import random
from collections import defaultdict, namedtuple

import networkx
import pytest

from tests.support.grids import grid_with_stubs, segment_ways
from tests.support.maps import Map

Arc = namedtuple("Arc", "id source target from_node to_node")


def drivable_walks(sql, network, town, segment_count, conditions_hold=True):
    """The sequences of the map's nodes that `segment_count` segments in a row can pass, by the tables alone."""
    schema = f"pgeco_{network.name}"
    name_of = dict(enumerate(town.nodes, 1))
    bans = set(sql.execute(f"SELECT from_arc, to_arc FROM {schema}.turn_bans")) if conditions_hold else set()
    query = f"""SELECT id, source, target, from_node_id, to_node_id
                FROM {schema}.arcs JOIN {schema}.segments ON arc_id = id"""
    arcs = [Arc(*row) for row in sql.execute(query)]
    leaving = defaultdict(list)
    for arc in arcs:
        leaving[arc.source].append(arc)

    found = set()
    pending = [(arc, (arc.from_node, arc.to_node)) for arc in arcs]
    while pending:
        arc, nodes = pending.pop()
        if len(nodes) > segment_count + 1:
            found.add(tuple(name_of[node] for node in nodes[:-1]))
            continue
        for out in leaving[arc.target]:
            if (arc.id, out.id) not in bans:
                is_same_segment = (out.from_node, out.to_node) == (arc.from_node, arc.to_node)
                pending.append((out, nodes if is_same_segment else (*nodes, out.to_node)))
    return found


def random_restrictions(town, way_of, draw, count):
    """Add restrictions along random walks, and return each one's nodes, whether it is only_, and if it is timed."""
    neighbours = defaultdict(list)
    for a, b in way_of:
        neighbours[a].append(b)
    drawn = []
    while len(drawn) < count:
        walk = [draw.choice(list(neighbours))]
        for _ in range(draw.choice([2, 3, 3, 4, 5])):
            walk.append(draw.choice(neighbours[walk[-1]]))
        ways = [way_of[segment] for segment in itertools.pairwise(walk)]
        if len(set(walk)) < len(walk):
            continue
        only, timed = draw.random() < 0.2, draw.random() < 0.3
        kind = "only_left_turn" if only else "no_left_turn"
        tags = {"restriction__conditional": f"{kind} @ (Mo-Fr)"} if timed else {"restriction": kind}
        from_way, *via_ways, to_way = ways
        via = draw.sample(via_ways, len(via_ways)) or walk[1]
        town.restrict(from_way, via, to_way, **tags)
        drawn.append((tuple(walk), only, timed))
    return drawn


def is_lawful(walk, restrictions):
    for (nodes, only), first in itertools.product(restrictions, range(len(walk))):
        driven = walk[first : first + len(nodes)]
        if only and driven[:2] == nodes[:2] and driven != nodes[: len(driven)]:
            return False
        if not only and driven == nodes:
            return False
    return True


@pytest.mark.parametrize("seed", range(4))
def test_the_tables_allow_exactly_the_lawful_walks(load, sql, seed):
    town = grid_with_stubs(seed, size=3, step_m=60, stub_m=8)
    way_of = segment_ways(town)
    drawn = random_restrictions(town, way_of, random.Random(seed), 16)
    always = [(nodes, only) for nodes, only, timed in drawn if not timed]
    network = load(town)

    # The import keeps what a truck can both reach and leave. Five segments are memory enough to tell.
    walks = list(way_of)
    for _ in range(5):
        extended = [(*walk, b) for walk in walks for a, b in way_of if a == walk[-1]]
        walks = [walk for walk in extended if is_lawful(walk, always)]
    memory = networkx.DiGraph((walk[:-1], walk[1:]) for walk in walks)
    kept = memory.subgraph(max(networkx.strongly_connected_components(memory), key=len))
    lawful = {(*before, after[-1]) for before, after in kept.edges}
    assert drivable_walks(sql, network, town, 6, conditions_hold=False) == lawful

    on_weekdays = drivable_walks(sql, network, town, 6)
    every = [(nodes, only) for nodes, only, _ in drawn]
    assert all(is_lawful(walk, every) for walk in on_weekdays)
    # A walk shows up only if it can go on, so compare those that lawfully can.
    longer = ((*before, *after[-2:]) for before in kept for middle in kept[before] for after in kept[middle])
    assert on_weekdays == {walk[:-1] for walk in longer if is_lawful(walk, every)} != lawful


def unsplit_crossing():
    """Way 1 runs north through x and way 2 east, inside a ring."""
    town = Map(x=(0, 0), s=(0, -100), w=(-100, 0), n=(0, 100), e=(100, 0))
    return town.way("sxn").way("wxe").way("swnes")


@pytest.mark.parametrize(
    ("kind", "to_way", "banned"),
    [
        ("no_left_turn", 2, {"sxw", "nxe"}),
        ("no_right_turn", 2, {"sxe", "nxw"}),
        ("no_straight_on", 1, {"sxn", "nxs"}),
        ("no_u_turn", 1, {"sxs", "nxn"}),
        ("only_right_turn", 2, {"sxw", "sxn", "sxs", "nxe", "nxs", "nxn"}),
        ("no_entry", 2, {"sxw", "sxe", "nxw", "nxe"}),
    ],
)
def test_a_ban_on_unsplit_ways_bans_only_the_turn_that_it_names(load, sql, kind, to_way, banned):
    town = unsplit_crossing().restrict(1, "x", to_way, restriction=kind)
    through_x = {"".join(walk) for walk in drivable_walks(sql, load(town), town, 2) if walk[1] == "x"}
    assert {f"{a}x{b}" for a in "swne" for b in "swne"} - through_x == banned


def test_a_ban_from_an_unsplit_way_leaves_the_other_approach_alone(load, sql):
    town = Map(x=(0, 0), s=(0, -100), w=(-100, 0), n=(0, 100)).way("sxn").way("xw").way("swn")
    town.restrict(1, "x", 2, restriction="only_left_turn")
    walks = {"".join(walk) for walk in drivable_walks(sql, load(town), town, 2)}
    assert {"sxw", "nxs", "nxw"} <= walks
    assert "sxn" not in walks


@pytest.mark.parametrize(
    ("tags", "clause"),
    [
        ({"restriction:conditional": "no_left_turn @ (Mo 07:00-09:00)"}, ("{[420,540)}", None, True)),
        ({"restriction:hgv:conditional": "no_left_turn @ (weight>7.5)"}, (None, "(7500.0,)", True)),
        ({"restriction": "no_left_turn", "restriction:conditional": "none @ (Mo-Sa)"}, ("{[8640,10080)}", None, False)),
        (
            {
                "restriction": "no_left_turn",
                "day_on": "Monday",
                "day_off": "Monday",
                "hour_on": "6",
                "hour_off": "7:30",
            },
            ("{[360,450)}", None, False),
        ),
    ],
)
def test_a_ban_with_a_condition_is_listed_and_not_built_in(load, sql, tags, clause):
    town = unsplit_crossing().restrict(1, "x", 2, **tags)
    network = load(town)
    query = f"""SELECT minutes::text, weight_kg::text, by_default, effect
                FROM pgeco_{network.name}.turn_bans JOIN pgeco_{network.name}.clauses USING (condition_id)"""
    assert sql.execute(query).fetchall() == [(*clause, "closed")] * 2
    assert network.arcs().copy_of.isna().all()
