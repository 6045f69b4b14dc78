"""A point on a road that the user closes has no route. To move it would make the closure seem to save CO2."""

import pandas
import pytest
import shapely

import pgeco
from tests.support.maps import Map, point

TOWN = Map(a=(0, 0), b=(1000, 0), c=(1240, 0)).way("ab").way("bc", name="Yard Road")
A, YARD = TOWN.at("a"), point(1120, 0)


def box(west_m, east_m):
    corner, opposite = point(west_m, -50), point(east_m, 50)
    return shapely.box(corner.lon, corner.lat, opposite.lon, opposite.lat)


@pytest.fixture(scope="module")
def network(load):
    network = load(TOWN)
    network.load_traffic(pandas.DataFrame({"osm_way_id": [2], "speed_kmh": [0]}), name="works")
    return network


@pytest.mark.parametrize("closure", [{"avoid": box(1050, 1300)}, {"avoid_ways": [2]}, {"traffic": "works"}])
def test_a_point_in_a_closure_has_no_route(network, closure):
    for ends in ((A, YARD), (YARD, A)):
        with pytest.raises(pgeco.NoRouteError, match="Yard Road"):
            network.route(*ends, **closure)
    with pytest.raises(pgeco.NoRouteError, match="Yard Road"):
        network.reach(YARD, co2_kg=5, **closure)
    cells = network.matrix([A], [YARD, TOWN.at("b")], **closure)
    assert cells.reachable.tolist() == [False, True]


def test_a_point_outside_the_area_is_still_served(network):
    assert network.route(A, point(1020, 0), avoid=box(1200, 1300)).destination_snap_m == pytest.approx(20, abs=1)


def test_a_matrix_marks_a_point_that_is_far_from_a_road(network):
    far = point(500, 889)
    cells = network.matrix([A], [far, YARD])
    assert cells.warnings.fillna("").tolist() == [*network.route(A, far).warnings, ""]
