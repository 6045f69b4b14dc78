"""The project, in real QGIS."""

import zipfile

import numpy as np
import pytest
from PIL import Image
from psycopg.conninfo import make_conninfo

import pgeco
from pgeco.maps import palette
from tests.maps.hostile import HOSTILE
from tests.support.maps import Map, point


def pixels(path, colour):
    """The rows and columns where a picture has this colour."""
    picture = np.asarray(Image.open(path).convert("RGB"))
    return np.nonzero((picture == list(bytes.fromhex(colour[1:]))).all(axis=-1))


def test_every_layer_opens_and_draws_each_arc_once(qgis, cli, with_saved, sql, tmp_path):
    town = with_saved
    cli("qgis", town.name, "-o", tmp_path / "town.qgz")
    opened = qgis("open_project", path=tmp_path / "town.qgz")
    assert opened == {"crs": "EPSG:3857", "shown": ["saved_stops", "saved_routes", "co2_hdd", "roads"]}
    layers = qgis("project_layers")
    assert layers.pop("base_map")["valid"]
    assert {(layer["valid"], layer["crs"], *layer["key"]) for layer in layers.values()} == {(True, "EPSG:4326", "id")}

    arcs, vertices = town.arcs(), town.vertices()
    roads = arcs[arcs.copy_of.isna()]
    assert len(roads) < len(arcs)
    trucks = [name for (name,) in sql.execute("SELECT name FROM pgeco.trucks")]
    assert len(trucks) > 3
    units = {"grade": "%"} | {f"co2_{t}": "kg/km" for t in trucks} | {f"speed_{t}": "km/h" for t in trucks}
    for key, unit in units.items():
        assert sum(layers[key]["drawn"].values()) == len(roads), key
        assert all(label.endswith(unit) or label.startswith("closed") for label in layers[key]["drawn"])
    assert layers["grade"]["drawn"]["1 to 4 %"] == roads.grade.between(0.01, 0.04).sum() > 0
    assert layers["co2_hdd"]["drawn"]["closed to this truck"] == (roads.filter(like="max").count(axis=1) > 1).sum() > 0
    assert sum(layers["heights"]["drawn"].values()) == vertices.place_id.nunique()
    assert len(roads) / 2 <= sum(layers["roads"]["drawn"].values()) < 0.6 * len(roads)
    assert all(layers["restrictions"]["drawn"].values())
    assert layers["restrictions"]["labels"] == ["2 m wide", "2.1 m high", "7.5 t"]

    assert layers["roads"]["labels"] == [HOSTILE]
    assert layers["saved_routes"]["drawn"] == {HOSTILE: 1, "round": 1, "others": 0}
    assert layers["saved_routes"]["labels"][0].startswith(f"{HOSTILE}, ")
    assert layers["saved_stops"]["labels"] == ["Depot", "Mill", HOSTILE]
    qgis("render", path=tmp_path / "all.png", layers=list(layers))


def test_uphill_and_downhill_lie_side_by_side_each_on_its_right(qgis, load, tmp_path):
    ramp = Map(a=(0, 0), b=(600, 0)).way("ab").ground(lambda x, y: 100 + 0.1 * x)
    load(ramp).write_qgis(tmp_path / "ramp.qgs")
    qgis("open_project", path=tmp_path / "ramp.qgs")
    low, high = point(100, -100), point(500, 100)
    for layer, colours in (("co2_hdd", palette.CO2), ("grade", palette.GRADE)):
        qgis("render", path=tmp_path / "ramp.png", layers=[layer], box=[low.lon, low.lat, high.lon, high.lat])
        (down_rows, _), (up_rows, _) = (pixels(tmp_path / "ramp.png", colours[end]) for end in (0, -1))
        assert min(len(down_rows), len(up_rows)) > 2000
        assert down_rows.max() < up_rows.min()


def test_no_password_is_written_and_a_reader_can_open_it(qgis, town, visitor, tmp_path):
    with pgeco.connect(make_conninfo(visitor, password="hunter2", sslpassword="hunter3")) as db:
        db.network(town.name).write_qgis(tmp_path / "town.qgz")
    with zipfile.ZipFile(tmp_path / "town.qgz") as archive:
        (document,) = (archive.read(member) for member in archive.namelist())
    assert b"hunter" not in document and b"password" not in document
    qgis("open_project", path=tmp_path / "town.qgz")
    qgis("render", path=tmp_path / "town.png", layers=["co2_tractor40", "speed_hdd"])
    assert len(pixels(tmp_path / "town.png", palette.CO2[0])[0]) > 100


def test_a_service_is_named_and_its_secrets_are_not(town, sql, tmp_path, monkeypatch):
    entry = f"[fleet]\nhost={sql.info.host}\ndbname=pgeco\nuser=pgeco\npassword=hunter2\n"
    (tmp_path / "services").write_text(entry)
    monkeypatch.setenv("PGSERVICEFILE", str(tmp_path / "services"))
    with pgeco.connect("service=fleet") as db:
        db.network(town.name).write_qgis(tmp_path / "town.qgs")
    document = (tmp_path / "town.qgs").read_text(encoding="utf-8")
    assert "<datasource>service='fleet' sslmode=" in document
    assert "hunter2" not in document and sql.info.host not in document


def test_porto_shows_every_class_of_co2(qgis, db, data, name, tmp_path):
    porto = data / "porto-city"
    network = db.import_network(
        name, osm=porto / "porto-city.osm.pbf", dem=porto / "srtm.tif", around="41.145,-8.612", radius_km=1.2
    )
    network.write_qgis(tmp_path / "porto.qgz")
    qgis("open_project", path=tmp_path / "porto.qgz")
    qgis("render", path=tmp_path / "porto.png")
    for colour in palette.CO2:
        rows, _ = pixels(tmp_path / "porto.png", colour)
        assert len(rows) > 500 and np.ptp(rows) > 400


@pytest.mark.parametrize("command", ["qgis", "export"])
def test_the_file_must_be_named_rightly(cli, town, command, tmp_path):
    assert f"-o {town.name}." in cli(command, town.name, fails=True).stderr
    assert "must end in" in cli(command, town.name, "-o", tmp_path / "town.shp", fails=True).stderr
