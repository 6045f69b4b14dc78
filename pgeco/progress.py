"""Progress and warnings. The command line sends them to standard error; a program configures `logging`."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

log = logging.getLogger("pgeco")
Item = TypeVar("Item")
Result = TypeVar("Result")
_QUIET_S = 10
_MOST_ALIKE = 10
_CONNECTIONS, _MOST_WAITING = 2, 8


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Drop a warning that repeats, as those of a route do for each baseline."""
    told: set[str] = set()

    def is_news(record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            return True
        is_repeated = record.getMessage() in told
        told.add(record.getMessage())
        return not is_repeated

    log.addFilter(is_news)
    try:
        yield
    finally:
        log.removeFilter(is_news)


@contextmanager
def without_database_warnings() -> Iterator[None]:
    """For work that passes on the warnings of its answers itself, and not those of what it only tries."""

    def is_own(record: logging.LogRecord) -> bool:
        return not hasattr(record, "is_from_database")

    log.addFilter(is_own)
    try:
        yield
    finally:
        log.removeFilter(is_own)


def with_progress(items: Sequence[Item], verb: str, noun: str) -> Iterator[Item]:
    """Yield the items, and log a line such as "Routed 40 of 90 trips" every ten seconds."""
    last_logged = time.monotonic()
    for done_count, item in enumerate(items):
        if time.monotonic() > last_logged + _QUIET_S:
            log.info("%s %d of %d %ss", verb, done_count, len(items), noun)
            last_logged = time.monotonic()
        yield item


def warn_of_each(sentences: Sequence[str]) -> None:
    """Log the first few of some like warnings, and count the rest."""
    for sentence in sentences[:_MOST_ALIKE]:
        log.warning("%s", sentence)
    if len(sentences) > _MOST_ALIKE:
        log.warning("There are %d more such warnings.", len(sentences) - _MOST_ALIKE)


def side_by_side(ask: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """The result for each item, in order. `ask` runs in a few threads, so that the database works on several."""
    waiting: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(_CONNECTIONS) as pool:
        for item in items:
            waiting.append(pool.submit(ask, item))
            if len(waiting) > _MOST_WAITING:
                yield waiting.popleft().result()
        yield from (each.result() for each in waiting)


class Countdown:
    """Within this block, each line of progress also tells how long the work should still take."""

    def __enter__(self) -> "Countdown":
        self._started = self._last_logged = self._expected_end = time.monotonic()
        self._thread = threading.get_ident()
        log.addFilter(self._add_time_left)
        return self

    def __exit__(self, *_: object) -> None:
        log.removeFilter(self._add_time_left)

    def reach(self, done_share: float, news: str = "") -> None:
        """Note that this share of the whole is done, and log the news if there has been none for a while."""
        now = time.monotonic()
        self._expected_end = self._started + (now - self._started) / done_share
        if news and now > self._last_logged + _QUIET_S:
            log.info("%s", news)

    def _add_time_left(self, record: logging.LogRecord) -> bool:
        if record.levelno == logging.INFO and record.thread == self._thread:
            self._last_logged = time.monotonic()
            left_s = self._expected_end - self._last_logged
            if left_s >= _QUIET_S:
                left = f"{left_s / 60:.0f} min" if left_s >= 90 else f"{round(left_s, -1):.0f} s"
                record.msg = f"{record.msg} (about {left} left)"
        return True
