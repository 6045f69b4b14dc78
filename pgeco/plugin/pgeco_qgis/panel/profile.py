"""A chart of the heights along a route and its baselines."""

from __future__ import annotations

import bisect
import math
from typing import Any

from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

from ..comparison import Driven
from ..styles import path_colour

_LEAST_RANGE_M = 20  # So that a flat road looks flat.


def _step(axis_length: float, most_steps: int) -> float:
    """A round distance between the marks of an axis."""
    power = 10.0 ** math.floor(math.log10(axis_length / most_steps))
    steps = [power * factor for factor in (1, 2, 5, 10)]
    return next(step for step in steps if step * most_steps >= axis_length)


def _height_m(profile: list[tuple[float, float]], along_m: float) -> float:
    """The height at a distance along a profile."""
    after = bisect.bisect(profile, (along_m, math.inf))
    after = min(max(after, 1), len(profile) - 1)
    (start_m, start_height_m), (end_m, end_height_m) = profile[after - 1], profile[after]
    share = (along_m - start_m) / (end_m - start_m) if end_m > start_m else 0
    return start_height_m + share * (end_height_m - start_height_m)


class Profile(QWidget):
    """`pointed` gives the share of the route's length under the mouse, or −1 when it leaves."""

    pointed = pyqtSignal(float)

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[Driven] = []
        self._pointed_m: float | None = None
        self.setMouseTracking(True)
        self.setMinimumHeight(8 * self.fontMetrics().height())
        self.setMaximumHeight(14 * self.fontMetrics().height())
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def show_heights(self, compared: list[Driven]) -> None:
        """The usual path is left out, as it has the fastest one's heights."""
        self.lines = [each for each in compared if each.name != "usual"]
        heights_m = [height_m for each in self.lines for _, height_m in each.profile]
        self._height_step_m = _step(max(max(heights_m) - min(heights_m), _LEAST_RANGE_M), 5)
        self._low_m = self._height_step_m * math.floor(min(heights_m) / self._height_step_m)
        high_m = max(*heights_m, self._low_m + _LEAST_RANGE_M)
        self._high_m = self._height_step_m * math.ceil(high_m / self._height_step_m)
        self._length_m = max(1, *(each.summary["length_m"] for each in self.lines))
        self._pointed_m = None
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
        if not self.lines:
            return
        with QPainter(self) as painter:
            painter.fillRect(self._frame(), self.palette().base())
            self._draw_axes(painter)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for each in reversed(self.lines):
                self._draw_line(painter, each, is_route=each is self.lines[0])
            if self._pointed_m is not None:
                self._draw_pointer(painter, self._pointed_m)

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

    def _draw_line(self, painter: Any, driven: Driven, *, is_route: bool) -> None:
        colour = QColor(path_colour(driven.name))
        points = [self._at(*point) for point in driven.profile]
        if is_route:
            shade = QColor(colour)
            shade.setAlpha(45)
            end_m = driven.summary["length_m"]
            feet = [self._at(along_m, self._low_m) for along_m in (end_m, 0)]
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(shade)
            painter.drawPolygon(QPolygonF(points + feet))
        painter.setPen(QPen(colour, 2.5 if is_route else 1.5))
        painter.drawPolyline(QPolygonF(points))

    def _draw_pointer(self, painter: Any, along_m: float) -> None:
        height_m = _height_m(self.lines[0].profile, along_m)
        painter.setPen(self.palette().text().color())
        painter.setBrush(self.palette().text())
        painter.drawEllipse(self._at(along_m, height_m), 3.5, 3.5)
        words = f"{height_m:.0f} m at {along_m / 1000:.2f} km"
        box = self._frame().adjusted(5, 2, 0, 0)
        painter.drawText(box, Qt.AlignmentFlag.AlignLeft, words)

    def mouseMoveEvent(self, event: Any) -> None:
        if not self.lines:
            return
        frame, route_m = self._frame(), self.lines[0].summary["length_m"]
        from_left_px = event.pos().x() - frame.left()
        along_m = self._length_m * from_left_px / frame.width()
        self._pointed_m = min(max(along_m, 0), route_m)
        self.pointed.emit(self._pointed_m / route_m)
        self.update()

    def leaveEvent(self, event: Any) -> None:
        self._pointed_m = None
        self.pointed.emit(-1)
        self.update()
