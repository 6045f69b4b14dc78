import itertools
import json
import re

import geopandas
import pandas
import psycopg
import pytest

import pgeco

ROUND = [(0, 0), (6, 1), (6, 1), (2, 6), (0, 0)]
NAMES = ["Depot", "Bakery", "Next door", "Mill", "Depot"]


def stops(town, nodes, **columns):
    points = [town.at(node) for node in nodes]
    return pandas.DataFrame({"lat": [p.lat for p in points], "lon": [p.lon for p in points]} | columns)


@pytest.fixture(scope="module")
def table(grid):
    return stops(grid[0], ROUND, name=NAMES, drop=["", "12t", "500kg", "50%", "1.5 t"], pickup_t=[26, 0, 0, 1, None])


@pytest.mark.parametrize("how", [{}, {"speed": "static"}, {"within": "5%"}])
def test_each_leg_is_the_route_at_its_load(grid, table, how):
    town, network = grid
    how = how | {"truck": "hdd"}
    tour = network.tour(table, **how)
    assert [stop["payload_kg"] for stop in tour.stops] == [26000, 14000, 13500, 1500, 0]
    assert tour.legs.loc[1, ["length_m", "co2_kg", "co2_saved_pct"]].tolist() == [0, 0, 0]
    routes = []
    for leg in tour.legs.drop(1).itertuples():
        ends = town.at(ROUND[leg.leg - 1]), town.at(ROUND[leg.leg])
        routes.append(route := network.route(*ends, payload=f"{leg.payload_kg}kg", **how))
        assert (leg.co2_kg, leg.shortest_co2_kg) == pytest.approx((route.co2_kg, route.baselines["shortest"].co2_kg))
        assert {step["payload_kg"] for step in tour.steps if step["leg"] == leg.leg} == {leg.payload_kg}
    assert isinstance(tour, pgeco.Route)
    assert set(tour.steps[0]) == {*routes[0].steps[0], "leg", "payload_kg"}
    assert tour.arcs == [arc for route in routes for arc in route.arcs]
    assert [step["seq"] for step in tour.steps] == list(range(1, len(tour.steps) + 1))
    assert tour.co2_kg == pytest.approx(tour.legs.co2_kg.sum())
    assert tour.baselines["shortest"].co2_kg == pytest.approx(tour.legs.shortest_co2_kg.sum())


def test_every_way_of_giving_the_weights_agrees(grid, table):
    town, network = grid
    expected = network.tour(table, truck="hdd").arcs, [26000, 14000, 13500, 1500]
    signed = stops(town, ROUND, **{"Change (kg)": [0, -12000, -500, -12000, 0]})
    spatial = geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(table.lon, table.lat), crs=4326)
    for tour in (
        network.tour(signed, truck="hdd", payload="100%"),
        network.tour(table.to_dict("records"), truck="hdd"),
        network.tour(spatial.to_crs(3857), truck="hdd"),
    ):
        assert (tour.arcs, tour.legs.payload_kg.tolist()) == expected


def test_sql_gives_the_same_round(grid, table, sql):
    town, network = grid
    tour = network.tour(table, truck="hdd")
    call = "(%s, %s::text[]::geometry[], '{NULL,12000,500,13000,1500}', '{26000,0,0,1000,0}', 'hdd', names => %s)"
    values = [network.name, [town.at(node).ewkt for node in ROUND], NAMES]
    arcs = sql.execute(f"SELECT seq, leg, payload_kg, arc_id FROM pgeco.tour{call}", values).fetchall()
    assert arcs == [(s["seq"], s["leg"], s["payload_kg"], s["arc_id"]) for s in tour.steps]
    legs = sql.execute(f"SELECT co2_kg FROM pgeco.tour_summary{call}", values).fetchall()
    assert [kg for (kg,) in legs] == pytest.approx(tour.legs.co2_kg.tolist())
    with pytest.raises(psycopg.Error, match=r"Stop 2 \(Bakery\): dropping 12000 kg"):
        sql.execute(f"SELECT * FROM pgeco.tour{call}".replace("26000", "100"), values)
    with pytest.raises(psycopg.Error, match="5 stops, but 4 drops"):
        sql.execute(f"SELECT * FROM pgeco.tour{call}".replace("NULL,", ""), values)


def test_the_command_prints_and_writes_like_a_route(grid, table, cli, tmp_path):
    network = grid[1]
    table.assign(truck="hdd").to_csv(tmp_path / "stops.csv", index=False)
    tour = network.tour(table, truck="hdd")
    files = [tmp_path / f"tour.{suffix}" for suffix in ("csv", "geojson", "gpx")]
    printed = cli("tour", network.name, tmp_path / "stops.csv", *(f"-o{file}" for file in files)).stdout
    [total] = [line.split() for line in printed.splitlines() if line.startswith("total")]
    assert total[4:6] == [f"{tour.co2_kg:.2f}", f"{tour.baselines['shortest'].co2_kg:.2f}"]
    assert set(pandas.read_csv(files[0]).leg) == set(geopandas.read_file(files[1]).leg) == {1, 3, 4}
    assert "<trkpt" in files[2].read_text()
    found = json.loads(cli("tour", network.name, tmp_path / "stops.csv", "--json").stdout)
    assert found == tour.to_dict()
    assert [leg["destination"] for leg in found["legs"]] == NAMES[1:]


@pytest.mark.parametrize(
    ("columns", "error", "words"),
    [
        ({"pickup": ["20t", "6001kg", ""]}, pgeco.OverloadError, "row 2, stop 'B': the load would be 26001 kg"),
        ({"pickup": ["20t", "", "7t"]}, pgeco.OverloadError, "stop 'C'"),
        ({"pickup": ["5t", "9t", ""], "drop": ["", "6t", ""]}, pgeco.InputError, "stop 'B': dropping 6000 kg"),
        ({"drop": ["", "4", ""]}, pgeco.InputError, "row 2: drop is '4'. Give a number and a unit"),
        ({"drop": ["", "-4t", ""]}, pgeco.InputError, "without a sign"),
        ({"drop_kg": [0, 0, 0], "drop_t": [0, 0, 0]}, pgeco.InputError, "both 'drop_kg' and 'drop_t'"),
        ({"drop": ["", "", ""], "change": ["1t", "", ""]}, pgeco.InputError, "Keep one"),
        ({"drop": [0, 0, 0], "Pickup (lbs)": [9, 0, 0]}, pgeco.InputError, "not in a metric unit"),
        ({"pickup": ["5t", "", ""], "dorp": ["", "4t", ""]}, pgeco.InputError, "'dorp' looks like"),
        ({"drop": [0, 0, 0], "Pickup amount (kg)": [9, 0, 0]}, pgeco.InputError, "amount .kg.' looks like"),
        ({"drop": [0, 0, 0], "load": ["5t", "", ""]}, pgeco.InputError, "'load' could be"),
        ({"drop": ["", "#N/A", ""]}, pgeco.InputError, "row 2: drop is '#N/A'"),
        ({"drop": [0, 0, 0], "lat": [45.5, 45.5, 10]}, pgeco.OffNetworkError, "row 3, stop 'C' at 10,"),
        ({"drop": [0, 0, 0], "lat": [45.5] * 3, "lon": [7.5] * 3}, pgeco.SamePlaceError, "nothing to drive"),
    ],
)
def test_a_mistake_names_the_stop(grid, columns, error, words):
    town, network = grid
    with pytest.raises(error, match=words):
        network.tour(stops(town, [(0, 0), (1, 1), (2, 2)], name=list("ABC"), **columns), truck="hdd")


def test_a_round_goes_on_a_page_and_into_a_layer(grid, table, tmp_path):
    network = grid[1]
    tour = network.tour(table, truck="hdd")
    network.write_page(tour, tmp_path / "tour.html")
    assert all(name in (tmp_path / "tour.html").read_text(encoding="utf-8") for name in NAMES)
    network.save_route(tour, "monday")
    assert network.saved_routes().co2_kg.tolist() == pytest.approx([tour.co2_kg])


def test_decimal_weights_empty_the_truck_exactly(grid):
    town, network = grid
    table = stops(town, [(0, n) for n in range(5)], drop_kg=[0, 0.1, 0.1, 0.1, 0], pickup_kg=[0.3, 0, 0, 0, 0])
    assert network.tour(table, truck="hdd").legs.payload_kg.tolist() == [0.3, 0.2, 0.1, 0]


def test_limits_apply_to_the_load_of_each_leg(bridges):
    town, network = bridges
    tour = network.tour(stops(town, "wfw", drop_t=[0, 10, 0]), payload="10t")
    assert {(s["leg"], s["name"]) for s in tour.steps if s["name"]} == {(1, "High Bridge"), (2, "Low Bridge")}
    with pytest.raises(pgeco.NoRouteError, match=r"stop 3 cannot be reached.*Link"):
        network.tour(stops(town, "wfe", pickup_t=[0, 10, 0]))


def test_the_truck_leaves_a_stop_from_where_it_arrived(bridges):
    town, network = bridges
    tour = network.tour(stops(town, "aca", drop_t=[0, 10, 0]), payload="10t")
    assert tour.stops[1]["snap_m"] == pytest.approx(400, abs=1)
    assert all(a["coordinates"][-1] == b["coordinates"][0] for a, b in itertools.pairwise(tour.steps))


@pytest.mark.parametrize(
    ("drop", "pickup"), [("unload", "load"), ("Drop weight (kg)", "Pickup (kg)"), ("drop", "pick up weight")]
)
def test_the_command_says_which_columns_it_took(grid, cli, tmp_path, drop, pickup):
    town, network = grid
    columns = {drop: ["", "2t", ""], pickup: ["5t", "", ""], "Delivery date": "Monday"}
    stops(town, [(0, 0), (1, 1), (2, 2)], **columns).to_csv(tmp_path / "s.csv", index=False)
    result = cli("tour", network.name, tmp_path / "s.csv", "--json")
    assert [leg["payload_kg"] for leg in json.loads(result.stdout)["legs"]] == [5000, 3000]
    [(used, unused)] = re.findall("s.csv: used (.*); not used: (.*)", result.stderr)
    assert drop in used and pickup in used and unused == "'Delivery date'."


def test_the_command_saves_a_round_from_a_layer(bridges, cli, tmp_path):
    town, network = bridges
    table = stops(town, "wa", pickup_t=[3, None])
    geopandas.GeoDataFrame(
        table[["pickup_t"]], geometry=geopandas.points_from_xy(table.lon, table.lat), crs=4326
    ).to_file(tmp_path / "s.gpkg")
    command = ["tour", network.name, tmp_path / "s.gpkg", "--save", "monday"]
    cli(*command)
    assert "--replace" in cli(*command, fails=True).stderr
    cli(*command, "--replace", "--payload", "1t")
    assert network.saved_routes().payload_kg.tolist() == [4000]


@pytest.mark.parametrize("reorder", [False, True])
@pytest.mark.parametrize("columns", [{"Qty": [9, 0, 0]}, {"drop_t": None}])
def test_a_round_with_no_weights_is_priced_at_the_usual_load_and_checked_full(bridges, columns, reorder):
    town, network = bridges
    tour = network.tour(stops(town, "waw", **columns), reorder=reorder)
    assert tour.legs.payload_kg.tolist() == [15000, 15000]
    assert tour.co2_kg == pytest.approx(network.tour(stops(town, "waw"), payload="60%").co2_kg)
    network.tour(stops(town, "wfw"), payload="60%", reorder=reorder)  # 30 t may take the High Bridge.
    with pytest.raises(pgeco.NoRouteError, match="weight limit"):
        network.tour(stops(town, "wfw", **columns), reorder=reorder)


def test_sql_takes_a_round_for_empty_only_if_it_states_a_weight(bridges, sql):
    town, network = bridges

    def loads_kg(nodes, weights=""):
        query = f"SELECT payload_kg FROM pgeco.tour_summary(%s, %s::text[]::geometry[] {weights})"
        return [kg for (kg,) in sql.execute(query, [network.name, [town.at(node).ewkt for node in nodes]])]

    assert loads_kg("wa") == [15000]
    assert loads_kg("wf", ", '{NULL,0}'") == loads_kg("wf", ", payload_kg => 0") == [0]
    for none in ("", ", '{NULL,NULL}', '{NULL,NULL}'"):
        with pytest.raises(psycopg.Error, match="weight limit"):
            loads_kg("wf", none)


def test_each_saving_of_a_round_leads_with_what_to_expect(grid):
    town, network = grid
    found = network.tour(stops(town, [(0, 0), (6, 5), (1, 1), (5, 6)]), payload="20t", reorder=True).to_dict()
    for saving in (*found["legs"], *found["orders"].values()):
        keys = list(saving)
        assert keys.index("co2_saved_pct_expected") < keys.index("co2_saved_kg")
        assert saving["co2_saved_pct_low"] <= saving["co2_saved_pct_expected"] <= saving["co2_saved_pct_high"]
    assert found["orders"]["given"]["verdict"] == "saves CO2"
    ends = [f"{stop['lat']},{stop['lon']}" for stop in found["stops"]]
    for leg, (origin, destination) in zip(found["legs"], itertools.pairwise(ends), strict=True):
        expected = network.route(origin, destination, payload="20t").expected["shortest"]
        assert {key: leg[key] for key in expected} == pytest.approx(expected)
    assert any(leg["co2_saved_pct_expected"] != pytest.approx(leg["co2_saved_pct"]) for leg in found["legs"])
