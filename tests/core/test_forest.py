import base64
import json
import zlib
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.special import ndtr

from sillmap.core import Predictors, Samples, SillmapError, cross_validate, load_model, save_model
from sillmap.core.models.forest import Forest
from sillmap.core.models.forest.surroundings import Surroundings
from sillmap.core.models.forest.trees import grow
from sillmap.core.validation.importance import covariate_importance
from sillmap.tests.support.data import gaussian_field


@cache
def study():
    """Two covariates that interact, a factor, one that sets the noise, and forty that do nothing."""
    generator = np.random.default_rng(0)
    points = generator.uniform(0, 100, (1000, 2))
    columns = {f"c{index}": generator.normal(size=1000) for index in range(43)}
    columns["soil"] = generator.choice(["clay", "loam", "sand"], 1000)
    mean = 2.5 * (columns["c0"] > 0) * (columns["c1"] > 0) + 1.5 * (columns["soil"] == "loam")
    noise = np.where(columns["c2"] > 0, 1.2, 0.2) * generator.normal(size=1000)
    samples = Samples(points, mean + 0.4 * gaussian_field(generator, points, 30, 0.01) + noise, columns)
    return Forest(Predictors(tuple(columns)), trees=120).fit(samples.take(slice(400))), samples.take(slice(400, None))


def test_it_learns_interactions_and_its_intervals_cover():
    crowded, fresh = study()
    model = Forest(Predictors(("c0", "c1", "c2", "c3", "soil")), trees=120).fit(crowded.samples)
    said = model.predict(fresh.as_targets())
    lower, upper = said.interval(0.9)
    quadrant = 2 * (fresh.columns["c0"] > 0) + (fresh.columns["c1"] > 0)
    own, additive = (
        np.bincount(quadrant, means) / np.bincount(quadrant) @ [1, -1, -1, 1]
        for means in (said.mean(), model.guide.predict(fresh.as_targets()).mean())
    )
    assert abs(additive) < 0.4 and own > additive + 0.6  # the truth is 2.5, of which trees find a part
    assert 0.87 < np.mean((lower <= fresh.values) & (fresh.values <= upper)) < 0.96
    assert cross_validate(model, 5).crps == pytest.approx(said.crps(fresh.values).mean(), rel=0.15)


def test_importance_finds_the_covariates_that_matter():
    ranked = covariate_importance(study()[0])
    assert {item.covariate for item in ranked[:3]} == {"c0", "c1", "soil"}
    assert ranked[2].importance > 0.1 and max(abs(item.importance) for item in ranked[4:]) < 0.03


def test_its_uncertainty_follows_quiet_and_rough_ground():
    generator = np.random.default_rng(1)
    points = generator.uniform(0, 100, (700, 2))
    values = gaussian_field(generator, points, 30, 0.01) + np.where(points[:, 0] > 50, 1.5, 0.1) * generator.normal(
        size=700
    )
    samples = Samples(points, values)
    model, fresh = Forest(trees=100).fit(samples.take(slice(300))), samples.take(slice(300, None))
    rough, spreads = (
        fresh.coordinates[:, 0] > 50,
        [item.predict(fresh.as_targets()).sd() for item in (model, model.guide)],
    )
    own, kriged = (spread[rough].mean() / spread[~rough].mean() for spread in spreads)
    assert own > 1.6 and kriged < 1.25


def test_non_detects_are_not_taken_for_half_their_limit():
    generator = np.random.default_rng(2)
    points, signal = generator.uniform(0, 100, (300, 2)), generator.normal(size=300)
    values = np.exp(signal + 0.5 * generator.normal(size=300))
    hidden = (np.arange(300) % 3 == 0) & (values < 8)
    bounds = np.where(hidden[:, None], [-np.inf, 8], values[:, None])
    samples = Samples(points, np.where(hidden, 4, values), {"a": signal}, bounds=bounds)
    targets = replace(samples, coordinates=points + 1).as_targets()
    errors = [
        np.abs(
            Forest(Predictors(("a",)), 100).fit(own).predict(targets).exceedance(2) - ndtr((signal - np.log(2)) / 0.5)
        ).mean()
        for own in (samples, samples.as_exact())
    ]
    assert errors[0] < 0.07 and errors[1] > 0.2


def summed(effect):
    """A forest on forty covariates that each add `effect`, and fresh samples."""
    generator = np.random.default_rng(3)
    design = generator.uniform(-1, 1, (800, 40))
    columns = {f"c{index}": column for index, column in enumerate(design.T)}
    values = effect * design.sum(axis=1) + generator.normal(size=800)
    samples = Samples(generator.uniform(0, 100, (800, 2)), values, columns)
    return Forest(Predictors(tuple(columns)), 60).fit(samples.take(slice(300))), samples.take(slice(300, None))


@pytest.mark.parametrize("effect", [0, 0.5])
def test_the_forecast_sums_many_weak_effects_and_errs_at_samples_as_at_fresh_places(effect):
    model, fresh = summed(effect)
    targets, scores = fresh.as_targets(), model.warp.forward(fresh.values)
    forecast, _ = model.coder.read(targets, model.guide.predict_scores(targets))
    error = np.std(scores - forecast.centre)
    assert error < 1.2 * scores.std() / fresh.values.std()  # the noise is 1
    assert np.std(model.lessons[0].values - model.coder.left_out.centre) == pytest.approx(error, rel=0.15)
    lower, upper = model.predict(targets).interval(0.9)
    assert 0.86 < np.mean((lower <= fresh.values) & (fresh.values <= upper)) < 0.96


def test_more_useless_covariates_than_samples_do_not_make_it_sure():
    generator = np.random.default_rng(0)
    columns = {f"c{index}": column for index, column in enumerate(generator.normal(size=(600, 200)).T)}
    samples = Samples(generator.uniform(0, 100, (600, 2)), generator.normal(size=600), columns)
    model, fresh = Forest(Predictors(tuple(columns)), 80).fit(samples.take(slice(100))), samples.take(slice(100, None))
    lower, upper = model.predict(fresh.as_targets()).interval(0.9)
    assert np.mean((lower <= fresh.values) & (fresh.values <= upper)) > 0.85


def test_a_sample_is_no_part_of_its_own_surroundings_and_replicates_count_once():
    points = np.column_stack([np.r_[0, 0, 0, 1:10] ** 1.1, np.zeros(12)])
    around = Surroundings(points, np.r_[7.0, 8, 9, 1:10])
    assert around.left_out[:4].tolist() == [[1, 1.5, 0.5]] * 3 + [[8, 5, 3]]
    assert around.at(np.array([[0.1, 0]])).tolist() == [[8, 4.5, 3.5]]


def test_a_tree_finds_a_step_and_keeps_its_leaves_large_enough():
    generator = np.random.default_rng(0)
    codes = generator.integers(0, 255, (200, 3)).astype(np.uint8)
    step = (codes[:, 1] > 100).astype(float)
    trees = grow(codes, step[:, None], np.tile(np.arange(200), (20, 1)), 12, 4, generator)
    leaves = trees.leaves(codes).ravel()
    sizes = np.bincount(leaves, minlength=trees.leaf_count)
    assert (
        sizes.min() >= 4
        and np.mean(np.abs((np.bincount(leaves, np.tile(step, 20)) / sizes)[leaves] - np.tile(step, 20))) < 0.03
    )


@pytest.mark.parametrize("features", [[-1, 0, -1], [0, -1], [999, -1, -1]])
def test_damaged_trees_are_refused(features, tmp_path):
    save_model(study()[0], tmp_path / "forest.json")
    document = json.loads((tmp_path / "forest.json").read_text())
    nodes = zlib.compress(np.array(features, "<i2").tobytes() + bytes(len(features)))
    document["model"]["trees"][0] = {"count": 1, "nodes": base64.b64encode(nodes).decode()}
    (tmp_path / "forest.json").write_text(json.dumps(document))
    with pytest.raises(SillmapError, match="damaged"):
        load_model(tmp_path / "forest.json")
