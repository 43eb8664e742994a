import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from sillmap.core.data.samples.cleaning import samples_from_table
from sillmap.core.data.samples.predictors import Predictors
from sillmap.core.data.samples.sites import Targets
from sillmap.core.models.regression import Regression
from sillmap.tests.support.data import meuse, reference

R = reference("regression")
TERMS = Predictors(("a", "soil"))
TARGETS = Targets(
    np.column_stack([R["targets"]["x"], R["targets"]["y"]]).astype(float),
    {name: np.array(column) for name, column in R["targets"].items()},
)


def samples(field):
    return samples_from_table(R["samples"], "x", "y", field, covariates=["a", "b", "soil"], labels=["district"])


def column(fit, name, count):
    return np.array([getattr(row, name) for row in fit.parameters(0.9)[:count]])


def named(fit):
    return {row.name: row.estimate for row in fit.parameters()}


@pytest.mark.parametrize("name", R["glm"])
def test_every_family_and_link_equals_glm(name):
    case = R["glm"][name]
    fit = Regression(TERMS, case["family"], case["link"]).fit(samples(case["field"]))
    assert fit.converged
    np.testing.assert_allclose(column(fit, "estimate", 4), case["estimate"], rtol=1e-6)
    np.testing.assert_allclose(column(fit, "sd", 4), case["sd"], rtol=1e-6)
    assert fit.criterion().aic == pytest.approx(case["aic"], abs=1e-6)
    np.testing.assert_allclose(fit.predict(TARGETS).mean(), case["mean"], rtol=1e-6)
    np.testing.assert_allclose(np.sqrt(fit.main.linear(TARGETS, np.full(12, -1))[1]), case["se"], rtol=1e-6)


def test_a_linear_models_intervals_equal_lm():
    fit = Regression(Predictors(("a", "soil"), 1)).fit(samples("normal"))
    distribution = fit.predict(TARGETS)
    np.testing.assert_allclose(np.column_stack([distribution.mean(), *distribution.interval(0.9)]), R["lm"]["interval"])
    bounds = np.column_stack([column(fit, "lower", 6), column(fit, "upper", 6)])
    np.testing.assert_allclose(bounds[[0, 3, 4, 5, 1, 2]], R["lm"]["bounds"], rtol=1e-6)


@pytest.mark.parametrize("family", R["glmm"])
def test_mixed_models_agree_with_lme4_and_glmmtmb(family):
    case = R["glmm"][family]
    fit = Regression(TERMS, family, group="district").fit(samples(family))
    np.testing.assert_allclose(column(fit, "estimate", 4), case["estimate"], rtol=1e-3)
    np.testing.assert_allclose(column(fit, "sd", 4), case["sd"], rtol=1e-4 if family == "normal" else 0.06)
    assert named(fit)["group_variance"] == pytest.approx(case["variance"], rel=1e-3)
    np.testing.assert_allclose(fit.residuals.fitted, case["fitted"], rtol=1e-3)
    assert fit.aic == pytest.approx(case["aic"], abs=0.3)  # theirs is at the ML estimates


@pytest.mark.parametrize("name", R["gam"])
def test_additive_models_equal_mgcv(name):
    case = R["gam"][name]
    data = samples(case["family"])
    coordinates = "additive" if case["shape"] == "additive" else "surface"
    group = "district" if case["shape"] == "mixed" else None
    fit = Regression(TERMS, case["family"], case["link"], ("b",), coordinates, group).fit(data)
    assert fit.converged
    assert np.abs(fit.residuals.fitted - case["fitted"]).max() < 0.002 * data.values.std()
    freedoms = fit.main.smooth_freedoms()
    np.testing.assert_allclose(freedoms, case["edf"][: len(freedoms)], atol=0.02)
    centre, variance, _ = fit.main.linear(TARGETS, fit.main.design.groups(TARGETS))
    assert np.abs((centre - case["linear"]) / case["se"]).max() < 0.01
    np.testing.assert_allclose(np.sqrt(variance), case["se"], rtol=0.01)


def test_the_parts_for_zeros_and_amounts_are_two_glms():
    found = named(Regression(Predictors(("a",)), "gamma").fit(samples("zeros")))
    np.testing.assert_allclose([found["intercept"], found["a"]], R["hurdle"]["amount"], rtol=1e-6)
    # The binary part has a weak prior.
    np.testing.assert_allclose([found["nonzero:intercept"], found["nonzero:a"]], R["hurdle"]["presence"], rtol=0.01)


def test_a_spatial_field_agrees_with_gls():
    table = meuse().assign(zinc=lambda table: np.log(table["zinc"]))
    data = samples_from_table(table, "x", "y", "zinc", covariates=["dist"])
    fit, case = Regression(Predictors(("dist",)), spatial_field=True).fit(data), R["field"]
    assert np.abs((column(fit, "estimate", 2) - case["estimate"]) / case["sd"]).max() < 0.3
    assert column(fit, "sd", 2)[1] == pytest.approx(case["sd"][1], rel=0.15)
    # The AIC is taken at the posterior's typical sill, range and nugget, so it lies above that at their ML values.
    sill, reach, nugget = fit.main.posterior.typical()
    covariance = sill * np.exp(-cdist(data.coordinates, data.coordinates) / reach) + nugget * np.eye(len(data))
    mean = named(fit)["intercept"] + named(fit)["dist"] * data.columns["dist"]
    assert fit.aic == pytest.approx(10 - 2 * stats.multivariate_normal.logpdf(data.values, mean, covariance), abs=1)
    assert fit.aic > case["aic"]
