import numpy as np
import pytest
from qgis.core import QgsProcessingException

from sillmap.tests.support.data import reference
from sillmap.tests.support.layers import TEMPORARY, Log, point_layer, raster_file, run
from sillmap.tests.support.proportions import COVER, COVER_CHECK, patchy_cover

SAMPLES = patchy_cover()
UTM = "EPSG:32630"
RASTERS = {
    "OUTPUT": "pred",
    "OUTPUT_SD": "sd",
    "OUTPUT_LOWER": "lower",
    "OUTPUT_UPPER": "upper",
    "OUTPUT_EXCEEDANCE": "p_exceed",
    "OUTPUT_P_ZERO": "p_zero",
    "OUTPUT_P_ONE": "p_one",
}


def fit(points=SAMPLES.coordinates, values=SAMPLES.values, crs=UTM, columns=SAMPLES.columns, **parameters):
    layer = point_layer(points, crs, cover=values, **columns)
    return run("betanngp", **{"INPUT": layer, "FIELD": "cover", "FOLDS": 0, **parameters})


def test_the_published_model_on_the_bundled_sample():
    outcome = run(
        "betanngp",
        INPUT=COVER,
        FIELD="cover",
        COVARIATES=["x3"],
        BOUNDARY_COVARIATES=["x1"],
        ONE_COVARIATES=["x2"],
        SPATIAL=1,
        NEIGHBOURS=5,
        TARGETS=COVER_CHECK,
        OUTPUT_POINTS=TEMPORARY,
        OUTPUT_PARAMETERS=TEMPORARY,
    )
    stan = reference("proportions")["published"]
    estimates = outcome.table("OUTPUT_PARAMETERS").set_index("name")["estimate"]
    for name, expected in stan["parameters"].items():
        assert abs(estimates[name] - expected["mean"]) < 0.2 * expected["sd"]
    assert outcome["WAIC"] == pytest.approx(stan["waic"], abs=20)
    points = outcome.table("OUTPUT_POINTS")
    assert points["p_zero"].mean() == pytest.approx((points["cover"] == 0).mean(), abs=0.04)
    assert points["p_one"].mean() == pytest.approx((points["cover"] == 1).mean(), abs=0.04)
    assert outcome["CV_RMSE"] < 0.75 * points["cover"].std()


def test_maps_equal_points_and_the_saved_model(tmp_path):
    slope = raster_file(
        tmp_path / "slope.tif", np.append(np.nan, np.linspace(-1, 1, 79)).reshape(8, 10), 0, 800, 100, UTM
    )
    shared = {"THRESHOLD": 0.5, "COVARIATE_RASTERS": [slope], "FOLDS": 0}
    outputs = {name: tmp_path / f"{name}.tif" for name in RASTERS}
    area = {"EXTENT": f"0,1000,0,800 [{UTM}]", "CELL_SIZE": 100}
    fitted = fit(ONE_COVARIATES=["slope"], OUTPUT_MODEL=tmp_path / "model.json", **shared, **area, **outputs)
    _, x, y = fitted.raster("OUTPUT")
    targets = point_layer(np.column_stack([x.ravel(), y.ravel()]), UTM)
    points = run("predict", MODEL_FILE=fitted["OUTPUT_MODEL"], TARGETS=targets, OUTPUT_POINTS=TEMPORARY, **shared)
    for output, field in RASTERS.items():
        cells = fitted.raster(output)[0].ravel()
        assert np.isnan(cells[0])
        assert np.all((cells[1:] >= 0) & (cells[1:] <= 1))
        np.testing.assert_allclose(cells, points.table("OUTPUT_POINTS")[field].astype(float), atol=1e-6)


@pytest.mark.parametrize(("spatial", "fields"), [(0, ["alpha", "gamma", "mu"]), (1, ["mu"]), (2, [])])
def test_each_part_has_its_own_predictors_and_field(spatial, fields):
    outcome = fit(BOUNDARY_TREND=2, ONE_COVARIATES=["slope"], TREND=1, SPATIAL=spatial, OUTPUT_PARAMETERS=TEMPORARY)
    names = set(outcome.table("OUTPUT_PARAMETERS")["name"])
    assert {name for name in names if name.endswith(":range")} == {f"{part}:range" for part in fields}
    assert {"alpha:x*y", "gamma:slope", "mu:x", "phi"} <= names
    assert not {"alpha:slope", "gamma:x", "mu:x*y", "mu:slope"} & names


def test_chains_that_have_not_converged_are_said_in_log_and_report_and_again_later(tmp_path):
    name = "<b>año $x$"
    outcome = fit(
        columns={name: SAMPLES.columns["slope"]},
        COVARIATES=[name],
        INFERENCE=1,
        CHAINS=2,
        DRAWS=20,
        OUTPUT_REPORT=tmp_path / "informe del año.html",
        OUTPUT_MODEL=tmp_path / "model.json",
    )
    again = run("predict", MODEL_FILE=outcome["OUTPUT_MODEL"], FOLDS=0, OUTPUT_REPORT=tmp_path / "again.html")
    for result in (outcome, again):
        page = result.text("OUTPUT_REPORT")
        assert all(words in page for words in ("has not converged", "R-hat", "Odds ratio", "With no spatial field"))
        assert "&lt;b&gt;año" in page
        assert "<b>" not in page
        assert any("has not converged" in warning for warning in result.feedback.warnings)


def test_missing_values_and_numbers_as_text():
    cells = [repr(value).replace(".", ",") for value in SAMPLES.values.tolist()] + [None, "n/a", "0,5"]
    points = np.vstack([SAMPLES.coordinates, [[1, 1], [2, 2], [np.nan, np.nan]]])
    assert fit(points, cells, columns={})["WAIC"] == pytest.approx(fit()["WAIC"])


def test_longitude_and_latitude_across_180_give_metres():
    degrees = SAMPLES.coordinates / [55_800, 111_412] + [179.995, 60]
    degrees[:, 0] = (degrees[:, 0] + 180) % 360 - 180
    planar, globe = (
        outcome.table("OUTPUT_PARAMETERS").set_index("name")["estimate"]["mu:range"]
        for outcome in (fit(OUTPUT_PARAMETERS=TEMPORARY), fit(degrees, crs="EPSG:4326", OUTPUT_PARAMETERS=TEMPORARY))
    )
    assert globe == pytest.approx(planar, rel=0.03)


def test_percentages_are_pointed_out():
    with pytest.raises(QgsProcessingException, match="percentages"):
        fit(values=100 * SAMPLES.values)
    assert "divide it by 100" in fit(THRESHOLD=30, SPATIAL=2).log


@pytest.mark.parametrize("inference", [0, 1])
def test_cancelling_leaves_an_earlier_file_whole(inference, tmp_path):
    log, path = Log(), tmp_path / "model.json"
    path.write_text("earlier")
    log.progressChanged.connect(lambda percent: percent > 3 and log.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        fit(feedback=log, INFERENCE=inference, OUTPUT_MODEL=path)
    assert path.read_text() == "earlier"


def test_the_latent_field_is_mapped_with_its_direction_and_smoothness(tmp_path):
    outputs = {"OUTPUT_FIELD": TEMPORARY, "OUTPUT": TEMPORARY, "OUTPUT_PARAMETERS": TEMPORARY}
    outcome = fit(SPATIAL=1, ANISOTROPY=True, CORRELATION=1, CELL_SIZE=100, **outputs)
    field, mean = (outcome.raster(name)[0].ravel() for name in ("OUTPUT_FIELD", "OUTPUT"))
    assert field.min() < 0 < field.max()
    assert np.corrcoef(field, mean)[0, 1] > 0.99
    assert {"mu:angle", "mu:ratio", "mu:smoothness"} < set(outcome.table("OUTPUT_PARAMETERS")["name"])
    with pytest.raises(QgsProcessingException, match="does not predict"):
        fit(SPATIAL=1, OUTPUT_FIELD_ONE=tmp_path / "one.tif")


def test_non_detects_are_halved_and_that_is_said():
    cells = ["<0.3" if 0 < value < 0.3 else str(value) for value in SAMPLES.values]
    outcome = fit(values=cells, SPATIAL=2)
    assert "half the limit" in outcome.log
    halved = np.where((SAMPLES.values > 0) & (SAMPLES.values < 0.3), 0.15, SAMPLES.values)
    assert outcome["WAIC"] == pytest.approx(fit(values=halved, SPATIAL=2)["WAIC"])
