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


def test_a_blank_among_given_payloads_is_refused_unless_one_is_given(demo):
    table = pandas.DataFrame({"from": DEPOT, "to": MARKET, "payload_kg": [0, None]})
    trips = demo.route_trips(table)
    assert trips.used_payload_kg[0] == 0 and "payload_kg is empty. Give it" in trips.error[1]
    assert demo.route_trips(table, payload="2t").used_payload_kg.tolist() == [0, 2000]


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


@pytest.fixture(scope="module")
def driven(demo):
    """Five trips with the litres and the kilometres of tractor40."""
    rows = []
    for origin, destination in [(DEPOT, MARKET), (MARKET, QUAY), (QUAY, DEPOT), (MARKET, DEPOT), (DEPOT, QUAY)]:
        route = demo.route(origin, destination, payload="9t", path="fastest", speed="limit", baselines=False)
        rows.append((origin, destination, 9, route.fuel_l, route.length_m / 1000))
    return pandas.DataFrame(rows, columns=["from", "to", "payload_t", "litres", "km"])


def as_rounds(trips):
    """Each trip as a round of two stops, with its totals on the second."""
    trips = trips.assign(round=[f"R{number}" for number in trips.index])
    starts = trips[["round", "from", "payload_t"]].set_axis(["round", "coordinates", "pickup_t"], axis=1)
    ends = trips.drop(columns=["from", "payload_t"]).rename(columns={"to": "coordinates"})
    return pandas.concat([starts, ends], ignore_index=True)


@pytest.mark.parametrize("kind", ["trips", "rounds"])
def test_the_logged_distance_counts_or_nothing_is_stored(db, driven, name, kind):
    def fit(log):
        table = log if kind == "trips" else as_rounds(log)
        return db.calibrate_truck(name, base="tractor40", network="demo", replace=True, **{kind: table})

    for factor in (2, 1 / 1.609):
        with pytest.raises(pgeco.InputError, match=f"is {factor:.2f} times the routed"):
            fit(driven.assign(km=factor * driven.km))
    assert name not in set(db.trucks().name)

    longer = driven.assign(km=1.4 * driven.km, litres=1.4 * driven.litres)
    in_miles = longer.assign(Miles=longer.km / 1.609344).drop(columns="km")
    for log, left_out in [
        (longer, []),
        (in_miles, []),
        (longer.assign(km=longer.km * [1, 2, 1, 1, 1]), [1]),
        (longer.assign(km=longer.km.mask(longer.index == 2)), [2]),
    ]:
        found = fit(log)
        l_per_100km = db.trucks().set_index("name").l_per_100km
        assert l_per_100km[name] == pytest.approx(l_per_100km["tractor40"], rel=2e-3)
        assert found.trips.error.notna().to_numpy().nonzero()[0].tolist() == left_out
    db.drop_truck(name)


def test_the_distances_of_legs_are_not_taken_for_their_rounds(db, driven, name):
    stops = as_rounds(driven)
    how = {"base": "tractor40", "network": "demo", "rounds": stops.assign(km=stops.km.fillna(0))}
    with pytest.raises(pgeco.InputError, match="Give its total once"):
        db.calibrate_truck(name, **how)
    assert db.calibrate_truck(name, columns={"distance": ""}, **how).base_error_pct < 0.1
    db.drop_truck(name)


def test_a_users_own_file_is_replaced_only_on_request(cli, db, demo, driven, tmp_path):
    week, accounts, mine = tmp_path / "w.xlsx", tmp_path / "accounts.xlsx", tmp_path / "mine.toml"
    for book in (week, accounts):
        driven[:1].to_excel(book, index=False)
    mine.write_text('name = "mine"  # Our own notes\n')
    before = [file.read_bytes() for file in (week, accounts, mine)]
    report = demo.report(week, truck="tractor40")
    with pytest.raises(pgeco.InputError, match="read as input"):
        report.to_file(week, overwrite=True)
    for write in (lambda: report.to_file(accounts), lambda: db.write_truck("tractor40", mine)):
        with pytest.raises(pgeco.InputError, match="overwrite=True"):
            write()
    commands = [["report", "demo", week, "--truck", "hdd", "-o", accounts], ["truck", "show", "hdd", "-o", mine]]
    assert all("--overwrite" in cli(*command, fails=True).stderr for command in commands)
    assert [file.read_bytes() for file in (week, accounts, mine)] == before

    report.to_file(accounts, overwrite=True)
    db.write_truck("tractor40", mine, overwrite=True)
    for command in commands:  # Both files are now pgeco's own.
        cli(*command)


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
    one_way, said = run(text, f"{load} --column speed=speed_kmh_median --column direction=lane")
    assert "Warning" not in said and sql.execute(recorded, [name]).fetchone() == ("speed_kmh_median",)
    assert 2 * one_way["arc_count"] == both_ways["arc_count"]
    assert run("osm_way_id,dir,speed_kmh\n7,forward,0", load)[0]["closed_arc_count"] == one_way["arc_count"]
    demo.drop_traffic(name)
