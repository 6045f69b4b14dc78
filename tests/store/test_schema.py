"""Migrations, upgrades, dumps, and the user's own objects."""

import subprocess

import psycopg
import pytest
from alembic import command

import pgeco
from pgeco.resources import bundled
from pgeco.store import programs
from tests.support.maps import hilly_grid

TOWN = hilly_grid(seed=1, size=4)
TRIP = TOWN.at((0, 0)), TOWN.at((3, 3))


def dump(url, *options):
    text = subprocess.check_output([programs.server_folder() / "pg_dump", *options, url], text=True)
    return "\n".join(line for line in text.split("\n") if "restrict " not in line[:12])


def test_a_networks_tables_equal_their_templates(sql, demo):
    query = """SELECT replace(relname, 'template_', ''), attname, format_type(atttypid, atttypmod), attnotnull
               FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
               WHERE relnamespace = %s::regnamespace AND relname ~ %s AND relkind = 'r'
                 AND attnum > 0 AND NOT attisdropped AND NOT (relname ~ 'costs$' AND attnum > 3)"""
    templates = set(sql.execute(query, ["pgeco", "^template_"]))
    assert ("arcs", "grade", "double precision", True) in templates
    assert set(sql.execute(query, ["pgeco_demo", ""])) == templates


def test_a_schema_migrated_from_the_first_revision_equals_a_fresh_one(empty_database, monkeypatch, tmp_path):
    fresh, old = empty_database(), empty_database()
    pgeco.connect(fresh).close()
    with monkeypatch.context() as patch:
        upgrade = command.upgrade
        patch.setattr(command, "upgrade", lambda config, _: upgrade(config, "0001"))
        patch.setattr("pgeco.store.schema.bundled", lambda name: tmp_path if name == "sql" else bundled(name))
        patch.setattr("pgeco.store.schema._add_trucks", lambda tx: None)
        patch.setattr("pgeco.api._rebuild_networks", lambda tx: None)
        pgeco.connect(old).close()
    with pytest.raises(pgeco.SetupError, match="Run `pgeco db upgrade`"):
        pgeco.connect(old)
    pgeco.connect(old, upgrade=True).close()
    assert dump(old, "--schema-only") == dump(fresh, "--schema-only")


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE pgeco.installation SET release = '99.0'",
        "UPDATE pgeco.alembic_version SET version_num = '9999'; UPDATE pgeco.installation SET fingerprint = ''",
    ],
)
def test_a_database_from_a_newer_release_is_refused(empty_database, change):
    pgeco.connect(url := empty_database()).close()
    with psycopg.connect(url) as connection:
        connection.execute(change)
    for upgrade in (False, True):
        with pytest.raises(pgeco.SetupError, match="Install the newer pgeco"):
            pgeco.connect(url, upgrade=upgrade)


def test_views_and_grants_survive_everything_and_stop_a_drop(empty_database, name, tmp_path):
    url = empty_database()
    with pgeco.connect(url) as database, psycopg.connect(url, autocommit=True) as analyst:
        network = database.import_network("town", **TOWN.write(tmp_path))
        network.add_costs(trucks="mdd", payloads="100%")
        network.load_traffic(
            network.arcs().assign(arc_id=lambda a: a.id, speed_kmh=25)[["arc_id", "speed_kmh"]], name="jam"
        )
        network.add_costs(trucks="hdd", payloads="60%", traffic="jam")
        analyst.execute(
            f"""CREATE VIEW mine AS SELECT * FROM pgeco_town.costs JOIN pgeco_town.arcs USING (id, source, target);
                CREATE VIEW trip AS SELECT * FROM pgeco.route('town', '{TRIP[0].ewkt}', '{TRIP[1].ewkt}');
                CREATE ROLE {name}; GRANT SELECT ON pgeco_town.costs TO {name}"""
        )
        database.import_network("town", **TOWN.write(tmp_path), replace=True)
        assert network.route(*TRIP, traffic="jam").time_s > 0
        database.import_network("town", **hilly_grid(seed=2, size=5).write(tmp_path), replace=True)
        network.add_costs(payloads="0%")
        pgeco.connect(url, upgrade=True).close()

        counts = analyst.execute("SELECT count(co2_mdd_100_static), count(co2_hdd_60_static_jam) FROM mine").fetchone()
        assert counts == (network.describe()["arc_count"],) * 2
        assert network.route(*TRIP, traffic="jam").time_s > 0
        assert network.traffic_sets().covered_pct[0] > 0
        assert analyst.execute("SELECT sum(co2_kg) FROM trip").fetchone()[0] == pytest.approx(
            network.route(*TRIP).co2_kg
        )
        assert analyst.execute("SELECT has_table_privilege(%s, 'pgeco_town.costs', 'SELECT')", [name]).fetchone()[0]
        analyst.execute("CREATE VIEW glow AS TABLE pgeco_town.emissions_hdd; CREATE TABLE pgeco_town.notes ()")
        with pytest.raises(pgeco.InputError, match=r"town: table pgeco_town\.notes, view glow, view mine\."):
            database.drop_network("town")
        assert network.route(*TRIP).co2_kg > 0
        analyst.execute("DROP VIEW mine, glow; DROP TABLE pgeco_town.notes")
        database.drop_network("town", force=True)
        assert database.networks().empty
