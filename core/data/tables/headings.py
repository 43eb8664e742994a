"""Rows besides the header that give the columns' names, units and limits."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import dropwhile

from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ..samples.companions import companions
from ..samples.labels import listed
from ..samples.numbers import MISSING_WORDS, gives_no_limit, is_result
from ..samples.roles import DEPTHS, columns_for, name_words, role_of, without_brackets
from ..samples.units import is_ratio, read_unit, unit_in_cell, unit_in_name
from .axes import coordinate_columns, named_axis
from .cells import has_number, is_number, mostly_numbers
from .settings import Cell, Rows, Settings, spell

_SEARCHED_ABOVE = 12


def names_above(rows: Rows, top: int) -> list[Cell]:
    """The row that names what the header leaves blank. Rows of units, limits or guidelines may stand between."""
    blank = [column for column, cell in enumerate(rows[top]) if cell == ""]
    for row in (rows[index] for index in _above(top)):
        cells = [
            cell for column, cell in enumerate(row) if column in blank and spell(cell).lower() not in MISSING_WORDS
        ]
        if 2 * sum(_is_name(spell(cell)) for cell in cells) > len(blank):
            return row
        if len(cells) == sum(cell != "" for cell in row) and has_number(cells):  # with no label, such as years
            break
    return rows[top - 1]


def parted_from_units(header: list[str], rows: Rows, top: int) -> tuple[list[str], list[str]]:
    """The header and its units, where it holds `mg/kg` under an analyte's name."""
    above = [*map(spell, rows[top - 1] if top > 0 else ()), *[""] * len(header)]
    units = {column: unit for column, unit in _units_in_row(header).items() if _is_name(above[column])}
    names = [above[column] if column in units else name for column, name in enumerate(header)]
    return names, [units.get(column, "") for column in range(len(header))]


def with_groups_above(header: list[str], rows: Rows, top: int) -> list[str]:
    """Where `Result, Q, RL` come again and again, each group takes the name that stands over it."""
    repeats = [column for column, name in enumerate(header) if role_of(name) == "result" and header.count(name) > 1]
    if len(repeats) < 2:
        return header
    size = repeats[1] - repeats[0]
    first = next(it for it in range(repeats[0] + 1) if header[it : repeats[0]] == header[it + size : repeats[1]])
    groups = [slice(start, start + size) for start in range(first, first + size * len(repeats), size)]
    if any(header[group] != header[groups[0]] for group in groups):
        return header
    for row in (rows[index] for index in _above(top)):
        titles = [next((spell(cell) for cell in row[group] if cell != ""), "") for group in groups]
        if all(map(_is_name, titles)):
            named = [f"{title} {name}".strip() for title, group in zip(titles, groups) for name in header[group]]
            return [*header[:first], *named, *header[groups[-1].stop :]]
    return header


def _above(top: int) -> range:
    """The indexes of the rows that may speak of the header at `top`, nearest first."""
    return range(max(top - _SEARCHED_ABOVE, 0), top)[::-1]


def _is_name(text: str) -> bool:
    return bool(text) and not (is_number(text) or is_result(text) or unit_in_cell(text))


def is_subheading(rows: Rows, index: int) -> bool:
    """Words over columns of numbers, which a sample with only a non-detect or no value does not have."""
    words = [column for column, cell in enumerate(rows[index]) if spell(cell).lower() not in MISSING_WORDS]
    if has_number(rows[index]) or any(is_result(spell(rows[index][column])) for column in words):
        return False
    return any(mostly_numbers(rows, column, start=index + 1) for column in words)


def with_second_row(header: list[str], second: list[str]) -> list[str]:
    """A heading merged across columns is followed by blanks, and each column takes its name from the row below."""
    names, group = [], ""
    for name, lower, next_name, next_lower in zip(header, second, [*header[1:], ""], [*second[1:], ""]):
        group = name or group
        merged = lower and (not name or (next_lower and not next_name))
        names.append(f"{group} {lower}".strip() if merged else name)
    return names


class Surroundings:
    """The rows with no sample, above the header at index `top` and in the `body` under it."""

    def __init__(self, rows: Rows, names: list[str], top: int, body: list[int], settings: Settings) -> None:
        if placing := coordinate_columns(names, settings):
            x = placing[0]
            samples = [index for index in body if x < len(rows[index]) and is_number(rows[index][x])]
        else:
            numbered = (index for index in body if has_number(rows[index]))
            samples = list(dropwhile(lambda index: _opens_with_limit(rows[index]), numbered))
        self.above = rows[top - 1] if top > 0 else []
        others = {*_above(top), *body}.difference(samples) if samples else ()
        self.rows, self.names, self.others = rows, names, sorted(others)
        self.samples = range(samples[0], samples[-1] + 1) if samples else range(0)

    def units(self, known: Mapping[str, str], progress: Progress) -> dict[str, str]:
        """Adds those that these rows give. A row among the samples may only repeat what is known."""
        known = dict(known)
        for index in (index for index in self.others if not has_number(self.rows[index])):
            for column, unit in _units_in_row(self.rows[index][: len(self.names)]).items():
                name = self.names[column]
                before = known.get(name) or unit_in_name(name)
                if not mostly_numbers(self.rows, column, start=self.samples.start):
                    continue
                if not before and index not in self.samples:
                    known[name] = unit
                elif index in self.samples and read_unit(before) != read_unit(unit):
                    raise InputError(
                        translate(
                            "Row {row} changes the unit of '{name}' to {unit}. Give the column one unit, or import "
                            "each part from a file of its own.",
                            row=index + 1,
                            name=name,
                            unit=unit,
                        )
                    )
        spanned = {name: unit for name, unit in self._spanning_units().items() if name not in known}
        if spanned:
            words = listed([f"{name} ({unit})" for name, unit in spanned.items()], 60)
            progress.warn(translate("Units taken from the heading above or to the left: {names}.", names=words))
        return known | spanned

    def _spanning_units(self) -> dict[str, str]:
        """From headings just above the header, such as `Metals (mg/kg)`, each of which reaches to the next."""
        found, unit = {}, ""
        for column, name in enumerate(self.names):
            if 0 < column < len(self.above) and self.above[column] != "":
                unit = unit_in_name(spell(self.above[column]))
            fits = role_of(name) in DEPTHS if read_unit(unit).kind == "length" else is_ratio(unit) and not role_of(name)
            own = unit_in_name(name) or named_axis(name) or name.lower() == "ph"
            if fits and not own and mostly_numbers(self.rows, column, start=self.samples.start):
                found[name] = unit
        return found

    def with_limits(self, body: Rows, progress: Progress) -> Rows:
        """A bare ND takes its column's limit from a row such as `LOR`, unless the limits change down the table."""
        labels = {
            spell(cell): index
            for index in self.others
            if has_number(self.rows[index])
            for cell in self.rows[index]
            if role_of(spell(cell)) == "limit"
        }
        if not labels or any(index in self.samples for index in labels.values()):
            return body
        label = columns_for(labels, "limit")[0]
        limits = {
            column: f"<{text} {unit_in_name(label)}".strip()
            for column, cell in enumerate(self.rows[labels[label]][: len(self.names)])
            if re.fullmatch(r"[\d.,]*[1-9][\d.,]*(e-\d+)?", text := spell(cell).lstrip("< "))
            and not companions(self.names, self.names[column])["limit"]
        }
        filled = [
            [limits[at] if at in limits and _is_bare(spell(cell), label) else cell for at, cell in enumerate(row)]
            for row in body
        ]
        if filled != body:
            text = translate(
                "Non-detects take their limits from row {row} ('{word}').", row=labels[label] + 1, word=label
            )
            progress.inform(text)
        return filled


def _opens_with_limit(row: Sequence[Cell]) -> bool:
    """With a label such as LOR. Two letters may as well be a station's."""
    label = next(spell(cell) for cell in row if cell != "")
    return len(label) > 2 and role_of(label) == "limit"


def _is_bare(text: str, label: str) -> bool:
    """Whether a cell is a non-detect that gives no limit, and names none other than the row's."""
    named = "".join(name_words(text)) if text.startswith("<") else ""
    return gives_no_limit(text) and named in ("", "".join(name_words(without_brackets(label))))


def _units_in_row(row: Sequence[Cell]) -> dict[int, str]:
    return {column: unit for column, cell in enumerate(row) if (unit := unit_in_cell(spell(cell)))}
