"""Does what a new user does in the QGIS window, and saves pictures of it. scripts/screenshots starts it."""

from __future__ import annotations

import os
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import processing
import pyplugin_installer
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from qgis import utils
from qgis.core import QgsApplication, QgsProject, QgsRasterLayer
from qgis.gui import QgsCollapsibleGroupBox
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QTimer
from qgis.PyQt.QtWidgets import QDockWidget, QTreeView

FOLDER, LANGUAGE = Path(os.environ["SILLMAP_PICTURES"]), os.environ["SILLMAP_LANGUAGE"]
iface = utils.iface


def wait(until: Callable[[], Any] = lambda: True, pause: float = 0.6) -> None:
    deadline = time.monotonic() + 300
    while not until():
        if time.monotonic() > deadline:
            raise TimeoutError
        QCoreApplication.processEvents()
        time.sleep(0.02)
    if pause:
        end = time.monotonic() + pause
        wait(lambda: time.monotonic() > end, 0)


def save(widget: Any, name: str) -> None:
    wait()
    widget.grab().save(str(FOLDER / f"{name}_{LANGUAGE}.png"))


def menu_actions() -> list[Any]:
    return [
        action for item in iface.pluginMenu().actions() if "Sillmap" in item.text() for action in item.menu().actions()
    ]


def install() -> None:
    """From the ZIP; then disabling, enabling and reloading must leave exactly one of everything."""
    pyplugin_installer.instance().installFromZipFile(os.environ["SILLMAP_ZIP"])
    registry, entries = QgsApplication.processingRegistry(), len(menu_actions())
    menu_actions()[2].trigger()
    utils.unloadPlugin("sillmap")
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    if (
        registry.providerById("sillmap")
        or menu_actions()
        or iface.mainWindow().findChild(QDockWidget, "SillmapWorkbench")
    ):
        raise RuntimeError("disabling left something behind")
    utils.loadPlugin("sillmap")
    utils.startPlugin("sillmap")
    utils.reloadPlugin("sillmap")
    if not registry.algorithmById("sillmap:kriging") or len(menu_actions()) != entries:
        raise RuntimeError("reloading failed")


def first_map() -> None:
    menu_actions()[3].menu().actions()[0].trigger()
    wait()
    menu_actions()[4].trigger()
    project = QgsProject.instance()
    samples, area = (project.mapLayersByName(name)[0] for name in ("meuse", "meuse_area"))
    dialog = processing.createAlgorithmDialog(
        "sillmap:riskmap", {"INPUT": samples, "FIELD": "zinc", "UNIT": "mg/kg", "THRESHOLD": 500, "MASK": area}
    )
    dialog.resize(900, 760)
    dialog.show()
    save(dialog, "dialog")
    dialog.runButton().click()
    wait(lambda: any("500" in layer.name() for layer in project.mapLayers().values()))
    dialog.close()
    shown = [node.layer() for node in project.layerTreeRoot().findLayers() if node.isVisible()]
    if sum(isinstance(layer, QgsRasterLayer) for layer in shown) != 1:
        raise RuntimeError("the prediction may hide the probability")
    iface.mapCanvas().refresh()
    toolbox = iface.mainWindow().findChild(QDockWidget, "ProcessingToolbox")
    toolbox.show()
    toolbox.searchBox.setText("sillmap")
    toolbox.findChild(QTreeView).expandAll()
    iface.mainWindow().findChild(QDockWidget, "ResultsViewer").hide()
    iface.messageBar().clearWidgets()
    wait(pause=2)
    save(iface.mainWindow(), "map")


def workbench() -> None:
    menu_actions()[2].trigger()
    dock = utils.plugins["sillmap"].menu.workbench
    dock.setFloating(True)
    dock.resize(480, 700)
    dock.layer.setLayer(QgsProject.instance().mapLayersByName("meuse")[0])
    dock.directions.setChecked(True)
    dock.transform.setCurrentIndex(1)
    dock.field.setField("zinc")
    wait(lambda: "RMSE" in dock.score.text())
    save(dock, "workbench")


def batch() -> None:
    """Two rows in Processing's batch dialog must give two maps."""
    dialog = BatchAlgorithmDialog(
        QgsApplication.processingRegistry().createAlgorithmById("sillmap:kriging"), iface.mainWindow()
    )
    panel, samples = dialog.mainWidget(), QgsProject.instance().mapLayersByName("meuse")[0]
    panel.addRow()
    with TemporaryDirectory() as folder:
        for row, field in enumerate(("zinc", "lead")):
            for name, value in (("INPUT", samples.id()), ("FIELD", field)):
                panel.wrappers[row][panel.parameter_to_column[name]].setParameterValue(value, panel.processing_context)
            panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["OUTPUT"]).setValue(
                f"{folder}/{field}.tif"
            )
        dialog.runAlgorithm()
        if len(list(Path(folder).glob("*.tif"))) != 2:
            raise RuntimeError("batch mode failed")
    dialog.close()


def every_dialog() -> None:
    for algorithm in QgsApplication.processingRegistry().providerById("sillmap").algorithms():
        dialog = processing.createAlgorithmDialog(algorithm.id(), {})
        dialog.resize(900, 760)
        dialog.show()
        for box in dialog.findChildren(QgsCollapsibleGroupBox):
            box.setCollapsed(True)
        save(dialog, f"dialog_{algorithm.name()}")
        dialog.close()


def main() -> None:
    try:
        iface.mainWindow().resize(1280, 760)
        for name in ("Browser", "Browser2"):
            iface.mainWindow().findChild(QDockWidget, name).hide()
        install()
        first_map()
        workbench()
        batch()
        if os.environ.get("SILLMAP_EVERY_DIALOG"):
            every_dialog()
    except Exception:
        os.write(2, traceback.format_exc().encode())
        os._exit(1)
    os._exit(0)  # QGIS would ask whether to save the project


QTimer.singleShot(1000, main)
