"""The greenest trips under a time limit.

Each pair is searched at a range of prices of time, and each of those paths is priced at all of them. A path may be
driven partly at one price and partly at the next, so as to take just the time allowed. The best such plan is taken.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from pgeco.study.design.ratios import HURRIED, Sum

_GREENEST = "greenest_dynamic"
_PATHS = (_GREENEST, *(f"greenest_{speed}" for speed in HURRIED), "fastest")
_SPEEDS = ("dynamic", *HURRIED, "limit")
# A plan is chosen by the planning network's figures, even where another one judges it.
CHOOSING = [Sum(path, column, speed) for path in _PATHS for speed in _SPEEDS for column in ("search_cost", "planned_s")]


def _variant(total: Sum, path: str, speed: str) -> Sum:
    """A sum, with this path and this speed in place of the greenest trip's."""
    if total.without == _GREENEST:
        return total._replace(without=path)
    if total.path == _GREENEST:
        return total._replace(path=path, speed=speed if total.speed == "dynamic" else total.speed)
    return total


def sums_needed(sums: Iterable[Sum]) -> list[Sum]:
    """All that a search must add up, for these sums to be had under a limit."""
    variants = [_variant(total, path, speed) for total in sums for path in _PATHS for speed in _SPEEDS]
    return list(dict.fromkeys([*variants, *CHOOSING]))


@dataclass(frozen=True)
class Plans:
    """For each pair, the position of its path, that of its slower speed, and the share of the next speed."""

    path: np.ndarray
    speed: np.ndarray
    share: np.ndarray

    @classmethod
    def choose(cls, totals: Mapping[Sum, np.ndarray], within_pct: float) -> "Plans":
        """The best that take no more than this much longer than the fastest path at the limit, which always does."""
        figures = np.array([totals[total] for total in CHOOSING]).reshape(len(_PATHS), len(_SPEEDS), 2, -1)
        cost, time_s = figures[:, :, 0], figures[:, :, 1]
        late_s = time_s[:, :-1] - (1 + within_pct / 100) * time_s[-1, -1]
        gained_s = -np.diff(time_s, axis=1)
        share = np.divide(late_s, gained_s, out=np.where(late_s > 0, 2.0, 0), where=(late_s > 0) & (gained_s > 0))
        mixed = cost[:, :-1] + share * np.diff(cost, axis=1)
        # A path is driven as gently as it may be. A quicker estimate of real driving is lower only by chance.
        speeds = (share <= 1).argmax(axis=1)[:, None]
        share, mixed = (np.take_along_axis(each, speeds, axis=1)[:, 0] for each in (share, mixed))
        mixed[share > 1] = np.inf
        is_best = mixed <= mixed.min(axis=0) * (1 + 1e-12)
        path = np.where(late_s[0, 0] <= 0, 0, is_best.argmax(axis=0))
        pairs = np.arange(len(path))
        return cls(path, speeds[path, 0, pairs], share[path, pairs])

    def parts(self, total: Sum) -> Iterator[tuple[Sum, np.ndarray]]:
        """The sums that make up this one, each with the share that it has for each pair."""
        has_speeds = _variant(total, _GREENEST, "limit") != total
        if _variant(total, "fastest", "dynamic") == total:
            yield total, np.ones(len(self.path))
            return
        for number in np.unique(self.path):
            is_on = self.path == number
            for position, speed in enumerate(_SPEEDS if has_speeds else _SPEEDS[:1]):
                share = (self.speed == position) * (1 - self.share) + (self.speed == position - 1) * self.share
                yield _variant(total, _PATHS[number], speed), is_on * (share if has_speeds else 1.0)

    def total(self, total: Sum, totals: Mapping[Sum, np.ndarray]) -> np.ndarray:
        """A sum for each pair under its plan."""
        return np.sum([np.where(share > 0, share * totals[part], 0) for part, share in self.parts(total)], axis=0)
