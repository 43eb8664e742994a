import numpy as np
import pytest
from scipy import stats

from sillmap.tests.support.data import MEUSE, meuse, reference
from sillmap.tests.support.layers import TEMPORARY, point_layer, run

GSTAT = reference("kriging")


def krige(**parameters):
    targets = GSTAT["targets"]
    layer = point_layer(np.column_stack([targets["x"], targets["y"]]), "EPSG:28992", dist=targets["dist"])
    outcome = run("kriging", INPUT=MEUSE, FIELD="zinc", TARGETS=layer, OUTPUT_POINTS=TEMPORARY, FOLDS=0, **parameters)
    return outcome.table("OUTPUT_POINTS")


@pytest.mark.parametrize("name", GSTAT["kriging"])
def test_predictions_and_variances_equal_gstat(name):
    case = GSTAT["kriging"][name]
    table = krige(**case["parameters"])
    np.testing.assert_allclose(table["pred"], case["mean"], rtol=1e-6)
    np.testing.assert_allclose(table["sd"] ** 2, case["variance"], rtol=1e-6, atol=1e-6)


def test_the_way_back_from_the_logarithm_is_log_normal():
    case = GSTAT["logarithm"]
    table = krige(**case["parameters"], THRESHOLD=500, LEVEL=0.9)[:-2]
    truth = stats.lognorm(np.sqrt(case["variance"][:-2]), scale=np.exp(case["mean"][:-2]))
    expected = [truth.mean(), truth.std(), truth.ppf(0.05), truth.ppf(0.95), truth.sf(500)]
    np.testing.assert_allclose(table[["pred", "sd", "lower", "upper", "p_exceed"]].T, expected, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("direction", [0, 1])
def test_indicator_kriging_is_gstat_kept_within_0_and_1(direction):
    case = GSTAT["indicator"]
    table = krige(**case["parameters"], THRESHOLD=500, DIRECTION=direction)
    np.testing.assert_allclose(table["p_exceed"], np.abs(direction - np.clip(case["mean"], 0, 1)), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "more"), [("ordinary", {}), ("drift", {"COVARIATES": ["dist"]}), ("local", {"NEIGHBOURS": 20})]
)
def test_leave_one_out_equals_gstat(name, more):
    outcome = run("kriging", INPUT=MEUSE, FIELD="zinc", **GSTAT["kriging"]["ordinary"]["parameters"], **more)
    errors = GSTAT["left_out"][name]["mean"] - meuse()["zinc"]
    inside = np.abs(errors) <= stats.norm.ppf(0.975) * np.sqrt(GSTAT["left_out"][name]["variance"])
    assert outcome["CV_RMSE"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-6)
    assert outcome["CV_COVERAGE"] == pytest.approx(inside.mean())


def test_defaults_predict_no_worse_than_gstats_fit():
    assert run("kriging", INPUT=MEUSE, FIELD="zinc")["CV_RMSE"] <= GSTAT["default_rmse"]


@pytest.mark.parametrize(
    ("name", "more"), [("default", {}), ("residual", {"COVARIATES": ["dist"], "CUTOFF": 1000, "LAGS": 10})]
)
def test_empirical_variograms_equal_gstat(name, more):
    outcome = run(
        "fitvariogram", INPUT=MEUSE, FIELD="zinc", TRANSFORM=1, MODEL=1, METHOD=1, OUTPUT_LAGS=TEMPORARY, **more
    )
    for column in ("distance", "gamma", "pairs"):
        np.testing.assert_allclose(outcome.table("OUTPUT_LAGS")[column], GSTAT["lags"][name][column], rtol=1e-9)


@pytest.mark.parametrize("method", GSTAT["least_squares"])
def test_least_squares_fits_equal_gstat(method):
    outcome = run("fitvariogram", INPUT=MEUSE, FIELD="zinc", TRANSFORM=1, MODEL=1, METHOD=int(method))
    expected = GSTAT["least_squares"][method]
    assert {name: outcome[name] for name in expected} == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("name", GSTAT["likelihood"])
def test_likelihood_fits_equal_nlme(name):
    case = GSTAT["likelihood"][name]
    settings = {"INPUT": MEUSE, "FIELD": "zinc", "TRANSFORM": 1, **case["parameters"]}
    outcome = run("fitvariogram", **settings)
    assert outcome["LOG_LIKELIHOOD"] == pytest.approx(case["log_likelihood"], abs=1e-5)
    assert {name: outcome[name] for name in case["results"]} == pytest.approx(case["results"], rel=1e-3)
    table = run("kriging", **settings, FOLDS=0, OUTPUT_PARAMETERS=TEMPORARY).table("OUTPUT_PARAMETERS")
    count = len(case["coefficients"])
    np.testing.assert_allclose(table["estimate"][:count], case["coefficients"], rtol=1e-3)
    # For ML fits, gls inflates the errors by n / (n − p).
    inflation = np.sqrt(155 / (155 - count)) if name.endswith("_ml") else 1
    np.testing.assert_allclose(table["sd"][:count] * inflation, case["errors"], rtol=1e-3)
