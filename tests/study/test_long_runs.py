import json
import logging
import os
import signal
import subprocess
import sys

import dask
import distributed
import pandas as pd
import pytest

import pgeco
from pgeco.study import compute
from pgeco.study.folder import rows
from pgeco.study.folder.study_folder import Folder
from pgeco.study.run import plan, problem, workers
from tests.support import processes

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
KILLED_RUN = """
import json, os, pathlib, signal, sys, pgeco
from pgeco.study.run import plan

def replace(draft, target, replace=pathlib.Path.replace):
    if len(list(target.parent.glob("part-*"))) == 5:
        os.kill(os.getpid(), signal.SIGKILL)
    return replace(draft, target)

database = pgeco.connect()
plan.PAIRS_PER_PART["fast"], pathlib.Path.replace = 25, replace
database.run_study(json.loads(sys.argv[1]), sys.argv[2])
"""


@pytest.fixture
def settings(town, monkeypatch):
    """A study of 16 parts."""
    monkeypatch.setitem(plan.PAIRS_PER_PART, "fast", 25)
    return {"networks": [town], "pairs": 190, "trucks": ["hdd", "ldd"], "payloads": ["30%", "80%"]}


def contents(study):
    return {path.name: path.read_bytes() for path in (study.folder / "results").iterdir()}


def test_results_do_not_depend_on_the_workers_or_on_how_the_work_is_cut(search, settings, monkeypatch):
    settings["payloads"] = ["0%", "30%", "80%"]
    alone = search(settings, "alone", threads=1)
    assert contents(search(settings, "many", threads=5)) == contents(alone)
    monkeypatch.setitem(plan.PAIRS_PER_PART, "fast", 1000)
    monkeypatch.setattr(problem, "_BUDGET_BYTES", 0)
    expected = alone.summary, alone.amounts, alone.anova
    monkeypatch.setattr(rows, "_BUDGET_BYTES", 0)
    recut = search(settings, "recut")
    assert len(contents(recut)) == 4
    for table, whole in zip((recut.summary, recut.amounts, recut.anova), expected, strict=True):
        pd.testing.assert_frame_equal(table, whole)


def test_a_killed_run_resumes_without_losing_or_repeating_a_row(search, settings, tmp_path, cli, caplog):
    folder = tmp_path / "killed"
    killed = subprocess.run([sys.executable, "-c", KILLED_RUN, json.dumps(settings), folder])
    assert killed.returncode == -signal.SIGKILL
    assert len(list(folder.glob("results/.part-*"))) == 1
    cut, *kept = sorted(folder.glob("results/part-*"))
    cut.write_bytes(cut.read_bytes()[:100])
    assert "12 of its 16 files" in cli("study", "report", folder, fails=True).output

    written = [path.stat().st_mtime_ns for path in kept]
    with caplog.at_level(logging.INFO, "pgeco"):
        assert contents(search(settings, "killed")) == contents(search(settings, "whole"))
    assert "Resuming: 200 of 760 trips are done" in caplog.text
    assert [path.stat().st_mtime_ns for path in kept] == written


def test_progress_tells_the_time_left(search, settings, monkeypatch, caplog, capsys):
    monkeypatch.setattr(compute, "_LINE_EVERY_S", 0)
    with caplog.at_level(logging.INFO, "pgeco"):
        search(settings, "logged")
        assert "ldd: 760 of 760 trips, 00:00 left" in caplog.text
        monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
        search(settings, "drawn")
    assert "| 760/760 trips, 00:00 left" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"pairs": 191}, "pairs was"),
        ({"trucks": ["hdd"]}, "trucks was"),
        ({"traffic": "rush"}, "traffic was null"),
    ],
)
def test_other_settings_are_not_mixed_in(search, settings, change, message):
    study = search(settings)
    before = contents(study)
    with pytest.raises(pgeco.InputError, match=message):
        search(settings | change)
    assert contents(study) == before


def test_another_engine_or_release_does_not_finish_a_study(search, settings, monkeypatch):
    study = search(settings)
    with pytest.raises(pgeco.InputError, match='the engine was "fast"'):
        search(settings, engine="pgrouting")
    monkeypatch.setattr(plan, "RELEASE", "99.0")
    search(settings)
    next(study.folder.glob("results/*")).unlink()
    with pytest.raises(pgeco.InputError, match=r"this is 99\.0"):
        search(settings)


def test_a_folder_in_other_use_is_left_alone(search, settings, tmp_path):
    with Folder(tmp_path / "study").locked(), pytest.raises(pgeco.InputError, match="Another run"):
        search(settings)
    for name in ("summary.csv", "study.json"):
        (tmp_path / "study" / name).write_text("mine")
        with pytest.raises(pgeco.InputError, match=name):
            search(settings)
        assert (tmp_path / "study" / name).read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"engine": "pgroute"}, "Did you mean 'pgrouting'"),
        ({"workers": 0}, "1 or more"),
        ({"engine": "pgrouting", "workers": 2}, "one database session"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:9"}, "its own workers"),
    ],
)
def test_options_that_cannot_hold_are_refused(db, settings, tmp_path, options, message):
    with pytest.raises(pgeco.InputError, match=message):
        db.run_study(settings, tmp_path, **options)


def test_sigterm_ends_a_study_that_waits_for_a_dask_worker(town, tmp_path):
    file = tmp_path / "study.toml"
    file.write_text(f'networks = ["{town}"]\npairs = 10\ntrucks = ["hdd"]\npayloads = ["60%"]')
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        process = processes.start(
            "study", "run", file, "-o", tmp_path / "out", "--scheduler", cluster.scheduler_address
        )
        try:
            # One task prepares the search, and one computes the only part.
            processes.wait_for(lambda: len(cluster.scheduler.tasks) == 2)
            process.terminate()
            _, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 128 + signal.SIGTERM
    assert "will wait for one" in errors and "Traceback" not in errors


def test_a_dask_cluster_gives_the_same_files_though_a_worker_is_killed(search, settings, tmp_path, monkeypatch):
    expected = contents(search(settings, "local"))
    (away := tmp_path / "workers").mkdir()
    # Dask would otherwise call the killed worker for 30 s.
    environment = os.environ | {"PGECO_HOME": str(away / "home"), "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "6s"}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "6s"}),
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny", "--nthreads=1"]
        command += ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        started = [subprocess.Popen(command, cwd=away, env=environment) for _ in range(2)]
        by_pid = {process.pid: process for process in started}
        try:
            client.wait_for_workers(2, timeout=120)
            pids = client.run(os.getpid)

            def kill_then_save(*arguments, save=Folder.save):
                monkeypatch.setattr(Folder, "save", save)
                holder = next(held[0] for key, held in client.who_has().items() if "prepare" in key)
                by_pid[pids[holder]].kill()
                save(*arguments)

            monkeypatch.setattr(Folder, "save", kill_then_save)
            assert contents(search(settings, "remote", scheduler=address)) == expected
            assert {process.poll() for process in by_pid.values()} == {None, -signal.SIGKILL}
        finally:
            for process in by_pid.values():
                process.kill()
                process.wait()
    assert not list(away.iterdir())

    monkeypatch.setattr(workers, "_CONNECT_TIMEOUT_S", 0.2)
    for wrong in (address, "", "foo://127.0.0.1:9"):
        with pytest.raises(pgeco.SetupError, match="No Dask scheduler answers"):
            search(settings, "unanswered", scheduler=wrong)
