"""The verdict, non-detects and the forest, through the algorithms."""

import numpy as np
import pytest

from sillmap.tests.support.data import ROOT, gaussian_field
from sillmap.tests.support.layers import TEMPORARY, point_layer, run

SQUARE = {"EXTENT": "500000,501000,4500000,4501000", "CELL_SIZE": 25}


def wells(name):
    imported = run("importsamples", INPUT=str(ROOT / "tests" / "cases" / name), CRS="EPSG:25830", OUTPUT=TEMPORARY)
    return {"INPUT": imported.layer("OUTPUT").clone(), "FIELD": "result"}


def field(count=120, seed=0):
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 100, (count, 2))
    return points, np.exp(gaussian_field(generator, points, 30, 0.1)), generator


def test_limits_above_the_threshold_cannot_tell_and_do_not_swell_the_map():
    outputs = dict.fromkeys(["OUTPUT_EXCEEDANCE", "OUTPUT_REPORT"], TEMPORARY)
    outcome = run("riskmap", **wells("05_limit_above_threshold.csv"), THRESHOLD=10, **SQUARE, **outputs)
    assert np.nanmean(outcome.raster("OUTPUT_EXCEEDANCE")[0]) == pytest.approx(0.248, abs=0.05)
    assert "within their bounds: 10." in outcome.text("OUTPUT_REPORT")


@pytest.mark.parametrize("identifier", ["kriging", "riskmap"])
def test_negative_concentrations_are_pointed_out_and_the_remedy_works(identifier):
    outcome = run(identifier, **wells("17_negative_predictions.csv"), **SQUARE, OUTPUT=TEMPORARY)
    negative = bool(np.nanmin(outcome.raster("OUTPUT")[0]) < 0)
    assert negative == (identifier == "kriging") == ("cannot be negative" in " ".join(outcome.feedback.warnings))


def test_a_wild_value_is_flagged_and_kept():
    points, values, _ = field()
    values[values.argmin()] = 3 * values.max()
    outcome = run("riskmap", INPUT=point_layer(points, z=values), FIELD="z", THRESHOLD=2, OUTPUT_VALIDATION=TEMPORARY)
    table = outcome.table("OUTPUT_VALIDATION")
    assert len(table) == 120 and table.surprising[values.argmax()] == 1 and table.surprising.sum() <= 3
    assert outcome["CV_BRIER"] == pytest.approx(np.mean((table.p_exceed - (values > 2)) ** 2))


@pytest.mark.parametrize(("threshold", "word"), [(1.5, "trusted"), (5000, "caution")])
def test_the_verdict_is_an_output_and_opens_the_report(threshold, word):
    points, values, _ = field()
    layer = point_layer(points, z=values)
    outcome = run("riskmap", INPUT=layer, FIELD="z", THRESHOLD=threshold, OUTPUT_REPORT=TEMPORARY)
    report = outcome.text("OUTPUT_REPORT")
    assert outcome["VERDICT"] == word
    assert report.index("can be trusted" if word == "trusted" else "above all the data") < report.index("mapped area")


def test_the_forest_ranks_its_covariates_and_its_file_predicts_the_same():
    points, values, generator = field(150)
    clay, noise = generator.random((2, 150))
    layer = point_layer(points, z=values * np.where(np.abs(clay - 0.5) < 0.25, 8, 1), noise=noise, clay=clay)
    targets = {"TARGETS": point_layer(points + 1, noise=noise, clay=clay[::-1]), "OUTPUT_POINTS": TEMPORARY}
    outputs = dict.fromkeys(["OUTPUT_IMPORTANCE", "OUTPUT_MODEL", "OUTPUT_REPORT"], TEMPORARY)
    outcome = run("forest", INPUT=layer, FIELD="z", COVARIATES=["noise", "clay"], TREES=60, **targets, **outputs)
    table = outcome.table("OUTPUT_IMPORTANCE")
    assert list(table.covariate) == ["clay", "noise"] and table.importance[0] > 3 * table.sd[0] > table.importance[1]
    assert "Importance of the covariates" in outcome.text("OUTPUT_REPORT")
    again = run("predict", MODEL_FILE=outcome["OUTPUT_MODEL"], FOLDS=0, **targets)
    np.testing.assert_allclose(again.table("OUTPUT_POINTS").pred, outcome.table("OUTPUT_POINTS").pred, rtol=1e-6)


def test_rivals_are_all_scored_on_the_intervals():
    points, values, _ = field()
    hidden = (np.arange(120) % 2 == 0) & (values < 6)
    layer = point_layer(points, z=np.where(hidden, 6, values), z_below_lod=hidden.astype(int).tolist())
    settings = {"INPUT": layer, "FIELD": "z", "TRANSFORM": 1, "FOLDS": 0, "OUTPUT_MODEL": TEMPORARY}
    files = [run("kriging", **settings, NONDETECTS=way)["OUTPUT_MODEL"] for way in (1, 0)]
    outcome = run("comparemodels", MODEL_FILES=files, THRESHOLD=2, OUTPUT=TEMPORARY, OUTPUT_REPORT=TEMPORARY)
    halved, kept = outcome.table("OUTPUT").brier
    assert kept < 0.7 * halved and outcome["BEST_MODEL"] == files[1]
    assert f"within their bounds: {hidden.sum()}." in outcome.text("OUTPUT_REPORT")
    assert "Held-out residuals" in outcome.text("OUTPUT_REPORT")


def test_additive_models_are_compared_by_aic():
    points, values, generator = field()
    depth = generator.random(120)
    layer = point_layer(points, z=np.log(values) + 2 * np.sin(7 * depth), depth=depth, zone=list("abcdef" * 20))
    settings = {"INPUT": layer, "FIELD": "z", "FOLDS": 0, "OUTPUT_MODEL": TEMPORARY}
    requests = [{"COVARIATES": ["depth"]}, {"SMOOTH": ["depth"]}, {"SMOOTH": ["depth"], "GROUP_FIELD": "zone"}]
    fits = [run("regression", **settings, **request) for request in requests]
    table = run("comparemodels", MODEL_FILES=[fit["OUTPUT_MODEL"] for fit in fits], FOLDS=3, OUTPUT=TEMPORARY).table(
        "OUTPUT"
    )
    np.testing.assert_allclose(table.aic, [fit["AIC"] for fit in fits])
    assert max(table.aic[1:]) < table.aic[0] - 20
