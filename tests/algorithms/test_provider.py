"""What every algorithm promises in the toolbox."""

import re

import pytest
from qgis.core import QgsApplication, QgsProcessingParameterDefinition

from sillmap import core
from sillmap.core.ground.text import set_language
from sillmap.tests.support.data import MEUSE, ROOT
from sillmap.tests.support.layers import TEMPORARY, run

RELEASED = """importsamples explore fitvariogram anisotropy kriging spatiolongitudinal betanngp regression moran
autoregressive predict comparemodels riskmap riskzones samplesize sampledesign simulationstudy"""


def algorithm(name):
    return QgsApplication.processingRegistry().createAlgorithmById(f"sillmap:{name}")


@pytest.mark.parametrize("name", RELEASED.split())
def test_it_has_help_and_few_parameters_before_the_advanced_ones(name):
    english = algorithm(name)
    parameters = english.parameterDefinitions()
    assert "\n" in english.shortHelpString() and all(item.help() for item in parameters)
    advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    assert len([item for item in parameters if not item.isDestination() and not item.flags() & advanced]) <= 9
    title, words = english.displayName(), english.shortHelpString()
    set_language("es")
    assert algorithm(name).displayName() != title and algorithm(name).shortHelpString() != words


def test_a_report_is_in_the_users_language():
    set_language("es")
    report = run("kriging", INPUT=MEUSE, FIELD="zinc", MODEL=2, METHOD=1, THRESHOLD=500, OUTPUT_REPORT=TEMPORARY).text(
        "OUTPUT_REPORT"
    )
    assert 'lang="es"' in report and all(word in report for word in ("pepita", "meseta", "alcance"))


def test_the_public_api_loads_and_is_the_documented_one():
    table = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert all(callable(getattr(core, name)) for name in core.__all__)
    assert set(core.__all__) <= set(re.findall(r"`(\w+)`", table))


def test_a_library_that_is_there_but_too_old_is_not_called_missing():
    from sillmap.algorithms.shared.base import missing_library

    with pytest.raises(ImportError) as caught:
        from numpy import absent  # noqa: F401
    assert "has numpy " in missing_library(caught.value) and "absent" in missing_library(caught.value)
