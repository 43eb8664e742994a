"""Regression by the censored likelihood, against R, exact fits and simulated truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

from sillmap.core.data.samples.predictors import Predictors
from sillmap.core.data.samples.sites import Samples, Targets
from sillmap.core.ground.errors import InputError
from sillmap.core.ground.progress import Progress
from sillmap.core.models.regression import Regression
from sillmap.core.models.regression.families import Family
from sillmap.core.models.regression.intervals import log_chance
from sillmap.core.models.storage import load_model, save_model
from sillmap.core.validation.scores import cross_validate
from sillmap.tests.support.data import gaussian_field, reference
from sillmap.tests.support.regressions import censor, simulate, summaries

R = reference("censored_regression")
A, TERMS = Predictors(("a",)), Predictors(("a", "soil"))
GAMM = Regression(A, "gamma", smooths=("a",), smooth_coordinates="surface", group="g")
FIELD = Regression(A, "gamma", spatial_field=True)


def from_r(case):
    table, bounds = R["samples"], np.array([case["lower"], case["upper"]], float).T
    values = np.where(np.isnan(bounds[:, 0]), bounds[:, 1] / 2, np.nanmean(bounds, axis=1))
    columns = {"a": np.array(table["a"]), "soil": np.array(table["soil"])}
    bounds = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds)
    return Samples(np.column_stack([table["x"], table["y"]]), values, columns, bounds=bounds)


def rows(fit):
    return {row.name: row for row in fit.parameters()}


@pytest.mark.parametrize("family", R["cases"])
def test_with_no_field_the_fit_is_survregs_or_rs_maximum(family):
    case, tolerance = R["cases"][family], 1e-6 if family == "normal" else 1e-4
    fit = Regression(TERMS, family).fit(from_r(case))
    found = fit.parameters()
    assert fit.converged
    np.testing.assert_allclose([row.estimate for row in found[:4]], case["estimate"], atol=tolerance)
    np.testing.assert_allclose([row.sd for row in found[:4]], case["sd"][:4], rtol=10 * tolerance)
    assert fit.aic == pytest.approx(case["aic"], abs=1e-6)
    if family != "poisson":
        assert found[4].estimate == pytest.approx(case["dispersion"], rel=tolerance)
        assert found[4].sd / found[4].estimate == pytest.approx(case["sd"][4], rel=10 * tolerance)
    if family == "normal":
        # The freedom of a chi-square that is as uncertain as the dispersion, less the share that the terms take.
        assert fit.main.estimates.residual_freedom == pytest.approx(2 / case["sd"][4] ** 2 * 146 / 150, rel=1e-4)
        variance = fit.main.linear(fit.samples.take(slice(10)), np.full(10, -1))[1]
        np.testing.assert_allclose(np.sqrt(variance), case["se"], rtol=1e-5)


def test_a_non_detect_may_be_a_zero_or_a_small_amount():
    case = R["zeros"]
    fit = Regression(A, "gamma").fit(from_r(case))
    found = [rows(fit)[name].estimate for name in ("intercept", "a", "dispersion", "nonzero:intercept", "nonzero:a")]
    found[2] = np.log(found[2])
    np.testing.assert_allclose((np.array(found) - case["estimate"]) / case["sd"], 0, atol=0.1)
    assert fit.aic == pytest.approx(case["deviance"] + 10, abs=0.1)


@pytest.mark.parametrize(
    "model",
    [GAMM, replace(GAMM, family="normal"), replace(GAMM, family="inverse_gaussian", link="inverse"), FIELD],
    ids=["gamma", "normal", "inverse", "field"],
)
def test_narrow_intervals_give_the_fit_to_exact_values(model):
    samples, targets = simulate(1, 100), simulate(2, 9).as_targets()
    widths = 1 + np.outer(np.arange(100) % 2, [-0.002, 0.002])
    fit, exact = model.fit(replace(samples, bounds=samples.values[:, None] * widths)), model.fit(samples)
    bent = exact.main.estimates.freedoms > 0.1
    np.testing.assert_allclose(fit.main.penalties[bent], exact.main.penalties[bent], rtol=0.01)
    assert fit.main.estimates.dispersion == pytest.approx(
        exact.main.estimates.dispersion, rel=0.01 if model is FIELD else 0.003
    )
    np.testing.assert_allclose(fit.predict(targets).mean(), exact.predict(targets).mean(), rtol=0.02)


@pytest.mark.parametrize(
    ("model", "truth", "replicates"),
    [
        (Regression(A, "gamma"), {"groups": 0, "wave": 0}, 30),
        (Regression(A, "inverse_gaussian"), {"groups": 0, "wave": 0, "zeros": True}, 12),
        (GAMM, {}, 8),
        (FIELD, {"groups": 0, "wave": 0, "field": 0.6}, 6),
    ],
    ids=["glm", "zeros", "gamm", "field"],
)
def test_predictions_from_half_censored_samples_are_calibrated(model, truth, replicates):
    forecasts, outcomes = [], []
    for seed in range(replicates):
        samples = simulate(seed, 450, model.family, **truth)
        new, fit = samples.take(slice(150, None)), model.fit(censor(samples.take(slice(150)), (0, 2.5, 4, 6)))
        assert fit.converged
        found = fit.predict(new.as_targets())
        forecasts.append([found.exceedance(limit).mean() for limit in (1, 2, 3, 7)])
        outcomes.append([np.mean(new.values > limit) for limit in (1, 2, 3, 7)])
    np.testing.assert_allclose(np.mean(forecasts, axis=0), np.mean(outcomes, axis=0), atol=0.035)


@pytest.mark.parametrize("model", [GAMM, FIELD], ids=["gamm", "field"])
def test_a_fit_ignores_stand_ins_order_and_units_and_can_be_saved(model, tmp_path):
    samples, targets = censor(simulate(3, 70, zeros=model is GAMM), (0, 2, 3)), simulate(4, 9).as_targets()
    fit = model.fit(samples)
    expected = summaries(fit, targets)
    values = np.where(samples.censored, 0.9 * samples.upper, samples.values)
    other = replace(samples, values=1e6 * values, bounds=1e6 * samples.bounds).take(np.arange(70)[::-1])
    np.testing.assert_allclose(summaries(model.fit(other), targets, 3e6) / 1e6, expected, rtol=0.005, atol=1e-3)
    save_model(fit, tmp_path / "model.json")
    np.testing.assert_allclose(summaries(load_model(tmp_path / "model.json"), targets), expected, rtol=1e-5)
    if model is FIELD:
        assert cross_validate(fit, 2).coverage > 0.85


def test_narrow_intervals_predict_as_a_linear_model_does_with_few_samples():
    samples, targets = simulate(1, 10), simulate(2, 9).as_targets()
    narrow = replace(samples, bounds=samples.values[:, None] + np.outer(np.arange(10) % 2, [-1e-3, 1e-3]))
    found, expected = (Regression(A).fit(one).main for one in (narrow, samples))
    assert found.estimates.dispersion == pytest.approx(expected.estimates.dispersion, rel=1e-3)
    np.testing.assert_allclose(found.predict(targets).sd(), expected.predict(targets).sd(), rtol=0.06)


def test_one_non_detect_among_zeros_hardly_moves_the_penalties():
    samples = simulate(2, 200, zeros=True, groups=0.6, wave=1)
    model, smallest = replace(GAMM, smooths=()), np.sort(samples.values[samples.values > 0])[1]
    found = model.fit(censor(samples, smallest * (samples.values > 0)))
    assert found.main.intervals.elsewhere.tolist() != [0]
    for ours, exact in zip(found.parts, model.fit(samples).parts):
        np.testing.assert_allclose(ours.estimates.freedoms, exact.estimates.freedoms, atol=1)


def test_a_shift_moves_the_limits_too():
    samples = censor(simulate(5, zeros=True), (0, 2))
    moved = replace(samples, values=samples.values + 3, bounds=samples.bounds + 3)
    found, expected = Regression(A, "gamma", shift=3).fit(samples), Regression(A, "gamma").fit(moved)
    assert rows(found)["a"] == pytest.approx(rows(expected)["a"])


@pytest.mark.parametrize("family", ["normal", "gamma"])
@pytest.mark.parametrize("has_field", [False, True])
def test_a_class_with_only_non_detects_is_mapped_as_clean(family, has_field):
    samples = simulate(6, 80, groups=0, wave=0)
    kinds = np.where(np.arange(80) < 20, "clean", "other")
    samples = replace(samples, values=samples.values * np.where(kinds == "clean", 0.01, 1), columns={"kind": kinds})
    progress = Progress()
    fit = Regression(Predictors(("kind",)), family, spatial_field=has_field).fit(censor(samples, (1,)), progress)
    assert any("only non-detects" in note.message for note in progress.notes)
    assert fit.converged
    assert fit.predict(Targets([[0.5, 0.5]], {"kind": ["clean"]})).exceedance(1)[0] < 0.1


def test_too_few_detections_are_refused():
    samples = simulate(1)
    with pytest.raises(InputError, match="3 detected values"):
        Regression().fit(censor(samples, (np.sort(samples.values)[-3],)))


def test_a_non_detect_of_presence_is_an_absence():
    samples = simulate(1)
    samples = replace(samples, values=1.0 * (samples.values > 3))
    found, expected = (Regression(A, "binomial").fit(one) for one in (censor(samples, (0.5,)), samples))
    assert found.aic == pytest.approx(expected.aic)


def test_quantile_residuals_of_intervals_are_normal_and_have_no_error():
    samples = censor(simulate(8, 1500, groups=0, wave=0), (2, 4))
    residuals = Regression(A, "gamma").fit(samples).residuals
    assert stats.kstest(residuals.jittered, "norm")[1] > 0.01
    assert np.array_equal(np.isnan(residuals.errors), samples.censored)


@pytest.mark.parametrize("name", ["normal", "gamma", "inverse_gaussian"])
@pytest.mark.parametrize(("lower", "upper"), [(-np.inf, 0.02), (0.1, 0.11), (9, 11), (900, 901), (900, np.inf)])
def test_chances_hold_their_digits_far_into_the_tails(name, lower, upper):
    dispersion = {"normal": 0.05, "gamma": 0.005, "inverse_gaussian": 0.01}[name]
    log_density = {
        "normal": stats.norm(10, dispersion**0.5).logpdf,
        "gamma": stats.gamma(1 / dispersion, scale=10 * dispersion).logpdf,
        "inverse_gaussian": lambda y: -((y / 10 - 1) ** 2 / y / dispersion + np.log(2 * np.pi * dispersion * y**3)) / 2,
    }[name]
    start, end = max(lower, -0.2 if name == "normal" else 0.01), min(upper, 960)
    peak = np.clip(10, start, end)
    near = np.clip(peak + np.outer([-1, 1], np.geomspace(1e-6, 1, 7)).ravel(), start, end)
    area = integrate.quad(lambda y: np.exp(log_density(y) - log_density(peak)), start, end, points=near)[0]
    found = log_chance(Family(name, "log"), np.array([lower]), np.array([upper]), np.array([10.0]), dispersion)
    assert found[0] == pytest.approx(log_density(peak) + np.log(area), abs=1e-4)


def gibbs(samples, targets, prior_variance, sweeps=3000):
    """Draws of new values under a dense field, by data augmentation, with Metropolis steps in the hyperparameters."""
    generator, count, hidden = np.random.default_rng(0), len(samples), samples.censored
    distances = cdist(*[np.vstack([samples.coordinates, targets])] * 2)
    middle = np.log([0.1 * np.hypot(*np.ptp(samples.coordinates, axis=0)), prior_variance / 5])

    def posterior(logs, values):
        sill, reach, noise = np.exp(logs)
        joint = 1e4 + sill * np.exp(-distances / reach) + noise * np.eye(len(distances))
        inverse, deviation = np.linalg.inv(joint[:count, :count]), np.sqrt(sill / prior_variance)
        prior = np.log(deviation) - deviation - np.sum(((logs[1:] - middle) / [1.2, 1.5]) ** 2) / 2
        return prior + (np.linalg.slogdet(inverse)[1] - values @ inverse @ values) / 2, joint, inverse

    logs, values, draws = np.log([1, 0.2, 0.1]), samples.values.copy(), []
    for _ in range(sweeps):
        trial = logs + generator.normal(0, 0.5, 3)
        here, there = posterior(logs, values), posterior(trial, values)
        if np.log(generator.random()) < there[0] - here[0]:
            logs, here = trial, there
        _, joint, inverse = here
        for row in np.flatnonzero(hidden):
            spread = inverse[row, row] ** -0.5
            mean = values[row] - inverse[row] @ values * spread**2
            values[row] = mean + spread * ndtri(generator.random() * ndtr((samples.upper[row] - mean) / spread))
        weights = joint[count:, :count] @ inverse
        draws.append([weights @ values, np.diag(joint[count:, count:] - weights @ joint[:count, count:])])
    means, variances = np.moveaxis(draws[sweeps // 10 :], 1, 0)
    return means, np.sqrt(variances)


def test_with_a_field_the_fit_agrees_with_a_gibbs_run():
    generator = np.random.default_rng(3)
    points, targets = generator.random((45, 2)), generator.random((25, 2))
    values = 5 + gaussian_field(generator, points, 0.3, nugget=0.1)
    samples = censor(Samples(points, values), np.quantile(values, [0.35, 0.65]))
    means, deviations = gibbs(samples, targets, rows(Regression().fit(samples))["dispersion"].estimate)
    found = Regression(spatial_field=True).fit(samples).predict(Targets(targets))
    deviation = np.sqrt(means.var(axis=0) + np.mean(deviations**2, axis=0))
    np.testing.assert_allclose((found.mean() - means.mean(axis=0)) / deviation, 0, atol=0.15)
    np.testing.assert_allclose(found.sd(), deviation, rtol=0.15)
    limit = np.median(values)
    np.testing.assert_allclose(found.exceedance(limit), ndtr((means - limit) / deviations).mean(axis=0), atol=0.04)
