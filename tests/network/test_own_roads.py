"""`pgeco import --roads`: a line layer as a network."""

import itertools

import geopandas
import numpy as np
import pyogrio
import pytest
import shapely

from pgeco import InputError
from tests.support.drawing import box, layer, line
from tests.support.maps import Map, hilly_grid, point, ways_of


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    town = Map(a=(-500, -500), b=(1500, 1000)).ground(lambda x, y: 100 + x / 50)
    return town.write_raster(tmp_path_factory.mktemp("dem") / "dem.tif", cell_m=20)


def varied(random):
    choices = [{}, {}, {"oneway": "yes"}, {"maxweight": "7.5"}, {"bridge": "yes"}, {"maxspeed:hgv": "20 mph"}]
    choices += [{"hgv:conditional": 'no @ (22:00-06:00 "night")'}, {"maxspeed": "signals"}, {"hgv": "destination"}]
    return choices[random.integers(len(choices))]


def test_osm_roads_give_the_same_routes_from_a_layer(db, name, tmp_path):
    town = hilly_grid(seed=1, size=5, tags=varied).way([(0, 0), (1, 1), (2, 2), (3, 3)], name="Diagonal")
    town.nodes |= {"gate": (380, 130), "path": (600, -200)}
    town.way([(1, 0), "gate", (2, 1)]).way([(2, 0), "path"], highway="footway")
    files = town.write(tmp_path)
    pyogrio.read_dataframe(files["osm"], layer="lines").to_crs(32632).to_file(tmp_path / "gdal.gpkg")
    plain = db.import_network(name, **files)
    copies = [(plain, db.import_network(f"{name}_gdal", roads=tmp_path / "gdal.gpkg", dem=files["dem"]))]

    edits = layer((box(100, 100, 600, 600), {"maxspeed": 30}), (None, {"osm_node_id": 26, "barrier": "bollard"}))
    edited = plain.edit(edits, name=f"{name}_edited")
    edited.export(tmp_path / "export.gpkg")
    copies.append((edited, db.import_network(f"{name}_export", roads=tmp_path / "export.gpkg", dem=files["dem"])))

    ends = [town.at(cell) for cell in [(0, 0), (4, 4), (1, 0), (2, 1), (0, 3), (4, 1), (2, 2)]]
    for (first, second), rel in zip(copies, (1e-6, 0.01), strict=True):  # The export's heights are fitted anew.
        for a, b in itertools.pairwise(ends):
            one, other = first.route(a, b), second.route(a, b)
            assert ways_of(second, other) == ways_of(first, one)
            assert (other.co2_kg, other.time_s) == pytest.approx((one.co2_kg, one.time_s), rel=rel)


def test_the_notes_say_what_joined_what_crosses_and_what_was_left_out(cli, db, dem, name, tmp_path):
    two_parts = shapely.MultiLineString([line((0, 0), (0, 400)), line((1000, 0), (1000, 400))])
    roads = layer(
        (line((0, 0), (1000, 0)), {"CLASS": "primary", "NAME": "South", "maxspeed": 50.0, "oneway": False}),
        (line((0, 400), (500, 400), (1000, 400)), {"CLASS": "Primary", "maxspeed_forward": "40", "NAME": ""}),
        (two_parts, {"CLASS": "tertiary", "maxweightrating": 7.5}),
        (line((300, 0.6), (300, 400.4)), {"CLASS": "residential", "NAME": "Sloppy", "oneway": True}),
        (line((0, 200), (1000, 200)), {"CLASS": "secondary", "NAME": "Across"}),
        (line((700, 3), (700, 100)), {"CLASS": "residential", "NAME": "Short"}),
        (line((1000, 400), (800, 600), (500, 400), (400, 300)), {"CLASS": "primary", "NAME": "Over", "bridge": 1}),
    )
    with pytest.warns(Warning):
        roads.astype({"oneway": "boolean"}).to_crs(2154).to_file(tmp_path / "roads.shp")
    arguments = ["import", name, "--roads", tmp_path / "roads.shp", "--dem", dem]
    assert "--column highway=FIELD" in cli(*arguments, fails=True).stderr
    assert "crossings without a junction: 2" in cli(*arguments, "--column", "highway=CLASS").stdout

    network = db.network(name)
    notes = network.road_notes().groupby("kind").name.agg(sorted).to_dict()
    assert notes == {
        "joined": ["Across", "Across", "Sloppy", "Sloppy"],
        "crosses": ["Across", "Over"],
        "gap": ["Short"],
        "left_out": ["Short"],
    }
    arcs = network.arcs()
    assert arcs.query("osm_way_id == 2").vmax_kmh.min() == 40
    assert arcs.query("osm_way_id == 3").condition_id.notna().all()
    assert arcs.query("name == 'Sloppy'").length_m.sum() == pytest.approx(400, abs=1)
    assert set(arcs.query("name == 'Over'").structure) == {"bridge"}

    fingerprint = network.describe()["fingerprint"]
    assert "--column highway=CLASS" in cli(*arguments, "--replace").stderr
    assert network.describe()["fingerprint"] == fingerprint
    network.edit(layer((line((700, 100), (700, 200)), {"highway": "service"})))
    assert "left_out" not in network.road_notes().kind.tolist()
    network.export(tmp_path / "out.gpkg")
    assert geopandas.read_file(tmp_path / "out.gpkg", layer="road_notes_points").kind.tolist().count("crosses") == 2
    assert "OpenStreetMap" not in str(pyogrio.read_info(tmp_path / "out.gpkg", layer="roads")["layer_metadata"])


def test_z_keeps_an_overpass_apart(db, dem, name):
    ring = line((0, 0, 100), (400, 0, 100), (400, 400, 100), (0, 400, 100), (0, 0.5, 100))
    halves = [line((0, 0, 100), (200, 200, 100)), line((200, 200, 100), (400, 400, 100))]
    halves += [line((400, 0, 100), (200, 200, 107)), line((200, 200, 107), (0, 400, 100))]
    roads = layer(*((shape, {"highway": "tertiary"}) for shape in (ring, *halves)))
    network = db.import_network(name, roads=roads, dem=dem)
    assert network.route(point(100, 100), point(300, 100), path="shortest").length_m > 500
    assert network.route(point(0, 50), point(50, 0), path="shortest").length_m < 101
    assert network.road_notes().kind.tolist() == ["crosses"]
    assert np.ptp(network.vertices().elevation_m) == pytest.approx(8, abs=1)


@pytest.mark.parametrize(
    ("shape", "fields", "how", "words"),
    [
        (None, {"highway": "primary"}, {}, "feature 2: its geometry is empty"),
        (box(0, 0, 9, 9), {"highway": "primary"}, {}, "feature 2: it is a Polygon"),
        (line((0, 0), (0, 9)), {"highway": "A road"}, {}, "feature 2: highway has the unknown value 'a road'"),
        (line((0, 0), (0, 9)), {"highway": "road", "maxweight": 7500}, {}, "feature 2: maxweight .*7500 kg"),
        (line((0, 0), (0, 9)), {"highway": "road", "maxweight_": 7}, {}, "may be maxweight:"),
        (shapely.LineString([(4e5, 5e6), (4e5, 6e6)]), {"highway": "road"}, {}, "feature 2: it lies at .* no position"),
        (line((0, 0), (0, 9)), {"highway": "road"}, {"columns": {"maxspeed": "kmh"}}, "no field 'kmh'"),
        (line((0, 0), (0, 9)), {"highway": "road"}, {"columns": {"maxsped": "highway"}}, "mean 'maxspeed'"),
        (line((0, 0), (0, 9)), {"highway": "road", "copy_of": 1, "vmax_kmh": 30}, {}, "a network's arcs"),
        (line((0, 0), (0, 9)), {"highway": "road"}, {"osm": "map.osm"}, "one source"),
    ],
)
def test_a_bad_layer_is_refused(db, dem, name, shape, fields, how, words):
    roads = layer((line((0, 0), (500, 0)), {"highway": "primary"}), (shape, fields))
    with pytest.raises(InputError, match=words):
        db.import_network(name, roads=roads, dem=dem, **how)
    assert name not in db.networks().name.tolist()
