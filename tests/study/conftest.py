import numpy as np
import pandas as pd
import pytest
from psycopg.types.json import Jsonb

import pgeco
from pgeco.study.compute import compute
from pgeco.study.design.settings import Settings
from pgeco.study.folder.study_folder import Folder
from tests.support.maps import hilly_grid


@pytest.fixture(scope="session")
def add_traffic(db, sql):
    """Give most arcs of a network a speed in the set `rush`, and close a few."""

    def add(network, closed=0.03):
        arcs = [row[0] for row in sql.execute(f"SELECT id FROM pgeco_{network}.arcs WHERE copy_of IS NULL ORDER BY id")]
        random = np.random.default_rng(0)
        speeds = random.uniform(8, 70, len(arcs)) * (random.random(len(arcs)) >= closed)
        table = pd.DataFrame({"arc_id": arcs, "speed_kmh": speeds})
        db.network(network).load_traffic(table[table.arc_id % 5 > 0], name="rush")
        return network

    return add


@pytest.fixture(scope="session")
def town(load, add_traffic):
    """The name of a hilly grid under the paper's rules."""
    return add_traffic(load(hilly_grid(1), rules="paper").name, closed=0)


@pytest.fixture(scope="session")
def signed(load, sql, add_traffic):
    """One-way streets, weight limits, signals, stop signs, banned turns, and turns banned only to a heavy truck."""
    kinds = [{}] * 8 + [{"oneway": "yes"}, {"maxweight": "25"}, {"highway": "residential"}]
    town = hilly_grid(5, size=5, tags=lambda random: kinds[random.integers(len(kinds))])
    town.tag((2, 2), highway="traffic_signals").tag((1, 3), highway="traffic_signals").tag((3, 2), highway="stop")
    ways = {tuple(nodes): number for number, (nodes, _) in enumerate(town.ways, 1)}
    for x, y in [(1, 1), (2, 3)]:
        town.restrict(ways[(x - 1, y), (x, y)], (x, y), ways[(x, y), (x + 1, y)], restriction="no_straight_on")
    for x, y in [(1, 2), (2, 1), (2, 2), (3, 1), (3, 2), (3, 3)]:
        ban = {"restriction__conditional": "no_straight_on @ (weight>20)"}
        town.restrict(ways[(x, y - 1), (x, y)], (x, y), ways[(x, y), (x, y + 1)], **ban)
    network = load(town).name
    assert sql.execute(f"SELECT count(*) FROM pgeco_{network}.turn_bans").fetchone()[0]
    return add_traffic(network, closed=0)


@pytest.fixture
def search(db, tmp_path):
    """Run a study without its report, which takes longer than a small search."""

    def run(settings, output="study", engine="fast", **options):
        folder = Folder(tmp_path / output)
        compute(db._store, Settings.parse(settings), folder, engine, **options)
        return pgeco.open_study(folder.path)

    return run


@pytest.fixture
def own_truck(sql, name):
    """Copy mdd under the test's name, with these changes."""

    def add(**changes):
        sql.execute(
            """INSERT INTO pgeco.trucks SELECT own.* FROM pgeco.trucks t, jsonb_populate_record(t, %s) own
               WHERE t.name = 'mdd'""",
            [Jsonb({"name": name, "origin": "user", **changes})],
        )
        return name

    yield add
    sql.execute("DELETE FROM pgeco.trucks WHERE name = %s", [name])
