"""Means, and their 95% confidence intervals."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from pgeco.study.statistics.describe import QUANTILES, Moments

# A block of the user's own trips has these rows after its variables.
OWN_COLUMNS = ["weight", "source", "target"]
# A place with more than this share of the connections is a depot.
_DEPOT_SHARE = 0.2


@dataclass(frozen=True)
class Means:
    """The means of several variables over `count` trips, whose weights add up to `weight`.

    A confidence interval is `mean` plus or minus `margin`.
    """

    count: int
    weight: float
    mean: np.ndarray
    margin: np.ndarray

    @classmethod
    def empty(cls, variables: int) -> "Means":
        """The means of no trips."""
        unknown = np.full(variables, np.nan)
        return cls(count=0, weight=0.0, mean=unknown, margin=unknown)

    @property
    def low(self) -> np.ndarray:
        """Where each interval begins."""
        return self.mean - self.margin

    @property
    def high(self) -> np.ndarray:
        """Where each interval ends."""
        return self.mean + self.margin

    def interval(self, variable: int) -> tuple[float, float]:
        """The two ends of one variable's interval."""
        return self.low[variable], self.high[variable]

    @property
    def total(self) -> np.ndarray:
        """The weighted sums."""
        return self.mean * self.weight if self.count else np.zeros_like(self.mean)


def estimate(blocks: Iterable[np.ndarray], variables: int, drawn_share: float | None) -> Means:
    """The means of drawn pairs, or without a `drawn_share` of the user's own trips."""
    if drawn_share is None:
        no_trips = np.empty((variables + len(OWN_COLUMNS), 0))
        whole = np.hstack([no_trips, *blocks])
        return of_own(whole[:variables], *whole[variables:])
    moments = Moments.empty(variables, related=0)
    for block in blocks:
        moments.add(block)
    return of_drawn(moments, drawn_share)


def of_drawn(moments: Moments, drawn_share: float) -> Means:
    """Estimate the means over all pairs, of which `drawn_share` were drawn.

    Two drawn pairs may share an origin, but neither was drawn because of the other. So this is a simple random sample,
    and its error vanishes as it grows to the whole.
    """
    count = moments.count
    if not count:
        return Means.empty(len(moments.mean))
    error = moments.std * np.sqrt((1 - drawn_share) / count)
    return Means(count, count, moments.mean, error * _t_value(count - 1))


def of_own(values: np.ndarray, weight: np.ndarray, source: np.ndarray, target: np.ndarray) -> Means:
    """Estimate the weighted means of other trips like these. `values` has a row for each variable.

    Trips that share a place, at either end, share its hills and roads, so they count as one cluster. A depot is taken
    as given, since a few depots are no sample of depots, and the trips from it are told apart by their other end.
    """
    if not len(weight):
        return Means.empty(len(values))
    share = weight / weight.sum()
    mean = values @ share
    error = (values - mean[:, None]) * share
    margin = _clustered_margin(error, share, source, target)
    return Means(len(weight), weight.sum(), mean, margin)


def _clustered_margin(error: np.ndarray, share: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Half the width of each variable's interval. `error` has each trip's deviation from the mean, times its share."""
    # A connection is a pair of places, in either direction and however many trips it has.
    unordered_ends = np.sort([source, target], axis=0)
    ends, connection_of_trip = np.unique(unordered_ends, axis=1, return_inverse=True)
    trip_count, connection_count = len(share), ends.shape[1]
    if connection_count < 2:
        return np.full(len(error), np.nan)
    by_connection = _adder(connection_of_trip.ravel(), np.arange(trip_count), connection_count, trip_count)
    connection_share = by_connection @ share
    connection_error = by_connection @ error.T

    _, place_of_end, connections_at_place = np.unique(ends.ravel(), return_inverse=True, return_counts=True)
    is_clustered = connections_at_place[place_of_end] <= _DEPOT_SHARE * connection_count
    connection_of_end = np.tile(np.arange(connection_count), 2)
    place_count = len(connections_at_place)
    by_place = _adder(place_of_end[is_clustered], connection_of_end[is_clustered], place_count, connection_count)
    place_share = by_place @ connection_share
    place_error = by_place @ connection_error

    # The places count a connection twice, once or not at all. This brings each to once.
    correction = 1 - by_place.sum(axis=0)
    of_connections = _variances(connection_error, connection_share)
    of_places = _variances(place_error, place_share)
    clustered_variance = of_places.sum(axis=0) + correction @ of_connections
    variance = np.maximum(clustered_variance, of_connections.sum(axis=0))

    # A few heavy clusters tell as little about the spread as a few equal ones.
    squares = (place_share**2).sum() + correction @ connection_share**2
    fourths = (place_share**4).sum() + correction @ connection_share**4
    equal_clusters = squares**2 / fourths
    return np.sqrt(variance) * _t_value(max(equal_clusters - 1, 1))


def weighted_spread(values: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's standard deviation and QUANTILES. Where a quantile falls between two trips it is their middle."""
    if not len(weight):
        unknown = np.full((len(values), len(QUANTILES)), np.nan)
        return unknown[:, 0], unknown
    share = weight / weight.sum()
    deviations = values - (values @ share)[:, None]
    squares = deviations**2 @ share
    bias_correction = (1 - share @ share) or np.nan  # One trip alone has no spread.
    std = np.sqrt(squares / bias_correction)

    wanted = np.array(list(QUANTILES.values()))
    quantiles = []
    for row in values:
        order = np.argsort(row)
        running_share = share[order].cumsum()
        below = order[np.searchsorted(running_share, wanted - 1e-12)]
        above = order[np.searchsorted(running_share, wanted + 1e-12)]
        quantiles.append((row[below] + row[above]) / 2)
    return std, np.array(quantiles)


def _adder(group: np.ndarray, member: np.ndarray, group_count: int, member_count: int) -> sparse.csr_array:
    """A matrix that adds up the members of each group."""
    ones = np.ones(len(group))
    return sparse.csr_array((ones, (group, member)), shape=(group_count, member_count))


def _variances(error: np.ndarray, share: np.ndarray) -> np.ndarray:
    """What each cluster adds to the variance of the mean.

    A cluster pulls the mean towards itself by its share, which hides that much of its error.
    """
    return error**2 / np.maximum(1 - share, 1e-12)[:, None]


def _t_value(degrees_of_freedom: float) -> float:
    return float(special.stdtrit(degrees_of_freedom, 0.975))
