"""The roads' heights, on ground whose true shape is known."""

import numpy as np
import pytest
import rasterio
from scipy import ndimage

import pgeco
from pgeco.files.rasters import Terrain
from pgeco.network.terrain import raster_kind
from tests.support.maps import LON, METRES_PER_LON, Map


def profile(network):
    vertices = network.vertices()
    return vertices.assign(x_m=(vertices.geometry.x - LON) * METRES_PER_LON).sort_values("x_m")


def street(length_m=3000):
    return Map(a=(0, 0), b=(length_m, 0)).way("ab")


@pytest.mark.parametrize(("tags", "relief_m"), [({"tunnel": "yes"}, 300), ({"bridge": "viaduct"}, -60)])
@pytest.mark.parametrize("cell_m", [10, 30, 90])
def test_a_structure_of_several_ways_runs_straight_between_its_ends(load, tags, relief_m, cell_m):
    town = Map(a=(0, 0), b=(1000, 0), m=(1400, 0), c=(2000, 0), d=(3000, 0), r=(1400, 500), s=(1400, 1200))
    town.way("ab").way("bm", **tags).way("mc", **tags).way("cd").way("mr", **tags).way("rs")
    # The relief reaches a little past the end nodes, so these sample the river bed or the mountain.
    town.ground(lambda x, y: 100 + 0.02 * x + relief_m * (abs(x - 1500) < 500 + cell_m / 2) * (y < 500))
    vertices = profile(load(town, raster={"cell_m": cell_m, "margin_m": 400}))
    assert (vertices.elevation_m - 100 - 0.02 * vertices.x_m).abs().max() < 2.5


def test_a_hill_between_level_ends_is_paid_for(load):
    town = street().ground(lambda x, y: 100 + 40 * np.exp(-(((x - 1500) / 500) ** 2)))
    network = load(town, raster={"cell_m": 30})
    assert network.route(town.at("a"), town.at("b")).ascent_m == pytest.approx(40, abs=2)
    assert network.vertices().osm_node_id.count() == 2


def test_buildings_do_not_become_hills_unless_smoothing_is_off(load):
    random = np.random.default_rng(1)
    town = street().ground(lambda x, y: 100 + 12 * (random.random(x.shape) < 0.3))
    smooth, raw = (load(town, raster={"cell_m": 30}, smoothing_m=scale_m) for scale_m in (None, 0))
    assert smooth.route(town.at("a"), town.at("b")).ascent_m < 3
    assert raw.route(town.at("a"), town.at("b")).ascent_m > 60


def towers(x, y):
    """Level ground, with a district of buildings up to 40 m high that is too wide to be taken for one roof."""
    drawn_m = np.random.default_rng(1).uniform(0, 40, x.shape)
    row_count, column_count = x.shape
    in_blocks_m = np.kron(drawn_m, np.ones((3, 3)))  # Each building covers three cells by three.
    heights_m = in_blocks_m[:row_count, :column_count]
    return 100 + heights_m * (abs(x - 1500) < 400)


def test_a_district_of_towers_is_levelled_and_a_smooth_hill_of_its_size_is_not(load):
    raster = {"cell_m": 30, "margin_m": 600}
    district = load(street().ground(towers), raster=raster).vertices().elevation_m
    hill = street().ground(lambda x, y: 100 + 20 * np.exp(-((np.hypot(x - 1500, y) / 400) ** 2)))
    assert district.max() < 107
    assert load(hill, raster=raster).vertices().elevation_m.max() == pytest.approx(120, abs=1.5)


@pytest.mark.parametrize("cell_m", [30, 15])
def test_a_stated_kind_of_raster_overrules_the_measured_one(load, cell_m):
    town = street().ground(lambda x, y: 100 + 8 * (np.random.default_rng(1).random(x.shape) < 0.3))
    radar, survey = (load(town, raster={"cell_m": cell_m}, dem_kind=kind) for kind in (None, "survey"))
    ends = town.at("a"), town.at("b")
    assert radar.route(*ends).ascent_m < survey.route(*ends).ascent_m / 5
    assert survey.describe()["settings"]["dem_kind"] == "survey"


def rough(cell_m, order):
    """Ground with roofs in cells of `cell_m`, between which a spline of this order interpolates."""
    roofs_m = np.random.default_rng(1).uniform(0, 8, (400, 400))
    return lambda x, y: 100 + ndimage.map_coordinates(roofs_m, [(y + 1000) / cell_m, (x + 1000) / cell_m], order=order)


@pytest.mark.parametrize(("cell_m", "order"), [(20, 1), (10, 0), (10, 3), (4, 1)])
def test_resampled_radar_gives_the_heights_of_the_original(load, cell_m, order):
    town = street().ground(rough(30, order))
    original, resampled = (load(town, raster={"cell_m": each, "margin_m": 915}) for each in (30, cell_m))
    was, now = original.describe(), resampled.describe()
    assert now["dem_kind"] == "radar"
    assert now["summary"]["assumed"]["smoothing_m"] == was["summary"]["assumed"]["smoothing_m"]
    assert now["height_noise_m"] == pytest.approx(was["height_noise_m"], rel=0.25)
    assert resampled.route(town.at("a"), town.at("b")).ascent_m < 5


def test_fine_cells_with_detail_of_their_own_are_a_survey(load):
    banks = rough(60, 1), rough(10, 0)
    town = street().ground(lambda x, y: banks[0](x, y) + banks[1](x, y) / 5)
    assert load(town, raster={"margin_m": 600}).describe()["dem_kind"] == "survey"


def test_thinning_fine_radar_does_not_shift_the_ground(load):
    town = street().ground(lambda x, y: 100 + 0.08 * x + 0.08 * y)
    vertices = profile(load(town, raster={"cell_m": 5, "margin_m": 900}, dem_kind="radar", smoothing_m=0))
    assert (vertices.elevation_m - 100 - 0.08 * vertices.x_m).abs().max() < 0.02


def test_a_real_survey_is_known_as_such(data, tmp_path):
    file = "portland/ned.tif"
    with rasterio.open(data / file) as raster:
        lon, lat = np.array([raster.lnglat()]).T
    terrain = Terrain.open([data / file], lon, lat, tmp_path)
    terrain.find_radar(lon, lat, lambda cells: raster_kind.is_radar(None, cells))
    assert not terrain.sample(lon, lat).is_radar.any()


def test_a_road_along_a_cliff_does_not_fall_down_it(load):
    town = Map(**{f"n{at}": (40 * at, 12 * (at % 2)) for at in range(50)})
    town.way(town.nodes).ground(lambda x, y: 100 + 30 * (y > 6))
    smooth, raw = (load(town, raster={"cell_m": 30}, smoothing_m=scale_m).arcs() for scale_m in (None, 0))
    assert np.average(smooth.grade.abs(), weights=smooth.length_m) < 0.05 < raw.grade.abs().median() / 4


@pytest.mark.parametrize(("void", "nodata"), [(-32768, None), (-32767, None), (np.nan, None), (-1, -1)])
@pytest.mark.parametrize("rules", ["road", "paper"])
def test_small_voids_are_bridged_and_counted(load, void, nodata, rules):
    town = Map(a=(0, 0), m=(1000, 0), b=(2000, 0), s=(1000, 500)).way("amb").way("ms")
    town.ground(lambda x, y: np.where((np.hypot(x - 1000, y) < 120) | (y < -20), void, 100 + 0.03 * x))
    network = load(town, raster={"cell_m": 30, "nodata": nodata}, rules=rules)
    vertices = profile(network)
    assert (vertices.elevation_m - 100 - 0.03 * vertices.x_m).abs().max() < 1
    assert [key for key in network.describe()["summary"]["assumed"] if "bridged_voids" in key]


@pytest.mark.parametrize("rules", ["road", "paper"])
def test_a_wide_void_is_named_and_can_be_left_out(load, rules):
    town = Map(a=(0, 0), b=(900, 0), c=(5000, 0)).way("abc").ground(lambda x, y: np.where(x > 1000, np.nan, 100))
    with pytest.raises(pgeco.CoverageError, match=r"km of road, between 45.5000,.*N45E007.*--covered-only"):
        load(town, rules=rules)
    town.nodes["s"] = (900, 300)
    network = load(town.way("bs"), rules=rules, covered_only=True)
    assert network.describe()["summary"]["dropped"] == pytest.approx({"road_without_heights_km": 4.1})


@pytest.mark.parametrize("rules", ["road", "paper"])
@pytest.mark.parametrize("cell_m", [10, 30, 90])
def test_a_road_that_runs_onto_padding_is_refused_or_left_out(load, rules, cell_m):
    town = Map(a=(0, 0), b=(900, 0), c=(1300, 0), s=(900, 300)).way("abc").way("bs")
    town.ground(lambda x, y: np.where(x > 960, 0, 130))
    with pytest.raises(pgeco.CoverageError, match=r"are padding.*--covered-only"):
        load(town, raster={"cell_m": cell_m}, rules=rules)
    vertices = load(town, raster={"cell_m": cell_m}, rules=rules, covered_only=True).vertices()
    assert vertices.elevation_m.to_numpy() == pytest.approx(130, abs=0.1)


def test_a_bridge_between_cliffs_crosses_a_sea_of_zeros(load):
    town = Map(a=(0, 0), b=(500, 0), c=(2000, 0), d=(2500, 0)).way("ab").way("bc", bridge="yes").way("cd")
    network = load(town.ground(lambda x, y: np.where(abs(x - 1250) < 700, 0, 60)), raster={"cell_m": 30})
    assert network.vertices().elevation_m.to_numpy() == pytest.approx(60, abs=0.1)


def test_a_quay_at_zero_under_a_cliff_is_kept_if_a_road_comes_down_to_it(load):
    town = Map(a=(-600, 0), b=(100, 0), c=(100, 250)).way("abc")
    town.ground(lambda x, y: np.where(x > 0, 0, np.where(y > 100, 40, -0.05 * x)))
    assert profile(load(town)).elevation_m.iloc[-1] == pytest.approx(0, abs=0.1)


def test_the_command_takes_the_unit_of_the_heights_and_records_it(cli, db, name, tmp_path):
    files = street().ground(lambda x, y: 1000 + 0 * x).write(tmp_path)
    cli("import", name, "--osm", files["osm"], "--dem", files["dem"], "--dem-unit", "ft")
    assert db.network(name).vertices().elevation_m.to_numpy() == pytest.approx(304.8)
    assert db.network(name).describe()["settings"]["dem_unit"] == "ft"
    with pytest.raises(pgeco.InputError, match=r"'yards'\. Use one of: m, ft, dm, cm"):
        db.import_network(name, **files, dem_unit="yards", replace=True)


def test_a_raster_of_another_place_is_refused_even_when_asked_for_the_covered_part(db, name, tmp_path):
    elsewhere = Map(a=(50_000, 0)).write_raster(tmp_path / "elsewhere.tif")
    with pytest.raises(pgeco.CoverageError, match=r"3\.0 of 3\.0 km"):
        db.import_network(name, osm=street().write(tmp_path)["osm"], dem=elsewhere, covered_only=True)


def test_sea_depths_do_not_dent_a_coast_road(load):
    town = street().ground(lambda x, y: np.where((y < -5) | (abs(x - 1500) < 100) & (y < 80), -40, 3))
    assert profile(load(town, raster={"cell_m": 30})).elevation_m.tolist() == pytest.approx([3] * 17, abs=0.1)


def test_land_below_sea_level_is_kept(load):
    town = street().ground(lambda x, y: 10 - 50 * np.exp(-(((x - 1500) / 600) ** 2)))
    assert profile(load(town, raster={"cell_m": 30})).elevation_m.min() == pytest.approx(-40, abs=1)


@pytest.mark.parametrize(
    ("length_m", "cell_m", "ground", "lowest_m"),
    [
        pytest.param(4000, 10, lambda x, y: np.clip(20 - x / 10, 0, None), 0, id="a plain at exactly zero"),
        pytest.param(1200, 90, lambda x, y: np.clip(25 - 0.05 * x, -25, 20), -25, id="a descent in coarse cells"),
        pytest.param(2000, 30, lambda x, y: np.where(x > 1200, -5, 2), -5, id="a polder behind a dike"),
        pytest.param(4000, 30, lambda x, y: np.where(abs(x - 2000) < 1400, -40, 3), 3, id="a long causeway"),
    ],
)
def test_ground_near_sea_level(load, length_m, cell_m, ground, lowest_m):
    network = load(street(length_m).ground(ground), raster={"cell_m": cell_m})
    assert network.vertices().elevation_m.min() == pytest.approx(lowest_m, abs=1)


@pytest.mark.parametrize(("cell_m", "overhang_m", "smoothing_m"), [(10, 30, None), (30, 90, None), (30, 30, 0)])
def test_a_bridge_stays_up_where_the_raster_makes_its_valley_wider(load, cell_m, overhang_m, smoothing_m):
    town = Map(a=(0, 0), b=(400, 0), c=(800, 0), d=(1200, 0)).way("ab").way("bc", bridge="yes").way("cd")
    town.ground(lambda x, y: np.where(abs(x - 600) < 200 + overhang_m, 60, 100))
    assert load(town, raster={"cell_m": cell_m}, smoothing_m=smoothing_m).vertices().elevation_m.min() > 97


def test_a_motorway_does_not_climb_over_the_deck_above_it(load):
    town = Map(a=(0, 0), b=(1000, 0)).way("ab", highway="motorway", oneway="no")
    network = load(town.ground(lambda x, y: 100 + 8 * (abs(x - 500) < 15)), raster={"cell_m": 15}, dem_kind="survey")
    assert network.arcs().grade.abs().max() < 0.01
    assert network.describe()["summary"]["assumed"]["road_evened_out_as_too_steep_to_be_true_km"] < 0.2


def test_the_summary_shows_the_heights_and_a_blank_raster_is_doubted(load, caplog):
    kept = load(street().ground(lambda x, y: 0 * x)).describe()["summary"]["kept"]
    assert (kept["lowest_height_m"], kept["highest_height_m"]) == (0, 0)
    assert "Every road lies at 0 m" in caplog.text
