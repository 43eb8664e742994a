"""Work shared among close targets gives what each would get alone."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sillmap.core.data.samples.predictors import Predictors
from sillmap.core.data.samples.sites import Samples, Targets
from sillmap.core.engines.covariance.variogram import Structure, Variogram
from sillmap.core.ground.lapack import cholesky
from sillmap.core.models.kriging.model import Kriging
from sillmap.core.models.kriging.patches import PatchSolver

PLAIN = Variogram(0.1, (Structure("exponential", 1, 30),))
NESTED = Variogram(0.02, (Structure("matern", 1, 9, 0.8, 30, 0.4), Structure("spherical", 0.5, 40)))
UNBOUNDED = Variogram(0.1, (Structure("power", 0.05, 1, 1.3),))


def lattice(side, step, start):
    return np.stack(np.meshgrid(*[start + step * np.arange(side)] * 2), axis=-1).reshape(-1, 2)


def scattered(count=500):
    generator = np.random.default_rng(0)
    points = generator.uniform(0, 100, (count, 2))
    return Samples(points, np.exp(np.sin(points[:, 0] / 9) + generator.normal(0, 0.3, count)))


def alone(model, target):
    """Global kriging from the target's nearest samples."""
    rows = model.data.tree.query(target.coordinates[0], model.neighbours)[1]
    nearest = model.samples.take(np.isin(model.data.locations.index, rows))
    settings = Kriging(model.variogram, model.data.terms.predictors, model.data.transform, mean=model.mean)
    return replace(settings, block=model.block).fit(nearest).predict(target)


@pytest.mark.parametrize("step", [0.05, 1.5, 4, 11])  # families that share all, most and few neighbours, and none
@pytest.mark.parametrize(
    "settings",
    [
        Kriging(PLAIN, neighbours=1),
        Kriging(PLAIN, mean=1.0, neighbours=32),
        Kriging(NESTED, Predictors(trend=1), neighbours=20),
        Kriging(UNBOUNDED, neighbours=12),
        Kriging(PLAIN, neighbours=16, block=True),
        Kriging(PLAIN, transform="log", neighbours=16, block=True),
    ],
)
def test_each_cell_is_kriged_from_its_own_nearest(settings, step):
    model, centres = settings.fit(scattered()), lattice(9, step, 5)
    cells = Targets(centres, cell_sides=np.tile(np.eye(2) * 2, (len(centres), 1, 1)))
    found = model.predict(cells)
    for row in range(0, len(centres), 16):
        if settings.neighbours == 1:
            nearest = model.data.tree.query(centres[row])[1]
            assert found.mean()[row] == pytest.approx(model.data.locations.average(model.data.scores)[nearest])
        else:
            expected = alone(model, cells.take([row]))
            assert_allclose([found.mean()[row], found.sd()[row]], [*expected.mean(), *expected.sd()], rtol=1e-5)


def test_with_intervals_a_neighbourhood_takes_the_overall_mean_and_the_extra_noise():
    model = Kriging(PLAIN, neighbours=10).fit(scattered())
    data, drift = model.data, model.solver.drift
    vars(data).update(extra=np.arange(len(data)) % 3 / 2, has_intervals=True)
    centres = lattice(8, 1, 40)
    found = model.predict(Targets(centres))
    for row, centre in enumerate(centres):
        near = data.tree.query(centre, 10)[1]
        points = data.coordinates[near]
        cross = PLAIN.covariance(centre[None], points)[0]
        weights = np.linalg.solve(PLAIN.covariance_among(points) + np.diag(0.1 + data.extra[near]), cross)
        level = data.least_squares[0] + drift.correction[0]
        assert found.mean()[row] == pytest.approx(level + weights @ (data.locations.average(data.scores)[near] - level))
        assert found.sd()[row] ** 2 == pytest.approx(
            1.1 - weights @ cross + (1 - weights.sum()) ** 2 * drift.covariance[0, 0]
        )


@pytest.mark.parametrize("variogram", [PLAIN, NESTED])
def test_among_dense_samples_patches_lose_next_to_nothing(variogram):
    generator = np.random.default_rng(1)
    points = generator.uniform(0, 200, (2501, 2))
    factor = cholesky(variogram.covariance_among(points) + variogram.nugget * np.eye(len(points)))
    samples = Samples(points, factor @ generator.normal(size=len(points)))
    patched, exact = (Kriging(variogram, neighbours=count).fit(samples) for count in (None, 0))
    assert isinstance(patched.solver, PatchSolver)
    targets = Targets(np.vstack([lattice(30, 7.3, -5), points[:5]]))
    patched, exact = patched.predict(targets), exact.predict(targets)
    assert np.mean((patched.mean() - exact.mean()) ** 2) < 5e-4 * np.mean(exact.sd() ** 2)
    assert_allclose(patched.sd(), exact.sd(), rtol=0.01)


@pytest.mark.parametrize(
    ("variogram", "apart", "rounded"),
    [
        (PLAIN, 0, True),
        (NESTED, 0, True),
        (Variogram(0.006, (Structure("gaussian", 1, 30),)), 0, True),
        (Variogram(2e-4, (Structure("gaussian", 1, 30),)), 0, False),
        (PLAIN.scaled(1e-40), 0, False),
        (PLAIN, 1e4, False),
        (UNBOUNDED, 0, False),
    ],
)
def test_patches_use_single_precision_only_where_it_does_no_harm(variogram, apart, rounded, monkeypatch):
    samples = scattered(2600)
    points = samples.coordinates + apart * (np.arange(2600)[:, None] % [4, 5]) + [5e5, 6e6]
    model = Kriging(variogram).fit(Samples(points, samples.values * variogram.nugget**0.5))
    assert isinstance(model.solver, PatchSolver)
    found = model.predict(Targets(points[:200] + 0.3))
    monkeypatch.setattr(PatchSolver, "_suits_single_precision", lambda *_: False)
    exact = model.predict(Targets(points[:200] + 0.3))
    error = np.abs(np.array([found.mean() - exact.mean(), found.sd() - exact.sd()]) / exact.sd()).max()
    assert 1e-9 < error < 0.01 if rounded else error == 0


def test_among_very_many_samples_a_trend_is_found_within_its_error():
    generator = np.random.default_rng(2)
    points = generator.uniform(0, 100, (13_000, 2))
    samples = Samples(points, 0.05 * points[:, 0] + generator.normal(size=len(points)))
    model = Kriging(Variogram(1, (Structure("exponential", 1e-3, 1),)), Predictors(trend=1)).fit(samples)
    correction, covariance = model.solver.drift
    ordinary = np.diag(np.linalg.inv(model.data.sample_design.T @ model.data.sample_design))
    assert np.all((ordinary < np.diag(covariance)) & (np.diag(covariance) < 3 * ordinary))
    assert np.all(correction**2 < 9 * np.diag(covariance))
    assert model.predict(Targets(np.zeros((0, 2)))).mean().shape == (0,)


def test_leaving_one_out_is_kriging_without_that_sample():
    samples = scattered()
    model = Kriging(PLAIN, neighbours=40).fit(samples)
    errors, variances = (part[model.data.locations.index] for part in model.solver.leave_out(np.arange(len(samples))))
    for row in range(0, len(samples), 50):
        others = Kriging(PLAIN, neighbours=40).fit(samples.take(np.arange(len(samples)) != row))
        expected = others.predict(Targets(samples.coordinates[[row]]))
        assert_allclose([samples.values[row] - errors[row], variances[row]], [*expected.mean(), *expected.sd() ** 2])
