"""Flows are held to the routes that they add up."""

import itertools
import json

import geopandas
import numpy as np
import openpyxl
import pandas
import psycopg
import pyogrio
import pytest
import shapely
from pytest import approx

import pgeco
from pgeco.flows import routing
from tests.flows.conftest import trips_between
from tests.support.maps import Map, hilly_grid, point

THROUGH = ((20, 0), (2950, 0), 10)
BACK = ((2950, 0), (20, 0), 4)
LOCAL = ((300, 0), (1500, 900), 3)
QUARRY = ((20, 0), (2600, -690), 2)
_ROUTE = """SELECT coalesce(copy_of, id), copy_of IS NOT NULL, r.co2_kg, r.time_s
            FROM pgeco.route(%s, %s::geometry, %s::geometry, %s, %s, %s, %s, %s) r JOIN pgeco_{}.arcs ON id = arc_id"""


def box(west, south, east, north):
    low, high = point(west, south), point(east, north)
    return shapely.box(low.lon, low.lat, high.lon, high.lat)


@pytest.fixture(scope="module")
def grid(load):
    town = hilly_grid(
        3, size=5, relief_m=25, tags=lambda random: {"highway": random.choice(["primary", "residential"])}
    )
    for node in itertools.product((1, 2, 3), repeat=2):
        crossing = [number for number, (nodes, _) in enumerate(town.ways, 1) if node in nodes]
        town.restrict(crossing[0], node, crossing[2], restriction="no_left_turn")
        town.restrict(crossing[1], node, crossing[3], restriction="no_right_turn")
    return load(town)


@pytest.fixture
def zones():
    shapes = [box(-100, -800, 700, 1000), box(700, -800, 2300, 1000), box(2300, -800, 3100, 1000)]
    return geopandas.GeoDataFrame({"id": [1, 2, 3], "name": ["West", "Town", "East"]}, geometry=shapes, crs=4326)


@pytest.mark.parametrize(
    ("settings", "options"),
    [({}, {}), ({"driving": "steady"}, {"driving": "steady"}), ({"within": "5%"}, {"within_pct": 5})],
)
def test_flows_are_the_sum_of_their_routes(sql, grid, monkeypatch, settings, options):
    for limit in ("_FEWEST_IN_A_BATCH", "_MOST_IN_A_BATCH", "_TALLIES_KEPT"):
        monkeypatch.setattr(routing, limit, 3)
    random = np.random.default_rng(1)
    rows = [(*random.uniform(0, 1000, (2, 2)), count) for count in (1, 2.5, 0, *range(3, 13))]
    trips = trips_between(*rows, truck=random.choice(["tractor40", "rigid12", "electric40"], len(rows)), payload="3t")
    trips = pandas.concat([trips, trips[:2]], ignore_index=True)
    flows = grid.flows(trips, **settings)

    found = flows.by_truck.set_index(["arc_id", "truck"])
    for prefix, how in (("", ("greenest", "dynamic", options)), ("fastest_", ("fastest", "limit", options))):
        own_options = json.dumps({key: value for key, value in options.items() if not (prefix and "within" in key)})
        steps = []
        for trip in trips.itertuples():
            ends = pgeco.Point(lat=trip.from_lat, lon=trip.from_lon), pgeco.Point(lat=trip.to_lat, lon=trip.to_lon)
            values = [grid.name, *(end.ewkt for end in ends), trip.truck, 3000, *how[:2], own_options]
            for arc, is_copy, co2_kg, time_s in sql.execute(_ROUTE.format(grid.name), values):
                steps.append((arc, trip.truck, is_copy, *(trip.count * np.array([1, co2_kg, time_s]))))
        steps = pandas.DataFrame(steps, columns=["arc_id", "truck", "is_copy", "trucks", "co2_kg", "time_s"])
        assert steps.is_copy.any()
        expected = steps[steps.trucks > 0].groupby(["arc_id", "truck"]).sum()
        assert set(expected.index) == set(found.index[found[prefix + "trucks"] > 0])
        for key in ("trucks", "co2_kg", "time_s"):
            assert found[prefix + key][expected.index].tolist() == approx(expected[key].tolist(), abs=1e-9)
            assert flows.roads[prefix + key].sum() == approx(expected[key].sum())

    routed = grid.route_trips(trips, **settings)
    for key in ("length_m", "time_s", "fuel_l", "co2_kg", "energy_kwh"):
        assert flows.trips[key].tolist() == approx(routed[key].tolist())
        assert flows.totals[key] == approx((routed[key] * trips["count"]).sum())
    fastest, expected = flows.totals["baselines"]["fastest"], routed.attrs["totals"]["fastest"]
    assert fastest["co2_kg"] == approx(expected["baseline_co2_kg"])
    for key in ("co2_saved_pct_expected", "co2_saved_pct_low", "co2_saved_kg"):
        assert fastest[key] == approx(expected[key])


def test_a_warning_names_the_network_that_it_is_about_and_repeats_no_error(valley, scheme, caplog):
    near_the_lane = ((230, 170), (2950, 0), 1)
    scheme.flows(trips_between(near_the_lane, QUARRY, payload="20t"), against=valley)
    assert f"row 1: In {valley.name}: The origin is 170 m from" in caplog.text
    assert caplog.text.count("row 2") == 1


def test_a_scheme_changes_only_the_roads_whose_traffic_it_moves(valley, scheme, zones):
    trips = trips_between(THROUGH, BACK, LOCAL, QUARRY, ((20, 0), (9000, 0), 7), payload="20t")
    flows = valley.flows(trips, against=scheme, zones=zones)
    assert flows.trips.outcome.tolist() == ["routed"] * 3 + ["lost", "no_route"]
    assert flows.totals["apart"]["lost"] == {"trips": 1, "count": 2}
    assert flows.apart.line.tolist() == [4, 5]
    assert flows.totals["count"] == 19
    assert flows.roads.co2_kg.sum() == approx(flows.co2_kg)

    changes, compared = flows.changes, flows.totals["against"]
    before, after = valley.flows(trips[:3]), scheme.flows(trips[:3])
    assert compared["change"]["co2_kg"] == approx(after.co2_kg - before.co2_kg)
    for key in ("co2_kg", "time_s", "fastest_co2_kg", "fastest_time_s"):
        for side, alone in (("", before), ("against_", after)):
            assert changes[side + key].sum() == approx(alone.roads[key].sum())
            assert flows.zones[side + key].sum() == approx(alone.roads[key].sum())
    assert flows.zones.change_length_m.sum() == approx(compared["change"]["length_m"], abs=1)

    x_m = (changes.geometry.bounds.minx + changes.geometry.bounds.maxx - 2 * point(0, 0).lon) * 78_158.1 / 2
    is_passed = x_m.between(830, 2170)
    assert set(changes.change_trucks[changes.road == "Bypass"]) == {10, 4}
    assert set(changes.change_trucks[is_passed & (changes.road != "Bypass")]) == {-10, -4}
    assert set(changes.change_trucks[~is_passed]) == {0}
    assert "Quarry" not in set(changes.road)
    # Each piece of each direction is there once.
    assert changes.length_m[changes.road == "West Road"].sum() == approx(2000, abs=1)

    undone = scheme.flows(trips, against=valley.name)
    assert undone.trips.outcome[3] == "gained"
    assert undone.totals["against"]["change"]["co2_kg"] == approx(-compared["change"]["co2_kg"])


def test_a_road_that_is_cut_at_new_places_shows_no_change(valley, scheme):
    """The truck pulls away on the cut arc, whose CO2 is far from even. Other trips end on either side of the cut."""
    trips = trips_between(((5, 0), (700, 0), 100), ((700, 0), (100, 0), 30), ((160, 0), (600, 0), 7), payload="20t")
    changes = valley.flows(trips, against=scheme).changes
    assert changes.arc_id.nunique() < len(changes)
    assert changes.against_arc_id.notna().all()
    assert (changes.change_trucks == 0).all()
    assert changes.change_co2_kg.abs().sum() < 0.03 * changes.co2_kg.sum()


def test_trips_between_zones(cli, valley, zones, tmp_path):
    zones.to_crs(32632).to_file(tmp_path / "zones.gpkg")
    table = tmp_path / "trips.csv"
    table.write_text("origin,destination,trucks\nWest,East,10\nEast,Town,2\nTown,Town,5\n")
    result = cli("flows", valley.name, table, "--zones", tmp_path / "zones.gpkg", "--json")
    answer = json.loads(result.stdout)
    assert (answer["count"], answer["apart"]["stays"]) == (12, {"trips": 1, "count": 5})
    assert "in one place or zone: 1 trip (count 5)" in result.stderr
    assert [zone["zone"] for zone in answer["zones"]] == ["West", "Town", "East"]
    assert sum(zone["co2_kg"] for zone in answer["zones"]) == approx(answer["co2_kg"])

    depot = point(20, 0)
    mixed = {"from_lat": [depot.lat, None], "from_lon": [depot.lon, None], "from_zone": [None, 3], "to_zone": [2, 2]}
    flows = valley.flows(pandas.DataFrame(mixed), zones=zones)
    assert flows.zones.zone.tolist() == ["1", "2", "3"]
    assert (flows.zones.co2_kg > 0).all()
    assert flows.trips.destination_snap_m.max() < 0.1


def test_a_zones_trips_do_not_end_behind_a_limit(load):
    town = Map(a=(0, 0), b=(1000, 0), c=(2000, 0), d=(1000, 100), e=(1000, 500))
    network = load(town.way("abc", highway="residential").way("bd", maxheight=3).way("de"))
    zone = geopandas.GeoDataFrame({"zone": ["Mill"]}, geometry=[box(900, -50, 2100, 600)], crs=4326)
    trips = pandas.DataFrame({"from_lat": [point(0, 0).lat], "from_lon": point(0, 0).lon, "to_zone": "Mill"})
    assert network.flows(trips, zones=zone).trips.outcome.tolist() == ["routed"]


def test_the_totals_say_what_ferries_emit(island):
    route = island.route(point(100, 0), point(15_000, 0))
    totals = island.flows(trips_between(((100, 0), (15_000, 0), 10), ((100, 0), (400, 0), 3))).totals
    assert totals["ferry_co2e_kg"] == approx(10 * route.ferry_co2e_kg)
    assert f"about {10 * route.ferry_co2e_kg:.1f} kg of CO2e" in totals["warnings"][0]
    assert totals["warnings"][1] == f"There are warnings for 1 trip (count 10), such as this. {route.warnings[0]}"


def test_a_trip_whose_battery_runs_flat_saves_nothing(valley):
    settings = {"truck": "electric40", "start_charge_pct": 0.5}
    for rows, is_flat in (([THROUGH], True), ([THROUGH, ((20, 0), (700, 0), 5)], False)):
        flows, routed = (ask(trips_between(*rows), **settings) for ask in (valley.flows, valley.route_trips))
        saving, expected = flows.totals["baselines"]["fastest"], routed.attrs["totals"]["fastest"]
        assert saving["co2_saved_pct_expected"] == approx(expected["co2_saved_pct_expected"])
        for total in (saving, expected):
            assert (total["verdict"] == "runs flat") == (total["co2_saved_kg"] == 0) == is_flat
        assert "runs flat" in flows.totals["warnings"][0]


def test_zones_that_touch_share_the_road_on_their_border(valley):
    halves = geopandas.GeoDataFrame(geometry=[box(-100, 0, 3100, 1000), box(-100, -800, 3100, 0)], crs=4326)
    flows = valley.flows(trips_between(((20, 0), (900, 0), 1)), zones=halves)
    assert flows.zones.co2_kg.tolist() == approx([flows.co2_kg / 2] * 2)


@pytest.mark.parametrize(
    ("cells", "keywords", "words"),
    [
        ({"count": [1, -2]}, {}, "row 2: count is '-2'"),
        ({"count": [1, None]}, {}, "row 2: count is empty"),
        ({"payload": ["1t", "90t"]}, {}, "row 2: .*overloads"),
        ({"truck": ["rigid12", "rigid21"]}, {}, "row 2: there is no truck"),
        ({}, {"against": "nowhere"}, "nowhere"),
        ({}, {"name": ""}, "cannot name"),
        ({"to_lat": None, "to_lon": None, "to_zone": "West"}, {}, "Give them with --zones"),
        ({"to_lat": None, "to_lon": None, "to_zone": ["West", "Wets"]}, {"zones": 1}, "row 2: there is no zone 'Wets'"),
        ({}, {"zones": 1, "zone_field": "nme"}, "Did you mean 'name'"),
    ],
)
def test_bad_input_is_refused_before_any_sum(valley, zones, cells, keywords, words):
    keywords = keywords | {"zones": zones} if "zones" in keywords else keywords
    with pytest.raises(pgeco.InputError, match=words):
        valley.flows(trips_between(THROUGH, BACK).assign(**cells), **keywords)


def test_a_setting_that_the_second_network_lacks_loses_no_trips(load, valley_map, scheme):
    town = load(valley_map)
    town.load_traffic(pandas.DataFrame({"osm_way_id": [2], "speed_kmh": [20]}), name="jam")
    with pytest.raises(pgeco.InputError, match="jam"):
        town.flows(trips_between(THROUGH), against=scheme, traffic="jam")


def test_a_comparison_that_means_little_says_so(load, valley_map, valley, scheme):
    assert "nothing is compared" in valley.flows(trips_between(QUARRY), against=scheme).totals["summary"][0]
    compared = valley.flows(trips_between(THROUGH), against=load(valley_map, rules="paper"))
    assert "only one has the paper's rules" in compared.totals["warnings"][0]


def test_sql_takes_the_rows_of_a_table(sql, valley):
    query = """SELECT sum(co2_kg) FROM pgeco.flows(pgeco.tally_trips(%s, (
                   SELECT jsonb_agg(t) FROM (SELECT ST_Transform(%s::geometry, 3857) AS origin,
                                                    %s::geometry AS destination, {}) t), 'rigid12'))"""
    values = [valley.name, point(20, 0).ewkt, point(2950, 0).ewkt]
    route = valley.route(point(20, 0), point(2950, 0), truck="rigid12")
    assert sql.execute(query.format("3 AS count"), values).fetchone()[0] == approx(3 * route.co2_kg)
    for column, words in (
        ("3 AS payload", "unknown key"),
        ("NULL AS count", "is NULL"),
        ("-1 AS count", "count is -1"),
    ):
        with pytest.raises(psycopg.Error, match=words):
            sql.execute(query.format(column), values)


def test_saved_flows_are_a_users_work(cli, db, sql, valley_map, scheme, name, tmp_path):
    files = valley_map.write(tmp_path)
    town = db.import_network(name, **files, country="none")
    trips_between(THROUGH, LOCAL).to_csv(table := tmp_path / "trips.csv", index=False)
    arguments = ["flows", name, table, "--as", "it's", "--against", scheme.name, "--json"]
    answer = json.loads(cli(*arguments).stdout)
    assert "--replace" in cli(*arguments, fails=True).stderr
    cli(*arguments, "--replace")
    db.import_network(name, **files, replace=True)

    saved = f"SELECT sum(co2_kg), sum(fastest_co2_kg), max(trucks) FROM pgeco_{name}.flows WHERE name = 'it''s'"
    assert sql.execute(saved).fetchone() == approx((answer["co2_kg"], answer["baselines"]["fastest"]["co2_kg"], 13))
    changed = sql.execute(f"SELECT sum(change_co2_kg) FROM pgeco_{name}.flow_changes").fetchone()[0]
    assert changed == approx(answer["against"]["change"]["co2_kg"])
    assert "saved flows 'it''s'" in cli("drop", name, fails=True).stderr
    assert scheme.name in cli("saved", "list", name, "--flows").stdout
    for is_saved in (False, True):
        town.export(tmp_path / "town.gpkg", saved=is_saved)
        assert ("flows" in pyogrio.list_layers(tmp_path / "town.gpkg")) == is_saved
    cli("saved", "drop", name, "it's", "--flows")
    cli("drop", name)


def test_the_workbook_and_the_layers_have_the_totals(cli, valley, scheme, zones, tmp_path):
    flows = valley.flows(trips_between(THROUGH, BACK, QUARRY), against=scheme, zones=zones)
    for suffix in ("xlsx", "gpkg"):
        flows.to_file(tmp_path / f"flows.{suffix}")
    book = openpyxl.load_workbook(tmp_path / "flows.xlsx")
    assert book.sheetnames == ["Totals", "Notes", "Zones", "Streets", "Roads", "Trips", "Trips apart"]
    change_kg = flows.totals["against"]["change"]["co2_kg"]
    for title in ("Zones", "Streets", "Roads"):
        headers, *_, totals = book[title].values
        assert totals[headers.index("change_co2_kg")] == approx(change_kg, abs=1e-3)
    trips = pandas.read_excel(tmp_path / "flows.xlsx", "Trips")
    assert (trips.change_co2_kg * trips["count"]).sum() == approx(change_kg, abs=1e-2)
    for layer in ("changes", "zones"):
        assert geopandas.read_file(tmp_path / "flows.gpkg", layer=layer).change_co2_kg.sum() == approx(change_kg)


def test_trips_of_which_none_is_routed_still_give_their_reasons(cli, valley, scheme, zones, tmp_path):
    trips_between(((20, 0), (9000, 0), 7)).to_csv(table := tmp_path / "trips.csv", index=False)
    zones.to_file(tmp_path / "zones.geojson")
    outputs = [word for suffix in ("gpkg", "xlsx", "html") for word in ("-o", tmp_path / f"flows.{suffix}")]
    for more in ([], ["--against", scheme.name, "--zones", tmp_path / "zones.geojson"]):
        assert "Nothing is driven" in cli("flows", valley.name, table, *outputs, *more, fails=True).stderr
        assert "1 km" in geopandas.read_file(tmp_path / "flows.gpkg", layer="trips_apart").error[0]
