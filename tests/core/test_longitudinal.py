"""The mixed models' numbers: against nlme, against the dense formulas, and on simulated truth."""

import json
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import cdist

from sillmap.core.data.samples.cleaning import read_labels, samples_from_table
from sillmap.core.data.samples.predictors import Predictors
from sillmap.core.data.samples.sites import Targets
from sillmap.core.engines.covariance.fitting import VariogramSettings
from sillmap.core.ground.errors import FileFormatError
from sillmap.core.ground.progress import Progress
from sillmap.core.models.kriging import Kriging
from sillmap.core.models.spatiolongitudinal import FieldSettings, SpatioLongitudinal
from sillmap.core.models.spatiolongitudinal.evidence import HeldOut, difference, multivariate_shapiro
from sillmap.core.models.spatiolongitudinal.joint_search import Form, JointSearch
from sillmap.core.models.spatiolongitudinal.within import WITHIN
from sillmap.core.models.storage import load_model, model_text
from sillmap.tests.support.data import ROOT, reference
from sillmap.tests.support.panels import TRUTH, at_times, dense_fit, dense_prediction, joint_covariance, simulated_panel

STRUCTURES = ("joint", "two_step", "longitudinal")
YEARS = (2001, 2002, 2004, 2005)
RELEASED = ROOT / "tests" / "reference" / "released"
RELEASED_NUMBERS = {
    "joint": [11.8887963, 1.5771449],
    "two_step": [12.199196, 1.5235599],
    "longitudinal": [11.8399646, 1.6050574],
}


def samples_of(table, time="year"):
    return samples_from_table(table, "x", "y", "z", covariates=["traffic"], labels=[time, "station"])


def model_of(structure, time="year", **settings):
    settings = {"time_effect": "linear", "fields": FieldSettings("exponential"), **settings}
    return SpatioLongitudinal(time, "station", Predictors(("traffic",)), structure, **settings)


def targets_of(table):
    labels = {name: read_labels(table[name].tolist()) for name in ("year", "station") if name in table}
    return Targets(table[["x", "y"]].to_numpy(), {"traffic": table.traffic.to_numpy(float), **labels})


def estimates(model):
    return {row.name: row.estimate for row in model.parameters()}


@cache
def fitted(structure):
    table = simulated_panel(1)
    return table, model_of(structure, within="ar1").fit(samples_of(table))


def assert_equals_nlme(model, peer, order):
    rows = [model.parameters()[index] for index in order]
    assert model.estimate.converged
    assert [model.log_likelihood, model.aic, model.bic] == pytest.approx(
        [peer["log_likelihood"], peer["aic"], peer["bic"]], abs=1e-5
    )
    assert [row.estimate for row in rows] == pytest.approx(peer["estimates"], rel=2e-4, abs=2e-5)
    assert [row.sd for row in rows] == pytest.approx(peer["errors"], rel=2e-4)


@pytest.mark.parametrize("effect", ["levels", "linear"])
@pytest.mark.parametrize("within", WITHIN)
def test_longitudinal_fits_equal_nlme(within, effect):
    peer = reference("longitudinal")
    model = model_of("longitudinal", within=within, time_effect=effect).fit(samples_of(peer["panel"]))
    assert_equals_nlme(model, peer[effect][within], range(len(model.design.terms)))


def test_uneven_gaps_and_station_effects_equal_nlme():
    peer = reference("longitudinal")
    model = model_of("longitudinal", "uneven", within="ar1", time_effect="none").fit(
        samples_of(peer["panel"], "uneven")
    )
    assert_equals_nlme(model, peer["uneven"], range(2))
    model = model_of("longitudinal", within="ar1", time_effect="levels").fit(samples_of(peer["panel"]))
    effects = model.station_effects(Progress()).mean()[np.argsort(model.panel.names)]
    assert effects == pytest.approx(peer["effects"], abs=5e-4)


def test_the_automatic_within_covariance_has_the_lowest_aic():
    peer = reference("longitudinal")
    model = model_of("longitudinal").fit(samples_of(peer["panel"]))
    assert [row.name for row in model.evidence.within] == list(WITHIN)
    assert model.aic == pytest.approx(min(fit["aic"] for fit in peer["linear"].values()), abs=1e-5)


def plain_covariance(model, first, second):
    numbers = estimates(model)
    if model.structure == "joint":
        return joint_covariance(first, second, numbers)
    same = first.station.to_numpy()[:, None] == second.station.to_numpy()
    lag = np.abs(first.year.to_numpy()[:, None] - second.year.to_numpy())
    if model.structure == "longitudinal":
        return same * (numbers["station_variance"] + numbers["residual_variance"] * numbers["rho"] ** lag)
    pooled = model.estimate.covariance.errors[-1].numbers()
    nugget, sill, reach = (
        np.array([[numbers.get(f"{year}:{name}", pooled[name])] for year in first.year])
        for name in ("nugget", "partial_sill", "range")
    )
    field = sill * np.exp(-cdist(first[["x", "y"]], second[["x", "y"]]) / reach)
    return same * numbers["station_variance"] + (lag == 0) * (field + same * nugget)


def plain_design(table):
    return np.column_stack([np.ones(len(table)), table.year - 2000, table.traffic])


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_fast_path_equals_the_dense_formulas(structure):
    """At new sites, made and missed visits, a skipped year, the future, and for the period's mean."""
    table, model = fitted(structure)
    data = (plain_covariance(model, table, table), plain_design(table), table.z.to_numpy())
    assert model.log_likelihood == pytest.approx(dense_fit(*data)[0], abs=1e-7)
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 90))
    new = pd.DataFrame({"station": [f"new{index}" for index in range(90)], "x": x, "y": y})
    places = pd.concat([new, table[["station", "x", "y"]].drop_duplicates()]).assign(traffic=0.5)
    for years in ([2002], [2003], [2007], YEARS):
        rows = at_times(places.reset_index(drop=True), years)
        cross, own = plain_covariance(model, rows, table), plain_covariance(model, rows, rows)
        mean, errors = dense_prediction(*data, cross, own, plain_design(rows))
        average = np.kron(np.eye(len(places)), np.full(len(years), 1 / len(years)))
        for chosen in (slice(None), slice(80, 100)):  # a map's route, and that of a few points
            fresh = model.at_time(str(years[0]) if len(years) == 1 else "")
            result = fresh.predict(targets_of(places[chosen]))
            assert result.mean() == pytest.approx((average @ mean)[chosen], abs=1e-8)
            assert result.sd() ** 2 == pytest.approx(np.diag(average @ errors @ average.T)[chosen], abs=1e-8)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_station_effects_equal_the_dense_formulas(structure):
    table, model = fitted(structure)
    variance, count = estimates(model)["station_variance"], len(model.panel.names)
    cross = variance * (model.panel.names[:, None] == table.station.to_numpy(str))
    data = (plain_covariance(model, table, table), plain_design(table), table.z.to_numpy())
    mean, errors = dense_prediction(*data, cross, variance * np.eye(count), np.zeros((count, 3)))
    effects = model.station_effects(Progress())
    assert effects.mean() == pytest.approx(mean, abs=1e-9)
    assert effects.sd() ** 2 == pytest.approx(np.diag(errors), abs=1e-9)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_a_visit_comes_back_exactly(structure):
    table, model = fitted(structure)
    for columns in (table, table.drop(columns="station"), table.assign(station=table.station.astype(int))):
        result = model.predict(targets_of(columns))
        assert np.array_equal(result.mean(), table.z) and not result.sd().any()


def test_the_period_mean_averages_the_levels():
    table, _ = fitted("joint")
    model = model_of("longitudinal", within="independent", time_effect="levels").fit(samples_of(table))
    place = targets_of(pd.DataFrame({"x": [5.0], "y": [5.0], "traffic": 1.0}))
    yearly = [model.at_time(str(year)).predict(place) for year in YEARS]
    assert model.predict(place).mean() == pytest.approx(np.mean([item.mean() for item in yearly]))
    assert model.predict(place).sd() < min(item.sd() for item in yearly)


def test_the_joint_slopes_are_those_of_the_deviance():
    table = simulated_panel(2, years=(0.0, 0.7, 2.1, 3.2, 5.9))
    design = model_of("joint", time_effect="levels").design(samples_of(table), Progress())
    search = JointSearch(design.data, Form(FieldSettings("powered_exponential", anisotropy=True)), Progress())
    point = search.start + np.random.default_rng(0).normal(0, 0.2, len(search.start))
    differences = [
        (search.local(point + step).value - search.local(point - step).value) / 2e-5
        for step in 1e-5 * np.eye(len(point))
    ]
    assert search.local(point).slope == pytest.approx(differences, abs=1e-5)


def test_one_time_is_kriging():
    samples = samples_of(simulated_panel(3, 120, (2001,), 0))
    model = model_of("joint", time_effect="levels").fit(samples)
    kriging = Kriging(VariogramSettings("exponential", "reml"), Predictors(("traffic",))).fit(samples)
    targets = Targets(np.random.default_rng(0).uniform(0, 100, (30, 2)), {"traffic": np.zeros(30)})
    assert estimates(model) == pytest.approx(estimates(kriging), rel=0.02)
    same = Kriging(model.estimate.covariance.variogram(model.panel.clock, 0), Predictors(("traffic",))).fit(samples)
    assert model.predict(targets).mean() == pytest.approx(same.predict(targets).mean(), abs=1e-8)
    assert model.predict(targets).sd() == pytest.approx(same.predict(targets).sd(), abs=1e-8)


def test_the_joint_model_recovers_its_parameters_and_covers_new_stations():
    found, inside = [], []
    for seed in range(12):
        table = simulated_panel(seed, 220)
        known = table.station < "120"
        model = model_of("joint").fit(samples_of(table[known]))
        lower, upper = model.predict(targets_of(table[~known])).interval(0.95)
        inside += list((lower < table.z[~known]) & (table.z[~known] < upper))
        found.append(estimates(model))
    medians = pd.DataFrame(found).median()
    assert 0.93 < np.mean(inside) < 0.97
    assert medians[list(TRUTH)].to_dict() == pytest.approx(TRUTH, rel=0.35)
    assert medians["traffic"] == pytest.approx(2, abs=0.04)


@pytest.mark.parametrize("structure", ["joint", "two_step"])
def test_anisotropy_is_found_on_a_30_degree_axis(structure):
    """One panel's angle has a standard error of about 5°, so several are averaged."""
    sine, cosine, found = np.sin(np.radians(30)), np.cos(np.radians(30)), []
    for seed in range(3, 7):
        table = simulated_panel(seed, 150, missing=0.1)
        table = table.assign(x=table.y * sine + 0.3 * table.x * cosine, y=table.y * cosine - 0.3 * table.x * sine)
        model = model_of(structure, fields=FieldSettings("exponential", anisotropy=True))
        found.append(estimates(model.fit(samples_of(table))))
    means = pd.DataFrame(found).mean()
    assert means["angle"] == pytest.approx(30, abs=8) and means["ratio"] == pytest.approx(0.3, abs=0.1)


def test_step_two_maximises_the_likelihood_with_step_one_s_fields_held():
    table = simulated_panel(5, 100)
    model = model_of("two_step").fit(samples_of(table))
    first, found = dict(zip(YEARS, model.estimate.covariance.variograms)), estimates(model)
    nugget, sill, reach = (
        np.array([[first[year].numbers()[name]] for year in table.year]) for name in ("nugget", "partial_sill", "range")
    )
    same, together = (table[name].to_numpy()[:, None] == table[name].to_numpy() for name in ("station", "year"))
    field = together * sill * np.exp(-cdist(table[["x", "y"]], table[["x", "y"]]) / reach)

    def likelihood(station):
        noise = np.maximum(nugget - station, 1e-3 * (nugget + sill)) * np.eye(len(table))
        return dense_fit(same * station + field + noise, plain_design(table), table.z.to_numpy())[0]

    best = minimize_scalar(lambda station: -likelihood(station), bounds=(0, 5), method="bounded").x
    assert found["station_variance"] == pytest.approx(best, rel=2e-3)
    assert model.log_likelihood == pytest.approx(likelihood(best), abs=1e-4)
    curvature = (2 * likelihood(best) - likelihood(0.98 * best) - likelihood(1.02 * best)) / (0.02 * best) ** 2
    assert model.estimate.errors["station_variance"] == pytest.approx(curvature**-0.5, rel=0.05)
    for year, variogram in first.items():
        assert found[f"{year}:partial_sill"] == variogram.partial_sill


def test_step_one_reports_a_variogram_that_runs_away():
    table = simulated_panel(1, 60, missing=0)
    model = model_of("two_step").fit(samples_of(table.assign(z=table.z + table.x)))
    assert any(name.startswith("2001:") and not vanishes for name, vanishes in model.estimate.limited.items())


def test_step_one_finds_each_time_s_own_variogram():
    """Each year is a new field with a sill and range of its own, and there is no station effect."""
    generator, truth, found = np.random.default_rng(0), {2001: (1.0, 4.0), 2002: (4.0, 8.0)}, []
    for _ in range(5):
        table = simulated_panel(generator, 300, tuple(truth), 0)
        for year, (sill, reach) in truth.items():
            places = table[table.year == year][["x", "y"]]
            factor = np.linalg.cholesky(sill * np.exp(-cdist(places, places) / reach) + 0.1 * np.eye(300))
            table.loc[places.index, "z"] = factor @ generator.normal(size=300)
        found.append(estimates(model_of("two_step").fit(samples_of(table))))
    medians = pd.DataFrame(found).median()
    for year, numbers in truth.items():
        assert (medians[f"{year}:partial_sill"], medians[f"{year}:range"]) == pytest.approx(numbers, rel=0.3)
    assert medians["station_variance"] < 0.1


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_row_order_and_units_do_not_matter(structure, unit):
    table, model = fitted(structure)
    places = table[:9].drop(columns="station").assign(x=lambda rows: rows.x + 3)

    def moved(rows):
        return rows.assign(x=1000 * rows.x + 5e6, y=1000 * rows.y + 4e6, z=unit * rows.z)

    other = model_of(structure, within="ar1").fit(samples_of(moved(table).sample(frac=1, random_state=0)))
    expected, result = model.predict(targets_of(places)), other.predict(targets_of(moved(places)))
    assert result.mean() / unit == pytest.approx(expected.mean(), rel=1e-4)
    assert result.sd() / unit == pytest.approx(expected.sd(), rel=1e-4)


def test_standard_errors_match_the_likelihood_s_curvature():
    table = simulated_panel(4, 150, missing=0)
    rows = {row.name: row for row in model_of("longitudinal", within="independent").fit(samples_of(table)).parameters()}
    # A balanced panel's two mean squares are independent, each a scaled chi-square.
    within = rows["residual_variance"].estimate
    between = within + 4 * rows["station_variance"].estimate
    assert rows["residual_variance"].sd == pytest.approx(within * np.sqrt(2 / 448), rel=0.02)
    assert rows["station_variance"].sd == pytest.approx(
        np.sqrt(2 * between**2 / 149 + 2 * within**2 / 448) / 4, rel=0.02
    )


def test_the_automatic_family_is_smooth_only_for_a_smooth_field():
    table = simulated_panel(1, 60)
    waves = np.sin(table.x / 12 + table.year) + np.cos(table.y / 15) + 0.02 * (table.z - 2 * table.traffic)
    model = model_of("joint", fields=FieldSettings())
    fits = (model.fit(samples_of(item)) for item in (table, table.assign(z=waves)))
    assert [item.estimate.covariance.lasting.family for item in fits] == ["exponential", "matern"]


def test_the_difference_of_two_structures_is_a_paired_t_interval_over_stations():
    first, second = np.random.default_rng(0).normal(size=(2, 20, 1)) + np.linspace(0, 1, 3)
    found = difference(*(HeldOut(None, None, item.ravel()) for item in (first, second)), np.arange(20).repeat(3))
    gaps = np.mean(first**2 - second**2, axis=1)
    assert found[1:] == pytest.approx(stats.t.interval(0.95, 19, gaps.mean(), stats.sem(gaps)))


def test_the_normality_test_holds_its_level_and_sees_skew():
    generator = np.random.default_rng(0)
    mixing = generator.normal(size=(3, 3))
    p_values = [multivariate_shapiro(generator.normal(size=(50, 3)) @ mixing).p_value for _ in range(300)]
    assert 0.02 < np.mean(np.array(p_values) < 0.05) < 0.09
    assert multivariate_shapiro(generator.exponential(size=(50, 3))).p_value < 1e-4


@pytest.mark.parametrize("structure", STRUCTURES)
def test_a_saved_or_pickled_model_predicts_the_same(structure, tmp_path):
    table, model = fitted(structure)
    model, targets = model.at_time("2006"), targets_of(table[:5].drop(columns="year"))
    (tmp_path / "model.json").write_text(model_text(model))
    for other in (load_model(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert other.predict(targets).mean() == pytest.approx(model.predict(targets).mean(), abs=1e-10)
        assert other.predict(targets).sd() == pytest.approx(model.predict(targets).sd(), abs=1e-10)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_released_files_still_open(structure):
    model = load_model(RELEASED / f"spatiolongitudinal_{structure}_1.json")
    result = model.predict(Targets(np.array([[50.0, 50.0]]), {"traffic": np.ones(1)}))
    assert [*result.mean(), *result.sd()] == pytest.approx(RELEASED_NUMBERS[structure], abs=1e-6)


@pytest.mark.parametrize(
    "damage",
    [
        {"structure": "other"},
        {"time_effect": "other"},
        {"covariance": {"within": "ar1", "point": [0], "scale": 1, "longest": 4}},
        {"covariance": {"within": "other", "point": [0], "scale": 1, "longest": 4}},
        {"clock": {"name": "year", "unit": "number", "labels": ["2001"], "times": [2001]}},
        {"station_field": "other"},
    ],
)
def test_a_damaged_file_is_refused(damage, tmp_path):
    document = json.loads(model_text(fitted("longitudinal")[1]))
    document["model"].update(damage)
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(FileFormatError):
        load_model(tmp_path / "model.json")
