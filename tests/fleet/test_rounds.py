"""Several rounds in one table, and the times of a round."""

import json
from datetime import datetime, timedelta

import pandas
import psycopg
import pytest

import pgeco
from tests.support.maps import Map

DEPART = datetime(2026, 3, 2, 7, 0)


@pytest.fixture(scope="module")
def street(load):
    """Flat. From a by b to c, where the direct road from b to c is shut from 8 to 10."""
    town = Map(a=(0, 0), b=(1000, 0), c=(2000, 0), m=(1500, 800), z=(2300, 0))
    town.way("ab").way("bc", name="School Street", **{"hgv:conditional": "no @ (08:00-10:00)"}).way("bmc").way("cz")
    return town, load(town)


def stops(town, nodes, **columns):
    points = [town.at(node) for node in nodes]
    return pandas.DataFrame(
        {"name": list(nodes), "lat": [p.lat for p in points], "lon": [p.lon for p in points]} | columns
    )


@pytest.fixture(scope="module")
def two(street):
    return stops(
        street[0],
        "abaz",
        route=["R1", "R1", "R/2", "R/2"],
        truck=["rigid12", "", "Tractor40", "tractor40"],
        pickup=["100%", "", "100%", ""],
    )


def test_each_round_has_its_own_truck(street, two):
    network = street[1]
    tours = network.tours(two)
    assert [(t.round, t.truck, t.payload_kg) for t in tours] == [("R1", "rigid12", 5500), ("R/2", "tractor40", 25000)]
    alone = network.tour(two[2:].drop(columns=["route", "truck"]), truck="tractor40")
    assert (alone.round, alone.co2_kg) == (None, tours[1].co2_kg)
    with pytest.raises(pgeco.InputError, match=r"2 rounds.*tours\(\)"):
        network.tour(two)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"round": ["x", "y", "x", "y"]}, {"x": "ac", "y": "bz"}),
        ({"Route ID": ["x", "", "y", ""]}, {"x": "ab", "y": "cz"}),
        ({"round": "x", "date": ["Mon", "Mon", "Tue", "Tue"]}, {"x Mon": "ab", "x Tue": "cz"}),
        ({"round": ["x", "x", "y", "y"], "seq": [2, 1, 9, 10]}, {"x": "ba", "y": "cz"}),
        ({"date": ["2026-03-14", "14/03/2026", "2026-03-15", ""]}, {"2026-03-14": "ab", "2026-03-15": "cz"}),
        ({"vehicle": ["AA", "BB", "aa", "BB"], "truck": "rigid12"}, {"AA": "ac", "BB": "bz"}),
        ({"round": "x", "truck": ["rigid12", "", "hdd", ""]}, {"x rigid12": "ab", "x hdd": "cz"}),
        ({"seq": ["1", "10", "2", "3"]}, {None: "aczb"}),
        ({"seq": [2, 1, 1, 3]}, {None: "abcz"}),
        ({"route": ["A1", "A2", "B7", "M6"], "truck": "AB-12-CD", "service": "express"}, {None: "abcz"}),
    ],
)
def test_rows_fall_into_rounds(street, columns, expected):
    town, network = street
    tours = network.tours(stops(town, "abcz", **columns), truck="tractor40", payload="1t")
    assert {tour.round: "".join(stop["name"] for stop in tour.stops) for tour in tours} == expected


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"truck": ["rigid12", "rigid12", "hdd"]}, "row 3: the round 'hdd' has only this stop"),
        ({"truck": ["rigid12", "rigid21", ""]}, "row 2: there is no truck 'rigid21'. Did you mean 'rigid12'"),
        ({"round": ["x", "x", "X"]}, "row 3: the round 'X' has only this stop"),
        ({"round": ["", "x", "x"]}, "row 1: round is empty"),
        ({"depart": ["2026-02-30 07:00", "", ""]}, "row 1: depart is '2026-02-30 07:00'"),
        ({"depart": ["07:00", "08:00", ""]}, "row 2: depart gives this round a second departure"),
        ({"window_to": ["", "soon", ""]}, "row 2: window_to is 'soon'.* --column window_to="),
        ({"window": ["", "8 to 12", ""]}, "row 2: window is '8 to 12'. Write it as 08:00-12:00"),
        ({"window_from": "2026-03-02 09:00", "window_to": "2026-03-02 08:00"}, "row 1: the window ends at .* before"),
        ({"charge_kw": ["", "150000", ""]}, "row 2: charge_kw is '150000'. Give a number from 0 to 4000"),
        ({"count": 2}, "'count' counts trips"),
        ({"service": ["", "15", ""]}, "row 2: service is '15'. Give a time"),
        ({"service_min": ["", "1:30", ""]}, "row 2: service_min is '1:30'"),
        ({"service_min": ["", "-5", ""]}, "row 2: service_min is '-5'"),
        ({"service_min": 1, "service_h": 1}, "both 'service_min' and 'service_h'"),
    ],
)
def test_a_mistake_names_its_row(street, columns, words):
    town, network = street
    with pytest.raises(pgeco.InputError, match=words):
        network.tours(stops(town, "abc", **columns), payload="1t", depart=DEPART)


def test_the_command_writes_and_saves_each_round(street, two, cli, tmp_path):
    network = street[1]
    two.to_csv(tmp_path / "stops.csv", index=False)
    result = cli("tour", network.name, tmp_path / "stops.csv", "-o", tmp_path / "day.gpx", "--save", "day")
    assert {file.name for file in tmp_path.glob("*.gpx")} == {"day-R1.gpx", "day-R-2.gpx"}
    saved = network.saved_routes()
    assert dict(zip(saved.name, saved.truck, strict=True)) == {"day-R1": "rigid12", "day-R-2": "tractor40"}
    assert result.stdout.split()[-1] == f"{saved.co2_kg.sum():.2f}"
    found = json.loads(cli("tour", network.name, tmp_path / "stops.csv", "--json").stdout)
    assert found == {"rounds": [tour.to_dict() for tour in network.tours(two)]}

    two.to_csv(tmp_path / "day-R1.csv", index=False)
    refused = cli("tour", network.name, tmp_path / "day-R1.csv", "-o", tmp_path / "day.csv", fails=True)
    assert "would overwrite" in refused.stderr


@pytest.mark.parametrize(
    ("columns", "keywords"),
    [
        ({"Service (min)": [45, 10, 30, 99]}, {"depart": DEPART}),
        ({"service": ["", "0:10:00", "0,5 h", ""], "depart": ["2026-03-02 07:00", "", "", ""]}, {}),
        ({"service_s": [None, 600, None, None]}, {"depart": DEPART, "service_min": 30}),
    ],
)
def test_arrivals_count_the_stops_between(street, columns, keywords):
    town, network = street
    tour = network.tour(stops(town, "abbz", **columns), payload="1t", **keywords)
    first_s, _, last_s = tour.legs.time_s
    departures_s, arrivals_s = [0, first_s + 600, first_s + 2400], [first_s, first_s + 600, first_s + 2400 + last_s]
    for written, seconds in ((tour.legs.depart, departures_s), (tour.legs.arrive, arrivals_s)):
        assert list(written) == [(DEPART + timedelta(seconds=round(each))).isoformat() for each in seconds]
    assert tour.to_dict()["arrive"] == tour.stops[-1]["arrive"] == tour.legs.arrive.iloc[-1]


@pytest.mark.parametrize(("service_min", "is_open"), [(30, True), (90, False), (200, True)])
def test_a_leg_meets_the_bans_of_its_own_time(street, sql, service_min, is_open):
    town, network = street
    tour = network.tour(stops(town, "abz"), payload="1t", depart=DEPART, service_min=service_min)
    assert any(step["name"] == "School Street" for step in tour.steps) == is_open
    query = "SELECT * FROM pgeco.tour_summary(%s, %s::text[]::geometry[], payload_kg => 1000, options => %s)"
    values = [network.name, [town.at(node).ewkt for node in "abz"]]
    for service_s in (60 * service_min, [0, 60 * service_min, None]):
        options = json.dumps({"depart": DEPART.isoformat(), "service_s": service_s})
        legs = sql.cursor(row_factory=psycopg.rows.dict_row).execute(query, [*values, options]).fetchall()
        assert [leg["co2_kg"] for leg in legs] == pytest.approx(list(tour.legs.co2_kg))
        assert [leg["arrive"].isoformat() for leg in legs] == list(tour.legs.arrive)
    with pytest.raises(psycopg.Error, match="a list of 3"):
        sql.execute(query, [*values, '{"service_s": [1, 2]}'])


@pytest.mark.parametrize("depart", ["08:30", "09:52"])
def test_an_early_truck_waits_at_the_stop_before_a_street_that_is_still_shut(street, depart):
    town, network = street
    table = stops(town, "abz", window_from=["", "", "10:00"], service_min=5)
    table.loc[2, "lon"] = (town.at("b").lon + town.at("c").lon) / 2  # In School Street.
    tour = network.tour(table, payload="1t", depart=f"2026-03-02T{depart}")
    assert tour.stops[2]["snap_m"] < 25
    assert "10:00" < tour.stops[2]["arrive"][11:] < "10:05"


def test_a_round_carries_its_charge_from_leg_to_leg(street, cli, tmp_path):
    town, network = street
    table = stops(town, "azbba", drop_t=[0, 1, 1, 1, 0])
    tour = network.tour(table, truck="electric19", payload="3t", start_charge_pct=50, depart="2027-03-08T14:00")
    assert list(tour.legs.charge_pct) == pytest.approx(list(50 - 100 * tour.legs.energy_kwh.cumsum() / 254))
    assert tour.warnings == []
    table.to_csv(tmp_path / "stops.csv", index=False)
    flags = ["--truck", "electric19", "--payload", "3t", "--start-charge-pct", "50", "--reorder"]
    printed = cli("tour", network.name, tmp_path / "stops.csv", *flags).stdout
    assert ("charge" in printed, "kWh" in printed, "fuel L" in printed) == (True, True, False)


@pytest.mark.parametrize("start", [{}, {"start_charge_pct": 100}])
def test_a_round_says_where_it_runs_flat_though_each_leg_alone_would_do(db, street, name, start):
    town, network = street
    db.add_truck({"name": name, "base": "electric19", "battery_kwh": 2.5})
    tour = network.tour(stops(town, "azaza"), truck=name, payload="3t", **start)
    assert tour.legs.energy_kwh.max() < 2.5 < tour.legs.energy_kwh[:2].sum()
    assert "Stop 3 (a) is out of reach" in tour.warnings[-1]
    lacking_kwh = float(tour.warnings[-1].split()[-3])
    assert lacking_kwh == pytest.approx(tour.energy_kwh - 2.5 * start.get("start_charge_pct", 90) / 100, abs=0.11)
    db.drop_truck(name)


def test_litres_and_kwh_are_totalled_apart(street, two, cli, tmp_path):
    mixed = two.assign(truck=["electric19", "", "rigid12", ""])
    mixed.to_csv(tmp_path / "stops.csv", index=False)
    electric, diesel = street[1].tours(mixed)
    *_, fuel_l, kwh, _ = cli("tour", street[1].name, tmp_path / "stops.csv").stdout.split()
    assert (fuel_l, kwh) == (f"{diesel.fuel_l:.2f}", f"{electric.energy_kwh:.2f}")


@pytest.mark.parametrize("written", ["14/03/2026 07:30", "3/14/2026 7:30 AM", "14.03.2026 07:30", "2026/03/14 07:30"])
def test_a_departure_is_read_as_a_spreadsheet_saves_it(street, written):
    town, network = street
    table = stops(town, "abz", round=["São", "Sa\u0303o", ""], depart=[written, "", ""])
    assert network.tour(table, payload="1t").depart == datetime(2026, 3, 14, 7, 30)


@pytest.mark.parametrize("written", ["03/04/2026 07:30", "14/03/2026 07:30 UTC", "late: 7:30", "07:30", "2026-03-14"])
def test_a_doubtful_departure_is_not_guessed(street, written):
    town, network = street
    with pytest.raises(pgeco.InputError, match=written[:10]):
        network.tour(stops(town, "ab", depart=[written, ""]), payload="1t")


def test_an_unknown_truck_is_named_in_the_errors_fields(street):
    town, network = street
    with pytest.raises(pgeco.UnknownNameError) as raised:
        network.tour(stops(town, "ab", truck=["hdd", "hdx"]), payload="1t")
    assert (raised.value.kind, raised.value.name) == ("truck", "hdx")


@pytest.mark.parametrize("more", [{}, {"Run": "A"}])
@pytest.mark.parametrize("date", ["2026-03-16", "16/03/2026"])
def test_a_start_time_takes_its_day_from_the_date(street, date, more):
    columns = {"Date": [date, "", ""], "Start time": ["7:00", "", ""], "Time on site (min)": [0, 20, 0]}
    tour = street[1].tour(stops(street[0], "aba", **columns, **more), payload="1t")
    assert tour.depart == datetime(2026, 3, 16, 7)
    assert (tour.arrive - tour.depart).total_seconds() == pytest.approx(tour.time_s + 1200, abs=1)


def test_trucks_under_an_unknown_header_are_pointed_out(street, caplog):
    street[1].tour(stops(street[0], "ab", Fahrzeug="rigid12"), payload="1t")
    assert "--column 'truck=Fahrzeug'" in caplog.text


def test_the_page_of_a_reordered_round_has_its_name_saving_and_arrivals(street, tmp_path):
    town, network = street
    tour = network.tour(stops(town, "azbca", round="R7"), payload="1t", reorder=True, depart=DEPART)
    network.write_page(tour, tmp_path / "round.html")
    page = (tmp_path / "round.html").read_text(encoding="utf-8")
    assert "Round R7" in page
    assert f"({tour.orders['given']['co2_saved_pct_expected']:.1f}%) against your own order of stops" in page
    assert f"<td>{tour.arrive:%H:%M}</td>" in page
