"""Rows as features."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from qgis.core import QgsFeature, QgsField, QgsFields

from .database import Row
from .places import from_hex


class Layout:
    """The fields of a result: copies of the user's own, and then the results' `columns` with their types.

    A result with the name of one of the user's fields gets `pgeco_` before it, as on the command line.
    """

    def __init__(self, columns: Mapping[str, Any], own_fields: Iterable[Any] = ()) -> None:
        self._columns = list(columns)
        self.fields = QgsFields()
        self.renamed = []
        for field in own_fields:
            self.fields.append(QgsField(field))
        for column, kind in columns.items():
            name = column
            while name.lower() in map(str.lower, self.fields.names()):
                name = f"pgeco_{name}"
            if name != column:
                self.renamed.append(name)
            self.fields.append(QgsField(name, kind))

    def feature(self, row: Row, own_values: Iterable[Any] = ()) -> Any:
        """A column that the row lacks is NULL. Its geometry is the row's `wkb`, if it has one."""
        feature = QgsFeature(self.fields)
        results = [row.get(column) for column in self._columns]
        feature.setAttributes([*own_values, *results])
        if row.get("wkb"):
            feature.setGeometry(from_hex(row["wkb"]))
        return feature
