"""The ground that an area covers, and the limit on its size. tests/trip/test_settings.py tries its formats."""

import geopandas
import numpy as np
import pytest
import shapely

from pgeco import InputError
from pgeco.files import areas
from tests.support.maps import Map, point, ways_of


def disc(centre, corners):
    """A polygon about 100 m wide. Its first corner counts again where it closes."""
    angles = np.linspace(0, 2 * np.pi, corners - 1, endpoint=False)
    return shapely.Polygon(np.column_stack([centre.lon + 6e-4 * np.cos(angles), centre.lat + 4e-4 * np.sin(angles)]))


def test_an_area_at_the_limit_is_avoided_and_a_larger_one_is_refused(load):
    town = Map(w=(-300, 0), a=(0, 0), b=(1000, 0), e=(1300, 0), m=(500, 600)).way("ab").way("amb").way("wa").way("be")
    network, ends = load(town), (town.at("w"), town.at("e"))
    route = network.route(*ends, avoid=disc(point(500, 0), areas.MAX_CORNERS), baselines=False)
    assert ways_of(network, route) == [3, 2, 4]
    with pytest.raises(InputError, match=r"200,001 corners.*limit is 200,000\. Simplify"):
        network.route(*ends, avoid=disc(point(500, 0), areas.MAX_CORNERS + 1))


@pytest.mark.parametrize("name", ["sites.gpkg", "sites.geojson"])
def test_the_corners_of_all_the_polygons_of_a_file_count(tmp_path, monkeypatch, name):
    monkeypatch.setattr(areas, "MAX_CORNERS", 50)
    sites = geopandas.GeoSeries([disc(point(200 * n, 0), 5) for n in range(60)], crs=4326).to_crs(32632)
    sites[:10].to_file(tmp_path / name)
    assert len(areas.read_area(tmp_path / name).geoms) == 10
    sites.to_file(tmp_path / name)
    with pytest.raises(InputError, match=f"{name} has .* corners or more, and the limit is 50"):
        areas.read_area(tmp_path / name)


@pytest.mark.parametrize("crs", [4326, 32632])
@pytest.mark.parametrize(
    ("shape", "square_km"),
    [
        (shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]), 2),
        (shapely.Polygon([(0, 0), (4, 0), (4, 3), (1, 3), (1, 1), (3, 1), (3, 4), (0, 4)]), 15),
        (shapely.MultiPolygon([shapely.box(0, 0, 2, 2), shapely.box(1, 1, 3, 3)]), 7),
        (shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2), 8),
    ],
    ids=["a bow tie", "a loop", "parts that overlap", "a hole"],
)
def test_an_outline_keeps_all_that_it_encloses(shape, square_km, crs):
    drawn = geopandas.GeoSeries([shape], crs=32632).affine_transform([1000, 0, 0, 1000, 5e5, 5e6]).to_crs(crs)
    for area in (areas.read_area(drawn), areas.read_polygons(drawn.to_frame("geometry"), "Zones").geometry[0]):
        assert geopandas.GeoSeries([area], crs=4326).to_crs(32632).area[0] == pytest.approx(1e6 * square_km, rel=1e-3)
