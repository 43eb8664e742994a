import pytest


@pytest.fixture(autouse=True)
def inside_qgis(qgis):
    return qgis
