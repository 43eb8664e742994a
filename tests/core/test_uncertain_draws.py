"""Draws carry the error of what was fitted: transforms, variograms and joint covariances."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr
from shapely.geometry import box

from sillmap import core
from sillmap.core.data.transforms.normal_score import NormalScore
from sillmap.core.engines.hamiltonian import plausible_points
from sillmap.core.models.cokriging import CoKriging
from sillmap.core.models.cokriging.coregionalisation import Coregionalisation
from sillmap.core.models.drawing import Simulation, draw_maps, gaussian
from sillmap.core.models.drawing.bends import Bends
from sillmap.core.models.forest import Forest
from sillmap.core.models.storage import model_from_state, model_state
from sillmap.tests.core.test_drawing import lattice, survey
from sillmap.tests.core.test_every_model import TARGETS, fitted
from sillmap.tests.support.data import gaussian_field

SQUARE = [box(0, 0, 1000, 1000)]


def skewed(count):
    samples = survey(count)
    return replace(samples, values=np.exp(samples.values))


def test_bends_are_as_large_as_the_error_of_normal_scores():
    generator, errors = np.random.default_rng(0), []
    for values in generator.normal(size=(600, 80)):
        errors.append(NormalScore.fit(values).inverse(np.array([-1.0, 0.5])) - values.mean())
        errors[-1] /= values.std() / NormalScore.fit(values).forward(values).std()
    bends = Bends.rehearsed(np.zeros(80), generator.normal(size=(80, 600)), by_ranks=True)
    np.testing.assert_allclose(bends.to_true(np.array([[-1.0], [0.5]])).std(axis=1), np.std(errors, axis=0), rtol=0.15)
    np.testing.assert_allclose(bends.to_true(np.array([[-1.0], [0.5]])).mean(axis=1), [-1, 0.5], atol=0.03)
    scores = generator.normal(0, 3, (50, 600))
    assert np.quantile(np.abs(bends.to_fitted(bends.to_true(scores)) - scores), 0.99) < 0.01


@pytest.mark.parametrize("model", [core.Kriging(transform="normal_score"), Forest(trees=40)])
def test_an_area_is_less_sure_when_the_scale_is_learned_than_when_it_is_known(model):
    samples = skewed(120)
    learned, known = (
        core.parcel_risk(item.fit(samples), SQUARE, np.median(samples.values), draws=600, cell_size=50).exceeding_areas
        for item in (model, core.Kriging(transform="log"))
    )
    assert 1.17 < learned.std() / known.std() < 1.7


def summaries(_, batch):
    ((_, (scatter,)),) = batch.tiles()
    values = np.array([scatter.values(score) for score in np.linspace(-4.5, 4.5, 301)])
    weights = np.diff(ndtr(np.linspace(-4.515, 4.515, 302)))
    told = scatter.mean(), scatter.share(1.5, False), scatter.share(1.5, True)
    return told, [np.average(item, axis=0, weights=weights) for item in (values, values > 1.5, values < 1.5)]


@pytest.mark.parametrize("transform", ["normal_score", "boxcox"])
def test_a_bent_draws_averages_and_shares_are_those_of_its_values(transform):
    simulation = Simulation([core.Kriging(transform=transform).fit(skewed(40))], core.Targets(lattice(5)), 40)
    for told, counted in simulation.map(summaries, None, core.Progress()):
        np.testing.assert_allclose(told, counted, rtol=0.02, atol=0.03)


def test_many_samples_still_leave_the_family_open_unless_it_was_named():
    samples, generator = survey(320), np.random.default_rng(0)
    model = core.Kriging().fit(samples)
    model = model_from_state(model_state(model), model.samples)
    variograms = [item.variogram for item in model.plausible(100, generator, core.Progress())]
    assert len({item.main.family for item in variograms}) > 1
    low, high = np.quantile([item.semivariance(np.array([10.0, 50.0])) for item in variograms], [0.02, 0.98], axis=0)
    true = 1.1 - np.exp(-np.array([10, 50]) / 150)
    assert np.all((low < true) & (true < high) & (high < 3 * low))
    named = core.Kriging(core.VariogramSettings("exponential")).fit(samples)
    assert named.plausible(100, generator, core.Progress()) == [named]


def test_hamiltonian_points_have_the_density_and_keep_to_what_is_held():
    """The first coordinate is the logarithm of a gamma variable of shape 2, and the second is normal about it.

    The slope is a little wrong, as one by differences may be: only the rule for accepting keeps the density right.
    """

    def energy(point):
        gap = (point[1] - point[0]) / 0.1
        return np.exp(point[0]) - 2 * point[0] + gap**2 / 2, np.array(
            [0.6 * (np.exp(point[0]) - 2) - 10 * gap, 10 * gap, 1]
        )

    generator, bounds = np.random.default_rng(0), np.array([[-9, 9], [-9, 9], [3, 3]])
    points = np.vstack([plausible_points(energy, np.array([0.7, 0.7, 3]), bounds, generator) for _ in range(300)])
    assert (np.exp(points[:, 0]).mean(), np.exp(points[:, 0]).var()) == pytest.approx((2, 2), rel=0.12)
    assert np.std(points[:, 1] - points[:, 0]) == pytest.approx(0.1, rel=0.1) and np.all(points[:, 2] == 3)


def with_readings():
    generator = np.random.default_rng(1)
    points = generator.uniform(0, 1000, (90, 2))
    field, other = (gaussian_field(generator, points, 200) for _ in range(2))
    value, reading = np.array([field, 0.9 * field + 0.44 * other]) + 0.3 * generator.normal(size=(2, 90))
    return core.Samples(points[:20], 5 + 3 * value[:20]), core.Samples(points[10:], reading[10:], name="reading")


def test_co_kriged_draws_give_an_areas_mean_its_exact_distribution():
    samples, readings = with_readings()
    sills, nuggets = np.array([[9, 2.7], [2.7, 1]]), np.array([[0.8, 0.1], [0.1, 0.09]])
    given = Coregionalisation(nuggets, [core.Structure("exponential", 1, 200)], [sills])
    model, cells = (
        CoKriging([readings], given, transform="none", secondary_transform="none").fit(samples),
        lattice(8) / 2,
    )
    drawn = draw_maps(model, core.Targets(cells), 6000, nugget=False).mean(axis=0)
    points, kind = np.vstack([samples.coordinates, readings.coordinates, cells]), np.repeat([0, 1, 0], [20, 80, 64])
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    whole = sills[np.ix_(kind, kind)] * np.exp(-distances / 200)
    among, levels = (whole + nuggets[np.ix_(kind, kind)] * (distances == 0))[:100, :100], np.eye(2)[kind[:100]]
    cross = np.r_[whole[:100, 100:].mean(axis=1), 1, 0]
    weights = np.linalg.solve(np.block([[among, levels], [levels.T, np.zeros((2, 2))]]), cross)
    deviation = np.sqrt(whole[100:, 100:].mean() - weights @ cross)
    assert drawn.mean() == pytest.approx(weights[:100] @ np.r_[samples.values, readings.values], abs=0.05 * deviation)
    assert drawn.std() == pytest.approx(deviation, rel=0.03)


@pytest.mark.parametrize("name", ["co-kriging", "co-kriging, non-detects"])
def test_co_kriged_draws_keep_near_the_map_between_the_readings(name):
    model, targets = fitted(name), replace(TARGETS, coordinates=TARGETS.coordinates + 30)
    said = model.predict(targets)
    drawn = np.hstack([draw_maps(model, targets, 500, seed=seed) for seed in range(8)])  # each has few parameter sets
    np.testing.assert_allclose((drawn.mean(axis=1) - said.mean()) / said.sd(), 0, atol=0.2)
    assert np.median(drawn.std(axis=1) / said.sd()) == pytest.approx(1, abs=0.1)


def unlike_roughness(model):
    """Of cells so close that the predicted surface adds little."""
    maps = draw_maps(model, core.Targets(lattice(40) / 10), 40, nugget=False).reshape(40, 40, -1)
    return np.log(np.mean(np.diff(maps, axis=0) ** 2, axis=(0, 1))).std()


def test_a_fitted_coregionalisation_gives_draws_of_unlike_roughness():
    samples, readings = with_readings()
    model = CoKriging([readings], transform="none", secondary_transform="none").fit(samples)
    assert unlike_roughness(model) > 2 * unlike_roughness(replace(model, fitting=None))


def test_a_small_network_gives_draws_of_unlike_roughness(monkeypatch):
    generator = np.random.default_rng(0)
    points = generator.uniform(0, 1000, (25, 2))
    values = gaussian_field(generator, points, 300) + [gaussian_field(generator, points, 200, 0.1) for _ in range(3)]
    samples = core.Samples(np.tile(points, (3, 1)), values.ravel(), {"year": np.repeat(["2001", "2002", "2003"], 25)})
    model = core.SpatioLongitudinal("year", structure="joint", time="2003").fit(samples)
    uncertain = unlike_roughness(model)
    monkeypatch.setattr(gaussian, "MOST_UNCERTAIN_VISITS", 0)
    assert uncertain > 2 * unlike_roughness(model)
