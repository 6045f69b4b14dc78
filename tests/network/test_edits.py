"""`pgeco edit`: corrections, new roads and zones, and what they leave as it was."""

import itertools
import json

import numpy as np
import pandas as pd
import psycopg
import pyogrio
import pytest
import shapely

import pgeco
from pgeco import InputError
from tests.support.drawing import box, dot, layer, line, polygon
from tests.support.maps import Map, hilly_grid, point, ways_of


def ladder():
    """Ways 1 and 2 run along the south and the north, and 3 to 5 are the rungs. There are signals before b."""
    town = Map(a=(0, 0), s=(480, 0), b=(500, 0), c=(1000, 0), d=(0, 400), e=(500, 400), f=(1000, 400))
    town.way("asbc", maxspeed=50, name="South Road").way("def", maxspeed=50, maxweight=30)
    town.way("ad").way("be", highway="living_street").way("cf").tag("s", highway="traffic_signals")
    return town.ground(lambda x, y: 100 + 6 * np.sin(x / 90) + 5 * np.cos(y / 70))


@pytest.fixture(scope="module")
def base(load):
    return load(ladder(), raster={"margin_m": 400})


def length_m(arcs):
    """One way along these two-way roads, on the level."""
    return (arcs.length_m / np.hypot(1, arcs.grade))[arcs.copy_of.isna()].sum() / 2


def test_a_scheme_is_drawn_listed_and_undone(cli, db, base, name, tmp_path):
    file = tmp_path / "scheme.gpkg"
    layer((line((210, 12), (250, 200), (210, 390)), {"highway": "primary", "name": "Link"})).to_crs(32632).to_file(file)
    layer((box(700, -50, 900, 50), {"MAXSPEED": 30.0, "name": "Zone"})).to_crs(3857).to_file(file, layer="zone")
    layer((dot(505, 10), {"remove": "highway"})).to_file(file, layer="lights")
    layer((None, {"osm_way_id": 2, "remove": "maxweight"})).to_file(file, layer="limits")
    fingerprint = base.describe()["fingerprint"]
    printed = cli("edit", base.name, file, "--as", name).stdout
    assert "joins, across 12.0 m, way 1 (South Road)" in printed
    assert base.describe()["fingerprint"] == fingerprint
    assert base.edits().empty

    scheme = db.network(name)
    arcs = scheme.arcs()
    assert ways_of(scheme, scheme.route(point(150, 0), point(150, 400), path="fastest"))[1] == -900_000_001
    assert length_m(arcs[(arcs.vmax_kmh == 30) & (arcs.name == "South Road")]) == pytest.approx(200, abs=0.5)
    assert arcs.maxweight_kg.isna().all()
    trip = {"origin": point(0, 0), "destination": point(650, 0), "path": "fastest"}
    assert scheme.route(**trip).time_s < base.route(**trip).time_s - 3
    assert [row["fits"] for row in json.loads(cli("edit", name, "--list", "--json").stdout)] == [True] * 4

    assert "already a road" in cli("edit", name, file, fails=True).stderr
    assert "already a network" in cli("edit", base.name, file, "--as", name, fails=True).stderr
    assert "edits from 'scheme.gpkg" in cli("drop", name, fails=True).stderr
    assert "no edit 7" in cli("edit", name, "--undo", 7, fails=True).stderr
    assert "no edit 0" in cli("edit", name, "--undo", 0, fails=True).stderr
    cli("edit", name, "--undo")
    assert scheme.describe()["fingerprint"] == fingerprint
    cli("drop", name)


def test_a_copy_has_the_traffic_and_the_columns_and_says_when_it_is_out_of_date(load, sql, name):
    def speeds(way, kmh):
        return pd.DataFrame({"osm_way_id": [way], "speed_kmh": [kmh]})

    def compared(**settings):
        totals = town.flows(trip, against=name, **settings).totals
        return totals["against"]["change"]["time_s"], " ".join(totals["warnings"])

    town = load(ladder(), raster={"margin_m": 400})
    trip = pd.DataFrame({"from": [str(point(20, 0))], "to": [str(point(980, 0))]})
    town.load_traffic(speeds(1, 30), name="rush")
    columns = town.add_costs(trucks=["rigid12"], payloads=["4t"], traffic="rush", driving="real")
    spur = layer((line((210, 0), (210, 150)), {"highway": "service"}))
    scheme = town.edit(spur, name=name)
    assert compared(traffic="rush") == (pytest.approx(0, abs=0.5), "")
    assert sql.execute(f"SELECT max({columns[0]}) FROM pgeco_{name}.real_costs").fetchone()[0] > 0

    town.load_traffic(speeds(1, 25), name="rush", replace=True)
    assert f"The traffic set rush of {town.name} has changed" in compared(traffic="rush")[1]
    assert not compared()[1]
    sql.execute(f"UPDATE pgeco_{town.name}.arcs SET vmax_kmh = 45 WHERE osm_way_id = 1")
    assert f"The network {town.name} has changed" in compared()[1]
    town.edit(layer((None, {"osm_way_id": 1, "maxspeed": 40})))
    assert f"The network {town.name} has changed" in compared()[1]

    town.load_traffic(speeds(1, 30), name="modelled")
    scheme.load_traffic(speeds(1, 20), name="modelled")
    town.edit(spur, name=name, replace=True)
    assert compared(traffic="rush") == (pytest.approx(0, abs=0.5), "")
    assert compared(traffic="modelled")[0] > 30


@pytest.mark.parametrize("kind", ['"type": "Featrue",', '"type": "feature",', ""])
def test_a_feature_that_gdal_would_skip_is_refused(base, tmp_path, kind):
    text = layer(*[(box(x, -50, x + 99, 50), {"maxspeed": 30}) for x in (100, 700)]).to_json()
    (file := tmp_path / "zones.geojson").write_text(kind.join(text.rsplit('"type": "Feature",', 1)))
    with pytest.raises(InputError, match=r"feature 2 has .*type"):
        base.edit(file)


def varied(random):
    choices = [{}, {"maxspeed": 20}, {"maxspeed:hgv": 60}, {"maxspeed:forward": 70}, {"maxspeed": "none"}]
    choices += [{"maxspeed:hgv:conditional": "80 @ (00:00-24:00)"}, {"highway": "living_street", "maxspeed": ""}]
    return choices[random.integers(len(choices))]


@pytest.mark.parametrize("seed", range(2))
def test_a_30_zone_never_makes_a_fastest_trip_quicker(load, name, seed):
    random = np.random.default_rng(seed)
    network = load(hilly_grid(seed, size=5, relief_m=25, tags=varied), raster={"cell_m": 30}, country="IT")
    zone = shapely.convex_hull(shapely.multipoints([dot(*random.uniform(0, 1000, 2)) for _ in range(12)]))
    zoned = network.edit(layer((zone, {"maxspeed": 30})), name=name)

    arcs = zoned.arcs()
    assert arcs[arcs.within(zone)].vmax_kmh.max() == 30
    ends = [point(*random.uniform(0, 1000, 2)) for _ in range(10)]
    for settings in ({"driving": "real", "speed": "limit"}, {"driving": "steady", "speed": "limit"}):
        if settings["driving"] == "steady":  # Its trips start at vertices, and the zone's edge adds some.
            ends = [f"{each.y},{each.x}" for each in network.vertices().geometry.sample(10, random_state=seed)]
        before, after = (
            np.array([each.route(a, b, path="fastest", **settings).time_s for a, b in itertools.pairwise(ends)])
            for each in (network, zoned)
        )
        # Where an arc is cut, a drive takes its steps a little differently.
        assert (after >= before * (0.998 if settings["driving"] == "real" else 0.99999)).all()
        assert (after > before + 1).any()


def test_a_zone_only_tightens_unless_it_removes(base, name):
    everywhere = box(-100, -100, 1100, 500)
    zoned = base.edit(layer((everywhere, {"maxspeed": 30, "maxweight": 35, "hgv": "destination"})), name=name)
    by_way = zoned.arcs().groupby("osm_way_id")
    assert by_way.vmax_kmh.max().tolist() == [30, 30, 30, 10, 30]
    assert by_way.maxweight_kg.max().tolist() == [35_000, 30_000, 35_000, 35_000, 35_000]
    assert zoned.arcs().destination_only.all()

    zoned.edit(layer((everywhere, {"maxweight": 44, "remove": "maxweight"}), (None, {"osm_way_id": 1, "maxspeed": 50})))
    by_way = zoned.arcs().groupby("osm_way_id")
    assert by_way.vmax_kmh.max().tolist() == [50, 30, 30, 10, 30]
    assert set(by_way.maxweight_kg.min()) == {44_000}


def test_roads_that_are_not_touched_keep_their_heights_and_prices(load, sql, name):
    town = hilly_grid(seed=5, size=4, relief_m=20)
    town.nodes["post"] = tuple(np.mean([town.nodes[2, 0], town.nodes[3, 1]], axis=0))
    town.way([(2, 0), "post", (3, 1)]).tag("post", barrier="bollard")
    network = load(town, raster={"cell_m": 30})
    across = (
        np.mean([town.nodes[0, 0], town.nodes[0, 1]], axis=0),
        np.mean([town.nodes[1, 0], town.nodes[1, 1]], axis=0),
    )
    scheme = layer(
        (line(*across), {"highway": "tertiary"}),
        (box(400, 400, 620, 640), {"maxweight": 60}),
        (None, {"osm_way_id": 20, "access": "no"}),
        (None, {"osm_way_id": 7, "tunnel": "yes"}),
    )
    edited = network.edit(scheme, name=name)

    def places(each):
        vertices = each.vertices()
        return vertices.elevation_m.groupby([vertices.geometry.x.round(8), vertices.geometry.y.round(8)]).first()

    was = network.arcs()
    was = was[~was.osm_way_id.isin([7, 20])]
    kept = shapely.get_coordinates(shapely.get_point(was.geometry.to_numpy(), 0)).round(8)
    kept = pd.MultiIndex.from_arrays(kept.T)
    assert places(edited)[kept].tolist() == places(network)[kept].tolist()
    assert np.ptp(edited.arcs().query("osm_way_id == 7").grade.abs()) < 1e-4

    query = """SELECT sum(co2_hdd_60_dynamic) FROM pgeco_{0}.costs JOIN pgeco_{0}.arcs USING (id)
               WHERE osm_way_id > 0 AND osm_way_id NOT IN (7, 20) GROUP BY osm_way_id ORDER BY osm_way_id"""
    before, after = (np.ravel(sql.execute(query.format(each.name)).fetchall()) for each in (network, edited))
    assert after == pytest.approx(before, rel=1e-5)


def test_z_gives_a_new_roads_heights_and_it_crosses_without_joining(base, name):
    ground_m = ladder().height_m
    corners = [(0, 200, ground_m(0, 200)), (400, 200, 120), (600, 200, 120), (1000, 200, ground_m(1000, 200))]
    edited = base.edit(layer((line(*corners), {"highway": "primary", "bridge": True})), name=name)
    assert edited.vertices().elevation_m.max() == pytest.approx(120, abs=0.1)
    crossing = edited.road_notes().query("kind == 'crosses'")
    assert crossing.words.tolist() == ["crosses, and does not join, way 4"]
    assert crossing.geometry.iloc[0].distance(dot(500, 200)) < 1e-6


def test_new_roads_join_each_other_and_a_short_spur_stays(base, name):
    parts = shapely.MultiLineString([line((1200, 0), (1200, 200)), line((1200, 200), (1200, 400), (1010, 400))])
    features = [
        parts,
        line((1195, 5), (1000, 0)),
        line((200, 1), (200, -15)),
        line(
            (1190, 100),
            (
                1100,
                100,
            ),
        ),
    ]
    edited = base.edit(layer(*((shape, {"highway": "residential"}) for shape in features)), name=name)
    new_m = edited.arcs().query("osm_way_id < 0").groupby("osm_way_id").apply(length_m)
    assert new_m[::-1].tolist() == pytest.approx([600, 200, 15, 100], abs=6)
    assert ways_of(edited, edited.route(point(1100, 0), point(1200, 300), path="shortest")) == [-900000002, -900000001]


@pytest.mark.parametrize(
    ("shape", "fields", "words"),
    [
        (line((100, 100), (300, 300)), {"highway": "primary"}, "joins nothing"),
        (line((100, 0), (100, 300)), {"highway": "primary", "oneway": "yes"}, "and back"),
        (line((100, 0), (100, -900)), {"highway": "primary"}, "beyond the network's heights"),
        (line((100, 0), (100, 400)), {"highway": "primray"}, "Did you mean 'primary'"),
        (line((100, 0), (100, 400)), {"maxspeed": 30}, "has no highway"),
        (line((100, 0), (100, 0)), {"highway": "primary"}, "no length"),
        (line((100, 0, 100), (100, 390, 0), (100, 400, 100)), {"highway": "primary"}, "its Z goes"),
        (line((100, 0, 330), (100, 400, 330)), {"highway": "primary"}, "its Z is"),
        (polygon((0, 0), (500, 400), (500, 0), (0, 400)), {"maxspeed": 30}, "not valid"),
        (box(100, 100, 300, 300), {"maxspeed": 30}, "no road inside"),
        (box(0, 0, 600, 300), {"maxspeed": "slow"}, "'slow'"),
        (box(0, 0, 600, 300), {"hgv:conditional": "no @ nights"}, "cannot be read"),
        (box(0, 0, 600, 300), {"speed": 30}, "sets no tag"),
        (dot(250, 200), {"highway": "traffic_signals"}, "no junction"),
        (dot(500, 0), {"maxspeed": 30}, "not of nodes"),
        (None, {"osm_way_id": 99, "oneway": "yes"}, "no road with the osm_way_id 99"),
        (None, {"osm_way_id": 1, "oneway": "maybe"}, "'maybe'"),
        (None, {"osm_way_id": 1, "tunnel": "nope"}, "'nope'"),
        (None, {"osm_way_id": 1, "remove": "weight"}, "'weight'"),
        (None, {"osm_node_id": 99, "barrier": "gate"}, "osm_node_id 99"),
        (None, {"maxspeed": 30}, "empty or damaged"),
    ],
)
def test_a_bad_feature_is_named_and_nothing_changes(base, shape, fields, words):
    before = base.describe()
    with pytest.raises(InputError, match=rf"feature 2 \('Bad'\): .*{words}"):
        base.edit(layer((None, {"osm_way_id": 3, "toll": "yes"}), (shape, fields | {"name": "Bad"})))
    assert base.describe() == before
    assert base.edits().empty


def test_a_polygon_that_crosses_itself_is_refused_in_any_projection(base):
    bow_tie = layer((polygon((0, 0), (900, 400), (900, 0), (0, 400)), {"maxspeed": 30}))
    with pytest.raises(InputError, match="not valid"):
        base.edit(bow_tie.to_crs(32632))


def test_edits_outlive_a_new_import_and_one_that_no_longer_fits_waits(cli, db, sql, name, tmp_path):
    def import_again(town):
        return cli("import", name, "--osm", town.write(tmp_path)["osm"], "--replace")

    network = db.import_network(name, **ladder().write(tmp_path))
    network.edit(layer((None, {"osm_way_id": 5, "maxheight": 3.5}), (None, {"osm_node_id": 6, "maxwidth": 2})))
    network.edit(layer((line((250, 0), (250, 400)), {"highway": "primary"}), (box(-9, 50, 9, 90), {"maxspeed": 15})))
    fingerprint = network.describe()["fingerprint"]

    other = ladder()
    other.ways[4] = (["a", "e"], {"highway": "tertiary"})
    other.way("cf")
    sql.execute(f"UPDATE pgeco_{name}.arcs SET toll = true")
    result = import_again(other)
    assert "Edit 1 no longer fits" in result.stderr
    assert "changed by hand" in result.stderr
    assert "DOES NOT FIT: way 5 now lies elsewhere" in cli("edit", name, "--list").stdout
    assert network.edits().fits.tolist() == [False, True, True, True]
    arcs = network.arcs()
    assert arcs.maxheight_m.isna().all()
    assert {15} < set(arcs.vmax_kmh)
    assert -900_000_003 in arcs.osm_way_id.tolist()
    assert "unfit" in network.road_notes().kind.tolist()

    import_again(ladder())
    assert network.describe()["fingerprint"] == fingerprint
    network.edit(layer((None, {"osm_way_id": 3, "toll": True})), replace=True)
    assert network.edits().tags.tolist() == [{"toll": "yes"}]


def test_an_export_has_the_edits_as_the_network_has_them(load, sql, tmp_path):
    south_m = -8_900_000
    town = Map(a=(0, south_m), b=(500, south_m), c=(500, south_m + 300)).way("ab").way("bc")
    network = load(town, raster={"margin_m": 100})
    closure = box(-50, south_m - 50, 200, south_m + 50), {"hgv:conditional": "no @ winter"}
    network.edit(layer(closure, (line((0, south_m), (500, south_m + 300)), {"highway": "primary"})))
    sql.execute(f"SET LOCAL pgeco.rebuilding = on; UPDATE pgeco_{network.name}.edits SET fits = kind <> 'road'")
    network.export(tmp_path / "out.gpkg")
    roads = pyogrio.read_dataframe(tmp_path / "out.gpkg", layer="roads")
    assert roads.osm_way_id.min() > 0
    assert "no @ May-Oct" in roads.other_tags[0]


def test_a_closure_tells_what_it_cuts_off(load, caplog):
    town = ladder()
    town.nodes |= {"g": (1300, 0), "h": (1600, 0)}
    network = load(town.way("cg").way("gh", name="Quay").way("ce", maxspeed__forward=70), rules="road")
    network.edit(layer((None, {"osm_way_id": 6, "hgv": "no"}), (None, {"osm_way_id": 8, "maxspeed": 30})))
    assert network.road_notes().query("kind == 'left_out'").name.tolist() == ["Quay"]
    assert "leaves maxspeed:forward=70" in network.edits().outcome[1]


def test_the_papers_rules_take_a_new_road(load):
    network = load(ladder(), rules="paper")
    network.edit(layer((line((250, 0), (250, 400)), {"highway": "primary", "oneway": -1, "maxspeed": 30})))
    assert len(network.arcs().query("osm_way_id < 0")) == 1
    assert "under the paper's rules, maxspeed has no effect" in network.edits().outcome[0]


def test_edits_and_their_guard_outlive_a_backup(empty_database, tmp_path):
    with pgeco.connect(empty_database()) as first:
        network = first.import_network("town", **ladder().write(tmp_path))
        fingerprint = network.describe()["fingerprint"]
        network.edit(layer((line((250, 0, 102), (250, 400, 106)), {"highway": "primary"})))
    url = empty_database()
    pgeco.backup(tmp_path / "backup", url=first.url)
    pgeco.restore(tmp_path / "backup", url=url)
    with psycopg.connect(url) as analyst, pytest.raises(psycopg.Error, match="pgeco edit"):
        analyst.execute("DELETE FROM pgeco_town.edits")
    with pgeco.connect(url) as second:
        network = second.network("town")
        assert network.edits().geometry[0].has_z
        network.undo_edit()
        assert network.describe()["fingerprint"] == fingerprint


def test_a_restriction_holds_on_a_way_that_is_cut(load):
    town = ladder().restrict(1, "c", 5, restriction="no_left_turn")
    network = load(town)
    network.edit(layer((box(700, -50, 1100, 150), {"maxspeed": 20, "surface": "gravel"})))
    assert ways_of(network, network.route(point(900, 0), point(1000, 100), path="shortest", payload="0t"))[:2] != [1, 5]
    assert network.describe()["summary"]["kept"]["turn_restrictions"] == 1
