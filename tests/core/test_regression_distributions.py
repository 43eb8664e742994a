"""The predictive distributions, against scipy's families mixed by brute force."""

import numpy as np
import pytest
from scipy import stats

from sillmap.core.data.distributions.student import Student
from sillmap.core.models.regression.families import Family
from sillmap.core.models.regression.mixture import Mixture, Noise

SCORES = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
CASES = [
    (family, dispersion, deviation, present)
    for family, dispersion, present in [
        ("gamma", 0.3, 1),
        ("gamma", 3, 0.6),
        ("gamma", 0.004, 1),
        ("inverse_gaussian", 0.2, 0.8),
        ("normal", 0.5, 1),
        ("poisson", 1, 1),
    ]
    for deviation in (0.05, 0.3, 0.8)
]


def truth(family, dispersion, means):
    return {
        "gamma": stats.gamma(1 / dispersion, scale=means * dispersion),
        "inverse_gaussian": stats.invgauss(means * dispersion, scale=1 / dispersion),
        "normal": stats.norm(means, np.sqrt(dispersion)),
        "poisson": stats.poisson(means),
    }[family]


def mixture(family, dispersion, centre, deviation, present=1.0, freedom=1e12, link="log"):
    noise = Noise(Family(family, link), dispersion, (-30, 30))
    centre, variance, freedom, present = np.array([[centre], [deviation**2], [freedom], [present]])
    return Mixture(
        noise, int(noise.node_counts(centre, variance)[0]), 0.0, centre, variance, variance, freedom, present
    )


@pytest.mark.parametrize(("family", "dispersion", "deviation", "present"), CASES)
def test_every_summary_is_that_of_the_mixture(family, dispersion, deviation, present):
    found = mixture(family, dispersion, 1.0, deviation, present)
    parts = truth(family, dispersion, np.exp(1 + deviation * SCORES))
    for limit in (0.0, 1.0, 2.8, 7.0):
        assert found.exceedance(limit)[0] == pytest.approx(present * parts.sf(limit).mean(), abs=2e-4)
    for probability in (0.025, 0.5, 0.975):
        value = found.quantile(probability)[0]
        assert found.below(value)[0] - 1e-6 <= probability <= 1 - found.exceedance(value)[0] + 1e-6
    mean = present * parts.mean().mean()
    assert found.mean()[0] == pytest.approx(mean, rel=2e-3)
    square = present * np.mean(parts.var() + parts.mean() ** 2)
    assert found.sd()[0] == pytest.approx(np.sqrt(square - mean**2), rel=0.03)

    generator = np.random.default_rng(0)
    draws = parts.rvs((50, 4000), generator).ravel() * (generator.random(200_000) < present)
    spread = np.sort(draws) @ (2 * np.arange(200_000) - 199_999) / 200_000**2
    for observed in (0.0, 3.0, 400.0):
        expected = np.abs(draws - observed).mean() - spread
        assert found.crps(np.array([observed]))[0] == pytest.approx(expected, rel=0.015)


def test_a_zero_is_neither_above_nor_below_zero():
    found = mixture("gamma", 0.5, 0.0, 0.1, 0.7)
    assert [found.exceedance(0)[0], found.exceedance(-1)[0], found.below(0)[0]] == [0.7, 1, 0]
    assert found.below(1e-9)[0] == pytest.approx(0.3, abs=1e-6)
    assert found.quantile(0.29)[0] == 0 < found.quantile(0.31)[0]


def test_a_binary_value_has_the_averaged_probability():
    found = mixture("binomial", 1, 1.5, 2.0, link="logit")
    chance = stats.logistic.cdf(1.5 + 2 * SCORES).mean()
    assert [found.exceedance(0.5)[0], found.below(1)[0]] == pytest.approx([chance, 1 - chance], abs=1e-4)
    assert [found.crps(np.array([value]))[0] for value in (0.0, 1.0)] == pytest.approx(
        [chance**2, (1 - chance) ** 2], abs=1e-4
    )
    assert [found.quantile(0.1)[0], found.quantile(0.5)[0]] == [0, 1]


def test_student_crps_and_the_mixtures_allowance_for_an_estimated_dispersion():
    student, observed = Student(np.exp([2.0]), np.array([0.5]), np.array([12.0])), np.array([8.0])
    found = mixture("normal", 0.25, 2.0, 0.0, freedom=12.0)
    assert found.quantile(0.99) == pytest.approx(stats.t.ppf(0.99, 12, np.exp(2), 0.5))
    assert found.crps(observed) == pytest.approx(student.crps(observed), rel=1e-3)
