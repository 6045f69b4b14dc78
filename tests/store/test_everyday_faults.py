"""What users and their servers do by accident. None of it may hang a route, pass in silence or end in a traceback."""

import csv
import resource
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

import pgeco
from pgeco.files.download import download
from pgeco.files.toml import read_toml
from pgeco.resources import bundled
from tests.support.maps import hilly_grid
from tests.support.processes import wait_for
from tests.support.web import serving

TOWN = hilly_grid(seed=1, size=4)
TRIP = TOWN.at((0, 0)), TOWN.at((3, 3))


@pytest.fixture
def speeds(tmp_path):
    (tmp_path / "speeds.csv").write_text("arc_id,speed_kmh\n1,20\n")
    return tmp_path / "speeds.csv"


@pytest.mark.parametrize("dropped", ["traffic", "truck", "network"])
def test_a_reader_of_the_costs_holds_up_a_drop_but_no_route(db, load, name, speeds, caplog, dropped):
    network = load(TOWN)
    network.load_traffic(speeds, name="rush")
    db.add_truck({"name": name, "base": "mdd"})
    network.add_costs(trucks=[name], payloads=["50%"], speeds=["limit"], traffic="rush")
    drops = {
        "traffic": lambda: network.drop_traffic("rush"),
        "truck": lambda: db.drop_truck(name),
        "network": lambda: db.drop_network(network.name, force=True),
    }
    with ThreadPoolExecutor(2) as pool, psycopg.connect(db.url) as idle:
        idle.execute(f"SELECT count(*) FROM pgeco_{network.name}.costs")
        dropping = pool.submit(drops[dropped])
        wait_for(lambda: f"server process {idle.info.backend_pid}" in caplog.text)
        assert pool.submit(network.route, *TRIP).result(timeout=60).length_m > 0
        assert not dropping.done()
    dropping.result()
    if dropped != "truck":
        db.drop_truck(name)


def test_a_change_gives_way_to_a_reader_that_waits_for_it(db, load, name, caplog):
    network = load(TOWN)
    db.add_truck({"name": name, "base": "mdd"})
    with ThreadPoolExecutor(1) as pool, psycopg.connect(db.url) as reader:
        reader.execute("SET statement_timeout = '60s'")
        reader.execute(f"SELECT count(*) FROM pgeco_{network.name}.costs")
        adding = pool.submit(network.add_costs, trucks="ldd", payloads="15%", speeds="limit")
        wait_for(lambda: "Waiting for a transaction" in caplog.text)
        reader.execute("SET deadlock_timeout = '50s'")
        reader.execute("UPDATE pgeco.trucks SET height_m = 3 WHERE name = %s", [name])
        with pytest.raises(pgeco.SetupError, match="gave way and changed nothing"):
            adding.result()
        assert not reader.execute(
            "SELECT FROM pgeco.cost_columns WHERE network = %s AND payload_pct = 15", [network.name]
        ).rowcount
    db.drop_truck(name)


def test_a_route_from_before_other_roads_is_saved_as_stale(db, name, tmp_path):
    network = db.import_network(name, **TOWN.write(tmp_path))
    before = network.route(*TRIP)
    db.import_network(name, **hilly_grid(seed=2, size=5).write(tmp_path), replace=True)
    network.save_route(before, "before")
    network.save_route(network.route(*TRIP), "now")
    assert network.saved_routes().stale.tolist() == [True, False]


def test_shipped_trucks_stay_but_a_copy_of_one_is_the_users(sql, name):
    with (bundled("db") / "trucks.csv").open() as file:
        shipped = [row["name"] for row in csv.DictReader(file)]
    for truck in shipped:
        for change in ("UPDATE pgeco.trucks SET height_m = 3", "DELETE FROM pgeco.trucks"):
            with pytest.raises(psycopg.Error, match="cannot be changed"):
                sql.execute(f"{change} WHERE name = %s", [truck])
    copy = """INSERT INTO pgeco.trucks SELECT own.* FROM pgeco.trucks t,
              jsonb_populate_record(t, jsonb_build_object('name', %s::text)) own WHERE t.name = 'hdd'"""
    sql.execute(copy, [name])
    assert sql.execute("DELETE FROM pgeco.trucks WHERE name = %s RETURNING origin", [name]).fetchone() == ("user",)


def test_an_edited_arc_is_repriced_with_a_warning(db, load):
    schema, notices = f"pgeco_{load(TOWN).name}", []
    with psycopg.connect(db.url) as analyst:
        analyst.add_notice_handler(lambda notice: notices.append(notice.message_primary))
        analyst.execute(f"UPDATE {schema}.arcs SET maxweight_kg = 3500 WHERE id = 1")
        assert analyst.execute(f"SELECT co2_hdd_60_dynamic FROM {schema}.costs WHERE id = 1").fetchone() == (-1,)
    assert "were edited" in notices[0]


def test_a_role_that_may_not_use_postgis_is_told_the_grant(sql, empty_database, name):
    url = empty_database()
    with psycopg.connect(url) as owner:
        owner.execute(f"CREATE SCHEMA gis; CREATE EXTENSION pgrouting SCHEMA gis CASCADE; CREATE ROLE {name} LOGIN")
    remedy = f"GRANT USAGE ON SCHEMA gis TO {name}"
    with pytest.raises(pgeco.SetupError, match=remedy):
        pgeco.connect(make_conninfo(url, user=name))
    assert remedy in pgeco.doctor(make_conninfo(url, user=name))[-1].detail
    sql.execute(f"DROP ROLE {name}")


def test_a_servers_time_limit_is_named_with_its_remedy(db, load):
    network = load(TOWN)
    limited_url = make_conninfo(db.url, options="-c statement_timeout=1500")
    with pgeco.connect(limited_url) as limited, psycopg.connect(db.url) as blocker:
        blocker.execute(f"LOCK pgeco_{network.name}.arcs")
        with pytest.raises(pgeco.SetupError, match="statement_timeout=0"):
            limited.network(network.name).route(*TRIP)


def test_an_export_that_runs_out_of_room_keeps_the_old_file(load, tmp_path):
    network, target = load(TOWN), tmp_path / "town.gpkg"
    network.export(target)
    before = target.read_bytes()
    done = subprocess.run(
        [sys.executable, "-B", "-m", "pgeco", "export", network.name, "-o", target],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000)),
        capture_output=True,
        text=True,
    )
    assert "free space" in done.stderr
    assert "Traceback" not in done.stderr
    assert (list(tmp_path.iterdir()), target.read_bytes()) == ([target], before)


def test_endless_brackets_are_refused(tmp_path):
    (tmp_path / "truck.toml").write_text("name = " + "[" * 100_000)
    with pytest.raises(pgeco.InputError, match="nested too deeply"):
        read_toml(tmp_path / "truck.toml")


def test_a_decimal_comma_is_read_in_options(cli, load):
    command = ["route", load(TOWN).name, "--from", TRIP[0], "--to", TRIP[1], "--json", "--hourly-cost", "40"]
    with_commas = cli(*command, "--payload", "18,5t", "--fuel-price", "1,6").stdout
    assert with_commas == cli(*command, "--payload", "18.5t", "--fuel-price", "1.6").stdout
    assert "1,600" in cli(*command, "--fuel-price", "1,600", fails=True).stderr


def test_a_cached_download_serves_while_its_server_is_down(tmp_path, caplog):
    with serving({"/town.osm": b"roads"}) as server:
        download(f"{server.url}/town.osm", tmp_path / "cached")
        server.failure = 503
        download(f"{server.url}/town.osm", tmp_path / "cached")
        with pytest.raises(pgeco.InputError, match="503"):
            download(f"{server.url}/town.osm", tmp_path / "new")
    assert (tmp_path / "cached").read_bytes() == b"roads"
    assert "earlier download is used" in caplog.text
