"""Styles that outputs get when QGIS loads them."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterShader,
    QgsRendererCategory,
    QgsSingleBandPseudoColorRenderer,
    QgsSymbol,
)
from qgis.PyQt.QtGui import QColor

from ....core.ground.text import format_number, translate


class Style(NamedTuple):
    title: str
    apply: Callable[[Any], None]
    hidden: bool = False  # loads unticked


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self.style = style

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        try:
            self.style.apply(layer)
            layer.triggerRepaint()
            node = context.project() and context.project().layerTreeRoot().findLayer(layer.id())
            if self.style.hidden and node is not None:
                node.setItemVisibilityChecked(False)
                node.setExpanded(False)
        except Exception as error:  # the output is sound, so styling must not fail the run
            if feedback is not None:
                feedback.pushWarning(translate("The layer could not be styled: {cause}", cause=str(error)))


# QGIS loses a post-processor that Python no longer holds; this many outlast any batch.
_stylers: deque[_Styler] = deque(maxlen=5000)


def style_on_loading(context: Any, destination: str, style: Style, keep_name: bool) -> None:
    if context.willLoadLayerOnCompletion(destination):
        details = context.layerToLoadOnCompletionDetails(destination)
        _stylers.append(_Styler(style))
        details.setPostProcessor(_stylers[-1])
        if not keep_name:
            details.name, details.forceName = style.title, True


def ramp_style(title: str, colours: Sequence[str], low: float, high: float, open_ended: bool) -> Style:
    """Evenly spaced colours between round numbers. `open_ended` says that values lie beyond them."""
    step = 10.0 ** (math.floor(math.log10(high - low)) - 1)
    low, high = math.floor(low / step + 1e-9) * step, math.ceil(high / step - 1e-9) * step

    def apply(layer: Any) -> None:
        shares = [index / (len(colours) - 1) for index in range(len(colours))]
        stops = [QgsGradientStop(share, QColor(colour)) for share, colour in zip(shares[1:-1], colours[1:-1])]
        ramp = QgsColorRampShader(
            low, high, QgsGradientColorRamp(QColor(colours[0]), QColor(colours[-1]), False, stops)
        )
        values = [low + share * (high - low) for share in shares]
        labels = [format_number(value, 6) for value in values]
        ramp.setColorRampItemList(
            [QgsColorRampShader.ColorRampItem(*item) for item in zip(values, map(QColor, colours), labels)]
        )
        settings = QgsColorRampLegendNodeSettings()
        settings.setMinimumLabel(f"≤ {labels[0]}" if open_ended else labels[0])
        settings.setMaximumLabel(f"≥ {labels[-1]}" if open_ended else labels[-1])
        ramp.setLegendSettings(settings)
        shader = QgsRasterShader(low, high)
        shader.setRasterShaderFunction(ramp)
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        layer.setRenderer(renderer)

    return Style(title, apply)


def category_style(title: str, field: str, categories: Sequence[tuple[object, str, str]]) -> Style:
    """Each category is a value of the field, its label and its colour."""

    def apply(layer: Any) -> None:
        entries = []
        for value, label, colour in categories:
            symbol = QgsSymbol.defaultSymbol(layer.geometryType())
            symbol.setColor(QColor(colour))
            entries.append(QgsRendererCategory(value, symbol, label))
        layer.setRenderer(QgsCategorizedSymbolRenderer(field, entries))

    return Style(title, apply)
