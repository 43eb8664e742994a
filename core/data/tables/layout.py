"""Finding the table among titles, legends, units, repeated headers and totals."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ..samples.labels import listed
from ..samples.roles import role_of
from ..samples.units import read_unit
from .axes import named_pairs
from .cells import has_number, is_number, mostly_numbers
from .headings import Surroundings, is_subheading, names_above, parted_from_units, with_groups_above, with_second_row
from .settings import Cell, Rows, Settings, spell

_SEARCHED_IN_FULL = 200
_SUMMARY = re.compile(
    r"((grand |sub)?total(s|es| general)?|sum|suma|mean|average|promedio|media|mediana?|m[ií]n(imum|imo)?"
    r"|m[aá]x(imum|imo)?|st(d|dev|andard deviation)|desviaci[oó]n( \w+)?)[.:]?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """`rows` are as long as `names`; `numbers` are their row numbers in the file; `units` are from a row of them."""

    names: list[str]
    rows: Rows
    numbers: list[int]
    units: dict[str, str] = field(default_factory=dict)

    def column(self, index: int) -> list[Cell]:
        return [row[index] for row in self.rows]

    def take(self, kept: Sequence[int]) -> Layout:
        return replace(self, rows=[self.rows[index] for index in kept], numbers=[self.numbers[index] for index in kept])

    def keep(self, columns: Sequence[int]) -> Layout:
        rows = [[row[index] for index in columns] for row in self.rows]
        return replace(self, names=[self.names[index] for index in columns], rows=rows)


def header_rows(rows: Rows, settings: Settings) -> list[int]:
    """The rows that name coordinates, over columns of numbers. A row with coordinates of its own is data."""
    found: list[int] = []
    placing: tuple[int, ...] = ()
    for index, row in enumerate(rows):
        if placing and all(column < len(row) and is_number(row[column]) for column in placing):
            continue
        if index >= _SEARCHED_IN_FULL and has_number(row):
            continue
        for axes in named_pairs(row, settings)[:8]:
            if all(not is_number(row[column]) and mostly_numbers(rows, column, 0.3, index + 1) for column in axes[:2]):
                found.append(index)
                placing = axes[:2]
                break
    return found


def find_layout(rows: Rows, settings: Settings, progress: Progress) -> Layout:
    if not any(map(_filled, rows)):
        raise InputError(translate("The file is empty."))
    headers = header_rows(rows, settings)
    top = _header(rows, headers, settings)
    width = max(map(len, rows)) if top < 0 else len(rows[top])
    header = [""] * width if top < 0 else [spell(cell) for cell in rows[top]]
    end = next((index for index in headers if index > top >= 0 and not _same(rows[index], rows[top])), len(rows))
    repeated = set(headers)
    body = [index for index in range(top + 1, end) if _filled(rows[index]) and index not in repeated]
    if top > 0 and any(map(_filled, rows[:top])):
        progress.inform(translate("The header is on row {row}; what stands above it was skipped.", row=top + 1))
        header = with_groups_above(header, rows, top)
        above = [spell(cell) for cell in _padded(names_above(rows, top), width)]
        header = [name or (upper if sum(map(bool, above)) > 1 else "") for name, upper in zip(header, above)]
    if end < len(rows):
        progress.warn(translate("Another table starts on row {row}, and was not read.", row=end + 1))
    header, second = parted_from_units(header, rows, top)
    if top >= 0 and body and is_subheading(rows, body[0]):
        second = [spell(cell) for cell in _padded(rows[body[0]], width)]
        header = with_second_row(header, second)
        progress.inform(
            translate(
                "Row {row} holds units or subheadings, not a sample: {examples}.",
                row=body.pop(0) + 1,
                examples=listed(list(dict.fromkeys(filter(None, second)))),
            )
        )
    _drop_summaries(rows, body, progress)
    if not body:
        raise InputError(translate("The table has a header but no rows of data."))
    for index in body:
        if _filled(rows[index][width:]):
            raise InputError(
                translate(
                    "Row {row} has {count} cells, but the header on row {top} has {width}. A decimal comma or a text "
                    "may have been split: correct the file, or set the separator (SEPARATOR) or the header's row "
                    "(HEADER_ROW).",
                    row=index + 1,
                    count=len(rows[index]),
                    top=top + 1,
                    width=width,
                )
            )
    named = max((index + 1 for index, name in enumerate(header) if name), default=0)
    short = [index + 1 for index in body if 1 < len(rows[index]) < named]
    if short:
        progress.warn(
            translate(
                "Rows with fewer cells than the header, whose last are taken as empty: {rows}.", rows=listed(short)
            )
        )
    names = unique_names(header, progress)
    units = {name: text.strip("()[]") for name, text in zip(names, second)}
    units = {name: text for name, text in units.items() if read_unit(text).known and read_unit(text).kind}
    around = Surroundings(rows, names, top, body, settings)
    filled = around.with_limits([_padded(rows[index], width) for index in body], progress)
    return Layout(names, filled, [index + 1 for index in body], around.units(units, progress))


def _header(rows: Rows, headers: list[int], settings: Settings) -> int:
    if settings.header_row is not None:
        if settings.header_row and not any(map(_filled, rows[settings.header_row - 1 : settings.header_row])):
            raise InputError(translate("Row {row} is empty, so it cannot be the header.", row=settings.header_row))
        return settings.header_row - 1
    if not headers:
        start = next(index for index, row in enumerate(rows) if _filled(row))
        counts = {
            index: sum(cell != "" for cell in row)
            for index, row in enumerate(rows[start : start + _SEARCHED_IN_FULL], start)
        }
        most = max(counts.values())
        full = [index for index, count in counts.items() if count >= 0.6 * most]
        # Under stacked headings, the header names only the columns that describe a sample.
        stacked = [index - 1 for index in full[:20] if index > 0 and index - 1 not in full and has_number(rows[index])]
        first = next((index for index in (*full[:20], *stacked) if _names_columns(rows[index], settings)), full[0])
        return -1 if _is_sample(rows[first], settings) else first
    # A single row under such names, as for a site's centre in a title block, is not a table.
    spans = zip(headers, [*headers[1:], len(rows)])
    tables = [start for start, end in spans if sum(map(has_number, rows[start + 1 : min(end, start + 50)])) > 1]
    tables = tables or headers[-1:]
    if not all(_same(rows[index], rows[tables[0]]) for index in tables):
        raise InputError(
            translate(
                "There are several tables, with headers on rows {rows}. Choose one (HEADER_ROW).",
                rows=listed([index + 1 for index in tables]),
            )
        )
    return next(index for index in headers if _same(rows[index], rows[tables[0]]))


def _is_sample(row: Sequence[Cell], settings: Settings) -> bool:
    """Whether a first row is all numbers, or has them where the user put the coordinates by their columns' numbers."""
    given = (settings.x_field, settings.y_field)
    placing = [cell for number, cell in enumerate(row, 1) if str(number) in given]
    return all(is_number(cell) for cell in row if cell != "") or (len(placing) == 2 and all(map(is_number, placing)))


def _names_columns(row: Sequence[Cell], settings: Settings) -> bool:
    roles = {role_of(spell(cell)) for cell in row} - {""}
    return not has_number(row) and (bool(named_pairs(row, settings)) or len(roles) > 1)


def _drop_summaries(rows: Rows, body: list[int], progress: Progress) -> None:
    """Rows at the foot that begin with a word such as Total, unless samples use that word too."""
    for index in body[:-12:-1]:
        column, word = next((column, cell) for column, cell in enumerate(rows[index]) if cell != "")
        if _SUMMARY.fullmatch(spell(word)) and sum(rows[other][column : column + 1] == [word] for other in body) == 1:
            body.remove(index)
            progress.warn(translate("Row {row} ('{word}') is a summary, so it was left out.", row=index + 1, word=word))
        elif sum(map(is_number, rows[index])) > 1:
            return


def unique_names(header: list[str], progress: Progress) -> list[str]:
    names: dict[str, str] = {}
    for position, cell in enumerate(header, 1):
        wanted = name = " ".join(cell.split()) or f"field_{position}"
        number = 1
        while name.lower() in names:
            number += 1
            name = f"{wanted}_{number}"
        if number > 1:
            progress.warn(
                translate("The field '{old}' exists already, so the new one is '{new}'.", old=wanted, new=name)
            )
        names[name.lower()] = name
    return list(names.values())


def _filled(row: Sequence[Cell]) -> bool:
    return any(cell != "" for cell in row)


def _same(first: Sequence[Cell], second: Sequence[Cell]) -> bool:
    return "\t".join(map(spell, first)).rstrip().lower() == "\t".join(map(spell, second)).rstrip().lower()


def _padded(row: list[Cell], width: int) -> list[Cell]:
    return row if len(row) == width else (row + [""] * width)[:width]
