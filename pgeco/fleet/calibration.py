"""Fitting a truck to what a fleet knows: one figure, or a log of litres."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas

from pgeco.errors import InputError
from pgeco.fleet import fitting
from pgeco.fleet.logbook import Logbook
from pgeco.fleet.trips import report_errors
from pgeco.fleet.trucks import Truck
from pgeco.fleet.work import SteadyWork
from pgeco.progress import log

_HELD_OUT_SHARE = 0.25
_REROUTINGS = 2


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration:
    """A fitted truck. The errors are means over the held-out trips, and None if none were held out.

    A trip here is one row of litres, which may be for a round, a trace or the way between two odometer readings.
    """

    truck: Truck
    base: Truck
    fitted: list[str]  # `level`, which scales all fuel, and the parameters that were fitted on top of it.
    fitted_trips: int = 0
    held_out_trips: int = 0
    held_out_error_pct: float | None = None
    held_out_bias_pct: float | None = None
    base_error_pct: float | None = None
    trips: pandas.DataFrame | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `pgeco truck calibrate --json` prints."""
        return {key: value for key, value in vars(self).items() if key != "trips"}

    def __repr__(self) -> str:
        return f"<calibration of {self.truck['name']}: {self.truck['description']}>"


def _rounded(truck: Truck) -> Truck:
    return truck | {key: float(f"{truck[key]:.6g}") for key in fitting.PHYSICAL}


def _doubt(ratio: float, base: Truck) -> None:
    """Miles per gallon, or the litres of a return trip, can still give a physical truck."""
    if not 0.6 < ratio < 1.6 and base["origin"] != "paper":
        log.warning("That is %.2f times what %s would burn. Check the figures and their units.", ratio, base["name"])


def to_figure(name: str, steady: SteadyWork, l_per_100km: float) -> Calibration:
    """Match litres per 100 km at a steady speed on the flat."""
    base, conditions = steady.base, steady.manner

    def burnt(truck: Truck) -> float:
        return float(steady.litres(truck)[0])

    level = fitting.fit_level(base, lambda truck: burnt(truck) - l_per_100km)
    if level is None:
        least, most = map(burnt, fitting.extremes(base))
        raise InputError(
            f"No physical truck of the size of {base['name']} burns {l_per_100km:g} L/100 km {conditions}: it would "
            f"burn {least:.1f} to {most:.1f}. Check the figure and its unit, or choose a base nearer to your truck."
        )
    _doubt(l_per_100km / burnt(base), base)
    description = f"Fitted from {base['name']} to {l_per_100km:g} L/100 km {conditions}."
    truck = _rounded(fitting.adjusted(base, {fitting.LEVEL: level})) | {"name": name, "description": description}
    return Calibration(truck=truck, base=base, fitted=[fitting.LEVEL])


def to_log(name: str, logbook: Logbook) -> Calibration:
    """Fit three quarters of the rows, and judge the truck on the rest."""
    work, base, noun = logbook.work, logbook.work.base, logbook.noun
    logbook.route(base)
    reasons = report_errors(logbook.table)
    count = len(logbook.rows)
    if count < logbook.fewest_rows:
        raise InputError(
            f"{logbook.table.name} has {count} usable {noun}s. Give at least {logbook.fewest_rows}, so that some can "
            "be held out, or calibrate to one figure of litres per 100 km."
        )
    held_out = np.random.default_rng(0).permutation(count) < round(_HELD_OUT_SHARE * count)
    logged_l, base_l = logbook.logged_l, logbook.litres(base)

    log.info("Fitting %d %ss, and holding out %d", count - held_out.sum(), noun, held_out.sum())
    truck = base
    for _ in range(_REROUTINGS if work.path_depends_on_truck else 1):
        factors = fitting.fit(base, lambda truck: logbook.litres(truck, ~held_out), logged_l[~held_out], truck)
        if factors is None:
            raise InputError(
                f"The {noun}s burn {np.median(logged_l / base_l):.2g} times what {base['name']} would, and no physical "
                "truck of its size does. Check that the fuel is in litres and for one way, or choose another base."
            )
        truck = _rounded(fitting.adjusted(base, factors))
        if work.path_depends_on_truck:
            logbook.route(truck)
    assert factors is not None

    _doubt(float(np.median(logged_l / base_l)), base)
    fitted_l = logbook.litres(truck)
    error_pct = 100 * (fitted_l / logged_l - 1)
    for at in np.flatnonzero(np.abs(np.log(fitted_l / logged_l)) > math.log(1.5))[:10]:
        where = logbook.table.where(logbook.rows[at])
        log.warning("%s: %.3g L were logged, but the fit gives %.3g. Check it.", where, logged_l[at], fitted_l[at])
    fitted_count = int(count - held_out.sum())
    errors_pct = _held_out_errors_pct(logged_l[held_out], fitted_l[held_out], base_l[held_out])
    judged = ""
    if errors_pct:
        judged = f" Mean error {errors_pct['held_out_error_pct']:.1f}% on {held_out.sum()} held out"
    source = f"{fitted_count} {noun}{'s' * (fitted_count > 1)} on {work.place}"
    description = f"Fitted from {base['name']} to {source}{'.' * bool(judged)}{judged}, {work.manner}."
    figures = {"held_out": held_out, "base_fuel_l": base_l, "fitted_fuel_l": fitted_l, "error_pct": error_pct}
    return Calibration(
        truck=truck | {"name": name, "description": description},
        base=base,
        fitted=list(factors),
        fitted_trips=fitted_count,
        held_out_trips=int(held_out.sum()),
        trips=logbook.with_figures(figures, reasons),
        **errors_pct,
    )


def _held_out_errors_pct(logged_l: np.ndarray, fitted_l: np.ndarray, base_l: np.ndarray) -> dict[str, float]:
    if not len(logged_l):
        return {}
    return {
        "held_out_error_pct": float(100 * np.abs(fitted_l / logged_l - 1).mean()),
        "held_out_bias_pct": float(100 * (fitted_l.sum() / logged_l.sum() - 1)),
        "base_error_pct": float(100 * np.abs(base_l / logged_l - 1).mean()),
    }
