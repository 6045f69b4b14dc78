"""A table's dates and times. pandas parses them, once the order of day and month is settled: it would guess that."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas
import pyarrow
import pyarrow.compute as pc

from pgeco.errors import InputError
from pgeco.files.tables import Table
from pgeco.progress import log

DAY_S = 86_400
DATE_ORDERS = ("dmy", "mdy")

_NUMERIC_DATE = r"^(?P<first>\d\d?)(?P<mark>[-/. ]) ?(?P<second>\d\d?)[-/. ] ?(?P<year>\d{4})\.?"
_CLOCK = r"\d:\d\d|\d ?[AP]M\b|\dH\d|\d{8}[T ]?\d{4}"
_CLOCK_ALONE = r"^\d\d?(:|H\d| ?[AP]M$)"
_CLOCK_DIGITS = r"^([0-2]?\d)([0-5]\d)([0-5]\d([.,]\d+)?)$"
_ZONE = r"[\dM] ?(Z|UTC|GMT)\b|(:\d\d|T\d{6})(\.\d+)? ?([AP]M ?)?[-+]\d"
_NUMBER = r"^\d+([.,]\d+)?$"
# What pandas would refuse or misread, and what to put in its place.
_RESPELT = {
    r"[\s\pZ_]+": " ",
    r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*[,. ]+| ?[\[(].*": "",
    r"(UTC|GMT) ?([-+])": r"\2",  # It would take GMT+2 for two hours behind.
    r"( \d\d?)\.(\d\d)\.(\d\d)$": r"\1:\2:\3",
    r"(\d{4} \d\d?)\.(\d\d)$": r"\1:\2",
    r"^(\d\d?[-/.]\d\d?[-/.])(\d\d)([ ,]|$)": r"\120\2\3",
}

_FIRST_UNIX_S = 3e8  # In 1979, before there was GPS. A smaller number counts from the start of a trace.
_SPREADSHEET_DAYS = (29_000, 80_000)
_SPREADSHEET_DAY_0 = datetime(1899, 12, 30)
_1970 = datetime(1970, 1, 1)


@dataclass(frozen=True)
class Times:
    """Seconds from 1970, with NaN for a rejected row. They are on the file's own clock unless they are UTC."""

    seconds: np.ndarray
    is_utc: bool
    has_dates: bool = True
    has_hours: bool = True


def read_times(table: Table) -> Times:
    """Read a tracker's column `time`, joined to the column `date` where it has only a time of day."""
    cells = _array(table.text("time"))
    is_number = _matches(cells, _NUMBER)
    times = _from_numbers(cells, is_number) if is_number.mean() > 0.5 else None
    times = times or _from_text(table, cells)
    if re.search(r"(?i)utc|gmt", table.headers["time"] + table.headers.get("date", "")) and times.has_hours:
        times = replace(times, is_utc=True)
    for row in np.flatnonzero(np.isnan(times.seconds)).tolist():
        shown = repr(cells[row].as_py()[:40]) if cells[row].as_py() else "empty"
        table.reject(row, f"{table.headers['time']} is {shown}. Write it as 2026-03-02T07:30:15Z.")
    return times


def _from_numbers(cells: pyarrow.Array, is_number: np.ndarray) -> Times | None:
    """Unix time in seconds or any finer unit, a spreadsheet's days, or seconds from the start. None for a clock's."""
    written = cells.filter(is_number)
    numbers = np.full(len(cells), np.nan)
    numbers[is_number] = pc.replace_substring(written, ",", ".").cast("float64")
    typical = np.nanmedian(numbers)
    intervals = np.diff(np.unique(numbers[is_number]))
    first_day, last_day = _SPREADSHEET_DAYS
    if first_day < typical < last_day and intervals.size and np.median(intervals) < 0.01:
        days = np.where(numbers < last_day, numbers - (_1970 - _SPREADSHEET_DAY_0).days, np.nan)
        return Times((days * DAY_S).round(1), is_utc=False)
    if _matches(written, rf"{_CLOCK_DIGITS}|^(19|20)\d{{12}}$").mean() > 0.9:
        return None
    if typical < _FIRST_UNIX_S:
        return Times(numbers, is_utc=False, has_dates=False, has_hours=False)
    seconds = numbers / 1000 ** np.floor(np.log10(typical / _FIRST_UNIX_S) / 3)
    return Times(np.where(seconds < 20 * _FIRST_UNIX_S, seconds, np.nan), is_utc=True)


def _from_text(table: Table, cells: pyarrow.Array) -> Times:
    cells = pc.replace_substring_regex(cells, _CLOCK_DIGITS, r"\1:\2:\3")
    cells = pc.replace_substring_regex(cells, r"^(\d\d?)\.(\d\d)\.(\d\d)$", r"\1:\2:\3")
    is_alone = _matches(cells, _CLOCK_ALONE)
    has_dates = "date" in table or bool(is_alone.mean() < 0.5)
    if is_alone.any():
        dates = _array(_written_dates(table) if has_dates else ["1970-01-01"] * len(table))
        cells = pc.if_else(is_alone, pc.binary_join_element_wise(dates, cells, " "), cells)
    cells = _year_first(table, cells)
    seconds, has_zone = _seconds(cells), _matches(cells, _ZONE)
    is_read = np.isfinite(seconds)
    if is_read.any() and not _matches(cells, _CLOCK).any():  # Among others, a date alone is a spreadsheet's midnight.
        raise InputError(
            f"{table.name}: {table.headers['time']!r} has dates but no time of day. Export it with hours and seconds."
        )
    is_utc = 2 * has_zone[is_read].sum() > is_read.sum()
    for row in np.flatnonzero(is_read & (has_zone != is_utc))[:1].tolist():
        raise InputError(
            f"{table.where(row)}: the time {table.text('time')[row]!r} has {'no' if is_utc else 'a'} time zone, "
            "unlike most of the others. Give one for all the times, or for none."
        )
    return Times(seconds, is_utc=bool(is_utc), has_dates=has_dates)


def read_days(table: Table) -> list[str]:
    """The column `date` as names for rows' days: in ISO form, or else as written, as with Mon or 03/04/2026."""
    written = _written_dates(table)
    try:
        seconds = _seconds(_year_first(table, _array(written)))
    except InputError:
        seconds = np.full(len(table), np.nan)
    days = pandas.Series(pandas.to_datetime(seconds, unit="s")).dt.strftime("%Y-%m-%d")
    return days.fillna(pandas.Series(written).str.replace(r" \d\d?:\d\d.*", "", regex=True)).tolist()


def read_departures(table: Table, default: datetime | None, starts: Iterable[int]) -> list[datetime | None]:
    """Each row's time from the columns `depart` and `date`. `default` gives the half that the rows `starts` lack."""
    dates = _written_dates(table)
    name = "date" if "depart" not in table and _matches(_array(dates), _CLOCK).any() else "depart"
    cells = table.text(name)
    for row in starts:
        if default and dates[row] and not cells[row]:
            cells[row] = f"{default:%H:%M:%S}"
    return read_local_times(table, name if name in table else "date", default, cells)


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day with no date."""
    return bool(re.match(_CLOCK_ALONE, _from_spreadsheet(cell).upper()))


def read_local_times(table: Table, name: str, day: datetime | None, cells: list[str] | None = None) -> list[Any]:
    """A datetime for each cell of a column, or None. A time of day is on its row's date, or else on `day`."""
    typed = cells or table.text(name)
    texts = list(map(_from_spreadsheet, typed))
    if not any(texts):
        return [None] * len(table)
    for row, date in enumerate(_written_dates(table)):
        if is_clock(texts[row]):
            date_alone = re.sub(r"[ T]\d\d?:\d\d.*", "", date) or (f"{day:%Y-%m-%d}" if day else "undated")
            texts[row] = f"{date_alone} {texts[row]}"
    written = _year_first(table, _array(texts))
    is_local = _matches(written, _CLOCK) & ~_matches(written, _ZONE)
    seconds = np.where(is_local, _seconds(written), np.nan)
    for row in np.flatnonzero(np.isnan(seconds) & _matches(_array(texts), ".")).tolist():
        table.reject(
            row,
            f"{table.headers[name]} is {typed[row][:40]!r}. Give a date and a local time with no zone, such as "
            f"2026-03-02 07:30{' or just 07:30' if day else ''}, or leave the column unread with --column {name}=.",
        )
    return [None if np.isnan(each) else _1970 + timedelta(seconds=round(each)) for each in seconds.tolist()]


def _written_dates(table: Table) -> list[str]:
    """The column `date`, with a spreadsheet's numbers and a tracker's six digits spelt out."""
    cells = table.text("date", fill_down=True)
    spelt = {cell: re.sub(r"[T ]0?0:00(:00)?$", "", _from_spreadsheet(cell)) for cell in dict.fromkeys(cells)}
    if compact := [cell for cell in spelt if re.fullmatch(r"\d{6}", cell)]:
        form = r"\1/\2/\3" if table.date_order else r"20\1-\2-\3"
        spelt |= {cell: re.sub(r"(..)(..)(..)", form, cell) for cell in compact}
        if not table.date_order:
            log.warning(f"{table.name}: {compact[0]} is taken for {spelt[compact[0]]}. If not, give --date-order.")
    return [spelt[cell] for cell in cells]


def _from_spreadsheet(cell: str) -> str:
    """A spreadsheet's count of days as a date, a time of day or both. Any other text is unchanged."""
    if not re.fullmatch(r"0[.,]\d+|[3-7]\d{4}([.,]\d+)?", cell):
        return cell
    days = float(cell.replace(",", "."))
    moment = _SPREADSHEET_DAY_0 + timedelta(seconds=round(days * DAY_S))
    return f"{moment:%H:%M:%S}" if days < 1 else str(moment.date() if cell.isdigit() else moment)


def _year_first(table: Table, cells: pyarrow.Array) -> pyarrow.Array:
    """The cells as pandas cannot mistake them. One day after the 12th shows the order of all the dates."""
    if table.date_order not in (None, *DATE_ORDERS):
        raise InputError(f"The order of dates is {table.date_order!r}. Use dmy for 31/12/2026, or mdy for 12/31/2026.")
    cells = pc.utf8_upper(cells)
    _refuse_short_years(table, cells)
    for pattern, respelt in _RESPELT.items():
        cells = pc.replace_substring_regex(cells, pattern, respelt)
    if not table.date_order:  # No country that writes points puts the month first.
        cells = pc.replace_substring_regex(cells, r"^(\d\d?)\. ?(\d\d?)[-/. ] ?(\d{4})\.?", r"\3-\2-\1")
    found = pc.extract_regex(cells, _NUMERIC_DATE).drop_null()
    dates = pyarrow.Table.from_struct_array(found).to_pandas().drop_duplicates().astype({"first": int, "second": int})
    dates = dates[dates["first"] != dates["second"]]
    is_day_first, is_month_first = (dates["first"] > 12).any(), (dates["second"] > 12).any()
    if len(dates) and is_day_first == is_month_first and not table.date_order:
        first, mark, second, year = dates.iloc[0]
        raise InputError(
            f"{table.name}: in the date {first:02}{mark}{second:02}{mark}{year} the day or the month may come first. "
            "Give --date-order dmy or mdy (date_order= in Python), or write dates as 2026-03-02."
        )
    order = table.date_order or ("mdy" if is_month_first else "dmy")
    return pc.replace_substring_regex(cells, _NUMERIC_DATE, r"\4-\1-\3" if order == "mdy" else r"\4-\3-\1")


def _refuse_short_years(table: Table, cells: pyarrow.Array) -> None:
    """26-03-14 may have its year at either end. A date that starts with 12 or less shows that it comes last."""
    short = cells.filter(_matches(cells, r"^\d\d-\d\d-\d\d\b")).to_pylist()
    if short and not table.date_order and min(int(cell[:2]) for cell in short) > 12:
        raise InputError(
            f"{table.name}: in the date {short[0][:8]} the day or the year may come first. "
            "If it is the day, give --date-order dmy (date_order= in Python). Or write dates as 2026-03-02."
        )


def _seconds(cells: pyarrow.Array) -> np.ndarray:
    """Seconds from 1970, or NaN. A time with no zone counts as UTC."""
    moments = pandas.to_datetime(cells.to_pandas(), format="mixed", utc=True, errors="coerce")
    is_plausible = moments.dt.year.between(1970, 2199) & _matches(cells, r"\d\D*\d\D*\d\D*\d")
    return (moments.where(is_plausible) - pandas.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()


def _array(cells: list[str]) -> pyarrow.Array:
    return pyarrow.array(cells, "string")


def _matches(cells: pyarrow.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(cells, pattern, ignore_case=True).to_numpy(zero_copy_only=False)
