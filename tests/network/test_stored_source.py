"""A network keeps its source, and is built again from it when the user's files are gone."""

import shutil

import numpy as np
import pandas
import pytest

from pgeco import InputError
from pgeco.network.edits.ledger import Ledger
from pgeco.network.importer import rebuild_network
from tests.support.maps import hilly_grid

SLOW = pandas.DataFrame({"osm_way_id": [1], "maxspeed": [20]})


def town():
    drawn = hilly_grid(seed=3, size=4).tag((1, 1), highway="traffic_signals")
    drawn.way([(0, 0), (3, 0), (3, 3), (0, 0)], highway="footway", name="Rua 'Ç'").zone([len(drawn.ways)], name="Z")
    return drawn.restrict(1, (1, 0), 8, restriction="no_left_turn").way([(0, 1), "missing"], name="Rua 'Ç'")


def rebuild(db, network, **options):
    rebuild_network(db._store, network._ledger(), **options)


@pytest.mark.parametrize("settings", [{"around": town().at((1, 1)), "radius_km": 0.5}, {"rules": "paper"}])
def test_a_network_is_built_again_without_its_files(db, name, tmp_path, settings):
    network = db.import_network(name, **town().write(tmp_path, margin_m=3000), **settings)
    shutil.rmtree(tmp_path)
    rebuild(db, network, into=f"{name}_again")
    first, again = network.describe(), db.network(f"{name}_again").describe()
    assert again["sources"].pop("copied_from")["name"] == name
    for key in ("fingerprint", "summary", "sources", "settings", "country", "dem_kind"):
        assert again[key] == first[key]
    assert np.ptp(network.vertices().elevation_m) > 5


def test_an_edit_changes_the_network_and_never_its_source(load):
    network = load(town())
    fingerprint = network.describe()["fingerprint"]
    assert network.edit(SLOW).arcs().query("osm_way_id == 1").vmax_kmh.max() == 20
    network.undo_edit()
    assert network.describe()["fingerprint"] == fingerprint


def test_an_edit_does_not_undo_an_import_that_overtook_it(db, load, tmp_path, monkeypatch):
    network, apply = load(town()), Ledger.apply

    def overtaken(*arguments):
        db.import_network(network.name, **hilly_grid(seed=4, size=4).write(tmp_path), replace=True)
        return apply(*arguments)

    monkeypatch.setattr(Ledger, "apply", overtaken)
    with pytest.raises(InputError, match="meanwhile"):
        network.edit(SLOW)
    assert network.arcs().query("osm_way_id == 1").vmax_kmh.max() > 20


def test_a_network_without_a_source_asks_for_a_new_import(db, sql, load):
    network = load(town())
    sql.execute(f"SET LOCAL pgeco.rebuilding = on; DELETE FROM pgeco_{network.name}.source")
    with pytest.raises(InputError, match="Import it again"):
        rebuild(db, network)


def test_an_update_uses_the_stored_heights_when_the_rasters_are_gone(db, name, tmp_path):
    files = town().write(tmp_path)
    before = db.import_network(name, **files).describe()
    files["dem"].unlink()
    after = db.import_network(name, osm=files["osm"], replace=True).describe()
    assert (after["fingerprint"], after["sources"]) == (before["fingerprint"], before["sources"])
    with pytest.raises(InputError, match=r"map\.tif, which pgeco cannot find"):
        db.import_network(name, osm=files["osm"], replace=True, dem_unit="ft")
