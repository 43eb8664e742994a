"""Writing tables and layers. Every value is made plain and every write is checked."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCsException,
    QgsFeature,
    QgsFeatureSink,
    QgsFields,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingUtils,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDate

from ....core.ground.arrays import Array
from ....core.ground.text import translate
from ..job import Job
from ..reading.coordinates import transform_between
from ..reading.features import each_feature
from ..versions import new_field

_FORMULA = re.compile(r"\s*([=@].|[+-].*[(!|])", re.DOTALL)  # not -5, nor a lone dash
Columns = Mapping[str, Any]  # arrays or lists by field name; NaN and NaT are written as NULL
Row = tuple[Any, list[Any]]  # a geometry or None, and the attributes


def write_table(job: Job, name: str, columns: Columns) -> None:
    write_layer(job, name, columns, None, QgsWkbTypes.Type.NoGeometry, QgsCoordinateReferenceSystem())


def write_parameters(job: Job, parameters: Sequence[tuple[str, float, float, float, float]]) -> None:
    write_table(job, "OUTPUT_PARAMETERS", dict(zip(("name", "estimate", "sd", "lower", "upper"), zip(*parameters))))


def write_points(job: Job, name: str, columns: Columns, points: Array, crs: Any) -> None:
    write_layer(job, name, columns, map(_point, points.tolist()), QgsWkbTypes.Type.Point, crs)


def write_layer(job: Job, name: str, columns: Columns, geometries: Iterable[Any] | None, kind: Any, crs: Any) -> None:
    """New features. Like all writers here, it does nothing where the output is not wanted."""
    if job.wants(name):
        fields = QgsFields()
        _append_fields(job, fields, columns)
        records = _records(columns)
        _write(job, name, fields, kind, crs, zip([None] * len(records) if geometries is None else geometries, records))


def write_with_columns(
    job: Job, name: str, source: Any, ids: Array, columns: Columns, crs: Any = None, points: Array | None = None
) -> dict[str, str]:
    """All of a source's features in order, plus columns that are NULL for features not in `ids`.

    Geometries are moved into `crs`, or replaced by `points`. Returns the name that each column got: an existing
    field is never overwritten.
    """
    if not job.wants(name):
        return {}
    fields = QgsFields(source.fields())
    names = _append_fields(job, fields, columns)
    crs = source.sourceCrs() if crs is None else crs
    transform = transform_between(source.sourceCrs(), crs, job.context)
    records, row_of = _records(columns), {key: row for row, key in enumerate(ids.tolist())}

    def rows() -> Iterator[Row]:
        for feature in each_feature(source, job.progress):
            row = row_of.get(feature.id())
            if points is None:
                geometry = _moved(feature.geometry(), transform)
            else:
                geometry = None if row is None else _point(points[row].tolist())
            yield geometry, feature.attributes() + ([None] * len(columns) if row is None else records[row])

    _write(job, name, fields, source.wkbType() if points is None else QgsWkbTypes.Type.Point, crs, rows())
    return names


def _point(point: list[float]) -> Any:
    return None if math.isnan(point[0] + point[1]) else QgsGeometry.fromPointXY(QgsPointXY(*point))


def _moved(geometry: Any, transform: Any) -> Any:
    try:
        if transform is not None:
            geometry.transform(transform)
    except QgsCsException:
        return None
    return geometry


def _append_fields(job: Job, fields: QgsFields, columns: Columns) -> dict[str, str]:
    names = {}
    for wanted, column in columns.items():
        taken = {name.lower() for name in fields.names()}
        options = [wanted, *(f"{wanted}_{number}" for number in range(2, len(taken) + 3))]
        names[wanted] = next(option for option in options if option.lower() not in taken)
        if names[wanted] != wanted:
            job.progress.warn(
                translate("The field '{old}' exists already, so the new one is '{new}'.", old=wanted, new=names[wanted])
            )
        fields.append(new_field(names[wanted], np.asarray(column).dtype.kind))
    return names


def _records(columns: Columns) -> list[list[Any]]:
    return [list(record) for record in zip(*(_cells(np.asarray(column)) for column in columns.values()))]


def _cells(column: Array) -> list[Any]:
    if column.dtype.kind == "f":
        return [value if math.isfinite(value) else None for value in column.tolist()]
    if column.dtype.kind == "M":
        return [day and QDate(day.year, day.month, day.day) for day in column.astype("datetime64[D]").tolist()]
    return list((column.astype(int) if column.dtype.kind == "b" else column).tolist())


def _write(job: Job, name: str, fields: QgsFields, kind: Any, crs: Any, rows: Iterable[Row]) -> None:
    path = job.output_path(name)
    if path is not None:
        rows = _without_formulas(rows, job) if path.lower().endswith(".csv") else rows
        _fill(job, QgsProcessingUtils.createFeatureSink(path, job.context, fields, kind, crs)[0], fields, rows)
        return

    def write_in_place() -> None:
        sink, job.results[name] = job.read("Sink", name, fields, kind, crs)
        _fill(job, sink, fields, ready)
        layer = job.context.getMapLayer(job.results[name])
        if layer is not None and not crs.isValid():
            layer.setCrs(crs)  # QGIS 3.22 would take a memory layer with no CRS to be in degrees

    ready = list(rows)
    job.at_finish(write_in_place)


def _without_formulas(rows: Iterable[Row], job: Job) -> Iterator[Row]:
    """A spreadsheet would run a CSV's text that looks like a formula."""
    for geometry, attributes in rows:
        marked = [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in attributes]
        if marked != attributes:
            job.progress.inform(
                translate("In the CSV file, text that would run as a formula starts with an apostrophe.")
            )
        yield geometry, marked


def _fill(job: Job, sink: Any, fields: QgsFields, rows: Iterable[Row]) -> None:
    for count, (geometry, attributes) in enumerate(rows):
        if count % 2048 == 2047 and not isinstance(rows, list):
            job.progress.check()
        feature = QgsFeature(fields)
        if geometry is not None:
            feature.setGeometry(geometry)
        feature.setAttributes(attributes)
        if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
            raise OSError(sink.lastError())
    if not sink.flushBuffer():
        raise OSError(sink.lastError())
