"""The speeds that a trace's fixes show, with their noise smoothed away."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage, optimize

from pgeco.traces.matching import MatchedTrace

_DENSE_STEP_S, _SPARSE_STEP_S = 1, 5
_LEAST_NOISE_M = 1.5
_SPARSE_NOISE_M = 10
# How much a vehicle's acceleration is taken to wander, and in what time it forgets its past.
_LEAST_M_PER_S2, _USUAL_M_PER_S2, _MOST_M_PER_S2 = 0.05, 0.3, 1.5
_MEMORY_S = 6
_ALLOWANCE = 2.5  # Each iteration allows this many times the acceleration that the one before found nearby.
_NEARBY_S = 15
_ITERATIONS = 5
_UNKNOWN_SPEED_M_PER_S = 14  # Where the clock has lost time.
_TOP_SPEED_WITHIN_S = 15
_LEAST_TOP_SPEED_KMH = 10


class Profile(NamedTuple):
    """Where the vehicle was at even steps of time, and its speed there. The clock stops while it is parked."""

    step_s: float
    along_m: np.ndarray
    speed_m_per_s: np.ndarray

    def top_speeds_kmh(self, ends_m: np.ndarray) -> np.ndarray:
        """For each piece of the path, the highest speed shortly before and after: the pace between its junctions."""
        window = 2 * round(_TOP_SPEED_WITHIN_S / self.step_s) + 1
        top_m_per_s = ndimage.maximum_filter1d(self.speed_m_per_s, window)
        middles_m = (ends_m[:-1] + ends_m[1:]) / 2
        return np.maximum(3.6 * np.interp(middles_m, self.along_m, top_m_per_s), _LEAST_TOP_SPEED_KMH)


def find_profile(matched: MatchedTrace) -> Profile:
    """The likeliest smooth motion through the fixes."""
    timing = matched.timing
    running_s = timing.interval_s - timing.parked_s
    running_s = np.where(timing.is_too_fast, timing.interval_m / _UNKNOWN_SPEED_M_PER_S, running_s)
    clock_s = np.append(0, running_s.cumsum())
    wanted_step_s = _DENSE_STEP_S if timing.is_dense else _SPARSE_STEP_S
    step_count = max(3, round(clock_s[-1] / wanted_step_s))
    step_s = clock_s[-1] / step_count

    noise_m = _noise_m(matched) if timing.is_dense else _SPARSE_NOISE_M
    smooth_m = _smoothed(clock_s / step_s, timing.measured_m, noise_m, step_count, step_s)
    forwards_m = optimize.isotonic_regression(smooth_m).x
    along_m = forwards_m.clip(0, matched.path.ends_m[-1])
    return Profile(step_s, along_m, np.gradient(along_m, step_s))


def _noise_m(matched: MatchedTrace) -> float:
    """The noise of the fixes, from their scatter across the road. Their scatter along it depends on the driving."""
    is_moving = matched.timing.interval_m > 0
    changes_m = np.abs(np.diff(matched.timing.aside_m))[is_moving]
    # 1.4826 turns a median deviation into a standard one, and each change holds the noise of two fixes.
    deviation_m = 1.4826 * np.median(changes_m) / np.sqrt(2) if len(changes_m) else 0
    return max(float(deviation_m), _LEAST_NOISE_M)


def _smoothed(
    at_step: np.ndarray, measured_m: np.ndarray, noise_m: float, step_count: int, step_s: float
) -> np.ndarray:
    """Least squares that weigh the misses of the fixes against acceleration and its change (a Whittaker smoother).

    One weight cannot suit both a town and a motorway: it would blur the stops, or take noise for surges of speed.
    So each iteration allows about as much acceleration at each moment as the one before found around it.
    """
    size = step_count + 1
    # A fix between two steps is seen from both, in proportion to its nearness.
    before = np.minimum(at_step.astype(int), step_count - 1)
    share = at_step - before
    steps = np.append(before, before + 1)
    weights = np.append(1 - share, share)
    variance_m2 = noise_m**2
    pulls = np.bincount(steps, weights * np.tile(measured_m, 2), size) / variance_m2
    # The normal equations are symmetric and banded. Row k holds the entries that lie k below the diagonal.
    misses = np.zeros((4, size))
    misses[0] = np.bincount(steps, weights**2, size) / variance_m2
    misses[1] = np.bincount(before, share * (1 - share), size) / variance_m2

    allowed_m_per_s2 = np.full(size - 2, _USUAL_M_PER_S2)
    for _ in range(_ITERATIONS):
        smooth_m = linalg.solveh_banded(misses + _roughness(allowed_m_per_s2, step_s), pulls, lower=True)
        squared = (np.diff(smooth_m, 2) / step_s**2) ** 2
        nearby_m_per_s2 = np.sqrt(ndimage.gaussian_filter1d(squared, _NEARBY_S / step_s))
        allowed_m_per_s2 = (_ALLOWANCE * nearby_m_per_s2).clip(_LEAST_M_PER_S2, _MOST_M_PER_S2)
    return smooth_m


def _roughness(allowed_m_per_s2: np.ndarray, step_s: float) -> np.ndarray:
    """The bands of the penalty on acceleration and jerk."""
    bands = np.zeros((4, len(allowed_m_per_s2) + 2))
    weights = step_s / (2 * allowed_m_per_s2**2)
    acceleration = np.array([1, -2, 1]) / step_s**2
    jerk = np.array([-1, 3, -3, 1]) / step_s**3
    _add_squares(bands, acceleration, weights / _MEMORY_S)
    _add_squares(bands, jerk, weights[1:] * _MEMORY_S)
    return bands


def _add_squares(bands: np.ndarray, difference: np.ndarray, weights: np.ndarray) -> None:
    """Add the penalty on the square of a finite difference, with a weight for each step at which it starts."""
    for first, second in itertools.combinations_with_replacement(range(len(difference)), 2):
        columns = slice(first, first + len(weights))
        bands[second - first, columns] += weights * difference[first] * difference[second]
