import pytest

from sillmap.core.ground.text import set_language


@pytest.fixture(autouse=True)
def english():
    set_language("en")
    yield
    set_language("en")


@pytest.fixture(scope="session")
def qgis():
    """A real QGIS with the plugin loaded as `qgis_process` loads it."""
    from qgis.analysis import QgsNativeAlgorithms
    from qgis.core import QgsApplication

    import sillmap

    application = QgsApplication([], True)
    application.initQgis()
    application.processingRegistry().addProvider(QgsNativeAlgorithms())
    plugin = sillmap.classFactory(None)
    plugin.initProcessing()
    yield application
    plugin.unload()
    _alive.append(application)


# Destroying the application before Python's own objects crashes the interpreter as it exits.
_alive = []
