"""Means, and their 95% confidence intervals."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from pgeco.study.describe import QUANTILES, Moments

# What a block of the user's own trips has after its variables.
OWN_COLUMNS = ["weight", "source", "target"]
_DEPOT_SHARE = 0.2


@dataclass(frozen=True)
class Means:
    """Of several variables over `count` trips of a total `weight`. An interval is `mean` plus or minus `margin`."""

    count: int
    weight: float
    mean: np.ndarray
    margin: np.ndarray

    @classmethod
    def empty(cls, variables: int) -> "Means":
        """Of no trips."""
        return cls(0, 0.0, np.full(variables, np.nan), np.full(variables, np.nan))

    @property
    def low(self) -> np.ndarray:
        """Where each interval begins."""
        return self.mean - self.margin

    @property
    def high(self) -> np.ndarray:
        """Where each interval ends."""
        return self.mean + self.margin

    @property
    def total(self) -> np.ndarray:
        """The weighted sums."""
        return self.mean * self.weight if self.count else np.zeros_like(self.mean)


def estimate(blocks: Iterable[np.ndarray], variables: int, drawn_share: float | None) -> Means:
    """The means of drawn pairs, or without a `drawn_share` of the user's own trips."""
    if drawn_share is None:
        whole = np.hstack([np.empty((variables + len(OWN_COLUMNS), 0)), *blocks])
        return of_own(whole[:variables], *whole[variables:])
    moments = Moments.empty(variables, related=0)
    for block in blocks:
        moments.add(block)
    return of_drawn(moments, drawn_share)


def of_drawn(moments: Moments, drawn_share: float) -> Means:
    """For the mean over all pairs, of which `drawn_share` were drawn.

    Two drawn pairs may share an origin, but neither was drawn because of the other. So this is a simple random sample,
    and its error vanishes as it grows to the whole.
    """
    count = moments.count
    if not count:
        return Means.empty(len(moments.mean))
    error = moments.std * np.sqrt((1 - drawn_share) / count)
    return Means(count, count, moments.mean, error * _t_value(count - 1))


def of_own(values: np.ndarray, weight: np.ndarray, source: np.ndarray, target: np.ndarray) -> Means:
    """For the weighted mean of other trips like these. `values` has a row for each variable.

    Trips that share a place, at either end, share its hills and roads, so they count as one cluster. A depot is taken
    as given, since a few depots are no sample of depots, and the trips from it are told apart by their other end.
    """
    if not len(weight):
        return Means.empty(len(values))
    share = weight / weight.sum()
    mean = values @ share

    # A link is a pair of places, in either direction and however many rows it has.
    ends, link_of_trip = np.unique(np.sort([source, target], axis=0), axis=1, return_inverse=True)
    link_count = ends.shape[1]
    by_link = _adder(link_of_trip.ravel(), np.arange(len(weight)), link_count, len(weight))
    _, place_of_end, links_at_place = np.unique(ends.ravel(), return_inverse=True, return_counts=True)
    is_clustered = links_at_place[place_of_end] <= _DEPOT_SHARE * link_count
    link_of_end = np.tile(np.arange(link_count), 2)
    by_place = _adder(place_of_end[is_clustered], link_of_end[is_clustered], len(links_at_place), link_count)
    if link_count < 2:
        return Means(len(weight), weight.sum(), mean, np.full(len(values), np.nan))

    link_share, link_error = by_link @ share, by_link @ ((values - mean[:, None]) * share).T
    place_share, place_error = by_place @ link_share, by_place @ link_error
    # The places count a link twice, once or not at all. This brings each to once.
    correction = 1 - by_place.sum(axis=0)
    of_links, of_places = _variances(link_error, link_share), _variances(place_error, place_share)
    variance = np.maximum(of_places.sum(axis=0) + correction @ of_links, of_links.sum(axis=0))

    # A few heavy clusters tell as little about the spread as a few equal ones.
    squares, fourths = ((place_share**power).sum() + correction @ link_share**power for power in (2, 4))
    equal_clusters = squares**2 / fourths
    return Means(len(weight), weight.sum(), mean, np.sqrt(variance) * _t_value(max(equal_clusters - 1, 1)))


def weighted_spread(values: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's standard deviation and QUANTILES. Where a quantile falls between two trips it is their middle."""
    if not len(weight):
        return np.full(len(values), np.nan), np.full((len(values), len(QUANTILES)), np.nan)
    share, wanted = weight / weight.sum(), np.array(list(QUANTILES.values()))
    squares = (values - (values @ share)[:, None]) ** 2 @ share
    std = np.sqrt(squares / ((1 - share @ share) or np.nan))
    quantiles = []
    for row in values:
        order = np.argsort(row)
        running = share[order].cumsum()
        below, above = (order[np.searchsorted(running, wanted + rounding)] for rounding in (-1e-12, 1e-12))
        quantiles.append((row[below] + row[above]) / 2)
    return std, np.array(quantiles)


def _adder(group: np.ndarray, member: np.ndarray, group_count: int, member_count: int) -> sparse.csr_array:
    """A matrix that adds up the members of each group."""
    return sparse.csr_array((np.ones(len(group)), (group, member)), shape=(group_count, member_count))


def _variances(error: np.ndarray, share: np.ndarray) -> np.ndarray:
    """What each cluster adds. It pulls the mean towards itself by its share, which hides that much of its error."""
    return error**2 / np.maximum(1 - share, 1e-12)[:, None]


def _t_value(degrees_of_freedom: float) -> float:
    return float(special.stdtrit(degrees_of_freedom, 0.975))
