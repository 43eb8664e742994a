"""Making points from a laboratory's table."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingParameterCrs, QgsProcessingParameterFile

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from ..core.data.tables.importing import Imported
    from ..core.data.tables.settings import Settings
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
                "Use it when your samples are in a spreadsheet or a text file with two columns of coordinates. It "
                "copes with titles, a row of units, decimal commas, '<0.1', 'N.S.' and dates."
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
                translate("A CSV, TSV, XLSX, XLS or ODS file with one row a sample."),
            ),
            declare.text("X_FIELD", translate("Column of X (longitude or easting)"), column_help),
            declare.text("Y_FIELD", translate("Column of Y (latitude or northing)"), column_help),
            declare.described(
                QgsProcessingParameterCrs("CRS", translate("CRS of the coordinates"), optional=True),
                translate("The system that the file is in. Empty takes WGS 84 for longitude and latitude, else none."),
            ),
            *declare.advanced(*_reading_parameters()),
            declare.layer_output(
                "OUTPUT",
                translate("Samples"),
                translate("A GeoPackage keeps long field names; a shapefile cuts them."),
                "point",
                by_default=True,
            ),
            declare.number_result("COUNT", translate("Samples imported")),
            declare.number_result("LEFT_OUT", translate("Rows without coordinates")),
        ]

    def execute(self, job: Job) -> None:
        from ..core.data.tables.importing import import_file
        from .shared.reading.workbooks import read_workbook
        from .shared.writing.features import write_points

        crs = job.read("Crs", "CRS")
        table = import_file(job.text("INPUT"), _settings(job, crs), job.progress.part(0, 0.8), read_workbook)
        write_points(job, "OUTPUT", _storable(job, table), table.points, _checked_crs(job, table, crs))
        job.results.update(COUNT=len(table.points), LEFT_OUT=table.left_out)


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
    from ..core.data.tables.settings import DATE_ORDERS, DECIMAL_MARKS, SEPARATORS, Settings
    from ..core.ground.errors import InputError

    given = job.parameters.get("CRS")
    if isinstance(given, str) and given and not crs.isValid():
        raise InputError(translate("The CRS '{name}' is not known. Give a code such as EPSG:4326.", name=given))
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
    )


def _checked_crs(job: Job, table: Imported, crs: Any) -> Any:
    import numpy as np

    from .shared.reading.coordinates import transform_between, transform_points

    world = QgsCoordinateReferenceSystem("EPSG:4326")
    if not crs.isValid() and table.degrees:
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
    centre, area = np.median(table.points, axis=0), crs.bounds()
    places = transform_points(np.array([centre, centre[::-1]]), transform_between(crs, world, job.context))
    # Areas of use that cross 180° are not plain rectangles, so only those narrower than half the globe are checked.
    if not area.isEmpty() and area.width() < 180:
        inside, swapped = (area.buffered(3).contains(x, y) for x, y in places.tolist())
        if not inside:
            message = translate("The samples lie outside the area that this CRS is meant for: check the CRS.")
            job.progress.warn(message + (" " + translate("X and Y look swapped.") if swapped else ""))
    return crs


def _storable(job: Job, table: Imported) -> dict[str, Array]:
    """A GeoPackage keeps 'fid' and 'geom' for itself, and a shapefile cuts names to ten letters."""
    from ..core.data.samples.cleaning import DETECTION_SUFFIX
    from ..core.ground.errors import InputError

    flagged = any(name.endswith(DETECTION_SUFFIX) for name in table.fields)
    if flagged and (job.output_path("OUTPUT") or "").lower().endswith(".shp"):
        raise InputError(
            translate(
                "A shapefile would cut the names of the fields that flag values below detection. Use a GeoPackage."
            )
        )
    fields = {}
    for name, values in table.fields.items():
        is_key = values.dtype.kind == "i" and values[0] >= 0 and (values[1:] > values[:-1]).all()
        stored = name
        while (
            stored.lower() == "geom"
            or (stored.lower() == "fid" and not is_key)
            or (stored != name and stored in table.fields)
        ):
            stored += "_1"
        if stored != name:
            job.progress.inform(
                translate("The name '{old}' is reserved, so that field is '{new}'.", old=name, new=stored)
            )
        fields[stored] = values
    return fields
