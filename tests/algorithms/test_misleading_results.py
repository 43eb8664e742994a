"""Requests that could give a plausible wrong answer get the right one, or say why not."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from sillmap.tests.support.data import MEUSE, MEUSE_AREA, gaussian_field, meuse
from sillmap.tests.support.layers import TEMPORARY, point_layer, run, vector_layer
from sillmap.tests.support.panels import simulated_panel

ZINC = {"INPUT": MEUSE, "FIELD": "zinc", "MODEL": 2}


def warned(result, words):
    return words in " ".join(result.feedback.warnings)


@pytest.mark.parametrize("transform", [0, 1])
def test_probabilities_that_fail_cross_validation_are_pointed_out(transform):
    generator = np.random.default_rng(3)
    points = generator.uniform(0, 100, (400, 2))
    layer = point_layer(points, z=np.exp(1.5 * gaussian_field(generator, points, 15, 0.2)))
    result = run("kriging", INPUT=layer, FIELD="z", MODEL=2, TRANSFORM=transform, THRESHOLD=4, OUTPUT_REPORT=TEMPORARY)
    assert warned(result, "The probabilities are off") == (transform == 0)
    assert ("The probabilities are off" in result.text("OUTPUT_REPORT")) == (transform == 0)


@pytest.mark.parametrize("trend", [0, 2])
def test_absurd_means_are_pointed_out_on_maps_and_at_points(trend):
    settings = {**ZINC, "MODEL": 4 if trend else 1, "TRANSFORM": 1, "TREND": trend}
    mapped = run("kriging", **settings, CELL_SIZE=200, OUTPUT=TEMPORARY)
    corner = point_layer([[178600, 333600]], "EPSG:28992", id=[1])
    at_points = run("kriging", **settings, TARGETS=corner, OUTPUT_POINTS=TEMPORARY)
    assert [warned(result, "carried too far") for result in (mapped, at_points)] == [trend == 2] * 2
    assert warned(mapped, "worse than the samples' mean") == (trend == 2)


def test_the_risk_map_passes_over_a_model_with_absurd_means():
    result = run("riskmap", INPUT=MEUSE, FIELD="zinc", THRESHOLD=500, TREND=2, CELL_SIZE=200, OUTPUT=TEMPORARY)
    assert result["CV_RMSE"] < meuse().zinc.std() and "Universal kriging of the logarithm" not in result["CHOSEN_MODEL"]


def test_a_regression_that_runs_away_says_so():
    generator = np.random.default_rng(0)
    skewed = np.append(generator.lognormal(0, 0.5, 399), 40)
    layer = point_layer(
        generator.random((400, 2)), z=skewed * generator.gamma(9, 1 / 9, 400), a=skewed, b=np.log(skewed)
    )
    fits = [run("regression", INPUT=layer, FIELD="z", FAMILY=2, COVARIATES=[name], FOLDS=0) for name in "ab"]
    assert [warned(fit, "runs away") for fit in fits] == [True, False]


def test_a_normal_score_variogram_ranks_the_samples_it_is_used_on():
    saved = run("fitvariogram", **ZINC, TRANSFORM=3, OUTPUT_VARIOGRAM=TEMPORARY)
    numbers = {name: saved[name] for name in ("NUGGET", "PARTIAL_SILL", "RANGE")}
    common = {"INPUT": MEUSE, "FIELD": "cadmium", "CELL_SIZE": 300, "OUTPUT": TEMPORARY}
    from_file = run("kriging", **common, VARIOGRAM=saved["OUTPUT_VARIOGRAM"])
    direct = run("kriging", **common, MODEL=2, TRANSFORM=3, **numbers)
    np.testing.assert_allclose(from_file.raster("OUTPUT")[0], direct.raster("OUTPUT")[0], rtol=1e-6)


def test_validating_on_a_model_s_own_samples_is_pointed_out():
    files, table = [run("kriging", **ZINC, OUTPUT_MODEL=TEMPORARY)["OUTPUT_MODEL"]], meuse()
    again = point_layer(table[["x", "y"]], "EPSG:28992", zinc=table.zinc + (table.index >= 20))
    assert warned(run("comparemodels", MODEL_FILES=files, VALIDATION=again), "20 of the validation samples")


def test_a_saved_block_model_names_its_cells():
    saved = run("kriging", **ZINC, BLOCK=True, CELL_SIZE=500, FOLDS=0, OUTPUT_MODEL=TEMPORARY)["OUTPUT_MODEL"]
    result = run("predict", MODEL_FILE=saved, MASK=MEUSE_AREA, CELL_SIZE=300, FOLDS=0, OUTPUT=TEMPORARY)
    assert "averages are over cells of 300 m" in result.log


def test_covariates_of_a_dropped_part_are_named():
    generator = np.random.default_rng(0)
    layer = point_layer(generator.random((60, 2)), z=generator.integers(0, 2, 60), slope=generator.random(60))
    settings = {"INPUT": layer, "FIELD": "z", "SPATIAL": 2, "FOLDS": 0}
    assert warned(run("betanngp", **settings, COVARIATES=["slope"]), "left out: slope")
    assert not warned(run("betanngp", **settings, ONE_COVARIATES=["slope"]), "left out: slope")


class TestNetworks:
    TABLE = simulated_panel(1)

    def fit(self, table=TABLE, **parameters):
        layer = point_layer(table[["x", "y"]], "EPSG:32613", **{name: table[name].tolist() for name in table.columns})
        fixed = {"FIELD": "z", "TIME_FIELD": "year", "STATION_FIELD": "station", "STRUCTURE": 1, "MODEL": 2, "FOLDS": 0}
        return run("spatiolongitudinal", INPUT=layer, **fixed, **parameters)

    def test_a_station_s_id_far_from_the_station_is_refused(self):
        first = self.TABLE.iloc[0]
        targets = point_layer([[first.x + 50, first.y]], "EPSG:32613", station=[first.station])
        with pytest.raises(QgsProcessingException, match=f"id of station '{first.station}', but lies 50 m"):
            self.fit(TARGETS=targets, OUTPUT_POINTS=TEMPORARY)

    def test_the_points_own_times_are_said_to_prevail(self):
        targets = point_layer([[50, 50]], "EPSG:32613", year=[2007])
        result = self.fit(TIME="2002", TIME_EFFECT=1, TARGETS=targets, OUTPUT_POINTS=TEMPORARY)
        assert warned(result, "predicted for that time") and warned(result, "not sampled")

    def test_a_year_and_month_in_one_number_is_a_month(self):
        months = self.TABLE.year.map({2001: 201911, 2002: 201912, 2004: 202002, 2005: 202003})
        assert self.fit(self.TABLE.assign(year=months))["AIC"] == pytest.approx(self.fit()["AIC"])

    def test_a_design_leaves_out_what_times_and_covariates_explain(self):
        steep = self.TABLE.assign(z=self.TABLE.z + 10 * (self.TABLE.year - 2001))
        saved = self.fit(steep, COVARIATES=["traffic"], OUTPUT_MODEL=TEMPORARY)["OUTPUT_MODEL"]
        area = vector_layer("Polygon", ["POLYGON((0 0,100 0,100 100,0 100,0 0))"], "EPSG:32613", id=[1])
        # The true variance is 2.5, of which 0.7 is not spatial.
        assert 0.7 < run("sampledesign", AREA=area, MODEL_FILE=saved, SIZE=3)["MEAN_VARIANCE"] < 3
