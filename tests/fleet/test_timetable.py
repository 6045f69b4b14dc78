"""A round's windows, waiting, breaks and charging."""

import itertools
import json
from datetime import datetime, timedelta

import numpy as np
import pandas
import psycopg
import pytest

import pgeco
from tests.support.maps import Map

DEPART = datetime(2026, 3, 2, 7, 0)
PRICED = {"path": "cheapest", "hourly_cost": 60, "fuel_price": 1.5}


@pytest.fixture(scope="module")
def road(load):
    """Flat, with a place every 5 km."""
    town = Map(**{name: (5000 * at, 0) for at, name in enumerate("abcd")})
    return town, load(town.way("abcd", highway="primary", maxspeed=80), raster={"cell_m": 100})


@pytest.fixture(scope="module")
def small_battery(db):
    db.add_truck({"name": "small_battery", "base": "electric19", "battery_kwh": 15})
    yield "small_battery"
    db.drop_truck("small_battery")


def stops(town, nodes, **columns):
    rows = [{"name": str(node), "lat": town.at(node).lat, "lon": town.at(node).lon} for node in nodes]
    return pandas.DataFrame(rows).assign(**columns)


def drive(place, nodes, settings=(), **columns):
    town, network = place
    return network.tour(stops(town, nodes, **columns), **{"payload": "5t", "depart": DEPART} | dict(settings))


def after(seconds):
    return (DEPART + timedelta(seconds=round(seconds))).isoformat()


def test_an_early_truck_waits_and_later_stops_follow(road, sql):
    town, network = road
    free = drive(road, "abc")
    tour = drive(road, "abc", window_from=["", "08:00", ""], service_min=10)
    stop = tour.stops[1]
    assert (stop["arrive"], stop["start"], stop["leave"]) == (free.stops[1]["arrive"], after(3600), after(4200))
    assert tour.stops[2]["arrive"] == after(4200 + free.legs.time_s[1])
    assert tour.co2_kg == pytest.approx(free.co2_kg)
    options = {"depart": after(0), "window_from": [None, after(3600), None], "service_s": 600}
    query = "SELECT start, leave FROM pgeco.tour_summary(%s, %s::text[]::geometry[], options => %s)"
    values = [network.name, [town.at(node).ewkt for node in "abc"]]
    start, leave = sql.execute(query, [*values, json.dumps(options)]).fetchone()
    assert (start.isoformat(), leave.isoformat()) == (after(3600), after(4200))
    with pytest.raises(psycopg.Error, match="has a window, but the round has no departure"):
        sql.execute(query, [*values, json.dumps(options | {"depart": None})])


@pytest.mark.parametrize("how", [PRICED, {"within": "1%"}, {"within": "1%", "driving": "steady"}])
def test_waiting_is_spent_on_gentler_driving(road, how):
    brisk, gentlest = drive(road, "ab", how), drive(road, "ab", {"driving": how.get("driving")})
    opens_s = round((brisk.time_s + gentlest.time_s) / 2)
    partly = drive(road, "ab", how, window_from=["", after(opens_s)])
    assert partly.time_s == pytest.approx(opens_s, abs=1)
    assert gentlest.co2_kg < partly.co2_kg < brisk.co2_kg
    assert drive(road, "ab", how, window_from=["", "09:00"]).co2_kg == pytest.approx(gentlest.co2_kg)
    ordinary = partly.baselines["fastest"]
    assert partly.answer["waiting_saved_co2_kg"] == pytest.approx(brisk.co2_kg - partly.co2_kg)
    assert partly.answer["waiting_spent_s"] == pytest.approx(partly.time_s - brisk.time_s)
    assert ordinary.answer["waiting_saved_co2_kg"] == brisk.answer["waiting_saved_co2_kg"] == 0


@pytest.mark.parametrize(
    "how", [PRICED, {"within": "1%", "driving": "steady"}, PRICED | {"truck": "electric19", "reorder": True}]
)
def test_a_leg_of_no_length_may_end_early_or_late(road, how, tmp_path):
    windows = ["", "07:10-07:20", "", "09:00-09:30", "07:00-07:01", ""]
    tour = drive(road, "aabbbb", how | {"breaks": True}, window=windows, service_min=5)
    assert tour.legs.time_s.min() == 0
    assert max(stop["start"] for stop in tour.stops) >= after(7200)
    assert tour.answer["late_s"] > 0
    road[1].write_page(tour, tmp_path / "round.html")
    for suffix in ("gpx", "xlsx", "geojson"):
        tour.to_file(tmp_path / f"round.{suffix}")


@pytest.mark.parametrize("how", [PRICED, {"within": "1%"}])
def test_a_wait_behind_legs_of_no_length_is_spent_on_the_last_that_is_driven(road, how):
    brisk, gentlest = drive(road, "ab", how), drive(road, "ab")
    half_s = round((brisk.time_s + gentlest.time_s) / 2)

    def driven(opens_s, closes="", **more):
        windows = {"window_from": ["", "", "", after(opens_s)], "window_to": ["", "", closes, ""]}
        tour = drive(road, "abbb", how | more, service_min=10, **windows)
        assert (tour.stops[3]["start"], tour.answer["late_s"]) == (after(opens_s), 0)
        return tour

    assert driven(7200).answer["waiting_saved_co2_kg"] == pytest.approx(brisk.co2_kg - gentlest.co2_kg)
    assert driven(1200 + half_s).time_s == pytest.approx(half_s, abs=2)
    assert driven(7200, after(600 + half_s)).time_s == pytest.approx(half_s, abs=2)
    assert driven(1200 + half_s + 2700, breaks=True).stops[3]["wait_s"] == pytest.approx(2701, abs=1)


def test_a_workbook_and_a_gpx_have_the_timetable(road, small_battery, tmp_path):
    how = {"truck": small_battery, "start_charge_pct": 60, "breaks": True}
    tour = drive(road, "abcd", how, window=["", "08:00-09:00", "07:00-08:00", ""], charge_kw=[0, 8, 0, 0])
    tour.to_file(tmp_path / "round.xlsx")
    sheets = pandas.read_excel(tmp_path / "round.xlsx", sheet_name=None)
    early, late = sheets["Stops"].iloc[1], sheets["Stops"].iloc[2]
    assert (early.window_from.isoformat(), early.break_min) == (after(3600), 0)
    shown = [early.wait_min, early.charging_min, late.late_min]
    expected_s = [tour.stops[1]["wait_s"], tour.stops[1]["charging_s"], tour.answer["late_s"]]
    assert shown == pytest.approx(np.divide(expected_s, 60), abs=0.01)
    assert min(shown) > 5
    assert "charge" in early.note
    assert "break" not in early.note
    assert "min late" in sheets["Notes"].note[0]
    tour.to_file(tmp_path / "round.gpx")
    assert "window from 08:00, due by 09:00, leave 08:" in (tmp_path / "round.gpx").read_text(encoding="utf-8")


def test_a_wait_gets_no_credit_for_what_the_greenest_drive_does_anyway(road):
    tour = drive(road, "ab", window_from=["", "09:00"])
    assert tour.co2_kg == pytest.approx(drive(road, "ab").co2_kg)
    assert (tour.answer["waiting_spent_s"], tour.answer["waiting_saved_co2_kg"]) == (0, 0)


@pytest.mark.parametrize("how", [{}, {"driving": "steady"}, {"path": "shortest"}])
def test_the_legs_before_a_tight_window_share_the_hurry(road, how):
    free = drive(road, "abcd", how)
    gentle_s, quickest_s = free.legs.time_s[:2].sum(), free.baselines["fastest"].legs.time_s[:2].sum()
    closes_s = (gentle_s + quickest_s) / 2
    tour = drive(road, "abcd", how, window_to=["", "", after(closes_s), ""])
    assert after(closes_s - 3) <= tour.stops[2]["arrive"] <= after(closes_s)
    shares = tour.legs.time_s / free.legs.time_s
    assert list(shares) == pytest.approx([shares[0], shares[0], 1], rel=0.01)
    assert free.co2_kg < tour.co2_kg < free.baselines["fastest"].co2_kg
    assert (tour.warnings, tour.notes) == ([], ["Legs 1, 2: The truck drives faster, for a window."])


def test_a_window_that_cannot_be_met_is_named(road, cli, tmp_path):
    town, network = road
    stops(town, "abc", window_from=["", "08:00", ""], window_to=["", "", "07:50"]).to_csv(tmp_path / "s.csv")
    command = ["tour", network.name, tmp_path / "s.csv", "--payload", "1t"]
    result = cli(*command, "--depart", after(0), "-o", tmp_path / "s.html")
    assert "Stop 3 (c) is reached 15 min late: its window closes at 2026-03-02 07:50." in result.stderr
    assert "At c: 15 min late." in result.stdout
    assert "<mark>15 min late</mark>" in (tmp_path / "s.html").read_text(encoding="utf-8")
    assert "windows are not checked" in cli(*command).stderr
    assert "each round needs a time for --depart" in cli(*command, "--reorder", fails=True).stderr


@pytest.mark.parametrize(
    ("depart", "columns", "expected"),
    [
        ("22:00", {"window_from": "23:00", "window_to": "01:00"}, ("02T23:00", "03T01:00")),
        ("22:00", {"window": "1:00 - 3:00"}, ("03T01:00", "03T03:00")),
        ("22:00", {"window": "08:00–23:00"}, ("02T08:00", "02T23:00")),
        ("01:00", {"window": "22:00-06:00"}, ("01T22:00", "02T06:00")),
        ("09:00", {"window": "07:00-08:00"}, ("02T07:00", "02T08:00")),
        ("09:00", {"window_from": "9:30", "window_to": "9:30"}, ("02T09:30", "02T09:30")),
        ("09:00", {"window_from": "10:00", "window_to": "2026-03-03"}, ("02T10:00", "03T00:00")),
        ("09:00", {"window_to": "24:00"}, (None, "03T00:00")),
        ("09:00", {"window_from": "1899-12-30 10:00:00", "window_to": "1900-01-01"}, ("02T10:00", "03T00:00")),
        ("09:00", {"time_from": pandas.Timedelta("10h"), "time_to": pandas.Timedelta("24h")}, ("02T10:00", "03T00:00")),
        ("22:00", {"window_from": "2026-03-02 01:00", "window_to": "03:00"}, ("02T01:00", "02T03:00")),
    ],
)
def test_a_window_falls_on_the_day_that_is_meant(road, depart, columns, expected):
    cells = {name: ["", cell] for name, cell in columns.items()}
    stop = drive(road, "ab", {"depart": f"2026-03-02T{depart}"}, **cells).stops[1]
    assert tuple(stop[key] and stop[key][8:16] for key in ("window_from", "window_to")) == expected


def test_a_column_order_names_the_stops(road):
    town, network = road
    stops = [{"order": f"A{at}", "customer": "Mill", "lat": town.at(at).lat, "lon": town.at(at).lon} for at in "ab"]
    assert [stop["name"] for stop in network.tour(stops).stops] == ["Aa", "Ab"]


@pytest.mark.parametrize("count", [6, 10])
def test_reordering_keeps_to_windows(grid, count):
    town, _ = grid
    random = np.random.default_rng(count)
    nodes = [divmod(int(at), 7) for at in random.choice(49, count, replace=False)]
    halves = random.permutation(count - 2) % 2
    columns = {"window": ["", *(("07:00-08:30", "09:00-11:00")[half] for half in halves), ""], "service_min": 10}
    tour = drive(grid, nodes, {"reorder": True}, **columns)
    assert [halves[stop["given_seq"] - 2] for stop in tour.stops[1:-1]] == sorted(halves)
    assert (tour.answer["late_s"], tour.warnings) == (0, [])
    assert "after its window has closed" in tour.orders["given"]["error"]
    if count == 6:
        table = stops(town, nodes, **columns)
        lawful = [
            order for order in itertools.permutations(range(1, 5)) if not halves[order[0] - 1] + halves[order[1] - 1]
        ]
        others = [grid[1].tour(table.iloc[[0, *order, 5]], payload="5t", depart=DEPART) for order in lawful]
        assert tour.co2_kg == pytest.approx(min(other.co2_kg for other in others))


def test_a_break_falls_at_the_last_stop_before_it_is_due(load):
    town = Map(a=(0, 0), b=(10_000, 0), c=(50_000, 0))
    slow = town, load(town.way("abc", maxspeed=10), raster={"cell_m": 200})
    breaks = {"breaks": True}
    tour = drive(slow, "ababab", breaks, service_min=50)
    assert [stop["break_s"] for stop in tour.stops] == [0, 0, 0, 0, 2700, 0]
    assert tour.answer["duration_s"] == pytest.approx(tour.time_s + 4 * 3000 + 2700)

    waited = drive(slow, "ababab", breaks, window_from=["", "", "10:00", "", "", ""])
    assert [stop["break_s"] for stop in waited.stops] == [0, 0, 2700, 0, 0, 0]
    assert waited.stops[2]["leave"] == after(3 * 3600)
    merged = drive(slow, "ababab", breaks, window_from=["", "", "", "", "11:20", ""])
    assert merged.answer["duration_s"] == pytest.approx(merged.time_s + 2700)

    long = drive(slow, "ac", breaks)
    assert long.arrive.isoformat() == after(long.time_s + 2700)
    assert "breaks on the way" in long.warnings[0]


def test_a_truck_charges_during_its_stop_and_stays_for_its_reserve(road, small_battery):
    how = {"truck": small_battery, "start_charge_pct": 60, "depart": None}
    flat = drive(road, "abcd", how)
    assert flat.lowest_charge_pct < 0
    assert {other["verdict"] for other in flat.expected.values()} | set(flat.legs.verdict) == {"runs flat"}
    assert flat.answer["baselines"]["fastest"]["co2_saved_kg"] == flat.legs.co2_saved_pct.max() == 0

    charged = drive(road, "abcd", how, service_min=30, charge_kw=[None, 8, None, None])
    assert (charged.stops[1]["charged_kwh"], charged.warnings) == (pytest.approx(4), [])
    assert charged.charge_pct == pytest.approx(flat.charge_pct + 100 * 4 / 15)
    assert drive(road, "abcd", how, service_min=30, charge_kw=[0, 500, 0, 0]).stops[1]["charge_pct"] == 100

    longer = drive(road, "abcd", how | {"reserve_pct": 25}, service_min=1, charge_kw=[None, 8, None, None])
    assert (longer.lowest_charge_pct, longer.warnings) == (pytest.approx(25, abs=0.1), [])
    assert longer.stops[1]["charging_s"] == pytest.approx((25 - flat.lowest_charge_pct) / 100 * 15 / 8 * 3600, abs=2)


def test_reordering_visits_the_charger_in_time(road, small_battery):
    how = {"truck": small_battery, "start_charge_pct": 45, "depart": None, "reorder": True}
    tour = drive(road, "bacb", how, charge_kw=[0, 0, 50, 0], drop_t=[0, 5, 0, 0])
    assert ([stop["name"] for stop in tour.stops], tour.warnings) == (list("bcab"), [])
    assert "The battery falls to" in tour.orders["given"]["error"]


def test_a_route_warns_of_its_reserve(road, small_battery):
    town, network = road
    ends, how = (town.at("a"), town.at("b")), {"truck": small_battery, "start_charge_pct": 30}
    assert "below its reserve of 10%" in network.route(*ends, **how).warnings[0]
    assert "below its reserve of 10%" in network.matrix([ends[0]], [ends[1]], **how).warnings[0]
    assert network.route(*ends, reserve_pct=0, **how).warnings == []
    with pytest.raises(pgeco.InputError, match="reserve_pct"):
        network.route(*ends, reserve_pct=101, **how)


def test_the_electric_round_of_andorra_charges_during_its_long_stop(db, data, name):
    folder = data / "andorra"
    network = db.import_network(
        name, osm=folder / "andorra-2026.osm.pbf", dem=folder / "N42E001.hgt.zip", covered_only=True
    )
    tour = network.tour(data.parent / "cases/fleet/electric-round.csv", truck="electric19", start_charge_pct=65)
    assert [round(stop["charging_s"] / 60) for stop in tour.stops] == [0, 0, 60, 0, 0, 0, 0, 0]
    assert tour.lowest_charge_pct >= 10
