"""The click tool, in the window of the real QGIS program."""

import re

import numpy as np
import pytest
import shapely
from PIL import Image, ImageColor
from psycopg.conninfo import conninfo_to_dict
from pytest import approx

from pgeco.display.palette import PATH_COLOURS
from tests.plugin import running
from tests.plugin.layers import AT_SEA, DEPOT, MARKET, QUAY, UTM, VALLEY, totals, write_layer

pytestmark = pytest.mark.skipif(not running.HAS_WINDOW, reason="needs Debian's qgis and xvfb")
ACROSS = [DEPOT.coords[0], MARKET.coords[0]]
ROUTE = "tractor40 with 15 t"


@pytest.fixture(scope="module")
def started(new_home, bridge, closures, village):
    with running.in_window(new_home()) as qgis:
        yield qgis


@pytest.fixture
def window(started):
    """A new project, with the panel open on the demo town."""
    started("open_panel")
    started("enter", network="demo", truck="tractor40", payload="60%")
    started("press", button="show_network")
    return started


def pgecos_route(window, network, **settings):
    return network.route(*window("pins"), **{"truck": "tractor40", "payload": "60%"} | settings)


def shown_co2_kg(seen):
    """From the first row of the table."""
    return float(seen["table"][seen["table"].index("■") + 6])


def test_two_clicks_show_the_route_beside_its_baselines(window, demo, tmp_path):
    assert window("click", points=ACROSS[:1])["hint"] == "Now click the destination."
    seen = window("click", points=ACROSS[1:])
    route = pgecos_route(window, demo)
    assert route.origin_snap_m < 30 and route.destination_snap_m < 30
    assert (seen["layers"][0], seen["crs"], seen["problem"]) == (ROUTE, "EPSG:3857", None)

    layer = window("layer", name=ROUTE)
    assert layer["legend"] == ["greenest", "usual", "fastest", "shortest"]
    assert layer["rights"] == ["Roads © OpenStreetMap contributors (ODbL). " + demo.describe()["sources"]["dem_credit"]]
    for row in layer["rows"]:
        expected = route.baselines.get(row["route"], route)
        assert totals(row) == approx(totals(expected))
        figures = (
            f"{expected.length_m / 1000:.2f} {expected.time_s / 60:.1f} {expected.fuel_l:.2f} {expected.co2_kg:.2f}"
        )
        assert f"{row['route']} {row['speed']} {figures}" in " ".join(seen["table"])

    assert seen["heading"].startswith(f"{ROUTE}\n{route.length_m / 1000:.2f} km, ")
    assert seen["savings"].splitlines() == route.answer["baselines"]["fastest"]["summary"] + route.notes

    along_m, _, _, heights_m = np.transpose(seen["profiles"]["greenest"])
    ends_m = np.cumsum([step["length_m"] for step in route.steps])
    assert along_m[-1] == approx(ends_m[-1])
    assert np.interp(ends_m, along_m, heights_m) == approx([step["end_elevation_m"] for step in route.steps], abs=0.3)
    mark = shapely.Point(window("point_at_heights", share=0.5))
    assert 0.4 < shapely.from_wkt(layer["rows"][0]["wkt"]).project(mark, normalized=True) < 0.7
    assert shapely.from_wkt(layer["rows"][0]["wkt"]).dwithin(mark, 1e-7)

    window("screenshot", path=tmp_path / "window.png")
    pixels = np.asarray(Image.open(tmp_path / "window.png").convert("RGB"))
    over_map = pixels[:, : pixels.shape[1] * 2 // 3]
    for path, colour in PATH_COLOURS.items():
        assert (over_map == ImageColor.getrgb(colour)).all(axis=2).sum() > 200, f"the {path} path is not drawn"

    sheet = window("choose_direction", number=3)
    window("screenshot", path=tmp_path / "directions.png")
    assert sheet["mark"] == [route.directions[3]["lon"], route.directions[3]["lat"]]
    assert sheet["cells"] == [
        [f"{row['from_m'] / 1000:.2f}", "; ".join(filter(None, (row["instruction"], row["advice"])))]
        for row in route.directions
    ]


def test_the_route_follows_the_form_and_the_pins(window, demo):
    window("set_crs", code=UTM)
    window("click", points=ACROSS)
    settings = {"truck": "rigid12", "payload": "2t"}
    seen = window("enter", **settings)
    assert shown_co2_kg(seen) == round(pgecos_route(window, demo, **settings).co2_kg, 2)

    window("press", button="keep")
    origin, _ = window("pins")
    window("drag", start=MARKET.coords[0], end=QUAY.coords[0])
    seen = window("press", button="swap")
    quay, depot = window("pins")
    assert depot == origin
    assert [float(degrees) for degrees in quay.split(",")] == approx([QUAY.y, QUAY.x], abs=3e-4)
    assert shown_co2_kg(seen) == round(pgecos_route(window, demo, **settings).co2_kg, 2)
    assert seen["layers"].count("rigid12 with 2 t") == 2

    seen = window("click", points=ACROSS[:1], button="RightButton")
    assert (seen["table"], seen["layers"].count("rigid12 with 2 t"), window("pins")) == (None, 1, [None, None])


def test_a_mistake_takes_the_old_route_away(window):
    window("click", points=ACROSS)
    for payload, words in [("26t", "overloads"), ("15", "has no unit")]:
        seen = window("enter", payload=payload)
        assert words in seen["problem"]
        assert seen["table"] is None and ROUTE not in seen["layers"]
    assert window("enter", payload="60%")["problem"] is None
    window("zoom", box=[AT_SEA.x - 0.01, 30.48, -40.47, AT_SEA.y + 0.01])
    assert "The destination" in window("click", points=[QUAY.coords[0], AT_SEA.coords[0]])["problem"]


def test_the_route_follows_the_layer_to_avoid(window, tmp_path):
    free_kg = shown_co2_kg(window("click", points=ACROSS))
    for name in ("works", "other works"):
        path = write_layer(tmp_path / f"{name}.gpkg", [VALLEY.buffer(0.002)])
        assert shown_co2_kg(window("add_layer", path=path, name=name)) == free_kg
    closed_kg = shown_co2_kg(window("enter", avoid="works"))
    assert closed_kg > free_kg + 1
    emptied = window("empty_layer", name="works")
    assert shown_co2_kg(emptied) == free_kg
    assert "so it changes nothing" in emptied["warnings"]
    assert shown_co2_kg(window("undo_edits", name="works")) == closed_kg
    assert shown_co2_kg(window("remove_layer", name="works")) == free_kg


def test_traffic_and_a_time_limit_are_offered(window, bridge, bridge_map):
    window("click", points=ACROSS)
    assert window("enter", network=bridge.name)["hint"] == "Click the origin on the map."
    window("click", points=[(bridge_map.at(node).lon, bridge_map.at(node).lat) for node in "ad"])
    seen = window("enter", traffic="jam", within="1")
    route = pgecos_route(window, bridge, traffic="jam", within="1%")
    window("enter", within="none", traffic="free flow")
    assert shown_co2_kg(seen) == round(route.co2_kg, 2)
    assert seen["layers"][0] == f"{ROUTE}, in the traffic jam, within 1%"


def test_goods_kinds_of_road_and_a_least_cruise_are_offered(window, closures, bridge_map):
    window("enter", network=closures.name)
    free = window("put_pins", points=[(bridge_map.at(node).lon, bridge_map.at(node).lat) for node in "ad"])
    for entered, cleared, settings in [
        ({"hazmat": "hazmat: D"}, {"hazmat": "hazmat: no"}, {"hazmat": "d"}),
        ({"avoid_classes": "toll ferry"}, {"avoid_classes": ""}, {"avoid_classes": ["toll", "ferry"]}),
        ({"min_cruise": "80"}, {"min_cruise": "none"}, {"min_cruise_kmh": 80}),
    ]:
        seen = window("enter", **entered)
        route = pgecos_route(window, closures, **settings)
        assert shown_co2_kg(window("enter", **cleared)) == shown_co2_kg(free)
        assert shown_co2_kg(seen) == round(route.co2_kg, 2) != shown_co2_kg(free)


def test_a_routes_notes_follow_its_saving(window, village):
    network, ends = village
    window("enter", network=network.name)
    seen = window("put_pins", points=ends)
    [note] = pgecos_route(window, network).notes
    assert seen["savings"].endswith(note)


def test_a_new_user_gets_the_networks_truck_and_no_stated_load(new_home, load, weak_bridge, bridge_map):
    paper = load(bridge_map, rules="paper")
    with running.in_window(new_home()) as window:
        window("open_panel")
        window("enter", network=paper.name)
        seen = window("put_pins", points=[(bridge_map.at(node).lon, bridge_map.at(node).lat) for node in "ad"])
        assert seen["layers"][0] == "hdd with no stated load"
        seen = window("enter", network=weak_bridge.name)
        assert "tractor40 with no stated load" in seen["layers"]
        assert seen["profiles"]["greenest"][-1][0] > 1300


def test_a_saved_password_stays_out_of_the_project(window, db):
    address = conninfo_to_dict(db.url) | {"password": "s3cret"}
    window("add_connection", name="server", uri=" ".join(f"{key}='{value}'" for key, value in address.items()))
    window("remove_layer", name="Roads of demo")
    window("enter", connection="server")
    window("enter", network="demo")
    window("press", button="show_network")
    roads = window("layer", name="Roads of demo")
    assert roads["rows"]
    assert "s3cret" not in roads["source"]


def test_the_toolbox_styles_its_results(window, tmp_path):
    points = write_layer(tmp_path / "points.gpkg", [QUAY])
    values = {
        "NETWORK": "demo",
        "INPUT": points,
        "MEASURE": "time_min",
        "BUDGETS": "1, 2",
        "OUTPUT": "TEMPORARY_OUTPUT",
        "ROADS": "TEMPORARY_OUTPUT",
    }
    assert window("run_and_load", algorithm="pgeco:reach", values=values) == [["1 min", "2 min"]] * 2
    window("click", points=ACROSS)  # The dialog then starts with this network.
    (costs,) = window("run_in_dialog", algorithm="pgeco:costs")
    assert re.fullmatch(r"up to 0\.\d\d? kg/km", costs[0]) and costs[-1].startswith("closed")
    assert window("dialogs_with_good_defaults") == 9


def test_a_scheme_that_moves_no_truck_is_mapped_by_its_co2(window, bridge, closures, bridge_map, tmp_path):
    ends = [(bridge_map.at(node).lon, bridge_map.at(node).lat) for node in "ad"]
    values = {"INPUT": write_layer(tmp_path / "trips.gpkg", [shapely.LineString(ends)]), "OUTPUT": "TEMPORARY_OUTPUT"}
    values |= {"NETWORK": bridge.name, "AGAINST": closures.name}
    # An empty truck takes the bridge in both networks, and a full one only in the second.
    for payload, unit in (("25t", "more trucks"), ("0", "more kg/km")):
        (legend,) = window("run_and_load", algorithm="pgeco:flows", values=values | {"PAYLOAD": payload})
        assert legend[0].endswith(unit)


def test_reloading_leaves_nothing_behind(window):
    window("click", points=ACROSS)
    assert window("reload_plugin") == {"panels": 0, "routes": 0}
