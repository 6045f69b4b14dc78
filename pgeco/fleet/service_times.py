"""How long the truck stays at each stop."""

import math
import re

from pgeco.errors import InputError
from pgeco.files.tables import Table
from pgeco.fleet.columns import cells_like, check_misnamed, header_unit
from pgeco.progress import log

MAX_SERVICE_S = 7 * 24 * 3600
_NAME = "service_min"
_SPELLINGS = {
    1: ("s", "sec", "secs", "seconds"),
    60: ("min", "mins", "minute", "minutes"),
    3600: ("h", "hr", "hrs", "hour", "hours"),
}
_SECONDS_IN = {spelling: seconds for seconds, spellings in _SPELLINGS.items() for spelling in spellings}
_QUANTITY = re.compile(r"(\d+\.?\d*|\.\d+)\s*([a-z]*)")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d)")
_TESTS = (
    cells_like(r"[\d.,]+ ?(min\w*|h|hrs?|hours?)|0?0:\d\d:\d\d"),
    cells_like(r"[\d.,]+", r"time|duration|minut|mins?\W*$|\b(h|hrs?|hours|secs?|seconds)\W*$"),
)


def read(table: Table, default_min: float | None, *, is_timed: bool, is_planned: bool = False) -> list[float]:
    """The seconds at each row's stop. Without a departure they have no use, and the column is not read."""
    default_s = _default_s(default_min)
    is_given = any(table.text(_NAME))
    if not is_timed:
        if is_given or default_s:
            log.warning("Service times count only towards arrival times. Give a time for depart to get those.")
        table.leave(_NAME)
        return [0.0] * len(table)
    if not is_given:
        words = [_NAME, "service", "service_time", "stop_time", "dwell", "duration"]
        check_misnamed(table, words, lambda *column: any(test(*column) for test in _TESTS), is_strict=is_planned)
        if is_planned and default_min is None:
            log.warning("%s has no service times, so a stop takes none. Give --service-min.", table.name)
        return [default_s] * len(table)

    header = table.headers[_NAME]
    unit_s = _SECONDS_IN.get(header_unit(table, _NAME))
    services_s = []
    for row, cell in enumerate(table.quantities(_NAME)):
        seconds = _seconds(cell.lower(), unit_s) if cell else default_s
        if not seconds <= MAX_SERVICE_S:
            table.reject(
                row,
                f"{header} is {cell[:40]!r}. Give a time of up to a week, as in 15 min, 1.5 h or "
                "0:15:00, or bare numbers under the header service_min.",
            )
        services_s.append(seconds)
    return services_s


def _default_s(minutes: float | None) -> float:
    if minutes is None:
        return 0.0
    if isinstance(minutes, str) or not 0 <= 60 * minutes <= MAX_SERVICE_S:
        raise InputError(f"The service time is {minutes!r}. Give a number of minutes, from 0 to a week's.")
    return 60.0 * minutes


def _seconds(cell: str, header_unit_s: int | None) -> float:
    """The cell's seconds, or NaN if it is no time. 1:30 gives NaN too, since it may be hours or minutes."""
    if clock := _CLOCK.fullmatch(cell):
        hours, minutes, seconds = map(float, clock.groups())
        return 3600 * hours + 60 * minutes + seconds
    if quantity := _QUANTITY.fullmatch(cell):
        amount = float(quantity[1])
        unit_s = _SECONDS_IN.get(quantity[2]) if quantity[2] else header_unit_s
        if unit_s or amount == 0:
            return amount * (unit_s or 0)
    return math.nan
