import json

import numpy as np
import pandas
import psycopg
import pytest

import pgeco
from pgeco.traces.periods import Period
from tests.support import processes
from tests.support.maps import Map
from tests.support.traces import drive_through

WEST, EAST = "ab", "ef"


@pytest.fixture(scope="module")
def city(load):
    """A main road from a to f, 9 km long, with signals at c and d. A twin and a side street lie beside each end."""
    town = Map(a=(0, 0), b=(1000, 0), c=(3000, 0), d=(5000, 0), e=(8000, 0), f=(9000, 0))
    town.nodes |= {"g": (0, 200), "h": (1000, 200), "i": (8000, 200), "j": (9000, 200)}
    town.nodes |= {"k": (0, -200), "l": (1000, -200)}
    for road in (WEST, "bcde", EAST, "aghb", "eijf"):
        town.way(road, maxspeed=60)
    town.way("aklb", highway="residential", maxspeed=60)
    town.tag("c", highway="traffic_signals").tag("d", highway="traffic_signals")
    return town, load(town, raster={"cell_m": 100})


@pytest.fixture
def name(name, city):
    yield name
    if name in set(city[1].traffic_sets().name):
        city[1].drop_traffic(name)


def passes(town, nodes, speed_kmh, at="2026-03-02T09:00Z", count=12, **driving):
    start = pandas.Timestamp(at)
    return pandas.concat(
        drive_through(town, nodes, speed_kmh, trip=f"{nodes} {at} {n}", start=start, noise_m=5, seed=n, **driving)
        for n in range(count)
    )


def speeds_kmh(sql, network, name):
    """By the id of the way, eastwards."""
    query = f"""SELECT osm_way_id, sum(length_m) / sum(length_m / speed_kmh)
                FROM pgeco_{network.name}.arcs a JOIN pgeco_{network.name}.traffic ON arc_id = a.id
                WHERE traffic = %s AND ST_X(ST_EndPoint(geom)) > ST_X(ST_StartPoint(geom)) GROUP BY 1"""
    return dict(sql.execute(query, [name]).fetchall())


def test_a_route_takes_the_time_that_the_traces_took(city, name):
    """The waits at the signals are in the learnt speeds, so real driving must not add them again."""
    town, network = city
    traces = passes(town, "bcde", 36, stands_s={"c": 40, "d": 40})
    network.learn_traffic(traces, name=name)
    route = network.route(town.at("b"), town.at("e"), truck="tractor40", speed="limit", traffic=name, baselines=False)
    assert route.time_s == pytest.approx(700 + 80, rel=0.03)


def test_undriven_roads_follow_similar_roads_nearby(cli, sql, city, name, tmp_path):
    town, network = city
    traces = [passes(town, WEST, 15), passes(town, EAST, 50), passes(town, "kl", 8, count=4)]
    pandas.concat(traces).to_csv(tmp_path / "fixes.csv", index=False)
    command = ["traffic", "learn", network.name, tmp_path / "fixes.csv", "--as", name]
    learnt = json.loads(cli(*command, "--json").stdout)
    kmh = speeds_kmh(sql, network, name)
    assert [kmh[1], kmh[3], kmh[6]] == pytest.approx([15, 50, 8], rel=0.1)
    assert [kmh[4], kmh[5]] == pytest.approx([15, 50], rel=0.2)
    assert (learnt["rows"], learnt["matched_rows"], learnt["covered_pct"]) == (28, 28, 100)
    assert learnt["driven_arc_count"] + learnt["inferred_arc_count"] == learnt["arc_count"] == len(network.arcs())
    assert learnt["driven_pct"] < 15

    assert "--replace" in cli(*command, fails=True).stderr
    assert f"The other {learnt['inferred_arc_count']} arcs take" in cli(*command, "--replace").stdout
    assert network.learn_traffic(passes(town, EAST, 25), name=name, merge=True).inferred_arc_count == 0
    assert speeds_kmh(sql, network, name) == kmh | {3: pytest.approx(25, rel=0.05)}


def test_a_delivery_is_not_traffic(city, name):
    town, network = city
    learnt = network.learn_traffic(passes(town, "bcd", 40, stands_s={"c": 400}, count=2), name=name)
    assert learnt.mean_speed_kmh == pytest.approx(40, rel=0.04)


@pytest.mark.parametrize(
    ("choice", "speed_kmh", "zone"),
    [
        ({"hours": "7-8"}, 20, "Europe/Rome"),
        ({"hours": "23-7"}, 50, "Europe/Rome"),
        ({"hours": "6", "timezone": "utc"}, 20, "UTC"),
        ({"days": "sat-sun"}, 50, "Europe/Rome"),
    ],
)
def test_hours_are_local_in_winter_and_summer(city, name, choice, speed_kmh, zone):
    town, network = city
    slow, quick = ["2026-01-05T06:30Z", "2026-07-06T05:30Z"], ["2026-01-04T05:30Z", "2026-07-03T22:30Z"]
    traces = [passes(town, WEST, kmh, at, count=1) for kmh, times in ((20, slow), (50, quick)) for at in times]
    learnt = network.learn_traffic(pandas.concat(traces), name=name, **choice)
    assert (learnt.mean_speed_kmh, learnt.timezone) == (pytest.approx(speed_kmh, rel=0.04), zone)
    assert learnt.rows == (1 if "timezone" in choice else 2)


def test_periods():
    period = Period.parse("7-9, 16:30–24", "Fri-Mon")
    assert list(np.flatnonzero(np.diff(period.minutes)) + 1) == [420, 540, 990]
    assert list(np.flatnonzero(period.days)) == [0, 4, 5, 6]
    assert Period.parse("0-24", None).is_always


@pytest.mark.parametrize(
    ("choice", "words"),
    [
        ({"hours": "7-25"}, "24-hour clock"),
        ({"hours": "7-7"}, "24-hour clock"),
        ({"days": "t"}, "mon-fri"),
        ({"timezone": "Europe/Lisboa"}, "europe/lisbon"),
        ({"hours": "1-2"}, "No fix"),
        ({"hours": "9", "timezone": "UTC"}, "name no zone"),
    ],
)
def test_a_bad_choice_stores_nothing(city, name, choice, words):
    town, network = city
    with pytest.raises(pgeco.InputError, match=words):
        network.learn_traffic(passes(town, WEST, 20, "2026-03-02T09:00", count=1), name=name, **choice)
    assert network.traffic_sets().empty


def test_traces_that_give_no_speed_store_nothing(city, name):
    town, network = city
    trace = passes(town, WEST, 20, count=1)
    with pytest.raises(pgeco.InputError, match="Nothing is stored"):
        network.learn_traffic(trace.assign(lat=trace.lat + 1), name=name)
    with pytest.raises(pgeco.InputError, match="hours and days cannot be chosen"):
        network.learn_traffic(trace.assign(time=15 * trace.index), name=name, hours="7-19")


def test_a_run_that_is_killed_halfway_loses_nothing(cli, db, sql, city, name, tmp_path):
    town, network = city
    network.learn_traffic(passes(town, WEST, 20, count=1), name=name)
    before = speeds_kmh(sql, network, name), network.traffic_sets().to_dict()
    passes(town, WEST, 45, count=1).to_csv(tmp_path / "fixes.csv", index=False)
    command = ["traffic", "learn", network.name, tmp_path / "fixes.csv", "--as", name, "--replace"]

    # The run replaces the speeds, and then has to wait for this lock before it can record the set.
    with psycopg.connect(db.url) as blocker:
        blocker.execute("SELECT FROM pgeco.traffic_sets WHERE name = %s FOR UPDATE", [name])
        process = processes.start(*command)
        waits = "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query ~ 'INTO pgeco.traffic_sets'"
        processes.wait_for(lambda: sql.execute(waits).fetchall())
        process.kill()
        process.communicate()
    assert (speeds_kmh(sql, network, name), network.traffic_sets().to_dict()) == before
    cli(*command)
    assert speeds_kmh(sql, network, name)[1] == pytest.approx(45, rel=0.04)


def test_a_road_that_nobody_took_leans_a_little_towards_those_taken_once(city, sql, name):
    """Both ends of the main road are quick and busy. The western twin is slow, and only one trace took it."""
    town, network = city
    busy = [passes(town, road, 50) for road in (WEST, EAST)]
    network.learn_traffic(pandas.concat([*busy, passes(town, "aghb", 15, count=1)]), name=name)
    _, _, east_kmh, _, eastern_twin_kmh, _ = (speed for _, speed in sorted(speeds_kmh(sql, network, name).items()))
    assert 0.88 < eastern_twin_kmh / east_kmh < 0.97


@pytest.fixture
def hourly(city, name):
    """Slow from 8, quick from 9, three traces from 11 and two from 14. Rome is an hour ahead of UTC."""
    town, network = city
    hours = [("07:10", 15, 12), ("08:10", 50, 12), ("10:10", 30, 3), ("13:10", 5, 2)]
    traces = pandas.concat(passes(town, WEST, kmh, f"2026-03-02T{at}Z", count) for at, kmh, count in hours)
    return traces, network.learn_traffic(traces, name=name, by_hour=True, days="mon-fri")


def test_a_departure_picks_its_hour(city, name, hourly):
    (town, network), (_, learnt) = city, hourly
    assert [(each["hour"], each["traces"], each["name"]) for each in learnt.hours] == [
        *((8, 12, f"{name}_08"), (9, 12, f"{name}_09"), (11, 3, f"{name}_11"), (14, 2, None))
    ]
    a, b = town.at("a"), town.at("b")
    manner = {"path": "shortest", "speed": "limit"}
    for depart, ending, words in [
        ("2026-03-03T08:59", "_08", ""),
        ("2026-03-03T09:00", "_09", ""),
        ("2026-03-03T11:30", "_11", "only 3 traces from 11:00"),
        ("2026-03-03T14:30", "", "too few traces from 14:00"),
        ("2026-03-08T08:30", "_08", "not learnt for a Sunday"),
        (None, "", ""),
    ]:
        route = network.route(a, b, traffic=name, depart=depart, baselines=False, **manner)
        assert (route.traffic, len(route.warnings)) == (name + ending, bool(words))
        assert words in " ".join(route.warnings)
        assert route.time_s == network.route(a, b, traffic=name + ending, baselines=False, **manner).time_s

    departures = ["2026-03-03 08:20", "2026-03-03 09:20"]
    table = pandas.DataFrame({"from": str(a), "to": str(b), "depart": departures})
    slow_s, quick_s = network.route_trips(table, traffic=name, **manner).time_s
    assert (slow_s, quick_s) == (pytest.approx(3600 / 15, rel=0.1), pytest.approx(3600 / 50, rel=0.3))
    for depart, time_s in zip(departures, (slow_s, quick_s), strict=True):
        [estimate_s] = network.matrix([a], [b], traffic=name, depart=depart, **manner).time_s
        assert estimate_s == pytest.approx(time_s, rel=0.15)


def test_each_leg_of_a_round_has_its_own_hour(city, name, hourly, caplog):
    town, network = city
    stops = [{"lat": town.at(node).lat, "lon": town.at(node).lon} for node in "abab"]
    tour = network.tour(stops, traffic=name, depart="2026-03-03T08:30", service_min=50, path="shortest")
    assert [leg["traffic"] for leg in tour.answer["legs"]] == [f"{name}_08", f"{name}_09", name]
    assert tour.traffic == name and "too few traces from 10:00" in " ".join(tour.warnings)
    network.matrix([town.at("a")], [town.at("b")], traffic=name, depart="2026-03-03T03:00")
    assert "too few traces from 03:00" in caplog.text


def test_a_plan_warns_once_of_each_hour_that_it_drives_in(city, name, hourly, caplog):
    town, network = city
    depot, customer = ({"lat": town.at(node).lat, "lon": town.at(node).lon} for node in "ab")
    vehicles = [depot | {"vehicle": each, "truck": "rigid12", "shift_from": "11:00"} for each in "PQ"]
    caplog.clear()
    plan = network.plan([customer | {"drop_kg": 5000}] * 2, vehicles, "2026-03-03", traffic=name)
    [warning] = [message for message in caplog.messages if "traces from" in message]
    assert (warning.startswith("P, Q: The traffic set"), plan.warnings) == (True, [warning])


def test_the_hours_follow_their_set(cli, city, name, hourly, tmp_path):
    (town, network), (traces, _) = city, hourly
    network.load_traffic(pandas.DataFrame({"osm_way_id": [2], "speed_kmh": 0}), name=name, merge=True)
    with pytest.raises(pgeco.NoRouteError, match=f"closure in the traffic set {name}_08"):
        network.route(town.at("a"), town.at("f"), traffic=name, depart="2026-03-03T08:30")

    traces.to_csv(tmp_path / "fixes.csv", index=False)
    command = ["traffic", "learn", network.name, tmp_path / "fixes.csv", "--as", name, "--by-hour"]
    assert "exclude each other" in cli(*command, "--merge", fails=True).stderr
    assert f"{name}_09" in cli(*command, "--replace", "--hours", "9-10").stdout
    assert list(network.traffic_sets().name) == [name, f"{name}_09"]
    network.learn_traffic(traces, name=name, replace=True)
    network.load_traffic(pandas.DataFrame({"osm_way_id": [1], "speed_kmh": 9}), name=f"{name}_08")
    assert network.route(town.at("a"), town.at("b"), traffic=name, depart="2026-03-03T08:30").traffic == name
    assert f"already has a traffic set named {name}_08" in cli(*command, "--replace", fails=True).stderr
    network.drop_traffic(f"{name}_08")
    cli(*command, "--replace")
    network.drop_traffic(name)
    assert network.traffic_sets().empty
