import pytest
from qgis.core import QgsProject


@pytest.fixture(scope="session")
def qapp(qgis):
    """pytest-qt drives QGIS's own application."""
    return qgis


@pytest.fixture(autouse=True)
def empty_project(qapp):
    yield
    QgsProject.instance().clear()
