"""A change made by hand to a network's tables takes effect, or is refused with a pointer to `pgeco edit`."""

import pandas
import psycopg
import pytest

from tests.support.maps import Map

TOWN = Map(a=(0, 0), b=(500, 0), c=(1000, 0), d=(500, 500)).way("ab").way("bc").way("bd").way("dc")
TOWN.way("ad", hgv__conditional="no @ (Su)").tag("b", highway="traffic_signals")
TOWN.restrict(1, "b", 3, restriction="no_left_turn")


@pytest.fixture(scope="module")
def network(load):
    return load(TOWN)


@pytest.mark.parametrize(
    "change",
    [
        "INSERT INTO {}.arcs SELECT * FROM pgeco.template_arcs",
        "DELETE FROM {}.arcs WHERE id = 1",
        "UPDATE {}.arcs SET grade = 0.1, vmax_kmh = 30",
        "UPDATE {}.arcs SET geom = ST_Reverse(geom)",
        "UPDATE {0}.arcs SET maxweight_kg = 3500 WHERE id IN (SELECT copy_of FROM {0}.arcs)",
        "UPDATE {0}.arcs SET ford = true WHERE id IN (SELECT copy_of FROM {0}.arcs)",
        "UPDATE {}.vertices SET elevation_m = 500",
        "DELETE FROM {}.controls",
        "UPDATE {}.moves SET pass_kmh = 5",
        "UPDATE {}.clauses SET effect = 'private'",
        "TRUNCATE {}.turn_bans",
        "DELETE FROM {}.segments",
    ],
)
def test_a_change_that_routes_would_ignore_is_refused(sql, network, change):
    with pytest.raises(psycopg.Error, match="pgeco edit"):
        sql.execute(change.format(f"pgeco_{network.name}"))


def test_a_speed_and_a_column_of_the_users_may_be_changed(sql, load):
    network = load(TOWN)
    before = network.route(TOWN.at("a"), TOWN.at("c"), path="fastest")
    sql.execute(f"ALTER TABLE pgeco_{network.name}.vertices ADD COLUMN ward text")
    sql.execute(f"UPDATE pgeco_{network.name}.vertices SET ward = 'north'")
    sql.execute(f"UPDATE pgeco_{network.name}.arcs SET vmin_kmh = 10, vmax_kmh = 10")
    assert network.route(TOWN.at("a"), TOWN.at("c"), path="fastest").time_s > 2 * before.time_s


def test_a_users_column_of_the_arcs_outdates_nothing(sql, network):
    network.prepare("tractor40")
    sql.execute(f"ALTER TABLE pgeco_{network.name}.arcs ADD COLUMN ward text")
    sql.execute(f"UPDATE pgeco_{network.name}.arcs SET ward = 'north'")
    assert network.prepared().stale.tolist() == [False]


def test_stored_costs_follow_a_change_to_a_traffic_set(cli, sql, network):
    network.load_traffic(pandas.DataFrame({"osm_way_id": [2], "speed_kmh": [20]}), name="jam")
    for driving in ("steady", "real"):
        cli("costs", network.name, "--traffic", "jam", "--driving", driving)
    traffic = f"pgeco_{network.name}.traffic"
    for change, closes in (
        (f"UPDATE {traffic} SET speed_kmh = 0", True),
        (f"DELETE FROM {traffic}", False),
        (f"INSERT INTO {traffic} (traffic, arc_id, speed_kmh) VALUES ('jam', 1, 0)", True),
        (f"TRUNCATE {traffic}", False),
    ):
        sql.execute(change)
        for table in ("costs", "real_costs"):
            query = f"""SELECT bool_or(co2_tractor40_60_dynamic_jam < 0 AND co2_tractor40_60_dynamic >= 0)
                        FROM pgeco_{network.name}.{table}"""
            assert sql.execute(query).fetchone() == (closes,)
