"""A search reads only the area that it needs, and still finds what a search of the whole network does."""

import json
import random

import networkx
import pytest

import pgeco
from tests.support.maps import hilly_grid, point

SIZE, STEP_M = 34, 400
RIVER_COLUMN, BRIDGE_ROW = 16, 33
ISLAND = (5, 5)
PENALTY = 1e5


def _tags(draw):
    odd = [{}, {"oneway": "yes"}, {"hgv": "destination"}, {"maxweight": 20}]
    return {"highway": "tertiary"} | odd[draw.choice(len(odd), p=[0.76, 0.1, 0.1, 0.04])]


def make_county():
    """A river runs from south to north, with one bridge at the far end. Only light trucks get to one junction."""
    county = hilly_grid(seed=11, size=SIZE, step_m=STEP_M, relief_m=5, tags=_tags)
    for (one, other), tags in county.ways:
        if (one[0], other[0]) == (RIVER_COLUMN, RIVER_COLUMN + 1):
            tags.clear()
            tags["highway"] = "primary" if one[1] == BRIDGE_ROW else "footway"
    county.nodes |= {"gate": (2150, 2150), "yard": (2250, 2250)}
    county.way([ISLAND, "gate"], maxweight=3, name="Weak Bridge").way(["gate", "yard"])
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


def moves(sql, truck, columns, origin=None, destination=None):
    query = f"""SELECT source, target, penalty, {columns} FROM pgeco.move_costs(
                    'county', %s, NULL, origin => %s::geometry, destination => %s::geometry)"""
    return sql.execute(query, [truck, origin and origin.ewkt, destination and destination.ewkt]).fetchall()


def graph_of(rows):
    graph = networkx.DiGraph()
    for source, target, penalty, cost, *more in sorted(rows, key=lambda row: row[2:4], reverse=True):
        graph.add_edge(source, target, weight=PENALTY * penalty + cost, more=sum(more))
    return graph


@pytest.mark.parametrize("truck", ["tractor40", "rigid12"])
def test_a_short_trip_takes_the_best_path_of_the_whole_network(sql, county, truck):
    for origin, destination in short_trips(5):
        rows = moves(sql, truck, "search_cost, co2_kg, length_m", origin, destination)
        for path, column, costs in (
            ("greenest", "co2_kg", [row[:5] for row in rows]),
            ("shortest", "length_m", [(*row[:3], row[5], row[5]) for row in rows]),
        ):
            graph = graph_of(costs)
            cell = county.matrix([origin], [destination], truck=truck, path=path).iloc[0]
            assert cell.reachable == networkx.has_path(graph, -1, -2)
            if cell.reachable:
                best = networkx.dijkstra_path(graph, -1, -2)
                assert cell[column] == pytest.approx(networkx.path_weight(graph, best, "more"), rel=1e-6)
    assert cell.length_m > 20_000


@pytest.mark.parametrize("budget_m", [500, 1100, 2000])
def test_reach_finds_what_a_search_of_the_whole_network_does(sql, county, budget_m):
    original = dict(sql.execute("SELECT id, coalesce(copy_of, id) FROM pgeco_county.arcs").fetchall())
    for origin, _ in short_trips(3):
        totals = networkx.single_source_dijkstra_path_length(graph_of(moves(sql, "rigid12", "length_m", origin)), -1)
        expected = {original[arc]: total % PENALTY for arc, total in totals.items() if arc > 0}
        query = "SELECT arc_id, spent FROM pgeco.reach_by('county', %s::geometry, 'length_m', %s, 'rigid12')"
        reached = dict(sql.execute(query, [origin.ewkt, budget_m]).fetchall())
        assert reached == pytest.approx({arc: spent for arc, spent in expected.items() if spent <= budget_m})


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
