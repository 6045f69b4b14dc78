"""The plugin's use of QGIS's connections."""

import random
import time
from concurrent.futures import ThreadPoolExecutor

import geopandas
import pandas
import psycopg
import pytest
import shapely
from psycopg.conninfo import conninfo_to_dict

import pgeco
from pgeco import units
from tests.display.hostile import HOSTILE
from tests.plugin.layers import write_layer

ENDS = {"ORIGIN": "-40.5214,30.5021", "DESTINATION": "-40.4786,30.5014"}


@pytest.fixture
def connection(qgis, name):
    """Save a connection in QGIS, and return its name."""

    def save(url, **changes):
        address = conninfo_to_dict(url) | changes
        qgis("add_connection", name=name, uri=" ".join(f"{key}='{value}'" for key, value in address.items()))
        return name

    return save


def test_text_stays_text(qgis):
    choose = random.Random(1).choice
    pieces = [*"'\"\\{}%;$ \n\té𝄞", "--", "/*", "E'", "$$", "{text}", "NULL"]
    texts = [HOSTILE, "", *("".join(choose(pieces) for _ in range(8)) for _ in range(60))]
    assert qgis("echo", texts=texts) == texts


def test_weights_are_read_as_on_the_command_line(qgis):
    def read(text):
        try:
            return units.payload_kg(text, 25_000)
        except pgeco.InputError:
            return None

    numbers = ["15", "15.6", "15.600", "0.125", ".5", "1e3", "-1", "+2", "100", "1 500", "nan", "1e999", ""]
    numbers += ["15,6", "15,600", "15,6000", "1,2,3"]
    texts = [f"{number}{unit}" for number in numbers for unit in ("", "t", " T ", "kg", "%", " lb")]
    assert qgis("weights", texts=texts, capacity_kg=25_000) == [read(text) for text in texts]


def test_a_reader_can_route_and_sees_only_its_networks(run, db, sql, bridge, connection, name):
    sql.execute(f"CREATE ROLE {name} LOGIN")
    try:
        sql.execute(f"ALTER ROLE {name} SET default_transaction_read_only = on; ALTER ROLE {name} SET search_path = ''")
        values = {**ENDS, "CONNECTION": connection(db.url, user=name), "NETWORK": None}
        assert "Ask its owner" in run("route", fails=True, **values)
        sql.execute(f"GRANT USAGE ON SCHEMA pgeco, pgeco_demo TO {name}")
        assert "could not answer: permission denied for" in run("route", fails=True, **values)
        sql.execute(f"GRANT SELECT ON ALL TABLES IN SCHEMA pgeco, pgeco_demo TO {name}")
        assert run("route", **values)["OUTPUT"] == run("route", **ENDS)["OUTPUT"]
    finally:
        sql.execute(f"DROP OWNED BY {name}; DROP ROLE {name}")


def test_a_network_is_not_guessed(run, bridge):
    assert "No network was named" in run("route", fails=True, **ENDS, NETWORK=None)


def test_a_database_without_pgeco_is_explained(run, empty_database, connection):
    url = empty_database()
    values = {**ENDS, "CONNECTION": connection(url)}
    assert "has no pgeco in it" in run("route", fails=True, **values)
    with psycopg.connect(url) as other:
        other.execute("CREATE SCHEMA pgeco")
    assert "pgeco db upgrade" in run("route", fails=True, **values)


def test_a_stopped_database_is_explained(run, db, connection, tmp_path):
    assert "pgeco db start" in run("route", fails=True, **ENDS, CONNECTION=connection(db.url, host=tmp_path))


def test_a_failed_connection_does_not_show_its_password(run, db, connection):
    words = run("route", fails=True, **ENDS, CONNECTION=connection(db.url, dbname="missing", password="s3cret"))
    assert "Cannot connect" in words
    assert "s3cret" not in words


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ("UPDATE pgeco.trucks SET drag_coefficient = 0.3 WHERE name = '{truck}'", "the truck {truck}"),
        ("UPDATE pgeco_{network}.arcs SET vmax_kmh = 30", "the network {network}"),
        ("UPDATE pgeco_{network}.traffic SET speed_kmh = 5", "the traffic set jam"),
        ("UPDATE pgeco_{network}.traffic SET speed_kmh = 5 WHERE false; SELECT pg_current_xact_id()", None),
    ],
)
def test_a_change_of_the_data_stops_a_run(qgis, sql, load, bridge_map, name, tmp_path, change, what):
    network = load(bridge_map)
    network.load_traffic(pandas.DataFrame({"osm_way_id": [4], "speed_kmh": [9]}), name="jam")
    sql.execute(
        """INSERT INTO pgeco.trucks SELECT own.* FROM pgeco.trucks t,
           jsonb_populate_record(t, jsonb_build_object('name', %s::text, 'origin', 'user')) own WHERE t.name = 'mdd'""",
        [name],
    )
    names = {"truck": name, "network": network.name}
    trip = shapely.LineString([(bridge_map.at(node).lon, bridge_map.at(node).lat) for node in "ad"])
    values = {"NETWORK": network.name, "TRAFFIC": "jam", "OUTPUT": str(tmp_path / "routes.gpkg")}
    values["INPUT"] = write_layer(tmp_path / "trips.gpkg", [trip] * 2, truck=[name] * 2)
    try:
        result = qgis("run", algorithm="pgeco:routes_for_trips", values=values, sql_midway=change.format(**names))
    finally:
        sql.execute("DELETE FROM pgeco.trucks WHERE name = %s", [name])
    assert result["is_good"] == (what is None), result["errors"]
    assert len(geopandas.read_file(values["OUTPUT"])) == (1 if what else 2)
    if what:
        assert f"a change to {what.format(**names)} during" in " ".join(result["errors"])


def test_cancelling_stops_the_query_on_the_server(qgis, db, sql, tmp_path):
    waiting = "SELECT count(*) FROM pg_locks WHERE relation = 'pgeco_demo.arcs'::regclass AND NOT granted"
    values = {"NETWORK": "demo", "OUTPUT": "TEMPORARY_OUTPUT"}
    with ThreadPoolExecutor() as pool, psycopg.connect(db.url) as blocker:
        blocker.execute("LOCK pgeco_demo.arcs")
        result = pool.submit(qgis, "run", algorithm="pgeco:costs", values=values, cancel_when_exists=tmp_path / "stop")
        while not (sql.execute(waiting).fetchone()[0] or result.done()):
            time.sleep(0.02)
        (tmp_path / "stop").touch()
        assert result.result(timeout=60)["warnings"] == ["Cancelled. The result is not complete."]
        assert sql.execute(waiting).fetchone() == (0,)
