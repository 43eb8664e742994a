"""Reading numbers as people type them: `1,5`, `1 234,5`, `<0.1`, `ND<1`, `0.5 U`, `>500`, `5 mg/L`, `n/a`."""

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
from .codes import Mark, read_mark
from .units import is_ratio

_MISSING = (
    "- -- --- – — ? . na n/a n.a. nan null none nd n.d. n/d s/d ns n.s. ins inf -inf +inf infinity -infinity "
    "#n/a #n/d #div/0! #value! #ref! #num! #name? #null! #¡div/0! #¡valor! #¡ref! #¡num! #¿nombre? #¡nulo!"
)
MISSING_WORDS = frozenset(["", *_MISSING.split()])
_LIMIT_NAME = r"(?:l\.?o?\.?[dqcr]\.?|[mr]?[dr]l|[ep]ql)"
_NOT_DETECTED = r"(?:n[./]?d\.?|b\.?[dqr]\.?l\.?|bl[dq]|not detected|non-?detect(?:ed)?|no detectado)"
_NO_LIMIT = re.compile(
    rf"< ?[a-z][a-z. ]{{0,6}}|{_NOT_DETECTED}|\*non-detect|\*present <ql|below detection(?: limit)?"
    rf"|(?:inf\.?|inferior|menor)(?: al?| que| del?)? {_LIMIT_NAME}",
    re.IGNORECASE,
)
_BELOW = re.compile(
    rf"(?:{_NOT_DETECTED}|< ?{_LIMIT_NAME}) ?[(\[]? ?[<=:@]? ?(?=[\d.,])"
    r"|(?:less than|lt|menor (?:que|de|a)|inferior a|u) ",
    re.IGNORECASE,
)
_ABOVE = re.compile(r"(?:>=?|≥) ?|(?:greater than|gt|mayor (?:que|de|a)|superior a) ", re.IGNORECASE)
# Without a space only U and J are qualifiers: 12B is more often a name.
_QUALIFIED = re.compile(
    rf"(.*\d)(?: ?((?:U|J)[BDHJ]?[*+-]?|\*+)| \(?([BDEHJRU]{{1,3}}[*+-]?|u|ND)\)?| ?\((?i:{_LIMIT_NAME})\))"
)
_UNCERTAINTY = re.compile(r"(?<=\d) ?(?:±|\+/-) ?\d[\d.,]*(?: ?%)?")
_WITH_UNIT = re.compile(r"(.*?\d) ?((?![eE][+-]?\d)(?:[^\W\d]|%).*?)( [BDEHJRU]{1,2})?")
MISSING_CODES = (-88, -99, -99.9, -999, -999.9, -9999, -99999)
_NUMBER = re.compile(r"(<=?|≤|>)?([+-]?)(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?(?:\s?%)?", re.ASCII)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUP_SPACE = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))|(?<=[<=≤])\s+")
_SPELLINGS = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}


class Numbers(NamedTuple):
    values: Array  # NaN where missing or not a number; for an interval its limit, or NaN if it gives none, as in ND
    below_detection: Array
    is_word: Array  # text that is neither a number nor a usual way to say "missing"
    above_range: Array
    units: Array | None = None  # those written in the cells, if any is

    @classmethod
    def exact(cls, values: Array) -> Numbers:
        nothing = np.zeros(len(values), bool)
        return cls(values, nothing, nothing, nothing)


def read_numbers(
    cells: Iterable[object], name: str, decimal_mark: str | None = None, settle: Callable[[str], str] | None = None
) -> Numbers:
    """Read a column; `12%` is 12.

    `1,234` is settled by `decimal_mark`, else by the other cells, else by `settle(cell)`, else refused by name.
    """
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiub":
        return Numbers.exact(np.where(np.isfinite(cells), cells, np.nan))
    cells = list(cells)
    tidied = {cell: _tidy(cell) for cell in set(cells) if isinstance(cell, str)}
    matches = {cell: match for cell, text in tidied.items() if (match := _match(text))}
    units = {cell: unit for cell in matches if (unit := _part_unit(tidied[cell])[1])}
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
    below = {cell for cell in readings if matches[cell][1] in ("<", "<=", "≤")}
    below |= {cell for cell, text in tidied.items() if cell not in readings and _NO_LIMIT.fullmatch(text)}
    above = {cell for cell in readings if matches[cell][1] == ">"}
    words = {cell for cell, text in tidied.items() if cell not in readings and text.lower() not in MISSING_WORDS}
    low, stray, high = (np.array([cell in found for cell in cells], bool) for found in (below, words - below, above))
    written = np.array([units.get(cell, "") if isinstance(cell, str) else "" for cell in cells]) if units else None
    return Numbers(values, low, stray, high, written)


def is_result(text: str) -> bool:
    """Whether a text is a number, an interval or a non-detect with no limit."""
    return bool(_match(_tidy(text)) or gives_no_limit(text))


def gives_no_limit(text: str) -> bool:
    """Whether a text is a non-detect such as ND."""
    return bool(_NO_LIMIT.fullmatch(text))


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The decimal marks that these cells show beyond doubt."""
    matches = (_match(_tidy(cell)) for cell in set(cells) if isinstance(cell, str))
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
    return _GROUP_SPACE.sub("", _UNCERTAINTY.sub("", text).strip())


def _part_unit(text: str) -> tuple[str, str]:
    """`<5 mg/L U` gives `<5 U` and mg/L."""
    match = _WITH_UNIT.fullmatch(text) if len(text) <= 60 else None
    return (match[1] + (match[3] or ""), match[2]) if match and is_ratio(match[2]) else (text, "")


def _match(text: str) -> re.Match[str] | None:
    """A laboratory's other spellings are first turned into `<1`, `>1` or a bare number."""
    if (plain := _NUMBER.fullmatch(text)) or len(text) > 60:
        return plain
    text, sign = _part_unit(text)[0], ""
    if qualified := _QUALIFIED.fullmatch(text):
        text, mark = qualified[1], read_mark(qualified[2] or qualified[3] or "")
        if mark is Mark.REJECTED:
            return None
        sign = "<" if mark is Mark.BELOW else ""
    for pattern, meaning in ((_BELOW, "<"), (_ABOVE, ">")):
        if start := pattern.match(text):
            text, sign = text[start.end() :].rstrip(")] "), meaning
    return _NUMBER.fullmatch(sign + text.lstrip("<") if sign else text.removeprefix("=").lstrip())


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
