"""The page of a trip, in a real browser."""

import dataclasses
import re

import pytest
import shapely
from pgeco.trip.savings import RANGE

import pgeco
from pgeco.display.page import backdrop, content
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


def test_tables_hold_the_routes_figures(show, route):
    page = show(route)
    trips = [route, *route.baselines.values()]
    totals, differences = table(page, "totals"), table(page, "differences")
    assert page.each(".legend button") == ["Greenest", "Shortest", "Fastest"]
    assert totals["CO₂ kg"] == [f"{trip.co2_kg:.2f}" for trip in trips]
    assert totals["Driving min"] == [f"{trip.time_s / 60:.1f}" for trip in trips]
    assert totals["Distance km"] == [f"{trip.length_m / 1000:.2f}" for trip in trips]
    assert totals["Cost"] == [f"{trip.cost:.2f}" for trip in trips]
    saved = route.to_dict()["baselines"]["fastest"]
    shown_kg = round(route.baselines["fastest"].co2_kg, 2) - round(route.co2_kg, 2)
    assert differences["CO₂ kg"][1] == f"-{shown_kg:.2f} -{saved['co2_saved_pct']:.1f}%"
    assert page.each(".verdicts .fastest strong") == [f"{saved['co2_saved_pct']:.1f}% less CO₂"]


def test_the_page_shows_the_saving_to_expect_with_its_range(show, route):
    page = show(route)
    expected, low, high = (f"{route.expected['fastest'][key]:.1f}%" for key in RANGE)
    assert table(page, "expected")["against fastest"] == [expected, f"{low} to {high}", "", "saves CO₂"]
    left, dot, right = (
        page.each(f"#expected .fastest {part}", f"e.getBoundingClientRect().{side}")[0]
        for part, side in (("i", "left"), ("b", "left + 4"), ("i", "right"))
    )
    assert dot == pytest.approx((left + right) / 2, abs=1)


def test_the_page_leads_with_the_path_and_then_the_speed(show, route):
    page = show(route)
    usual, fastest = route.baselines["usual"], route.baselines["fastest"]
    assert page.each(".verdicts .lead small") == ["The path", "The speed"]
    shares = [100 - 100 * ours.co2_kg / other.co2_kg for ours, other in ((route, usual), (usual, fastest))]
    assert page.each(".verdicts strong")[:2] == [f"{share:.1f}% less CO₂" for share in shares]
    trips, totals = [route, *route.baselines.values()], table(page, "totals")
    assert totals["Turns"] == [str(trip.turns) for trip in trips]
    assert totals["Steepest %"] == [f"{100 * trip.steepest_grade:.1f}" for trip in trips]
    assert page.each("#directions td:nth-child(2)") == [row["instruction"] or "" for row in route.directions]
    assert "real driving" in page.each("footer")[0]


def test_the_page_shows_the_users_conditions_and_the_warnings(show, town, grid):
    block = shapely.Point(grid.at((1, 1)).lon, grid.at((1, 1)).lat).buffer(0.0005)
    how = {"driving": "steady", "via": grid.at((2, 0)), "avoid": block}
    route = town.route(grid.at((0, 0)), grid.at((3, 3)), **how)
    page = show(dataclasses.replace(route, warnings=[HOSTILE]))
    assert page.each(".warning") == [HOSTILE]
    assert page.each(".facts")[0].endswith("via 1 point · avoiding your area")
    assert page.each("#places .pin text") == ["A", "B", "1"]
    assert page.each("#avoided", "e.getBBox().height") == pytest.approx([111], abs=2)
    assert "steady driving" in page.each("footer")[0]


def test_a_route_that_emits_more_says_so(show, town, grid):
    page = show(town.route(grid.at((0, 0)), grid.at((3, 3)), path="fastest", speed="limit"))
    assert page.each(".legend button") == ["Fastest", "Shortest"]
    assert re.fullmatch(
        r"[\d.]+% more CO₂ than the shortest route, and [\d.]+\smin quicker", *page.each(".verdicts li")
    )


def test_names_stay_text(show, route):
    page = show(route)
    assert page.each("h1") == [f"{HOSTILE} to {HOSTILE}"]
    assert table(page, "directions")["0.00"][0].endswith(f" on {HOSTILE}")
    box = page.box("#height_m svg")
    page.mouse("Moved", box["x"] + 60, box["y"] + 50)
    assert page.each("#readout")[0].endswith(HOSTILE)
    assert page.each("img") == []
    assert len(page.each("script")) == 2


def test_profiles_end_at_the_totals(show, route):
    page = show(route)
    box = page.box("#co2_kg svg")
    page.mouse("Moved", box["right"] - 0.01, box["y"] + 50)
    read = [float(text) for text in page.each("#co2_kg output")]
    assert read == pytest.approx([trip.co2_kg for trip in (route, *route.baselines.values())], abs=0.03)
    page.mouse("Moved", box["x"] + 1, box["y"] + 50)
    assert page.each("#height_m output.main") == [f"{route.steps[0]['start_elevation_m']:.0f}"]
    assert page.each("#speed_kmh output.main") == [f"{route.steps[0]['speed_kmh']:.0f}"]


@pytest.mark.parametrize("width", [320, 390, 1280])
def test_everything_fits_the_window(show, route, width):
    page = show(route, width=width)
    assert page.value("document.documentElement.scrollWidth") <= width
    assert not any(page.each(".card", "e.scrollWidth > e.clientWidth"))
    frame, line = page.box("#map"), page.box("#routes")
    assert frame["left"] < line["left"] < line["right"] < frame["right"]
    assert frame["top"] < line["top"] < line["bottom"] < frame["bottom"]
    assert max(line["width"] / frame["width"], line["height"] / frame["height"]) > 0.55


def test_routes_lie_on_the_roads_with_north_up(show, route):
    page = show(route)
    start, end = page.each("#places .pin circle", "e.getBoundingClientRect().toJSON()")
    assert end["x"] > start["x"] and end["y"] < start["y"]
    on_road = """data.routes.flatMap((route) => route.arcs.flatMap((arc) => arc.line)).every(([x, y]) => {
        const road = document.querySelector(".road.middle");
        road.style = "vector-effect: none; stroke-width: 4";
        return road.isPointInStroke(new DOMPoint(x, y)) && !road.isPointInStroke(new DOMPoint(x + 5000, y)) })"""
    assert page.value(on_road)
    assert len(page.each(".band")) > 2


def test_the_map_zooms_pans_and_hides_routes(show, route):
    page = show(route)
    whole = page.box("#routes")
    page.click("#zoom-in")
    near = page.box("#routes")
    assert near["width"] == pytest.approx(2 * whole["width"], rel=0.05)
    frame = page.box("#map")
    for kind, x in (("Pressed", 200), ("Moved", 240), ("Released", 240)):
        page.mouse(kind, frame["x"] + x, frame["y"] + 200, button="left", clickCount=1)
    assert page.box("#routes")["x"] == pytest.approx(near["x"] + 40, abs=1)
    page.click("#zoom-fit")
    assert page.box("#routes") == whole
    page.click(".legend .fastest")
    assert page.each("#routes > g", "e.getAttribute('class')") == ["shortest", "main"]
    assert page.each("figure .fastest") == []


def test_a_tour_shows_its_stops_and_load(show, tour):
    page = show(tour)
    assert page.each("h1") == ["From Depot and back, in 3 legs"]
    assert sorted(page.each("#places .pin text")) == ["1", "2", "3"]
    assert page.each("#load_t .pin title") == ["Depot", HOSTILE, "Mill", "Depot"]
    first_leg_km = sum(step["length_m"] for step in tour.steps if step["leg"] == 1) / 1000
    stops = table(page, "stops")
    assert stops[f"2 {HOSTILE}"] == [f"{first_leg_km:.2f}", "4.00"]
    assert stops["1 Depot"] == [f"{tour.length_m / 1000:.2f}", "0.00"]


def test_one_flat_unnamed_road_without_baselines(show, load):
    lane = Map(a=(0, 0), b=(0, 40)).way("ab")
    network = load(lane)
    page = show(network.route(lane.at("a"), lane.at("b"), baselines=False), network)
    assert page.each("h1") == ["45.5000, 7.5000 to 45.5004, 7.5000"]
    assert page.each("#differences, .band") == []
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


def test_a_difference_is_that_of_the_figures_shown(route):
    def lasting(minutes, **more):
        return dataclasses.replace(route, steps=[route.steps[0] | {"time_s": 60 * minutes}], **more)

    words = content.words(content.shown_routes(lasting(9.36, baselines={"shortest": lasting(8.34)})), [])
    [row] = [row for row in words["rows"] if row["label"] == "Driving"]
    assert (row["totals"], row["changes"][0][0]) == (["9.4", "8.3"], "+1.1")
    assert "1.1\N{NO-BREAK SPACE}min slower" in words["verdicts"][0]["rest"]
