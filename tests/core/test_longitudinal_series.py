"""Long series and large networks: the drifting level, checkpoints, pieces, joint draws, trends and forecasts."""

import pickle
from dataclasses import replace
from datetime import datetime
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

from sillmap.core.data.samples.cleaning import read_labels, samples_from_table
from sillmap.core.data.samples.sites import Targets
from sillmap.core.decisions.network.counting import count_exceedances
from sillmap.core.decisions.network.forecasts import validate_forecasts
from sillmap.core.decisions.network.trends import station_trends
from sillmap.core.ground.errors import InputError
from sillmap.core.ground.progress import Progress
from sillmap.core.models.spatiolongitudinal import (
    FieldSettings,
    SpatioLongitudinal,
    filtering,
    histories,
    joint_fit,
    pieces,
    sources,
)
from sillmap.core.models.spatiolongitudinal.clock import Clock
from sillmap.core.models.spatiolongitudinal.fitted import FittedPanel
from sillmap.core.models.spatiolongitudinal.joint_search import Form, JointSearch
from sillmap.core.models.spatiolongitudinal.longitudinal import fit_longitudinal
from sillmap.core.models.spatiolongitudinal.periods import Period
from sillmap.core.models.storage import load_model, model_text
from sillmap.core.validation.scores import Limit, cross_validate
from sillmap.tests.support.panels import (
    DAILY,
    at_times,
    daily_panel,
    dense_fit,
    dense_prediction,
    joint_covariance,
    simulated_panel,
)

NEW = pd.DataFrame({"station": ["a", "b"], "x": [30.0, 80.0], "y": [60.0, 10.0]})


def samples_of(table):
    return samples_from_table(table, "x", "y", "z", labels=["year", "station"])


def targets_of(table):
    return Targets(
        table[["x", "y"]], {name: read_labels(table[name].tolist()) for name in ("year", "station") if name in table}
    )


def fit(table, progress=None, **settings):
    settings = {"structure": "joint", "time_effect": "drifting", "fields": FieldSettings("exponential"), **settings}
    return SpatioLongitudinal("year", "station", **settings).fit(samples_of(table), progress)


def estimates(model):
    return {row.name: row.estimate for row in model.parameters()}


def solved_again(model, **changes):
    estimate = replace(model.estimate, covariance=replace(model.estimate.covariance, **changes))
    return FittedPanel.solve(model.design, (estimate, None), model.fields, Progress())


@cache
def small():
    """40 days less two, so that there are three checkpoints and uneven gaps."""
    table = daily_panel(0, 14, 40, 0.2).query("year not in (7, 8)")
    return table, fit(table)


def dense(table, numbers, rows):
    data = (joint_covariance(table, table, numbers), np.ones((len(table), 1)), table.z.to_numpy())
    cross, own = joint_covariance(rows, table, numbers), joint_covariance(rows, rows, numbers)
    return dense_prediction(*data, cross, own, np.ones((len(rows), 1)))


def places_of(table):
    return pd.concat([NEW, table[["station", "x", "y"]].drop_duplicates()[:3]], ignore_index=True)


@pytest.mark.parametrize("kept", [True, False])
def test_a_drifting_level_equals_the_dense_formulas(kept, monkeypatch):
    """Before, at, between and after the sampled times, and for their mean; also with only checkpoints in memory."""
    monkeypatch.setattr(filtering, "MOST_KEPT", 10**9 * kept)
    table, model = small()
    model, numbers, places = solved_again(model), estimates(model), places_of(table)
    expected = dense_fit(joint_covariance(table, table, numbers), np.ones((len(table), 1)), table.z.to_numpy())[0]
    assert model.log_likelihood == pytest.approx(expected, abs=1e-7)
    for days in ([17], [-2, 0, 7, 8, 15, 16, 17, 18, 30.5, 39, 44], [3], [33, 34]):
        rows = at_times(places, days)
        (mean, errors), result = dense(table, numbers, rows), model.predict(targets_of(rows))
        assert result.mean() == pytest.approx(mean, abs=1e-8)
        assert result.sd() ** 2 == pytest.approx(np.diag(errors), abs=1e-8)
    days = np.unique(table.year)
    mean, errors = dense(table, numbers, at_times(places, days))
    average, result = np.kron(np.eye(len(places)), np.full(len(days), 1 / len(days))), model.predict(targets_of(places))
    assert result.mean() == pytest.approx(average @ mean, abs=1e-8)
    assert result.sd() ** 2 == pytest.approx(np.diag(average @ errors @ average.T), abs=1e-8)


@pytest.mark.parametrize(("spatial", "local"), [(True, False), (False, False), (True, True)])
def test_the_slopes_are_those_of_the_deviance(spatial, local, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE", 7)
    search = JointSearch(small()[1].design.data, Form(FieldSettings("exponential"), True, spatial, local), Progress())
    point = search.start + np.random.default_rng(0).normal(0, 0.2, len(search.start))
    steps = 1e-5 * np.eye(len(point))
    differences = [(search.local(point + step).value - search.local(point - step).value) / 2e-5 for step in steps]
    assert search.local(point).slope == pytest.approx(differences, abs=1e-4)
    assert search.point(search.build(point)) == pytest.approx(point)


def test_a_long_series_drifts_by_itself_and_recovers_its_parameters(monkeypatch, tmp_path):
    monkeypatch.setattr(joint_fit, "FIRST_LOOK", 2500)
    table, progress = daily_panel(1, 40, 300, side=60), Progress()
    model = fit(table, progress, structure="auto", time_effect="levels")
    found, names = estimates(model), [name for name in DAILY if not name.startswith(("lasting", "station"))]
    assert model.design.terms.names == ["intercept"] and model.structure == "joint"
    assert [found[name] for name in names] == pytest.approx([DAILY[name] for name in names], rel=0.3)
    assert [found["rho"], found["rho_level"]] == pytest.approx([0.6, 0.85], abs=0.05)
    validation = cross_validate(model, 3)
    assert 0.91 < validation.coverage < 0.98 and validation.rmse < 0.85 * table.z.std()
    (tmp_path / "model.json").write_text(model_text(model))
    targets = targets_of(at_times(NEW, [5, 310]))
    for other in (load_model(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert other.predict(targets).sd() == pytest.approx(model.predict(targets).sd(), abs=1e-10)


@pytest.mark.parametrize("ratio", [1.0, 0.4])
def test_a_long_series_takes_anisotropy_only_where_it_has_some(ratio):
    table = daily_panel(5, 24, 125, side=25)
    found = estimates(fit(table.assign(x=ratio * table.x), fields=FieldSettings()))
    assert found.get("ratio", 1.0) == pytest.approx(ratio, rel=0.3)
    assert abs(found.get("angle", 0.0) - 90) > 78


def test_a_few_stations_with_a_long_series_take_the_markov_model(tmp_path):
    table = daily_panel(2, 5, 130)
    model = fit(table, structure="auto", time_effect="none")
    plain = SpatioLongitudinal("year", "station", structure="longitudinal", time_effect="none")
    expected = fit_longitudinal(plain.design(samples_of(table), Progress()).data, "markov", Progress())
    assert model.structure == "longitudinal"
    assert model.estimate.deviance == pytest.approx(expected.deviance, abs=0.02)
    (tmp_path / "model.json").write_text(model_text(model))
    assert estimates(load_model(tmp_path / "model.json")) == pytest.approx(estimates(model))


def test_pieces_come_close_to_the_exact_fit():
    table = daily_panel(3, 330, 4, side=150)
    model = fit(table, time_effect="levels", time="2")
    exact = solved_again(model, local=False).at_time("2")
    assert model.estimate.covariance.local and len(model.patches.cores) > 5
    missed = at_times(table[["station", "x", "y"]].drop_duplicates(), [2])
    cells = pd.DataFrame(np.random.default_rng(0).uniform(0, 150, (300, 2)), columns=["x", "y"])
    for targets in (targets_of(cells), targets_of(missed)):
        near, right = model.predict(targets), exact.predict(targets)
        assert np.abs(near.mean() - right.mean()).max() < 0.2 and np.std(near.mean() - right.mean()) < 0.03
        assert near.sd() == pytest.approx(right.sd(), rel=0.02)
    # Taken as independent, the pieces would make the levels seem surer than the exact fit can.
    errors = np.array([[row.sd for row in item.parameters()[:4]] for item in (model, exact)])
    assert np.all(errors[1] <= errors[0]) and np.all(errors[0] < 1.15 * errors[1])


def test_the_covariance_is_applied_tile_by_tile(monkeypatch):
    monkeypatch.setattr(sources, "_TILE", 60)
    table, model = small()
    panel, rows = model.panel, table.iloc[np.argsort(model.panel.visit)]
    columns = np.random.default_rng(0).normal(size=(len(rows), 2))
    parts = model.estimate.covariance.sources(panel.clock, panel.sampled)
    expected = joint_covariance(rows, rows, estimates(model)) @ columns
    assert sources.apply_covariance(parts, panel, columns, Progress()) == pytest.approx(expected)


def drawn_scores(model, rows, times, count=6000):
    period = Period(model.design, model.patches, np.array(times, float), count)
    return np.concatenate([means + departures for _, means, departures in period.scores(targets_of(rows))])


def test_draws_over_time_have_the_dense_mean_and_covariance():
    table, model = small()
    places, days = places_of(table), [5, 6, 7, 8, 9, 20, 41]
    for place, draws in zip(range(len(places)), drawn_scores(model, places, days)):
        mean, errors = dense(table, estimates(model), at_times(places[place : place + 1], days))
        assert draws.mean(axis=1) == pytest.approx(mean, abs=1e-4)
        assert np.cov(draws) == pytest.approx(errors, abs=0.08 * errors.max())


@pytest.mark.parametrize("structure", ["joint", "two_step", "longitudinal"])
def test_every_structure_s_draws_agree_with_its_predictions(structure):
    table = simulated_panel(1)
    model, places = fit(table, structure=structure, time_effect="levels", within="ar1"), places_of(table)
    years = np.unique(table.year)
    draws, each = drawn_scores(model, places, years), model.predict(targets_of(at_times(places, years)))
    assert draws.mean(axis=2).ravel() == pytest.approx(each.mean(), abs=1e-4)
    assert draws.std(axis=2).ravel() == pytest.approx(each.sd(), rel=0.05, abs=1e-3)
    assert draws.mean(axis=1).std(axis=1) == pytest.approx(model.predict(targets_of(places)).sd(), rel=0.05, abs=1e-3)
    for timed in (model, model.at_time("2002")):
        snapshot, expected = timed.snapshot(4000, 1), timed.predict(targets_of(NEW))
        draws, left = snapshot.at(targets_of(NEW)), snapshot.nugget
        for field in snapshot.fields:
            cross = field.covariance(NEW[["x", "y"]].to_numpy(), snapshot.anchors)
            left += field.sill - np.sum(cross.T * np.linalg.solve(field.covariance_among(snapshot.anchors), cross.T), 0)
        assert draws.mean(axis=1) == pytest.approx(expected.mean(), abs=1e-4)
        assert draws.var(axis=1) + left == pytest.approx(expected.sd() ** 2, rel=0.05)


@pytest.mark.parametrize("transform", ["log", "boxcox", "normal_score"])
def test_a_transformed_period_s_mean_is_the_mean_of_the_values(transform):
    table = small()[0].assign(z=lambda rows: np.exp(0.5 * rows.z - 3))
    model, days = fit(table, transform=transform), np.unique(table.year)
    places = places_of(table)
    daily = model.predict(targets_of(at_times(places, days))).mean().reshape(len(places), -1)
    assert model.predict(targets_of(places)).mean() == pytest.approx(daily.mean(axis=1), rel=0.02)
    assert model.predict(targets_of(table[:9])).mean() == pytest.approx(table.z[:9].to_numpy())


def test_the_logarithm_is_the_fit_to_logarithms():
    table, plain = small()
    logged = fit(table.assign(z=np.exp(table.z)), transform="log")
    targets = targets_of(at_times(NEW, [3, 41]))
    assert logged.predict(targets).exceedance(np.exp(10.5)) == pytest.approx(plain.predict(targets).exceedance(10.5))


@pytest.mark.parametrize("below", [False, True])
def test_counts_keep_what_was_measured_and_expect_the_sum_of_the_chances(below):
    table, model = small()
    limit, places = Limit(float(table.z.iloc[3]), below), places_of(table)
    counts = count_exceedances(model, limit, "2", "31", draws=2000)
    chances = limit.probability(model.predict(targets_of(at_times(places, np.arange(2, 32)))))
    assert counts.predict(targets_of(places)).mean() == pytest.approx(chances.reshape(-1, 30).sum(axis=1), abs=0.3)
    stations = pd.DataFrame(counts.at_stations(0.95, 12, Progress()), model.panel.names).sort_index()
    within = table[table.year.between(2, 31)]
    assert list(stations.days_seen) == list(limit.is_passed(within.z).groupby(within.station).sum())
    assert (stations.days_seen <= stations.days_lower).all()
    assert (stations.days_upper <= stations.days_seen + 30 - stations.days_sampled).all()
    assert (stations.p_days[stations.days_seen > 12] == 1).all()


def test_count_intervals_cover_at_new_sites():
    inside = []
    for seed in range(3):
        table = daily_panel(seed, 150, 40, 0)
        known, new = table[table.station < "0050"], table[table.station >= "0050"]
        counts = count_exceedances(fit(known), 10.5, seed=seed)
        lower, upper = counts.predict(targets_of(new[["x", "y"]].drop_duplicates())).interval(0.8)
        truth = (new.z > 10.5).groupby(new.station).sum().to_numpy()
        inside += list((lower <= truth) & (truth <= upper))
    assert 0.74 < np.mean(inside) < 0.9


def test_a_period_that_cannot_be_counted_is_refused():
    table, model = small()
    with pytest.raises(InputError, match="holds no time"):
        count_exceedances(model, 10, "20", "10")
    with pytest.raises(InputError, match="beyond the sampled times"):
        count_exceedances(fit(table, time_effect="levels"), 10, "30", "50")


def test_a_station_s_trend_is_its_line_with_the_model_s_error():
    table, model = small()
    trends = pd.DataFrame(station_trends(model), model.panel.names)
    for name, rows in table.groupby("station"):
        contrast = np.linalg.pinv(np.column_stack([np.ones(len(rows)), rows.year]))[1]
        error = np.sqrt(contrast @ joint_covariance(rows, rows, estimates(model)) @ contrast)
        assert list(trends.loc[name]) == pytest.approx(
            contrast @ rows.z + 1.96 * error * np.array([0, -1, 1]), abs=3e-4
        )


def test_trends_are_by_the_year_and_a_swing_of_the_levels_is_no_trend():
    table = daily_panel(4, 20, 24, 0)
    rising = table.assign(z=table.z + table.year * (table.station == "0000"))
    months = rising.assign(year=[f"{2001 + month // 12}-{month % 12 + 1:02d}" for month in table.year])
    model = fit(months, time_effect="levels")
    trends = pd.DataFrame(station_trends(model), model.panel.names)
    assert trends.trend["0000"] == pytest.approx(12, abs=2) and trends.trend_lower["0000"] > 0
    swinging = table.assign(z=table.z + 20 * np.random.default_rng(0).normal(size=24)[table.year])
    trends = station_trends(fit(swinging, time_effect="levels"))
    assert np.all((trends["trend_lower"] < 0) & (trends["trend_upper"] > 0))
    plain = linregress(swinging.groupby("year").z.mean().index, swinging.groupby("year").z.mean())
    assert 1 < np.mean(trends["trend_upper"] - trends["trend"]) / (2.07 * plain.stderr) < 1.6


def test_forecasts_use_nothing_of_their_own_time():
    table, model = small()
    forecasts = validate_forecasts(model, 3)
    early = model.refit(samples_of(table[table.year < 37]), Progress())
    late = table[table.year >= 37]
    mean, errors = dense(table[table.year < 37], estimates(early), late)
    assert forecasts.from_origin.predicted == pytest.approx(mean, abs=1e-6)
    assert forecasts.ahead.distribution.sd()[late.year == 37] ** 2 == pytest.approx(np.diag(errors)[late.year == 37])
    mean, _ = dense(table[table.year < 39], estimates(early), late[late.year == 39])
    assert forecasts.ahead.predicted[late.year == 39] == pytest.approx(mean, abs=0.03)
    before = table.groupby("station").z.shift()[late.index]
    assert forecasts.persistence == pytest.approx(np.sqrt(np.mean((before - late.z) ** 2)))


@pytest.mark.parametrize("structure", ["joint", "two_step", "longitudinal"])
def test_a_fold_is_fitted_as_if_its_stations_had_never_been_seen(structure):
    table = simulated_panel(2, 50)
    wild = table.assign(z=np.exp(np.where(table.station < "010", 3 * (table.z - 10), table.z - 10) / 3))
    settings = {"structure": structure, "time_effect": "levels", "within": "ar1", "transform": "boxcox"}
    rest, targets = wild[wild.station >= "010"], targets_of(at_times(NEW, [2002]))
    again, fresh = fit(wild, **settings).refit(samples_of(rest), Progress()), fit(rest, **settings)
    assert again.transform == fresh.transform
    assert again.predict(targets).sd() == pytest.approx(fresh.predict(targets).sd(), rel=0.03)


def test_a_map_is_set_beside_its_own_time_or_the_stations_means():
    table, model = small()
    assert sorted(model.at_time("3").mapped_samples().values) == sorted(table.z[table.year == 3])
    assert not len(model.at_time("50").mapped_samples())
    means = model.mapped_samples()
    assert dict(zip(means.columns["station"], means.values)) == pytest.approx(
        table.groupby("station").z.mean().to_dict()
    )


def test_one_newton_step_goes_most_of_the_way_to_a_fold_s_own_fit(monkeypatch):
    table = daily_panel(6, 30, 60)
    model, rest = fit(table), samples_of(table[table.station >= "0006"])
    converged = model.refit(rest, Progress())
    monkeypatch.setattr(joint_fit, "FIRST_LOOK", 10)
    stepped = model.refit(rest, Progress())
    held = FittedPanel.solve(converged.design, (model.estimate, None), model.fields, Progress())
    assert converged.log_likelihood - stepped.log_likelihood < 0.3 * (converged.log_likelihood - held.log_likelihood)


def test_draws_cut_to_their_period_lose_little(monkeypatch):
    table, model = small()
    places, days = places_of(table), [19, 20, 21]
    whole = drawn_scores(model, places, days)
    monkeypatch.setattr(histories, "MOST_ENTRIES", 0)
    monkeypatch.setattr(histories, "_MARGIN", 12)
    cut = drawn_scores(model, places, days)
    assert 1e-3 < np.abs(cut.mean(axis=2) - whole.mean(axis=2)).max() < 0.15
    assert cut.std(axis=2) == pytest.approx(whole.std(axis=2), rel=0.06, abs=1e-3)


def test_a_trend_of_logarithms_comes_back_in_the_data_s_units():
    table, plain = small()
    logged = station_trends(fit(table.assign(z=np.exp(table.z)), transform="log"))
    typical = np.exp(table.groupby("station").z.mean()[plain.panel.names].to_numpy())
    assert logged["trend"] == pytest.approx(typical * station_trends(plain)["trend"], rel=0.01)


def test_parameters_on_a_bound_are_named():
    table, progress = small()[0], Progress()
    steady = table.assign(z=table.groupby("station").z.transform("first") + 0.05 * table.year + table.x / 10)
    steady["z"] += 0.01 * np.random.default_rng(0).normal(size=len(table))
    assert fit(steady, progress).estimate.limited["rho_level"] is False
    assert any(note.warning and "common level" in note.message for note in progress.notes if note.topic == "bound")


@pytest.mark.parametrize(
    ("labels", "span"),
    [
        (["2005-03-01", "2005-03-02"], ((2005, 3, 1), (2005, 3, 2))),
        (["Dec-19", "Jan-20"], ((2019, 12, 1), (2020, 1, 1))),
        (["1989", "1991"], ((1989, 1, 1), (1990, 1, 1))),
        (["1", "2"], None),
        (["spring", "autumn"], None),
    ],
)
def test_a_time_s_span(labels, span):
    clock = Clock.learn(np.array(labels), "when", Progress())
    assert clock.span(clock.times[0], clock.times[0]) == (span and tuple(datetime(*date) for date in span))
