"""What a user can say about a file, and the cells that are read from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Union

Cell = Union[str, float]  # text, empty where there is nothing; only workbooks hold numbers
Rows = list[list[Cell]]

SEPARATORS = ("", ",", ";", "\t", "|", " ")
DECIMAL_MARKS = ("", ".", ",")
DATE_ORDERS = ("", "day", "month", "text")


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


def spell(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def listed(items: list[str] | list[int], most: int = 8) -> str:
    """The first few, for a message."""
    return ", ".join(str(item)[:40] for item in items[:most]) + ("…" if len(items) > most else "")
