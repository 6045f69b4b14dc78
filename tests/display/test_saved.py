"""Saved routes."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import pgeco
from tests.display.hostile import HOSTILE
from tests.support.drawing import box
from tests.support.maps import Map, point


@pytest.fixture(autouse=True)
def _none_left(town):
    yield
    for name in town.saved_routes().name:
        town.drop_route(name)


def test_a_route_reads_back_in_python_and_sql(town, sql):
    route = town.route(point(0, 0), point(750, 750), hourly_cost=30, fuel_price=1.5, driving="steady")
    town.save_route(route, HOSTILE)
    (row,) = town.saved_routes().itertuples()
    assert (row.name, row.truck, row.path, row.hourly_cost, row.stale) == (HOSTILE, "tractor40", "greenest", 30, False)
    assert (row.co2_kg, row.time_s, row.length_m) == (route.co2_kg, route.time_s, route.length_m)
    arcs = sql.execute(
        f"""SELECT s.arc_id, s.name, s.leg, s.payload_kg, s.co2_kg, ST_HausdorffDistance(s.geom, a.geom) < 1e-7
            FROM pgeco_{town.name}.saved_route_arcs s JOIN pgeco_{town.name}.arcs a ON a.id = s.arc_id ORDER BY seq"""
    ).fetchall()
    assert arcs == [(s["arc_id"], HOSTILE, 1, route.payload_kg, s["co2_kg"], True) for s in route.steps]
    assert list(row.geometry.coords[0]) == route.steps[0]["coordinates"][0]
    assert row.geometry.length == pytest.approx(sum(line.length for line in route.to_geodataframe().geometry))


def test_the_saved_settings_give_the_route_again(town, sql):
    ends, area = (point(0, 0), point(750, 750)), box(200, 200, 550, 550)
    route = town.route(*ends, access_only=area, spare=["primary", box(-50, 300, 50, 800)], toll_per_km=0.2)
    town.save_route(route, "restricted")
    options, co2_kg = sql.execute(
        f"""SELECT options, again.co2_kg FROM pgeco_{town.name}.saved_routes s,
                 pgeco.route_summary(%s, %s::geometry, %s::geometry, truck, NULL, path, speed, options) again""",
        [town.name, *(end.ewkt for end in ends)],
    ).fetchone()
    assert options.keys() == {"access_only", "spare", "toll_per_km"}
    assert co2_kg == pytest.approx(route.co2_kg)
    assert co2_kg != pytest.approx(town.route(*ends).co2_kg)


def test_a_tour_keeps_its_legs_loads_and_stops(town, tour, sql):
    town.save_route(tour, "round")
    schema = f"pgeco_{town.name}"
    legs = sql.execute(f"SELECT DISTINCT leg, payload_kg FROM {schema}.saved_route_arcs ORDER BY 1").fetchall()
    assert legs == [(1, 9000), (2, 4000), (3, 0)]
    stops = sql.execute(f"SELECT name, ST_Y(geom), ST_X(geom), payload_kg FROM {schema}.saved_stops ORDER BY seq")
    assert stops.fetchall() == [(stop["name"], stop["lat"], stop["lon"], stop["payload_kg"]) for stop in tour.stops]


def test_replacing_is_explicit_and_leaves_nothing_behind(town, route, tour, sql):
    def counts():
        tables = ("saved_routes", "saved_route_arcs", "saved_stops")
        return [sql.execute(f"SELECT count(*) FROM pgeco_{town.name}.{table}").fetchone()[0] for table in tables]

    town.save_route(tour, "monday")
    with pytest.raises(pgeco.InputError, match=r"'monday'.*replace"):
        town.save_route(route, "monday")
    assert counts() == [1, len(tour.steps), 4]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: town.save_route(route, "monday", replace=True), range(4)))
    assert counts() == [1, len(route.steps), 0]
    with pytest.raises(pgeco.UnknownNameError, match="Did you mean 'monday'"):
        town.drop_route("mondy")
    town.drop_route("monday")
    assert counts() == [0, 0, 0]


@pytest.mark.parametrize("name", ["", "  ", "two\nlines", "nul\0", "x" * 101, "\udcff", None])
def test_bad_names_are_refused(town, route, name):
    with pytest.raises(pgeco.InputError, match="cannot name the saved route"):
        town.save_route(route, name)


def test_routes_outlive_a_replace_and_are_marked_once_the_arcs_change(db, load, tmp_path):
    lane = Map(a=(0, 0), b=(300, 0), c=(600, 0)).way("ab")
    network = load(lane)
    network.save_route(network.route(lane.at("a"), lane.at("b")), "kept")
    db.import_network(network.name, **lane.write(tmp_path), replace=True)
    assert network.saved_routes().stale.tolist() == [False]
    db.import_network(network.name, **lane.way("bc").write(tmp_path), replace=True)
    assert network.saved_routes().stale.tolist() == [True]


def test_the_commands_list_and_drop(cli, town, route):
    assert cli("saved", "list", town.name, "--json").stdout == "[]\n"
    town.save_route(route, HOSTILE)
    assert f"{route.co2_kg:.2f}" in cli("saved", "list", town.name).stdout.splitlines()[1]
    (record,) = json.loads(cli("saved", "list", town.name, "--json").stdout)
    assert (record["name"], record["co2_kg"], record["traffic"]) == (HOSTILE, route.co2_kg, None)
    cli("saved", "drop", town.name, HOSTILE)
    assert "no saved routes" in cli("saved", "list", town.name).stderr
