"""Layers with non-detects, through the algorithms that fit a variogram."""

import numpy as np
import pytest

from sillmap.tests.support.data import gaussian_field
from sillmap.tests.support.layers import TEMPORARY, point_layer, run

GENERATOR = np.random.default_rng(0)
POINTS = GENERATOR.uniform(0, 1000, (120, 2)) + np.array([500_000, 4_400_000])
TRUTH = np.exp(gaussian_field(GENERATOR, POINTS, 200, 0.1))
LIMITS = GENERATOR.choice([0.3, 0.5, 20.0], 120)


def layer():
    reported = {"lead": np.maximum(TRUTH, LIMITS), "lead_below_lod": (TRUTH < LIMITS).astype(int)}
    return point_layer(POINTS, "EPSG:32630", truth=TRUTH, **reported)


@pytest.mark.parametrize("identifier", ["fitvariogram", "anisotropy"])
def test_variograms_take_intervals_unless_told_to_halve(identifier, tmp_path):
    from sillmap.core.engines.covariance.storage import SavedVariogram

    nuggets, path = [], str(tmp_path / "variogram.json")
    for choice in (0, 1):
        settings = {"FIELD": "lead", "TRANSFORM": 1, "MODEL": 2, "NONDETECTS": choice, "OUTPUT_VARIOGRAM": path}
        run(identifier, INPUT=layer(), OUTPUT_REPORT=TEMPORARY, **settings)
        nuggets.append(SavedVariogram.load(path).variogram.nugget)
    assert nuggets[0] < 0.3 < 1 < nuggets[1]


def test_kriging_and_its_saved_model_do_not_take_high_limits_for_exceedances(tmp_path):
    targets, path = point_layer(POINTS[:60] + 15, "EPSG:32630"), str(tmp_path / "model.json")
    shared = {"THRESHOLD": 3, "TARGETS": targets, "OUTPUT_POINTS": TEMPORARY}
    truth, halved, found = (
        run("kriging", INPUT=layer(), TRANSFORM=1, OUTPUT_MODEL=path, **more, **shared).table("OUTPUT_POINTS")
        for more in ({"FIELD": "truth"}, {"FIELD": "lead", "NONDETECTS": 1}, {"FIELD": "lead"})
    )
    assert found["p_exceed"].mean() == pytest.approx(truth["p_exceed"].mean(), abs=0.04)
    assert halved["p_exceed"].mean() > truth["p_exceed"].mean() + 0.15
    again = run("predict", MODEL_FILE=path, **shared).table("OUTPUT_POINTS")
    np.testing.assert_allclose(again["p_exceed"], found["p_exceed"], atol=1e-9)
