"""Making points from a laboratory's table."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingParameterCrs, QgsProcessingParameterFile

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from ..core.data.tables.settings import Settings
    from ..core.ground.arrays import Array
    from .shared.job import Job

_ZONE = re.compile(r"\+proj=utm \+zone=(\d+)( \+south)?")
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
            *declare.advanced(*_reading_parameters(), *_laboratory_parameters()),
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
        from .shared.reading.stored import store_facts
        from .shared.reading.workbooks import read_workbook
        from .shared.writing.features import write_points

        crs = job.read("Crs", "CRS")
        table = import_file(job.text("INPUT"), _settings(job, crs), job.progress.part(0, 0.8), read_workbook)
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
                write_points(job, name, _storable(job, name, fields), places, crs)
                store_facts(job, name, facts)
        job.results.update(COUNT=len(points), LEFT_OUT=table.left_out, EXCLUDED=table.excluded)


def _laboratory_parameters() -> list[Any]:
    found = translate("In a table with a row a result. Empty finds it by its name.")
    negatives = [translate("Ask if they look like limits"), translate("Detection limits"), translate("True values")]
    return [
        declare.text("ANALYTE_FIELD", translate("Column of analytes"), found),
        declare.text("RESULT_FIELD", translate("Column of results"), found),
        declare.text("UNIT_FIELD", translate("Column of units"), found),
        declare.text("QUALIFIER_FIELD", translate("Column of qualifiers"), found),
        declare.text("LIMIT_FIELD", translate("Column of detection limits"), found),
        declare.text(
            "STATION_FIELD",
            translate("Column of station ids"),
            translate("It joins results to their coordinates. Empty takes the one whose ids match."),
        ),
        declare.number(
            "DETECTION_LIMIT",
            translate("Detection limit"),
            translate("For non-detects that give none, such as ND, in their analyte's commonest unit."),
            minimum=0,
        ),
        declare.optional(
            declare.choice(
                "NEGATIVES", translate("Negative values"), translate("Some laboratories write -5 for <5."), negatives
            )
        ),
        declare.optional(
            declare.switch(
                "SEPARATE_UNITS",
                translate("Keep units that do not convert apart"),
                translate("Gives an analyte in both ppm and µg/m³ a field for each, where the run would stop."),
            )
        ),
    ]


def _reading_parameters() -> list[Any]:
    automatic = translate("Automatic")
    return [
        declare.text(
            "SHEET", translate("Sheet"), translate("Its name or number. Empty takes the one that has coordinates.")
        ),
        declare.number(
            "HEADER_ROW",
            translate("Row of the header"),
            translate("Counted from 1. With 0 there is none, and the columns are field_1, field_2 and so on."),
            minimum=0,
            whole=True,
        ),
        declare.choice(
            "SEPARATOR",
            translate("Separator"),
            translate("What stands between the cells of a text file."),
            [
                automatic,
                translate("Comma"),
                translate("Semicolon"),
                translate("Tab"),
                translate("Vertical bar"),
                translate("Spaces"),
            ],
        ),
        declare.choice(
            "DECIMAL_MARK",
            translate("Decimal mark"),
            translate("Settles a number such as 1,234 where its own column does not."),
            [automatic, translate("Point (1,234.5)"), translate("Comma (1.234,5)")],
        ),
        declare.choice(
            "DATE_ORDER",
            translate("Date order"),
            translate("Settles a date such as 01/02/2024 where its own column does not."),
            [automatic, translate("Day first"), translate("Month first"), translate("Do not read dates")],
        ),
        declare.text(
            "ENCODING",
            translate("Text encoding"),
            translate("Such as cp1250, mac_roman or shift_jis. Empty tells Unicode from Western European text."),
        ),
        declare.text(
            "MISSING_VALUES",
            translate("Missing values"),
            translate("Codes that stand for no value, separated by semicolons, such as -9999; lost."),
        ),
        declare.text(
            "TEXT_FIELDS",
            translate("Columns to keep as text"),
            translate("Their names, separated by semicolons. Codes with leading zeros stay text in any case."),
        ),
    ]


def _settings(job: Job, crs: Any) -> Settings:
    from ..core.data.tables.settings import DATE_ORDERS, DECIMAL_MARKS, NEGATIVES, SEPARATORS, Settings
    from ..core.ground.errors import InputError

    given = job.parameters.get("CRS")
    if isinstance(given, str) and given and not crs.isValid():
        raise InputError(translate("The CRS '{name}' is not known. Give a code such as EPSG:4326.", name=given))
    zone = _ZONE.search(crs.toProj()) if crs.isValid() else None
    return Settings(
        x_field=job.text("X_FIELD").strip(),
        y_field=job.text("Y_FIELD").strip(),
        geographic=crs.isGeographic() if crs.isValid() else None,
        sheet=job.text("SHEET").strip(),
        header_row=job.integer("HEADER_ROW"),
        encoding=job.text("ENCODING").strip(),
        separator=job.option("SEPARATOR", SEPARATORS),
        decimal_mark=job.option("DECIMAL_MARK", DECIMAL_MARKS),
        date_order=job.option("DATE_ORDER", DATE_ORDERS),
        missing_values=job.items("MISSING_VALUES"),
        text_fields=job.items("TEXT_FIELDS"),
        analyte_field=job.text("ANALYTE_FIELD").strip(),
        result_field=job.text("RESULT_FIELD").strip(),
        unit_field=job.text("UNIT_FIELD").strip(),
        qualifier_field=job.text("QUALIFIER_FIELD").strip(),
        limit_field=job.text("LIMIT_FIELD").strip(),
        stations=job.text("STATIONS"),
        station_field=job.text("STATION_FIELD").strip(),
        detection_limit=job.number("DETECTION_LIMIT") or None,
        negatives=job.option("NEGATIVES", NEGATIVES),
        separate_units=job.switch("SEPARATE_UNITS"),
        utm_zone=int(zone[1]) * (-1 if zone[2] else 1) if zone else 0,
    )


def _in_one_zone(job: Job, points: Array, zones: Array, crs: Any) -> Array:
    """Every zone is taken on the datum of the CRS."""
    from .shared.reading.coordinates import transform_between, transform_points

    own, moved = QgsCoordinateReferenceSystem.fromProj(crs.toProj()), points.copy()
    for zone in set(zones.tolist()):
        text = _ZONE.sub(f"+proj=utm +zone={abs(zone)}" + " +south" * (zone < 0), crs.toProj())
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
