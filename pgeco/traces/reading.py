"""Reading traces from GPX, a table or a layer of points."""

import dataclasses
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas

from pgeco.errors import InputError
from pgeco.files.gpx import read_gpx
from pgeco.files.layers import layer_kind
from pgeco.files.synonyms import POINT, Column, column, header_key
from pgeco.files.tables import Chosen, Table, TableSource, read_table
from pgeco.files.times import DAY_S, Times, read_times
from pgeco.fleet.columns import read_names, split_names
from pgeco.network.osm.segments import GEOD
from pgeco.progress import warn_of_each

MAX_FIXES = 5_000_000
MAX_TRACES = 100_000
_ELSEWHERE_DEG = 0.002  # Two fixes of one moment that are farther apart than this are not of one vehicle.
_LEAP_M_PER_S = 35  # Nothing gets up to this speed straight from a stand.
_DEGREES_AND_MINUTES = re.compile(r"[°º]|\d:\d|\d ?[NS]|[NS] ?\d")

_COLUMNS = [*POINT, column("time", required=True), *map(column, ("trip", "vehicle", "date of a fix"))]


@dataclass(frozen=True)
class Trace:
    """The usable fixes of one trip, in the order of time. `rows` are their rows in the table."""

    trip: str
    time_s: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    rows: np.ndarray
    leg: int = 1
    unread_fixes: int = 0
    clashing_fixes: int = 0  # Those that were dropped for sharing their time with a fix somewhere else.

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def is_of_several_vehicles(self) -> bool:
        return self.clashing_fixes > 0.2 * len(self)

    def part(self, first: int, last: int, leg: int) -> "Trace":
        """The fixes from `first` to `last`, as a leg of the trip."""
        kept = slice(first, last + 1)
        unread_fixes = self.unread_fixes if leg == 1 else 0
        lat, lon = self.lat[kept], self.lon[kept]
        return Trace(self.trip, self.time_s[kept], lat, lon, self.rows[kept], leg, unread_fixes)


@dataclass(frozen=True)
class Recording:
    """All the traces of one source, with the table that they came from and what its times mean."""

    table: Table
    times: Times
    traces: list[Trace]

    @property
    def names_trips(self) -> bool:
        """A vehicle's name may stand in for a trip's, but it does not say where one trip ends."""
        return "trip" in self.table and header_key(self.table.headers["trip"]) not in column("vehicle").spellings


def read_traces(source: TableSource, columns: Sequence[Column] = ()) -> Recording:
    """Read the fixes, and any further `columns`. A bad row is left out with a warning."""
    table = _read_fixes(Chosen.of(source), [*_COLUMNS, *columns])
    trips = _trip_names(table)
    times = read_times(table)
    lat, lon = _positions(table)
    for row in np.flatnonzero((lat == 0) & (lon == 0)).tolist():
        table.reject(row, "the position is 0,0, which a tracker writes when it has none.")
    faults = [f"{table.where(row)}: {reason}" for row, reason in sorted(table.errors.items())]
    if len(faults) == len(table):
        raise InputError(f"No row can be read. {faults[0]}")
    warn_of_each([f"{fault} The fix is left out." for fault in faults])

    is_usable = np.ones(len(table), bool)
    is_usable[list(table.errors)] = False
    rows_by_trip = pandas.Series(trips).groupby(trips, sort=False).indices
    rows_by_trip.pop("", None)
    if len(rows_by_trip) > MAX_TRACES:
        raise InputError(f"{table.name} has over {MAX_TRACES:,} trips, which is the limit. Split it.")
    _check_seconds(table, times, trips, is_usable)

    traces = []
    for trip, all_rows in rows_by_trip.items():
        rows = all_rows[is_usable[all_rows]]
        _check_clock(table, times, rows)
        trace = _trace_of_rows(str(trip), rows, times, lat, lon)
        traces.append(_without_stale_fixes(dataclasses.replace(trace, unread_fixes=len(all_rows) - len(rows))))
    return Recording(table, times, traces)


def _trace_of_rows(trip: str, rows: np.ndarray, times: Times, lat: np.ndarray, lon: np.ndarray) -> Trace:
    """Put these rows in the order of time, and keep only the first fix of each moment."""
    time_s = times.seconds[rows]
    if times.has_hours and not times.has_dates:
        time_s = np.unwrap(time_s, period=DAY_S)  # A trip may run past midnight.
    time_s, first_of_moment, moment = np.unique(time_s, return_index=True, return_inverse=True)
    kept = rows[first_of_moment]
    twins = kept[moment]
    apart_deg = np.hypot(lat[rows] - lat[twins], lon[rows] - lon[twins])
    clashing_fixes = int(np.sum(apart_deg > _ELSEWHERE_DEG))
    return Trace(trip, time_s, lat[kept], lon[kept], kept, clashing_fixes=clashing_fixes)


def _without_stale_fixes(trace: Trace) -> Trace:
    """In a tunnel, many trackers repeat their last position until they have a new one, and then seem to leap."""
    if len(trace) < 3:
        return trace
    moved_m = GEOD.line_lengths(trace.lon, trace.lat)
    is_repeat = np.append(False, moved_m == 0)
    leaps = np.flatnonzero(moved_m > _LEAP_M_PER_S * np.diff(trace.time_s))
    place = (~is_repeat).cumsum()
    kept = ~(is_repeat & np.isin(place, place[leaps]))
    fixes = {name: getattr(trace, name)[kept] for name in ("time_s", "lat", "lon", "rows")}
    return dataclasses.replace(trace, **fixes, unread_fixes=trace.unread_fixes + int((~kept).sum()))


def _read_fixes(chosen: Chosen, columns: Sequence[Column]) -> Table:
    title = "The table"
    if isinstance(chosen.source, str | os.PathLike):
        path = Path(chosen.source)
        title, kind = str(path), layer_kind(path)
        if kind in ("KML", "KMZ"):  # GDAL reads a track as a line, without its times.
            raise InputError(
                f"{path} is {kind}, whose times are not read. Convert it: gpsbabel -i kml -f FILE -o gpx -F trace.gpx."
            )
        if kind == "GPX" or path.is_dir():
            chosen = chosen._replace(source=read_gpx(path, MAX_FIXES) if kind else _read_folder(path))
    return read_table(chosen, columns, keep_going=True, max_rows=MAX_FIXES, title=title)


def _positions(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Latitudes and longitudes. Plain decimals are the usual case, and are read far faster as numbers."""
    sample = "|".join(table.text("lat")[:100])
    if "lat" in table and "lon" in table and not _DEGREES_AND_MINUTES.search(sample):
        lat = table.numbers("lat", low=-90, high=90)
        lon = table.numbers("lon", low=-180, high=180)
        return lat, lon
    unknown = (np.nan, np.nan)
    pairs = [(point.lat, point.lon) if point else unknown for point in table.points()]
    lat, lon = np.array(pairs).T
    return lat, lon


def _read_folder(folder: Path) -> pandas.DataFrame:
    """The GPX files of a folder. Trackers give every file's track the same name, so the file's name comes first."""
    files = [file for file in sorted(folder.iterdir()) if layer_kind(file) == "GPX"]
    if not files:
        raise InputError(f"{folder} holds no GPX file. Give a folder of them, one of them, or a table of fixes.")
    frames, room = [], MAX_FIXES
    for file in files:
        fixes = read_gpx(file, room)
        room = max(0, room - len(fixes))
        names = file.name if fixes.trip.nunique() == 1 else f"{file.name}: " + fixes.trip
        frames.append(fixes.assign(trip=names))
    return pandas.concat(frames, ignore_index=True)


def _trip_names(table: Table) -> np.ndarray:
    """Each fix's trace. Another vehicle always has another."""
    if "trip" not in table and "vehicle" not in table:
        return np.full(len(table), "1", object)
    key = "trip" if "trip" in table else "vehicle"
    names = read_names(table, key)
    is_unnamed = np.array(names, object) == ""
    for row in np.flatnonzero(is_unnamed).tolist():
        table.reject(row, f"{table.headers[key]} is empty. Name the trip on every row.")
    return np.where(is_unnamed, "", np.array(split_names(names, read_names(table, "vehicle")), object))


def _check_clock(table: Table, times: Times, rows: np.ndarray) -> None:
    """Refuse local times that run in order but for one step back of up to an hour at night, as summer time ends."""
    time_s = times.seconds[rows]
    steps_s = np.diff(time_s)
    if times.is_utc or not times.has_hours or len(steps_s) < 2:
        return
    [contrary] = np.nonzero(steps_s * np.sign(np.median(steps_s)) < 0)  # A file may begin with its latest fix.
    is_night = (time_s[contrary] + 3600) % DAY_S < 5 * 3600
    if len(contrary) == 1 and is_night[0] and 1800 < abs(steps_s[contrary[0]]) < 3600:
        raise InputError(
            f"{table.where(rows[contrary[0] + 1])}: the clock goes back, as at the end of summer time, so the order of "
            "the fixes is not known. Export the times in UTC, or with their offsets."
        )


def _check_seconds(table: Table, times: Times, trips: np.ndarray, is_usable: np.ndarray) -> None:
    """Refuse times that have lost their seconds, as they do when a spreadsheet saves them as it shows them."""
    seconds = times.seconds[is_usable]
    if (seconds % 60 != 0).any():
        return
    moments = pandas.DataFrame({"trip": trips[is_usable], "seconds": seconds})
    if moments.duplicated().mean() > 0.2:
        raise InputError(
            f"{table.name}: {table.headers['time']!r} has no seconds, so many fixes share a time. "
            "Export it again with seconds; a spreadsheet drops them unless the cells' format shows them."
        )
