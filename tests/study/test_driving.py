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
from tests.study.test_report import FORMAT_1
from tests.support.maps import Map, hilly_grid

ROUTE = """
    SELECT array_agg(coalesce(a.copy_of, a.id)), array_agg(r.length_m), array_agg(r.grade), sum(time_s), sum(co2_kg)
    FROM pgeco_{0}.vertices s, pgeco_{0}.vertices t, pgeco.route('{0}', s.geom, t.geom, 'tractor40', %s, %s, %s, %s) r
    JOIN pgeco_{0}.arcs a ON a.id = r.arc_id WHERE s.id = %s AND t.id = %s"""


@pytest.mark.parametrize(("driving", "traffic"), [(None, None), ("real", "rush"), ("steady", None)])
def test_a_pairs_figures_are_those_of_its_routes(sql, search, signed, driving, traffic):
    settings = {"networks": [signed], "pairs": 12, "trucks": ["tractor40"], "payloads": ["2t", "20t"]}
    rows = search(settings | {"driving": driving, "traffic": traffic}).results()
    options = json.dumps({"driving": driving, "traffic": traffic, "exact": True})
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
def test_an_electric_trucks_amounts_are_those_of_its_routes(sql, load, search, driving, engine):
    network = load(hilly_grid(seed=3, size=4, relief_m=40), smoothing_m=0).name
    settings = {"networks": [network], "pairs": 12, "trucks": ["electric40"], "payloads": ["20t"], "driving": driving}
    rows = search(settings, engine=engine).results()
    query = f"""SELECT r.co2_kg, r.energy_kwh, r.fuel_l FROM pgeco_{network}.vertices s, pgeco_{network}.vertices t,
                       pgeco.route_summary('{network}', s.geom, t.geom, 'electric40', 20000, options => %s) r
                WHERE s.id = %s AND t.id = %s"""
    assert (rows.greenest_dynamic_co2_kg < 0).any()
    assert rows.co2_shortest_static_to_greenest_dynamic.between(-5, 60).all()
    for row in rows.to_dict("records"):
        expected = sql.execute(query, [json.dumps({"driving": driving}), row["source"], row["target"]]).fetchone()
        assert [row[f"greenest_dynamic_{key}"] for key in ("co2_kg", "energy_kwh", "fuel_l")] == pytest.approx(expected)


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
    pd.testing.assert_frame_equal(usual.results(network=town), steady.results(network=town))
    pd.testing.assert_frame_equal(*(study.results(columns=["source", "target"]) for study in (usual, steady)))
    assert not usual.results(network=signed).equals(steady.results(network=signed))

    with pytest.raises(pgeco.InputError, match="was real and is now steady"):
        search(settings | {"driving": "steady"}, "usual")
    with pytest.raises(pgeco.InputError, match="was steady and is now real"):
        search(settings, "steady")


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
