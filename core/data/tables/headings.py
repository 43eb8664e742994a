"""Rows besides the header that give the columns' names and units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ...ground.errors import InputError
from ...ground.text import translate
from ..samples.numbers import MISSING_WORDS, is_result
from ..samples.units import is_ratio, read_unit, unit_in_name
from .axes import coordinate_columns
from .cells import has_number, is_number, mostly_numbers
from .settings import Cell, Rows, Settings, spell

_SEARCHED_ABOVE = 12


def names_above(rows: Rows, top: int) -> list[Cell]:
    """The row that names what the header leaves blank. Rows of units, limits or guidelines may stand between."""
    blank = [column for column, cell in enumerate(rows[top]) if cell == ""]
    for row in rows[max(top - _SEARCHED_ABOVE, 0) : top][::-1]:
        cells = [
            cell for column, cell in enumerate(row) if column in blank and spell(cell).lower() not in MISSING_WORDS
        ]
        words = [cell for cell in cells if not is_number(cell) and not is_result(spell(cell))]
        if 2 * (len(words) - len(_units_in_row(words))) > len(blank):
            return row
        if len(cells) == sum(cell != "" for cell in row) > len(words):  # numbers with no label, such as years
            break
    return rows[top - 1]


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


def with_other_unit_rows(
    units: dict[str, str], names: list[str], rows: Rows, top: int, body: list[int], settings: Settings
) -> dict[str, str]:
    """`units` and those of further rows. `top` and `body` are the indexes of the header and of the rows under it."""
    placing = coordinate_columns(names, settings)[:1]
    samples = [
        index for index in body if has_number(rows[index][placing[0] : placing[0] + 1] if placing else rows[index])
    ]
    others = {*range(max(top - _SEARCHED_ABOVE, 0), top), *body}.difference(samples)
    if not samples or not others:
        return units
    numeric = {column for column in range(len(names)) if mostly_numbers(rows, column, start=samples[0])}
    found = {
        index: {column: unit for column, unit in _units_in_row(rows[index]).items() if column in numeric}
        for index in sorted(others)
        if not has_number(rows[index])
    }
    return _merged_units(units, names, found, range(samples[0], samples[-1] + 1))


def _units_in_row(row: Sequence[Cell]) -> dict[int, str]:
    """By column, the cells such as mg/kg, which can be nothing but units."""
    texts = (spell(cell).strip("()[]") for cell in row)
    return {column: text for column, text in enumerate(texts) if is_ratio(text)}


def _merged_units(
    units: Mapping[str, str], names: Sequence[str], rows: Mapping[int, Mapping[int, str]], samples: range
) -> dict[str, str]:
    """Adds the units in these `rows`, by index. One among the `samples` may only repeat what is known."""
    known = dict(units)
    for index, row in rows.items():
        for column, unit in row.items():
            name = names[column]
            before = known.get(name) or unit_in_name(name)
            if not before and index not in samples:
                known[name] = unit
            elif index in samples and read_unit(before) != read_unit(unit):
                raise InputError(
                    translate(
                        "Row {row} changes the unit of '{name}' to {unit}. Give the column one unit, or import each "
                        "part from a file of its own.",
                        row=index + 1,
                        name=name,
                        unit=unit,
                    )
                )
    return known
