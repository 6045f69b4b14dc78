"""A study's saving to expect, against pgeco.savings and pgeco.total_saving on the same trips."""

import json

import pandas as pd
import pytest

import pgeco
from pgeco.study.design import amounts
from pgeco.study.run import expected
from tests.study.test_own_trips import scattered
from tests.support.maps import hilly_grid

TOTAL = """
    SELECT to_json(pgeco.total_saving('{0}', array_agg(saving)))
    FROM unnest(%s::bigint[], %s::bigint[], %s::integer[]) trip (source, target, weight)
    JOIN pgeco_{0}.vertices s ON s.id = trip.source JOIN pgeco_{0}.vertices t ON t.id = trip.target,
         pgeco.savings('{0}', s.geom, t.geom, %s, %s, options => %s) saving, generate_series(1, trip.weight)
    GROUP BY saving.baseline"""
SHARES = list(amounts.SAVING_SHARES)


@pytest.fixture(scope="module")
def on_radar(load):
    """Hills whose heights are taken for radar."""
    return load(hilly_grid(3, size=5, relief_m=40), dem_kind="radar").name


@pytest.mark.parametrize(
    ("truck", "driving", "engine"), [("tractor40", "real", "fast"), ("electric40", "steady", "pgrouting")]
)
def test_it_is_that_of_the_same_trips_in_sql(sql, search, on_radar, truck, driving, engine):
    trips = pd.DataFrame(scattered(10))
    trips["weight"] = 1 + trips.index % 3
    settings = {"networks": [on_radar], "trips": trips, "trucks": [truck], "payloads": ["2t", "20t"]}
    study = search(settings | {"driving": driving}, engine=engine)
    savings = study.savings
    savings = savings[savings.payload_pct > 50].set_index("baseline")
    rows = study.results(payload_pct=savings.payload_pct.iloc[0])
    ends = [rows[column].astype(int).tolist() for column in ("source", "target", "weight")]
    options = json.dumps({"driving": driving, "exact": True})
    totals = sql.execute(TOTAL.format(on_radar), [*ends, truck, 20_000, options]).fetchall()
    assert len(totals) == len(savings) == 3
    for (total,) in totals:
        found = savings.loc[total["baseline"]]
        assert {key: found[key] for key in amounts.SAVING_COLUMNS} == pytest.approx(
            {key: total[key] for key in amounts.SAVING_COLUMNS}, abs=1e-6
        )
    assert (savings.co2_saved_pct - savings.co2_saved_pct_expected).abs().max() > 0.01


def test_a_sample_corrects_the_claim_of_all_the_trips(search, on_radar, monkeypatch):
    settings = {"networks": [on_radar], "pairs": 300, "payloads": ["60%"]}
    whole = search(settings, "whole").savings.iloc[0]
    monkeypatch.setattr(expected, "SAMPLE_SIZE", 120)
    study = search(settings, "sampled")
    sampled = study.savings.iloc[0]
    assert (whole.sampled, sampled.sampled, sampled.n) == (300, 120, 300)
    assert sampled.co2_saved_pct == pytest.approx(whole.co2_saved_pct)
    correction = whole.co2_saved_pct - whole.co2_saved_pct_expected
    assert sampled.co2_saved_pct - sampled.co2_saved_pct_expected == pytest.approx(correction, rel=0.25)
    assert "a seeded sample of 120 trips" in study.findings[0]

    (file,) = study.folder.glob("savings/*")
    file.write_text("[")
    with pytest.raises(pgeco.InputError, match="not finished"):
        pgeco.open_study(study.folder)
    pd.testing.assert_frame_equal(search(settings, "sampled").savings, study.savings)


def test_it_leads_the_terminal_the_report_and_the_summary(cli, sql, on_radar, tmp_path, name):
    (tmp_path / "study.toml").write_text(f'networks = ["{on_radar}"]\npairs = 20\npayloads = ["60%"]')
    printed = cli("study", "run", tmp_path / "study.toml", "-o", tmp_path / name).stdout
    (saving,) = pd.read_csv(tmp_path / name / "savings.csv").itertuples()
    first = " ".join(printed.split("\n- ")[0].split())
    page = (tmp_path / name / "report.html").read_text(encoding="utf-8")
    for text in (first, page.partition("<li>")[2].partition("</li>")[0]):
        assert f"expect the greenest to save {saving.co2_saved_pct_expected:.1f}% for TRACTOR40" in text
        assert f"{saving.co2_saved_pct:.1f}% is claimed" in text
    summary = pd.read_csv(tmp_path / name / "summary.csv").head(len(SHARES))
    assert dict(zip(summary.ratio, summary["mean"], strict=True)) == {key: getattr(saving, key) for key in SHARES}
    query = "SELECT mean FROM pgeco.study_summaries WHERE study = %s AND ratio = 'co2_saved_pct_expected'"
    assert sql.execute(query, [name]).fetchone()[0] == pytest.approx(saving.co2_saved_pct_expected)
