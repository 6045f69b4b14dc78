"""A logbook's own distances, which count in place of those of the paths that its jobs are taken to have driven."""

from collections.abc import Mapping

import numpy as np

from pgeco.errors import InputError
from pgeco.files.tables import Table
from pgeco.fleet.columns import header_unit

_METRES_IN = {"m": 1.0, "mi": 1609.344, "miles": 1609.344}  # Any other unit is the kilometre.
# Within these multiples of a path's length, the path stands for the trip. Miles taken for kilometres lie outside
# them, and so do the reverse and a return trip.
_LEAST_RATIO, _MOST_RATIO = 0.7, 1.5
_WAY_OUT = "or leave the distances unread with --column distance="


def read_distances_m(table: Table) -> np.ndarray | None:
    """Each row's logged distance, if the table gives any. A row that then lacks one is rejected."""
    cells = table.text("distance")
    if not any(cells):
        return None
    for row, cell in enumerate(cells):
        if not cell:
            table.reject(row, f"{table.headers['distance']} is empty. Give it, {_WAY_OUT}.")
    unit_m = _METRES_IN.get(header_unit(table, "distance"), 1000.0)
    return unit_m * table.numbers("distance", low=0)


def reject_other_trips(table: Table, logged_m: np.ndarray, routed_m: Mapping[int, float]) -> None:
    """Reject each row whose path is too unlike its logged distance. Refuse a table in which that is the rule."""
    header = table.headers["distance"]
    ratios = {row: logged_m[row] / length_m for row, length_m in routed_m.items()}
    unlike = {row: ratio for row, ratio in ratios.items() if not _LEAST_RATIO <= ratio <= _MOST_RATIO}
    if len(unlike) > len(ratios) / 2:
        raise InputError(
            f"{table.name}: the logged distance under {header!r} is {np.median(list(unlike.values())):.2f} times the "
            f"routed one on most rows, so they tell of other trips, and nothing is stored. Check the unit, give each "
            f"leg of a return trip its own row, {_WAY_OUT}."
        )
    for row, ratio in unlike.items():
        table.reject(row, f"the logged distance under {header!r} is {ratio:.2f} times the routed one. Check its ends.")
