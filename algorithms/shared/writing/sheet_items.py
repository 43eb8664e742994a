"""The items of a map sheet. Users' text stays text in them, though QGIS evaluates `[% %]` in labels and legends."""

from __future__ import annotations

import base64
import textwrap
from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutMeasurement,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayerLegendUtils,
    QgsRasterLayer,
    QgsTextFormat,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont, QFontMetricsF

from ....core.decisions.maps.grid import round_up
from ....core.ground.text import translate

INK = "#1d2830"
_MILLIMETRES_A_POINT = 25.4 / 72
_ARROW = (
    '<svg xmlns="http://www.w3.org/2000/svg" width="20" height="48" viewBox="0 0 20 48">'
    f'<path d="M10 16 18 48 10 41 2 48Z" fill="{INK}"/>'
    f'<path d="M6 13V2l8 11V2" fill="none" stroke="{INK}" stroke-width="1.6" stroke-linejoin="bevel"/></svg>'
)


def place(layout: Any, item: Any, name: str, box: QRectF) -> Any:
    item.setId(name)
    layout.addLayoutItem(item)
    item.attemptSetSceneRect(box)
    return item


class Text:
    """A paragraph that knows its height. `size` is in points; a `fill` pads it."""

    def __init__(
        self, name: str, text: str, size: float, bold: bool = False, colour: str = INK, fill: str = "", edge: float = 0
    ) -> None:
        self.name, self.text, self.size, self.bold, self.colour = name, text, size, bold, colour
        self.fill, self.edge, self.padding = fill, edge, 1.5 * bool(fill)

    def height(self, width: float) -> float:
        font, zoom = _font(self.size, self.bold), 100 / (self.size * _MILLIMETRES_A_POINT)
        font.setPixelSize(100)
        room = QRectF(0, 0, 0.97 * (width - 2 * self.padding - 1) * zoom, 1e7)  # QGIS may break lines a little sooner
        return float(
            QFontMetricsF(font).boundingRect(room, Qt.TextFlag.TextWordWrap, self.text).height() / zoom
            + 2 * self.padding
            + 0.8
        )

    def add(self, layout: Any, left: float, top: float, width: float) -> float:
        """Returns where it ends."""
        label = QgsLayoutItemLabel(layout)
        label.setText(self.text.replace("[%", "[% '[' || '%' %]").replace("$CURRENT_DATE", "[% '$' %]CURRENT_DATE"))
        if hasattr(label, "setTextFormat"):  # since QGIS 3.24
            label.setTextFormat(_format(self.size, self.bold, self.colour))
        else:
            label.setFont(_font(self.size, self.bold))
            label.setFontColor(QColor(self.colour))
        label.setHAlign(Qt.AlignmentFlag.AlignLeft)
        label.setMargin(self.padding)
        if self.fill:
            label.setBackgroundEnabled(True)
            label.setBackgroundColor(QColor(self.fill))
        label.setFrameEnabled(bool(self.edge))
        label.setFrameStrokeColor(QColor(self.fill or INK).darker(220))
        label.setFrameStrokeWidth(QgsLayoutMeasurement(self.edge))
        place(layout, label, self.name, QRectF(left, top, width, self.height(width)))
        return top + self.height(width)


def add_legend(layout: Any, frame: Any, layers: Sequence[Any], box: QRectF, size: float) -> None:
    """`layers` run from the top down; the raster's classes come first, highest at the top."""
    legend = QgsLayoutItemLegend(layout)
    legend.setLinkedMap(frame)
    legend.setAutoUpdateModel(False)
    legend.setBackgroundEnabled(False)
    legend.setBoxSpace(0)
    legend.setSymbolHeight(0.42 * size)
    legend.setSymbolWidth(0.7 * size)
    legend.rstyle(QgsLegendStyle.Style.Symbol).setMargin(QgsLegendStyle.Side.Top, 0.13 * size)
    words = legend.rstyle(QgsLegendStyle.Style.SymbolLabel)
    words.setTextFormat(_format(size)) if hasattr(words, "setTextFormat") else words.setFont(_font(size))
    model, letters = legend.model(), int((box.width() - size) / (0.56 * size * _MILLIMETRES_A_POINT))
    model.rootGroup().removeAllChildren()
    for layer in (layers[-1], *layers[:-1]):
        node = model.rootGroup().addLayer(layer)
        QgsLegendRenderer.setNodeLegendStyle(node, QgsLegendStyle.Style.Hidden)
        node.setCustomProperty("legend/title-label", _inert(layer.name(), letters))
        labels = [str(entry.data(Qt.ItemDataRole.DisplayRole) or "") for entry in model.layerOriginalLegendNodes(node)]
        for index, label in enumerate(labels):
            if label:
                QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, index, _inert(label, letters))
        first = int(isinstance(layer, QgsRasterLayer) and len(labels) > 1)  # past "Band 1"
        if len(labels) > 1:
            QgsMapLayerLegendUtils.setLegendNodeOrder(node, list(range(first, len(labels)))[::-1])
        model.refreshLayerLegend(node)
    place(layout, legend, "legend", box)


def add_scale_bar(layout: Any, frame: Any, box: QRectF, size: float, metres: float | None) -> None:
    """`metres` is the length of the map's unit, if it is known."""
    bar = QgsLayoutItemScaleBar(layout)
    bar.setLinkedMap(frame)
    bar.setStyle("Single Box")
    bar.setTextFormat(_format(size))
    bar.setHeight(0.2 * size)
    bar.setLabelBarSpace(1)
    length = round_up(0.35 * box.width() * frame.extent().width() / frame.rect().width() * (metres or 1))
    if metres is None:
        bar.setUnits(QgsUnitTypes.DistanceUnit.DistanceUnknownUnit)
        bar.setUnitLabel(translate("map units"))
    else:
        bar.setUnits(
            QgsUnitTypes.DistanceUnit.DistanceKilometers if length >= 1000 else QgsUnitTypes.DistanceUnit.DistanceMeters
        )
        bar.setUnitLabel("km" if length >= 1000 else "m")
        length /= 1000 if length >= 1000 else 1
    bar.setNumberOfSegmentsLeft(0)
    bar.setNumberOfSegments(1)
    bar.setUnitsPerSegment(length)
    place(layout, bar, "scale", box)
    bar.resizeToMinimumWidth()


def add_north(layout: Any, frame: Any, box: QRectF) -> None:
    arrow = QgsLayoutItemPicture(layout)
    arrow.setPicturePath("base64:" + base64.b64encode(_ARROW.encode()).decode(), QgsLayoutItemPicture.Format.FormatSVG)
    place(layout, arrow, "north", box)
    arrow.setLinkedMap(frame)
    arrow.setNorthMode(QgsLayoutItemPicture.NorthMode.TrueNorth)


def _inert(text: str, letters: int) -> str:
    """Which entries of a legend QGIS evaluates depends on its version, so an unseen character parts the brackets."""
    return textwrap.fill(text, letters).replace("[%", "[\N{WORD JOINER}%")


def _font(size: float, bold: bool = False) -> QFont:
    font = QFont("Arial")
    font.setStyleHint(QFont.StyleHint.SansSerif)
    font.setPointSizeF(size)
    font.setBold(bold)
    return font


def _format(size: float, bold: bool = False, colour: str = INK) -> Any:
    text = QgsTextFormat.fromQFont(_font(size, bold))
    text.setColor(QColor(colour))
    return text
