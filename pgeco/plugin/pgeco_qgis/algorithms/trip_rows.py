"""A row of results for each of many trips or legs, with the columns of `pgeco route NETWORK TRIPS.csv`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from .. import compat, styles
from ..answers import SAVING, SNAPS, TOTALS
from ..database import Row
from . import parameters
from .base import Run, Write

# Each baseline, and the prefix of the columns that hold the saving against it.
BASELINES = {"shortest": "", "usual": "usual_", "fastest": "fastest_"}
# Each column, and the baseline and the key that fill it.
_BASELINE_COLUMNS = {
    **{prefix + key: (name, key) for name, prefix in BASELINES.items() for key in SAVING},
    **{f"{name}_{key}": (name, key) for name in BASELINES for key in TOTALS},
}


def outputs(label: str) -> list[Any]:
    """The parameters that say what is written."""
    return [
        parameters.flag("BASELINES", "Compare with the shortest, usual and fastest paths, which takes longer", True),
        parameters.sink("OUTPUT", label, compat.LINE_LAYER),
    ]


def open_lines(run: Run, first: Sequence[str], last: Sequence[str] = (), own_fields: Any = ()) -> Write:
    """Open the result. The figures that every trip has stand between the columns `first` and `last`."""
    cost = [name for name, key in (("cost", "fuel_price"), ("toll_cost", "toll_per_km")) if key in run.trip.options]
    against = _BASELINE_COLUMNS if run.given.flag("BASELINES") else {}
    columns = [*first, *TOTALS, *cost, *against, *SNAPS, *last, "warnings", "notes", "error"]
    return run.output("OUTPUT", columns, compat.LINE_STRING, partial(styles.routes, path=run.trip.path), own_fields)


def baseline_cells(baselines: Row) -> Row:
    """The totals of each baseline, and the saving against it."""
    return {column: baselines[name][key] for column, (name, key) in _BASELINE_COLUMNS.items() if name in baselines}
