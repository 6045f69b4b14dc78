"""The price of time, against brute force over every path and a grid of speeds."""

import itertools
import json

import geopandas
import networkx
import numpy as np
import pytest
from scipy import optimize

import pgeco
from tests.support import oracle
from tests.support.maps import hilly_grid

TRUCK = oracle.Truck()
STEADY = {"driving": "steady", "truck": "hdd", "payload": "60%"}


@pytest.fixture(scope="module", params=[11, 12])
def small(request, load):
    town = hilly_grid(seed=request.param, size=3, step_m=400, relief_m=10)
    network, ends = load(town, smoothing_m=0), [(0, 0), (2, 2)]
    vertex = network.vertices().set_index("osm_node_id").id
    graph = networkx.DiGraph((arc.source, arc.target, {"arc": arc}) for arc in oracle.arcs_of(network))
    paths = networkx.all_simple_edge_paths(graph, *(vertex[town.node_id(end)] for end in ends))
    return network, [town.at(end) for end in ends], [[graph.edges[edge]["arc"] for edge in path] for path in paths]


def choices(arc):
    """The time and the fuel at each of many speeds."""
    speeds_kmh = np.linspace(arc.vmin_kmh, arc.vmax_kmh, 200)
    return 3.6 * arc.length_m / speeds_kmh, np.array([TRUCK.fuel_l(arc, speed_kmh) for speed_kmh in speeds_kmh])


def least_co2_kg(path, limit_s):
    """A linear program over the grid of speeds. Mixing two speeds on an arc is driving part of it at each."""
    time_s, fuel_l = np.concatenate([choices(arc) for arc in path], axis=1)
    whole = np.kron(np.eye(len(path)), np.ones(200))
    answer = optimize.linprog(fuel_l, A_ub=[time_s], b_ub=[limit_s], A_eq=whole, b_eq=np.ones(len(path)))
    return 2.67 * answer.fun if answer.success else np.inf


@pytest.mark.parametrize("hourly_cost", [0, 15, 60, 500])
def test_the_cheapest_route_is_the_cheapest_of_all(small, hourly_cost):
    network, ends, paths = small
    route = network.route(*ends, path="cheapest", hourly_cost=hourly_cost, fuel_price=1.6, **STEADY)
    best = min(sum(np.dot([hourly_cost / 3600, 1.6], choices(arc)).min() for arc in path) for path in paths)
    assert best * (1 - 1e-3) <= route.cost <= best * (1 + 1e-9)


@pytest.mark.parametrize("percent", [0, 4, 12, 30, 300])
def test_a_time_limit_is_kept_and_its_bound_holds(small, percent):
    network, ends, paths = small
    route = network.route(*ends, within=f"{percent}%", **STEADY)
    limit_s = (1 + percent / 100) * route.baselines["fastest"].time_s
    best_kg = min(least_co2_kg(path, limit_s * (1 + 1e-9)) for path in paths)
    assert route.time_s <= limit_s
    assert route.co2_lower_bound_kg <= min(best_kg, route.co2_kg) * (1 + 1e-7)
    assert best_kg * 0.999 <= route.co2_kg <= best_kg * 1.001
    assert route.co2_lower_bound_kg > 0.9 * best_kg


def test_under_real_driving_a_looser_limit_is_kept_and_emits_no_more(small):
    network, ends, _ = small
    routes = {percent: network.route(*ends, truck="tractor40", within=f"{percent}%") for percent in (0, 3, 8, 300)}
    for percent, route in routes.items():
        assert route.time_s <= (1 + percent / 100) * route.baselines["fastest"].time_s
    co2_kg = [route.co2_kg for route in routes.values()]
    assert co2_kg == sorted(co2_kg, reverse=True)
    assert co2_kg[0] > co2_kg[-1] == pytest.approx(network.route(*ends, truck="tractor40").co2_kg)


def test_the_curve_runs_from_the_fastest_trip_to_the_greenest(small):
    network, ends, paths = small
    curve, route = network.tradeoff(*ends, **STEADY), network.route(*ends, **STEADY)
    assert curve.time_s.iloc[0] == pytest.approx(route.baselines["fastest"].time_s)
    assert curve.co2_kg.iloc[-1] == pytest.approx(route.co2_kg)
    assert all(a.time_s < b.time_s and a.co2_kg > b.co2_kg for a, b in itertools.pairwise(curve.itertuples()))
    for row in curve[1::4].itertuples():
        assert row.co2_kg <= min(least_co2_kg(path, row.time_s) for path in paths) * (1 + 1e-6)


@pytest.mark.parametrize(
    ("trip", "words"),
    [
        ({"path": "cheapest"}, "hourly cost and a fuel price"),
        ({"path": "cheapest", "hourly_cost": 40, "fuel_price": 0}, "fuel_price is 0"),
        ({"path": "cheapest", "hourly_cost": float("nan"), "fuel_price": 1}, "hourly_cost is nan"),
        ({"path": "cheapest", "hourly_cost": 40, "fuel_price": 1e-9}, "over 100,000 litres"),
        ({"within": "1e308%"}, "over 1e12"),
        ({"within": "10"}, "such as 10%"),
        ({"within": "10%", "path": "shortest"}, "does not go with path shortest"),
    ],
)
def test_half_given_prices_and_limits_are_refused(hill, hill_network, trip, words):
    with pytest.raises(pgeco.InputError, match=words):
        hill_network.route(hill.at("a"), hill.at("b"), **trip)


def test_the_tradeoff_command(cli, hill, hill_network, tmp_path):
    command = ["tradeoff", hill_network.name, "--from", hill.at("a"), "--to", hill.at("b")]
    rows = json.loads(cli(*command, "--json", "-o", tmp_path / "t.csv", "-o", tmp_path / "t.geojson").stdout)
    assert (rows[0]["slower_pct"], rows[0]["saved_pct"]) == (0, 0)
    assert f"{rows[-1]['saved_pct']:.1f}%" in cli(*command).stdout
    assert (
        len(rows)
        == len(geopandas.read_file(tmp_path / "t.geojson"))
        == (tmp_path / "t.csv").read_text().count("\n") - 1
    )
