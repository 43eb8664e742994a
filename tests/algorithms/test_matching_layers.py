"""What one layer or file must share with another: names, units, labels and places."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsRasterRange

from sillmap.tests.support.layers import TEMPORARY, point_layer, raster_file, run, vector_layer

CRS = "EPSG:32631"
POINTS = np.random.default_rng(0).uniform(0, 300, (60, 2))
STRIP = (POINTS[:, 0] // 100).astype(int)
VALUES = np.array([10, 50, 12])[STRIP] + np.random.default_rng(1).normal(0, 0.1, 60)
CODES = np.array([11, 21, 41])
MAP = {"FIELD": "z", "EXTENT": "0,300,0,100", "CELL_SIZE": 100, "FOLDS": 0, "OUTPUT": TEMPORARY}


def samples(**columns):
    return point_layer(POINTS, CRS, z=VALUES, **columns)


def warnings(result):
    return " ".join(result.feedback.warnings)


@pytest.fixture
def cover(tmp_path):
    return raster_file(tmp_path / "cover.tif", np.tile(CODES, (3, 1)), 0, 300, 100, CRS)


@pytest.mark.parametrize("columns", [{}, {"cover": CODES[STRIP]}])
def test_class_codes_are_pointed_out_and_can_be_classes(cover, columns):
    settings = {"INPUT": samples(**columns), "COVARIATES": list(columns), "COVARIATE_RASTERS": [cover], **MAP}
    assert "If they are class codes" in warnings(run("regression", **settings))
    result = run("regression", **settings, FACTORS=" cover; ", OUTPUT_MODEL=TEMPORARY)
    assert not warnings(result)
    grid = {name: value for name, value in MAP.items() if name != "FIELD"}
    again = run("predict", MODEL_FILE=result["OUTPUT_MODEL"], COVARIATE_RASTERS=[cover], **grid)
    for mapped in (result, again):
        np.testing.assert_allclose(mapped.raster("OUTPUT")[0], [[10, 50, 12]], atol=0.1)


@pytest.mark.parametrize("factor", [1, 3.28])
def test_a_field_and_its_raster_in_other_units_are_pointed_out(cover, factor):
    layer = samples(cover=factor * CODES[STRIP])
    result = run("regression", INPUT=layer, COVARIATES=["cover"], COVARIATE_RASTERS=[cover], **MAP)
    assert ("disagree at the same places" in warnings(result)) == (factor != 1)


def test_no_data_set_by_the_user_applies_after_scaling(cover):
    dataset = gdal.Open(cover, gdal.GA_Update)
    dataset.GetRasterBand(1).SetScale(0.1)
    del dataset
    layer = QgsRasterLayer(cover, "cover")
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(4.1, 4.1)])
    cells = run("regression", INPUT=samples(), COVARIATE_RASTERS=[layer], **MAP).raster("OUTPUT")[0]
    np.testing.assert_allclose(cells, [[10, 50, np.nan]], atol=0.1)


@pytest.mark.parametrize(("labels", "matching"), [(["00", "01", "02"], True), ([0, 1, 2], False)])
def test_a_group_layer_that_misses_the_samples_groups_is_pointed_out(labels, matching):
    rings = [f"POLYGON(({x} 0,{x + 100} 0,{x + 100} 300,{x} 300,{x} 0))" for x in (0, 100, 200)]
    layer, polygons = samples(farm=[f"0{strip}" for strip in STRIP]), vector_layer("Polygon", rings, CRS, farm=labels)
    result = run("regression", INPUT=layer, GROUP_FIELD="farm", GROUP_LAYER=polygons, **MAP)
    assert ("Only 0% of the samples" in warnings(result)) != matching


def test_a_name_cut_by_a_shapefile_is_found():
    targets = point_layer([[150, 150]], CRS, administra=["1"])
    settings = {"GROUP_FIELD": "administration", "TARGETS": targets, "OUTPUT_POINTS": TEMPORARY, **MAP}
    result = run("regression", INPUT=samples(administration=STRIP), **settings)
    assert result.table("OUTPUT_POINTS").pred[0] == pytest.approx(50, abs=0.1)


def test_points_far_from_all_samples_are_pointed_out():
    far = point_layer([[5e5, 5e6], [150, 150]], z=[1.0, 2.0])
    result = run("kriging", INPUT=samples(), TARGETS=far, OUTPUT_POINTS=TEMPORARY, OUTPUT_MODEL=TEMPORARY, **MAP)
    compared = run("comparemodels", MODEL_FILES=[result["OUTPUT_MODEL"]], VALIDATION=far)
    assert all("far from all the model's samples: 1." in warnings(item) for item in (result, compared))
    area = vector_layer("Polygon", ["POLYGON((9000 0,9100 0,9100 100,9000 0))"], CRS, id=[1])
    assert "far from the area" in warnings(run("sampledesign", AREA=area, EXISTING=samples(), SIZE=3))


def test_an_indicator_variogram_of_another_threshold_is_refused():
    saved = run("fitvariogram", INPUT=samples(), FIELD="z", TRANSFORM=4, THRESHOLD=30, OUTPUT_VARIOGRAM=TEMPORARY)
    with pytest.raises(QgsProcessingException, match="indicator of 30, not of 11"):
        run("kriging", INPUT=samples(), VARIOGRAM=saved["OUTPUT_VARIOGRAM"], THRESHOLD=11, **MAP)


def test_points_with_no_output_for_them_are_pointed_out():
    assert "(OUTPUT_POINTS)" in warnings(run("regression", INPUT=samples(), TARGETS=samples(), **MAP))


@pytest.mark.parametrize("factor", [0.001, 0.3, 1, 3.3])
def test_a_covariate_of_the_targets_in_another_unit_is_pointed_out(factor):
    height = POINTS[:, 0] + 1
    targets = point_layer(POINTS + 2, CRS, height=factor * (height + 2))
    settings = {"FIELD": "z", "COVARIATES": ["height"], "FOLDS": 0, "OUTPUT_POINTS": TEMPORARY}
    result = run("regression", INPUT=samples(height=height), TARGETS=targets, **settings)
    assert ("times what it is at the nearest sample" in warnings(result)) == (factor != 1)


def test_a_threshold_beyond_the_data_is_pointed_out_with_no_validation():
    assert "above all the data" in warnings(run("regression", INPUT=samples(), THRESHOLD=50_000, **MAP))


def test_parcels_are_named_by_a_field_that_tells_them_apart():
    model = run("regression", INPUT=samples(), FIELD="z", FOLDS=0, OUTPUT_MODEL=TEMPORARY)["OUTPUT_MODEL"]
    strips = [f"POLYGON(({x} 0, {x + 150} 0, {x + 150} 300, {x} 300, {x} 0))" for x in (0, 150)]
    verdicts = {"p_mean": [0.0, 0.5], "status": ["clear", "doubt"]}
    area = vector_layer("Polygon", strips, CRS, district=["North"] * 2, canton=["North", "Hill"], **verdicts)
    design = run("sampledesign", AREA=area, METHOD=5, SIZE=1, MODEL_FILE=model, OUTPUT=TEMPORARY)
    assert design.table("OUTPUT").parcel.tolist() == ["Hill"]


@pytest.mark.parametrize(("name", "text"), [("THRESHOLD", "10,5"), ("THRESHOLD", "11 mg/kg"), ("FOLDS", "five")])
def test_text_that_is_no_number_is_not_taken_for_zero(name, text):
    with pytest.raises(QgsProcessingException, match=f"{name} is '{text}'"):
        run("regression", INPUT=samples(), **MAP | {name: text})


@pytest.mark.parametrize(("word", "clipped"), [("No", False), ("yes", True)])
def test_no_is_not_taken_for_true(word, clipped):
    result = run("regression", INPUT=samples(), CLIP=word, **MAP | {"EXTENT": "0,900,0,100"})
    assert np.isnan(result.raster("OUTPUT")[0]).any() == clipped
