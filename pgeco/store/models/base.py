"""What every model shares."""

from typing import Any

from geoalchemy2 import Geometry
from sqlalchemy import Column, MetaData

metadata = MetaData(schema="pgeco")


def column(name: str, kind: Any, comment: str, *constraints: Any, nullable: bool = False, **options: Any) -> Column:
    """A column that must have a catalog comment, and is NOT NULL unless it says otherwise."""
    return Column(name, kind, *constraints, comment=comment, nullable=nullable, **options)


def optional(name: str, kind: Any, comment: str) -> Column:
    """A column that may be NULL."""
    return column(name, kind, comment, nullable=True)


def geometry(kind: str) -> Geometry:
    """A geometry in WGS 84, typed so that QGIS need not ask. Its index is declared apart."""
    return Geometry(kind, srid=4326, spatial_index=False)
