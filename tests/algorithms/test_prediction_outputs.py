import json

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException, QgsProcessingOutputLayerDefinition, QgsProject, QgsRasterLayer

from sillmap.tests.support.cluster import local_cluster
from sillmap.tests.support.data import MEUSE, MEUSE_AREA, ROOT, meuse
from sillmap.tests.support.layers import TEMPORARY, point_layer, raster_file, run

ZINC = {"INPUT": MEUSE, "FIELD": "zinc", "TRANSFORM": 1, "MODEL": 1, "NUGGET": 0.05, "PARTIAL_SILL": 0.59, "RANGE": 900}
RASTERS = {
    "OUTPUT": "pred",
    "OUTPUT_SD": "sd",
    "OUTPUT_LOWER": "lower",
    "OUTPUT_UPPER": "upper",
    "OUTPUT_EXCEEDANCE": "p_exceed",
}
EVERY_MAP = {"THRESHOLD": 500, "CELL_SIZE": 200, **dict.fromkeys(RASTERS, TEMPORARY)}


def as_in_the_dialog():
    return QgsProcessingOutputLayerDefinition(TEMPORARY, QgsProject.instance())


@pytest.mark.parametrize("more", [{}, {"NEIGHBOURS": 16}, {"BLOCK": True}, {"DIRECTION": 1, "LEVEL": 0.5}])
def test_a_pixel_equals_the_point_prediction_at_its_centre(more):
    maps = run("kriging", **ZINC, **EVERY_MAP, **more)
    _, x, y = maps.raster("OUTPUT")
    centres = point_layer(np.column_stack([x.ravel(), y.ravel()]), "EPSG:28992")
    table = run(
        "kriging", **ZINC, **more, THRESHOLD=500, CELL_SIZE=200, TARGETS=centres, OUTPUT_POINTS=TEMPORARY
    ).table("OUTPUT_POINTS")
    for output, name in RASTERS.items():
        np.testing.assert_allclose(maps.raster(output)[0].ravel(), table[name], rtol=1e-6, atol=1e-30)


@pytest.mark.parametrize("ending", ["tif", "asc", "gpkg"])
def test_a_ramp_comes_back_north_up_with_no_shift_and_no_empty_edge(tmp_path, ending):
    points = np.random.default_rng(0).uniform(0, [300, 140], (60, 2))
    layer = point_layer(points, "EPSG:32630", z=points @ [2, 7])
    outcome = run(
        "kriging",
        INPUT=layer,
        FIELD="z",
        TREND=1,
        MODEL=8,
        NUGGET=1,
        EXTENT="0,300,0,140",
        CELL_SIZE=2,
        OUTPUT=tmp_path / f"ramp.{ending}",
    )
    cells, x, y = outcome.raster("OUTPUT")
    assert cells.shape == (70, 150) and (x[0, 0], y[0, 0]) == (1, 139)
    np.testing.assert_allclose(cells, 2 * x + 7 * y, rtol=1e-6)


def test_only_what_is_asked_for_comes_back():
    assert set(run("kriging", **ZINC, FOLDS=0, OUTPUT_SD=TEMPORARY).results) == {"OUTPUT_SD"}


def test_a_saved_model_alone_gives_the_same_maps_and_scores(tmp_path):
    first = run("kriging", **ZINC, **EVERY_MAP, TREND=1, MASK=MEUSE_AREA, OUTPUT_MODEL=tmp_path / "zinc.json")
    second = run("predict", MODEL_FILE=tmp_path / "zinc.json", **EVERY_MAP, MASK=MEUSE_AREA, OUTPUT_REPORT=TEMPORARY)
    for output in RASTERS:
        np.testing.assert_array_equal(first.raster(output)[0], second.raster(output)[0])
    assert second["CV_CRPS"] == pytest.approx(first["CV_CRPS"])
    assert second.layer("OUTPUT").crs().authid() == "EPSG:28992"
    assert json.loads(first.text("OUTPUT_MODEL")).items() >= {"format": "sillmap-model", "version": 2}.items()


def test_a_variogram_file_carries_its_transform_and_anisotropy(tmp_path):
    found = run(
        "anisotropy",
        INPUT=MEUSE,
        FIELD="zinc",
        TRANSFORM=1,
        OUTPUT_VARIOGRAM=TEMPORARY,
        OUTPUT=TEMPORARY,
        OUTPUT_REPORT=TEMPORARY,
    )
    assert found["P_VALUE"] < 0.05 and 20 < found["ANGLE"] < 50  # along the river
    assert found.text("OUTPUT_REPORT").count("<img") == 2
    kriged = run("kriging", INPUT=MEUSE, FIELD="zinc", VARIOGRAM=found["OUTPUT_VARIOGRAM"])
    saved = json.loads(found.text("OUTPUT_VARIOGRAM"))
    structure = saved["structures"][0]
    isotropic = {"MODEL": {"exponential": 2, "matern": 4}[structure["family"]], "NUGGET": saved["nugget"]}
    isotropic |= {name.upper(): structure[name] for name in ("partial_sill", "range", "shape")}
    corrected = run("kriging", INPUT=found.layer("OUTPUT"), FIELD="zinc", TRANSFORM=1, **isotropic)
    assert corrected["CV_RMSE"] == pytest.approx(kriged["CV_RMSE"])
    with pytest.raises(QgsProcessingException, match="another transform"):
        run("kriging", INPUT=MEUSE, FIELD="zinc", TRANSFORM=3, VARIOGRAM=found["OUTPUT_VARIOGRAM"])


def test_released_files_still_open():
    released = ROOT / "tests" / "reference" / "released"
    expected = run("kriging", **ZINC, TREND=1, ANGLE=30, RATIO=0.5)["CV_CRPS"]
    assert run("predict", MODEL_FILE=released / "kriging_1.json")["CV_CRPS"] == pytest.approx(expected)
    from_file = run("kriging", INPUT=MEUSE, FIELD="zinc", TREND=1, VARIOGRAM=released / "variogram_1.json")
    assert from_file["CV_CRPS"] == pytest.approx(expected)


def test_rasters_load_styled_and_probabilities_on_a_fixed_scale():
    outcome = run(
        "kriging",
        **ZINC,
        THRESHOLD=5000,
        CELL_SIZE=200,
        OUTPUT=as_in_the_dialog(),
        OUTPUT_EXCEEDANCE=as_in_the_dialog(),
    )
    ranges = {}
    for path, details in outcome.context.layersToLoadOnCompletion().items():
        layer = QgsRasterLayer(path)
        details.postProcessor().postProcessLayer(layer, outcome.context, outcome.feedback)
        ranges[details.name] = (layer.renderer().classificationMin(), layer.renderer().classificationMax())
    assert ranges["Probability of zinc > 5000"] == pytest.approx((0.1, 0.9), abs=1e-6)
    assert 0 < ranges["zinc: prediction"][0] < 300 and ranges["zinc: prediction"][1] == 5000


def test_a_probability_map_with_no_threshold_is_refused_unless_the_dialog_ticked_it():
    with pytest.raises(QgsProcessingException, match="needs a threshold"):
        run("kriging", **ZINC, OUTPUT_EXCEEDANCE=TEMPORARY)
    outcome = run("kriging", **ZINC, CELL_SIZE=200, OUTPUT=as_in_the_dialog(), OUTPUT_EXCEEDANCE=as_in_the_dialog())
    assert list(outcome.context.layersToLoadOnCompletion()) == [outcome["OUTPUT"]]
    assert "needs a threshold" in outcome.log


def test_the_report_opens_with_the_share_that_the_raster_shows():
    outcome = run("kriging", **ZINC, **EVERY_MAP, MASK=MEUSE_AREA, OUTPUT_REPORT=TEMPORARY)
    finding = outcome.text("OUTPUT_REPORT").split('class="box finding"')[1].split("</p>")[0]
    assert f"above 500 in {np.nanmean(outcome.raster('OUTPUT_EXCEEDANCE')[0]):.1%} of the mapped area" in finding
    assert f"{(meuse()['zinc'] > 500).sum()} of the 155 samples" in finding
    assert "http" not in outcome.text("OUTPUT_REPORT").split("base64")[0]


def test_a_raster_supplies_its_covariate_and_its_gaps_stay_empty(tmp_path):
    generator = np.random.default_rng(1)
    height = generator.normal(size=(20, 30))
    height[2, 3] = np.nan
    rows, columns = generator.integers(5, 20, 50), generator.integers(0, 30, 50)
    points = np.column_stack([columns, 19 - rows]) * 10 + generator.uniform(1, 9, (50, 2))
    settings = {"FIELD": "z", "MODEL": 8, "NUGGET": 1, "EXTENT": "0,300,0,200", "CELL_SIZE": 10, "OUTPUT": TEMPORARY}
    layer = point_layer(points, "EPSG:32630", z=5 + 2 * height[rows, columns], height=height[rows, columns])
    for name, covariates in (("height", ["height"]), ("other", [])):
        raster = raster_file(tmp_path / f"{name}.tif", height, 0, 200, 10, "EPSG:32630")
        cells = run("kriging", INPUT=layer, COVARIATES=covariates, COVARIATE_RASTERS=[raster], **settings).raster(
            "OUTPUT"
        )[0]
        np.testing.assert_allclose(cells, 5 + 2 * height, atol=1e-5)
    with pytest.raises(QgsProcessingException, match="needs the covariate 'height'"):
        run("kriging", INPUT=layer, COVARIATES=["height"], **settings)


@pytest.mark.parametrize("ending", ["gpkg", "shp", "csv", "geojson"])
def test_points_keep_their_order_and_their_own_fields(tmp_path, ending):
    points = [(181000, 333000), (np.nan, np.nan), (179500, 330500)]
    targets = point_layer(points, "EPSG:28992", name=["b", "a", "c"], pred=["mine", "also", "too"])
    outcome = run("kriging", **ZINC, TARGETS=targets, OUTPUT_POINTS=tmp_path / f"out.{ending}")
    table = outcome.table("OUTPUT_POINTS")
    assert table["name"].tolist() == ["b", "a", "c"] and table["pred"].tolist() == ["mine", "also", "too"]
    assert (table["pred_2"].fillna("") == "").tolist() == [False, True, False]
    assert not [path for path in tmp_path.iterdir() if path.name.startswith(".")]


def test_a_cluster_writes_the_same_maps_and_replicates(tmp_path):
    settings = {**ZINC, "NEIGHBOURS": 10, "CELL_SIZE": 25, "FOLDS": 3, "OUTPUT": TEMPORARY}
    with local_cluster(tmp_path) as (address, _):
        remote = run("kriging", **settings, SCHEDULER=address)
        study = {"REPLICATES": 10, "STYLES": [0], "LEVELS": [0, 1], "OUTPUT": TEMPORARY}
        replicates = run("simulationstudy", **study, SCHEDULER=address).table("OUTPUT")
    pd.testing.assert_frame_equal(replicates, run("simulationstudy", **study).table("OUTPUT"))
    local = run("kriging", **settings)
    assert "2 threads on the cluster" in remote.log and remote["CV_RMSE"] == local["CV_RMSE"]
    np.testing.assert_array_equal(remote.raster("OUTPUT")[0], local.raster("OUTPUT")[0])
