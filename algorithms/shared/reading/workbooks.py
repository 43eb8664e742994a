"""Reading XLSX, XLS and ODS workbooks cell by cell, with the GDAL that QGIS bundles."""

from __future__ import annotations

import re
import shutil
import tempfile
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from osgeo import gdal

from ....core.data.tables.settings import Cell, Rows
from ....core.ground.errors import InputError
from ....core.ground.progress import Progress
from ....core.ground.text import translate
from ..gdal_calls import checked_gdal
from .number_formats import refuse_marks_in_formats

MOST_UNPACKED_MEGABYTES = 300
# GDAL hands over every cell as text. This is how it spells a number; 007 and 1.10 must have been text.
_STORED_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d*[1-9])?|-?[1-9](\.\d+)?[eE][+-]\d+", re.ASCII)
_STORED_DATE = re.compile(r"\d{4}/\d\d/\d\d(?: [\d:.]+)?")
_FREE_SECTOR = 0xFFFFFFFF
_WORKBOOK_PART = "xl/workbook.xml"
_SINCE_1904 = re.compile(rb"""date1904=["'](1|true)["']""")


def read_workbook(path: Path, progress: Progress) -> dict[str, Rows]:
    driver = _driver(path)
    if gdal.GetDriverByName(driver) is None:
        raise InputError(translate("This QGIS cannot read {kind} files. Save the sheet as CSV.", kind=driver))
    # A copy, because GDAL goes by the extension, which may be wrong.
    with tempfile.TemporaryDirectory() as folder, _raw_cells(driver):
        copy = Path(folder, f"book.{driver.lower()}")
        typed = _copy_without_1904(path, copy) if driver == "XLSX" else None
        if typed is None:
            shutil.copyfile(path, copy)
        sheets = _read_sheets(str(copy), driver, progress)
    if sheets is None and _is_whole(path, driver):
        raise InputError(
            translate(
                "The workbook looks whole, but the GDAL library in this QGIS cannot read it. Open it in a spreadsheet "
                "and save it as CSV or as a new XLSX file."
            )
        )
    if sheets is None:
        raise _unreadable()
    if driver == "XLSX":
        refuse_marks_in_formats(path)
    if typed is not None:
        return {name: [[_from_1904(cell, typed) for cell in row] for row in rows] for name, rows in sheets.items()}
    return sheets


def _is_whole(path: Path, driver: str) -> bool:
    """Whether the container is complete and holds a workbook, whatever GDAL makes of it."""
    if driver != "XLS":
        try:
            with zipfile.ZipFile(path) as archive:
                return archive.testzip() is None and bool({_WORKBOOK_PART, "content.xml"} & set(archive.namelist()))
        except (RuntimeError, zipfile.BadZipFile, zlib.error):
            return False
    # A compound file: its header lists the sectors of a table that has an entry for each sector in use.
    content = path.read_bytes()
    size = 4096 if content[30:31] == b"\x0c" else 512

    def entries(block: bytes) -> list[int]:
        return [int.from_bytes(block[at : at + 4], "little") for at in range(0, len(block), 4)]

    tables = [sector for sector in entries(content[76:512]) if sector != _FREE_SECTOR]
    chain = [entry for sector in tables for entry in entries(content[(sector + 1) * size : (sector + 2) * size])]
    last = max([*tables, *(sector for sector, entry in enumerate(chain) if entry != _FREE_SECTOR)], default=0)
    named = any(name.encode("utf-16-le") in content for name in ("Workbook", "Book\0"))
    return named and (last + 1) * size < len(content)


def _copy_without_1904(path: Path, copy: Path) -> set[str] | None:
    """Some Mac workbooks count days from 1904, which GDAL 3.6 ignores; the copy hides that from every version.

    Returns the cells that are typed as GDAL spells dates, which need no shift; None for a usual workbook.
    """
    typed: set[str] = set()
    try:
        with zipfile.ZipFile(path) as archive:
            if not _SINCE_1904.search(archive.read(_WORKBOOK_PART)):
                return None
            with zipfile.ZipFile(copy, "w") as target:
                for name in archive.namelist():
                    content = archive.read(name)
                    typed.update(re.findall(f">({_STORED_DATE.pattern})<", content.decode("latin-1")))
                    target.writestr(name, _SINCE_1904.sub(b"", content) if name == _WORKBOOK_PART else content)
    except (KeyError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise _unreadable() from error
    return typed


def _from_1904(cell: Cell, typed: set[str]) -> Cell:
    if not isinstance(cell, str) or cell in typed or not _STORED_DATE.fullmatch(cell):
        return cell
    return (date.fromisoformat(cell[:10].replace("/", "-")) + timedelta(days=1462)).isoformat() + cell[10:]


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
    try:
        yield
    finally:
        for key, value in before.items():
            gdal.SetThreadLocalConfigOption(key, value)


def _read_sheets(path: str, driver: str, progress: Progress) -> dict[str, Rows] | None:
    """None where GDAL fails, even midway: part of a sheet must not pass for all of it."""
    book = None
    try:
        with checked_gdal():
            book = gdal.OpenEx(path, gdal.OF_VECTOR, [driver])
            if book is None:
                return None
            layers = [book.GetLayer(index) for index in range(book.GetLayerCount())]
            return {sheet.GetName(): _read_rows(sheet, progress) for sheet in layers}
    except OSError:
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
