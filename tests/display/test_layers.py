"""The views of emissions, and the colours."""

import itertools
from xml.etree import ElementTree

import numpy as np
import psycopg
import pyogrio
import pytest

import pgeco
from pgeco.display import palette
from tests.support.maps import Map


def test_views_equal_the_costs_that_routes_use_under_either_rules(db, sql, load, grid, tmp_path):
    network = load(grid)
    for rules in ("road", "paper"):
        if rules == "paper":
            db.import_network(network.name, **grid.write(tmp_path), rules=rules, replace=True)
        for truck in ("hdd", "mdd", "ldd", "tractor40"):
            rows = sql.execute(
                f"""SELECT e.speed_kmh, e.co2_kg, e.co2_kg_per_km, c.speed_kmh, c.co2_kg, 1000 * c.co2_kg / c.length_m
                    FROM pgeco_{network.name}.arcs a
                    LEFT JOIN pgeco_{network.name}.emissions_{truck} e USING (id)
                    LEFT JOIN pgeco.arc_costs(%s, %s, %s) c USING (id)
                    WHERE a.copy_of IS NULL AND NOT a.destination_only""",
                [network.name, truck, 0.6 * db.truck(truck)["capacity_kg"]],
            ).fetchall()
            shown, priced = np.hsplit(np.array(rows, float), 2)
            np.testing.assert_allclose(shown, priced, rtol=1e-12)
            assert len(rows) > 20
            assert np.isnan(shown).any() == (rules == "road")


@pytest.mark.parametrize(("rules", "truck", "count"), [("road", "tractor40", 49), ("paper", "hdd", 36)])
def test_columns_and_maps_follow_the_default_truck(cli, load, tmp_path, rules, truck, count):
    network = load(Map(a=(0, 0), b=(300, 0)).way("ab"), rules=rules)
    assert len(network.cost_columns()) == count
    added = cli("costs", network.name, "--payload", "100%", "--speed", "limit").stdout
    assert added.split() == [f"co2_{truck}_100_limit"]
    network.write_qgis(tmp_path / "map.qgs")
    first = "co2_hdd" if rules == "paper" else "real_co2_tractor40_60_dynamic"
    shown = ElementTree.parse(tmp_path / "map.qgs").findall(".//*[@name='Every road']/*[@checked='Qt::Checked']")
    assert [layer.get("id") for layer in shown] == [f"pgeco_layer_{first}"]
    network.export(tmp_path / "map.gpkg")
    assert ("emissions_tractor40" in pyogrio.list_layers(tmp_path / "map.gpkg")) == (rules == "road")


def test_an_upgrade_adds_the_default_truck_and_spares_a_users_view_and_truck(empty_database, tmp_path):
    url, files = empty_database(), Map(a=(0, 0), b=(300, 0)).way("ab").write(tmp_path)
    with pgeco.connect(url) as database:
        for name in ("plain", "own"):
            database.import_network(name, **files)
    with psycopg.connect(url, autocommit=True) as sql:
        sql.execute(
            """DROP VIEW pgeco_plain.emissions_tractor40, pgeco_own.emissions_tractor40;
               CREATE VIEW pgeco_own.emissions_tractor40 AS SELECT 7 AS mine;
               GRANT SELECT ON pgeco_plain.emissions_hdd TO PUBLIC;
               SET session_replication_role = replica;
               UPDATE pgeco.trucks SET origin = 'user' WHERE name = 'tractor40';
               UPDATE pgeco.networks SET model = 2;
               RESET session_replication_role"""
        )
        with pgeco.connect(url) as database:
            database.drop_truck("tractor40")
        with pgeco.connect(url, upgrade=True) as database:
            database.network("own").write_qgis(tmp_path / "own.qgs")
            assert "emissions_tractor40" not in (tmp_path / "own.qgs").read_text()
        stored = "SELECT sum(co2_tractor40_60_dynamic::float8) FROM pgeco_plain.costs"
        shown = "SELECT sum(co2_kg) FROM pgeco_plain.emissions_tractor40"
        assert sql.execute(stored).fetchone()[0] == pytest.approx(sql.execute(shown).fetchone()[0])
        is_granted = "SELECT has_table_privilege('public', 'pgeco_plain.emissions_tractor40', 'SELECT')"
        assert sql.execute(is_granted).fetchone() == (True,)
        assert sql.execute("TABLE pgeco_own.emissions_tractor40").fetchall() == [(7,)]


def test_a_view_of_the_users_stops_a_drop(db, sql, load, name):
    network = load(Map(a=(0, 0), b=(300, 0)).way("ab"))
    sql.execute(f"CREATE VIEW public.{name} AS SELECT id FROM pgeco_{network.name}.emissions_mdd")
    with pytest.raises(pgeco.InputError, match=name):
        db.drop_network(network.name)
    sql.execute(f"DROP VIEW public.{name}")
    db.drop_network(network.name)
    assert sql.execute("SELECT to_regnamespace(%s)", [f"pgeco_{network.name}"]).fetchone() == (None,)


# Machado, Oliveira and Fernandes's simulation of full colour blindness, on linear RGB.
_SIGHTS = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


def _lab(colour, sight):
    rgb = np.array(list(bytes.fromhex(colour[1:]))) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    to_xyz = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
    xyz = to_xyz @ np.clip(np.dot(_SIGHTS[sight], linear), 0, 1) / to_xyz.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def _least_difference(colours):
    pairs = itertools.product(itertools.combinations(colours, 2), _SIGHTS)
    return min((np.linalg.norm(_lab(a, sight) - _lab(b, sight)), a, b, sight) for (a, b), sight in pairs)


@pytest.mark.parametrize("colours", ["CO2", "GRADE", "SPEED", "HEIGHT", "TRAFFIC", "LIMITS", "CATEGORIES"])
def test_colours_differ_from_each_other_and_from_white_for_the_colour_blind(colours):
    assert _least_difference(["#d62728", "#2ca02c"])[0] < 12, "plain red and green must fail this test"
    assert _least_difference([*getattr(palette, colours), "#ffffff"])[0] > 12


def test_no_route_has_the_colour_of_a_class_of_co2():
    assert _least_difference([*palette.CO2, *palette.CATEGORIES, palette.OTHER_ROUTES])[0] > 12
