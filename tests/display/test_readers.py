"""A role that was granted one network sees no other's rows in the tables that all networks share."""

import subprocess

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

import pgeco
from pgeco.store.bulk import insert_shared
from tests.support.maps import Map

ROWS = """
    INSERT INTO pgeco.saved_traces (network, name, trip, leg, truck, fixes, fingerprint)
    SELECT name, 'monday', '1', 1, 'hdd', 2, '' FROM pgeco.networks;
    INSERT INTO pgeco.traffic_answers SELECT name, 'rush', now(), '1,2', '3,4' FROM pgeco.networks;
    INSERT INTO pgeco.studies (name, folder, release, engine, settings)
    VALUES ('ours', 'a', '', '', '{"networks": ["ours"]}'), ('both', 'b', '', '', '{"networks": ["ours", "theirs"]}');
    INSERT INTO pgeco.study_summaries SELECT 'both', name, 'hdd', 60, 'ratio', 1 FROM pgeco.networks"""


def test_every_shared_table_but_the_catalog_has_row_security(sql):
    unguarded = sql.execute(
        """SELECT relname FROM pg_class JOIN pg_attribute ON attrelid = oid AND attname = 'network'
           WHERE relnamespace = 'pgeco'::regnamespace AND relkind = 'r' AND NOT relrowsecurity"""
    )
    assert {name for (name,) in unguarded} == {"cost_columns", "prepared"}


@pytest.fixture
def role(sql, name):
    sql.execute(f"CREATE ROLE {name} LOGIN")
    yield name
    sql.execute(f"DROP ROLE {name}")


def test_a_role_reads_and_writes_only_its_networks_rows_also_after_a_restore(role, empty_database, tmp_path):
    url, restored = empty_database(), empty_database()
    files = Map(a=(0, 0), b=(300, 0)).way("ab").write(tmp_path)
    with pgeco.connect(url) as database:
        for network in ("ours", "theirs"):
            database.import_network(network, **files)
    with psycopg.connect(url) as owner:
        owner.execute(ROWS)
        owner.execute(
            f"""GRANT USAGE ON SCHEMA pgeco, pgeco_ours TO {role};
                GRANT SELECT ON ALL TABLES IN SCHEMA pgeco, pgeco_ours TO {role};
                GRANT INSERT ON pgeco.saved_traces TO {role}"""
        )
    subprocess.run(["pg_dump", "-Fc", "-f", tmp_path / "dump", url], check=True)
    subprocess.run(["pg_restore", "--exit-on-error", "-d", restored, tmp_path / "dump"], check=True)

    for each in (url, restored):
        with psycopg.connect(each) as owner, psycopg.connect(each, user=role) as reader:
            for table in ("saved_traces", "traffic_answers", "study_summaries"):
                query = f"SELECT network FROM pgeco.{table}"
                assert len(owner.execute(query).fetchall()) == 2
                assert reader.execute(query).fetchall() == [("ours",)]
            assert reader.execute("SELECT name FROM pgeco.studies").fetchall() == [("ours",)]

    row = {"name": ["new"], "trip": ["1"], "leg": [1], "truck": ["hdd"], "fixes": [2], "fingerprint": ["0"]}
    with pgeco.connect(make_conninfo(url, user=role)) as database:
        with database._store.transaction() as tx:
            insert_shared(tx, "saved_traces", row | {"network": ["ours"]})
        with pytest.raises(pgeco.PgecoError), database._store.transaction() as tx:
            insert_shared(tx, "saved_traces", row | {"network": ["theirs"]})
