"""From the bytes of a text file to rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
import unicodedata

from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from .axes import named_pairs
from .layout import header_rows
from .settings import Rows, Settings

# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\x1a\ufeff\u200b\u200e\u200f]")
_UNDECODED = re.compile("[\udc80-\udcff]+")
_LIKELIEST_FIRST = "\t;|, "  # commas and spaces also occur inside cells


def read_delimited(content: bytes, settings: Settings, progress: Progress) -> tuple[Rows, str]:
    """The rows, with their cells trimmed, and the separator."""
    text = unicodedata.normalize("NFC", _INVISIBLE.sub("", _decode(content, settings.encoding, progress)))
    if len(re.findall("[\x01-\x08\x0e-\x19]", text[:4000])) > 10 or re.match(r"\s*<[!?a-zA-Z]|%PDF", text):
        raise InputError(translate("The file is not a table that can be read. Save it as CSV, XLSX or ODS."))
    text = re.sub(r"\r+\n?", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n").replace("\r", "\n")
    declared = re.match(r'"?sep=(.)"?(?=\n)', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    separator = settings.separator or (declared[1] if declared else _find_separator(text[:200_000], settings))
    if separator == " ":
        text = re.sub(r"(?m) +$", "", text.replace("\t", " "))
    return _split(text, separator, progress), separator


def _decode(content: bytes, encoding: str, progress: Progress) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), "")
    for start, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if not encoding and content[start:400:2].count(0) > 0.8 * len(content[start:400:2]):
            encoding = name
    if encoding:
        try:
            return content.decode(encoding)
        except (LookupError, ValueError) as error:
            raise InputError(
                translate(
                    "The file cannot be read in the encoding '{name}'. Set another (ENCODING), such as cp1252.",
                    name=encoding,
                )
            ) from error
    text = content.decode("utf-8", "surrogateescape")
    runs = _UNDECODED.findall(text)
    if not runs:
        return text
    if b"\0" not in content[:4000] and (
        sum(len(run) for run in runs if len(run) > 3) > len(runs) or _is_japanese(content)
    ):
        raise InputError(
            translate(
                "The file is neither Unicode nor Western European text. Set its encoding (ENCODING), such as cp1251, "
                "shift_jis or gbk, or save it as UTF-8."
            )
        )
    start = text.index(runs[0])
    text = _UNDECODED.sub(lambda run: run[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"), text)
    progress.warn(
        translate(
            "Text that is not UTF-8 was read as Western European (cp1252). If '{example}' looks wrong, set the "
            "encoding (ENCODING).",
            example=" ".join(text[max(0, start - 12) : start + 12].split()),
        )
    )
    return text


def _is_japanese(content: bytes) -> bool:
    """Shift JIS pairs many of its bytes with ASCII ones, so it can pass for accents among Latin letters."""
    text = content.decode("shift_jis", "replace")
    return "\ufffd" not in text and bool(re.search("[\u3040-\u30ff]{2}|[\u3040-\u9fff]{3}", text))


def _find_separator(start: str, settings: Settings) -> str:
    """The likeliest one that shows columns of coordinates, or else that splits most lines."""

    def merit(separator: str) -> tuple[bool, bool, bool]:
        lines = [line for line in start.split("\n", 300)[:300] if line.strip() and len(line) < 100_000]
        lines = [line.replace("\t", " ").rstrip() for line in lines] if separator == " " else lines
        cells = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines)
        rows: Rows = [[cell.strip() for cell in row] for row in cells]
        splits = sum(len(row) > 1 for row in rows) > len(rows) / 2
        # Spaces split any sentence, so there the header must be as long as the rows under it.
        headed = any(
            separator != " " or (splits and len(rows[index]) == len(rows[index + 1]))
            for index in header_rows(rows, settings)
        )
        return headed, separator != " " and any(named_pairs(row, settings) for row in rows[:1]), splits

    return max(_LIKELIEST_FIRST, key=merit)


def _split(text: str, separator: str, progress: Progress) -> Rows:
    rows: Rows = []
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    lines, length = text.split("\n"), 0
    try:
        for row in reader:
            if reader.line_num > length + 1:
                # A stray quotation mark swallows the lines after it; a true line break in a cell parses strictly.
                whole = "\n".join(lines[length : reader.line_num])
                next(csv.reader([whole], delimiter=separator, skipinitialspace=True, strict=True))
            length = reader.line_num
            rows.append([_trim(cell) for cell in row])
            if len(rows) % 4096 == 0:
                progress.advance(length / len(lines))
    except csv.Error as error:
        raise InputError(
            translate(
                "Line {line} opens a quotation mark that is not properly closed. Correct it in the file.",
                line=length + 1,
            )
        ) from error
    return rows


def _trim(cell: str) -> str:
    """Exports write `="007"` to keep a spreadsheet from dropping the zeros."""
    cell = cell.strip()
    return cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' else cell
