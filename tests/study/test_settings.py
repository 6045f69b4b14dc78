import csv
import os
import shutil
import subprocess
import tomllib
from datetime import datetime

import pytest

import pgeco
from pgeco.study.design.settings import Settings

LEAST = {"networks": ["porto"], "pairs": 10}


def test_the_trucks_and_payloads_are_left_to_the_plan():
    settings = Settings.parse(LEAST)
    assert (settings.seed, settings.trucks, settings.payloads, settings.traffic) == (1, (), (), None)


@pytest.mark.parametrize(
    "given",
    [
        LEAST,
        {
            "networks": ["a", "b"],
            "pairs": {"a": 1, "b": 2, "c": 3},
            "trucks": ["HDD"],
            "traffic": "rush",
            "driving": "real",
        },
        LEAST | {"distance_km": [0, 2.5], "scenarios": {}, "avoid_ways": [7], "depart": datetime(2026, 3, 2, 7, 30)},
        {
            "networks": ["a"],
            "trips": "C:\\my trips.csv",
            "weight_column": "per week",
            "sheet": "March",
            "columns": {"from_lat": "Breite (°)"},
            "traffic": "rush",
            "scenarios": {'Praça "X". 🚚': {"traffic": False, "avoid": "x.kml"}, "flat": {"max_grade_pct": 5}},
        },
    ],
)
def test_written_settings_read_back(given):
    settings = Settings.parse(given)
    assert Settings.parse(tomllib.loads(settings.as_toml())) == settings == Settings.parse(settings.as_dict())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"payload": ["60%"]}, "Did you mean 'payloads'"),
        ({"networks": "porto"}, "must be a list"),
        ({"networks": []}, "must be a list"),
        ({"pairs": 0}, "pairs is 0"),
        ({"pairs": 125.0}, "whole number"),
        ({"pairs": True}, "whole number"),
        ({"pairs": {"faro": 5}}, "no count for 'porto'"),
        ({"pairs": {"porto": 5, "seed": 2}}, "Move it above"),
        ({"seed": -1}, "seed is -1"),
        ({"trucks": ["hdd", "HDD"]}, "twice"),
        ({"payloads": [60]}, "amounts with units"),
        ({"payloads": ["60"]}, "needs a number and a unit"),
        ({"traffic": True}, "a name in quotes"),
        ({"driving": "gentle"}, '"real" or "steady"'),
        ({"trips": "a.csv"}, "both trips and pairs"),
        ({"trips": "a.csv", "pairs": None, "distance_km": [1, 2]}, "both trips and distance_km"),
        ({"trips": "a.csv", "pairs": None, "networks": ["a", "b"]}, "2 networks"),
        ({"sheet": "March"}, "for a table of trips"),
        ({"weight_column": "n"}, "random pairs have no weights"),
        *(({"distance_km": band}, "least distance") for band in (5, [5], [5, 2], [-1, 2], ["1", "2"], [0, 1e999])),
        ({"scenarios": [{"name": "a"}]}, "a table of its own"),
        ({"scenarios": {"traffic": "rush"}}, "a table of its own"),
        ({"scenarios": {"Base": {}}}, "study's own conditions"),
        ({"scenarios": {"a\nb": {}}}, "up to 40"),
        ({"scenarios": {"a": {"avoids": "x"}}}, "Did you mean 'avoid'"),
        ({"scenarios": {"a": {"trucks": ["ldd"]}}}, "Move it above"),
        ({"scenarios": {"a": {"depart": "7:30"}}}, "In the scenario 'a', depart is '7:30'"),
    ],
)
def test_a_mistake_is_named(change, message):
    with pytest.raises(pgeco.InputError, match=message):
        Settings.parse(LEAST | change)


def test_a_file_saved_on_windows_is_read_and_named_in_errors(tmp_path):
    path = tmp_path / "study.toml"
    path.write_bytes('networks = ["porto"]\r\npairs = 10\r\n'.encode("utf-16"))
    assert Settings.read(path) == Settings.parse(LEAST)
    path.write_text('networks = ["porto"]')
    with pytest.raises(pgeco.InputError, match=r"study\.toml.*does not set pairs"):
        Settings.read(path)


def test_each_file_of_an_area_lies_beside_the_study(tmp_path):
    settings = Settings.parse(LEAST | {"avoid": ["a.kml", "b.kml"]}, tmp_path)
    assert settings.base["avoid"] == [str(tmp_path / "a.kml"), str(tmp_path / "b.kml")]


def test_a_tunnel_code_is_written_as_for_a_route():
    assert Settings.parse(LEAST | {"hazmat": "D"}).base["hazmat"] == "d"


def test_the_shipped_study_is_the_size_of_the_papers(cli, tmp_path):
    cli("study", "paper", "-o", tmp_path)
    settings = Settings.read(tmp_path / "paper.toml")
    assert len(settings.networks) == 25
    # The paper's ANOVA has 55,415,417 residual degrees of freedom, and 31 weights.
    assert sum(settings.pairs.values()) * len(settings.trucks) * len(settings.payloads) == 55_415_417 + 31
    for city in csv.DictReader((tmp_path / "cities.csv").read_text().splitlines()):
        assert -56 < pgeco.Point.parse(f"{city['lat']},{city['lon']}").lat < 60  # Where SRTM has heights.

    (tmp_path / "paper.toml").write_text("# edited")
    assert "other content" in cli("study", "paper", "-o", tmp_path, fails=True).output
    assert (tmp_path / "paper.toml").read_text() == "# edited"


def test_the_import_script_runs_the_cities_that_it_is_given(cli, tmp_path):
    cli("study", "paper", "-o", tmp_path)
    (tmp_path / "osm").mkdir()
    (tmp_path / "osm/chile.osm.pbf").touch()
    for program, line in {"pgeco": 'echo "$@"', "curl": "exit 9"}.items():
        (tmp_path / program).write_text(f"#!/bin/sh\n{line}\n")
        (tmp_path / program).chmod(0o755)

    def run(city):
        path = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
        return subprocess.run(["sh", "import.sh", city], cwd=tmp_path, env=path, capture_output=True, text=True)

    assert run("santiago").stdout == (
        "import santiago --osm osm/chile.osm.pbf --rules paper --around=-33.438,-70.650 --radius-km 20 --replace\n"
    )
    assert run("rome").returncode == 9
    assert "no city 'atlantis'" in run("atlantis").stderr


def test_the_import_script_asks_for_osmium_before_it_begins(cli, tmp_path):
    cli("study", "paper", "-o", tmp_path)
    (tmp_path / "grep").symlink_to(shutil.which("grep"))
    (tmp_path / "curl").symlink_to(shutil.which("false"))
    cities = csv.DictReader((tmp_path / "cities.csv").read_text().splitlines())
    merged = [city["network"] for city in cities if len(city["extracts"].split()) > 1]
    for wanted in ([], *(["athens", name] for name in merged)):
        command = [shutil.which("sh"), "import.sh", *wanted]
        result = subprocess.run(command, cwd=tmp_path, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
        assert result.returncode == 1 and "needs osmium. Install the package osmium-tool" in result.stderr
    assert not (tmp_path / "osm").exists()


def test_a_remedy_names_the_keys_of_the_file_and_no_flags(cli, tmp_path):
    (tmp_path / "study.toml").write_text('networks = ["porto"]\npairs = 10\n[scenarios.a]\nclosed = ["toll"]')
    printed = cli("study", "run", tmp_path / "study.toml", "-o", tmp_path / "out", fails=True).output
    assert "avoid_classes" in printed
    assert "--" not in printed.rpartition("unknown key")[2]
