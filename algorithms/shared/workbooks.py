"""Reading XLSX, XLS and ODS workbooks cell by cell, with the GDAL that QGIS bundles."""

from __future__ import annotations

import re
import shutil
import tempfile
import unicodedata
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from osgeo import gdal

from ...core.errors import InputError
from ...core.progress import Progress
from ...core.tables.settings import Cell, Rows
from ...core.text import translate

MOST_UNPACKED_MEGABYTES = 300
# GDAL hands over every cell as text. This is how it spells a number; 007 and 1.10 must have been text.
_STORED_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d*[1-9])?|-?[1-9](\.\d+)?[eE][+-]\d+", re.ASCII)


def read_workbook(path: Path, progress: Progress) -> dict[str, Rows]:
    driver = _driver(path)
    if gdal.GetDriverByName(driver) is None:
        raise InputError(translate("This QGIS cannot read {kind} files. Save the sheet as CSV.", kind=driver))
    # A copy, because GDAL goes by the extension, which may be wrong.
    with tempfile.TemporaryDirectory() as folder, _raw_cells(driver):
        sheets = _read_sheets(str(shutil.copyfile(path, Path(folder, f"book.{driver.lower()}"))), driver, progress)
    if sheets is None:
        raise _unreadable()
    return sheets


def _driver(path: Path) -> str:
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return "XLS"
    try:
        with zipfile.ZipFile(path) as archive:
            names, size = archive.namelist(), sum(member.file_size for member in archive.infolist())
    except zipfile.BadZipFile as error:
        raise _unreadable() from error
    if size > MOST_UNPACKED_MEGABYTES * 2**20:
        raise InputError(
            translate(
                "The workbook unpacks to more than {limit} MB. Save the sheet as CSV.", limit=MOST_UNPACKED_MEGABYTES
            )
        )
    return "ODS" if "content.xml" in names else "XLSX"


@contextmanager
def _raw_cells(driver: str) -> Iterator[None]:
    """Stop GDAL from guessing headers and types, in this thread only."""
    options = {f"OGR_{driver}_HEADERS": "DISABLE", f"OGR_{driver}_FIELD_TYPES": "STRING"}
    before = {key: gdal.GetThreadLocalConfigOption(key, None) for key in options}
    for key, value in options.items():
        gdal.SetThreadLocalConfigOption(key, value)
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        yield
    finally:
        gdal.PopErrorHandler()
        for key, value in before.items():
            gdal.SetThreadLocalConfigOption(key, value)


def _read_sheets(path: str, driver: str, progress: Progress) -> dict[str, Rows] | None:
    """None where GDAL fails, even midway: part of a sheet must not pass for all of it."""
    gdal.ErrorReset()
    book = None
    try:
        book = gdal.OpenEx(path, gdal.OF_VECTOR, [driver])
        if book is None:
            return None
        sheets = {}
        for index in range(book.GetLayerCount()):
            sheet = book.GetLayer(index)
            sheet.GetLayerDefn()  # parses the sheet
            if gdal.GetLastErrorType() >= gdal.CE_Failure:
                return None
            sheets[sheet.GetName()] = _read_rows(sheet, progress)
        return sheets
    except RuntimeError:
        return None
    finally:
        book = None  # Windows cannot delete an open file


def _read_rows(sheet: Any, progress: Progress) -> Rows:
    rows: Rows = []
    columns, count = range(sheet.GetLayerDefn().GetFieldCount()), max(sheet.GetFeatureCount(), 1)
    known: dict[str, Cell] = {}
    for feature in sheet:
        if len(rows) % 256 == 0:
            progress.advance(len(rows) / count)
        texts = [feature.GetFieldAsString(column) for column in columns]
        rows.append([known[text] if text in known else known.setdefault(text, _cell(text)) for text in texts])
    return rows


def _cell(text: str) -> Cell:
    """A number to the 15 digits that a spreadsheet shows, or trimmed text."""
    if _STORED_NUMBER.fullmatch(text):
        return float(f"{float(text):.15g}")
    return unicodedata.normalize("NFC", text.strip())


def _unreadable() -> InputError:
    return InputError(
        translate(
            "The file is damaged, protected by a password, or not an XLSX, XLS or ODS workbook. Open it in a "
            "spreadsheet and save it again, or as CSV."
        )
    )
