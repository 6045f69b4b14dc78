"""What Mapzen's Terrain Tiles hold in each part of the world, and the credit that their sources require.

The sources and their notices are those of https://github.com/tilezen/joerd/blob/master/docs/attribution.md.
A tile is known by its file name, such as N41W009.hgt.gz, since SRTM's own tiles come bare or zipped. So a tile counts
whether pgeco downloaded it or the user did.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from pgeco.progress import log

_TILE_NAME = re.compile(r"([NS])(\d\d)([EW])(\d\d\d)\.hgt\.gz")
_WORLDWIDE_NOTICE = (
    "Heights from Mapzen's Terrain Tiles: SRTM, GMTED2010 and 3DEP data courtesy of the U.S. Geological Survey; "
    "ETOPO1 data from the U.S. National Oceanic and Atmospheric Administration"
)


class _Source(NamedTuple):
    """A regional source of heights. Its boxes are generous, so that its notice is never left out."""

    region: str
    boxes: list[tuple[int, int, int, int]]  # West, south, east and north. A tile lies either inside or outside.
    notice: str
    is_survey: bool = True


_SOURCES = [
    _Source(
        "the United States",
        [
            (-125, 24, -66, 50),
            (-180, 51, -129, 72),  # Alaska
            (-161, 18, -154, 23),  # Hawaii
            (-68, 17, -64, 19),  # Puerto Rico
        ],
        "",  # The worldwide notice names 3DEP.
    ),
    _Source(
        "Canada",
        [(-142, 48, -52, 84), (-96, 41, -52, 48)],
        "contains information licensed under the Open Government Licence – Canada",
    ),
    _Source("Mexico", [(-119, 14, -86, 33)], "INEGI, Continental relief, 2016"),
    _Source(
        "the United Kingdom",
        [(-7, 49, 2, 56)],
        "© Environment Agency copyright and/or database right 2015, all rights reserved",
    ),
    _Source("Austria", [(9, 46, 18, 50)], "© offene Daten Österreichs – Digitales Geländemodell (DGM) Österreich"),
    _Source("Norway", [(4, 57, 13, 65), (10, 65, 32, 72)], "© Kartverket"),
    _Source("Australia", [(112, -44, 154, -10)], "© Commonwealth of Australia (Geoscience Australia) 2017"),
    _Source(
        "New Zealand",
        [(166, -48, 179, -34)],
        "Crown copyright 2011 © Land Information New Zealand and the New Zealand Government, all rights reserved",
    ),
    _Source(
        "Europe",
        [(-32, 27, 45, 72)],
        "produced using Copernicus data and information funded by the European Union - EU-DEM layers",
        is_survey=False,
    ),
    _Source(
        "the Arctic",
        [(-180, 60, 180, 90), (-180, 51, -129, 60), (155, 50, 180, 60)],
        "ArcticDEM created from DigitalGlobe, Inc., imagery and funded under National Science Foundation awards "
        "1043681, 1559691, and 1542736",
        is_survey=False,
    ),
]


def is_tile(file_name: str) -> bool:
    """Whether a file has the name of a downloaded tile."""
    return bool(_TILE_NAME.fullmatch(file_name))


def credit(file_names: Iterable[str]) -> str:
    """The credit for heights that were read from these files. It is empty if none of them is a Terrain Tile."""
    tiles = list(filter(is_tile, file_names))
    if not tiles:
        return ""
    notices = [source.notice for source in _sources_of(tiles) if source.notice]
    return "; ".join([_WORLDWIDE_NOTICE, *notices])


def warn_of_surveys(file_names: Iterable[str]) -> None:
    """Warn if tiles that will be filtered as radar may hold a national survey. A tile does not say which it holds."""
    regions = [source.region for source in _sources_of(file_names) if source.is_survey]
    if regions:
        log.warning(
            "In %s, Terrain Tiles may hold a national survey of the bare ground. They are filtered as radar, which "
            "also evens out real embankments. If your roads lie there, import with --dem-kind survey. "
            "To keep the filter without this warning, give --dem-kind radar.",
            " and ".join(regions),
        )


def _sources_of(file_names: Iterable[str]) -> list[_Source]:
    """The regional sources that reach any of these files that is a Terrain Tile."""
    corners = []
    for match in filter(None, map(_TILE_NAME.fullmatch, file_names)):
        north_or_south, lat, east_or_west, lon = match.groups()
        lat_sign = 1 if north_or_south == "N" else -1
        lon_sign = 1 if east_or_west == "E" else -1
        corners.append((lon_sign * int(lon), lat_sign * int(lat)))

    def holds_a_tile(west: int, south: int, east: int, north: int) -> bool:
        return any(west <= lon < east and south <= lat < north for lon, lat in corners)

    return [source for source in _SOURCES if any(holds_a_tile(*box) for box in source.boxes)]
