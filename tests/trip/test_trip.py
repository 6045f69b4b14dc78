"""`pgeco.trip` gives the whole answer, and every client shows that one."""

import json

import pytest

from tests.support.maps import point

PRICES = {"hourly_cost": 30, "fuel_price": 1.5}


@pytest.fixture
def ends(hill):
    return hill.at("a"), hill.at("b")


@pytest.fixture
def trip(sql, hill_network, ends):
    def ask(origin=ends[0], destination=ends[1], **options):
        query = "SELECT pgeco.trip(%s, %s, %s, options => %s)"
        arguments = [hill_network.name, origin.ewkt, destination.ewkt, json.dumps(options)]
        return sql.execute(query, arguments).fetchone()[0]

    return ask


def test_sql_gives_all_that_the_command_prints(cli, hill_network, ends, trip):
    command = ["route", hill_network.name, "--from", ends[0], "--to", ends[1], "--json", "--directions"]
    printed = cli(*command, "--hourly-cost", 30, "--fuel-price", 1.5, "--depart", "2027-03-01T08:00").stdout
    assert json.loads(printed) == trip(**PRICES, depart="2027-03-01T08:00")


def test_its_figures_are_those_of_the_rows(sql, hill_network, ends, trip):
    answer = trip(**PRICES)
    for other, path, speed in [
        (answer, "greenest", "dynamic"),
        (answer["baselines"]["shortest"], "shortest", "dynamic"),
        (answer["baselines"]["fastest"], "fastest", "limit"),
        (answer["baselines"]["usual"], "fastest", "dynamic"),
    ]:
        query = "SELECT sum(time_s), sum(fuel_l), sum(co2_kg) FROM pgeco.route(%s, %s, %s, path => %s, speed => %s)"
        time_s, fuel_l, co2_kg = sql.execute(
            query, [hill_network.name, *(e.ewkt for e in ends), path, speed]
        ).fetchone()
        assert (other["co2_kg"], other["cost"]) == pytest.approx((co2_kg, 30 * time_s / 3600 + 1.5 * fuel_l))
        if other is not answer:
            assert other["cost_saved"] == pytest.approx(other["cost"] - answer["cost"])
            assert other["co2_saved_kg"] == pytest.approx(co2_kg - answer["co2_kg"])
            assert other["extra_time_s"] == pytest.approx(answer["time_s"] - time_s)


def test_the_line_has_the_heights_of_the_hill(trip, ends):
    over = trip()["baselines"]["shortest"]
    line = over["geometry"]["coordinates"]
    assert (line[0][:2], line[-1][:2]) == ([ends[0].lon, ends[0].lat], [ends[1].lon, ends[1].lat])
    heights_m = [height_m for _, _, height_m in line]
    assert max(heights_m) - heights_m[0] == pytest.approx(over["ascent_m"], abs=0.05)
    assert over["ascent_m"] == pytest.approx(50, abs=3)


def test_a_program_can_ask_for_less_or_more(trip):
    bare = trip(baselines=["usual"], parts=[])
    assert list(bare["baselines"]) == ["usual"]
    assert not {"geometry", "directions", "steps"} & set(bare)
    assert trip(baselines=[], parts=["steps"])["steps"]["arc_id"] == bare["arcs"]


def test_ends_at_one_place_give_zeros_only_on_request(trip, ends):
    assert trip(ends[0], ends[0], on_error="row")["error"]["code"] == "EC005"
    answer = trip(ends[0], ends[0], may_stay=True)
    assert (answer["co2_kg"], answer["baselines"]["usual"]["verdict"]) == (0, "no difference")


def test_the_command_speaks_of_one_saving_in_three_lines_at_most(cli, hill_network, ends, trip):
    command = ["route", hill_network.name, "--from", ends[0], "--to", ends[1], "--hourly-cost", 30, "--fuel-price", 1.5]
    ordinary = trip(**PRICES)["baselines"]["fastest"]
    lines = cli(*command).stdout.splitlines()
    assert lines[3].startswith("Greenest route: ")
    assert lines[4:-1] == ordinary["summary"]
    assert len(ordinary["summary"]) == 3
    assert f"({ordinary['co2_saved_pct_expected']:.1f}%) against an ordinary drive" in lines[4]
    assert lines[4].endswith(f"for {ordinary['extra_time_s'] / 60:.1f} min more.")
    compared = cli(*command, "--compare").stdout.splitlines()[len(lines) + 2 :]
    assert [line.split()[0] for line in compared] == ["this", "usual", "fastest", "shortest"]


def test_with_json_a_failure_is_json_too(cli, hill_network, ends, trip):
    far = point(0, 9000)
    command = ["route", hill_network.name, "--from", ends[0], "--json"]
    assert json.loads(cli(*command, "--to", far, fails=True).stdout) == trip(ends[0], far, on_error="row")
    error = json.loads(cli(*command, "--to", ends[1], "--payload", "12", fails=True).stdout)["error"]
    assert error["code"] == "EC001"
    assert "'12' needs a number and a unit" in error["message"]
    assert error["hint"].startswith("Write it as")
    assert "--to" in json.loads(cli(*command, fails=True).stdout)["error"]["message"]
