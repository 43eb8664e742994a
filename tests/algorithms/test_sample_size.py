import pytest
from qgis.core import QgsProcessingException

from sillmap.tests.support.data import meuse
from sillmap.tests.support.layers import TEMPORARY, point_layer, run

POINTS, ZINC = meuse()[["x", "y"]].to_numpy(float), meuse().zinc.to_numpy(float)


def sizes(values, **more):
    return run("samplesize", INPUT=point_layer(POINTS, z=values), FIELDS=["z"], OUTPUT=TEMPORARY, **more)


def test_a_shift_lets_zeros_be_transformed():
    shifted = sizes(ZINC - 113, SHIFT=113, OUTPUT_REPORT=TEMPORARY)
    assert shifted.table("OUTPUT").equals(sizes(ZINC).table("OUTPUT"))
    assert "113 was added" in shifted.text("OUTPUT_REPORT")
    with pytest.raises(QgsProcessingException, match=r"SHIFT\) greater than 7"):
        sizes(ZINC - 120, SHIFT=3)


def test_non_detects_are_halved_and_that_is_said():
    outcome = sizes(["<200" if value < 200 else str(value) for value in ZINC])
    assert "half the limit" in outcome.log
    assert outcome.table("OUTPUT").equals(sizes([100.0 if value < 200 else value for value in ZINC]).table("OUTPUT"))
