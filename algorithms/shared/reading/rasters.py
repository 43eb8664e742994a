"""Reading rasters at points, a window at a time."""

from __future__ import annotations

from typing import Any

import numpy as np
from osgeo import gdal

from ....core.ground.arrays import Array, rows_by_value
from ....core.ground.errors import InputError
from ....core.ground.text import translate
from ..job import Job
from .coordinates import transform_between, transform_points

_WINDOW = 512


class RasterReader:
    """The first band of a raster layer, with NaN for NoData."""

    def __init__(self, layer: Any, context: Any) -> None:
        self.name, self.crs, self.context = str(layer.name()), layer.crs(), context
        self.dataset: Any = gdal.Open(layer.source()) if layer.providerType() == "gdal" else None
        if self.dataset is None:
            raise InputError(
                translate("The raster '{name}' cannot be read. Save it as a GeoTIFF first.", name=self.name)
            )
        self.band = self.dataset.GetRasterBand(1)
        self.excluded = [(item.min(), item.max()) for item in layer.dataProvider().userNoDataValues(1)]

    def window(self, left: int, top: int, width: int, height: int) -> Array:
        content = self.band.ReadRaster(left, top, width, height, buf_type=gdal.GDT_Float64)
        if content is None:
            raise OSError(gdal.GetLastErrorMsg())
        values = np.frombuffer(content, float).reshape(height, width)
        valid = np.frombuffer(self.band.GetMaskBand().ReadRaster(left, top, width, height), np.uint8)
        usable = (valid.reshape(height, width) > 0) & np.isfinite(values)
        values = values * (self.band.GetScale() or 1) + (self.band.GetOffset() or 0)
        for low, high in self.excluded:  # as in QGIS, these apply after scaling
            usable &= (values < low - 1e-7 * abs(low)) | (values > high + 1e-7 * abs(high))
        return np.where(usable, values, np.nan)

    def at(self, points: Array, crs: Any) -> Array:
        """The value of the cell under each point; NaN outside the raster."""
        x, y = transform_points(points, transform_between(crs, self.crs, self.context)).T
        geotransform = self.dataset.GetGeoTransform()
        if self.crs.isGeographic():
            x = (x - geotransform[0]) % 360 + geotransform[0]
        inverse = gdal.InvGeoTransform(geotransform)
        column = np.floor(inverse[0] + inverse[1] * x + inverse[2] * y + 1e-9)
        row = np.floor(inverse[3] + inverse[4] * x + inverse[5] * y + 1e-9)
        inside = np.flatnonzero(
            (column >= 0) & (column < self.dataset.RasterXSize) & (row >= 0) & (row < self.dataset.RasterYSize)
        )
        values = np.full(len(points), np.nan)
        column, row = column[inside].astype(np.int64), row[inside].astype(np.int64)
        for group in rows_by_value(row // _WINDOW * 2**31 + column // _WINDOW) if len(inside) else ():
            left, top = int(column[group].min()), int(row[group].min())
            window = self.window(left, top, int(column[group].max()) - left + 1, int(row[group].max()) - top + 1)
            values[inside[group]] = window[row[group] - top, column[group] - left]
        self.dataset.FlushCache()
        return values


def covariate_rasters(job: Job) -> list[RasterReader]:
    layers = job.read("LayerList", "COVARIATE_RASTERS") if job.given("COVARIATE_RASTERS") else []
    names = [layer.name() for layer in layers]
    for name in names:
        if names.count(name) > 1:
            raise InputError(translate("Two covariate rasters are named '{name}'. Rename one.", name=name))
    for layer in layers:
        if layer.bandCount() > 1:
            job.progress.warn(translate("Only the first band of '{name}' is used.", name=layer.name()))
    return [RasterReader(layer, job.context) for layer in layers]
