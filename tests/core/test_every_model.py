"""The checks that every model must pass. A new model adds a line to `FITS`."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from sillmap import core
from sillmap.core.models.blend import Blend
from sillmap.core.models.storage import KINDS
from sillmap.core.reports.models import model_sections
from sillmap.tests.support.data import ROOT, gaussian_field, reference
from sillmap.tests.support.related import below

GENERATOR = np.random.default_rng(3)
PLACES = GENERATOR.uniform(0, 1000, (70, 2))
SLOPE = GENERATOR.normal(size=70)
SCORES = gaussian_field(GENERATOR, PLACES, 300, 0.1) + 0.5 * SLOPE
SOIL = core.Samples(PLACES[:50], np.exp(0.5 * SCORES[:50]), {"slope": SLOPE[:50]}, "z", unit="mg/kg")
TARGETS = core.Targets(PLACES[50:], {"slope": SLOPE[50:]})
PREDICTORS = core.Predictors(("slope",))


def censored(samples):
    return below(samples, np.quantile(samples.values, 0.3))


def panel():
    visits = SOIL.take(np.tile(np.arange(25), 3))
    years = np.repeat(["2001", "2002", "2003"], 25)
    noise = np.random.default_rng(1).normal(0, 0.1, 75)
    return replace(
        visits,
        values=visits.values * np.exp(noise) * np.repeat([0.7, 1, 1.5], 25),
        columns={**visits.columns, "year": years},
    )


def blend(samples):
    members = (core.Kriging(transform="log").fit(samples), core.Regression(PREDICTORS, "gamma").fit(samples))
    return Blend(samples, members, (0.6, 0.4))


def cokriging(samples):
    """The readings move with the samples."""
    places = PLACES + samples.coordinates.min(axis=0) - PLACES[:50].min(axis=0)
    return core.CoKriging([core.Samples(places, SCORES - 0.5 * SLOPE, name="sensor")], predictors=PREDICTORS).fit(
        samples
    )


def network(structure):
    return core.SpatioLongitudinal("year", predictors=PREDICTORS, structure=structure, time="2002").fit


COVER = replace(SOIL, values=np.clip(0.45 + 0.3 * SCORES[:50], 0, 1), unit="")
FITS = {
    "kriging": (core.Kriging(predictors=PREDICTORS).fit, SOIL),
    "kriging, normal scores": (core.Kriging(transform="normal_score").fit, SOIL),
    "kriging, local": (core.Kriging(transform="boxcox", neighbours=12).fit, SOIL),
    "kriging, non-detects": (core.Kriging(transform="log").fit, censored(SOIL)),
    "regression, smooth": (core.Regression(family="gamma", smooths=("slope",)).fit, SOIL),
    "regression, field": (core.Regression(PREDICTORS, spatial_field=True).fit, SOIL),
    "regression, non-detects": (core.Regression(PREDICTORS, "gamma").fit, censored(SOIL)),
    "proportions": (core.BetaNNGP(PREDICTORS, spatial="mean").fit, COVER),
    "network, joint": (network("joint"), panel()),
    "network, two steps": (network("two_step"), panel()),
    "network, longitudinal": (network("longitudinal"), panel()),
    "network, non-detects": (network("joint"), censored(panel())),
    "forest": (core.Forest(PREDICTORS, trees=40).fit, SOIL),
    "forest, non-detects": (core.Forest(PREDICTORS, trees=40).fit, censored(SOIL)),
    "co-kriging": (cokriging, SOIL),
    "co-kriging, non-detects": (cokriging, censored(SOIL)),
    "blend": (blend, SOIL),
}


@cache
def fitted(name):
    fit, samples = FITS[name]
    return fit(samples)


def figures(model, targets=TARGETS):
    said = model.predict(targets)
    return np.array([said.mean(), said.sd(), said.quantile(0.3), said.exceedance(0.9)])


each = pytest.mark.parametrize("name", FITS)


def test_every_kind_of_model_is_checked():
    assert {fitted(name).kind for name in FITS} == set(KINDS)


@each
def test_it_reopens_whole_and_predicts_the_same(name, tmp_path):
    model = fitted(name)
    core.save_model(model, tmp_path / "first.json")
    reopened = core.load_model(tmp_path / "first.json")
    np.testing.assert_allclose(figures(reopened), figures(model), rtol=1e-6, atol=1e-9)
    np.testing.assert_array_equal(reopened.samples.lower, model.samples.lower)
    assert (reopened.title(), reopened.samples.unit) == (model.title(), FITS[name][1].unit)
    assert [row.name for row in reopened.parameters()] == [row.name for row in model.parameters()]
    core.save_model(reopened, tmp_path / "second.json")
    np.testing.assert_allclose(figures(core.load_model(tmp_path / "second.json")), figures(reopened), rtol=1e-9)


@each
def test_it_travels_to_a_cluster(name):
    np.testing.assert_allclose(figures(pickle.loads(pickle.dumps(fitted(name)))), figures(fitted(name)), rtol=1e-9)


@each
def test_a_target_does_not_depend_on_the_others_or_on_threads(name):
    model = fitted(name)
    with ThreadPoolExecutor(2) as threads:
        parts = list(threads.map(lambda start: figures(model, TARGETS.take(slice(start, start + 5))), range(0, 20, 5)))
    np.testing.assert_allclose(np.hstack(parts), figures(model), rtol=1e-5, atol=1e-8)


@each
def test_the_fit_does_not_depend_on_the_order_of_rows_or_the_origin(name):
    fit, samples = FITS[name]
    moved = samples.take(np.random.default_rng(0).permutation(len(samples)))
    moved = replace(moved, coordinates=moved.coordinates + np.array([5e5, 4e6]))
    targets = replace(TARGETS, coordinates=TARGETS.coordinates + np.array([5e5, 4e6]))
    np.testing.assert_allclose(figures(fit(moved), targets), figures(fitted(name)), rtol=5e-3, atol=2e-3)


@each
def test_its_quantiles_and_probabilities_describe_one_distribution(name):
    said = fitted(name).predict(TARGETS)
    quantiles = np.array([said.quantile(probability) for probability in (0.1, 0.5, 0.9)])
    assert np.all(np.diff(quantiles, axis=0) >= 0) and np.all(said.sd() > 0)
    for probability, quantile in zip((0.1, 0.5, 0.9), quantiles):
        assert np.all(said.below(quantile) <= probability + 0.01)
        assert np.all(said.exceedance(quantile) <= 1 - probability + 0.01)
    assert np.all(np.abs(said.mean() - quantiles[1]) <= said.sd())
    assert np.all(said.crps(quantiles[1]) <= said.crps(quantiles[2] + said.sd()))


@each
def test_it_validates_reports_and_prints_briefly(name):
    model = fitted(name)
    validation = core.cross_validate(model, 5)
    assert validation.rmse < 1.05 * model.samples.values.std() and validation.coverage > 0.8
    assert model_sections(model, core.Progress())[0].blocks
    assert model.title() in repr(model)
    assert max(len(repr(item)) for item in (model, validation, model.predict(TARGETS))) < 500


@pytest.mark.parametrize("file", reference("released/format_2")["files"])
def test_a_format_2_file_predicts_what_it_did(file):
    released = reference("released/format_2")
    model = core.load_model(ROOT / "tests" / "reference" / "released" / "format_2" / file)
    targets = core.Targets(released["places"], {"slope": released["slope"]})
    np.testing.assert_allclose(figures(model, targets), released["files"][file], rtol=1e-5, atol=1e-8)
