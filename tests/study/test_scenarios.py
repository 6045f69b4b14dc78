"""Scenarios: their rows, their comparison with the base, and the maps."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import shapely

import pgeco
from pgeco.study.run import plan
from tests.study.test_own_trips import ONE_CASE, scattered, table
from tests.support.maps import Map, point
from tests.support.printing import lost_in_print

CO2 = "greenest_dynamic_co2_kg"


def square(x_m, y_m, half_m=40):
    low, high = point(x_m - half_m, y_m - half_m), point(x_m + half_m, y_m + half_m)
    return shapely.box(low.lon, low.lat, high.lon, high.lat)


@pytest.fixture(scope="module")
def bypassed(load):
    """A high street, a bypass around its middle, and a lane off it."""
    town = Map(w=(-300, 0), a=(0, 0), m=(300, 0), b=(600, 0), e=(900, 0), n=(0, 400), o=(600, 400), s=(300, -300))
    town.way("wa").way("amb", name="High <i>Street").way("anob", name="Bypass").way("be").way("ms")
    return town, load(town).name


SCENARIOS = {
    "rush": {"traffic": "rush"},
    "closed": {"avoid": square(500, 500, 90), "avoid_classes": ["residential"]},
    "gentle": {"driving": "steady", "max_grade_pct": 3.5, "avoid_ways": [3], "depart": "2026-03-02 07:30"},
}


def test_a_scenario_is_the_study_under_its_conditions_and_the_engines_agree(search, signed, monkeypatch):
    monkeypatch.setitem(plan.PAIRS_PER_PART, "pgrouting", 11)
    settings = {"networks": [signed], "trips": scattered(25), "trucks": ["tractor40"], "payloads": ["2t"]}
    fast, plain = (search(settings | {"scenarios": SCENARIOS}, engine, engine) for engine in ("fast", "pgrouting"))
    pd.testing.assert_frame_equal(fast.scenarios, plain.scenarios, rtol=1e-7, atol=1e-7)
    pd.testing.assert_frame_equal(fast.shifts, plain.shifts, rtol=1e-9)

    base, compared = fast.results().set_index("pair"), fast.scenarios.set_index(["measure", "scenario"]).loc[CO2]
    assert compared.lost.any()
    for name, conditions in SCENARIOS.items():
        rows = fast.results(scenario=name).drop(columns="scenario")
        pd.testing.assert_frame_equal(rows, search(settings | conditions | {"scenarios": {}}, name).results())
        both = base.merge(rows, on="pair", suffixes=("", "_after"))
        before_kg, after_kg = both[CO2] @ both.weight, both[f"{CO2}_after"] @ both.weight
        assert after_kg != pytest.approx(before_kg)
        assert compared.total_change[name] == pytest.approx(after_kg - before_kg)
        roads = fast.shifts[fast.shifts.scenario == name]
        assert roads[["base_co2_kg", "co2_kg"]].sum().tolist() == pytest.approx([before_kg, after_kg])


def test_a_scenarios_trips_are_those_of_a_matrix(db, search, signed):
    network, ends = db.network(signed), db.network(signed).vertices().set_index("id").geometry
    study = search({"networks": [signed], "pairs": 8, "trucks": ["ldd"], "payloads": ["60%"], "scenarios": SCENARIOS})
    for name, conditions in SCENARIOS.items():
        rows = study.results(scenario=name)
        assert len(rows) > 2
        for row in rows.to_dict("records"):
            points = ([pgeco.Point(lat=ends[row[end]].y, lon=ends[row[end]].x)] for end in ("source", "target"))
            assert row[CO2] == pytest.approx(network.matrix(*points, truck="ldd", exact=True, **conditions).co2_kg[0])


def test_trips_that_a_closure_makes_impossible_are_no_saving(db, sql, bypassed, tmp_path, name):
    town, network = bypassed
    trips = table(*((town.at(a), town.at(b)) for a, b in ("we", "ew", "ws", "wa")), weight=[2, 1, 100, 1])
    label = "<b>$shut$</b>"
    settings = {"networks": [network], "trips": trips, **ONE_CASE, "scenarios": {label: {"avoid": square(300, 0)}}}
    study = db.run_study(settings, tmp_path / name)
    row, base = study.scenarios.set_index("measure").loc, study.results().set_index("pair")[CO2]
    assert row[CO2, ["n", "weight", "lost", "lost_weight", "gained"]].tolist() == [3, 4, 1, 100, 0]
    assert row[CO2, "lost_total"] == pytest.approx(100 * base[3])
    assert row["greenest_dynamic_length_km", "total_change"] == pytest.approx(3 * 0.8, abs=0.01)
    assert "more CO₂ than in the base" in study.findings[-1]
    assert "no route for 1 trip of 4 with a weight of 100" in study.findings[-1]

    by_name = study.shifts.groupby("name")
    assert by_name.length_m.sum().to_dict() == pytest.approx({"Bypass": 1400, "High <i>Street": 600}, abs=3)
    assert by_name.co2_kg.sum()["High <i>Street"] == by_name.base_co2_kg.sum()["Bypass"] == 0
    query = """SELECT (SELECT sum(change_co2_kg) FROM pgeco.study_shifts
                       WHERE study = %(name)s AND ST_Length(geom) > 0),
                      total_change FROM pgeco.study_scenarios WHERE study = %(name)s AND measure = %(measure)s"""
    stored = sql.execute(query, {"name": name, "measure": CO2}).fetchone()
    assert stored == pytest.approx([row[CO2, "total_change"]] * 2)

    page = (study.folder / "report.html").read_text(encoding="utf-8")
    assert "High &lt;i&gt;Street" in page
    assert label not in page
    assert not re.search(r"\bnan\b", re.sub(r'src="data:[^"]*"', "", page))
    moved = shutil.copytree(study.folder, tmp_path / "moved", ignore=shutil.ignore_patterns("report.html"))
    assert pgeco.open_study(moved).write_report().read_text(encoding="utf-8") == page
    assert lost_in_print(moved / "report.html", tmp_path / "profile") == []


def test_a_scenario_may_open_roads_close_them_all_or_change_nothing(db, bypassed, tmp_path, caplog):
    town, network = bypassed
    scenarios = {"open": {"avoid": False}, "all": {"avoid": square(300, 0, 900)}, "idle": {"avoid_ways": [999]}}
    trips = table((town.at("w"), town.at("e")), (town.at("w"), town.at("s")))
    settings = {"networks": [network], "trips": trips, **ONE_CASE, "avoid": square(300, 0), "scenarios": scenarios}
    study = db.run_study(settings, tmp_path)
    rows = study.scenarios[study.scenarios.measure == CO2]
    assert rows[["n", "lost", "gained"]].to_numpy().tolist() == [[1, 0, 1], [0, 1, 0], [1, 0, 0]]
    assert all(words in " ".join(study.findings) for words in ("opens a route for 1", "has no trip", "as in the base"))
    assert caplog.text.count("avoid_ways names 999") == 1
    assert [path.name for path in tmp_path.glob("figures/shifts-*")] == [f"shifts-{network}-1.svg"]


def test_a_battery_that_regains_less_is_said_to_emit_more(load, search):
    town = Map(top=(0, 0), foot=(2000, 0)).way(["top", "foot"]).ground(lambda x, y: 300 - 0.07 * x)
    settings = {"networks": [load(town).name], "trips": table((town.at("top"), town.at("foot"))), "driving": "steady"}
    scenarios = {"soft tyres": {"truck": {"rolling_resistance": 0.015}}}
    study = search(settings | {"trucks": ["electric40"], "payloads": ["60%"], "scenarios": scenarios})
    co2 = study.scenarios.set_index("measure").loc[CO2]
    assert co2.base_mean < 0 < co2.change
    assert "% more CO₂ than in the base" in study.findings[-1]


def test_a_study_in_traffic_gets_free_flow_at_the_usual_payload_unless_it_says_otherwise(search, town):
    settings = {"networks": [town], "pairs": 30, "trucks": ["hdd"], "payloads": ["30%", "70%"]}
    in_traffic, free = search(settings | {"traffic": "rush"}), search(settings, "free")
    compared = in_traffic.scenarios.set_index("measure")
    assert set(zip(compared.scenario, compared.payload_pct, strict=True)) == {("free flow", 70)}
    for column, study in {"base_mean": in_traffic, "mean": free}.items():
        means = study.summary[study.summary.payload_pct == 70].set_index("ratio")["mean"]
        np.testing.assert_allclose(compared[column][means.index], means, atol=1e-9)
    assert "no sign that congestion saves" in in_traffic.findings[-1]
    assert search(settings | {"traffic": "rush", "scenarios": {}}, "alone").scenarios.empty
    with pytest.raises(pgeco.InputError, match=r"no scenario 'night'\. Use one of: base, free flow"):
        in_traffic.results(scenario="night")


def test_scenarios_resume_and_refuse_another_area_or_other_speeds(db, sql, search, load, add_traffic, bypassed):
    network = add_traffic(load(bypassed[0]).name, closed=0)
    scenarios = {"closed": {"avoid": square(300, 0)}, "rush": {"traffic": "rush"}}
    settings = {"networks": [network], "pairs": 20, **ONE_CASE, "scenarios": scenarios}
    study = search(settings)
    compared, shifts = study.scenarios, study.shifts
    min(study.folder.glob("scenarios/*")).unlink()
    next(study.folder.glob("maps/shifts-*")).unlink()
    with pytest.raises(pgeco.InputError, match="not finished"):
        pgeco.open_study(study.folder)
    pd.testing.assert_frame_equal(search(settings).scenarios, compared)
    pd.testing.assert_frame_equal(search(study.settings).shifts, shifts)

    with pytest.raises(pgeco.InputError, match="scenarios was"):
        search(settings | {"scenarios": scenarios | {"closed": {"avoid": square(300, 400)}}})
    sql.execute(f"UPDATE pgeco_{network}.traffic SET speed_kmh = 5")
    with pytest.raises(pgeco.InputError, match=r"traffic set 'rush' of .* has changed"):
        search(settings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "same as the base"),
        ({"driving": "steady", "traffic": False}, "same as the base"),
        ({"traffic": "night"}, "no traffic set named 'night'"),
        ({"avoid_classes": ["motorways"]}, "motorways"),
        ({"avoid": "nowhere.geojson"}, "Cannot read nowhere.geojson"),
        ({"avoid": True}, "is a bool"),
    ],
)
def test_a_scenario_that_cannot_run_stops_the_study_before_it_starts(db, town, tmp_path, changes, message):
    with pytest.raises(pgeco.InputError, match=message):
        db.run_study({"networks": [town], "pairs": 5, "scenarios": {"x": changes}}, tmp_path / "study")
    assert not (tmp_path / "study").exists()


@pytest.mark.parametrize("driving", ["real", "steady"])
def test_the_example_is_a_trip_of_the_study(search, signed, driving):
    study = search(
        {"networks": [signed], "pairs": 60, "trucks": ["ldd"], "payloads": ["0%", "50%"], "driving": driving}
    )
    example = json.loads((study.folder / "maps/example.json").read_text())
    row = study.results(payload_pct=50).set_index(["source", "target"]).loc[example["source"], example["target"]]
    greenest, _, shortest, *_ = example["trips"]
    assert greenest["line"] != shortest["line"]
    for name, trip in {"greenest_dynamic": greenest, "shortest_static": shortest}.items():
        assert trip["co2_kg"][-1] == pytest.approx(row[f"{name}_co2_kg"])
        assert trip["distance_m"][-1] == pytest.approx(1000 * row[f"{name}_length_km"])
        assert trip["elevation_m"][-1] - trip["elevation_m"][0] == pytest.approx(row.rise_m)
        assert len(trip["co2_kg"]) == len(trip["distance_m"]) == len(trip["elevation_m"])


@pytest.mark.parametrize(("network", "driving"), [("signed", "real"), ("town", "steady")])
def test_roads_to_spare_and_an_area_of_access_only_steer_a_study_as_a_matrix(db, search, request, network, driving):
    network = db.network(request.getfixturevalue(network))
    centre = square(500, 500, 140)
    scenarios = {"access": {"access_only": centre}, "spared": {"spare": ["residential", centre], "spare_factor": 3}}
    settings = {"networks": [network.name], "trucks": ["ldd"], "payloads": ["60%"], "driving": driving}
    trips = table((point(0, 500), point(1000, 500)), (point(0, 0), point(500, 500)), (point(500, 500), point(0, 1000)))
    study = search(settings | {"trips": trips, "scenarios": scenarios})
    base, ends = study.results(), network.vertices().set_index("id").geometry
    for name, conditions in scenarios.items():
        rows = study.results(scenario=name)
        assert len(rows) == 3
        assert rows.shortest_m[0] > base.shortest_m[0] + 100
        origins, destinations = ([f"{ends[id].y},{ends[id].x}" for id in rows[end]] for end in ("source", "target"))
        for path, speed in (("greenest", "dynamic"), ("shortest", "static"), ("fastest", "limit")):
            how = {"truck": "ldd", "payload": "60%", "path": path, "speed": speed, "driving": driving, "exact": True}
            cells = network.matrix(origins, destinations, **how, **conditions)
            assert rows[f"{path}_{speed}_co2_kg"].tolist() == pytest.approx(cells.co2_kg[::4].tolist()), (name, path)
    assert search(study.settings).scenarios.equals(study.scenarios)


def test_a_judge_prices_a_trip_into_an_area_of_access_only(search, town):
    settings = {"networks": [town], "trips": table((point(0, 0), point(500, 500))), "judge_on": town, **ONE_CASE}
    study = search(settings | {"access_only": square(500, 500, 140), "within_pct": 10})
    assert study.results()[CO2].tolist() == pytest.approx([study.results(scenario="as planned")[CO2][0]])
