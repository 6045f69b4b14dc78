"""pgeco behind a real PgBouncer in transaction mode, where one session serves many programs in turn."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

from tests.support.maps import hilly_grid
from tests.support.processes import wait_for

TOWN = hilly_grid(seed=1, size=4)
SETTINGS = """
[databases]
pooled = host={host} dbname={dbname} user=pgeco
[pgbouncer]
unix_socket_dir = {folder}
auth_type = any
pool_mode = transaction
; Each transaction starts from a blank session, as it may on a busy pooler.
server_reset_query_always = 1
"""


@pytest.fixture
def pooled(empty_database, private_home):
    """The URLs of a database through the pooler and past it. Its PostGIS is off the search path."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if not program:
        pytest.skip("needs PgBouncer")
    direct = empty_database()
    with psycopg.connect(direct) as owner:
        owner.execute("CREATE SCHEMA gis; CREATE EXTENSION pgrouting SCHEMA gis CASCADE")
    account = private_home.sockets.owner()
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # A socket's path must be short.
        shutil.chown(folder, account)
        settings = Path(folder, "pgbouncer.ini")
        settings.write_text(SETTINGS.format(folder=folder, **conninfo_to_dict(direct)))
        not_as_root = ["--user", account] if os.geteuid() == 0 else []
        with subprocess.Popen([program, "--quiet", *not_as_root, settings]) as pooler:
            try:
                wait_for(Path(folder, ".s.PGSQL.6432").exists)
                yield f"postgresql://pgeco@/pooled?host={folder}&port=6432", direct
            finally:
                pooler.terminate()


def test_an_import_and_a_table_of_trips_pass_through_and_leave_no_lock(cli, pooled, tmp_path):
    url, direct = pooled
    files = TOWN.write(tmp_path)
    trips = tmp_path / "trips.csv"
    rows = [f"{TOWN.at((0, 0))},{TOWN.at((x, y))}" for x in range(1, 4) for y in range(4)]
    trips.write_text("\n".join(["from_lat,from_lon,to_lat,to_lon", *rows]))

    cli("--db", url, "import", "town", "--osm", files["osm"], "--dem", files["dem"])
    answer = cli("--db", url, "route", "town", trips).stdout

    assert len(answer.splitlines()) == 1 + len(rows)
    assert answer == cli("--db", direct, "route", "town", trips).stdout
    with psycopg.connect(direct) as connection:
        assert connection.execute("SELECT * FROM pg_locks WHERE locktype = 'advisory'").fetchall() == []
