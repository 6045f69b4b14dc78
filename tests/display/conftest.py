import pytest
from psycopg.conninfo import make_conninfo

from tests.display.hostile import HOSTILE
from tests.display.qgis import IS_INSTALLED, Qgis
from tests.support.maps import hilly_grid, point


@pytest.fixture(scope="session")
def grid():
    """A hilly grid with a turn restriction, every kind of limit, and a hostile name on each street."""
    town = hilly_grid(3, size=5, relief_m=25, tags=lambda random: {"name": HOSTILE})
    town.ways[-1][1]["maxweight"] = "7.5"
    town.ways[-2][1]["maxheight"] = "2.1"
    town.ways[-3][1]["maxwidth"] = "2.0"
    town.ways[-4][1]["hgv"] = "destination"
    crossing = [number for number, (nodes, _) in enumerate(town.ways, 1) if (1, 1) in nodes]
    return town.restrict(crossing[0], (1, 1), crossing[2], restriction="no_right_turn")


@pytest.fixture(scope="session")
def town(load, grid):
    """`grid`, imported. Tests leave it as it is."""
    return load(grid)


@pytest.fixture(scope="session")
def route(town):
    return town.route(point(0, 0), point(750, 750), hourly_cost=30, fuel_price=1.5)


@pytest.fixture(scope="session")
def tour(town, grid):
    """A round trip with two drops."""
    visits = [("Depot", (0, 0), "0t"), (HOSTILE, (3, 0), "5t"), ("Mill", (2, 3), "4t"), ("Depot", (0, 0), "0t")]
    return town.tour([{"name": name, **vars(grid.at(node)), "drop": drop} for name, node, drop in visits], payload="9t")


@pytest.fixture(scope="session")
def qgis(tmp_path_factory):
    if not IS_INSTALLED:
        pytest.skip("needs Debian's python3-qgis")
    with Qgis(tmp_path_factory.mktemp("qgis")) as running:
        yield running


@pytest.fixture
def uri(db, sql):
    return f"dbname=pgeco host={sql.info.host} port={sql.info.port} user=pgeco"


@pytest.fixture
def with_saved(town, route, tour):
    """`town` with a route and a tour saved."""
    town.save_route(route, HOSTILE)
    town.save_route(tour, "round")
    yield town
    town.drop_route(HOSTILE)
    town.drop_route("round")


@pytest.fixture
def visitor(db, sql, town, name):
    """The connection string of a role that may only read `town`."""
    schemas = f"pgeco, pgeco_{town.name}"
    sql.execute(f"CREATE ROLE {name} LOGIN")
    sql.execute(f"GRANT USAGE ON SCHEMA {schemas} TO {name}; GRANT SELECT ON ALL TABLES IN SCHEMA {schemas} TO {name}")
    yield make_conninfo(db.url, user=name)
    sql.execute(f"DROP OWNED BY {name}; DROP ROLE {name}")
