"""Finding the heights in a folder as it was downloaded, among its masks, error layers and previews."""

import re
from collections.abc import Iterable
from pathlib import Path

from pgeco.errors import InputError, listing
from pgeco.files import srtm
from pgeco.files.kinds import raster_driver
from pgeco.files.raster_formats import opened
from pgeco.progress import log

_SUFFIXES = (".tif", ".tiff", ".asc", *srtm.SUFFIXES)
# Publishers tell a tile's layers apart by the last word of the name.
_OTHER_LAYERS = re.compile(
    "edm|flm|hem|wbm|acm|rlm|src|ql|amp|am|com|cov|lsm"  # Copernicus and TanDEM-X
    "|msk|stk|num|swb|att"  # ALOS, ASTER and NASADEM
    "|count|countmt|mad|mindate|maxdate|matchtag|browse|ortho"  # ArcticDEM and REMA
    "|hnd|upa|upg|dir|wth"  # MERIT Hydro
    "|.*mask|.*shade|slope|aspect|error|err|std|stddev|uncertainty|quality|qa|density|intensity|chm|ndsm|ndom|preview"
)
# A model of roofs and trees, and the model of the bare ground that comes with it, in several languages.
_BARE_TWINS = {"dsm": "dtm", "dom": "dgm", "mns": "mnt", "mds": "mdt"}


def find_rasters(sources: Iterable[str | Path]) -> list[Path]:
    """The files that were named, and the heights in the folders that were."""
    found: list[Path] = []
    for source in map(Path, sources):
        if not source.exists():
            raise InputError(f"The raster {source} does not exist. Check the path, or leave --dem out to fetch SRTM.")
        if source.is_file() and _has_other_layers_name(source):
            log.warning(
                "%s is named like a mask or another layer that holds no heights. It is read as heights.", source
            )
        found += _heights_in(source) if source.is_dir() else [source]
    return list(dict.fromkeys(found))


def _heights_in(folder: Path) -> list[Path]:
    rasters = sorted(filter(_is_raster, folder.rglob("[!.]*")))
    if not rasters:
        raise InputError(f"The folder {folder} holds no raster. Give files that end in {', '.join(_SUFFIXES)}.")
    paths = {path: path.relative_to(folder).as_posix().lower() for path in rasters}
    present = set(paths.values())
    heights = [path for path in rasters if not _has_other_layers_name(path) and not _bare_twins(paths[path]) & present]
    heights = [path for path in heights if not _is_picture(path)] or heights

    listed = listing([path.name for path in sorted(set(rasters) - set(heights))], 3)
    remedy = "If one does hold the ground's heights, give it to --dem by its own name."
    if not heights:
        raise InputError(f"The folder {folder} holds only masks or other layers, by their names: {listed}. {remedy}")
    if listed:
        log.info("Leaving out masks, pictures and other layers: %s. %s", listed, remedy)
    return heights


def _is_raster(path: Path) -> bool:
    if not (path.is_file() and path.name.lower().endswith(_SUFFIXES)):
        return False
    # Signatures and other text end in .asc too.
    return path.suffix.lower() != ".asc" or raster_driver(path) == "AAIGrid"


def _has_other_layers_name(path: Path) -> bool:
    words = re.findall("[a-z]{2,}", path.stem.lower())
    return bool(words and _OTHER_LAYERS.fullmatch(words[-1]))


def _bare_twins(path: str) -> set[str]:
    """The paths that the bare ground would have, if this one is of a surface model."""
    return {path.replace(surface, bare) for surface, bare in _BARE_TWINS.items()} - {path}


def _is_picture(path: Path) -> bool:
    """Whether it has colours, or only values from 0 to 255, as masks and hillshades do."""
    if path.name.lower().endswith(srtm.SUFFIXES) or raster_driver(path) != "GTiff":
        return False
    with opened(path, path, "GTiff") as raster:
        return bool(raster.count > 2 or (raster.dtypes[0] == "uint8" and raster.scales[0] == 1))
