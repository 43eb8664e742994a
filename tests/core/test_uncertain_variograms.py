"""The uncertainty of a fitted variogram and transform, and cross-validation that has not seen its folds."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from sillmap.core import (
    Kriging,
    Predictors,
    Progress,
    Samples,
    Structure,
    Targets,
    Variogram,
    VariogramSettings,
    fit_variogram,
    samples_from_table,
)
from sillmap.core.data.distributions.gaussian import Gaussian
from sillmap.core.data.transforms.normal_score import NormalScore
from sillmap.core.engines.covariance.search import Held
from sillmap.core.reports.variograms import variogram_section
from sillmap.tests.support.data import gaussian_field, meuse

PLACES = Targets(np.random.default_rng(99).uniform(0, 100, (30, 2)))


def field(seed, count, repeats=0):
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 100, (count, 2))
    points = np.vstack([points, points[:repeats]])
    return Samples(points, gaussian_field(generator, points, 15, 0.15))


def skewed(*design):
    samples = field(*design)
    return replace(samples, values=np.exp(samples.values))


@pytest.mark.parametrize("method", ["auto", "reml"])
def test_predictions_equal_the_posterior_on_a_fine_grid(method):
    samples = field(0, 30)
    points, values = samples.coordinates, samples.values
    typical, rows = 0.3 * np.hypot(*np.ptp(points, axis=0)) / -np.log(0.05), []
    for reach in typical * np.exp(np.linspace(-4, 3.4, 30)):
        for share in 1 / (1 + np.exp(np.linspace(-7, 12, 30))):
            inverse = np.linalg.inv((1 - share) * np.exp(-cdist(points, points) / reach) + share * np.eye(30))
            cross, total = (1 - share) * np.exp(-cdist(points, PLACES.coordinates) / reach), inverse.sum()
            residuals, weights = values - inverse.sum(axis=0) @ values / total, inverse @ cross
            squares = residuals @ inverse @ residuals
            prior = stats.norm.pdf(np.log(reach / typical), 0, 1.1) * share**0.6 * (1 - share)
            variance = (1 - np.sum(weights * cross, axis=0) + (1 - weights.sum(axis=0)) ** 2 / total) * squares / 27
            weight = prior * np.sqrt(np.linalg.det(inverse) / total) * squares**-14.5
            rows.append((np.full(30, weight), values[0] - residuals[0] + residuals @ weights, variance))
    weights, means, variances = np.array(rows).transpose(1, 0, 2)
    model = Kriging(VariogramSettings("exponential", method)).fit(samples)
    found, plain = model.predict(PLACES), Kriging(model.variogram).fit(samples).predict(PLACES)
    centre = np.average(means, 0, weights) if method == "auto" else plain.mean()
    np.testing.assert_allclose(found.mean(), centre, atol=0.02 if method == "auto" else 1e-9)
    np.testing.assert_allclose(found.sd() ** 2, np.average(variances + (means - centre) ** 2, 0, weights), rtol=0.05)
    assert np.mean(found.sd() / plain.sd()) > 1.03


@pytest.mark.parametrize(("transform", "count"), [("none", 30), ("log", 5), ("boxcox", 5), ("normal_score", 30)])
def test_the_closed_form_equals_fitting_anew_without_each_fold(transform, count):
    samples = skewed(1, 30, 6)
    model = Kriging(predictors=Predictors(trend=int(transform == "log")), transform=transform)
    fitted = model.fit(samples)
    folds = fitted.fold_units() % count
    found = np.array(fitted.hold_out(folds, Progress()).interval(0.8))
    for fold in range(5):
        training, targets = samples.take(folds != fold), samples.take(folds == fold).as_targets()
        for anew in (model.fit(training), fitted.refit(training, Progress())):
            expected = np.array(anew.predict(targets).interval(0.8))
            assert np.abs((found[:, folds == fold] - expected) / np.ptp(expected, axis=0)).max() < 0.08


@pytest.mark.parametrize(
    ("model", "tolerance"),
    [(Kriging(), 0.04), (Kriging(Variogram(0.2, (Structure("exponential", 1, 15),)), transform="normal_score"), 1e-9)],
)
def test_a_held_out_value_does_not_reach_its_own_prediction(model, tolerance):
    samples = skewed(2, 30)
    row = int(samples.values.argmin())
    changed = replace(samples, values=np.where(np.arange(30) == row, 1.5 * samples.values.max(), samples.values))
    fits = [model.fit(item) for item in (samples, changed)]
    first, second = (fit.hold_out(fit.fold_units(), Progress()).quantile(0.99)[row] for fit in fits)
    assert second == pytest.approx(first, rel=tolerance)


def test_small_surveys_cover_new_places_and_say_so():
    true, reported = [], []
    for seed in range(30):
        samples = skewed(seed, 180)
        model = Kriging(VariogramSettings("exponential"), transform="normal_score").fit(samples.take(slice(20)))
        for found, values, covered in (
            (model.predict(samples.take(slice(20, None)).as_targets()), samples.values[20:], true),
            (model.hold_out(model.fold_units(), Progress()), samples.values[:20], reported),
        ):
            covered.append(np.mean(np.abs(found.exceedance(values) - 0.5) < 0.475))
    assert 0.935 < np.mean(true) < 0.97
    assert np.mean(reported) == pytest.approx(np.mean(true), abs=0.015)


def test_a_fitted_transform_widens_predictions_most_in_its_tails():
    samples = skewed(3, 30)
    model = Kriging(transform="normal_score").fit(samples)
    found = model.predict_scores(PLACES)
    plain = Kriging(
        transform=type("Known", (NormalScore,), {"flexibility": 0})(
            **{name: getattr(model.data.transform, name) for name in ("scores", "values")}
        )
    ).fit(samples)
    ratios = found.deviation / plain.predict_scores(PLACES).deviation
    assert 1.005 < ratios[np.abs(found.centre).argmin()] < ratios[np.abs(found.centre).argmax()] < 1.15


def test_many_locations_widen_by_the_count_of_parameters():
    samples = field(4, 320)
    model = Kriging(VariogramSettings("exponential", "reml")).fit(samples)
    found, plain = model.predict(PLACES), Kriging(model.variogram).fit(samples).predict(PLACES)
    np.testing.assert_allclose([found.mean(), found.sd() ** 2], [plain.mean(), plain.sd() ** 2 * (1 + 6 / 319)])


def test_plausible_models_spread_as_the_predictions_say():
    model = Kriging().fit(field(5, 30))
    found = [variant.predict(PLACES) for variant in model.plausible(200, np.random.default_rng(0), Progress())]
    variance = np.mean([item.sd() ** 2 for item in found], axis=0) + np.var([item.mean() for item in found], axis=0)
    np.testing.assert_allclose(variance, model.predict(PLACES).sd() ** 2, rtol=0.1)


def test_a_tiny_cell_has_the_mean_of_its_centre_and_no_nugget():
    model = Kriging(block=True).fit(field(6, 30))
    cells = model.predict(replace(PLACES, cell_sides=np.tile(np.eye(2) * 1e-6, (30, 1, 1))))
    points, nugget = model.predict(PLACES), sum(share * member.variogram.nugget for share, member in model.members)
    np.testing.assert_allclose(cells.mean(), points.mean(), atol=1e-6)
    np.testing.assert_allclose(cells.sd() ** 2 + nugget * model.widening, points.sd() ** 2, rtol=1e-5)


def test_one_wild_value_does_not_swamp_the_means():
    values, high = np.random.default_rng(7).lognormal(0, 0.5, 1000), Gaussian(np.array([2.0]), np.array([0.8]))
    plain, wild = (NormalScore.fit(item).restore(high).mean()[0] for item in (values, np.r_[values, 200.0]))
    assert plain == pytest.approx(
        np.exp(np.log(values).mean() + 2 * np.log(values).std() + (0.8 * np.log(values).std()) ** 2 / 2), rel=0.1
    )
    assert wild < 1.4 * plain  # six times, by rank alone


@pytest.mark.parametrize(
    ("values", "settings", "name"),
    [
        (lambda x, y: x + 0.1 * np.sin(7 * y), VariogramSettings("exponential", "reml"), "range"),
        (lambda x, y: x + 0.1 * np.sin(7 * y), VariogramSettings("gaussian", "wls"), "partial_sill"),
        (lambda x, y: np.sin(x / 20) + np.cos(y / 20), VariogramSettings("exponential", "ml"), "nugget"),
        (lambda x, y: np.sin(x / 20) + np.cos(y / 20), VariogramSettings("matern", "reml", Held(nugget=1e-3)), "shape"),
        (lambda x, y: np.sin(x / 9), VariogramSettings("exponential", "reml", anisotropy=True), "ratio"),
    ],
)
def test_a_parameter_on_a_bound_is_reported(values, settings, name):
    points, progress = field(8, 60).coordinates, Progress()
    assert name in fit_variogram(Samples(points, values(*points.T)), settings, progress=progress).candidates[0].ends
    assert progress.has_noted("bound")


def test_a_fit_inside_its_bounds_reports_none():
    progress = Progress()
    fit_variogram(field(9, 150, 20), VariogramSettings("exponential", "reml"), progress=progress)
    assert not progress.has_noted("bound")


@pytest.mark.parametrize(("method", "reason"), [("auto", "multiplied by"), ("reml", "the dashed curve"), ("wls", None)])
def test_the_report_explains_a_line_that_is_off_its_dots(method, reason):
    samples = samples_from_table(meuse(), "x", "y", "zinc")
    fit = fit_variogram(samples, VariogramSettings("spherical" if method == "wls" else "auto", method), transform="log")
    text = " ".join(block for block in variogram_section(fit, Progress()).blocks if isinstance(block, str))
    assert reason in text if reason else "the dots" not in text
