"""Covariate rasters are read as QGIS shows them."""

import re

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsPointXY, QgsRasterLayer

from sillmap.algorithms.shared.gdal_calls import checked_gdal
from sillmap.core import load_model
from sillmap.tests.support.layers import TEMPORARY, point_layer, raster_file, run, vector_layer
from sillmap.tests.support.requests import POINTS, SQUARE, UTM, VALUES

CELLS = np.arange(400.0).reshape(20, 20) % 37


@checked_gdal()
def placed_by_control_points(path):
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), 20, 20, 1, gdal.GDT_Float64)
    dataset.GetRasterBand(1).WriteArray(CELLS)
    corners = [(-300, 1200, 0, 0, 0), (1200, 1300, 0, 20, 0), (-200, -300, 0, 0, 20), (1300, -200, 0, 20, 20)]
    dataset.SetGCPs([gdal.GCP(*corner) for corner in corners], QgsCoordinateReferenceSystem(UTM).toWkt())
    del dataset
    return QgsRasterLayer(str(path), "cover")


def with_no_data_unticked(path):
    layer = QgsRasterLayer(raster_file(path, np.where(CELLS < 9, np.nan, CELLS), 0, 1000, 50, UTM), "cover")
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    return layer


def with_an_open_option(path):
    raster_file(path, CELLS, 5000, 1000, 50, UTM)
    path.with_suffix(".tfw").write_text("50\n0\n0\n-50\n25\n975\n")
    return QgsRasterLayer(f"{path}|option:GEOREF_SOURCES=WORLDFILE,INTERNAL", "cover")


@pytest.mark.parametrize("make", [placed_by_control_points, with_no_data_unticked, with_an_open_option])
def test_the_samples_get_the_values_that_qgis_shows(make, tmp_path):
    layer, samples = make(tmp_path / "cover.tif"), point_layer(POINTS, UTM, z=VALUES)
    fitted = run("regression", INPUT=samples, FIELD="z", COVARIATE_RASTERS=[layer], FOLDS=0, OUTPUT_MODEL=TEMPORARY)
    read = load_model(fitted["OUTPUT_MODEL"]).samples
    shown = [layer.dataProvider().sample(QgsPointXY(*point), 1)[0] for point in read.coordinates]
    assert len(read) == len(POINTS) and read.column("cover").tolist() == shown


@pytest.mark.parametrize("clip", [False, True])
@pytest.mark.parametrize("gap", [False, True])
def test_the_report_says_how_much_ground_a_rasters_gap_leaves_out(gap, clip, tmp_path):
    cells = CELLS.copy()
    cells[9:11, 9:11] = np.nan if gap else 1
    outcome = run(
        "regression",
        INPUT=point_layer(POINTS, UTM, z=VALUES),
        FIELD="z",
        COVARIATE_RASTERS=[raster_file(tmp_path / "cover.tif", cells, 0, 1000, 50, UTM)],
        MASK=vector_layer("Polygon", [SQUARE], UTM),
        CLIP=clip,
        CELL_SIZE=50,
        FOLDS=0,
        OUTPUT=TEMPORARY,
        OUTPUT_REPORT=TEMPORARY,
    )
    said = re.findall(r"has no values over (\S+)\sha", outcome.text("OUTPUT_REPORT"))
    assert [float(area) for area in said] == pytest.approx([1.0] * gap, abs=0.01)
