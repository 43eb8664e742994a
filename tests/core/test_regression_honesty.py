"""What a regression says of itself is true: its residuals' test, its folds, its bounds and its means."""

from dataclasses import replace

import numpy as np
import pytest

from sillmap.core.data.samples.cleaning import samples_from_table
from sillmap.core.data.samples.predictors import Predictors
from sillmap.core.data.samples.sites import Samples, Targets
from sillmap.core.engines.weights.moran import moran_at
from sillmap.core.ground.progress import Progress
from sillmap.core.models.regression import Regression
from sillmap.core.models.storage import load_model, save_model
from sillmap.core.reports.models import model_sections
from sillmap.core.validation.scores import cross_validate
from sillmap.tests.support.data import gaussian_field, meuse
from sillmap.tests.support.regressions import censor, simulate, summaries

A = Predictors(("a",))


def test_the_residuals_moran_test_has_its_level_and_more_power_than_that_for_data():
    generator, model = np.random.default_rng(0), Regression(Predictors(trend=2))
    points, scores, found = generator.random((72, 2)), [], []
    for _ in range(150):
        noise = generator.normal(size=72)
        scores.append(model.fit(Samples(points, noise)).residual_moran.z_score)
        fit = model.fit(Samples(points, noise + gaussian_field(generator, points, 0.15)))
        found.append(
            [test.p_value("greater") < 0.05 for test in (fit.residual_moran, moran_at(fit.residuals.scores, points))]
        )
    assert (np.mean(scores), np.std(scores)) == pytest.approx((0, 1), abs=0.2)
    ours, raw = np.mean(found, axis=0)
    assert ours > 2 * raw


def test_the_residuals_moran_test_allows_for_a_smooth():
    model = Regression(A, "gamma", smooth_coordinates="surface")
    scores = [model.fit(simulate(seed, 100, groups=0, wave=1.5)).residual_moran.z_score for seed in range(20)]
    assert abs(np.mean(scores)) < 3 / np.sqrt(20)


@pytest.mark.parametrize(
    "model",
    [Regression(A, "gamma", smooths=("a",), group="g"), Regression(A, "gamma", spatial_field=True)],
    ids=["gamm", "field"],
)
def test_a_fold_does_not_sway_its_own_prediction(model):
    samples = simulate(1, 90, zeros=True)
    other = replace(samples, values=samples.values * np.where(np.arange(90) < 70, 1, 9))
    kept, targets = samples.take(slice(70)), samples.take(slice(70, None)).as_targets()
    first, second = (summaries(model.fit(one).refit(kept, Progress()), targets) for one in (samples, other))
    np.testing.assert_allclose(first, second)


def test_with_many_samples_a_fold_keeps_the_penalties_and_loses_nothing_by_it():
    samples, model = simulate(1, 1000), Regression(A, "gamma", smooth_coordinates="surface", group="g")
    fit, kept, new = model.fit(samples), samples.take(slice(800)), samples.take(slice(800, None))
    held = fit.refit(kept, Progress())
    assert np.array_equal(held.main.penalties, fit.main.penalties)
    scores = [one.predict(new.as_targets()).crps(new.values).mean() for one in (held, model.fit(kept))]
    assert scores[0] == pytest.approx(scores[1], rel=0.01)


@pytest.mark.parametrize("limits", [(0,), (0.3,)], ids=["exact", "censored"])
def test_an_inverse_gaussian_gam_does_not_run_away(limits, tmp_path):
    samples, progress = samples_from_table(meuse(), "x", "y", "cadmium"), Progress()
    fit = Regression(family="inverse_gaussian", smooth_coordinates="additive").fit(censor(samples, limits), progress)
    assert fit.residuals.fitted.mean() == pytest.approx(samples.values.mean(), rel=0.15)
    assert fit.residuals.fitted.max() < samples.values.max()
    assert fit.main.estimates.is_steadied == any("Gamma family's equations" in note.message for note in progress.notes)
    save_model(fit, tmp_path / "model.json")
    targets = samples.take(slice(9)).as_targets()
    np.testing.assert_allclose(summaries(load_model(tmp_path / "model.json"), targets), summaries(fit, targets), 1e-5)
    if limits == (0,):
        scores = cross_validate(fit)
        assert scores.rmse < samples.values.std()
        assert scores.coverage > 0.9
        values, means = samples.values, fit.residuals.fitted
        deviance = np.sum((values / means - 1) ** 2 / values)
        assert fit.main.estimates.dispersion == pytest.approx(deviance / fit.main.estimates.residual_freedom)


def test_an_inverse_gaussian_field_that_runs_away_gives_way_to_the_gamma():
    samples, progress = simulate(1, 80, groups=0, wave=0, field=2.5), Progress()
    fit = Regression(family="inverse_gaussian", spatial_field=True).fit(samples, progress)
    assert "Gamma family" in fit.title()
    assert any("used instead" in note.message for note in progress.notes)
    assert fit.residuals.fitted.mean() == pytest.approx(samples.values.mean(), rel=0.25)


def test_a_field_over_many_orders_of_magnitude_keeps_its_means_near_the_samples(tmp_path):
    samples, progress = simulate(1, 60, groups=0, wave=0, field=9), Progress()
    fit = Regression(family="gamma", spatial_field=True).fit(censor(samples, (np.median(samples.values),)), progress)
    assert any("far tail" in note.message for note in progress.notes)
    save_model(fit, tmp_path / "model.json")
    far = Targets([[3.0, 3.0]])
    found = load_model(tmp_path / "model.json").predict(far)
    assert found.mean()[0] == pytest.approx(fit.predict(far).mean()[0])
    assert found.mean()[0] < 2 * samples.values.max()
    limits = np.geomspace(1e-6, 40, 400) * samples.values.max()
    tail = np.array([found.exceedance(limit)[0] for limit in limits])
    assert found.mean()[0] == pytest.approx((tail[1:] + tail[:-1]) @ np.diff(limits) / 2, rel=0.25)


def test_a_variance_that_ends_on_its_bound_is_reported():
    def said(model, samples):
        progress = Progress()
        model.fit(samples, progress)
        return " ".join(note.message for note in progress.notes if note.topic == "bound")

    differing = simulate(1, groups=0.6)
    alike = replace(differing.take(np.arange(120) % 20), columns={"g": (np.arange(120) // 20).astype(str)})
    assert "groups of 'g'" in said(Regression(group="g"), alike)
    assert not said(Regression(group="g"), differing)
    assert "s(a)" in said(Regression(A, "gamma", smooths=("a",), group="g"), differing)


def test_a_p_value_too_small_for_a_float_is_not_zero():
    samples = simulate(1, 2000)
    fit = Regression(A).fit(replace(samples, values=samples.values + 100 * samples.columns["a"]))
    assert model_sections(fit, Progress())[1].blocks[0].rows[1][3] == "<1e-300"
