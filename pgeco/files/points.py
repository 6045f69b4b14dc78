"""Labelled points, from a table, a GeoDataFrame or a sequence."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import pandas

from pgeco.errors import InputError
from pgeco.files.tables import LAT, LON, Column, TableSource, read_table
from pgeco.units import Point

MAX_POINTS = 1_000_000
LABEL = Column(
    "name",
    required=False,
    fallbacks=["label", "id", "stop", "stop_name", "stop_id", "point", "point_id", "place", "site", "customer"],
)

PointSource: TypeAlias = TableSource | Iterable[Point | str] | Mapping[str, Point | str]


def with_degrees(source: Any) -> Any:
    """A GeoDataFrame's or GeoSeries' points as the columns lat and lon, in place of any others. The rest passes."""
    if not hasattr(source, "to_crs"):
        return source
    if source.crs is None:
        raise InputError("The points have no coordinate system. Give them one with set_crs, such as set_crs(4326).")
    geometry = source.geometry.to_crs(4326)
    for position, shape in enumerate(geometry, 1):
        if shape is None or shape.is_empty or shape.geom_type != "Point":
            kind = "empty" if shape is None or shape.is_empty else f"a {shape.geom_type}"
            raise InputError(f"The table, row {position}: the geometry is {kind}. Give one point for each row.")
    frame = pandas.DataFrame(source).drop(columns=source.geometry.name or 0)
    stale = [header for header in frame.columns if LAT.accepts(str(header)) or LON.accepts(str(header))]
    return frame.drop(columns=stale).assign(lat=geometry.y.to_numpy(), lon=geometry.x.to_numpy())


def read_points(source: PointSource) -> list[tuple[str, Point]]:
    """Each point with its label: its name or id, or else its number from 1."""
    source = with_degrees(source)
    if isinstance(source, str | os.PathLike | pandas.DataFrame):
        table = read_table(source, [LAT, LON, LABEL], max_rows=MAX_POINTS)
        labels, points = table.text("name"), table.points()
    elif isinstance(source, Mapping):
        labels, points = list(map(str, source)), list(map(Point.parse, source.values()))
    elif isinstance(source, Iterable):
        points = list(map(Point.parse, source))
        labels = [""] * len(points)
    else:
        raise InputError(f"{source!r} is not a set of points. Give a file, a frame or a list of pgeco.Point.")
    if not points:
        raise InputError("There are no points. Give at least one.")
    return [(label or str(number), point) for number, (label, point) in enumerate(zip(labels, points, strict=True), 1)]
