"""SRTM tiles: their names, their archives, and fetching them."""

import gzip
import hashlib
import os
import re
import zipfile
import zlib
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

from pgeco import resources
from pgeco.errors import InputError
from pgeco.files.download import NotOnServerError, download, is_url, public_url
from pgeco.progress import log

DEFAULT_URL = "https://elevation-tiles-prod.s3.amazonaws.com/skadi"
SUFFIXES = (".hgt", ".hgt.zip", ".hgt.gz")
_SIZES = {2 * 1201 * 1201, 2 * 1801 * 3601, 2 * 3601 * 3601}
_TILE_IN_ARCHIVE = re.compile(r"(^|/)[^./][^/]*\.hgt$", re.IGNORECASE)  # Hidden files, as macOS adds, do not count.


def tile_names(lon: np.ndarray, lat: np.ndarray) -> list[str]:
    """The tiles that hold these points. A tile is named after its south-west corner."""
    # Each tile gets one number, which is much quicker to make unique than a pair.
    rows = np.floor(lat).astype(int) + 90
    columns = np.floor(lon).astype(int).clip(max=179) + 180
    numbers = np.unique(rows * 360 + columns).tolist()
    return [_name(number // 360 - 90, number % 360 - 180) for number in numbers]


def _name(lat: int, lon: int) -> str:
    north_or_south = "S" if lat < 0 else "N"
    east_or_west = "W" if lon < 0 else "E"
    return f"{north_or_south}{abs(lat):02}{east_or_west}{abs(lon):03}"


def tile_of(path: Path) -> str:
    """The tile that a file holds, which only its name tells."""
    match = re.search(r"[NS]\d\d[EW]\d\d\d", path.name.upper())
    if not match:
        raise InputError(f"{path} does not say where it lies. Name it after its south-west corner, as in N41W009.hgt.")
    return match[0]


def read_tile(path: Path, shown: object = None) -> bytes:
    """The cells of a plain, zipped or gzipped tile. An archive is never expanded beyond the size of a tile."""
    limit = max(_SIZES) + 1
    try:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                names = list(filter(_TILE_IN_ARCHIVE.search, archive.namelist()))
                if len(names) != 1:
                    raise InputError(f"{path} holds {len(names)} .hgt files, not one. Unzip it and give the folder.")
                with archive.open(names[0]) as member:
                    cells = member.read(limit)
        else:
            is_gzipped = path.suffix.lower() == ".gz"
            with gzip.open(path) if is_gzipped else path.open("rb") as file:
                cells = file.read(limit)
    except (zipfile.BadZipFile, gzip.BadGzipFile, EOFError, zlib.error):
        cells = b""
    if len(cells) not in _SIZES:
        raise InputError(f"{shown or path} is cut short, damaged or not an SRTM tile. Download it again.")
    return cells


def fetch_tiles(names: Iterable[str], base_url: str | None = None) -> list[Path]:
    """Download the tiles that the cache lacks. One that the server lacks is left out, with a warning."""
    base_url = (base_url or os.environ.get("PGECO_SRTM_URL") or DEFAULT_URL).rstrip("/")
    if not is_url(base_url):
        raise InputError(f"The SRTM address {public_url(base_url)!r} must begin with https://. For files, use --dem.")
    server_key = hashlib.sha256(public_url(base_url).encode()).hexdigest()[:12]
    cache = resources.home() / "srtm" / server_key
    tiles = []
    for name in names:
        tile = cache / f"{name}.hgt.gz"
        url = f"{base_url}/{name[:3]}/{tile.name}"
        try:
            if not _is_whole(tile):
                download(url, tile, check=partial(read_tile, shown=public_url(url)))
            tiles.append(tile)
        except NotOnServerError:
            log.warning("%s has no tile %s.", public_url(base_url), name)
    return tiles


def _is_whole(tile: Path) -> bool:
    try:
        return bool(read_tile(tile))
    except (InputError, FileNotFoundError):
        tile.unlink(missing_ok=True)
        return False
