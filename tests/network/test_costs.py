"""The stored columns of real driving, and those of a user's function."""

import itertools
import json
import random

import pandas as pd
import psycopg
import pytest

import pgeco
from tests.support.maps import Map, point

USUAL = "co2_tractor40_60_dynamic"
ARGUMENTS = "length_m float8, grade float8, speed_kmh float8, mass_kg float8"


@pytest.fixture(scope="module")
def town(ruled_town):
    return ruled_town


@pytest.fixture
def ramp():
    return Map(a=(0, 0), b=(400, 0), c=(400, 300)).way("ab").way("bc").way("ca").ground(lambda x, y: 100 + 0.04 * x)


def _plain_path(sql, network, column, origin, destination):
    edges = f"""SELECT id, source, target, {column} AS cost FROM pgeco_{network.name}.real_costs UNION ALL
                SELECT * FROM pgeco.end_moves('{network.name}', '{origin.ewkt}', '{destination.ewkt}', '{column}')"""
    query = f"""SELECT (array_agg(node ORDER BY seq))[2] || array_agg(to_arc ORDER BY seq) FILTER (WHERE edge > 0),
                       max(agg_cost)
                FROM pgr_dijkstra(%s::text, -1, -2) LEFT JOIN pgeco_{network.name}.moves ON id = edge"""
    return sql.execute(query, [edges]).fetchone()


def _searched_path(sql, network, truck, payload_kg, origin, destination):
    query = """SELECT ARRAY(SELECT arc_id FROM unnest((pgeco._found(pgeco._placed(trip, %s, %s), trip)).steps))
               FROM pgeco._trip_of(%s, %s, %s, 'greenest', 'dynamic', %s) trip"""
    values = [origin.ewkt, destination.ewkt, network.name, truck, payload_kg, json.dumps({"exact": True})]
    with sql.transaction():
        return sql.execute(query, values).fetchone()[0]


@pytest.mark.parametrize(("truck", "payload_kg"), [("tractor40", 15000), ("electric40", 22000)])
def test_plain_dijkstra_finds_the_paths_of_pgecos_own_search(sql, town, truck, payload_kg):
    column = USUAL
    if truck != "tractor40":
        (column,) = town.add_costs(trucks=truck, payloads=f"{payload_kg}kg", driving="real")
        least = f"SELECT min(emitted_electric40_22000kg_dynamic) FROM pgeco_{town.name}.real_costs"
        assert sql.execute(least).fetchone()[0] < 0
    arcs, draw = town.arcs().set_index("id"), random.Random(1)
    ends = [point(draw.uniform(0, 1400), draw.uniform(0, 1400)) for _ in range(30)]
    with_last_resort = with_copy = 0
    for origin, destination in itertools.pairwise(ends):
        found, cost = _plain_path(sql, town, column, origin, destination)
        try:
            expected = _searched_path(sql, town, truck, payload_kg, origin, destination)
        except psycopg.DatabaseError as error:
            assert error.sqlstate == "EC006"
            assert cost is None or cost > 256_000
            continue
        # A trip may start on any copy of its first arc.
        originals = arcs.copy_of.fillna(arcs.index.to_series())
        assert originals[found].tolist() == originals[expected].tolist()
        with_last_resort += cost > 1000
        with_copy += arcs.copy_of[found].notna().any()
    assert with_last_resort > 1
    assert with_copy > 1


def test_the_columns_are_those_of_move_costs(sql, town):
    rows = sql.execute(
        f"""SELECT {USUAL}, coalesce(emitted_tractor40_60_dynamic, -9),
                   coalesce(search_cost + 1000 * penalty, -1), coalesce(co2_kg, -9)
            FROM pgeco_{town.name}.real_costs
            FULL JOIN pgeco.move_costs(%s, 'tractor40', 15000) USING (id, source, target)""",
        [town.name],
    ).fetchall()
    assert any(row[0] == -1 for row in rows)
    for stored, emitted, *expected in rows:
        assert [stored, emitted] == pytest.approx(expected, rel=1e-6)


def test_real_columns_follow_the_truck_the_traffic_and_an_import(db, cli, sql, load, ramp, name, tmp_path):
    network = load(ramp)
    db.add_truck({"name": name, "base": "rigid12"})
    network.load_traffic(pd.DataFrame({"arc_id": [1], "speed_kmh": [10]}), name="jam")
    printed = cli("costs", network.name, "--truck", name, "--driving", "real", "--traffic", "jam").stdout
    assert printed.split() == [f"co2_{name}_60_dynamic_jam"]

    def checked_total():
        stored, expected = sql.execute(
            f"""SELECT (SELECT sum(greatest({printed}, 0)) FROM pgeco_{network.name}.real_costs),
                       sum(search_cost + 1000 * penalty)
                FROM pgeco.move_costs(%s, %s, options => '{{"traffic": "jam"}}')""",
            [network.name, name],
        ).fetchone()
        assert stored == pytest.approx(expected, rel=1e-12)
        return stored

    totals = [checked_total()]
    sql.execute("UPDATE pgeco.trucks SET rolling_resistance = 0.01 WHERE name = %s", [name])
    totals.append(checked_total())
    network.load_traffic(pd.DataFrame({"arc_id": [1, 2], "speed_kmh": [5, 0]}), name="jam", replace=True)
    totals.append(checked_total())
    db.import_network(network.name, **ramp.ground(lambda x, y: 100 + 0.07 * x).write(tmp_path), replace=True)
    totals.append(checked_total())
    assert len(set(totals)) == 4

    sql.execute("UPDATE pgeco.traffic_sets SET stale = true WHERE network = %s", [network.name])
    sql.execute("SELECT pgeco._refresh_costs(%s)", [network.name])
    assert sql.execute(f"SELECT count({printed}) FROM pgeco_{network.name}.real_costs").fetchone() == (0,)
    db.drop_truck(name)
    assert len(sql.execute(f"TABLE pgeco_{network.name}.real_costs").description) == 5


def test_the_papers_rules_have_no_real_costs(db, cli, sql, load, ramp, tmp_path):
    network = load(ramp)
    db.import_network(network.name, **ramp.write(tmp_path), rules="paper", replace=True)
    assert sql.execute(f"SELECT count(*) FROM pgeco_{network.name}.real_costs").fetchone() == (0,)
    assert "only steady" in cli("costs", network.name, "--driving", "real", fails=True).stderr


def _define(sql, name, body, arguments=ARGUMENTS):
    sql.execute(f"CREATE OR REPLACE FUNCTION public.{name}({arguments}) RETURNS float8 LANGUAGE sql RETURN {body}")


@pytest.mark.parametrize(
    "arguments", [ARGUMENTS, "mass_kg numeric, speed_kmh real, grade float8, length_m numeric"], ids=["usual", "other"]
)
def test_a_users_function_gives_a_column(cli, sql, town, name, arguments):
    _define(sql, name, "length_m * (1 + grade) * mass_kg / speed_kmh", arguments)
    column = f"{name}_tractor40_60_dynamic"
    assert cli("costs", town.name, "--function", f"Public.{name}").stdout.split() == [column]
    rows = sql.execute(
        f"""SELECT {column}, coalesce(a.length_m * (1 + grade) * (curb_weight_kg + 15000) / speed_kmh, -1)
            FROM pgeco_{town.name}.costs LEFT JOIN pgeco.arc_costs(%s, 'tractor40', 15000) a USING (id), pgeco.trucks
            WHERE name = 'tractor40'""",
        [town.name],
    ).fetchall()
    stored, expected = zip(*rows, strict=True)
    assert stored == pytest.approx(expected, rel=1e-6)
    assert min(stored) == -1
    assert sql.execute("SELECT pgeco.vertices_near(%s, %s, %s)", [town.name, point(900, 900).ewkt, column]).fetchone()[
        0
    ]
    cli("costs", town.name, "--drop", column)
    assert column not in set(town.cost_columns().name)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("length_m * grade", "gives -"),
        ("nullif(sign(grade), -1)", "gives NULL"),
        ("'NaN'::float8", "gives NaN"),
        ("1 / (grade - grade)", "division by zero"),
        (None, "there is no function"),
    ],
)
def test_a_function_that_pgrouting_could_not_trust_is_refused(cli, town, name, body, words, sql):
    if body:
        _define(sql, name, body)
    before = town.cost_columns()
    assert words in cli("costs", town.name, "--function", f"public.{name}", fails=True).stderr
    assert town.cost_columns().equals(before)


@pytest.mark.parametrize("function", ["nox", "public.co2", "public.x(1); --", "pg_temp.nox"])
def test_a_functions_name_is_checked(town, function):
    with pytest.raises(pgeco.InputError, match=r"Give its schema|Rename"):
        town.add_costs(function=function)


def test_a_functions_column_outlives_a_backup_and_an_import_and_its_loss_stops_neither(
    empty_database, ramp, tmp_path, caplog
):
    first, second, files = empty_database(), empty_database(), ramp.write(tmp_path)
    with pgeco.connect(first) as db, psycopg.connect(first, autocommit=True) as sql:
        _define(sql, "nox", "length_m")
        db.import_network("ramp", **files).add_costs(function="public.nox")
    pgeco.backup(tmp_path / "all.dump", first)
    pgeco.restore(tmp_path / "all.dump", second)
    total = "SELECT sum(nox_tractor40_60_dynamic) FROM pgeco_ramp.costs"
    with pgeco.connect(second) as db, psycopg.connect(second, autocommit=True) as sql:
        assert sql.execute(total).fetchone()[0] == pytest.approx(2400, rel=0.01)
        _define(sql, "nox", "2 * length_m")
        db.import_network("ramp", **files, replace=True)
        assert sql.execute(total).fetchone()[0] == pytest.approx(4800, rel=0.01)
        sql.execute("DROP FUNCTION public.nox")
        db.import_network("ramp", **files, replace=True)
        assert sql.execute(total).fetchone() == (None,)
        assert "public.nox failed" in caplog.text
