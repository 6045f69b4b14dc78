"""Labelled points, from a table, a GIS layer, a GeoDataFrame or a sequence."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import pandas

from pgeco.errors import InputError, listing
from pgeco.files.synonyms import POINT, column, header_key
from pgeco.files.tables import Chosen, Table, read_table
from pgeco.progress import log
from pgeco.units import Point

MAX_POINTS = 1_000_000


def read_points(source: Any) -> list[tuple[Any, Point]]:
    """Each point with its label: its name or id, or else its number from 1."""
    chosen = Chosen.of(source)
    source = chosen.source
    is_frame = isinstance(source, pandas.DataFrame) or hasattr(source, "to_crs")
    if is_frame or isinstance(source, str | os.PathLike):
        table = read_table(chosen, [*POINT, column("name")], max_rows=MAX_POINTS)
        labels, points = _keys(table) if is_frame else table.text("name"), table.points()
    elif isinstance(source, Iterable):
        is_named = isinstance(source, Mapping)
        points = list(map(Point.parse, dict(source).values() if is_named else source))
        labels = list(source) if is_named else [""] * len(points)
    else:
        raise InputError(f"{source!r} is not a set of points. Give a file, a frame or a list of pgeco.Point.")
    if not points:
        raise InputError("There are no points. Give at least one.")
    labels = [str(number) if label == "" else label for number, label in enumerate(labels, 1)]
    if repeated := [repr(label) for label, count in Counter(labels).items() if count > 1]:
        listed = listing(repeated, 5)
        log.warning("Several points share a label, so their rows look alike: %s. Give each its own name.", listed)
    return list(zip(labels, points, strict=True))


def _keys(table: Table) -> list[Any]:
    """A frame's labels with their own type, so that results can be merged with it."""
    frame, index = table.frame, table.frame.index
    header = table.headers.get("name")
    if "name" not in table.wanted.named:
        is_row_number = index.name is None and index.dtype.kind == "i"
        header = next((each for each in frame.columns if header_key(str(each)) == "id"), header)
        if not is_row_number or (header is None and not index.equals(pandas.RangeIndex(len(frame)))):
            return index.tolist()
    if header not in frame.columns:
        return table.text("name")
    return frame[header].astype(object).fillna("").tolist()
