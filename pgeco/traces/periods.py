"""Chosen hours of chosen days, on the local clock."""

import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas

from pgeco.errors import InputError, suggest
from pgeco.files.times import DAY_S
from pgeco.traces.reading import Recording

OUTSIDE = -1  # The hour of a time that is not in the period.
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKDAY_OF_1970 = 3
_DAY_MINUTES = 24 * 60
_CLOCK = r"(\d\d?)(?::([0-5]\d))?"


@dataclass(frozen=True)
class Period:
    """Whether each minute of a day, and each day from Monday, is chosen."""

    minutes: np.ndarray
    days: np.ndarray

    @classmethod
    def parse(cls, hours: str | int | None, days: str | None) -> "Period":
        """Read hours such as `7-9,16:30-19` and days such as `mon-fri`. None chooses all of them."""
        minutes = np.full(_DAY_MINUTES, hours is None)
        for part in _parts(hours):
            minutes[_minutes(part, str(hours))] = True
        weekdays = np.full(len(_DAYS), days is None)
        for part in _parts(days):
            weekdays[_weekdays(part, str(days))] = True
        return cls(minutes, weekdays)

    @property
    def is_always(self) -> bool:
        return bool(self.minutes.all() and self.days.all())

    def check_times(self, recording: Recording, *, by_hour: bool) -> None:
        """Refuse traces whose times do not tell whether they are in the period."""
        name, times = recording.table.name, recording.times
        if not times.has_hours and (by_hour or not self.is_always):
            raise InputError(f"The times of {name} count seconds from a start, so hours and days cannot be chosen.")
        if not times.has_dates and not self.days.all():
            raise InputError(f"The times of {name} have no dates, so days cannot be chosen. Add a column date.")

    def hours_of(self, time_s: np.ndarray, zone: ZoneInfo | None) -> np.ndarray:
        """Each time's hour of the day, or OUTSIDE. With a zone the times are UTC, and without one they are local."""
        if zone is not None:
            moments = pandas.to_datetime(time_s.astype(np.int64), unit="s", utc=True)
            local = moments.tz_convert(zone).tz_localize(None)
            time_s = local.as_unit("s").to_numpy()
        day, second = np.divmod(time_s.astype(np.int64), DAY_S)
        is_inside = self.minutes[second // 60] & self.days[(day + _WEEKDAY_OF_1970) % 7]
        return np.where(is_inside, second // 3600, OUTSIDE)


def _parts(text: str | int | None) -> list[str]:
    if text is None:
        return []
    plain = str(text).lower().replace("–", "-")
    return re.sub(r"\s", "", plain).split(",")


def _minute_of_day(hour: str, minute: str | None) -> int:
    return 60 * int(hour) + int(minute or 0)


def _minutes(part: str, whole: str) -> np.ndarray:
    """One hour, or a range that ends before its second time and may run past midnight."""
    if found := re.fullmatch(rf"{_CLOCK}(?:-{_CLOCK})?", part):
        start = _minute_of_day(found[1], found[2])
        end = _minute_of_day(found[3], found[4]) if found[3] else (start + 60) % _DAY_MINUTES
        if start < _DAY_MINUTES and end <= _DAY_MINUTES and start != end:
            return np.arange(start, end + _DAY_MINUTES * (end < start)) % _DAY_MINUTES
    raise InputError(f"The hours are {whole!r}. Write them on a 24-hour clock, as 7-19, 22-6 or 7-9,16:30-19.")


def _weekdays(part: str, whole: str) -> np.ndarray:
    """One day, or a range that includes its last day and may run past Sunday."""
    ends = [_days_beginning(word) for word in part.split("-")]
    if len(ends) > 2 or any(len(days) != 1 for days in ends):
        raise InputError(f"The days are {whole!r}. Write them as mon-fri or sat,sun.")
    [first], [last] = ends[0], ends[-1]
    if last < first:
        last += 7
    return np.arange(first, last + 1) % 7


def _days_beginning(letters: str) -> list[int]:
    return [number for number, day in enumerate(_DAYS) if day.startswith(letters)]


def zone_named(name: str) -> ZoneInfo:
    """A zone of the IANA database, in any case."""
    known = {zone.lower(): zone for zone in available_timezones()}
    if str(name).lower() not in known:
        remedy = suggest(str(name), known)
        remedy = remedy if remedy.startswith("Did") else "Name one such as Europe/Lisbon."
        raise InputError(f"There is no time zone {name!r}. {remedy}")
    return ZoneInfo(known[name.lower()])
