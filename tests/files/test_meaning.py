"""A column or a flag that changes the meaning is used or refused."""

import json
import zipfile
from datetime import datetime

import click
import geopandas
import numpy as np
import pandas
import pytest
import shapely

import pgeco
from pgeco import InputError, Point
from pgeco.cli import main
from pgeco.cli.options import refuse_repeats
from pgeco.files.areas import read_area
from pgeco.files.tables import Chosen
from pgeco.fleet.stops import read_orders
from pgeco.fleet.trip_table import read_trip_table
from pgeco.traces.reading import read_traces
from pgeco.trip.settings import SETTINGS, TripSettings

DEPOT, MARKET, QUAY = "30.5021,-40.5214", "30.5014,-40.4786", "30.4970,-40.5034"
MORNING = datetime(2026, 3, 2, 7, 30)


def trips(**columns):
    return pandas.DataFrame({"from": [DEPOT], "to": [MARKET]} | columns)


@pytest.mark.parametrize(
    ("columns", "given"),
    [
        ({"date": "2026-03-02", "time": "7:30"}, None),
        ({"Date": "2 March 2026", "Start time": "7:30 am"}, None),
        ({"date": 46083, "time": 0.3125}, None),
        ({"date": pandas.Timestamp(2026, 3, 2), "time": MORNING.time()}, None),
        ({"date": "02.03.26 07:30"}, None),
        ({"depart": 46083.3125}, None),
        ({"depart": "Mon, 02-Mar-26 07:30"}, None),
        ({"depart": "07:30"}, "2026-03-02 23:00"),
        ({"date": "2026-03-02"}, "2027-01-01 07:30"),
    ],
)
def test_a_departure_in_any_form(columns, given):
    read = read_trip_table(trips(**columns), [], defaults=TripSettings(depart=given))
    assert (read.own_settings, read.table.errors) == ([{"depart": MORNING}], {})


@pytest.mark.parametrize("cell", ["07:30", "2026-03-02", "46083", "2026-03-02 07:30Z", "730"])
def test_half_a_departure_is_refused(cell):
    assert "--column depart=" in read_trip_table(trips(depart=cell), []).table.errors[0]


def test_an_ambiguous_date_is_refused_until_its_order_is_given(cli, demo, tmp_path):
    trips(depart="03/04/2026 07:30").to_csv(file := tmp_path / "t.csv", index=False)
    assert "03/04/2026 the day or the month may come first" in cli("route", "demo", file, fails=True).stderr
    [row] = json.loads(cli("route", "demo", file, "--date-order", "dmy", "--json").stdout)
    assert row["arrive"].startswith("2026-04-03T07:3")
    assert read_trip_table(Chosen(file, date_order="mdy"), []).own_settings[0]["depart"].month == 3


def test_a_date_with_points_has_the_day_first_beside_any_other():
    rows = pandas.concat([trips(depart="02.03.2026 07:30"), trips(depart="3/14/2026 07:30")])
    assert [own["depart"].month for own in read_trip_table(rows, []).own_settings] == [3, 3]


def test_a_year_that_may_come_first_or_last_is_refused():
    doubtful = trips(depart="26-03-27 07:30")
    with pytest.raises(InputError, match="26-03-27 the day or the year may come first"):
        read_trip_table(doubtful, [])
    settled = pandas.concat([doubtful, trips(depart="02-04-27 07:30")])
    assert [own["depart"].year for own in read_trip_table(settled, []).own_settings] == [2027, 2027]


@pytest.mark.parametrize("name", [name for name, setting in SETTINGS.items() if setting.per_row])
def test_each_declared_setting_is_a_column(name):
    example = SETTINGS[name].example
    [own] = read_trip_table(trips(**{name: str(example)}), ["rigid12"]).own_settings
    assert TripSettings(**own) == TripSettings(**{name: example})


@pytest.mark.parametrize("names", [("Origin_Location", "Destination_Location"), ("from", "to")])
def test_coordinates_beat_the_names_of_places(names):
    table = pandas.DataFrame([["Depot", "Market", DEPOT, MARKET]], columns=[*names, "Org_lat_lon", "Des_lat_lon"])
    assert read_trip_table(table, []).ends == [(Point.parse(DEPOT), Point.parse(MARKET))]


def test_a_count_is_as_good_as_so_many_rows(demo):
    counted = pandas.DataFrame({"from": DEPOT, "to": [MARKET, QUAY], "payload_t": 9, "count": [3, 1]})
    repeated = counted.loc[[0, 0, 0, 1]].drop(columns="count")
    one, other = (demo.route_trips(table).attrs["totals"]["shortest"] for table in (counted, repeated))
    assert one.pop("summary") == other.pop("summary") and one == pytest.approx(other)
    one, other = (demo.report(table, truck="tractor40").to_dict()["total"] for table in (counted, repeated))
    assert one == other
    with pytest.raises(InputError, match="whole numbers under 'count'"):
        demo.report(counted.assign(count=0.5), truck="tractor40")


def test_a_workbooks_totals_count_each_trip(demo, tmp_path):
    counted = pandas.DataFrame({"from": DEPOT, "to": [MARKET, QUAY], "payload_t": 9, "frequency": [3, 1]})
    routed = demo.route_trips(counted)
    pgeco.write_table(routed, tmp_path / "counted.xlsx")
    total = pandas.read_excel(tmp_path / "counted.xlsx").iloc[-1]
    assert total.co2_kg == pytest.approx(routed.attrs["totals"]["shortest"]["co2_kg"], abs=1e-3)
    assert total.length_m == pytest.approx(routed.length_m @ [3, 1], abs=0.1)
    assert (total["from"], total.used_count) == ("Total, by used_count", 4)

    pgeco.write_table(routed.astype({"used_count": str}), tmp_path / "own.xlsx")
    total = pandas.read_excel(tmp_path / "own.xlsx").iloc[-1]
    assert (total["from"], total.co2_kg) == ("Total", pytest.approx(routed.co2_kg.sum(), abs=1e-3))


def test_a_report_says_that_it_uses_the_order(demo, caplog):
    caplog.set_level("INFO", "pgeco")
    demo.report(trips(order="A7", payload_t=1), truck="tractor40")
    assert "'order' as reference; not used: none" in caplog.text


def test_orders_have_demands_and_windows():
    table = {"order": ["A", "B"], "gps": DEPOT, "Demand (kg)": [0, 800], "window_from": ["7:30", ""], "latest": "9:00"}
    first, second = read_orders(pandas.DataFrame(table), datetime(2026, 3, 2), datetime(2026, 3, 3))
    assert (first.name, first.window_from, first.window_to.hour) == ("A", MORNING, 9)
    assert (second.drop_kg, second.window_from) == (800, None)


def test_adblue_is_no_fuel(db, name):
    products = ["Diesel", "AdBlue", "Diesel B7", "Ad-Blue", "diesel"]
    fills = pandas.DataFrame({"odometer_km": [0, 400, 1000, 1400, 2000], "litres": [300, 21, 300, 21, 300]})

    def fit(**columns):
        how = {"base": "tractor40", "payload": "60%", "speed_kmh": 80}
        return db.calibrate_truck(name, odometer=fills.assign(**columns), **how)

    with pytest.raises(InputError, match="'product=Ware'"):
        fit(Ware=products)
    with pytest.raises(InputError, match="'product' names Diesel, Screenwash"):
        fit(product=["Diesel", "Screenwash", "Diesel", "Diesel", "Diesel"])
    fit(product=products)
    assert db.trucks().set_index("name").l_per_100km[name] == pytest.approx(30, abs=0.01)
    db.drop_truck(name)


def fixes(**columns):
    return pandas.DataFrame({"lat": 30.5, "lon": np.linspace(-40.52, -40.51, 4)} | columns)


def test_another_vehicle_has_another_trace():
    traces = read_traces(fixes(vehicle=["AA", "AA", "BB", "BB"], trip=1, time=[0, 45, 900, 945])).traces
    assert [(trace.trip, len(trace)) for trace in traces] == [("1 AA", 2), ("1 BB", 2)]


@pytest.mark.parametrize(
    "columns",
    [
        {"DATE": "260302", "TIME": ["073000", "073045", "073130", "073215"]},
        {"date": "2026-03-02", "time": [73000, 73045, 73130, 73215]},
        {"GPS Time": [f"Mon Mar 02 09:{at} GMT+02:00 2026" for at in ("30:00", "30:45", "31:30", "32:15")]},
    ],
)
def test_the_times_of_loggers(columns):
    [trace] = read_traces(fixes(**columns)).traces
    assert list(trace.time_s - pandas.Timestamp(MORNING).timestamp()) == [0, 45, 90, 135]


@pytest.mark.parametrize("step", [1, -1])
def test_a_clock_that_goes_back_is_named(step):
    times = [f"2026-10-25 02:{at}" for at in ("58:30", "59:15", "00:00", "00:45")]
    with pytest.raises(InputError, match="row 3: the clock goes back"):
        read_traces(fixes(time=times[::step]))


@pytest.mark.parametrize(
    ("text", "kind"), [("<kml><Placemark><gx:Track/></Placemark></kml>", "kml"), ("$GPRMC,073000.000,A\n", "nmea")]
)
def test_a_track_that_is_not_read_gets_the_command_that_converts_it(tmp_path, text, kind):
    (tmp_path / "track").write_text(text)
    with pytest.raises(InputError, match=f"gpsbabel -i {kind} "):
        read_traces(tmp_path / "track")


def commands(group=main, words=()):
    yield words, group
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, (*words, name))


def test_every_option_adds_up_or_is_refused_twice(cli):
    for words, command in commands():
        for option in command.params:
            if isinstance(option, click.Option) and not (option.multiple or option.is_flag):
                with pytest.raises(click.UsageError, match=f"{option.opts[-1]} is given 2 times"):
                    refuse_repeats(click.Context(main), main, [*words, *[option.opts[0], *"1" * option.nargs] * 2])
    assert "--to is given 2 times" in cli("route", "demo", "--to", DEPOT, f"--to={QUAY}", fails=True).stderr


def test_areas_to_avoid_add_up(cli, demo, tmp_path):
    near, far = shapely.box(-40.493, 30.491, -40.49, 30.495), shapely.box(-40.49, 30.51, -40.486, 30.513)
    geopandas.GeoSeries([near], crs=4326).to_file(tmp_path / "doc.kml", driver="KML")
    with zipfile.ZipFile(tmp_path / "near.kmz", "w") as archive:
        archive.write(tmp_path / "doc.kml", "doc.kml")
    (tmp_path / "far.geojson").write_text(shapely.to_geojson(far))
    files = [tmp_path / "near.kmz", tmp_path / "far.geojson"]
    assert read_area(files).equals(near | far)
    printed = cli("route", "demo", "--from", DEPOT, "--to", MARKET, *(f"--avoid={file}" for file in files), "--json")
    assert not shapely.geometry.shape(json.loads(printed.stdout)["geometry"]).intersects(near | far)


def test_a_frames_own_keys_and_rows_serve_in_python(demo):
    points = geopandas.points_from_xy([-40.5214, -40.4786], [30.5021, 30.5014])
    sites = geopandas.GeoDataFrame({"id": [7, 9], "name": ["Depot", "Market"]}, geometry=points, crs=4326)
    assert len(demo.matrix(sites).merge(sites, left_on="origin", right_on="id")) == 4
    for indexed in (sites.set_axis(["d", "m"]), sites.set_index("id"), sites.geometry.set_axis([5, 3])):
        assert list(demo.matrix(indexed).origin.unique()) == list(indexed.index)
    route = demo.route(sites[:1], sites[1:].to_crs(3857), baselines=False)
    assert route.length_m == pytest.approx(demo.route(DEPOT, MARKET, baselines=False).length_m)
    with pytest.raises(InputError, match=r"2 rows .* Give one row with one point"):
        demo.reach(sites, co2_kg=1)


def test_a_logger_marks_its_hemispheres():
    logged = pandas.DataFrame({"TIME": ["073000"], "LATITUDE N/S": "30.502100N", "LONGITUDE E/W": "040.521400W"})
    [trace] = read_traces(logged).traces
    assert (trace.lat[0], trace.lon[0]) == (30.5021, -40.5214)
