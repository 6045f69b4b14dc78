import io
import json

import pandas
import pytest

import pgeco
from tests.display.browser import CHROMIUM, PAPER_PX, Browser
from tests.display.hostile import HOSTILE
from tests.support.traces import drive_through


@pytest.fixture
def fixes(strip, tmp_path):
    town = strip[0]
    traces = [drive_through(town, "abcd", trip="direct"), drive_through(town, "afghcd", trip="=" + HOSTILE)]
    pandas.concat([*traces, traces[0][:1].assign(trip="lost")]).to_csv(tmp_path / "fixes.csv", index=False)
    return tmp_path / "fixes.csv"


def test_a_row_for_each_trace_in_every_form(cli, sql, strip, fixes, tmp_path, name):
    network = strip[1]
    command = ["match", network.name, fixes, "--truck", "tractor40"]
    printed = cli(*command)
    rows = pandas.read_csv(io.StringIO(printed.stdout))
    assert list(rows.trip.str[:2]) == ["di", "'=", "lo"]
    assert list(rows.error.isna()) == [True, True, False]
    assert rows.start[0] == "2026-03-02T09:00:00Z"
    assert "Trip lost: The trace has only one usable fix" in printed.stderr

    records = json.loads(cli(*command, "--json", "--save", name, "-o", tmp_path / "m.geojson").stdout)
    features = json.loads((tmp_path / "m.geojson").read_text())["features"]
    assert [feature["properties"] for feature in features] == records
    assert [feature["geometry"] and feature["geometry"]["type"] for feature in features] == ["LineString"] * 2 + [None]
    saved = sql.execute(
        """SELECT to_jsonb(t), ST_Length(geom::geography), ST_Length(greenest_geom::geography)
           FROM pgeco.saved_traces t WHERE name = %s ORDER BY id""",
        [name],
    ).fetchall()
    assert [{key: row[key] for key in records[0]} for row, *_ in saved] == records
    assert saved[1][1:] == pytest.approx((3800, 3000), abs=5)
    assert len(saved[0][0]["arcs"]) >= 3

    assert "--replace" in cli(*command, "--save", name, fails=True).stderr
    cli(*command, "--save", name, "--replace", "--payload", "0t")
    assert sql.execute("SELECT count(*), max(payload_kg) FROM pgeco.saved_traces").fetchone() == (3, 0)
    network.drop_traces(name)
    with pytest.raises(pgeco.UnknownNameError):
        network.drop_traces(name)


def test_mistakes_end_in_a_message(cli, strip, fixes, demo):
    network = strip[1].name
    assert "No trace was matched" in cli("match", "demo", fixes, fails=True).stderr
    assert "overloads" in cli("match", network, fixes, "--payload", "99t", fails=True).stderr
    assert "1 or more" in cli("match", network, fixes, "--split-min", "nan", fails=True).stderr
    assert "Cannot read" in cli("match", network, fixes.with_name("none.gpx"), fails=True).stderr
    assert "overwrite" in cli("match", network, fixes, "-o", fixes, fails=True).stderr


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_the_page_shows_the_chosen_trace(strip, fixes, tmp_path):
    network = strip[1]
    matches = network.match(fixes, truck="tractor40")
    network.write_traces_page(matches, tmp_path / "traces.html")
    detour = matches.traces.iloc[1]
    with Browser(tmp_path / "profile") as browser:
        browser.open(tmp_path / "traces.html")
        assert browser.each("#traces tbody th") == [detour.trip, "direct", "lost"]
        driven_kg, *parts_kg, expected = browser.each("#traces td")[:5]
        assert [driven_kg, *parts_kg[:2]] == [
            f"{kg:.2f}" for kg in detour[["co2_kg", "greenest_co2_kg", "co2_saved_kg"]]
        ]
        assert sum(float(kg.replace("−", "-")) for kg in parts_kg) == pytest.approx(float(driven_kg))
        expected_kg = detour.co2_saved_pct_expected / 100 * detour.path_co2_kg
        assert expected == f"{expected_kg:.2f}"
        assert browser.each(".answer dd")[0] == f"{expected_kg:.1f} kg CO₂"
        assert browser.each("#map .line") == []

        browser.click("#traces button")
        driven, greenest = browser.box("#map .driven.line"), browser.box("#map .greenest.line")
        assert driven["height"] / driven["width"] == pytest.approx(400 / 3000, abs=0.01)
        assert greenest["height"] < 10
        browser.click("#traces tbody:last-of-type button")
        assert browser.each("#map .line", "e.classList[1]") == ["fixes"]
        assert browser.reported("Runtime.exceptionThrown") == browser.reported("Log.entryAdded") == []
        assert len(browser.reported("Network.requestWillBeSent")) <= 2  # The page, and its own picture of relief.

        browser.press("ArrowUp", 38)
        assert browser.each("[aria-current] button") == ["direct"]
        with browser.on_paper():
            assert all(browser.each("#traces tr", "e.checkVisibility()"))
            assert browser.box("#traces table")["right"] <= PAPER_PX

        browser.open(tmp_path / "traces.html", width=360, height=800)
        assert browser.each("#traces", "e.scrollWidth > e.clientWidth") == [False]
        frame, zoom = browser.box("#map"), browser.value("map.getZoom()")
        x, y = frame["x"] + frame["width"] / 2, frame["y"] + frame["height"] / 2
        browser.value("void (window.before = map.getCenter())")
        browser.touch(*([(x - reach, y), (x + reach, y)] for reach in (30, 45, 60)))
        browser.wait_for(f"map.getZoom() > {zoom} + 0.5 && !document.querySelector('.leaflet-zoom-anim')")
        moved_px = "map.latLngToContainerPoint(before).distanceTo(map.getSize().divideBy(2))"
        assert browser.value(moved_px) < 4
        browser.touch(*([(x + step, y)] for step in (0, 20, 40, 60, 60, 60, 60, 60, 60, 60)))
        assert 30 < browser.value(moved_px) < 120

        lost = pandas.DataFrame({"trip": "lost", "time": ["2026-03-02 09:00", "2026-03-02 09:01"], "lat": 90, "lon": 0})
        network.write_traces_page(network.match(lost), tmp_path / "traces.html")
        assert browser.open(tmp_path / "traces.html").each("h1") == ["0 of 1 trace matched"]
        assert browser.reported("Runtime.exceptionThrown") == browser.reported("Log.entryAdded") == []


def test_no_truck_or_load_is_guessed(strip):
    town, network = strip
    loaded, blank = (
        drive_through(town, "ab", trip="loaded").assign(payload_t=3),
        drive_through(town, "ab", trip="blank"),
    )
    fixes = pandas.concat([loaded, blank], ignore_index=True)
    rows = network.match(fixes.assign(truck="Rigid12")).traces
    assert (rows.truck[0], rows.payload_kg[0]) == ("rigid12", 3000)
    assert "payload_t is empty" in rows.error[1]
    assert next(name for name in rows.columns if "saved" in name) == "co2_saved_pct_expected"

    by_plate = fixes.rename(columns={"trip": "vehicle"})
    with pytest.raises(pgeco.UnknownNameError, match=r"no truck 'loaded'.*--truck"):
        network.match(by_plate)
    rows = network.match(by_plate, truck="rigid12", payload="1t").traces
    assert dict(zip(rows.trip, rows.payload_kg, strict=True)) == {"loaded": 3000, "blank": 1000}
    with pytest.raises(pgeco.InputError, match="a match is of one truck"):
        network.match(pandas.concat([loaded.assign(truck="mdd"), blank.assign(truck="ldd")]))


def test_the_load_must_fit_the_truck_that_the_fixes_name(db, strip, name):
    town, network = strip
    db.add_truck({"name": name, "base": "tractor40", "capacity_kg": 29_000})
    fixes = drive_through(town, "ab")
    assert network.match(fixes.assign(truck=name), payload="28t").traces.payload_kg.tolist() == [28_000]
    db.drop_truck(name)
    with pytest.raises(pgeco.OverloadError):
        network.match(fixes, payload="28t")
