import numpy as np
import pytest
from qgis.core import QgsProcessingException

from sillmap.tests.support.data import MEUSE
from sillmap.tests.support.layers import TEMPORARY, point_layer, run


def test_the_whole_design_flags_what_is_not_stationary():
    outcome = run("simulationstudy", REPLICATES=3, OUTPUT=TEMPORARY)
    table = outcome.table("OUTPUT")
    assert len(table) == 150 * 4
    assert (table["stationary"] == 0).equals((table["style"] == "B") & (table["level"] > 0))
    assert "24 of 150" in outcome.log
    np.testing.assert_allclose(*table.query("style == 'W'")[["dependence", "level"]].to_numpy().T)
    np.testing.assert_allclose(table["mse_1"], table["variance_1"] + table["bias_1"] ** 2)


def test_part_of_the_design_at_the_users_sites():
    part = {"DISTRIBUTIONS": [1], "ERRORS": [1], "STYLES": [0, 1], "LEVELS": [3], "MODELS": [2, 0], "REPLICATES": 20}
    outcome = run("simulationstudy", SITES=MEUSE, OUTPUT=TEMPORARY, OUTPUT_REPORT=TEMPORARY, **part)
    assert outcome.table("OUTPUT")["model"].tolist() == ["GLM", "GAM"] * 2
    report = outcome.text("OUTPUT_REPORT")
    assert "on 155 sites" in report
    assert report.count("<img") == 1
    assert "No treatment of this style is stationary" in report


def test_too_few_sites_are_refused():
    with pytest.raises(QgsProcessingException, match="at least 20"):
        run("simulationstudy", SITES=point_layer(np.random.default_rng(0).random((9, 2)), z=range(9)))


def test_the_published_design_is_set_beside_the_printed_figures():
    part = {"DISTRIBUTIONS": [0], "STYLES": [1], "LEVELS": [2], "MODELS": [0], "REPLICATES": 1000}
    outcome = run("simulationstudy", DESIGN=1, OUTPUT=TEMPORARY, OUTPUT_REPORT=TEMPORARY, **part)
    table = outcome.table("OUTPUT").set_index("errors")
    assert table["stationary"].to_dict() == {"SAR": 0, "SMA": 1}
    assert table.loc["SMA", "mse_1"] == pytest.approx(0.173, rel=0.2)
    assert ">0.173<" in outcome.text("OUTPUT_REPORT")
