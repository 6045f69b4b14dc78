"""The project, in real QGIS."""

import zipfile

import numpy as np
import pandas
import pytest
from psycopg.conninfo import make_conninfo

import pgeco
from pgeco.display import palette
from tests.display.hostile import HOSTILE
from tests.display.pictures import pixels
from tests.support.maps import Map


def test_every_layer_opens_and_draws_each_arc_once(qgis, cli, with_saved, sql, tmp_path):
    town = with_saved
    cli("qgis", town.name, "-o", tmp_path / "town.qgz")
    opened = qgis("open_project", path=tmp_path / "town.qgz")
    assert opened == {
        "crs": "EPSG:3857",
        "shown": ["saved_stops", "saved_routes", "real_co2_tractor40_60_dynamic", "roads"],
    }
    layers = qgis("project_layers")
    assert layers.pop("base_map")["valid"]
    assert {(layer["valid"], layer["crs"], *layer["key"]) for layer in layers.values()} == {(True, "EPSG:4326", "id")}

    arcs, vertices = town.arcs(), town.vertices()
    roads = arcs[arcs.copy_of.isna()]
    assert len(roads) < len(arcs)
    trucks = [name for (name,) in sql.execute("SELECT name FROM pgeco.trucks")]
    assert len(trucks) > 3
    units = {"grade": "%"} | {f"co2_{t}": "kg/km" for t in trucks} | {f"speed_{t}": "km/h" for t in trucks}
    units["real_co2_tractor40_60_dynamic"] = "kg/km"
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
    in_legend = HOSTILE.replace("[%", "[\N{WORD JOINER}%")
    assert layers["saved_routes"]["drawn"] == {in_legend: 1, "round": 1, "saved later": 0}
    assert layers["saved_routes"]["labels"][0].startswith(f"{HOSTILE}\n")
    assert layers["saved_stops"]["labels"] == ["Depot", "Mill", HOSTILE]
    qgis("render", path=tmp_path / "all.png", layers=list(layers))


def test_tips_show_names_as_text(qgis, with_saved, route, tmp_path):
    with_saved.write_qgis(tmp_path / "town.qgs")
    qgis("open_project", path=tmp_path / "town.qgs")
    for layer in ("co2_hdd", "speed_tractor40", "grade", "restrictions", "saved_route_arcs", "saved_routes"):
        assert qgis("tips", layer=layer, most=1)[0][0] == HOSTILE, layer
    assert qgis("tips", layer="saved_route_arcs", most=1)[0][1] == HOSTILE
    assert qgis("tips", layer="saved_routes", most=1)[0][-1] == f"{route.fuel_l:.1f} L, {route.co2_kg:.2f} kg CO₂"
    assert qgis("tips", layer="saved_stops")[1] == [HOSTILE, "Stop 2 of round", "Leaves with 4.0 t on board"]
    assert qgis("tips", layer="restrictions", where="maxweight_kg > 0")[0][2].endswith("up to 7.5 t")
    # A turn restriction repeats some arcs, but a road still has two directions.
    assert {sum("Heading" in line for line in tip) for tip in qgis("tips", layer="grade", most=500)} == {2}


def test_a_tip_tells_of_both_directions(qgis, load, sql, tmp_path):
    ramp = Map(a=(0, 0), b=(100, 100), c=(100, 200)).way("ab", maxspeed=50).way("bc", oneway="yes", maxweight=3)
    network = load(ramp.way("ca", name="Back Lane").ground(lambda x, y: 100 + 0.05 * x))
    network.write_qgis(tmp_path / "ramp.qgs")
    qgis("open_project", path=tmp_path / "ramp.qgs")
    down, up = sql.execute(
        f"""SELECT co2_kg_per_km, speed_kmh, 100 * grade FROM pgeco_{network.name}.emissions_hdd
            WHERE name IS NULL AND co2_kg IS NOT NULL ORDER BY grade"""
    )
    words = "Heading {}: {:.2f} kg CO₂/km at {:.0f} km/h, grade {:.1f}%"
    kind = f"tertiary, {network.arcs().length_m.median():.0f} m"
    expected = ["Unnamed road", kind, words.format("north-east", *up), words.format("south-west", *down)]
    either_way = qgis("tips", layer="co2_hdd", where="name IS NULL AND co2_kg IS NOT NULL")
    assert [sorted(tip) for tip in either_way] == [sorted(expected)] * 2
    ((_, _, one_way),) = qgis("tips", layer="co2_hdd", where="co2_kg IS NULL")
    assert one_way.startswith("Heading north: closed to this truck")


def test_each_traffic_set_has_layers_that_empty_when_it_goes(qgis, db, load, tmp_path, caplog, sql):
    line = Map(a=(0, 0), b=(200, 0), c=(400, 0), d=(600, 0))
    network = load(line.way("ab", maxspeed=50).way("bc", maxspeed=50).way("cd", maxspeed=50))
    network.load_traffic(pandas.DataFrame({"osm_way_id": [1, 2], "speed_kmh": [5, 0]}), name="rush")
    network.load_traffic(pandas.DataFrame({"osm_way_id": [3], "speed_kmh": [45]}), name="night")
    network.write_qgis(tmp_path / "line.qgs")

    def drawn():
        qgis("open_project", path=tmp_path / "line.qgs")
        layers = {key: layer["drawn"] for key, layer in qgis("project_layers").items() if "traffic" in key}
        return {key: {label: count for label, count in counts.items() if count} for key, counts in layers.items()}

    layers = drawn()
    assert layers["traffic_rush"] == {"closed": 2, "up to 25 % of the limit": 2}
    assert layers["traffic_night"] == {"over 75 % of the limit": 2}
    assert layers["in_traffic_night"] == {"0.4 to 0.8 kg/km": 6}
    assert layers["in_traffic_rush"] == {
        "0.4 to 0.8 kg/km": 2,
        "1.5 to 2.5 kg/km": 2,
        "closed to this truck, or destination only": 2,
    }
    assert qgis("tips", layer="traffic_rush", where="speed_kmh = 5")[0][2].endswith("5 km/h, limit 50 km/h")

    network.drop_traffic("night")
    db.import_network(network.name, **line.way("ad").write(tmp_path), replace=True)
    updated = drawn()
    assert updated["traffic_rush"] == layers["traffic_rush"]
    assert updated["traffic_night"] == updated["in_traffic_night"] == {}
    sql.execute("UPDATE pgeco.traffic_sets SET stale = true WHERE network = %s", [network.name])
    assert list(drawn().values()) == [{}] * 4
    network.write_qgis(tmp_path / "line.qgs")
    assert drawn() == {} and "rush is stale" in caplog.text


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
    assert "a name that ends in" in cli(command, town.name, "-o", tmp_path / "town.shp", fails=True).stderr
