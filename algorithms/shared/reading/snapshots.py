"""A run's input layers as they were when it began.

The user may edit or remove a layer while the run goes on in another thread, and Processing's own feature source then
crashes QGIS. These are made on the main thread, before the run, and never touch a layer again.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsExpressionContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsProperty,
    QgsReferencedRectangle,
    QgsVectorLayerFeatureSource,
)
from qgis.PyQt.QtCore import QUrl

from ....core.ground.errors import InputError
from ....core.ground.text import translate

_MOST_KEPT_CELLS = 2_000_000
_BATCH = 256


class Source:
    """A vector layer's features, with the methods of a `QgsFeatureSource` that describe them."""

    def __init__(self, layer: Any, choice: Any = None, expressions: Any = None) -> None:
        """`choice` is Processing's definition of which features to take."""
        self.uri, self.provider, self.metadata = str(layer.source()), str(layer.providerType()), layer.metadata()
        self.subset = str(layer.subsetString())
        self.properties = {key: layer.customProperty(key) for key in layer.customPropertyKeys()}
        self._name, self._fields, self._kind = str(layer.name()), layer.fields(), layer.wkbType()
        self._crs = QgsCoordinateReferenceSystem(layer.crs())
        self._features = QgsVectorLayerFeatureSource(layer)
        self._selected = set(layer.selectedFeatureIds()) if choice and choice.selectedFeaturesOnly else None
        self.selected_only = self._selected is not None
        self._limit = choice.featureLimit if choice else -1
        self._request = QgsFeatureRequest()
        if getattr(choice, "filterExpression", ""):  # since QGIS 3.32
            self._request.setFilterExpression(choice.filterExpression)
            self._request.setExpressionContext(QgsExpressionContext(expressions))
        elif self._selected is not None:
            self._request.setFilterFids(list(self._selected))
        self._count = int(layer.featureCount()) if self._selected is None else len(self._selected)
        self._is_small = 0 <= self._count * (10 + len(self._fields)) <= _MOST_KEPT_CELLS
        self._kept: list[list[Any]] | None = None
        self._fingerprint: int | None = None

    def sourceName(self) -> str:
        return self._name

    def sourceCrs(self) -> Any:
        return self._crs

    def fields(self) -> Any:
        return self._fields

    def wkbType(self) -> Any:
        return self._kind

    def featureCount(self) -> int:
        """At most this many; −1 where unknown."""
        return self._count

    def batches(self, indexes: Sequence[int] | None = None) -> Iterator[list[Any]]:
        """With at least these attributes. Edits saved to the file meanwhile never mix two states of the layer."""
        if self._kept is not None:
            yield from self._kept
            return
        request = QgsFeatureRequest(self._request)
        if indexes is not None and not self._is_small:
            request.setSubsetOfAttributes(list(indexes))
        features, kept, fingerprint = self._features.getFeatures(request), [], 0
        if self._selected is not None:
            features = (feature for feature in features if feature.id() in self._selected)
        features = islice(features, self._limit if self._limit >= 0 else None)
        while batch := list(islice(features, _BATCH)):
            fingerprint = hash((fingerprint, *map(QgsFeature.id, batch)))
            if self._is_small:
                kept.append(batch)
            yield batch
        if self._fingerprint not in (None, fingerprint):
            raise InputError(translate("The layer '{layer}' changed during the run. Run it again.", layer=self._name))
        self._kept, self._fingerprint = kept if self._is_small else None, fingerprint


class RasterSource:
    """Where a raster layer is, and what the user has set on its first band."""

    def __init__(self, layer: Any) -> None:
        self.name, self.uri, self.provider = str(layer.name()), str(layer.source()), str(layer.providerType())
        self.crs, self.bands = QgsCoordinateReferenceSystem(layer.crs()), int(layer.bandCount())
        provider = layer.dataProvider()
        self.ignores_no_data = bool(provider.sourceHasNoDataValue(1) and not provider.useSourceNoDataValue(1))
        self.excluded = [(item.min(), item.max()) for item in provider.userNoDataValues(1)]


class Inputs:
    """`parameters` hold each layer's address in place of the layer. `layers` lacks those that could not be opened."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self.parameters = dict(parameters)
        self.layers: dict[str, list[Any]] = {}
        self.addresses: list[str] = []
        project = context.project() or QgsProject.instance()
        self.loaded_files = {file_of(layer.source()) for layer in project.mapLayers().values()}
        for definition in algorithm.parameterDefinitions():
            name, value = definition.name(), parameters.get(definition.name())
            if definition.isDestination() or value is None or value == "":
                continue
            if definition.type() == "file":
                self.addresses.append(algorithm.parameterAsString(parameters, name, context))
            elif is_file_list(definition):  # opened as layers, they would make GDAL print errors
                self.addresses += algorithm.parameterAsFileList(parameters, name, context)
            elif definition.type() == "extent":
                self._hold_extent(algorithm, name, context)
            elif definition.type() in ("source", "vector"):
                self._hold_features(algorithm, name, context)
            elif definition.type() in ("raster", "multilayer"):
                self._hold_rasters(algorithm, name, context, several=definition.type() == "multilayer")

    def _hold_extent(self, algorithm: Any, name: str, context: Any) -> None:
        value = self.parameters[name]
        if isinstance(value, QgsMapLayer) or (isinstance(value, str) and context.getMapLayer(value) is not None):
            arguments = (self.parameters, name, context)
            self.parameters[name] = QgsReferencedRectangle(
                algorithm.parameterAsExtent(*arguments), algorithm.parameterAsExtentCrs(*arguments)
            )

    def _hold_features(self, algorithm: Any, name: str, context: Any) -> None:
        value = self.parameters[name]
        choice = value if isinstance(value, QgsProcessingFeatureSourceDefinition) else None
        value = choice.source if choice else value
        if isinstance(value, QgsProperty):
            value = value.value(context.expressionContext())[0]
        layer = algorithm.parameterAsVectorLayer({name: value}, name, context)
        if layer is not None and layer.isValid():
            self._hold(name, [Source(layer, choice, context.expressionContext())])

    def _hold_rasters(self, algorithm: Any, name: str, context: Any, several: bool) -> None:
        value = self.parameters[name]
        if several:
            layers = algorithm.parameterAsLayerList(self.parameters, name, context)
            self.addresses += [item for item in (value if isinstance(value, list) else [value]) if type(item) is str]
        else:
            layers = [algorithm.parameterAsRasterLayer(self.parameters, name, context)]
        if layers and all(hasattr(layer, "bandCount") and layer.isValid() for layer in layers):
            self._hold(name, [RasterSource(layer) for layer in layers], several)

    def _hold(self, name: str, layers: list[Any], several: bool = False) -> None:
        addresses = [layer.uri for layer in layers]
        self.layers[name], self.parameters[name] = layers, addresses if several else addresses[0]
        self.addresses += addresses


def is_file_list(definition: Any) -> bool:
    return bool(definition.type() == "multilayer" and definition.layerType() == QgsProcessing.SourceType.TypeFile)


def file_of(address: str) -> str:
    path = address.partition("|")[0]
    return str(QUrl(path).toLocalFile()) if path.startswith("file:") else path
