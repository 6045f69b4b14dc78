"""Layers as they arrive from QGIS's browser."""

import pgeco
from pgeco.display.qgis.style_table import remove_styles
from tests.support.maps import Map

LANE = Map(a=(0, 0), b=(300, 0)).way("ab")


def styles(sql, network):
    query = "SELECT f_table_name, stylename, useasdefault FROM public.layer_styles WHERE f_table_schema = %s"
    return sorted(sql.execute(query, [f"pgeco_{network.name}"]))


def test_every_layer_arrives_typed_and_styled(qgis, with_saved, uri):
    assert with_saved.install_styles()
    layers = qgis("browse", uri=uri, schema=f"pgeco_{with_saved.name}")
    assert {name: (layer["shape"], next(iter(layer["drawn"]))) for name, layer in layers.items()} == {
        "arcs": ("LineString", "up to −8 %"),
        "emissions_tractor40": ("LineString", "up to 0.4 kg/km"),
        "emissions_hdd": ("LineString", "up to 1 kg/km"),
        "emissions_mdd": ("LineString", "up to 0.6 kg/km"),
        "emissions_ldd": ("LineString", "up to 0.4 kg/km"),
        "flows": ("LineString", ""),
        "flow_changes": ("LineString", ""),
        "saved_route_arcs": ("LineString", "up to 30 km/h"),
        "saved_routes": ("LineString", "greenest"),
        "saved_stops": ("Point", ""),
        "unmatched_traffic": ("LineString", ""),
        "vertices": ("Point", next(label for label in layers["vertices"]["drawn"] if label.endswith(" m"))),
    }
    assert layers["saved_stops"]["labels"]
    for name in ("unmatched_traffic", "flows", "flow_changes"):
        del layers[name]  # It has no rows here, and no style of its own.
    for layer in layers.values():
        assert (layer["crs"], layer["key"]) == ("EPSG:4326", ["id"])
        assert any(layer["drawn"].values()) and layer["has_tip"]
    networks = qgis("browse", uri=uri, schema="pgeco")["networks"]
    assert (networks["shape"], networks["key"]) == ("Polygon", ["name"])
    assert with_saved.name in networks["labels"]


def test_styles_that_the_user_saved_are_left_alone(qgis, db, sql, load, uri):
    network = load(LANE)
    network.install_styles()
    schema = f"pgeco_{network.name}"
    qgis("save_style", uri=f'{uri} type=LineString table="{schema}"."arcs" (geom)', name="Mine", default=True)
    # Saving over one of pgeco's changes the row's style, and may keep its description.
    sql.execute(
        "UPDATE public.layer_styles SET styleqml = '<qgis/>' WHERE f_table_schema = %s AND f_table_name = 'vertices'",
        [schema],
    )
    theirs = "SELECT s::text FROM public.layer_styles s WHERE stylename = 'Mine' OR styleqml::text = '<qgis/>'"
    before, rows = styles(sql, network), sorted(sql.execute(theirs))
    assert len(rows) == 2

    network.install_styles()
    assert styles(sql, network) == before
    assert qgis("browse", uri=uri, schema=schema)["arcs"]["renderer"] == "singleSymbol"
    with db._store.transaction() as tx:
        remove_styles(tx, network.name)
    assert styles(sql, network) == [("arcs", "Mine", True), ("vertices", "Height, m", True)]
    assert sorted(sql.execute(theirs)) == rows


def test_a_role_that_may_not_write_styles_is_only_warned(cli, town, visitor, caplog):
    with pgeco.connect(visitor) as db, db._store.transaction() as tx:
        assert not db.network(town.name).install_styles()
        remove_styles(tx, town.name)
        assert tx.value("SELECT 1") == 1
    assert "Cannot write public.layer_styles: permission denied" in caplog.text
    assert "No styles were installed" in cli("qgis", town.name, "--styles", "--db", visitor, fails=True).stderr


def test_the_table_of_an_older_qgis_is_used_as_it_is(cli, sql, town):
    town.install_styles()
    before = styles(sql, town)
    sql.execute("ALTER TABLE public.layer_styles RENAME type TO hidden")
    try:
        # As after a restore into a database of another name.
        sql.execute("UPDATE public.layer_styles SET f_table_catalog = 'old'")
        cli("qgis", town.name, "--styles")
        assert styles(sql, town) == before
        names = "SELECT DISTINCT f_table_catalog FROM public.layer_styles WHERE f_table_schema = %s"
        assert sql.execute(names, [f"pgeco_{town.name}"]).fetchall() == [("pgeco",)]
    finally:
        sql.execute("ALTER TABLE public.layer_styles RENAME hidden TO type")
        sql.execute("UPDATE public.layer_styles SET f_table_catalog = 'pgeco'")


def test_removing_the_last_networks_styles_leaves_no_row(empty_database, tmp_path):
    with pgeco.connect(empty_database()) as db:
        db.import_network("only", **LANE.write(tmp_path)).install_styles()
        with db._store.transaction() as tx:
            assert tx.value("SELECT count(DISTINCT f_table_schema) FROM public.layer_styles") == 2
            remove_styles(tx, "only")
            assert tx.value("SELECT count(*) FROM public.layer_styles") == 0
