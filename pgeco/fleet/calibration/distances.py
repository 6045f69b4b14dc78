"""Checking a logbook's own distances against those of the paths that its trips are taken to have driven."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from pgeco.files.tables import Table
from pgeco.fleet.columns import header_unit
from pgeco.progress import log

_METRES_IN = {"m": 1.0, "mi": 1609.344, "miles": 1609.344}  # Any other unit is the kilometre.
# The factors by which the two distances may differ without a warning: in total, and for one trip.
_MOST_FOR_ALL, _MOST_FOR_ONE = 1.1, 1.5


def check_distances(table: Table, routed_m: Mapping[int, float]) -> None:
    """Warn where a row's logged and routed distances differ, since the fit puts all consumption on the routed one."""
    if "distance" not in table:
        return
    header = table.headers["distance"]
    unit_m = _METRES_IN.get(header_unit(table, "distance"), 1000.0)
    # A bad distance is no reason to lose the trip, so its error goes to a copy of the table.
    copy = dataclasses.replace(table, errors={})
    logged_m = unit_m * copy.numbers("distance", low=0)
    rows = [row for row in routed_m if logged_m[row] > 0 and routed_m[row] > 0]
    if not rows:
        log.warning("%s: %r holds no plain numbers, so the distances are not checked.", table.name, header)
        return
    logged_km = logged_m[rows] / 1000
    routed_km = np.array([routed_m[row] for row in rows]) / 1000
    ratio = logged_km.sum() / routed_km.sum()
    if max(ratio, 1 / ratio) > _MOST_FOR_ALL:
        log.warning(
            f"{table.name}: the logged distance under {header!r} is {logged_km.sum():,.1f} km in all, which is "
            f"{ratio:.2f} times the {routed_km.sum():,.1f} km routed. The fit puts all consumption on the routed "
            "distance, so it is off by about as much. Check the unit, and give each leg of a return trip its own row."
        )
        return
    ratios = logged_km / routed_km
    is_odd = np.maximum(ratios, 1 / ratios) > _MOST_FOR_ONE
    if odd_rows := np.compress(is_odd, rows).tolist():
        log.warning(
            f"{table.where(*odd_rows)}: the logged distance under {header!r} is off "
            f"from the routed one by a factor of over {_MOST_FOR_ONE}. Check the trip's ends, or leave it out."
        )
