"""Reading numbers as people type them: `1,5`, `1 234,5`, `<0.1`, `n/a`."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from numbers import Real
from typing import NamedTuple

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.text import translate

_MISSING = (
    "- -- --- – — ? . na n/a n.a. nan null none nd n.d. n/d s/d ns n.s. ins inf -inf +inf infinity -infinity "
    "#n/a #n/d #div/0! #value! #ref! #num! #name? #null! #¡div/0! #¡valor! #¡ref! #¡num! #¿nombre? #¡nulo!"
)
MISSING_WORDS = frozenset(["", *_MISSING.split()])
NO_LIMIT = re.compile(r"< ?[a-z][a-z. ]{0,6}|b\.?d\.?l\.?|n[./]?d\.?|not detected|no detectado", re.IGNORECASE)
ABOVE_RANGE = re.compile(r"(>=?|≥) ?[\d.,].*")
MISSING_CODES = (-99, -99.9, -999, -999.9, -9999, -99999)
_NUMBER = re.compile(r"(<=?|≤)?([+-]?)(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?(?:\s?%)?", re.ASCII)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUP_SPACE = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))|(?<=[<=≤])\s+")
_SPELLINGS = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}


class Numbers(NamedTuple):
    values: Array  # NaN where missing or not a number; the limit itself where below detection
    below_detection: Array
    is_word: Array  # text that is neither a number nor a usual way to say "missing"


def read_numbers(
    cells: Iterable[object], name: str, decimal_mark: str | None = None, settle: Callable[[str], str] | None = None
) -> Numbers:
    """Read a column; `12%` is 12.

    `1,234` is settled by `decimal_mark`, else by the other cells, else by `settle(cell)`, else refused by name.
    """
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiub":
        nothing = np.zeros(len(cells), bool)
        return Numbers(np.where(np.isfinite(cells), cells, np.nan), nothing, nothing)
    cells = list(cells)
    tidied = {cell: _tidy(cell) for cell in set(cells) if isinstance(cell, str)}
    matches = {cell: match for cell, text in tidied.items() if (match := _NUMBER.fullmatch(text))}
    marks = {cell: _evident_mark(match) for cell, match in matches.items()}
    evidence = {decimal_mark} if decimal_mark else {mark for mark in marks.values() if mark}
    readings = {}
    for cell, match in sorted(matches.items()):
        mark = marks[cell] or _settle(match[3], evidence, cell, name, settle)
        if _SPELLINGS[mark].fullmatch(match[3]):
            digits = match[3].replace("," if mark == "." else ".", "").replace(",", ".")
            readings[cell] = float(match[2] + digits + (match[4] or ""))
    values = np.array(
        [readings.get(cell, math.nan) if isinstance(cell, str) else _as_float(cell) for cell in cells], float
    )
    values[~np.isfinite(values)] = np.nan
    below = {cell for cell in readings if matches[cell][1]}
    words = {cell for cell, text in tidied.items() if cell not in readings and text.lower() not in MISSING_WORDS}
    return Numbers(
        values, np.array([cell in below for cell in cells], bool), np.array([cell in words for cell in cells], bool)
    )


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The decimal marks that these cells show beyond doubt."""
    matches = (_NUMBER.fullmatch(_tidy(cell)) for cell in set(cells) if isinstance(cell, str))
    return {mark for match in matches if match and (mark := _evident_mark(match))}


def reads_either_way(text: str) -> bool:
    """Whether the mark in a number such as `1.234` could as well separate thousands."""
    return bool(_EITHER_WAY.fullmatch(text.lstrip("+-")))


def _as_float(cell: object) -> float:
    return float(cell) if isinstance(cell, (float, int, Real, np.bool_)) else math.nan


def _tidy(text: str) -> str:
    if not text.isascii():
        # Only full-width forms are folded: 10² must not become 102.
        text = re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
        text = re.sub(r"−|–(?=\d)", "-", text)
    return _GROUP_SPACE.sub("", text.strip())


def _evident_mark(match: re.Match[str]) -> str | None:
    """The decimal mark that a number shows by itself."""
    digits = match[3]
    if _EITHER_WAY.fullmatch(digits) and not match[4]:
        return None
    fitting = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(digits)]
    return fitting[0] if len(fitting) == 1 else None


def _settle(digits: str, evidence: set[str], cell: str, name: str, settle: Callable[[str], str] | None) -> str:
    if len(evidence) == 1:
        return next(iter(evidence))
    if settle is not None and _EITHER_WAY.fullmatch(digits):
        return settle(cell)
    if not _EITHER_WAY.fullmatch(digits) or ("." in digits and not evidence):
        return "."
    raise InputError(
        translate(
            "In the field '{name}', '{cell}' could have a decimal mark or a thousands separator, and the other "
            "values do not settle it. Convert the field to numbers first.",
            name=name,
            cell=cell,
        )
    )
