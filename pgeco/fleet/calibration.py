"""Fitting a truck to what a fleet knows: one figure, or a log of trips."""

import json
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
from pgeco.progress import log
from pgeco.store import trucks as payloads
from pgeco.store.connection import Transaction

FEWEST_TRIPS = 4
_HELD_OUT_SHARE = 0.25
_REROUTINGS = 2


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration:
    """A fitted truck. The errors are means over the held-out trips, and None for a fit to one figure."""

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


def to_figure(
    tx: Transaction, name: str, base: Truck, l_per_100km: float, payload: str, speed_kmh: float
) -> Calibration:
    """Match litres per 100 km at a steady speed on the flat."""
    if not 5 <= speed_kmh <= base["max_speed_kmh"]:
        raise InputError(
            f"The speed is {speed_kmh:g} km/h. Give one from 5 to {base['max_speed_kmh']:g}, the top speed of the base."
        )
    payload_kg = payloads.payload_kg(tx, base["name"], payload)

    def burnt(truck: Truck) -> float:
        return tx.value(
            """SELECT pgeco._fuel_l('improved', friction_l_per_s, lift_l_per_m, drag_l_s2_per_m3, rolling_resistance,
                                    100000, 0, :speed_kmh)
               FROM pgeco._vehicle_of(jsonb_populate_record(NULL::pgeco.trucks, CAST(:truck AS jsonb)), :payload_kg)""",
            truck=json.dumps(truck),
            payload_kg=float(payload_kg),
            speed_kmh=float(speed_kmh),
        )

    conditions = f"with {payload_kg / 1000:g} t at {speed_kmh:g} km/h"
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


def to_trips(name: str, logbook: Logbook) -> Calibration:
    """Fit three quarters of the trips, and judge the truck on the rest."""
    base = logbook.base
    logbook.route(base)
    reasons = report_errors(logbook.table)
    count = len(logbook.rows)
    if count < FEWEST_TRIPS:
        raise InputError(
            f"{logbook.table.name} has {count} usable trips. Give at least {FEWEST_TRIPS}, so that some can be held "
            "out, or calibrate to one figure of litres per 100 km."
        )
    held_out = np.random.default_rng(0).permutation(count) < round(_HELD_OUT_SHARE * count)
    logged_l, base_l = logbook.logged_l, logbook.litres(base)

    log.info("Fitting %d trips, and holding out %d", count - held_out.sum(), held_out.sum())
    truck = base
    for _ in range(_REROUTINGS if logbook.path_depends_on_truck else 1):
        factors = fitting.fit(base, lambda truck: logbook.litres(truck, ~held_out), logged_l[~held_out], truck)
        if factors is None:
            raise InputError(
                f"The trips burn {np.median(logged_l / base_l):.2g} times what {base['name']} would, and no physical "
                "truck of its size does. Check that the fuel is in litres and for one way, or choose another base."
            )
        truck = _rounded(fitting.adjusted(base, factors))
        if logbook.path_depends_on_truck:
            logbook.route(truck)
    assert factors is not None

    _doubt(float(np.median(logged_l / base_l)), base)
    fitted_l = logbook.litres(truck)
    error_pct = 100 * (fitted_l / logged_l - 1)
    for at in np.flatnonzero(np.abs(np.log(fitted_l / logged_l)) > math.log(1.5))[:10]:
        where = logbook.table.where(logbook.rows[at])
        log.warning("%s: %.3g L were logged, but the fit gives %.3g. Check it.", where, logged_l[at], fitted_l[at])
    mean_pct = float(np.abs(error_pct[held_out]).mean())
    description = (
        f"Fitted from {base['name']} to {count - held_out.sum()} trips on {logbook.trip['network']}. "
        f"Mean error {mean_pct:.1f}% on {held_out.sum()} held out, "
        f"taking the {logbook.trip['path']} path at {logbook.trip['speed']} speed."
    )
    figures = {"held_out": held_out, "base_fuel_l": base_l, "fitted_fuel_l": fitted_l, "error_pct": error_pct}
    return Calibration(
        truck=truck | {"name": name, "description": description},
        base=base,
        fitted=list(factors),
        fitted_trips=int(count - held_out.sum()),
        held_out_trips=int(held_out.sum()),
        held_out_error_pct=mean_pct,
        held_out_bias_pct=float(100 * (fitted_l[held_out].sum() / logged_l[held_out].sum() - 1)),
        base_error_pct=float(100 * np.abs(base_l / logged_l - 1)[held_out].mean()),
        trips=logbook.with_figures(figures, reasons),
    )
