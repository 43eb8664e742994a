import numpy as np
import pytest

from sillmap.core.data.samples.sites import Samples
from sillmap.core.decisions.design.sample_size import effective_size, field_size
from sillmap.core.engines.weights.neighbours import Neighbourhood
from sillmap.core.ground.progress import Progress


def test_the_six_published_sizes():
    assert [effective_size(72, rho) for rho in (0.520, 0.358, 0.234, 0.349, 0.414, 0.356)] == [21, 33, 45, 33, 28, 33]


def test_the_size_falls_from_n_to_1():
    sizes = [effective_size(5000, rho) for rho in np.linspace(-0.5, 1.2, 500)]
    assert (sizes[0], sizes[-1]) == (5000, 1)
    assert sizes == sorted(sizes, reverse=True)


@pytest.mark.parametrize("rho", [0.2, 0.5, 0.7])
def test_the_formula_is_near_the_exact_size_of_an_autoregressive_field(rho):
    weights = Neighbourhood("delaunay").build(np.random.default_rng(0).random((300, 2))).weights().toarray()
    spread = np.linalg.inv(np.eye(300) - rho * weights)
    covariance = spread @ spread.T
    assert effective_size(300, rho) == pytest.approx(300 * np.trace(covariance) / covariance.sum(), rel=0.15)


def test_a_power_on_its_bound_is_reported():
    generator = np.random.default_rng(0)
    points, skewed = generator.random((80, 2)), generator.lognormal(size=80)
    for shift in (0, 1000):
        progress = Progress()
        found = field_size(Samples(points, skewed), Neighbourhood().build(points), True, progress, shift)
        assert progress.has_noted("bound") == (found.power < -4.99) == bool(shift)
