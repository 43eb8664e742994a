"""Making points from a laboratory's table."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingParameterCrs, QgsProcessingParameterFile

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import parameters as declare
from .shared.declaring import table_block

if TYPE_CHECKING:
    from ..core.ground.arrays import Array
    from .shared.job import Job

_EXTENSIONS = ("csv", "tsv", "txt", "xlsx", "xlsm", "xls", "ods")


class ImportSamplesAlgorithm(Algorithm):
    identifier = "importsamples"
    section = "start"
    keywords = ("CSV", "Excel", "spreadsheet", "laboratory", "table", "detection limit", "importar")

    def displayName(self) -> str:
        return translate("Import samples")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it when your samples are in a spreadsheet or a text file, with a row a sample or, as laboratories "
                "send them, a row a result. It copes with titles, decimal commas, '<0.1', qualifiers, mixed units, "
                "blanks, and coordinates in another sheet or file."
            ),
            translate(
                "Out comes a layer of points with numbers as numbers and dates as dates. The log says what was "
                "skipped. Where the file can be read in two ways, it stops and names the parameter that settles it."
            ),
        ]

    def declare(self) -> list[Any]:
        patterns = " ".join(f"*.{extension} *.{extension.upper()}" for extension in _EXTENSIONS)
        filters = f"{translate('Tables')} ({patterns});;{translate('All files')} (*)"
        column_help = translate("The column's name or number. Empty finds it by its name.")
        return [
            declare.described(
                QgsProcessingParameterFile("INPUT", translate("Table of samples"), fileFilter=filters),
                translate("A CSV, TSV, XLSX, XLS or ODS file with a row a sample or a row a result."),
            ),
            declare.text("X_FIELD", translate("Column of X (longitude or easting)"), column_help),
            declare.text("Y_FIELD", translate("Column of Y (latitude or northing)"), column_help),
            declare.described(
                QgsProcessingParameterCrs("CRS", translate("CRS of the coordinates"), optional=True),
                translate("The system that the file is in. Empty takes WGS 84 for longitude and latitude, else none."),
            ),
            declare.described(
                QgsProcessingParameterFile(
                    "STATIONS", translate("Table of stations"), optional=True, fileFilter=filters
                ),
                translate("A second file with the coordinates. Another sheet or a table alongside is found unasked."),
            ),
            *declare.advanced(*table_block.reading_parameters(), *table_block.laboratory_parameters()),
            declare.layer_output(
                "OUTPUT",
                translate("Samples"),
                translate("A GeoPackage keeps long field names; a shapefile cuts them."),
                "point",
                by_default=True,
            ),
            declare.layer_output(
                "OUTPUT_WIDE",
                translate("Samples to map, a field an analyte"),
                translate("For a table with a row a result: a point for each place, date and depth."),
                "point",
                by_default=True,
            ),
            declare.number_result("COUNT", translate("Samples imported")),
            declare.number_result("LEFT_OUT", translate("Rows without coordinates")),
            declare.number_result("EXCLUDED", translate("Blanks, spikes and rejected results")),
        ]

    def execute(self, job: Job) -> None:
        from ..core.data.tables.importing import import_file
        from .shared.reading.stored import store_facts, with_cautions
        from .shared.reading.workbooks import read_workbook
        from .shared.writing.features import write_points

        crs = job.read("Crs", "CRS")
        table = import_file(
            job.text("INPUT"), table_block.read_settings(job, crs), job.progress.part(0, 0.8), read_workbook
        )
        points = table.points if table.zones is None else _in_one_zone(job, table.points, table.zones, crs)
        crs = _checked_crs(job, points, table.degrees, crs)
        outputs = {"OUTPUT": (points, table.fields, table.facts)}
        # The dialog asks for both layers by itself, and the second would often be a copy of the first.
        if (
            table.by_result
            or list(table.wide.fields) != list(table.fields)
            or not (job.wants("OUTPUT") and job.wants_by_default("OUTPUT_WIDE"))
        ):
            outputs["OUTPUT_WIDE"] = (points[table.wide.rows], table.wide.fields, table.wide.facts)
        for name, (places, fields, facts) in outputs.items():
            if job.wants(name):
                write_points(job, name, _storable(job, name, with_cautions(fields, facts)), places, crs)
                store_facts(job, name, facts)
                _name_after_file(job, name)
        job.results.update(COUNT=len(points), LEFT_OUT=table.left_out, EXCLUDED=table.excluded)


def _name_after_file(job: Job, output: str) -> None:
    """Reports print a layer's name, and the file's says more than "Samples"."""

    def rename() -> None:
        if job.wants_by_default(output) and job.context.willLoadLayerOnCompletion(job.results[output]):
            stem = Path(job.text("INPUT")).stem
            name = stem if output == "OUTPUT" else translate("{file}, to map", file=stem)
            job.context.layerToLoadOnCompletionDetails(job.results[output]).name = name

    job.at_finish(rename)


def _in_one_zone(job: Job, points: Array, zones: Array, crs: Any) -> Array:
    """Every zone is taken on the datum of the CRS."""
    from .shared.reading.coordinates import transform_between, transform_points

    own, moved = QgsCoordinateReferenceSystem.fromProj(crs.toProj()), points.copy()
    for zone in set(zones.tolist()):
        text = table_block.UTM_ZONE.sub(f"+proj=utm +zone={abs(zone)}" + " +south" * (zone < 0), crs.toProj())
        transform = transform_between(QgsCoordinateReferenceSystem.fromProj(text), own, job.context)
        moved[zones == zone] = transform_points(points[zones == zone], transform)
    return moved


def _checked_crs(job: Job, points: Array, degrees: bool, crs: Any) -> Any:
    import numpy as np

    from .shared.reading.coordinates import transform_between, transform_points

    world = QgsCoordinateReferenceSystem("EPSG:4326")
    if not crs.isValid() and degrees:
        job.progress.inform(translate("No CRS was given, so longitude and latitude are taken as WGS 84 (EPSG:4326)."))
        return world
    if not crs.isValid():
        job.progress.warn(
            translate(
                "The layer has no CRS, so its coordinates are taken as planar. If they are degrees, or must line up "
                "with other layers, set the CRS."
            )
        )
        return crs
    centre, area = np.nanmedian(points, axis=0), crs.bounds()
    places = transform_points(np.array([centre, centre[::-1]]), transform_between(crs, world, job.context))
    # Areas of use that cross 180° are not plain rectangles, so only those narrower than half the globe are checked.
    if not area.isEmpty() and area.width() < 180:
        inside, swapped = (area.buffered(3).contains(x, y) for x, y in places.tolist())
        if not inside:
            message = translate("The samples lie outside the area that this CRS is meant for: check the CRS.")
            job.progress.warn(message + (" " + translate("X and Y look swapped.") if swapped else ""))
    return crs


def _storable(job: Job, output: str, columns: dict[str, Array]) -> dict[str, Array]:
    """A GeoPackage keeps 'fid' and 'geom' for itself, and a shapefile cuts names to ten letters."""
    from ..core.data.samples.roles import DETECTION_SUFFIX, RANGE_SUFFIX
    from ..core.ground.errors import InputError

    flagged = any(name.endswith((DETECTION_SUFFIX, RANGE_SUFFIX)) for name in columns)
    if flagged and (job.output_path(output) or "").lower().endswith(".shp"):
        raise InputError(
            translate(
                "A shapefile would cut the names of the fields that flag values below detection. Use a GeoPackage."
            )
        )
    fields = {}
    for name, values in columns.items():
        is_key = values.dtype.kind == "i" and values[0] >= 0 and (values[1:] > values[:-1]).all()
        stored = name
        while (
            stored.lower() == "geom"
            or (stored.lower() == "fid" and not is_key)
            or (stored != name and stored in columns)
        ):
            stored += "_1"
        if stored != name:
            job.progress.inform(
                translate("The name '{old}' is reserved, so that field is '{new}'.", old=name, new=stored)
            )
        fields[stored] = values
    return fields
