"""The real extracts, read in place."""

import random

import numpy as np
import psycopg
import pytest
from rasterio.transform import from_origin

import pgeco
from tests.support import oracle
from tests.support.inspector import Inspector
from tests.support.maps import write_raster


@pytest.mark.parametrize(("place", "dem"), [("portland", "ned.tif"), ("andorra", "."), ("rhein-neckar", None)])
def test_random_routes_break_no_restriction(request, db, sql, data, name, tmp_path, place, dem):
    osm = data / place / f"{place}.osm.pbf"
    hills = 150 + 30 * np.add.outer(np.sin(np.arange(400) / 3), np.cos(np.arange(400) / 4))
    dem = (
        data / place / dem if dem else write_raster(tmp_path / "made.tif", hills, from_origin(7.5, 50.5, 0.005, 0.005))
    )
    network = db.import_network(name, osm=osm, dem=dem, covered_only=place == "portland")
    inspector, draw = Inspector(osm), random.Random(1)
    arcs = {
        arc: (way, line)
        for arc, way, line in sql.execute(
            f"SELECT id, osm_way_id, ST_AsGeoJSON(geom)::json -> 'coordinates' FROM pgeco_{name}.arcs"
        )
    }
    points = [point for (point,) in sql.execute(f"SELECT geom FROM pgeco_{name}.vertices ORDER BY id")]
    checked = 0
    while checked < request.config.getoption("routes"):
        truck, share = draw.choice(list(oracle.TRUCKS)), draw.choice([0, 0.6, 1])
        # Ids that are near each other are near on the ground. Shorter trips take more side streets, and less time.
        first = draw.randrange(len(points))
        ends = points[first], points[(first + draw.randrange(len(points) if checked % 10 == 0 else 3000)) % len(points)]
        trip = [name, *ends, truck, share * oracle.TRUCKS[truck][1], draw.choice(["greenest", "shortest", "fastest"])]
        try:
            rows = sql.execute("SELECT arc_id FROM pgeco.route(%s, %s, %s, %s, %s, %s)", trip).fetchall()
        except psycopg.Error as error:
            assert error.sqlstate in ("EC004", "EC005", "EC006")
            continue
        assert list(inspector.faults([arcs[arc] for (arc,) in rows], oracle.Truck(truck, share))) == [], trip
        checked += 1

    # The inspector can fail: some arc, driven backwards, goes the wrong way.
    assert any(any(inspector.faults([(way, line[::-1])], oracle.Truck())) for way, line in arcs.values())
    db.drop_network(network.name)


def test_the_douro_bridges_stay_high_and_level(db, data, name):
    folder = data / "porto-city"
    network = db.import_network(name, osm=folder / "porto-city.osm.pbf", dem=folder / "srtm.tif")
    arcs, height_m = network.arcs(), network.vertices().set_index("id").elevation_m
    for bridge in ("Ponte da Arrábida", "Ponte Infante Dom Henrique"):
        deck = arcs[(arcs.name == bridge) & (arcs.structure == "bridge")]
        assert height_m[deck.source].between(60, 80).all()
        assert deck.grade.abs().max() < 0.03


def test_san_francisco_under_the_papers_rules_loses_what_the_reference_does(db, data, name):
    folder = data / "san-francisco"
    record = db.import_network(name, osm=folder / "san-francisco.osm.pbf", dem=folder, rules="paper").describe()
    assert record["vertex_count"] / 10_800 == pytest.approx(0.88, abs=0.01)
    assert record["summary"]["assumed"]["vertices_in_bridged_voids"] > 0


def test_bayreuth_needs_both_of_its_tiles(db, data, name):
    osm = data / "bayreuth" / "north-bayreuth.osm.gz"
    with pytest.raises(pgeco.CoverageError, match="N50E011"):
        db.import_network(name, osm=osm, dem=data / "bayreuth" / "N49E011.hgt.zip")
    arcs = db.import_network(name, osm=osm, dem=data / "bayreuth").arcs()
    across_the_seam = arcs.cx[:, 50:50]
    assert len(across_the_seam) > 4
    assert across_the_seam.grade.abs().max() < 0.12
