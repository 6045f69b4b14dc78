"""The page of a trip and of a round, in a real browser."""

import dataclasses
import re

import pytest
import shapely

import pgeco
from pgeco.display.page import backdrop
from pgeco.trip.answer import RANGE
from tests.display.browser import CHROMIUM, Browser
from tests.display.hostile import HOSTILE
from tests.support.maps import Map


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not CHROMIUM:
        pytest.skip("needs Chromium")
    with Browser(tmp_path_factory.mktemp("chromium")) as running:
        yield running


@pytest.fixture
def show(browser, town, tmp_path):
    """Write a page and open it. It may raise no error, open no dialog and ask for no other file."""

    def run(route, network=town, **size):
        network.write_page(route, tmp_path / "trip.html")
        return browser.open(tmp_path / "trip.html", **size)

    yield run
    assert not any("NaN" in text for text in browser.each("main", "e.innerHTML.replace(/base64,[^\"]*/, '')"))
    for trouble in ("Runtime.exceptionThrown", "Log.entryAdded", "Page.javascriptDialogOpening"):
        assert browser.reported(trouble) == []
    asked = {event["request"]["url"] for event in browser.reported("Network.requestWillBeSent")}
    assert {url for url in asked if not url.startswith("data:")} == {browser.url}


def table(page, name):
    rows = page.each(f"#{name} tbody tr", "[...e.cells].map((cell) => cell.textContent.trim().replaceAll('−', '-'))")
    return {label: cells for label, *cells in rows}


def middle(box):
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def in_order(route):
    return [route, *(route.baselines[name] for name in ("fastest", "shortest", "usual"))]


def test_the_page_leads_with_the_answer_and_says_the_saving_once(show, route):
    page = show(route)
    ordinary = route.answer["baselines"]["fastest"]
    assert page.each(".answer") == [" ".join(ordinary["summary"]).replace("CO2", "CO₂")]
    assert page.each(".figures dd")[:2] == [f"{route.co2_kg:.2f} kg", f"{route.fuel_l:.2f} L"]
    shortest = "{:.1f}% {:.1f} to {:.1f}%".format(*(route.expected["shortest"][key] for key in RANGE))
    assert table(page, "totals")["Expect to save 8 times in 10"][:2] == ["at the top", shortest]


def test_tables_hold_the_routes_figures(show, route):
    page = show(route)
    trips, totals = in_order(route), table(page, "totals")
    assert page.each(".legend label") == ["Greenest", "Fastest", "Shortest", "Usual"]
    assert totals["CO₂ kg"] == [f"{trip.co2_kg:.2f}" for trip in trips]
    assert totals["Driving min"] == [f"{trip.time_s / 60:.1f}" for trip in trips]
    assert totals["Distance km"] == [f"{trip.length_m / 1000:.2f}" for trip in trips]
    assert totals["Cost"] == [f"{trip.cost:.2f}" for trip in trips]
    assert totals["Turns"] == [str(trip.turns) for trip in trips]
    assert totals["Steepest %"] == [f"{100 * trip.steepest_grade:.1f}" for trip in trips]
    assert page.each("#directions td.words") == [row["instruction"] or "" for row in route.directions]
    assert "real driving" in page.each("footer")[0]


def test_the_page_shows_the_users_conditions_and_the_warnings(show, town, grid):
    block = shapely.Point(grid.at((1, 1)).lon, grid.at((1, 1)).lat).buffer(0.0005)
    how = {"driving": "steady", "via": grid.at((2, 0)), "avoid": block}
    route = town.route(grid.at((0, 0)), grid.at((3, 3)), **how)
    page = show(dataclasses.replace(route, warnings=[HOSTILE]))
    assert page.each(".warning") == [HOSTILE]
    assert page.each(".facts")[0].endswith("via 1 point · avoiding your area")
    assert page.each("#map .pin") == ["A", "B", "1"]
    metres_per_pixel = page.value("map.containerPointToLatLng([0, 0]).distanceTo(map.containerPointToLatLng([0, 1]))")
    assert page.each(".avoided", "e.getBBox().height")[0] * metres_per_pixel == pytest.approx(111, abs=4)
    assert "steady driving" in page.each("footer")[0]


def test_an_ordinary_drive_is_not_compared_with_itself(show, town, grid):
    page = show(town.route(grid.at((0, 0)), grid.at((3, 3)), path="fastest", speed="limit"))
    assert page.each(".legend label") == ["Fastest", "Shortest"]
    assert page.each(".answer") == []
    assert page.each(".saving")[0].startswith("−")


def test_an_electric_trips_co2_is_the_grids(show, town, grid):
    route = town.route(grid.at((0, 0)), grid.at((3, 3)), truck="electric19", baselines=False)
    page = show(route)
    assert page.each(".figures div")[:2] == [
        f"CO₂ of the grid{route.co2_kg:.2f} kg",
        f"Energy{route.energy_kwh:.1f} kWh",
    ]
    assert len(page.each("#charge_pct .line")) == 1


def test_names_stay_text(show, route):
    page = show(route)
    assert page.each("h1") == [f"{HOSTILE} to {HOSTILE}"]
    assert table(page, "directions")["0.00"][0].endswith(f" on {HOSTILE}")
    assert page.each("#map .name") == [HOSTILE]
    page.mouse("Moved", *middle(page.box("#height_m svg")))
    assert page.each("#readout")[0].endswith(HOSTILE)
    assert page.each("img") == []
    assert len(page.each("script")) == 2


def test_profiles_are_read_by_pointer_and_by_keyboard(show, route):
    page = show(route)
    box = page.box("#height_m svg")
    page.mouse("Moved", box["x"] + 1, box["y"] + 50)
    assert page.each("#height_m output.main") == [f"{route.steps[0]['start_elevation_m']:.0f}"]
    assert page.each("#speed_kmh output.main") == [f"{route.steps[0]['speed_kmh']:.0f}"]
    page.each("#along", "e.focus()")
    page.press("End", 35)
    read = [float(text) for text in page.each("#co2_kg output")]
    assert read == pytest.approx([trip.co2_kg for trip in in_order(route)], abs=0.006)
    assert middle(page.box("#map .dot.main")) == pytest.approx(middle(page.box("[title=End] .pin")), abs=1)


def test_pointing_at_the_route_reads_it_there(show, route):
    page = show(route)
    pixel = page.value(
        """{ const path = document.querySelector("#map .line.main");
             const { x, y } = path.getPointAtLength(0.4 * path.getTotalLength()).matrixTransform(path.getScreenCTM());
             return [x, y] }"""
    )
    page.mouse("Moved", *pixel)
    assert page.value("slider.valueAsNumber") == pytest.approx(0.4 * route.length_m / 1000, abs=0.01)


@pytest.mark.parametrize("width", [320, 390, 1280])
def test_everything_fits_the_window(show, route, tour, width):
    for shown in (tour, route):
        page = show(shown, width=width)
        assert page.value("document.documentElement.scrollWidth") <= width
        assert not any(page.each("#cards .card", "e.scrollWidth > e.clientWidth"))
    frame, line = page.box("#map"), page.box("#map .line.main")
    assert frame["left"] < line["left"] < line["right"] < frame["right"]
    assert frame["top"] < line["top"] < line["bottom"] < frame["bottom"]
    assert max(line["width"] / frame["width"], line["height"] / frame["height"]) > 0.55


def test_routes_lie_on_the_roads_with_north_up(show, route):
    page = show(route)
    start, end = page.each("#map .pin", "e.getBoundingClientRect().toJSON()")
    assert end["x"] > start["x"] and end["y"] < start["y"]
    on_road = """data.routes.flatMap(lineOf).every((position) => {
        const road = document.querySelector(".road.middle");
        road.style = "vector-effect: none; stroke-width: 8";
        const { x, y } = DOMPoint.fromPoint(map.latLngToLayerPoint(position))
            .matrixTransform(ground.transform.baseVal.consolidate().matrix.inverse());
        return road.isPointInStroke(new DOMPoint(x, y)) && !road.isPointInStroke(new DOMPoint(x + 5000, y)) })"""
    assert page.value(on_road)
    page.click("#directions tbody button")
    assert page.value(on_road)
    assert page.each(".contours", "e.getTotalLength()")[0] > 1000


def test_the_map_zooms_by_keyboard_and_hides_routes(show, route):
    page = show(route)
    whole, zoom = page.box("#map .line.main"), page.value("map.getZoom()")
    page.each("#map", "e.focus({ preventScroll: true })")
    page.press("+", 187)
    page.wait_for(f"map.getZoom() > {zoom} + 0.9 && !document.querySelector('.leaflet-zoom-anim')")
    page.click("#fit")
    assert page.box("#map .line.main") == pytest.approx(whole, abs=1.5)
    page.click(".legend .fastest")
    assert page.each(".line", "e.getBoundingClientRect().width > 0") == page.each(".line", "!e.matches('.fastest')")


def test_on_a_phone_a_tapped_direction_stays_on_the_map_through_a_pinch_and_a_turn(show, route):
    page = show(route, width=390, height=800)
    assert page.box("#map")["top"] < page.box("#directions")["top"] < page.box("#profiles")["top"]
    number, turn = [(number, row) for number, row in enumerate(route.directions, 1) if row["instruction"]][1]
    row = f"#directions tbody tr:nth-child({number})"
    page.each(row, "e.scrollIntoView()")
    page.touch([middle(page.box(row))])
    page.wait_for("document.querySelector('#map .dot')")
    zoom = page.value("map.getZoom()")
    x, y = middle(page.box("#map"))
    assert 0 < y < 800
    page.touch(*([(x - reach, y), (x + reach, y)] for reach in (30, 45, 60)))
    page.wait_for(f"map.getZoom() > {zoom} + 0.5 && !document.querySelector('.leaflet-zoom-anim')")
    page.resize(800, 390)
    page.wait_for("map.getSize().y === byId('map').clientHeight")
    assert page.value(f"map.getCenter().distanceTo([{turn['lat']}, {turn['lon']}])") < 5
    assert middle(page.box("#map .dot")) == pytest.approx(middle(page.box("#map")), abs=8)


def test_a_tour_shows_its_stops_and_legs(show, tour):
    stops = [stop | {"snap_m": 113 if stop["name"] == "Mill" else 7} for stop in tour.stops]
    page = show(dataclasses.replace(tour, stops=stops))
    assert page.each("h1") == ["From Depot and back, in 3 legs"]
    assert page.each("#map .pin", "[e.textContent, e.parentNode.title]") == [
        ["1", "Depot"],
        ["2", HOSTILE],
        ["3", "Mill"],
    ]
    assert page.each("#load_t .stop") == ["1", "2", "3", "1"]
    rows, leg = table(page, "stops"), tour.legs.iloc[0]
    figures = [f"{leg.length_m / 1000:.2f}", f"{leg.time_s / 60:.1f}", f"{leg.co2_kg:.2f}"]
    assert rows[f"2 {HOSTILE}"] == ["9.00", "5.00", *figures]
    assert list(rows) == ["1 Depot", f"2 {HOSTILE}", "3 Mill halt 113 m away"]
    assert page.each("img") == []


def test_one_flat_unnamed_road_without_baselines(show, load):
    lane = Map(a=(0, 0), b=(0, 40)).way("ab")
    network = load(lane)
    page = show(network.route(lane.at("a"), lane.at("b"), baselines=False), network)
    assert page.each("h1") == ["From A to B"]
    assert page.each(".answer, .saving, .contours") == []
    assert len(page.each("figure .line")) == 3


def test_only_so_many_roads_are_drawn(town, route, tmp_path, monkeypatch):
    def road_data():
        town.write_page(route, tmp_path / "trip.html")
        return re.search('class="road middle" d="(.*?)"', (tmp_path / "trip.html").read_text(encoding="utf-8"))[1]

    every = road_data()
    monkeypatch.setattr(backdrop, "MAX_ROADS", 5)
    assert 0 < len(road_data()) < len(every) / 3


def test_mistakes_are_refused(town, route, tmp_path):
    with pytest.raises(pgeco.InputError, match=r"trip\.txt.*\.html"):
        town.write_page(route, tmp_path / "trip.txt")
    with pytest.raises(pgeco.InputError, match="is on elsewhere"):
        town.write_page(dataclasses.replace(route, network="elsewhere"), tmp_path / "trip.html")
    assert list(tmp_path.iterdir()) == []
