"""What a user can say about a file, and the cells that are read from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Union

Cell = Union[str, float]  # text, empty where there is nothing; only workbooks hold numbers
Rows = list[list[Cell]]

SEPARATORS = ("", ",", ";", "\t", "|", " ")
DECIMAL_MARKS = ("", ".", ",")
DATE_ORDERS = ("", "day", "month", "text")
NEGATIVES = ("", "limits", "values")


@dataclass(frozen=True)
class Settings:
    """Whatever is empty or None is detected."""

    x_field: str = ""  # a column's name or number
    y_field: str = ""
    geographic: bool | None = None  # whether the coordinates' CRS is in degrees
    sheet: str = ""  # a name or number
    header_row: int | None = None  # counted from 1; 0 for a table with no header
    encoding: str = ""
    separator: str = ""
    decimal_mark: str = ""
    date_order: str = ""
    missing_values: tuple[str, ...] = ()
    text_fields: tuple[str, ...] = ()
    analyte_field: str = ""
    result_field: str = ""
    unit_field: str = ""
    qualifier_field: str = ""
    limit_field: str = ""
    stations: str = ""  # a file with the coordinates
    station_field: str = ""
    detection_limit: float | None = None  # for non-detects that give none
    negatives: str = ""
    separate_units: bool = False  # a field for each unit that does not convert, in place of a refusal
    utm_zone: int = 0  # the CRS's, negative in the south; 0 for any other CRS


def spell(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
