import numpy as np
import pandas as pd
import pytest

import pgeco
from pgeco.study import inputs, run
from pgeco.study.folder import Folder
from pgeco.study.settings import Settings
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


@pytest.fixture
def search(db, tmp_path):
    """Run a study without its report, which takes longer than a small search."""

    def compute(settings, output="study", engine="fast", **options):
        folder = Folder(tmp_path / output)
        record = inputs.plan(db._store, Settings.parse(settings), engine)
        with folder.locked():
            run.compute(db._store, folder, folder.start(record), **options)
        return pgeco.open_study(folder.path)

    return compute
