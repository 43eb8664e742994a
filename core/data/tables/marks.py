"""Settling `1,234` where its own column does not."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ..samples.numbers import Numbers, decimal_marks, read_numbers, reads_either_way
from .axes import Axes
from .layout import Layout
from .settings import Cell, Settings, spell

_DECIMAL_COMMA = re.compile(r"-?[\d.]*\d,\d+")
_NOT_PLAIN = re.compile(r"^(?!-?(0|[1-9]\d{0,14})(\.\d+)?(e-\d\d)?$).", re.MULTILINE | re.ASCII)
_EVIDENT = re.compile(r"\.(\d{1,2}|\d{4,})$|^-?(0|\d{4,})\.", re.MULTILINE)


def plain_numbers(cells: Sequence[Cell]) -> Array | None:
    """The quick way for the usual column: only blanks and bare numbers, whose decimal mark is beyond doubt."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    if len(texts) < len(cells):
        return None if any(texts) else np.array([np.nan if cell == "" else cell for cell in cells], float)
    text = "\n".join(texts)
    if "." not in text:
        text = text.replace(",", ".")
    if text.count("\n") >= len(texts) or _NOT_PLAIN.search(text) or ("." in text and not _EVIDENT.search(text)):
        return None
    return np.array([float(line or "nan") for line in text.split("\n")])


@dataclass
class NumberReader:
    """Reads a table's columns by the user's decimal mark, or else by the one that the rest of the table shows."""

    layout: Layout
    axes: Axes
    separator: str
    settings: Settings
    progress: Progress

    def read(self, cells: Sequence[Cell], name: str) -> Numbers:
        cells = self._doubtful_as_text(cells, name)
        chosen: list[str] = []

        def settle(cell: str) -> str:
            if not chosen:
                chosen.append(self.settings.decimal_mark or self._settle(cell, name))
            return chosen[0]

        return read_numbers(cells, name, settle=settle)

    @cached_property
    def _evidence(self) -> list[set[str]]:
        rows = self.layout.rows[:: 1 + len(self.layout.rows) // 2000]
        return [decimal_marks(column) for column in zip(*rows)]

    def _settle(self, cell: str, name: str) -> str:
        shown, marks = "." if "." in cell else ",", set().union(*self._evidence)
        if marks == {shown} or (shown == "." and not marks and self.separator != ";"):
            return shown
        # Coordinates are often pasted from elsewhere, so they alone cannot make a value a thousand times larger.
        of_values = any(found for index, found in enumerate(self._evidence) if index not in self.axes[:2])
        if len(marks) != 1 or not of_values:
            raise _ambiguous(cell, name)
        self.progress.warn(
            translate(
                "In '{name}', '{cell}' was read with a thousands separator, as the other columns suggest. If that is "
                "wrong, set the decimal mark (DECIMAL_MARK).",
                name=name,
                cell=cell,
            )
        )
        return marks.pop()

    def _doubtful_as_text(self, cells: Sequence[Cell], name: str) -> Sequence[Cell]:
        if not self.may_be_text(cells):
            return cells
        example = spell(next(cell for cell in cells if isinstance(cell, float) and not cell.is_integer()))
        if not self.settings.decimal_mark:
            raise _ambiguous(example, name)
        self.progress.warn(
            translate("In '{name}', '{cell}' was read with a thousands separator.", name=name, cell=example)
        )
        return [spell(cell) for cell in cells]

    def may_be_text(self, cells: Sequence[Cell]) -> bool:
        """A workbook's `1.234` may have been text, meaning 1234: if all other decimals in its column have commas, or
        if the column is otherwise whole and the table has decimal commas."""
        numbers = set() if self.separator else {cell for cell in cells if isinstance(cell, float)}
        fractions, mark = {cell for cell in numbers if not cell.is_integer()}, self.settings.decimal_mark
        if not fractions or mark == "." or not all(reads_either_way(spell(it)) for it in fractions):
            return False
        if any(isinstance(cell, str) and _DECIMAL_COMMA.fullmatch(cell) for cell in cells):
            return True
        return len(fractions) <= 0.8 * len(numbers) and (mark == "," or any("," in it for it in self._evidence))


def _ambiguous(cell: str, name: str) -> InputError:
    return InputError(
        translate(
            "In the column '{name}', '{cell}' could have a decimal mark or a thousands separator, and the rest of "
            "the file does not settle it. Set the decimal mark (DECIMAL_MARK).",
            name=name,
            cell=cell,
        )
    )
