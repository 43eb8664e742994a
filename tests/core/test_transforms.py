import numpy as np
import pytest
from scipy import stats

from sillmap.core.data.distributions.gaussian import Gaussian
from sillmap.core.data.transforms.base import Identity
from sillmap.core.data.transforms.normal_score import NormalScore
from sillmap.core.data.transforms.power import BoxCox, Logarithm, boxcox_power
from sillmap.core.data.transforms.tempered import Tempered

VALUES = np.random.default_rng(0).lognormal(size=400)
TRANSFORMS = [
    Identity(),
    Logarithm(),
    BoxCox(0),
    BoxCox(0.3, 2),
    BoxCox(1.4),
    Tempered(Logarithm(), 2.0, 1.5),
    Tempered(BoxCox(0.3, 2), 2.0, 1.5),
    NormalScore.fit(VALUES),
    NormalScore.fit(np.maximum(VALUES, 1)),
]


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize(("centre", "deviation"), [(-0.6, 0.8), (1.0, 0.3)])
def test_the_way_back_agrees_with_a_million_even_draws(transform, centre, deviation):
    scores = stats.norm.ppf((np.arange(10**6) + 0.5) / 10**6, centre, deviation)
    draws = getattr(transform, "inverse", np.array)(scores)
    found = transform.restore(Gaussian(np.array([centre]), np.array([deviation])))
    assert [found.mean()[0], found.sd()[0]] == pytest.approx([draws.mean(), draws.std()], rel=1e-3)
    assert found.quantile(0.9)[0] == pytest.approx(np.quantile(draws, 0.9), rel=1e-4)
    for limit in (-1, 0, 1, 2.5):
        assert found.exceedance(limit)[0] == pytest.approx(np.mean(draws > limit), abs=1e-5)
        assert found.below(limit)[0] == pytest.approx(np.mean(draws < limit), abs=1e-5)
    spread = np.mean(draws * np.linspace(-1, 1, len(draws)))
    assert found.crps(np.array([1.7]))[0] == pytest.approx(np.abs(draws - 1.7).mean() - spread, rel=0.01)


def test_normal_scores_keep_the_share_of_tied_values():
    values = np.where(VALUES < 1, 0, VALUES)
    transform = NormalScore.fit(values)
    marginal = transform.restore(Gaussian(np.zeros(1), np.ones(1)))
    assert marginal.exceedance(0)[0] == pytest.approx(np.mean(values > 0), abs=0.005)
    assert marginal.quantile(1e-6)[0] == 0
    assert transform.forward(values).mean() == pytest.approx(0, abs=0.02)


def test_the_box_cox_power_equals_scipys():
    assert boxcox_power(VALUES + 1) == pytest.approx(stats.boxcox(VALUES + 1)[1], abs=1e-5)
