import gzip
import zipfile

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
from rasterio.transform import from_origin

from pgeco import InputError
from pgeco.files import srtm
from pgeco.files.raster_folders import find_rasters
from pgeco.files.rasters import Terrain
from pgeco.network.terrain.ground import bare_ground
from tests.support.maps import write_raster
from tests.support.web import hgt, serving

RANDOM = np.random.default_rng(1)


def sample(folder, lon, lat, dem_unit=None, **options):
    lon, lat = np.array(lon, float), np.array(lat, float)
    (scratch := folder.parent / f"scratch-{RANDOM.integers(1e9)}").mkdir()
    return Terrain.open(find_rasters([folder]), lon, lat, scratch, dem_unit).sample(lon, lat, **options).height_m


@pytest.mark.parametrize("options", [{}, {"nearest": True}, {"prepare": lambda *window: bare_ground(*window, 1)}])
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


def level(path, value, west=7, **band):
    """A degree of level ground. `band` may set its units, scales and offsets."""
    with rasterio.open(write_raster(path, np.full((10, 10), value), from_origin(west, 46, 0.1, 0.1)), "r+") as raster:
        for key, setting in band.items():
            setattr(raster, key, [setting])
    return path


def vrt(path, *members, band=""):
    """A row of rasters that `level` made, from the west."""
    size = 'yOff="0" xSize="10" ySize="10"'
    sources = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="1">{member}</SourceFilename><SourceBand>1</SourceBand>'
        f'<SrcRect xOff="0" {size}/><DstRect xOff="{10 * at}" {size}/></SimpleSource>'
        for at, member in enumerate(members)
    )
    path.write_text(
        f'<VRTDataset rasterXSize="{10 * len(members)}" rasterYSize="10"><SRS>EPSG:4326</SRS>'
        "<GeoTransform>7, 0.1, 0, 46, 0, -0.1</GeoTransform>"
        f'<VRTRasterBand dataType="Float32" band="1" {band}>{sources}</VRTRasterBand></VRTDataset>'
    )
    return path


@pytest.mark.parametrize(
    ("band", "dem_unit", "height_m"),
    [
        ({"units": "dm"}, None, 100),
        ({"units": "Decimetres"}, "dm", 100),
        ({"units": "centimeter"}, None, 10),
        ({"units": "mm"}, None, 1),
        ({"units": "m a.s.l."}, None, 1000),
        ({"units": "ftUS"}, "ft", 304.8006),
        ({"units": "elevation"}, "ft", 304.8),
        ({}, "cm", 10),
        ({"scales": 0.1, "offsets": -20}, None, 80),
        ({"scales": 0.5, "offsets": 500, "units": "ft"}, None, 304.8),
    ],
)
def test_units_scales_and_offsets_give_metres_also_through_a_vrt(tmp_path, band, dem_unit, height_m):
    for path in (level(tmp_path / "a.tif", 1000, **band), vrt(tmp_path / "a.vrt", "a.tif")):
        assert sample(path, [7.5], [45.5], dem_unit) == pytest.approx([height_m], rel=1e-6)


def test_a_unit_that_is_unknown_or_contradicted_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"a\.tif says .* 'ft', but --dem-unit is m"):
        sample(level(tmp_path / "a.tif", 100, units="ft"), [7.5], [45.5], "m")
    with pytest.raises(InputError, match=r"'degree'.*add --dem-unit"):
        sample(level(tmp_path / "b.tif", 30, units="degree"), [7.5], [45.5])
    (tmp_path / "N45E007.hgt").write_bytes(hgt(45, 7))
    with pytest.raises(InputError, match="SRTM tiles are in metres"):
        sample(tmp_path / "N45E007.hgt", [7.5], [45.5], "ft")


def test_a_given_unit_leaves_srtm_tiles_in_metres(tmp_path):
    (tmp_path / "N45E007.hgt").write_bytes(hgt(45, 7))
    level(tmp_path / "east.tif", 1000, west=8)
    assert sample(tmp_path, [7.5, 8.5], [45.5] * 2, "dm") == pytest.approx([3200, 100])


@pytest.mark.parametrize(("driver", "name"), [("AAIGrid", "a.asc"), ("AAIGrid", "a.txt"), ("VRT", "a.vrt")])
def test_other_formats_give_the_heights_of_the_geotiff(tmp_path, driver, name):
    x, y = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform(7.5, 45.5)
    cells = np.where(RANDOM.random((60, 60)) < 0.1, -1, RANDOM.uniform(100, 130, (60, 60)))
    tiff = write_raster(tmp_path / "a.tif", cells, from_origin(x - 300, y + 300, 10, 10), 32632, nodata=-1)
    rasterio.shutil.copy(tiff, tmp_path / name, driver=driver)
    lon, lat = RANDOM.uniform(-0.002, 0.002, (2, 200)) + np.array([[7.5], [45.5]])
    assert sample(tmp_path / name, lon, lat) == pytest.approx(sample(tiff, lon, lat), nan_ok=True)


def test_a_folder_gives_its_ascii_grids_and_no_other_text(tmp_path):
    (folder := tmp_path / "grids").mkdir()
    rasterio.shutil.copy(level(tmp_path / "a.tif", 70), folder / "a.asc", driver="AAIGrid")
    (folder / "signature.asc").write_text("-----BEGIN PGP SIGNATURE-----")
    assert sample(folder, [7.5], [45.5]) == pytest.approx([70])


@pytest.mark.parametrize(
    ("heights", "others"),
    [
        ("DEM/Copernicus_DSM_10_N45_00_E007_00_DEM.tif", "AUXFILES/Copernicus_DSM_10_N45_00_E007_00_HEM.tif"),
        ("ALPSMLC30_N045E007_DSM.tif", "ALPSMLC30_N045E007_MSK.tif ALPSMLC30_N045E007_STK.tif"),
        ("ASTGTMV003_N45E007_dem.tif", "ASTGTMV003_N45E007_num.tif"),
        ("15_40_10m_v4.1_dem.tif", "15_40_10m_v4.1_count.tif 15_40_10m_v4.1_datamask.tif"),
        ("north_slope_dem.tif", "dem_hillshade_10m.tif Slope.TIF"),
        ("DTM/dtm_4507.tif", "DSM/dsm_4507.tif"),
        ("dgm1_32_360_5040.tif", "dom1_32_360_5040.tif"),
    ],
)
def test_a_folder_as_downloaded_gives_only_its_heights(tmp_path, caplog, heights, others):
    caplog.set_level("INFO", "pgeco")
    for name in (heights, *others.split()):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        level(tmp_path / name, 100)
    assert find_rasters([tmp_path]) == [tmp_path / heights]
    assert all(name.rpartition("/")[2] in caplog.text for name in others.split())


def test_a_folder_s_pictures_are_left_out_and_a_mask_is_read_only_by_its_own_name(tmp_path, caplog):
    mask = level(tmp_path / "tile_WBM.tif", 1)
    with pytest.raises(InputError, match=r"only masks.*tile_WBM\.tif"):
        find_rasters([tmp_path])
    assert find_rasters([mask]) == [mask]
    assert "named like a mask" in caplog.text
    for name, count, dtype in (("cover.tif", 1, "uint8"), ("photo.tif", 3, "uint16")):
        rasterio.open(tmp_path / name, "w", None, 5, 5, count, 4326, from_origin(7, 46, 0.2, 0.2), dtype).close()
    heights = level(tmp_path / "tile.tif", 100)
    assert find_rasters([tmp_path]) == [heights]


def test_a_vrt_joins_its_rasters_unless_their_units_differ(tmp_path):
    level(tmp_path / "a.tif", 100)
    level(tmp_path / "b.tif", 200, west=8)
    mosaic = vrt(tmp_path / "both.vrt", "a.tif", "b.tif")
    assert sample(mosaic, [7.5, 8.5], [45.5] * 2) == pytest.approx([100, 200])
    level(tmp_path / "b.tif", 200, west=8, units="ft")
    with pytest.raises(InputError, match="differ in unit"):
        sample(mosaic, [7.5], [45.5])


def test_a_vrt_never_makes_a_request(tmp_path):
    with serving({"/a.tif": level(tmp_path / "a.tif", 100).read_bytes()}) as server:
        url = f"{server.url}/a.tif"
        vrt(tmp_path / "inner.vrt", url)
        lower_case = vrt(tmp_path / "lower.vrt", url)
        lower_case.write_text(lower_case.read_text().replace("SourceFilename", "sourcefilename"))
        remote_crs = vrt(tmp_path / "crs.vrt", "a.tif")
        remote_crs.write_text(remote_crs.read_text().replace("EPSG:4326", url))
        for path, words in [
            (vrt(tmp_path / "plain.vrt", url), "only local files"),
            (vrt(tmp_path / "curl.vrt", f"/vsicurl/{url}"), "only local files"),
            (vrt(tmp_path / "outer.vrt", "inner.vrt"), "another VRT"),
            (lower_case, "only a plain mosaic"),
            (remote_crs, "never fetched"),
        ]:
            with pytest.raises(InputError, match=words):
                sample(path, [7.5], [45.5])
    assert server.seen == []


@pytest.mark.parametrize("seed", range(5))
def test_padding_is_no_height_and_does_not_drag_down_the_ground(tmp_path, seed):
    random, step = np.random.default_rng(seed), 1e-4
    row, column = np.mgrid[:60, :2600]
    edge, lean, height_m = random.uniform([50, -0.5, 6], [1100, 0.5, 500])
    cells = np.where(column < edge + lean * row, height_m, 0)
    path = write_raster(tmp_path / "a.tif", cells, from_origin(7, 46, step, step))
    row, column = random.uniform(0, [[60], [2600]], (2, 5000))
    expected_m = np.where(cells[row.astype(int), column.astype(int)] == 0, np.nan, height_m)
    assert sample(path, 7 + step * column, 46 - step * row) == pytest.approx(expected_m, nan_ok=True)


def test_the_padding_of_one_tile_does_not_hide_the_next(tmp_path):
    west = np.tile(np.arange(20) < 10, (10, 1))
    write_raster(tmp_path / "a.tif", 100 * west, from_origin(7, 46, 0.1, 0.1))
    write_raster(tmp_path / "b.tif", 200 * ~west, from_origin(7, 46, 0.1, 0.1))
    assert sample(tmp_path, [7.5, 8.5], [45.5] * 2) == pytest.approx([100, 200])


def ascii_grid(path, prj=True, cut_bytes=0):
    rasterio.shutil.copy(level(path.with_suffix(".tif"), 100), path, driver="AAIGrid")
    path.write_bytes(path.read_bytes()[: -cut_bytes or None])
    if not prj:
        path.with_suffix(".prj").unlink()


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
        ("text.tif", lambda path: path.write_text("7.5 45.5 100"), "not a GeoTIFF"),
        ("bare.asc", lambda path: ascii_grid(path, prj=False), "Put its bare.prj beside it"),
        ("cut.asc", lambda path: ascii_grid(path, cut_bytes=60), "cut short"),
        ("empty.vrt", lambda path: path.write_text("<VRTDataset/>"), "names no raster"),
        ("cut.vrt", lambda path: path.write_text("<VRTDataset><SRS"), "cut short"),
        ("moved.vrt", lambda path: vrt(path, "gone.tif"), "gone.tif, which does not exist"),
        ("sum.vrt", lambda path: vrt(path, "a.tif", band='subClass="VRTDerivedRasterBand"'), "only a plain mosaic"),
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
