"""Through traffic: the roads that only lead onto the map or off it."""

import pytest

import pgeco
from tests.support.maps import Map, ways_of


def crossed(highway):
    """A divided road, ways 1 and 2, crosses the map and meets the town's street, way 3."""
    town = Map(a=(0, 0), b=(1000, 0), c=(2000, 0), d=(2000, 30), e=(1000, 30), f=(0, 30), n=(1000, 900), s=(1000, -900))
    return town.way("abc", highway=highway, oneway="yes").way("def", highway=highway, oneway="yes").way("nebs")


@pytest.mark.parametrize("driving", ["real", "steady"])
def test_a_trip_enters_crosses_and_leaves_by_a_divided_main_road(load, driving):
    town = crossed("secondary")
    network = load(town, raster={"cell_m": 100})
    assert network.describe()["summary"]["kept"]["road_that_only_enters_or_leaves_the_map_km"] == pytest.approx(4, 0.01)
    for ends, ways in {"an": [1, 3], "sf": [3, 2], "ac": [1], "af": [1, 3, 2]}.items():
        assert ways_of(network, network.route(*map(town.at, ends), driving=driving)) == ways

    town.nodes |= {"beside": (1100, -20), "outbound": (1500, 0)}
    missed = network.route(town.at("beside"), town.at("n"), driving=driving)
    assert ways_of(network, missed) == [3]
    assert any("put the point right on it" in warning for warning in missed.warnings)
    with pytest.raises(pgeco.NoRouteError, match="the edge of the map"):
        network.route(town.at("outbound"), town.at("n"), driving=driving)


def test_a_side_street_that_leads_nowhere_is_left_out(load):
    assert set(load(crossed("residential"), raster={"cell_m": 100}).arcs().osm_way_id) == {3}


def test_a_main_road_behind_a_zone_is_no_edge(load):
    town = Map(a=(0, 0), b=(2000, 0), c=(2200, 0), d=(3000, 0), beside=(2800, 30))
    town.way("ab").way("bc", hgv="destination").way("cd", highway="trunk")
    network = load(town, raster={"cell_m": 100})
    assert network.route(town.at("a"), town.at("beside")).destination_snap_m == pytest.approx(30, abs=1)


def test_a_truck_comes_into_bayreuth_on_its_motorway(db, sql, data, name):
    folder = data / "bayreuth"
    network = db.import_network(name, osm=folder / "north-bayreuth.osm.gz", dem=sorted(folder.glob("*.hgt.zip")))
    gates = f"""SELECT ST_Y(ST_StartPoint(geom)), ST_X(ST_StartPoint(geom)) FROM pgeco_{name}.arcs a
                WHERE highway = 'motorway' AND NOT EXISTS (SELECT FROM pgeco_{name}.arcs WHERE target = a.source)"""
    entries = [pgeco.Point(lat=lat, lon=lon) for lat, lon in sql.execute(gates)]
    assert len(entries) >= 2
    highway = network.arcs().set_index("id").highway
    for entry in entries:
        route = network.route(entry, "50.04117,11.48912")
        assert (highway[route.arcs[0]].removesuffix("_link"), round(route.origin_snap_m)) == ("motorway", 0)
