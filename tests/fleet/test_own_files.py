"""A fleet's own files, through the commands."""

import json

import openpyxl
import pandas
import pytest

import pgeco

DEPOT, MARKET, QUAY = "30.5021,-40.5214", "30.5014,-40.4786", "30.4970,-40.5034"
ENDS = "from_lat,from_lon,to_lat,to_lon"


@pytest.fixture
def run(cli, demo, tmp_path):
    """Run a command in which FILE holds this text. Returns its JSON and its messages."""

    def with_file(text, command):
        (tmp_path / "t.csv").write_text(text)
        result = cli(*(tmp_path / "t.csv" if word == "FILE" else word for word in command.split()), "--json")
        return json.loads(result.stdout), result.stderr

    return with_file


def test_an_empty_payload_or_truck_names_its_lines_and_what_was_used(run):
    trip = f"{DEPOT},{MARKET}"
    text = f"{ENDS},payload_kg,truck\n{trip},0,rigid12\n{trip},,tractor40\n{trip},5,\n{trip},,tractor40"
    rows, said = run(text, "route demo FILE")
    assert [row["used_payload_kg"] for row in rows] == [0, 15000, 5, 15000]
    assert "lines 3, 5: payload_kg is empty, so the trip carries 15 t" in said
    assert "line 4: truck is empty, so the trip takes hdd" in said


def test_the_fleets_own_columns_are_kept_though_they_have_a_settings_name(run):
    text = f"{ENDS},Tonnes,speed,path,truck,traffic\n{DEPOT},{MARKET},24,62,via A28,AB-12-CD,heavy"
    [row], said = run(text, "route demo FILE --truck tractor40 --column traffic=")
    assert (row["used_truck"], row["used_payload_kg"], row["speed"], row["error"]) == ("tractor40", 24000, "62", None)
    assert "'Tonnes' as payload; not used: 'speed', 'path', 'truck', 'traffic'." in said


def test_a_slip_in_a_setting_is_still_refused(demo):
    for own in ({"speed": "dinamic"}, {"truck": "tractor4"}, {"path": "fastst"}):
        [error] = demo.route_trips(pandas.DataFrame([{"from": DEPOT, "to": MARKET} | own])).error
        assert next(iter(own.values())) in error


def test_each_command_takes_a_sheet_and_a_column(cli, demo, tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "week.xlsx"
    for day, tonnes, end in (("Mon", 1, MARKET), ("Tue", 2, QUAY)):
        sheet = book.create_sheet(day)
        for row in (["name", "Here", "to", "Qty"], [day, DEPOT, end, tonnes], ["End", end, DEPOT, 0]):
            sheet.append(row)
    book.save(path)

    def printed(command, *columns, more="--json"):
        return cli(command, "demo", path, "--sheet", "Tue", *(f"--column={each}" for each in columns), more).stdout

    assert json.loads(printed("route", "from=Here", "payload_t=Qty"))[0]["used_payload_kg"] == 2000
    assert json.loads(printed("tour", "coordinates=Here", "pickup_t=Qty"))["payload_kg"] == 2000
    assert "\nTue,Mon," in printed("matrix", "coordinates=Here", more="--to-sheet=Mon")
    assert "as in --column" in cli("route", "demo", path, "--column", "Qty", fails=True).stderr
    assert "for a table" in cli("route", "demo", "--from", DEPOT, "--to", QUAY, "--sheet", "Tue", fails=True).stderr


@pytest.mark.parametrize(
    ("header", "factors", "words"),
    [
        ("distance_km", [2, 2, 2, 2], "is 2.00 times"),
        ("Miles", [1 / 1.609344] * 3 + ["n/a"], None),
        ("km", [1, 1.8, 1, 0.7], "line 3: the logged distance"),
    ],
)
def test_a_logged_distance_is_set_against_the_routed_one(run, demo, name, header, factors, words):
    lines = [f"{ENDS},payload_t,litres,{header}"]
    for ends, factor in zip([(DEPOT, MARKET), (MARKET, QUAY), (QUAY, DEPOT), (MARKET, DEPOT)], factors, strict=True):
        route = demo.route(*ends, truck="tractor40", payload="9t", path="fastest", speed="limit", baselines=False)
        logged = factor if isinstance(factor, str) else round(factor * route.length_m / 1000, 4)
        lines.append(f"{ends[0]},{ends[1]},9,{route.fuel_l:.4f},{logged}")
    fit, said = run("\n".join(lines), f"truck calibrate {name} --base tractor40 --network demo --trips FILE")
    assert fit["fitted_trips"] + fit["held_out_trips"] == 4
    assert words in said if words else "Warning" not in said


def test_a_gross_weight_leaves_the_capacity(db, name):
    truck = {"name": name, "base": "tractor40", "gross_weight_kg": "44 t"}
    assert db.add_truck(truck)["capacity_kg"] == 44000 - db.truck("tractor40")["curb_weight_kg"]
    assert db.add_truck(truck | {"curb_weight_kg": 14000}, replace=True)["capacity_kg"] == 30000
    for wrong, words in (
        ({"capacity_kg": 44000}, "Keep one"),
        ({"gross_weight_kg": 44}, "more than the curb weight"),
        ({"max_weight_kg": 44000}, "Use gross_weight_kg for"),
    ):
        with pytest.raises(pgeco.InputError, match=words):
            db.add_truck(truck | wrong, replace=True)


def test_the_choice_among_speeds_is_stated_and_recorded(run, demo, sql, name):
    text = "osm_way_id,speed_kmh_median,speed_kmh_mean,lane\n7,10,20,forward"
    load = f"traffic load demo FILE --as {name} --replace"
    recorded = "SELECT details #>> '{sources,0,columns,speed}' FROM pgeco.traffic_sets WHERE name = %s"
    both_ways, said = run(text, load)
    assert "the speed is 'speed_kmh_mean', and not 'speed_kmh_median'" in said and "'direction=lane'" in said
    assert sql.execute(recorded, [name]).fetchone() == ("speed_kmh_mean",)
    one_way, said = run(text, f"{load} --speed-column speed_kmh_median --column direction=lane")
    assert "Warning" not in said and sql.execute(recorded, [name]).fetchone() == ("speed_kmh_median",)
    assert 2 * one_way["arc_count"] == both_ways["arc_count"]
    assert run("osm_way_id,dir,speed_kmh\n7,forward,0", load)[0]["closed_arc_count"] == one_way["arc_count"]
    demo.drop_traffic(name)
