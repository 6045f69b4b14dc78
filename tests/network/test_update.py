"""`import --replace` and `drop` lose nothing."""

import pandas
import pytest

import pgeco
from pgeco import InputError
from tests.support.maps import Map

NODES = {"a": (0, 0), "b": (100, 0), "c": (200, 0), "d": (900, 0), "e": (400, 300), "f": (-100, 0), "g": (1000, 0)}
# Nodes get their ids in order, so every map has those that only some of them use.
NODES |= {"x": (50, 30), "y": (550, 0), "z": (550, -200)}
LIMITS = "country,urban_kmh,rural_kmh,dual_kmh,motorway_kmh\nBR,40,45,,\n"


def town(main="abcd", *more, tags=None, **moved):
    """Way 1 is the main street, 2 a detour, and 3 and 4 are dead ends."""
    drawn = Map(**NODES | moved).way(main, **{"maxspeed": 50} | (tags or {})).way("aed").way("fa")
    for nodes in more or ["dg"]:
        drawn.way(nodes, maxspeed=50)
    return drawn


def table(**speeds_kmh):
    """Speeds by node pair, as in ab=10."""
    rows = [(*map(town().node_id, pair), speed_kmh) for pair, speed_kmh in speeds_kmh.items()]
    return pandas.DataFrame(rows, columns=["from_node_id", "to_node_id", "speed_kmh"])


@pytest.fixture
def update(db, tmp_path):
    def run(network, drawn, **settings):
        db.import_network(network.name, **drawn.write(tmp_path), replace=True, **settings)
        return network.describe()["summary"]["changes"]

    return run


@pytest.fixture
def eastward(sql):
    def read(network, traffic):
        """The time in seconds to drive the main street's open arcs, and the length of its closed ones."""
        return sql.execute(
            f"""SELECT sum(3.6 * length_m / nullif(coalesce(speed_kmh, vmax_kmh), 0)),
                       coalesce(sum(length_m) FILTER (WHERE speed_kmh = 0), 0)
                FROM pgeco_{network.name}.arcs
                LEFT JOIN pgeco_{network.name}.traffic ON arc_id = id AND traffic = %s
                WHERE ST_X(ST_StartPoint(geom)) < ST_X(ST_EndPoint(geom)) AND osm_way_id NOT IN (2, 3)""",
            [traffic],
        ).fetchone()

    return read


def test_traffic_outlasts_every_redrawing_of_its_roads(load, update, eastward, sql):
    network = load(town())
    network.load_traffic(table(ab=10, bc=30, cd=20), name="rush")
    network.load_traffic(table(bc=0), name="works")
    arcs = network.arcs().query("osm_way_id == 1")
    by_arc = pandas.DataFrame({"arc_id": arcs.id, "speed_kmh": 5 + (arcs.bounds.minx - 7.5) * 3000})
    network.load_traffic(by_arc, name="learnt")
    (column,) = network.add_costs(trucks="hdd", payloads="60%", speeds="dynamic", traffic="works")
    loaded_at = network.traffic_sets().loaded_at.tolist()
    before = {name: eastward(network, name)[0] for name in ("rush", "learnt")}

    redrawn = {
        "a node moved": town(c=(200, 11)),
        "a way split": town("abc", "dg", "cd"),
        "a way split at a new node": town("abcy", "dg", "yd"),
        "a node removed and the way reversed": town("dyca"),
        "a node added": town("abcyd"),
    }
    for change, drawn in redrawn.items():
        changes = update(network, drawn)
        assert all(figures["way_count"] == 0 for figures in changes["roads"].values()), change
        assert all(figures["unmatched_km"] == 0 for figures in changes["traffic"].values()), change
        for name, time_s in before.items():
            assert eastward(network, name)[0] == pytest.approx(time_s, rel=0.01), (change, name)
        assert 0 < eastward(network, "works")[1] <= 501, change  # The closure may lie on two arcs.
        assert network.route(drawn.at("f"), drawn.at("g"), path="shortest", traffic="works").length_m > 1200
        assert sql.execute(f"SELECT min({column}) FROM pgeco_{network.name}.costs").fetchone()[0] == -1
    assert network.traffic_sets().loaded_at.tolist() == loaded_at
    with pytest.raises(InputError, match="now mean other roads"):
        network.load_traffic(by_arc, name="learnt", replace=True)


def test_speeds_stay_on_their_own_part_of_a_long_straight(load, update, sql):
    network = load(town())
    arcs = network.arcs().query("osm_way_id == 1")
    in_the_east = arcs[arcs.bounds.minx == arcs.bounds.minx.max()]
    network.load_traffic(pandas.DataFrame({"arc_id": in_the_east.id, "speed_kmh": 0}), name="works")
    update(network, town("abcyd", "dg", "yz"))
    assert network.route(town().at("f"), town().at("z"), path="shortest", traffic="works").length_m < 900
    assert network.route(town().at("z"), town().at("g"), path="shortest", traffic="works").length_m > 1500


def test_speeds_above_the_limit_and_edits_in_sql_are_kept(load, update, eastward, sql):
    network = load(town())
    network.load_traffic(table(ad=60), name="night")
    network.load_traffic(table(ab=10, bd=20), name="edited")
    sql.execute(f"UPDATE pgeco_{network.name}.traffic SET speed_kmh = 36 WHERE traffic = 'edited'")
    update(network, town(tags={"maxspeed": 70}))
    assert [eastward(network, name)[0] for name in ("night", "edited")] == pytest.approx([61.2, 97.2], abs=0.1)


def test_an_update_says_what_changed_and_keeps_speeds_until_their_road_is_back(load, cli, update, sql, tmp_path):
    network = load(town())
    network.load_traffic(table(dg=0, gd=7, ab=9), name="rush")
    network.save_route(network.route(town().at("a"), town().at("d")), "monday")
    other = town("abcd", "ez", tags={"maxspeed": 30, "maxweight": 12, "oneway": "yes", "hgv:conditional": "no @ Su"})
    files = other.write(tmp_path)
    printed = cli("import", network.name, "--osm", files["osm"], "--dem", files["dem"], "--replace").stdout
    assert printed.endswith(f"""\
  roads added: 0.52 km on 1 way (4)
  roads removed: 0.10 km on 1 way (4)
  one-way changed: 0.90 km on 1 way (1)
  speed limits changed: 0.90 km on 1 way (1)
  weight or size limits changed: 0.90 km on 1 way (1)
  access or conditions changed: 0.90 km on 1 way (1)
  traffic set rush: matched again, and covers 2.32% of the road length
    no longer fits: 0.20 km on 1 way, 1 with a closure; kept in pgeco_{network.name}.unmatched_traffic
""")
    network.load_traffic(table(bc=8), name="rush", merge=True)
    assert network.traffic_sets().unmatched_km.tolist() == pytest.approx([0.2], abs=0.001)

    assert update(network, town())["traffic"]["rush"]["unmatched_km"] == 0
    query = f"SELECT speed_kmh FROM pgeco_{network.name}.traffic JOIN pgeco_{network.name}.arcs ON id = arc_id"
    assert sorted(sql.execute(f"{query} WHERE osm_way_id = 4").fetchall()) == [(0,), (7,)]
    assert network.saved_routes().name.tolist() == ["monday"]


def test_another_place_is_refused_and_its_ids_get_no_speeds(load, update):
    network = load(town(), country="FR")
    network.load_traffic(table(ab=0), name="works")
    elsewhere = town(**{node: (x, y + 9000) for node, (x, y) in NODES.items()})
    with pytest.raises(InputError, match=r"around 45\.581,.*around 45\.501,.*--force"):
        update(network, elsewhere)
    with pytest.raises(InputError, match="--reset country"):
        update(network, elsewhere, force=True)
    works = update(network, elsewhere, force=True, reset="country")["traffic"]["works"]
    assert (works["arc_count"], works["unmatched_closed_way_count"]) == (0, 1)


def test_settings_are_kept_until_they_are_reset(db, cli, name, tmp_path):
    files = town().ground(lambda x, y: 1000 + 0 * x).write(tmp_path)
    limits = tmp_path / "limits.csv"
    limits.write_text(LIMITS)
    circle = {"around": town().at("a"), "radius_km": 0.95}
    heights = {"dem_kind": "radar", "dem_unit": "ft", "smoothing_m": 0, "covered_only": True}
    network = db.import_network(name, **files, **circle, **heights, country="BR", speed_limits=limits)
    first = network.describe()
    limits.unlink()
    command = ["import", name, "--osm", files["osm"], "--replace"]
    assert "--country BR" in cli(*command).stderr
    assert all(network.describe()[key] == first[key] for key in ("settings", "fingerprint", "country"))
    assert network.arcs().vmax_kmh.max() == 45

    assert "speed_limits" in cli(*command, "--reset", "speed-limit", fails=True).stderr
    assert "both given and reset" in cli(*command, "--reset", "country", "--country", "FR", fails=True).stderr
    resets = ("around", "country", "speed-limits", "dem-kind", "dem-unit", "smoothing-m", "covered-only")
    cli(*command, *(f"--reset={each}" for each in resets))
    assert {key for key, value in network.describe()["settings"].items() if value not in (None, {}, False)} == {
        "rules",
        "dem",
    }


def test_what_an_earlier_release_did_not_store_is_asked_for(load, db, sql, update, tmp_path):
    network = load(town())
    network.load_traffic(table(ab=9), name="rush")
    sql.execute(
        f"""UPDATE pgeco.networks SET settings = settings - 'dem' - 'speed_limit_rows' || '{{"speed_limits": "my.csv"}}'
            WHERE name = '{network.name}';
            UPDATE pgeco.traffic_sets SET stale = true WHERE network = '{network.name}';
            DELETE FROM pgeco_{network.name}.traffic;
            SET LOCAL pgeco.rebuilding = on;
            DELETE FROM pgeco_{network.name}.source"""
    )
    with pytest.raises(InputError, match=r"came from map\.tif.*--reset dem"):
        db.import_network(network.name, osm=town().write(tmp_path)["osm"], replace=True, reset="speed_limits")
    with pytest.raises(InputError, match=r"my\.csv.*--reset speed-limits"):
        update(network, town())
    update(network, town(), reset="speed_limits")
    with pytest.raises(InputError, match=r"stale.*Load it again"):
        network.route(town().at("a"), town().at("d"), traffic="rush")
    assert network.load_traffic(table(ab=9), name="rush").arc_count == 1


def test_drop_lists_saved_work_and_refuses(load, db, cli, sql):
    network = load(town())
    network.load_traffic(table(ab=9), name="rush")
    network.save_route(network.route(town().at("a"), town().at("d")), "monday")
    sql.execute(
        """INSERT INTO pgeco.saved_traces (network, name, trip, leg, truck, fixes, fingerprint)
           VALUES (%s, 'may', 'van', 1, 'hdd', 2, '')""",
        [network.name],
    )
    said = cli("drop", network.name, fails=True).stderr
    assert "saved routes 'monday'; saved traces 'may'; traffic sets 'rush'" in said and "--force" in said
    cli("drop", network.name, "--force")
    assert network.name not in db.networks().name.tolist()


def test_a_second_demo_keeps_the_users_work(empty_database, tmp_path):
    with pgeco.connect(empty_database()) as database:
        first = database.demo(tmp_path)
        demo = database.network("demo")
        demo.save_route(first.baselines["shortest"], "greenest", replace=True)
        demo.load_traffic(pandas.DataFrame({"arc_id": [1, 2], "speed_kmh": 9}), name="rush")
        assert database.demo(tmp_path).co2_kg == first.co2_kg
        assert demo.saved_routes().path.tolist() == ["shortest"]
        assert demo.traffic_sets().arc_count.tolist() == [2]
