"""Fitting a truck's parameters to logged consumption. The caller asks the database what each candidate consumes.

A fit is a set of factors, each kept as its logarithm. `level` scales all consumption, and each other factor then
moves a single parameter.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import optimize

from pgeco.fleet.calibration.powertrains import DRAG, DRIVETRAIN, ROLLING, powertrain_of
from pgeco.progress import log
from pgeco.store.trucks import Truck

Consumption = Callable[[Truck], np.ndarray]  # What a truck would consume on each trip.
Factors = dict[str, float]

LEVEL = "level"
_WIDEST_LEVEL = math.log(20)
_TRIPS_PER_FACTOR = 8
_LOOSEST_ERROR = 0.25  # A factor with a larger standard error counts as unknown.
_LEAST_NOISE = 0.005  # No logbook is more exact than this.
_OUTLIER = 0.2  # A trip that is further off than this pulls no harder on the fit.
_LEAST_SHARE_OF_LOGGED = 0.01
_NUDGE = 0.01
_SETTLED = 5e-4  # The mean error that the linear estimate may have: a tenth of the least noise.
_MOST_ITERATIONS = 8


def adjusted(base: Truck, factors: Mapping[str, float]) -> Truck:
    """The truck after these factors, with every parameter in its physical range."""
    powertrain = powertrain_of(base)
    level = remainder = math.exp(factors.get(LEVEL, 0))
    truck = dict(base)
    for key in (DRIVETRAIN, powertrain.efficiency):
        truck[key] = _clipped(base, key, base[key] / remainder)
        remainder *= truck[key] / base[key]
    # What the efficiencies cannot take goes to the two resistances, which has the same effect on the flat.
    scales = {powertrain.idling: level, DRAG: remainder, ROLLING: remainder}
    for key, scale in scales.items():
        own_factor = math.exp(factors.get(key, 0))
        truck[key] = _clipped(base, key, base[key] * scale * own_factor)
    return truck


def _clipped(base: Truck, key: str, value: float) -> float:
    """The value within its physical range. A base that lies outside the range may stay there."""
    low, high = powertrain_of(base).ranges[key]
    low, high = min(low, base[key]), max(high, base[key])
    return min(max(value, low), high)


def extremes(base: Truck) -> tuple[Truck, Truck]:
    """The most frugal physical truck, and the thirstiest."""
    return adjusted(base, {LEVEL: -_WIDEST_LEVEL}), adjusted(base, {LEVEL: _WIDEST_LEVEL})


def fit_level(base: Truck, excess: Callable[[Truck], float]) -> float | None:
    """The level at which `excess` is zero, or None if no physical truck gets there. It must grow with the level."""

    def excess_at(level: float) -> float:
        return excess(adjusted(base, {LEVEL: level}))

    if not excess_at(-_WIDEST_LEVEL) <= 0 <= excess_at(_WIDEST_LEVEL):
        return None
    return optimize.brentq(excess_at, -_WIDEST_LEVEL, _WIDEST_LEVEL, xtol=1e-10)


def fit(base: Truck, consumption: Consumption, logged: np.ndarray, guess: Truck) -> Factors | None:
    """The factors that the trips support, or None if the trips are beyond every physical truck.

    A fit tries hundreds of trucks, and `consumption` is slow. So the fit uses a linear estimate of it around a guess.
    The fitted truck becomes the next guess, until the estimate proves right for it.
    """
    at_guess = consumption(guess)
    for _ in range(_MOST_ITERATIONS):
        estimate = _linear_around(guess, at_guess, consumption)
        factors = _best_factors(base, estimate, logged)
        if factors is None:
            # Only an estimate around the nearest physical truck can show that no truck fits.
            frugal, thirsty = extremes(base)
            guess = frugal if np.median(estimate(frugal) / logged) > 1 else thirsty
        else:
            guess = adjusted(base, factors)
        at_guess = consumption(guess)
        estimate_errors = _ratios(estimate(guess), logged) / _ratios(at_guess, logged) - 1
        if np.abs(estimate_errors).mean() < _SETTLED:
            return factors
    log.warning(
        "The fit did not settle in %d iterations. Judge the truck by its error on the held-out trips.", _MOST_ITERATIONS
    )
    return factors


def _ratios(predicted: np.ndarray, logged: np.ndarray) -> np.ndarray:
    """Predicted over logged consumption, kept above zero so that it has a logarithm.

    A prediction can reach zero where a battery gains on a descent, and where a linear estimate is far from its guess.
    """
    return np.maximum(predicted / logged, _LEAST_SHARE_OF_LOGGED)


def _terms(truck: Truck) -> np.ndarray:
    """The combinations of parameters in which consumption is nearly linear, so that few iterations are needed."""
    powertrain = powertrain_of(truck)
    efficiency = truck[powertrain.efficiency] * truck[DRIVETRAIN]
    drag, rolling = truck[DRAG] / efficiency, truck[ROLLING] / efficiency
    return np.array([truck[powertrain.idling], 1 / efficiency, drag, rolling])


def _linear_around(guess: Truck, at_guess: np.ndarray, consumption: Consumption) -> Consumption:
    """An estimate that is exact at the guess, and at four trucks that each differ from it in one parameter."""
    nudged_keys = (DRIVETRAIN, *powertrain_of(guess).shapes)
    neighbours = [guess | {key: guess[key] * (1 - _NUDGE)} for key in nudged_keys]
    term_changes = np.array([_terms(truck) - _terms(guess) for truck in neighbours])
    consumption_changes = np.array([consumption(truck) - at_guess for truck in neighbours])
    # The pseudo-inverse gives no slope to a parameter of zero, which no factor can move.
    slopes = np.linalg.pinv(term_changes) @ consumption_changes
    return lambda truck: at_guess + (_terms(truck) - _terms(guess)) @ slopes


def _best_factors(base: Truck, consumption: Consumption, logged: np.ndarray) -> Factors | None:
    """Among the sets of factors that the trips pin down, the one with the least Bayesian information criterion."""

    def misses(truck: Truck) -> np.ndarray:
        return np.log(_ratios(consumption(truck), logged))

    level = fit_level(base, lambda truck: float(np.median(misses(truck))))
    if level is None:
        return None
    trip_count = len(logged)
    scored = []
    for names in _sets_of_factors(base, trip_count):
        solution = _solve(base, misses, names, level)
        variance = max(2 * solution.cost / trip_count, _LEAST_NOISE**2)
        if len(names) > 1:
            unbiased_variance = variance * trip_count / (trip_count - len(names))
            if _largest_error(solution.jac, unbiased_variance) > _LOOSEST_ERROR:
                continue
        criterion = trip_count * math.log(variance) + len(names) * math.log(trip_count)
        factors = dict(zip(names, solution.x.tolist(), strict=True))
        scored.append((criterion, factors))
    _, best = min(scored, key=lambda choice: choice[0])
    return best


def _sets_of_factors(base: Truck, trip_count: int) -> list[tuple[str, ...]]:
    """The level alone, and the level with each set of other parameters for which there are enough trips."""
    shapes = powertrain_of(base).shapes
    most_factors = max(1, trip_count // _TRIPS_PER_FACTOR)
    sets = []
    for shape_count in range(min(most_factors, 1 + len(shapes))):
        sets += [(LEVEL, *chosen) for chosen in itertools.combinations(shapes, shape_count)]
    return sets


def _solve(base: Truck, misses: Consumption, names: Sequence[str], level: float) -> optimize.OptimizeResult:
    """Fit the named factors by least squares, with a Huber loss so that a mistyped figure cannot pull far."""

    def misses_at(values: np.ndarray) -> np.ndarray:
        factors = dict(zip(names, values, strict=True))
        return misses(adjusted(base, factors))

    start = [level] + [0] * (len(names) - 1)
    return optimize.least_squares(misses_at, start, loss="huber", f_scale=_OUTLIER, ftol=1e-6, xtol=1e-6, max_nfev=30)


def _largest_error(jacobian: np.ndarray, variance: float) -> float:
    """The largest standard error of any factor. A factor at a physical limit has no slope, so its error is huge."""
    _, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
    spreads = (directions / np.maximum(strengths, 1e-12)[:, None]) ** 2
    return math.sqrt(variance * spreads.sum(axis=0).max())
