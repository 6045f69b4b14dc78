"""Choosing the origin and the destination on the map."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateTransform, QgsCsException, QgsProject
from qgis.gui import QgsMapCanvasItem, QgsMapTool
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter, QPen

from ..errors import Problem
from ..places import Places, wgs84
from ..trip import SHARED

_GRAB_PX = 14


class Pin(QgsMapCanvasItem):
    """A disc with a letter. Its `position` is in WGS 84, so it stays put when the project's coordinates change."""

    def __init__(self, canvas: Any, letter: str, radius_px: float = 11) -> None:
        super().__init__(canvas)
        self._canvas, self._letter, self._radius_px = canvas, letter, radius_px
        self.position: Any = None
        self.setZValue(100)
        self.hide()

    def put(self, position: Any) -> None:
        """Move it, or with None, take it off the map."""
        self.position = position
        self.updatePosition()

    def updatePosition(self) -> None:
        self.setVisible(self.position is not None)
        if self.position is None:
            return
        map_crs = self._canvas.mapSettings().destinationCrs()
        to_map = QgsCoordinateTransform(wgs84(), map_crs, QgsProject.instance())
        try:
            self.setPos(self.toCanvasCoordinates(to_map.transform(self.position)))
        except QgsCsException:
            self.hide()

    def boundingRect(self) -> Any:
        reach_px = self._radius_px + 2
        return QRectF(-reach_px, -reach_px, 2 * reach_px, 2 * reach_px)

    def paint(self, painter: Any, option: Any = None, widget: Any = None) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor("white"), 2))
        painter.setBrush(QColor(SHARED["ink"]))
        painter.drawEllipse(QPointF(0, 0), self._radius_px, self._radius_px)
        font = painter.font()
        font.setBold(True)
        font.setPixelSize(13)
        painter.setFont(font)
        painter.drawText(self.boundingRect(), Qt.AlignmentFlag.AlignCenter, self._letter)


class Picker(QgsMapTool):
    """Two clicks set the ends, and a third starts again. An end can be dragged, and a right click clears both."""

    changed = pyqtSignal()
    refused = pyqtSignal(str)

    def __init__(self, canvas: Any) -> None:
        super().__init__(canvas)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.origin = Pin(canvas, "A")
        self.destination = Pin(canvas, "B")
        self._dragged: Pin | None = None

    def put(self, origin: Any, destination: Any) -> None:
        self.origin.put(origin)
        self.destination.put(destination)
        self.changed.emit()

    def reverse(self) -> None:
        self.put(self.destination.position, self.origin.position)

    def canvasPressEvent(self, event: Any) -> None:
        self._dragged = None
        for pin in (self.origin, self.destination):
            away = pin.pos() - QPointF(event.pixelPoint())
            if pin.isVisible() and away.manhattanLength() <= _GRAB_PX:
                self._dragged = pin

    def canvasMoveEvent(self, event: Any) -> None:
        if self._dragged is not None:
            self._dragged.setPos(QPointF(event.pixelPoint()))

    def canvasReleaseEvent(self, event: Any) -> None:
        dragged, self._dragged = self._dragged, None
        if event.button() == Qt.MouseButton.RightButton:
            self.put(None, None)
            return
        try:
            crs = self.canvas().mapSettings().destinationCrs()
            places = Places(crs, QgsProject.instance().transformContext(), "The project")
            position = places.point(event.mapPoint(), "The point")
        except Problem as problem:
            if dragged is not None:
                dragged.updatePosition()
            self.refused.emit(str(problem))
            return
        origin, destination = self.origin.position, self.destination.position
        if dragged is self.origin:
            self.put(position, destination)
        elif dragged is self.destination or (origin is not None and destination is None):
            self.put(origin, position)
        else:
            self.put(position, None)
