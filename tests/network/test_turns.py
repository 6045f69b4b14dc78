"""Turn restrictions at a node, judged by the routes that they allow."""

import math
import random

import networkx
import pytest

import pgeco
from tests.support.grids import grid_with_stubs, segment_ways
from tests.support.maps import Map, point, ways_of


def crossing():
    """Ways 1 to 4 lead from the south, west, north and east to x. Way 5 goes round from the north to the west."""
    town = Map(x=(0, 0), s=(0, -400), w=(-400, 0), n=(0, 900), e=(2000, 0), k=(-900, 900))
    town.nodes |= {"v": (-500, -100), "o": (100, 1000)}
    return town.way("sx").way("wx").way("nx").way("ex").way("nkw").way("wv").way("no")


@pytest.mark.parametrize(
    ("tags", "to_way", "binds"),
    [
        ({"restriction": "no_left_turn"}, 2, True),
        ({"restriction": "only_straight_on"}, 3, True),
        ({"restriction:hgv": "no_left_turn"}, 2, True),
        ({"type": "restriction:hgv", "restriction": "no_left_turn"}, 2, True),
        ({"restriction": "no_left_turn", "except": "psv;bicycle"}, 2, True),
        ({"restriction": "no_left_turn", "except": "psv; hgv"}, 2, False),
        ({"restriction:bus": "no_left_turn"}, 2, False),
    ],
)
def test_a_left_turn(load, sql, tags, to_way, binds):
    town = crossing().restrict(1, "x", to_way, **tags)
    network = load(town)
    assert ways_of(network, network.route(town.at("s"), town.at("v"))) == ([1, 3, 5, 6] if binds else [1, 2, 6])
    route = network.route(town.at("s"), town.at("v"), driving="steady")
    # Steady driving may turn round at the junction n, but not at the vertices on the way there.
    assert route.length_m == pytest.approx(941 + 1800 * binds, abs=2)
    assert ways_of(network, network.route(town.at("v"), town.at("s"))) == [6, 2, 1]
    assert network.route(town.at("s"), town.at("x")).length_m == pytest.approx(400, abs=1)
    vertex = network.vertices().groupby("osm_node_id").id.min()
    edges = f"SELECT id, source, target, co2_tractor40_60_dynamic AS cost FROM pgeco_{network.name}.costs"
    ends = [int(vertex[town.node_id(node)]) for node in "sv"]
    plain = sql.execute("SELECT max(agg_cost) FROM pgr_dijkstra(%s::text, %s::bigint, %s::bigint)", [edges, *ends])
    assert plain.fetchone()[0] == pytest.approx(route.co2_kg)


def test_malformed_restrictions_are_counted(load):
    town = crossing().restrict(1, 6, 5, restriction="no_u_turn").restrict(1, "x", 6, restriction="no_left_turn")
    town.restrict(1, "x", 2, restriction="give_way")
    assert load(town).describe()["summary"]["not_applied"] == {"turn_restrictions_that_are_malformed": 3}


def test_no_u_turn_on_a_way_that_runs_through_leaves_going_on(load):
    town = Map(a=(0, 0), x=(200, 0), b=(400, 0), c=(200, 200)).way("axb").way("xc")
    network = load(town.restrict(1, "x", 1, restriction="no_u_turn"))
    assert network.route(town.at("a"), town.at("b")).length_m == pytest.approx(400, abs=1)


def restrict_at_random(town, draw, count):
    """Add restrictions. Return the graph of the lawful turns between the segments that a truck can reach and leave."""
    way_of = segment_ways(town)
    turns = networkx.DiGraph((a, b) for a in way_of for b in way_of if a[1] == b[0])
    for before, after in draw.sample(sorted(turns.edges, key=str), count):
        is_only = draw.random() < 0.25
        word = "u_turn" if way_of[before] == way_of[after] else "left_turn"
        kind = f"only_{word}" if is_only else f"no_{word}"
        town.restrict(way_of[before], before[1], way_of[after], restriction=kind)
        banned = set(way_of) - {after} if is_only else {after}
        turns.remove_edges_from((before, onto) for onto in banned)
    return turns.subgraph(max(networkx.strongly_connected_components(turns), key=len))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_many_restrictions_give_the_routes_of_a_search_over_turns(load, seed):
    town = grid_with_stubs(seed, size=5, step_m=300, stub_m=20)
    turns = restrict_at_random(town, random.Random(seed), count=30)
    length_m = {(a, b): math.dist(town.nodes[a], town.nodes[b]) for a, b in turns}
    beyond_m = dict(networkx.shortest_path_length(turns, weight=lambda _, onto, __: length_m[onto]))

    def shortest_m(origin, destination):
        firsts = [segment for segment in turns if segment[0] == origin]
        lasts = [segment for segment in turns if segment[1] == destination]
        return min(length_m[first] + beyond_m[first][last] for first in firsts for last in lasts)

    nodes = sorted({start for start, _ in turns}, key=str)
    points = [town.at(node) for node in nodes]
    matrix = load(town).matrix(points, path="shortest", driving="steady")
    for cell in matrix[matrix.origin != matrix.destination].itertuples():
        origin = nodes[int(cell.origin) - 1]
        destination = nodes[int(cell.destination) - 1]
        assert cell.length_m == pytest.approx(shortest_m(origin, destination), rel=1e-3)


def test_a_network_with_nothing_to_drive_is_refused(load):
    with pytest.raises(pgeco.InputError, match="No roads are left"):
        load(Map(a=(0, 0), b=(100, 0)).way("ab", oneway="yes"))


def test_a_point_on_the_approach_does_not_snap_past_the_turn(load):
    town = Map(s=(0, -200), x=(0, 0), n=(0, 1500), w=(-200, 0), q=(-200, 1500))
    network = load(town.way("sx").way("xw").way("xnqw").restrict(1, "x", 2, restriction="no_left_turn"))
    for driving in ("real", "steady"):
        assert network.route(point(0, -60), town.at("w"), driving=driving).length_m > 3000
        assert network.route(town.at("s"), point(-60, 0), driving=driving).length_m > 3000
    assert network.route(point(0, -5), town.at("w"), driving="steady").length_m < 300
