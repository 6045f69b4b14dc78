"""The times in a condition, such as `Mo-Fr 07:00-19:00` or `Nov-Apr`, as situations.

The library opening_hours reads the syntax and lists the periods. This module finds how they repeat.
"""

import calendar
import functools
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from datetime import date, datetime, time, timedelta

import portion
from opening_hours import OpeningHours, ParserError, State, UnknownCountryError  # type: ignore[attr-defined]
from portion import Interval

from pgeco.network.situations import DAY_MINUTES, NO, YES, Box, Situations, both, where

# The minutes of one day at which a condition holds, as pairs of a start and an end.
_Day = tuple[tuple[int, int], ...]
# In 56 years every day of the year falls on every day of the week, 29 February too.
_YEARS = (date(2010, 1, 1), date(2066, 1, 1))
_ONE_WEEK = (date(2024, 1, 1), date(2024, 1, 8))
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_NEEDS_A_CALENDAR = re.compile("|".join([*_MONTHS, r"\d{4}", r"\[", "week", "easter"]), re.IGNORECASE)
_WEEKDAY = "(?:Mo|Tu|We|Th|Fr|Sa|Su)"
# The earliest and the latest that the sun is taken to rise and set.
_LONG_DAY = {"dawn": "03:30", "sunrise": "04:00", "sunset": "22:00", "dusk": "22:30"}
_SHORT_DAY = {"dawn": "08:30", "sunrise": "09:00", "sunset": "16:00", "dusk": "16:30"}


@functools.cache
def readings(text: str) -> tuple[Situations, ...]:
    """When the condition holds; nothing if it is unreadable. School holidays and the sun give several readings."""
    text = _tidied(text)
    if '"' in text:  # A comment may say anything.
        return ()
    with_school_holidays = dict.fromkeys([text, _on_every_day(text, "SH")])
    variants = [_with_sun(variant, sun) for variant in with_school_holidays for sun in (_LONG_DAY, _SHORT_DAY)]
    try:
        return tuple(_with_public_holidays(variant) for variant in dict.fromkeys(variants))
    except ParserError:
        return ()


@functools.cache
def public_holidays(country: str) -> Interval:
    """The dates of a country's national holidays, as ordinals; empty if the library does not know them."""
    try:
        by_date = _by_date(OpeningHours("PH", country=country), *_YEARS)
    except UnknownCountryError:
        return portion.empty()
    return _ordinals(day for day, minutes in by_date.items() if minutes)


def _tidied(text: str) -> str:
    """Mend the two commonest slips: ISO dates, and a second period that by the syntax would cancel the first."""
    text = re.sub(r"(\d{4})-(0[1-9]|1[0-2])-(\d\d)", lambda iso: f"{iso[1]} {_MONTHS[int(iso[2]) - 1]} {iso[3]}", text)
    rules: list[tuple[str, str]] = []
    for rule in filter(None, map(str.strip, text.split(";"))):
        parts = re.fullmatch(r"(.*?)\s*(\d\d?:\d\d[\d:,\s-]*)", rule)
        days, periods = parts.groups() if parts else (rule, "")
        if periods and rules and rules[-1][1] and days in ("", rules[-1][0]):
            days, earlier = rules.pop()
            periods = f"{earlier},{periods}"
        rules.append((days, periods))
    return "; ".join(f"{days} {periods}".strip() for days, periods in rules)


def _on_every_day(text: str, holiday: str) -> str:
    """The condition as it reads on a holiday, which is PH or SH."""
    text = re.sub(rf"\b{holiday} (?={_WEEKDAY})", "", text)
    return re.sub(rf"\b{holiday}\b", "Mo-Su", text)


def _with_sun(text: str, sun: dict[str, str]) -> str:
    return re.sub("|".join(sun), lambda event: sun[event[0]], text)


def _with_public_holidays(text: str) -> Situations:
    # Without a country, the library takes no day for a holiday.
    ordinary = _situations(text)
    if not re.search(r"\bPH\b", text):
        return ordinary
    on_holidays = _situations(_on_every_day(text, "PH"))
    return both(ordinary, where("holiday", NO)) + both(on_holidays, where("holiday", YES))


def _situations(text: str) -> Situations:
    """Describe the periods by the shortest cycle that fits them: a week, a year, or none."""
    by_date = _by_date(OpeningHours(text), *(_YEARS if _NEEDS_A_CALENDAR.search(text) else _ONE_WEEK))
    if weekly := _cycle(by_date, date.weekday):
        return where("minutes", _week([weekly[weekday] for weekday in range(7)]))

    if yearly := _cycle(by_date, lambda day: (day.month, day.day, day.weekday())):
        days_by_week = defaultdict(list)
        for month, day in dict.fromkeys((each.month, each.day) for each in by_date):
            week = tuple(yearly[month, day, weekday] for weekday in range(7))
            days_by_week[week].append(_day_of_year(month, day))
        weeks = (week for week in days_by_week if any(week))
        return tuple(Box(days=Interval(*days_by_week[week]), minutes=_week(week)) for week in weeks)

    dates_by_day = defaultdict(list)
    for day_date, minutes in by_date.items():
        dates_by_day[minutes].append(day_date)
    return tuple(Box(dates=_ordinals(dates), minutes=_week([day] * 7)) for day, dates in dates_by_day.items() if day)


def _by_date(hours: OpeningHours, first: date, beyond: date) -> dict[date, _Day]:
    by_date: dict[date, _Day] = {first + timedelta(days): () for days in range((beyond - first).days)}
    for start, end, state, _ in hours.intervals(datetime.combine(first, time()), datetime.combine(beyond, time())):
        while state != State.CLOSED and start < end:
            midnight = datetime.combine(start.date(), time())
            stop = min(end, midnight + timedelta(days=1))
            minute = timedelta(minutes=1)
            by_date[start.date()] += (((start - midnight) // minute, (stop - midnight) // minute),)
            start = stop
    return by_date


def _cycle(by_date: dict[date, _Day], place_in_cycle: Callable[[date], Hashable]) -> dict[Hashable, _Day] | None:
    """The minutes at each place in a cycle, if they are the same each time round."""
    found: dict[Hashable, _Day] = {}
    for day, minutes in by_date.items():
        if found.setdefault(place_in_cycle(day), minutes) != minutes:
            return None
    return found


def _week(days: Iterable[_Day]) -> Interval:
    periods = [
        portion.closedopen(weekday * DAY_MINUTES + start, weekday * DAY_MINUTES + end)
        for weekday, day in enumerate(days)
        for start, end in day
    ]
    return Interval(*periods)


def _day_of_year(month: int, day: int) -> Interval:
    """A month's last day reaches to the next month, so that the two join up."""
    ends_month = month < 12 and day == calendar.monthrange(2024, month)[1]
    return portion.closedopen(100 * month + day, 100 * month + (101 if ends_month else day + 1))


def _ordinals(dates: Iterable[date]) -> Interval:
    """Dates in rising order, as ranges."""
    runs = []
    for _, run in itertools.groupby(enumerate(map(date.toordinal, dates)), lambda pair: pair[1] - pair[0]):
        ordinals = [ordinal for _, ordinal in run]
        runs.append(portion.closedopen(ordinals[0], ordinals[-1] + 1))
    return Interval(*runs)
