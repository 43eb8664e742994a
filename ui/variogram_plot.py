"""The workbench's plot, with handles for the nugget and for the sill and range."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

from ..core.decisions.maps.grid import round_up
from ..core.engines.covariance.empirical import Lags
from ..core.engines.covariance.variogram import Variogram
from ..core.ground.text import format_number, translate

BLUE, ORANGE, INK = "#1f5673", "#d9860a", "#1d2830"
DIRECTION_COLOURS = (BLUE, "#3c9a6e", "#b0456f", "#6f5bb5")
GRAB = 12  # pixels


def draw_handle(painter: QPainter, centre: QPointF) -> None:
    painter.setPen(QPen(QColor(INK), 1))
    painter.setBrush(QColor(ORANGE))
    painter.drawRect(QRectF(centre.x() - 5, centre.y() - 5, 10, 10))


class VariogramPlot(QWidget):
    """`dragged` carries new values by the names of the workbench's boxes."""

    dragged = pyqtSignal(dict)

    def __init__(self) -> None:
        super().__init__()
        self.series: Sequence[Lags] = ()
        self.variogram: Variogram | None = None
        self.reach, self.top, self.unit = 1.0, 1.0, ""
        self._held: str | None = None
        self.setMinimumSize(280, 120)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMouseTracking(True)

    def show_lags(self, series: Sequence[Lags], reach: float, unit: str) -> None:
        self.series, self.reach, self.unit = series, reach, unit
        self.top = 1.3 * max((float(lags.gamma.max()) for lags in series if len(lags.gamma)), default=0) or 1.0
        self.update()

    def show_variogram(self, variogram: Variogram | None) -> None:
        self.variogram = variogram
        self.update()

    def handles(self) -> dict[str, QPointF]:
        """The far handle sits at the sill and practical range, or where the curve leaves the plot."""
        variogram = self.variogram
        if variogram is None or variogram.main is None:
            return {}
        distance = min(variogram.practical_range, self.reach)
        along = float(variogram.semivariance(np.array([distance]), variogram.main.angle)[0])
        height = variogram.sill if distance < self.reach else along
        return {
            "nugget": self._pixel(0, min(variogram.nugget, self.top)),
            "far": self._pixel(distance, min(height, self.top)),
        }

    def mousePressEvent(self, event: Any) -> None:
        self._held = self._handle_at(event)

    def mouseReleaseEvent(self, _: Any) -> None:
        self._held = None

    def mouseMoveEvent(self, event: Any) -> None:
        variogram, frame = self.variogram, self._frame()
        if self._held is None or variogram is None or variogram.main is None:
            self.setCursor(Qt.CursorShape.SizeAllCursor if self._handle_at(event) else Qt.CursorShape.ArrowCursor)
            return
        distance = float(np.clip((event.pos().x() - frame.left()) / frame.width(), 0.01, 0.999)) * self.reach
        height = float(np.clip((frame.bottom() - event.pos().y()) / frame.height(), 0, 1)) * self.top
        main, rise = variogram.main, max(height - variogram.nugget, 1e-3 * self.top)
        if self._held == "nugget":
            kept_sill = {"partial_sill": max(variogram.sill - height, 1e-3 * self.top)} if variogram.has_sill else {}
            self.dragged.emit({"nugget": height, **kept_sill})
        elif variogram.has_sill:
            self.dragged.emit({"partial_sill": rise, "range": distance * main.range / main.practical_range})
        else:
            self.dragged.emit({"partial_sill": rise / (distance / main.range) ** main.shape})

    def paintEvent(self, _: Any) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(self.rect(), QColor("white"))
        painter.setPen(QColor(INK))
        if self.series:
            self._draw_axes(painter)
            for index, lags in enumerate(self.series):
                self._draw_series(painter, lags, index)
            painter.setClipping(False)
            for centre in self.handles().values():
                draw_handle(painter, centre)
        else:
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, translate("Choose a layer and a field."))
        painter.end()

    def _draw_axes(self, painter: QPainter) -> None:
        frame, line, align = self._frame(), self.fontMetrics().height(), Qt.AlignmentFlag
        painter.drawPolyline(QPolygonF([frame.topLeft(), frame.bottomLeft(), frame.bottomRight()]))
        for distance in np.arange(0, self.reach, round_up(self.reach / 4)):
            box = QRectF(self._pixel(distance, 0).x() - 50, frame.bottom() + 3, 100, line)
            label = format_number(float(distance))
            if box.center().x() + self.fontMetrics().horizontalAdvance(label) / 2 <= self.width():
                painter.drawText(box, align.AlignCenter, label)
        for height in np.arange(0, self.top, round_up(self.top / 5)):
            box = QRectF(0, self._pixel(0, height).y() - line / 2, frame.left() - 8, line)
            painter.drawText(box, align.AlignRight, format_number(float(height)))
        caption = QRectF(frame.left(), frame.bottom() + line + 3, frame.width(), line)
        painter.drawText(caption, align.AlignCenter, translate("Distance ({unit})", unit=self.unit))
        painter.drawText(QRectF(6, 2, self.width(), line), align.AlignLeft, translate("Semivariance"))

    def _draw_series(self, painter: QPainter, lags: Lags, index: int) -> None:
        colour, frame = QColor(DIRECTION_COLOURS[index]), self._frame()
        painter.setClipping(False)
        if lags.direction is not None:
            painter.setPen(colour)
            painter.drawText(QPointF(frame.right() - 38 * (4 - index), frame.bottom() - 8), f"{lags.direction:g}°")
        painter.setClipRect(frame)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour)
        for distance, gamma, pairs in zip(lags.distance, lags.gamma, lags.pairs):
            radius = 1.5 + 2.5 * float(pairs / lags.pairs.max()) ** 0.5
            painter.drawEllipse(self._pixel(distance, gamma), radius, radius)
        if self.variogram is not None:
            distances = np.linspace(0, self.reach, 120)
            curve = np.minimum(self.variogram.semivariance(distances, lags.direction), 10 * self.top)
            painter.setPen(QPen(QColor(ORANGE) if lags.direction is None else colour, 1.8))
            painter.drawPolyline(QPolygonF(list(map(self._pixel, distances, curve))))

    def _frame(self) -> QRectF:
        line = self.fontMetrics().height()
        left = self.fontMetrics().horizontalAdvance(format_number(round_up(self.top / 5) * 3)) + 22
        return QRectF(left, line + 10, self.width() - left - 14, self.height() - 3 * line - 18)

    def _pixel(self, distance: float, height: float) -> QPointF:
        frame = self._frame()
        return QPointF(
            frame.left() + frame.width() * distance / self.reach, frame.bottom() - frame.height() * height / self.top
        )

    def _handle_at(self, event: Any) -> str | None:
        near = (
            name for name, centre in self.handles().items() if (centre - QPointF(event.pos())).manhattanLength() <= GRAB
        )
        return next(near, None)
