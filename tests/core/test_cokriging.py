from dataclasses import replace

import numpy as np
import pytest

from sillmap.core import (
    CoKriging,
    Coregionalisation,
    Kriging,
    Predictors,
    Progress,
    Samples,
    SillmapError,
    Structure,
    Targets,
    Variogram,
    cross_validate,
)
from sillmap.core.models.cokriging import fitting
from sillmap.tests.support.data import gaussian_field, meuse, reference
from sillmap.tests.support.related import below, related_fields


@pytest.mark.parametrize(("kind", "trend"), [("ordinary", 0), ("universal", 1)])
def test_a_given_model_equals_gstat(kind, trend):
    peer, table = reference("cokriging"), meuse()
    zinc, *others = (
        Samples(table[["x", "y"]], np.log(table[name]), name=name).take(np.array(rows) - 1)
        for name, rows in peer["rows"].items()
    )
    shapes = [Structure("exponential", 1, 150), Structure("spherical", 1, 900, angle=30, ratio=0.6)]
    joint = Coregionalisation(peer["nugget"], shapes, [peer["near"], peer["far"]])
    said = CoKriging(others, joint, Predictors(trend=trend), "none", "none").fit(zinc).predict(Targets(peer["targets"]))
    np.testing.assert_allclose(said.mean(), peer["predictions"][kind]["mean"], atol=1e-6)
    np.testing.assert_allclose(said.sd() ** 2, peer["predictions"][kind]["variance"], atol=1e-6)


def test_the_likelihoods_slope_is_that_of_its_values():
    samples, readings, _ = related_fields(0, cheap=60)
    rows = CoKriging([readings]).fit(samples).table.rows
    space = fitting._Space(2, 1400.0, None, True)
    objective = fitting.Objective(rows, [np.arange(40), np.arange(40, 90)], space, Progress())
    point = space.start_and_bounds()[0] + np.random.default_rng(0).normal(0, 0.3, 13)
    for function in (objective, objective.for_draws):
        steps = [(function(point + step)[0] - function(point - step)[0]) / 2e-5 for step in 1e-5 * np.eye(13)]
        np.testing.assert_allclose(function(point)[1], steps, rtol=1e-3, atol=1e-4)


def test_it_beats_kriging_recovers_the_correlation_and_covers_the_truth():
    errors, covered, correlations = [], [], []
    for seed in range(12):
        samples, readings, fresh = related_fields(seed)
        model = CoKriging([readings], transform="log").fit(samples)
        said = [item.predict(fresh.as_targets()) for item in (model, Kriging(transform="log").fit(samples))]
        errors.append([item.crps(fresh.values).mean() for item in said])
        lower, upper = said[0].interval(0.95)
        covered.append(np.mean((lower < fresh.values) & (fresh.values < upper)))
        correlations.append(model.correlations[0])
    assert np.divide(*np.mean(errors, axis=0)) < 0.88
    assert 0.93 <= np.mean(covered) <= 0.97 and np.mean(correlations) == pytest.approx(0.87, abs=0.06)


def test_an_axis_is_recovered():
    generator = np.random.default_rng(0)
    points = generator.uniform(0, 1000, (250, 2))
    field = gaussian_field(generator, points, 300, 0.02, angle=30, ratio=0.25)
    readings = Samples(points, field + generator.normal(0, 0.1, 250), name="sensor")
    settings = replace(CoKriging([]).variogram, anisotropy=True)
    shape = CoKriging([readings], settings).fit(Samples(points[:40], field[:40])).coregionalisation.structures[0]
    assert shape.angle == pytest.approx(30, abs=10) and shape.ratio < 0.5


def test_non_detects_are_intervals_in_both_fields():
    errors = []
    for seed in range(4):
        samples, readings, fresh = related_fields(seed, costly=60)
        hidden = below(samples, np.quantile(samples.values, 0.6)), below(readings, np.median(readings.values))
        whole, kept, halved = (
            CoKriging([other], transform="log", secondary_transform="none").fit(own).predict_scores(fresh.as_targets())
            for own, other in ((samples, readings), hidden, [item.as_exact() for item in hidden])
        )
        errors.append([np.mean((item.centre - whole.centre) ** 2) for item in (kept, halved)])
    assert np.divide(*np.mean(errors, axis=0)) < 0.7


def test_neighbours_come_close_to_all_the_rows_and_honour_the_samples():
    samples, readings, fresh = related_fields(1)
    model = CoKriging([readings], transform="log").fit(samples)
    whole, every, near = (replace(model, neighbours=count).predict_scores(fresh.as_targets()) for count in (0, 150, 24))
    np.testing.assert_allclose([every.centre, every.deviation], [whole.centre, whole.deviation], atol=1e-8)
    assert np.mean((near.centre - whole.centre) ** 2) < 0.02 * np.mean(whole.deviation**2)  # the loss in squared error
    for item in (model, replace(model, neighbours=24)):
        said = item.predict(samples.as_targets())
        np.testing.assert_allclose(said.mean(), samples.values, rtol=1e-6)
        assert not said.sd().any()


def test_validation_sees_the_secondary_values_only_where_the_targets_will_have_them():
    samples, readings, fresh = related_fields(2, costly=60, correlation=0.99)
    hidden, shown = (
        cross_validate(CoKriging([readings], transform="log", places=places).fit(samples)).rmse
        for places in (fresh.coordinates, readings.coordinates[60:])
    )
    assert shown < 0.5 * hidden


def test_a_given_variogram_is_held():
    samples, readings, _ = related_fields(3)
    variogram = Variogram(0.05, (Structure("spherical", 0.4, 500),))
    found = CoKriging([readings], variogram, transform="log").fit(samples).coregionalisation.variogram(0)
    assert found.numbers() == pytest.approx(variogram.numbers())


def test_what_cannot_be_a_joint_model_is_refused():
    samples, readings, _ = related_fields(3)
    for slip, cause in [
        (lambda: Coregionalisation([[1, 2], [2, 1]], [], []), "semidefinite"),
        (lambda: CoKriging([readings], Variogram(0, (Structure("linear", 1),))).fit(samples), "with a sill"),
        (lambda: CoKriging([readings.take(slice(4))]).fit(samples), "'sensor' has 4"),
        (lambda: CoKriging([readings], transform="indicator").fit(samples), "indicator"),
    ]:
        with pytest.raises(SillmapError, match=cause):
            slip()


def test_a_secondary_field_takes_the_scale_on_which_it_follows_the_value():
    samples, readings, _ = related_fields(4, cheap=40, correlation=0.999)
    curved = replace(readings, values=np.exp(readings.values / 40))  # too mildly skewed to ask for a logarithm itself
    model = CoKriging([readings, curved], transform="log").fit(samples)
    assert [item.transform.kind for item in model.variables] == ["log", "none", "log"]


def test_a_class_that_no_sample_has_widens_the_error():
    generator = np.random.default_rng(0)
    places, soil = generator.uniform(0, 100, (40, 2)), np.tile(["clay", "sand"], 20)
    related = generator.normal(size=40)
    samples = Samples(places, 20.0 * (soil == "clay") + related + generator.normal(size=40), {"soil": soil})
    model = CoKriging([Samples(places, related, name="xrf")], predictors=Predictors(("soil",)), transform="none")
    known, new = model.fit(samples).predict(Targets([[50, 50]] * 2, {"soil": ["clay", "peat"]})).sd()
    assert known < 3 and new > 10
