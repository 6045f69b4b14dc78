"""Trucks with a battery. Their costs go below zero, which pgRouting's Dijkstra cannot take."""

import itertools
import json
import math

import networkx
import numpy as np
import pytest

import pgeco
from tests.support.maps import Map, hilly_grid, point

E40 = {"truck": "electric40", "payload": "100%"}


@pytest.fixture(scope="module")
def steep_town(load):
    return load(hilly_grid(seed=3, size=7, step_m=250, relief_m=40), smoothing_m=0)


@pytest.fixture(scope="module")
def slope():
    """3 km down at 5% from the top to the foot, and then 1 km on the level."""
    town = Map(top=(0, 0), foot=(3000, 0), end=(4000, 0))
    town.way(["top", "foot"], name="Long Hill", highway="primary").way(["foot", "end"], highway="primary")
    return town.ground(lambda x, y: 100 + 0.05 * np.maximum(0, 3000 - x))


@pytest.fixture(scope="module")
def slope_network(load, slope):
    return load(slope, smoothing_m=0)


def random_ends(count, seed=1):
    random = np.random.default_rng(seed)
    return [[point(*random.uniform(0, 1500, 2)) for _ in range(2)] for _ in range(count)]


def battery_kwh(sql, *arguments):
    return sql.execute("SELECT pgeco.energy_kwh(%s, %s, %s, %s, %s)", arguments).fetchone()[0]


def test_the_presets_are_near_the_measured_trucks(sql):
    assert battery_kwh(sql, "electric40", 22_500, 1000, 0, 80) == pytest.approx(1.1, rel=0.15)
    assert battery_kwh(sql, "electric19", None, 1000, 0, 65) == pytest.approx(0.83, rel=0.15)


@pytest.mark.parametrize(("grade", "speed_kmh"), [(0.04, 60), (-0.03, 40), (-0.1, 80)])
def test_the_energy_of_a_slope_is_that_of_the_physics(sql, grade, speed_kmh):
    angle, speed = math.atan(grade), speed_kmh / 3.6
    force_n = 40_000 * 9.81 * (math.sin(angle) + 0.005 * math.cos(angle)) + 0.5 * 1.2041 * 0.5 * 10 * speed**2
    wheels_kw, efficiency = force_n * speed / 1000, 0.92 * 0.95
    battery_kw = wheels_kw / efficiency if wheels_kw > 0 else max(0.8 * efficiency * wheels_kw, -350)
    expected_kwh = (battery_kw + 6) * 1000 / speed / 3600
    assert battery_kwh(sql, "electric40", 22_500, 1000, grade, speed_kmh) == pytest.approx(expected_kwh)
    arguments = ["electric40", 22_500, 1000, grade, speed_kmh]
    co2_kg, fuel_l = sql.execute(
        "SELECT pgeco.co2_kg(%s, %s, %s, %s, %s), pgeco.fuel_l(%s, %s, %s, %s, %s)", 2 * arguments
    ).fetchone()
    assert (co2_kg, fuel_l) == (pytest.approx(expected_kwh * 0.245 / 0.92), 0)


@pytest.mark.parametrize("grade", [0.03, 0, -0.006, -0.0065, -0.01, -0.05])
def test_no_speed_draws_less_than_the_advised_one(sql, grade):
    advised_kwh, least_kwh = sql.execute(
        """SELECT pgeco.energy_kwh('electric40', NULL, 1000, %(grade)s, pgeco.speed_kmh('electric40', NULL, %(grade)s)),
                  min(pgeco.energy_kwh('electric40', NULL, 1000, %(grade)s, tenths / 10.0))
           FROM generate_series(200, 900, 2) tenths""",
        {"grade": grade},
    ).fetchone()
    assert advised_kwh <= least_kwh + 1e-9


@pytest.mark.parametrize("driving", ["real", "steady"])
def test_searches_equal_bellman_ford_over_the_negative_costs(sql, steep_town, driving):
    query = """SELECT source, target, co2_kg, search_cost
               FROM pgeco.move_costs(%s, 'electric40', 22500, 'dynamic', %s, %s, %s) WHERE penalty = 0"""
    for origin, destination in random_ends(6):
        options = json.dumps({"driving": driving})
        moves = sql.execute(query, [steep_town.name, options, origin.ewkt, destination.ewkt]).fetchall()
        assert sum(co2_kg < 0 for _, _, co2_kg, _ in moves) > len(moves) / 10
        assert min(search_cost for *_, search_cost in moves) >= 0
        graph = networkx.MultiDiGraph()
        graph.add_weighted_edges_from(move[:3] for move in moves)
        cell = steep_town.matrix([origin], [destination], driving=driving, start_charge_pct=50, **E40).iloc[0]
        assert cell.co2_kg == pytest.approx(networkx.bellman_ford_path_length(graph, -1, -2), abs=1e-4)
        if driving == "steady":
            route = steep_town.route(origin, destination, driving=driving, **E40)
            assert (cell.co2_kg, cell.energy_kwh, cell.fuel_l) == pytest.approx((route.co2_kg, route.energy_kwh, 0))


def test_prepared_answers_are_those_of_the_plain_search(load):
    network = load(hilly_grid(seed=4, size=7, step_m=250, relief_m=40), smoothing_m=0)
    network.prepare("electric40")
    points = list(itertools.chain(*random_ends(6)))
    for payload in ("0%", "47%", "100%"):
        fast, plain = (network.matrix(points, truck="electric40", payload=payload, exact=e) for e in (False, True))
        assert (plain.co2_kg < 0).any()
        assert fast.co2_kg.to_numpy() == pytest.approx(plain.co2_kg.to_numpy(), abs=2e-3)
    route = network.route(*points[:2], within="5%", **E40)
    assert route.time_s <= 1.05 * route.baselines["fastest"].time_s
    assert route.co2_kg <= route.baselines["fastest"].co2_kg


def test_it_goes_over_a_hill_that_a_diesel_goes_round(load):
    town = Map(a=(0, 0), b=(2000, 0), m=(1000, 1200))
    town.way("ab", highway="primary").way("amb", highway="primary")
    network = load(town.ground(lambda x, y: 100 + 22 * 2 ** -(((x - 1000) / 300) ** 2 + (y / 150) ** 2)), smoothing_m=0)
    ends = town.at("a"), town.at("b")
    assert network.route(*ends, driving="steady", **E40).length_m < 2100
    assert network.route(*ends, driving="steady", truck="tractor40", payload="100%").length_m > 2900


def test_it_recovers_energy_when_it_slows(db, load, name):
    town = Map(a=(0, 0), x=(600, 0), b=(600, 600))
    network = load(town.way("ax", highway="primary").way("xb", highway="primary"))
    db.add_truck({"name": name[-20:], "base": "electric40", "regen_share": 0})
    trip = {"payload": "100%", "speed": "limit"}
    trucks = ("electric40", name[-20:])
    recovering, braking = (network.route(town.at("a"), town.at("b"), truck=truck, **trip) for truck in trucks)
    db.drop_truck(name[-20:])
    top_m_per_s = max(step["speed_kmh"] for step in braking.steps) / 3.6
    kinetic_kwh = 40_000 * top_m_per_s**2 / 2 / 3.6e6
    assert 0.4 * kinetic_kwh < braking.energy_kwh - recovering.energy_kwh < 2 * 0.7 * kinetic_kwh


def test_a_descent_charges_the_battery_unless_it_is_full(slope_network, slope):
    ends = slope.at("top"), slope.at("end")
    with_room, full = (slope_network.route(*ends, start_charge_pct=pct, **E40) for pct in (50, "100%"))
    assert with_room.energy_kwh == pytest.approx(slope_network.route(*ends, **E40).energy_kwh)
    assert with_room.energy_kwh < -5
    assert with_room.charge_pct == pytest.approx(50 - 100 * with_room.energy_kwh / 450)
    assert with_room.warnings == []

    assert max(step["charge_pct"] for step in full.steps) == pytest.approx(100)
    assert 0 <= full.energy_kwh < 1.5
    assert full.charge_pct == pytest.approx(100 - 100 * full.energy_kwh / 450)
    assert f"too full to take {full.energy_kwh - with_room.energy_kwh:.1f} kWh" in full.warnings[0]


def test_a_trip_that_runs_flat_says_where(sql, slope_network, slope):
    ends = slope.at("foot"), slope.at("top")
    needed_kwh = slope_network.route(*ends, driving="steady", **E40).energy_kwh
    route = slope_network.route(*ends, driving="steady", start_charge_pct=100 * needed_kwh / 450 / 2, **E40)
    [warning] = route.warnings
    assert "runs flat after 1.5 km" in warning
    assert "on Long Hill" in warning
    assert f"needs {math.ceil(10 * needed_kwh / 2) / 10} kWh more" in warning


def test_a_battery_that_is_too_small_is_reported_unasked(db, slope_network, slope, name):
    db.add_truck({"name": name[-20:], "base": "electric40", "battery_kwh": 10})
    route = slope_network.route(slope.at("foot"), slope.at("top"), truck=name[-20:])
    db.drop_truck(name[-20:])
    assert route.warnings[0].startswith("From a charge of 90%, the battery runs flat")
    assert route.charge_pct == pytest.approx(90 - 100 * route.energy_kwh / 10)


@pytest.mark.parametrize("start", [{}, {"start_charge_pct": 100}, {"start_charge_pct": 30}])
def test_a_matrix_follows_the_battery_as_a_route_does(db, slope_network, slope, name, start):
    db.add_truck({"name": name, "base": "electric40", "battery_kwh": 16})
    points = {node: slope.at(node) for node in ("top", "foot", "end")}
    cells = slope_network.matrix(points, truck=name, **start).query("origin != destination")
    routes = [
        slope_network.route(points[c.origin], points[c.destination], truck=name, **start) for c in cells.itertuples()
    ]
    db.drop_truck(name)
    assert cells.energy_kwh.tolist() == pytest.approx([route.energy_kwh for route in routes], abs=0.8), (
        "a matrix estimates"
    )
    room_kwh = 16 * (1 - routes[0].start_charge_pct / 100)
    assert cells.energy_kwh.min() >= -room_kwh - 1e-9
    runs_flat = ["runs flat" in " ".join(route.warnings) for route in routes]
    assert cells.warnings.fillna("").str.contains("runs flat").tolist() == runs_flat
    assert any(runs_flat)


def test_a_round_carries_its_charge_from_leg_to_leg(sql, slope_network, slope):
    stops = [slope.at(place).ewkt for place in ("end", "top", "foot")]
    first, second = sql.execute(
        """SELECT energy_kwh, charge_pct FROM pgeco.tour_summary(
               %s, %s::text[]::geometry[], truck => 'electric40', options => '{"start_charge_pct": 60}')""",
        [slope_network.name, stops],
    ).fetchall()
    assert second[1] == pytest.approx(60 - 100 * (first[0] + second[0]) / 450)


def test_a_saving_downhill_has_the_right_sign(slope_network, slope):
    fastest = slope_network.route(slope.at("top"), slope.at("foot"), **E40).to_dict()["baselines"]["fastest"]
    assert fastest["co2_kg"] < 0 < fastest["co2_saved_kg"]
    assert fastest["co2_saved_pct"] > 0
    assert (slope_network.tradeoff(slope.at("top"), slope.at("foot"), **E40).saved_pct >= 0).all()


@pytest.mark.parametrize("driving", ["real", "steady"])
def test_reach_counts_what_a_descent_gives_back(sql, steep_town, driving):
    origin = point(625, 500)
    rows = sql.execute(
        """SELECT min(r.co2_kg), min(s.co2_kg)
           FROM pgeco.reach(%(network)s, %(origin)s::geometry, 0.3, 'electric40', options => %(options)s) r,
                pgeco.matrix(%(network)s, ARRAY[%(origin)s::geometry], ARRAY[ST_EndPoint(r.geom)], 'electric40',
                             options => %(options)s) s
           WHERE s.length_m > 250 GROUP BY ST_AsText(ST_EndPoint(r.geom), 7) ORDER BY 1 LIMIT 5""",
        {"network": steep_town.name, "origin": origin.ewkt, "options": json.dumps({"driving": driving})},
    ).fetchall()
    reached_kg, routed_kg = np.transpose(rows)
    assert reached_kg[0] < 0
    assert reached_kg == pytest.approx(routed_kg, abs=1e-4)


def test_a_stored_column_is_safe_for_pgrouting_and_says_so(sql, load):
    network = load(hilly_grid(seed=3, size=4, relief_m=40), smoothing_m=0)
    [column] = network.add_costs(trucks=["electric40"], payloads=["100%"], speeds=["dynamic"])
    assert column == "search_electric40_100_dynamic"
    least, least_co2_kg, mismatch = sql.execute(
        f"""SELECT min({column}), min(co2_kg), max(abs({column} - search_cost))
            FROM pgeco_{network.name}.costs JOIN pgeco.arc_costs(%s, 'electric40', 22500) USING (id)""",
        [network.name],
    ).fetchone()
    assert least_co2_kg < 0 < least
    assert mismatch < 1e-7


def test_the_cheapest_path_prices_kilowatt_hours(steep_town):
    [ends] = random_ends(1)
    prices = {"hourly_cost": 5, "fuel_price": 0.5, "truck": "electric40", "payload": "0%", "driving": "steady"}
    cheapest = steep_town.route(*ends, path="cheapest", **prices)
    assert cheapest.cost == pytest.approx(0.5 * cheapest.energy_kwh + 5 * cheapest.time_s / 3600)
    for hourly_cost in (0.5, 50):
        other = steep_town.route(*ends, path="cheapest", **prices | {"hourly_cost": hourly_cost})
        assert cheapest.cost < 0.5 * other.energy_kwh + 5 * other.time_s / 3600


def test_a_diesel_has_energy_and_well_to_wheel_figures(slope_network, slope):
    route = slope_network.route(slope.at("end"), slope.at("top"), truck="tractor40", start_charge_pct=50)
    assert route.energy_kwh == pytest.approx(route.fuel_l * 42.7 * 835 / 3600)
    assert route.co2e_wtw_kg == pytest.approx(route.fuel_l * (2.67 + 0.611))
    assert route.warnings == ["start_charge_pct is not used, as tractor40 has no battery."]


def test_an_electric_truck_survives_its_file(db, tmp_path, name):
    db.write_truck("electric19", file := tmp_path / "truck.toml")
    assert "displacement_l" not in file.read_text()
    file.write_text(file.read_text().replace('"electric19"', f'"{name[-20:]}"'))
    copy = db.add_truck(file)
    db.drop_truck(name[-20:])
    assert copy == db.truck("electric19") | {"name": name[-20:], "origin": "user"}


@pytest.mark.parametrize(
    ("truck", "words"),
    [
        ({"base": "tractor40", "regen_share": 0.5}, "no battery_kwh"),
        ({"base": "electric40", "engine_efficiency": 0.9}, "does not count for a truck with a battery"),
        ({"base": "electric40", "battery_kwh": 450_000}, "battery_kwh is 450000"),
        ({"base": "electric40", "grid_co2_kg_per_kwh": 245}, "from 0.001 to 2 kg/kWh"),
    ],
)
def test_figures_that_cannot_be_meant_are_refused(db, truck, words):
    with pytest.raises(pgeco.InputError, match=words):
        db.add_truck({"name": "refused"} | truck)


def test_a_charge_is_a_percentage(slope_network, slope):
    with pytest.raises(pgeco.InputError, match="at most 100"):
        slope_network.route(slope.at("end"), slope.at("top"), start_charge_pct=450, **E40)


def test_with_a_full_battery_the_greenest_route_draws_no_more_than_the_shortest(demo):
    ends = "30.5044935,-40.4930437", "30.503742,-40.477536"
    route = demo.route(*ends, truck="electric40", payload="22.5t", start_charge_pct=100)
    assert route.energy_kwh <= route.baselines["shortest"].energy_kwh + 1e-9
