"""The bundled modeler chains."""

import pytest
from qgis.core import QgsGeometry, QgsProcessingContext, QgsProcessingModelAlgorithm, QgsRectangle

from sillmap.tests.support.data import MEUSE, ROOT
from sillmap.tests.support.layers import TEMPORARY, Log, Run, run, vector_layer
from sillmap.tests.support.models import CHAINS


@pytest.mark.parametrize("language", ["en", "es"])
@pytest.mark.parametrize("name", CHAINS)
def test_results_pass_from_step_to_step(name, language, tmp_path):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(ROOT / "models" / language / f"{name}.model3"))
    assert model.validate() == (True, [])
    inputs, output = CHAINS[name]
    context, log = QgsProcessingContext(), Log()
    results, succeeded = model.run({**inputs, output: str(tmp_path / "out.gpkg")}, context, log, {}, False)
    assert succeeded
    table = Run(results, context, log).table(output)
    if name == "size_to_design":
        assert len(table) == run("samplesize", INPUT=MEUSE, FIELDS=["zinc"])["SAMPLE_SIZE"]
    else:
        assert table["class"].tolist() == ["above", "uncertain", "below"]
        assert table["area_ha"].sum() == pytest.approx(496.5, rel=0.01)  # the flood plain


@pytest.mark.parametrize(
    ("language", "case", "field"), [("en", "01_analytes.csv", "Arsenic"), ("es", "00_right.csv", "result")]
)
def test_a_lab_file_leads_to_verdicts_and_to_samples_in_the_doubtful_parcels(language, case, field, tmp_path):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(ROOT / "models" / language / "lab_file_to_next_samples.model3"))
    assert model.validate() == (True, [])
    corners = [(x, y) for x in range(500_000, 501_000, 250) for y in range(4_500_000, 4_501_000, 250)]
    squares = [QgsGeometry.fromRect(QgsRectangle(x, y, x + 250, y + 250)) for x, y in corners]
    inputs = {
        "INPUT": str(ROOT / "tests" / "cases" / case),
        "CRS": "EPSG:25830",
        "FIELD": field,
        "THRESHOLD": 10,
        "PARCELS": vector_layer("Polygon", squares, "EPSG:25830", name=list("ABCDEFGHIJKLMNOP")),
        "SIZE": 8,
    }
    outputs = dict.fromkeys(["riskmap:probability", "parcelrisk:parcels", "sampledesign:points"], TEMPORARY)
    context, log = QgsProcessingContext(), Log()
    results, succeeded = model.run(inputs | outputs, context, log, {}, False)
    assert succeeded
    parcels, points = map(Run(results, context, log).table, ("parcelrisk:parcels", "sampledesign:points"))
    assert parcels["share"].mean() == pytest.approx(0.248, abs=0.04)
    assert len(points) == 8 and set(points["parcel"]) <= set(parcels["name"][parcels["status"] == "doubt"])
