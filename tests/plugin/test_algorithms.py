"""The Processing provider in a real QGIS. Its figures are held to those of pgeco's Python interface."""

import dataclasses

import geopandas
import pytest
import shapely
from pytest import approx

from pgeco.trip.settings import SETTINGS
from tests.display.hostile import HOSTILE
from tests.plugin import running
from tests.plugin.layers import AT_SEA, DEPOT, MARKET, QUAY, VALLEY, lat_lon, totals, write_geojson, write_layer
from tests.support.maps import Map

TRUCK = {"truck": "tractor40"}


def at(point):
    """As QGIS takes a point."""
    return f"{point.x},{point.y} [EPSG:4326]"


def line(*points):
    return shapely.LineString(points)


def on_map(town, node):
    return shapely.Point(town.at(node).lon, town.at(node).lat)


def expectation(row, prefix=""):
    keys = ("co2_saved_pct_expected", "co2_saved_pct_low", "co2_saved_pct_high", "verdict")
    return {key: row[prefix + key] for key in keys}


def said(directions):
    return [(round(row["from_m"], 2), row["instruction"], row["advice"]) for row in directions]


ENDS = {"ORIGIN": at(DEPOT), "DESTINATION": at(MARKET)}


@pytest.mark.parametrize(
    ("values", "settings"),
    [
        ({}, {}),
        (
            {"TRUCK": "Rigid12", "PAYLOAD": "2t", "DRIVING": "steady"},
            {"truck": "rigid12", "payload": "2t", "driving": "steady"},
        ),
        ({"PATH": "shortest", "SPEED": "limit", "EXACT": True}, {"path": "shortest", "speed": "limit", "exact": True}),
        ({"WITHIN_PCT": 8}, {"within": "8%"}),
        (
            {"PATH": "cheapest", "HOURLY_COST": 40, "FUEL_PRICE": 1.5},
            {"path": "cheapest", "hourly_cost": 40, "fuel_price": 1.5},
        ),
        (
            {"AVOID_CLASSES": "trunk; toll", "DEPART": "2027-03-08 07:30"},
            {"avoid_classes": ["trunk", "toll"], "depart": "2027-03-08T07:30"},
        ),
        ({"MAX_GRADE_PCT": 6}, {"max_grade_pct": 6}),
        (
            {"MIN_CRUISE_KMH": 60, "HAZMAT": "d", "AVOID_CLASSES": "ferry, ford, low_emission_zone"},
            {"min_cruise_kmh": 60, "hazmat": "d", "avoid_classes": ["ferry", "ford", "low_emission_zone"]},
        ),
    ],
)
def test_a_route_and_its_baselines_are_pgecos(run, demo, values, settings):
    result = run("route", **ENDS, **values, DIRECTIONS="TEMPORARY_OUTPUT")
    own, *baselines = result["OUTPUT"]
    route = demo.route(lat_lon(DEPOT), lat_lon(MARKET), **TRUCK | settings)
    assert said(result["DIRECTIONS"]) == said(route.directions)
    assert own["notes"] == (" ".join(route.notes) or None)
    assert len(baselines) >= 1
    for row, expected in [(own, route), *((row, route.baselines[row["route"]]) for row in baselines)]:
        assert totals(row) == approx(totals(expected))
        assert row["ascent_m"] == approx(expected.ascent_m, abs=0.05)
        assert row["cost"] == approx(expected.cost)
        assert row["co2_saved_kg"] == (None if row is own else approx(expected.co2_kg - route.co2_kg))
        if row is not own:
            assert expectation(row) == approx(expectation(route.expected[row["route"]]))
        assert shapely.from_wkt(row["wkt"]).coords[0] == approx(DEPOT.coords[0], abs=1e-3)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"NETWORK": HOSTILE}, "no network named"),
        ({"TRUCK": "tractor"}, "The trucks are: "),
        ({"PAYLOAD": "15"}, "has no unit"),
        ({"PAYLOAD": "26t"}, "overloads tractor40"),
        ({"PAYLOD": "1t"}, "has no parameter PAYLOD"),
        ({"TRAFFIC": "fog"}, "no traffic set named 'fog'"),
        ({"PATH": "cheapest"}, "price"),
        ({"FUEL_PRICE": 1.5}, "hour"),
        ({"AVOID_CLASSES": "motorways"}, "'motorways'"),
        ({"AVOID_WAYS": "Main Street"}, "Main"),
        ({"DEPART": "08/03/2027"}, "08/03/2027"),
        ({"CONNECTION": "elsewhere"}, "Choose one of: "),
        ({"ORIGIN": at(AT_SEA)}, "The origin"),
        ({"ORIGIN": "354000,3375000"}, "Check the coordinate system"),
        ({"ORIGIN": at(MARKET)}, "the same place"),
    ],
)
def test_a_mistake_is_explained(run, values, words):
    assert words in run("route", fails=True, **ENDS | values)


def test_each_algorithm_offers_the_settings_that_apply_to_it(qgis):
    offered = {name.removeprefix("pgeco:"): set(names) for name, names in qgis("algorithms").items()}
    everywhere = {"CONNECTION", "NETWORK", "TRUCK", "PAYLOAD", "SPEED", "TRAFFIC", "EXACT", "MAX_GRADE_PCT"}
    assert set.intersection(*offered.values()) >= everywhere | {"AVOID", "AVOID_CLASSES", "AVOID_WAYS"}
    assert [name for name in offered if "DEPART" not in offered[name]] == ["catchments"]
    of_paths = {"PATH", "WITHIN_PCT", "HOURLY_COST", "FUEL_PRICE"}
    assert offered["round"] >= of_paths | {"DRIVING"}
    assert of_paths - offered["matrix"] == {"WITHIN_PCT"}
    assert not offered["reach"] & of_paths
    assert not offered["costs"] & (of_paths | {"DRIVING"})


def test_a_new_setting_is_offered_and_reaches_the_database(qgis, new_home, monkeypatch):
    monkeypatch.setitem(SETTINGS, "headwind_kmh", dataclasses.replace(SETTINGS["max_grade_pct"], not_for=("matrix",)))
    with running.without_screen(new_home()) as later:
        offered = later("algorithms")
        values = {"NETWORK": "demo", "OUTPUT": "TEMPORARY_OUTPUT", "HEADWIND_KMH": 12, **ENDS}
        result = later("run", algorithm="pgeco:route", values=values)
    assert [name for name in offered if "HEADWIND_KMH" not in offered[name]] == ["pgeco:matrix"]
    assert 'Unknown option in {"headwind_kmh": 12' in result["errors"][0]  # This database has not been told of it.


def test_a_route_passes_a_layer_of_points(run, demo, tmp_path):
    route = run("route", **ENDS, VIA=write_layer(tmp_path / "via.gpkg", [QUAY]))["OUTPUT"][0]
    assert totals(route) == approx(totals(demo.route(lat_lon(DEPOT), lat_lon(MARKET), via=[lat_lon(QUAY)], **TRUCK)))


def test_a_bad_setting_ends_a_batch_before_it_starts(run, tmp_path):
    points = write_layer(tmp_path / "points.gpkg", [DEPOT, MARKET])
    assert "no traffic set" in run("matrix", fails=True, ORIGINS=points, TRAFFIC="fog")


def test_a_layer_of_polygons_is_avoided(run, demo, tmp_path):
    works = VALLEY.buffer(0.002)
    layer = write_layer(tmp_path / "works.gpkg", [works, None])
    route = run("route", **ENDS, AVOID=layer)["OUTPUT"][0]
    assert totals(route) == approx(totals(demo.route(lat_lon(DEPOT), lat_lon(MARKET), avoid=works, **TRUCK)))
    assert not shapely.from_wkt(route["wkt"]).intersects(works)

    unmoved = run(
        "route", **ENDS, AVOID=write_layer(tmp_path / "sea.gpkg", [AT_SEA.buffer(0.002)]), AVOID_WAYS="987654"
    )
    assert shapely.from_wkt(unmoved["OUTPUT"][0]["wkt"]).intersects(works)
    assert "touches no road" in unmoved["warnings"][0]
    assert "987654" in unmoved["warnings"][1]


def test_each_trip_keeps_its_row_and_a_bad_one_says_why(run, demo, tmp_path):
    trips = write_geojson(
        tmp_path / "trips.geojson",
        (line(DEPOT, QUAY, MARKET), {"order": HOSTILE, "co2_kg": "mine"}),
        (line(MARKET, QUAY), {"lorry": "rigid12", "load": "100%"}),
        (line(DEPOT, QUAY, DEPOT), {}),
        (line(DEPOT, AT_SEA), {}),
        (None, {}),
        (line(DEPOT, MARKET), {"lorry": "AB-12-CD"}),
        (line(DEPOT, MARKET), {"load": "15,600t"}),
        (line(DEPOT, MARKET), {"load": "30t"}),
    )
    result = run("routes_for_trips", INPUT=trips, TRUCK_FIELD="lorry", PAYLOAD_FIELD="load", PAYLOAD="60%")
    first, second, nowhere, *bad = result["OUTPUT"]
    route = demo.route(lat_lon(DEPOT), lat_lon(MARKET), payload="60%", **TRUCK)
    assert expectation(first) == approx(expectation(route.expected["shortest"]))
    for name in ("usual", "fastest"):
        assert expectation(first, f"{name}_") == approx(expectation(route.expected[name]))
    assert (first["order"], first["co2_kg"], first["error"]) == (HOSTILE, "mine", None)
    assert first["pgeco_co2_kg"] == approx(route.co2_kg)
    assert first["co2_saved_kg"] == approx(route.baselines["shortest"].co2_kg - route.co2_kg)
    assert first["usual_co2_saved_kg"] == approx(route.baselines["usual"].co2_kg - route.co2_kg)
    assert second["fuel_l"] == approx(
        demo.route(lat_lon(MARKET), lat_lon(QUAY), truck="rigid12", payload="100%").fuel_l
    )
    assert (nowhere["fuel_l"], nowhere["error"]) == (0, None)
    for row, words in zip(bad, ["The destination", "no geometry", "AB-12-CD", "comma", "overloads"], strict=True):
        assert words in row["error"]
        assert (row["fuel_l"], row["wkt"]) == (None, None)
    assert result["FAILED"] == 5
    assert result["progress"][-1] == 100


def test_trips_may_be_a_table_of_coordinates(run, demo, tmp_path):
    table = tmp_path / "trips.csv"
    table.write_text("x1,y1,x2,y2,payload\n-40.5214,30.5021,-40.4786,30.5014,2.5\n-40.5214,,-40.4786,30.5014,1\n")
    values = {"INPUT": str(table), "BASELINES": False, "ORIGIN_X_FIELD": "x1", "ORIGIN_Y_FIELD": "y1"}
    assert "Give DESTINATION_X_FIELD, DESTINATION_Y_FIELD" in run("routes_for_trips", fails=True, **values)
    values |= {"DESTINATION_X_FIELD": "x2", "DESTINATION_Y_FIELD": "y2"}
    assert "The field payload is not used" in run("routes_for_trips", **values)["warnings"][0]
    assert "has no unit" in run("routes_for_trips", **values, PAYLOAD_FIELD="payload")["OUTPUT"][0]["error"]
    good, bad = run("routes_for_trips", **values, PAYLOAD_FIELD="payload", UNIT="t")["OUTPUT"]
    assert totals(good) == approx(totals(demo.route(lat_lon(DEPOT), lat_lon(MARKET), payload="2.5t", **TRUCK)))
    assert "y1 is empty" in bad["error"]


@pytest.mark.parametrize(
    ("pairs", "expected"),
    [
        ("all", [(1, "2"), (1, "3"), (2, "2"), (2, "3")]),
        ("row_by_row", [(1, "2"), (2, "3")]),
        ("same_id", [(1, None), (2, "2"), (None, "3")]),
    ],
)
def test_two_layers_are_paired(run, tmp_path, pairs, expected):
    origins = write_layer(tmp_path / "origins.gpkg", [QUAY, DEPOT], key=[1, 2])
    destinations = write_layer(tmp_path / "destinations.shp", [MARKET, QUAY], crs=3857, key=["2", "3"])
    layers = {"ORIGINS": origins, "ORIGIN_ID_FIELD": "key", "DESTINATIONS": destinations, "DESTINATION_ID_FIELD": "key"}
    rows = run("routes_between_layers", **layers, PAIRS=pairs, BASELINES=False)["OUTPUT"]
    assert [(row["origin_id"], row["destination_id"]) for row in rows] == expected
    assert [bool(row["error"]) for row in rows] == [None in pair for pair in expected]


def test_a_matrix_of_several_calls_keeps_each_cell_with_its_points(run, demo, tmp_path):
    places = demo.vertices().geometry.sample(27, random_state=1).tolist()
    origins = write_layer(tmp_path / "origins.gpkg", [None, *places, AT_SEA], name=[f"o{n}" for n in range(29)])
    destinations = write_layer(tmp_path / "destinations.gpkg", [MARKET, QUAY])
    result = run("matrix", ORIGINS=origins, ORIGIN_ID_FIELD="name", DESTINATIONS=destinations, LINES=True)
    rows = result["OUTPUT"]
    assert len(result["progress"]) > 1
    assert [(row["origin_id"], row["destination_id"]) for row in rows] == [
        (f"o{n}", m) for n in range(29) for m in (1, 2)
    ]
    expected = demo.matrix([lat_lon(place) for place in places], [lat_lon(MARKET), lat_lon(QUAY)], **TRUCK)
    assert [row["co2_kg"] for row in rows[2:-2]] == approx(expected.co2_kg.tolist(), rel=1e-3)
    assert shapely.from_wkt(rows[2]["wkt"]).equals_exact(line(places[0], MARKET), 1e-7)
    assert "has no geometry" in rows[0]["error"]
    assert rows[-1]["error"].startswith("The origin 30.53")
    assert (rows[-1]["reachable"], result["FAILED"]) == (False, 4)


def test_reach_by_co2_is_pgecos_for_each_budget(run, demo, tmp_path):
    points = write_layer(tmp_path / "points.gpkg", [QUAY, AT_SEA])
    result = run("reach", INPUT=points, BUDGETS="0.5, 2", ROADS="TEMPORARY_OUTPUT")
    assert [(row["origin_id"], row["budget"]) for row in result["OUTPUT"]] == [(1, 2), (1, 0.5), (2, 2), (2, 0.5)]
    for row in result["OUTPUT"][:2]:
        reach = demo.reach(lat_lon(QUAY), co2_kg=row["budget"], **TRUCK)
        assert row["road_length_m"] == approx(reach.road_length_m)
        assert shapely.from_wkt(row["wkt"]).area == approx(reach.area.geometry[0].area, rel=1e-3)
        assert {road["arc_id"] for road in result["ROADS"] if road["budget"] <= row["budget"]} == set(
            reach.roads.arc_id
        )
    assert "The origin" in result["OUTPUT"][2]["error"]
    assert "numbers above zero" in run("reach", fails=True, INPUT=points, BUDGETS="5 min")


@pytest.mark.parametrize(("measure", "total", "factor"), [("length_km", "length_m", 1000), ("time_min", "time_s", 60)])
def test_reach_is_in_kilometres_or_minutes(run, bridge, bridge_map, tmp_path, measure, total, factor):
    points = write_layer(tmp_path / "points.gpkg", [on_map(bridge_map, "a")])
    values = {"NETWORK": bridge.name, "INPUT": points, "MEASURE": measure, "DRIVING": "steady"}
    roads = run("reach", **values, BUDGETS="100", ROADS="TEMPORARY_OUTPUT")["ROADS"]
    end = on_map(bridge_map, "d")
    (last,) = [road for road in roads if shapely.get_point(shapely.from_wkt(road["wkt"]), -1).dwithin(end, 1e-6)]
    route = bridge.route(bridge_map.at("a"), bridge_map.at("d"), driving="steady", **TRUCK)
    assert last["spent"] * factor == approx(getattr(route, total))


def test_rounds_are_driven_in_order_at_the_load_on_board(run, demo, tmp_path):
    stops = write_layer(
        tmp_path / "stops.gpkg",
        [QUAY, DEPOT, MARKET, DEPOT, QUAY],
        van=["A", "A", "A", "B", "B"],
        seq=["10", "1", "2", "1", "2"],
        name=[HOSTILE, "Depot", "Market", "Depot", "Quay"],
        off=[8, None, 12, None, 1],
        on=[None, 20, None, None, None],
    )
    fields = {
        "ROUND_FIELD": "van",
        "ORDER_FIELD": "seq",
        "NAME_FIELD": "name",
        "DROP_FIELD": "off",
        "PICKUP_FIELD": "on",
    }
    assert "Choose UNIT" in run("round", fails=True, INPUT=stops, **fields)
    result = run("round", INPUT=stops, **fields, UNIT="t", RETURN=True, DIRECTIONS="TEMPORARY_OUTPUT")
    *legs, bad = result["OUTPUT"]
    visits = [(DEPOT, "0t", "20t"), (MARKET, "12t", "0t"), (QUAY, "8t", "0t"), (DEPOT, "0t", "0t")]
    tour = demo.tour([{"lat": at.y, "lon": at.x, "drop": off, "pickup": on} for at, off, on in visits], **TRUCK)
    assert [leg["destination"] for leg in legs] == ["Market", HOSTILE, "Depot"]
    for column in ("payload_kg", "co2_kg", "shortest_co2_kg", "co2_saved_kg"):
        assert [leg[column] for leg in legs] == approx(tour.legs[column].tolist(), abs=1e-4)
    expected_kg = sum(leg["co2_saved_pct_expected"] * leg["shortest_co2_kg"] for leg in legs)
    expected_pct = expected_kg / sum(leg["shortest_co2_kg"] for leg in legs)
    assert expected_pct == approx(tour.expected["shortest"]["co2_saved_pct_expected"], abs=0.1)
    summaries = [" ".join(tour.answer["baselines"][name]["summary"]) for name in ("fastest", "shortest", "usual")]
    assert result["info"][1:] == [f"Round A: {words}" for words in summaries + tour.notes]
    turns = [[row for row in rows if row["kind"] != "arrive"] for rows in (result["DIRECTIONS"], tour.directions)]
    assert said(turns[0]) == said(turns[1]) and {row["round"] for row in turns[0]} == {"A"}
    usual_legs = tour.answer["baselines"]["usual"]["legs"]
    for leg, usual in zip(legs, usual_legs, strict=True):
        assert leg["usual_co2_saved_kg"] == approx(usual["co2_kg"] - leg["co2_kg"])
    assert (bad["round"], bad["co2_kg"]) == ("B", None)
    assert "negative load" in bad["error"]


def test_the_default_truck_is_the_networks(run, load, bridge, bridge_map):
    ends = {"ORIGIN": at(on_map(bridge_map, "a")), "DESTINATION": at(on_map(bridge_map, "d"))}
    for network, truck in [(bridge, "tractor40"), (load(bridge_map, rules="paper"), "hdd")]:
        assert run("route", NETWORK=network.name, **ends)["OUTPUT"][0]["truck"] == truck


@pytest.mark.parametrize("algorithm", ["route", "routes_for_trips", "routes_between_layers", "matrix", "round"])
def test_with_no_stated_load_limits_are_checked_at_full_weight(run, weak_bridge, bridge_map, tmp_path, algorithm):
    start, end = on_map(bridge_map, "a"), on_map(bridge_map, "d")
    sides = {
        "ORIGINS": write_layer(tmp_path / "a.gpkg", [start]),
        "DESTINATIONS": write_layer(tmp_path / "d.gpkg", [end]),
    }
    values = {
        "route": {"ORIGIN": at(start), "DESTINATION": at(end)},
        "routes_for_trips": {"INPUT": write_layer(tmp_path / "trips.gpkg", [line(start, end)])},
        "round": {"INPUT": write_layer(tmp_path / "stops.gpkg", [start, end])},
    }.get(algorithm, sides)
    unstated, stated = (
        run(algorithm, NETWORK=weak_bridge.name, **values, PAYLOAD=load)["OUTPUT"][0] for load in (None, "60%")
    )
    assert stated["length_m"] < 1300 < unstated["length_m"]
    ends = bridge_map.at("a"), bridge_map.at("d")
    own = weak_bridge.matrix(ends[:1], ends[1:]).iloc[0] if algorithm == "matrix" else weak_bridge.route(*ends)
    assert unstated["co2_kg"] == approx(own.co2_kg, rel=1e-3)


def test_layers_have_a_routes_notes(run, village):
    network, ends = village
    origin, destination = (f"{lon},{lat} [EPSG:4326]" for lon, lat in ends)
    own = run("route", NETWORK=network.name, ORIGIN=origin, DESTINATION=destination)["OUTPUT"][0]
    assert own["notes"].startswith("The shortest path emits less")


def test_layers_name_the_ban_that_a_route_depends_on(run, load, tmp_path):
    town = Map(a=(0, 0), b=(300, 0), c=(900, 0), d=(1200, 0))
    town.way("ab").way("bc", name="Night Street", hgv__conditional="no @ (22:00-06:00)").way("cd")
    network, start, end = load(town).name, on_map(town, "a"), on_map(town, "d")
    sides = {
        "ORIGINS": write_layer(tmp_path / "a.gpkg", [start]),
        "DESTINATIONS": write_layer(tmp_path / "d.gpkg", [end]),
    }
    ends = {"ORIGIN": at(start), "DESTINATION": at(end)}
    stops = {"INPUT": write_layer(tmp_path / "stops.gpkg", [start, end])}
    for algorithm, values in [("route", ends), ("routes_between_layers", sides), ("matrix", sides), ("round", stops)]:
        assert "22:00-06:00" in run(algorithm, NETWORK=network, **values)["OUTPUT"][0]["warnings"]


def test_a_blank_weight_or_an_unknown_vehicle_is_refused(run, tmp_path):
    trips = write_layer(
        tmp_path / "trips.gpkg",
        [line(DEPOT, QUAY)] * 3,
        vehicle=["rigid12", "rigid12", "AB-12-CD"],
        load=["2t", None, "2t"],
    )
    values = {"INPUT": trips, "PAYLOAD_FIELD": "load", "BASELINES": False}
    good, blank, unknown = run("routes_for_trips", **values)["OUTPUT"]
    assert (good["used_truck"], good["error"]) == ("rigid12", None)
    assert "load is empty" in blank["error"]
    assert "no truck named 'AB-12-CD'" in unknown["error"]
    assert run("routes_for_trips", **values, TRUCK="tractor40", PAYLOAD="1t")["FAILED"] == 0


def test_a_stop_with_no_weight_among_weighed_ones_has_none(run, tmp_path):
    stops = write_layer(tmp_path / "stops.gpkg", [DEPOT, QUAY, MARKET], on=["2t", None, "0"])
    legs = run("round", INPUT=stops, PICKUP_FIELD="on", BASELINES=False)["OUTPUT"]
    assert [(leg["payload_kg"], leg["error"]) for leg in legs] == [(2000, None)] * 2


def test_the_cost_layer_follows_the_truck_the_load_and_the_traffic(run, sql, bridge):
    rows = run("costs", NETWORK=bridge.name, PAYLOAD="20t", TRAFFIC="jam")["OUTPUT"]
    query = """SELECT id, co2_kg FROM pgeco.arc_costs(%s, 'tractor40', 20000, options => '{"traffic": "jam"}')"""
    expected = dict(sql.execute(query, [bridge.name]).fetchall())
    assert {row["arc_id"]: row["co2_kg"] for row in rows if row["is_open"]} == approx(expected)
    assert {row["osm_way_id"] for row in rows if not row["is_open"]} == {2}
    assert {row["speed_kmh"] for row in rows if row["osm_way_id"] == 4} == {9}
    assert all(row["is_open"] for row in run("costs", NETWORK=bridge.name, TRUCK="rigid12")["OUTPUT"])
    assert "holds no road" in run("costs", fails=True, NETWORK=bridge.name, EXTENT="0,1,0,1 [EPSG:4326]")


def test_a_cancelled_run_stops_and_says_so(qgis, tmp_path):
    trips = write_layer(tmp_path / "trips.gpkg", [line(DEPOT, MARKET)] * 10)
    values = {"NETWORK": "demo", "INPUT": trips, "BASELINES": False, "OUTPUT": "TEMPORARY_OUTPUT"}
    result = qgis("run", algorithm="pgeco:routes_for_trips", values=values, cancel_at_pct=20)
    assert len(result["OUTPUT"]) == 2
    assert result["warnings"] == ["Cancelled. The result is not complete."]


def test_a_model_feeds_one_algorithm_with_another(qgis, tmp_path):
    model = str(tmp_path / "works.model3")
    qgis("write_model", path=model)
    values = {
        "works": write_layer(tmp_path / "works.gpkg", [VALLEY]),
        "trips": write_layer(tmp_path / "trips.gpkg", [line(DEPOT, MARKET)]),
        "reach:result": str(tmp_path / "closed.gpkg"),
        "routes_for_trips:result": str(tmp_path / "routes.gpkg"),
    }
    assert qgis("run", algorithm=model, values=values)["is_good"]
    closed, route = (geopandas.read_file(tmp_path / name).geometry[0] for name in ("closed.gpkg", "routes.gpkg"))
    assert closed.dwithin(VALLEY, 1e-3)
    assert route.length > 0.04 and not route.intersects(closed)


@pytest.mark.skipif(not running.HAS_WINDOW, reason="needs Debian's qgis and xvfb")
def test_qgis_process_finds_the_installed_plugin_and_its_database(new_home, demo):
    home = new_home()
    trips = write_layer(home / "trips.gpkg", [line(DEPOT, MARKET)], order=["A17"])
    values = [f"INPUT={trips}", "NETWORK=demo", "PAYLOAD=18t", "PATH=fastest", "BASELINES=false", "OUTPUT=routes.gpkg"]
    done = running.qgis_process(home, "run", "pgeco:routes_for_trips", "--", *values)
    if "--noversioncheck not known" in done.stderr:
        pytest.skip("Debian 12's qgis_process refuses its own launcher's option, whatever the algorithm")
    assert done.returncode == 0, done.stderr
    (row,) = geopandas.read_file(home / "routes.gpkg").to_dict("records")
    route = demo.route(lat_lon(DEPOT), lat_lon(MARKET), payload="18t", path="fastest", **TRUCK)
    assert (row["order"], totals(row)) == ("A17", approx(totals(route)))
    assert "shortest_co2_kg" not in row
