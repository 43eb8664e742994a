"""Reading rasters at points, a window at a time."""

from __future__ import annotations

from typing import Any

import numpy as np
from osgeo import gdal

from ....core.ground.arrays import Array, rows_by_value
from ....core.ground.errors import InputError
from ....core.ground.text import translate
from ..gdal_calls import checked_gdal
from ..job import Job
from .coordinates import transform_between, transform_points
from .snapshots import RasterSource

_WINDOW = 512


class RasterReader:
    """The first band of a raster layer as QGIS shows it, with NaN for NoData. It closes when the job ends."""

    def __init__(self, source: RasterSource, job: Job) -> None:
        self.name, self.crs, self.context, self.excluded = source.name, source.crs, job.context, source.excluded
        path, *options = source.uri.split("|")
        options = [item[7:] for item in options if item.startswith("option:")]
        try:
            with checked_gdal():
                self._file = (
                    gdal.OpenEx(path, gdal.OF_RASTER, open_options=options) if source.provider == "gdal" else None
                )
        except OSError:
            self._file = None
        if self._file is None:
            raise InputError(
                translate("The raster '{name}' cannot be read. Save it as a GeoTIFF first.", name=self.name)
            )
        job.callback(self.close)
        self.dataset: Any = self._file
        band = self._file.GetRasterBand(1)
        self._scale, self._offset = band.GetScale() or 1, band.GetOffset() or 0
        self._masked = not (source.ignores_no_data and band.GetMaskFlags() == gdal.GMF_NODATA)
        if self._file.GetGeoTransform(can_return_null=True) is None and (
            self._file.GetGCPCount() or self._file.GetMetadata("RPC")
        ):
            words = [
                "-of",
                "VRT",
                "-ot",
                "Float64",
                "-dstnodata",
                "nan",
                *([] if self._masked else ["-srcnodata", "None"]),
            ]
            with checked_gdal():
                self.dataset = gdal.Warp("", self._file, options=words)

    @property
    def centre_x(self) -> float:
        middle = (self.dataset.RasterXSize / 2, self.dataset.RasterYSize / 2)
        return float(gdal.ApplyGeoTransform(self.dataset.GetGeoTransform(), *middle)[0])

    def close(self) -> None:
        self.dataset = None
        self._file = None

    def window(self, left: int, top: int, width: int, height: int) -> Array:
        with checked_gdal():
            content = self.dataset.GetRasterBand(1).ReadRaster(left, top, width, height, buf_type=gdal.GDT_Float64)
            valid = self.dataset.GetRasterBand(1).GetMaskBand().ReadRaster(left, top, width, height)
        values = np.frombuffer(content, float).reshape(height, width)
        usable = np.isfinite(values) & (
            (np.frombuffer(valid, np.uint8).reshape(height, width) > 0) | (not self._masked)
        )
        values = values * self._scale + self._offset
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
    layers = job.rasters("COVARIATE_RASTERS")
    names = [layer.name for layer in layers]
    for name in names:
        if names.count(name) > 1:
            raise InputError(translate("Two covariate rasters are named '{name}'. Rename one.", name=name))
    for layer in layers:
        if layer.bands > 1:
            job.progress.warn(translate("Only the first band of '{name}' is used.", name=layer.name))
    return [RasterReader(layer, job) for layer in layers]
