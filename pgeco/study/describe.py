"""Means, covariances and exact quantiles of data that is read a block at a time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

# A block has a row for each variable and a column for each observation. The function may be called many times.
Blocks = Callable[[], Iterable[np.ndarray]]

QUANTILES = {"p05": 0.05, "q1": 0.25, "median": 0.5, "q3": 0.75, "p95": 0.95}
_SIGN = np.uint64(1 << 63)


@dataclass
class Moments:
    """Of several variables. `squares` holds the sums of their squared deviations from the mean.

    `scatter` holds the sums of the products of the deviations, for the first few. For many it would be slow.
    """

    count: int
    mean: np.ndarray
    squares: np.ndarray
    scatter: np.ndarray
    least: np.ndarray
    most: np.ndarray

    @classmethod
    def empty(cls, variables: int, related: int | None = None) -> "Moments":
        """Of no observations. The first `related` variables get a `scatter`, or else all."""
        related = variables if related is None else related
        bound = np.full(variables, np.inf)
        return cls(0, np.zeros(variables), np.zeros(variables), np.zeros((related, related)), bound, -bound)

    def add(self, block: np.ndarray) -> None:
        """Take in more observations. Merging centred blocks avoids the cancellation of raw sums of squares."""
        if not block.size:
            return
        added, mean = block.shape[1], block.mean(axis=1)
        centred, shift, count = block - mean[:, None], mean - self.mean, self.count + added
        between, related = self.count * added / count, slice(len(self.scatter))
        self.squares += np.einsum("ij,ij->i", centred, centred) + shift**2 * between
        self.scatter += centred[related] @ centred[related].T + np.outer(shift[related], shift[related]) * between
        self.mean += shift * (added / count)
        self.count = count
        self.least, self.most = np.minimum(self.least, block.min(axis=1)), np.maximum(self.most, block.max(axis=1))

    @property
    def std(self) -> np.ndarray:
        """The sample standard deviation."""
        return np.sqrt(self.squares / (self.count - 1 if self.count > 1 else np.nan))


def describe(
    blocks: Blocks,
    variables: int,
    count: int,
    budget_bytes: int = 200_000_000,
    ranked: int | None = None,
    related: int | None = None,
) -> tuple[Moments, np.ndarray]:
    """The moments of `count` observations, and the QUANTILES of the first `ranked` variables, as NumPy gives them."""
    moments, ranked = Moments.empty(variables, related), ranked or variables
    if not count:
        return moments, np.full((ranked, len(QUANTILES)), np.nan)
    held = np.empty((ranked, count)) if 8 * ranked * count <= budget_bytes else None
    for block in blocks():
        if held is not None:
            held[:, moments.count : moments.count + block.shape[1]] = block[:ranked]
        moments.add(block)

    positions = np.array(list(QUANTILES.values())) * (count - 1)
    ranks = np.concatenate([np.floor(positions), np.ceil(positions)]).astype(np.int64)
    if held is not None:
        held.sort(axis=1)
    below, above = np.hsplit(_select(blocks, ranked, ranks) if held is None else held[:, ranks], 2)
    return moments, below + (above - below) * (positions % 1)


def _select(blocks: Blocks, variables: int, ranks: np.ndarray) -> np.ndarray:
    """The values at `ranks`, found 16 bits at a time in four passes, in memory that does not grow with the data."""
    prefix = np.zeros((variables, len(ranks)), np.uint64)
    left = np.tile(ranks, (variables, 1))
    for shift in map(np.uint64, (48, 32, 16, 0)):
        wanted = {(variable, bits) for variable in range(variables) for bits in prefix[variable]}
        counts = {key: np.zeros(1 << 16, np.int64) for key in wanted}
        for block in blocks():
            raw = np.ascontiguousarray(block[:variables]).view(np.uint64)
            keys = np.where(raw & _SIGN, ~raw, raw | _SIGN) >> shift  # These sort as the floats do.
            known, digit = keys >> np.uint64(16), (keys & np.uint64(0xFFFF)).astype(np.intp)
            for (variable, bits), tally in counts.items():
                np.add.at(tally, digit[variable][known[variable] == bits], 1)
        for variable, which in np.ndindex(prefix.shape):
            running = counts[variable, prefix[variable, which]].cumsum()
            found = int(np.searchsorted(running, left[variable, which], side="right"))
            left[variable, which] -= running[found - 1] if found else 0
            prefix[variable, which] = int(prefix[variable, which]) << 16 | found
    return np.where(prefix & _SIGN, prefix ^ _SIGN, ~prefix).view(np.float64)
