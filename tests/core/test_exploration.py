import numpy as np
import pytest
from scipy import stats

from sillmap.core.data.samples.sites import Samples
from sillmap.core.decisions.exploration import advise, explore
from sillmap.core.ground.progress import Progress

GENERATOR = np.random.default_rng(0)
POINTS, NOISE, A = GENERATOR.random((300, 2)), GENERATOR.normal(size=300), GENERATOR.uniform(-1, 1, 300)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (10 + NOISE, "no transform"),
        (10 + NOISE, "no more alike"),
        (np.exp(NOISE), "Gamma family, or Kriging with the log"),
        (np.maximum(NOISE, 0), "gives zeros their own part"),
        (1.0 * (NOISE > 0), "binomial"),
        (np.clip(NOISE, 0, 1), "beta model"),
        (np.clip(100 * NOISE, 0, 100), "Divide it by 100"),
        (np.round(np.exp(NOISE)), "Poisson"),
        (-np.exp(NOISE), "normal-score"),
        (5 * POINTS[:, 0] + NOISE, "try a trend"),
        (5 * POINTS[:, 0] + NOISE, "Nearby samples are alike"),
        (5 * A**2 + NOISE, "smooth them in Regression: a"),
    ],
)
def test_the_advice_suits_the_data(values, words):
    assert words in " ".join(advise(explore(Samples(POINTS, values, {"a": A}), ["a"])))


def test_relations_equal_scipy():
    classes, values = np.array(list("abc") * 100), A + NOISE
    numeric, factor = explore(Samples(POINTS, values, {"a": A, "k": classes}), ["a", "k"]).covariates
    assert numeric.correlation == pytest.approx(stats.spearmanr(A, values)[0])
    assert factor.p_value == pytest.approx(stats.f_oneway(*stats.rankdata(values).reshape(100, 3).T)[1])


def test_a_missing_data_code_stands_out_but_a_log_normal_tail_does_not():
    values = np.exp(NOISE)
    assert len(explore(Samples(POINTS, values)).outliers) == 0
    found = explore(Samples(POINTS, np.append(values[1:], 9999)))
    assert found.samples.values[found.outliers].tolist() == [9999]


def test_many_samples_give_the_same_figures_in_any_order_and_unit():
    generator, progress = np.random.default_rng(1), Progress()
    points, values = generator.random((6000, 2)), generator.normal(20, 2, 6000) ** 2
    first, second = (
        explore(Samples(points, values), progress=progress),
        explore(Samples(points[::-1], values[::-1] * 1e-9)),
    )
    assert first.shape == pytest.approx(second.shape, rel=1e-3)
    assert first.power == pytest.approx(second.power, abs=1e-5)
    assert first.power == pytest.approx(0.5, abs=0.2)
    assert "up to 5000" in progress.notes[0].message
