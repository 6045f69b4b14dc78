"""Tunnels, ferries, toll plazas and the map's edge."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import pgeco
from tests.support.maps import Map, ways_of
from tests.support.traces import drive_through

_CASES = Path(__file__).resolve().parents[3] / "shared" / "cases"
_ABSENT = pytest.param(None, marks=pytest.mark.skip(reason="needs the cases in ../shared/cases"))


def matched(network, fixes, **settings):
    """The one row, and the OSM ways of its path."""
    found = network.match(fixes, truck="tractor40", **settings)
    [row] = found.traces.itertuples()
    assert row.error is None
    way = network.arcs().set_index("id").osm_way_id
    return row, [key for key, _ in itertools.groupby(way.get(arc) for arc in found.arcs.arc_id.fillna(0))]


@pytest.mark.parametrize(
    "case", sorted(_CASES.glob("traces/*/case.json")) or [_ABSENT], ids=lambda case: case and case.parent.name
)
def test_a_reported_fault_is_mended(db, name, case):
    network = db.import_network(name, osm=case.with_name("map.osm"), dem=_CASES / "roads" / "flat.tif")
    wanted = json.loads(case.read_text())
    assert (wanted.pop("args"), wanted.pop("expect")) == (["--truck", "tractor40"], "match")
    row, ways = matched(network, case.with_name(wanted.pop("trace")))
    why = wanted.pop("why")
    assert set(ways) >= set(wanted.pop("must_use")), why
    assert not set(ways) & set(wanted.pop("must_avoid", [])), why
    assert row.off_network_m <= wanted.pop("max_off_network_m", 0), why
    for column, (low, high) in wanted.items():
        assert low <= getattr(row, column) <= high, why


def between(town, fixes, west, east):
    return fixes.lon.between(town.at(west).lon, town.at(east).lon)


@pytest.fixture(scope="module")
def mountain(load):
    """A bent tunnel of 16 km from b to d, under a shorter road that is as quick."""
    town = Map(a=(0, 0), b=(1000, 0), c=(9000, -900), d=(17_000, 0), e=(18_000, 0), over=(9000, 300))
    town.way("ab", maxspeed=80).way("bcd", maxspeed=80, tunnel="yes").way("de", maxspeed=80)
    return town, load(town.way(["b", "over", "d"], maxspeed=80), raster={"cell_m": 100})


@pytest.mark.parametrize("every_s", [1, 15])
@pytest.mark.parametrize("tracker", ["silent", "repeats its last fix"])
def test_a_tunnel_hides_neither_the_path_nor_the_litres(mountain, tracker, every_s):
    town, network = mountain
    fixes = drive_through(town, "abcde", 75, every_s=every_s)
    is_inside = between(town, fixes, "b", "d")
    logged = fixes[~is_inside]
    if tracker != "silent":
        logged = fixes.assign(lat=fixes.lat.mask(is_inside).ffill(), lon=fixes.lon.mask(is_inside).ffill())
    row, ways = matched(network, logged, split_min=10)  # The tunnel takes 13 minutes.
    assert ways == [1, 2, 3]
    assert row.fuel_l == pytest.approx(matched(network, fixes)[0].fuel_l, rel=0.04)
    assert row.gap_m < 2 * every_s * 75 / 3.6


def test_a_long_silence_in_the_open_is_still_a_gap(strip):
    town, network = strip
    fixes = drive_through(town, "abcde", 18).drop(range(5, 48))
    assert list(network.match(fixes, split_min=10).traces.leg) == [1, 2]
    assert "too much of the path is unknown" in network.match(fixes).traces.error[0]


@pytest.fixture(scope="module")
def strait(load):
    """A ferry of 12 km from b to c, whose ship sails 300 m off the map's line, and a long way round."""
    town = Map(a=(0, 0), b=(1000, 0), c=(13_000, 0), d=(14_000, 0), p=(1000, 30_000), q=(13_000, 30_000))
    town.way("ab").way("bc").way("cd").way("bpqc")
    town.ways[1] = (list("bc"), {"route": "ferry", "hgv": "yes", "duration": "00:20"})
    network = load(town, raster={"cell_m": 200})
    town.nodes |= {"sea": (7000, -300)}
    return town, network


@pytest.mark.parametrize("every_s", [2, 30])
@pytest.mark.parametrize("has_fixes_aboard", [True, False])
def test_a_crossing_is_not_driving(strait, has_fixes_aboard, every_s):
    town, network = strait
    fixes = drive_through(town, ["a", "b", "sea", "c", "d"], stands_s={"b": 60, "c": 60}, every_s=every_s)
    is_aboard = fixes.lat < town.at("b").lat - 1e-6
    row, ways = matched(network, fixes if has_fixes_aboard else fixes[~is_aboard])
    assert (ways, row.verdict, row.gap_m, row.ignored_fixes) == ([1, 2, 3], "no difference", 0, 0)
    assert [row.length_m, row.greenest_length_m, row.ferry_m] == pytest.approx([2000, 2000, 12_000], abs=10)
    ashore = [drive_through(town, nodes, stands_s={"b": 60, "c": 60}, every_s=every_s) for nodes in ("ab", "cd")]
    assert row.fuel_l == pytest.approx(sum(matched(network, each)[0].fuel_l for each in ashore), rel=0.2)


def test_no_saving_is_given_for_leaving_a_ferry_out(strait):
    town, network = strait
    row, _ = matched(network, drive_through(town, "abcd"), avoid_classes="ferry")
    assert np.isnan(row.co2_saved_kg)
    assert "not take the same ferries" in row.warnings


def test_the_outer_lane_of_a_toll_plaza_is_not_the_road_behind_the_fence(load):
    town = Map(a=(0, 0), b=(1500, 0), c=(3000, 0), d=(1000, -50), e=(2000, -50), f=(2000, -400), g=(3000, -400))
    network = load(town.way("abc", highway="trunk").way("defgc", highway="service"), raster={"cell_m": 100})
    town.nodes |= {"in": (800, 0), "west": (1050, -42), "east": (1950, -42), "out": (2200, 0)}
    row, ways = matched(network, drive_through(town, ["a", "in", "west", "east", "out", "c"], every_s=1, noise_m=2))
    assert (ways, row.off_network_m) == ([1], 0)


@pytest.fixture(scope="module", params=["motorway", "trunk"])
def interchange(load, request):
    """Two carriageways cross the map from edge to edge. Slip roads join them to the street from north to south."""
    town = Map(a=(0, 0), b=(2000, 0), c=(4000, 0), d=(4000, 30), e=(2000, 30), f=(0, 30))
    town.nodes |= {"n": (2300, 1500), "on": (2300, 200), "off": (2300, -200), "s": (2300, -1500)}
    main, link = ({"highway": request.param + kind, "oneway": "yes"} for kind in ("", "_link"))
    town.way("abc", **main).way("def", **main).way(["b", "off"], **link).way(["on", "e"], **link)
    town.way(["n", "on", "off", "s"]).way(["n", "d"], access="private", oneway="yes")
    town.restrict(3, "off", 5, restriction="no_u_turn")
    return town, load(town, raster={"cell_m": 100})


@pytest.mark.parametrize(
    ("nodes", "expected"),
    [(["a", "b", "off", "s"], [1, 3, 5]), (["n", "on", "e", "f"], [5, 4, 2]), ("abc", [1]), ("def", [2])],
)
def test_a_trace_may_come_from_beyond_the_map_and_leave_it(interchange, nodes, expected):
    town, network = interchange
    row, ways = matched(network, drive_through(town, nodes, 60, every_s=5))
    assert (ways, row.off_network_m, row.closed_m, row.verdict) == (expected, 0, 0, "no difference")


@pytest.mark.parametrize("driving", ["real", "steady"])
def test_a_trip_ends_on_an_edge_road_only_if_its_point_lies_right_on_it(interchange, driving):
    town, network = interchange
    town.nodes |= {"beside": (3000, -40), "outbound": (3000, 0)}
    assert ways_of(network, network.route(town.at("a"), town.at("s"), driving=driving)) == [1, 3, 5]
    assert ways_of(network, network.route(town.at("beside"), town.at("n"), driving=driving)) == [5]
    with pytest.raises(pgeco.NoRouteError, match=r"the edge of the map.*carriageway that comes in"):
        network.route(town.at("outbound"), town.at("n"), driving=driving)


def test_the_papers_rules_keep_no_edge_roads(load, interchange):
    town, _ = interchange
    assert set(load(town, rules="paper", raster={"cell_m": 100}).arcs().osm_way_id) == {5}
