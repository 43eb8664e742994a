"""Writing a raster tile by tile."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsRasterFileWriter

from ....core.decisions.maps.grid import Grid, Tile
from ....core.ground.arrays import Array
from ....core.ground.errors import InputError
from ....core.ground.text import translate
from ..gdal_calls import checked_gdal

NO_DATA = float(np.finfo(np.float32).min)


class RasterWriter:
    """Always a GeoTIFF first; `finish` converts it where the file's ending asks for another format."""

    def __init__(self, path: str, grid: Grid, crs: str, side: int, title: str | Sequence[str]) -> None:
        """Several titles make a band each."""
        titles = [title] if isinstance(title, str) else title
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
            "INTERLEAVE=BAND",
            "BIGTIFF=IF_SAFER",
            "PHOTOMETRIC=MINISWHITE",  # high is dark, as in the styles; with the default, legends add "(Gray)"
        ]
        with checked_gdal():
            self.dataset: Any = gdal.GetDriverByName("GTiff").Create(
                str(self.tiff), grid.columns, grid.rows, len(titles), gdal.GDT_Float32, options
            )
        with checked_gdal():
            self.dataset.SetGeoTransform((grid.west, grid.cell, 0, grid.north, 0, -grid.cell))
            if crs:
                self.dataset.SetProjection(crs)
            for band, words in enumerate(titles, 1):
                self.dataset.GetRasterBand(band).SetNoDataValue(NO_DATA)
                self.dataset.GetRasterBand(band).SetDescription(words)

    def write(self, tile: Tile, values: Array, band: int = 1) -> None:
        cells = np.where(np.isnan(values), NO_DATA, np.clip(values, NO_DATA / 2, -NO_DATA)).astype(np.float32)
        with checked_gdal():
            target = self.dataset.GetRasterBand(band)
            target.WriteRaster(tile.columns.start, tile.rows.start, *tile.shape[::-1], cells.tobytes())
            if tile.columns.stop == self.columns:  # or GDAL's cache would grow with the grid
                target.FlushCache()

    def finish(self) -> None:
        with checked_gdal():
            self.dataset.FlushCache()
            if self.tiff != self.path:
                gdal.Translate(str(self.path), self.dataset, format=self.driver)
            self.dataset = None
        if self.tiff != self.path:
            self.tiff.unlink()

    def close(self) -> None:
        """After a failure, closing fails again, which must not hide the cause."""
        with suppress(OSError), checked_gdal():
            self.dataset = None
