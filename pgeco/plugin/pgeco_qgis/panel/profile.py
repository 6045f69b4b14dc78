"""A chart of the heights along a route and its baselines."""

from __future__ import annotations

import bisect
import itertools
import math
from typing import Any, NamedTuple

from qgis.core import QgsPointXY
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

from ..database import Row
from ..styles import path_colour

_LEAST_RANGE_M = 20  # So that a flat road looks flat.


def _step(axis_length: float, most_steps: int) -> float:
    """A round distance between the marks of an axis."""
    power = 10.0 ** math.floor(math.log10(axis_length / most_steps))
    steps = [power * factor for factor in (1, 2, 5, 10)]
    return next(step for step in steps if step * most_steps >= axis_length)


class _Spot(NamedTuple):
    along_m: float
    lon: float
    lat: float
    height_m: float


def _spots(row: Row) -> list[_Spot]:
    """The points of an answer's line. A degree of longitude is shorter than one of latitude."""
    points = row["geometry"]["coordinates"]
    flat = [(lon * math.cos(math.radians(points[0][1])), lat) for lon, lat, _ in points]
    along = [0, *itertools.accumulate(map(math.dist, flat, flat[1:]))]
    m_per_degree = row["length_m"] / (along[-1] or 1)
    return [_Spot(m_per_degree * degrees, *point) for degrees, point in zip(along, points)]


def _spot_at(spots: list[_Spot], along_m: float) -> _Spot:
    """The point at a distance along a line, or the nearer end."""
    position = bisect.bisect(spots, (along_m, math.inf))
    before, after = spots[max(position - 1, 0)], spots[min(position, len(spots) - 1)]
    share = (along_m - before.along_m) / (after.along_m - before.along_m or 1)
    return _Spot(*(start + share * (end - start) for start, end in zip(before, after)))


class Profile(QWidget):
    """`pointed` gives the place on the route that is under the mouse, or None when it leaves."""

    pointed = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, list[_Spot]] = {}
        self._route: list[_Spot] = []
        self._pointed: _Spot | None = None
        self.setMouseTracking(True)
        self.setMinimumHeight(8 * self.fontMetrics().height())
        self.setMaximumHeight(14 * self.fontMetrics().height())
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def show_heights(self, rows: list[Row]) -> None:
        """The usual path is left out, as it has the fastest one's heights."""
        self.lines = {row["route"]: _spots(row) for row in rows if row["route"] != "usual"}
        self._route = self.lines[rows[0]["route"]]
        heights_m = [spot.height_m for spots in self.lines.values() for spot in spots]
        self._height_step_m = _step(max(max(heights_m) - min(heights_m), _LEAST_RANGE_M), 5)
        self._low_m = self._height_step_m * math.floor(min(heights_m) / self._height_step_m)
        high_m = max(*heights_m, self._low_m + _LEAST_RANGE_M)
        self._high_m = self._height_step_m * math.ceil(high_m / self._height_step_m)
        self._length_m = max(1, *(row["length_m"] for row in rows))
        self._pointed = None
        self.update()

    def _frame(self) -> Any:
        metrics = self.fontMetrics()
        left_px = metrics.horizontalAdvance(f"{self._high_m:g} m") + 12
        line_px = metrics.height()
        return QRectF(self.rect()).adjusted(left_px, line_px / 2, -6, -1.4 * line_px)

    def _at(self, along_m: float, height_m: float) -> Any:
        frame = self._frame()
        up_share = (height_m - self._low_m) / (self._high_m - self._low_m)
        x_px = frame.left() + frame.width() * along_m / self._length_m
        y_px = frame.bottom() - frame.height() * up_share
        return QPointF(x_px, y_px)

    def paintEvent(self, event: Any) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self._frame(), self.palette().base())
            self._draw_axes(painter)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for name, spots in reversed(self.lines.items()):
                self._draw_line(painter, QColor(path_colour(name)), spots)
            if self._pointed is not None:
                self._draw_pointer(painter, self._pointed)

    def _draw_axes(self, painter: Any) -> None:
        frame, line_px = self._frame(), self.fontMetrics().height()
        ink = self.palette().text().color()
        faint = QColor(ink)
        faint.setAlpha(32)
        step_count = round((self._high_m - self._low_m) / self._height_step_m)
        for count in range(step_count + 1):
            height_m = self._low_m + count * self._height_step_m
            start = self._at(0, height_m)
            painter.setPen(faint)
            painter.drawLine(start, QPointF(frame.right(), start.y()))
            painter.setPen(ink)
            top_px = start.y() - line_px / 2
            box = QRectF(0, top_px, frame.left() - 5, line_px)
            painter.drawText(box, Qt.AlignmentFlag.AlignRight, f"{height_m:g} m")
        step_m = _step(self._length_m, 5)
        for count in range(math.floor(self._length_m / step_m) + 1):
            foot = self._at(count * step_m, self._low_m)
            words = f"{count * step_m / 1000:g} km" if count else "0"
            width_px = self.fontMetrics().horizontalAdvance(words) + 2
            left_px = min(foot.x() - width_px / 2, self.width() - width_px)
            box = QRectF(left_px, foot.y() + 4, width_px, line_px)
            painter.drawLine(foot, foot + QPointF(0, 3))
            painter.drawText(box, Qt.AlignmentFlag.AlignHCenter, words)

    def _draw_line(self, painter: Any, colour: Any, spots: list[_Spot]) -> None:
        points = [self._at(spot.along_m, spot.height_m) for spot in spots]
        is_route = spots is self._route
        if is_route:
            shade = QColor(colour)
            shade.setAlpha(45)
            feet = [self._at(along_m, self._low_m) for along_m in (spots[-1].along_m, 0)]
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(shade)
            painter.drawPolygon(QPolygonF(points + feet))
        painter.setPen(QPen(colour, 2.5 if is_route else 1.5))
        painter.drawPolyline(QPolygonF(points))

    def _draw_pointer(self, painter: Any, spot: _Spot) -> None:
        painter.setPen(self.palette().text().color())
        painter.setBrush(self.palette().text())
        painter.drawEllipse(self._at(spot.along_m, spot.height_m), 3.5, 3.5)
        words = f"{spot.height_m:.0f} m at {spot.along_m / 1000:.2f} km"
        box = self._frame().adjusted(5, 2, 0, 0)
        painter.drawText(box, Qt.AlignmentFlag.AlignLeft, words)

    def mouseMoveEvent(self, event: Any) -> None:
        frame = self._frame()
        share = (event.pos().x() - frame.left()) / frame.width()
        self._pointed = _spot_at(self._route, share * self._length_m)
        self.pointed.emit(QgsPointXY(self._pointed.lon, self._pointed.lat))
        self.update()

    def leaveEvent(self, event: Any) -> None:
        self._pointed = None
        self.pointed.emit(None)
        self.update()
