"""The emission model, against values computed from the paper."""

import csv
import math
import random
from pathlib import Path

import psycopg
import pytest

from tests.support import oracle


def test_the_formulas_match_the_papers_values(sql):
    cases = list(csv.DictReader(Path(__file__).with_name("model-values.csv").read_text().splitlines()))
    assert len(cases) == 378
    for case in cases:
        found = sql.execute(
            """SELECT speed, pgeco.fuel_l(t, kg, 1000, grade, speed),
                      pgeco.fuel_l(t, kg, 1000, grade, speed, 'standard'),
                      pgeco.co2_kg(t, kg, 1000, grade, speed) / 2.67
               FROM (SELECT %(truck)s::text t, %(payload_kg)s::float8 kg, %(grade)s::float8 grade) given,
                    pgeco.speed_kmh(t, kg, grade, %(policy)s, %(vmin_kmh)s::float8, %(vmax_kmh)s::float8) speed""",
            case,
        ).fetchone()
        keys = ("speed_kmh", "fuel_l_per_km", "standard_fuel_l_per_km", "fuel_l_per_km")
        assert found == pytest.approx([float(case[key]) for key in keys], rel=1e-8), case


def test_no_speed_beats_the_dynamic_one(sql):
    """The paper's first proposition."""
    draw = random.Random(1)
    for _ in range(150):
        vmin_kmh = draw.uniform(1, 60)
        case = [draw.choice(["hdd", "mdd", "ldd"]), draw.uniform(0, 4000), draw.gauss(-0.015, 0.03), vmin_kmh]
        speed_kmh, chosen, best = sql.execute(
            """SELECT speed, pgeco.fuel_l(t, kg, 100, grade, speed),
                      (SELECT min(pgeco.fuel_l(t, kg, 100, grade, low + span * step / 200))
                       FROM generate_series(0, 200) step)
               FROM (VALUES (%s, %s, %s, %s, %s)) given (t, kg, grade, low, span),
                    pgeco.speed_kmh(t, kg, grade, 'dynamic', low, low + span) speed""",
            [*case, span_kmh := draw.uniform(0, 70)],
        ).fetchone()
        assert vmin_kmh <= speed_kmh <= vmin_kmh + span_kmh
        assert 0 < chosen <= best * (1 + 1e-12)


@pytest.mark.parametrize("grade", [-0.2, -0.03, -0.01, 0, 0.07])
def test_terminal_speed_and_augmented_ascent(sql, grade):
    query = "SELECT pgeco.terminal_speed_kmh('MDD', 7500, %(g)s), pgeco.augmented_ascent_m('mdd', 100, %(g)s)"
    truck = oracle.Truck("mdd")
    terminal_kmh = 3.6 * math.sqrt(max(0, -truck.force(grade)) / truck.r)
    ascent_m = 100 * max(0, math.sin(math.atan(grade) + math.atan(0.01)))
    assert sql.execute(query, {"g": grade}).fetchone() == pytest.approx((terminal_kmh, ascent_m), abs=1e-5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("speed_kmh('lorry', 0, 0)", "no truck named 'lorry'"),
        ("speed_kmh('hdd', 0, 0, 'fast')", "Unknown speed policy 'fast'"),
        ("speed_kmh('hdd', 0, 0, vmin_kmh => 95)", "above vmax_kmh"),
        ("speed_kmh('hdd', 0, 'NaN')", "grade is NaN"),
        ("fuel_l('hdd', -1, 10, 0, 50)", "payload_kg is -1"),
        ("fuel_l('hdd', 0, 10, 0, 0)", "speed_kmh is 0"),
        ("co2_kg('hdd', 0, 10, 0, 50, 'best')", "Unknown model 'best'"),
    ],
)
def test_bad_arguments_are_named(sql, call, words):
    with pytest.raises(psycopg.Error, match=words):
        sql.execute(f"SELECT pgeco.{call}")


def test_an_unknown_grade_gives_null_rather_than_a_figure(sql):
    query = """SELECT pgeco.speed_kmh('hdd', 0, NULL), pgeco.co2_kg('hdd', 0, 1, NULL, 50),
                      pgeco.terminal_speed_kmh('hdd', 0, NULL)"""
    assert sql.execute(query).fetchone() == (None, None, None)


@pytest.mark.parametrize("driving", ["real", "steady"])
@pytest.mark.parametrize("path", ["greenest", "fastest", "asymptotic"])
def test_the_formulas_that_price_a_search_are_inlined(sql, demo, path, driving):
    query = """SELECT format('pgeco._priced_moves(%%L)', pgeco._trip_of(
                   'demo', 'hdd', NULL, %s, 'dynamic', jsonb_build_object('driving', %s::text)))"""
    with sql.transaction():
        priced = sql.execute(query, [path, driving]).fetchone()[0]
        plan = str(sql.execute(f"EXPLAIN VERBOSE SELECT * FROM {priced}").fetchall())
    assert "pgeco_demo.moves" in plan
    assert "pgeco._" not in plan
