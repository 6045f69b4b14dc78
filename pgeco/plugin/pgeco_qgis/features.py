"""Rows as features."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from qgis.core import QgsFeature, QgsField, QgsFields, QgsGeometry, QgsPointXY

from . import compat
from .database import Row

_WORDS = """route round origin destination truck speed traffic driving measure name highway verdict warnings error road
    used_truck usual_verdict fastest_verdict notes kind instruction advice zone outcome"""
# Every other column holds a quantity.
_TYPES = {
    **dict.fromkeys(_WORDS.split(), compat.TEXT),
    **dict.fromkeys(("arc_id", "osm_way_id", "leg", "seq", "turns"), compat.INTEGER),
    **dict.fromkeys(("is_open", "reachable"), compat.BOOLEAN),
}


def cell(row: Row, column: str) -> Any:
    """A column that the row lacks is NULL, and a list of sentences is one text."""
    value = row.get(column)
    return " ".join(value) or None if isinstance(value, list) else value


class Layout:
    """The fields of a result: copies of the user's own, and then the results' `columns`.

    A result with the name of one of the user's fields gets `pgeco_` before it, as on the command line.
    """

    def __init__(self, columns: Sequence[str], own_fields: Iterable[Any] = ()) -> None:
        self._columns = columns
        self.fields = QgsFields()
        self.renamed = []
        for field in own_fields:
            self.fields.append(QgsField(field))
        for column in columns:
            name = column
            while name.lower() in map(str.lower, self.fields.names()):
                name = f"pgeco_{name}"
            if name != column:
                self.renamed.append(name)
            self.fields.append(QgsField(name, _TYPES.get(column, compat.REAL)))

    def feature(self, row: Row, own_values: Iterable[Any] = ()) -> Any:
        """Its geometry is the row's `wkt`, or an answer's line of GeoJSON."""
        feature = QgsFeature(self.fields)
        feature.setAttributes([*own_values, *(cell(row, column) for column in self._columns)])
        if row.get("wkt"):
            feature.setGeometry(QgsGeometry.fromWkt(row["wkt"]))
        elif row.get("geometry"):
            points = [QgsPointXY(lon, lat) for lon, lat, *_ in row["geometry"]["coordinates"]]
            feature.setGeometry(QgsGeometry.fromPolylineXY(points))
        return feature
