"""The rows of a study, against brute force, against pgRouting and against pgeco's own routes."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import pgeco
from pgeco.study.run import plan
from tests.support.maps import Map, hilly_grid

FIRST_TABLE = """
    co2_shortest_static_to_greenest_dynamic     co2_shortest_static_to_greenest_static
    co2_shortest_dynamic_to_greenest_dynamic    co2_greenest_static_to_greenest_dynamic
    co2_shortest_dynamic_to_asymptotic_dynamic  co2_shortest_static_to_asymptotic_static
    co2_greenest_dynamic_to_asymptotic_dynamic  co2_greenest_static_to_asymptotic_static
    unshared_shortest_to_greenest_dynamic       unshared_shortest_to_greenest_static
    unshared_greenest_dynamic_to_greenest_static
    unshared_greenest_dynamic_to_asymptotic     unshared_greenest_static_to_asymptotic"""
SECOND_TABLE = """
    co2_fastest_limit_to_greenest_dynamic       co2_fastest_limit_to_greenest_static
    co2_fastest_dynamic_to_greenest_dynamic     co2_fastest_static_to_greenest_static
    co2_fastest_dynamic_to_greenest_limit_dynamic
    co2_greenest_limit_dynamic_to_greenest_dynamic
    co2_fastest_dynamic_to_asymptotic_dynamic
    unshared_fastest_to_greenest_dynamic        unshared_fastest_to_greenest_static
    time_fastest_limit_to_greenest_dynamic      time_fastest_dynamic_to_greenest_dynamic
    time_fastest_limit_to_greenest_static       time_fastest_static_to_greenest_static"""
KEYS = ["network", "source", "target", "truck", "payload_pct"]
FEATURES = ["shortest_m", "rise_m", "grade_std"]


def priced(sql, network, traffic, payload_kg, speed):
    """CO2 and time of each arc from the bare formulas, indexed by its id."""
    rows = sql.execute(
        f"""SELECT pgeco.co2_kg('mdd', %(kg)s, length_m, grade, kmh), 3.6 * length_m / kmh
            FROM pgeco_{network}.arcs LEFT JOIN pgeco_{network}.traffic ON arc_id = id AND traffic = %(traffic)s,
                 pgeco.speed_kmh('mdd', %(kg)s, grade, %(speed)s, 0, coalesce(speed_kmh, vmax_kmh)) kmh
            ORDER BY id""",
        {"kg": float(payload_kg), "speed": speed, "traffic": traffic},
    )
    return dict(zip(["co2", "time"], np.array([(0, 0), *rows]).T, strict=True))


@pytest.mark.parametrize("traffic", [None, "rush"])
def test_every_column_equals_brute_force_over_all_paths(load, sql, search, add_traffic, traffic):
    # On this slope many pairs have several paths that are all downhill, where only the tie rule decides.
    town = hilly_grid(3, size=4).ground(lambda x, y: 300 - 0.04 * x - 0.03 * y + 7 * np.sin(x / 170) * np.cos(y / 130))
    network = add_traffic(load(town, rules="paper").name, closed=0)
    settings = {"networks": [network], "pairs": 60, "trucks": ["mdd"], "payloads": ["2.5t", "80%"], "traffic": traffic}
    rows = search(settings).results()
    names = (FIRST_TABLE + SECOND_TABLE * bool(traffic)).split()
    trips = ["greenest_dynamic", "shortest_static", *["fastest_limit"] * bool(traffic)]
    quantities = ("co2_kg", "fuel_l", "time_h", "length_km", "energy_kwh")
    amounts = [f"{trip}_{quantity}" for trip in trips for quantity in quantities]
    assert list(rows) == [*KEYS, *FEATURES, *names, *amounts, "pair"]
    assert rows.payload_pct.value_counts().to_dict() == {20: 60, 80: 60}

    arcs = sql.execute(f"SELECT source, target, id, length_m, grade FROM pgeco_{network}.arcs ORDER BY id").fetchall()
    graph = nx.MultiDiGraph([(*arc[:3], {}) for arc in arcs])
    length_m, grade = np.array([(0, 0), *(arc[3:] for arc in arcs)]).T
    height_m = dict(sql.execute(f"SELECT id, elevation_m FROM pgeco_{network}.vertices").fetchall())
    speeds = ["static", "dynamic", "limit"]
    endless = {speed: priced(sql, network, traffic, 1e11, speed)["co2"] for speed in speeds}
    for payload_pct, some in rows.groupby("payload_pct"):
        cost = {speed: priced(sql, network, traffic, 125 * payload_pct, speed) for speed in speeds}
        minimised = {"shortest": length_m, "fastest": cost["limit"]["time"]}
        minimised |= {f"greenest_{speed}": cost[speed]["co2"] for speed in speeds}
        minimised |= {f"asymptotic_{speed}": endless[speed] for speed in speeds}
        for row in some.to_dict("records"):
            paths = [[arc[2] for arc in path] for path in nx.all_simple_edge_paths(graph, row["source"], row["target"])]
            best = {name: paths[np.argmin([of[path].sum() for path in paths])] for name, of in minimised.items()}
            expected = {name: ratio(name, best, cost, length_m) for name in names}
            for trip in trips:
                path, speed = trip.rsplit("_", 1)
                driven = best[trip if trip in best else path]
                co2_kg, time_s = (cost[speed][kind][driven].sum() for kind in ("co2", "time"))
                expected |= {f"{trip}_co2_kg": co2_kg, f"{trip}_fuel_l": co2_kg / 2.67, f"{trip}_time_h": time_s / 3600}
                expected[f"{trip}_length_km"] = length_m[driven].sum() / 1000
            expected["shortest_m"] = length_m[best["shortest"]].sum()
            expected["rise_m"] = height_m[row["target"]] - height_m[row["source"]]
            expected["grade_std"] = grade[best["shortest"]].std()
            assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-7)
    assert (rows[names].abs().max() > 0.01).all()


def ratio(name, best, cost, length_m):
    """What a column's name says that it holds."""
    kind, ends = name.split("_", 1)
    baseline, other = ends.split("_to_")
    if kind == "unshared":
        other = baseline.replace("greenest", other) if other == "asymptotic" else other
        return 100 * length_m[list(set(best[baseline]) - set(best[other]))].sum() / length_m[best[baseline]].sum()

    def total(trip):
        path, speed = trip.rsplit("_", 1)
        return cost[speed][kind][best[trip if trip in best else path]].sum()

    return 100 * (total(other) / total(baseline) - 1) * (-1 if kind == "co2" else 1)


@pytest.mark.parametrize("engine", ["fast", "pgrouting"])
def test_paths_that_tie_in_ascent_are_told_apart_by_the_rest_of_their_cost(load, search, engine):
    # One climb to a summit, and then a grid whose every one-way street runs steeply down from it.
    town = hilly_grid(4, size=4, tags=lambda random: {"oneway": "yes"})
    town.nodes |= {"foot": (-600, -600), "bend": (-600, 900)}
    town.way(["foot", (0, 0)], oneway="yes").way([(3, 3), "bend", "foot"], oneway="yes").way(["foot", "bend"])
    network = load(town.ground(lambda x, y: 300 - 0.05 * abs(x + y)), rules="paper").name
    rows = search(
        {"networks": [network], "pairs": 200, "trucks": ["hdd"], "payloads": ["100%"]}, engine=engine
    ).results()
    # A full truck already coasts down each of them, so the greenest path is the one that heavier loads converge to.
    assert rows.unshared_greenest_static_to_asymptotic.max() == 0


def awkward_town():
    """One-way streets, weight limits, access roads, banned turns, a parallel road, and a link of no length."""
    kinds = [{}] * 8 + [{"oneway": "yes"}, {"maxweight": "25"}, {"hgv": "destination"}]
    town = hilly_grid(5, size=5, tags=lambda random: kinds[random.integers(len(kinds))])
    ways = {tuple(nodes): number for number, (nodes, _) in enumerate(town.ways, 1)}
    for x, y in [(1, 1), (2, 2), (3, 1), (2, 3)]:
        town.restrict(ways[(x - 1, y), (x, y)], (x, y), ways[(x, y), (x + 1, y)], restriction="no_straight_on")
    town.nodes |= {"bend": (120, -150), "twin": town.nodes[4, 4], "end": (1200, 1100), "side": (1100, 1200)}
    town.way([(0, 0), "bend", (1, 0)], maxspeed=90).way([(4, 4), "twin"]).way(["twin", "side"])
    return town.way(["twin", "end"], maxweight="25")


@pytest.mark.parametrize(
    ("rules", "driving", "traffic"), [("road", "real", "rush"), ("road", "steady", "rush"), ("paper", None, None)]
)
def test_the_engines_agree(load, search, add_traffic, monkeypatch, rules, driving, traffic):
    network = add_traffic(load(awkward_town(), rules=rules).name, closed=0.01)
    monkeypatch.setitem(plan.PAIRS_PER_PART, "pgrouting", 130)
    settings = {"networks": [network], "pairs": 250, "trucks": ["hdd"], "payloads": ["10%", "90%"], "traffic": traffic}
    fast, reference = (search(settings | {"driving": driving}, engine, engine) for engine in ("fast", "pgrouting"))
    assert fast.pairs.routed.min() > 100
    assert fast.pairs.unroutable.is_unique == (rules == "road")
    rows = [study.results().set_index(KEYS).sort_index() for study in (fast, reference)]
    pd.testing.assert_frame_equal(*rows, rtol=1e-9, atol=1e-7)


def test_trips_obey_turn_restrictions_as_routes_do(load, sql, search):
    town = awkward_town()
    town.ways = [(nodes, {key: tags[key] for key in tags.keys() - {"hgv"}}) for nodes, tags in town.ways]
    town.nodes["twin"] = (1100, 1080)
    network = load(town).name
    assert sql.execute(f"SELECT count(*) FROM pgeco_{network}.vertices WHERE id <> place_id").fetchone()[0]
    settings = {"networks": [network], "pairs": 40, "trucks": ["ldd"], "payloads": ["60%"], "driving": "steady"}
    for row in search(settings).results().itertuples():
        (length_m, before), (_, after) = (
            sql.execute(
                f"""SELECT sum(length_m), sum(co2_kg) FROM pgeco_{network}.vertices s, pgeco_{network}.vertices t,
                    pgeco.route(%s, s.geom, t.geom, 'ldd', path => %s, speed => %s, options => %s)
                    WHERE s.id = %s AND t.id = %s""",
                [network, *trip, '{"driving": "steady"}', row.source, row.target],
            ).fetchone()
            for trip in [("shortest", "static"), ("greenest", "dynamic")]
        )
        assert row.shortest_m == pytest.approx(length_m, abs=1e-3)
        assert row.co2_shortest_static_to_greenest_dynamic == pytest.approx(100 - 100 * after / before, abs=1e-3)


def test_pairs_join_junctions_and_dead_ends_and_those_behind_a_limit_are_counted(load, sql, search):
    town = Map(a=(0, 0), m=(200, 40), b=(400, 0), c=(800, 0), d=(400, 400), e=(400, -400))
    town.way("am", maxspeed=30).way("mbc").way("bd", maxweight="20").way("be", hgv="destination")
    network = load(town).name
    settings = {"networks": [network], "pairs": 12, "trucks": ["hdd", "ldd"], "payloads": ["10%", "90%"]}
    study = search(settings)
    assert study.pairs.unroutable.tolist() == [0, 6, 0, 0]
    assert study.summary.groupby(["truck", "payload_pct"]).n.max().tolist() == [12, 6, 12, 12]
    assert "6 of 48 trips with no route" in study.findings[-1]
    node = dict(sql.execute(f"SELECT id, osm_node_id FROM pgeco_{network}.vertices").fetchall())
    assert set(study.results().source.map(node)) == {town.node_id(name) for name in "abcd"}
    with pytest.raises(pgeco.InputError, match="make only 12"):
        search(settings | {"pairs": 13}, "more")


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"networks": ["nowhere"]}, pgeco.UnknownNameError, "no network named 'nowhere'"),
        ({"trucks": ["van9"]}, pgeco.UnknownNameError, "no truck named 'van9'"),
        ({"traffic": "night"}, pgeco.UnknownNameError, "no traffic set named 'night'"),
        ({"driving": "real"}, pgeco.InputError, "know only steady driving"),
        ({"payloads": ["10t"]}, pgeco.OverloadError, "overloads ldd"),
        ({"payloads": ["60%", "15.6t"]}, pgeco.InputError, "one load for hdd"),
    ],
)
def test_a_study_that_cannot_finish_does_not_start(db, town, tmp_path, change, error, message):
    with pytest.raises(error, match=message):
        db.run_study({"networks": [town], "pairs": 5} | change, tmp_path / "study")
    assert not (tmp_path / "study").exists()
