"""Reading vector layers: their points and columns, their polygons, and samples."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsCsException, QgsFeatureRequest, QgsProcessingFeatureSource, QgsWkbTypes

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.progress import Progress
from ...core.samples.cleaning import DETECTION_SUFFIX, clean_samples
from ...core.samples.predictors import Predictors
from ...core.samples.sites import Samples
from ...core.text import translate
from .coordinates import Plane
from .job import Job
from .raster_reading import covariate_rasters
from .versions import plain_value


@dataclass(frozen=True, eq=False)
class Features:
    """A row a feature, in the source's order. `points` are in its CRS, and NaN where there is no geometry."""

    source: Any
    ids: Array
    points: Array
    table: dict[str, Any]


@dataclass(frozen=True, eq=False)
class SampleLayer:
    samples: Samples
    predictors: Predictors
    plane: Plane
    features: Features
    rows: Array  # each sample's row in `features`

    @property
    def ids(self) -> Array:
        return self.features.ids[self.rows]


def each_feature(source: Any, progress: Progress, names: Sequence[str] | None = None) -> Iterator[Any]:
    """Every feature, whatever the user's setting for invalid geometry."""
    request = QgsFeatureRequest()
    if names is not None:
        request.setSubsetOfAttributes(list(names), source.fields())
    flag = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    for count, feature in enumerate(source.getFeatures(request, flag)):
        if count % 2048 == 0:
            progress.check()
        yield feature


def present_fields(source: Any, names: Sequence[str]) -> list[str]:
    return [name for name in names if source.fields().lookupField(name) >= 0]


def require_fields(source: Any, names: Sequence[str]) -> None:
    for name in names:
        if source.fields().lookupField(name) < 0:
            raise InputError(
                translate(
                    "The layer '{layer}' has no field named '{name}'. Its fields are: {fields}.",
                    layer=source.sourceName(),
                    name=name,
                    fields=", ".join(source.fields().names()[:40]),
                )
            )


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
    flags = {}
    for name in names:
        flag = name + DETECTION_SUFFIX
        # A shapefile cuts a field's name to 10 letters.
        for found in present_fields(source, [flag[:10]] * (len(name) <= 6) + [flag]):
            flags[flag] = found
    names = list(dict.fromkeys([*names, *flags]))
    columns: list[tuple[int, list[Any]]] = [(fields.lookupField(flags.get(name, name)), []) for name in names]
    coordinates: list[float] = []
    ids, centroids = [], 0
    for feature in each_feature(source, progress, names):
        ids.append(feature.id())
        geometry = feature.geometry()
        try:
            point = geometry.asPoint()
        except (TypeError, ValueError):
            centre = geometry.centroid()
            point = None if centre.isEmpty() else centre.asPoint()
            centroids += point is not None and geometry.constGet().nCoordinates() > 1
        coordinates += (np.nan, np.nan) if point is None else (point.x(), point.y())
        for index, cells in columns:
            cells.append(feature.attribute(index))
    if not ids:
        raise InputError(
            translate("The layer '{layer}' has no features, or none is selected.", layer=source.sourceName())
        )
    if centroids:
        progress.inform(
            translate("Features that are not single points, placed at their centroids: {count}.", count=centroids)
        )
    table = {name: _column(cells) for name, (_, cells) in zip(names, columns)}
    return Features(source, np.array(ids), np.array(coordinates).reshape(-1, 2), table)


def _column(cells: list[Any]) -> Any:
    return np.array(cells) if set(map(type, cells)) in ({float}, {int}) else [plain_value(cell) for cell in cells]


def each_polygon(source: Any, transform: Any, progress: Progress, names: Sequence[str]) -> Iterator[tuple[Any, Any]]:
    """Each feature that has an area, with its geometry made flat and valid, and moved by `transform` if any."""
    for feature in each_feature(source, progress, names):
        geometry = feature.geometry()
        if geometry.isEmpty() or geometry.type() != QgsWkbTypes.GeometryType.PolygonGeometry:
            continue
        geometry.convertToStraightSegment()
        geometry.get().dropMValue()
        geometry.get().dropZValue()
        if transform is not None:
            geometry = geometry.densifyByDistance(geometry.length() / 200) if geometry.length() else geometry
            try:
                geometry.transform(transform)
            except QgsCsException as error:
                raise InputError(
                    translate("The layer '{layer}' cannot be moved into the samples' CRS.", layer=source.sourceName())
                ) from error
        if not geometry.isGeosValid():
            geometry = geometry.makeValid()
            geometry.convertGeometryCollectionToSubclass(QgsWkbTypes.GeometryType.PolygonGeometry)
        if geometry.area() > 0:
            yield feature, geometry


def read_shapes(
    source: Any, transform: Any, progress: Progress, label: str | None = None
) -> tuple[list[Any], list[object]]:
    """Shapely polygons, and each one's `label` field or else its feature id."""
    from shapely import wkb

    shapes, labels = [], []
    for feature, geometry in each_polygon(source, transform, progress, [label] if label else []):
        shapes.append(wkb.loads(bytes(geometry.asWkb())))
        labels.append(plain_value(feature[label]) if label else feature.id())
    if not shapes:
        raise InputError(translate("The layer '{layer}' holds no polygons.", layer=source.sourceName()))
    return shapes, labels


def read_samples(
    job: Job, covariates: Sequence[str] = (), labels: Sequence[str] = (), field: str | None = None
) -> SampleLayer:
    """The Samples block, and as much of the Predictors block as the algorithm declares.

    `covariates` are more fields to read as numbers or factors, and `labels` fields to keep as text.
    """
    progress, source, field = job.progress, job.source("INPUT"), field or job.text("FIELD")
    chosen = job.fields("COVARIATES")
    rasters = {raster.name: raster for raster in covariate_rasters(job)}
    named = list(dict.fromkeys([*chosen, *covariates]))
    from_fields = [name for name in named if name not in rasters or source.fields().lookupField(name) >= 0]
    features = read_features(source, [field, *from_fields, *labels], progress)
    sampled = {
        name: raster.at(features.points, source.sourceCrs())
        for name, raster in rasters.items()
        if name not in from_fields
    }
    chosen += [name for name in sampled if name not in named]
    if field in sampled:
        raise InputError(translate("The raster '{name}' has the name of the measured field. Rename it.", name=field))
    features = replace(features, table=features.table | sampled)
    layer = sample_layer(features, field, job.context, progress, [*from_fields, *sampled], labels)
    return replace(layer, predictors=Predictors(tuple(chosen), job.integer("TREND") or 0))


def sample_layer(
    features: Features,
    field: str,
    context: Any,
    progress: Progress,
    covariates: Sequence[str] = (),
    labels: Sequence[str] = (),
) -> SampleLayer:
    """The usable features, as samples in a metric plane."""
    samples, rows = clean_samples(features.points, features.table, field, progress, covariates, labels)
    plane = Plane.for_points(samples.coordinates, features.source.sourceCrs(), context, progress)
    samples = replace(samples, coordinates=plane.project(samples.coordinates), frame=plane.frame)
    return SampleLayer(samples, Predictors(), plane, features, rows)
