"""A study sees one state of the data, or says what changed."""

import subprocess

import pandas as pd
import psycopg
import pytest

import pgeco
from pgeco.store.cluster import Cluster
from pgeco.study.compute import compute
from pgeco.study.design.settings import Settings
from pgeco.study.folder.study_folder import Folder
from pgeco.study.run import queries
from tests.support.maps import hilly_grid
from tests.support.processes import wait_for


@pytest.fixture
def settings(db, own_truck, add_traffic, name, tmp_path):
    """A study whose network, traffic and truck are its own."""
    db.import_network(name, **hilly_grid(1, size=3).write(tmp_path), rules="paper")
    return {
        "networks": [add_traffic(name, closed=0)],
        "pairs": 12,
        "trucks": [own_truck()],
        "payloads": ["60%"],
        "traffic": "rush",
    }


@pytest.fixture
def meanwhile(monkeypatch):
    """Make a change just before a study's nth read of its network."""

    def before_read(number, change):
        reads = iter(range(1, 1000))

        def reading(store, network, reading=queries.reading):
            if next(reads) == number:
                change()
            return reading(store, network)

        monkeypatch.setattr(queries, "reading", reading)

    return before_read


@pytest.mark.parametrize(
    ("what", "engine", "read", "words"),
    [
        ("import", "fast", 1, "the network .* has changed"),
        ("edit", "pgrouting", 2, "by an edit of its tables"),
        ("traffic", "fast", 4, "the traffic set 'rush' .* has changed"),
        ("truck", "fast", 4, "the truck .* has changed"),
        ("truck", "pgrouting", 3, "the truck .* has changed"),
    ],
)
def test_a_change_reaches_no_figure(db, sql, search, settings, meanwhile, name, tmp_path, what, engine, read, words):
    changes = {
        "import": lambda: db.import_network(name, **hilly_grid(2, size=3).write(tmp_path), rules="paper", replace=True),
        "edit": lambda: sql.execute(f"UPDATE pgeco_{name}.arcs SET vmax_kmh = 25"),
        "traffic": lambda: sql.execute(f"UPDATE pgeco_{name}.traffic SET speed_kmh = 5"),
        "truck": lambda: sql.execute("UPDATE pgeco.trucks SET drag_coefficient = 0.3 WHERE name = %s", [name]),
    }
    if what == "import":  # A resumed study would first be refused its traffic, if that no longer fitted.
        del settings["traffic"]
    before = search(settings, "before", engine, threads=2)
    meanwhile(read, changes[what])
    during = search(settings, "during", engine, threads=2)
    pd.testing.assert_frame_equal(during.results(), before.results())
    pd.testing.assert_frame_equal(during.scenarios, before.scenarios)
    with pytest.raises(pgeco.InputError, match=words):
        search(settings, "during", engine)


@pytest.mark.parametrize("is_dropped", [False, True])
def test_a_table_that_no_snapshot_can_read_stops_the_study(cli, sql, search, settings, meanwhile, name, is_dropped):
    force = ["--force"] if "--force" in cli("drop", "--help").output else []
    meanwhile(2, lambda: cli("drop", name, *force) if is_dropped else sql.execute(f"TRUNCATE pgeco_{name}.traffic"))
    with pytest.raises(pgeco.InputError, match=f"'{name}' was dropped, or a table of it was emptied"):
        search(settings)


@pytest.fixture
def replicated(tmp_path):
    """A primary, and a standby that streams from it."""
    primary, standby = Cluster(tmp_path / "primary"), Cluster(tmp_path / "standby")
    try:
        primary.start()
        with (primary.data / "postgresql.auto.conf").open("a") as file:
            file.write("wal_level = replica\nmax_wal_senders = 2\nfsync = off\nhot_standby_feedback = on\n")
            file.write(f"primary_conninfo = '{primary.url}'\n")
        primary.stop()
        primary.start()  # The copy must have run at the new wal_level.
        primary.stop()
        subprocess.run(["cp", "-a", primary.home, standby.home], check=True)
        (standby.data / "standby.signal").touch()
        primary.start()
        standby.start()
        yield primary.url, standby.url
    finally:
        standby.stop()
        primary.stop()


def test_a_standby_keeps_its_state_while_the_primary_changes(replicated, meanwhile, tmp_path):
    primary_url, standby_url = replicated
    with (
        pgeco.connect(primary_url) as primary,
        psycopg.connect(primary_url, autocommit=True) as to_primary,
        psycopg.connect(standby_url, autocommit=True) as to_standby,
    ):

        def import_map(seed):
            primary.import_network("town", **hilly_grid(seed, size=3).write(tmp_path), rules="paper", replace=True)
            written = to_primary.execute("SELECT pg_current_wal_lsn()").fetchone()
            wait_for(lambda: to_standby.execute("SELECT pg_last_wal_replay_lsn() >= %s", written).fetchone()[0])

        def results(output, engine="fast"):
            settings = Settings.parse({"networks": ["town"], "pairs": 12, "trucks": ["hdd"], "payloads": ["60%"]})
            with pgeco.connect(standby_url) as standby:
                compute(standby._store, settings, Folder(tmp_path / output), engine)
            return pgeco.open_study(tmp_path / output).results()

        import_map(1)
        before = results("before")
        meanwhile(3, lambda: import_map(2))
        pd.testing.assert_frame_equal(results("during"), before)
        assert not results("after").equals(before)
        with pytest.raises(pgeco.InputError, match="a standby does not allow"):
            results("reference", "pgrouting")
