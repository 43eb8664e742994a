"""A finished map, read back for a sheet: its layers, and what was recorded with it. Only on the main thread."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsPointXY, QgsRasterLayer, QgsVectorLayer, QgsWkbTypes

from ....core.data.samples.sites import Samples
from ....core.decisions.maps.legends import Category, Legend
from ....core.decisions.maps.marks import MarkedSamples
from ....core.ground.errors import InputError
from ....core.ground.text import translate
from ....core.validation.scores import Limit
from ....core.validation.verdict import Verdict
from ..job import Job
from ..versions import new_field
from ..writing.sample_layers import marked_style, marked_title
from ..writing.sidecars import read_record, source_record
from ..writing.styles import TITLE_KEY, category_style, raster_style
from .coordinates import transform_between, transform_points
from .features import field_index, present_fields, read_features
from .rasters import RasterReader
from .samples import sample_layer
from .snapshots import Source, file_of


@dataclass(frozen=True)
class Mapped:
    """`layers` run from the top down, and the last is the raster."""

    layers: list[Any]
    title: str
    verdict: Verdict | None
    findings: list[str]
    provenance: str


def read_mapped(job: Job) -> Mapped:
    (source,) = job.rasters("INPUT")
    raster = _loaded(job, source.uri) or QgsRasterLayer(source.uri, source.name, source.provider)
    record = read_record(raster) or read_record(QgsRasterLayer(source.uri, "", source.provider))  # in its .qml
    if not record:
        raise InputError(
            translate(
                "The raster '{name}' has no record of how Sillmap made it. Make the map again with this version.",
                name=source.name,
            )
        )
    try:
        return _from_record(job, raster, record)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(
            translate("The record in the raster '{name}' is damaged. Make the map again.", name=source.name)
        ) from error


def _from_record(job: Job, raster: Any, record: dict[str, Any]) -> Mapped:
    title = record["legend"]["title"] if "legend" in record else raster.name()
    if "legend" in record and not raster.customProperty(TITLE_KEY):  # it was copied without its style
        raster_style(Legend(**record["legend"])).put_on(raster)
    findings = [*record.get("findings", []), *filter(None, [record.get("warning")])]
    if record.get("size", [raster.width(), raster.height()]) != [raster.width(), raster.height()]:
        findings = [translate("The raster was cut or resampled after it was made, so its areas are not given.")]
        job.progress.warn(findings[0])
    verdict = Verdict(**record["verdict"]) if record.get("verdict") else None
    overlays = job.read("LayerList", "OVERLAYS") if job.given("OVERLAYS") else []
    layers = [
        _samples(job, raster, record),
        *(_styled(job, item) for item in overlays),
        raster,
    ]
    return Mapped(
        [layer for layer in layers if layer is not None], title, verdict, findings, _provenance(record, raster)
    )


def _provenance(record: dict[str, Any], raster: Any) -> str:
    crs = " ".join(filter(None, [raster.crs().authid(), raster.crs().description()]))
    rows = [*record.get("summary", []), *[(translate("Coordinate system"), crs)] * bool(crs)]
    made = f"{record['date']} · Sillmap {record['version']} · QGIS {record['qgis']}"
    return " · ".join([made, *(f"{label}: {value}" for label, value in rows)])


def _loaded(job: Job, address: str) -> Any:
    project = job.context.project()
    return next((item for item in (project.mapLayers().values() if project else ()) if item.source() == address), None)


def _styled(job: Job, layer: Any) -> Any:
    """Processing opens a file without its style. Polygons that have none would cover the map, so become outlines."""
    loaded = _loaded(job, layer.source())
    if loaded is not None:
        return loaded
    layer = layer.clone()
    if not (layer.customProperty(TITLE_KEY) or layer.loadDefaultStyle()[1]):
        looks = {
            QgsWkbTypes.GeometryType.PolygonGeometry: ("none", 3.0),
            QgsWkbTypes.GeometryType.LineGeometry: ("#4a555c", 0.3),
        }
        colour, size = looks.get(layer.geometryType(), ("#4a555c", 1.5))
        category_style("", "", [Category(None, "", colour, size=size)]).apply(layer)
    return layer


def _samples(job: Job, raster: Any, record: dict[str, Any]) -> Any:
    own_title = marked_title(record.get("field", ""), record.get("time", ""))
    if not job.given("SAMPLES") and (twin := _marked_in_the_same_run(job, record, own_title)) is not None:
        return twin
    source = job.source("SAMPLES") or _recorded_source(job, record)
    if source is None:
        job.progress.warn(translate("The map's samples were not found, so the sheet has none. Choose their layer."))
        return None
    if job.given("SAMPLES") and present_fields(source, ["status", "missed"]) == ["status", "missed"]:
        given = _styled(job, job.read("VectorLayer", "SAMPLES"))
        title = given.customProperty(TITLE_KEY)
        if title and title != own_title:
            job.progress.warn(translate("The marked samples are of another map: {title}.", title=title))
        if title:
            return given
    marked = _marked(job, source, raster, record)
    layer = QgsVectorLayer("Point", own_title, "memory")
    layer.setCrs(raster.crs())
    layer.dataProvider().addAttributes([new_field("status", "U"), new_field("missed", "b")])
    layer.updateFields()
    features = [QgsFeature(layer.fields()) for _ in marked.points]
    for feature, point, status, missed in zip(features, marked.points.tolist(), marked.status.tolist(), marked.missed):
        feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(*point)))
        feature.setAttributes([status, int(missed)])
    layer.dataProvider().addFeatures(features)
    layer.updateExtents()
    marked_style(marked).put_on(layer)
    return layer


def _marked_in_the_same_run(job: Job, record: dict[str, Any], title: str) -> Any:
    project = job.context.project()
    for layer in project.mapLayers().values() if project else ():
        if isinstance(layer, QgsVectorLayer) and layer.customProperty(TITLE_KEY) == title:
            theirs = source_record(Source(layer))
            if all(theirs.get(key) == record.get(key) for key in ("parameters", "date", "findings", "verdict")):
                return layer
    return None


def _recorded_source(job: Job, record: dict[str, Any]) -> Source | None:
    """A record may come from anyone, so it opens nothing but a local file."""
    address = record["parameters"].get("INPUT")
    if not address or "INPUT" in record.get("selected_only", ()):
        return None
    layer = _loaded(job, address)
    if layer is None and os.path.isfile(file_of(address)):
        layer = QgsVectorLayer(address, "", "delimitedtext" if address.startswith("file:") else "ogr")
    return Source(layer) if isinstance(layer, QgsVectorLayer) and layer.isValid() else None


def _marked(job: Job, source: Source, raster: Any, record: dict[str, Any]) -> MarkedSamples:
    """With plain marks where the values are not there, or are of many times."""
    field, quiet = record.get("field", ""), job.progress.quiet()
    has_values = bool(field) and field_index(source, field) >= 0 and not record.get("time")
    features = read_features(source, [field] * has_values, quiet)
    points = transform_points(features.points, transform_between(source.sourceCrs(), raster.crs(), job.context))
    if not has_values:
        points = points[np.isfinite(points).all(axis=1)]
        return MarkedSamples(
            Samples(points, np.zeros(len(points)), name=field), points, None, np.full(len(points), np.nan)
        )
    layer = sample_layer(features, field, job.context, quiet)
    if len(layer.samples) != record.get("count", len(layer.samples)):
        job.progress.warn(
            translate(
                "The layer has {count} samples, but the map was made from {made}.",
                count=len(layer.samples),
                made=record["count"],
            )
        )
    points, chances = points[layer.rows], np.full(len(layer.samples), np.nan)
    if record.get("output") == "OUTPUT_EXCEEDANCE":
        chances = RasterReader(job.rasters("INPUT")[0], job).at(points, raster.crs())
    limit = Limit(**record["limit"]) if record.get("limit") else None
    return MarkedSamples(replace(layer.samples, unit=record.get("unit", "")), points, limit, chances)
