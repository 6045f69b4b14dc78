"""Studies under each kind of driving, against pgeco.route, and folders from before there was a choice."""

import json
import shutil
from functools import cache

import pandas as pd
import pyarrow.parquet as pq
import pytest

import pgeco
from pgeco.study.design import amounts
from pgeco.study.design.ratios import BY_NAME
from pgeco.study.run import plan
from tests.network.test_ferries import strait
from tests.study.test_own_trips import table
from tests.study.test_report import FORMAT_1
from tests.support.maps import Map, hilly_grid

ROUTE = """
    SELECT array_agg(coalesce(a.copy_of, a.id)), array_agg(r.length_m), array_agg(r.grade), sum(time_s), sum(co2_kg)
    FROM pgeco_{0}.vertices s, pgeco_{0}.vertices t, pgeco.route('{0}', s.geom, t.geom, 'tractor40', %s, %s, %s, %s) r
    JOIN pgeco_{0}.arcs a ON a.id = r.arc_id WHERE s.id = %s AND t.id = %s"""
CELL = """
    SELECT m.length_m / 1000, m.time_s / 3600, m.co2_kg, m.fuel_l, m.energy_kwh
    FROM pgeco_{0}.vertices s, pgeco_{0}.vertices t,
         pgeco.matrix('{0}', ARRAY[s.geom], ARRAY[t.geom], %s, %s, %s, %s, %s) m
    WHERE s.id = %s AND t.id = %s"""
CELL_COLUMNS = ("length_km", "time_h", "co2_kg", "fuel_l", "energy_kwh")


@pytest.mark.parametrize("conditions", [{}, {"traffic": "rush"}, {"min_cruise_kmh": 45}])
def test_under_real_driving_a_pairs_figures_are_those_of_a_matrix(sql, search, signed, conditions):
    settings = {"networks": [signed], "pairs": 12, "trucks": ["tractor40"], "payloads": ["20t"]}
    rows = search(settings | conditions).results()
    options = json.dumps(conditions | {"exact": True})
    assert len(rows) > 10
    for row in rows.to_dict("records"):
        for strategy in amounts.strategies(with_fastest=True):
            how = ["tractor40", 20_000, strategy.path.partition("_")[0], strategy.speed, options]
            cell = sql.execute(CELL.format(signed), [*how, row["source"], row["target"]]).fetchone()
            assert [row[f"{strategy.name}_{key}"] for key in CELL_COLUMNS] == pytest.approx(cell), strategy
    # What a search counts against a residential street is in no percentage.
    saved_pct = 100 * (1 - rows.greenest_dynamic_co2_kg / rows.shortest_static_co2_kg)
    assert rows.co2_shortest_static_to_greenest_dynamic.tolist() == pytest.approx(saved_pct.tolist())


@pytest.mark.parametrize("driving", ["real", "steady"])
def test_a_least_cruising_speed_trades_co2_for_time(search, signed, driving):
    settings = {"networks": [signed], "pairs": 12, "payloads": ["60%"], "driving": driving}
    study = search(settings | {"scenarios": {"brisk": {"min_cruise_kmh": 50}}})
    change = study.scenarios.set_index("measure").change
    assert change.greenest_dynamic_time_h < 0 < change.greenest_dynamic_co2_kg
    assert change.fastest_limit_time_h == 0


def test_under_steady_driving_a_pairs_figures_are_those_of_its_routes(sql, search, signed):
    settings = {"networks": [signed], "pairs": 12, "trucks": ["tractor40"], "payloads": ["2t", "20t"]}
    rows = search(settings | {"driving": "steady", "traffic": "rush"}).results()
    options = json.dumps({"driving": "steady", "traffic": "rush", "exact": True})
    # No route takes the greenest path for one speed policy and drives it by another.
    ratios = [BY_NAME[name] for name in rows if name in BY_NAME and "greenest_limit" not in name]
    assert len(rows) > 20
    assert (rows[[ratio.name for ratio in ratios]].abs().max() > 0).mean() > 0.5

    @cache
    def route(payload_kg, path, speed, source, target):
        arguments = [payload_kg, path.partition("_")[0], speed, options, source, target]
        roads, lengths_m, grades, time_s, co2_kg = sql.execute(ROUTE.format(signed), arguments).fetchone()
        return pd.DataFrame({"road": roads, "length_m": lengths_m, "grade": grades}), {"time": time_s, "co2": co2_kg}

    for row in rows.to_dict("records"):
        payload_kg, ends = 250 * row["payload_pct"], (row["source"], row["target"])
        shortest, _ = route(payload_kg, "shortest", "static", *ends)
        expected = {"shortest_m": shortest.length_m.sum(), "grade_std": shortest.grade.std(ddof=0)}
        for ratio in ratios:
            first, before = route(payload_kg, *ratio.baseline, *ends)
            second, after = route(payload_kg, *ratio.alternative, *ends)
            if ratio.kind == "unshared":
                expected[ratio.name] = 100 * first.length_m[~first.road.isin(second.road)].sum() / first.length_m.sum()
            else:
                added_pct = 100 * (after[ratio.kind] / before[ratio.kind] - 1)
                expected[ratio.name] = added_pct if ratio.kind == "time" else -added_pct
        assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("driving", "engine"), [("real", "fast"), ("steady", "pgrouting")])
def test_an_electric_trucks_amounts_are_those_of_a_matrix(sql, load, search, driving, engine):
    network = load(hilly_grid(seed=3, size=4, relief_m=40), smoothing_m=0).name
    settings = {"networks": [network], "pairs": 12, "trucks": ["electric40"], "payloads": ["20t"], "driving": driving}
    rows = search(settings, engine=engine).results()
    how = ["electric40", 20_000, "greenest", "dynamic", json.dumps({"driving": driving})]
    assert (rows.greenest_dynamic_co2_kg < 0).any()
    # The base of a percentage stays well above zero, so it has the sign of the kilograms.
    saved_pct = rows.co2_shortest_static_to_greenest_dynamic
    saved_kg = rows.shortest_static_co2_kg - rows.greenest_dynamic_co2_kg
    assert (saved_pct * saved_kg > -1e-12).all() and saved_pct.abs().max() < 60
    for row in rows.to_dict("records"):
        cell = sql.execute(CELL.format(network), [*how, row["source"], row["target"]]).fetchone()
        assert [row[f"greenest_dynamic_{key}"] for key in CELL_COLUMNS] == pytest.approx(cell)


@pytest.mark.parametrize("driving", ["real", "steady"])
def test_a_ferrys_ship_is_in_no_percentage(load, search, driving):
    town = strait()
    trips = table((town.at("a"), town.at("d")))
    study = search({"networks": [load(town).name], "trips": trips, "payloads": ["60%"], "driving": driving})
    (row,) = study.results().itertuples()
    saved_pct = 100 * (1 - row.greenest_dynamic_co2_kg / row.fastest_limit_co2_kg)
    assert row.co2_fastest_limit_to_greenest_dynamic == pytest.approx(saved_pct)
    assert saved_pct > 0.1


def test_a_street_for_a_heavy_trucks_destination_only_is_no_short_cut(load, search):
    town = Map(w=(-300, 0), a=(0, 0), b=(600, 0), e=(900, 0), n=(0, 400), m=(600, 400))
    town.way("wa").way("ab", maxweight=20, maxweight__conditional="none @ destination").way("anmb").way("be")
    settings = {"networks": [load(town).name], "pairs": 12, "trucks": ["tractor40"], "payloads": ["0t", "25t"]}
    longest_m = search(settings).results().groupby("payload_pct").shortest_m.max()
    assert longest_m.tolist() == pytest.approx([1200, 2000], abs=2)


def test_each_network_has_its_own_driving_and_both_kinds_draw_the_same_pairs(search, signed, town):
    settings = {"networks": [signed, town], "pairs": 30, "trucks": ["ldd"], "payloads": ["60%"]}
    usual, steady = search(settings, "usual"), search(settings | {"driving": "steady"}, "steady")
    record = json.loads((usual.folder / "study.json").read_text())
    assert [network["driving"] for network in record["networks"].values()] == ["real", "steady"]
    assert f"Driving is real ({signed})" in " ".join(usual.cautions)
    assert f"Driving is steady ({signed})" in " ".join(steady.cautions)
    in_both = list(steady.results())  # Real driving adds the fastest path's columns.
    pd.testing.assert_frame_equal(usual.results(network=town)[in_both], steady.results(network=town))
    pd.testing.assert_frame_equal(*(study.results(columns=["source", "target"]) for study in (usual, steady)))
    assert not usual.results(network=signed)[in_both].equals(steady.results(network=signed))

    with pytest.raises(pgeco.InputError, match="was real and is now steady"):
        search(settings | {"driving": "steady"}, "usual")
    with pytest.raises(pgeco.InputError, match="was steady and is now real"):
        search(settings, "steady")


def test_a_folder_of_the_earlier_real_driving_opens_but_is_not_mixed_with_the_drive(search, signed):
    settings = {"networks": [signed], "pairs": 12, "trucks": ["tractor40", "rigid12"], "payloads": ["60%"]}
    folder = search(settings).folder
    record = json.loads((folder / "study.json").read_text())
    (folder / "study.json").write_text(json.dumps(record | {"format": 3}))
    earlier = pgeco.open_study(folder)
    assert "an earlier release's real driving" in " ".join(earlier.cautions)
    assert "estimates" not in " ".join(earlier.findings)
    max(folder.glob("results/*")).unlink()
    with pytest.raises(pgeco.InputError, match="begun under an earlier model of real driving"):
        search(settings)


def test_a_folder_of_the_first_format_resumes_as_steady(load, search, tmp_path, monkeypatch, caplog):
    network = load(hilly_grid(2, size=4)).name
    monkeypatch.setitem(plan.PAIRS_PER_PART, "fast", 10)
    settings = {"networks": [network], "pairs": 30, "trucks": ["hdd"], "payloads": ["30%", "60%"]}
    whole = search(settings | {"driving": "steady"}, "whole")

    # The record keeps only the keys that the first release wrote. tests/store resumes one that it really began.
    first = json.loads((FORMAT_1 / "study.json").read_text())
    record = json.loads((whole.folder / "study.json").read_text())
    first["settings"] = {key: record["settings"][key] for key in first["settings"]}
    first["networks"] = {network: {key: record["networks"][network][key] for key in first["networks"]["streets"]}}
    folder = shutil.copytree(whole.folder, tmp_path / "old")
    (folder / "study.json").write_text(json.dumps(first | {"pairs_per_part": 10}))
    later = [*amounts.columns(with_fastest=False), "pair", "shortest_dynamic_co2_kg"]
    for part in folder.glob("results/*"):
        pq.write_table(pq.read_table(part).drop_columns(later), part, row_group_size=10)
    max(folder.glob("results/*")).unlink()
    shutil.rmtree(folder / "maps")

    monkeypatch.setattr(plan, "RELEASE", "99.0")
    with pytest.raises(pgeco.InputError, match="was steady and is now real"):
        search(settings | {"driving": "real"}, "old")
    del settings["trucks"]  # It keeps its own, though the default is now another.
    resumed = search(settings, "old")
    pd.testing.assert_frame_equal(pd.read_parquet(folder / "results"), whole.results().drop(columns=later))
    assert resumed._folder.maps.read_example() == whole._folder.maps.read_example()
    assert resumed.settings == whole.settings
    assert "stays a study of steady driving" in caplog.text
