"""The demo town as an OSM file and a raster. It stands in the open Atlantic, so nobody can take it for a real one."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import rasterio
from rasterio.transform import Affine

from pgeco.demo import terrain
from pgeco.demo.streets import CROSS, DEPOT, MARKET, Streets, Way
from pgeco.files.atomic import replacing
from pgeco.units import Point

_LAT, _LON = 30.5, -40.5
_METRES_PER_LAT, _METRES_PER_LON = 110_861, 96_000
_CELL_M = 10


class Town(NamedTuple):
    """The town's files, and a trip across it."""

    osm: Path
    dem: Path
    origin: Point
    destination: Point


def _point(x_m: float, y_m: float) -> Point:
    return Point(lat=round(_LAT + y_m / _METRES_PER_LAT, 7), lon=round(_LON + x_m / _METRES_PER_LON, 7))


def _address(x_m: float, y_m: float) -> Point:
    """A point that is short enough to type."""
    exact = _point(x_m, y_m)
    return Point(lat=round(exact.lat, 4), lon=round(exact.lon, 4))


def _split(ways: Iterable[Way], node: int) -> list[Way]:
    """OSM wants the ways of a turn restriction to end at its junction."""
    parts = []
    for way in ways:
        if node in way.nodes[1:-1]:
            at = way.nodes.index(node)
            parts += [Way(way.nodes[: at + 1], way.tags), Way(way.nodes[at:], way.tags)]
        else:
            parts.append(way)
    return parts


def _element(
    root: ElementTree.Element, kind: str, number: int, child: str, members: Iterable[dict], tags: Mapping[str, str]
) -> None:
    element = ElementTree.SubElement(root, kind, id=str(number), version="1")
    for member in members:
        ElementTree.SubElement(element, child, {key: str(value) for key, value in member.items()})
    _add_tags(element, tags)


def _add_tags(element: ElementTree.Element, tags: Mapping[str, str]) -> None:
    for key, value in tags.items():
        ElementTree.SubElement(element, "tag", k=key, v=value)


def _osm() -> ElementTree.ElementTree:
    streets = Streets()
    cross = streets.node_at[CROSS]
    y_m = np.arange(terrain.HALF_HEIGHT_M, -terrain.HALF_HEIGHT_M - 1, -50)
    places = np.append(streets.nodes, terrain.river_x_m(y_m) + 1j * y_m)
    river = Way(list(range(len(streets.nodes), len(places))), {"waterway": "river", "name": "River Fable"})
    ways = [*_split(streets.ways, cross), river]

    # The ids mean other things in OpenStreetMap, so editors are told never to upload them.
    root = ElementTree.Element("osm", version="0.6", generator="pgeco demo (a made-up town)", upload="never")
    node_tags = streets.node_tags()
    for node, place in enumerate(places):
        at = _point(place.real, place.imag)
        position = {"lat": f"{at.lat:.7f}", "lon": f"{at.lon:.7f}"}
        element = ElementTree.SubElement(root, "node", {"id": str(node + 1), "version": "1", **position})
        _add_tags(element, node_tags.get(node, {}))
    for number, way in enumerate(ways, 1):
        _element(root, "way", number, "nd", ({"ref": node + 1} for node in way.nodes), way.tags)
    arriving = {way.tags["name"]: number for number, way in enumerate(ways, 1) if way.nodes[-1] == cross}
    members = [
        {"type": "way", "ref": arriving["High Street"], "role": "from"},
        {"type": "node", "ref": cross + 1, "role": "via"},
        {"type": "way", "ref": arriving["Mill Lane"], "role": "to"},
    ]
    _element(root, "relation", 1, "member", members, {"type": "restriction", "restriction": "no_left_turn"})
    ElementTree.indent(root)
    return ElementTree.ElementTree(root)


def _write_heights(path: Path) -> None:
    x_m = np.arange(-terrain.HALF_WIDTH_M, terrain.HALF_WIDTH_M, _CELL_M) + _CELL_M / 2
    y_m = np.arange(terrain.HALF_HEIGHT_M, -terrain.HALF_HEIGHT_M, -_CELL_M) - _CELL_M / 2
    corner = _point(-terrain.HALF_WIDTH_M, terrain.HALF_HEIGHT_M)
    transform = Affine(_CELL_M / _METRES_PER_LON, 0, corner.lon, 0, -_CELL_M / _METRES_PER_LAT, corner.lat)
    shape = {"width": len(x_m), "height": len(y_m), "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", driver="GTiff", crs=4326, transform=transform, compress="deflate", **shape) as raster:
        raster.write(terrain.height_m(*np.meshgrid(x_m, y_m)).round(2).astype("float32"), 1)
        raster.update_tags(TIFFTAG_IMAGEDESCRIPTION="Heights of pgeco's made-up demo town, m")


def write_town(folder: str | os.PathLike[str]) -> Town:
    """Write town.osm and town.tif into the folder, which is made if need be."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    town = Town(Path(folder, "town.osm"), Path(folder, "town.tif"), _address(*DEPOT), _address(*MARKET))
    with replacing(town.osm) as draft:
        _osm().write(draft, encoding="UTF-8", xml_declaration=True)
    with replacing(town.dem) as draft:
        _write_heights(draft)
    return town
