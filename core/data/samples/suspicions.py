"""Signs that a table says something of its results that was not understood."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np

from ...ground.arrays import Array
from ...ground.text import translate
from .beside import Companions, columns_beside
from .codes import Mark, holds_marks, is_ambiguous, marked_undetected, read_mark
from .labels import Cells, listed, per_label, read_labels, tally
from .numbers import MISSING_CODES, is_result
from .results import Results
from .roles import COMPANIONS, DETECTION_SUFFIX, RANGE_SUFFIX, SHAPEFILE_LETTERS, columns_for, name_words, role_of

TOPIC = "unread"
_HIGH_CODES = (99.99, 999, 999.9, 9999, 9999.9, 99999, 999999)
_QUANTIFICATION = re.compile(r"< ?l\.?o?\.?[cq]\.?", re.IGNORECASE)
_DETECTION_LIMIT = re.compile(r"(lod|mdl|dl|ld|ldd|limite(de)?deteccion|(method)?detectionlimit|limitofdetection)")
_BEYOND = re.compile(r"uj?|tntc|too numerous.*|incontables?|trazas?|traces?|tr\.?|ausen(cia|te)|absent", re.IGNORECASE)
_YES, _NO = {"1", "y", "yes", "true", "sí", "si"}, {"", "0", "n", "no", "false"}
_MOST_SEARCHED = 100


class Suspicions:
    """Of one column of a table, whose `results` may be those of several analytes."""

    def __init__(self, table: Cells, field: str, columns: Companions, results: Results) -> None:
        self.table, self.field, self.columns, self.results = table, field, columns, results
        self.labels = lru_cache(maxsize=None)(lambda name: read_labels(table[name]))

    def among(self, rows: Array, name: str) -> tuple[str, ...]:
        """The reasons to doubt these rows, which the user knows by this `name`."""
        results = self.results.take(rows)
        exact = results.present & ~results.below & ~results.above
        marks = [*self._ambiguous(rows[exact], name)] or [*self._flags(rows[exact], name)]
        marks = marks or [*self._remarks(rows[~results.below & ~results.above], name)]
        return (*marks, *_codes(results.values[exact], name), *self._wrong_limit(rows[results.below], name))

    def unread(self, rows: Array, name: str) -> tuple[str, ...]:
        """Cells with no value that hold a number or a sign all the same. They are seldom a fair sample."""

        def is_lost(text: str) -> bool:
            return (
                bool(re.search(r"^[^#]*[\d<>]", text) or _BEYOND.fullmatch(text))
                and not is_result(text)
                and not re.search(r"\bU?R\)?$", text)
            )

        rows = rows[~self.results.present[rows]]
        cells = self.labels(self.field)[rows] if len(rows) else np.zeros(0, str)
        if not (lost := per_label(cells, is_lost, bool)).any():
            return ()
        message = translate(
            "Some cells of '{name}' look like results but could not be read, and leaving them out may bias the map: "
            "{cells}. Write them as 5, <5 or >5, or empty them.",
            name=name,
            cells=tally(cells[lost]),
        )
        return (message,)

    def _ambiguous(self, rows: Array, name: str) -> Iterator[str]:
        detected = self.columns.get("detected", ())
        # Where a flag of detection never says no, an empty one may.
        silent = [column for column in detected if not marked_undetected(self.labels(column), "detected").any()]
        for column in (*self.columns.get("qualifier", ()), *silent):
            labels = self.labels(column)[rows]
            answers = set(np.char.lower(labels).tolist())
            yes_or_no = len(answers) > 1 and answers & _YES and answers <= _YES | _NO
            if (marked := (labels == "") == (column in silent) if yes_or_no else is_ambiguous(labels)).any():
                yield translate(
                    "'{column}' marks values of '{name}' with {marks}, whose meaning differs between agencies, and "
                    "they were used as measured. Replace the marks with < or >, or remove them.",
                    column=column,
                    name=name,
                    marks=tally(labels[marked]),
                )

    def _flags(self, rows: Array, name: str) -> Iterator[str]:
        """Under whatever name, a flag of non-detects picks out a few values that repeat as no others do."""
        values = self.results.values[rows]
        levels, index, counts = np.unique(values, return_inverse=True, return_counts=True)
        if len(levels) < 10 or counts[levels > 0].max(initial=0) < max(3, 0.02 * len(rows), 3 * counts.mean()):
            return
        for column in self._possible_flags:
            labels = self.labels(column)[rows]
            marks = np.unique(labels).tolist()
            for mark in marks if 1 < len(marks) <= 6 else ():
                marked = labels == mark
                own, others = np.unique(index[marked]), len(np.unique(index[~marked]))
                heaped = marked.sum() / len(own) >= 3 * (~marked).sum() / others
                apart = marked.sum() >= 0.7 * counts[own].sum() and levels[own].min() > 0
                if heaped and apart and len(own) <= 8 and others >= 10 and read_mark(mark) is not Mark.UNQUANTIFIED:
                    yield translate(
                        "Where '{column}' is '{mark}', '{name}' is always {values}, as if that were a detection limit, "
                        "but it was used as measured. If it is a limit, mark those rows with < or > in a column named "
                        "'{better}'; if not, remove '{column}'.",
                        column=column,
                        mark=mark[:40],
                        name=name,
                        values=listed([f"{value:g}" for value in levels[own].tolist()]),
                        better=f"{self.field}_qualifier",
                    )
                    return

    @cached_property
    def _possible_flags(self) -> list[str]:
        """Columns with few different cells; where each analyte has a column, only those next to this one."""
        names = list(self.table)
        at = names.index(self.field)
        names = names if "text" in self.columns else names[max(at - 2, 0) : at + 3]
        names = [name for name in names if self._may_flag(name)][:_MOST_SEARCHED]
        return [name for name in names if len(set(read_labels(self.table[name][:1000]).tolist())) <= 40]

    @cached_property
    def _remarking(self) -> dict[str, list[str]]:
        """The cells of other columns that speak of non-detects."""
        found, read = {}, {name for names in self.columns.values() for name in names}
        if "text" not in self.columns:
            settled = self.columns.get("qualifier") or columns_for(self.table, "result")
            return {} if settled else self._marks_alongside(read)
        for column in [name for name in self.table if name not in read and not role_of(name)][:_MOST_SEARCHED]:
            cells = set(self.table[column]) if column != self.field else set()
            texts = {cell.strip() for cell in cells if isinstance(cell, str)} if len(cells) <= 200 else set()
            coded = holds_marks(texts | {"" for cell in cells if not isinstance(cell, str)})
            found[column] = [text for text in texts if (coded or 8 < len(text) < 40) and read_mark(text) is Mark.BELOW]
        return {column: texts for column, texts in found.items() if texts}

    def _marks_alongside(self, read: set[str]) -> dict[str, list[str]]:
        """Where each analyte has a column, marks that no field claims may belong to that on either side."""
        names = [
            name for name in self.table if name == self.field or not (name in read or name.endswith(DETECTION_SUFFIX))
        ]
        at, found = names.index(self.field), {}
        for column in names[max(at - 1, 0) : at + 2]:
            if column == self.field or role_of(column) not in ("", "qualifier"):
                continue
            if not holds_marks(cells := set(self.labels(column).tolist())):
                continue
            others = [name for name in names[max(at - 5, 0) : at + 6] if not role_of(name)]
            others = [name for name in others if any(map(is_result, set(self.labels(name).tolist()) - cells))]
            if not any(column in chain(*columns_beside(self.table, name).values()) for name in others):
                found[column] = [cell for cell in cells if read_mark(cell) in (Mark.BELOW, Mark.ABOVE)]
        return found

    def _remarks(self, rows: Array, name: str) -> Iterator[str]:
        for column, texts in self._remarking.items():
            labels = self.labels(column)[rows]
            if (marked := np.isin(labels, texts)).any():
                yield unclear_column(column, labels[marked], name, f"{self.field}_qualifier")

    def _may_flag(self, column: str) -> bool:
        """Not another analyte, nor its flag: non-detects of two analytes often go together."""
        if column == self.field or column.endswith((DETECTION_SUFFIX, RANGE_SUFFIX)):
            return False
        role = role_of(column)
        if role in COMPANIONS:
            return any(column in self.columns.get(kind, ()) for kind in ("qualifier", "detected", "undetected"))
        stems = {re.split("[_ ]", column)[0], column.partition("_")[2]} - {column, self.field}
        cut = len(column) == SHAPEFILE_LETTERS and re.search(r"_(be?l?o?w?|\d)_?l?o?$", column)
        return not (role or cut or any(stem in self.table for stem in stems))

    def _wrong_limit(self, rows: Array, name: str) -> Iterator[str]:
        limits = self.columns.get("limit", ())
        if len(rows) and limits and all(_DETECTION_LIMIT.fullmatch("".join(name_words(it))) for it in limits):
            cells = self.labels(self.field)[rows]
            if (marked := per_label(cells, lambda text: bool(_QUANTIFICATION.fullmatch(text)), bool)).any():
                yield translate(
                    "Values of '{name}' such as '{example}' were taken as below '{column}', which is a lower limit "
                    "than theirs. Add a column of limits of quantification, named LOQ.",
                    name=name,
                    example=cells[marked][0],
                    column=limits[0],
                )


def unclear_column(column: str, marks: Array, name: str, better: str) -> str:
    return translate(
        "'{column}' holds {marks}, but it is not clear that it speaks of '{name}', so it was not used. If it does, "
        "rename it '{better}'; if not, remove it.",
        column=column,
        marks=tally(marks),
        name=name,
        better=better,
    )


def _codes(values: Array, name: str) -> Iterator[str]:
    """A usual code for no value, far from all the other values."""
    coded = np.isin(values, (*MISSING_CODES, *_HIGH_CODES))
    others = values[~coded]
    for code in np.unique(values[coded]).tolist() if len(others) else ():
        if others.min() > code / 2 if code < 0 else others.max() < code / 5:
            yield translate(
                "'{name}' holds {value}, far from its other values, which looks like a code for no value but was used "
                "as a number. Set it to NULL, or list it in Import samples (MISSING_VALUES).",
                name=name,
                value=f"{code:g}",
            )
