"""Writing a one-band raster tile by tile."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsRasterFileWriter

from ....core.decisions.maps.grid import Grid, Tile
from ....core.ground.arrays import Array
from ....core.ground.errors import InputError
from ....core.ground.text import translate

NO_DATA = float(np.finfo(np.float32).min)


@contextmanager
def checked_gdal() -> Iterator[None]:
    """GDAL reports a full disk only through its error handler, or by raising, as the host has set it."""
    failures: list[str] = []
    gdal.PushErrorHandler(lambda level, _, message: failures.append(message) if level >= gdal.CE_Failure else None)
    try:
        yield
    except RuntimeError as error:
        failures.append(str(error))
    finally:
        gdal.PopErrorHandler()
    if failures:
        raise OSError(failures[0])


class RasterWriter:
    """Always a GeoTIFF first; `finish` converts it where the file's ending asks for another format."""

    def __init__(self, path: str, grid: Grid, crs: str, side: int, title: str) -> None:
        self.path, self.columns = Path(path), grid.columns
        self.driver = QgsRasterFileWriter.driverForExtension(self.path.suffix) if self.path.suffix else "GTiff"
        if not self.driver or self.driver in ("VRT", "PNG", "JPEG", "BMP", "GIF"):
            raise InputError(translate("Maps cannot be saved as '{ending}' files. Use .tif.", ending=self.path.suffix))
        self.tiff = self.path if self.driver == "GTiff" else self.path.with_name("unconverted.tif")
        options = [
            "TILED=YES",
            f"BLOCKXSIZE={side}",
            f"BLOCKYSIZE={side}",
            "COMPRESS=DEFLATE",
            "ZLEVEL=1",
            "PREDICTOR=3",
            "PHOTOMETRIC=MINISWHITE",  # high is dark, as in the styles; with the default, legends add "(Gray)"
        ]
        with checked_gdal():
            self.dataset: Any = gdal.GetDriverByName("GTiff").Create(
                str(self.tiff), grid.columns, grid.rows, 1, gdal.GDT_Float32, options
            )
        with checked_gdal():
            self.dataset.SetGeoTransform((grid.west, grid.cell, 0, grid.north, 0, -grid.cell))
            if crs:
                self.dataset.SetProjection(crs)
            self.dataset.GetRasterBand(1).SetNoDataValue(NO_DATA)
            self.dataset.GetRasterBand(1).SetDescription(title)

    def write(self, tile: Tile, values: Array) -> None:
        cells = np.where(np.isnan(values), NO_DATA, np.clip(values, NO_DATA / 2, -NO_DATA)).astype(np.float32)
        with checked_gdal():
            self.dataset.WriteRaster(tile.columns.start, tile.rows.start, *tile.shape[::-1], cells.tobytes())
            if tile.columns.stop == self.columns:  # or GDAL's cache would grow with the grid
                self.dataset.FlushCache()

    def finish(self) -> None:
        with checked_gdal():
            self.dataset.FlushCache()
            if self.tiff != self.path:
                gdal.Translate(str(self.path), self.dataset, format=self.driver)
            self.close()
        if self.tiff != self.path:
            self.tiff.unlink()

    def close(self) -> None:
        self.dataset = None
