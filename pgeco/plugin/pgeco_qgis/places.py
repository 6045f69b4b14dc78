"""Points and areas from any coordinate system, as the database takes them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsCsException, QgsGeometry, QgsPointXY

from .errors import Problem, Refusal

# A straight edge is curved in another projection, so each is first cut into this many pieces.
_PIECES_PER_SIDE = 100


def wgs84() -> Any:
    return QgsCoordinateReferenceSystem("EPSG:4326")


class Places:
    """Turns what is in one coordinate system into WGS 84. `owner` names it in messages, as in "The layer of stops"."""

    def __init__(self, crs: Any, transform_context: Any, owner: str) -> None:
        if not crs.isValid():
            raise Problem(f"{owner} has no coordinate system. Set the one that its coordinates are in.")
        self._transform = QgsCoordinateTransform(crs, wgs84(), transform_context)
        self._crs = crs.authid() or "its coordinate system"
        self._owner = owner

    def point(self, point: Any, what: str) -> Any:
        """The point in WGS 84. `what` starts the message for a bad one, as in "The origin"."""
        try:
            moved = self._transform.transform(QgsPointXY(point.x(), point.y()))
        except QgsCsException:
            moved = QgsPointXY(math.nan, math.nan)
        if not (abs(moved.x()) <= 180 and abs(moved.y()) <= 90):
            raise Refusal(
                f"{what}, at x {point.x():.10g} and y {point.y():.10g}, is no position in {self._crs}. "
                "Check the coordinate system."
            )
        return moved

    def only_point(self, geometry: Any, what: str) -> Any:
        """The point of a feature, which may be a multipoint of one."""
        vertices = [] if geometry.isEmpty() else list(geometry.vertices())
        if len(vertices) != 1:
            lack = f"has {len(vertices)} points" if vertices else "has no geometry"
            raise Refusal(f"{what} {lack}. Give it one point.")
        return self.point(vertices[0], what)

    def areas(self, geometries: Iterable[Any]) -> list[str]:
        """Polygons as EWKT. The database mends those that cross themselves."""
        areas = []
        for given in geometries:
            if given.isEmpty():
                continue
            straight = QgsGeometry(given.constGet().segmentize())
            box = straight.boundingBox()
            side = max(box.width(), box.height(), 1e-9)
            area = straight.densifyByDistance(side / _PIECES_PER_SIDE)
            try:
                area.transform(self._transform)
            except QgsCsException:
                raise Problem(f"{self._owner} is not within {self._crs}. Check its coordinate system.") from None
            area.convertToMultiType()
            area.get().dropZValue()
            area.get().dropMValue()
            areas.append(f"SRID=4326;{area.asWkt(9)}")
        return areas
