"""The directions of a route or a round, as a layer of points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .. import compat
from . import parameters
from .base import Run

_COLUMNS = ("seq", "kind", "instruction", "advice", "speed_kmh", "name", "from_m", "until_m", "length_m", "time_s")


def output() -> Any:
    return parameters.sink("DIRECTIONS", "Directions", compat.POINT_LAYER, optional=True)


class Sheet:
    """`parts` are those to ask an answer for. `first` names the columns that come before the directions' own."""

    def __init__(self, run: Run, first: Sequence[str] = ()) -> None:
        self.parts = ["geometry", "directions"] if run.wants("DIRECTIONS") else ["geometry"]
        self._write = run.output("DIRECTIONS", (*first, *_COLUMNS), compat.POINT, None)

    def add(self, answer: dict[str, Any], **cells: Any) -> None:
        """Write an answer's directions, if they are wanted."""
        for seq, row in enumerate(answer.get("directions", ()), 1):
            self._write({**row, **cells, "seq": seq, "wkt": f"POINT({row['lon']} {row['lat']})"})
