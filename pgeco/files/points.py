"""Labelled points, from a table, a GIS layer, a GeoDataFrame or a sequence."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas

from pgeco.errors import InputError
from pgeco.files.layers import layer_kind, read_point_layer
from pgeco.files.tables import LAT, LON, Column, Table, TableSource, read_table
from pgeco.progress import log
from pgeco.units import Point

MAX_POINTS = 1_000_000
LABEL = Column(
    "name",
    required=False,
    fallbacks=["label", "id", "stop", "stop_name", "stop_id", "point", "point_id", "place", "site", "customer"],
)

PointSource: TypeAlias = TableSource | Iterable[Point | str] | Mapping[str, Point | str]


def with_degrees(source: Any, title: str) -> Any:
    """A GeoDataFrame's or GeoSeries' points as the columns lat and lon, in place of any others. The rest passes."""
    if not hasattr(source, "to_crs"):
        return source
    if source.crs is None:
        raise InputError("The points have no coordinate system. Give them one with set_crs, such as set_crs(4326).")
    geometry = source.geometry.to_crs(4326)
    for position, shape in enumerate(geometry, 1):
        # GIS programs often store single points as MultiPoints.
        if shape is None or shape.is_empty or [p.geom_type for p in getattr(shape, "geoms", [shape])] != ["Point"]:
            kind = "empty" if shape is None or shape.is_empty else f"a {shape.geom_type}"
            raise InputError(f"{title}, row {position}: the geometry is {kind}. Give one point for each row.")
    frame = pandas.DataFrame(source).drop(columns=source.geometry.name or 0)
    stale = [header for header in frame.columns if LAT.accepts(str(header)) or LON.accepts(str(header))]
    lon, lat = geometry.get_coordinates().to_numpy().T
    return frame.drop(columns=stale).assign(lat=lat, lon=lon)


def read_places(source: Any, columns: Sequence[Column] = (), *, max_rows: int) -> Table:
    """A table or a layer of points, with the columns lat, lon and name, and these."""
    title = "The table"
    if isinstance(source, str | os.PathLike) and layer_kind(Path(source)):
        title, source = str(source), read_point_layer(Path(source), max_rows)
    return read_table(with_degrees(source, title), [LAT, LON, LABEL, *columns], max_rows=max_rows, title=title)


def read_points(source: PointSource) -> list[tuple[str, Point]]:
    """Each point with its label: its name or id, or else its number from 1."""
    if isinstance(source, str | os.PathLike | pandas.DataFrame) or hasattr(source, "to_crs"):
        table = read_places(source, max_rows=MAX_POINTS)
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
    labels = [label or str(number) for number, label in enumerate(labels, 1)]
    if repeated := [repr(label) for label, count in Counter(labels).items() if count > 1]:
        listed = ", ".join(repeated[:5]) + ", ..." * (len(repeated) > 5)
        log.warning("Several points share a label, so their rows look alike: %s. Give each its own name.", listed)
    return list(zip(labels, points, strict=True))
