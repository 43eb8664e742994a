"""A map on one page, as a QGIS print layout. Only on the main thread."""

from __future__ import annotations

from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    Qgis,
    QgsLayoutExporter,
    QgsLayoutItemMap,
    QgsLayoutMeasurement,
    QgsLayoutSize,
    QgsPrintLayout,
    QgsProject,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QRectF, QSize
from qgis.PyQt.QtGui import QColor

from ....core.decisions.maps.grid import Grid, bounds_of
from ....core.ground.errors import InputError
from ....core.ground.text import translate
from ....core.reports.page import headline
from ..job import Job
from ..reading.coordinates import Plane
from ..reading.mapped import Mapped
from ..reading.rasters import RasterReader
from .sheet_items import Text, add_legend, add_north, add_scale_bar, place

DPI = 200
# In millimetres on A4.
MARGIN, GAP, COLUMN, FOOT = 11, 2, 60, 14
LONGEST_TITLE, LONGEST_TEXT = 200, 700


class Sheet:
    """From the top: the title; the map, with legend, scale and north beside it; verdict, findings and provenance."""

    def __init__(self, job: Job, mapped: Mapped, paper: tuple[float, float], orientation: str | None) -> None:
        self.job, self.mapped, self.zoom = job, mapped, (paper[0] / 210) ** 0.6
        self.title = _cut(job.text("TITLE").strip() or mapped.title, LONGEST_TITLE)
        self.project = job.context.project() or QgsProject()
        self.crs, self.extent, self.metres = self._view(mapped.layers[-1])
        self.heading, self.texts = Text("title", self.title, 16 * self.zoom, True, "#1f5673"), self._texts()
        ways = {"portrait": paper, "landscape": paper[::-1]}
        width, height = ways[orientation] if orientation else max(ways.values(), key=self._map_size)
        self.layout = QgsPrintLayout(self.project)
        self.layout.initializeDefaults()
        self.layout.pageCollection().page(0).setPageSize(QgsLayoutSize(width, height))
        self.layout.renderContext().setDpi(DPI)
        self._fill(width, height)

    def export(self, name: str) -> None:
        path = self.job.output_path(name)
        if path is None:
            return
        exporter, ending = QgsLayoutExporter(self.layout), Path(path).suffix.lower()
        if ending == ".png":
            written = exporter.renderPageToImage(0, QSize(), DPI).save(path)
        elif ending == ".pdf":
            settings = QgsLayoutExporter.PdfExportSettings()
            settings.dpi, settings.textRenderFormat = DPI, Qgis.TextRenderFormat.AlwaysText
            settings.exportMetadata = False  # or the project's author and title go to the client
            written = exporter.exportToPdf(path, settings) == QgsLayoutExporter.ExportResult.Success
            written = written and b"%%EOF" in Path(path).read_bytes()[-64:]  # Qt does not report a full disk
        else:
            raise InputError(
                translate("A sheet cannot be saved as a '{ending}' file. Use .pdf or .png.", ending=ending)
            )
        if not written:
            raise OSError(self.job.results[name])

    def keep(self) -> None:
        """Add it to the project, under a name that no layout has."""
        manager = self.project.layoutManager()
        names = (self.title if number == 1 else f"{self.title} ({number})" for number in count(1))
        self.layout.setName(next(name for name in names if manager.layoutByName(name) is None))
        for layer in self.mapped.layers[::-1]:
            if self.project.mapLayer(layer.id()) is None:
                self.project.addMapLayer(layer, False)
                self.project.layerTreeRoot().insertLayer(0, layer).setItemVisibilityChecked(False)
        self.job.results["LAYOUT"] = self.layout.name()
        self.job.progress.inform(
            translate("To edit the sheet, open Project > Layouts > {name}.", name=self.layout.name())
        )
        manager.addLayout(self.layout)

    def _view(self, raster: Any) -> tuple[Any, QgsRectangle, float | None]:
        """Around the mapped cells. Degrees and Web Mercator are drawn in a local plane, where the scale is true."""
        box, context = raster.extent(), self.job.context
        grid = Grid.covering(box.toRectF().normalized().getCoords(), None, "", snap=False)
        cells = grid.centres(grid.whole)
        filled = np.isfinite(RasterReader(self.job.rasters("INPUT")[0], self.job).at(cells, raster.crs()))
        cells = cells[filled] if filled.sum() > 10 else cells
        plane = Plane.for_points(cells, raster.crs(), context, self.job.progress.quiet())
        return plane.model_crs, QgsRectangle(*bounds_of(plane.project(cells))), plane.frame.metres

    def _texts(self) -> list[Text]:
        verdict, size = self.mapped.verdict, 8 * self.zoom
        texts = []
        if verdict is not None:
            fill, edge = ("#e5f3ea", 0.15) if verdict.trusted else ("#ffe2b8", 0.7)
            texts.append(Text("verdict", _cut(headline(verdict), LONGEST_TEXT), size, True, fill=fill, edge=edge))
            texts.append(Text("reasons", _cut(" ".join(verdict.reasons), LONGEST_TEXT), size))
        texts.append(Text("findings", _cut(" ".join(self.mapped.findings), 2 * LONGEST_TEXT), size))
        texts.append(Text("provenance", _cut(self.mapped.provenance, LONGEST_TEXT), 0.8 * size, colour="#52626d"))
        return [text for text in texts if text.text]

    def _map_box(self, width: float, height: float) -> QRectF:
        inner = width - 2 * MARGIN
        top = MARGIN + self.heading.height(inner) + GAP
        bottom = height - MARGIN - sum(text.height(inner) + GAP for text in self.texts)
        return QRectF(MARGIN, top, inner - COLUMN * self.zoom - 2 * GAP, bottom - top)

    def _map_size(self, paper: tuple[float, float]) -> float:
        box = self._map_box(*paper)
        return float(min(box.width() / self.extent.width(), box.height() / self.extent.height()))

    def _fill(self, width: float, height: float) -> None:
        layout, box, size = self.layout, self._map_box(width, height), 8 * self.zoom
        self.heading.add(layout, MARGIN, MARGIN, width - 2 * MARGIN)
        frame = place(layout, QgsLayoutItemMap(layout), "map", box)
        frame.setCrs(self.crs)
        frame.setLayers(self.mapped.layers)
        frame.setKeepLayerSet(True)
        frame.setFrameEnabled(True)
        frame.setFrameStrokeColor(QColor("#7b8a94"))
        frame.setFrameStrokeWidth(QgsLayoutMeasurement(0.2))
        frame.zoomToExtent(self.extent.buffered(0.025 * max(self.extent.width(), self.extent.height())))
        layout.setReferenceMap(frame)
        left, column, foot = box.right() + 2 * GAP, COLUMN * self.zoom, FOOT * self.zoom
        top = Text("legend title", _cut(self.mapped.title, LONGEST_TITLE), size, True).add(
            layout, left, box.top(), column
        )
        add_legend(layout, frame, self.mapped.layers, QRectF(left, top, column, box.bottom() - foot - top), size)
        add_scale_bar(
            layout, frame, QRectF(left, box.bottom() - 0.65 * foot, column - foot, 0.65 * foot), size, self.metres
        )
        if self.metres is not None:
            add_north(layout, frame, QRectF(left + column - foot / 2, box.bottom() - foot, foot / 2, foot))
        top = box.bottom()
        for text in self.texts:
            top = text.add(layout, MARGIN, top + GAP, width - 2 * MARGIN)


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
