import networkx
import osmium
import rasterio
import shapely

from pgeco.demo.town import write_town


def test_the_town_is_the_same_every_time(tmp_path):
    first, second = write_town(tmp_path / "a"), write_town(tmp_path / "b")
    assert first.osm.read_bytes() == second.osm.read_bytes() and first.dem.read_bytes() == second.dem.read_bytes()


def test_the_town_is_a_sound_map(tmp_path):
    town = write_town(tmp_path)
    roads, lines, ids, crossings = networkx.DiGraph(), [], [], []
    for item in osmium.FileProcessor(town.osm).with_locations():
        ids.append(("nwr".index(item.type_str()), item.id))
        if item.is_way():
            line = shapely.LineString([(node.lon, node.lat) for node in item.nodes])
            if "waterway" in item.tags:
                crossings = [tags for road, tags in lines if road.intersects(line)]
                continue
            lines.append((line, dict(item.tags)))
            nodes = [node.ref for node in item.nodes]
            networkx.add_path(roads, nodes)
            if "oneway" not in item.tags:
                networkx.add_path(roads, nodes[::-1])
    assert ids == sorted(ids) and min(number for _, number in ids) == 1
    assert networkx.is_strongly_connected(roads)
    assert [tags.get("bridge") for tags in crossings] == ["yes"] * 3
    drawn = shapely.MultiLineString([line for line, _ in lines])
    assert len(shapely.extract_unique_points(shapely.node(drawn)).geoms) == len(roads), "roads cross without a node"
    with rasterio.open(town.dem) as raster:
        assert shapely.box(*raster.bounds).contains(drawn)
