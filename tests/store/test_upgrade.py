"""Databases that earlier releases really wrote, with networks and a user's work in them, through an upgrade."""

import contextlib
import functools
import io
import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import geopandas
import pandas as pd
import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

import pgeco
from pgeco.search import prepare
from tests.store.test_schema import dump
from tests.support.drawing import box
from tests.support.maps import hilly_grid
from tests.support.processes import start, wait_for

FIRST_RELEASE, SECOND_RELEASE = "71f5844", "da89636"
on_each_release = pytest.mark.parametrize("release", [FIRST_RELEASE, SECOND_RELEASE])
# What the second release added to a truck.
OWN_TRUCKS = {
    FIRST_RELEASE: [],
    SECOND_RELEASE: [
        {"name": "weak", "base": "tractor40", "power_kw": 210, "sideways_m_per_s2": 1.1, "signal_wait_s": 35},
        {"name": "volt", "base": "electric40", "battery_kwh": 410, "regen_share": 0.6},
    ],
}
ADVICE = "Importing it again"
READER = "first_reader"


def drawn_town():
    kinds = [{}] * 9 + [{"oneway": "yes"}, {"maxweight": "25"}, {"hgv": "destination"}]
    town = hilly_grid(5, size=5, tags=lambda random: kinds[random.integers(len(kinds))])
    ways = {tuple(nodes): number for number, (nodes, _) in enumerate(town.ways, 1)}
    for x, y in [(1, 1), (2, 2), (3, 1), (2, 3)]:
        town.restrict(ways[(x - 1, y), (x, y)], (x, y), ways[(x, y), (x + 1, y)], restriction="no_straight_on")
    town.nodes |= {"gate": (1200, 1100), "yard": (1300, 1250)}
    return town.way([(4, 4), "gate", "yard"], access="destination").tag((2, 1), highway="traffic_signals")


TOWN = drawn_town()
TRIP = TOWN.at((0, 0)), TOWN.at("yard")
ENDS = f"'{TRIP[0].ewkt}', '{TRIP[1].ewkt}'"
USERS_WORK = f"""
    CREATE VIEW trip AS SELECT * FROM pgeco.route('town', {ENDS}, 'ours');
    CREATE VIEW total AS SELECT * FROM pgeco.route_summary('town', {ENDS}, 'ours');
    CREATE VIEW priced AS SELECT * FROM pgeco_town.costs;
    CREATE VIEW every_arc AS SELECT * FROM pgeco_town.arcs;
    CREATE VIEW glow AS SELECT * FROM pgeco_town.emissions_hdd;
    CREATE VIEW rolling AS SELECT pgeco.terminal_speed_kmh('ours', 1000, -0.05) AS speed_kmh;
    GRANT USAGE ON SCHEMA pgeco, pgeco_town TO {READER};
    GRANT SELECT ON ALL TABLES IN SCHEMA pgeco, pgeco_town TO {READER};
    GRANT SELECT ON public.layer_styles TO {READER}"""
# What an upgrade is meant to replace or remove, and the views whose routes become real.
NOT_KEPT = {"alembic_version", "installation", "bounds", "template_bounds", "trip", "total", "spatial_ref_sys"}
NOT_KEPT |= {"geometry_columns", "geography_columns"}
DERIVED = {"moves", "prepared", "shortcuts", "shortcut_parts"}
BEFORE_THE_DRIVE = {"attainable_kmh", "fall_m", "recent_grade"}  # They stay only where a user's view has them.


def columns_of(url):
    """The columns of every table and view that an upgrade must keep."""
    query = """SELECT table_schema || '.' || table_name, array_agg(quote_ident(column_name) ORDER BY ordinal_position)
               FROM information_schema.columns WHERE table_schema ~ '^(pgeco|public)' AND table_name <> ALL (%s)
               GROUP BY 1"""
    with psycopg.connect(url) as connection:
        return dict(connection.execute(query, [list(NOT_KEPT)]))


def kept_columns(url):
    """Those columns, without what an upgrade derives again when the model has changed."""
    columns = columns_of(url)
    columns = {name: columns[name] for name in columns if name.split(".")[1].removeprefix("template_") not in DERIVED}
    columns["pgeco.networks"] = [column for column in columns["pgeco.networks"] if column != "model"]
    for arcs in ("pgeco.template_arcs", "pgeco_lab.arcs"):
        columns[arcs] = [column for column in columns[arcs] if column not in BEFORE_THE_DRIVE]
    for arcs in ("pgeco_town.arcs", "pgeco_lab.arcs", "public.every_arc"):
        columns[arcs] = [column for column in columns[arcs] if column != "bend_radius_m"]
    return columns


def contents(url, columns):
    """Every row of these relations, in an order that rounding does not change."""
    with psycopg.connect(url) as connection:
        return {
            relation: connection.execute(
                f"SELECT {', '.join(names)} FROM {relation} ORDER BY {', '.join(f'{n}::text' for n in names)}"
            ).fetchall()
            for relation, names in columns.items()
        }


def assert_same(found, expected):
    for key, rows in expected.items():
        assert len(found[key]) == len(rows), key
        for row, expected_row in zip(found[key], rows, strict=True):
            close = [pytest.approx(value, rel=1e-9) if isinstance(value, float) else value for value in expected_row]
            assert list(row) == close, key


def routes(url, **options):
    """The rows of routes of every kind, or the code of the error that says why there is none."""
    points = [TOWN.at(node) for node in [(0, 0), (4, 1), (1, 2), (3, 3), (0, 4), "yard"]]
    ways = itertools.cycle(
        [
            ("hdd", "greenest", "dynamic", {}),
            ("ours", "fastest", "limit", {}),
            ("ldd", "shortest", "static", {}),
            ("mdd", "asymptotic", "dynamic", {}),
            ("ours", "cheapest", "dynamic", {"hourly_cost": 40, "fuel_price": 1.5}),
            ("ours", "greenest", "static", {"traffic": "rush"}),
            ("ldd", "greenest", "dynamic", {}),
        ]
    )
    query = """SELECT seq, arc_id, length_m, speed_kmh, time_s, co2_kg
               FROM (SELECT %s::text, %s::geometry, %s::geometry, %s::text) trip (network, origin, goal, truck),
                    LATERAL (SELECT 60 * capacity_kg / 100 AS payload_kg FROM pgeco.trucks WHERE name = truck) stated,
                    pgeco.route(network, origin, goal, truck, payload_kg, %s, %s, %s)"""
    found = {}
    with psycopg.connect(url, autocommit=True) as connection:
        for network, (origin, destination) in itertools.product(["town", "lab"], itertools.permutations(points, 2)):
            *how, own = next(ways)
            arguments = network, origin.ewkt, destination.ewkt, *how
            try:
                found[arguments] = connection.execute(query, [*arguments, json.dumps(own | options)]).fetchall()
            except psycopg.DatabaseError as error:
                found[arguments] = [(error.sqlstate,)]
    return found


def write_with(release, url, folder):
    """Fill a database with that release's code."""
    try:
        archive = subprocess.check_output(["git", "archive", release], cwd=Path(__file__).parents[2])
    except (FileNotFoundError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and a clone with the commit {release}")
    code = folder / "code"
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(code)
    TOWN.write(folder)
    arguments = url, folder, *map(str, TRIP), json.dumps(OWN_TRUCKS[release])
    program = [sys.executable, Path(__file__).with_name("earlier_release.py"), *arguments]
    # So small a town is done sooner than Numba would compile.
    subprocess.run(program, cwd=code, env=os.environ | {"PYTHONPATH": str(code), "NUMBA_DISABLE_JIT": "1"}, check=True)
    with psycopg.connect(url) as connection:
        connection.execute(USERS_WORK)
        kinds = "SELECT count(copy_of) > 0, bool_or(destination_only) FROM pgeco_town.arcs"
        assert connection.execute(kinds).fetchone() == (True, True)


@pytest.fixture(scope="module")
def copy(sql):
    """Copy a database, and return the copy's URL."""
    made = []

    def make(url):
        made.append(f"earlier_release_{len(made)}")
        sql.execute(f"CREATE DATABASE {made[-1]} TEMPLATE {conninfo_to_dict(url)['dbname']}")
        return make_conninfo(url, dbname=made[-1])

    sql.execute(f"CREATE ROLE {READER} LOGIN")
    yield make
    for database in made:
        sql.execute(f"DROP DATABASE {database} WITH (FORCE)")
    sql.execute(f"DROP ROLE {READER}")


@pytest.fixture(scope="module")
def written_by(db, copy, tmp_path_factory):
    """Give a release's database, its upgraded copy and its files. Tests change only copies of them."""

    @functools.cache
    def make(release):
        folder = tmp_path_factory.mktemp(release)
        old = copy(make_conninfo(db.url, dbname="template0"))
        write_with(release, old, folder)
        new = copy(old)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(prepare, "SMALL_ARC_COUNT", 1)  # Its networks count as large enough to be prepared.
            pgeco.connect(new, upgrade=True).close()
        return {"old": old, "new": new, "folder": folder}

    return make


@pytest.fixture
def release():
    return FIRST_RELEASE


@pytest.fixture
def old(written_by, release):
    return written_by(release)["old"]


@pytest.fixture
def new(written_by, release):
    return written_by(release)["new"]


@pytest.fixture
def folder(written_by, release):
    return written_by(release)["folder"]


@on_each_release
def test_stored_data_columns_and_views_are_as_they_were(release, old, new):
    columns = kept_columns(old)
    before = contents(old, columns)
    filled = {relation for relation, rows in before.items() if rows}
    assert filled > {"pgeco_town.traffic", "pgeco_town.saved_route_arcs", "pgeco_lab.emissions_ldd", "public.priced"}
    assert "pgeco_town.saved_stops" in filled
    assert release == FIRST_RELEASE or "pgeco.saved_traces" in filled
    assert "co2_ours_80_limit" in columns["pgeco_town.costs"]
    after = contents(new, columns)
    after["pgeco.cost_columns"] = [row for row in after["pgeco.cost_columns"] if "tractor40" not in row]
    known_trucks = {row[0] for row in before["pgeco.trucks"]}
    renewed = {"electric19", "electric40"} - known_trucks | {"rigid12"}
    for tables in (before, after):
        tables["pgeco.trucks"] = [row for row in tables["pgeco.trucks"] if row[0] not in renewed]
    assert_same(after, before)


@on_each_release
def test_a_calibrated_truck_asks_to_be_fitted_again(new):
    with pgeco.connect(new) as database:
        assert set(database.trucks().query("fitted_model == 1").name) == {"fitted", "heir"}
        assert "Fit it again" in database.network("town").route(*TRIP, truck="heir").warnings[0]


@pytest.mark.parametrize("release", [SECOND_RELEASE])
def test_a_trucks_power_driver_and_battery_still_count(release, new):
    with pgeco.connect(new) as database:
        for given in OWN_TRUCKS[release]:
            stored = database.truck(given["name"])
            assert all(stored[key] == value for key, value in given.items() if key != "base")
        town = database.network("town")
        usual, weak, volt = (town.route(*TRIP, truck=truck) for truck in ("tractor40", "weak", "volt"))
        assert town.route(*TRIP, truck="volt", exact=True).co2_kg == pytest.approx(volt.co2_kg)
        assert {"weak", "volt"} <= set(town.prepared().query("not stale").truck)
    assert weak.time_s > usual.time_s
    assert volt.energy_kwh > 0


@on_each_release
def test_truck_files_give_the_trucks_that_the_upgrade_did(new, copy, folder):
    with pgeco.connect(copy(new)) as database:
        for file in {folder / "ours.toml", *folder.glob("*.toml")}:
            upgraded = database.truck(file.stem)
            database.add_truck(file, replace=True)
            assert database.truck(file.stem) == upgraded


@on_each_release
def test_flows_catchments_and_plans_need_no_new_import(new, copy):
    depot, yard = TRIP
    with pgeco.connect(copy(new)) as database:
        town = database.network("town")
        flows = town.flows(pd.DataFrame({"from": [str(depot)], "to": [str(yard)], "count": [3]}), name="day")
        assert flows.co2_kg == pytest.approx(3 * town.route(*TRIP).co2_kg)
        assert town.saved_flows().name.tolist() == ["day"]
        assert set(town.catchments({"depot": depot, "hill": TOWN.at((4, 4))}).roads.depot) == {"depot", "hill"}
        orders = [{"order": "yard", **vars(yard), "drop": "2t"}]
        plan = town.plan(orders, [{"vehicle": "one", "truck": "ours", **vars(depot)}], "2026-03-02")
        assert town.save_plan(plan, "plan") == ["plan-one"]
        assert town.saved_routes().set_index("name").options.isna()[["monday", "plan-one"]].tolist() == [True, False]


def test_steady_routes_are_as_they_were(old, new):
    before, after = routes(old), routes(new, driving="steady")
    assert sum(len(rows[0]) > 1 for rows in before.values()) > 50
    with psycopg.connect(old) as connection:
        restricted = {row[0] for row in connection.execute("SELECT id FROM pgeco_town.arcs WHERE destination_only")}

    def restricted_count(rows):
        return sum(row[1] in restricted for row in rows if len(row) > 1)

    # An end in the yard no longer opens the other destination-only streets that adjoin it.
    at_yard = [trip for trip in before if trip[0] == "town" and TRIP[1].ewkt in trip]
    changed = [trip for trip in at_yard if 0 < restricted_count(after[trip]) < restricted_count(before[trip])]
    assert 0 < len(changed) < len(at_yard)
    # An end on a road that the traffic set closes is no longer moved to another.
    in_traffic = [trip for trip in before if trip[3:] == ("ours", "greenest", "static")]
    changed += [trip for trip in in_traffic if after[trip] == [("EC006",)]]
    assert not set(in_traffic) <= set(changed)
    assert_same(after, {trip: rows for trip, rows in before.items() if trip not in changed})


def test_real_routes_work_for_the_owner_the_users_views_and_the_old_reader(new):
    with pgeco.connect(new) as database:
        town = database.network("town")
        assert set(town.prepared().truck) == {"tractor40"}
        real = town.route(*TRIP, truck="ours")
        cell = town.matrix([TRIP[0]], [TRIP[1]], truck="ours")
        ordinary = {"truck": "ours", "path": "shortest", "speed": "limit"}
        slowing, steady = (town.route(*TRIP, **ordinary, driving=driving) for driving in (None, "steady"))
        prepared = town.route(*TRIP, truck="tractor40")
        assert prepared.co2_kg == pytest.approx(town.route(*TRIP, truck="tractor40", exact=True).co2_kg)
        town_in_traffic = town.route(*TRIP, truck="ours", payload="0%", traffic="rush")
        kinds = database.networks().set_index("name")
        assert set(town.arcs().height_noise_m) == {kinds.height_noise_m["town"]}
    assert kinds.dem_kind["town"] == "survey"
    assert kinds.dem_kind.isna()["lab"]
    assert real.expected["fastest"]["co2_saved_pct_low"] < real.expected["fastest"]["co2_saved_pct_high"]
    assert real.driving == "real"
    assert slowing.co2_kg > 1.1 * steady.co2_kg
    assert cell.co2_kg[0] == pytest.approx(real.co2_kg, rel=0.1)  # It is an estimate.
    with psycopg.connect(new) as connection:
        in_views = connection.execute("SELECT (SELECT sum(co2_kg) FROM trip), co2_kg FROM total").fetchone()
        assert in_views == pytest.approx((real.co2_kg, real.co2_kg))
    with pgeco.connect(make_conninfo(new, options=f"-c role={READER}")) as database:
        town = database.network("town")
        assert town.route(*TRIP, truck="ours") == real
        assert town.route(*TRIP, truck="tractor40") == prepared
        assert town.route(*TRIP, truck="ours", payload="0%", traffic="rush") == town_in_traffic
        assert town.matrix([TRIP[0]], [TRIP[1]], truck="ours").co2_kg[0] == cell.co2_kg[0]


@on_each_release
def test_the_structure_and_the_shipped_trucks_equal_a_fresh_databases(new, empty_database, folder):
    fresh, files = empty_database(), {"osm": folder / "map.osm", "dem": folder / "map.tif"}
    with pgeco.connect(fresh) as database, pgeco.connect(new) as upgraded:
        database.import_network("lab", **files, rules="paper")
        assert all(database.truck(name) == upgraded.truck(name) for name in database.trucks().name)
    for schema in ("pgeco", "pgeco_lab"):
        options = "--schema-only", "--no-privileges", f"--schema={schema}"
        # Stored columns keep their type, since users' views may read them.
        upgraded_text = re.sub(r"(co2_\w+_(static|dynamic)) double precision", r"\1 real", dump(new, *options))
        assert upgraded_text.split("\n") == dump(fresh, *options).split("\n")


def test_a_killed_upgrade_loses_nothing_and_the_advice_comes_once(old, copy, cli):
    url = copy(old)
    before = dump(url)
    with contextlib.closing(psycopg.connect(url)) as blocker:
        blocker.execute("LOCK pgeco.installation IN SHARE MODE")  # An upgrade writes this last.
        process = start("--db", url, "db", "upgrade")
        waiting = "SELECT FROM pg_locks WHERE NOT granted"
        wait_for(lambda: process.poll() is not None or blocker.execute(waiting).rowcount)
        assert process.poll() is None, process.communicate()
        process.kill()
        process.communicate()
    assert dump(url) == before

    said = cli("--db", url, "db", "upgrade").stderr
    assert said.count(ADVICE) == 1
    assert "The network town" in said
    upgraded = dump(url)
    assert ADVICE not in cli("--db", url, "db", "upgrade").output
    assert dump(url) == upgraded
    assert ADVICE not in cli("--db", url, "route", "town", "--from", TRIP[0], "--to", TRIP[1]).output
    assert ADVICE in cli("--db", url, "networks", "town").stderr
    assert ADVICE not in cli("--db", url, "networks", "lab").output


@on_each_release
def test_an_upgraded_network_can_be_replaced_and_then_edited_and_dropped(new, copy, cli, folder):
    url = copy(new)
    zone = geopandas.GeoDataFrame({"maxspeed": [30]}, geometry=[box(100, 100, 600, 600)], crs=4326)
    zone.to_file(folder / "zone.gpkg")
    edit = "--db", url, "edit", "town", folder / "zone.gpkg"
    assert "Import it again with `pgeco import town --replace" in cli(*edit, fails=True).output
    cli("--db", url, "import", "town", "--osm", folder / "map.osm", "--dem", folder / "map.tif", "--replace")
    assert ADVICE not in cli("--db", url, "networks", "town").output
    assert "sets maxspeed=30" in cli(*edit).output
    with psycopg.connect(url, autocommit=True) as connection:
        assert connection.execute("SELECT FROM pgeco_town.moves WHERE control = 'signals'").rowcount
        assert connection.execute("SELECT FROM pgeco_town.traffic WHERE speed_kmh = 0").rowcount
        assert connection.execute("SELECT country FROM pgeco.networks ORDER BY name").fetchall() == [(None,), ("IT",)]
        assert connection.execute("SELECT FROM glow, (SELECT FROM trip LIMIT 1) t, pgeco_town.saved_routes").rowcount
        with pgeco.connect(make_conninfo(url, options=f"-c role={READER}")) as database:
            assert database.network("town").route(*TRIP, truck="ours").co2_kg > 0
        assert "view glow" in cli("--db", url, "drop", "town", fails=True).output
        connection.execute("DROP VIEW glow, priced, every_arc")
        for network in ("town", "lab"):
            cli("--db", url, "drop", network, "--force")
        assert not connection.execute("SELECT FROM pg_namespace WHERE nspname ~ '^pgeco_'").rowcount
        assert not connection.execute("SELECT FROM pgeco.prepared").rowcount


@on_each_release
def test_a_backup_of_an_earlier_release_is_upgraded_as_it_is_restored(old, new, empty_database, tmp_path):
    pgeco.backup(tmp_path / "old.dump", old)
    restored = empty_database()
    assert pgeco.restore(tmp_path / "old.dump", restored) == ["lab", "town"]
    columns = kept_columns(old)
    columns["public.layer_styles"].remove("f_table_catalog")
    assert_same(contents(restored, columns), contents(new, columns))
    with pgeco.connect(new) as first, pgeco.connect(make_conninfo(restored, user=READER)) as second:
        expected, found = (database.network("town").route(*TRIP, truck="ours") for database in (first, second))
    assert found == expected


@on_each_release
def test_an_earlier_study_resumes_and_its_figures_hold(release, new, copy, folder, tmp_path, monkeypatch):
    monkeypatch.setattr(pgeco.Study, "write_report", lambda study: None)  # It takes most of the time.
    before = pgeco.open_study(folder / "study").results()
    unfinished = shutil.copytree(folder / "study", tmp_path / "old")
    for part in unfinished.glob("results/*-00001.parquet"):
        part.unlink()
    settings = {"networks": ["town", "lab"], "pairs": 40, "trucks": ["hdd"], "payloads": ["90%"]}
    driving = {"driving": "steady"} if release == SECOND_RELEASE else {}
    with pgeco.connect(copy(new)) as database:
        resumed = database.run_study(settings | driving, unfinished, engine="pgrouting")
        again = database.run_study(settings | {"driving": "steady"}, tmp_path / "new")
    for study in (resumed, again):
        pd.testing.assert_frame_equal(study.results(columns=list(before)), before, rtol=1e-9, atol=1e-7)
