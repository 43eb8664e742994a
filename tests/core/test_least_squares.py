import numpy as np
import pytest

from sillmap.core.engines.covariance.empirical import Lags
from sillmap.core.engines.covariance.least_squares import fit_lags
from sillmap.core.engines.covariance.search import Search
from sillmap.core.engines.covariance.variogram import Structure, Variogram

DISTANCES = np.linspace(3, 100, 15)


def lags(gamma):
    return Lags(DISTANCES, gamma, np.arange(30, 45), gamma, gamma)


@pytest.mark.parametrize("method", ["wls", "ols", "distance_wls"])
@pytest.mark.parametrize(
    "structure", [Structure("spherical", 2, 60), Structure("matern", 2, 14, 0.9), Structure("power", 0.03, 1, 0.8)]
)
@pytest.mark.parametrize("nugget", [0.0, 0.4])
def test_lags_on_a_curve_give_that_curve(method, structure, nugget):
    truth = Variogram(nugget, (structure,))
    found, converged = fit_lags(lags(truth.semivariance(DISTANCES)), Search((structure.family,), 2.0, 300.0), method)
    assert converged
    assert found.numbers() == pytest.approx(truth.numbers(), rel=1e-4)


def test_no_nearby_curve_fits_noisy_lags_better():
    search = Search(("matern",), 2.0, 300.0)
    gamma = 2.4 - 2 * np.exp(-DISTANCES / 25) + np.random.default_rng(0).normal(0, 0.05, 15)
    best = search.point(fit_lags(lags(gamma), search, "ols")[0])
    nearby = np.clip(best + 1e-4 * np.vstack([np.zeros(4), np.eye(4), -np.eye(4)]), *search.bounds.T)
    costs = np.array([np.sum((search.variogram(point).semivariance(DISTANCES) - gamma) ** 2) for point in nearby])
    assert costs.min() > costs[0] * (1 - 1e-9)
