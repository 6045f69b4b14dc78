"""Fitting a truck to what a fleet knows of its consumption: one figure, or a logbook.

Consumption is in litres for a truck with an engine, and in kWh from the battery for an electric one.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas

from pgeco.errors import InputError
from pgeco.fleet.calibration import fitting
from pgeco.fleet.calibration.logbook import Logbook
from pgeco.fleet.calibration.powertrains import powertrain_of
from pgeco.fleet.calibration.work import SteadyWork
from pgeco.fleet.row_results import report_errors
from pgeco.progress import log, warn_of_each
from pgeco.store.trucks import Truck

_HELD_OUT_SHARE = 0.25
_REROUTINGS = 2
_OUTLIER_FACTOR = 1.5


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration:
    """A fitted truck, and how well it predicts trips that the fit did not see. Get it from `Database.calibrate_truck`.

    A trip here is one row of the logbook, which may be for a round, a trace or an interval between odometer readings.
    The three errors are None if no trip was held out.

    Attributes:
        truck: The fitted truck's parameters.
        base: The parameters of the truck that the fit started from.
        fitted: `level`, which scales all consumption, and the parameters that were fitted on top of it.
        fitted_trips: How many trips the fit used.
        held_out_trips: How many trips were kept out of the fit, to judge it.
        held_out_error_pct: The fitted truck's mean absolute error on a held-out trip.
        held_out_bias_pct: Its error on their total, which is positive if it consumes too much.
        base_error_pct: The base's mean absolute error on a held-out trip.
        trips: The logbook, with each row's fitted consumption or its `error`. It is None after a fit to one figure.
    """

    truck: Truck
    base: Truck
    fitted: list[str]
    fitted_trips: int = 0
    held_out_trips: int = 0
    held_out_error_pct: float | None = None
    held_out_bias_pct: float | None = None
    base_error_pct: float | None = None
    trips: pandas.DataFrame | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return every attribute but `trips`, as `pgeco truck calibrate --json` prints them."""
        return {key: value for key, value in vars(self).items() if key != "trips"}

    def __repr__(self) -> str:
        return f"<calibration of {self.truck['name']}: {self.truck['description']}>"


def fit_to_figure(name: str, steady: SteadyWork, l_per_100km: float) -> Calibration:
    """Fit the level so that the truck burns these litres at a steady speed on the flat."""
    base, conditions = steady.base, steady.manner

    def burnt_l(truck: Truck) -> float:
        return float(steady.consumption(truck, [0])[0])

    level = fitting.fit_level(base, lambda truck: burnt_l(truck) - l_per_100km)
    if level is None:
        least, most = map(burnt_l, fitting.extremes(base))
        raise InputError(
            f"No physical truck of the size of {base['name']} burns {l_per_100km:g} L/100 km {conditions}: it would "
            f"burn {least:.1f} to {most:.1f}. Check the figure and its unit, or choose a base nearer to your truck."
        )
    _warn_if_far_from_base(l_per_100km / burnt_l(base), base)
    truck = _rounded(fitting.adjusted(base, {fitting.LEVEL: level}))
    description = f"Fitted from {base['name']} to {l_per_100km:g} L/100 km {conditions}."
    truck |= {"name": name, "description": description}
    return Calibration(truck=truck, base=base, fitted=[fitting.LEVEL])


def fit_to_logbook(name: str, logbook: Logbook) -> Calibration:
    """Fit three quarters of the rows, and judge the truck on the rest."""
    base = logbook.work.base
    logbook.route(base)
    reasons = report_errors(logbook.table)
    is_held_out = _choose_held_out(logbook)
    held_out_count = int(is_held_out.sum())
    fitted_count = len(is_held_out) - held_out_count
    logged, by_base = logbook.logged, logbook.consumption(base)
    ratio_to_base = float(np.median(logged / by_base))

    log.info("Fitting %d %ss, and holding out %d", fitted_count, logbook.noun, held_out_count)
    truck, fitted_names = _fit_rows(logbook, ~is_held_out, ratio_to_base)
    _warn_if_far_from_base(ratio_to_base, base)
    by_fit = logbook.consumption(truck)
    _warn_of_outliers(logbook, by_fit)

    errors_pct = _errors_pct(logged[is_held_out], by_fit[is_held_out], by_base[is_held_out])
    description = _description(logbook, fitted_count, held_out_count, errors_pct)
    column = logbook.work.powertrain.column
    figures = {
        "held_out": is_held_out,
        f"base_{column}": by_base,
        f"fitted_{column}": by_fit,
        "error_pct": 100 * (by_fit / logged - 1),
    }
    return Calibration(
        truck=truck | {"name": name, "description": description},
        base=base,
        fitted=fitted_names,
        fitted_trips=fitted_count,
        held_out_trips=held_out_count,
        trips=logbook.with_figures(figures, reasons),
        **errors_pct,
    )


def _choose_held_out(logbook: Logbook) -> np.ndarray:
    """Whether each usable row is kept out of the fit. The same logbook always gives the same choice."""
    count = len(logbook.rows)
    if count < logbook.fewest_rows:
        raise InputError(
            f"{logbook.table.name} has {count} usable {logbook.noun}s. Give at least {logbook.fewest_rows}, so that "
            "some can be held out, or calibrate to odometer readings or to one figure of litres per 100 km."
        )
    return np.random.default_rng(0).permutation(count) < round(_HELD_OUT_SHARE * count)


def _fit_rows(logbook: Logbook, is_chosen: np.ndarray, ratio_to_base: float) -> tuple[Truck, list[str]]:
    """The truck that fits the chosen rows, and the names of the factors that were fitted."""
    work = logbook.work
    logged = logbook.logged[is_chosen]

    def consumption(candidate: Truck) -> np.ndarray:
        return logbook.consumption(candidate, is_chosen)

    truck = base = work.base
    for _ in range(_REROUTINGS if work.path_depends_on_truck else 1):
        factors = fitting.fit(base, consumption, logged, guess=truck)
        if factors is None:
            raise InputError(
                f"The {logbook.noun}s use {ratio_to_base:.2g} times what {base['name']} would, and no physical truck "
                f"of its size does. Check that the {work.powertrain.supply} is in {work.powertrain.units} and for one "
                "way, or choose another base."
            )
        truck = _rounded(fitting.adjusted(base, factors))
        fitted_names = list(factors)
        if work.path_depends_on_truck:
            logbook.route(truck)
    return truck, fitted_names


def _rounded(truck: Truck) -> Truck:
    return truck | {key: float(f"{truck[key]:.6g}") for key in powertrain_of(truck).ranges}


def _warn_if_far_from_base(ratio: float, base: Truck) -> None:
    """Figures in the wrong unit, or those of a return trip, can still give a physical truck."""
    if not 0.6 < ratio < 1.6 and base["origin"] != "paper":
        log.warning("That is %.2f times what %s would use. Check the figures and their units.", ratio, base["name"])


def _warn_of_outliers(logbook: Logbook, by_fit: np.ndarray) -> None:
    symbol = logbook.work.powertrain.symbol
    warn_of_each(
        [
            f"{logbook.table.where(row)}: {logged:.3g} {symbol} were logged, but the fit gives {fitted:.3g}. Check it."
            for row, logged, fitted in zip(logbook.rows, logbook.logged, by_fit, strict=True)
            if not logged / _OUTLIER_FACTOR <= fitted <= logged * _OUTLIER_FACTOR
        ]
    )


def _errors_pct(logged: np.ndarray, by_fit: np.ndarray, by_base: np.ndarray) -> dict[str, float]:
    """The error fields of `Calibration`, from the held-out rows."""
    if not len(logged):
        return {}
    return {
        "held_out_error_pct": float(100 * np.abs(by_fit / logged - 1).mean()),
        "held_out_bias_pct": float(100 * (by_fit.sum() / logged.sum() - 1)),
        "base_error_pct": float(100 * np.abs(by_base / logged - 1).mean()),
    }


def _description(logbook: Logbook, fitted_count: int, held_out_count: int, errors_pct: dict[str, float]) -> str:
    work = logbook.work
    nouns = logbook.noun if fitted_count == 1 else f"{logbook.noun}s"
    text = f"Fitted from {work.base['name']} to {fitted_count} {nouns} on {work.place}"
    if errors_pct:
        text += f". Mean error {errors_pct['held_out_error_pct']:.1f}% on {held_out_count} held out"
    return f"{text}, {work.manner}."
