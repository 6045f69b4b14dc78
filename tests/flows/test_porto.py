"""Three schemes in central Porto, each drawn, compared and mapped."""

import geopandas
import numpy as np
import pandas
import pytest
import shapely
from pytest import approx

from pgeco.display import palette
from tests.display.pictures import pixels
from tests.display.qgis import IS_INSTALLED, Qgis

CITY = (-8.69, 41.13, -8.57, 41.19)
CENTRE = shapely.box(-8.625, 41.150, -8.598, 41.165)
CAMPO_ALEGRE = shapely.box(-8.652, 41.150, -8.638, 41.157)
# Under the centre, between two roads that run both ways.
TUNNEL = shapely.LineString([(-8.661312, 41.150455), (-8.596843, 41.152485)])
SCHEMES = {
    "bypass": (TUNNEL, {"highway": "primary", "maxspeed": "70", "tunnel": "yes", "name": "Bypass"}),
    "zone_30": (CENTRE, {"maxspeed": "30"}),
    "weight_limit": (CAMPO_ALEGRE, {"maxweight": "18"}),
}
FOZ, BONFIM, CEDOFEITA = "41.152927,-8.669202", "41.153238,-8.597725", "41.153139,-8.621551"
INSIDE_THE_LIMIT, GAIA, PARANHOS = "41.153036,-8.645376", "41.135028,-8.645236", "41.171138,-8.597700"
ENDS = [
    (FOZ, BONFIM),
    (BONFIM, FOZ),
    (FOZ, INSIDE_THE_LIMIT),
    (GAIA, PARANHOS),
    (CEDOFEITA, BONFIM),
    (PARANHOS, CEDOFEITA),
]
TRIPS = pandas.DataFrame(ENDS, columns=["from", "to"]).assign(payload="15t", count=[40, 30, 6, 20, 15, 10])


@pytest.fixture(scope="module")
def porto(db, data):
    folder = data / "porto-city"
    yield db.import_network("central", osm=folder / "porto-city.osm.pbf", dem=folder / "srtm.tif")
    db.drop_network("central")


@pytest.fixture(scope="module")
def qgis(tmp_path_factory):
    if not IS_INSTALLED:
        pytest.skip("needs Debian's python3-qgis")
    with Qgis(tmp_path_factory.mktemp("qgis")) as running:
        yield running


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_scheme_is_drawn_compared_and_mapped(cli, db, porto, qgis, tmp_path, scheme):
    shape, tags = SCHEMES[scheme]
    geopandas.GeoDataFrame([tags], geometry=[shape], crs=4326).to_crs(3763).to_file(tmp_path / "scheme.gpkg")
    cli("edit", porto.name, tmp_path / "scheme.gpkg", "--as", scheme)
    zones = geopandas.GeoDataFrame({"name": ["Centre", "Campo Alegre"]}, geometry=[CENTRE, CAMPO_ALEGRE], crs=4326)
    flows = porto.flows(TRIPS, against=scheme, zones=zones)
    db.drop_network(scheme, force=True)

    changes, trips, in_zone = flows.changes, flows.trips, flows.zones.set_index("zone")
    assert changes.change_co2_kg.sum() == approx(flows.totals["against"]["change"]["co2_kg"])
    assert (trips.outcome == "lost").tolist() == [scheme == "weight_limit" and to == INSIDE_THE_LIMIT for _, to in ENDS]
    if scheme == "bypass":
        assert changes.change_fastest_trucks[changes.road == "Bypass"].max() >= 30
        assert flows.totals["against"]["change"]["baselines"]["fastest"]["time_s"] < 0
    elif scheme == "zone_30":
        assert (trips.against_fastest_time_s >= trips.fastest_time_s - 0.5).all()
        assert flows.totals["against"]["change"]["baselines"]["fastest"]["time_s"] > 0
    else:
        assert in_zone.fastest_length_m["Campo Alegre"] > 10_000
        assert in_zone.against_fastest_length_m["Campo Alegre"] == approx(0, abs=10)
    # Trucks are conserved: as many more enter each junction as leave it.
    ends = [changes.geometry.map(lambda line, at=at: tuple(np.round(line.coords[at], 5))) for at in (0, -1)]
    leaving, entering = (changes.change_trucks.groupby(end).sum() for end in ends)
    assert (leaving.sub(entering, fill_value=0) != 0).sum() <= 2 * len(ENDS)

    flows.to_file(tmp_path / "change.gpkg")
    qgis("add_file", path=tmp_path / "change.gpkg", names=["changes"], style="Change in CO₂, fastest paths")
    qgis("render", path=tmp_path / "map.png", box=CITY)
    for colours in (palette.MORE, palette.LESS):
        assert sum(len(pixels(tmp_path / "map.png", colour)[0]) for colour in colours) > 20
