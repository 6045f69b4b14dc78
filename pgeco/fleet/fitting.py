"""Fitting a truck's parameters to litres. The litres of any candidate come from the caller, who asks the database.

A fit is a set of log factors. `level` scales all fuel; each other one then moves a single parameter.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import optimize

from pgeco.fleet.trucks import Truck
from pgeco.progress import log

Litres = Callable[[Truck], np.ndarray]

LEVEL = "level"
FRICTION, DRAG, ROLLING = SHAPES = ("engine_friction_kj_per_rev_l", "drag_coefficient", "rolling_resistance")
# What a fit may reach. These are tighter than what a truck file may state; a base outside them may stay there.
PHYSICAL = {
    FRICTION: (0.05, 0.5),
    "drivetrain_efficiency": (0.6, 0.95),
    "engine_efficiency": (0.3, 0.5),
    DRAG: (0.3, 1.2),
    ROLLING: (0.003, 0.02),
}
_WIDEST = math.log(20)
_TRIPS_PER_FACTOR = 8
_LOOSEST_ERROR = 0.25  # A factor whose standard error is larger is not known.
_LEAST_NOISE = 0.005  # No fuel log is more exact.
_OUTLIER = 0.2  # A trip that is further off pulls no harder.
_NUDGE = 0.01
_SETTLED = 5e-4  # The mean error of the linear estimate: a tenth of the least noise.
_MOST_ROUNDS = 8


def _within(base: Truck, key: str, value: float) -> float:
    low, high = PHYSICAL[key]
    return min(max(value, min(low, base[key])), max(high, base[key]))


def adjusted(base: Truck, factors: Mapping[str, float]) -> Truck:
    """The truck after these log factors, with every parameter physical."""
    level = rest = math.exp(factors.get(LEVEL, 0))
    truck = dict(base)
    for key in ("drivetrain_efficiency", "engine_efficiency"):
        truck[key] = _within(base, key, base[key] / rest)
        rest *= truck[key] / base[key]
    # What the efficiencies cannot take goes to the two resistances, which on the flat comes to the same.
    for key, share in ((FRICTION, level), (DRAG, rest), (ROLLING, rest)):
        truck[key] = _within(base, key, base[key] * share * math.exp(factors.get(key, 0)))
    return truck


def extremes(base: Truck) -> tuple[Truck, Truck]:
    """The most frugal physical truck, and the thirstiest."""
    return adjusted(base, {LEVEL: -_WIDEST}), adjusted(base, {LEVEL: _WIDEST})


def fit_level(base: Truck, excess: Callable[[Truck], float]) -> float | None:
    """The level at which `excess`, which grows with it, is zero. None if no physical truck gets there."""
    frugal, thirsty = extremes(base)
    if not excess(frugal) <= 0 <= excess(thirsty):
        return None
    return optimize.brentq(lambda level: excess(adjusted(base, {LEVEL: level})), -_WIDEST, _WIDEST, xtol=1e-10)


def fit(base: Truck, litres: Litres, logged_l: np.ndarray, guess: Truck) -> dict[str, float] | None:
    """The factors that the trips support, or None if they are beyond every physical truck.

    A fit tries hundreds of trucks, and `litres` is slow. So it is made on a linear estimate of `litres` around a guess.
    The fitted truck is the next guess, until the estimate proves right for it.
    """
    guess_l = litres(guess)
    for _ in range(_MOST_ROUNDS):
        estimate = _linear_around(guess, guess_l, litres)
        factors = _best_factors(base, estimate, logged_l)
        if factors is None:
            # Only an estimate around the nearest physical truck can show that there is none.
            frugal, thirsty = extremes(base)
            guess = frugal if np.median(estimate(frugal) / logged_l) > 1 else thirsty
        else:
            guess = adjusted(base, factors)
        guess_l = litres(guess)
        if np.abs(estimate(guess) / guess_l - 1).mean() < _SETTLED:
            return factors
    log.warning(
        "The fit did not settle in %d rounds. Judge the truck by its error on the held-out trips.", _MOST_ROUNDS
    )
    return factors


def _terms(truck: Truck) -> np.ndarray:
    """The combinations of parameters in which litres are nearly linear, so that few rounds are needed."""
    efficiency = truck["engine_efficiency"] * truck["drivetrain_efficiency"]
    return np.array([truck[FRICTION], 1 / efficiency, truck[DRAG] / efficiency, truck[ROLLING] / efficiency])


def _linear_around(guess: Truck, guess_l: np.ndarray, litres: Litres) -> Litres:
    """An estimate that equals `litres` at the guess, and at four trucks that each differ from it in one parameter."""
    neighbours = [guess | {key: guess[key] * (1 - _NUDGE)} for key in ("drivetrain_efficiency", *SHAPES)]
    term_changes = np.array([_terms(truck) - _terms(guess) for truck in neighbours])
    litre_changes = np.array([litres(truck) - guess_l for truck in neighbours])
    # A parameter of zero is not moved by a factor, and gets no slope.
    slopes = np.linalg.pinv(term_changes) @ litre_changes

    def estimate(truck: Truck) -> np.ndarray:
        linear_l = guess_l + (_terms(truck) - _terms(guess)) @ slopes
        return np.maximum(linear_l, guess_l / 100)  # Far from the guess a line may reach zero, as litres never do.

    return estimate


def _best_factors(base: Truck, litres: Litres, logged_l: np.ndarray) -> dict[str, float] | None:
    """Of the sets of factors that the trips pin down, the one with the least Bayesian information criterion."""
    level = fit_level(base, lambda truck: float(np.median(np.log(litres(truck) / logged_l))))
    if level is None:
        return None
    count = len(logged_l)

    def solve(names: Sequence[str]) -> optimize.OptimizeResult:
        return optimize.least_squares(
            lambda x: np.log(litres(adjusted(base, dict(zip(names, x, strict=True)))) / logged_l),
            [level] + [0] * (len(names) - 1),
            loss="huber",
            f_scale=_OUTLIER,
            ftol=1e-6,
            xtol=1e-6,
            max_nfev=30,
        )

    sizes = range(max(1, min(count // _TRIPS_PER_FACTOR, 1 + len(SHAPES))))
    choices = [(LEVEL, *shapes) for size in sizes for shapes in itertools.combinations(SHAPES, size)]
    scored = []
    for names in choices:
        solution = solve(names)
        variance = max(2 * solution.cost / count, _LEAST_NOISE**2)
        if len(names) == 1 or _largest_error(solution.jac, variance * count / (count - len(names))) <= _LOOSEST_ERROR:
            criterion = count * math.log(variance) + len(names) * math.log(count)
            scored.append((criterion, dict(zip(names, solution.x.tolist(), strict=True))))
    return min(scored, key=lambda choice: choice[0])[1]


def _largest_error(jacobian: np.ndarray, variance: float) -> float:
    """The largest standard error of a factor. One that sits at a physical limit has no slope, and so is unknown."""
    _, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
    spreads = (directions / np.maximum(strengths, 1e-12)[:, None]) ** 2
    return math.sqrt(variance * spreads.sum(axis=0).max())
