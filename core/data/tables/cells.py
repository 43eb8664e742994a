"""Whether cells, rows and columns hold numbers, before any is read."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import islice

from ..samples.numbers import MISSING_WORDS, is_result
from .settings import Cell, Rows, spell

_NUMERIC = re.compile(r"[<>≤≥=+−(NSEWO-]{0,2} ?[.,]?\d[\d\s.,:/eE+°º'′\"″%)NSWO-]*")


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_NUMERIC.fullmatch(cell))


def has_number(row: Sequence[Cell]) -> bool:
    return any(map(is_number, row))


def mostly_numbers(rows: Rows, column: int, share: float = 0.5, start: int = 0) -> bool:
    """Whether more than this share of a column's first filled cells are numbers or results."""
    cells = (rows[index][column] for index in range(start, len(rows)) if column < len(rows[index]))
    filled = list(islice((cell for cell in cells if spell(cell).lower() not in MISSING_WORDS), 200))
    return sum(is_number(cell) or is_result(spell(cell)) for cell in filled) > share * len(filled)
