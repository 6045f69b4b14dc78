"""Progress and warnings. The command line sends them to standard error; a program configures `logging`."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

log = logging.getLogger("pgeco")
Item = TypeVar("Item")
_QUIET_S = 10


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


def with_progress(items: Sequence[Item], verb: str, noun: str) -> Iterator[Item]:
    """Yield the items, and log a line such as "Routed 40 of 90 trips" every ten seconds."""
    last_logged = time.monotonic()
    for done_count, item in enumerate(items):
        if time.monotonic() > last_logged + _QUIET_S:
            log.info("%s %d of %d %ss", verb, done_count, len(items), noun)
            last_logged = time.monotonic()
        yield item
