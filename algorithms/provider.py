"""The provider, which offers every algorithm defined in this package."""

from __future__ import annotations

import pkgutil
from importlib import import_module
from pathlib import Path

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .shared.base import ICON, Algorithm, follow_qgis_language


class SillmapProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "sillmap"

    def name(self) -> str:
        return "Sillmap"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def loadAlgorithms(self) -> None:
        follow_qgis_language()
        for entry in pkgutil.iter_modules([str(Path(__file__).parent)]):
            module = import_module(f".{entry.name}", __package__)
            for item in vars(module).values():
                if isinstance(item, type) and issubclass(item, Algorithm) and item.__module__ == module.__name__:
                    self.addAlgorithm(item())
