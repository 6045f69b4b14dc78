"""A table's column of times, in the forms that trackers and spreadsheets write."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas
import pyarrow
import pyarrow.compute as pc

from pgeco.errors import InputError
from pgeco.files.tables import Table

DAY_S = 86_400
DATE_ORDERS = ("dmy", "mdy")

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = r"(?P<first>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ] ?)(?P<second>\d\d?|[a-z]{3,9})[-/., ]+(?P<third>\d{1,4})\.?"
_CLOCK = r"(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<seconds>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
_ZONE = r"(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?(?:\[.*\]| utc)?"
_FORM = rf"^(?:{_DATE}(?:t|,? +|_|$))?(?:{_CLOCK} ?{_ZONE})?$"
_COMPACT = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[t _]?([0-2]\d):?([0-5]\d):?([0-5]\d)"
_NUMBER = r"^\d+([.,]\d+)?$"

_FIRST_UNIX_S = 3e8  # In 1979, before there was GPS. A smaller number counts from the start of a trace.
_SPREADSHEET_DAYS = (29_000, 80_000)
_SPREADSHEET_DAY_OF_1970 = 25_569


@dataclass(frozen=True)
class Times:
    """Seconds from 1970, with NaN for a rejected row. They are on the file's own clock unless they are UTC."""

    seconds: np.ndarray
    is_utc: bool
    has_dates: bool = True
    has_hours: bool = True


def read_times(table: Table, date_order: str | None = None) -> Times:
    """Read the column `time`, joined to the column `date` where it has only a time of day."""
    if date_order not in (None, *DATE_ORDERS):
        raise InputError(f"The order of dates is {date_order!r}. Use dmy for 31/12/2026, or mdy for 12/31/2026.")
    cells = _tidied(table, "time")
    if "date" in table:
        dates = pc.replace_substring_regex(_tidied(table, "date"), r"[t ]0?0:00(:00)?$", "")
        is_time_of_day = pc.match_substring_regex(cells, r"^\d\d?(:|\.\d\d\.\d\d$)")
        cells = pc.if_else(is_time_of_day, pc.binary_join_element_wise(dates, cells, " "), cells)
    cells = pc.replace_substring_regex(cells, _COMPACT, r"\1-\2-\3 \4:\5:\6")

    is_number = _matches(cells, _NUMBER)
    if is_number.mean() > 0.5:
        times = _from_numbers(_floats(pc.if_else(is_number, cells, "")))
    else:
        times = _from_text(table, cells, date_order)
    headers = table.headers["time"] + table.headers.get("date", "")
    if re.search(r"(?i)utc|gmt", headers) and times.has_hours:
        times = replace(times, is_utc=True)
    if (bad_rows := np.flatnonzero(np.isnan(times.seconds))).size:
        typed = table.text("time")
        for row in bad_rows.tolist():
            shown = repr(typed[row][:40]) if typed[row] else "empty"
            table.reject(row, f"{table.headers['time']} is {shown}. Write it as 2026-03-02T07:30:15Z.")
    return times


def _tidied(table: Table, column: str) -> pyarrow.Array:
    cells = pc.utf8_lower(pyarrow.array(table.text(column), "string"))
    return pc.replace_substring_regex(cells, r"[\s\pZ]+", " ")


def _matches(cells: pyarrow.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def _floats(cells: pyarrow.Array) -> np.ndarray:
    """Each cell is a number, or else gives NaN."""
    is_number = pc.match_substring_regex(cells, _NUMBER)
    numbers = pc.if_else(is_number, pc.replace_substring(cells, ",", "."), None)
    return numbers.cast("float64").to_numpy(zero_copy_only=False)


def _from_numbers(numbers: np.ndarray) -> Times:
    """Unix time in seconds or any finer unit, a spreadsheet's days, or seconds from the start."""
    typical = np.nanmedian(numbers)
    if typical >= _FIRST_UNIX_S:
        per_second = 1000 ** np.floor(np.log10(typical / _FIRST_UNIX_S) / 3)
        seconds = numbers / per_second
        return Times(np.where(seconds < 20 * _FIRST_UNIX_S, seconds, np.nan), is_utc=True)
    intervals = np.diff(np.unique(numbers[np.isfinite(numbers)]))
    first_day, last_day = _SPREADSHEET_DAYS
    if first_day < typical < last_day and intervals.size and np.median(intervals) < 0.01:
        days = np.where(numbers < last_day, numbers - _SPREADSHEET_DAY_OF_1970, np.nan)
        return Times((days * DAY_S).round(1), is_utc=False)
    return Times(numbers, is_utc=False, has_dates=False, has_hours=False)


def _from_text(table: Table, cells: pyarrow.Array, date_order: str | None) -> Times:
    found = pc.extract_regex(cells, _FORM)
    names = [field.name for field in found.type]
    parts = {name: pc.struct_field(found, name).fill_null("") for name in names}
    has_date, has_clock = _matches(parts["first"], "."), _matches(parts["hour"], ".")
    has_zone = _matches(parts["utc"], ".") | _matches(parts["sign"], ".")
    if not has_clock.any() and has_date.any():
        raise InputError(
            f"{table.name}: {table.headers['time']!r} has dates but no time of day. Export it with hours and seconds."
        )
    # A spreadsheet shows midnight as the date alone.
    seconds = np.where(has_date & ~has_clock, 0, _time_of_day_s(parts))
    has_dates = bool(has_date.any())
    if has_dates:
        seconds = seconds + _midnights_s(table, parts, date_order)

    is_read = np.isfinite(seconds)
    if has_zone[is_read].any() and not has_zone[is_read].all():
        is_rare = has_zone != (has_zone[is_read].mean() > 0.5)
        row = int(np.argmax(is_read & is_rare))
        raise InputError(
            f"{table.where(row)}: the time {table.text('time')[row]!r} has {'a' if has_zone[row] else 'no'} time zone, "
            "unlike most of the others. Give one for all the times, or for none."
        )
    is_utc = bool(has_zone[is_read].any())
    return Times(seconds - _zone_offset_s(parts), is_utc=is_utc, has_dates=has_dates)


def _zone_offset_s(parts: dict[str, pyarrow.Array]) -> np.ndarray:
    """How far each time is ahead of UTC, or 0 if it does not say."""
    hours = _floats(parts["zone_hour"])
    minutes = np.nan_to_num(_floats(parts["zone_minute"]))
    sign = np.where(_matches(parts["sign"], "-"), -1, 1)
    return np.nan_to_num(sign * (3600 * hours + 60 * minutes))


def _time_of_day_s(parts: dict[str, pyarrow.Array]) -> np.ndarray:
    hour, minute = _floats(parts["hour"]), _floats(parts["minute"])
    second = np.nan_to_num(_floats(parts["seconds"]))
    has_half = _matches(parts["half"], ".")
    last_hour = np.where(has_half, 12, 23)
    is_valid = (hour <= last_hour) & (minute < 60) & (second < 61)
    is_pm = _matches(parts["half"], "pm")
    hour = np.where(has_half, hour % 12 + 12 * is_pm, hour)
    return np.where(is_valid, 3600 * hour + 60 * minute + second, np.nan)


def _midnights_s(table: Table, parts: dict[str, pyarrow.Array], date_order: str | None) -> np.ndarray:
    """The start of each row's day. Each distinct date is read once."""
    date_parts = [parts[key] for key in ("first", "mark", "second", "third")]
    joined = pc.binary_join_element_wise(*date_parts, "|")
    coded = joined.dictionary_encode()
    dates = [text.split("|") for text in coded.dictionary.to_pylist()]
    order = date_order or _order_shown_by(dates)
    if order is None:
        first, mark, second, third = next(date for date in dates if _order_matters(*date[:3]))
        example = mark.join([first, second, third])
        raise InputError(
            f"{table.name}: in the date {example} the day or the month may come first. "
            "Give --date-order dmy or mdy (date_order= in Python), or write dates as 2026-03-02."
        )
    midnights_s = [_midnight_s(first, second, third, order) for first, _, second, third in dates]
    return np.array(midnights_s)[coded.indices.to_numpy()]


def _order_matters(first: str, mark: str, second: str) -> bool:
    """Whether a date starts with two numbers that could be its day and its month in either order, and differ."""
    if mark.startswith("."):  # No country that writes points puts the month first.
        return False
    are_short_numbers = first.isdigit() and second.isdigit() and len(first) <= 2
    return are_short_numbers and int(first) != int(second)


def _order_shown_by(dates: list[list[str]]) -> str | None:
    """Whether the dates are dmy or mdy. None if the order matters and they do not settle it."""
    open_dates = [date for date in dates if _order_matters(*date[:3])]
    pairs = [(int(first), int(second)) for first, _, second, _ in open_dates]
    is_day_first = any(first > 12 for first, _ in pairs)
    is_month_first = any(second > 12 for _, second in pairs)
    if pairs and is_day_first == is_month_first:
        return None
    return "mdy" if is_month_first else "dmy"


def _midnight_s(first: str, second: str, third: str, order: str) -> float:
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif first.isalpha() or (order == "mdy" and second.isdigit()):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    try:
        month_number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        full_year = int(year) + (2000 if len(year) == 2 else 0)
        if not 1970 <= full_year < 2200:
            return np.nan
        return pandas.Timestamp(full_year, month_number, int(day)).timestamp()
    except ValueError:
        return np.nan
