"""Lines of equal prediction."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsGeometry, QgsWkbTypes

from ....core.decisions.maps.legends import Category, Legend
from ....core.ground.text import format_number, translate
from ..gdal_calls import checked_gdal, memory_store
from ..job import Job
from .features import write_layer
from .styles import category_style


def write_contours(job: Job, raster: str, legend: Legend, threshold: float | None, crs: Any, hidden: bool) -> None:
    """At the edges of the raster's classes, among which is the threshold."""
    levels, lines = _trace(job, raster, legend.edges)
    columns = {
        "level": levels,
        "threshold": levels == threshold,
        "label": np.array([format_number(level, 10) for level in levels.tolist()], str),
    }
    write_layer(job, "OUTPUT_CONTOURS", columns, lines, QgsWkbTypes.Type.LineString, crs)
    kinds = [Category(0, translate("Contour"), "#4a555c", size=0.15)]
    if threshold is not None:
        kinds.append(Category(1, translate("Limit ({limit})", limit=format_number(threshold, 8)), "#000000", size=0.6))
    style = category_style(translate("Contours of {title}", title=legend.title), "threshold", kinds, "label")
    job.set_style("OUTPUT_CONTOURS", style._replace(hidden=hidden))


def _trace(job: Job, raster: str, levels: Sequence[float]) -> tuple[Any, list[Any]]:
    store, listener = memory_store(), job.progress.listener
    try:
        with checked_gdal():
            dataset = gdal.Open(raster)
            band, layer = dataset.GetRasterBand(1), store.CreateLayer("contours", geom_type=ogr.wkbLineString)
            layer.CreateField(ogr.FieldDefn("level", ogr.OFTReal))
            settings = (0, 0, list(levels), 1, band.GetNoDataValue(), layer, -1, 0)
            gdal.ContourGenerate(band, *settings, callback=lambda *_: not (listener and listener.cancelled()))
            traced = [(feature.GetField(0), bytes(feature.GetGeometryRef().ExportToWkb())) for feature in layer]
    finally:
        dataset = None
        job.progress.check()
    lines = [QgsGeometry() for _ in traced]
    for line, (_, outline) in zip(lines, traced):
        line.fromWkb(outline)
    found = np.array([level for level, _ in traced], float)
    return np.array(levels)[np.abs(found[:, None] - levels).argmin(axis=1)], lines  # GDAL may round them
