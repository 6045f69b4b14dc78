"""Working through long arrays a batch at a time, so that the values in between take little memory."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
ROWS = 50_000


def slices(count: int) -> list[slice]:
    """Batches that make up this many rows."""
    return [slice(first, min(first + ROWS, count)) for first in range(0, count, ROWS)]


def computed(count: int, compute: Callable[[slice], np.ndarray], kind: type = float) -> np.ndarray:
    """An array of this many values, of which `compute` gives a batch."""
    values: np.ndarray = np.empty(count, kind)
    for batch in slices(count):
        values[batch] = compute(batch)
    return values


def made_ahead(items: Iterator[Item], count: int) -> Iterator[Item]:
    """The items, none of which is None. Another thread makes the next few while each is used."""
    with ThreadPoolExecutor(1) as worker:
        coming = deque(worker.submit(next, items, None) for _ in range(count))
        while (item := coming.popleft().result()) is not None:
            coming.append(worker.submit(next, items, None))
            yield item
