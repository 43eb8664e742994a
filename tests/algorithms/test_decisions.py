import numpy as np
import pytest
from qgis.core import QgsProcessingException

from sillmap.tests.support.data import MEUSE, MEUSE_AREA, ROOT, gaussian_field, meuse
from sillmap.tests.support.layers import TEMPORARY, point_layer, raster_file, run, vector_layer

SPHERICAL = {"INPUT": MEUSE, "FIELD": "zinc", "MODEL": 1, "NUGGET": 0.05, "PARTIAL_SILL": 0.59, "RANGE": 900}


class TestRiskMap:
    @pytest.fixture(scope="class")
    def zinc(self, qgis):
        outputs = dict.fromkeys(["OUTPUT_EXCEEDANCE", "OUTPUT_LOWER", "OUTPUT_MODEL", "OUTPUT_REPORT"], TEMPORARY)
        return run("riskmap", INPUT=MEUSE, FIELD="zinc", THRESHOLD=500, MASK=MEUSE_AREA, CELL_SIZE=60, **outputs)

    def test_skewed_data_is_mapped_on_a_scale_that_keeps_it_positive(self, zinc):
        assert "logarithm" in zinc["CHOSEN_MODEL"] or "normal scores" in zinc["CHOSEN_MODEL"]
        assert np.nanmin(zinc.raster("OUTPUT_LOWER")[0]) > 0
        assert 0.9 <= zinc["CV_COVERAGE"] <= 0.99

    def test_the_report_says_what_was_chosen_and_whether_to_trust_it(self, zinc):
        report = zinc.text("OUTPUT_REPORT")
        for words in (
            "of the mapped area",
            "can be trusted",
            "Brier score",
            "skewed",
            "The models tried",
            "reliability",
        ):
            assert words in report

    def test_its_model_file_gives_the_same_map(self, zinc):
        again = run(
            "predict",
            MODEL_FILE=zinc["OUTPUT_MODEL"],
            THRESHOLD=500,
            MASK=MEUSE_AREA,
            CELL_SIZE=60,
            OUTPUT_EXCEEDANCE=TEMPORARY,
        )
        np.testing.assert_allclose(again.raster("OUTPUT_EXCEEDANCE")[0], zinc.raster("OUTPUT_EXCEEDANCE")[0], atol=1e-7)

    def test_noise_and_a_map_far_beyond_the_samples_are_both_flagged(self):
        generator = np.random.default_rng(0)
        layer = point_layer(generator.uniform(0, 100, (45, 2)), z=generator.normal(size=45))
        outcome = run(
            "riskmap", INPUT=layer, FIELD="z", THRESHOLD=0, EXTENT="0,400,0,100", CELL_SIZE=5, OUTPUT=TEMPORARY
        )
        assert "with caution" in outcome.log and "lies beyond the samples" in outcome.log
        assert 0.6 < outcome["SHARE_BEYOND"] < 0.85

    def test_proportions_stay_within_0_and_1(self):
        generator = np.random.default_rng(1)
        points = generator.uniform(0, 100, (70, 2))
        layer = point_layer(points, z=np.clip(0.5 + 0.45 * gaussian_field(generator, points, 30, 0.1), 0, 1))
        outputs = dict.fromkeys(["OUTPUT_LOWER", "OUTPUT_UPPER", "OUTPUT_REPORT"], TEMPORARY)
        outcome = run("riskmap", INPUT=layer, FIELD="z", THRESHOLD=0.5, CELL_SIZE=8, FOLDS=3, **outputs)
        assert outcome.raster("OUTPUT_LOWER")[0].min() >= 0 and outcome.raster("OUTPUT_UPPER")[0].max() <= 1
        assert "beta" in outcome.text("OUTPUT_REPORT") and "could not be fitted" not in outcome.log

    def test_zeros_and_a_covariate_bring_in_a_regression(self):
        table = meuse()[::2]
        layer = point_layer(table[["x", "y"]], z=np.maximum(table["cadmium"] - 0.8, 0), dist=table["dist"])
        outcome = run(
            "riskmap",
            INPUT=layer,
            FIELD="z",
            THRESHOLD=3,
            COVARIATES=["dist"],
            FOLDS=3,
            TARGETS=layer,
            OUTPUT_POINTS=TEMPORARY,
            OUTPUT_REPORT=TEMPORARY,
        )
        assert "Gamma" in outcome.text("OUTPUT_REPORT") and "could not be fitted" not in outcome.log
        assert outcome.table("OUTPUT_POINTS")["lower"].min() >= 0


class TestCompareModels:
    @pytest.fixture(scope="class")
    def files(self, qgis, tmp_path_factory):
        folder = tmp_path_factory.mktemp("models")
        settings = {
            "log <b>": {**SPHERICAL, "TRANSFORM": 1},
            "noise": {"INPUT": MEUSE, "FIELD": "zinc", "MODEL": 8, "METHOD": 3},
            "drift": {"INPUT": MEUSE, "FIELD": "zinc", "MODEL": 2, "METHOD": 3, "TRANSFORM": 1, "COVARIATES": ["om"]},
            "indicator": {**SPHERICAL, "TRANSFORM": 4, "THRESHOLD": 500},
            "lead": {**SPHERICAL, "FIELD": "lead"},
            "plain": {"INPUT": MEUSE, "FIELD": "zinc", "MODEL": 2, "METHOD": 3},
        }
        return {
            name: run("kriging", **own, FOLDS=5, OUTPUT_MODEL=folder / f"{name}.json") for name, own in settings.items()
        }

    def compare(self, files, names, **more):
        paths = [files[name]["OUTPUT_MODEL"] for name in names]
        return run("comparemodels", MODEL_FILES=paths, OUTPUT=TEMPORARY, OUTPUT_REPORT=TEMPORARY, **more)

    def test_scores_are_each_models_own_on_the_same_folds(self, files):
        names = ["noise", "log <b>", "plain"]
        outcome = self.compare(files, names, FOLDS=5, THRESHOLD=500)
        table = outcome.table("OUTPUT")
        for column in ("rmse", "crps", "coverage"):
            np.testing.assert_allclose(table[column], [files[name][f"CV_{column.upper()}"] for name in names])
        assert table["rank"].tolist() == [3, 1, 2] and outcome["BEST_MODEL"] == files["log <b>"]["OUTPUT_MODEL"]
        np.testing.assert_allclose(table["rmse_difference"], table["rmse"] - table["rmse"][1], atol=1e-9)
        assert 0 < table["crps_lower"][0] < table["crps_difference"][0] < table["crps_upper"][0]
        assert table["moran_i"][0] > 0.3 > table["moran_i"][1]
        assert table["aic"].isna().tolist() == [False, True, False]
        assert table["aic"][0] == pytest.approx(155 * (np.log(2 * np.pi * meuse()["zinc"].var(ddof=0)) + 1) + 4)
        assert "Clearly worse: " in outcome.text("OUTPUT_REPORT") and "<b>" not in outcome.text("OUTPUT_REPORT")

    def test_models_that_lost_some_rows_are_scored_on_the_rest(self, files):
        assert self.compare(files, ["plain", "drift"], SPATIAL_FOLDS=True).table("OUTPUT")["samples"].tolist() == [
            153,
            153,
        ]

    def test_an_indicator_model_is_judged_by_brier_alone(self, files):
        table = self.compare(files, ["indicator", "noise"]).table("OUTPUT")
        assert np.isnan(table["rmse"][0]) and table["brier"][0] < table["brier"][1] and table["rank"][0] == 1

    def test_models_of_different_fields_are_refused(self, files):
        with pytest.raises(QgsProcessingException, match="different samples or fields"):
            self.compare(files, ["plain", "lead"])

    def test_a_validation_layer_is_scored_like_predicted_points(self, files):
        table = meuse()[:40]
        layer = point_layer(table[["x", "y"]] + 30, "EPSG:28992", zinc=[None, *table["zinc"][1:]])
        scores = self.compare(files, ["plain", "log <b>"], VALIDATION=layer, THRESHOLD=500, MASK=MEUSE_AREA).table(
            "OUTPUT"
        )
        outputs = {"OUTPUT_POINTS": TEMPORARY, "OUTPUT_EXCEEDANCE": TEMPORARY}
        own = run(
            "predict",
            MODEL_FILE=files["plain"]["OUTPUT_MODEL"],
            TARGETS=layer,
            THRESHOLD=500,
            MASK=MEUSE_AREA,
            **outputs,
        )
        points = own.table("OUTPUT_POINTS")[1:]
        assert scores["bias"][0] == pytest.approx((points["pred"] - points["zinc"]).mean())
        assert scores["brier"][0] == pytest.approx(((points["p_exceed"] - (points["zinc"] > 500)) ** 2).mean())
        assert scores["share_of_area"][0] == pytest.approx(np.nanmean(own.raster("OUTPUT_EXCEEDANCE")[0]), abs=0.01)

    def test_validation_samples_in_another_unit_are_doubted(self):
        model = run("kriging", **SPHERICAL, TRANSFORM=1, UNIT="mg/kg", OUTPUT_MODEL=TEMPORARY)["OUTPUT_MODEL"]
        places = [(179_500, 330_500), (180_000, 331_500), (180_500, 332_500), (181_000, 333_000), (179_300, 330_900)]
        layer = point_layer(places, "EPSG:28992", zinc=[0.2, 0.3, 0.5, 0.4, 0.6], zinc_unit=["g/kg"] * 5)
        assert "in g/kg, not in mg/kg" in run("comparemodels", MODEL_FILES=[model], VALIDATION=layer).log

    def test_model_files_are_recorded_and_never_opened_as_layers(self, capfd):
        model = run("kriging", **SPHERICAL, TRANSFORM=1, OUTPUT_MODEL=TEMPORARY)["OUTPUT_MODEL"]
        scores = run("comparemodels", MODEL_FILES=[model], OUTPUT=TEMPORARY)
        assert model in scores.layer("OUTPUT").customProperty("SILLMAP_RECORD")
        assert "ERROR" not in capfd.readouterr().err


class TestRiskZones:
    def test_areas_are_true_on_the_ellipsoid(self, tmp_path):
        cells = np.repeat([[0.9], [0.5], [0.1]], 20, axis=0) * np.ones(10)
        outcome = run(
            "riskzones", INPUT=raster_file(tmp_path / "p.tif", cells, 0, 60, 1, "EPSG:4326"), OUTPUT=TEMPORARY
        )
        sine, eccentricity = np.sin(np.radians([60, 40, 20, 0])), 0.0818191908426
        from_equator = (
            6356752.3142**2
            / 2
            * (sine / (1 - (eccentricity * sine) ** 2) + np.arctanh(eccentricity * sine) / eccentricity)
        )
        expected = -np.diff(from_equator) * np.radians(10)
        table = outcome.table("OUTPUT")
        assert table["class"].tolist() == ["above", "uncertain", "below"]
        np.testing.assert_allclose(table["area_m2"], expected, rtol=1e-5)
        assert outcome["SHARE_EXCEEDING"] == pytest.approx(expected[0] / expected.sum(), rel=1e-5)
        assert outcome["EXPECTED_SHARE"] == pytest.approx(np.average([0.9, 0.5, 0.1], weights=expected), rel=1e-3)

    def test_zones_get_exact_areas_and_no_data_is_no_class(self, tmp_path):
        cells = np.where(np.indices((4, 4)).sum(axis=0) % 2, 0.99, 0.0)
        cells[0, 0] = np.nan
        zones = [
            "Polygon((0 0,40 0,40 40,0 40,0 0))",
            "Polygon((1 1,3 1,3 2,1 2,1 1))",
            "Polygon((90 90,99 90,99 99,90 90))",
        ]
        outcome = run(
            "riskzones",
            INPUT=raster_file(tmp_path / "p.tif", cells, 0, 40, 10),
            ZONES=vector_layer("Polygon", zones, name=["all", "tiny", "away"]),
            OUTPUT=TEMPORARY,
            OUTPUT_ZONES=TEMPORARY,
        )
        table = outcome.table("OUTPUT_ZONES")
        np.testing.assert_allclose(
            table[["above_m2", "uncertain_m2", "below_m2"]], [[800, 0, 700], [2, 0, 0], [0, 0, 0]]
        )
        np.testing.assert_allclose(table["share_above"], [8 / 15, 1, np.nan])
        assert all(feature.geometry().isGeosValid() for feature in outcome.layer("OUTPUT").getFeatures())

    @pytest.mark.parametrize(("value", "cause"), [(55.0, "between 0 and 1"), (np.nan, "holds no values")])
    def test_a_raster_that_is_no_probability_is_refused(self, tmp_path, value, cause):
        with pytest.raises(QgsProcessingException, match=cause):
            run("riskzones", INPUT=raster_file(tmp_path / "p.tif", np.full((3, 3), value), 0, 3, 1), OUTPUT=TEMPORARY)

    @pytest.mark.parametrize(
        ("settings", "output", "said"),
        [
            ({}, "OUTPUT_EXCEEDANCE", ["not clipped"]),
            ({"CLIP": True}, "OUTPUT_EXCEEDANCE", []),
            ({"MASK": MEUSE_AREA}, "OUTPUT_EXCEEDANCE", []),
            ({"CLIP": True, "FOLDS": 0}, "OUTPUT_EXCEEDANCE", ["advised caution"]),
            ({"CLIP": True, "FIELD": "dist", "THRESHOLD": 0.3}, "OUTPUT", ["'dist: prediction'"]),
        ],
    )
    def test_what_the_map_remembers_is_a_warning(self, tmp_path, settings, output, said):
        request = {"INPUT": MEUSE, "FIELD": "zinc", "TRANSFORM": 3, "THRESHOLD": 500, "CELL_SIZE": 200} | settings
        made = run("kriging", **request, **{output: tmp_path / "map.tif"})
        warnings = run("riskzones", INPUT=made[output], OUTPUT=TEMPORARY).feedback.warnings
        assert len(warnings) == len(said) and all(words in warning for words, warning in zip(said, warnings))


class TestSampleDesign:
    MODEL = str(ROOT / "tests" / "reference" / "released" / "kriging_1.json")

    @pytest.mark.parametrize("method", range(5))
    def test_points_lie_inside_apart_and_ready_for_a_gps(self, method):
        from qgis.core import QgsVectorLayer
        from scipy.spatial.distance import cdist, pdist

        settings = {"AREA": MEUSE_AREA, "SIZE": 12, "MODEL_FILE": self.MODEL, "THRESHOLD": 500, "MIN_DISTANCE": 90}
        outcome = run(
            "sampledesign",
            METHOD=method,
            **settings,
            OUTPUT=TEMPORARY,
            OUTPUT_REPORT=TEMPORARY if method == 4 else None,
        )
        points, table = outcome.points("OUTPUT"), outcome.table("OUTPUT")
        area = next(QgsVectorLayer(MEUSE_AREA).getFeatures()).geometry()
        assert all(area.intersects(feature.geometry()) for feature in outcome.layer("OUTPUT").getFeatures())
        assert min(pdist(points).min(), cdist(points, meuse()[["x", "y"]]).min()) >= 90
        assert table["id"].tolist() == list(range(1, 13))
        assert table["longitude"].between(5.7, 5.8).all() and table["latitude"].between(50.9, 51).all()
        assert 0.05 < outcome["MEAN_VARIANCE"] < 0.3

    def test_an_area_in_degrees_across_180_takes_its_spacing_in_metres(self):
        halves = [
            "Polygon((179.9 60,180 60,180 60.1,179.9 60.1,179.9 60))",
            "Polygon((-180 60,-179.9 60,-179.9 60.1,-180 60.1,-180 60))",
        ]
        table = run(
            "sampledesign", AREA=vector_layer("Polygon", halves, "EPSG:4326"), MIN_DISTANCE=1000, OUTPUT=TEMPORARY
        ).table("OUTPUT")
        assert len(table) == 30 and 12 <= (table["longitude"] > 0).sum() <= 18

    def test_a_target_error_finds_the_size(self):
        variogram = ROOT / "tests" / "reference" / "released" / "variogram_1.json"
        settings = {"AREA": MEUSE_AREA, "VARIOGRAM": variogram, "METHOD": 2}
        found = run("sampledesign", **settings, TARGET_SD=0.55, OUTPUT=TEMPORARY, OUTPUT_REPORT=TEMPORARY)
        assert (
            found["MEAN_VARIANCE"]
            <= 0.55**2
            < run("sampledesign", **settings, SIZE=found["SAMPLE_SIZE"] - 1)["MEAN_VARIANCE"]
        )
        assert len(found.table("OUTPUT")) == found["SAMPLE_SIZE"] and "Error against size" in found.text(
            "OUTPUT_REPORT"
        )

    @pytest.mark.parametrize(
        ("settings", "cause"),
        [
            ({"METHOD": 3}, "needs a model file or a variogram"),
            ({"METHOD": 4, "MODEL_FILE": MODEL}, "and a threshold"),
            ({"METHOD": 4, "MODEL_FILE": MODEL, "THRESHOLD": 1e7}, "in doubt nowhere"),
            ({"MODEL_FILE": MODEL, "TARGET_SD": 0.2}, "nugget alone leaves 0.2236"),
            ({"METHOD": 3, "MODEL_FILE": MODEL, "SIZE": 501}, "at most 500"),
            *(({"METHOD": method, "MIN_DISTANCE": 900}, "of the 30 points fit") for method in range(3)),
        ],
    )
    def test_impossible_requests_name_their_cause(self, settings, cause):
        with pytest.raises(QgsProcessingException, match=cause):
            run("sampledesign", AREA=MEUSE_AREA, OUTPUT=TEMPORARY, **settings)
