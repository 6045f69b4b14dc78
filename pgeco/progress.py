"""Progress and warnings. The command line sends them to standard error; a program configures `logging`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("pgeco")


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
