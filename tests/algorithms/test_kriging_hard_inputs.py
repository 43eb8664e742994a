import json
import resource
import signal

import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsProcessingException,
    QgsProject,
    QgsVectorLayer,
)

from sillmap.tests.support.data import MEUSE, MEUSE_AREA, gaussian_field, meuse
from sillmap.tests.support.layers import TEMPORARY, Log, point_layer, raster_file, run, vector_layer

ZINC = {"INPUT": MEUSE, "FIELD": "zinc", "MODEL": 1, "NUGGET": 25000, "PARTIAL_SILL": 135000, "RANGE": 830, "FOLDS": 0}


def in_degrees(path):
    layer, target = QgsVectorLayer(path), QgsCoordinateReferenceSystem("EPSG:4326")
    geometries = [feature.geometry() for feature in layer.getFeatures()]
    for geometry in geometries:
        geometry.transform(QgsCoordinateTransform(layer.crs(), target, QgsProject.instance()))
    return geometries


@pytest.mark.parametrize("reach", [300, 2000])
def test_a_gaussian_variogram_with_no_nugget_is_stabilised(reach):
    outcome = run(
        "kriging", **ZINC | {"MODEL": 3, "NUGGET": 0, "RANGE": reach}, CELL_SIZE=100, MASK=MEUSE_AREA, OUTPUT=TEMPORARY
    )
    cells = outcome.raster("OUTPUT")[0]
    assert "stabilised with a nugget" in outcome.log
    assert np.nanmin(cells) > -200 and np.nanmax(cells) < 2200


def test_a_mask_and_targets_in_another_crs_are_transformed():
    mask = vector_layer("Polygon", in_degrees(MEUSE_AREA), "EPSG:4326")
    targets = vector_layer("Point", in_degrees(MEUSE), "EPSG:4326")
    settings = {**ZINC, "CELL_SIZE": 100, "EXTENT": "178000,182000,329000,334000", "OUTPUT": TEMPORARY}
    moved = run("kriging", **settings, MASK=mask, TARGETS=targets, OUTPUT_POINTS=TEMPORARY)
    np.testing.assert_array_equal(
        moved.raster("OUTPUT")[0], run("kriging", **settings, MASK=MEUSE_AREA).raster("OUTPUT")[0]
    )
    np.testing.assert_allclose(moved.table("OUTPUT_POINTS")["pred"], meuse()["zinc"])
    np.testing.assert_allclose(moved.points("OUTPUT_POINTS"), meuse()[["x", "y"]], atol=0.01, rtol=0)


def test_an_extent_and_a_raster_in_another_crs_are_transformed(tmp_path):
    latitude = np.tile(51.1 - (np.arange(400)[:, None] + 0.5) * 0.0005, 400)
    raster = raster_file(tmp_path / "latitude.tif", latitude, 5.65, 51.1, 0.0005, "EPSG:4326")
    layer = point_layer(meuse()[["x", "y"]], "EPSG:28992", z=[item.asPoint().y() for item in in_degrees(MEUSE)])
    outcome = run(
        "kriging",
        INPUT=layer,
        FIELD="z",
        MODEL=8,
        NUGGET=1,
        COVARIATE_RASTERS=[raster],
        EXTENT="5.73,5.75,50.96,50.98 [EPSG:4326]",
        OUTPUT=TEMPORARY,
    )
    cells = outcome.raster("OUTPUT")[0]
    assert [cells[0].mean(), cells[-1].mean()] == pytest.approx([50.98, 50.96], abs=0.0005)


def test_a_map_across_180_degrees_is_small_and_whole():
    generator = np.random.default_rng(0)
    points = generator.uniform([178, -18], [182, -16], (60, 2))
    values = gaussian_field(generator, points, 1, 0.1)
    points[:, 0] = (points[:, 0] + 180) % 360 - 180
    halves = [
        "Polygon((179 -18,180 -18,180 -16,179 -16,179 -18))",
        "Polygon((-180 -18,-179 -18,-179 -16,-180 -16,-180 -18))",
    ]
    settings = {
        "INPUT": point_layer(points, "EPSG:4326", z=values),
        "FIELD": "z",
        "CELL_SIZE": 0.1,
        "OUTPUT": TEMPORARY,
    }
    cells, x, _ = run("kriging", **settings).raster("OUTPUT")
    assert np.isfinite(cells).all() and 177.8 < x.min() < x.max() < 182.2
    assert (
        np.isfinite(
            run("kriging", **settings, MASK=vector_layer("Polygon", halves, "EPSG:4326")).raster("OUTPUT")[0]
        ).sum()
        == 400
    )


def test_feet_are_named_and_a_variogram_in_metres_is_converted():
    fitted = run("fitvariogram", INPUT=MEUSE, FIELD="zinc", MODEL=1, METHOD=1, OUTPUT_VARIOGRAM=TEMPORARY)[
        "OUTPUT_VARIOGRAM"
    ]
    feet = point_layer(meuse()[["x", "y"]] / 0.3048, "EPSG:2222", zinc=meuse()["zinc"])
    outcome = run("kriging", INPUT=feet, FIELD="zinc", VARIOGRAM=fitted)
    assert "unit: ft" in outcome.log
    assert outcome["CV_RMSE"] == pytest.approx(run("kriging", INPUT=MEUSE, FIELD="zinc", VARIOGRAM=fitted)["CV_RMSE"])


@pytest.mark.parametrize("ending", ["gpkg", "shp"])
def test_a_layer_saved_with_no_crs_stays_planar(tmp_path, ending):
    saved = run("anisotropy", INPUT=MEUSE, FIELD="zinc", MODEL=2, OUTPUT=tmp_path / f"corrected.{ending}")["OUTPUT"]
    assert "no CRS" in run("kriging", **ZINC | {"INPUT": saved}).log


@pytest.mark.parametrize("transform", [1, 2])
def test_zeros_under_a_logarithm_are_counted_with_a_way_out(transform):
    layer = point_layer(meuse()[["x", "y"]], z=np.r_[0, -1, meuse()["zinc"][2:]])
    with pytest.raises(QgsProcessingException, match=r"2 of 'z' are zero or negative.*normal-score"):
        run("kriging", INPUT=layer, FIELD="z", TRANSFORM=transform)


def test_a_collinear_covariate_is_named_and_changes_nothing():
    table = meuse()
    layer = point_layer(table[["x", "y"]], zinc=table["zinc"], dist=table["dist"], twice=2 * table["dist"] + 1)
    one, two = (
        run("kriging", **ZINC | {"INPUT": layer, "FOLDS": 1}, COVARIATES=names)
        for names in (["dist"], ["dist", "twice"])
    )
    assert "'twice' is constant or collinear" in two.log
    assert two["CV_RMSE"] == pytest.approx(one["CV_RMSE"])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"CELL_SIZE": 0.01, "OUTPUT": TEMPORARY}, "limit of 100 million cells. Try 5"),
        ({"CELL_SIZE": 1e5, "OUTPUT": TEMPORARY}, "larger than the whole map"),
        ({"OUTPUT_POINTS": TEMPORARY}, "no points to predict"),
        ({"MEAN": 400, "TREND": 1}, "cannot be combined"),
        ({"MEAN": 400, "TRANSFORM": 1}, "mean is that of the logarithm"),
        ({"MEAN": 400, "MODEL": 6}, "needs a variogram with a sill"),
        ({"TRANSFORM": 4}, "needs a threshold"),
        ({"TRANSFORM": 4, "THRESHOLD": 5000}, "one side of the threshold"),
        ({"MODEL": 5, "SHAPE": 2.5}, "at most 2"),
        ({"RATIO": 0}, "above 0"),
        ({"NEIGHBOURS": 2, "TREND": 1}, "3 terms"),
        ({"FIELD": "nickel"}, "no field named 'nickel'"),
        ({"EXTENT": "0,10,0,10", "MASK": MEUSE_AREA, "OUTPUT": TEMPORARY}, "do not overlap"),
    ],
)
def test_impossible_requests_name_their_cause(settings, cause):
    with pytest.raises(QgsProcessingException, match=cause):
        run("kriging", **ZINC | settings)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[:500], "damaged"),
        (lambda text: text.replace('"values": [1022.0, ', '"values": ['), "damaged"),
        (lambda text: text.replace('"kept": [0]', '"kept": [5]'), "damaged"),
        (lambda text: text.replace('"version": ', '"version": 9'), "newer Sillmap"),
        (lambda text: text.replace('"kind": "kriging"', '"kind": "os"'), "does not know"),
        (lambda text: text.replace("sillmap-model", "sillmap-variogram"), "Its kind is 'sillmap-variogram'"),
        (lambda text: json.dumps([1, 2]), "not a Sillmap file"),
        (lambda text: "\x89PNG", "not a Sillmap file"),
    ],
)
def test_a_bad_model_file_says_how_it_is_bad(tmp_path, change, cause):
    (tmp_path / "bad.json").write_text(change(run("kriging", **ZINC, OUTPUT_MODEL=TEMPORARY).text("OUTPUT_MODEL")))
    with pytest.raises(QgsProcessingException, match=cause):
        run("predict", MODEL_FILE=tmp_path / "bad.json")


def earlier_outputs(folder):
    outputs = {
        "OUTPUT": folder / "map.tif",
        "OUTPUT_PARAMETERS": folder / "table.gpkg",
        "OUTPUT_REPORT": folder / "report.html",
    }
    for path in outputs.values():
        path.write_text("earlier")
    return outputs


def test_cancelling_midway_changes_no_file(tmp_path):
    class Impatient(Log):
        def isCanceled(self):
            return self.progress() > 55

    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("kriging", Impatient(), **ZINC, **earlier_outputs(tmp_path))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"] * 3


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("output", ["OUTPUT", "OUTPUT_PARAMETERS", "OUTPUT_REPORT"])
def test_a_full_disk_fails_the_run_and_changes_no_file(tmp_path, output):
    wanted = {output: earlier_outputs(tmp_path)[output]}
    run("kriging", **ZINC, CELL_SIZE=500, OUTPUT_REPORT=TEMPORARY)  # so that no cache is written under the limit
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, limits[1]))
    try:
        with pytest.raises(QgsProcessingException):
            run("kriging", **ZINC, **wanted)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"] * 3


def test_an_input_is_never_written(tmp_path):
    path = run("kriging", **ZINC, TARGETS=MEUSE, OUTPUT_POINTS=tmp_path / "points.gpkg")["OUTPUT_POINTS"]
    with pytest.raises(QgsProcessingException, match="also an input"):
        run("kriging", **ZINC | {"INPUT": QgsVectorLayer(path)}, OUTPUT_PARAMETERS=path)
    with pytest.raises(QgsProcessingException, match="Two outputs"):
        run("kriging", **ZINC, OUTPUT=tmp_path / "same.tif", OUTPUT_SD=tmp_path / "same.tif")
    assert [item.name for item in tmp_path.iterdir() if item.name.startswith(".")] == []


def test_a_stray_point_and_a_no_data_code_are_pointed_out():
    layer = point_layer([*meuse()[["x", "y"]].to_numpy(), (0, 0)], zinc=[-9999, *meuse()["zinc"]])
    log = run("kriging", **ZINC | {"INPUT": layer}).log
    assert "far from all the others: 1" in log and "holds -9999" in log
