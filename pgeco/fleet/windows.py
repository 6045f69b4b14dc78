"""Spans of time in a table: the windows of stops, and the shifts of vehicles."""

import re
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from typing import NamedTuple

from pgeco.files.tables import Table
from pgeco.files.times import is_clock, read_local_times
from pgeco.fleet.columns import cells_like, check_misnamed
from pgeco.progress import log

DAY = timedelta(days=1)
_UNDATED = datetime(1970, 1, 2)
_CLOCK = r"([\d./-]{8,10}[ T])?\d\d?([:h]\d\d(:\d\d)?( ?[ap]m)?| ?[ap]m)"
_SPAN = rf"({_CLOCK}|\d\d?) ?([-–]|to) ?{_CLOCK}"
_END_OF_THE_DAY = re.compile(r"^(24:00|(1 days?,?|1900-01-01) 0?0:00)(:00)?$")  # As typed, and as Excel keeps it.
_BOTH_ENDS = re.compile(r"(.*?\d:\d\d\D*?)\s*(?:[-–]|to)\s*(\d\d?:.*)")


class Span(NamedTuple):
    """An end that is not given is None. A span `may_move` to another day if it was given as times of day."""

    opens: datetime | None
    closes: datetime | None
    may_move: bool = False


def read_windows(table: Table, starts: Sequence[datetime], end: datetime | None = None) -> list[Span]:
    """Each row's window, for work that starts at that row's time. It ends at `end`, or after about twelve hours."""
    spans = read_spans(table, "window", starts, is_planned=end is not None)
    return [_on_its_day(span, start, end or start + DAY / 2) for span, start in zip(spans, starts, strict=True)]


def read_spans(table: Table, name: str, days: Sequence[datetime], *, is_planned: bool) -> list[Span]:
    """The columns `name`_from and `name`_to, or both in one. A time of day is on its row's date, or else on its day."""
    _check_unread(table, name, is_planned)
    names, firsts, lasts = _ends(table, name)
    firsts, lasts = (list(map(_respelt, end)) for end in (firsts, lasts))
    lasts = [_END_OF_THE_DAY.sub("00:00", cell) for cell in lasts]
    opening = read_local_times(table, names[0], _UNDATED, firsts)
    closing = read_local_times(table, names[1], _UNDATED, lasts)
    spans, overnight = [], []
    for row, day in enumerate(days):
        opens = _dated(opening[row], day)
        closes = _dated(closing[row], opens or day)
        if closes and is_clock(lasts[row]) and (closes.time() == time.min or (opens and closes < opens)):
            overnight += [row] * (closes.time() != time.min)
            closes += DAY
        if opens and closes and closes < opens:
            table.reject(row, f"the {name} ends at {lasts[row]}, before it begins at {firsts[row]}. Check its dates.")
        is_on_day = (opens or closes or day).date() == day.date()
        spans.append(Span(opens, closes, is_on_day and all(map(is_clock, filter(None, (firsts[row], lasts[row]))))))
    if overnight:
        log.info("%s: the %s is taken to run past midnight.", table.where(*overnight), name)
    return spans


def _respelt(cell: str) -> str:
    """A spreadsheet gives its midnight as a date alone, and may put its day zero before a time of day."""
    cell = re.sub(r"^\d{4}-\d\d-\d\d$", r"\g<0> 00:00", cell)
    return re.sub(r"^(1899-12-3[01]|0 days)[ T]", "", cell)


def _check_unread(table: Table, name: str, is_planned: bool) -> None:
    """A round may be a log, with times of its own. A table to be planned has no other use for any."""
    first, last = f"{name}_from", f"{name}_to"
    given = {*table.headers, *table.wanted.named}
    if name in given or {first, last} <= given:
        return
    is_strict = is_planned and not {first, last} & given
    for each, form in ((name, _SPAN), (first, _CLOCK), (last, _CLOCK)):
        if each not in given:
            check_misnamed(table, [each], cells_like(form), is_strict=is_strict and each != first)


def _ends(table: Table, name: str) -> tuple[list[str], list[str], list[str]]:
    """The columns that hold the two ends, and the cells of each end. A row may give both in one cell instead."""
    names = [each if each in table else name for each in (f"{name}_from", f"{name}_to")]
    firsts, lasts = table.text(f"{name}_from"), table.text(f"{name}_to")
    in_one = {row: cell for row, cell in enumerate(table.text(name)) if cell and not (firsts[row] and lasts[row])}
    for row, cell in in_one.items():
        match = _BOTH_ENDS.fullmatch(cell)
        if match and not (firsts[row] or lasts[row]):
            firsts[row], lasts[row] = match.groups()
        else:
            remedy = (
                f"Write it as 08:00-12:00, with no end in another column, or leave it unread with --column {name}=."
            )
            table.reject(row, f"{table.headers[name]} is {cell[:40]!r}. {remedy}")
    if name not in names and not in_one:
        table.leave(name)
    return names, firsts, lasts


def _dated(moment: datetime | None, day: datetime) -> datetime | None:
    return datetime.combine(day.date(), moment.time()) if moment and moment.date() == _UNDATED.date() else moment


def _on_its_day(span: Span, start: datetime, end: datetime) -> Span:
    """The window that night work means: 01:00 is tomorrow's for a truck that leaves at 22:00."""
    opens, closes, may_move = span
    last = closes or opens
    if not may_move or last is None:
        return span
    if last < start - DAY / 2 or (closes and closes < start and closes + DAY <= end):
        return Span(opens and opens + DAY, closes and closes + DAY)
    if opens and closes and opens >= end and closes - DAY > start:
        return Span(opens - DAY, closes - DAY)
    return span
