"""The anisotropy ellipse, with handles for its angle and ratio."""

from __future__ import annotations

import math
from typing import Any

from qgis.PyQt.QtCore import QPointF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter, QPen
from qgis.PyQt.QtWidgets import QWidget

from ..core.engines.covariance.search import LEAST_RATIO
from ..core.ground.text import translate
from .variogram_plot import BLUE, INK, draw_handle

SIDE, RADIUS = 104, 38


class Ellipse(QWidget):
    dragged = pyqtSignal(dict)

    def __init__(self) -> None:
        super().__init__()
        self.angle, self.ratio, self._held = 0.0, 1.0, "angle"
        self.setFixedSize(SIDE, SIDE)
        self.setCursor(Qt.CursorShape.SizeAllCursor)
        self.setToolTip(translate("Drag the end of the long axis to turn it, and of the short axis to set the ratio."))

    def show_axes(self, angle: float, ratio: float) -> None:
        self.angle, self.ratio = angle, ratio
        self.update()

    def handles(self) -> dict[str, QPointF]:
        sine, cosine = math.sin(math.radians(self.angle)), math.cos(math.radians(self.angle))
        centre = QPointF(SIDE / 2, SIDE / 2)
        return {
            "angle": centre + QPointF(sine, -cosine) * RADIUS,
            "ratio": centre + QPointF(cosine, sine) * RADIUS * self.ratio,
        }

    def mousePressEvent(self, event: Any) -> None:
        handles = self.handles()
        self._held = min(handles, key=lambda name: (handles[name] - QPointF(event.pos())).manhattanLength())

    def mouseMoveEvent(self, event: Any) -> None:
        east, north = event.pos().x() - SIDE / 2, SIDE / 2 - event.pos().y()
        if self._held == "angle":
            self.dragged.emit({"angle": round(math.degrees(math.atan2(east, north))) % 180})
        else:
            self.dragged.emit({"ratio": min(max(round(math.hypot(east, north) / RADIUS, 2), LEAST_RATIO), 1.0)})

    def paintEvent(self, _: Any) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(self.rect(), QColor("white"))
        painter.setPen(QColor(INK))
        painter.drawText(4, 14, "N↑")
        painter.save()
        painter.translate(SIDE / 2, SIDE / 2)
        painter.rotate(self.angle)
        painter.setPen(QPen(QColor(BLUE), 1.5))
        painter.drawEllipse(QPointF(0, 0), RADIUS * self.ratio, RADIUS)
        painter.drawLine(0, -RADIUS, 0, RADIUS)
        painter.restore()
        for centre in self.handles().values():
            draw_handle(painter, centre)
        painter.end()
