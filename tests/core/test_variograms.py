from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial.distance import cdist, pdist

from sillmap.core import (
    Held,
    Progress,
    Samples,
    Structure,
    Variogram,
    VariogramSettings,
    empirical_variogram,
    estimate_anisotropy,
    fit_variogram,
)
from sillmap.core.data.samples.predictors import Predictors
from sillmap.core.engines.covariance.blocks import Block, ordered_blocks, whole
from sillmap.core.engines.covariance.empirical import directional_variograms, variogram_map
from sillmap.core.engines.covariance.families import FAMILIES
from sillmap.core.engines.covariance.fitting import observe
from sillmap.core.engines.covariance.likelihood import Likelihood
from sillmap.tests.support.data import gaussian_field, meuse, reference

GSTAT = reference("kriging")["lags"]


def field(seed, count=200, reach=15, nugget=0.1, **anisotropy):
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 100, (count, 2))
    return Samples(points, gaussian_field(generator, points, reach, nugget, **anisotropy))


def test_directional_variograms_and_the_covariogram_equal_gstat():
    points, values = meuse()[["x", "y"]].to_numpy(), np.log(meuse()["zinc"].to_numpy())
    variograms = directional_variograms(points, values)
    for name in ("distance", "gamma", "pairs"):
        np.testing.assert_allclose(
            np.concatenate([getattr(lags, name) for lags in variograms]), GSTAT["directional"][name]
        )
    # gstat appends the variance as a last class.
    np.testing.assert_allclose(empirical_variogram(points, values).covariance, GSTAT["covariogram"]["gamma"][:-1])


def test_every_pair_counts_once_with_replicates_and_distances_on_class_edges():
    generator = np.random.default_rng(0)
    points, values = generator.integers(0, 40, (1500, 2)).astype(float), generator.normal(size=1500)
    lags = empirical_variogram(points, values, 20, 10)
    classes, halves = np.maximum(np.ceil(pdist(points) / 2), 1), pdist(values[:, None], "sqeuclidean") / 2
    assert lags.pairs.tolist() == [np.sum(classes == index) for index in range(1, 11)]
    np.testing.assert_allclose(lags.gamma, [halves[classes == index].mean() for index in range(1, 11)])


SQUARE = np.random.default_rng(0).random((1200, 2))


@pytest.mark.parametrize(
    ("points", "cutoff", "count"),
    [
        (SQUARE * 300 + [5e5, 6e6], 140, 15),
        (np.floor(SQUARE * 40) / 10 + 3e5, 1.5, 15),  # distances that rounding puts on either side of an edge
        (SQUARE, 0.02, 15),
        (SQUARE, 1, 1000),
        (SQUARE, 1e5, 15),
        (SQUARE * 1e-3 + np.arange(1200)[:, None] % 3 * 100, 200, 15),
    ],
)
def test_classes_hold_their_pairs_sums_whatever_the_layout_and_cutoff(points, cutoff, count):
    values = np.random.default_rng(1).normal(size=len(points))
    lags, distances = empirical_variogram(points, values, cutoff, count), pdist(points)
    classes = np.maximum(np.ceil(distances / (cutoff / count)), 1).astype(int)
    first, second = (values - values.mean())[np.array(np.triu_indices(len(points), 1))]
    parts = np.ones(len(first)), distances, (first - second) ** 2 / 2, first * second
    sums = np.array([np.bincount(classes, part)[1 : count + 1] for part in parts])
    pairs, *sums = sums[:, sums[0] > 0]
    assert lags.pairs.tolist() == pairs.tolist()
    np.testing.assert_allclose([lags.distance, lags.gamma, lags.covariance], sums / pairs, rtol=1e-10)


def test_the_variogram_map_is_flat_along_stripes():
    points = np.indices((20, 20)).reshape(2, -1).T.astype(float)
    surface = variogram_map(points, points[:, 0], 4, 4)
    np.testing.assert_allclose(surface[0], np.arange(-4, 5) ** 2 / 2)
    assert np.isnan(surface[4, 4])


@pytest.mark.parametrize("shape", [0.2, 0.5, 1.0, 1.5, 2.5, 3.7, 20])
def test_the_matern_family_is_the_bessel_formula(shape):
    distances = np.geomspace(1e-6, 300, 5000)
    expected = 2 ** (1 - shape) / special.gamma(shape) * distances**shape * special.kv(shape, distances)
    np.testing.assert_allclose(FAMILIES["matern"].correlation(distances.copy(), shape), expected, atol=1e-9)


def test_practical_ranges():
    ranges = [Structure(name, 1, 10).practical_range for name in ("spherical", "exponential", "gaussian", "power")]
    assert ranges == pytest.approx([10, 10 * np.log(20), 10 * np.sqrt(np.log(20)), np.inf])


def test_the_likelihood_of_replicates_is_that_of_the_full_covariance():
    samples = field(1, 40)
    points = np.vstack([samples.coordinates, samples.coordinates[:10], samples.coordinates[:3]])
    samples = Samples(points, np.random.default_rng(2).normal(size=len(points)))
    likelihood = Likelihood(observe(samples, Predictors(), "none", None, Progress()), whole(40), restricted=False)
    covariance = 0.7 * np.exp(-cdist(points, points) / 20) + 0.3 * np.eye(len(points))
    weights = np.linalg.solve(covariance, np.ones(len(points)))
    mean = np.full(len(points), weights @ samples.values / weights.sum())
    deviance, _ = likelihood.deviance([Variogram(0.3, (Structure("exponential", 0.7, 20),))], False, Progress())
    assert -deviance.value / 2 == pytest.approx(stats.multivariate_normal(mean, covariance).logpdf(samples.values))


def test_vecchia_is_exact_given_all_predecessors_and_close_given_the_nearest():
    data = observe(field(3, 900), Predictors(trend=1), "none", None, Progress())
    truth = Variogram(0.1, (Structure("exponential", 1, 15),))
    nearby = [truth, replace(truth, nugget=0.1000001), Variogram(0.1, (Structure("exponential", 1, 15.00001),))]
    chain = [Block(np.arange(end), end - 300) for end in (300, 600, 900)]
    exact, chained, nearest = (
        Likelihood(data, blocks).deviance(nearby, False, Progress())[0]
        for blocks in (whole(900), chain, ordered_blocks(data.coordinates))
    )
    assert chained.value == pytest.approx(exact.value)
    np.testing.assert_allclose(chained.slope, exact.slope, rtol=1e-5)
    assert abs(nearest.value - exact.value) < 0.01 * 900
    values = [Likelihood(data, chain).deviance([item], False, Progress())[0].value for item in nearby[1:]]
    np.testing.assert_allclose(chained.slope, np.array(values) - chained.value, rtol=1e-3)


@pytest.mark.parametrize("method", ["wls", "ols", "ml", "reml", "auto"])
@pytest.mark.parametrize("family", [*FAMILIES, "nugget"])
def test_every_family_and_method_gives_a_curve_of_the_right_height(family, method):
    fit = fit_variogram(field(4, 120, reach=8), VariogramSettings(family, method))
    assert 0.5 < fit.variogram.semivariance(np.array([20.0]))[0] < 2
    assert fit.candidates[0].converged


@pytest.mark.parametrize("method", ["wls", "reml"])
@pytest.mark.parametrize(
    "held", [{"nugget": 0.2}, {"nugget": 0}, {"partial_sill": 2, "shape": 0.7}, {"range": 9, "ratio": 0.5}]
)
def test_given_parameters_are_held(method, held):
    variogram = fit_variogram(field(5, 100), VariogramSettings("matern", method, Held(**held))).variogram
    assert {name: variogram.numbers()[name] for name in held} == held


@pytest.mark.parametrize("method", ["auto", "wls"])
def test_a_ramp_is_said_to_have_no_sill_and_the_fit_does_not_run_away(method):
    samples, progress = field(6, 150, reach=2), Progress()
    ramp = replace(samples, values=samples.values + samples.coordinates[:, 0] / 5)
    variogram = fit_variogram(ramp, VariogramSettings("spherical", method), progress=progress).variogram
    assert variogram.sill < 10 * ramp.values.var()
    assert any("no sill" in note.message for note in progress.notes)


def test_a_30_degree_axis_with_ratio_04_is_recovered():
    results = [
        estimate_anisotropy(field(seed, 300, 20, 0.02, angle=30, ratio=0.4), family="exponential") for seed in range(5)
    ]
    assert np.mean([result.angle for result in results]) == pytest.approx(30, abs=4)
    assert np.mean([result.ratio for result in results]) == pytest.approx(0.4, abs=0.05)
    assert max(result.p_value for result in results) < 0.01
    samples = results[0].observations.samples
    corrected = replace(samples, coordinates=results[0].correct(samples.coordinates))
    assert estimate_anisotropy(corrected, family="exponential").ratio > 0.99


def test_isotropic_fields_give_uniform_p_values():
    values = np.array([estimate_anisotropy(field(seed, 80), family="exponential").p_value for seed in range(80)])
    assert np.sum(values < 0.05) <= stats.binom.ppf(0.99, 80, 0.05)
    assert stats.kstest(values, "uniform").pvalue > 0.01
