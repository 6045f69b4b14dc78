"""Telling how far a long loop has come."""

import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

from pgeco.progress import log

Item = TypeVar("Item")
_QUIET_S = 10


def with_progress(items: Sequence[Item], verb: str, noun: str) -> Iterator[Item]:
    """Yield the items, and log a line such as "Routed 40 of 90 trips" every ten seconds."""
    last_logged = time.monotonic()
    for done_count, item in enumerate(items):
        if time.monotonic() > last_logged + _QUIET_S:
            log.info("%s %d of %d %ss", verb, done_count, len(items), noun)
            last_logged = time.monotonic()
        yield item
