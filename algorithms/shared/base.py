"""The base of every algorithm, and the one place where errors become Processing's."""

from __future__ import annotations

import sys
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsApplication, QgsProcessingAlgorithm, QgsProcessingException, QgsProcessingOutputDefinition
from qgis.PyQt.QtGui import QIcon

from ...core.ground.errors import SillmapError
from ...core.ground.text import set_language, translate
from .manual import help_url
from .reading.snapshots import Inputs

if TYPE_CHECKING:
    from .job import Job

ICON = str(Path(__file__).resolve().parents[2] / "icon.svg")
LIBRARIES = ("numpy", "scipy", "pandas", "shapely", "matplotlib", "osgeo")

# Numbered, because the toolbox sorts by name and these follow the order of work.
GROUPS = {
    "start": lambda: translate("1. Start here"),
    "explore": lambda: translate("2. Explore the samples"),
    "model": lambda: translate("3. Model and map"),
    "decide": lambda: translate("4. Compare and decide"),
    "design": lambda: translate("5. Plan the next samples"),
}


def follow_qgis_language() -> None:
    set_language(QgsApplication.locale())


class Algorithm(QgsProcessingAlgorithm):
    """A subclass sets `identifier` and `section`, and writes `displayName`, `help_paragraphs`, `declare`, `execute`."""

    identifier: str
    section: str  # a key of GROUPS
    keywords: tuple[str, ...] = ()
    _inputs: Inputs | None = None

    def help_paragraphs(self) -> list[str]:
        """When to use it, and what comes out."""
        raise NotImplementedError

    def declare(self) -> list[Any]:
        """Its parameters and outputs, in order."""
        raise NotImplementedError

    def execute(self, job: Job) -> None:
        """Do the work. Import `core` here, so that QGIS starts no slower."""
        raise NotImplementedError

    def name(self) -> str:
        return self.identifier

    def groupId(self) -> str:
        return self.section

    def group(self) -> str:
        return GROUPS[self.section]()

    def tags(self) -> list[str]:
        return list(self.keywords)

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def shortHelpString(self) -> str:
        return escape("\n".join(self.help_paragraphs()), quote=False)

    def helpUrl(self) -> str:
        return help_url(self.identifier)

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in self.declare():
            if isinstance(definition, QgsProcessingOutputDefinition):
                self.addOutput(definition)
            else:
                self.addParameter(definition)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        self._inputs = Inputs(self, parameters, context)
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        inputs, self._inputs = self._inputs or Inputs(self, parameters, context), None
        try:
            from .job import Job

            with Job(self, inputs, context, feedback) as job:
                self.execute(job)
                return job.finish()
        except SillmapError as error:
            raise QgsProcessingException(str(error)) from error
        except ImportError as error:
            raise QgsProcessingException(missing_library(error)) from error
        except MemoryError as error:
            raise QgsProcessingException(
                translate("The computer ran out of memory. Close other programs, or use fewer samples or neighbours.")
            ) from error
        except OSError as error:
            raise QgsProcessingException(
                translate("A file could not be read or written: {cause}", cause=str(error))
            ) from error


def missing_library(error: ImportError) -> str:
    """The message for a library that this QGIS lacks or has too old; any other failure to import is raised again."""
    name = (error.name or "").partition(".")[0]
    if name not in LIBRARIES:
        raise error
    label = "gdal" if name == "osgeo" else name
    if name in sys.modules:
        return translate(
            "This QGIS has {name} {version}, which lacks something that Sillmap needs ({cause}). Update QGIS.",
            name=label,
            version=getattr(sys.modules[name], "__version__", ""),
            cause=str(error),
        )
    return translate(
        "Sillmap needs the Python library {name}, which this QGIS lacks. On Debian or Ubuntu install python3-{name}; "
        "on Windows select python3-{name} in the OSGeo4W installer; on macOS update QGIS from qgis.org.",
        name=label,
    )
