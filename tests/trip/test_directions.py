"""Directions from steps. `test_real_answers.py` has them from real routes."""

import json
import random

import pytest


@pytest.fixture
def directions(sql):
    def of(steps, stop_names=()):
        rows = "ARRAY(SELECT r FROM jsonb_populate_recordset(NULL::pgeco._row, %s::jsonb) r)"
        query = f"SELECT pgeco._directions({rows}, %s::text[])"
        return sql.execute(query, [json.dumps(steps), list(stop_names)]).fetchone()[0]

    return of


def steps(*changes):
    """Steps of 300 m to the east, each with its own changes to a plain one."""
    plain = {"name": "A Road", "length_m": 300, "time_s": 20, "co2_kg": 0.5, "speed_kmh": 50, "advice": "hold"}
    heights = {"start_elevation_m": 10, "end_elevation_m": 10}
    return [
        plain | heights | {"leg": 1, "turn": None, "control": None, "coordinates": [[at, 45], [at + 1, 45]]} | change
        for at, change in enumerate(changes)
    ]


@pytest.fixture
def said(directions):
    return lambda *changes: [row["instruction"] for row in directions(steps({}, *changes))][1:-1]


@pytest.fixture
def advised(directions):
    return lambda *changes: [(row["advice"], row["length_m"]) for row in directions(steps(*changes))][:-1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, []),
        ({"turn": "straight", "control": "signals"}, []),
        ({"name": None}, []),
        ({"name": "b road"}, ["Continue onto b road"]),
        ({"turn": "straight", "control": "stop"}, ["Stop, then continue on A Road"]),
        ({"turn": "left", "name": "B", "control": "signals"}, ["At the signals, turn left onto B"]),
        ({"turn": "slight right", "name": None, "control": "give_way"}, ["Give way, then bear right"]),
        ({"turn": "keep left"}, ["Keep left to stay on A Road"]),
        ({"turn": "turn round"}, ["Turn round on A Road"]),
        ({"turn": "leave roundabout", "name": "B"}, ["Leave the roundabout onto B"]),
    ],
)
def test_what_is_said_on_entering_a_step(said, change, words):
    assert said(change) == words


@pytest.mark.parametrize(("passed", "ordinal"), [(0, "1st"), (1, "2nd"), (2, "3rd"), (3, "4th"), (10, "11th")])
def test_a_roundabout_is_one_instruction_with_its_exit(said, passed, ordinal):
    ring = [{"turn": "enter roundabout", "name": "Ring"}, {"name": None}, *[{"turn": "pass exit"}] * passed]
    onward = [{"turn": "leave roundabout", "name": "B"}, {"turn": "enter roundabout"}, {"turn": "pass exit"}]
    assert said(*ring, *onward) == [f"At the roundabout, take the {ordinal} exit onto B", "Enter the roundabout"]


def test_a_name_is_told_only_if_it_is_new_and_lasts(said):
    assert said({"name": "Bridge", "length_m": 30}, {}, {"name": None}, {}, {"name": "B"}) == ["Continue onto B"]


def test_each_leg_sets_off_and_arrives(directions):
    south = {"leg": 3, "turn": "turn round", "coordinates": [[1, 45], [1, 45], [1, 44]]}
    rows = directions(steps({"leg": 1}, south), ["Depot", "2", "Next door", "Mill"])
    assert [(row["from_m"], row["instruction"]) for row in rows] == [
        (0, "Head east on A Road"),
        (300, "Arrive at stop 2"),
        (300, "Head south on A Road"),
        (600, "Arrive at Mill"),
    ]


def test_a_truck_that_leaves_a_stop_the_way_it_came_turns_round(directions):
    rows = directions(steps({"leg": 1}, {"leg": 2, "coordinates": [[1, 45], [0, 45]]}), "ABC")
    assert rows[2]["instruction"] == "Turn round, then head west on A Road"


def test_advice_changes_only_where_a_driver_can_follow(advised):
    assert advised({}, {"speed_kmh": 48.3}, {}) == [("hold 48 km/h", 900)]
    assert advised({}, {"speed_kmh": 70, "length_m": 100}, {}) == [("hold 50 km/h", 700)]
    after_a_bend = [{"speed_kmh": 12, "length_m": 20}, *({"speed_kmh": kmh, "length_m": 100} for kmh in (44, 50, 44))]
    assert advised(*after_a_bend) == [("hold 12 km/h", 20), ("hold 44 km/h", 300)]
    assert advised({}, {"speed_kmh": 20, "length_m": 30}, {"advice": "roll", "speed_kmh": 45}) == [
        ("hold 50 km/h", 300),
        ("hold 20 km/h", 30),
        ("roll, up to 45 km/h", 300),
    ]


@pytest.mark.parametrize("seed", range(30))
def test_directions_cover_the_route_and_never_advise_more_than_a_step_allows(directions, seed):
    pick = random.Random(seed).choice
    turns = [None] * 12 + ["left", "enter roundabout", "pass exit", "leave roundabout"]
    kinds = {"turn": turns, "advice": ["roll", "hold"], "speed_kmh": [15.5, 40, 43, 47, 80], "length_m": [8, 90, 250]}
    driven = steps(*({key: pick(choices) for key, choices in kinds.items()} for _ in range(60)))
    rows = directions(driven)
    assert sum(row["co2_kg"] for row in rows) == 30
    done_m = 0
    for step in driven:
        [row] = [row for row in rows if row["from_m"] <= done_m < row["from_m"] + row["length_m"]]
        assert row["speed_kmh"] <= step["speed_kmh"]
        done_m += step["length_m"]
    assert rows[-1]["from_m"] == done_m
    advised_s = sum(3.6 * row["length_m"] / row["speed_kmh"] for row in rows[:-1])
    own_s = sum(3.6 * step["length_m"] / step["speed_kmh"] for step in driven)
    assert advised_s <= 1.12 * own_s + 4 * len(rows)
