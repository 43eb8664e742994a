"""The inflated beta model against Stan, simulated truth and direct sampling."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from sillmap.core.data.distributions.gaussian import Gaussian
from sillmap.core.data.samples.cleaning import samples_from_table
from sillmap.core.engines.latent.marginal import Marginal
from sillmap.core.engines.latent.mcmc import Sampling
from sillmap.core.ground.progress import Progress
from sillmap.core.models.betanngp import BetaNNGP
from sillmap.core.models.betanngp.distribution import InflatedBeta
from sillmap.core.models.betanngp.logit_normal import BetaTable
from sillmap.core.models.betanngp.synthetic import TRUTH, simulate
from sillmap.core.models.storage import load_model, save_model
from sillmap.core.validation.scores import cross_validate
from sillmap.tests.support.data import ROOT, reference
from sillmap.tests.support.proportions import PUBLISHED, bundled, patchy_cover

STAN = reference("proportions")["published"]


@pytest.fixture(scope="module")
def laplace():
    return PUBLISHED.fit(bundled())


@pytest.fixture(scope="module")
def mcmc():
    return replace(PUBLISHED, sampling=Sampling(2, 700)).fit(bundled())


def rows(model):
    return {row.name: row for row in model.parameters()}


@pytest.mark.parametrize("name", TRUTH)
def test_mcmc_agrees_with_stan_within_monte_carlo_error(mcmc, name):
    stan, ours = STAN["parameters"][name], rows(mcmc)[name]
    diagnosis = next(part.mixing[name].diagnosis for part in mcmc.parts.values() if name in part.mixing)
    error = np.sqrt(1 / stan["effective_size"] + 1 / diagnosis.effective_size)
    assert diagnosis.converged
    assert abs(ours.estimate - stan["mean"]) < 3 * error * stan["sd"]
    assert ours.sd == pytest.approx(stan["sd"], rel=4 * error)


@pytest.mark.parametrize("name", TRUTH)
def test_laplace_is_close_to_stan(laplace, name):
    stan, ours = STAN["parameters"][name], rows(laplace)[name]
    assert abs(ours.estimate - stan["mean"]) < 0.2 * stan["sd"]
    assert ours.upper - ours.lower == pytest.approx(stan["upper"] - stan["lower"], rel=0.07)
    assert ours.sd == pytest.approx(stan["sd"], rel=0.07)


@pytest.mark.parametrize("method", ["laplace", "mcmc"])
def test_the_field_and_waic_are_stans(method, request):
    model, stan = request.getfixturevalue(method), STAN["predictor"]
    predictor = model.parts["mu"].predictor(bundled().take(np.array(stan["row"])).as_targets())
    np.testing.assert_allclose((predictor.mean() - stan["mean"]) / stan["sd"], 0, atol=0.15)
    np.testing.assert_allclose(predictor.sd(), stan["sd"], rtol=0.12)
    assert model.scores.waic == pytest.approx(STAN["waic"], abs=20)
    assert model.scores.waic < model.reference_scores.waic - 500


def test_both_methods_predict_alike(laplace, mcmc):
    first, second = (model.predict(bundled("cover_check").as_targets()) for model in (laplace, mcmc))
    np.testing.assert_allclose(first.mean(), second.mean(), atol=0.01)
    np.testing.assert_allclose(first.sd(), second.sd(), atol=0.01)
    assert laplace.scores.dic == pytest.approx(mcmc.scores.dic, abs=20)


def test_the_reference_is_the_model_with_no_field(laplace):
    plain = replace(PUBLISHED, spatial="none").fit(bundled())
    np.testing.assert_allclose(plain.scores, laplace.reference_scores)
    assert plain.scores.dic_parameters == pytest.approx(7, abs=0.5)


def test_odds_ratios_and_the_practical_range_follow_from_the_posterior(laplace):
    found = rows(laplace)
    assert found["mu:odds_ratio:x3"].upper == pytest.approx(np.exp(found["mu:x3"].upper))
    assert np.exp(-found["mu:practical_range"].estimate / found["mu:range"].estimate) == pytest.approx(0.05)


def test_intervals_cover_simulated_truth():
    inside, ranks = [], []
    for seed in range(20):
        samples = samples_from_table(simulate(500, seed), "x", "y", "cover", covariates=["x1", "x2", "x3"])
        model, test = PUBLISHED.fit(samples.take(slice(300))), samples.take(slice(300, None))
        inside += [rows(model)[name].lower < truth < rows(model)[name].upper for name, truth in TRUTH.items()]
        predicted = model.predict(test.as_targets())
        below, chance = predicted.below(test.values), np.random.default_rng(seed).random(len(test))
        ranks += list(below + chance * (1 - predicted.exceedance(test.values) - below))
    assert 0.89 < np.mean(inside) < 0.99
    np.testing.assert_allclose(
        np.quantile(ranks, [0.025, 0.25, 0.5, 0.75, 0.975]), [0.025, 0.25, 0.5, 0.75, 0.975], atol=0.02
    )


def test_fields_in_every_part_help_where_zeros_and_ones_cluster():
    samples = patchy_cover(300)
    scores = [cross_validate(BetaNNGP(spatial=spatial).fit(samples)).crps for spatial in ("all", "mean", "none")]
    assert scores == sorted(scores)


def test_with_few_samples_a_refit_is_a_new_fit():
    samples, model = patchy_cover(), BetaNNGP(anisotropy=True, spatial="mean")
    kept, targets = samples.take(slice(90)), samples.take(slice(90, None)).as_targets()
    found, expected = (fit.predict(targets) for fit in (model.fit(samples).refit(kept, Progress()), model.fit(kept)))
    np.testing.assert_allclose(found.exceedance(0.4), expected.exceedance(0.4))


def test_with_many_samples_a_refit_holds_the_hyperparameters_and_forgets_the_fold(laplace):
    kept, targets = bundled().take(slice(800)), bundled().take(slice(800, None)).as_targets()
    held = laplace.refit(kept, Progress())
    assert rows(held)["phi"] == rows(laplace)["phi"]
    change = held.predict(targets).mean() - PUBLISHED.fit(kept).predict(targets).mean()
    assert change.std() < 0.01 < 0.05 < np.std(held.predict(targets).mean() - laplace.predict(targets).mean())


@pytest.mark.parametrize("precision", [0.8, 20, 3000])
@pytest.mark.parametrize(("centre", "deviation"), [(0.3, 0), (-1, 0.4), (3, 1), (-2, 4)])
def test_the_distribution_is_that_of_draws_from_the_mixture(precision, centre, deviation):
    generator, count = np.random.default_rng(0), 200_000
    phi = precision * generator.lognormal(0, 0.2, count)
    share = expit(generator.normal(centre, deviation, count))
    between = generator.beta(phi * share, phi * (1 - share)).clip(1e-300, 1 - 1e-16)
    draws = np.sort(np.where(generator.random(count) < 0.2, generator.random(count) < 0.4, between))
    table = BetaTable.for_values(np.array([0.1, 0.4, 0.5, 0.9]), Marginal.from_draws(phi))
    found = InflatedBeta(np.array([0.2]), np.array([0.4]), Gaussian(np.array([centre]), np.array([deviation])), table)
    np.testing.assert_allclose([found.mean()[0], found.sd()[0]], [draws.mean(), draws.std()], atol=0.003)
    for limit in (-1, 0, 0.05, 0.3, 0.58, 0.97, 1, 2):
        assert found.exceedance(limit)[0] == pytest.approx(np.mean(draws > limit), abs=0.005)
        assert found.below(np.array([limit]))[0] == pytest.approx(np.mean(draws < limit), abs=0.005)
    assert (found.quantile(0.11)[0], found.quantile(0.93)[0]) == (0, 1)
    for probability in (0.2, 0.5, 0.8):
        assert found.quantile(probability)[0] == pytest.approx(np.quantile(draws, probability), abs=0.01)
    spread = np.mean(draws * np.linspace(-2, 2, count))
    for observed in (0, 0.42, 1):
        expected = np.abs(draws - observed).mean() - spread / 2
        assert found.crps(np.array([observed]))[0] == pytest.approx(expected, abs=0.003)


def test_a_target_does_not_depend_on_the_others(laplace):
    targets = bundled("cover_check").as_targets()
    together, alone = laplace.predict(targets), laplace.predict(targets.take(slice(7, 8)))
    for read in (InflatedBeta.mean, InflatedBeta.sd, lambda found: found.quantile(0.4)):
        assert read(alone)[0] == pytest.approx(read(together)[7], rel=1e-9)


@pytest.mark.parametrize("method", ["laplace", "mcmc"])
def test_a_saved_model_is_the_same_model(method, request, tmp_path):
    model, targets = request.getfixturevalue(method), bundled("cover_check").as_targets()
    save_model(model, tmp_path / "model.json")
    opened = load_model(tmp_path / "model.json")
    np.testing.assert_allclose(
        opened.predict(targets).exceedance(0.5), model.predict(targets).exceedance(0.5), atol=1e-9
    )
    assert str(opened.parameters(0.9)) == str(model.parameters(0.9))


@pytest.mark.parametrize("name", ["betanngp_1", "betanngp_mcmc_1"])
def test_released_files_predict_what_they_did(name):
    folder = ROOT / "tests" / "reference" / "released"
    expected = json.loads((folder / "betanngp_predictions.json").read_text(encoding="utf-8"))[name]
    found = load_model(folder / f"{name}.json").predict(patchy_cover(5, seed=9).as_targets())
    np.testing.assert_allclose(
        [found.mean(), found.sd(), found.exceedance(0.5), found.own_quantity("p_zero")], expected, rtol=1e-6
    )
