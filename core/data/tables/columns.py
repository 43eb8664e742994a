"""Giving each column its type: whole numbers, numbers with their laboratory flags, dates or text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ..samples.dates import AmbiguousDateError, read_dates
from ..samples.labels import listed
from ..samples.numbers import MISSING_CODES, MISSING_WORDS, Numbers, is_result
from ..samples.results import Results
from ..samples.roles import DETECTION_SUFFIX, RANGE_SUFFIX, name_words, role_of
from .marks import NumberReader, plain_numbers
from .settings import Cell, spell

MOST_STRAY = 0.2  # the share of a column that may fail to be of its type
_CODE = re.compile(r"0\d+|\d{16,}")  # a number would lose its zeros or its last digits
_IDENTIFIER = re.compile(
    r"(.* )?(id|code|codigo|clave)|(id|cod|codigo|clave) .*"
    r"|(site|lab|sample|station|plot|point|well|sitio|muestra|estacion|parcela|punto|pozo)(id| no| name)?"
)
_DATE_WORDS = {"date", "fecha", "datestamp", "datetime"}
_SERIAL_ORIGIN = np.datetime64("1899-12-30", "s")


@dataclass(frozen=True)
class Column:
    """`rows` are the cells' row numbers in the file."""

    name: str
    cells: Sequence[Cell]
    rows: Sequence[int]

    def text(self) -> Array:
        return np.array([spell(cell) or None for cell in self.cells], object)

    def describe(self, chosen: Array) -> dict[str, object]:
        """For a message about some of the cells."""
        indices = np.flatnonzero(chosen).tolist()
        example, rows = spell(self.cells[indices[0]])[:40] or "ND", listed([self.rows[index] for index in indices], 5)
        return {"name": self.name, "count": len(indices), "example": example, "rows": rows}


def read_column(column: Column, reader: NumberReader, progress: Progress, of_results: bool = False) -> Array | Numbers:
    """Numbers, or else an array of dates or text. A column `of_results` is numbers however many words it has."""
    words = name_words(column.name)
    named_id = _IDENTIFIER.fullmatch(" ".join(words)) or role_of(column.name) in ("station", "sample")
    named_date = bool(_DATE_WORDS & set(words))
    quick = (of_results or not (named_id or named_date)) and not reader.may_be_text(column.cells)
    if quick and (values := plain_numbers(column.cells)) is not None:
        return Numbers.exact(values)
    if of_results:
        numbers = reader.read(column.cells, column.name)
        _warn_of_stray(column, numbers.is_word, progress)
        return numbers
    spelled = [text for text in map(spell, set(column.cells)) if text.lower() not in MISSING_WORDS]
    if named_id and not all(re.fullmatch(r"\d+(\.0)?", cell) for cell in spelled):
        return column.text()
    dates = _as_dates(column, spelled, named_date, reader.settings.date_order, progress)
    if dates is not None:
        timed = (dates != dates.astype("datetime64[D]"))[~np.isnat(dates)].any()
        return np.where(np.isnat(dates), np.array(None), dates.astype(str)) if timed else dates
    if any(map(_CODE.fullmatch, spelled)) and not any(re.search(r"\d[.,]\d|^<", cell) for cell in spelled):
        return column.text()
    progress.check()
    return _as_numbers(column, reader, progress)


def _as_numbers(column: Column, reader: NumberReader, progress: Progress) -> Array | Numbers:
    """The column stays text where too much of it is words."""
    texts = [text for text in map(spell, column.cells) if text.lower() not in MISSING_WORDS]
    probes, filled = texts[:: 1 + len(texts) // 500], len(texts)
    if 2 * sum(map(is_result, probes)) < len(probes):
        return column.text()
    progress.check()
    numbers = reader.read(column.cells, column.name)
    stray, count = numbers.is_word, int(np.isfinite(numbers.values).sum())
    if not count or stray.sum() > MOST_STRAY * filled:
        if count > stray.sum():
            progress.warn(
                translate(
                    "'{name}' was kept as text, because {count} of its cells are not numbers, such as '{example}' "
                    "(rows {rows}). List such words as missing values (MISSING_VALUES) to get numbers.",
                    **column.describe(stray),
                )
            )
        return column.text()
    _warn_of_stray(column, stray, progress)
    return numbers


def number_fields(column: Column, results: Results, progress: Progress) -> dict[str, Array]:
    """The column's field, followed by its flags if it has any."""
    values, below, above = results.values, results.below & results.present, results.above & results.present
    if results.without_limit.any():
        progress.warn(
            translate(
                "Cells of '{name}' such as '{example}' give no detection limit and were left empty: {count}. If they "
                "are low values, maps without them come out too high: give their limit (DETECTION_LIMIT).",
                **column.describe(results.without_limit),
            )
        )
    if above.any():
        progress.inform(
            translate(
                "Cells of '{name}' such as '{example}' keep that limit, with a 1 in a field ending in "
                "_above_range: {count}.",
                **column.describe(above),
            )
        )
    codes = np.isin(values, MISSING_CODES) & (values == np.fmin.reduce(values))
    if codes.any():
        progress.warn(
            translate(
                "'{name}' holds {example}, which often stands for no value. If so, list it as a missing value "
                "(MISSING_VALUES).",
                **column.describe(codes),
            )
        )
    whole = bool(np.all(values == np.round(values)) and np.abs(values).max() < 1e15)
    fields = {column.name: values.astype(np.int64) if whole else values}
    flags = {DETECTION_SUFFIX: below, RANGE_SUFFIX: above}
    return fields | {column.name + suffix: flag for suffix, flag in flags.items() if flag.any()}


def _as_dates(column: Column, spelled: list[str], named_so: bool, order: str, progress: Progress) -> Array | None:
    """None for a column that does not hold dates. Plain numbers are dates only under a name that says so."""
    if order == "text" or not spelled:
        return None
    plain = all(re.fullmatch(r"\d+([.,]\d+)?", cell) for cell in spelled)
    if plain and not named_so:
        return None
    if plain and all(10_000 < float(cell.replace(",", ".")) < 80_000 for cell in spelled):
        progress.warn(translate("The numbers in '{name}' were read as a spreadsheet's dates.", name=column.name))
        days = {cell: float(cell.replace(",", ".")) for cell in spelled}
        seconds = np.round([86400 * days.get(spell(cell), np.nan) for cell in column.cells])
        return _SERIAL_ORIGIN + seconds.astype("timedelta64[s]")
    probes = sorted(spelled)[:: 1 + len(spelled) // 200]
    if np.isnat(read_dates(probes, column.name, True)).all():
        return None
    cells = [spell(cell) for cell in column.cells]
    filled = np.array([cell.lower() not in MISSING_WORDS for cell in cells])
    stray = filled & np.isnat(read_dates(cells, column.name, True))
    if stray.sum() > (MOST_STRAY * filled.sum() if named_so else 0):
        return None
    try:
        dates = read_dates(cells, column.name, {"day": True, "month": False}.get(order))
    except AmbiguousDateError as error:
        raise InputError(
            translate(
                "In the column '{name}', '{cell}' could be day/month or month/day, and the other dates do not settle "
                "it. Set the date order (DATE_ORDER).",
                name=column.name,
                cell=error.cell,
            )
        ) from error
    _warn_of_stray(column, stray, progress)
    return dates


def _warn_of_stray(column: Column, stray: Array, progress: Progress) -> None:
    if stray.any():
        progress.warn(
            translate(
                "Cells of '{name}' that could not be read, such as '{example}', were left empty: {count} (rows "
                "{rows}). To keep them, list the column as text (TEXT_FIELDS).",
                **column.describe(stray),
            )
        )
