"""From a probability raster to polygons of its three classes, with true areas."""

from __future__ import annotations

import secrets
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsDistanceArea, QgsGeometry, QgsPointXY

from ....core.decisions.risk.zones import CLASSES, classify
from ....core.ground.arrays import Array, slices
from ....core.ground.errors import InputError
from ....core.ground.progress import Progress
from ....core.ground.text import translate
from ..gdal_calls import checked_gdal, memory_store
from ..reading.coordinates import is_known
from ..reading.features import polygonal
from ..reading.rasters import RasterReader

MOST_POLYGONS = 200_000
_LATTICE = 33


class Ruler:
    """Areas on the ellipsoid in square metres; in the layer's own units where it has no CRS."""

    def __init__(self, crs: Any, context: Any) -> None:
        self.measure = QgsDistanceArea()
        if is_known(crs):
            self.measure.setSourceCrs(crs, context.transformContext())
            # QGIS measures NaN on an ellipsoid that it knows only by its axes, as in most custom systems.
            ellipsoid = crs.ellipsoidAcronym()
            self.measure.setEllipsoid(ellipsoid if ellipsoid and not ellipsoid.startswith("PARAMETER") else "WGS84")

    def area(self, geometry: Any) -> float:
        geometry = polygonal(geometry)
        if geometry.isEmpty():
            return 0.0
        box = geometry.boundingBox()
        # A long straight edge on the map is curved on the ellipsoid.
        area = abs(float(self.measure.measureArea(geometry.densifyByDistance(max(box.width(), box.height()) / 100))))
        if not np.isfinite(area):
            raise InputError(
                translate("Areas cannot be measured in the raster's CRS. Reproject it, for example to UTM.")
            )
        return area


def class_polygons(
    raster: RasterReader, probability: float, ruler: Ruler, progress: Progress
) -> tuple[list[list[Any]], float]:
    """For each class its polygons, and the share of the area expected to exceed the threshold."""
    scratch = f"/vsimem/sillmap-{secrets.token_hex(6)}.tif"  # in memory, so that no failure leaves a file open
    try:
        return _class_polygons(raster, probability, ruler, scratch, progress)
    finally:
        if gdal.VSIStatL(scratch):
            gdal.Unlink(scratch)


def _class_polygons(
    raster: RasterReader, probability: float, ruler: Ruler, scratch: str, progress: Progress
) -> tuple[list[list[Any]], float]:
    width, height = raster.dataset.RasterXSize, raster.dataset.RasterYSize
    with checked_gdal():
        classes = gdal.GetDriverByName("GTiff").Create(scratch, width, height, 1, gdal.GDT_Byte, ["COMPRESS=PACKBITS"])
    classes.SetGeoTransform(raster.dataset.GetGeoTransform())
    band = classes.GetRasterBand(1)
    areas, expected, total = _lattice_areas(raster, ruler), 0.0, 0.0
    for rows in slices(height, 1_000_000 // width):
        progress.advance(0.3 * rows.start / height)
        values = raster.window(0, rows.start, width, rows.stop - rows.start)
        with checked_gdal():
            band.WriteRaster(0, rows.start, width, len(values), classify(values, probability).tobytes())
            band.FlushCache()
        raster.dataset.FlushCache()
        position = np.arange(rows.start, rows.stop) * (_LATTICE - 1) / max(height - 1, 1)
        above = np.minimum(position.astype(int), _LATTICE - 2)
        weights = (areas[above] + (position - above)[:, None] * (areas[above + 1] - areas[above])) * np.isfinite(values)
        expected, total = expected + np.nansum(weights * values), total + weights.sum()
    if not total:
        raise InputError(translate("The raster '{name}' holds no values.", name=raster.name))
    return _polygonise(band, progress.part(0.3, 1)), float(expected / total)


def _lattice_areas(raster: RasterReader, ruler: Ruler) -> Array:
    """True cell areas along evenly spaced rows."""
    dataset = raster.dataset
    columns, rows = (np.linspace(0, size - 1, _LATTICE) for size in (dataset.RasterXSize, dataset.RasterYSize))

    def area(column: float, row: float) -> float:
        steps = ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))
        ring = [QgsPointXY(*gdal.ApplyGeoTransform(dataset.GetGeoTransform(), column + x, row + y)) for x, y in steps]
        return abs(float(ruler.measure.measureArea(QgsGeometry.fromPolygonXY([ring]))))

    every = np.arange(dataset.RasterXSize)
    return np.array([np.interp(every, columns, [area(column, row) for column in columns]) for row in rows])


def _polygonise(band: Any, progress: Progress) -> list[list[Any]]:
    store = memory_store()
    layer = store.CreateLayer("classes", geom_type=ogr.wkbPolygon)
    layer.CreateField(ogr.FieldDefn("class", ogr.OFTInteger))

    def go_on(*_: object) -> bool:
        return layer.GetFeatureCount() <= MOST_POLYGONS and not (progress.listener and progress.listener.cancelled())

    try:
        with checked_gdal():
            gdal.Polygonize(band, band, layer, 0, callback=go_on)
    except OSError:
        if go_on():
            raise
    progress.check()
    if layer.GetFeatureCount() > MOST_POLYGONS:
        raise InputError(
            translate("The map breaks into more than {limit} zones. Make it with larger cells.", limit=MOST_POLYGONS)
        )
    polygons: list[list[Any]] = [[] for _ in CLASSES]
    for feature in layer:
        geometry = QgsGeometry()
        geometry.fromWkb(bytes(feature.GetGeometryRef().ExportToWkb()))
        polygons[feature.GetField(0) - 1] += (
            [geometry] if geometry.isGeosValid() else polygonal(geometry.makeValid()).asGeometryCollection()
        )
    return polygons
