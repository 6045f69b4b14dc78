"""A search reads only the area that it needs, and still finds what a search of the whole network does."""

import functools
import json
import random

import networkx
import pytest

import pgeco
from tests.support.maps import hilly_grid, point

SIZE, STEP_M = 34, 400
RIVER_COLUMN, BRIDGE_ROW, LANE_ROW = 16, 33, 10
ISLAND = (5, 5)
PENALTY = 1e5


def _tags(draw):
    odd = [{}, {"oneway": "yes"}, {"hgv": "destination"}, {"maxweight": 20}]
    return {"highway": "tertiary"} | odd[draw.choice(len(odd), p=[0.76, 0.1, 0.1, 0.04])]


def make_county():
    """A river runs from south to north. It has a bridge at the far end, and one for access only.

    Only light trucks get to the yard. A fast road and a loop lie to the west.
    """
    county = hilly_grid(seed=11, size=SIZE, step_m=STEP_M, relief_m=5, tags=_tags)
    bridges = {BRIDGE_ROW: {"highway": "primary"}, LANE_ROW: {"highway": "tertiary", "hgv": "destination"}}
    for (one, other), tags in county.ways:
        if (one[0], other[0]) == (RIVER_COLUMN, RIVER_COLUMN + 1):
            tags.clear()
            tags.update(bridges.get(one[1], {"highway": "footway"}))
    county.nodes |= {"gate": (2150, 2150), "yard": (2250, 2250)}
    county.way([ISLAND, "gate"], maxweight=3, name="Weak Bridge").way(["gate", "yard"])

    county.nodes |= {("west", n): (-200 * n, 12_000) for n in range(1, 36)}
    county.way([(0, 30), ("west", 1)])
    for n in range(1, 35):
        county.way([("west", n), ("west", n + 1)], highway="trunk", maxspeed=90, name=f"Fast Road {n}")

    # The long way from o to j ends in a banned turn, so it leads on to k by a copy of that arc.
    county.nodes |= {"o": (-3000, 3000), "j": (-2700, 3000), "k": (-2500, 3000), "n": (-2850, 7000)}
    county.way("oj", hgv="destination").way("onj", oneway="yes")
    county.restrict(len(county.ways), "j", len(county.ways) - 1, restriction="no_right_turn")
    county.way("jk", oneway="yes").way(["k", (0, 7)], oneway="yes", name="Out").way([(0, 2), "o"])
    return county


COUNTY = make_county()


@pytest.fixture(scope="module")
def county(db, tmp_path_factory):
    """It is prepared for tractor40, and not for rigid12."""
    network = db.import_network("county", **COUNTY.write(tmp_path_factory.mktemp("county"), cell_m=40))
    assert network.prepared().truck.tolist() == ["tractor40"]
    return network


def short_trips(count):
    draw = random.Random(1)
    for _ in range(count):
        x_m, y_m = draw.uniform(500, 12_500), draw.uniform(500, 12_500)
        yield point(x_m, y_m), point(x_m + draw.uniform(-700, 700), y_m + draw.uniform(-700, 700))
    # Across the river, a short line is a long way.
    yield COUNTY.at((RIVER_COLUMN, 2)), COUNTY.at((RIVER_COLUMN + 1, 2))


@pytest.fixture(scope="module")
def graph_between(sql, county):
    """Give the whole network's graph for networkx, with an origin as the vertex -1 and a destination as -2."""
    query = """SELECT source, target, penalty, search_cost, co2_kg, length_m
               FROM pgeco.move_costs('county', %s, NULL, origin => %s::geometry, destination => %s::geometry)
               WHERE (least(source, target) < 0) = %s"""

    def add(graph, rows):
        for source, target, penalty, cost, co2_kg, length_m in sorted(rows, key=lambda row: row[2:4], reverse=True):
            weights = {"greenest": PENALTY * penalty + cost, "shortest": PENALTY * penalty + length_m}
            graph.add_edge(source, target, co2_kg=co2_kg, length_m=length_m, **weights)
        return graph

    @functools.cache
    def moves_of(truck):
        return add(networkx.DiGraph(), sql.execute(query, [truck, None, None, False]))

    def with_ends(truck, origin, destination=None):
        graph = moves_of(truck)
        graph.remove_nodes_from([-1, -2])
        graph.add_nodes_from([-1, -2])
        return add(graph, sql.execute(query, [truck, origin.ewkt, destination and destination.ewkt, True]))

    return with_ends


@pytest.mark.parametrize("truck", ["tractor40", "rigid12"])
def test_a_short_trip_takes_the_best_path_of_the_whole_network(county, graph_between, truck):
    for origin, destination in short_trips(3):
        graph = graph_between(truck, origin, destination)
        for path, column in (("greenest", "co2_kg"), ("shortest", "length_m")):
            cell = county.matrix([origin], [destination], truck=truck, path=path).iloc[0]
            assert cell.reachable == networkx.has_path(graph, -1, -2)
            if cell.reachable:
                best = networkx.dijkstra_path(graph, -1, -2, weight=path)
                assert cell[column] == pytest.approx(networkx.path_weight(graph, best, column), rel=1e-6)
    assert cell.length_m > 20_000


@pytest.mark.parametrize("node", [(25, 20), (RIVER_COLUMN, LANE_ROW), "o"])
def test_reach_finds_what_a_search_of_the_whole_network_does(sql, graph_between, node):
    """A road behind one for access only is out of reach if any way round leads to it, or to a copy of it."""
    origin = COUNTY.at(node)
    original = dict(sql.execute("SELECT id, coalesce(copy_of, id) FROM pgeco_county.arcs").fetchall())
    totals = networkx.single_source_dijkstra_path_length(graph_between("rigid12", origin), -1, weight="shortest")
    expected = {original[arc]: total % PENALTY for arc, total in reversed(totals.items()) if arc > 0}
    for budget_m in (600, 1500):
        query = "SELECT arc_id, spent FROM pgeco.reach_by('county', %s::geometry, 'length_m', %s, 'rigid12')"
        reached = dict(sql.execute(query, [origin.ewkt, budget_m]).fetchall())
        assert reached == pytest.approx({arc: spent for arc, spent in expected.items() if spent <= budget_m})


def test_reach_goes_beyond_its_first_area_where_the_roads_are_fast(sql, county):
    """The first area is for 50 km/h, and ends under 4.6 km from the origin."""
    query = """SELECT min(ST_XMin(geom))
               FROM pgeco.reach_by('county', %s::geometry, 'time_s', 300, 'rigid12', speed => 'limit')"""
    assert sql.execute(query, [point(-400, 12_000).ewkt]).fetchone()[0] < point(-5300, 0).lon


def test_the_moves_among_some_arcs_cost_what_they_do_in_the_whole_network(sql, county):
    """A move from any other arc would be priced as a start from rest."""
    query = """SELECT id, cost FROM pgeco._trip_of('county', NULL, NULL, 'greenest', 'dynamic', '{}') trip,
                                    pgeco._edges_among(trip, %s::integer[])"""
    with sql.transaction():
        some, whole = (dict(sql.execute(query, [arcs]).fetchall()) for arcs in (list(range(1000, 1100)), None))
    assert len(some) > 100
    assert some == pytest.approx({move: whole[move] for move in some})


def rows_read(sql, table, query, *arguments):
    """How many rows of one of the county's tables a query reads, as a share of them all."""
    counter = "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relid = %s::regclass"
    table = f"pgeco_county.{table}"
    with sql.transaction():
        before = sql.execute(counter, [table]).fetchone()[0]
        answer = sql.execute(query, arguments).fetchall()
        count = sql.execute(counter, [table]).fetchone()[0] - before
    return answer, count / sql.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


_ROUTE = (
    "SELECT error FROM pgeco.route_summary('county', %s::geometry, %s::geometry, %s, NULL, %s, 'dynamic', %s::jsonb)"
)


@pytest.mark.parametrize(
    ("truck", "path", "options"),
    [
        ("rigid12", "greenest", {}),
        ("rigid12", "cheapest", {"hourly_cost": 30, "fuel_price": 1.5}),
        ("rigid12", "greenest", {"within_pct": 5, "depart": "2027-03-08T23:00"}),
        ("tractor40", "greenest", {"driving": "steady"}),
        ("tractor40", "greenest", {"exact": True, "avoid_ways": [1]}),
    ],
)
def test_a_short_trip_reads_few_moves_whatever_its_settings(sql, county, truck, path, options):
    ends = point(9000, 6000).ewkt, point(9400, 6300).ewkt
    answer, share = rows_read(sql, "moves", _ROUTE, *ends, truck, path, json.dumps(options))
    assert answer == [(None,)]
    assert share < 0.3


def test_short_trips_far_apart_do_not_read_the_way_between(sql, county):
    ends = [(point(x, y).ewkt, point(x + 300, y + 200).ewkt) for x, y in ((1000, 1000), (10_000, 10_000))]
    trips = json.dumps([{"origin": origin, "destination": destination} for origin, destination in ends])
    query = "SELECT trip ->> 'outcome' FROM unnest((pgeco.tally_trips('county', %s::jsonb, 'rigid12')).trips) trip"
    answer, share = rows_read(sql, "moves", query, trips)
    assert answer == [("routed",)] * 2
    assert share < 0.5


def test_a_small_reach_reads_few_moves(sql, county):
    query = "SELECT count(*) > 5 FROM pgeco.reach('county', %s::geometry, 0.8)"
    answer, share = rows_read(sql, "moves", query, point(9000, 6000).ewkt)
    assert answer == [(True,)]
    assert share < 0.2


@pytest.mark.parametrize("truck", ["tractor40", "rigid12"])
@pytest.mark.parametrize("step", [1, -1])
def test_a_long_trip_with_no_route_fails_without_reading_the_way_between(sql, county, truck, step):
    ends = [COUNTY.at((30, 30)), COUNTY.at("yard")][::step]
    with pytest.raises(pgeco.NoRouteError, match=r"a weight limit of 3 t .* on Weak Bridge"):
        county.route(*ends, truck=truck)
    answer, share = rows_read(
        sql, "moves", _ROUTE, *(end.ewkt for end in ends), truck, "greenest", '{"on_error": "row"}'
    )
    assert "Weak Bridge" in answer[0][0]
    assert share < 0.2
