"""Turning clauses into the rows of the table `clauses`, which a search reads."""

from datetime import date
from typing import Any

import pandas as pd
import portion
from portion import Interval

from pgeco.network.law import hours
from pgeco.network.law.conditions import Access, Clause
from pgeco.network.law.situations import DAY_MINUTES, YES, Box

_RANGES = ["weight_kg", "rating_kg", "axle_load_kg", "height_m", "width_m", "length_m"]
_TIMES = ["dates", "days", "minutes"]
COLUMNS = ["condition_id", "effect", "speed_kmh", *_RANGES, "articulated", *_TIMES, "by_default", "words"]
_OPENS_MINUTE, _CLOSES_MINUTE = 8 * 60, 18 * 60
_WEEKDAY_STARTS = range(0, 5 * DAY_MINUTES, DAY_MINUTES)
_WORKING_HOURS = Interval(
    *(portion.closedopen(start + _OPENS_MINUTE, start + _CLOSES_MINUTE) for start in _WEEKDAY_STARTS)
)


class ClauseTable:
    """Gives each distinct group of clauses a condition_id, counting from 1."""

    def __init__(self, countries: tuple[str, ...], today: date) -> None:
        self._countries = countries
        self._today = today
        self._ids: dict[tuple[tuple[Any, ...], ...], int] = {}

    def condition_id(self, access: tuple[Clause, ...], speeds: tuple[Clause, ...] = ()) -> int | None:
        """The id of these clauses on access and on speed; None if they can never hold."""
        rows = set()
        for clause in access:
            effect = Access(int(clause.outcome)).name.lower()
            rows.update(self._rows(clause, effect, speed_kmh=None))
        for clause in speeds:
            rows.update(self._rows(clause, "speed", speed_kmh=clause.outcome))
        if not rows:
            return None
        group = tuple(sorted(rows, key=repr))
        return self._ids.setdefault(group, len(self._ids) + 1)

    def frame(self) -> pd.DataFrame:
        """All the rows, with ranges as PostgreSQL writes them."""
        rows = []
        for group, condition_id in self._ids.items():
            rows += [(condition_id, *row) for row in group]
        return pd.DataFrame(rows, columns=COLUMNS).astype({"speed_kmh": float, "articulated": "boolean"})

    def _rows(self, clause: Clause, effect: str, speed_kmh: float | None) -> list[tuple[Any, ...]]:
        """A clause's rows, without their `condition_id`."""
        by_default = self._by_default(clause.box)
        columns = map(self._columns, self._storable(clause.box))
        return [(effect, speed_kmh, *each, by_default, clause.words) for each in columns]

    def _storable(self, box: Box) -> list[Box]:
        """Split a box into ones that fit a row, which has one range of each weight and size, and dates for holidays."""
        if "holiday" in box.stated():
            by_country = [hours.public_holidays(country[:2]) for country in self._countries]
            holidays = Interval(*by_country)
            dates = box.dates & holidays if box.holiday == YES else box.dates - holidays
            box = box._replace(dates=dates)
        if box.dates.empty:
            return []
        boxes = [box]
        for name in _RANGES:
            parts = list(getattr(box, name))
            boxes = [each._replace(**{name: part}) for each in boxes for part in parts]
        return boxes

    def _by_default(self, box: Box) -> bool:
        """Whether a clause holds at some moment of an ordinary working day that is still to come."""
        is_over = box.dates.upper <= self._today.toordinal()
        return box.holiday != YES and not is_over and box.minutes.overlaps(_WORKING_HOURS)

    @staticmethod
    def _columns(box: Box) -> list[Any]:
        stated = box.stated()
        ranges = [_numrange(stated[name]) if name in stated else None for name in _RANGES]
        articulated = box.articulated == YES if "articulated" in stated else None
        times = [_multirange(stated[name], name) if name in stated else None for name in _TIMES]
        return [*ranges, articulated, *times]


def _numrange(values: Interval) -> str:
    lower = "" if values.lower == 0 else repr(float(values.lower))
    upper = "" if values.upper == portion.inf else repr(float(values.upper))
    left = "[" if values.left == portion.CLOSED else "("
    right = "]" if values.right == portion.CLOSED else ")"
    return f"{left}{lower},{upper}{right}"


def _multirange(values: Interval, name: str) -> str:
    def bound(value: Any) -> str:
        if name != "dates":
            return str(value)
        return "" if value in (0, portion.inf) else date.fromordinal(value).isoformat()

    return "{" + ",".join(f"[{bound(part.lower)},{bound(part.upper)})" for part in values) + "}"
