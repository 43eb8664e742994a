"""Reading vector layers: their points and columns, and their polygons."""

from __future__ import annotations

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np
from qgis.core import QgsCsException, QgsFeature, QgsGeometry, QgsPointXY, QgsWkbTypes

from ....core.data.samples.roles import DETECTION_SUFFIX
from ....core.ground.arrays import Array
from ....core.ground.errors import InputError
from ....core.ground.progress import Progress
from ....core.ground.text import translate
from ..versions import plain_value
from .coordinates import world_width


@dataclass(frozen=True, eq=False)
class Features:
    """A row a feature, in the source's order. `points` are in its CRS, and NaN where there is no geometry."""

    source: Any
    ids: Array
    points: Array
    table: dict[str, Any]


def each_feature(source: Any, progress: Progress, names: Sequence[str] | None = None) -> Iterator[Any]:
    """Every feature, whatever the user's setting for invalid geometry."""
    return chain.from_iterable(_each_batch(source, progress, names))


def _each_batch(source: Any, progress: Progress, names: Sequence[str] | None) -> Iterator[list[Any]]:
    for batch in source.batches(None if names is None else [field_index(source, name) for name in names]):
        progress.check()
        yield batch


def field_index(source: Any, name: str) -> int:
    """−1 if there is no such field. A shapefile cuts names to 10 letters, so a name of just those also serves."""
    index = int(source.fields().lookupField(name))
    return index if index >= 0 else int(source.fields().lookupField(name[:10]))


def present_fields(source: Any, names: Sequence[str]) -> list[str]:
    return [name for name in names if field_index(source, name) >= 0]


def require_fields(source: Any, names: Sequence[str]) -> None:
    for name in names:
        if field_index(source, name) < 0:
            raise InputError(
                translate(
                    "The layer '{layer}' has no field named '{name}'. Its fields are: {fields}.",
                    layer=source.sourceName(),
                    name=name,
                    fields=", ".join(source.fields().names()[:40]),
                )
            )


@contextmanager
def _without_collecting() -> Iterator[None]:
    """So many new objects would make Python search all of QGIS's for cycles, again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collecting()
def read_features(source: Any, names: Sequence[str], progress: Progress) -> Features:
    """Points and these fields, with their below-detection flags. Lines and polygons stand at their centroids."""
    if source.wkbType() == QgsWkbTypes.Type.NoGeometry:
        raise InputError(
            translate(
                "The layer '{layer}' is a table with no geometry. Make points of it with Sillmap's 'Import samples'.",
                layer=source.sourceName(),
            )
        )
    require_fields(source, names)
    fields = source.fields()
    for name in names:
        if fields.lookupField(name) < 0:
            progress.inform(translate("The field '{short}' is taken for '{name}'.", short=name[:10], name=name))
    # Cut to 10 letters, the flag of a longer name cannot be told from another field.
    flags = [
        name + DETECTION_SUFFIX for name in names if len(name) <= 6 or fields.lookupField(name + DETECTION_SUFFIX) >= 0
    ]
    names = list(dict.fromkeys([*names, *present_fields(source, flags)]))
    columns: list[tuple[int, list[Any]]] = [(field_index(source, name), []) for name in names]
    width = world_width(source.sourceCrs())
    ids: list[int] = []
    points, centroids = [], 0
    for batch in _each_batch(source, progress, names):
        ids += map(QgsFeature.id, batch)
        places, count = _places(batch, width)
        points.append(np.column_stack([list(map(axis, places)) for axis in (QgsPointXY.x, QgsPointXY.y)]))
        centroids += count
        for index, cells in columns:
            cells += map(itemgetter(index), batch)
    if not ids:
        raise InputError(
            translate("The layer '{layer}' has no features, or none is selected.", layer=source.sourceName())
        )
    if centroids:
        progress.inform(
            translate("Features that are not single points, placed at their centroids: {count}.", count=centroids)
        )
    table = {name: _column(cells) for name, (_, cells) in zip(names, columns)}
    return Features(source, np.array(ids), np.concatenate(points), table)


def _places(features: list[Any], width: float) -> tuple[list[Any], int]:
    """Each feature's point, and how many of them are centroids."""
    try:
        return list(map(QgsGeometry.asPoint, map(QgsFeature.geometry, features))), 0
    except (TypeError, ValueError):
        places, centroids = [], 0
    for geometry in map(QgsFeature.geometry, features):
        try:
            places.append(geometry.asPoint())
        except (TypeError, ValueError):
            centre = _in_one_piece(geometry, width).centroid()
            places.append(QgsPointXY(np.nan, np.nan) if centre.isEmpty() else centre.asPoint())
            centroids += not centre.isEmpty() and geometry.constGet().nCoordinates() > 1
    return places, centroids


def _in_one_piece(geometry: Any, width: float) -> Any:
    """A feature that was split at 180°, with its western parts carried past it."""
    if not width or not geometry.isMultipart() or geometry.boundingBox().width() < width / 2:
        return geometry
    from ....core.decisions.maps.polygons import beside

    joined = from_shape(beside(to_shape(geometry), width / 2, width))
    return joined if joined.boundingBox().width() < width / 2 else geometry


def to_shape(geometry: Any) -> Any:
    """As a flat shapely geometry."""
    from shapely import wkb

    return wkb.loads(bytes(_flat(geometry).asWkb()))


def from_shape(shape: Any) -> Any:
    geometry = QgsGeometry()
    geometry.fromWkb(shape.wkb)
    return geometry


def _flat(geometry: Any) -> Any:
    if geometry.isMultipart() and QgsWkbTypes.isCurvedType(geometry.wkbType()):
        return QgsGeometry.collectGeometry([_flat(part) for part in geometry.asGeometryCollection()])
    geometry = QgsGeometry(geometry.constGet().segmentize())
    geometry.get().dropMValue()
    geometry.get().dropZValue()
    return geometry


def polygonal(geometry: Any) -> Any:
    """Only the parts that have an area. A collection that holds a point crashes QGIS when it is densified."""
    if QgsWkbTypes.flatType(geometry.wkbType()) == QgsWkbTypes.Type.GeometryCollection:
        parts = [piece for part in geometry.asGeometryCollection() for piece in polygonal(part).asGeometryCollection()]
        return QgsGeometry.collectGeometry([part for part in parts if not part.isEmpty()])
    return geometry if geometry.type() == QgsWkbTypes.GeometryType.PolygonGeometry else QgsGeometry()


def _column(cells: list[Any]) -> Any:
    return np.array(cells) if set(map(type, cells)) in ({float}, {int}) else [plain_value(cell) for cell in cells]


def each_polygon(source: Any, transform: Any, progress: Progress, names: Sequence[str]) -> Iterator[tuple[Any, Any]]:
    """Each feature that has an area, with its geometry made flat and valid, and moved by `transform` if any."""
    for feature in each_feature(source, progress, names):
        geometry = polygonal(feature.geometry())
        if geometry.isEmpty():
            continue
        geometry = _flat(geometry)
        if transform is not None:
            geometry = geometry.densifyByDistance(geometry.length() / 200) if geometry.length() else geometry
            try:
                geometry.transform(transform)
            except QgsCsException as error:
                raise InputError(
                    translate("The layer '{layer}' cannot be moved into the samples' CRS.", layer=source.sourceName())
                ) from error
        if not geometry.isGeosValid():
            geometry = polygonal(geometry.makeValid())
        if geometry.area() > 0:
            yield feature, geometry


def read_shapes(
    source: Any, transform: Any, progress: Progress, label: str | None = None
) -> tuple[list[Any], list[object]]:
    """Shapely polygons, and each one's `label` field or else its feature id."""
    shapes, labels = [], []
    for feature, geometry in each_polygon(source, transform, progress, [label] if label else []):
        shapes.append(to_shape(geometry))
        labels.append(plain_value(feature[field_index(source, label)]) if label else feature.id())
    if not shapes:
        raise InputError(translate("The layer '{layer}' holds no polygons.", layer=source.sourceName()))
    return shapes, labels
