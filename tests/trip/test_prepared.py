"""Prepared searches against plain ones, and plain ones against an independent Dijkstra over the moves."""

import itertools
import json
import random

import networkx
import pandas
import pytest
import shapely

import pgeco
from pgeco.trip.settings import SETTINGS
from tests.support.maps import hilly_grid, point

PRICES = {"hourly_cost": 35, "fuel_price": 1.6}


def _tags(draw):
    tags = {"highway": draw.choice(["residential", "tertiary", "primary"])}
    odd = [{}, {"oneway": "yes"}, {"hgv": "destination"}, {"access": "private"}, {"maxaxleload": 8}]
    odd += [{"maxweight": tonnes} for tonnes in (18, 24, 31.5)]
    odd += [{"hgv:conditional": "no @ (22:00-06:00)"}, {"hgv:conditional": "no @ (07:00-19:00)"}]
    return tags | odd[draw.choice(len(odd), p=[0.66, 0.1, 0.05, 0.03, 0.02, 0.03, 0.03, 0.03, 0.03, 0.02])]


def make_town(seed=3):
    town, draw = hilly_grid(seed, size=12, step_m=180, tags=_tags), random.Random(seed)
    for node in draw.sample(sorted(town.nodes), 25):
        town.tag(node, highway=draw.choice(["traffic_signals", "stop"]))
    for number in range(3, len(town.ways), 11):
        via = town.ways[number][0][1]
        onward = [way for way, (nodes, _) in enumerate(town.ways) if via in nodes and way != number]
        town.restrict(number + 1, via, onward[0] + 1, restriction="no_left_turn")
    return town


@pytest.fixture(scope="module")
def network(load):
    network = load(make_town(), smoothing_m=0)
    network.prepare("tractor40")
    return network


@pytest.fixture(scope="module")
def plain(load):
    """The same town, not prepared. `exact` would search plainly too, but it also trusts the heights."""
    network = load(make_town(), smoothing_m=0)
    assert network.prepared().empty
    return network


@pytest.fixture(scope="module")
def unshunned(load):
    """The same town with no residential streets, so that a search minimises just what a matrix shows."""
    town = make_town()
    for _, tags in town.ways:
        tags["highway"] = tags["highway"].replace("residential", "unclassified")
    network = load(town, smoothing_m=0)
    network.prepare("tractor40")
    return network


def points(count, seed):
    draw = random.Random(seed)
    return [point(draw.uniform(0, 2000), draw.uniform(0, 2000)) for _ in range(count)]


def uses_a_layer(sql, network, truck="tractor40", payload_kg=9000, path="greenest", speed="dynamic", **options):
    with sql.transaction():
        query = "SELECT (pgeco._layer_for(pgeco._trip_of(%s, %s, %s, %s, %s, %s::jsonb))).id IS NOT NULL"
        return sql.execute(query, [network.name, truck, payload_kg, path, speed, json.dumps(options)]).fetchone()[0]


@pytest.mark.parametrize("driving", ["real", "steady"])
def test_a_cell_costs_what_other_searches_over_the_moves_find(sql, network, driving):
    found = 0
    for number, (origin, destination) in enumerate(itertools.pairwise(points(16, seed=1))):
        payload_kg = 5000 * (number % 6)
        moves = sql.execute(
            "SELECT format('pgeco.move_costs(%%L, %%L, %%s, options => %%L, origin => %%L, destination => %%L)', "
            "%s::text, 'tractor40', %s::int, %s::text, %s::text, %s::text)",
            [network.name, payload_kg, json.dumps({"driving": driving}), origin.ewkt, destination.ewkt],
        ).fetchone()[0]
        edges = f"SELECT id, source, target, search_cost + 1000 * penalty AS cost, co2_kg FROM {moves}"
        graph = networkx.DiGraph()
        for _, source, target, cost, co2_kg in sql.execute(edges + " ORDER BY cost DESC"):
            graph.add_edge(source, target, weight=cost, co2_kg=co2_kg)
        trip = {"truck": "tractor40", "payload": f"{payload_kg}kg", "driving": driving}
        cell = network.matrix([origin], [destination], **trip).iloc[0]
        if not cell.reachable:
            assert not networkx.has_path(graph, -1, -2) or networkx.dijkstra_path_length(graph, -1, -2) > 256_000
            continue
        cost, path = networkx.single_source_dijkstra(graph, -1, -2)
        plain = sql.execute("SELECT agg_cost FROM pgr_dijkstraCost(%s::text, -1, -2)", [edges]).fetchone()[0]
        assert plain == pytest.approx(cost)
        assert networkx.path_weight(graph, path, "co2_kg") == pytest.approx(cell.co2_kg, rel=1e-6)
        found += 1
    assert found > 10


@pytest.mark.parametrize(
    ("path", "column", "wishes"),
    [
        ("greenest", "co2_kg", {}),
        ("fastest", "time_s", {"speed": "limit"}),
        ("shortest", "length_m", {}),
        ("greenest", "co2_kg", {"max_grade_pct": 5, "avoid_ways": range(100, 112)}),
    ],
)
def test_a_prepared_answer_is_legal_and_within_its_margin_at_any_load(sql, unshunned, path, column, wishes):
    network = unshunned
    # Each side of each weight limit, and of the axle limit, which is a condition.
    for payload_kg in (0, 3000, 3001, 9000, 9001, 13_500, 13_700, 16_500, 16_501, 22_222, 25_000):
        assert uses_a_layer(sql, network, payload_kg=payload_kg, path=path)
        trip = {"truck": "tractor40", "payload": f"{payload_kg}kg", "path": path, **wishes}
        fast, exact = (network.matrix(points(12, seed=payload_kg), exact=flag, **trip) for flag in (False, True))
        assert fast.reachable.tolist() == exact.reachable.tolist()
        assert (fast[column] / exact[column]).dropna().between(1 - 1e-4, 1.01).all()


@pytest.mark.parametrize("wishes", [{}, {"avoid_ways": range(100, 140, 3)}, {"depart": "2027-03-08T23:00"}])
def test_a_matrix_reaches_what_single_routes_do_and_they_are_the_plain_ones(network, plain, wishes):
    ends, trip = points(6, seed=2), {"truck": "tractor40", "payload": "17.3t", **wishes}
    matrix = network.matrix(ends, **trip).query("origin != destination")
    assert matrix.reachable.sum() > 8
    for cell in matrix.itertuples():
        pair = ends[int(cell.origin) - 1], ends[int(cell.destination) - 1]
        if not cell.reachable:
            with pytest.raises(pgeco.NoRouteError):
                network.route(*pair, baselines=False, **trip)
            continue
        route = network.route(*pair, baselines=False, **trip)
        assert route.co2_kg == pytest.approx(plain.route(*pair, baselines=False, **trip).co2_kg, rel=2e-3)
        assert all(a["coordinates"][-1] == b["coordinates"][0] for a, b in itertools.pairwise(route.steps))


def test_loads_and_a_time_limit_agree_with_exact_searches(network):
    ends, trip = (point(100, 100), point(1900, 1700)), {"truck": "tractor40"}
    fast, exact = (network.loads(*ends, exact=is_exact, **trip) for is_exact in (False, True))
    least = [loads.curves.groupby("payload_pct").co2_kg.min() for loads in (fast, exact)]
    assert (least[0] / least[1]).dropna().between(1 - 1e-9, 1.002).all()
    assert len(exact.ranges) > 1
    fast, exact = (network.route(*ends, within="1%", exact=is_exact, **trip) for is_exact in (False, True))
    assert fast.time_s <= 1.01 * fast.baselines["fastest"].time_s
    assert fast.co2_kg == pytest.approx(exact.co2_kg, rel=2e-3)


@pytest.mark.parametrize("hourly_cost", [0, 4, 22, 60, 900])
def test_the_cheapest_path_is_prepared_and_within_its_margin(sql, unshunned, hourly_cost):
    prices = {"path": "cheapest", "hourly_cost": hourly_cost, "fuel_price": 1.55}
    for payload_kg in (0, 9500, 21_000):
        assert uses_a_layer(sql, unshunned, payload_kg=payload_kg, **prices)
        trip = {"payload": f"{payload_kg}kg", **prices}
        cells = (unshunned.matrix(points(10, seed=payload_kg), exact=flag, **trip) for flag in (False, True))
        fast, exact = (1.55 * each.fuel_l + hourly_cost * each.time_s / 3600 for each in cells)
        assert (fast / exact).dropna().between(1 - 1e-3, 1.01).all()


def test_trucks_share_one_ranking_and_a_layer_holds_only_its_top(sql, network, plain):
    schema = f"pgeco_{network.name}"
    ranking = f"SELECT xmin::text, ranks FROM {schema}.ranking ORDER BY block"
    before = sql.execute(ranking).fetchall()
    network.prepare("rigid12")
    assert sql.execute(ranking).fetchall() == before
    fast, exact = (each.matrix(points(10, seed=5), truck="rigid12").co2_kg for each in (network, plain))
    assert fast.tolist() == pytest.approx(exact.tolist(), rel=1e-6, nan_ok=True)
    upper_count = sql.execute(f"SELECT count(DISTINCT arc_id) FROM {schema}.shortcuts").fetchone()[0]
    assert 0 < upper_count < len(network.arcs()) / 5


def test_the_prepared_asymptotic_path_is_the_exact_one(sql, network):
    assert uses_a_layer(sql, network, path="asymptotic")
    trip = {"truck": "tractor40", "payload": "10t", "path": "asymptotic"}
    fast, exact = (network.matrix(points(10, seed=4), exact=flag, **trip).co2_kg for flag in (False, True))
    assert fast.tolist() == pytest.approx(exact.tolist(), nan_ok=True)


def test_what_a_layer_cannot_answer_gets_a_plain_search(sql, network):
    assert uses_a_layer(sql, network, depart="2027-03-08T12:00")
    others = [{"exact": True}, {"driving": "steady"}, {"speed": "static"}, {"truck": "hdd", "payload_kg": 0}]
    for trip in (*others, {"depart": "2027-03-08T23:00"}):
        assert not uses_a_layer(sql, network, **trip), trip


def test_the_papers_rules_use_a_layer_only_where_it_is_exact(sql, load):
    network = load(hilly_grid(seed=6, size=10), rules="paper")
    network.prepare("mdd")
    assert not uses_a_layer(sql, network, "mdd", 7000)
    for path in ("greenest", "shortest", "fastest"):
        assert uses_a_layer(sql, network, "mdd", 7500, path)
        fast, exact = (network.matrix(points(10, seed=3), truck="mdd", path=path, exact=flag) for flag in (False, True))
        assert fast.co2_kg.tolist() == pytest.approx(exact.co2_kg.tolist(), rel=1e-9)


def test_a_layer_that_is_out_of_date_is_reported_and_not_used(cli, db, sql, load, name, tmp_path):
    town = hilly_grid(seed=2, size=5)
    network, ends = load(town), (town.at((0, 0)), town.at((4, 4)))
    db.add_truck({"name": name, "base": "tractor40"})
    speeds = network.arcs().assign(arc_id=lambda arcs: arcs.id, speed_kmh=25)[["arc_id", "speed_kmh"]]
    for traffic in ("jam", "other"):
        network.load_traffic(speeds, name=traffic)
    changes = [
        (lambda: db.add_truck({"name": name, "base": "tractor40", "power_kw": 200}, replace=True), [True, True]),
        (lambda: sql.execute(f"UPDATE pgeco_{network.name}.arcs SET vmax_kmh = 20 WHERE id = 1"), [True, True]),
        (lambda: network.load_traffic(speeds[:9], name="jam", replace=True), [False, True]),
        (lambda: sql.execute(f"UPDATE pgeco_{network.name}.traffic SET speed_kmh = 9"), [False, True]),
        (lambda: network.load_traffic(speeds[:9], name="other", replace=True), [False, False]),
    ]
    for change, stale in changes:
        cli("prepare", network.name, "--truck", name)
        assert "ready" in cli("prepare", network.name, "--truck", name, "--traffic", "jam").stdout
        change()
        assert network.prepared().stale.tolist() == stale
        for traffic, is_stale in zip((None, "jam"), stale, strict=True):
            assert uses_a_layer(sql, network, name, traffic=traffic) != is_stale
            assert ("is stale" in str(network.route(*ends, truck=name, traffic=traffic).warnings)) == is_stale

    # Other roads are prepared again, with the traffic set too.
    db.import_network(network.name, **hilly_grid(seed=3, size=6).write(tmp_path), replace=True)
    assert network.prepared()[["truck", "stale"]].to_numpy().tolist() == [[name, False]] * 2
    assert network.route(*ends, truck=name).arcs == network.route(*ends, truck=name, exact=True).arcs
    db.drop_truck(name)
    assert sql.execute(f"SELECT count(*) FROM pgeco_{network.name}.shortcuts").fetchone() == (0,)
    assert "is not prepared for hdd" in cli("prepare", network.name, "--truck", "hdd", "--drop", fails=True).stderr


@pytest.mark.parametrize(("rules", "truck"), [("road", "tractor40"), ("paper", "hdd")])
def test_an_import_prepares_the_default_trip(sql, load, monkeypatch, rules, truck):
    monkeypatch.setattr("pgeco.search.prepare.SMALL_ARC_COUNT", 0)
    network = load(hilly_grid(seed=2, size=4), rules=rules)
    for path in ("greenest", "shortest", "fastest"):
        assert uses_a_layer(sql, network, None, None, path)
    assert network.prepared().truck.tolist() == [truck]
    assert not uses_a_layer(sql, network, None, None, "asymptotic")
    network.loads(point(0, 0), point(700, 700))
    assert uses_a_layer(sql, network, None, None, "asymptotic") == (rules == "road")


def test_with_no_payload_a_prepared_search_finds_the_plain_one_s_path(network):
    ends = points(12, seed=8)
    prepared, plain = (network.matrix(ends, exact=exact) for exact in (False, True))
    assert prepared.co2_kg.tolist() == pytest.approx(plain.co2_kg.tolist(), rel=1e-6, nan_ok=True)
    assert prepared.co2_kg.sum() != pytest.approx(network.matrix(ends, payload="0%").co2_kg.sum())


@pytest.mark.parametrize("name", SETTINGS)
def test_no_setting_makes_a_prepared_search_wrong(network, plain, name):
    """A setting whose declaration misstates its effect gives another route than a plain search, or loses arcs."""
    corner, opposite = point(700, 700), point(1200, 1300)
    on_this_map = {
        "via": point(1000, 300),
        "avoid": shapely.box(corner.lon, corner.lat, opposite.lon, opposite.lat),
        "access_only": shapely.box(corner.lon, corner.lat, opposite.lon, opposite.lat),
        "avoid_ways": list(range(100, 112)),
        "max_grade_pct": 4,
    }
    settings = PRICES | {name: on_this_map.get(name, SETTINGS[name].example), "baselines": False}
    if name == "traffic":
        speeds = pandas.DataFrame({"osm_way_id": range(1, 200, 3), "speed_kmh": 10})
        for each in (network, plain):
            each.load_traffic(speeds, name=settings[name], replace=True)

    def co2_kg(on, ends):
        try:
            return on.route(*ends, **settings).co2_kg
        except pgeco.NoRouteError:
            return 0.0

    trips = list(itertools.pairwise(points(7, seed=2)))
    plain_kg = [co2_kg(plain, ends) for ends in trips]
    assert any(plain_kg)
    assert [co2_kg(network, ends) for ends in trips] == pytest.approx(plain_kg, rel=0.01 if name == "within" else 2e-3)
