"""Flows and catchments as QGIS and a browser show them."""

import geopandas
import pytest

from pgeco.display import palette
from tests.display.browser import CHROMIUM, Browser
from tests.display.hostile import HOSTILE
from tests.display.pictures import pixels
from tests.flows.conftest import trips_between
from tests.support.drawing import box
from tests.support.maps import point

TRIPS = trips_between(((0, 0), (750, 0), 100), ((0, 750), (750, 750), 10), ((0, 0), (9000, 0), 1))
WHOLE = box(-200, -200, 1200, 1200)


@pytest.fixture(scope="module")
def flows(town):
    zones = geopandas.GeoDataFrame({"name": [HOSTILE]}, geometry=[WHOLE], crs=4326)
    yield town.flows(TRIPS, zones=zones, name=HOSTILE)
    town.drop_flows(HOSTILE)


def test_lines_are_as_wide_as_their_trucks(qgis, flows, tmp_path):
    flows.to_file(path := tmp_path / "flows.gpkg")
    layers = qgis("open_file", path=path, names=["flows", "zones", "trips_apart"])
    assert sum(layers["flows"]["drawn"].values()) == (flows.roads.trucks > 0).sum()
    fastest_kg = flows.totals["baselines"]["fastest"]["co2_kg"]
    assert layers["zones"]["labels"] == [f"{HOSTILE.strip()}\n{flows.co2_kg:.0f} kg CO₂\nfastest: {fastest_kg:.0f}"]
    assert layers["trips_apart"]["drawn"]["no_route"] == 1
    qgis("add_file", path=path, names=["flows"])
    qgis("render", path=tmp_path / "map.png", box=WHOLE.bounds)
    few, many = (len(pixels(tmp_path / "map.png", palette.GREENS[at])[0]) for at in (1, -1))
    assert many > 4 * few > 0


def test_saved_flows_are_in_the_project(qgis, town, flows, tmp_path):
    town.write_qgis(tmp_path / "town.qgz")
    qgis("open_project", path=tmp_path / "town.qgz")
    assert sum(qgis("project_layers")["flows_0"]["drawn"].values()) == (flows.roads.trucks > 0).sum()
    assert any("Planned: 100.0 trucks" in line for tip in qgis("tips", layer="flows_0", most=99) for line in tip)


def test_saved_flows_arrive_styled_and_are_exported_only_on_request(qgis, town, flows, uri, tmp_path):
    in_browser = qgis("browse", uri=uri, schema=f"pgeco_{town.name}")["flows"]
    assert sum(in_browser["drawn"].values()) == (flows.by_truck.trucks > 0).sum()
    town.export(path := tmp_path / "town.gpkg", saved=True)
    assert qgis("open_file", path=path, names=["flows"])["flows"]["drawn"] == in_browser["drawn"]
    town.export(path)
    assert "flows" not in set(geopandas.list_layers(path).name)


def test_each_depot_has_a_colour(qgis, town, tmp_path):
    found = town.catchments({HOSTILE: point(0, 0), "Mill": point(750, 750)})
    found.to_file(tmp_path / "catchments.gpkg")
    drawn = qgis("open_file", path=tmp_path / "catchments.gpkg", names=["catchments"])["catchments"]["drawn"]
    assert sorted(drawn.values()) == sorted(found.roads.depot.value_counts())


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_the_page_draws_each_measure_and_keeps_names_as_text(flows, tmp_path):
    flows.to_file(tmp_path / "flows.html")
    with Browser(tmp_path / "profile") as browser:
        page = browser.open(tmp_path / "flows.html")
        assert max(map(float, page.each(".band", "e.getAttribute('stroke-width')"))) == 12
        assert page.each("#zones button") == [HOSTILE.strip()]
        for table in ("zones", "apart", "streets"):
            page.click(f"#{table} button")
            assert page.each(".chosen", "e.getAttribute('d')") != ["M0 0"]
        page.value("(measure.value = 'fastest_co2_kg', measure.dispatchEvent(new Event('change')))")
        assert page.each("#widths span")[-1] == "kg/km"
        page.value("void map.fire('click', {latlng: roads[0][0], layerPoint: map.latLngToLayerPoint(roads[0][0])})")
        assert page.each(".leaflet-popup-content")[0].startswith(flows.streets.street[0])
        assert not page.reported("Runtime.exceptionThrown")
