"""The private database, and a server of the user's own."""

import os
import shutil
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import psycopg
import pytest

import pgeco
from pgeco.store import programs
from pgeco.store.cluster import Cluster
from tests.support.maps import Map
from tests.support.processes import finish, start, wait_for


def test_two_commands_start_one_private_database_under_an_awkward_home_and_again_after_a_reboot(tmp_path):
    cluster = Cluster(tmp_path / "my 'home' ü 100%" / ("long" * 40))
    try:
        racing = [start("db", "url", PGECO_HOME=cluster.home) for _ in range(2)]
        assert [finish(process) for process in racing] == [cluster.url + "\n"] * 2
        query = "SELECT current_setting('listen_addresses') = '' AND count(*) > 2 FROM pgeco.trucks"
        assert subprocess.check_output(["psql", cluster.url, "-XAtc", query], text=True) == "t\n"
        assert {stat.S_IMODE(folder.stat().st_mode) for folder in (cluster.sockets, cluster.data)} == {0o700}

        # A reboot empties /tmp, and leaves a process id that may now be anybody's.
        stale = (cluster.data / "postmaster.pid").read_text().partition("\n")[2]
        finish(start("db", "stop", PGECO_HOME=cluster.home))
        assert not cluster.is_running()
        (cluster.data / "postmaster.pid").write_text(f"{os.getpid()}\n{stale}")
        assert finish(start("db", "psql", "-XAtc", query, PGECO_HOME=cluster.home)) == "t\n"

        shutil.rmtree(cluster.sockets)  # as a cleaner of /tmp would
        assert "PROBLEM" not in finish(start("doctor", PGECO_HOME=cluster.home))
    finally:
        cluster.stop()


@pytest.fixture(scope="module")
def spare(tmp_path_factory):
    """A cluster that no other test uses."""
    cluster = Cluster(tmp_path_factory.mktemp("spare") / "home")
    cluster.start()
    yield cluster
    cluster.stop()


def server_id(cluster):
    return int((cluster.data / "postmaster.pid").read_text().split()[0])


def test_a_home_that_is_renamed_while_it_runs_is_refused_under_both_names_until_it_is_stopped(spare):
    spare.start()
    before = server_id(spare)
    moved = Cluster(spare.home.rename(spare.home.with_name("moved")))
    try:
        with pytest.raises(pgeco.SetupError, match="started under another path"):
            moved.start()
        with pytest.raises(pgeco.SetupError, match="was moved"):
            spare.start()
        assert server_id(moved) == before
        assert moved.stop()
        moved.start()
    finally:
        moved.stop()
        shutil.rmtree(spare.home, ignore_errors=True)
        moved.home.rename(spare.home)


def test_stopping_a_copied_home_leaves_the_original_running(spare, tmp_path):
    spare.start()
    copied = Cluster(tmp_path)
    copied.data.mkdir()
    shutil.chown(copied.data, spare.data.owner())
    shutil.copy(spare.data / "postmaster.pid", copied.data)
    assert not copied.stop()
    assert spare.is_running()


@pytest.mark.skipif(os.geteuid() != 0, reason="needs two users")
def test_root_leaves_a_users_home_alone(tmp_path):
    cluster = Cluster(tmp_path)
    cluster.data.mkdir()
    (cluster.data / "postmaster.pid").write_text("1\n")
    os.chown(cluster.data, 54321, 54321)
    for action in (cluster.start, cluster.stop):
        with pytest.raises(pgeco.SetupError, match="belongs to another user"):
            action()
    assert sorted(file.name for file in tmp_path.rglob("*")) == ["cluster", "postmaster.pid"]


def test_a_query_that_outlives_its_killed_server_is_ended(spare, caplog):
    spare.start()
    with psycopg.connect(spare.url, autocommit=True) as watcher, psycopg.connect(spare.url) as busy:
        busy.pgconn.send_query(b"DO $$ BEGIN FOR i IN 1..2000000000 LOOP PERFORM i; END LOOP; END $$")
        running = "SELECT FROM pg_stat_activity WHERE pid = %s AND state = 'active'"
        wait_for(lambda: watcher.execute(running, [busy.info.backend_pid]).rowcount)
        busy.close()
        watcher.close()
        psutil.Process(server_id(spare)).kill()
        wait_for(lambda: not spare.is_running())
    spare.start()
    assert "was killed" in caplog.text
    psycopg.connect(spare.url).close()


@pytest.mark.skipif(os.geteuid() != 0, reason="the whole suite already runs as an ordinary user")
def test_an_ordinary_user_has_a_private_database_that_others_cannot_reach(db):
    # Everything is imported before the rights go, since this user may not be able to read the checkout.
    script = """if True:
        import os, sys, pathlib, psycopg, filelock, pgeco.store.cluster as module
        module.resources.bundled = lambda name: pathlib.Path(sys.argv[1])
        psycopg.connect(sys.argv[2]).close()
        os.setgid(65534), os.setuid(65534)
        cluster = module.Cluster(pathlib.Path(sys.argv[1]) / "a home")
        cluster.start()
        print(psycopg.connect(cluster.url).execute("SELECT 1").fetchone(), cluster.stop())
        psycopg.connect(sys.argv[2])"""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(Path(__file__).parents[2] / "db" / "postgresql.conf", folder)
        os.chown(folder, 65534, 65534)
        command = [sys.executable, "-c", script, folder, db.url]
        done = subprocess.run(command, capture_output=True, text=True, check=False, env={"PATH": os.defpath})
    assert done.stdout == "(1,) True\n", done.stderr
    assert "Permission denied" in done.stderr


def test_a_socket_folder_that_others_can_enter_is_refused(tmp_path):
    cluster = Cluster(tmp_path)
    cluster.sockets.mkdir()
    cluster.sockets.chmod(0o777)
    with pytest.raises(pgeco.SetupError, match="not a private folder"):
        cluster.start()
    cluster.stop()


def test_doctor_names_what_is_missing(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    printed = cli("doctor", "--db", f"postgresql://me:s3cret@/db?host={tmp_path}", fails=True).output
    assert "osm2pgsql is not installed. Run `sh" in printed
    assert "Cannot connect" in printed
    assert "s3cret" not in printed


@pytest.mark.parametrize(
    "url", ["postgres:/me:s3cret@host", "postgresql://me:s3cret@x@host/db", "postgresql://me:s3cret/x@host/db"]
)
def test_a_mistyped_url_is_not_echoed(cli, url):
    assert "s3cret" not in cli("--db", url, "networks", fails=True).output


def test_on_the_users_own_server_a_plain_role_imports_and_nothing_else_is_touched(
    cli, sql, empty_database, name, tmp_path, monkeypatch
):
    conninfo = empty_database()
    url = f"{conninfo} user={name} password=s3cret"
    with psycopg.connect(conninfo, autocommit=True) as admin:
        admin.execute(f"CREATE ROLE {name} LOGIN; GRANT CREATE ON DATABASE {admin.info.dbname} TO {name}")
        assert "CREATE EXTENSION pgrouting CASCADE" in cli("--db", url, "networks", fails=True).stderr
        admin.execute(
            """CREATE SCHEMA "GIS tools"; GRANT USAGE ON SCHEMA "GIS tools" TO PUBLIC;
               CREATE EXTENSION pgrouting SCHEMA "GIS tools" CASCADE;
               CREATE TABLE ways (id int); CREATE TABLE alembic_version (version_num text); CREATE SCHEMA pgeco_mine"""
        )
        others = "SELECT oid FROM pg_class WHERE relnamespace::regnamespace::text !~ '^(pgeco|pg_)' ORDER BY 1"
        before = admin.execute(others).fetchall()

        # This wrapper notes the arguments, which any user of the machine could see.
        (tmp_path / "osm2pgsql").write_text(f'#!/bin/sh\necho "$@" >> "$0.seen"\nexec {programs.osm2pgsql()} "$@"\n')
        (tmp_path / "osm2pgsql").chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
        town = Map(a=(0, 0), b=(500, 0)).way("ab")
        files = [part for key, file in town.write(tmp_path).items() for part in (f"--{key}", file)]
        cli("import", "town", *files, "--db", url)
        monkeypatch.setenv("PGECO_DB", url)
        assert "0.50" in cli("route", "town", "--from", town.at("a"), "--to", town.at("b")).stdout
        assert "pgeco did not make" in cli("import", "mine", *files, "--replace", fails=True).stderr
        assert "does not stop" in cli("db", "stop", fails=True).stderr
        printed = cli("db", "url").stdout.strip()
        assert subprocess.check_output(["psql", printed, "-XAtc", "SELECT user"], text=True) == f"{name}\n"
        assert "--database" in (seen := (tmp_path / "osm2pgsql.seen").read_text())
        assert "s3cret" not in printed + seen
        assert admin.execute(others).fetchall() == before
