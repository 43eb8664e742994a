"""Running algorithms by public id in real QGIS, and making and reading layers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsProject,
    QgsVectorLayer,
)

from sillmap.algorithms.shared.gdal_calls import checked_gdal
from sillmap.algorithms.shared.versions import new_field, plain_value

TEMPORARY = "TEMPORARY_OUTPUT"


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines, self.warnings = [], []

    def pushInfo(self, message):
        self.lines.append(message)

    def pushWarning(self, message):
        self.lines.append(message)
        self.warnings.append(message)


@dataclass
class Run:
    results: dict
    context: QgsProcessingContext
    feedback: Log

    def __getitem__(self, name):
        return self.results[name]

    @property
    def log(self):
        return "\n".join(self.feedback.lines)

    def layer(self, name):
        return QgsProcessingUtils.mapLayerFromString(self.results[name], self.context)

    def table(self, name):
        """A vector output's attributes, with NaN or None for NULL."""
        layer = self.layer(name)
        rows = [[plain_value(value) for value in feature.attributes()] for feature in layer.getFeatures()]
        return pd.DataFrame(rows, columns=layer.fields().names())

    def points(self, name):
        return np.array([tuple(feature.geometry().asPoint()) for feature in self.layer(name).getFeatures()])

    def raster(self, name):
        """Cells with NaN for NoData, and the x and y of their centres."""
        with checked_gdal():
            dataset = gdal.Open(self.results[name])
        band = dataset.GetRasterBand(1)
        cells = band.ReadAsArray().astype(float)
        cells[cells == band.GetNoDataValue()] = np.nan
        west, width, _, north, _, height = dataset.GetGeoTransform()
        rows, columns = np.indices(cells.shape) + 0.5
        return cells, west + columns * width, north + rows * height

    def text(self, name):
        with open(self.results[name], encoding="utf-8") as file:
            return file.read()


def run(identifier, feedback=None, **parameters):
    """Run `sillmap:<identifier>` as `processing.run` does; failures raise `QgsProcessingException`."""
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"sillmap:{identifier}")
    parameters = {
        name: str(value) if hasattr(value, "parent") and hasattr(value, "suffix") else value
        for name, value in parameters.items()
    }
    unknown = [name for name in parameters if algorithm.parameterDefinition(name) is None]
    assert not unknown, f"no such parameters: {unknown}"
    context, feedback = QgsProcessingContext(), feedback or Log()
    context.setProject(QgsProject.instance())
    valid, message = algorithm.checkParameterValues(parameters, context)
    if not valid:
        raise QgsProcessingException(message)
    results, succeeded = algorithm.run(parameters, context, feedback, {}, False)
    assert succeeded
    return Run(results, context, feedback)


def vector_layer(kind, geometries, crs="", **columns):
    """A memory layer from geometries, WKT or None. A column with any text is a text field; None is NULL."""
    layer = QgsVectorLayer(kind, "samples", "memory")
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    cells = {
        name: [cell.item() if hasattr(cell, "item") else cell for cell in column] for name, column in columns.items()
    }
    types = {name: set(map(type, column)) for name, column in cells.items()}
    kinds = {name: "U" if str in found else "f" if float in found else "i" for name, found in types.items()}
    layer.dataProvider().addAttributes([new_field(name, kind) for name, kind in kinds.items()])
    layer.updateFields()
    features = []
    for index, geometry in enumerate(geometries):
        features.append(QgsFeature(layer.fields()))
        features[-1].setAttributes([column[index] for column in cells.values()])
        if geometry is not None:
            features[-1].setGeometry(QgsGeometry.fromWkt(geometry) if isinstance(geometry, str) else geometry)
    assert layer.dataProvider().addFeatures(features)[0]
    layer.updateExtents()
    return layer


def point_layer(points, crs="", **columns):
    """A point with a NaN coordinate has no geometry."""
    pairs = np.asarray(points, float).tolist()
    geometries = [None if np.isnan(x + y) else QgsGeometry.fromPointXY(QgsPointXY(x, y)) for x, y in pairs]
    return vector_layer("Point", geometries, crs, **columns)


@checked_gdal()
def raster_file(path, cells, west, north, size, crs=""):
    """A GeoTIFF with NaN as NoData; its name is the file's stem."""
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), cells.shape[1], cells.shape[0], 1, gdal.GDT_Float64)
    dataset.SetGeoTransform((west, size, 0, north, 0, -size))
    if crs:
        dataset.SetProjection(QgsCoordinateReferenceSystem(crs).toWkt())
    dataset.GetRasterBand(1).SetNoDataValue(-9999)
    dataset.GetRasterBand(1).WriteArray(np.nan_to_num(cells, nan=-9999))
    dataset.FlushCache()
    return str(path)
