import numpy as np
import pytest
from numpy.testing import assert_allclose

from sillmap.tests.support.data import MEUSE, meuse, reference
from sillmap.tests.support.layers import TEMPORARY, point_layer, run, vector_layer

PEER = reference("weights")
LOCAL = ["local_i", "expected_i", "variance_i", "z_score", "p_normal", "p_adjusted"]


@pytest.mark.parametrize("style", "WBCUS")
@pytest.mark.parametrize("name", PEER["moran"])
def test_moran_equals_spdep(name, style):
    case = PEER["moran"][name]
    expected = case["styles"][style]
    layer = vector_layer("Polygon", PEER["polygons"], zinc=PEER["heights"]) if name in ("queen", "rook") else MEUSE
    options = {"STYLE": "WBCUS".index(style), "PERMUTATIONS": 0, "OUTPUT": TEMPORARY, **case["parameters"]}
    result = run("moran", INPUT=layer, FIELD="zinc", **options)
    found = [result[key] for key in ("MORAN_I", "EXPECTED_I", "VARIANCE", "Z_SCORE", "P_VALUE")]
    assert_allclose(found, [*expected["moments"], expected["z"], expected["p"]], rtol=1e-8)
    table = result.table("OUTPUT")
    assert table.neighbours.sum() == case["links"]
    assert (table.cluster == "ISLAND").sum() == case["islands"]
    assert ("no neighbours" in result.log) == (case["islands"] > 0)
    assert_allclose(table.loc[case["rows"], LOCAL].to_numpy(float), np.array(expected["local"], float), rtol=1e-8)


@pytest.mark.parametrize("name", PEER["models"])
def test_models_equal_spatialreg(name):
    case, data = PEER["models"][name], meuse()
    flooding = [f"class {level}" for level in data.ffreq.factorize()[0] + 1]
    layer = point_layer(data[["x", "y"]], z=np.log(data.zinc), dist=data.dist, elev=data.elev, ffreq=flooding)
    options = {"OUTPUT": TEMPORARY, "OUTPUT_PARAMETERS": TEMPORARY, **case["parameters"]}
    result = run("autoregressive", INPUT=layer, FIELD="z", COVARIATES=["dist", "elev", "ffreq"], **options)
    table = result.table("OUTPUT_PARAMETERS")
    assert list(table.name) == ["intercept", "dist", "elev", "ffreq=class 2", "ffreq=class 3", "rho", "sigma2"]
    assert_allclose(table.estimate, case["estimates"], rtol=1e-4)
    assert_allclose([result["RHO"], result["AIC"]], [case["estimates"][-2], case["aic"]], rtol=1e-4)
    assert_allclose(result.table("OUTPUT").residual[PEER["rows"]], case["residuals"], atol=1e-6)
    assert_allclose(table.sd[:5], case["sd"][:5], rtol=1e-4)
    if case["parameters"]["KIND"] < 2:  # spautolm's error of ρ is a rough numerical Hessian; CAR's is checked in core
        assert table.sd[5] == pytest.approx(case["sd"][5], rel=1e-4)


def test_sample_sizes_rest_on_spdeps_moran_after_box_cox(tmp_path):
    result = run(
        "samplesize", INPUT=MEUSE, FIELDS=list(PEER["sizes"]), OUTPUT=TEMPORARY, OUTPUT_REPORT=tmp_path / "size.html"
    )
    table = result.table("OUTPUT")
    for name, expected in PEER["sizes"].items():
        rows = table[table.field == name]
        assert list(rows["style"]) == list("WBCUS")
        assert_allclose(rows.boxcox_lambda, expected["power"], atol=1e-4)
        assert_allclose(rows.moran_i, expected["moran"], atol=1e-4)
    assert result["SAMPLE_SIZE"] == table.sample_size.max() == 71
    assert result["STYLE_SAMPLE_SIZE"] == table.sample_size[table["style"] == "W"].max()
    assert "does not promise as good a map" in result.text("OUTPUT_REPORT")
    assert "a target standard deviation" in result.text("OUTPUT_REPORT")
