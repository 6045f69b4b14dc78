"""The totals of a given line."""

import itertools
import json
import random

import geopandas
import numpy as np
import psycopg
import pytest
import shapely

import pgeco
from tests.support.maps import Map, point

TOTALS = ("length_m", "time_s", "fuel_l", "co2_kg", "energy_kwh")


def line(*positions):
    return shapely.LineString([(at.lon, at.lat) for at in itertools.starmap(point, positions)])


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"driving": "steady", "speed": "static"},
        {"truck": "electric19", "payload": "2t", "via": [point(700, 700)]},
        {"within": "5%"},
    ],
)
def test_a_routes_own_line_costs_what_the_route_does(ruled_town, settings):
    draw, compared = random.Random(2), 0
    for _ in range(8):
        ends = [point(draw.uniform(0, 1400), draw.uniform(0, 1400)) for _ in range(2)]
        try:
            route = ruled_town.route(*ends, baselines=False, **settings)
        except (pgeco.NoRouteError, pgeco.SamePlaceError):
            continue
        price = ruled_town.price(route, **settings)
        # GeoJSON rounds the ends to a centimetre.
        assert [getattr(price, key) for key in TOTALS] == pytest.approx(
            [getattr(route, key) for key in TOTALS], rel=1e-3
        )
        assert price.arcs[1:-1] == route.arcs[1:-1]
        assert not any("lies up to" in warning for warning in price.warnings)
        compared += 1
    assert compared > 4


@pytest.fixture(scope="module")
def roads():
    """A street from a to d, and beside it one street for each rule."""
    town = Map(a=(0, 0), b=(300, 0), c=(600, 0), d=(900, 0), z=(900, 300), y=(1200, 0))
    town.way("ab").way("bc").way("cd").way("dz").way("dy").way("yz").restrict(3, "d", 4, restriction="no_left_turn")
    rules = [{"oneway": "-1"}, {"maxweight": 7.5}, {"hgv": "destination"}, {"access": "private"}]
    for number, tags in enumerate([*rules, {"hgv:conditional": "no @ (22:00-06:00)"}], 1):
        town.nodes[number] = (450, -100 * number)
        town.way(["b", number, "c"], **tags)
    return town.ground(lambda x, y: 100 + 0.03 * x)


@pytest.fixture(scope="module")
def network(load, roads):
    return load(roads)


def by_street(number):
    return line((100, 0), (300, 0), (450, -100 * number), (600, 0), (800, 0))


@pytest.mark.parametrize(
    ("shape", "settings", "error", "words"),
    [
        (line((100, 0), (450, 60), (800, 0)), {}, pgeco.OffNetworkError, "cannot be followed"),
        (line((100, 900), (800, 900)), {}, pgeco.OffNetworkError, "cannot be followed"),
        (line((700, 0), (900, 0), (900, 200)), {}, pgeco.OffNetworkError, "banned turn"),
        (by_street(1), {}, pgeco.OffNetworkError, "one-way"),
        (by_street(2), {}, pgeco.NoRouteError, "weight limit of 7.5 t"),
        (by_street(4), {}, pgeco.NoRouteError, "a private road"),
        (by_street(5), {"depart": "2027-03-08T21:59:50"}, pgeco.NoRouteError, "22:00"),
        (by_street(5), {"within": "5%"}, pgeco.NoRouteError, "within 5%"),
        (line((100, 0), (800, 0)), {"avoid_ways": [2]}, pgeco.NoRouteError, "avoid_ways"),
        (shapely.MultiLineString([line((0, 0), (200, 0)), line((400, 0), (800, 0))]), {}, pgeco.InputError, "200 m"),
        (shapely.Point(7.5, 45.5), {}, pgeco.InputError, "POINT"),
        (12, {}, pgeco.InputError, "The line is 12"),
    ],
)
def test_a_line_that_the_truck_cannot_drive_gets_no_figure(network, shape, settings, error, words):
    with pytest.raises(error, match=words):
        network.price(shape, **settings)


def test_a_doubtful_line_gets_a_warning(network):
    assert network.price(by_street(5), depart="2027-03-08T12:00").warnings == []
    assert "destination-only" in network.price(by_street(3)).warnings[0]
    exact, rough = network.price(line((100, 0), (800, 0))), network.price(line((100, 3), (500, -6), (800, 4)))
    assert "up to 6 m" in rough.warnings[0]
    assert rough.co2_kg == pytest.approx(exact.co2_kg, rel=0.01)


def test_prices_do_not_change_a_lines_drive_and_say_so(network, sql):
    query = "SELECT co2_kg, warnings FROM pgeco.price(%s, %s::geometry, options => %s)"
    values = [network.name, f"SRID=4326;{line((100, 0), (800, 0)).wkt}", '{"hourly_cost": 35, "fuel_price": 1.6}']
    co2_kg, [warning] = sql.execute(query, values).fetchone()
    assert co2_kg == pytest.approx(network.price(line((100, 0), (800, 0))).co2_kg)
    assert "not used" in warning


def test_a_line_may_repeat_its_roads_and_come_in_any_form(network, tmp_path):
    lap = [(300, 0), (600, 0), (450, -500), (300, 0)]
    twice = line((100, 0), *lap, *lap[1:], (500, 0))
    price = network.price(twice)
    assert price.length_m == pytest.approx(400 + 2 * (300 + 2 * 522), rel=0.005)
    rows = geopandas.GeoSeries([shapely.LineString(pair) for pair in itertools.pairwise(twice.coords)], crs=4326)
    rows.to_crs(32632).to_file(tmp_path / "line.gpkg")
    for form in (rows, tmp_path / "line.gpkg", price, price.geometry):
        assert network.price(form).co2_kg == pytest.approx(price.co2_kg, rel=1e-4)


def test_a_line_from_one_network_is_priced_on_anothers_heights(load, roads, network, sql):
    level = load(Map(a=(0, 0), d=(900, 0), e=(450, 300)).way("ad").way("dea"))
    query = "SELECT * FROM pgeco.price(%s, ST_Transform(%s::geometry, 3857), options => %s)"
    route = f"SRID=4326;{line((100, 0), (800, 0)).wkt}"
    with sql.cursor(row_factory=psycopg.rows.namedtuple_row) as cursor:
        uphill, flat = (cursor.execute(query, [each.name, route, "{}"]).fetchone() for each in (network, level))
        off_road = f"SRID=4326;{by_street(2).wkt}"
        failed = cursor.execute(query, [level.name, off_road, json.dumps({"on_error": "row"})]).fetchone()
    assert flat.co2_kg == pytest.approx(level.route(point(100, 0), point(800, 0), payload="60%").co2_kg)
    assert uphill.co2_kg > 1.5 * flat.co2_kg
    assert failed.co2_kg is None
    assert "cannot be followed" in failed.error


def test_a_roughly_drawn_line_costs_about_what_its_roads_do(demo):
    draw = np.random.default_rng(1)
    for _ in range(6):
        ends = [pgeco.Point(lat=draw.uniform(30.497, 30.505), lon=draw.uniform(-40.52, -40.48)) for _ in range(2)]
        route = demo.route(*ends, baselines=False)
        corners = np.array(route.geometry["coordinates"])[:, :2]
        rough = shapely.LineString(corners + draw.normal(0, 1e-5, corners.shape))
        assert demo.price(rough).co2_kg == pytest.approx(route.co2_kg, rel=0.02, abs=0.01)
