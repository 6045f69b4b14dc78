"""Fitting a truck's parameters to litres. The litres of any candidate come from the caller, who asks the database.

A fit is a set of log factors. `level` scales all fuel; each other one then moves a single parameter.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import optimize

from pgeco.fleet.trucks import Truck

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


def fit(base: Truck, litres: Litres, logged_l: np.ndarray) -> dict[str, float] | None:
    """The factors that the trips support, or None if they are beyond every physical truck.

    Of the sets of factors that the trips pin down, the one with the least Bayesian information criterion is taken.
    """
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
