"""The latent-field engine against dense algebra, exact posteriors and Stan."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

from sillmap.core.engines.latent.approximation import approximate, stand_ins_at_mode
from sillmap.core.engines.latent.band import Band
from sillmap.core.engines.latent.diagnostics import diagnose
from sillmap.core.engines.latent.field import NeighbourField, require_size
from sillmap.core.engines.latent.kernel import Kernel, Shape
from sillmap.core.engines.latent.laplace import fit_laplace
from sillmap.core.engines.latent.likelihood import Likelihood
from sillmap.core.engines.latent.mcmc import Sampling, fit_mcmc
from sillmap.core.engines.latent.model import Hyperparameters, LatentModel
from sillmap.core.engines.latent.neighbours import nearest_predecessors
from sillmap.core.engines.latent.sampler import Guide
from sillmap.core.engines.latent.search import survey_posterior
from sillmap.core.ground.errors import InputError
from sillmap.core.ground.progress import Progress
from sillmap.core.models.betanngp.likelihoods import Bernoulli, Beta
from sillmap.tests.support.data import gaussian_field, reference


class Normal(Likelihood):
    dispersion_prior = (0.2, 1.0)

    def log_density(self, values, predictor, dispersion):
        return -((values - predictor) ** 2 / dispersion + np.log(2 * np.pi * dispersion)) / 2

    def score(self, values, predictor, dispersion):
        return (values - predictor) / dispersion

    def weight(self, values, predictor, dispersion):
        return np.full(len(values), 1 / dispersion)

    def start(self, values):
        return values, values.var() / 2


def dense(field, entries):
    matrix = np.zeros((len(field), len(field)))
    matrix[field.rows, field.columns] = matrix[field.columns, field.rows] = entries
    return matrix


def layouts():
    generator = np.random.default_rng(0)
    scattered = generator.random((400, 2))
    return {
        "scattered": scattered,
        "grid": np.indices((20, 20)).reshape(2, -1).T / 20,
        "islands": scattered / 50 + generator.random((4, 2))[np.arange(400) % 4],
        "line": scattered * [0, 1],
    }


def simulated(likelihood, count, neighbours):
    generator = np.random.default_rng(1)
    points, design = generator.random((count, 2)), np.column_stack([np.ones(count), generator.normal(size=count)])
    level = design @ [0.3, 0.8] + gaussian_field(generator, points, 0.25)
    share = stats.logistic.cdf(level)
    values = {
        Normal: level + generator.normal(0, 0.4, count),
        Bernoulli: (generator.random(count) < share) * 1.0,
        Beta: generator.beta(30 * share, 30 * (1 - share)),
    }[type(likelihood)]
    return points, LatentModel(likelihood, values, design, np.eye(2) / 4, NeighbourField(points, neighbours))


def at(model, position):
    return approximate(model, position, stand_ins_at_mode(model, position, Progress()), Progress(), 1e-11)[0]


@pytest.mark.parametrize("layout", ["scattered", "islands"])
def test_neighbours_are_the_nearest_predecessors(layout):
    points = layouts()[layout]
    points = points[np.argsort(points[:, 0])]
    distances = cdist(points, points)
    for site, found in enumerate(nearest_predecessors(points, 7)):
        assert found[found >= 0].tolist() == np.argsort(distances[site, :site])[:7].tolist()


def test_with_every_neighbour_the_field_is_the_full_process():
    field = NeighbourField(layouts()["scattered"][:25], 30)
    covariance, precision = 2 * np.exp(-cdist(field.points, field.points) / 0.3), field.precision(2, 0.3)
    np.testing.assert_allclose(dense(field, precision.entries) @ covariance, np.eye(25), atol=1e-10)
    assert precision.log_determinant == pytest.approx(-np.linalg.slogdet(covariance)[1])


@pytest.mark.parametrize("smoothness", [0.3, 1.2, 2.5])
def test_a_kernel_is_the_matern_of_gstats_angle_ratio_and_range(smoothness):
    field, kernel = NeighbourField(layouts()["scattered"][:25], 30), Kernel(30.0, 0.4, smoothness)
    turned = field.points @ [[0.5, 0.75**0.5 / 0.4], [0.75**0.5, -0.5 / 0.4]]
    scaled = cdist(turned, turned) / 0.1 + 1e-30
    covariance = 2 * 2 ** (1 - smoothness) / gamma(smoothness) * scaled**smoothness * kv(smoothness, scaled)
    precision = field.precision(2, 0.1 / kernel.range_factor, kernel)
    np.testing.assert_allclose(np.linalg.inv(dense(field, precision.entries)), covariance, atol=1e-5)


@pytest.mark.parametrize("layout", layouts())
def test_both_factors_equal_dense_algebra(layout):
    field = NeighbourField(layouts()[layout], 6)
    entries = field.precision(1, 0.1).entries
    entries[field.diagonal] += 0.5
    matrix, identity = dense(field, entries), np.eye(len(field))
    inverse = np.linalg.inv(matrix)
    frontal = field.dissection.factor(entries, lambda: None)
    np.testing.assert_allclose(frontal.inverse_entries(), inverse[field.rows, field.columns], atol=1e-10)
    for factor in (frontal, Band(field.rows, field.columns).factor(entries)):
        assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
        np.testing.assert_allclose(factor.solve(identity[:, :3]), inverse[:, :3], atol=1e-10)
        root = np.column_stack([factor.colour(column) for column in identity[:: 1 if layout == "grid" else 40]])
        np.testing.assert_allclose(factor.colour_transposed(identity[5])[:: len(field) // root.shape[1]], root[5])
        if layout == "grid":
            np.testing.assert_allclose(root @ root.T, inverse, atol=1e-10)


@pytest.mark.parametrize(("vague", "shape"), [(False, Shape()), (True, Shape()), (False, Shape(True, None))])
@pytest.mark.parametrize("likelihood", [Normal(), Bernoulli(), Beta()], ids=lambda item: type(item).__name__)
def test_the_gradient_is_that_of_the_posterior(likelihood, vague, shape):
    model = replace(simulated(likelihood, 120, 5)[1], vague_sill=vague, shape=shape)
    position = model.position(
        Hyperparameters(1.5, 0.2, 25 if isinstance(likelihood, Beta) else 0.3), Kernel(50.0, 0.6, 1.3)
    )
    slopes = [
        (at(model, position + step).log_posterior - at(model, position - step).log_posterior) / 2e-3
        for step in 1e-3 * np.eye(len(position))
    ]
    np.testing.assert_allclose(at(model, position).gradient, slopes, rtol=1e-3, atol=1e-3)


def test_normal_replicates_give_the_exact_posterior():
    points, model = simulated(Normal(), 30, 30)
    generator = np.random.default_rng(2)
    # Two more measurements either side of each value: they leave its mean alone, and tell of the noise.
    apart = generator.normal(0, 0.7, 30)
    values = np.concatenate([model.values, model.values + apart, model.values - apart])
    tripled = LatentModel(
        Normal(), values, np.tile(model.design, (3, 1)), model.precision, NeighbourField(np.tile(points, (3, 1)), 30)
    )
    # Importance sampling from the prior, with dense kriging at each draw.
    sill, noise = generator.exponential(1, 6000) ** 2, generator.lognormal(np.log(0.2), 1, 6000)
    reach = generator.lognormal(np.log(0.1 * np.hypot(*np.ptp(points, axis=0))), 1.2, 6000)
    targets, design = np.array([[0.5, 0.5], [0.1, 0.8], [9, 9]]), np.array([[1, 0], [1, 1], [1, -1.0]])
    everywhere, columns = np.vstack([points, targets]), np.vstack([model.design, design])
    joint = (
        sill[:, None, None] * np.exp(-cdist(everywhere, everywhere) / reach[:, None, None]) + 4 * columns @ columns.T
    )
    observed = joint[:, :30, :30] + noise[:, None, None] / 3 * np.eye(30)
    inverse, cross = np.linalg.inv(observed), joint[:, 30:, :30]
    weights = np.exp(-(np.linalg.slogdet(observed)[1] + inverse @ model.values @ model.values) / 2)
    weights *= np.exp(-30 * np.log(noise) - apart @ apart / noise)
    weights /= weights.sum()
    means = cross @ inverse @ model.values
    variances = np.diagonal(joint[:, 30:, 30:] - cross @ inverse @ cross.transpose(0, 2, 1), axis1=1, axis2=2)
    deviation = np.sqrt(weights @ (variances + means**2) - (weights @ means) ** 2)

    posterior = fit_laplace(tripled, Progress())
    predicted = posterior.predict(targets, design)
    np.testing.assert_allclose((predicted.mean() - weights @ means) / deviation, 0, atol=0.15)
    np.testing.assert_allclose(predicted.sd(), deviation, rtol=0.12)
    for marginal, draws in ((posterior.sill, sill), (posterior.range, reach), (posterior.dispersion, noise)):
        assert weights @ (draws < marginal.median) == pytest.approx(0.5, abs=0.1)


def test_the_saved_root_gives_the_predictors_variance_between_samples():
    points, model = simulated(Normal(), 500, 10)
    posterior = fit_laplace(model, Progress())
    held = fit_laplace(model, Progress(), posterior)
    sill, reach, noise = posterior.typical()
    targets = np.random.default_rng(3).random((200, 2))
    design = np.column_stack([np.ones(200), np.zeros(200)])
    observed = sill * np.exp(-cdist(points, points) / reach) + 4 * model.design @ model.design.T + noise * np.eye(500)
    cross = sill * np.exp(-cdist(targets, points) / reach) + 4
    weights = np.linalg.solve(observed, cross.T).T
    predicted, deviation = held.predict(targets, design), np.sqrt(sill + 4 - np.sum(weights * cross, axis=1))
    np.testing.assert_allclose(predicted.sd(), deviation, rtol=0.03)
    assert np.std((predicted.mean() - weights @ model.values) / deviation) < 0.05


@pytest.fixture(scope="module")
def binary():
    case = reference("proportions")["binary_field"]
    places, design = np.array(case["places"]), np.column_stack([np.ones(180), case["x"]])
    field = NeighbourField(places[case["place"]], 30)
    return case, places, LatentModel(Bernoulli(), np.array(case["y"], float), design, np.eye(2) / 25, field)


def test_mcmc_on_binary_replicates_agrees_with_stan(binary):
    case, _, model = binary
    traces = fit_mcmc(model, Sampling(2, 1000), Progress())[1]
    draws = [*traces.coefficients.transpose(2, 0, 1), *traces.hyperparameters[:2]]
    for trace, stan in zip(draws, case["parameters"].values()):
        error = stan["sd"] * np.sqrt(1 / stan["effective_size"] + 1 / diagnose(trace).effective_size)
        assert abs(trace.mean() - stan["mean"]) < 3.5 * error
        assert np.mean((stan["lower"] < trace) & (trace < stan["upper"])) == pytest.approx(0.95, abs=0.03)


def test_laplace_on_binary_replicates_is_close_to_stan(binary):
    case, places, model = binary
    posterior = fit_laplace(model, Progress())
    estimates = [*posterior.coefficients, posterior.sill.mean, posterior.range.mean]
    for estimate, stan in zip(estimates, case["parameters"].values()):
        assert abs(estimate - stan["mean"]) < 0.25 * stan["sd"]
    for marginal, stan in zip((posterior.sill, posterior.range), list(case["parameters"].values())[2:]):
        assert marginal.quantile(0.975) == pytest.approx(stan["upper"], rel=0.1)
    predicted = posterior.predict(places, np.tile([1.0, 0], (36, 1)))
    np.testing.assert_allclose((predicted.mean() - case["level"]["mean"]) / case["level"]["sd"], 0, atol=0.08)
    np.testing.assert_allclose(predicted.sd(), case["level"]["sd"], rtol=0.12)


def test_diagnostics_equal_stans():
    case = reference("proportions")["published"]["diagnostics"]
    found = diagnose(np.array(case["trace"]))
    assert found.r_hat == pytest.approx(case["r_hat"], abs=1e-3)
    assert found.effective_size == pytest.approx(case["effective_size"], rel=0.03)


def test_diagnostics_see_chains_that_disagree_drift_or_stand_still():
    trace = np.random.default_rng(0).normal(size=(4, 500))
    assert diagnose(trace).converged
    first = np.arange(4)[:, None] == 0
    for bad in (trace + 2 * first, trace * (1 + 5 * first), trace + np.linspace(0, 3, 500), 0 * trace + first):
        assert not diagnose(bad).converged


def test_what_chains_share_can_go_to_another_machine(binary):
    guide = Guide(survey_posterior(binary[2], Progress()))
    assert pickle.loads(pickle.dumps(guide)).setting(np.ones(2)).log_density == guide.setting(np.ones(2)).log_density


def test_sizes_past_the_limit_are_refused():
    require_size(200_000, 10)
    for locations, neighbours in ((200_001, 5), (60_000, 20), (10, 0), (10, 31)):
        with pytest.raises(InputError, match="neighbours"):
            require_size(locations, neighbours)
