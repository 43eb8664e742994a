"""How outputs arrive in the project: styled, named, and stacked so that none hides another."""

from __future__ import annotations

from collections import deque
from typing import Any

from qgis.core import QgsMapLayerLegendUtils, QgsProcessingLayerPostProcessorInterface, QgsProject, QgsRasterLayer

from ....core.ground.text import translate
from .styles import TITLE_KEY, Style


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style, order: int) -> None:
        super().__init__()
        self.style, self.order, self.layer_id = style, order, ""

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        try:
            self.style.put_on(layer)
            node = context.project() and context.project().layerTreeRoot().findLayer(layer.id())
            if node is not None:
                self.layer_id = layer.id()
                _name_band(node)
                node.setItemVisibilityChecked(not self.style.hidden)
                node.setExpanded(not (self.style.hidden or self.style.group))
                _arrange(self, context)
            layer.triggerRepaint()
        except Exception as error:  # the output is sound, so styling must not fail the run
            if feedback is not None:
                feedback.pushWarning(translate("The layer could not be styled: {cause}", cause=str(error)))


# QGIS loses a post-processor that Python no longer holds; this many outlast any batch.
_stylers: deque[_Styler] = deque(maxlen=5000)


def style_on_loading(context: Any, destination: str, style: Style, keep_name: bool) -> None:
    if context.willLoadLayerOnCompletion(destination):
        details = context.layerToLoadOnCompletionDetails(destination)
        _stylers.append(_Styler(style, _stylers[-1].order + 1 if _stylers else 0))
        details.setPostProcessor(_stylers[-1])
        if not keep_name:
            details.name, details.forceName = style.title, True


def restyle(layer: Any, project: Any) -> None:
    """A loaded layer whose file was replaced takes the style saved with the new one, never the old one's words."""
    named_by_style = layer.name() == layer.customProperty(TITLE_KEY)
    layer.loadDefaultStyle()
    if named_by_style:
        layer.setName(layer.customProperty(TITLE_KEY) or layer.name())
    node = (project or QgsProject.instance()).layerTreeRoot().findLayer(layer.id())
    if node is not None:
        _name_band(node)


def _name_band(node: Any) -> None:
    """QGIS heads a raster's classes with "Band 1"."""
    layer, title = node.layer(), node.layer().customProperty(TITLE_KEY)
    if isinstance(layer, QgsRasterLayer) and title:
        QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, " " if layer.name() == title else title)
        layer.legend().itemsChanged.emit()


def _arrange(latest: _Styler, context: Any) -> None:
    """Among this run's layers so far: points over lines over polygons over rasters, and a series in its group."""
    root = context.project().layerTreeRoot()
    stylers = [details.postProcessor() for details in context.layersToLoadOnCompletion().values()]
    nodes = {node.layerId(): node for node in root.findLayers()}
    loaded = [(item, nodes.get(item.layer_id)) for item in stylers if isinstance(item, _Styler)]
    others = [(item, other) for item, other in loaded if item is not latest and other is not None]
    node, group = nodes[latest.layer_id], latest.style.group
    rank, series = _rank(latest, node), [pair for pair in others if group and pair[0].style.group == group]
    # Seen from outside, a series is its group.
    peers = [(_rank(item, it), it.parent() if item.style.group and not series else it) for item, it in series or others]
    parent = peers[0][1].parent() if peers else node.parent()
    siblings = parent.children()
    slots = [(other_rank, siblings.index(other)) for other_rank, other in peers if other in siblings]
    above = [slot + 1 for other_rank, slot in slots if other_rank < rank]
    index = max(above) if above else min(slot for _, slot in slots) if slots else siblings.index(node)
    if group and not series:
        _move(node, parent.insertGroup(index, group), 0)
    elif slots:
        _move(node, parent, index)


def _rank(styler: _Styler, node: Any) -> tuple[int, bool, int]:
    layer = node.layer()
    return 9 if isinstance(layer, QgsRasterLayer) else int(layer.geometryType()), styler.style.hidden, styler.order


def _move(node: Any, parent: Any, index: int) -> None:
    """The copy goes in first: the project drops a layer that has no node."""
    parent.insertChildNode(index, node.clone())
    node.parent().removeChildNode(node)
