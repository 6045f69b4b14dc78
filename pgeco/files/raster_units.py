"""The unit of a raster's heights."""

import re
from pathlib import Path

import pyproj
import rasterio

from pgeco.errors import InputError
from pgeco.progress import log

DEM_UNITS = {"m": 1.0, "ft": 0.3048, "dm": 0.1, "cm": 0.01}
_METRE = "met(re|er)s?"
# How rasters spell each unit, in letters alone.
_SPELLINGS = {
    f"(m|{_METRE})(asl|amsl|msl|above.*)?": 1.0,
    "(international)?(ft|foot|feet)": 0.3048,
    "(us|ussurvey|survey)(ft|foot|feet)|(ft|foot|feet)us(survey)?": 1200 / 3937,
    f"dm|deci{_METRE}": 0.1,
    f"cm|centi{_METRE}": 0.01,
    f"mm|milli{_METRE}": 0.001,
    f"km|kilo{_METRE}": 1000.0,
}
_UNSTATED = ("", "unknown", "unspecified", "none")


def check_dem_unit(dem_unit: str | None) -> None:
    """Refuse a unit that `--dem-unit` does not take."""
    if dem_unit is not None and dem_unit not in DEM_UNITS:
        raise InputError(f"Unknown unit of heights {dem_unit!r}. Use one of: {', '.join(DEM_UNITS)}.")


def metres_per_unit(source: Path, raster: rasterio.DatasetReader, dem_unit: str | None) -> float:
    """The unit of the values after the band's scale and offset: the raster's own, or the user's, or metres."""
    crs = pyproj.CRS(raster.crs)
    upward = [axis.unit_name for axis in crs.axis_info if axis.direction == "up"]
    stated = raster.units[0] or "".join(upward)
    letters = re.sub("[^a-z]", "", stated.lower())
    sizes_m = (size_m for spelling, size_m in _SPELLINGS.items() if re.fullmatch(spelling, letters))
    stated_m = next(sizes_m, None)

    if stated_m is not None:
        if dem_unit is not None and abs(DEM_UNITS[dem_unit] / stated_m - 1) > 1e-3:
            raise InputError(
                f"{source} says that its heights are in {stated!r}, but --dem-unit is {dem_unit}. "
                f"Leave out --dem-unit, or if the file is wrong, mend it with gdal_edit -units {dem_unit}."
            )
        return stated_m
    if dem_unit is not None:
        if stated and letters not in _UNSTATED:
            log.warning("%s gives its unit as %r. Its heights are read in %s.", source, stated, dem_unit)
        if raster.scales[0] != 1:
            log.warning("%s scales its values by %g. The results are read in %s.", source, raster.scales[0], dem_unit)
        return DEM_UNITS[dem_unit]
    if letters not in _UNSTATED or "%" in stated:
        raise InputError(
            f"{source} gives its unit as {stated!r}, which is no known unit of height. "
            f"If it does hold heights, add --dem-unit with one of: {', '.join(DEM_UNITS)}."
        )
    if crs.is_projected and "metre" not in crs.axis_info[0].unit_name:
        log.warning("%s does not state the unit of its heights. They are read as metres; see --dem-unit.", source)
    return 1.0
