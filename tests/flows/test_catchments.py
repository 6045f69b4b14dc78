"""Catchments are held to matrices, which are the same sums over moves, and to routes."""

import json

import geopandas
import numpy as np
import pandas
import pytest
from pytest import approx

import pgeco
from tests.support.maps import Map, hilly_grid, point

DEPOTS = {"Low": point(130, 20), "High": point(1010, 880), "Side": point(240, 1000)}


def middles(roads):
    places = roads.geometry.to_crs(32632).interpolate(0.5, normalized=True).to_crs(4326)
    return [pgeco.Point(lat=place.y, lon=place.x) for place in places]


@pytest.fixture(scope="module")
def grid(load):
    def tags(random):
        return [{}, {}, {}, {"oneway": "yes"}, {"highway": "residential"}][random.integers(5)]

    town = hilly_grid(5, size=5, relief_m=20, tags=tags)
    crossing = [number for number, (nodes, _) in enumerate(town.ways, 1) if (2, 2) in nodes]
    return load(town.restrict(crossing[0], (2, 2), crossing[2], restriction="no_right_turn"))


@pytest.mark.parametrize(("truck", "back"), [("tractor40", "0t"), ("electric40", "15t")])
def test_each_road_has_the_depot_of_the_least_round_trip(grid, truck, back):
    found = grid.catchments(DEPOTS, truck=truck, payload="20t", back_payload=back)
    roads = found.roads
    lines = grid.arcs().geometry.normalize().to_wkb()
    assert sorted([*roads.normalize().to_wkb(), *found.unserved.normalize().to_wkb()]) == sorted(set(lines))
    assert roads.co2_kg.tolist() == approx((roads.out_co2_kg + roads.back_co2_kg).tolist())
    assert set(roads.depot) == set(DEPOTS)

    roads = roads[roads.co2_kg != 0]  # Those that a depot lies on.
    out = grid.matrix(DEPOTS, middles(roads), truck=truck, payload="20t").co2_kg.to_numpy().reshape(3, -1)
    home = grid.matrix(middles(roads), DEPOTS, truck=truck, payload=back).co2_kg.to_numpy().reshape(-1, 3).T
    chosen = roads.depot.map(list(DEPOTS).index).to_numpy(), np.arange(len(roads))
    assert np.quantile(abs(roads.out_co2_kg - out[chosen]), 0.9) < 0.02
    assert np.quantile(abs(roads.back_co2_kg - home[chosen]), 0.9) < 0.02
    assert ((out + home)[chosen] / (out + home).min(axis=0)).max() < 1.03
    # The best depot out is often not the best one back, so no two searches from all depots could give this.
    assert (out.argmin(axis=0) != home.argmin(axis=0)).sum() > 5


def test_the_estimates_lie_near_routes(grid):
    roads = grid.catchments(DEPOTS, payload="20t").roads.query("co2_kg > 0")[::6]
    driven_kg = [
        grid.route(DEPOTS[depot], middle, payload="20t", baselines=False).co2_kg
        + grid.route(middle, DEPOTS[depot], payload="0t", baselines=False).co2_kg
        for depot, middle in zip(roads.depot, middles(roads), strict=True)
    ]
    assert np.median(abs(roads.co2_kg / driven_kg - 1)) < 0.12


def test_limits_and_private_roads_hold(cli, load, tmp_path):
    town = Map(a=(0, 0), b=(400, 0), c=(600, 0), d=(1000, 0), e=(3000, 0), f=(0, 300), g=(0, 600))
    town.way("ab", name="West").way("bc", name="Bridge", maxweight=30).way("cde", name="East")
    town.way("af", name="Weak", maxweight=3).way("fg", name="Beyond")
    town.nodes |= {"h": (400, 200), "i": (600, 200)}
    network = load(town.way("bh", name="Lane").way("hi", name="Yard", access="private").way("ic", name="Track"))
    depots = pandas.DataFrame([{"name": 7, **vars(point(100, 0))}, {"name": 8, **vars(point(2900, 0))}])

    light = network.catchments(depots, payload="1t").roads
    assert 7 in set(light.depot[light.road == "East"])
    depots.to_csv(tmp_path / "depots.csv", index=False)
    result = cli("catchments", network.name, tmp_path / "depots.csv", "--json", "-o", tmp_path / "c.gpkg")
    answer, full = json.loads(result.stdout), geopandas.read_file(tmp_path / "c.gpkg", layer="catchments")
    assert set(full.depot[full.road.isin(["East", "Track"])]) == {"8"}
    assert set(full.depot[full.road == "Yard"]) == {"7"}
    assert set(geopandas.read_file(tmp_path / "c.gpkg", layer="unserved").road) == {"Bridge", "Weak", "Beyond"}
    assert answer["is_estimate"] and answer["unserved_length_m"] == approx(800, abs=2)
    assert sum(depot["road_length_m"] for depot in answer["depots"]) == approx(full.length_m.sum())
    assert "estimate" in cli("catchments", network.name, tmp_path / "depots.csv").stdout


def test_a_ferry_is_no_free_way_to_a_road(island):
    roads = island.catchments({"Mainland": point(100, 0), "Island": point(15_900, 0)}).roads
    assert set(zip(roads.road, roads.depot, strict=True)) == {("Shore", "Mainland"), ("Isle", "Island")}

    [shore] = island.catchments([point(15_900, 0)], payload="20t").roads.query("road == 'Shore'")[:1].itertuples()
    route = island.route(point(15_900, 0), point(250, 0), payload="20t")
    assert shore.out_co2_kg == approx(route.co2_kg + route.ferry_co2e_kg, rel=0.05)


@pytest.mark.parametrize(
    ("depots", "keywords", "words"),
    [
        (DEPOTS | {"Sea": point(9000, 0)}, {}, "Depot 'Sea' at"),
        (DEPOTS, {"back_payload": "90t"}, "overloads"),
        (DEPOTS, {"back_payload": "5"}, "and a unit"),
        ([point(0, 0)] * 201, {}, "1 to 200 depots"),
        (pandas.DataFrame([{"name": "A", **vars(point(0, 0))}] * 2), {}, "2 depots are named 'A'"),
    ],
)
def test_mistakes_are_refused(grid, depots, keywords, words):
    with pytest.raises(pgeco.InputError, match=words):
        grid.catchments(depots, **keywords)
