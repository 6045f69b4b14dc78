"""Servers that are set up in other ways than the private one."""

import time
from contextlib import closing

import pandas as pd
import psycopg
import pytest
from psycopg.conninfo import make_conninfo

import pgeco
from pgeco.store.cluster import Cluster
from pgeco.store.connection import Store
from tests.support.maps import hilly_grid
from tests.support.processes import wait_for

TOWN = hilly_grid(seed=1, size=4)
TRIP = TOWN.at((0, 0)), TOWN.at((3, 3))
ODD_SETTINGS = {
    "array_nulls": "off",
    "bytea_output": "escape",
    "client_encoding": "LATIN1",
    "client_min_messages": "error",
    "datestyle": "SQL, DMY",
    "default_transaction_isolation": "serializable",
    "exit_on_error": "on",
    "extra_float_digits": "-10",
    "intervalstyle": "sql_standard",
    "quote_all_identifiers": "on",
    "search_path": "",
    "standard_conforming_strings": "off",
    "timezone": "Asia/Kathmandu",
    "transform_null_equals": "on",
    "xmloption": "document",
}


def test_a_roles_settings_change_no_answer(sql, load, empty_database, name, tmp_path):
    def answers(network):
        network.load_traffic(pd.DataFrame({"arc_id": [1], "speed_kmh": [20]}), name="rush")
        route = network.route(*TRIP, traffic="rush", depart="2027-03-02 07:30")
        network.save_route(route, "monday")
        return route.co2_kg, route.time_s, network.saved_routes().co2_kg[0]

    url = make_conninfo(empty_database(), user=name)
    sql.execute(f"CREATE ROLE {name} LOGIN SUPERUSER")
    for setting, value in ODD_SETTINGS.items():
        sql.execute(f"ALTER ROLE {name} SET {setting} = '{value}'")
    with pgeco.connect(url) as database:
        found = answers(database.import_network("town", **TOWN.write(tmp_path)))
        assert len(database.networks()) == 1
    assert found == pytest.approx(answers(load(TOWN)), rel=1e-12)
    assert all(check.ok for check in pgeco.doctor(url))
    pgeco.backup(tmp_path / "all.dump", url)
    assert pgeco.restore(tmp_path / "all.dump", make_conninfo(empty_database(), user=name)) == ["town"]


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_another_encoding_is_named_before_anything_is_installed(cli, db, sql, name, encoding):
    sql.execute(f"CREATE DATABASE {name} ENCODING {encoding} TEMPLATE template0")
    url = make_conninfo(db.url, dbname=name)
    for command in ("doctor", "networks", "db upgrade"):
        assert f"encoding is {encoding}" in cli("--db", url, *command.split(), fails=True).output
    with psycopg.connect(url) as connection:
        assert not connection.execute("SELECT FROM pg_namespace WHERE nspname = 'pgeco'").rowcount
    sql.execute(f"DROP DATABASE {name} WITH (FORCE)")


def test_a_read_only_default_is_named(db, name):
    url = make_conninfo(db.url, options="-c default_transaction_read_only=on")
    with pgeco.connect(url) as database, pytest.raises(pgeco.SetupError, match="default_transaction_read_only on"):
        database.add_truck({"name": name, "base": "mdd"})


@pytest.mark.parametrize(
    ("limit", "state"),
    [
        ("transaction_timeout", "idle"),
        ("transaction_timeout", "frozen"),
        ("idle_in_transaction_session_timeout", "idle"),
    ],
)
def test_a_limit_on_transactions_is_named(db, sql, limit, state):
    if not sql.execute("SELECT FROM pg_settings WHERE name = %s", [limit]).rowcount:
        pytest.skip("needs PostgreSQL 17")

    def outstay(store):
        if state == "frozen":
            with store.frozen() as frozen:
                while True:
                    time.sleep(0.1)
                    with frozen.snapshot() as tx:
                        tx.run("SELECT")
        with store.transaction() as tx:
            process_id = tx.value("SELECT pg_backend_pid()")
            wait_for(lambda: not sql.execute("SELECT FROM pg_stat_activity WHERE pid = %s", [process_id]).rowcount)
            tx.run("SELECT")

    store = Store(make_conninfo(db.url, options=f"-c {limit}=700"))
    with closing(store), pytest.raises(pgeco.SetupError, match=f"{limit} = 700ms.*-c {limit}=0"):
        outstay(store)


@pytest.fixture(scope="module")
def standby(tmp_path_factory):
    """A server in recovery, with the network `town`."""
    folder = tmp_path_factory.mktemp("standby")
    cluster = Cluster(folder / "home")
    try:
        cluster.start()
        with psycopg.connect(cluster.url, autocommit=True) as connection:
            connection.execute("ALTER SYSTEM SET wal_level = replica")
            connection.execute("ALTER SYSTEM SET fsync = off")
        cluster.stop()
        cluster.start()
        with pgeco.connect(cluster.url) as database:
            database.import_network("town", **TOWN.write(folder))
        cluster.stop()
        (cluster.data / "standby.signal").touch()
        cluster.start()
        yield cluster.url
    finally:
        cluster.stop()


def test_a_standby_routes_and_is_backed_up_but_sends_changes_to_the_primary(cli, standby, tmp_path):
    files = TOWN.write(tmp_path)
    cli("--db", standby, "route", "town", "--from", TRIP[0], "--to", TRIP[1])
    cli("--db", standby, "db", "backup", tmp_path / "all.dump")
    for command in (
        ["prepare", "town", "--truck", "rigid12"],
        ["costs", "town", "--payload", "15%"],
        ["import", "other", "--osm", files["osm"], "--dem", files["dem"]],
        ["drop", "town"],
        ["db", "upgrade"],
    ):
        assert "standby, which only reads" in cli("--db", standby, *command, fails=True).stderr, command


def test_a_conflict_with_recovery_is_named(standby):
    conflict = "DO $$ BEGIN RAISE serialization_failure USING MESSAGE = 'conflict with recovery'; END $$"
    with (
        closing(Store(standby)) as store,
        pytest.raises(pgeco.SetupError, match=r"replay changes from the primary.*hot_standby_feedback"),
        store.snapshot() as tx,
    ):
        tx.run(conflict)


@pytest.mark.parametrize("table", ["trucks", "networks", "traffic_sets", "cost_columns", "prepared", "installation"])
def test_the_catalog_cannot_be_truncated(sql, table):
    with pytest.raises(psycopg.Error, match="cannot be truncated"), sql.transaction(force_rollback=True):
        sql.execute(f"TRUNCATE pgeco.{table} CASCADE")
