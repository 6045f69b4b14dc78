"""From ways to arcs, and the limits that close them."""

import json

import numpy as np
import pytest

import pgeco
from tests.support.maps import Map, point, ways_of


def short_cut(**tags):
    """Way 1 runs straight from a to b through g; way 2 is a long way round."""
    return Map(a=(0, 0), g=(300, 0), b=(600, 0), m=(300, 900)).way("agb", **tags).way("amb")


def ways_between(network, town, trips):
    """The ways that each trip drives. A trip is the letters of its two nodes."""
    routes = {trip: network.route(*map(town.at, trip)) for trip in trips}
    return {trip: ways_of(network, route) for trip, route in routes.items()}


@pytest.fixture(scope="module")
def oddities(load):
    town = Map(
        a=(0, 0),
        b=(200, 0),
        c=(200, 200),
        d=(0, 200),
        twin=(200, 0),
        e=(300, 0),
        p=(100, -30),
        q=(-50, -30),
        r=(-30, -50),
    )
    town.way("ab").way("bc", oneway="-1").way("cda").way(["b", "twin", "e"]).way("apb").way("aqra")
    town.way(["d", "lost", "e", "e"])
    return town, load(town.ground(lambda x, y: 100 + 0.3 * y))


def test_a_reversed_oneway_gives_one_direction_drawn_in_driving_order(oddities):
    arcs = oddities[1].arcs().query("osm_way_id == 2")
    assert all(line.coords[0][1] > line.coords[-1][1] for line in arcs.geometry)
    assert arcs.grade.min() == pytest.approx(-0.3, abs=0.02)  # No street is too steep.
    assert (arcs.length_m / np.hypot(1, arcs.grade)).sum() == pytest.approx(200, abs=0.1)


def test_parallel_ways_loops_and_coincident_nodes_are_kept_but_gaps_are_not_joined(oddities):
    town, network = oddities
    arcs = network.arcs()
    assert set(arcs.osm_way_id) == {1, 2, 3, 4, 5, 6}
    assert arcs.grade.abs().max() < 0.35
    assert network.route(town.at("a"), town.at("e"), path="shortest").length_m == pytest.approx(300, abs=1)
    assert network.describe()["summary"]["dropped"]["stretches_with_a_node_missing_from_the_file"] == 2


def test_arcs_vertices_and_segments_agree(oddities, sql):
    schema = f"pgeco_{oddities[1].name}"
    assert sql.execute(
        f"""SELECT bool_and(ST_StartPoint(a.geom) = s.geom AND ST_EndPoint(a.geom) = t.geom),
                   max(abs(t.elevation_m - s.elevation_m - a.length_m * sin(atan(a.grade)))) < 1e-9,
                   max(abs(a.length_m - (SELECT sum(length_m) FROM {schema}.segments WHERE arc_id = a.id))) < 1e-9
            FROM {schema}.arcs a JOIN {schema}.vertices s ON s.id = source JOIN {schema}.vertices t ON t.id = target"""
    ).fetchone() == (True, True, True)


def test_a_bridge_is_open_empty_and_closed_full(load, sql):
    town = short_cut(maxweight="24.4")
    network = load(town)
    routes = [network.route(town.at("a"), town.at("b"), truck="hdd", payload=load) for load in ("40%", "41%")]
    assert [ways_of(network, route) for route in routes] == [[1], [2]]
    query = f"""SELECT min(co2_hdd_40_static) > 0, max(co2_hdd_50_static), min(co2_mdd_80_dynamic) > 0
                FROM pgeco_{network.name}.costs JOIN pgeco_{network.name}.arcs USING (id) WHERE osm_way_id = 1"""
    assert sql.execute(query).fetchone() == (True, -1, True)


def test_when_limits_leave_no_route_the_message_names_each_kind(load):
    town = Map(**{node: (200 * at, 0) for at, node in enumerate("abcdefg")}).way("ab").way("fg")
    town.way("bc", maxheight="3.7", name="Low Arch").way("cd", maxwidth="2.5")
    town.way("de", maxlength="10").way("ef", maxweight=18)
    network = load(town)
    assert network.route(town.at("a"), town.at("g"), truck="mdd", payload="100%").length_m == pytest.approx(1200, abs=1)
    with pytest.raises(pgeco.NoRouteError) as caught:
        network.route(town.at("a"), town.at("g"))
    for words in (
        "height limit of 3.7 m (the truck has 4 m) on Low Arch",
        "width limit",
        "length limit",
        "limit of 18 t",
    ):
        assert words in str(caught.value)


@pytest.mark.parametrize(
    ("tags", "way"),
    [
        ({"barrier": "bollard"}, 2),
        ({"barrier": "bollard", "access": "yes"}, 1),
        ({"barrier": "gate", "access": "private"}, 2),
        ({"barrier": "gate"}, 2),
        ({"barrier": "toll_booth", "opening_hours": "Su"}, 1),
        ({"barrier": "border_control", "opening_hours": "Su"}, 2),
        ({"barrier": "height_restrictor"}, 2),
        ({"hgv": "no"}, 2),
        ({"barrier": "height_restrictor", "maxheight": "2"}, 2),
    ],
)
def test_barriers(load, tags, way):
    town = short_cut().tag("g", **tags)
    network = load(town)
    assert ways_of(network, network.route(town.at("a"), town.at("b"))) == [way]
    assert ways_of(network, network.route(town.at("b"), point(450, 0))) == [1]


def test_a_destination_only_road_begins_or_ends_a_route_but_is_no_short_cut(load, sql):
    town = short_cut(hgv="destination")
    town.nodes |= {"w": (-300, 0), "e": (900, 0), "y": (300, -300)}
    network = load(town.way("wa").way("be").way("gy"))
    driven = ways_between(network, town, ["we", "wg", "ge", "wy", "yw", "gy"])
    assert driven == {"we": [3, 2, 4], "wg": [3, 1], "ge": [1, 4], "wy": [3, 1, 5], "yw": [5, 1, 3], "gy": [5]}
    query = f"""SELECT DISTINCT osm_way_id FROM pgeco_{network.name}.costs JOIN pgeco_{network.name}.arcs USING (id)
                WHERE co2_ldd_30_static = -1"""
    assert sql.execute(query).fetchall() == [(1,)]


def test_the_papers_rules(load):
    town = Map(a=(0, 0), k=(150, 0), b=(400, 0), c=(400, 400), d=(-200, 0), s=(400, 600), t=(800, 0), y=(0, -200))
    town.way("ak", maxspeed=30, maxweight=3).way("kb").way("bc").way("ca").way("ad").way("cs").way("bt", oneway="yes")
    town.way("ay", highway="service")

    def ground_m(x, y):
        too_steep_before_s = 20 * (y > 500) + 21 * (y > 550)
        hump_at_k = 30 * (abs(x - 150) < 30)
        just_allowed_before_d = 19.9 * (x < -150)
        return 100 + too_steep_before_s + hump_at_k + just_allowed_before_d

    town.ground(ground_m)
    network = load(town, rules="paper", raster={"cell_m": 7})
    arcs, vertices = network.arcs(), network.vertices()
    assert set(vertices.osm_node_id) == {town.node_id(node) for node in "abcd"}
    merged = arcs[arcs.osm_way_id == 2]
    assert merged.length_m.tolist() == pytest.approx([400, 400], abs=0.1)
    assert merged.grade.tolist() == [0, 0]  # The paper sees only the ends.
    assert (set(arcs.vmin_kmh), set(arcs.vmax_kmh), arcs.maxweight_kg.count()) == ({20}, {90}, 0)
    assert network.describe()["summary"]["dropped"] == pytest.approx(
        {"road_steeper_than_10_pct_km": 0.2, "road_cut_off_from_the_rest_km": 0.4, "ways_outside_the_drive_network": 1}
    )


def test_a_ring_with_no_junction_and_a_circle(load):
    town = Map(a=(0, 0), b=(400, 0), c=(400, 400), d=(0, 400), far=(3000, 0))
    town.way("abcda", oneway="yes").way(["b", "far"])
    network = load(town, around=point(200, 200), radius_km=0.3)
    assert set(network.arcs().osm_way_id) == {1}
    assert network.route(town.at("b"), town.at("a")).length_m == pytest.approx(1200, abs=250)


def test_costs_adds_columns_that_agree_with_routes(cli, load, sql):
    town = short_cut().ground(lambda x, y: 100 + 0.04 * x)
    network = load(town)
    assert len(network.cost_columns()) == 49
    printed = cli(
        "costs", network.name, "--truck", "MDD", "--payload", "100%", "--payload", "1234kg", "--speed", "static"
    )
    assert printed.stdout.split() == ["co2_mdd_100_static", "co2_mdd_1234kg_static"]
    route = network.route(town.at("b"), town.at("a"), truck="mdd", payload="1234kg", speed="static", driving="steady")
    query = f"SELECT sum(co2_mdd_1234kg_static) FROM pgeco_{network.name}.costs WHERE id = ANY (%s)"
    assert sql.execute(query, [route.arcs]).fetchone()[0] == pytest.approx(route.co2_kg)
    assert "overloads" in cli("costs", network.name, "--payload", "10%", "--payload", "50t", fails=True).stderr
    assert len(network.cost_columns()) == 51
    assert json.loads(cli("networks", network.name, "--json").stdout)["sources"]["osm"]["name"] == "map.osm"
    assert network.name in cli("networks").stdout
    cli("drop", network.name)
    assert "no network named" in cli("costs", network.name, fails=True).stderr


def test_a_network_holds_500_cost_columns(load):
    network = load(Map(a=(0, 0), b=(100, 0)).way("ab"))
    network.add_costs(trucks="hdd", payloads=[f"{kg}kg" for kg in range(1, 452)], speeds="static")
    assert len(network.cost_columns()) == 500
    with pytest.raises(pgeco.InputError, match="limit of 500"):
        network.add_costs(payloads="0%")


def test_a_destination_only_road_is_no_short_cut_behind_a_gate_either(load):
    town = Map(z=(-3000, 0), y=(-300, 0), g=(-150, 0), o=(0, 0), a=(200, 0), b=(700, 0), d=(900, 0), c=(450, 400))
    town.way("zy").way("ygo").way("oa").way("ab", hgv="destination").way("acb").way("bd")
    network = load(town.tag("g", barrier="lift_gate"))
    driven = ways_between(network, town, ["od", "zd", "dz"])
    assert driven == {"od": [3, 5, 6], "zd": [1, 2, 3, 5, 6], "dz": [6, 5, 3, 2, 1]}
    # A reach has the matrix's estimates, but for the stop at the end. The short cut would save a tenth.
    ends = town.at("d"), town.at("z")
    to_z = network.matrix(ends).iloc[1]
    assert to_z.length_m == pytest.approx(network.route(*ends).length_m)
    reached = network.reach(town.at("d"), co2_kg=1.01 * to_z.co2_kg).roads
    assert reached.co2_kg.max() == pytest.approx(to_z.co2_kg, rel=0.002)


def test_a_destination_only_road_serves_when_a_limit_leaves_no_other_way_in(cli, load):
    town = Map(z=(-3000, 0), a=(0, 0), b=(1500, 0), d=(3000, 0), c=(750, 800))
    network = load(town.way("za").way("ab", maxweight="7.5").way("acb", hgv="destination").way("bd"))
    ends = town.at("z"), town.at("d")
    assert [ways_of(network, network.route(*ends, truck=truck)) for truck in ("ldd", "hdd")] == [[1, 2, 4], [1, 3, 4]]
    assert network.matrix(ends).length_m[1] == pytest.approx(network.route(*ends).length_m)
    steady_kg = network.route(*ends, driving="steady").co2_kg
    assert network.matrix(ends, driving="steady").co2_kg[1] == pytest.approx(steady_kg)
    printed = cli("route", network.name, "--from", ends[0], "--to", ends[1]).stdout
    assert "2193 m of it are on destination-only roads" in printed


def test_snapping_goes_neither_back_along_a_motorway_nor_down_into_a_tunnel(load):
    town = Map(a=(0, 0), c=(3000, 0), d=(3000, 500), e=(0, 500), t=(1000, 500), u=(1500, 560), v=(2000, 500))
    town.way("ac", highway="motorway").way("cdv").way("vt", tunnel="yes").way("tea").way("tuv")
    network = load(town.way("ae"))
    assert network.route(point(60, 0), town.at("e")).length_m > 6000
    assert ways_of(network, network.route(point(1500, 510), town.at("e"))) == [5, 4]
