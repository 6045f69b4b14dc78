"""Trips that share their searches against the same trips alone."""

import json
import random

import pytest

from tests.support.maps import Map, point
from tests.trip.test_prepared import PRICES, make_town, points

_TALLY = "SELECT to_jsonb((pgeco.tally_trips(%s, %s::jsonb, 'tractor40', 12000, %s, options => %s::jsonb)).trips)"
_SEARCHES = "SELECT coalesce(sum(calls), 0)::integer FROM pg_stat_xact_user_functions WHERE funcname = '_best_paths'"


@pytest.fixture(scope="module")
def town(load):
    """It has private roads, limits, timed bans and turn restrictions."""
    network = load(make_town(), smoothing_m=0)
    network.prepare("tractor40")
    return network


def tallied(sql, network, trips, path, options):
    """Each trip's figures, and how many searches they took."""
    with sql.transaction():
        sql.execute("SET LOCAL track_functions = 'pl'")
        before = sql.execute(_SEARCHES).fetchone()[0]
        figures = sql.execute(_TALLY, [network.name, json.dumps(trips), path, json.dumps(options)]).fetchone()[0]
        return figures, sql.execute(_SEARCHES).fetchone()[0] - before


@pytest.mark.parametrize(
    ("path", "options"),
    [
        ("greenest", {}),
        ("greenest", {"within_pct": 4}),
        ("greenest", {"avoid_ways": list(range(100, 130))}),
        ("greenest", {"depart": "2027-03-08T21:50"}),
        ("greenest", {"driving": "steady"}),
        ("cheapest", PRICES),
        ("shortest", {}),
    ],
)
def test_trips_get_the_routes_that_they_get_alone_with_fewer_searches(sql, town, path, options):
    places, draw = [place.ewkt for place in points(8, seed=5)], random.Random(1)
    trips = [{"origin": draw.choice(places), "destination": draw.choice(places)} for _ in range(14)]
    trips.append({"origin": places[0], "destination": point(90_000, 0).ewkt})

    together, shared_count = tallied(sql, town, trips, path, options)
    alone = [tallied(sql, town, [trip], path, options) for trip in trips]

    assert together == [figures[0] for figures, _ in alone]
    assert {"routed", "stays", "no_route"} == {figures["outcome"] for figures in together}
    # A trip that meets a timed ban, or has no route, searches again by itself.
    most_share = 1 if options.keys() & {"depart", "avoid_ways"} else 0.5
    assert 0 < shared_count < most_share * sum(count for _, count in alone)


def test_a_trip_gets_no_way_through_a_private_road_from_one_that_ends_on_it(sql, load):
    yard = Map(a=(0, 0), b=(500, 0), p=(750, 0), c=(1000, 0), d=(1500, 0), m=(750, 400))
    network = load(yard.way("ab").way("cd").way("bpc", access="private").way("bmc", maxweight=7.5))
    trips = [{"origin": yard.at("a").ewkt, "destination": yard.at(end).ewkt} for end in "dpp"]
    figures, _ = tallied(sql, network, trips, "greenest", {})
    assert [each["outcome"] for each in figures] == ["no_route", "routed", "routed"]
