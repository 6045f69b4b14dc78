"""A query sees one state of the data while the network and the truck change, on a primary and on a standby."""

import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

import pgeco
from pgeco.store import programs
from pgeco.store.cluster import Cluster
from tests.support.maps import hilly_grid
from tests.support.processes import wait_for

OLD, NEW = hilly_grid(seed=1, size=4), hilly_grid(seed=1, size=4, relief_m=30)
TRIP = OLD.at((0, 0)), OLD.at((3, 3))
CO2 = f"(pgeco.route_summary('town', '{TRIP[0].ewkt}', '{TRIP[1].ewkt}', 'ours')).co2_kg"


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    """A primary, and a standby that follows it."""
    primary, standby = (Cluster(tmp_path_factory.mktemp(role)) for role in ("primary", "standby"))
    try:
        primary.start()
        with psycopg.connect(primary.url, autocommit=True) as connection:
            for setting in ("wal_level = replica", "max_wal_senders = 3", "hot_standby_feedback = on", "fsync = off"):
                connection.execute(f"ALTER SYSTEM SET {setting}")
        primary.stop()
        primary.start()
        copy = [programs.server_folder() / "pg_basebackup", "-d", primary.url, "-D", standby.data, "-RN", "-c", "fast"]
        subprocess.run(copy, check=True)
        for path in (standby.data, *standby.data.rglob("*")):
            shutil.chown(path, primary.data.owner())
        standby.start()
        yield {"primary": primary.url, "standby": standby.url}
    finally:
        standby.stop()
        primary.stop()


def catch_up(servers):
    with psycopg.connect(servers["primary"]) as primary, psycopg.connect(servers["standby"]) as standby:
        written = primary.execute("SELECT pg_current_wal_flush_lsn()").fetchone()
        wait_for(lambda: standby.execute("SELECT pg_last_wal_replay_lsn() >= %s", written).fetchone()[0])


@pytest.mark.parametrize("role", ["primary", "standby"])
def test_a_query_sees_one_state_and_holds_up_no_import(servers, tmp_path, role):
    def change(town, drag):
        with pgeco.connect(servers["primary"]) as database:
            database.import_network("town", **town.write(tmp_path), replace=True)
            database.add_truck({"name": "ours", "base": "tractor40", "drag_coefficient": drag}, replace=True)
        catch_up(servers)

    change(OLD, 0.5)
    with (
        psycopg.connect(servers[role], autocommit=True) as reader,
        ThreadPoolExecutor(1) as pool,
        psycopg.connect(servers[role], autocommit=True) as gate,
        pgeco.connect(servers[role]) as database,
        database._store.frozen() as frozen,
    ):
        # The query routes, waits at the gate while everything changes, and routes again.
        gate.execute("SELECT pg_advisory_lock(1)")
        running = pool.submit(reader.execute, f"SELECT {CO2}, pg_advisory_lock(1), {CO2}")
        wait_for(lambda: gate.execute("SELECT FROM pg_locks WHERE locktype = 'advisory' AND NOT granted").rowcount)
        change(NEW, 0.9)
        gate.execute("SELECT pg_advisory_unlock(1)")
        before, _, after = running.result().fetchone()

        assert after == before
        assert reader.execute(f"SELECT {CO2}").fetchone()[0] > 1.1 * before
        with frozen.snapshot() as tx:
            assert tx.driver.execute(f"SELECT {CO2}").fetchone() == (before,)


def test_no_public_function_takes_a_snapshot_of_its_own(sql):
    """A volatile function would, and so would the ones that it calls. Only those that write may be volatile."""
    volatile = sql.execute(
        """WITH RECURSIVE own AS (
               SELECT oid, proname, provolatile, pg_get_functiondef(oid) AS body FROM pg_proc
               WHERE pronamespace = 'pgeco'::regnamespace
           ), reached AS (
               SELECT * FROM own WHERE proname !~ '^_'
               UNION
               SELECT own.* FROM reached JOIN own ON strpos(reached.body, 'pgeco.' || own.proname || '(') > 0)
           SELECT proname FROM reached WHERE provolatile = 'v'"""
    )
    assert volatile.fetchall() == [("_fetched_edges",)]  # It reads a cursor, which has its own snapshot.
