"""Non-detects in a panel: against a Gibbs sampler, against the exact likelihood, and on simulated truth."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import norm

from sillmap.core.data.samples.cleaning import samples_from_table
from sillmap.core.data.samples.sites import Targets
from sillmap.core.decisions.network.counting import count_exceedances
from sillmap.core.decisions.network.filling import filled_visits
from sillmap.core.ground.progress import Progress
from sillmap.core.models.spatiolongitudinal import FieldSettings, SpatioLongitudinal
from sillmap.core.models.spatiolongitudinal.periods import Period
from sillmap.core.models.spatiolongitudinal.two_step import fit_two_step
from sillmap.core.models.storage import load_model, model_text
from sillmap.core.validation.scores import Limit
from sillmap.tests.support.panels import censor, daily_panel, dense_prediction, joint_covariance


def samples_of(table):
    return samples_from_table(table, "x", "y", "z", labels=["year", "station"])


def model_of(structure, **settings):
    settings = {"time_effect": "none", "fields": FieldSettings("exponential"), **settings}
    return SpatioLongitudinal("year", "station", structure=structure, **settings)


def estimates(model):
    return {row.name: row.estimate for row in model.parameters()}


@cache
def half_censored():
    table = daily_panel(1, 24, 4)
    known, new = table[table.station < "0020"], table[table.station >= "0020"]
    samples = censor(samples_of(known), np.quantile(known.z, [0.35, 0.65])[np.arange(len(known)) % 2])
    return known, new, samples, model_of("joint").fit(samples)


def test_predictions_agree_with_a_gibbs_sampler():
    known, new, samples, model = half_censored()
    numbers, generator, chains = estimates(model), np.random.default_rng(0), 500
    # A wide prior stands for the unknown mean.
    precision = np.linalg.inv(joint_covariance(known, known, numbers) + 1e4)
    values, kept = np.tile(np.where(samples.censored, samples.upper - 1, samples.values), (chains, 1)) - 10, []
    for sweep in range(70):
        for row in np.flatnonzero(samples.censored):
            mean, deviation = (
                values[:, row] - values @ precision[row] / precision[row, row],
                precision[row, row] ** -0.5,
            )
            mass = ndtr((samples.upper[row] - 10 - mean) / deviation)
            values[:, row] = mean + deviation * ndtri(mass * generator.random(chains))
        kept += [values.copy()] * (sweep >= 30)
    draws, cross = np.concatenate(kept), joint_covariance(new, known, numbers) + 1e4
    means = 10 + draws @ precision @ cross.T
    variance = np.diag(joint_covariance(new, new, numbers) + 1e4 - cross @ precision @ cross.T) + means.var(axis=0)
    result = model.predict(samples_of(new).as_targets())
    assert result.mean() == pytest.approx(means.mean(axis=0), abs=0.03)
    assert result.sd() == pytest.approx(np.sqrt(variance), rel=0.02)
    own = model.predict(samples.take(samples.censored).as_targets())
    assert own.mean() == pytest.approx(10 + draws.mean(axis=0)[samples.censored], abs=0.05)
    assert own.exceedance(8.5) == pytest.approx(np.mean(draws > -1.5, axis=0)[samples.censored], abs=0.04)


def test_a_cavity_is_the_prediction_from_all_other_visits():
    known, _, _, model = half_censored()
    data, rows = model.regression.data, known.iloc[np.argsort(model.panel.visit)]
    covariance = joint_covariance(rows, rows, estimates(model))
    visit = np.flatnonzero(model.design.censored)[0]
    rest = np.arange(len(rows)) != visit
    others = (covariance + np.diag(data.extra))[np.ix_(rest, rest)], data.matrix[rest], data.values[rest]
    mean, variance = dense_prediction(*others, covariance[~rest][:, rest], covariance[visit, visit], np.ones((1, 1)))
    assert [model.propagation.cavity_mean[0], model.propagation.cavity_variance[0]] == pytest.approx(
        [mean[0], variance[0, 0]]
    )


def test_step_one_counts_what_is_unknown_of_an_interval():
    data = model_of("two_step").design(samples_of(daily_panel(3, 150, 2, 0)), Progress()).data
    fits = (
        fit_two_step(data, FieldSettings("exponential"), Progress(), replace(data, extra=data.extra + extra))
        for extra in (0, 1)
    )
    plain, unsure = (item.covariance.variograms[-1].semivariance(np.array([20.0])) for item in fits)
    assert unsure - plain == pytest.approx(1, abs=0.1)


def test_draws_keep_what_non_detects_leave_unknown():
    _, _, samples, model = half_censored()
    beside = Targets(samples.coordinates[samples.censored & (samples.columns["year"] == "1")] + 0.1)
    draws = Period(model.design, model.patches, np.ones(1), 8000).scores(beside)
    scores = np.concatenate([(means + departures)[:, 0] for _, means, departures in draws])
    assert scores.std(axis=1) == pytest.approx(model.at_time("1").predict(beside).sd(), rel=0.025)


def test_the_likelihood_is_the_censored_one_and_the_fit_maximises_it():
    """A station effect and independent errors, integrated by quadrature over the effects and the mean."""
    table = daily_panel(2, 40, 4, 0)
    samples = censor(samples_of(table), np.quantile(table.z, 0.5))
    model = model_of("longitudinal", within="independent").fit(samples)
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    means = np.linspace(-2, 2, 81) + estimates(model)["intercept"]

    def likelihood(station, residual):
        centres = means[:, None, None] + np.sqrt(station) * nodes[:, None]
        each = np.where(
            samples.censored,
            norm.cdf(samples.upper, centres, residual**0.5),
            norm.pdf(samples.values, centres, residual**0.5),
        )
        stations = np.einsum("mns,n->ms", each.reshape(81, 40, 40, 4).prod(axis=3), weights / weights.sum())
        return np.log(stations.prod(axis=1).sum() * 0.05)

    best = np.array([estimates(model)[name] for name in ("station_variance", "residual_variance")])
    assert model.log_likelihood == pytest.approx(likelihood(*best), abs=0.15)
    assert all(
        likelihood(*best * factors) < likelihood(*best) for factors in [(1.15, 1), (0.85, 1), (1, 1.1), (1, 0.9)]
    )


@pytest.mark.parametrize("structure", ["joint", "two_step", "longitudinal"])
def test_a_censored_fit_comes_near_the_uncensored_one(structure):
    table = daily_panel(3, 100, 4, 0)
    known, new = samples_of(table[table.station < "0070"]), samples_of(table[table.station >= "0070"]).as_targets()
    model = model_of(structure, within="ar1", time_effect="levels")
    samples = censor(known, np.quantile(known.values, 0.45))
    right, found, halved = (model.fit(item).predict(new) for item in (known, samples, samples.as_exact()))
    assert np.abs(found.mean() - right.mean()).mean() < min(
        right.sd().mean() / 5, np.abs(halved.mean() - right.mean()).mean() / 4
    )
    assert found.sd().mean() == pytest.approx(right.sd().mean(), rel=0.15)


def test_a_non_detect_never_exceeds_its_limit_and_the_file_keeps_it(tmp_path):
    known = half_censored()[0]
    logged = samples_of(known.assign(z=np.exp(known.z - 10)))
    limit = float(np.median(logged.values))
    samples = censor(logged, limit)
    model = model_of("joint", transform="log", time_effect="drifting").fit(samples)
    visits = pd.DataFrame(filled_visits(model, 0.95, Limit(limit), Progress()))
    unseen = visits[visits.below.notna()]
    assert len(unseen) == samples.censored.sum() and unseen.measured.isna().all() and not unseen.p_exceed.any()
    assert (
        (unseen.lower > 0) & (unseen.lower < unseen.pred) & (unseen.pred < unseen.upper) & (unseen.upper < limit)
    ).all()
    counted = count_exceedances(model, limit).at_stations(0.95, 1, Progress())
    complete = counted["days_sampled"] == 4
    assert counted["days_seen"].sum() == np.sum(samples.values > limit)
    assert np.array_equal(counted["days_upper"][complete], counted["days_seen"][complete])
    (tmp_path / "model.json").write_text(model_text(model))
    other, targets = load_model(tmp_path / "model.json"), samples_of(half_censored()[1]).as_targets()
    assert np.array_equal(other.samples.bounds, samples.bounds)
    assert other.predict(targets).mean() == pytest.approx(model.predict(targets).mean(), rel=1e-10)


@pytest.mark.parametrize("transform", ["none", "normal_score", "indicator"])
@pytest.mark.parametrize("structure", ["joint", "longitudinal"])
def test_a_time_with_only_non_detects_borrows_its_level_or_is_named(transform, structure):
    known, new, _, _ = half_censored()
    samples, progress = censor(samples_of(known), np.where(known.year == 2, 30.0, 9.0)), Progress()
    model = model_of(structure, time_effect="levels", within="ar1", transform=transform, threshold=10.0).fit(
        samples, progress
    )
    assert model.design.drifts == (structure == "joint")
    assert any("only non-detects" in note.message for note in progress.notes) != model.design.drifts
    chances = model.predict(samples_of(new).as_targets()).exceedance(10.0)
    assert np.isfinite(chances).all() and 0.1 < chances[new.year != 2].mean() < 0.9
