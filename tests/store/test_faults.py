"""Kills and races. A lock that the test holds stops each command late in its work, where it is then killed."""

import contextlib
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import psycopg
import pytest

import pgeco
from pgeco.store import programs
from pgeco.store.cluster import Cluster
from tests.support.maps import hilly_grid
from tests.support.processes import finish, start, wait_for

OLD, NEW = hilly_grid(seed=1, size=4), hilly_grid(seed=2, size=5)
TRIP = OLD.at((0, 0)), OLD.at((3, 3))
COMMANDS = {
    "import": ("import {name} --osm {osm} --dem {dem}", "LOCK pgeco.cost_columns IN SHARE MODE"),
    "replace": ("import town --osm {osm} --dem {dem} --replace", "LOCK pgeco_town.costs IN SHARE MODE"),
    "costs": ("costs town --payload {payload}", "LOCK pgeco_town.arcs"),
    "traffic": ("traffic load town {speeds} --as {name}", "LOCK pgeco.traffic_sets IN SHARE MODE"),
    "upgrade": ("db upgrade", "LOCK pgeco.installation IN SHARE MODE"),
    "prepare": ("prepare town --truck rigid12", "LOCK pgeco_town.shortcut_parts IN SHARE MODE"),
}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A server that no other test uses, so that it can be killed."""
    cluster = Cluster(tmp_path_factory.mktemp("doomed"))
    cluster.start()
    yield cluster
    cluster.stop()


def state(url):
    with pgeco.connect(url) as database, psycopg.connect(url) as connection:
        return (
            database.network("town").route(*TRIP),
            connection.execute("SELECT * FROM pgeco_town.costs ORDER BY id").fetchall(),
            connection.execute("SELECT * FROM pgeco.prepared ORDER BY network, id").fetchall(),
            connection.execute("SELECT * FROM pgeco_town.source ORDER BY name, part").fetchall(),
            connection.execute("SELECT count(*) FROM pgeco_town.shortcuts").fetchall(),
            connection.execute("SELECT nspname FROM pg_namespace WHERE nspname ~ '^pgeco' ORDER BY 1").fetchall(),
            connection.execute(
                "SELECT name FROM pgeco.networks UNION ALL SELECT name FROM pgeco.traffic_sets"
            ).fetchall(),
        )


def kill_server(cluster):
    server = psutil.Process(int((cluster.data / "postmaster.pid").read_text().split()[0]))
    for process in (server, *server.children()):
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    wait_for(lambda: not cluster.is_running())


@pytest.mark.parametrize("kind", COMMANDS)
def test_a_killed_command_or_server_changes_nothing(cli, cluster, name, tmp_path, kind):
    with pgeco.connect(cluster.url) as database:
        database.import_network("town", **OLD.write(tmp_path), replace=True)
    (speeds := tmp_path / "speeds.csv").write_text("arc_id,speed_kmh\n1,20\n")
    values = {"name": name, "payload": "15%", "speeds": speeds, **NEW.write(tmp_path)}
    command = [word.format(**values) for word in COMMANDS[kind][0].split()]
    before = state(cluster.url)
    for victim in ("pgeco", "server"):
        with contextlib.closing(psycopg.connect(cluster.url)) as blocker:
            blocker.execute(COMMANDS[kind][1])
            process = start(*command, PGECO_HOME=cluster.home)
            waiting = "SELECT FROM pg_locks WHERE NOT granted"
            wait_for(lambda: process.poll() is not None or blocker.execute(waiting).rowcount)  # noqa: B023
            assert process.poll() is None, process.communicate()
            process.kill() if victim == "pgeco" else kill_server(cluster)
            errors = process.communicate()[1]
        if victim == "server":
            assert "run it again" in errors
            assert "Traceback" not in errors
        cluster.start()
        assert state(cluster.url) == before
    cli("--db", cluster.url, *command)
    assert (state(cluster.url) == before) == (kind == "upgrade")


def test_the_debris_of_an_import_killed_in_osm2pgsql_goes_with_the_next(db, sql, private_home, name, tmp_path):
    (tmp_path / "osm2pgsql").write_text(f'#!/bin/sh\n{programs.osm2pgsql()} "$@"\n[ $# = 1 ] || kill -9 $PPID\n')
    (tmp_path / "osm2pgsql").chmod(0o755)
    files = OLD.write(tmp_path)
    process = start(
        "import", name, "--osm", files["osm"], "--dem", files["dem"], PATH=f"{tmp_path}:{os.environ['PATH']}"
    )
    process.communicate()
    wait_for(lambda: not sql.execute("SELECT FROM pg_locks WHERE locktype = 'advisory'").rowcount)

    def debris():
        schemas = sql.execute("SELECT FROM pg_namespace WHERE nspname ~ '^pgecoload'").rowcount
        return schemas, len(list(private_home.home.glob("scratch/*/")))

    assert (process.returncode, debris()) == (-9, (1, 1))
    db.import_network(name, **files)
    assert debris() == (0, 0)


def test_imports_run_side_by_side_and_only_one_gets_a_name(db, name, tmp_path):
    files = OLD.write(tmp_path)
    racing = [start("import", each, "--osm", files["osm"], "--dem", files["dem"]) for each in (name + "b", name, name)]
    finish(racing[0])
    errors = [process.communicate()[1] for process in racing[1:]]
    assert sorted(process.returncode for process in racing[1:]) == [0, 1]
    assert "already a network" in "".join(errors)
    assert db.network(name).route(*TRIP).steps == db.network(name + "b").route(*TRIP).steps


def test_eight_clients_get_the_old_route_or_the_new_during_a_replace(db, name, tmp_path):
    network = db.import_network(name, **OLD.write(tmp_path))
    query = f"SELECT array_agg(co2_kg ORDER BY seq) FROM pgeco.route('{name}', '{TRIP[0].ewkt}', '{TRIP[1].ewkt}')"
    replaced, old = threading.Event(), network.route(*TRIP)

    def client(number):
        answers = []
        with psycopg.connect(db.url, autocommit=True) as connection:
            while True:
                is_last = replaced.wait(0.03)
                answers.append(network.route(*TRIP) if number % 4 == 0 else connection.execute(query).fetchone()[0])
                if is_last:
                    return answers

    with ThreadPoolExecutor(8) as pool:
        clients = pool.map(client, range(8))
        try:
            db.import_network(name, **NEW.write(tmp_path), replace=True)
        finally:
            replaced.set()
        new = network.route(*TRIP)
        for number, answers in enumerate(clients):
            allowed = [route if number % 4 == 0 else [step["co2_kg"] for step in route.steps] for route in (old, new)]
            seen = [allowed.index(answer) for answer in answers]
            assert seen == sorted(seen)
            assert set(seen) == {0, 1}
