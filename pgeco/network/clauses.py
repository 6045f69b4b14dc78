"""The rows of the table `clauses`."""

import itertools
from datetime import date
from typing import Any

import pandas as pd
import portion
from portion import Interval

from pgeco.network import hours
from pgeco.network.conditions import Access, Clause
from pgeco.network.situations import DAY_MINUTES, YES, Box

_RANGES = ["weight_kg", "rating_kg", "axle_load_kg", "height_m", "width_m", "length_m"]
COLUMNS = ["condition_id", "effect", "speed_kmh", *_RANGES, "articulated", "dates", "days", "minutes"]
COLUMNS += ["by_default", "words"]
_WORKING_HOURS = Interval(
    *(portion.closedopen(day * DAY_MINUTES + 8 * 60, day * DAY_MINUTES + 18 * 60) for day in range(5))
)


class ClauseTable:
    """Gives each distinct group of clauses a condition_id, counting from 1."""

    def __init__(self, countries: tuple[str, ...], today: date) -> None:
        self._countries = countries
        self._today = today
        self._ids: dict[tuple[tuple[Any, ...], ...], int] = {}

    def condition_id(self, access: tuple[Clause, ...], speeds: tuple[Clause, ...] = ()) -> int | None:
        """The id of these clauses on access and on speed; None if they can never hold."""
        effects = [(Access(int(clause.outcome)).name.lower(), None, clause) for clause in access]
        rows = [
            (effect, speed_kmh, *self._columns(box), self._by_default(clause.box), clause.words)
            for effect, speed_kmh, clause in [*effects, *(("speed", each.outcome, each) for each in speeds)]
            for box in self._as_rows(clause.box)
        ]
        group = tuple(sorted(set(rows), key=repr))
        return self._ids.setdefault(group, len(self._ids) + 1) if group else None

    def frame(self) -> pd.DataFrame:
        """All the rows, with ranges as PostgreSQL writes them."""
        rows = [(condition_id, *row) for group, condition_id in self._ids.items() for row in group]
        return pd.DataFrame(rows, columns=COLUMNS).astype({"speed_kmh": float, "articulated": "boolean"})

    def _as_rows(self, box: Box) -> list[Box]:
        """A row has one unbroken range of each weight and size, and holidays only as their dates."""
        if "holiday" in box.stated():
            holidays = Interval(*(hours.public_holidays(country[:2]) for country in self._countries))
            box = box._replace(dates=box.dates & holidays if box.holiday == YES else box.dates - holidays)
        if box.dates.empty:
            return []
        unbroken = itertools.product(*(getattr(box, name) for name in _RANGES))
        return [box._replace(**dict(zip(_RANGES, ranges, strict=True))) for ranges in unbroken]

    def _by_default(self, box: Box) -> bool:
        """Whether a clause holds at some moment of an ordinary working day that is still to come."""
        is_over = box.dates.upper <= self._today.toordinal()
        return box.holiday != YES and not is_over and box.minutes.overlaps(_WORKING_HOURS)

    @staticmethod
    def _columns(box: Box) -> list[Any]:
        stated = box.stated()
        ranges = [_numrange(stated[name]) if name in stated else None for name in _RANGES]
        articulated = box.articulated == YES if "articulated" in stated else None
        times = [_multirange(stated[name], name) if name in stated else None for name in ("dates", "days", "minutes")]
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
