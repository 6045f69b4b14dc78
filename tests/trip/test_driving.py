"""Real driving on drawn roads, against figures worked out by hand."""

import itertools
import math

import numpy as np
import pytest

import pgeco
from tests.support.maps import Map, hilly_grid, point, ways_of

TRUCK = {"truck": "tractor40", "payload": "15t", "speed": "limit", "baselines": False}
MASS_KG = 30_000
L_PER_J = 1 / (1000 * 0.46 * 0.9 * 42.7 * 835)
IDLE_L_PER_S = 0.15 * 20 * 12.8 / (42.7 * 835)
SPEED = 50 / 3.6
FORCE_N = MASS_KG * 9.81 * 0.0062 + 0.5 * 0.6 * 1.2041 * 10 * SPEED**2
# Braking at 1 m/s² to a stop, with the engine at rest, then gathering speed at about 0.8 m/s².
STOP_S = SPEED / 2 + SPEED / (2 * 0.8)
STOP_WORK_L = L_PER_J * (MASS_KG - FORCE_N) * SPEED**2 / 2


def crossroads(side="residential", own="secondary"):
    """Way 1 runs from w through p, x and q to e. Way 2 crosses it at x."""
    town = Map(w=(-1000, 0), p=(-15, 0), x=(0, 0), q=(15, 0), e=(1000, 0), s=(0, -300), n=(0, 300))
    return town.way("wpxqe", highway=own, maxspeed=50).way("sxn", highway=side)


def across(load, town, **trip):
    return load(town).route(town.at("w"), town.at("e"), **TRUCK | trip)


@pytest.fixture(scope="module")
def clear(load):
    return across(load, crossroads())


def test_a_clear_road_costs_the_steady_figure_and_one_start(load, clear):
    steady = across(load, crossroads(), driving="steady")
    assert clear.driving == "real"
    assert clear.time_s - steady.time_s == pytest.approx(STOP_S, rel=0.15)
    assert clear.fuel_l - steady.fuel_l == pytest.approx(STOP_WORK_L + IDLE_L_PER_S * STOP_S, rel=0.1)


def test_a_stop_sign_costs_the_kinetic_energy_and_the_time(load, clear):
    route = across(load, crossroads().tag("p", highway="stop", direction="forward"))
    lost_s = route.time_s - clear.time_s
    assert lost_s == pytest.approx(STOP_S + 3, rel=0.1)
    assert route.fuel_l - clear.fuel_l == pytest.approx(STOP_WORK_L + IDLE_L_PER_S * lost_s, rel=0.05)


@pytest.mark.parametrize("nodes", ["x", "p", "pq", "pxq"])
def test_a_junctions_signals_count_once_however_they_are_mapped(db, load, clear, nodes):
    town = crossroads()
    for node in nodes:
        town.tag(node, highway="traffic_signals")
    route, driver = across(load, town), db.truck("tractor40")
    assert [step["control"] for step in route.steps if step["control"]] == ["signals"]
    chance = driver["signal_stop_share"]
    lost_s = route.time_s - clear.time_s
    assert lost_s == pytest.approx(chance * (STOP_S + driver["signal_wait_s"]), rel=0.1)
    assert route.fuel_l - clear.fuel_l == pytest.approx(chance * STOP_WORK_L + IDLE_L_PER_S * lost_s, rel=0.05)


def test_a_red_light_at_the_foot_of_a_steep_hill_costs_no_speed_that_the_hill_would_take(load):
    town = crossroads().tag("x", highway="traffic_signals").ground(lambda x, y: 100 + 0.16 * np.clip(x, 0, 400))
    network, ends = load(town, smoothing_m=0), (town.at("w"), town.at("e"))
    trip = TRUCK | {"payload": "25t"}
    routes = [network.route(*ends, max_speed_kmh=top_kmh, **trip) for top_kmh in (30, 40, 50)]
    green = load(crossroads().ground(town.height_m), smoothing_m=0)
    for route, top_kmh in zip(routes, (30, 40, 50), strict=True):
        # Half the lights are red. The wait, the braking and the lost momentum take under a minute.
        assert 0 < route.time_s - green.route(*ends, max_speed_kmh=top_kmh, **trip).time_s < 30


def test_crossing_a_dual_carriageway_meets_its_signals_once(load):
    town = Map(w=(-500, 0), x=(0, 0), y=(20, 0), e=(500, 0), s=(10, -300), n=(10, 300))
    town.way("wxye").way("nxs", oneway="yes").way("syn", oneway="yes")
    route = across(load, town.tag("x", highway="traffic_signals").tag("y", highway="traffic_signals"))
    assert [step["control"] for step in route.steps if step["control"]] == ["signals"]


@pytest.mark.parametrize(
    ("own", "side", "node", "tags", "control"),
    [
        ("secondary", "residential", "x", {}, None),
        ("secondary", "primary", "x", {}, "give_way"),
        ("residential", "residential", "x", {}, "unmarked"),
        ("residential", "service", "x", {}, None),
        ("secondary", "residential", "x", {"highway": "stop"}, None),
        ("secondary", "residential", "x", {"highway": "stop", "stop": "all"}, "stop"),
        ("residential", "secondary", "x", {"highway": "stop"}, "stop"),
        ("secondary", "residential", "p", {"highway": "give_way"}, "give_way"),
        ("secondary", "residential", "q", {"highway": "give_way"}, None),
        ("secondary", "residential", "p", {"highway": "stop", "direction": "backward"}, None),
        ("secondary", "residential", "p", {"traffic_calming": "hump"}, "calming"),
    ],
)
def test_who_slows_down_at_a_crossroads(load, clear, own, side, node, tags, control):
    route = across(load, crossroads(side, own).tag(node, **tags))
    assert [step["control"] for step in route.steps if step["control"]] == [control] * bool(control)
    assert (route.fuel_l > clear.fuel_l + 0.05) == bool(control)


def test_a_stop_costs_more_with_a_load_and_less_downhill(load):
    def stop_l(grade, payload):
        towns = crossroads(), crossroads().tag("x", highway="stop", stop="all")
        free, stopped = (across(load, town.ground(lambda x, y: 300 + grade * x), payload=payload) for town in towns)
        return stopped.fuel_l - free.fuel_l

    assert stop_l(0, "100%") > 2 * stop_l(0, "0%")
    assert stop_l(-0.05, "100%") < 0.7 * stop_l(0, "100%"), "gravity gives half of the pull"


def arc_of_circle(radius_m, degrees, kinks):
    """A straight road, a bend drawn with this many kinks, and a straight road."""
    angles = np.radians(np.linspace(0, degrees, kinks))
    bend = radius_m * (np.sin(angles) + 1j * (1 - np.cos(angles)))
    line = [-600 + 0j, *bend, bend[-1] + 600 * np.exp(1j * angles[-1])]
    town = Map(**{name: (at.real, at.imag) for name, at in zip(["w", *map(str, range(kinks)), "e"], line, strict=True)})
    return town.way(town.nodes, highway="primary", maxspeed=80)


@pytest.mark.parametrize("radius_m", [20, 50, 120])
def test_advice_in_a_bend_keeps_to_the_drivers_sideways_acceleration(db, load, name, radius_m):
    town = arc_of_circle(radius_m, 150, 20)
    network, ends = load(town), (town.at("w"), town.at("e"))
    db.add_truck({"name": name, "base": "tractor40", "sideways_m_per_s2": 1})
    for truck, sideways in (("tractor40", 1.5), (name, 1)):
        pieces = network.route(*ends, **TRUCK | {"truck": truck}).drive
        slowest_kmh = min(piece["to_kmh"] for piece in pieces if 400 < piece["to_m"] < 1000)
        assert slowest_kmh == pytest.approx(3.6 * math.sqrt(sideways * radius_m), rel=0.1)
    db.drop_truck(name)


def test_a_gentle_curve_drawn_as_kinks_is_no_bend(load):
    pieces = across(load, arc_of_circle(600, 60, 8), payload="0%").drive
    assert {round(piece["to_kmh"]) for piece in pieces if 590 < piece["to_m"] < 1240} == {80}


@pytest.mark.parametrize("grade", [0.09, -0.09])
def test_a_steep_slope_takes_no_more_than_the_engines_power(load, grade):
    town = crossroads().ground(lambda x, y: 300 + grade * x)
    empty, full = (across(load, town, payload=payload) for payload in ("0%", "100%"))
    assert max(piece["to_kmh"] for piece in empty.drive) == pytest.approx(50)
    force_n = 40_000 * 9.81 * (math.sin(math.atan(grade)) + 0.0062)
    # The drivetrain's losses hinder the engine, and help the retarder.
    wheels_kw = 0.88 * 325 * 0.9 if grade > 0 else 325 / 0.9
    assert abs(force_n) * max(piece["to_kmh"] for piece in full.drive) / 3600 == pytest.approx(wheels_kw, rel=0.03)


def test_a_trip_up_a_long_climb_pays_for_no_speed_that_it_never_reaches(load):
    network = load(Map(a=(0, 0), b=(3000, 0)).way("ab", highway="primary", maxspeed=90).ground(lambda x, y: 0.1 * x))
    route = network.route(point(1500, 0), point(2000, 0), truck="tractor40", payload="100%")
    at_the_limit = route.baselines["fastest"]
    assert (at_the_limit.fuel_l, at_the_limit.time_s) == pytest.approx((route.fuel_l, route.time_s), rel=0.01)


def test_a_few_metres_take_a_few_seconds(load):
    network = load(Map(a=(0, 0), b=(3000, 0)).way("ab", highway="primary", maxspeed=90))
    # Half of the way speeding up at 1 m/s², and half of it braking.
    assert network.route(point(1000, 0), point(1005, 0), **TRUCK).time_s == pytest.approx(2 * math.sqrt(5), rel=0.01)


def test_the_truck_rolls_downhill_and_gains_only_what_gravity_gives(load):
    town = Map(w=(0, 0), e=(3000, 0)).way("we", highway="primary", maxspeed=90)
    route = across(load, town.ground(lambda x, y: 200 - 0.03 * np.clip(x - 1000, 0, 1000)), speed="dynamic")
    assert {step["advice"] for step in route.steps if step["grade"] < -0.025} == {"roll"}
    assert route.steps[1]["advice"] == "hold"
    assert max(step["speed_kmh"] for step in route.steps) > 75
    for before, step in itertools.pairwise(route.steps):
        fall_m = step["start_elevation_m"] - step["end_elevation_m"]
        assert (step["speed_kmh"] / 3.6) ** 2 <= (before["speed_kmh"] / 3.6) ** 2 + 2 * 9.81 * max(fall_m, 0) + 1e-6


def test_an_unpaved_road_rolls_harder(load):
    routes = [
        across(load, Map(w=(0, 0), e=(1000, 0)).way("we", maxspeed=20, surface=kind)) for kind in ("asphalt", "gravel")
    ]
    assert routes[1].fuel_l - routes[0].fuel_l == pytest.approx(L_PER_J * MASS_KG * 9.81 * 0.01 * 1000, rel=0.02)


def test_the_greenest_route_keeps_to_the_main_road_that_steady_driving_leaves(load):
    town = Map(w=(0, 0), e=(1000, 1000), k=(1030, -30)).way("wke", highway="secondary", maxspeed=40)
    stairs = [(200 * ((step + 1) // 2) - 0.0, 200 * (step // 2) + 60.0) for step in range(1, 9)]
    town.nodes |= dict(enumerate(stairs))
    town.way(["w", *range(8), "e"], highway="residential", maxspeed=40)
    network = load(town)
    driven = [network.route(town.at("w"), town.at("e"), truck="tractor40", driving=kind) for kind in ("steady", "real")]
    assert [ways_of(network, route) for route in driven] == [[2], [1]]


def test_a_truck_does_not_leave_a_motorway_to_rejoin_it(load):
    town = Map(w=(0, 0), a=(1000, 0), b=(1800, 0), e=(2800, 0), r=(1400, -40), back=(1400, -900))
    town.way("wabe", highway="motorway").way("arb", highway="motorway_link").way(["e", "back", "w"], oneway="yes")
    # The motorway climbs a hump that the slip road keeps clear of.
    network = load(town.ground(lambda x, y: 100 + 12 * 2 ** -(((x - 1400) / 200) ** 2 + (y / 10) ** 2)))
    ends = town.at("w"), town.at("e")
    for truck in ("hdd", "ldd", "tractor40"):
        assert ways_of(network, network.route(*ends, truck=truck)) == [1]
    assert ways_of(network, network.route(*ends, driving="steady")) == [1, 2, 1]
    assert ways_of(network, network.route(*ends, max_grade_pct=2.5)) == [1, 2, 1]


@pytest.mark.parametrize("leaves_at", ["q", "b"])
def test_nor_does_it_rejoin_by_a_collector_road_that_others_may_use(load, leaves_at):
    places = {"w": (0, 0), "a": (1000, 0), "b": (1800, 0), "e": (2800, 0), "p": (1200, -40), "q": (1600, -40)}
    town = Map(**places, i=(700, -300), o=(2100, -300), s=(1400, -900))
    town.way("wabe", highway="motorway").way("apqb", highway="motorway_link")
    town.way("ip", highway="motorway_link").way([leaves_at, "o"], highway="motorway_link")
    town.way("eosiw", oneway="yes")
    network = load(town.ground(lambda x, y: 100 + 25 * 2 ** -(((x - 1400) / 200) ** 2 + (y / 10) ** 2)))

    def ways(origin, destination, **settings):
        return ways_of(network, network.route(town.at(origin), town.at(destination), **settings))

    assert ways("w", "e", driving="steady") == [1, 2, 1]
    for truck in ("hdd", "ldd", "tractor40"):
        assert ways("w", "e", truck=truck) == [1]
    assert ways("i", "e") == [3, 2, 1]
    assert ways("w", "o")[-1] == 4


def test_roads_that_curve_together_make_a_hairpin(load):
    town = Map(s=(60, -200), c=(8, -12), d=(0, -5), x=(0, 0), w=(-40, -200), n=(40, 200), far=(-300, 0))
    town.way("scdx", oneway="yes").way(["w", "x", "n"]).way(["n", "far", "w"]).way("ws", oneway="yes")
    network = load(town)
    assert ways_of(network, network.route(town.at("c"), town.at("w"), path="shortest", **TRUCK)) == [1, 2, 3]


def test_turns_have_their_names(load):
    town = Map(s=(0, -300), x=(0, 0), w=(-300, 0), e=(300, 0), n=(0, 300), f=(200, 300))
    network = load(town.way("sx", name="A").way("xn", name="B").way("wxe").way("xf"))
    named = {}
    for end in "wenf":
        route = network.route(town.at("s"), town.at(end), **TRUCK)
        named[end] = ([step["turn"] for step in route.steps if step["turn"]], route.turns)
    assert named == {"w": (["left"], 1), "e": (["right"], 1), "n": (["straight"], 0), "f": (["slight right"], 0)}


def test_the_papers_rules_refuse_real_driving(load):
    network = load(hilly_grid(seed=1, size=3), rules="paper")
    with pytest.raises(pgeco.InputError, match="only steady driving"):
        network.route(point(0, 0), point(500, 500), driving="real")
