"""`pgeco drive`: a course from a file, with no network."""

import json

import numpy as np
import pandas as pd
import psycopg
import pytest

import pgeco
from pgeco.trip.settings import SETTINGS, taken_by

HILL = {
    "distance_m": [0, 1200, 3000, 4500, 6000],
    "limit_kmh": [50, 80, 80, 50, 50],
    "grade": [0, 0.03, -0.04, 0, 0],
    "stop_s": [0, 30, 0, 0, 0],
}
PLAIN = pd.DataFrame(HILL).to_csv(index=False)
SAVED_AS = {
    "vecto.vdri": "# VECTO 3, a hill\n<s>,<v>,<grad>,<stop>,HW\n0,0,0,0,0\n1,50,0,0,0\n1200,0,3,30,0\n1201,80,3,0,0\n"
    "# the crest, at last, and, then, down, again\n3000,80,-4,0,1\n4500,50,0,0,0\n6000,0,0,0,0\n",
    "units.vdri": "s [m],v [km/h],stop [s],grad [%]\r\n500,50,0,0\r\n1700,0,30,0\r\n1700,80,0,3\r\n3500,80,0,-4\r\n"
    "5000,50,0,0\r\n6500,0,0,0\r\n",
    "german.csv": "Hill road\nDistance (km);Speed limit (km/h);Gradient (%);Stop (min)\n0;50;0;\n1,2;80;3,0;0,5\n"
    "3;80;-4;\n4,5;50;0;\n6;;;\n",
    "percent.csv": "distance_m,limit_mph,grade,stop_s\n0,31.0686,0,\n1200,49.7097,3%,30\n3000,49.7097,-4.0 %,\n"
    "4500,31.0686,0%,\n6000\n",
}


@pytest.fixture
def hill(tmp_path):
    (tmp_path / "hill.csv").write_text(PLAIN)
    return tmp_path / "hill.csv"


def test_the_command_python_and_sql_agree(cli, db, sql, hill):
    out = hill.with_name("pieces.csv")
    answer = json.loads(cli("drive", hill, "--payload", "20t", "--within", "4%", "--json", "-o", out).stdout)
    assert answer == db.drive(pd.DataFrame(HILL), payload="20t", within="4%").to_dict()
    pieces, totals = pd.read_csv(out), ["time_s", "fuel_l", "co2_kg"]
    assert list(pieces)[:6] == ["seq", "from_m", "to_m", "from_kmh", "to_kmh", "action"]
    assert pieces[totals].sum().to_dict() == pytest.approx({key: answer[key] for key in totals})
    assert (answer["length_m"], answer["payload_kg"], answer["truck"]) == (6000, 20_000, "tractor40")

    query = """SELECT sum(time_s), sum(co2_kg) FROM pgeco.drive_course(
                   %s::float8[], %s::float8[], %s::float8[], %s::float8[], payload_kg => 20000, speed => 'limit')"""
    time_s, co2_kg = sql.execute(query, [list(map(float, values)) for values in HILL.values()]).fetchone()
    ordinary = answer["baselines"]["fastest"]
    assert 1.03 * time_s < answer["time_s"] <= 1.04 * time_s + 1e-6
    assert ordinary["extra_time_s"] == pytest.approx(answer["time_s"] - time_s)
    assert ordinary["co2_saved_pct"] == pytest.approx(100 * (1 - answer["co2_kg"] / co2_kg))
    assert ordinary["co2_saved_pct"] > 5


@pytest.mark.parametrize("file", SAVED_AS)
def test_a_course_is_the_same_however_it_is_saved(db, hill, file):
    hill.with_name(file).write_text(SAVED_AS[file], newline="")
    plain, other = db.drive(hill, speed="limit"), db.drive(hill.with_name(file), speed="limit")
    for key in ("length_m", "time_s", "fuel_l"):
        assert getattr(other, key) == pytest.approx(getattr(plain, key), rel=1e-4)


def test_a_row_for_each_metre_is_the_same_course_in_few_pieces(db):
    rows = pd.DataFrame(HILL).set_index("distance_m").reindex(range(6001)).fillna({"stop_s": 0}).ffill().reset_index()
    plain, dense = db.drive(pd.DataFrame(HILL), speed="limit"), db.drive(rows, speed="limit")
    assert (dense.time_s, dense.fuel_l) == pytest.approx((plain.time_s, plain.fuel_l), rel=2e-3)
    assert len(dense.pieces) < 600


def test_short_rows_keep_their_stops_their_limits_and_their_heights(db):
    rows = pd.DataFrame({"distance_m": range(2001), "limit_kmh": 50.0, "grade": np.resize([0.06, 0], 2001)})
    rows.loc[[607, 1208], "limit_kmh"] = 0, 20
    pieces = db.drive(rows, speed="limit").pieces.set_index("to_m")
    assert pieces.to_kmh[[607, 1208, 1209]].tolist() == pytest.approx([0, 20, 20])
    assert pieces.fuel_l.sum() == pytest.approx(db.drive(rows.assign(grade=0.03), speed="limit").fuel_l, rel=5e-3)


@pytest.mark.parametrize("row", [0, 1, 2])
def test_the_truck_stands_for_each_stop(db, row):
    rows = pd.DataFrame({"distance_m": [0, 500, 1000], "limit_kmh": 50, "stop_s": [1, 1, 1]})
    before = db.drive(rows)
    rows.loc[row, "stop_s"] += 600
    assert db.drive(rows).time_s == pytest.approx(before.time_s + 600)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("<t>,<v>,<grad>\n0,0,0\n1,3,0\n", "speeds by time is no course"),
        ("distance_m,limit_kmh,grade\n0,50,5\n900,50,0\n", "line 2: grade is '5', which is a slope of 500%"),
        ("distance_m,limit_kmh,slope\n0,50,0.3\n900,50,0\n", "'slope' has no unit"),
        ("distance,limit_kmh\n0,50\n9,50\n", "--column distance_km='distance'"),
        ("distance_m,limit_kmh,grade\n0,50,2%\n400,50,0.3\n900,50,0\n", "line 3: grade is '0.3'. Give it with %"),
        ("A title\ndistance_m,limit_kmh\n0,50\n900,50\n400,50\n", "line 5: distance_m falls to 400"),
        ("distance_m,limit_kmh\n500,50\n500,60\n500,50\n", "ends where it starts"),
        ("distance_m,limit_kmh\n0,50\n400,\n900,50\n", "line 3: limit_kmh is empty"),
        ("distance_m,limit_kmh\n#REF!,50\n400,50\n900,50\n", "line 2: distance_m is '#REF!'"),
        ("distance_m,limit_kmh\n0,0\n900,50\n", "No part of the course has a limit"),
        ("distance_m,limit_kmh,grade\n0,50,0\n", "at least two rows"),
        ("distance_m,limit_kmh,stop_s\n0,50,-3\n900,50,0\n", "line 2: stop_s is '-3'"),
    ],
)
def test_a_bad_course_is_refused_with_its_fault(cli, hill, text, words):
    hill.write_text(text)
    assert words in cli("drive", hill, fails=True).stderr


def test_grades_under_an_unknown_header_are_not_overlooked(cli, hill):
    hill.write_text(PLAIN.replace("grade", "Steigung"))
    assert "taken as level" in cli("drive", hill).stderr
    assert "taken as level" not in cli("drive", hill, "--column", "grade=Steigung").stderr


def test_a_flat_battery_is_told_and_prices_are_for_its_energy(db, hill):
    driven = db.drive(hill, truck="electric40", start_charge_pct=1, hourly_cost=36, fuel_price=0.3)
    assert driven.charge_pct == pytest.approx(1 - 100 * driven.energy_kwh / db.truck("electric40")["battery_kwh"])
    assert driven.cost == pytest.approx(driven.time_s / 100 + 0.3 * driven.energy_kwh)
    assert "runs flat after 1." in driven.warnings[0]
    assert db.drive(hill, truck="electric40").warnings == []
    with pytest.raises(pgeco.OverloadError):
        db.drive(hill, truck="electric40", payload="30t")


def test_settings_that_need_a_map_are_refused(sql):
    taken = "truck payload speed within min_cruise_kmh hourly_cost fuel_price start_charge_pct reserve_pct"
    assert taken_by("drive_course") == taken.split(), "a setting that a course has no use for needs not_for=_NO_MAP"
    for name in SETTINGS.keys() - {*taken.split(), "path"}:
        options = json.dumps({SETTINGS[name].sql_key or name: SETTINGS[name].example})
        with pytest.raises(psycopg.Error, match=f"takes no {name}"):
            sql.execute("SELECT pgeco.drive_course('{0,900}', '{50,50}', options => %s::jsonb)", [options])
