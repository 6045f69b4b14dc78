"""The totals of driving a given line, as `pgeco.price` answers them."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas
import shapely

from pgeco.errors import InputError
from pgeco.files.layers import in_degrees, read_layer
from pgeco.store.connection import Transaction
from pgeco.trip.answer import tidied

_MOST_ROWS = 100_000  # Each has a point, and the database takes no more points than this.


@dataclass(frozen=True, kw_only=True)
class Price:
    """A line as driven. Its attributes mean what a `Route`'s do.

    Attributes:
        geometry: The roads that were priced, as a GeoJSON line.
        warnings: Sentences to read before acting on it.
    """

    length_m: float
    time_s: float
    fuel_l: float
    co2_kg: float
    energy_kwh: float
    co2e_wtw_kg: float
    charge_pct: float | None
    driving: str
    turns: int
    residential_m: float
    steepest_grade: float
    warnings: list[str]
    arcs: list[int] = field(repr=False)
    geometry: dict[str, Any] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as plain values."""
        return dataclasses.asdict(self)


def find_price(tx: Transaction, line: Any, request: dict[str, Any]) -> Price:
    """Ask for the totals. `line` is as `Network.price` takes it."""
    answer = tx.value(
        """SELECT to_jsonb(total) || jsonb_build_object('geometry', CAST(ST_AsGeoJSON(total.geom, 7) AS jsonb))
           FROM pgeco.price(:network, ST_GeomFromWKB(:line, 4326),
                            :truck, :payload_kg, :speed, CAST(:options AS jsonb)) total""",
        line=shapely.force_2d(_shape(line)).wkb,
        **request,
    )
    return Price(**tidied({each.name: answer[each.name] for each in dataclasses.fields(Price)}))


def _shape(line: Any) -> shapely.Geometry:
    """The line in longitude and latitude. A layer's rows become its parts, in their order."""
    if isinstance(line, str | os.PathLike):
        line = read_layer(Path(line), "LineString", _MOST_ROWS)
    if isinstance(line, geopandas.GeoDataFrame | geopandas.GeoSeries):
        return shapely.GeometryCollection(list(in_degrees(line, "The line")))
    line = getattr(line, "geometry", line)
    try:
        return shapely.geometry.shape(line.get("geometry", line) if isinstance(line, Mapping) else line)
    except (AttributeError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise InputError(
            f"The line is {repr(line)[:60]}. Give a Route, a shapely or GeoJSON line, a GeoDataFrame or a GIS file."
        ) from None
