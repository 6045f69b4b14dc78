"""Studies that change the network, the truck, the bounds on speed or the time allowed, or judge on other heights."""

import json

import numpy as np
import pytest

import pgeco
from pgeco.study.run import expected
from tests.support.drawing import layer, line
from tests.support.maps import hilly_grid

CO2, TIME = "greenest_dynamic_co2_kg", "greenest_dynamic_time_h"
ENDS = "pgeco_{0}.vertices s, pgeco_{0}.vertices t"
BETWEEN = "WHERE s.id = %(source)s AND t.id = %(target)s"


@pytest.fixture(autouse=True)
def small_samples(monkeypatch):
    monkeypatch.setattr(expected, "SAMPLE_SIZES", {"steady": 12, "real": 12})


def grid():
    town = hilly_grid(7, size=4, step_m=400, relief_m=16).tag((1, 1), highway="traffic_signals")
    town.nodes["yard"] = (-400, 0)
    return town.way([(0, 0), "yard"])


@pytest.fixture(scope="module")
def planned(load):
    return load(grid()).name


@pytest.fixture(scope="module")
def surveyed(load):
    """The same roads on other ground, where they are cut at other places. The yard is closed."""
    town = grid().ground(lambda x, y: 200 + 14 * np.sin(x / 120) * np.cos(y / 160))
    town.ways.pop()
    return load(town).name


def one_case(network, pairs=12, **more):
    return {"networks": [network], "pairs": pairs, "payloads": ["60%"]} | more


def co2_change(study, scenario):
    return study.scenarios.set_index(["scenario", "measure"]).loc[scenario, CO2]


@pytest.mark.parametrize("driving", ["real", "steady"])
def test_a_network_that_judges_itself_changes_nothing(search, signed, driving):
    study = search(one_case(signed, driving=driving, judge_on=signed))
    judged, plain = study.results(), study.results(scenario="as planned")
    assert len(judged) > 8
    for column in judged.select_dtypes("number"):
        assert judged[column].tolist() == pytest.approx(plain[column].tolist(), abs=1e-9), column


def test_judged_rows_are_the_prices_of_the_planned_lines(search, sql, planned, surveyed):
    study = search(one_case(planned, 40, driving="steady", judge_on=surveyed))
    query = f"""SELECT p.co2_kg, p.time_s / 3600 FROM {ENDS.format(planned)},
                       pgeco.route_summary('{planned}', s.geom, t.geom, options => %(options)s) r,
                       pgeco.price('{surveyed}', r.geom, options => %(options)s) p {BETWEEN}"""
    rows = study.results()
    for row in rows.head(8).to_dict("records"):
        priced = sql.execute(query, row | {"options": '{"driving": "steady"}'}).fetchone()
        assert [row[CO2], row[TIME]] == pytest.approx(priced, rel=1e-4)
    to_the_yard = co2_change(study, "as planned").gained
    assert to_the_yard == study.pairs.unroutable.sum() == 40 - len(rows) > 0
    assert study.findings[0] == f"The paths are planned on {planned}, and priced on {surveyed}."


def test_under_real_driving_the_judge_estimates_every_trip_and_drives_the_sample(search, sql, planned, surveyed):
    study = search(one_case(planned, judge_on=surveyed))
    query = f"""SELECT p.co2_kg, m.co2_kg FROM {ENDS.format(planned)},
                       pgeco.route_summary('{planned}', s.geom, t.geom, payload_kg => 15000) r,
                       pgeco.price('{surveyed}', r.geom, payload_kg => 15000) p,
                       pgeco.matrix('{surveyed}', ARRAY[s.geom], ARRAY[t.geom], path => 'shortest', speed => 'static') m
                {BETWEEN}"""
    rows = study.results()
    driven_kg, shortest_kg = np.transpose([sql.execute(query, row).fetchone() for row in rows.to_dict("records")])
    assert study.savings.co2_kg.tolist() == pytest.approx([driven_kg.sum()] * 3, rel=1e-4)
    assert rows.shortest_static_co2_kg.tolist() == pytest.approx(shortest_kg.tolist(), rel=0.01)


def test_scenarios_on_other_networks_drive_the_same_trips(db, sql, planned, surveyed, name, tmp_path):
    network = db.network(planned)
    corners = [grid().nodes[1, 2], grid().nodes[2, 1]]
    network.edit(layer((line(*corners), {"highway": "primary", "name": "Bypass"})), name=name)
    scenarios = {"bypass": {"network": name}, "other ground": {"network": surveyed}}
    study = db.run_study(one_case(planned, 60, scenarios=scenarios), tmp_path / name)

    base, bypass = study.results(), study.results(scenario="bypass")
    assert bypass[["pair", "source", "target"]].equals(base[["pair", "source", "target"]])
    assert (bypass.shortest_m <= base.shortest_m + 0.1).all()
    assert (bypass.shortest_m < base.shortest_m - 50).any()
    other = study.results(scenario="other ground").set_index("pair")
    assert other.shortest_m.tolist() == pytest.approx(base.set_index("pair").shortest_m[other.index].tolist(), rel=0.2)
    assert co2_change(study, "other ground").lost == len(base) - len(other) > 0

    shifts = study.shifts
    for scenario, change_kg in shifts.groupby("scenario").change_co2_kg.sum().items():
        assert change_kg == pytest.approx(co2_change(study, scenario).total_change)
    assert set(shifts[shifts.network != planned]["name"]) == {"Bypass"}
    page = (study.folder / "report.html").read_text(encoding="utf-8")
    assert f"the roads of {name}" in page
    assert "It leaves no route for" in page

    sql.execute(f"UPDATE pgeco_{name}.arcs SET vmax_kmh = 25")
    with pytest.raises(pgeco.InputError, match=f"{name}' has changed, by an edit"):
        db.run_study(study.settings, study.folder)


@pytest.mark.parametrize("network", ["town", "signed"])
def test_a_changed_truck_is_a_truck_with_those_parameters(search, request, network, own_truck):
    network = request.getfixturevalue(network)
    changes = {"drag_coefficient": 0.4, "co2_kg_per_l": 1.5, "max_speed_kmh": 40}
    scenarios = {"sleek": {"truck": changes | {"drag_coefficient": "40%"}}}
    changed = search(one_case(network, trucks=["mdd"], scenarios=scenarios)).results(scenario="sleek")
    own = search(one_case(network, trucks=[own_truck(**changes)]), "own").results()
    for column in own.select_dtypes("number"):
        assert changed[column].tolist() == pytest.approx(own[column].tolist()), column


def test_a_scenario_drives_the_bases_sample_as_routes_are(search, sql, load, planned):
    level = load(grid().ground(lambda x, y: 100 + 0 * x)).name
    study = search(one_case(planned, scenarios={"it": {"network": level, "max_speed_kmh": 30}}))
    query = f"""SELECT co2_kg FROM {ENDS.format(planned)}, pgeco.route_summary(
                    %(on)s, s.geom, t.geom, payload_kg => 15000, options => %(options)s) {BETWEEN}"""
    rows = study.results().to_dict("records")
    means_kg = [
        np.mean([sql.execute(query, row | {"on": network, "options": options}).fetchone() for row in rows])
        for network, options in ((planned, "{}"), (level, '{"max_speed_kmh": 30}'))
    ]
    driven = study.scenarios.set_index("measure").loc["driven_co2_kg"]
    assert [driven.base_mean, driven["mean"]] == pytest.approx(means_kg, rel=1e-3)
    assert "Driven as routes are, 12 trips emit" in " ".join(study.findings)


def test_the_bounds_on_speed_hold(search, town):
    scenarios = {"slow": {"min_speed_kmh": False, "max_speed_kmh": 25}}
    study = search(one_case(town, trucks=["hdd"], min_speed_kmh=60, max_speed_kmh=110, scenarios=scenarios))
    base, slow = study.results(), study.results(scenario="slow")
    assert np.allclose(base.shortest_static_length_km / base.shortest_static_time_h, 60)
    assert np.allclose(base.fastest_limit_length_km / base.fastest_limit_time_h, 110)
    assert np.allclose(slow.greenest_dynamic_length_km / slow[TIME], 25)


@pytest.mark.parametrize("driving", ["real", "steady"])
def test_a_time_limit_is_kept_and_costs_what_it_costs_a_route(search, sql, planned, driving):
    scenarios = {"loose": {"within_pct": 1000}, "none": {"within_pct": False}}
    study = search(one_case(planned, driving=driving, within_pct=5, scenarios=scenarios))
    rows, loose, free = (study.results(scenario=name) for name in ("base", "loose", "none"))
    assert (rows[TIME] <= 1.05 * rows.fastest_limit_time_h + 1e-12).all()
    assert (free[TIME] > 1.05 * free.fastest_limit_time_h).any()
    assert np.allclose(loose.select_dtypes("number"), free.select_dtypes("number"))
    shifts = study.shifts
    assert shifts[shifts.scenario == "none"].change_co2_kg.sum() == pytest.approx(
        co2_change(study, "none").total_change
    )

    query = f"""SELECT co2_kg FROM {ENDS.format(planned)},
                pgeco.route_summary('{planned}', s.geom, t.geom, payload_kg => 15000, options => %(options)s)
                {BETWEEN}"""
    options = {"options": json.dumps({"driving": driving, "within_pct": 5})}
    routed_kg = [sql.execute(query, row | options).fetchone()[0] for row in rows.to_dict("records")]
    if driving == "steady":
        assert rows[CO2].tolist() == pytest.approx(routed_kg, rel=0.01)
    assert study.savings.co2_kg[0] == pytest.approx(sum(routed_kg), rel=0.01)


def test_a_change_by_hand_shows_in_the_record_and_the_cautions(search, load, sql):
    network = load(hilly_grid(1, size=3), rules="paper").name
    before = search(one_case(network, trucks=["hdd"]), "before")
    sql.execute(f"UPDATE pgeco_{network}.arcs SET vmax_kmh = 25")
    after = search(one_case(network, trucks=["hdd"]), "after")
    digests = [json.loads((each.folder / "study.json").read_text())["networks"][network] for each in (before, after)]
    assert digests[0]["rows_digest"] != digests[1]["rows_digest"]
    assert ["by hand" in " ".join(each.cautions) for each in (before, after)] == [False, True]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"truck": "rigid12"}, "a table of the parameters"),
        ({"truck": {"drag": 0.5}}, "drag_coefficient"),
        ({"truck": {"drag_coefficient": 50}}, "from 0.1 to 2"),
        ({"truck": {"battery_kwh": 500}}, "tractor40 does not have"),
        ({"truck": {"capacity_kg": "5 t"}}, "no room for the 15000 kg"),
        ({"network": "nowhere"}, "no network named 'nowhere'"),
        ({"judge_on": 3}, "a name in quotes"),
        ({"within_pct": "5%"}, "a number from 0"),
        ({"min_speed_kmh": 60, "max_speed_kmh": 50}, "above the max_speed_kmh"),
    ],
)
def test_a_mistake_stops_the_study_before_it_starts(search, planned, tmp_path, changes, message):
    with pytest.raises(pgeco.InputError, match=message):
        search(one_case(planned, scenarios={"it": changes}))
    assert not (tmp_path / "study").exists()
