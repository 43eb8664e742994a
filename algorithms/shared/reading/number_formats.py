"""Number formats that show `<5` in a cell that holds 5, which is all that GDAL reads."""

from __future__ import annotations

import re
import zipfile
from pathlib import Path

from ....core.ground.errors import InputError
from ....core.ground.text import translate

_STYLES = "xl/styles.xml"
_CONDITION = re.compile(r"\[[^\]]*\]")
_SIGN = re.compile(r"&lt;|&gt;|[>≤≥]|&quot; ?(U|UJ|ND|BDL) ?&quot;")


def refuse_marks_in_formats(path: Path) -> None:
    """For an XLSX file that has been read. A format that no number uses does no harm."""
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        styles = _marking_styles(archive.read(_STYLES).decode("utf-8", "replace")) if _STYLES in names else []
        if not styles:
            return
        numbers = "|".join(styles)
        marked = re.compile(rf'<c r="(\w+)"(?![^>]*\bt="[^n])[^>]*\bs="(?:{numbers})"[^>/]*><[fv]'.encode())
        for name in names:
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name) and (cell := marked.search(archive.read(name))):
                raise InputError(
                    translate(
                        "The number format of cell {cell} can show a mark such as '<' that the cell does not hold, so "
                        "non-detects would be read as measured. Save the sheet as CSV, which keeps cells as shown.",
                        cell=cell[1].decode(),
                    )
                )


def _marking_styles(styles: str) -> list[str]:
    """The numbers of the cell styles with such a format."""
    marking = {
        _attribute(tag, "numFmtId")
        for tag in re.findall(r'<numFmt(?: +\w+="[^"]*")+', styles)
        if _SIGN.search(_CONDITION.sub("", _attribute(tag, "formatCode")))
    }
    of_cells = styles.partition("<cellXfs")[2].partition("</cellXfs")[0]
    tags = re.findall(r"<xf\b[^>]*", of_cells)
    return [str(number) for number, tag in enumerate(tags) if _attribute(tag, "numFmtId") in marking]


def _attribute(tag: str, name: str) -> str:
    match = re.search(rf'\b{name}="([^"]*)"', tag)
    return match[1] if match else ""
