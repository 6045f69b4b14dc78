"""`db backup` and `db restore`."""

import stat
import subprocess

import pandas as pd
import psycopg
import pytest
from psycopg.conninfo import make_conninfo

import pgeco
from pgeco.store import programs
from pgeco.store.cluster import Cluster
from tests.store.test_schema import dump
from tests.store.test_upgrade import assert_same, columns_of, contents
from tests.support.maps import hilly_grid

TOWN = hilly_grid(seed=1, size=4)
TRIP = TOWN.at((0, 0)), TOWN.at((3, 3))
USERS_WORK = f"""
    CREATE TABLE depots (id serial PRIMARY KEY, name text, geom geometry(Point, 4326));
    INSERT INTO depots (name, geom) VALUES (E'São João\\n\\\\.\\nCOMMIT;', '{TRIP[0].ewkt}');
    CREATE VIEW trip AS SELECT co2_kg FROM pgeco.route_summary('town', '{TRIP[0].ewkt}', '{TRIP[1].ewkt}', 'ours');
    CREATE MATERIALIZED VIEW last_trip AS TABLE trip;
    SELECT lo_from_bytea(4242, 'a photo');
    UPDATE layer_styles SET description = 'mine' WHERE id = (SELECT min(id) FROM layer_styles)"""


@pytest.fixture(scope="module")
def source(db, sql):
    """The URL of a database with every kind of work in it."""
    sql.execute("CREATE DATABASE backed_up")
    yield make_conninfo(db.url, dbname="backed_up")
    sql.execute("DROP DATABASE backed_up WITH (FORCE)")


@pytest.fixture(scope="module")
def backup(sql, source, tmp_path_factory):
    """Its backup, which grants to a role that is gone."""
    folder = tmp_path_factory.mktemp("backup")
    with pgeco.connect(source) as database:
        town = database.import_network("town", **TOWN.write(folder))
        database.add_truck({"name": "ours", "base": "tractor40", "power_kw": 250})
        town.load_traffic(pd.DataFrame({"osm_way_id": range(1, 20), "speed_kmh": 15}), name="rush")
        town.add_costs(trucks="ours", payloads="50%", speeds="limit", traffic="rush")
        town.prepare("ours")
        town.install_styles()
        town.save_route(town.route(*TRIP, truck="ours"), "monday")
    with psycopg.connect(source, autocommit=True) as analyst:
        analyst.execute(USERS_WORK)
        analyst.execute("CREATE ROLE departed; GRANT SELECT ON depots TO departed, PUBLIC")
        pgeco.backup(folder / "all.dump", source)
        analyst.execute("DROP OWNED BY departed; DROP ROLE departed")
    return folder / "all.dump"


def route_in(url):
    with pgeco.connect(url) as database:
        return database.network("town").route(*TRIP, truck="ours", traffic="rush")


def test_all_work_survives_a_restore_into_a_new_home(cli, source, backup, tmp_path, monkeypatch):
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600
    monkeypatch.setenv("PGECO_HOME", str(tmp_path / "home"))
    try:
        url = cli("db", "url").stdout.strip()
        said = cli("db", "restore", backup).stderr
        assert 'role "departed" does not exist' in said
        cli("doctor")
        columns = columns_of(source)
        columns["public.layer_styles"].remove("f_table_catalog")
        assert_same(contents(url, columns), contents(source, columns))
        assert route_in(url) == route_in(source)
        with psycopg.connect(url) as analyst:
            assert analyst.execute("SELECT DISTINCT f_table_catalog FROM layer_styles").fetchall() == [("pgeco",)]
            others = """SELECT lo_get(4242), nextval('depots_id_seq'), (TABLE last_trip) > 0,
                               has_table_privilege('public', 'depots', 'SELECT')"""
            assert analyst.execute(others).fetchone() == (b"a photo", 2, True, True)
        assert "the network town" in cli("db", "restore", backup, fails=True).stderr
    finally:
        Cluster().stop()


def test_restored_work_survives_an_update_of_the_map(cli, source, backup, empty_database, tmp_path):
    pgeco.restore(backup, url := empty_database())
    changed = hilly_grid(seed=1, size=4)
    changed.nodes[1, 1] = changed.nodes[1, 1][0] + 11, changed.nodes[1, 1][1]
    changed.nodes["yard"] = (900, 900)
    files = changed.way([(3, 3), "yard"]).write(tmp_path)

    cli("--db", url, "import", "town", "--osm", files["osm"], "--dem", files["dem"], "--replace")

    cli("--db", url, "doctor")
    kept = [
        "SELECT DISTINCT osm_way_id, speed_kmh FROM pgeco_town.traffic JOIN pgeco_town.arcs ON id = arc_id",
        "SELECT name, co2_kg, geom FROM pgeco_town.saved_routes",
        "SELECT * FROM pgeco.trucks",
        "SELECT * FROM pgeco.cost_columns",
        "SELECT truck FROM pgeco.prepared WHERE NOT stale",
        "SELECT * FROM depots",
        "SELECT id FROM layer_styles WHERE description = 'mine'",
        "SELECT co2_kg > 0 FROM trip",
    ]
    with psycopg.connect(source) as before, psycopg.connect(url) as after:
        for query in kept:
            assert set(after.execute(query)) == set(before.execute(query)) != set(), query
        unpriced = "SELECT count(*) FROM pgeco_town.costs WHERE co2_ours_50_limit_rush IS NULL"
        assert after.execute(unpriced).fetchone() == (0,)
    updated, earlier = route_in(url), route_in(source)
    assert updated.time_s == pytest.approx(earlier.time_s, rel=0.05)
    with pgeco.connect(url) as database:
        assert database.network("town").route(TRIP[0], changed.at("yard"), truck="ours").length_m > earlier.length_m


def test_a_plain_role_restores_where_a_superuser_has_made_the_extensions(source, backup, empty_database, name):
    url = empty_database()
    with psycopg.connect(url) as admin:
        admin.execute(f"CREATE EXTENSION pgrouting CASCADE; CREATE ROLE {name} LOGIN")
        admin.execute(f"ALTER DATABASE {admin.info.dbname} OWNER TO {name}")
    pgeco.restore(backup, make_conninfo(url, user=name))
    assert route_in(make_conninfo(url, user=name)) == route_in(source)


def test_a_restore_that_is_refused_or_fails_changes_nothing(backup, empty_database, tmp_path):
    url = empty_database()
    with pgeco.connect(url) as database, psycopg.connect(url, autocommit=True) as analyst:
        database.add_truck({"name": "van", "base": "ldd"})
        analyst.execute("CREATE TABLE pgeco.notes (); CREATE VIEW fleet AS SELECT name FROM pgeco.trucks")
        with pytest.raises(pgeco.InputError, match=r"replace: the truck van, pgeco\.notes, public\.fleet\. "):
            pgeco.restore(backup, url)
        database.drop_truck("van")
        analyst.execute("DROP TABLE pgeco.notes; DROP VIEW fleet; CREATE TABLE depots ()")
        with pytest.raises(pgeco.InputError, match='"depots" already exists'):
            pgeco.restore(backup, url)
        analyst.execute("DROP TABLE depots")
    before = dump(url)
    (tmp_path / "cut.dump").write_bytes(backup.read_bytes()[:-3000])
    with pytest.raises(pgeco.InputError, match="is damaged"):
        pgeco.restore(tmp_path / "cut.dump", url)
    assert dump(url) == before


def test_a_backup_from_a_newer_release_is_refused(empty_database, tmp_path):
    newer, target = empty_database(), empty_database()
    pgeco.connect(newer).close()
    with psycopg.connect(newer) as connection:
        connection.execute("UPDATE pgeco.installation SET release = '99.0'")
    pgeco.backup(tmp_path / "newer.dump", newer)
    with pytest.raises(pgeco.SetupError, match="Install the newer pgeco"):
        pgeco.restore(tmp_path / "newer.dump", target)
    assert "CREATE" not in dump(target)


def test_a_backup_replaces_only_a_backup(source, backup, empty_database, tmp_path):
    file, empty = tmp_path / "accounts.dump", empty_database()
    file.write_text("mine")
    for action in (pgeco.backup, pgeco.restore):
        with pytest.raises(pgeco.InputError, match="is not a backup"):
            action(file, source)
    assert file.read_text() == "mine"

    subprocess.run([programs.server_folder() / "pg_dump", "-Fc", "-f", file, empty], check=True)
    with pytest.raises(pgeco.InputError, match="not of a whole database with pgeco"):
        pgeco.backup(file, source)

    file.write_bytes(backup.read_bytes())
    pgeco.connect(empty).close()
    with pytest.raises(pgeco.InputError, match="did you mean `pgeco db restore`"):
        pgeco.backup(file, empty)
    assert file.read_bytes() == backup.read_bytes()
    pgeco.backup(file, source)
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert list(tmp_path.iterdir()) == [file]


def test_a_server_newer_than_every_pg_dump_is_named():
    with pytest.raises(pgeco.SetupError, match="postgresql-client-99"):
        programs.pg_dump(99)


def test_doctor_notices_a_dump_that_pg_restore_poured_over_an_installation(cli, backup, empty_database):
    pgeco.connect(url := empty_database()).close()
    subprocess.run([programs.pg_restore(), "--dbname", url, backup], capture_output=True, check=False)
    assert "half restored: pgeco_town.costs.co2_" in cli("--db", url, "doctor", fails=True).stdout
    with psycopg.connect(url) as connection:
        connection.execute("INSERT INTO pgeco.alembic_version VALUES ('0001')")  # as an older release's dump does
    assert "half restored" in cli("--db", url, "networks", fails=True).stderr
