"""A network as a GeoPackage."""

import geopandas
import pandas
import pyogrio
import pytest

from pgeco import InputError
from pgeco.display.qgis import geopackage
from tests.display.hostile import HOSTILE
from tests.support.maps import Map


def test_the_file_holds_what_the_database_does(cli, with_saved, route, sql, tmp_path, monkeypatch):
    monkeypatch.setattr(geopackage, "_BATCH_ROWS", 80)
    town, path = with_saved, tmp_path / "town.gpkg"
    cli("export", town.name, "-o", path, "--saved")
    assert list(tmp_path.iterdir()) == [path]

    def read(layer):
        return geopandas.read_file(path, layer=layer).set_index("id")

    for layer, stored in (("arcs", town.arcs()), ("vertices", town.vertices())):
        written, stored = read(layer), stored.set_index("id")
        assert written.crs == "EPSG:4326"
        assert written.geometry.geom_equals_exact(stored.geometry, 0).all()
        for column in stored.columns.drop("geometry"):
            assert written[column].dropna().to_dict() == stored[column].dropna().to_dict(), column
    assert len(read("arcs")) > 80
    costs = sql.execute(f"SELECT id, co2_hdd_60_dynamic::float8 FROM pgeco_{town.name}.costs")
    assert read("costs").co2_hdd_60_dynamic.to_dict() == dict(costs.fetchall())
    saved = read("saved_routes").set_index("name")
    assert saved.co2_kg[HOSTILE] == route.co2_kg
    assert abs(saved.saved_at[HOSTILE] - town.saved_routes().saved_at[0]) < pandas.Timedelta("1s")


def test_saved_work_leaves_only_on_request(with_saved, sql, tmp_path):
    town, path = with_saved, tmp_path / "town.gpkg"
    sql.execute(
        """INSERT INTO pgeco.saved_traces (network, name, trip, leg, truck, fixes, fingerprint, geom, greenest_geom)
           SELECT %s, 'monday', 'Secret', 1, 'hdd', 2, '', line, ST_Reverse(line)
           FROM ST_GeomFromText('LINESTRING(7 45, 8 46)', 4326) line""",
        [town.name],
    )
    town.export(path)
    plain = path.read_bytes()
    town.export(path, saved=True)
    town.drop_traces("monday")
    for word in (b"saved_", b"Secret", b"Mill"):
        assert word not in plain and word in path.read_bytes()
    assert len(geopandas.read_file(path, layer="saved_stops")) == 4
    assert geopandas.read_file(path, layer="saved_traces").geometry[0].coords[0] == (7, 45)
    assert geopandas.read_file(path, layer="saved_traces_greenest").geometry[0].coords[0] == (8, 46)


def test_layers_open_styled_in_qgis(qgis, town, tmp_path):
    path = tmp_path / "town.gpkg"
    town.export(path)
    names = [name for name, shape in pyogrio.list_layers(path) if shape and name not in ("roads", "road_nodes")]
    assert sorted(names) == [
        "arcs",
        "emissions_hdd",
        "emissions_ldd",
        "emissions_mdd",
        "emissions_tractor40",
        "vertices",
    ]
    for layer in qgis("open_file", path=path, names=names).values():
        assert layer["renderer"] == "RuleRenderer" and layer["has_tip"]
        assert sum(count > 0 for count in layer["drawn"].values()) > 3


def test_each_traffic_set_has_a_layer_until_it_is_dropped(qgis, load, tmp_path):
    network, path = load(Map(a=(0, 0), b=(200, 0)).way("ab", maxspeed=50)), tmp_path / "lane.gpkg"
    network.load_traffic(pandas.DataFrame({"osm_way_id": [1], "direction": "forward", "speed_kmh": 20}), name="rush")
    network.export(path)
    assert set(geopandas.read_file(path, layer="traffic_rush").speed_pct) == {40}
    drawn = qgis("open_file", path=path, names=["traffic_rush"])["traffic_rush"]["drawn"]
    assert [label for label, count in drawn.items() if count] == ["25 to 50 % of the limit"]
    network.drop_traffic("rush")
    network.export(path)
    assert "traffic_rush" not in pyogrio.list_layers(path)


@pytest.mark.parametrize("layer", ["customers", "roads", "arcs", "traffic_counts"])
def test_only_pgecos_own_layers_are_replaced(town, route, tmp_path, layer):
    lon, lat = route.steps[0]["coordinates"][0]
    for number, write in enumerate([town.export, town.reach(f"{lat},{lon}", co2_kg=1).to_file]):
        write(path := tmp_path / f"{number}.gpkg")
        write(path)
        geopandas.GeoSeries.from_xy([1], [2], crs=4326).to_file(path, layer=layer)
        before = path.read_bytes()
        with pytest.raises(InputError, match="would be lost"):
            write(path)
        assert path.read_bytes() == before
