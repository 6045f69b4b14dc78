"""The one writer: what it refuses to replace, and what a replaced file keeps."""

import os
import sqlite3
import stat
from contextlib import closing
from pathlib import Path

import geopandas
import openpyxl
import pandas
import pytest
import shapely

from pgeco import InputError, write_table
from pgeco.files.areas import read_area
from pgeco.files.atomic import replacing, writing
from pgeco.files.layers import read_layer, writing_layers
from pgeco.files.seals import sealed_text
from pgeco.files.tables_grid import open_grids

FRAME = pandas.DataFrame({"co2_kg": [1.5]})
POINTS = geopandas.GeoDataFrame({"name": ["a"]}, geometry=[shapely.Point(1, 2)], crs=4326)


def refused(write, file, words="--overwrite"):
    before = file.read_bytes()
    with pytest.raises(InputError, match=words):
        write()
    assert file.read_bytes() == before


@pytest.mark.parametrize("name", ["in.csv", "in.xlsx"])
def test_an_input_is_never_replaced_under_any_name(tmp_path, monkeypatch, name):
    file = tmp_path / name
    write_table(FRAME, file)
    monkeypatch.chdir(tmp_path)
    open_grids(Path(name), None)
    monkeypatch.chdir("..")
    (tmp_path / f"soft-{name}").symlink_to(file)
    (tmp_path / f"hard-{name}").hardlink_to(file)
    for other in (file, f"{tmp_path.name}/../{tmp_path.name}/{name}", *tmp_path.glob("*-in.*")):
        refused(lambda other=other: write_table(FRAME, other, overwrite=True), file, "read as input")
    file.unlink()
    write_table(FRAME, file)
    write_table(FRAME, file)


def test_layers_and_areas_are_inputs_too(tmp_path):
    points, area = tmp_path / "points.geojson", tmp_path / "area.geojson"
    POINTS.to_file(points)
    POINTS.set_geometry([shapely.box(0, 0, 1, 1)], crs=4326).to_file(area)
    read_layer(points, "Point", 10)
    read_area(area)
    for file in (points, area):
        refused(replacing(file).__enter__, file, "read as input")


def test_only_an_untouched_workbook_of_pgecos_is_replaced(tmp_path):
    file = tmp_path / "a.xlsx"
    file.touch()
    write_table(FRAME, file)
    write_table(FRAME, file)
    book = openpyxl.load_workbook(file)
    book.create_sheet("Mine")
    book.save(file)
    refused(lambda: write_table(FRAME, file), file)
    write_table(FRAME, file, overwrite=True)
    assert openpyxl.load_workbook(file).sheetnames == ["Results"]


def test_a_geopackage_may_be_opened_but_not_changed(tmp_path):
    file = tmp_path / "a.gpkg"

    def write(**keywords):
        with writing_layers(file, **keywords) as draft:
            POINTS.to_file(draft, layer="points")

    write()
    file.chmod(0o640)
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")  # As QGIS does.
    write()
    for layer in ("mine", "points"):
        POINTS.to_file(file, layer=layer, mode="a")
        refused(write, file)
        write(overwrite=True)
    assert stat.S_IMODE(file.stat().st_mode) == 0o640


def test_an_edited_text_is_the_users(tmp_path):
    file = tmp_path / "a.toml"

    def write():
        with writing(file) as draft:
            draft.write_text(sealed_text("height_m = 4\n"))

    write()
    write()
    written = file.read_text()
    for edited in (written.replace("= 4", "= 3"), written + "width_m = 2\n", "height_m = 4\n"):
        file.write_text(edited)
        refused(write, file)


def test_a_replaced_file_keeps_its_mode_and_its_link(tmp_path):
    file, link = tmp_path / "kept", tmp_path / "link.csv"
    file.touch(0o640)
    link.symlink_to(file)
    with replacing(link) as draft:
        draft.write_text("new")
        assert draft.suffix == ".csv"
        assert stat.S_IMODE(draft.stat().st_mode) == 0o600
    assert link.is_symlink()
    assert (file.read_text(), stat.S_IMODE(file.stat().st_mode)) == ("new", 0o640)
    assert set(tmp_path.iterdir()) == {file, link}


def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    with pytest.raises(InputError, match="not an ordinary file"):
        write_table(FRAME, tmp_path / "pipe.csv")


def test_a_command_refuses_before_its_work_and_overwrites_on_request(cli, demo, tmp_path):
    points, book = tmp_path / "points.csv", tmp_path / "accounts.xlsx"
    openpyxl.Workbook().save(book)
    assert "--overwrite" in cli("matrix", "demo", points, "-o", book, fails=True).stderr  # Its input is still missing.
    points.write_text("lat,lon\n30.497433,-40.518649\n30.503742,-40.477536\n")
    cli("matrix", "demo", points, "-o", book, "--overwrite")
    cli("matrix", "demo", points, "-o", book)
    assert "would overwrite" in cli("matrix", "demo", points, "-o", points, "--overwrite", fails=True).stderr


@pytest.mark.parametrize("name", ["my.qgz", "my.qgs"])
def test_a_users_project_is_kept(demo, tmp_path, name):
    file = tmp_path / name
    file.write_text("<qgis/>")
    refused(lambda: demo.write_qgis(file), file)
    demo.write_qgis(file, overwrite=True)
    demo.write_qgis(file)
