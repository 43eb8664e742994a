"""From a probability raster to polygons of its three classes, with true areas."""

from __future__ import annotations

import secrets
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsDistanceArea, QgsGeometry

from ....core.decisions.maps.grid import Grid, Tile
from ....core.decisions.risk.zones import CLASSES, classify
from ....core.ground.arrays import slices
from ....core.ground.errors import InputError
from ....core.ground.progress import Progress
from ....core.ground.text import translate
from ..gdal_calls import checked_gdal, memory_store
from ..reading.coordinates import is_known
from ..reading.features import polygonal
from ..reading.rasters import RasterReader
from .measuring import CellAreas

MOST_POLYGONS = 200_000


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


def class_polygons(raster: RasterReader, probability: float, progress: Progress) -> tuple[list[list[Any]], float]:
    """For each class its polygons, and the share of the area expected to exceed the threshold."""
    scratch = f"/vsimem/sillmap-{secrets.token_hex(6)}.tif"  # in memory, so that no failure leaves a file open
    try:
        return _class_polygons(raster, probability, scratch, progress)
    finally:
        if gdal.VSIStatL(scratch):
            gdal.Unlink(scratch)


def _class_polygons(
    raster: RasterReader, probability: float, scratch: str, progress: Progress
) -> tuple[list[list[Any]], float]:
    width, height = raster.dataset.RasterXSize, raster.dataset.RasterYSize
    with checked_gdal():
        classes = gdal.GetDriverByName("GTiff").Create(scratch, width, height, 1, gdal.GDT_Byte, ["COMPRESS=PACKBITS"])
    classes.SetGeoTransform(raster.dataset.GetGeoTransform())
    band = classes.GetRasterBand(1)
    upright = np.multiply(raster.dataset.GetGeoTransform(), [1, 1, -1] * 2).tolist()  # a grid's y falls down its rows
    areas, expected, total = CellAreas(raster.crs, Grid(0, 0, 1, width, height), raster.context, upright), 0.0, 0.0
    for rows in slices(height, 1_000_000 // width):
        progress.advance(0.3 * rows.start / height)
        values = raster.window(0, rows.start, width, rows.stop - rows.start)
        with checked_gdal():
            band.WriteRaster(0, rows.start, width, len(values), classify(values, probability).tobytes())
            band.FlushCache()
        raster.dataset.FlushCache()
        weights = areas.of(Tile(rows, slice(0, width))) * np.isfinite(values)
        expected, total = expected + np.nansum(weights * values), total + weights.sum()
    if not total:
        raise InputError(translate("The raster '{name}' holds no values.", name=raster.name))
    return _polygonise(band, progress.part(0.3, 1)), float(expected / total)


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
