import networkx
import osmium
import pytest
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


@pytest.mark.parametrize("how", [{"driving": "steady"}, {"truck": "tractor40"}])
def test_the_three_routes_differ_and_only_light_trucks_take_the_old_bridge(tmp_path, demo, how):
    town, network = write_town(tmp_path), demo
    trips = {
        path: network.route(town.origin, town.destination, path=path, **how)
        for path in ("greenest", "shortest", "fastest")
    }
    for trip, road in zip(trips.values(), ("Valley Road", "Ridge Road", "Northern Bypass"), strict=True):
        assert trip.to_geodataframe().groupby("name").length_m.sum().idxmax() == road
    assert trips["greenest"].co2_kg < 0.85 * min(trips["shortest"].co2_kg, trips["fastest"].co2_kg)
    mill, quay = "30.4966,-40.5118", "30.4970,-40.5034"
    assert network.route(mill, quay, truck="ldd").length_m < 900 < 1400 < network.route(mill, quay).length_m


def test_the_trip_across_the_town_meets_signals_and_a_sign(tmp_path, demo):
    town = write_town(tmp_path)
    route = demo.route(town.origin, town.destination, truck="tractor40", baselines=False)
    assert {"signals", "give_way"} <= {step["control"] for step in route.steps}
