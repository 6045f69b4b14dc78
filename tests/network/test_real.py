"""The real extracts, read in place."""

import json
import random
import re
from datetime import datetime, timedelta

import numpy as np
import psycopg
import pytest
import rasterio
from rasterio.transform import from_origin

import pgeco
from tests.support import signs
from tests.support.inspector import Inspector, is_a_road
from tests.support.maps import write_raster

# The OSM file of each place, and its raster if it has one.
PLACES = {
    "midtown": ("midtown.osm.pbf", None),
    "andorra": ("andorra-2026.osm.pbf", "N42E001.hgt.zip"),
    "portland": ("portland.osm.pbf", "ned.tif"),
    "rhein-neckar": ("rhein-neckar.osm.pbf", None),
}
TRUCKS = ("hdd", "mdd", "ldd", "tractor40", "rigid12")
_SIGNED = "hgv|max(weight|height|width|length|axle)|access|motor_vehicle|vehicle|bridge|tunnel"
_ROWS = """SELECT a.osm_way_id, ST_AsGeoJSON(r.geom, 9)::json -> 'coordinates', r.time_s
           FROM pgeco.route(%s, %s, %s, %s, %s, %s, options => %s) r JOIN pgeco_{}.arcs a ON a.id = r.arc_id
           ORDER BY r.seq"""


def made_up_hills(path, street_map):
    lon, lat = np.transpose(list(street_map.lon_lat.values()))
    columns = np.arange(np.ptp(lon) / 0.005 + 5)
    rows = np.arange(np.ptp(lat) / 0.005 + 5)
    hills_m = 150 + 30 * np.add.outer(np.sin(rows / 3), np.cos(columns / 4))
    return write_raster(path, hills_m, from_origin(lon.min() - 0.01, lat.max() + 0.01, 0.005, 0.005))


def random_ends(inspector, draw):
    """Pairs of [lon, lat] on or near roads. Most trips are short and pass a sign, since there the faults would be."""
    street_map = inspector.map
    roads = {way: tags for way, tags in street_map.way_tags.items() if is_a_road(tags)}
    nodes = sorted({link.start for way in roads for link in street_map.links[way]} & inspector.inside_nodes)
    xy_m = np.array([street_map.xy_m(node) for node in nodes])
    signed = [way for way, tags in roads.items() if any(re.match(_SIGNED, key) for key in tags)]
    at_signs = [link.start for way in signed for link in street_map.links[way][:1]]
    at_restrictions = [link.end for link in street_map.restrictions]
    centres = [[node for node in kind if node in inspector.inside_nodes] for kind in (nodes, at_signs, at_restrictions)]
    while True:
        kind = draw.choice([kind for kind in centres if kind])
        centre_m = street_map.xy_m(draw.choice(kind))
        reach_m = draw.choices([200, 600, 2000, np.inf], weights=[3, 3, 3, 1])[0]
        near_m = xy_m[np.abs(xy_m - centre_m).max(axis=1) < reach_m]
        off_m = draw.choice([0, 10, 40, 100])
        ends_m = [draw.choice(near_m) + np.array([draw.gauss(0, off_m), draw.gauss(0, off_m)]) for _ in range(2)]
        yield (ends_m / street_map.metres_per_degree).round(7).tolist()


@pytest.mark.parametrize("place", PLACES)
def test_random_routes_break_no_restriction(request, db, sql, data, name, tmp_path, place):
    if place == "rhein-neckar" and not request.config.getoption("routes"):
        pytest.skip("takes minutes; give --routes to run it")
    osm, dem = (file_name and data / place / file_name for file_name in PLACES[place])
    is_partly_covered = place == "portland"
    if is_partly_covered:
        with rasterio.open(dem) as raster:
            inspector = Inspector(osm, raster.bounds)
    else:
        inspector = Inspector(osm)
    dem = dem or made_up_hills(tmp_path / "hills.tif", inspector.map)
    network = db.import_network(name, osm=osm, dem=dem, covered_only=is_partly_covered)
    trucks = {truck: db.truck(truck) for truck in TRUCKS}

    wanted, draw = request.config.getoption("routes") or 30, random.Random(1)
    for truck in TRUCKS if wanted >= 500 else ():  # In a long run, preparing pays.
        network.prepare(truck)
    checked, refusals, faults = 0, [], []
    for ends in random_ends(inspector, draw):
        truck = trucks[draw.choice(TRUCKS)]
        payload_kg = draw.choice([0, 0.3, 0.6, 1]) * truck["capacity_kg"]
        depart = datetime(2027, 3, 8) + timedelta(minutes=draw.randrange(7 * 1440)) if draw.random() < 0.25 else None
        points = [pgeco.Point(lat=lat, lon=lon).ewkt for lon, lat in ends]
        path = draw.choice(["greenest", "shortest", "fastest"])
        options = {"depart": depart.isoformat()} if depart else {}
        trip = [*points, truck["name"], payload_kg, path, json.dumps(options)]
        try:
            rows = sql.execute(_ROWS.format(name), [name, *trip]).fetchall()
        except psycopg.Error as error:
            # Off the network, one place twice, or no route.
            assert error.sqlstate in ("EC004", "EC005", "EC006"), trip
            refusals.append(f"{trip}: {error.diag.message_primary}")
            assert len(refusals) <= 5 + wanted / 4, "\n".join(refusals)
            continue
        weights_kg = (truck["curb_weight_kg"] + load_kg for load_kg in (payload_kg, truck["capacity_kg"]))
        is_american_trailer = place in ("midtown", "portland") and truck["height_m"] == 4
        height_m = 4.11 if is_american_trailer else truck["height_m"]
        loaded = signs.Truck(*weights_kg, height_m, truck["width_m"], truck["length_m"])
        lines = [row[:2] for row in rows]
        found = set(inspector.faults(lines, loaded, ends, depart))
        if depart:  # A ban may lapse on the way. tests/trip/test_timed.py checks the minutes around that.
            arrive = depart + timedelta(seconds=sum(row[2] for row in rows))
            found &= set(inspector.faults(lines, loaded, ends, arrive))
        faults += [f"{trip}: {fault}" for fault in sorted(found)]
        checked += 1
        if found or checked % 100 == 0:  # With -s, a long run can be followed.
            print(f"{place}, route {checked}", *found, sep="\n", flush=True)
        if checked == wanted:
            break
    db.drop_network(name)
    print(f"{place}: {checked} routes, {len(faults)} faults, {len(refusals)} trips refused", *refusals, sep="\n")
    assert not faults, "\n".join(faults)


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
