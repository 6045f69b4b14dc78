"""Totals from each of many points to each of many others."""

from __future__ import annotations

import itertools
import math
import re
from typing import Any

from .. import compat
from ..answers import SNAPS, TOTALS
from ..database import Row
from . import parameters
from .base import Algorithm, Run
from .parameters import Point

_COLUMNS = ("reachable", *TOTALS, *SNAPS, "warnings", "error")
_MATRIX = """
    SELECT * FROM pgeco.matrix({network}, {origins}::geometry[], {destinations}::geometry[],
                               {truck}, {payload_kg}, {path}, {speed}, {options})"""
_MOST_POINTS_A_SIDE = 3000
# Each call snaps every destination again, so calls are large. They are still several, so that there is progress.
_MOST_CELLS_A_CALL = 100_000
_FEWEST_ORIGINS_A_CALL = 25
_CALLS = 10


class Matrix(Algorithm):
    NAME = "matrix"
    TITLE = "Matrix between points"
    TAGS = "od origin destination distance time cost"
    HELP = """
        Finds the length, time, fuel and CO2 from each origin to each destination. With no destinations, it goes
        from each origin to each other.

        The result is a table with a row for each pair, or straight lines between the pairs. A pair with no route
        keeps its row, with the reason in the field error."""
    QUESTION = "matrix"

    def own_parameters(self) -> list[Any]:
        return [
            *parameters.origins_and_destinations(is_second_optional=True),
            parameters.flag("LINES", "Draw a straight line for each pair"),
            parameters.sink("OUTPUT", "Matrix", compat.ANY_TABLE),
        ]

    def work(self, run: Run) -> None:
        given = run.given
        origin_id, origins = given.points("ORIGINS", "ORIGIN_ID_FIELD", "origin_id", "The origin")
        side = ("DESTINATIONS", "DESTINATION_ID_FIELD")
        if given.source("DESTINATIONS") is None:
            side = ("ORIGINS", "ORIGIN_ID_FIELD")
        destination_id, destinations = given.points(*side, "destination_id", "The destination")
        with_lines = given.flag("LINES")
        shape = compat.LINE_STRING if with_lines else compat.NO_GEOMETRY
        write = run.output("OUTPUT", _COLUMNS, shape, None, [origin_id, destination_id])
        run.suggest_preparing(len(origins))
        for some_origins, some_destinations in run.each(_blocks(origins, destinations)):
            cells = _cells(run, some_origins, some_destinations)
            for (origin, destination), cell in zip(itertools.product(some_origins, some_destinations), cells):
                if with_lines and not (origin.error or destination.error):
                    cell["geometry"] = {"coordinates": [origin.position, destination.position]}
                run.note(f"From {origin.id} to {destination.id}", cell)
                write(cell, origin.id, destination.id)


def _blocks(origins: list[Point], destinations: list[Point]) -> list[tuple[list[Point], list[Point]]]:
    """Divide the matrix into blocks of origins and destinations, each for one call of the database."""
    width = max(1, min(len(destinations), _MOST_POINTS_A_SIDE))
    height = max(_FEWEST_ORIGINS_A_CALL, math.ceil(len(origins) / _CALLS))
    height = min(height, _MOST_CELLS_A_CALL // width, _MOST_POINTS_A_SIDE)
    return [
        (origins[top : top + height], destinations[left : left + width])
        for top in range(0, len(origins), height)
        for left in range(0, len(destinations), width)
    ]


def _cells(run: Run, origins: list[Point], destinations: list[Point]) -> list[Row]:
    """A row for each pair, origin by origin. A point with no position goes as NULL, so that the others keep theirs."""
    cells = run.database.rows(
        _MATRIX,
        origins=[point.position for point in origins],
        destinations=[point.position for point in destinations],
        **run.trip.values,
    )
    cells.sort(key=lambda cell: (cell["origin"], cell["destination"]))
    for cell in cells:
        origin = origins[cell["origin"] - 1]
        destination = destinations[cell["destination"] - 1]
        cell["error"] = origin.error or destination.error or _without_position(cell["error"])
    return cells


def _without_position(error: str | None) -> str | None:
    """The database names a point by its position in one call, which means nothing to the user."""
    if error is None:
        return None
    error = re.sub(r"^Point \d+( at)?", "The origin", error)
    return re.sub(r"^Destination \d+( at)?", "The destination", error)
