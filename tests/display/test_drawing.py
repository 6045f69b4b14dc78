"""What real QGIS draws at each scale."""

import numpy as np
import pytest

from pgeco.display import palette
from tests.display.pictures import pixels
from tests.support.maps import Map, point


@pytest.fixture
def draw(qgis, tmp_path):
    """Draw a layer of the open project about a position, at a scale, and so finely that hairlines have a colour."""

    def run(layer, scale, centre=(0, 0)):
        half_m = 0.7 * scale * 0.0254  # Two inches across. Mercator's metres are 0.7 of the ground's here.
        low, high = (point(centre[0] + side * half_m, centre[1] + side * half_m) for side in (-1, 1))
        box = [low.lon, low.lat, high.lon, high.lat]
        qgis("render", path=tmp_path / "map.png", layers=[layer], box=box, size=(1200, 1200), dpi=600)
        return lambda colour: pixels(tmp_path / "map.png", colour)

    return run


@pytest.fixture
def show(qgis, tmp_path):
    """Open a network's project."""

    def run(network):
        network.write_qgis(tmp_path / "project.qgs")
        qgis("open_project", path=tmp_path / "project.qgs")

    return run


@pytest.mark.parametrize("slope", [0.1, -0.1])
def test_directions_lie_side_by_side_close_up_and_the_climb_shows_from_afar(load, show, draw, slope):
    show(load(Map(a=(-300, 0), b=(300, 0)).way("ab").ground(lambda x, y: 100 + slope * x)))
    for layer, colours in (("co2_hdd", palette.CO2), ("grade", palette.GRADE)):
        close = draw(layer, 8_000)
        (down_rows, _), (up_rows, _) = close(colours[0]), close(colours[-1])
        assert min(len(down_rows), len(up_rows)) > 10_000
        westward, eastward = (down_rows, up_rows) if slope > 0 else (up_rows, down_rows)
        assert westward.max() < eastward.min()

        afar = draw(layer, 20_000)
        assert len(afar(colours[0])[0]) == 0 and len(afar(colours[-1])[0]) > 5_000


def test_roads_are_wider_by_rank_and_streets_go_from_afar(load, show, draw):
    ranks = ["motorway", "primary", "tertiary", "residential"]
    ladder = Map()
    for row, highway in enumerate(ranks):
        ladder.nodes |= {("west", row): (-900, -400 * row), ("east", row): (900, -400 * row)}
        ladder.way([("west", row), ("east", row)], highway=highway, oneway="no")
    show(load(ladder.way([("west", row) for row in range(len(ranks))])))

    def widths_px(scale, colour):
        rows, columns = draw("grade", scale, centre=(0, -600))(colour)
        across = rows[columns == 600]
        return [len(run) for run in np.split(across, np.nonzero(np.diff(across) > 1)[0] + 1)]

    level = palette.GRADE[3]
    motorway, primary, tertiary, street = widths_px(60_000, level)
    assert motorway > primary > tertiary > street and motorway > 4 * street
    assert len(widths_px(60_000, palette.RIM)) == 2
    assert len(widths_px(200_000, level)) == 3


def test_routes_on_one_road_all_show_and_so_do_those_saved_later(load, show, draw):
    road = Map(a=(-2000, 0), b=(2000, 0)).way("ab")
    network = load(road)
    for path in palette.PATH_COLOURS:
        network.save_route(network.route(road.at("a"), road.at("b"), path=path), path)
    show(network)
    network.save_route(network.route(road.at("b"), road.at("a")), "back")
    drawn = draw("saved_routes", 100_000)
    areas = [len(drawn(colour)[0]) for colour in (*palette.PATH_COLOURS.values(), palette.OTHER_ROUTES)]
    assert min(areas) > 0.08 * sum(areas) > 2_000
