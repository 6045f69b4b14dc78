"""What lets an import be large: batches that change nothing, and knowing its needs beforehand."""

import logging
import re
import time

import pandas as pd
import pytest
from psycopg.conninfo import make_conninfo

import pgeco
from pgeco import InputError, SetupError, batches, machine, progress
from tests.support.maps import hilly_grid


def city(seed):
    """Streets with signals, a bridge and a ban, and a motorway with slip roads that leave it and join it again."""
    town = hilly_grid(seed, size=9, step_m=180, tags=lambda random: {"bridge": random.choice(["no"] * 9 + ["yes"])})
    town.tag((4, 4), highway="traffic_signals").tag((2, 6), highway="stop")
    town.restrict(1, (1, 0), 18, restriction="no_straight_on")
    town.nodes |= {km: (1000 * km - 2000, -300) for km in range(6)} | {"x": (-900, -350), "y": (1900, -350)}
    town.way([(0, 0), *range(6), (8, 0)], highway="motorway")
    return town.way([1, "x", "y", 4], highway="motorway_link")


@pytest.mark.parametrize("seed", [1, 2])
def test_batches_and_tiles_change_no_table(db, load, monkeypatch, seed):
    whole = load(city(seed), raster={"cell_m": 30})
    monkeypatch.setattr(batches, "ROWS", 60)
    in_parts = load(city(seed), raster={"cell_m": 30})
    assert in_parts.describe()["fingerprint"] == whole.describe()["fingerprint"]
    assert in_parts.describe()["arc_count"] > 7 * batches.ROWS
    with db._store.snapshot() as tx:
        assert tx.value(f"SELECT count(*) FROM pgeco_{whole.name}.moves WHERE last_resort")
        for table in ("moves", "arcs", "segments"):
            found, expected = (tx.frame(f"TABLE pgeco_{each.name}.{table}") for each in (in_parts, whole))
            pd.testing.assert_frame_equal(found, expected, rtol=1e-4)


def test_an_import_says_what_it_needs(load, caplog):
    caplog.set_level(logging.INFO, "pgeco")
    network = load(city(1), raster={"cell_m": 30})
    said = re.search(r"About ([\d,]+) arcs will need \d+ MB of memory, and \d+ MB on the database's disk", caplog.text)
    assert 1 <= int(said[1].replace(",", "")) / network.describe()["arc_count"] < 1.6


@pytest.mark.parametrize(
    ("variable", "value", "error", "words"),
    [
        ("PGECO_MEMORY_GB", "0.1", SetupError, "Reading this extract needs about .* only 100 MB .* osmium"),
        ("PGECO_MEMORY_GB", "0.451", SetupError, "This network needs about .* of memory, but only 451 MB .* --around"),
        ("PGECO_DISK_GB", "0.0005", SetupError, "This network needs about .* of disk"),
        ("PGECO_DISK_GB", "8 GB", InputError, "PGECO_DISK_GB is '8 GB'"),
    ],
)
def test_an_import_that_cannot_fit_is_refused(db, name, tmp_path, monkeypatch, variable, value, error, words):
    monkeypatch.setenv(variable, value)
    with pytest.raises(error, match=words):
        db.import_network(name, **city(1).write(tmp_path, cell_m=30))
    assert name not in set(db.networks().name)


def test_a_disk_that_cannot_be_seen_is_not_guessed(db, name, tmp_path, caplog):
    caplog.set_level(logging.INFO, "pgeco")
    with pgeco.connect(make_conninfo(db.url)) as elsewhere:
        elsewhere.import_network(name, **hilly_grid(1, size=3).write(tmp_path))
    assert "cannot be seen from here" in caplog.text


@pytest.mark.parametrize(
    ("listing", "folder", "limit", "use", "cache"),
    [
        ("0::/pod/box", "pod", "memory.max", "memory.current", "inactive_file"),
        (
            "3:cpu:/\n4:memory:/docker/x",
            "memory",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "total_inactive_file",
        ),
    ],
)
def test_a_containers_limit_counts(tmp_path, listing, folder, limit, use, cache):
    unlimited_bytes = machine.usable_memory_bytes(tmp_path)
    files = {limit: "50000000", use: "40000000", "memory.stat": f"anon 1\n{cache} 20000000", "box/memory.max": "max"}
    files = {f"sys/fs/cgroup/{folder}/{name}": text for name, text in files.items()} | {"proc/self/cgroup": listing}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    own_bytes = machine.psutil.Process().memory_info().rss
    assert machine.usable_memory_bytes(tmp_path) == pytest.approx(own_bytes + 30e6, abs=5e6)
    assert unlimited_bytes > own_bytes + 100e6


def test_progress_tells_the_time_left(caplog):
    caplog.set_level(logging.INFO, "pgeco")
    with progress.Countdown() as countdown:
        progress.log.info("Starting")
        time.sleep(0.02)
        countdown.reach(0.0001)
        progress.log.info("Storing %d arcs", 5)
    progress.log.info("Done")
    assert re.fullmatch(r"Starting\|Storing 5 arcs \(about \d+ min left\)\|Done", "|".join(caplog.messages))
