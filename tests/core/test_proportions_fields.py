"""The latent fields of the beta model: their maps, direction and smoothness."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import expit

from sillmap.core.data.samples.sites import Samples
from sillmap.core.engines.latent.mcmc import Sampling
from sillmap.core.ground.errors import InputError
from sillmap.core.ground.progress import Progress
from sillmap.core.models.betanngp import BetaNNGP
from sillmap.core.models.storage import load_model, save_model
from sillmap.tests.support.proportions import patchy_cover
from sillmap.tests.support.regressions import censor

FREE = BetaNNGP(anisotropy=True, smoothness=None)


def ridges(count, seed=1):
    """A Matérn field of smoothness 1.5, with ranges of 170 along the bearing of 30° and 60 across; and its cover."""
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 1000, (count, 2))
    turned = points @ [[0.5 / 170, 0.75**0.5 / 60], [0.75**0.5 / 170, -0.5 / 60]]
    scaled = cdist(turned, turned)
    field = np.linalg.cholesky((1 + scaled) * np.exp(-scaled) + 1e-9 * np.eye(count)) @ generator.normal(size=count)
    return Samples(points, generator.beta(60 * expit(1 + field), 60 * expit(-1 - field))), field


@pytest.fixture(scope="module")
def free():
    return FREE.fit(ridges(700)[0].take(slice(400)))


def test_direction_and_smoothness_are_recovered(free):
    found = {row.name: row for row in free.parameters(0.99)}
    truth = {"angle": 30, "ratio": 60 / 170, "smoothness": 1.5, "range": 170, "practical_range": 4.744 * 170}
    assert not free.doubts()
    for name, value in truth.items():
        assert found[f"mu:{name}"].lower < value < found[f"mu:{name}"].upper < 5 * found[f"mu:{name}"].lower
    assert found["mu:angle"].sd < 5


def test_the_field_is_mapped_and_its_shape_predicts_better(free):
    samples, field = ridges(700)
    new, plain = samples.take(slice(400, None)), BetaNNGP().fit(free.samples)
    ours, isotropic = (model.predict(new.as_targets()) for model in (free, plain))
    assert free.extras == ("p_zero", "p_one", "field_mu")
    level = free.parameters()[0].estimate + ours.own_quantity("field_mu")
    assert np.sqrt(np.mean((level - 1 - field[400:]) ** 2)) < 0.3 * field.std()
    assert ours.crps(new.values).mean() < 0.98 * isotropic.crps(new.values).mean()
    lower, upper = ours.interval(0.95)
    assert 0.92 < np.mean((lower < new.values) & (new.values < upper)) < 0.98


def test_the_shape_is_saved(free, tmp_path):
    save_model(free, tmp_path / "model.json")
    opened, targets = load_model(tmp_path / "model.json"), ridges(9, 2)[0].as_targets()
    np.testing.assert_allclose(opened.predict(targets).sd(), free.predict(targets).sd())
    assert (opened.shape, str(opened.parameters())) == (free.shape, str(free.parameters()))


def test_mcmc_agrees_with_laplace_on_the_shape():
    samples = ridges(150)[0]
    laplace, exact = (replace(FREE, sampling=one).fit(samples).parameters() for one in (None, Sampling(1, 800)))
    for ours, theirs in zip(laplace, exact):
        assert abs(ours.estimate - theirs.estimate) < 0.5 * theirs.sd
        assert ours.upper - ours.lower == pytest.approx(theirs.upper - theirs.lower, rel=0.4)


def test_an_impossible_smoothness_is_refused():
    with pytest.raises(InputError, match="smoothness must be"):
        BetaNNGP(smoothness=0).fit(patchy_cover())


def test_intervals_are_taken_at_half_the_limit_and_that_is_said():
    samples, progress, model = censor(patchy_cover(), (0, 0.4)), Progress(), BetaNNGP(spatial="none")
    assert model.fit(samples, progress).scores == model.fit(samples.as_exact()).scores
    assert any("half the limit" in note.message for note in progress.notes)
