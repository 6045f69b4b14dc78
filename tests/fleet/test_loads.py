import json

import geopandas
import numpy as np
import pandas
import pytest

import pgeco
from tests.support.maps import Map, hilly_grid


@pytest.fixture(scope="module")
def hill(load):
    """From a to b over a hill, or round it."""
    town = Map(a=(0, 0), b=(2000, 0), m=(1000, 750)).way("ab").way("amb")
    return town, load(town.ground(lambda x, y: 100 + 22 * np.exp(-((x - 1000) ** 2 + y**2) / 300**2)))


def assert_agrees_with_routes(network, a, b, found, shares, **trip):
    for pct in shares:
        [span] = found.ranges.query("from_pct <= @pct <= to_pct").itertuples()
        ask = {"payload": f"{pct}%", "baselines": False} | trip
        if span.arcs is None:
            with pytest.raises(pgeco.PgecoError):
                network.route(a, b, **ask)
            continue
        route = network.route(a, b, **ask)
        assert span.arcs == route.arcs
        assert span.is_asymptotic == (route.arcs == network.route(a, b, path="asymptotic", **ask).arcs)
        [co2_kg] = found.curves.query("path_id == @span.path_id and payload_pct == @pct").co2_kg
        assert co2_kg == pytest.approx(route.co2_kg)
        assert pct != span.from_pct or span.from_co2_kg == pytest.approx(route.co2_kg)
        assert pct != span.to_pct or span.to_co2_kg == pytest.approx(route.co2_kg)


def test_a_heavy_truck_goes_round_the_hill(hill):
    town, network = hill
    found = network.loads(town.at("a"), town.at("b"), truck="mdd", driving="steady")
    over, around = found.ranges.itertuples()
    assert (over.from_pct, over.to_pct + 1, around.to_pct, around.to_kg) == (0, around.from_pct, 100, 12500)
    assert over.length_m < 2100 < around.length_m
    assert (found.asymptotic_from_pct, found.asymptotic_from_kg) == (around.from_pct, 125 * around.from_pct)
    assert_agrees_with_routes(
        network, town.at("a"), town.at("b"), found, [0, over.to_pct, around.from_pct], truck="mdd", driving="steady"
    )


def test_a_light_truck_never_reaches_the_asymptotic_path(hill, cli, db, name):
    town, network = hill
    db.add_truck({"name": name, "base": "ldd", "curb_weight_kg": 2000, "capacity_kg": 999.9})
    printed = cli("loads", network.name, "--from", town.at("a"), "--to", town.at("b"), "--truck", name).stdout
    db.drop_truck(name)
    assert "0 to 100%" in printed and "not yet the asymptotic path" in printed


@pytest.mark.parametrize(("seed", "speed"), [(1, "dynamic"), (2, "static")])
def test_ranges_agree_with_single_routes(load, seed, speed):
    town = hilly_grid(seed, tags=lambda random: {"maxweight": random.integers(16, 40)} if random.random() < 0.3 else {})
    network, a, b = load(town), town.at((0, 0)), town.at((5, 5))
    found = network.loads(a, b, speed=speed)
    assert len(found.ranges) > 1
    assert [0, *found.ranges.to_pct + 1] == [*found.ranges.from_pct, 101]
    assert_agrees_with_routes(network, a, b, found, {*found.ranges.from_pct, *found.ranges.to_pct}, speed=speed)


def test_weight_limits_close_paths_one_by_one(bridges, cli, tmp_path):
    town, network = bridges
    found = network.loads(town.at("w"), town.at("f"), truck="hdd")
    low, high, none = found.to_dict()["ranges"]
    # The truck weighs 14 t, and 1% is 260 kg.
    assert [(s["from_pct"], s["to_pct"], s["path_id"]) for s in (low, high, none)] == [
        (0, 23, 1),
        (24, 61, 2),
        (62, 100, None),
    ]
    assert low["obstacle"] is None
    assert "20 t" in high["obstacle"] and "Low Bridge" in high["obstacle"]
    assert "no route" in none["obstacle"]
    assert found.asymptotic_from_pct == 0
    assert found.curves.dropna().groupby("path_id").payload_pct.max().tolist() == [23, 61]

    files = [tmp_path / f"loads.{suffix}" for suffix in ("csv", "geojson", "svg")]
    command = ["loads", network.name, "--from", town.at("w"), "--to", town.at("f"), "--truck", "hdd"]
    assert "At 24%, path 1 is closed by a weight limit of 20 t" in cli(*command, *(f"-o{f}" for f in files)).stdout
    assert pandas.read_csv(files[0]).to_pct.tolist() == [23, 61, 100]
    assert geopandas.read_file(files[1]).geometry.isna().tolist() == [False, False, True]
    assert "Path 2: 24–61%" in files[2].read_text()
    assert json.loads(cli(*command, "--json").stdout) == found.to_dict()


def test_a_moved_end_is_reported(bridges, cli):
    town, network = bridges
    printed = cli("loads", network.name, "--from", town.at("a"), "--to", town.at("c")).stdout
    assert "From 21%, the trip starts 0 m and ends 400 m from your points" in printed


def test_a_trip_that_even_the_empty_truck_cannot_drive_is_an_error(bridges):
    town, network = bridges
    with pytest.raises(pgeco.SamePlaceError):
        network.loads(town.at("a"), town.at("a"))
    with pytest.raises(pgeco.OffNetworkError):
        network.loads(town.at("a"), "10,10")


def test_paths_that_tie_make_one_range(load):
    town = Map(a=(0, 0), b=(0, 1000), l=(-400, 500), r=(400, 500)).way("alb").way("arb")
    found = load(town).loads(town.at("a"), town.at("b"))
    assert (len(found.ranges), found.asymptotic_from_pct) == (1, 0)
