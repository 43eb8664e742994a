"""Scores of censored measurements are those that the uncensored ones would have given."""

import numpy as np
import pytest

from sillmap.core import Kriging, Progress, Samples, cross_validate
from sillmap.core.data.distributions.gaussian import Gaussian
from sillmap.core.data.transforms.power import Logarithm
from sillmap.core.validation.reliability import forecast_classes
from sillmap.core.validation.scores import Limit, Validation
from sillmap.core.validation.verdict import judge

INF = np.inf


def validations(count=20_000, shift=0.0, top=INF):
    """Log-normal values, whole and as three labs with their own limits would report them."""
    generator = np.random.default_rng(0)
    signal = generator.normal(size=count)
    values, limits = np.exp(signal + 0.7 * generator.normal(size=count)), generator.choice([0.3, 1, 4], count)
    tops = generator.choice([top, INF], count)
    below, above = values < limits, (values >= limits) & (values > tops)
    bounds = np.column_stack(
        [np.select([below, above], [-INF, tops], values), np.select([below, above], [limits, INF], values)]
    )
    stand_ins = np.select([below, above], [limits / 2, tops], values)
    said, folds = Logarithm().restore(Gaussian(signal + shift, np.full(count, 0.7))), np.zeros(count)
    return Validation(said, values, values, folds), Validation(said, stand_ins, stand_ins, folds, bounds=bounds)


@pytest.mark.parametrize(
    ("below", "expected"), [(False, [0, 0, 1, 0, np.nan, 1, np.nan]), (True, [1, 0, 0, 1, np.nan, 0, np.nan])]
)
def test_an_interval_tells_only_if_it_lies_on_one_side(below, expected):
    lower, upper = np.array([[5, 5], [10, 10], [30, 30], [-INF, 10], [-INF, 25], [10, INF], [8, INF]]).T
    np.testing.assert_array_equal(Limit(10, below).outcomes(lower, upper), expected)


def test_weights_give_the_kaplan_meier_estimate():
    # By hand, from the top: 6/7 lie under 30 and 4/5 of those under 20, where <25 has dropped out; then 2/3 under 12.
    upper = np.array([30, 25, 20, 15, 12, 8, 2.0])
    outcomes, weights = Limit(10).weighted_outcomes(np.where(np.isin(upper, (25, 15, 2)), -INF, upper), upper)
    assert np.mean(weights * outcomes) == pytest.approx(1 - 6 / 7 * 4 / 5 * 2 / 3)


@pytest.mark.parametrize(("shift", "threshold", "top"), [(0, 0.6, INF), (0.5, 2, INF), (-0.5, 7, 5)])
def test_the_brier_score_and_the_diagram_are_unbiased_for_good_and_bad_models(shift, threshold, top):
    whole, censored = validations(shift=shift, top=top)
    limit = Limit(threshold)
    assert censored.brier(limit) == pytest.approx(whole.brier(limit), rel=0.04)
    seen = [[item.seen for item in forecast_classes(own, limit)[:3]] for own in (whole, censored)]
    np.testing.assert_allclose(*seen, atol=0.03)
    known, values = limit.outcomes(censored.lower, censored.upper), whole.measured
    assert abs(np.nanmean(known) / np.mean(values > threshold) - 1) > 0.1  # dropping the rest would not do


def test_errors_and_coverage_are_those_of_the_whole_values():
    whole, censored = validations()
    assert censored.censored.mean() > 0.5
    for name in ("rmse", "crps", "spread"):
        assert getattr(censored, name) == pytest.approx(getattr(whole, name), rel=0.01)
    assert (censored.coverage, censored.bias) == pytest.approx((whole.coverage, whole.bias), abs=0.006)


def test_a_model_that_misses_the_intervals_is_found_out():
    _, censored = validations(2000, shift=1.5)
    assert censored.coverage < 0.7 and censored.surprising[censored.censored].any()


def test_a_threshold_under_every_limit_cannot_be_scored():
    _, censored = validations(500)
    samples = Samples(np.zeros((500, 2)), censored.measured, bounds=censored.bounds)
    verdict = judge(censored, Limit(0.1), samples)
    assert np.isnan(censored.brier(Limit(0.1))) and not verdict.trusted
    assert "below all the data" in verdict.headline and str(samples.censored.sum()) in verdict.text


def test_an_indicator_is_scored_on_intervals_too():
    generator = np.random.default_rng(1)
    points = generator.random((80, 2))
    values, hidden = 20 * points[:, 0] + generator.random(80), np.arange(80) % 8 == 0
    bounds = np.where(hidden[:, None], [-INF, 25], values[:, None])
    samples = Samples(points, np.where(hidden, 12.5, values), bounds=bounds)
    validation = cross_validate(Kriging(transform="indicator", threshold=10).fit(samples, Progress()), 5)
    assert Limit(10).tally(validation).unknown == 10 and not validation.surprising[hidden].any()
    assert validation.rmse < 0.4 and validation.brier(Limit(10)) < 0.15
