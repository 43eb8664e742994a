"""Styles for outputs. Hand one to `job.set_style`: it is applied when QGIS loads the layer, and saved with the file."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from ....core.decisions.maps.legends import Category, Legend

TITLE_KEY = "sillmap/title"
_FAR = 1e300


class Style(NamedTuple):
    """`apply` must not read the layer's data: the saved style is made on an empty layer of the same kind."""

    title: str
    apply: Callable[[Any], None]
    hidden: bool = False  # loads unticked
    group: str = ""  # of the layer tree
    legend: Legend | None = None  # a raster's classes

    def put_on(self, layer: Any) -> None:
        self.apply(layer)
        layer.setCustomProperty(TITLE_KEY, self.title)


def raster_style(legend: Legend) -> Style:
    """Classes of the first band."""

    def apply(layer: Any) -> None:
        low, high = legend.edges[0], legend.edges[-1]
        ramp = QgsColorRampShader(low, high, None, QgsColorRampShader.Type.Discrete)
        classes = zip((*legend.edges, math.inf), map(QColor, legend.colours), legend.labels)
        ramp.setColorRampItemList([QgsColorRampShader.ColorRampItem(*item) for item in classes])
        shader = QgsRasterShader(low, high)
        shader.setRasterShaderFunction(ramp)
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        layer.setRenderer(renderer)

    return Style(legend.title, apply, legend=legend)


def class_style(legend: Legend, field: str) -> Style:
    """Features by the class of a number."""

    def apply(layer: Any) -> None:
        classes = zip((-_FAR, *legend.edges), (*legend.edges, _FAR), legend.colours, legend.labels)
        ranges = [
            QgsRendererRange(low, high, _symbol(layer, Category(None, words, colour)), words)
            for low, high, colour, words in classes
        ]
        layer.setRenderer(QgsGraduatedSymbolRenderer(field, ranges))

    return Style(legend.title, apply)


def category_style(title: str, field: str, categories: Sequence[Any], label: str = "") -> Style:
    """Each category is a `Category`, or its value, label and colour. Later ones are drawn over earlier ones.

    `field` may be an expression, or empty for one category that all features share.
    """
    kinds = [Category(*category) for category in categories]

    def apply(layer: Any) -> None:
        if not field:
            layer.setRenderer(QgsSingleSymbolRenderer(_symbol(layer, kinds[0])))
        else:
            entries = [
                QgsRendererCategory(kind.value, _symbol(layer, kind, level), kind.label)
                for level, kind in enumerate(kinds)
            ]
            renderer = QgsCategorizedSymbolRenderer(field, entries)
            renderer.setUsingSymbolLevels(True)
            layer.setRenderer(renderer)
        _label(layer, label)

    return Style(title, apply)


def _symbol(layer: Any, kind: Category, level: int = 0) -> Any:
    """For a line, `size` is its width. A colour of "none" leaves a polygon unfilled."""
    colour = "0,0,0,0" if kind.colour == "none" else kind.colour
    look = {"color": colour, "outline_color": kind.outline, "outline_width": str(min(0.2, kind.size / 9))}
    if layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
        symbol = QgsMarkerSymbol.createSimple({**look, "name": kind.shape, "size": str(kind.size)})
    elif layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry:
        symbol = QgsLineSymbol.createSimple({"color": colour, "width": str(kind.size)})
    else:
        symbol = QgsFillSymbol.createSimple(look)
    symbol.symbolLayer(0).setRenderingPass(level)
    return symbol


def _label(layer: Any, field: str) -> None:
    if not field:
        return
    halo, text, settings = QgsTextBufferSettings(), QgsTextFormat(), QgsPalLayerSettings()
    halo.setEnabled(True)
    halo.setSize(0.7)
    text.setBuffer(halo)
    text.setSize(8)
    settings.setFormat(text)
    settings.fieldName = field
    if layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry:
        settings.placement = QgsPalLayerSettings.Placement.Line
    elif layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
        settings.dist = 1.2
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)
