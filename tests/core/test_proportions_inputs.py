"""Hard inputs for the inflated beta model."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from sillmap.core.data.samples.predictors import Predictors
from sillmap.core.data.samples.sites import Targets
from sillmap.core.engines.latent import search
from sillmap.core.engines.latent.mcmc import Sampling
from sillmap.core.ground.errors import FileFormatError, FitError, InputError
from sillmap.core.ground.progress import Progress
from sillmap.core.models.betanngp import BetaNNGP
from sillmap.core.models.storage import load_model, model_text
from sillmap.core.validation.scores import cross_validate
from sillmap.tests.support.proportions import patchy_cover

SAMPLES = patchy_cover()
VALUES, SLOPE = SAMPLES.values, SAMPLES.columns["slope"]
TARGETS = patchy_cover(20, seed=5).as_targets()
MODEL = BetaNNGP(Predictors(("slope",)))


def fit(model=MODEL, samples=SAMPLES, **changes):
    progress = Progress()
    return model.fit(replace(samples, **changes), progress), " ".join(note.message for note in progress.notes)


def summary(model, targets=TARGETS):
    found = model.predict(targets)
    return np.array(
        [found.mean(), found.sd(), found.exceedance(0.4), found.own_quantity("p_zero"), found.own_quantity("p_one")]
    )


@pytest.fixture(scope="module")
def clean():
    return fit()[0]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (100 * VALUES, "percentages: divide them by 100"),
        (np.append(VALUES[1:], -9999), "from -9999 to 1.*missing values"),
        (np.append(VALUES[1:], 1.0000001), r"to 1\.0000001"),
        (0 * VALUES, "constant"),
        (np.round(2 * VALUES) / 2, "between 0 and 1 are 0.5"),
    ],
)
def test_values_that_are_no_proportions_are_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        fit(values=values)


def test_too_few_samples_or_places_are_refused():
    with pytest.raises(InputError, match="at least 10"):
        fit(samples=SAMPLES.take(slice(9)))
    with pytest.raises(InputError, match="one place"):
        fit(coordinates=0 * SAMPLES.coordinates)


@pytest.mark.parametrize(
    ("values", "parts", "note"),
    [
        (VALUES.clip(0.02, 0.98), {"mu"}, "plain beta"),
        (VALUES.clip(0, 0.98), {"alpha", "mu"}, "No sample is exactly 1"),
        (VALUES.clip(0.02, 1), {"alpha", "mu"}, "No sample is exactly 0"),
        (VALUES.round(), {"gamma"}, "Every sample is 0 or 1"),
        (np.append([0.3, 0.6], VALUES[2:].round()), {"alpha", "gamma", "mu"}, "Few samples lie between"),
        (np.append(0.3, 0 * VALUES[1:]), {"alpha", "mu"}, "no spatial field in μ"),
        (np.append(1, 0 * VALUES[1:]), {"gamma"}, "Few samples are exactly 1"),
    ],
)
def test_absent_parts_are_dropped_and_named(values, parts, note, tmp_path):
    model, notes = fit(values=values)
    assert set(model.parts) == parts
    assert note in notes
    held_out = cross_validate(model, 3).distribution
    for name, value in (("p_zero", 0), ("p_one", 1)):
        share = np.mean(values == value)
        assert held_out.own_quantity(name).mean() == pytest.approx(share, abs=0.06 if share else 0)
    assert np.isfinite(held_out.crps(values)).all()
    (tmp_path / "model.json").write_text(model_text(model), encoding="utf-8")
    np.testing.assert_allclose(summary(load_model(tmp_path / "model.json")), summary(model), atol=1e-9)


def test_separation_stays_finite():
    model = fit(values=(SLOPE > 0) * 1.0)[0]
    assert 5 < model.parameters()[1].estimate < 25
    assert not model.doubts()


def test_values_near_nothing_are_not_nudged():
    values = 1e-9 * np.exp(2 * VALUES + SLOPE / 2)
    validation = cross_validate(fit(values=values)[0], 3)
    assert validation.rmse < 0.6 * values.std()
    assert validation.coverage > 0.88


def test_a_response_with_no_noise_is_refused():
    with pytest.raises(FitError, match="do not determine"):
        fit(replace(MODEL, spatial="none"), values=1 / (1 + np.exp(-SLOPE)))


def test_replicates_are_counted_and_row_order_is_nothing():
    samples = patchy_cover(points=SAMPLES.coordinates[np.arange(150) % 120])
    samples = replace(samples, coordinates=samples.coordinates + 1e-7 * (np.arange(150) > 135)[:, None])
    model, notes = fit(samples=samples)
    assert "Repeated locations: 30" in notes
    np.testing.assert_allclose(summary(fit(samples=samples.take(slice(None, None, -1)))[0]), summary(model), atol=1e-9)


def test_copied_rows_do_not_make_the_precision_infinite(clean):
    model, notes = fit(samples=SAMPLES.take(np.arange(240) % 120))
    assert "copies" in notes
    assert model.parts["mu"].posterior.dispersion.mean == pytest.approx(clean.parts["mu"].posterior.dispersion.mean)


@pytest.mark.parametrize(("scale", "shift"), [(1e-3, 0), (3.28, 5e6)])
def test_units_are_nothing_even_on_a_grid(scale, shift):
    samples = patchy_cover(points=np.indices((12, 11)).reshape(2, -1).T * 80.0)
    places, slope = samples.coordinates + 40, samples.columns["slope"]
    first = fit(samples=samples)[0]
    second = fit(samples=samples, coordinates=samples.coordinates * scale + shift, columns={"slope": slope * 1e-9})[0]
    moved = summary(second, Targets(places * scale + shift, {"slope": slope * 1e-9}))
    np.testing.assert_allclose(moved, summary(first, Targets(places, {"slope": slope})), atol=1e-4)
    before, after = ({row.name: row.estimate for row in model.parameters()} for model in (first, second))
    assert after["mu:range"] == pytest.approx(before["mu:range"] * scale, rel=1e-4)
    assert after["mu:slope"] == pytest.approx(before["mu:slope"] * 1e9, rel=1e-4)


def test_samples_on_a_line_get_a_warning():
    model, notes = fit(coordinates=SAMPLES.coordinates * [0, 1])
    assert "one line" in notes
    assert np.isfinite(summary(model)).all()


def test_a_collinear_covariate_is_named_and_an_unseen_class_is_less_sure():
    columns = {"slope": SLOPE, "twice": 2 * SLOPE, "soil": np.where(VALUES > 0.5, "loam", "sand")}
    model = BetaNNGP(Predictors(tuple(columns)), Predictors(), Predictors())
    model, notes = fit(model, columns=columns)
    assert "'twice'" in notes
    targets = Targets(
        np.full((2, 2), 500.0), {"slope": np.zeros(2), "twice": np.zeros(2), "soil": np.array(["loam", "peat"])}
    )
    seen, unseen = model.parts["mu"].predictor(targets).sd()
    assert unseen > 1.5 * seen


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(search, "MOST_STEPS", 1)
    assert "Laplace fit has not converged" in fit()[1]


def test_short_chains_say_so_and_the_seed_fixes_them():
    (first, notes), (same, _), (other, _) = (fit(replace(MODEL, sampling=Sampling(2, 20, seed))) for seed in (1, 1, 2))
    assert "MCMC has not converged" in notes
    assert first.scores == same.scores != other.scores


def test_a_fit_can_go_to_another_machine(clean):
    np.testing.assert_array_equal(summary(pickle.loads(pickle.dumps(clean))), summary(clean))


@pytest.mark.parametrize(
    "damage",
    [
        lambda parts: parts.pop("gamma"),
        lambda parts: parts["mu"]["posterior"].update(dispersion=None),
        lambda parts: parts["mu"]["posterior"]["field"].update(range=-1),
        lambda parts: parts["mu"]["posterior"]["field"].update(levels="AAAA"),
        lambda parts: parts["mu"]["posterior"]["field"]["mean"].pop(),
        lambda parts: parts["alpha"]["coefficients"].pop(),
        lambda parts: parts["alpha"]["posterior"]["sill"]["quantiles"].reverse(),
    ],
)
def test_a_damaged_file_is_refused(clean, damage, tmp_path):
    document = json.loads(model_text(clean))
    damage(document["model"]["parts"])
    (tmp_path / "model.json").write_text(json.dumps(document), encoding="utf-8")
    with pytest.raises(FileFormatError, match="damaged"):
        load_model(tmp_path / "model.json")
