"""Truncated normal moments and expectation propagation, against quadrature."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import multivariate_normal

from sillmap.core.data.truncated import truncated_moments
from sillmap.core.engines.censoring import Pseudo, propagate
from sillmap.core.ground.progress import Progress

INTERVALS = [(-np.inf, 0.3), (2, np.inf), (-1, 0.5), (-np.inf, -25), (90, np.inf), (500, 500.003), (1, 1.0001)]


@pytest.mark.parametrize(("low", "high"), INTERVALS)
def test_truncated_moments_equal_quadrature(low, high):
    edge = np.clip(0, low, high)
    reach = 30 / max(abs(edge), 3)
    span = max(low - edge, -reach), min(high - edge, reach)
    mass, first, second = (quad(lambda t, k=k: t**k * np.exp(-t * edge - t * t / 2), *span)[0] for k in range(3))
    result = truncated_moments(5.0, 4.0, np.array([5 + 2 * low]), np.array([5 + 2 * high]))
    assert result.log_mass[0] == pytest.approx(np.log(mass / np.sqrt(2 * np.pi)) - edge**2 / 2, abs=1e-6)
    assert (result.mean[0] - 5) / 2 - edge == pytest.approx(first / mass, rel=1e-3)
    assert result.variance[0] / 4 == pytest.approx(second / mass - (first / mass) ** 2, rel=2e-3)


def test_propagation_gives_the_probability_and_moments_of_a_box():
    covariance = 0.7 + 0.3 * np.eye(4)
    lower, upper = np.array([-np.inf, -np.inf, -0.5, -np.inf]), np.array([0.0, -0.4, np.inf, 1.0])

    def cavities(pseudo):
        precision = np.linalg.inv(covariance + np.diag(pseudo.extra))
        return pseudo.values - precision @ pseudo.values / np.diag(precision), 1 / np.diag(precision) - pseudo.extra

    result = propagate(lower, upper, cavities, Pseudo.start(lower, upper, 0.0, 1.0), Progress())
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(4), covariance, 400_000)
    inside = draws[np.all((draws > lower) & (draws < upper), axis=1)]
    gaussian = multivariate_normal(cov=covariance + np.diag(result.pseudo.extra)).logpdf(result.pseudo.values)
    assert result.converged
    assert gaussian + result.log_correction == pytest.approx(np.log(len(inside) / len(draws)), abs=0.02)
    assert result.posterior.mean == pytest.approx(inside.mean(axis=0), abs=0.015)
    assert result.posterior.variance == pytest.approx(inside.var(axis=0), rel=0.05)
