"""From tags to routes: what the import stores is what the search obeys."""

import pytest

from tests.support.maps import Map, ways_of

TRIP = {"truck": "tractor40", "path": "shortest"}


def short_cut(**tags):
    """Way 2 has the tags, and way 4 goes round it."""
    town = Map(a=(0, 0), b=(200, 0), c=(600, 0), d=(800, 0), p=(200, 300), q=(600, 300), middle=(400, 0))
    return town.way("ab").way(["b", "middle", "c"], **tags).way("cd").way("bpqc")


@pytest.mark.parametrize(
    ("tags", "barred", "allowed"),
    [
        ({"maxweightrating": 30}, {"payload": "0%"}, {"truck": "rigid12"}),
        ({"maxaxleload": 8}, {"payload": "100%"}, {"payload": "0%"}),
        ({"hgv_articulated": "no"}, {}, {"truck": "rigid12"}),
        ({"hgv": "no", "hgv:conditional": "yes @ (06:00-11:00)"}, {}, {"depart": "2027-06-07T07:00"}),
        ({"hgv:conditional": "no @ (Su,PH)"}, {"depart": "2027-07-14T12:00"}, {}),
        ({"access:conditional": "no @ (Nov-Apr)"}, {}, {"depart": "2027-06-07T12:00"}),
    ],
)
def test_a_condition_bars_one_trip_and_not_another(load, tags, barred, allowed):
    town = short_cut(**tags)
    network = load(town, country="FR")
    ways = [ways_of(network, network.route(town.at("a"), town.at("d"), **TRIP | trip)) for trip in (barred, allowed)]
    assert ways == [[1, 4, 3], [1, 2, 3]]


@pytest.mark.parametrize(
    "tags", [{"maxweight": 7.5, "maxweight:conditional": "none @ delivery"}, {"access": "private"}]
)
def test_a_road_serves_a_delivery_and_no_through_trip(load, tags):
    town = short_cut(**tags)
    network = load(town)
    assert ways_of(network, network.route(town.at("a"), town.at("d"), **TRIP)) == [1, 4, 3]
    assert network.route(town.at("a"), town.at("middle"), **TRIP).length_m == pytest.approx(400, abs=1)


def test_a_timed_ban_via_a_way_binds_only_those_who_come_that_way_then(load):
    town = short_cut().restrict(1, [2], 3, restriction__conditional="no_straight_on @ (Mo-Fr 07:00-19:00)")
    network = load(town)

    def ways(origin, **trip):
        return ways_of(network, network.route(town.at(origin), town.at("d"), **TRIP | trip))

    assert ways("a") == [1, 4, 3]
    assert ways("a", depart="2027-06-07T20:00") == [1, 2, 3]
    assert ways("middle") == [2, 3]
