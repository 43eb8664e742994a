import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sillmap.core.data.samples.predictors import Predictors
from sillmap.core.data.samples.sites import Samples, Targets
from sillmap.core.ground.errors import FileFormatError, InputError
from sillmap.core.ground.progress import Kind, Progress
from sillmap.core.models.base import Criterion
from sillmap.core.models.regression import Regression, penalised, structure
from sillmap.core.models.storage import load_model, model_text, save_model
from sillmap.core.reports.models import model_sections
from sillmap.core.validation.scores import cross_validate
from sillmap.tests.support.data import ROOT
from sillmap.tests.support.regressions import censor, simulate, summaries

A = Predictors(("a",))
RELEASED = ROOT / "tests" / "reference" / "released"
FULL = Regression(A, "gamma", smooths=("a",), smooth_coordinates="surface", group="g")
MODELS = {
    "lm": Regression(Predictors(("a",), 2)),
    "gamm": FULL,
    "additive": Regression(A, "inverse_gaussian", "inverse", smooth_coordinates="additive"),
    "field": Regression(A, "gamma", group="g", spatial_field=True),
    "normal field": Regression(A, smooths=("a",), spatial_field=True),
}


def notes(model, samples):
    progress = Progress()
    return model.fit(samples, progress), " ".join(note.message for note in progress.notes)


@pytest.mark.parametrize(
    ("family", "kind"),
    [
        *((family, kind) for family in ("gamma", "inverse_gaussian") for kind in ("small glm", "gamm")),
        ("gamma", "new groups"),
        ("inverse_gaussian", "zeros"),
        ("gamma", "field"),
    ],
)
def test_exceedance_probabilities_are_calibrated(family, kind):
    model, size, replicates, truth = {
        "small glm": (Regression(A), 15, 250, {"groups": 0, "wave": 0}),
        "gamm": (FULL, 150, 30, {}),
        "new groups": (Regression(A, group="g"), 100, 100, {"wave": 0, "groups": 0.5}),
        "zeros": (Regression(A), 100, 80, {"groups": 0, "wave": 0, "zeros": True}),
        "field": (Regression(A, spatial_field=True), 120, 15, {"groups": 0, "wave": 0, "field": 0.6}),
    }[kind]
    forecasts, outcomes, above = [], [], []
    for seed in range(replicates):
        samples = simulate(seed, size + 200, family, **truth)
        new = samples.take(slice(size, None))
        if kind == "new groups":
            new = simulate(1000 + seed, 200, family, **truth)
            new = replace(new, columns={"a": new.columns["a"]})
        found = replace(model, family=family).fit(samples.take(slice(size))).predict(new.as_targets())
        forecasts += [found.exceedance(limit) for limit in (1.5, 3, 6)]
        outcomes += [new.values > limit for limit in (1.5, 3, 6)]
        above.append(new.values > found.quantile(0.95))
    forecast, outcome = np.concatenate(forecasts), np.concatenate(outcomes)
    fifths = np.digitize(forecast, np.quantile(forecast, [0.2, 0.4, 0.6, 0.8]))
    assert np.abs(np.bincount(fifths, forecast - outcome) / np.bincount(fifths)).max() < 0.04
    assert np.mean(above) == pytest.approx(0.05, abs=0.015)


@pytest.mark.parametrize("name", MODELS)
def test_row_order_and_units_do_not_matter(name):
    model, samples = MODELS[name], simulate(1, 80, zeros=name == "gamm")
    targets = simulate(2, 9).as_targets()
    expected = summaries(model.fit(samples), targets)
    shuffled = samples.take(np.random.default_rng(0).permutation(80))
    np.testing.assert_array_equal(summaries(model.fit(shuffled), targets), expected)
    for factor in (1e-9, 1e9):
        moved = Samples(samples.coordinates * 5e3 + 4e6, samples.values * factor, samples.columns)
        found = summaries(model.fit(moved), Targets(targets.coordinates * 5e3 + 4e6, targets.columns), 3 * factor)
        np.testing.assert_allclose(found / factor, expected, rtol=2e-3, atol=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_a_fit_can_be_saved_sent_and_cross_validated(name, tmp_path):
    fit, targets = MODELS[name].fit(simulate(3, 80, zeros=name != "additive")), simulate(4, 9).as_targets()
    expected = summaries(fit, targets)
    np.testing.assert_allclose(summaries(fit, targets.take(slice(4, 5))), expected[:, 4:5], rtol=1e-9)
    save_model(fit, tmp_path / "model.json")
    for copy in (load_model(tmp_path / "model.json"), pickle.loads(pickle.dumps(fit))):
        np.testing.assert_allclose(summaries(copy, targets), expected, rtol=1e-7)
        assert copy.aic == pytest.approx(fit.aic)
    scores = cross_validate(fit)
    assert scores.coverage > 0.85
    assert scores.crps < np.abs(fit.samples.values - np.median(fit.samples.values)).mean()


@pytest.mark.parametrize("name", ["regression", "regression_field"])
def test_released_files_still_predict_the_same(name):
    fit = load_model(RELEASED / f"{name}_1.json")
    expected = json.loads((RELEASED / "regression_predictions.json").read_text())[name]
    np.testing.assert_allclose(summaries(fit, simulate(9, 4).as_targets()), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: state.update(family="cauchy"),
        lambda state: state.update(presence=None),
        lambda state: state.update(shift=-100),
        lambda state: state["main"].update(penalties=[1.0]),
        lambda state: state["main"].update(penalties=[-1.0] * 3),
        lambda state: state["main"].update(group="absent"),
        lambda state: state["main"]["smooths"][0]["knots"].reverse(),
        lambda state: state["main"]["smooths"][1].update(rank=10**6),
    ],
)
def test_damage_to_a_file_is_named(damage, tmp_path):
    document = json.loads((RELEASED / "regression_1.json").read_text())
    damage(document["model"])
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(FileFormatError, match="damaged"):
        load_model(tmp_path / "model.json")


def test_only_like_likelihoods_share_a_basis_for_aic():
    samples = simulate(1, 60)
    alike = [MODELS[name].fit(samples).criterion().basis for name in ("lm", "field")]
    assert alike == ["ML", "ML"]
    assert FULL.fit(samples).criterion() == Criterion(FULL.fit(samples).aic, "ML")
    assert FULL.fit(censor(samples, (2,))).criterion().basis != "ML"
    assert Regression(A, "gamma").fit(simulate(1, zeros=True)).criterion().basis != "ML"


def test_a_shift_is_undone_in_every_result():
    samples = simulate(5, zeros=True)
    fit = Regression(A, "gamma", shift=3).fit(samples)
    plain = Regression(A, "gamma").fit(replace(samples, values=samples.values + 3))
    found, expected = fit.predict(samples.as_targets()), plain.predict(samples.as_targets())
    assert fit.extras == ()
    np.testing.assert_allclose(found.mean(), expected.mean() - 3)
    np.testing.assert_allclose(found.quantile(0.8), expected.quantile(0.8) - 3)
    np.testing.assert_allclose(found.exceedance(2), expected.exceedance(5))
    np.testing.assert_allclose(found.crps(samples.values), expected.crps(samples.values + 3))


def test_an_unseen_group_or_class_is_the_average_with_more_variance():
    samples = simulate(6, 300, wave=0, groups=0.6)
    targets = Targets(np.zeros((3, 2)), {"a": np.zeros(3), "g": np.array(["3", "new", "zz"])})
    for model in (Regression(A, group="g"), Regression(Predictors(("a", "g")))):
        found = model.fit(samples).predict(targets)
        assert found.sd()[1] == found.sd()[2] > 1.1 * found.sd()[0]
        assert found.mean()[1] == pytest.approx(samples.values.mean(), rel=0.15)


@pytest.mark.parametrize("shape", ["additive", "surface"])
def test_far_from_the_samples_a_smooth_claims_no_more_than_their_histogram(shape):
    samples = simulate(6, 300, groups=0, wave=1.5)
    fit = Regression(family="gamma", smooth_coordinates=shape).fit(samples)
    found = fit.predict(Targets(np.array([[-2, 0.5], [3, 0.5], [50, 50]])))
    np.testing.assert_allclose(found.mean(), samples.values.mean(), rtol=0.2)
    np.testing.assert_allclose(found.exceedance(4), np.mean(samples.values > 4), atol=0.1)
    np.testing.assert_allclose(fit.predict(samples.as_targets()).mean(), fit.residuals.fitted)


def test_a_fold_with_nothing_to_fit_says_so():
    fit = Regression(family="binomial").fit(replace(simulate(1), values=1.0 * (np.arange(120) == 0)))
    with pytest.raises(InputError, match="fold of the cross-validation"):
        cross_validate(fit)


def test_a_field_takes_over_from_groups_that_are_only_districts():
    samples = simulate(7, 300, groups=0, wave=0, field=0.7)
    districts = (np.floor(samples.coordinates * 4) @ [1, 4]).astype(str)
    samples = replace(samples, columns={**samples.columns, "g": districts})
    plain, spatial = (Regression(A, "gamma", group="g", spatial_field=field).fit(samples) for field in (False, True))
    assert spatial.main.estimates.group_variance < 0.2 * plain.main.estimates.group_variance
    assert spatial.aic < plain.aic - 10
    assert plain.residual_moran.p_value("greater") < 0.01 < spatial.residual_moran.p_value("greater")


def test_a_field_leaves_real_groups_their_variance():
    samples = simulate(7, 200, groups=0.8, wave=0)
    plain, spatial = (Regression(A, "gamma", group="g", spatial_field=field).fit(samples) for field in (False, True))
    # The turns stop when under 0.2 of log evidence is left to gain, which with 12 groups is a quarter of the variance.
    assert spatial.main.estimates.group_variance == pytest.approx(plain.main.estimates.group_variance, rel=0.25)


@pytest.mark.parametrize("family", ["gamma", "binomial", "poisson"])
def test_quantile_residuals_are_normal_under_the_model(family):
    samples, generator = simulate(8, 1500, zeros=True, groups=0, wave=0), np.random.default_rng(1)
    values = {"binomial": samples.values > 0, "poisson": generator.poisson(np.exp(samples.columns["a"]))}
    samples = replace(samples, values=1.0 * values.get(family, samples.values))
    assert stats.kstest(Regression(A, family).fit(samples).residuals.jittered, "norm")[1] > 0.01


def test_thousands_of_groups_give_their_variance():
    generator = np.random.default_rng(0)
    groups = np.arange(15_000) // 3
    values = generator.normal(0, 2, 5000)[groups] + generator.normal(size=15_000)
    fit = Regression(group="g").fit(Samples(generator.random((15_000, 2)), values, {"g": groups.astype(float)}))
    assert fit.main.estimates.group_variance == pytest.approx(4, rel=0.07)


def test_separation_stays_finite_and_is_said():
    samples = simulate(1)
    fit, log = notes(Regression(A, "binomial"), replace(samples, values=1.0 * (samples.columns["a"] > 0)))
    assert "separation" in log
    assert fit.converged
    assert 3 < fit.parameters()[1].estimate < 30
    assert cross_validate(fit).crps < 0.05


def test_no_convergence_is_said_even_from_a_saved_file(monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setattr(penalised, "MOST_STEPS", 1)
        fit, log = notes(Regression(A, "gamma"), simulate(1))
    assert "did not converge" in log
    (tmp_path / "model.json").write_text(model_text(fit))
    assert "did not converge" in model_sections(load_model(tmp_path / "model.json"), Progress())[0].blocks[0].message


def with_values(make):
    return lambda samples: replace(samples, values=make(samples.values))


def with_column(name, make):
    return lambda samples: replace(samples, columns={**samples.columns, name: make(samples)})


@pytest.mark.parametrize(
    ("model", "change", "words"),
    [
        (Regression(family="gamma"), with_values(lambda values: values - 2), "shift greater than"),
        (Regression(family="gamma"), with_values(lambda values: values * (np.arange(120) < 3)), "3 values above zero"),
        (Regression(family="binomial"), with_values(np.abs), "needs 0 or 1"),
        (Regression(family="poisson"), with_values(np.abs), "needs counts"),
        (Regression(family="poisson", shift=1), with_values(np.round), "shift does not apply"),
        (Regression(link="logit"), with_values(np.abs), "from 0 to 1"),
        (Regression(link="log"), with_values(np.negative), "positive mean"),
        (Regression(), with_values(np.ones_like), "constant"),
        (Regression(), lambda samples: samples.take(slice(4)), "at least 5"),
        (Regression(), lambda samples: replace(samples, coordinates=np.ones((120, 2))), "one place"),
        (FULL, lambda samples: samples.take(slice(8)), "at least 10"),
        (Regression(smooths=("g",)), with_values(np.abs), "cannot be smoothed"),
        (Regression(group="a"), with_values(np.abs), "its own 'a'"),
        (Regression(A, group="a"), with_values(np.abs), "both the group and a covariate"),
        (Regression(curve_size=2), with_values(np.abs), "basis size"),
        (Regression(family="cauchy"), with_values(np.abs), "no family"),
    ],
)
def test_unusable_input_is_refused_with_its_cause(model, change, words):
    with pytest.raises(InputError, match=words):
        model.fit(change(simulate(1)))


def test_a_model_past_the_size_limit_is_refused(monkeypatch):
    monkeypatch.setattr(structure, "MOST_ENTRIES", 1200)
    with pytest.raises(InputError, match="up to 10 coefficients"):
        FULL.fit(simulate(1))


@pytest.mark.parametrize(
    ("model", "change", "words"),
    [
        (FULL, with_column("a", lambda samples: np.sign(samples.columns["a"])), "straight line"),
        (FULL, with_column("a", lambda samples: samples.coordinates[:, 0] * 2), "'a' is constant or collinear"),
        (FULL, with_column("g", lambda _: np.full(120, "one")), "groups were left out"),
        (FULL, lambda samples: replace(samples, coordinates=samples.coordinates[:, [0, 0]]), "one line"),
        (FULL, lambda samples: samples.take(np.arange(120) // 2), "replicates"),
        (FULL, with_values(lambda values: values * (np.arange(120) > 0)), "so few zeros"),
        (FULL, with_values(lambda values: values * (np.arange(120) < 12)), "binary part"),
        (Regression(A), with_values(np.square), "skewed"),
        (Regression(A), lambda samples: replace(samples, values=2 * samples.columns["a"]), "exactly"),
        (Regression(A, "poisson"), with_values(lambda values: np.round(10 * values)), "times as much"),
    ],
)
def test_awkward_input_gets_a_sound_fit_and_a_note(model, change, words):
    samples = change(simulate(1))
    fit, log = notes(model, samples)
    assert words in log
    assert fit.converged
    assert np.isfinite(summaries(fit, samples.as_targets())).all()
    assert fit.residuals.fitted.mean() == pytest.approx(samples.values.mean(), rel=0.15)
    assert np.isfinite(cross_validate(fit).crps)


@pytest.mark.parametrize(
    ("model", "change"),
    [
        (Regression(A), with_values(np.square)),
        (Regression(A), lambda samples: replace(samples, values=2 * samples.columns["a"])),
        (Regression(A, "poisson"), with_values(lambda values: np.round(10 * values))),
    ],
)
def test_what_makes_intervals_unreliable_bars_a_trusted_verdict(model, change):
    progress = Progress()
    model.fit(change(simulate(1)), progress)
    assert any(note.kind is Kind.DOUBT for note in progress.notes)
