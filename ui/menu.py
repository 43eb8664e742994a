"""Sillmap's entries in the Plugins menu."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import Qgis
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QMenu

from ..algorithms.shared.base import ICON, missing_library
from ..core.ground.text import translate
from . import examples
from .dialogs import open_algorithm

TITLE = "&Sillmap"


class Menu:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.workbench: Any = None
        self.samples = QMenu(translate("Load the sample data"), iface.mainWindow())
        for example in examples.examples():
            self.samples.addAction(example.title, partial(self.load_example, example))
        self.actions = []
        for label, handler in (
            (translate("Risk map in one step…"), lambda: open_algorithm("riskmap", {})),
            (translate("Import samples…"), lambda: open_algorithm("importsamples", {})),
            (translate("Variogram workbench"), self.show_workbench),
            (translate("Add the example models to the toolbox"), self.add_models),
        ):
            action = QAction(QIcon(ICON), label, iface.mainWindow())
            action.triggered.connect(lambda _=False, handler=handler: handler())
            self.actions.append(action)
        self.actions.insert(-1, self.samples.menuAction())
        for action in self.actions:
            iface.addPluginToMenu(TITLE, action)

    def show_workbench(self) -> None:
        if self.workbench is None:
            try:
                from .workbench import Workbench
            except ImportError as error:
                self._tell(missing_library(error), Qgis.MessageLevel.Critical)
                return
            self.workbench = Workbench(self.iface.mainWindow())
            self.iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.workbench)
        self.workbench.show()
        self.workbench.raise_()

    def load_example(self, example: examples.Example) -> None:
        self.iface.setActiveLayer(examples.load_example(example))
        self.iface.zoomToActiveLayer()
        self._tell(example.hint)

    def add_models(self) -> None:
        examples.install_models()
        self._tell(translate("The example models are in the Processing toolbox, under Models › Sillmap."))

    def remove(self) -> None:
        for action in self.actions:
            self.iface.removePluginMenu(TITLE, action)
            action.deleteLater()
        self.samples.deleteLater()
        if self.workbench is not None:
            self.workbench.stop()
            self.iface.removeDockWidget(self.workbench)
            self.workbench.deleteLater()

    def _tell(self, message: str, level: Any = Qgis.MessageLevel.Info) -> None:
        self.iface.messageBar().pushMessage("Sillmap", message, level, 15)
