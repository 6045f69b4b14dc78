"""Fixtures that the whole suite shares. Each pytest process has a private PostgreSQL of its own."""

import itertools
import os
from pathlib import Path

import psycopg
import pytest
from click.testing import CliRunner
from psycopg.conninfo import make_conninfo

import pgeco
from pgeco.cli import main
from pgeco.demo.town import write_town
from pgeco.store import programs
from pgeco.store.cluster import Cluster
from tests.support.maps import hilly_grid

_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
_serial = itertools.count(1)


def pytest_addoption(parser):
    parser.addoption("--server", type=Path, help="the folder of the PostgreSQL programs to test on")
    parser.addoption("--greater-porto", action="store_true", help="also run the slow tests that import it")


@pytest.fixture(scope="session", autouse=True)
def private_home(request, tmp_path_factory):
    """Keep the tests away from the user's own database, and from any outside host."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("PG")]:
            patch.delenv(name)
        patch.setenv("PGECO_HOME", str(tmp_path_factory.mktemp("home")))
        patch.setenv("PGECO_SRTM_URL", "http://127.0.0.1:9")
        if server := request.config.getoption("server"):
            patch.setenv("PATH", str(server), prepend=os.pathsep)
            assert programs.server_folder() == server.resolve(), "a newer server than --server is installed"
        cluster = Cluster()
        yield cluster
        cluster.stop()


@pytest.fixture(scope="session")
def db(private_home):
    """The private database. Tests share it, so they name their networks with `name`."""
    private_home.start()
    with psycopg.connect(private_home.url, autocommit=True) as connection:
        # Only a loss of power needs fsync; a killed server does not.
        connection.execute("ALTER SYSTEM SET fsync = off")
        connection.execute("SELECT pg_reload_conf()")
    with pgeco.connect() as database:
        yield database


@pytest.fixture(scope="session")
def sql(db):
    """A psycopg connection to `db` in autocommit, as an analyst would have."""
    with psycopg.connect(db.url, autocommit=True) as connection:
        yield connection


@pytest.fixture
def name():
    """A name that no other test uses."""
    return f"n{next(_serial)}"


@pytest.fixture
def empty_database(sql, db):
    """Make empty databases on the private server, and return each one's connection string."""
    made = []

    def make():
        made.append(f"d{next(_serial)}")
        sql.execute(f"CREATE DATABASE {made[-1]}")
        return make_conninfo(db.url, dbname=made[-1])

    yield make
    for database in made:
        sql.execute(f"DROP DATABASE {database} WITH (FORCE)")


@pytest.fixture
def cli(db):
    """Run a command in this process. It must succeed, or with `fails=True` end in a message and no traceback."""

    def run(*arguments, fails=False):
        result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
        assert (result.exit_code != 0) == fails, result.output
        return result

    return run


@pytest.fixture(scope="session")
def data():
    """The folder of real extracts, which is not part of the repository."""
    if not _DATA.is_dir():
        pytest.skip("needs the real extracts in ../shared/data")
    return _DATA


@pytest.fixture(scope="session")
def load(db, tmp_path_factory):
    """Import a `tests.support.maps.Map` under a new name, and return the `Network`.

    The maps lie in Italy, but have no country's speed limits unless `country` is given. None takes the map's own.
    """

    def run(town, raster=None, **settings):
        if settings.get("rules") != "paper":
            settings.setdefault("country", "none")
        files = town.write(tmp_path_factory.mktemp("map"), **(raster or {}))
        return db.import_network(f"n{next(_serial)}", **files, **settings)

    return run


@pytest.fixture(scope="session")
def demo(db, tmp_path_factory):
    """The demo town, as the network `demo`."""
    town = write_town(tmp_path_factory.mktemp("demo"))
    return db.import_network("demo", osm=town.osm, dem=town.dem, replace=True)


@pytest.fixture(scope="session")
def ruled_town(load):
    """A hilly grid of 1,400 m with one-way streets, limits, banned turns, signals, and roads of last resort."""
    kinds = [{}] * 8 + [{"highway": "residential"}] * 3 + [{"hgv": "destination"}] * 2
    kinds += [{"oneway": "yes"}, {"access": "private"}, {"maxweight": 20}]
    town = hilly_grid(4, size=8, step_m=200, tags=lambda random: kinds[random.integers(len(kinds))])
    for number, (nodes, _) in list(enumerate(town.ways, 1))[2:-8:7]:
        onward = next(way for way, (other, _) in enumerate(town.ways, 1) if other[0] == nodes[1])
        town.restrict(number, nodes[1], onward, restriction="no_left_turn").tag(nodes[0], highway="traffic_signals")
    return load(town, smoothing_m=0)
