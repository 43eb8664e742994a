"""From a file to points with typed fields."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ..samples.cleaning import DETECTION_SUFFIX, read_labels
from .axes import choose_axes, column_named
from .columns import Column, typed_fields
from .delimited import read_delimited
from .layout import Layout, find_layout, header_rows
from .marks import NumberReader
from .positions import read_positions
from .settings import Cell, Rows, Settings, listed, spell

MOST_MEGABYTES = 100
WorkbookReader = Callable[[Path, Progress], dict[str, Rows]]  # each sheet's rows, by its name
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True, eq=False)
class Imported:
    """Fields hold integers, floats, booleans, dates or text; NaN, NaT and None are empty cells."""

    points: Array
    degrees: bool
    fields: dict[str, Array]
    left_out: int


def import_file(
    path: str | Path,
    settings: Settings | None = None,
    progress: Progress | None = None,
    read_workbook: WorkbookReader | None = None,
) -> Imported:
    """The content decides whether a file is text or a workbook, not its extension."""
    path, settings, progress = Path(path), settings or Settings(), progress or Progress()
    if not path.is_file():
        raise InputError(translate("There is no file named '{name}'.", name=str(path)))
    if path.stat().st_size > MOST_MEGABYTES * 2**20:
        raise InputError(
            translate(
                "The file is larger than {limit} MB. Split it, or add it with QGIS's own 'Add Delimited Text Layer'.",
                limit=MOST_MEGABYTES,
            )
        )
    content = path.read_bytes()
    if not content.startswith(_WORKBOOK_SIGNATURES):
        rows, separator = read_delimited(content, settings, progress.part(0, 0.3))
    elif read_workbook is None:
        raise InputError(translate("Workbooks are read only inside QGIS. Save the sheet as CSV."))
    else:
        rows, separator = _choose_sheet(read_workbook(path, progress.part(0, 0.3)), settings, progress), ""
    return import_rows(rows, separator, settings, progress.part(0.3, 1))


def import_rows(rows: Rows, separator: str, settings: Settings, progress: Progress) -> Imported:
    """`separator` is empty for a workbook's rows."""
    layout = _without_missing_codes(find_layout(rows, settings, progress), settings.missing_values)
    progress.advance(0.1)
    axes = choose_axes(layout.names, settings)
    reader = NumberReader(layout, axes, separator, settings, progress)
    points, degrees = read_positions(layout, axes, reader, progress)
    placed = np.isfinite(points[:, 0])
    if not placed.all():
        progress.warn(
            translate(
                "Rows left out for having no usable coordinates: {count} (rows {rows}).",
                count=int((~placed).sum()),
                rows=listed(np.array(layout.numbers)[~placed].tolist()),
            )
        )
    layout, points = layout.take(np.flatnonzero(placed).tolist()), points[placed]
    as_text = _text_columns(layout, settings)
    fields: dict[str, Array] = {}
    empty = []
    for index, name in enumerate(layout.names):
        progress.advance(0.2 + 0.8 * index / len(layout.names))
        column = Column(name, layout.column(index), layout.numbers)
        if index in as_text:
            _add_fields(fields, {name: column.text()})
        elif index in axes[:2]:
            _add_fields(fields, {name: points[:, axes[:2].index(index)]})
        elif any(cell != "" for cell in column.cells):
            _add_fields(fields, typed_fields(column, reader, progress))
        elif name != f"field_{index + 1}":
            empty.append(name)
    if empty:
        progress.inform(translate("Empty columns left out: {count} ({names}).", count=len(empty), names=listed(empty)))
    _summarise(points, fields, layout.names[axes.x], layout.names[axes.y], progress)
    return Imported(points, degrees, fields, int((~placed).sum()))


def _choose_sheet(sheets: dict[str, Rows], settings: Settings, progress: Progress) -> Rows:
    names = list(sheets)
    if settings.sheet:
        chosen = [name for name in names if name.strip().lower() == settings.sheet.lower()]
        chosen = chosen or [name for number, name in enumerate(names, 1) if str(number) == settings.sheet]
        if not chosen:
            raise InputError(
                translate(
                    "There is no sheet named '{name}'. The sheets are: {names}.",
                    name=settings.sheet,
                    names=listed(names, 40),
                )
            )
    else:
        chosen = [name for name in names if header_rows(sheets[name], settings)]
        chosen = chosen or [name for name in names if sheets[name]]
    if len(chosen) > 1:
        raise InputError(
            translate("Several sheets could hold the samples: {names}. Choose one (SHEET).", names=listed(chosen, 40))
        )
    if chosen and len(names) > 1:
        progress.inform(translate("The sheet '{name}' was read.", name=chosen[0]))
    return sheets[chosen[0]] if chosen else []


def _without_missing_codes(layout: Layout, codes: tuple[str, ...]) -> Layout:
    if not codes:
        return layout

    def key(cell: Cell) -> str:
        return re.sub(r"(?<=\d)\.0+$", "", spell(cell).lower().replace(",", "."))

    keys = set(map(key, codes))
    missing = {cell for cell in {cell for row in layout.rows for cell in row} if key(cell) in keys}
    rows = [["" if cell in missing else cell for cell in row] for row in layout.rows]
    return Layout(layout.names, rows, layout.numbers)


def _text_columns(layout: Layout, settings: Settings) -> set[int | None]:
    found = {name: column_named(layout.names, name) for name in settings.text_fields}
    for name, index in found.items():
        if index is None:
            raise InputError(
                translate(
                    "There is no column named '{name}'. The columns are: {names}.",
                    name=name,
                    names=listed(layout.names, 40),
                )
            )
    return set(found.values())


def _add_fields(fields: dict[str, Array], new: dict[str, Array]) -> None:
    """A name comes twice only where the file has its own column of flags, which then joins ours."""
    for name, values in new.items():
        fields[name] = _is_set(fields[name]) | _is_set(values) if name in fields else values


def _is_set(flags: Array) -> Array:
    return ~np.isin(np.char.lower(read_labels(flags.tolist())), ("", "0", "false", "f", "no", "n", "falso"))


def _summarise(points: Array, fields: dict[str, Array], x: str, y: str, progress: Progress) -> None:
    (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
    progress.inform(
        translate(
            "Samples: {count}. X is '{x}', from {west} to {east}; Y is '{y}', from {south} to {north}.",
            count=len(points),
            x=x,
            y=y,
            west=f"{west:.9g}",
            east=f"{east:.9g}",
            south=f"{south:.9g}",
            north=f"{north:.9g}",
        )
    )
    flagged = [
        f"{name.removesuffix(DETECTION_SUFFIX)} ({int(flags.sum())})"
        for name, flags in fields.items()
        if name.endswith(DETECTION_SUFFIX) and flags.dtype.kind == "b"
    ]
    if flagged:
        progress.inform(
            translate(
                "Values below detection keep their limit, with a 1 in a field ending in _below_lod: {names}.",
                names=listed(flagged, 60),
            )
        )
