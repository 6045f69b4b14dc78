"""A layer of zones, and trips that name zones as their ends."""

import os
import re
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any

import geopandas
import shapely

from pgeco.errors import InputError, listing, suggest
from pgeco.files.areas import read_polygons
from pgeco.files.synonyms import POSITIONS, column, header_key
from pgeco.files.tables import Table
from pgeco.progress import log
from pgeco.store.connection import Transaction
from pgeco.units import Point

COLUMNS = [column("from_zone"), column("to_zone")]
_NAMING_FIELDS = ("zone", "zoneid", "zonename", "name", "id", "code", "taz")
_HAS_DECIMALS = re.compile(r"\d[.,]\d")


class Zones:
    """Polygons in WGS 84. Which of their fields names them is settled once the trips are known."""

    def __init__(self, source: Any, field: str | None) -> None:
        self._title = str(Path(source)) if isinstance(source, str | os.PathLike) else "The layer of zones"
        self._layer = read_polygons(source, self._title)
        self._fields = [name for name in self._layer.columns if name != "geometry"]
        if field is not None and field not in self._fields:
            raise InputError(f"{self._title} has no field {field!r}. {suggest(field, map(str, self._fields))}")
        self._field = field
        self.names: list[str] = []
        areas = self._layer.geometry.to_numpy()
        if shapely.area(areas).sum() > 1.001 * shapely.union_all(areas).area:
            log.warning("%s has zones that overlap. A road counts in each that it lies in.", self._title)

    @property
    def shapes(self) -> list[str]:
        """Each zone as EWKT."""
        return [f"SRID=4326;{area.wkt}" for area in self._layer.geometry]

    def frame(self, totals: list[dict[str, float]]) -> geopandas.GeoDataFrame:
        """The zones with their figures from pgeco.flow_totals."""
        rows = [{"zone": name, **figures} for name, figures in zip(self.names, totals, strict=True)]
        return geopandas.GeoDataFrame(rows, geometry=self._layer.geometry.to_numpy(), crs=4326)

    def settle_names(self, wanted: Collection[str]) -> None:
        """Take the first usual field that has all these names. With no such field, zones are numbered from 1."""
        usual = [name for key in _NAMING_FIELDS for name in self._fields if header_key(str(name)) == key]
        fields = [self._field] if self._field else usual or self._fields[: len(self._fields) == 1]
        field = next((name for name in fields if set(wanted) <= set(self._cells(name))), fields and fields[0])
        if not fields:
            if wanted:
                raise InputError(f"{self._title} has no field such as zone or name. Choose one with --zone-field.")
            self.names = [str(number) for number in range(1, len(self._layer) + 1)]
            return
        self.names = self._cells(field)
        if unfit := [repr(name) for name, count in Counter(self.names).items() if not name or count > 1]:
            raise InputError(
                f"{self._title}: {field} is empty or repeats, as in {listing(unfit, 5)}. "
                "Give each zone one feature and a name of its own, or choose another field with --zone-field."
            )
        log.info("%s: zones are named by %r.", self._title, field)

    def _cells(self, field: Any) -> list[str]:
        return self._layer[field].convert_dtypes().astype("string").fillna("").str.strip().tolist()


def read_ends(tx: Transaction, network: str, zones: Zones | None, table: Table) -> list[tuple[Point, Point]]:
    """Each row's origin and destination: its own points, or else those of the zones that it names."""
    named = {end: _zone_names(table, end, zones) for end in ("from", "to")}
    places: dict[str, Point] = {}
    if zones:
        zones.settle_names({name for names in named.values() for name in names if name})
        rows = tx.run(
            """SELECT ST_Y(point), ST_X(point)
               FROM unnest(CAST(:zones AS text[])) zone, pgeco.zone_point(:network, zone::geometry) point""",
            network=network,
            zones=zones.shapes if any(map(any, named.values())) else [],
        )
        places = {name: Point(lat=lat, lon=lon) for name, (lat, lon) in zip(zones.names, rows, strict=False)}
    return list(zip(*(_points(table, end, names, places) for end, names in named.items()), strict=True))


def _zone_names(table: Table, end: str, zones: Zones | None) -> list[str]:
    """The zone at this end of each row. It is empty where the row has a point."""
    if zones and end in table and f"{end}_zone" not in table and not _HAS_DECIMALS.search(" ".join(table.text(end))):
        return table.text(end)
    positions = zip(*map(table.text, POSITIONS[end]), strict=True)
    names = ["" if any(cells) else name for name, cells in zip(table.text(f"{end}_zone"), positions, strict=True)]
    if any(names) and not zones:
        raise InputError(f"{table.name} names zones under {table.headers[f'{end}_zone']!r}. Give them with --zones.")
    return names


def _points(table: Table, end: str, names: list[str], places: dict[str, Point]) -> list[Any]:
    points = [places.get(name) for name in names]
    for row, name in enumerate(names):
        if name and name not in places:
            remedy = f"The zones are {listing(list(places))}. If another field names them, give it as --zone-field."
            table.reject(row, f"there is no zone {name!r}. {remedy}")
    rows = [row for row, name in enumerate(names) if not name]
    has_zones = any(names) or f"{end}_zone" in table
    if has_zones and not any(cell for name in POSITIONS[end] for cell in table.only(rows).text(name)):
        for row in rows:
            table.reject(row, f"the zone {'of origin' if end == 'from' else 'to go to'} is empty. Name one.")
    elif rows:
        others = table.only(rows)
        for row, point in zip(rows, others.points(end), strict=True):
            points[row] = point
        for at, reason in others.errors.items():
            table.reject(rows[at], reason)
    return points
