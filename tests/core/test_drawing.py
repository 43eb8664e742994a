"""Whole maps drawn from models."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sillmap import core
from sillmap.core.engines.simulation import fields, layout
from sillmap.core.ground.errors import InputError
from sillmap.core.models.drawing import Simulation, draw_maps
from sillmap.core.models.drawing.simulation import Correlations, batch_values
from sillmap.core.models.forest import Forest
from sillmap.tests.core.test_every_model import FITS, SOIL, TARGETS, censored, fitted
from sillmap.tests.support.data import gaussian_field

EXPONENTIAL = core.Variogram(0.1, (core.Structure("exponential", 1.0, 150),))
each = pytest.mark.parametrize("name", FITS)


def lattice(side):
    centres = (np.arange(side) + 0.5) * 1000 / side
    return np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2)


def survey(count=60, seed=0):
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 1000, (count, 2))
    return core.Samples(points, gaussian_field(generator, points, 150, 0.1))


@each
def test_each_place_has_the_models_distribution(name):
    model = fitted(name)
    said, drawn = model.predict(TARGETS), draw_maps(model, TARGETS, 3000)
    for chance in (0.1, 0.5, 0.9):
        limit = said.quantile(chance)
        gaps = np.mean(drawn > limit[:, None], axis=1) - said.exceedance(limit)
        assert abs(gaps.mean()) < 0.02 and np.abs(gaps).max() < 0.07
    averages = draw_maps(model, TARGETS, 3000, nugget=False)
    np.testing.assert_allclose((averages.mean(axis=1) - said.mean()) / said.sd(), 0, atol=0.15)
    assert np.median(averages.std(axis=1) / drawn.std(axis=1)) < 1.02


@pytest.mark.parametrize("name", [name for name in FITS if not name.startswith("network")])
def test_draws_give_the_samples_back(name):
    samples = fitted(name).samples
    drawn = draw_maps(fitted(name), samples.as_targets(), 40)
    assert np.all((samples.lower[:, None] <= drawn) & (drawn <= samples.upper[:, None]))
    assert np.all(np.sum(drawn[samples.censored] < samples.upper[samples.censored, None], axis=1) > 20)


def test_with_no_nugget_the_surface_itself_meets_the_samples_and_their_limits():
    samples = censored(SOIL)
    model = core.Kriging(core.Variogram(0.0, (core.Structure("exponential", 0.4, 200),)), transform="log").fit(samples)
    drawn = draw_maps(model, core.Targets(samples.coordinates + 1e-3), 50, nugget=False)
    assert np.all((0.98 * samples.lower[:, None] <= drawn) & (drawn <= 1.02 * samples.upper[:, None]))
    assert drawn[samples.censored].std(axis=1).min() > 0.01


@pytest.mark.parametrize("many", [False, True])
@pytest.mark.parametrize(
    "variogram",
    [
        EXPONENTIAL,
        core.Variogram(0.2, (core.Structure("spherical", 1.0, 400, angle=30, ratio=0.3),)),
        core.Variogram(0.01, (core.Structure("gaussian", 1.0, 120),)),
        core.Variogram(0.05, (core.Structure("power", 1.0, 300, 1.5),)),
    ],
)
def test_the_implied_mean_and_covariance_are_krigings(variogram, many, monkeypatch):
    """With no Monte Carlo error: each unit of noise is sent through alone. `many` is the path for large data."""
    if many:
        monkeypatch.setattr(layout, "MOST_EXACT", 10)
        monkeypatch.setattr(layout, "HEAD", 30)
        monkeypatch.setattr(fields, "MOST_GLOBAL", 10)
        monkeypatch.setattr(fields, "PATCH", 40)
        monkeypatch.setattr(fields, "AROUND_PATCH", 100)
    sites, cells = lattice(12) + np.array([7, 3]), lattice(36)
    count, total = len(sites), len(sites) + len(cells)
    arranged = layout.Layout.arrange(sites, cells, variogram, core.Progress())
    among = variogram.covariance(sites, sites) + variogram.offset(1500) + variogram.nugget * np.eye(count)
    values = np.linalg.cholesky(among) @ np.random.default_rng(0).normal(size=count)
    white, errors = np.eye(total, total + count + 1, dtype="f"), np.eye(count, total + count + 1, total)
    evidence = fields.Evidence(
        sites,
        np.outer(values, np.arange(total + count + 1) == total + count),
        np.full(count, variogram.nugget),
        np.ones((count, 1)),
    )
    level = fields.Field(arranged, variogram).draw_given(evidence, white, errors)
    single = np.eye(len(cells))
    averages = [np.ones(len(cells)), (cells < 300).all(axis=1), (np.abs(cells - 600) < 60).all(axis=1), single[700]]
    weights = np.array([*(item / item.sum() for item in averages), single[500] - single[501]])
    drawn = weights @ (white[count:] + level)
    cross = np.column_stack(
        [weights @ (variogram.covariance(cells, sites) + variogram.offset(1500)), weights.sum(axis=1)]
    )
    solved = np.linalg.solve(np.block([[among, np.ones((count, 1))], [np.ones(count), 0]]), cross.T).T
    prior = np.diag(weights @ (variogram.covariance(cells, cells) + variogram.offset(1500)) @ weights.T)
    deviations = np.sqrt(prior - np.sum(solved * cross, axis=1))
    np.testing.assert_allclose(np.linalg.norm(drawn[:, :-1], axis=1), deviations, rtol=0.05 if many else 0.02)
    np.testing.assert_allclose((drawn[:, -1] - solved[:, :-1] @ values) / deviations, 0, atol=0.2 if many else 0.07)


def test_draws_have_the_models_variogram_where_the_prediction_is_too_smooth():
    model = core.Kriging(EXPONENTIAL).fit(survey(15))
    maps = draw_maps(model, core.Targets(lattice(60)), 40).reshape(60, 60, -1)
    for lag in (1, 3, 8):
        found = np.mean((maps[lag:] - maps[:-lag]) ** 2 + ((maps[:, lag:] - maps[:, :-lag]) ** 2).swapaxes(0, 1)) / 4
        assert found == pytest.approx(1.1 - np.exp(-lag * 1000 / 60 / 150), rel=0.06)


def test_an_uncertain_variogram_gives_draws_of_unlike_roughness():
    samples, cells = survey(30), core.Targets(lattice(30))
    fit = core.Kriging().fit(samples)
    roughness = [
        np.log(np.mean(np.diff(draw_maps(model, cells, 40), axis=0) ** 2, axis=0)).std()
        for model in (fit, core.Kriging(fit.variogram).fit(samples))
    ]
    assert roughness[0] > 3 * roughness[1]


def test_a_model_with_no_joint_distribution_gets_the_correlation_of_its_errors():
    """Its held-out residuals are uncorrelated, and taken alone would make an area's mean far too sure."""
    samples, square = survey(100), core.Targets(lattice(10) / 5 + 400)
    spreads = [
        draw_maps(model.fit(samples), square, 400).mean(axis=0).std() for model in (core.Kriging(), Forest(trees=40))
    ]
    assert spreads[1] == pytest.approx(spreads[0], rel=0.25)


def test_a_regression_with_no_field_keeps_its_residuals_pattern():
    samples, progress = survey(150), core.Progress()
    pairs = core.Targets([[500, 500], [510, 500], [50, 950]])
    correlation = np.corrcoef(draw_maps(core.Regression().fit(samples), pairs, 1000, progress=progress))
    assert correlation[0, 1] > 0.6 and abs(correlation[0, 2]) < 0.25
    assert any(note.warning for note in progress.notes)


def test_an_indicator_is_drawn_as_zeros_and_ones():
    model = core.Kriging(transform="indicator", threshold=1.0).fit(SOIL)
    drawn = draw_maps(model, TARGETS, 2000)
    assert set(np.unique(drawn)) == {0, 1}
    np.testing.assert_allclose(drawn.mean(axis=1), model.predict(TARGETS).mean(), atol=0.07)


def test_a_smooth_anisotropic_field_of_proportions_keeps_its_direction():
    generator = np.random.default_rng(0)
    points = generator.uniform(0, 1000, (150, 2))
    cover = core.Samples(points, 1 / (1 + np.exp(-gaussian_field(generator, points, 400, 0.02, 30, 0.15))))
    model = core.BetaNNGP(anisotropy=True, smoothness=1.5).fit(cover)
    along, across = 80 * np.array([[0.5, 0.866], [0.866, -0.5]])
    places = core.Targets(np.array([[0, 0], along, across]) + 2000)
    correlation = np.corrcoef(draw_maps(model, places, 500, nugget=False))[0]
    assert correlation[1] > correlation[2] + 0.25
    drawn, said = draw_maps(model, TARGETS, 2000), model.predict(TARGETS)
    assert np.median(drawn.std(axis=1) / said.sd()) == pytest.approx(1, abs=0.08)


def alike(rho):
    return Correlations(*[np.array([[1, rho], [rho, 1]])] * 3)


def both(_, batch):
    return np.concatenate([batch.values(rows, scatters) for rows, scatters in batch.tiles()], axis=1)


@pytest.mark.parametrize("rho", [-0.5, 0.8])
def test_models_are_drawn_together_with_the_correlation_asked_for(rho):
    first = survey()
    models = [core.Kriging(EXPONENTIAL).fit(samples) for samples in (first, replace(first, values=first.values[::-1]))]
    targets = core.Targets(lattice(25))
    simulation = Simulation(models, targets, 300)
    simulation.correlate(alike(rho))
    drawn = np.concatenate(list(simulation.map(both, None, core.Progress())), axis=2)
    said = [model.predict(targets) for model in models]
    errors = np.array([((own - one.mean()[:, None]) / one.sd()[:, None]).ravel() for own, one in zip(drawn, said)])
    np.testing.assert_allclose(np.cov(errors), [[1, rho], [rho, 1]], atol=0.03)
    with pytest.raises(InputError, match="valid correlation matrix"):
        simulation.correlate(alike(1.2))


def test_models_sampled_at_other_places_each_keep_their_own_distribution():
    models, targets = [core.Kriging(EXPONENTIAL).fit(survey(40, seed)) for seed in (1, 2)], core.Targets(lattice(8))
    simulation = Simulation(models, targets, 3000)
    simulation.correlate(alike(0.9))
    for model, drawn in zip(models, np.concatenate(list(simulation.map(both, None, core.Progress())), axis=2)):
        said = model.predict(targets)
        np.testing.assert_allclose((drawn.mean(axis=1) - said.mean()) / said.sd(), 0, atol=0.08)
        np.testing.assert_allclose(drawn.std(axis=1), said.sd(), rtol=0.06)


@each
def test_a_simulation_can_be_sent_to_a_worker(name):
    simulation = Simulation([fitted(name)], TARGETS, 20)
    here, there = (
        np.hstack(list(item.map(batch_values, (True, float), core.Progress())))
        for item in (simulation, pickle.loads(pickle.dumps(simulation)))
    )
    np.testing.assert_array_equal(here, there)


def test_the_seed_decides_and_missing_covariates_give_nan():
    model, targets = fitted("kriging"), replace(TARGETS, columns={"slope": np.r_[np.nan, TARGETS.columns["slope"][1:]]})
    first, again, other = (draw_maps(model, targets, 5, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert np.isnan(first[0]).all() and np.all(cdist(first[1:].T, other[1:].T) > 0)


def test_too_much_is_refused_before_any_work():
    with pytest.raises(InputError, match=r"past the limit.*1.5 times as wide"):
        draw_maps(fitted("kriging, normal scores"), core.Targets(np.zeros((200_000, 2))), 10_000)
