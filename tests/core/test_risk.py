import numpy as np
import pytest
from scipy import stats

from sillmap.core import Kriging, Progress, Samples, Structure, Targets, Variogram, cross_validate, load_model
from sillmap.core.data.distributions.gaussian import Gaussian
from sillmap.core.data.distributions.mixture import Mixture
from sillmap.core.data.transforms.power import Logarithm
from sillmap.core.models.stacking import blend_without_own_fold, score, stacking_weights
from sillmap.core.validation import folds, scores
from sillmap.core.validation.comparison import mean_with_interval
from sillmap.core.validation.matched_folds import matched_folds
from sillmap.core.validation.scores import validate_on_folds
from sillmap.tests.support.data import ROOT, gaussian_field

TRUTH = Variogram(0.05, (Structure("exponential", 1, 20),))


def test_a_mixture_agrees_with_draws_from_its_members():
    scores = stats.norm.ppf((np.arange(700_000) + 0.5) / 700_000), stats.norm.ppf((np.arange(300_000) + 0.5) / 300_000)
    draws = np.sort(np.r_[np.exp(0.6 * scores[0]), 4 + 0.5 * scores[1]])
    members = [Logarithm().restore(Gaussian(np.zeros(1), np.array([0.6]))), Gaussian(np.array([4.0]), np.array([0.5]))]
    mixture = Mixture(members, np.array([[0.7], [0.3]]))
    found = [mixture.mean(), mixture.sd(), mixture.quantile(0.8), mixture.exceedance(2), mixture.crps(np.array([2.2]))]
    crps = np.abs(draws - 2.2).mean() - np.mean(draws * np.linspace(-1, 1, len(draws)))
    np.testing.assert_allclose(
        np.ravel(found), [draws.mean(), draws.std(), np.quantile(draws, 0.8), np.mean(draws > 2), crps], rtol=0.005
    )


def test_stacking_weighs_independent_errors_by_their_precision_and_drops_the_useless():
    errors = np.random.default_rng(0).normal(size=(3, 20_000, 1)) * np.array([1, 2**0.5, 10])[:, None, None]
    np.testing.assert_allclose(stacking_weights(errors), [2 / 3, 1 / 3, 0], atol=0.02)


def test_choosing_among_equally_poor_models_does_not_flatter_the_score():
    generator, scores = np.random.default_rng(0), []
    for _ in range(40):
        values, said = (
            generator.normal(size=30),
            [Gaussian(centre, np.ones(30)) for centre in generator.normal(size=(12, 30))],
        )
        errors = np.array([item.exceedance(0) - (values > 0) for item in said])[:, :, None]
        weights, honest = stacking_weights(errors), blend_without_own_fold(said, errors, np.arange(30) % 10)
        # A chance is uniform on 0 to 1 and unrelated to the outcome, which gives new samples' score.
        fresh = 1 / 4 + np.sum(weights**2) / 12
        scores.append(
            [score(np.tensordot(weights, errors, 1)), np.mean((honest.exceedance(0) - (values > 0)) ** 2), fresh]
        )
    naive, reported, true = np.mean(scores, axis=0)
    assert naive < true - 0.04 and reported == pytest.approx(true, abs=0.015)


def test_clustered_samples_do_not_flatter_a_model():
    errors = []
    for seed in range(12):
        generator = np.random.default_rng(seed)
        points = np.repeat(generator.uniform(0, 100, (20, 2)), 8, axis=0) + generator.normal(0, 1, (160, 2))
        places = generator.uniform(5, 95, (200, 2))
        values = gaussian_field(generator, np.vstack([points, places]), 20, 0.05)
        model = Kriging(TRUTH).fit(Samples(points, values[:160]))
        matched = validate_on_folds(model, matched_folds(points, places, 10, seed, Progress()).folds, 0.95, Progress())
        true_error = np.sqrt(np.mean((model.predict(Targets(places)).mean() - values[160:]) ** 2))
        errors.append([matched.rmse / true_error, cross_validate(model, 10).rmse / true_error])
    matched_ratio, random_ratio = np.mean(errors, axis=0)
    assert random_ratio < 0.6 and 0.85 < matched_ratio < 1.2


def test_evenly_scattered_samples_keep_random_folds():
    points, places = np.random.default_rng(0).uniform(0, 100, (2, 400, 2))
    assert matched_folds(points, places, 10, 1, Progress()).areas == 0


def test_intervals_for_a_difference_cover_when_neighbours_err_alike():
    generator, clusters = np.random.default_rng(0), np.repeat(np.arange(30), 10)
    intervals = np.array(
        [
            mean_with_interval(generator.normal(size=30)[clusters] + generator.normal(size=300), clusters, 0.95)
            for _ in range(1000)
        ]
    )
    assert 0.93 < np.mean((intervals[:, 1] < 0) & (intervals[:, 2] > 0)) < 0.97


def test_large_data_is_spot_checked_and_says_so(monkeypatch):
    for module in (folds, scores):
        monkeypatch.setattr(module, "MOST_SCORED", 100)
    generator, progress = np.random.default_rng(0), Progress()
    points = generator.uniform(0, 100, (900, 2))
    model = Kriging(TRUTH).fit(Samples(points, gaussian_field(generator, points, 20, 0.05)))
    validation = cross_validate(model, progress=progress)
    assert len(validation.measured) == 90 and "holds out 90" in progress.notes[0].message
    assert validation.rmse == pytest.approx(cross_validate(model, 1).rmse, rel=0.25)


def test_a_released_blend_still_opens():
    model = load_model(ROOT / "tests" / "reference" / "released" / "blend_1.json")
    targets = Targets(np.array([[20.0, 30.0], [70.0, 60.0]]))
    said = model.predict(targets)
    released = [[0.3610100579, 0.2995623927], [1.0630096201, 0.8483196102]]  # as commit f00f763 gives them
    np.testing.assert_allclose([said.exceedance(1), said.mean()], released)
