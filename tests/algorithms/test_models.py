"""The bundled modeler chains."""

import pytest
from qgis.core import QgsProcessingContext, QgsProcessingModelAlgorithm

from sillmap.tests.support.data import MEUSE, ROOT
from sillmap.tests.support.layers import Log, Run, run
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
