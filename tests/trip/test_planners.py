"""The restrictions that planners use: areas for access only, roads to spare, and tolls."""

import json

import pandas
import psycopg
import pytest
import shapely

import pgeco
from tests.support.maps import hilly_grid, point

PRICES = {"hourly_cost": 30, "fuel_price": 1.5}
WEST, EAST, CENTRE = point(0, 1400), point(2800, 1400), point(1400, 1400)


def box(low_m, high_m):
    low, high = point(low_m, low_m), point(high_m, high_m)
    return shapely.box(low.lon, low.lat, high.lon, high.lat)


AREA = box(900, 1900)


@pytest.fixture(scope="module")
def town(load):
    """A toll road runs straight from west to east through a grid of slower streets.

    It is prepared, so a path that meets a restriction is found by a prepared search and then again by a plain one.
    """
    grid = hilly_grid(seed=4, size=15, step_m=200, relief_m=1, tags=lambda _: {"highway": "tertiary", "maxspeed": 50})
    for column in range(15):
        grid.nodes[column, 7] = (200 * column, 1400)
    for (one, other), tags in grid.ways:
        if one[1] == other[1] == 7:
            tags.update(highway="primary", toll="yes", maxspeed="70")
    network = load(grid)
    network.prepare("tractor40")
    return network


def line(route):
    return shapely.geometry.shape(route.geometry)


def primary_m(route):
    return sum(step["length_m"] for step in route.steps if step["highway"] == "primary")


def test_an_area_for_access_is_entered_only_to_reach_an_end_inside(town):
    assert line(town.route(WEST, EAST)).intersects(AREA)
    around = town.route(WEST, EAST, access_only=AREA)
    assert not any(line(each).intersects(AREA) for each in (around, *around.baselines.values()))
    for ends in ((WEST, CENTRE), (CENTRE, EAST), (CENTRE, point(1800, 1400))):
        free, restricted = town.route(*ends), town.route(*ends, access_only=AREA)
        assert (restricted.arcs, restricted.warnings) == (free.arcs, [])
    cells = town.matrix([WEST], [EAST, CENTRE], access_only=AREA, path="shortest")
    assert cells.length_m.tolist() == pytest.approx([around.baselines["shortest"].length_m, 1400], rel=1e-3)
    assert not cells.warnings.any()


def test_with_no_other_way_a_trip_crosses_such_an_area_and_says_so(town):
    south, north = point(1300, -500), point(1500, 3500)
    route = town.route(WEST, EAST, access_only=shapely.box(south.lon, south.lat, north.lon, north.lat))
    assert "as there is no other way" in route.warnings[0]


@pytest.mark.parametrize(("x_m", "driving"), [(800, "real"), (850, "real"), (800, "steady")])
def test_an_end_just_outside_such_an_area_gives_no_right_to_cross_it(town, x_m, driving):
    """The road from 800 m to 1,000 m touches the area, which begins at 900 m."""
    for ends in ((point(x_m, 1400), EAST), (EAST, point(x_m, 1400))):
        route = town.route(*ends, access_only=AREA, driving=driving, path="shortest")
        assert (line(route).intersects(AREA), route.warnings) == (False, [])


def test_a_crossing_that_begins_on_the_first_road_has_its_warning_too(town):
    south, north = point(1300, -500), point(1500, 3500)
    strip = shapely.box(south.lon, south.lat, north.lon, north.lat)
    for ends in ((point(1250, 1400), EAST), (EAST, point(1250, 1400))):
        assert "as there is no other way" in town.route(*ends, access_only=strip).warnings[0]
        assert "as there is no other way" in town.matrix(ends[:1], ends[1:], access_only=strip).warnings[0]


def test_arc_costs_leave_out_such_an_area_as_they_do_other_roads_for_access(sql, town):
    query = f"""SELECT count(*) FILTER (WHERE ST_Intersects(a.geom, %(area)s::geometry)), count(*) > 500
                FROM pgeco.arc_costs(%(town)s, options => jsonb_build_object('access_only', %(area)s::text)) c
                JOIN pgeco_{town.name}.arcs a USING (id)"""
    assert sql.execute(query, {"town": town.name, "area": f"SRID=4326;{AREA.wkt}"}).fetchone() == (0, True)


@pytest.mark.parametrize("wish", [{"access_only": AREA}, {"spare": AREA, "spare_factor": 5}])
def test_a_drivers_path_through_such_roads_is_not_taken_for_the_greenest_route(town, wish):
    east_m = range(0, 2801, 100)
    fixes = pandas.DataFrame({"lat": WEST.lat, "lon": [point(x_m, 1400).lon for x_m in east_m]})
    fixes["time"] = pandas.date_range("2027-03-08", periods=len(east_m), freq="6s", tz="UTC")
    row = town.match(fixes, **wish).traces.iloc[0]
    assert row.greenest_length_m == pytest.approx(town.route(WEST, EAST, **wish).length_m, rel=0.01)
    assert "no saving is given" in row.warnings


def test_a_search_that_spares_roads_proves_no_lower_bound(town):
    free, spared = (town.route(WEST, EAST, driving="steady", within="50%", spare=each) for each in ((), "primary"))
    assert free.co2_lower_bound_kg <= free.co2_kg + 1e-9 < spared.co2_kg
    assert spared.co2_lower_bound_kg is None


@pytest.mark.parametrize(
    ("spare", "path"), [("primary", "greenest"), (AREA, "fastest"), (["secondary", AREA], "shortest")]
)
def test_spared_roads_are_used_less_and_the_totals_stay_true(town, spare, path):
    free = town.route(WEST, EAST, path=path)
    same = town.route(WEST, EAST, path=path, spare=spare, spare_factor=1.001)
    assert (same.arcs, same.co2_kg, same.time_s) == (free.arcs, free.co2_kg, free.time_s)
    spared = town.route(WEST, EAST, path=path, spare=spare, spare_factor=5)
    assert primary_m(spared) < 0.7 * primary_m(free)
    assert spared.length_m == pytest.approx(sum(step["length_m"] for step in spared.steps))
    assert not any("people live" in note for note in spared.notes)
    free_cell, spared_cell = (
        town.matrix([WEST], [EAST], path=path, spare=each, spare_factor=5) for each in ((), spare)
    )
    assert spared_cell.length_m[0] > free_cell.length_m[0] + 100


def test_the_factor_is_two_by_default(town):
    default, two, one = (town.route(WEST, EAST, spare="primary", spare_factor=each).arcs for each in (None, 2, 1))
    assert default == two != one


def test_tolls_are_part_of_the_cost_and_only_the_cheapest_path_goes_by_them(town):
    free = town.route(WEST, EAST, **PRICES)
    tolled = town.route(WEST, EAST, toll_per_km=2, **PRICES)
    assert (free.toll_cost, tolled.arcs) == (None, free.arcs)
    assert tolled.toll_cost == pytest.approx(2 * 2.8, rel=1e-3)
    assert tolled.cost == pytest.approx(free.cost + tolled.toll_cost)
    for toll_per_km, pays in ((0.01, True), (2, False)):
        cheapest = town.route(WEST, EAST, path="cheapest", toll_per_km=toll_per_km, **PRICES)
        assert (cheapest.toll_cost > 0) == pays
        assert cheapest.toll_cost == pytest.approx(toll_per_km * primary_m(cheapest) / 1000)
        for other in cheapest.baselines.values():
            assert other.toll_cost == pytest.approx(toll_per_km * primary_m(other) / 1000)
            assert cheapest.cost <= other.cost + 1e-9
        cell = town.matrix([WEST], [EAST], path="cheapest", toll_per_km=toll_per_km, **PRICES)
        assert (cell.length_m[0] < 2810) == pays


def test_a_price_has_no_cost_and_so_takes_no_tolls(sql, town):
    query = """SELECT pgeco.price(%s, ST_MakeLine(%s::geometry, %s::geometry), options => '{"toll_per_km": 1}')"""
    with pytest.raises(psycopg.Error, match="takes no toll_per_km"):
        sql.execute(query, [town.name, WEST.ewkt, EAST.ewkt])


def test_the_command_and_a_table_of_trips_take_them(cli, town, tmp_path):
    area = tmp_path / "centre.geojson"
    area.write_text(shapely.to_geojson(AREA))
    ends = "--from", f"{WEST.lat},{WEST.lon}", "--to", f"{EAST.lat},{EAST.lon}"
    flags = "--spare", "primary,trunk", "--spare", area, "--access-only", area, "--toll-per-km", "0.5"
    printed = cli("route", town.name, *ends, *flags).stdout
    assert "sparing primary roads, trunk roads, your area" in printed
    assert "Its tolls come to 0.00." in printed
    trips = pandas.DataFrame([{"from_lat": WEST.lat, "from_lon": WEST.lon, "to_lat": EAST.lat, "to_lon": EAST.lon}])
    assert town.route_trips(trips, toll_per_km=1).toll_cost[0] == pytest.approx(2.8, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"spare": "high_street"}, "high_street"),
        ({"spare": "primary", "spare_factor": 0.5}, "spare_factor is 0.5"),
        ({"spare": "SRID=4326;POINT(1 1)"}, "spare holds a point"),
        ({"access_only": "SRID=4326;POINT(1 1)"}, "access_only holds a point"),
        ({"toll_per_km": -1}, "toll_per_km"),
        ({"toll_per_km": 500, **PRICES}, "over 100 litres"),
    ],
)
def test_a_mistake_is_named(sql, town, options, words):
    with pytest.raises(psycopg.Error, match=words):
        sql.execute("SELECT pgeco.request(%s, options => %s::jsonb)", [town.name, json.dumps(options)])


def test_tolls_are_refused_where_the_network_does_not_know_them(paper_city):
    with pytest.raises(pgeco.InputError, match="does not record tolls"):
        paper_city.route(WEST, EAST, toll_per_km=1)
