"""Means, covariances and exact quantiles of data that is read a block at a time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

# A block has a row for each variable and a column for each observation. The function may be called many times.
Blocks = Callable[[], Iterable[np.ndarray]]

QUANTILES = {"p05": 0.05, "q1": 0.25, "median": 0.5, "q3": 0.75, "p95": 0.95}
_SIGN = np.uint64(1 << 63)
_DIGIT_BITS = 16


@dataclass
class Moments:
    """The count, means, spread and extremes of several variables.

    `squares` holds the sums of their squared deviations from the mean. `scatter` holds the sums of the products of the
    deviations, but only for the first few variables, since it would be slow for many.
    """

    count: int
    mean: np.ndarray
    squares: np.ndarray
    scatter: np.ndarray
    least: np.ndarray
    most: np.ndarray

    @classmethod
    def empty(cls, variables: int, related: int | None = None) -> "Moments":
        """The moments of no observations. The first `related` variables get a `scatter`, or by default all do."""
        related = variables if related is None else related
        return cls(
            count=0,
            mean=np.zeros(variables),
            squares=np.zeros(variables),
            scatter=np.zeros((related, related)),
            least=np.full(variables, np.inf),
            most=np.full(variables, -np.inf),
        )

    def add(self, block: np.ndarray) -> None:
        """Take in more observations. Merging centred blocks avoids the cancellation of raw sums of squares."""
        if not block.size:
            return
        added = block.shape[1]
        count = self.count + added
        block_mean = block.mean(axis=1)
        centred = block - block_mean[:, None]
        # The gap between the two means adds to the spread, besides the block's own deviations.
        shift = block_mean - self.mean
        shift_weight = self.count * added / count
        self.squares += np.einsum("ij,ij->i", centred, centred) + shift**2 * shift_weight

        related = slice(len(self.scatter))
        block_scatter = centred[related] @ centred[related].T
        self.scatter += block_scatter + np.outer(shift[related], shift[related]) * shift_weight

        self.mean += shift * (added / count)
        self.count = count
        self.least = np.minimum(self.least, block.min(axis=1))
        self.most = np.maximum(self.most, block.max(axis=1))

    @property
    def std(self) -> np.ndarray:
        """The sample standard deviation."""
        degrees_of_freedom = self.count - 1 if self.count > 1 else np.nan
        return np.sqrt(self.squares / degrees_of_freedom)


def describe(
    blocks: Blocks,
    variables: int,
    count: int,
    budget_bytes: int = 200_000_000,
    ranked: int | None = None,
    related: int | None = None,
) -> tuple[Moments, np.ndarray]:
    """The moments of `count` observations, and the QUANTILES of the first `ranked` variables, as NumPy gives them."""
    moments = Moments.empty(variables, related)
    ranked = ranked or variables
    if not count:
        return moments, np.full((ranked, len(QUANTILES)), np.nan)
    fits_in_memory = 8 * ranked * count <= budget_bytes
    held = np.empty((ranked, count)) if fits_in_memory else None
    for block in blocks():
        first = moments.count
        moments.add(block)
        if held is not None:
            held[:, first : moments.count] = block[:ranked]

    # A quantile lies between the observations at two neighbouring ranks.
    positions = np.array(list(QUANTILES.values())) * (count - 1)
    ranks = np.concatenate([np.floor(positions), np.ceil(positions)])
    ranks = ranks.astype(np.int64)
    if held is None:
        at_ranks = _radix_select(blocks, ranked, ranks)
    else:
        held.sort(axis=1)
        at_ranks = held[:, ranks]
    below, above = np.hsplit(at_ranks, 2)
    return moments, below + (above - below) * (positions % 1)


def _radix_select(blocks: Blocks, variables: int, ranks: np.ndarray) -> np.ndarray:
    """Find each variable's values at `ranks`, in memory that does not grow with the data.

    Each of four passes fixes the next 16-bit digit of every wanted value. It counts the digits of the observations that
    begin with the bits found so far, and takes the digit at which the running count passes the rank.
    """
    prefixes = np.zeros((variables, len(ranks)), np.uint64)
    ranks_left = np.tile(ranks, (variables, 1))
    for shift in (48, 32, 16, 0):
        counts = _count_digits(blocks, prefixes, shift)
        for variable, which in np.ndindex(prefixes.shape):
            prefix = int(prefixes[variable, which])
            running = counts[variable, prefix].cumsum()
            digit = int(np.searchsorted(running, ranks_left[variable, which], side="right"))
            if digit:
                ranks_left[variable, which] -= running[digit - 1]
            prefixes[variable, which] = prefix << _DIGIT_BITS | digit
    return _from_sort_keys(prefixes)


def _count_digits(blocks: Blocks, prefixes: np.ndarray, shift: int) -> dict[tuple[int, int], np.ndarray]:
    """For each variable and each of its prefixes, count how often each digit comes next."""
    wanted = {(variable, prefix) for variable, row in enumerate(prefixes.tolist()) for prefix in row}
    counts = {key: np.zeros(1 << _DIGIT_BITS, np.int64) for key in wanted}
    for block in blocks():
        keys = _sort_keys(block[: len(prefixes)]) >> np.uint64(shift)
        leading = keys >> np.uint64(_DIGIT_BITS)
        digits = (keys & np.uint64(0xFFFF)).astype(np.intp)
        for (variable, prefix), tally in counts.items():
            np.add.at(tally, digits[variable][leading[variable] == prefix], 1)
    return counts


def _sort_keys(values: np.ndarray) -> np.ndarray:
    """Unsigned integers that sort as these floats do."""
    bits = np.ascontiguousarray(values).view(np.uint64)
    return np.where(bits & _SIGN, ~bits, bits | _SIGN)


def _from_sort_keys(keys: np.ndarray) -> np.ndarray:
    return np.where(keys & _SIGN, keys ^ _SIGN, ~keys).view(np.float64)
