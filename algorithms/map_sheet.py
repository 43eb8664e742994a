"""A finished map sheet."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterLayer,
)

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from .shared.job import Job

PAGES = ((210, 297), (297, 420))
ORIENTATIONS = (None, "portrait", "landscape")


class MapSheetAlgorithm(Algorithm):
    identifier = "mapsheet"
    section = "decide"
    keywords = ("print", "layout", "pdf", "figure", "plano", "imprimir")

    def displayName(self) -> str:
        return translate("Map sheet")

    def flags(self) -> Any:
        return super().flags() | QgsProcessingAlgorithm.Flag.FlagNoThreading  # as layouts require

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it to hand over a map. It puts a Sillmap raster on one page, with its title, legend, scale, "
                "north, samples, verdict and how it was made."
            ),
            translate("Out come a PDF or an image and, under Project > Layouts, the same sheet to edit."),
        ]

    def declare(self) -> list[Any]:
        raster = QgsProcessingParameterRasterLayer("INPUT", translate("Map"))
        overlays = QgsProcessingParameterMultipleLayers(
            "OVERLAYS",
            translate("Layers to draw over it"),
            QgsProcessing.SourceType.TypeVectorAnyGeometry,
            optional=True,
        )
        output = QgsProcessingParameterFileDestination(
            "OUTPUT", translate("Map sheet"), "PDF (*.pdf);;PNG (*.png)", None, True
        )
        return [
            declare.described(
                raster, translate("A raster made by Sillmap. If it is loaded, it keeps its present style.")
            ),
            declare.source(
                "SAMPLES",
                translate("Samples"),
                translate("The samples, or the marked samples. Empty takes the layer that the map was made from."),
                "geometry",
                optional=True,
            ),
            declare.text("TITLE", translate("Title"), translate("Empty takes the map's own name.")),
            declare.choice("PAGE", translate("Page"), translate("The size of the paper."), ["A4", "A3"]),
            *declare.advanced(
                declare.choice(
                    "ORIENTATION",
                    translate("Orientation"),
                    translate("Automatic takes the one that shows the map larger."),
                    [translate("Automatic"), translate("Portrait"), translate("Landscape")],
                ),
                declare.described(overlays, translate("Such as contours, roads or outlines, in their own styles.")),
                declare.switch(
                    "ADD_LAYOUT",
                    translate("Keep it as a print layout"),
                    translate("Adds the sheet to the open project, with any of its layers that are not loaded."),
                    True,
                ),
            ),
            declare.described(output, translate("The sheet, as a PDF or a PNG image.")),
            declare.text_result("LAYOUT", translate("Name of the print layout")),
        ]

    def execute(self, job: Job) -> None:
        from .shared.reading.mapped import read_mapped
        from .shared.writing.sheet import Sheet

        sheet = Sheet(job, read_mapped(job), job.option("PAGE", PAGES), job.option("ORIENTATION", ORIENTATIONS))
        sheet.export("OUTPUT")
        if job.switch("ADD_LAYOUT") and job.context.project() is not None:
            job.at_finish(sheet.keep)
