"""The parameters that say how a table is read."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from ....core.ground.text import translate
from . import parameters as declare

if TYPE_CHECKING:
    from ....core.data.tables.settings import Settings
    from ..job import Job

UTM_ZONE = re.compile(r"\+proj=utm \+zone=(\d+)( \+south)?")


def laboratory_parameters() -> list[Any]:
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


def reading_parameters() -> list[Any]:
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


def read_settings(job: Job, crs: Any) -> Settings:
    from ....core.data.tables.settings import DATE_ORDERS, DECIMAL_MARKS, NEGATIVES, SEPARATORS, Settings
    from ....core.ground.errors import InputError

    given = job.parameters.get("CRS")
    if isinstance(given, str) and given and not crs.isValid():
        raise InputError(translate("The CRS '{name}' is not known. Give a code such as EPSG:4326.", name=given))
    zone = UTM_ZONE.search(crs.toProj()) if crs.isValid() else None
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
