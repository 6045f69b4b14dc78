"""Labelled points, from a table, a GIS layer, a GeoDataFrame or a sequence."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas

from pgeco.errors import InputError
from pgeco.files.layers import layer_kind, read_point_layer
from pgeco.files.synonyms import POSITIONS, Column, column
from pgeco.files.tables import LAT, LON, Chosen, Table, read_table
from pgeco.files.tables_grid import listing
from pgeco.progress import log
from pgeco.units import Point

MAX_POINTS = 1_000_000


def _with_degrees(source: Any, title: str) -> Any:
    """Turn the points of a GeoDataFrame or GeoSeries into the columns lat and lon. Any other source is unchanged."""
    if not hasattr(source, "to_crs"):
        return source
    if source.crs is None:
        raise InputError("The points have no coordinate system. Give them one with set_crs, such as set_crs(4326).")
    geometry = source.geometry.to_crs(4326)
    for position, shape in enumerate(geometry, 1):
        is_empty = shape is None or shape.is_empty
        parts = [] if is_empty else getattr(shape, "geoms", [shape])  # One point is often stored as a MultiPoint.
        if [part.geom_type for part in parts] != ["Point"]:
            kind = "empty" if is_empty else f"a {shape.geom_type}"
            raise InputError(f"{title}, row {position}: the geometry is {kind}. Give one point for each row.")
    frame = pandas.DataFrame(source).drop(columns=source.geometry.name or 0)
    stale = [header for header in frame.columns if LAT.accepts(str(header)) or LON.accepts(str(header))]
    lon, lat = geometry.get_coordinates().to_numpy().T
    return frame.drop(columns=stale).assign(lat=lat, lon=lon)


def read_places(source: Any, columns: Sequence[Column], *, title: str = "The table", **how: Any) -> Table:
    """A table, a layer or a list of dicts, with a position and these columns. `how` is as for `read_table`."""
    source, sheet, named = Chosen.of(source)
    if isinstance(source, list | tuple):
        source = pandas.DataFrame(source)
    elif isinstance(source, str | os.PathLike) and layer_kind(Path(source)):
        title = str(source)
        source = read_point_layer(Path(source), how["max_rows"], sheet)
        sheet = None
    columns = [*map(column, POSITIONS[""]), *columns]
    chosen = Chosen(_with_degrees(source, title), sheet, named)
    return read_table(chosen, columns, title=title, **how)


def read_points(source: Any) -> list[tuple[str, Point]]:
    """Each point with its label: its name or id, or else its number from 1."""
    chosen = Chosen.of(source)
    source = chosen.source
    if isinstance(source, str | os.PathLike | pandas.DataFrame) or hasattr(source, "to_crs"):
        table = read_places(chosen, [column("name")], max_rows=MAX_POINTS)
        labels, points = table.text("name"), table.points()
    elif isinstance(source, Mapping):
        labels = list(map(str, source))
        points = list(map(Point.parse, source.values()))
    elif isinstance(source, Iterable):
        points = list(map(Point.parse, source))
        labels = [""] * len(points)
    else:
        raise InputError(f"{source!r} is not a set of points. Give a file, a frame or a list of pgeco.Point.")
    if not points:
        raise InputError("There are no points. Give at least one.")
    labels = [label or str(number) for number, label in enumerate(labels, 1)]
    counts = Counter(labels)
    if repeated := [repr(label) for label in counts if counts[label] > 1]:
        listed = listing(repeated, 5)
        log.warning("Several points share a label, so their rows look alike: %s. Give each its own name.", listed)
    return list(zip(labels, points, strict=True))
