"""The demo town as an OSM file and a raster. It stands in the open Atlantic, so nobody can take it for a real one."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import osmium
import rasterio
from osmium.osm import mutable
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
    lat = _LAT + y_m / _METRES_PER_LAT
    lon = _LON + x_m / _METRES_PER_LON
    return Point(lat=round(lat, 7), lon=round(lon, 7))


def _address(x_m: float, y_m: float) -> Point:
    """A point that is short enough to type."""
    exact = _point(x_m, y_m)
    return Point(lat=round(exact.lat, 4), lon=round(exact.lon, 4))


def _split(ways: Iterable[Way], node: int) -> list[Way]:
    """Split the ways that run through a node, since OSM wants those of a turn restriction to end at its junction."""
    parts = []
    for way in ways:
        if node in way.nodes[1:-1]:
            at = way.nodes.index(node)
            parts.append(Way(way.nodes[: at + 1], way.tags))
            parts.append(Way(way.nodes[at:], way.tags))
        else:
            parts.append(way)
    return parts


def _write_roads(path: Path) -> None:
    """A node's id is its number plus one."""
    streets = Streets()
    cross = streets.node_at[CROSS]
    river_y_m = np.arange(terrain.HALF_HEIGHT_M, -terrain.HALF_HEIGHT_M - 1, -50)
    positions = np.append(streets.nodes, terrain.river_x_m(river_y_m) + 1j * river_y_m)
    river = Way(list(range(len(streets.nodes), len(positions))), {"waterway": "river", "name": "River Fable"})
    ways = dict(enumerate([*_split(streets.ways, cross), river], 1))
    arriving = {way.tags["name"]: way_id for way_id, way in ways.items() if way.nodes[-1] == cross}
    banned_turn = [("w", arriving["High Street"], "from"), ("n", cross + 1, "via"), ("w", arriving["Mill Lane"], "to")]

    header = osmium.io.Header()
    header.set("generator", "pgeco demo (a made-up town)")
    header.set("xml_josm_upload", "false")  # The ids mean other things in OpenStreetMap.
    node_tags = streets.node_tags()
    with osmium.SimpleWriter(str(path), header=header, overwrite=True) as writer:
        for node, position in enumerate(positions):
            point, tags = _point(position.real, position.imag), node_tags.get(node, {})
            writer.add_node(mutable.Node(id=node + 1, version=1, location=(point.lon, point.lat), tags=tags))
        for way_id, way in ways.items():
            writer.add_way(mutable.Way(id=way_id, version=1, nodes=[node + 1 for node in way.nodes], tags=way.tags))
        tags = {"type": "restriction", "restriction": "no_left_turn"}
        writer.add_relation(mutable.Relation(id=1, version=1, members=banned_turn, tags=tags))


def _write_heights(path: Path) -> None:
    x_m = np.arange(-terrain.HALF_WIDTH_M, terrain.HALF_WIDTH_M, _CELL_M) + _CELL_M / 2
    y_m = np.arange(terrain.HALF_HEIGHT_M, -terrain.HALF_HEIGHT_M, -_CELL_M) - _CELL_M / 2
    corner = _point(-terrain.HALF_WIDTH_M, terrain.HALF_HEIGHT_M)
    cell_lon, cell_lat = _CELL_M / _METRES_PER_LON, _CELL_M / _METRES_PER_LAT
    transform = Affine(cell_lon, 0, corner.lon, 0, -cell_lat, corner.lat)
    height_m = terrain.height_m(*np.meshgrid(x_m, y_m))
    shape = {"width": len(x_m), "height": len(y_m), "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", driver="GTiff", crs=4326, transform=transform, compress="deflate", **shape) as raster:
        raster.write(height_m.round(2).astype("float32"), 1)
        raster.update_tags(TIFFTAG_IMAGEDESCRIPTION="Heights of pgeco's made-up demo town, m")


def write_town(folder: str | os.PathLike[str]) -> Town:
    """Write town.osm and town.tif into the folder, which is made if need be."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    town = Town(
        osm=Path(folder, "town.osm"),
        dem=Path(folder, "town.tif"),
        origin=_address(*DEPOT),
        destination=_address(*MARKET),
    )
    with replacing(town.osm) as draft:
        _write_roads(draft)
    with replacing(town.dem) as draft:
        _write_heights(draft)
    return town
