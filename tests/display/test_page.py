"""The page of a trip and of a round, in a real browser."""

import dataclasses
import math
import re
from collections import Counter

import pytest
import shapely

import pgeco
from pgeco.display.page import backdrop
from pgeco.trip.choices import choices_beside
from tests.display.browser import CHROMIUM, PAPER_PX, Browser
from tests.display.hostile import HOSTILE
from tests.network.test_ferries import strait
from tests.support.maps import Map, point


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not CHROMIUM:
        pytest.skip("needs Chromium")
    with Browser(tmp_path_factory.mktemp("chromium")) as running:
        yield running


@pytest.fixture
def show(browser, town, tmp_path):
    """Write a page and open it. It may raise no error, open no dialog and ask for no other file."""

    def run(route, network=town, choices=False, **size):
        network.write_page(route, tmp_path / "trip.html", choices=choices)
        return browser.open(tmp_path / "trip.html", **size)

    yield run
    assert not any("NaN" in text for text in browser.each("main", "e.innerHTML.replace(/base64,[^\"]*/, '')"))
    for trouble in ("Runtime.exceptionThrown", "Log.entryAdded", "Page.javascriptDialogOpening"):
        assert browser.reported(trouble) == []
    asked = {event["request"]["url"] for event in browser.reported("Network.requestWillBeSent")}
    assert {url for url in asked if not url.startswith("data:")} == {browser.url}


def table(page, name):
    texts = "[...e.cells].map((cell) => (cell.querySelector('button') ?? cell).textContent.trim().replaceAll('−', '-'))"
    rows = page.each(f"#{name} tbody tr:not([hidden] *)", texts)
    return {label: cells for label, *cells in rows}


def middle(box):
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def in_order(route):
    return [route, *(route.baselines[name] for name in ("fastest", "shortest"))]


def shown(page, selector):
    """The words of the elements that a reader sees."""
    texts = page.each(selector, "e.checkVisibility({ visibilityProperty: true }) ? e.textContent : null")
    return [" ".join(text.split()) for text in texts if text is not None]


def saved(route):
    """The three figures that lead the page of a short trip."""
    ordinary = route.baselines["fastest"]
    share = route.expected["fastest"]["co2_saved_pct_expected"] / 100
    return [
        f"fuel saved{share * ordinary.fuel_l:.2f} L",
        f"CO₂ saved{share * ordinary.co2_kg:.2f} kg, {100 * share:.1f}%",
        f"extra time{(route.time_s - ordinary.time_s) / 60:.1f} min",
    ]


def test_the_page_leads_with_one_answer(show, route):
    page = show(route)
    assert shown(page, ".figures div") == saved(route)
    low, high = (route.expected["fastest"][f"co2_saved_pct_{end}"] for end in ("low", "high"))
    assert f"{low:.1f}% to {high:.1f}%" in shown(page, ".answer p")[0]
    assert shown(page, ".totals")[0].endswith(f"{route.fuel_l:.2f} L · {route.co2_kg:.2f} kg CO₂")
    assert page.box(".answer")["bottom"] < page.box("#map")["top"]


def test_the_reader_chooses_the_extra_time_by_keyboard(show, town, route):
    page = show(route, choices=True)
    assert shown(page, "#choices b")[0] == "Up to 2%"
    assert shown(page, "#choices :checked + span b") == ["No limit"]
    gentle_line = page.each("#speed_kmh .action", "e.getAttribute('d')")
    page.each("#choices :checked", "e.focus()")
    page.press("ArrowRight", 39)  # From the last to the first.
    quick = town.route(point(0, 0), point(750, 750), hourly_cost=30, fuel_price=1.5, within="2%")
    assert quick.time_s < route.time_s
    assert shown(page, ".figures div") == saved(quick)
    assert table(page, "totals")["CO₂ kg"][0] == f"{quick.co2_kg:.2f}"
    assert shown(page, "#directions em") == [row["advice"] for row in quick.directions if row["advice"]]
    assert page.each("#speed_kmh .action", "e.getAttribute('d')") != gentle_line


def test_choices_keep_the_requests_conditions_and_each_buys_something(town, grid):
    route = town.route(grid.at((0, 0)), grid.at((4, 4)), via=grid.at((3, 0)), path="shortest", payload="9t")
    with town._store.snapshot() as tx:
        offered = choices_beside(tx, route)
        outdated = dataclasses.replace(route.baselines["fastest"], co2_kg=99)
        assert len(choices_beside(tx, dataclasses.replace(route, baselines={"fastest": outdated}))) == 1
    others = [each for each in offered if each is not route]
    assert len(others) == len(offered) - 1 >= 2
    via = shapely.Point(grid.at((3, 0)).lon, grid.at((3, 0)).lat)
    assert all(shapely.geometry.shape(each.geometry).distance(via) < 1e-5 for each in others)
    assert {each.payload_kg for each in others} == {9000}
    savings = [each.expected["fastest"]["co2_saved_pct_expected"] for each in others]
    assert savings == sorted(set(savings))


def test_the_plan_is_drawn_by_action_over_an_ordinary_drive_of_its_own_path(show, town, grid):
    ends = grid.at((0, 0)), grid.at((4, 3))
    route, ordinary = (town.route(*ends, path="shortest", speed=speed) for speed in ("dynamic", "limit"))
    page = show(route)
    for name, drive in (("planned", route.drive), ("ordinary", ordinary.drive)):
        for piece in sorted(drive, key=lambda piece: piece["from_m"] - piece["to_m"])[:4]:
            page.value(f"point({(piece['from_m'] + piece['to_m']) / 2000})")
            action, kmh = page.each(f"#speed_kmh output.{name}")[0].split()
            assert action == piece["action"]
            assert int(kmh) == pytest.approx(math.hypot(piece["from_kmh"], piece["to_kmh"]) / 2**0.5, abs=0.7)
    drawn = page.each("#speed_kmh .action", "[e.classList[2], e.getAttribute('d').split('M').length - 1]")
    assert Counter(dict(drawn)) == Counter(piece["action"] for piece in route.drive)
    assert len(set(page.each("#speed_kmh .action", "getComputedStyle(e).stroke"))) == 4
    assert page.each("#speed_kmh path.ordinary, #speed_kmh .action", "e.classList[0]")[0] == "ordinary"


def test_a_rounds_ordinary_drive_runs_through_every_leg(tour):
    drive = tour.answer["ordinary_drive"]
    assert drive["from_m"][1:] == pytest.approx(drive["to_m"][:-1], abs=0.01)
    assert drive["to_m"][-1] == pytest.approx(tour.length_m)
    assert sum(drive["time_s"]) < tour.time_s
    assert "ordinary_drive" not in tour.to_dict()


def test_tables_hold_the_routes_figures(show, route):
    page = show(route)
    trips, totals = in_order(route), table(page, "totals")
    assert page.each(".legend label") == ["This route", "Fastest", "Shortest"]
    assert totals["CO₂ kg"] == [f"{trip.co2_kg:.2f}" for trip in trips]
    assert totals["driving min"] == [f"{trip.time_s / 60:.1f}" for trip in trips]
    assert totals["distance km"] == [f"{trip.length_m / 1000:.2f}" for trip in trips]
    assert totals["cost"] == [f"{trip.cost:.2f}" for trip in trips]
    assert totals["turns"] == [str(trip.turns) for trip in trips]
    assert totals["steepest %"] == [f"{100 * trip.steepest_grade:.1f}" for trip in trips]
    words = [" ".join(filter(None, [row["instruction"], row["advice"]])) for row in route.directions]
    assert shown(page, "#directions .words") == words
    assert "real driving" in page.each("footer")[0]


def test_the_page_shows_the_users_conditions_warnings_and_notes(show, town, grid):
    block = shapely.Point(grid.at((1, 1)).lon, grid.at((1, 1)).lat).buffer(0.0005)
    how = {"driving": "steady", "via": grid.at((2, 0)), "avoid": block}
    route = town.route(grid.at((0, 0)), grid.at((3, 3)), **how)
    page = show(dataclasses.replace(route, warnings=[HOSTILE], notes=[HOSTILE + "!"]))
    assert page.each(".note") == [HOSTILE + "!"]
    assert page.each(".warning") == [HOSTILE]
    assert page.each(".facts")[0].endswith("via 1 point · avoiding your area")
    assert page.each("#map .pin") == ["A", "B", "1"]
    assert page.each("#directions .via .pin") == ["1"]
    metres_per_pixel = page.value("map.containerPointToLatLng([0, 0]).distanceTo(map.containerPointToLatLng([0, 1]))")
    assert page.each(".avoided", "e.getBBox().height")[0] * metres_per_pixel == pytest.approx(111, abs=4)
    assert "steady driving" in page.each("footer")[0]


def test_an_ordinary_drive_is_not_compared_with_itself(show, town, grid):
    page = show(town.route(grid.at((0, 0)), grid.at((3, 3)), path="fastest", speed="limit"))
    assert page.each(".legend label") == ["This route", "Shortest"]
    assert page.each(".figures") == []


def test_an_electric_trips_co2_is_the_grids(show, town, grid):
    route = town.route(grid.at((0, 0)), grid.at((3, 3)), truck="electric19")
    page = show(route)
    assert page.each(".figures dt")[:2] == ["energy saved", "grid CO₂ saved"]
    assert f"{route.energy_kwh:.2f} kWh · {route.co2_kg:.2f} kg grid CO₂" in shown(page, ".totals")[0]
    assert len(page.each("#charge_pct .line.main")) == 1


def test_a_round_that_runs_flat_claims_no_saving_and_does_not_name_the_senders_file(show, town, grid, tmp_path):
    stops = tmp_path / "our customers.csv"
    visits = [("Depot", grid.at((0, 0))), ("Mill", grid.at((4, 4))), ("Depot", grid.at((0, 0)))]
    stops.write_text("name,lat,lon\n" + "".join(f"{name},{at.lat},{at.lon}\n" for name, at in visits))
    tour = town.tour(stops, truck="electric19", start_charge_pct=0.1)
    assert stops.name not in " ".join(tour.warnings)
    page = show(tour)
    assert shown(page, ".answer h2, .figures") == ["The battery runs flat"]
    assert "left" not in shown(page, ".totals")[0]
    assert len(page.each("#stops .fails")) == (tour.legs.charge_pct < 0).sum() > 0
    assert any(" (Mill) is out of reach" in warning for warning in page.each(".warning"))
    assert stops.name not in page.each("html", "e.innerHTML")[0]


def test_a_ferry_is_drawn_as_no_road_and_has_no_speed(show, load):
    town = strait()
    network = load(town)
    page = show(network.route(town.at("a"), town.at("d")), network)
    line, crossing = page.box("#map .line.main"), page.box("#map .ferry")
    shares = [(crossing[side] - line["left"]) / line["width"] for side in ("left", "right")]
    assert shares == pytest.approx([1000 / 4500, 4000 / 4500], abs=0.01)
    assert sum(page.each(".road", "e.getTotalLength()")) == pytest.approx(1500, abs=5)
    page.click("#directions .hazard")
    assert page.box("#map .line.stretch")["width"] > page.box("#map")["width"] / 2
    page.value("point(2.5)")
    assert page.each("#speed_kmh output") == ["ferry", "ferry"]
    assert "ferry" in page.each("#speed_kmh text")
    is_over_ordinary_speed = """{
        const svg = document.querySelector("#speed_kmh > svg"), { width, height } = svg.viewBox.baseVal;
        return svg.querySelector("path.ordinary").isPointInFill(new DOMPoint(%s * width, height - 20)) }"""
    page.click("#fit")
    assert [page.value(is_over_ordinary_speed % share) for share in (0.15, 0.55, 0.95)] == [True, False, True]


def test_without_scripts_the_sheet_follows_the_answer(show, route):
    page = show(route, width=390, height=800)
    page.call("Emulation.setScriptExecutionDisabled", value=True)
    try:
        show(route, width=390, height=800)
        boxes = """["header", "#view", "#directions"]
            .map((each) => document.querySelector(each).getBoundingClientRect().toJSON())"""
        answer = page.call("Runtime.evaluate", expression=boxes, returnByValue=True)
    finally:
        page.call("Emulation.setScriptExecutionDisabled", value=False)
    header, view, directions = answer["result"]["value"]
    assert view["height"] == 0
    assert 0 < directions["top"] - header["bottom"] < 80
    show(route)


def test_many_warnings_are_folded_on_a_screen_and_all_printed(show, route):
    warnings = [f"Warning {number}." for number in range(20)]
    page = show(dataclasses.replace(route, warnings=warnings, notes=[]), width=390, height=800)
    assert shown(page, ".warnings :is(p, summary)") == [*warnings[:3], "17 more warnings"]
    assert page.box("#map")["top"] < 500
    page.call("Page.printToPDF")
    assert shown(page, ".warnings p") == warnings


def test_names_stay_text(show, route):
    page = show(route)
    assert page.each("h1") == [f"From {HOSTILE} to {HOSTILE}"]
    assert f" on {HOSTILE}" in page.each("#directions .words")[0]
    assert page.each("#map .name") == [HOSTILE]
    page.each("#height_m", "e.scrollIntoView()")
    page.mouse("Moved", *middle(page.box("#height_m svg")))
    assert page.each("#readout")[0].endswith(HOSTILE)
    assert page.each("img") == []
    assert len(page.each("script")) == 2


def test_profiles_are_read_by_pointer_and_by_keyboard(show, route):
    page = show(route)
    page.each("#height_m", "e.scrollIntoView()")
    box = page.box("#height_m svg")
    page.mouse("Moved", box["x"] + 1, box["y"] + 50)
    assert page.each("#height_m output.main") == [f"{route.steps[0]['start_elevation_m']:.0f}"]
    assert page.each("#speed_kmh output") == ["pull 0", "pull 0"]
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
    for each in (tour, route):
        page = show(each, width=width, choices=width == 320)
        assert page.value("document.documentElement.scrollWidth") <= width
        assert not any(page.each("main .card:not(#view), header *", "e.clientWidth && e.scrollWidth > e.clientWidth"))
    frame, line = page.box("#map"), page.box("#map .line.main")
    assert frame["left"] < line["left"] < line["right"] < frame["right"]
    assert frame["top"] < line["top"] < line["bottom"] < frame["bottom"]
    assert max(line["width"] / frame["width"], line["height"] / frame["height"]) > 0.55


def test_routes_lie_on_the_roads_with_north_up(show, route):
    page = show(route)
    start, end = page.each("#map .pin", "e.getBoundingClientRect().toJSON()")
    assert end["x"] > start["x"] and end["y"] < start["y"]
    on_road = """routes.flatMap((route) => positions(route.line)).every((position) => {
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
    assert list(rows) == ["1 Depot", f"2 {HOSTILE}", "3 Mill halt 113 m away", "Whole round"]
    assert page.each("img") == []


def test_the_keyboard_steps_through_the_directions_and_can_pass_them(show, route):
    page = show(route)
    page.each("#directions summary", "e.focus()")
    for key, code in (("Tab", 9), ("ArrowDown", 40), ("ArrowDown", 40)):
        page.press(key, code)
    row = route.directions[2]
    assert page.each("[aria-current] button") == [f"{row['from_m'] / 1000:.2f}"]
    assert page.value(f"map.getCenter().distanceTo([{row['lat']}, {row['lon']}])") < 5
    page.press("Tab", 9)
    assert page.value("document.activeElement.id") == "map"


def test_a_chosen_leg_fills_the_map_and_the_profiles_and_no_pin_hides_another(show, tour):
    page = show(tour)
    page.click("#stops .row:nth-child(3)")
    ends_km = tour.legs.length_m.cumsum() / 1000
    assert page.value("spanKm") == pytest.approx(list(ends_km[:2]), abs=0.002)
    assert all(page.value(f"map.getBounds().contains(data.stops[{number}])") for number in (1, 2))
    assert page.each("#map .pin.small") == []
    page.value("void map.setZoom(9, { animate: false })")
    assert page.each("#map .pin.small") == ["2", "3"]


@pytest.mark.parametrize("width", [390, 1280])
def test_a_chosen_leg_leads_to_its_directions(show, tour, width):
    page = show(tour, width=width, height=700)
    assert shown(page, "#stops a") == []
    page.each("#stops .row:nth-child(4)", "e.scrollIntoView()")
    page.click("#stops .row:nth-child(4) button")
    page.click("#stops [aria-current] a")
    page.press("ArrowDown", 40)
    second = [row for row in tour.directions if row["leg"] == 3][1]
    assert page.each("[aria-current] button") == [f"{second['from_m'] / 1000:.2f}"]
    row, frame = page.box("[aria-current]"), page.box("#map")
    assert row["bottom"] <= 700 and frame["top"] >= 0
    assert row["top"] > frame["bottom"] or row["right"] < frame["left"]


def test_unnamed_stops_keep_their_numbers_when_reordered(show, town, grid):
    tour = town.tour([vars(grid.at(node)) for node in ((0, 0), (3, 0), (1, 0), (4, 0))], reorder=True)
    page = show(tour)
    assert list(table(page, "stops"))[:4] == ["1 Stop 1", "3 Stop 3", "2 Stop 2", "4 Stop 4"]
    assert shown(page, ".arrive .pin") == [words[-1] for words in shown(page, ".arrive .words")] == ["3", "2", "4"]
    assert shown(page, "#order")[0].startswith("Reordered. Expect to save")


def test_small_weights_are_not_rounded_away(show, tour):
    stops = [stop | {"drop_kg": 4.0} if stop["name"] == "Mill" else stop for stop in tour.stops]
    page = show(dataclasses.replace(tour, stops=stops))
    assert page.each("#stops .row td:nth-child(3)") == ["", "5.000", "0.004", ""]
    assert shown(page, ".arrive small") == ["drop 5 t", "drop 4 kg", ""]


def test_in_print_the_legs_and_the_sheet_come_first_and_nothing_is_cut_off(show, tour):
    page = show(tour)
    page.click("#directions summary")
    page.click("#stops .row:nth-child(2)")
    page.call("Page.printToPDF")
    with page.on_paper():
        tops = [page.box(part)["top"] for part in ("header", "#stops", "#directions", "#map", "#profiles", "#totals")]
        assert tops == sorted(tops)
        assert len(shown(page, "#directions .row")) == len(tour.directions)
        assert max(page.each("table, figure > svg, #map", "e.getBoundingClientRect().right")) <= PAPER_PX
        assert not any(page.each("#sheet, #sheet .card", "e.scrollHeight > e.clientHeight"))
        assert page.value("routes[0].line.every((row) => map.getBounds().contains(row.slice(1)))")
        assert shown(page, "#fit, #along, .leaflet-control-zoom") == []


def test_one_flat_unnamed_road_without_baselines(show, load):
    lane = Map(a=(0, 0), b=(0, 40)).way("ab")
    network = load(lane)
    page = show(network.route(lane.at("a"), lane.at("b"), baselines=False), network, choices=True)
    assert page.each("h1") == ["From A to B"]
    assert page.each(".figures, #choices, .contours") == []
    assert page.each("figure:has(.line)", "e.id") == ["speed_kmh", "height_m", "co2_kg"]


def test_only_so_many_roads_are_drawn(town, route, tmp_path, monkeypatch):
    def road_data():
        town.write_page(route, tmp_path / "trip.html", choices=False)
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
