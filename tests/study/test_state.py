"""A study sees one state of the data, or says what changed."""

import pandas as pd
import pytest

import pgeco
from pgeco.study import state
from tests.support.maps import hilly_grid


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

        def reading(store, network, reading=state.reading):
            if next(reads) == number:
                change()
            return reading(store, network)

        monkeypatch.setattr(state, "reading", reading)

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
