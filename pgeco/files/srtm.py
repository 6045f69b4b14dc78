"""SRTM tiles: their names, their archives, and fetching them."""

import gzip
import hashlib
import math
import os
import re
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pgeco import resources
from pgeco.errors import InputError
from pgeco.files.download import NotOnServerError, download, is_url, public_url
from pgeco.progress import log

DEFAULT_URL = "https://elevation-tiles-prod.s3.amazonaws.com/skadi"
SUFFIXES = (".hgt", ".hgt.zip", ".hgt.gz")
_SIZES = {2 * 1201 * 1201, 2 * 1801 * 3601, 2 * 3601 * 3601}


def tile_names(lon: np.ndarray, lat: np.ndarray) -> list[str]:
    """The tiles that hold these points. A tile is named after its south-west corner."""
    corners = np.unique((np.floor(lat).astype(int) + 90) * 360 + np.floor(lon).astype(int).clip(max=179) + 180)
    return [_name(corner // 360 - 90, corner % 360 - 180) for corner in corners]


def _name(lat: float, lon: float) -> str:
    return f"{'NS'[int(lat < 0)]}{abs(math.floor(lat)):02}{'EW'[int(lon < 0)]}{abs(math.floor(lon)):03}"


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
                names = [name for name in archive.namelist() if re.search(r"(^|/)[^./][^/]*\.hgt$", name.lower())]
                if len(names) != 1:
                    raise InputError(f"{path} holds {len(names)} .hgt files, not one. Unzip it and give the folder.")
                with archive.open(names[0]) as member:
                    cells = member.read(limit)
        else:
            with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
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
    cache = resources.home() / "srtm" / hashlib.sha256(public_url(base_url).encode()).hexdigest()[:12]
    tiles = []
    for name in names:
        tile, url = cache / f"{name}.hgt.gz", f"{base_url}/{name[:3]}/{name}.hgt.gz"
        try:
            if not _is_whole(tile):
                download(url, tile, lambda draft, url=url: read_tile(draft, public_url(url)))  # type: ignore[misc]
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
