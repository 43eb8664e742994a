import numpy as np
import pytest

from sillmap.core.data.samples.predictors import Predictors
from sillmap.core.data.samples.sites import Samples
from sillmap.core.decisions.study import Study
from sillmap.core.decisions.study.estimators import MODELS, Estimators, districts
from sillmap.core.decisions.study.treatments import (
    DESIGNS,
    DISTRIBUTIONS,
    Process,
    Treatment,
    choose_sites,
    draw_shocks,
)
from sillmap.core.engines.weights.neighbours import Neighbourhood
from sillmap.core.ground.errors import InputError
from sillmap.core.ground.progress import Progress
from sillmap.core.models.regression import Regression

SITES = choose_sites(None, None, 1, Progress())
WEIGHTS = Neighbourhood().build(SITES).weights("W")


def test_with_no_dependence_least_squares_matches_theory():
    study = Study(errors=("SAR",), styles=("W",), levels=(0,), models=("GLM",), replicates=5000)
    outcomes = study.run().outcomes
    assert len(outcomes) == 3
    for outcome in outcomes:
        theory = 4.582 / 94 / np.array([4, 9])
        np.testing.assert_allclose(outcome.mse, theory, rtol=0.06)  # three standard errors
        assert np.all(np.abs(outcome.bias) < 3 * np.sqrt(theory / 5000))
        np.testing.assert_allclose(outcome.coverage, 0.95, atol=0.01)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_shocks_have_the_designs_moments(distribution):
    shocks = draw_shocks(distribution, (200_000,), np.random.default_rng(0))
    assert [shocks.mean(), shocks.var()] == pytest.approx([4.622, 3.582], rel=0.015)


@pytest.mark.parametrize("errors", ["SAR", "SMA"])
def test_data_follow_the_designs_equation(errors):
    process = Process(Treatment("gamma", errors, "W", 0.7), SITES, WEIGHTS, DESIGNS["simultaneous"])
    (first, second), values = process.draw(4000, np.random.default_rng(0))
    lag, unit = 0.7 * WEIGHTS.toarray(), np.eye(100)
    noise = (unit - lag) @ values - (1 + 5 * first + 10 * second + SITES.sum(axis=1)[:, None])
    spread = np.linalg.inv(unit - lag) if errors == "SAR" else unit + lag
    np.testing.assert_allclose(noise.mean(axis=1), 4.622 * spread.sum(axis=1), atol=0.2)
    np.testing.assert_allclose(np.cov(noise), unit + 3.582 * spread @ spread.T, atol=0.6)


@pytest.mark.parametrize("errors", ["SAR", "SMA"])
def test_published_data_follow_their_equation(errors):
    process = Process(Treatment("gamma", errors, "W", 0.7), SITES, WEIGHTS, DESIGNS["published"])
    (first, second), values = process.draw(8000, np.random.default_rng(0))
    lag, unit = 0.7 * WEIGHTS.toarray(), np.eye(100)
    noise = values - (1 + 5 * first + 10 * second + SITES.sum(axis=1)[:, None])
    spread = np.linalg.inv(unit - lag) if errors == "SAR" else unit + lag
    np.testing.assert_allclose(noise.mean(axis=1), 4.622 * 0.7, atol=0.08)
    np.testing.assert_allclose(np.cov(noise), unit + spread @ spread.T + 3.582 * lag @ lag.T, atol=0.17)


def test_the_published_design_gives_the_ten_printed_figures():
    common = {"distributions": ("normal",), "models": ("GLM",), "replicates": 1000, "design": "published"}
    by_level = Study(errors=("SAR",), styles=("W",), **common).run().outcomes
    by_style = Study(errors=("SMA",), levels=(0.5,), **common).run().outcomes
    found = [outcome.mse[0] for outcome in by_level + by_style]
    np.testing.assert_allclose(found, [0.023, 0.022, 0.026, 0.028, 0.038, 0.024, 0.173, 0.027, 0.022, 0.025], rtol=0.2)


@pytest.mark.parametrize(
    ("design", "level"), [("simultaneous", 0), ("simultaneous", 0.3), ("simultaneous", 0.9), ("published", 0.9)]
)
def test_the_batched_fits_are_the_regression_models(design, level):
    process = Process(Treatment("gamma", "SAR", "W", level), SITES, WEIGHTS, DESIGNS[design])
    covariates, values = process.draw(4, np.random.default_rng(2))
    smooth = {"simultaneous": "surface", "published": "additive"}[design]
    for name, (slopes, deviations) in Estimators(SITES, MODELS, DESIGNS[design].smooth).fit(covariates, values).items():
        model = Regression(
            Predictors(("a", "b"), 1),
            smooth_coordinates=smooth if "GAM" in name else "no",
            group="g" if "MM" in name else None,
        )
        for index in range(4):
            columns = {"a": covariates[0, :, index], "b": covariates[1, :, index], "g": districts(SITES).astype(str)}
            rows = model.fit(Samples(SITES, values[:, index], columns)).parameters()[3:5]
            assert np.all(np.abs([row.estimate for row in rows] - slopes[:, index]) < 0.15 * deviations[:, index])
            np.testing.assert_allclose([row.sd for row in rows], deviations[:, index], rtol=0.02)


def test_a_part_of_the_design_repeats_the_whole():
    whole = Study(styles=("W", "S"), levels=(0.2, 0.9), replicates=10).run().outcomes[-1]
    (part,) = Study(("inverse_gaussian",), ("SMA",), ("S",), (0.9,), ("GAMM",), replicates=10).run().outcomes
    np.testing.assert_allclose(part.estimates, whole.estimates)


def test_given_sites_may_come_in_any_order_and_unit():
    sites, study = np.random.default_rng(0).random((60, 2)), Study(("normal",), ("SAR",), ("C",), (0.5,), replicates=10)
    for first, second in zip(study.run(sites).outcomes, study.run(sites[::-1] * 1e4 + 3e6).outcomes):
        np.testing.assert_allclose(first.estimates, second.estimates, rtol=1e-6)


@pytest.mark.parametrize(
    ("study", "words"),
    [(Study(size=901), "from 20 to 900"), (Study(models=()), "at least one"), (Study(replicates=1), "from 2 to")],
)
def test_an_impossible_design_is_refused(study, words):
    with pytest.raises(InputError, match=words):
        study.run()
