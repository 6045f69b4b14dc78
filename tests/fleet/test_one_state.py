"""Long work sees one state of the data, though its truck and its network change midway."""

import threading
from contextlib import contextmanager

import pandas
import pytest
import sqlalchemy

import pgeco
from pgeco.search import prepare
from tests.support.maps import Map
from tests.support.traces import drive_through

PAIRS = ["ab", "bc", "ca", "ac", "cb", "ba"]


def town(climb):
    ground = Map(a=(0, 0), b=(800, 0), c=(800, 700)).ground(lambda x, y: 100 + climb * x)
    return ground.way("ab").way("bc").way("ca") if climb else ground.way("abc")


FLAT, HILLY = town(0), town(0.04)
TRIPS = pandas.DataFrame([{"from": str(FLAT.at(a)), "to": str(FLAT.at(b)), "payload": "50%"} for a, b in PAIRS])
STOPS = pandas.DataFrame(
    [{"round": pair, "coordinates": str(FLAT.at(node)), "pickup": "40%"} for pair in PAIRS for node in pair]
)
FIXES = pandas.concat(drive_through(FLAT, "abc", trip=f"t{number}") for number in range(4))


@contextmanager
def at_first(marker, change):
    """Make the change when a statement first has the marker. Every such statement waits until it is made."""
    lock, changes = threading.Lock(), [change]

    def before(connection, cursor, statement, *_):
        if marker in statement:
            with lock:
                while changes:
                    changes.pop()()

    sqlalchemy.event.listen(sqlalchemy.Engine, "before_cursor_execute", before)
    try:
        yield
    finally:
        sqlalchemy.event.remove(sqlalchemy.Engine, "before_cursor_execute", before)
    assert not changes


@pytest.fixture
def truck(db, name):
    yield db.add_truck({"name": name, "base": "tractor40"})["name"]
    for own in {name, f"{name}_fit"} & set(db.trucks().name):
        db.drop_truck(own)


def trips(db, network, truck):
    routed = network.route_trips(TRIPS, truck=truck)
    return [*routed.co2_kg, routed.attrs["totals"]["shortest"]["co2_kg"]]


def rounds(db, network, truck):
    return [tour.co2_kg for tour in network.tours(STOPS, truck=truck)]


def report_of_trips(db, network, truck):
    return list(network.report(TRIPS, truck=truck).trips.co2e_wtw_kg)


def report_of_rounds(db, network, truck):
    return list(network.report(STOPS, truck=truck).trips.co2e_wtw_kg)


def traces(db, network, truck):
    return list(network.match(FIXES, truck=truck).traces.co2_kg)


def calibration(db, network, truck):
    log = TRIPS.assign(litres=[0.5, 0.45, 0.8, 0.8, 0.45, 0.5])
    how = {"path": "greenest", "speed": "dynamic", "replace": True}
    found = db.calibrate_truck(f"{truck}_fit", base=truck, trips=log, network=network, **how)
    return [*found.trips.base_fuel_l, *found.trips.fitted_fuel_l]


@pytest.mark.parametrize(
    ("work", "marker"),
    [
        (trips, "pgeco.trip("),
        (rounds, "tour_answer"),
        (report_of_trips, "pgeco.trip("),
        (report_of_rounds, "tour_answer"),
        (traces, "_priced_trace"),
        (calibration, "_logged_trip"),
    ],
)
def test_a_change_midway_is_not_seen(db, load, truck, tmp_path, monkeypatch, work, marker):
    network = load(FLAT)
    if work is calibration:  # Its candidates are then prepared too.
        monkeypatch.setattr(prepare, "SMALL_ARC_COUNT", 1)
        monkeypatch.setattr("pgeco.trip.preparing.MANY_SEARCHES", 1)

    def change():
        db.add_truck({"name": truck, "base": "tractor40", "capacity_kg": 20000, "co2_kg_per_l": 3}, replace=True)
        db.import_network(network.name, **HILLY.write(tmp_path), replace=True)

    before = work(db, network, truck)
    with at_first(marker, change):
        assert work(db, network, truck) == pytest.approx(before)
    assert work(db, network, truck) != pytest.approx(before, rel=0.01)


def test_shares_of_a_capacity_that_has_changed_are_not_routed(db, load, truck):
    network = load(FLAT)

    def change():
        db.add_truck({"name": truck, "base": "tractor40", "capacity_kg": 20000}, replace=True)

    with at_first("_tour_loads", change), pytest.raises(pgeco.InputError, match=f"{truck} changed"):
        network.tours(STOPS, truck=truck)
