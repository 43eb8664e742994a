"""Risk zones from a probability map."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsGeometry, QgsProcessingParameterRasterLayer, QgsRasterLayer, QgsSpatialIndex, QgsWkbTypes

from ..core.ground.text import format_share, translate
from .shared.base import Algorithm
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from .shared.job import Job
    from .shared.reading.rasters import RasterReader
    from .shared.writing.zoning import Ruler


class RiskZonesAlgorithm(Algorithm):
    identifier = "riskzones"
    section = "decide"
    keywords = ("area", "polygons", "classify", "remediation", "zonal", "zonas")

    def displayName(self) -> str:
        return translate("Risk zones")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it to turn a probability map into three zones: where exceeding the threshold is very likely "
                "(above), very unlikely (below), and uncertain, which is where more samples would help."
            ),
            translate(
                "Out come the zones as polygons with true areas, and the same areas within each of your own zones."
            ),
        ]

    def declare(self) -> list[Any]:
        raster = QgsProcessingParameterRasterLayer("INPUT", translate("Probability map"))
        return [
            declare.described(raster, translate("The probability of exceeding the threshold, from 0 to 1.")),
            declare.number(
                "PROBABILITY",
                translate("Certainty required"),
                translate("With 0.9, above means a probability of 0.9 or more, and below one of 0.1 or less."),
                0.9,
                0.5,
                1,
            ),
            declare.source(
                "ZONES",
                translate("Your zones"),
                translate("Parcels or districts to sum the areas for."),
                "polygon",
                optional=True,
            ),
            declare.layer_output(
                "OUTPUT",
                translate("Risk zones"),
                translate("A feature for each class, with its area."),
                "polygon",
                by_default=True,
            ),
            declare.layer_output(
                "OUTPUT_ZONES",
                translate("Areas in your zones"),
                translate("Your zones, with the area and share of each class in their mapped part."),
                "polygon",
            ),
            declare.number_result("SHARE_EXCEEDING", translate("Share of the area classed above")),
            declare.number_result("SHARE_UNCERTAIN", translate("Share of the area classed uncertain")),
            declare.number_result("EXPECTED_SHARE", translate("Share of the area expected to exceed the threshold")),
        ]

    def execute(self, job: Job) -> None:
        from ..core.decisions.maps.legends import RISK_COLOURS
        from ..core.decisions.risk.zones import CLASSES
        from ..core.ground.errors import InputError
        from .shared.reading.coordinates import is_known
        from .shared.reading.rasters import RasterReader
        from .shared.writing.features import write_layer
        from .shared.writing.styles import category_style
        from .shared.writing.zoning import Ruler, class_polygons

        probability = job.number("PROBABILITY") or 0.9
        if job.wants("OUTPUT_ZONES") and not job.given("ZONES"):
            raise InputError(translate("Areas by zone were asked for, but no zones were given (ZONES)."))
        raster = RasterReader(job.rasters("INPUT")[0], job)
        if not is_known(raster.crs):
            job.progress.warn(translate("The raster has no CRS, so areas are in its own units squared."))
        ruler = Ruler(raster.crs, job.context)
        polygons, expected = class_polygons(raster, probability, job.progress.part(0, 0.7))
        _warn_from_record(job, raster)
        merged = [QgsGeometry.collectGeometry(parts) for parts in polygons]
        areas = [ruler.area(geometry) for geometry in merged]
        shares = [area / sum(areas) for area in areas]
        job.results.update(SHARE_EXCEEDING=shares[0], SHARE_UNCERTAIN=shares[1], EXPECTED_SHARE=expected)
        labels = [
            translate("Very likely ({chance} or more)", chance=format_share(probability)),
            translate("Uncertain"),
            translate("Very unlikely ({chance} or less)", chance=format_share(1 - probability)),
        ]
        for label, share in zip(labels, shares):
            job.progress.inform(f"{label}: {format_share(share)}")
        if job.wants("OUTPUT"):
            present = [index for index, parts in enumerate(polygons) if parts]
            columns: dict[str, Any] = {"class": CLASSES, "label": labels, "area_m2": areas}
            columns |= {"area_ha": [area / 1e4 for area in areas], "share": shares}
            columns = {name: [cells[index] for index in present] for name, cells in columns.items()}
            write_layer(
                job, "OUTPUT", columns, [merged[index] for index in present], QgsWkbTypes.Type.MultiPolygon, raster.crs
            )
            categories = list(zip(CLASSES, labels, RISK_COLOURS[::-2]))
            job.set_style("OUTPUT", category_style(translate("Risk zones"), "class", categories))
        if job.wants("OUTPUT_ZONES"):
            _write_zones(job, polygons, raster.crs, raster.centre_x, ruler)


def _warn_from_record(job: Job, raster: RasterReader) -> None:
    from ..core.decisions.risk.zones import zone_warnings
    from .shared.reading.snapshots import file_of
    from .shared.writing.sidecars import read_record

    layer = QgsRasterLayer(file_of(job.rasters("INPUT")[0].uri))
    record = read_record(layer) if layer.isValid() else {}
    for warning in zone_warnings(record, [raster.dataset.RasterXSize, raster.dataset.RasterYSize]):
        job.progress.warn(warning)


def _write_zones(job: Job, polygons: list[list[Any]], crs: Any, centre: float, ruler: Ruler) -> None:
    import numpy as np

    from ..core.decisions.maps.polygons import beside
    from ..core.decisions.risk.zones import CLASSES
    from .shared.reading.coordinates import transform_between, world_width
    from .shared.reading.features import from_shape, read_shapes
    from .shared.writing.features import write_with_columns

    source = job.source("ZONES")
    pieces = [(kind, piece) for kind, parts in enumerate(polygons) for piece in parts]
    index = QgsSpatialIndex()
    for number, (_, piece) in enumerate(pieces):
        index.addFeature(number, piece.boundingBox())
    shapes, ids = read_shapes(source, transform_between(source.sourceCrs(), crs, job.context), job.progress)
    rows: list[Any] = []
    width = world_width(crs)
    for shape in shapes:
        job.progress.advance(0.7 + 0.3 * len(rows) / len(shapes))
        row, outline = np.zeros(len(CLASSES)), beside(shape, centre, width)
        for turn in {-width, 0.0, width}:  # the raster's seam may cut through the zone
            zone = from_shape(outline)
            zone.translate(turn, 0)
            for kind, piece in (pieces[number] for number in index.intersects(zone.boundingBox())):
                job.progress.check()
                row[kind] += ruler.area(zone.intersection(piece))
        rows.append(row)
    areas = np.array(rows).reshape(-1, len(CLASSES)).T
    mapped = areas.sum(axis=0)
    if not mapped.all():
        job.progress.warn(translate("Zones that lie wholly outside the map: {count}.", count=int((mapped == 0).sum())))
    columns = {f"{name}_m2": area for name, area in zip(CLASSES, areas)} | {"mapped_m2": mapped}
    columns |= {f"share_{name}": area / np.where(mapped > 0, mapped, np.nan) for name, area in zip(CLASSES, areas)}
    write_with_columns(job, "OUTPUT_ZONES", source, np.array(ids), columns, crs if crs.isValid() else None)
