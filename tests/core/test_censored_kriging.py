"""Kriging with non-detects and values above a range, against survreg, a Gibbs sampler and simulated truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

from sillmap.core import (
    Kriging,
    Predictors,
    Progress,
    Samples,
    Structure,
    Targets,
    Variogram,
    VariogramSettings,
    estimate_anisotropy,
    fit_variogram,
    load_model,
    save_model,
)
from sillmap.core.data.transforms.marginal import filled_values
from sillmap.core.engines.covariance import observations
from sillmap.core.engines.covariance.search import Held
from sillmap.core.ground.errors import InputError
from sillmap.tests.support.data import gaussian_field, meuse, reference

TRUTH = Variogram(0.2, (Structure("exponential", 1, 15),))
PLACES = Targets(np.random.default_rng(99).uniform(0, 100, (25, 2)))


def cut(samples, limits, top=np.inf):
    values = samples.values
    below, above = values < limits, values > top
    lower, upper = (
        np.where(below, -np.inf, np.minimum(values, top)),
        np.where(above, np.inf, np.maximum(values, limits)),
    )
    return replace(samples, values=np.where(below, limits / 2, lower), bounds=np.column_stack([lower, upper]))


def survey(seed, count, repeats=0, limits=(0.6, 1.0, 1.6), top=np.inf, **geometry):
    """Log-normal samples as they are, and as a lab reports them."""
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 100, (count, 2))
    points = np.vstack([points, points[generator.integers(count // 3, size=repeats)]])
    whole = Samples(points, np.exp(gaussian_field(generator, points, 15, 0.2, **geometry)))
    return whole, cut(whole, generator.choice(limits, len(points)), top)


@pytest.mark.parametrize("transform", ["none", "log"])
def test_with_no_spatial_field_it_equals_survreg(transform):
    table, expected = meuse(), reference("censored_kriging")[transform]
    samples = Samples(table[["x", "y"]].to_numpy(), table["zinc"], {"dist": table["dist"]})
    samples = cut(samples, np.where(np.arange(155) % 2, 200.0, 400.0), 1000.0)
    model = Kriging(VariogramSettings("nugget", "ml"), Predictors(("dist",)), transform).fit(samples)
    found = [row.estimate for row in model.parameters()]
    assert found == pytest.approx([*expected["coefficients"], expected["variance"]], rel=1e-3)
    assert model.aic == pytest.approx(expected["aic"], abs=1e-3)


def gibbs_draws(samples, variogram, chains=400, sweeps=130):
    """The logarithms within their intervals, one at a time, under a vague mean."""
    structure, generator = variogram.structures[0], np.random.default_rng(0)

    def covariance(first, second):
        return 1e4 + structure.partial_sill * np.exp(-cdist(first, second) / structure.range)

    points = samples.coordinates
    precision = np.linalg.inv(covariance(points, points) + variogram.nugget * np.eye(len(points)))
    lower, upper = np.log(samples.lower.clip(1e-300)), np.log(samples.upper)
    state, kept = np.tile(np.log(samples.values), (chains, 1)), []
    for _ in range(sweeps):
        for row in np.flatnonzero(samples.censored):
            mean, deviation = state[:, row] - state @ precision[row] / precision[row, row], precision[row, row] ** -0.5
            start, end = ndtr((lower[row] - mean) / deviation), ndtr((upper[row] - mean) / deviation)
            state[:, row] = mean + deviation * ndtri(generator.uniform(start, end).clip(1e-15, 1 - 1e-15))
        kept.append(state.copy())
    return np.vstack(kept[30:]), precision, covariance


@pytest.mark.parametrize("repeats", [0, 20])
def test_it_agrees_with_a_long_gibbs_run(repeats):
    samples = survey(1, 36, repeats, top=3.0)[1]
    assert np.isinf(samples.upper).any()
    draws, precision, covariance = gibbs_draws(samples, TRUTH)
    cross = covariance(samples.coordinates, PLACES.coordinates)
    means, variances = draws @ precision @ cross, 1e4 + 1.2 - np.sum(cross * (precision @ cross), axis=0)
    model = Kriging(TRUTH, transform="log").fit(samples)
    found = model.predict_scores(PLACES)
    np.testing.assert_allclose(found.centre, means.mean(axis=0), atol=0.015)
    np.testing.assert_allclose(found.deviation, np.sqrt(variances + means.var(axis=0)), rtol=0.01)
    np.testing.assert_allclose(model.predict(PLACES).exceedance(1.0), ndtr(means / variances**0.5).mean(0), atol=0.01)
    own = model.score_draws(4000, np.random.default_rng(0)).T
    assert np.all((np.exp(own) >= samples.lower * (1 - 1e-12)) & (np.exp(own) <= samples.upper * (1 + 1e-12)))
    np.testing.assert_allclose(own.mean(axis=0), draws.mean(axis=0), atol=0.06)
    assert own.mean(axis=1).std() == pytest.approx(draws.mean(axis=1).std(), rel=0.12)


def test_replicates_are_fitted_as_samples_very_close_together_are():
    samples = survey(2, 30, 20)[1]
    apart = replace(samples, coordinates=samples.coordinates + np.random.default_rng(0).normal(0, 0.01, (50, 2)))
    settings = VariogramSettings("gaussian", "ml", Held(range=15.0))
    pooled, separate = (fit_variogram(item, settings, transform="log") for item in (samples, apart))
    assert (len(pooled.observations), len(separate.observations)) == (30, 50)
    assert pooled.log_likelihood == pytest.approx(separate.log_likelihood, abs=0.01)
    assert pooled.variogram.numbers() == pytest.approx(separate.variogram.numbers(), rel=0.005)


def test_the_likelihood_is_the_censored_one_and_the_fit_its_maximum():
    samples = survey(2, 30, limits=(0.5, 0.7))[1]
    model = Kriging(VariogramSettings("exponential", "ml", Held(range=15.0)), transform="log").fit(samples)
    loose, distances = samples.censored, cdist(samples.coordinates, samples.coordinates)

    def likelihood(mean, nugget, sill):
        matrix = sill * np.exp(-distances / 15) + nugget * np.eye(len(samples))
        residuals = np.log(samples.upper) - mean
        weights = np.linalg.solve(matrix[~loose][:, ~loose], matrix[~loose][:, loose]).T
        left = matrix[loose][:, loose] - weights @ matrix[~loose][:, loose]
        # Each variable in turn is drawn below its limit, and the chances of that are multiplied.
        root, gaps = np.linalg.cholesky(left), residuals[loose] - weights @ residuals[~loose]
        normals, chance = np.zeros((len(root), 20_000)), 1.0
        for row, uniform in enumerate(np.random.default_rng(0).random(normals.shape)):
            share = ndtr((gaps[row] - root[row] @ normals) / root[row, row])
            normals[row], chance = ndtri(uniform * share), chance * share
        return stats.multivariate_normal(cov=matrix[~loose][:, ~loose]).logpdf(residuals[~loose]) + np.log(
            chance.mean()
        )

    best = np.array([row.estimate for row in model.parameters()[:3]])
    assert loose.sum() >= 8
    assert model.variogram_fit.log_likelihood == pytest.approx(likelihood(*best), abs=0.1)
    for step in np.diag([0.1, *(0.15 * best[1:])]):
        assert max(likelihood(*best + step), likelihood(*best - step)) < likelihood(*best)


@pytest.mark.parametrize("method", ["auto", "wls"])
def test_the_variogram_and_its_dots_are_those_of_the_uncensored_values(method):
    whole, reported = survey(3, 320)
    settings = VariogramSettings("exponential", method)
    fits = [fit_variogram(samples, settings, transform="log") for samples in (whole, reported, reported.as_exact())]
    curves = [fit.variogram.semivariance(np.array([4.0, 12.0, 40.0])) for fit in fits]
    np.testing.assert_allclose(curves[1], curves[0], rtol=0.15)
    assert fits[1].lags().gamma.mean() == pytest.approx(fits[0].lags().gamma.mean(), rel=0.15)
    assert curves[2][-1] < 0.8 * curves[0][-1]


def test_anisotropy_is_found_through_non_detects():
    result = estimate_anisotropy(
        survey(4, 150, limits=(0.4, 0.7), angle=30, ratio=0.15)[1], family="exponential", transform="log"
    )
    assert result.p_value < 0.01
    assert (result.angle, result.ratio) == (pytest.approx(30, abs=12), pytest.approx(0.15, abs=0.1))


@pytest.mark.parametrize("neighbours", [None, 32])
def test_blocks_of_large_data_give_the_exact_answer(monkeypatch, neighbours):
    samples = survey(5, 500, 60)[1]
    model = Kriging(TRUTH, Predictors(trend=1), "log")
    exact = model.fit(samples).predict_scores(PLACES)
    monkeypatch.setattr(observations, "MOST_TOGETHER", 100)
    found = replace(model, neighbours=neighbours).fit(samples).predict_scores(PLACES)
    np.testing.assert_allclose(found.centre, exact.centre, atol=0.12 if neighbours else 0.02)
    np.testing.assert_allclose(found.deviation, exact.deviation, rtol=0.04 if neighbours else 0.01)


@pytest.mark.parametrize("transform", ["log", "boxcox", "normal_score", "indicator"])
def test_limits_above_the_threshold_do_not_count_as_exceeding_it(transform):
    model, chances = Kriging(VariogramSettings("nugget"), transform=transform, threshold=2.0), []
    for seed in range(4):
        whole, reported = survey(seed, 100, limits=(0.3, 0.3, 5.0))
        chances.append(
            [model.fit(item).predict(PLACES).exceedance(2.0).mean() for item in (whole, reported, reported.as_exact())]
        )
    truth, found, halved = np.mean(chances, axis=0)
    assert found == pytest.approx(truth, abs=0.03)
    assert halved > truth + 0.06


def test_the_transforms_are_fitted_to_the_censored_distribution():
    generator = np.random.default_rng(7)
    whole = Samples(generator.uniform(size=(3000, 2)), (3 + 0.8 * generator.normal(size=3000)).clip(0.05) ** 2)
    reported = cut(whole, generator.uniform(3, 12, 3000), 18.0)
    assert fit_variogram(
        reported, VariogramSettings("nugget", held=Held(1.0)), transform="boxcox"
    ).observations.transform.power == pytest.approx(0.5, abs=0.15)
    shares = [0.15, 0.25, 0.5, 0.75, 0.85]
    np.testing.assert_allclose(
        np.quantile(filled_values(reported), shares), np.quantile(whole.values, shares), rtol=0.07
    )


def test_non_detects_lie_below_values_measured_at_their_limit():
    whole = survey(8, 200)[0]
    reported = cut(replace(whole, values=whole.values.round()), np.ones(200))
    lower, upper = Kriging(TRUTH, transform="normal_score").fit(reported).data.score_bounds
    assert upper[reported.censored].max() <= lower[~reported.censored].min()


@pytest.mark.parametrize("transform", ["none", "log", "normal_score"])
def test_a_target_on_a_non_detect_stays_below_its_limit(transform):
    samples = survey(9, 50)[1]
    found, loose = Kriging(transform=transform).fit(samples).predict(samples.as_targets()), samples.censored
    assert not found.exceedance(samples.upper).any()
    assert np.all(found.quantile(0.99)[loose] <= samples.upper[loose])
    assert found.sd()[loose].min() > 0
    np.testing.assert_allclose(found.mean()[~loose], samples.values[~loose])


def test_cell_averages_use_the_intervals():
    whole, reported = survey(10, 120, limits=(0.2, 0.2, 8.0))
    cells = replace(PLACES, cell_sides=np.tile(np.eye(2) * 10, (len(PLACES), 1, 1)))
    found, truth = (
        Kriging(transform="log", block=True).fit(item).predict(cells).quantile(0.5) for item in (reported, whole)
    )
    assert abs(np.log(found / truth).mean()) < 0.1


@pytest.mark.parametrize(
    "model",
    [
        Kriging(transform="normal_score"),
        Kriging(transform="indicator", threshold=1.2),
        Kriging(transform="log", mean=0.1),
    ],
)
def test_a_saved_model_keeps_its_intervals(tmp_path, model):
    fitted = model.fit(survey(11, 50, 10, top=4.0)[1])
    save_model(fitted, tmp_path / "model.json")
    opened = load_model(tmp_path / "model.json")
    np.testing.assert_array_equal(opened.samples.bounds, fitted.samples.bounds)
    np.testing.assert_allclose(
        opened.predict(PLACES).exceedance(1.2), fitted.predict(PLACES).exceedance(1.2), rtol=1e-12
    )


def test_a_class_of_non_detects_alone_is_predicted_low():
    whole = survey(12, 90)[0]
    classes = np.array([*"abc"] * 30)
    samples = cut(
        replace(whole, values=whole.values * np.where(classes == "c", 1e-3, 1), columns={"class": classes}),
        np.full(90, 0.3),
    )
    targets = replace(PLACES, columns={"class": np.full(len(PLACES), "c")})
    found = Kriging(predictors=Predictors(("class",)), transform="log").fit(samples).predict(targets)
    assert found.exceedance(1.0).mean() < 0.03
    assert found.mean().max() < 0.5


def test_nearly_no_detections_are_refused_or_doubted():
    whole, progress = survey(13, 40)[0], Progress()
    ordered = np.sort(whole.values)
    with pytest.raises(InputError, match="Only 2 of the 40 samples"):
        Kriging(transform="log").fit(cut(whole, np.full(40, ordered[-2])))
    Kriging(transform="log").fit(cut(whole, np.full(40, ordered[-5])), progress)
    assert [note.kind.value for note in progress.notes if "Only 5 of the 40" in note.message] == ["doubt"]


def test_a_band_along_a_road_is_not_taken_for_noise():
    generator = np.random.default_rng(14)
    points = np.array([(x, y) for x in range(0, 3000, 200) for y in range(0, 70, 10)], float)
    values = np.exp(3 - np.abs(points[:, 1] - 30) / 6 + np.sin(points[:, 0] / 400) + generator.normal(0, 0.4, 105))
    samples = cut(Samples(points, values), np.full(105, 0.5))
    result = estimate_anisotropy(samples, family="exponential", transform="log")
    model = Kriging(VariogramSettings(anisotropy=True), transform="log").fit(samples)
    assert result.p_value < 1e-6
    assert [result.angle, model.variogram.main.angle] == pytest.approx([90, 90], abs=2)


def test_means_stay_near_the_samples_when_logarithms_vary_wildly(tmp_path):
    whole, progress = survey(15, 40)[0], Progress()
    samples = cut(replace(whole, values=whole.values**6), np.full(40, 0.1))
    model = Kriging(transform="log").fit(samples, progress)
    found, plain = (
        model.predict(PLACES),
        Kriging(model.variogram, transform="log").fit(samples, progress).predict(PLACES),
    )
    assert found.mean().max() < 2 * samples.values.max() < plain.mean().max() / 10
    np.testing.assert_allclose(found.exceedance(50.0), model.predict_scores(PLACES).exceedance(np.log(50)))
    assert sum("far beyond any sample" in note.message for note in progress.notes) == 2
    save_model(model, tmp_path / "model.json")
    np.testing.assert_allclose(load_model(tmp_path / "model.json").predict(PLACES).mean(), found.mean())


def test_few_samples_carry_the_uncertainty_of_their_mean():
    values = np.array([1.1, 1.3, 2.0, *[0.5] * 7])
    samples = cut(Samples(PLACES.coordinates[:10], values), np.ones(10))
    means = np.linspace(-6, 6, 2001)
    weights = stats.norm.pdf(values[:3, None], means).prod(axis=0) * ndtr(1 - means) ** 7
    mean = np.average(means, weights=weights)
    found = Kriging(Variogram(1.0)).fit(samples).parameters()[0]
    assert [found.estimate, found.sd**2] == pytest.approx(
        [mean, np.average((means - mean) ** 2, weights=weights)], abs=2e-3
    )


def test_blocks_find_the_level_where_neighbours_say_little(monkeypatch):
    samples, model = survey(16, 300)[1], Kriging(Variogram(0.3, (Structure("exponential", 2, 2),)), transform="log")
    exact = model.fit(samples).data.scores
    monkeypatch.setattr(observations, "MOST_TOGETHER", 100)
    np.testing.assert_allclose(model.fit(samples).data.scores, exact, atol=0.03)
