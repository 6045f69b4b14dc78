"""The tracks of GPX files, as a table of fixes."""

import re
from pathlib import Path

import pandas

from pgeco.errors import InputError
from pgeco.files.layers import MAX_TEXT_BYTES, gdal_source


def read_gpx(path: Path, max_fixes: int) -> pandas.DataFrame:
    """A row for each point of a track, up to one past the limit: trip, time, lat and lon.

    A track without a name is called after the file, and tracks that share a name are numbered.
    """
    from pyogrio import read_dataframe

    with gdal_source(path, MAX_TEXT_BYTES) as source:
        names = read_dataframe(source, layer="tracks", columns=["name"], read_geometry=False)["name"]
        points = read_dataframe(
            source, "track_points", columns=["track_fid", "time"], max_features=max_fixes + 1, datetime_as_string=True
        )
    if points.empty:
        raise InputError(f"{path} has no track points. Routes and waypoints are plans: export the recorded track.")
    if points.time.isna().all():
        raise InputError(f"{path} has no times, so it is a drawn line and not a recording. Export it with its times.")
    file_name = re.sub(r"(?i)(\.gpx)?(\.gz)?$", "", path.name)
    names = names.fillna("").str.strip().replace("", file_name)
    numbers = names.groupby(names).cumcount() + 1
    names = names.mask(names.duplicated(keep=False), names + " (" + numbers.astype(str) + ")")
    # GPX defines its times as UTC, whether or not they say so.
    times = points.time.str.replace(r"(T[\d:.]+)$", r"\1Z", regex=True)
    trips = points.track_fid.map(names)
    return pandas.DataFrame({"trip": trips, "time": times, "lat": points.geometry.y, "lon": points.geometry.x})
