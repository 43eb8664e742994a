import numpy as np
import pytest
from qgis.core import QgsProcessingException

from sillmap.tests.support.data import MEUSE, reference
from sillmap.tests.support.layers import TEMPORARY, point_layer, run


def test_shapiro_wilk_and_box_cox_equal_r():
    outcome = run("explore", INPUT=MEUSE, FIELD="zinc", COVARIATES=["dist", "ffreq"], OUTPUT_REPORT=TEMPORARY)
    expected, report = reference("regression")["explore"], outcome.text("OUTPUT_REPORT")
    assert outcome["SHAPIRO_P"] == pytest.approx(expected["shapiro"], rel=1e-3)
    assert outcome["BOXCOX_LAMBDA"] == pytest.approx(expected["power"], abs=1e-4)
    assert "Gamma family" in report
    assert "the strongest first: dist, ffreq" in report
    assert report.count("<img") == 3


def test_three_odd_samples_in_one_place_are_still_described():
    layer = point_layer(np.ones((4, 2)), **{"<b>$z": ["-1,5", "2", "<8", None], "k": ["$a$"] * 4, "c": [1.0] * 4})
    outcome = run("explore", INPUT=layer, FIELD="<b>$z", COVARIATES=["k", "c"], OUTPUT_REPORT=TEMPORARY)
    assert outcome["BOXCOX_LAMBDA"] is None
    assert all(words in outcome.log for words in ("1 values are negative", "one place", "half the limit"))
    assert "partly describe the limits" in outcome.text("OUTPUT_REPORT")
    assert "<b>$z" not in outcome.text("OUTPUT_REPORT")


def test_a_constant_field_is_refused():
    with pytest.raises(QgsProcessingException, match="constant"):
        run("explore", INPUT=point_layer(np.eye(5, 2), z=[1.0] * 5), FIELD="z")
