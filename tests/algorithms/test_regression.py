import numpy as np
import pytest
from qgis.core import QgsProcessingException

from sillmap.core.data.samples.sites import Samples
from sillmap.core.models.regression import Regression
from sillmap.tests.support.data import MEUSE, MEUSE_AREA, reference
from sillmap.tests.support.layers import TEMPORARY, Log, point_layer, raster_file, run, vector_layer

R = reference("regression")
FAMILIES = ["normal", "gamma", "inverse_gaussian", "binomial", "poisson"]
LINKS = [None, "identity", "log", "inverse", "logit"]


def layer(table, **more):
    return point_layer(np.column_stack([table["x"], table["y"]]), "EPSG:32630", **{**table, **more})


@pytest.mark.parametrize(
    "name", ["normal identity", "gamma inverse", "inverse_gaussian log", "binomial logit", "poisson log"]
)
def test_options_select_the_glm(name):
    case = R["glm"][name]
    outcome = run(
        "regression",
        INPUT=layer(R["samples"]),
        FIELD=case["field"],
        COVARIATES=["a", "soil"],
        FAMILY=FAMILIES.index(case["family"]),
        LINK=LINKS.index(case["link"]),
        TARGETS=layer(R["targets"]),
        OUTPUT_POINTS=TEMPORARY,
        OUTPUT_PARAMETERS=TEMPORARY,
    )
    np.testing.assert_allclose(outcome.table("OUTPUT_PARAMETERS")["estimate"][:4], case["estimate"], rtol=1e-6)
    np.testing.assert_allclose(outcome.table("OUTPUT_POINTS")["pred"], case["mean"], rtol=1e-6)
    assert outcome["AIC"] == pytest.approx(case["aic"])
    assert ("times as much as the Poisson" in outcome.log) == (case["family"] == "poisson")


def test_residuals_follow_the_layer_and_the_report_has_every_part():
    samples = {name: [*column, column[0]] for name, column in R["samples"].items()}
    samples["gamma"][-1] = None
    outcome = run(
        "regression",
        INPUT=layer(samples, fitted=[0] * 201, **{"<i>$": samples["b"]}),
        FIELD="gamma",
        FAMILY=1,
        COVARIATES=["a", "soil"],
        SMOOTH=["<i>$"],
        SMOOTH_COORDINATES=2,
        GROUP_FIELD="district",
        OUTPUT_RESIDUALS=TEMPORARY,
        OUTPUT_REPORT=TEMPORARY,
    )
    table, report = outcome.table("OUTPUT_RESIDUALS"), outcome.text("OUTPUT_REPORT")
    np.testing.assert_allclose(table["fitted_2"][:200], R["gam"]["gamma log mixed"]["fitted"], rtol=1e-3)
    np.testing.assert_allclose(table["residual"], table["gamma"] - table["fitted_2"])
    assert np.isnan(table["q_residual"][200])
    assert all(words in report for words in ("GAMM", "AIC", "Moran", "Each smooth", "each group", "quantile residuals"))
    assert "<i>" not in report


def test_maps_take_groups_from_polygons_and_smooths_from_rasters(tmp_path):
    ramp = np.tile(np.linspace(12, 28, 10), (6, 1))
    ramp[0, 0] = np.nan
    shapes = [f"POLYGON(({x} 0,{x + 400} 0,{x + 400} 600,{x} 600,{x} 0))" for x in (0, 400)]
    shared = {
        "COVARIATE_RASTERS": [raster_file(tmp_path / "a.tif", ramp, 0, 600, 100, "EPSG:32630")],
        "GROUP_LAYER": vector_layer("Polygon", shapes, "EPSG:32630", district=["01", "02"]),
        "EXTENT": "0,1000,0,600",
        "CELL_SIZE": 100,
        "THRESHOLD": 8,
        "FOLDS": 0,
        **dict.fromkeys(["OUTPUT", "OUTPUT_EXCEEDANCE", "OUTPUT_P_ZERO"], TEMPORARY),
    }
    targets = {"x": [150, 450, 950], "y": [350] * 3, "a": ramp[2, [1, 4, 9]], "district": ["01", "02", None]}
    outcome = run(
        "regression",
        INPUT=layer(R["samples"]),
        FIELD="zeros",
        FAMILY=1,
        SMOOTH=["a"],
        GROUP_FIELD="district",
        TARGETS=layer(targets),
        OUTPUT_POINTS=TEMPORARY,
        OUTPUT_MODEL=tmp_path / "modelo número 1.json",
        OUTPUT_REPORT=TEMPORARY,
        **shared,
    )
    points, again = outcome.table("OUTPUT_POINTS"), run("predict", MODEL_FILE=outcome["OUTPUT_MODEL"], **shared)
    for output, name in {"OUTPUT": "pred", "OUTPUT_EXCEEDANCE": "p_exceed", "OUTPUT_P_ZERO": "p_zero"}.items():
        cells = outcome.raster(output)[0]
        assert np.isnan(cells).sum() == 1
        np.testing.assert_allclose(cells[2, [1, 4, 9]], points[name], rtol=1e-6)
        np.testing.assert_allclose(again.raster(output)[0], cells, rtol=1e-6)
    assert "chance of being above zero" in outcome.text("OUTPUT_REPORT")


def test_the_field_removes_the_clustering_that_is_warned_of():
    plain, spatial = (
        run("regression", INPUT=MEUSE, FIELD="zinc", FAMILY=1, SPATIAL_FIELD=field, OUTPUT_PARAMETERS=TEMPORARY)
        for field in (False, True)
    )
    assert "clustered in space" in plain.log
    assert not spatial.feedback.warnings
    assert plain["RESIDUAL_MORAN_I"] > 0.3 > 0 > spatial["RESIDUAL_MORAN_I"]
    assert spatial["CV_CRPS"] < 0.7 * plain["CV_CRPS"]
    assert spatial.table("OUTPUT_PARAMETERS")["name"].tolist() == ["intercept", "partial_sill", "range", "dispersion"]


def test_a_surface_mapped_far_from_the_samples_is_tamed_and_warned_of():
    asked = {"INPUT": MEUSE, "FIELD": "zinc", "FAMILY": 1, "SMOOTH_COORDINATES": 2, "CELL_SIZE": 80, "FOLDS": 0}
    whole = run("regression", OUTPUT=TEMPORARY, **asked)
    assert "of the map is farther than" in whole.log
    assert whole.raster("OUTPUT")[0].max() < 1.5 * 1839  # the largest sample
    assert not run("regression", MASK=MEUSE_AREA, OUTPUT=TEMPORARY, **asked).feedback.warnings


def test_a_shift_leaves_the_threshold_on_the_datas_scale():
    def exceedance(values, **parameters):
        samples = layer(R["samples"], z=values)
        asked = {"TARGETS": layer(R["targets"]), "OUTPUT_POINTS": TEMPORARY, "FOLDS": 0, **parameters}
        return run("regression", INPUT=samples, FIELD="z", FAMILY=1, **asked).table("OUTPUT_POINTS")["p_exceed"]

    values = np.array(R["samples"]["zeros"], float)
    np.testing.assert_allclose(exceedance(values, SHIFT=3, THRESHOLD=5), exceedance(values + 3, THRESHOLD=8))


def test_cancelling_a_fit_writes_nothing(tmp_path):
    feedback = Log()
    feedback.progressChanged.connect(feedback.cancel)
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("regression", feedback, INPUT=MEUSE, FIELD="zinc", SMOOTH_COORDINATES=2, OUTPUT=tmp_path / "map.tif")
    assert not list(tmp_path.iterdir())


def test_non_detects_are_intervals_unless_halved():
    table = reference("censored_regression")
    case = table["cases"]["gamma"]
    cells = [f"<{high}" if low is None else str(low or 1) for low, high in zip(case["lower"], case["upper"])]
    limits = np.array([float(cell.lstrip("<")) for cell in cells])
    hidden = np.array([cell.startswith("<") for cell in cells])

    def fit(values, **more):
        outputs = {"OUTPUT_PARAMETERS": TEMPORARY, "OUTPUT_RESIDUALS": TEMPORARY}
        return run("regression", INPUT=layer(table["samples"], z=values), FIELD="z", FAMILY=1, **outputs, **more)

    kept, halved = fit(cells, OUTPUT_REPORT=TEMPORARY), fit(cells, NONDETECTS=1)
    assert kept.log.count("taken as intervals") == 1
    assert kept.table("OUTPUT_RESIDUALS")["residual"].isna().tolist() == hidden.tolist()
    assert halved["AIC"] == pytest.approx(fit(np.where(hidden, limits / 2, limits))["AIC"])
    bounds = np.column_stack([np.where(hidden, -np.inf, limits), limits])
    samples = Samples(np.column_stack([table["samples"]["x"], table["samples"]["y"]]), limits, bounds=bounds)
    assert kept["AIC"] == pytest.approx(Regression(family="gamma").fit(samples).aic)


def test_the_soil_studys_five_models_are_compared_by_aic(tmp_path):
    gamma, grouped, smooth = {"FAMILY": 1}, {"GROUP_FIELD": "ffreq"}, {"SMOOTH_COORDINATES": 1}
    settings = [{}, gamma, gamma | grouped, gamma | smooth, gamma | grouped | smooth]
    paths = [str(tmp_path / f"{index}.json") for index in range(5)]
    aics = [
        run("regression", INPUT=MEUSE, FIELD="zinc", FOLDS=0, OUTPUT_MODEL=path, **own)["AIC"]
        for path, own in zip(paths, settings)
    ]
    table = run("comparemodels", MODEL_FILES=paths, FOLDS=2, OUTPUT=TEMPORARY).table("OUTPUT")
    np.testing.assert_allclose(table.sort_values("model")["aic"], aics)
