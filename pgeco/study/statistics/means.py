"""Means, and their 95% confidence intervals."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

QUANTILES = {"p05": 0.05, "q1": 0.25, "median": 0.5, "q3": 0.75, "p95": 0.95}
TRIP_COLUMNS = ["weight", "source", "target"]
# A place with more than this share of the connections is a depot.
_DEPOT_SHARE = 0.2


@dataclass(frozen=True)
class Sample:
    """Trips with their TRIP_COLUMNS. They are a `drawn_share` of all pairs, or without one the user's own.

    The methods take `values` with a row for each variable and a column for each trip, and give a table's columns.
    """

    weight: np.ndarray
    source: np.ndarray
    target: np.ndarray
    drawn_share: float | None = None

    def means(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Each variable's weighted `total` and `mean`, and the mean's interval from `ci_low` to `ci_high`."""
        total = np.einsum("ij,j->i", values, self.weight)  # A matrix product would keep every core spinning.
        mean = total / (self.weight.sum() or np.nan)
        margin = self._margin(values - mean[:, None]) if len(self.weight) > 1 else np.nan
        return {"mean": mean, "ci_low": mean - margin, "ci_high": mean + margin, "total": total}

    def spread(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Each variable's `std` and QUANTILES."""
        if not values.size:
            return dict.fromkeys(["std", *QUANTILES], np.full(len(values), np.nan))
        mean = np.average(values, axis=1, weights=self.weight)
        quantiles = np.transpose([self._quantiles(row) for row in values])
        return {"std": self._std(values - mean[:, None]), **dict(zip(QUANTILES, quantiles, strict=True))}

    def _std(self, deviations: np.ndarray) -> np.ndarray:
        share = self.weight / self.weight.sum()
        bias_correction = (1 - (share**2).sum()) or np.nan  # One trip alone has no spread.
        return np.sqrt(np.einsum("ij,ij,j->i", deviations, deviations, share) / bias_correction)

    def _margin(self, deviations: np.ndarray) -> np.ndarray:
        if self.drawn_share is None:
            share = self.weight / self.weight.sum()
            return _clustered_margin(deviations * share, share, self.source, self.target)
        # Two drawn pairs may share an origin, but neither was drawn because of the other. So this is a simple random
        # sample, and its error vanishes as it grows to the whole.
        count = len(self.weight)
        return self._std(deviations) * np.sqrt((1 - self.drawn_share) / count) * _t_value(count - 1)

    def _quantiles(self, values: np.ndarray) -> np.ndarray:
        wanted = np.array(list(QUANTILES.values()))
        if self.drawn_share is not None:  # This is np.quantile, which takes several times as long.
            return np.interp(wanted * (len(values) - 1), np.arange(len(values)), np.sort(values))
        # A quantile that falls between two weighted trips is their middle.
        order = np.argsort(values)
        running_share = self.weight[order].cumsum() / self.weight.sum()
        below = order[np.searchsorted(running_share, wanted - 1e-12)]
        above = order[np.searchsorted(running_share, wanted + 1e-12)]
        return (values[below] + values[above]) / 2


def _clustered_margin(error: np.ndarray, share: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Half the width of each interval for other trips like these. `error` is each deviation times the trip's share.

    Trips that share a place, at either end, share its hills and roads, so they count as one cluster. A depot is taken
    as given, since a few depots are no sample of depots, and the trips from it are told apart by their other end.
    """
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
