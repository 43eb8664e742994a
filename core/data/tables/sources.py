"""Gathering one table from a file, its sheets and a file of stations."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ..samples.labels import listed
from ..samples.roles import columns_for
from .axes import coordinate_columns, named_pairs
from .delimited import read_delimited
from .joining import find_key, join_alongside, join_tables, measured_columns, require_clear_key
from .layout import Layout, find_layout, header_rows
from .places import holds_points, is_placed, without_coordinates
from .settings import Cell, Rows, Settings, spell
from .stacking import stack_times

MOST_MEGABYTES = 100
WorkbookReader = Callable[[Path, Progress], dict[str, Rows]]  # each sheet's rows, by its name
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ESDAT_RESULTS = re.compile(r"Chemistry(?=(2e|4)?\.csv$)", re.IGNORECASE)


def gather(
    path: Path, settings: Settings, progress: Progress, read_workbook: WorkbookReader | None
) -> tuple[Layout, str]:
    """The results with their stations' columns, and the separator, which is empty for a workbook."""
    sheets, separator = _read_sheets(path, settings, progress, read_workbook)
    name = _choose_sheet(sheets, settings, progress)
    layout = stack_times(find_layout(sheets.pop(name, []), settings, progress), progress)
    if is_placed(layout, settings) and not settings.stations:
        layout = _without_missing_codes(layout, settings.missing_values)
        return join_alongside(layout, settings, progress), separator
    other, own = replace(settings, header_row=None), replace(settings, header_row=None, separator="")
    beside = path.with_name(_ESDAT_RESULTS.sub("Sample", path.name))
    if beside != path and beside.is_file():
        sheets |= _read_sheets(beside, own, progress.quiet(), read_workbook)[0]
    tables = _layouts(sheets, other, progress)
    for name, table in tables.items():
        # EQuIS and ESdat give a result only its sample's code, and the sample its place, date and depth.
        codes = [code for code in columns_for(layout.names, "sample") if code in table.names]
        if codes and not is_placed(table, other) and not columns_for(table.names, "result"):
            key = layout.names.index(codes[0]), table.names.index(codes[0])
            layout = join_tables(layout, table, key, name, progress)
    if settings.stations:
        sheets = _read_sheets(Path(settings.stations), own, progress.part(1, 1), read_workbook)[0]
        layout = without_coordinates(layout)
    placed = [name for name in sheets if _could_place(sheets[name], other)]
    if settings.stations and not placed:
        raise InputError(
            translate(
                "No pair of columns of the stations' file is named like coordinates. Name them (X_FIELD and Y_FIELD)."
            )
        )
    tables = {name: find_layout(sheets[name], other, progress.quiet()) for name in placed}
    keys = {name: found for name, table in tables.items() if (found := find_key(layout, table, settings.station_field))}
    if len(keys) > 1:
        raise InputError(
            translate(
                "Several sheets could hold the stations: {names}. Save one as a file of its own (STATIONS).",
                names=listed(list(keys), 40),
            )
        )
    for name, key in keys.items():
        if not settings.station_field:
            require_clear_key(layout, tables[name], key)
        layout = join_tables(layout, find_layout(sheets[name], other, progress), key, name, progress)
    if placed and not keys:
        raise InputError(
            translate(
                "No column of the results ({results}) holds the ids of the stations in '{name}' ({stations}). Name the "
                "one that joins them (STATION_FIELD), and check that the ids are spelled alike.",
                results=listed(layout.names, 20),
                name=placed[0],
                stations=listed(tables[placed[0]].names, 20),
            )
        )
    if not placed and not coordinate_columns(layout.names, settings) and named_pairs(layout.column(0)[:12], settings):
        raise InputError(
            translate(
                "The table seems to have a column for each sample, with the coordinates in rows. Transpose it in a "
                "spreadsheet, so that each sample has a row."
            )
        )
    return _without_missing_codes(layout, settings.missing_values), separator


def _without_missing_codes(layout: Layout, codes: tuple[str, ...]) -> Layout:
    if not codes:
        return layout

    def key(cell: Cell) -> str:
        return re.sub(r"(?<=\d)\.0+$", "", spell(cell).lower().replace(",", "."))

    keys = set(map(key, codes))
    missing = {cell for cell in {cell for row in layout.rows for cell in row} if key(cell) in keys}
    rows = [["" if cell in missing else cell for cell in row] for row in layout.rows]
    return replace(layout, rows=rows)


def _read_sheets(
    path: Path, settings: Settings, progress: Progress, read_workbook: WorkbookReader | None
) -> tuple[dict[str, Rows], str]:
    """The content decides whether a file is text or a workbook, not its extension."""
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
        rows, separator = read_delimited(content, settings, progress)
        return {path.name: rows}, separator
    if read_workbook is None:
        raise InputError(translate("Workbooks are read only inside QGIS. Save the sheet as CSV."))
    return read_workbook(path, progress), ""


def _could_place(rows: Rows, settings: Settings) -> bool:
    return bool(header_rows(rows, settings)) or any(map(holds_points, rows[:200]))


def _layouts(sheets: dict[str, Rows], settings: Settings, progress: Progress) -> dict[str, Layout]:
    """Of those sheets that hold a table."""
    layouts = {}
    for name, rows in sheets.items():
        with suppress(InputError):
            layouts[name] = find_layout(rows, settings, progress.quiet())
    return layouts


def _choose_sheet(sheets: dict[str, Rows], settings: Settings, progress: Progress) -> str:
    names = list(sheets)
    if len(names) == 1 and not settings.sheet:
        return names[0]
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
        chosen = [name for name in names if _could_place(sheets[name], settings)]
        if len(chosen) <= 1:
            chosen = _result_sheets(sheets, chosen, settings, progress) or chosen
        chosen = chosen or [name for name in names if sheets[name]]
    if len(chosen) > 1:
        raise InputError(
            translate("Several sheets could hold the samples: {names}. Choose one (SHEET).", names=listed(chosen, 40))
        )
    if chosen and len(names) > 1:
        progress.inform(translate("The sheet '{name}' was read.", name=chosen[0]))
    return chosen[0] if chosen else ""


def _result_sheets(sheets: dict[str, Rows], placed: list[str], settings: Settings, progress: Progress) -> list[str]:
    """Those without coordinates that hold the results, where the sheet with coordinates is a list of stations."""
    tables = _layouts(sheets, replace(settings, header_row=None), progress)
    stations = tables.pop(placed[0], None) if placed else None
    if stations is not None and columns_for(stations.names, "result"):
        return []
    named = [name for name, table in tables.items() if columns_for(table.names, "result")]
    if stations is None:
        return [] if placed else named
    keys = {name: found for name, table in tables.items() if (found := find_key(table, stations, ""))}
    if named and keys:
        return named
    joined = [name for name in keys if measured_columns(tables[name])]
    whole = [name for name in joined if {*stations.column(keys[name][1])} <= {*tables[name].column(keys[name][0])}]
    if not measured_columns(stations) or (len(joined) == 1 and whole):
        return joined
    if joined:
        progress.warn(
            translate(
                "Other sheets have the same ids and were not read: {names}. To place one by them, choose it (SHEET).",
                names=listed(joined),
            )
        )
    return []
