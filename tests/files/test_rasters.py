import gzip
import zipfile

import numpy as np
import pyproj
import pytest
import rasterio
from rasterio.transform import from_origin

from pgeco import InputError
from pgeco.files import srtm
from pgeco.files.rasters import Terrain, find_rasters
from pgeco.network.ground import bare_ground
from tests.support.maps import write_raster
from tests.support.web import hgt

RANDOM = np.random.default_rng(1)


def sample(folder, lon, lat, **options):
    lon, lat = np.array(lon, float), np.array(lat, float)
    (scratch := folder.parent / f"scratch-{RANDOM.integers(1e9)}").mkdir()
    return Terrain(find_rasters([folder]), lon, lat, scratch).sample(lon, lat, **options).height_m


@pytest.mark.parametrize("options", [{}, {"nearest": True}, {"prepare": lambda *window: bare_ground(*window, 60)}])
def test_tiles_give_the_heights_of_the_whole_raster(tmp_path, options):
    cells, step = RANDOM.uniform(0, 30, (40, 1100)), 1 / 3600
    whole = write_raster(tmp_path / "whole.tif", cells, from_origin(7, 46, step, step))
    (tiles := tmp_path / "tiles").mkdir()
    for top in (0, 20):
        for left in (0, 550):
            corner = from_origin(7 + left * step, 46 - top * step, step, step)
            write_raster(tiles / f"{top}-{left}.TIF", cells[top : top + 20, left : left + 550], corner)
    lon, lat = 7 + step * RANDOM.uniform(0, 1100, 3000), 46 - step * RANDOM.uniform(18, 22, 3000)
    assert sample(tiles, lon, lat, **options) == pytest.approx(sample(whole, lon, lat, **options))


def test_srtm_tiles_in_any_packing_meet_at_their_seams(tmp_path):
    (tmp_path / "s34w071.hgt").write_bytes(hgt(-34, -71))
    (tmp_path / "S34W070.hgt.gz").write_bytes(gzip.compress(hgt(-34, -70)))
    with zipfile.ZipFile(tmp_path / "S33W071.SRTMGL3.hgt.zip", "w") as archive:
        archive.writestr("S33W071.hgt", hgt(-33, -71))
    (tmp_path / "N00E000.hgt").write_bytes(b"far away, so never read")
    lon, lat = np.array([-70.6, -70, -69.9999, -70.5]), np.array([-33.4, -33.5, -33.5, -33])
    assert sample(tmp_path, lon, lat) == pytest.approx(2000 + 1200 * (lon + 70) + 1200 * (lat + 33))
    assert srtm.tile_names(lon, lat) == ["S34W071", "S34W070", "S33W071"]


def test_another_crs_and_feet_are_converted_and_the_finer_raster_wins(tmp_path):
    x, y = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform(7.5, 45.5)
    slope = np.tile(np.arange(100.0), (100, 1))
    with rasterio.open(
        write_raster(tmp_path / "z.tif", slope, from_origin(x - 255, y + 500, 10, 10), 32632), "r+"
    ) as raster:
        raster.units = ["ft"]
    write_raster(tmp_path / "a.tif", np.full((10, 10), 500), from_origin(7, 46, 0.1, 0.1))
    assert sample(tmp_path, [7.5, 7.9, 9], [45.5] * 3) == pytest.approx([25 * 0.3048, 500, np.nan], nan_ok=True)


def cut_tiff(path):
    write_raster(path, RANDOM.random((300, 300)), from_origin(7, 46, 0.01, 0.01))
    path.write_bytes(path.read_bytes()[:-5000])


def huge_tiff(path):
    shape = {"width": 200_000, "height": 200_000, "count": 1, "dtype": "int16", "blockxsize": 4096, "blockysize": 4096}
    rasterio.open(
        path, "w", crs=4326, transform=from_origin(7, 46, 1e-5, 1e-5), tiled=True, sparse_ok=True, **shape
    ).close()


@pytest.mark.parametrize(
    ("name", "make", "words"),
    [
        ("cut.tif", cut_tiff, "cut short"),
        ("huge.tif", huge_tiff, "200,000 × 200,000 cells"),
        ("bare.tif", lambda path: write_raster(path, np.ones((5, 5)), from_origin(7, 46, 1, 1), None), "where it lies"),
        ("text.tif", lambda path: path.write_text("<VRTDataset/>"), "not a GeoTIFF"),
        ("N45E007.hgt", lambda path: path.write_bytes(hgt(45, 7)[:-2]), "cut short"),
        ("N45E007.hgt.gz", lambda path: path.write_bytes(gzip.compress(hgt(45, 7))[:-9]), "cut short"),
        ("N45E007.hgt.gz", lambda path: path.write_bytes(gzip.compress(bytes(40_000_000), 1)), "not an SRTM tile"),
        ("N45E007.hgt.zip", lambda path: path.write_text("<html>Log in</html>"), "cut short"),
        ("heights.hgt", lambda path: path.write_bytes(hgt(45, 7)), "south-west corner"),
        ("dem.zip", lambda path: path.write_bytes(b"PK\x03\x04"), "Unzip it"),
        ("roads.osm", lambda path: path.write_text('<osm version="0.6"/>'), "Give it to --osm"),
        ("missing.tif", lambda path: None, "does not exist"),
    ],
)
def test_a_bad_raster_is_refused_by_name(tmp_path, name, make, words):
    make(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}.*{words}"):
        sample(tmp_path / name, [7.5], [45.5])
