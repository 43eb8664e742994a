"""From a column for each day of the month, or each hour of the day, to a row for each."""

from __future__ import annotations

import re
from calendar import monthrange

from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ..samples.roles import name_words
from .layout import Layout, unique_names
from .settings import Cell, Rows, spell

_STEMS = {"day": ("d", "day", "dia", "value"), "hour": ("h", "hour", "hr", "hora")}
_PARTS = (("year", "ano", "anio", "any", "anyo", "yr"), ("month", "mes", "mo"), ("day", "dia"))
_FLAGS = ("v", "flag", "qflag")
_LENGTHS = {"day": (28, 29, 30, 31), "hour": (24,)}


def stack_times(layout: Layout, progress: Progress) -> Layout:
    """A table with D01 to D31, or H01 to H24, gets a row for each, with a date, a value and any flag (V01)."""
    series = _numbered(layout.names)
    runs = [
        (step, series[stem])
        for step, stems in _STEMS.items()
        for stem in stems
        if len(series.get(stem, ())) in _LENGTHS[step] and _is_run(series[stem], step)
    ]
    words = [" ".join(name_words(name)) for name in layout.names]
    parts = [next((index for index, word in enumerate(words) if word in known), -1) for known in _PARTS]
    if not runs or (runs[0][0] == "day" and max(parts[:2]) < 0):  # D1 to D30 may also be diameters
        return layout
    step, columns = runs[0]
    parts = parts[: 2 if step == "day" else 3]
    ends = {"first": layout.names[columns[min(columns)]], "last": layout.names[columns[max(columns)]]}
    dates = [[_whole(row[index]) for index in parts] for row in layout.rows]
    if len(runs) > 1 or min(parts) < 0 or not all(map(_is_date, dates)):
        raise InputError(
            translate(
                "The columns '{first}' to '{last}' seem to hold a day or an hour each. To date them, every row needs a "
                "year of four digits, a month and, for hours, a day, as numbers under those names. Add them, or give "
                "the table a row for each measurement.",
                **ends,
            )
        )
    flags = [series[stem] for stem in _FLAGS if series.get(stem, {}).keys() == columns.keys()][:1]
    used = {*parts, *(index for run in (columns, *flags) for index in run.values())}
    kept = layout.keep([index for index in range(len(layout.names)) if index not in used])
    rows: Rows = []
    numbers = []
    for row, own, number, date in zip(layout.rows, kept.rows, layout.numbers, dates):
        progress.check()
        for count, index in columns.items():
            time = _time(date, count if step == "day" else count - min(columns))
            if time and row[index] != "":
                rows.append([*own, time, row[index], *(row[run[count]] for run in flags)])
                numbers.append(number)
    if not rows:
        raise InputError(translate("The table has a header but no rows of data."))
    message = translate("The columns '{first}' to '{last}' became rows, with a 'date' and a 'result'.", **ends)
    progress.inform(message if step == "day" else message + " " + translate("Each hour is dated by its start."))
    names = unique_names([*kept.names, "date", "result", *["qualifier"] * len(flags)], progress)
    return Layout(names, rows, numbers, layout.units)


def _numbered(names: list[str]) -> dict[str, dict[int, int]]:
    """For each word that comes with a number, as in D01 or 01h, the column of each number."""
    series: dict[str, dict[int, int]] = {}
    for index, name in enumerate(names):
        words = sorted(name_words(name))
        if len(words) == 2 and words[0].isdecimal():
            series.setdefault(words[1], {})[int(words[0][:9])] = index
    return series


def _is_run(columns: dict[int, int], step: str) -> bool:
    return max(columns) - min(columns) + 1 == len(columns) and min(columns) in ((1,) if step == "day" else (0, 1))


def _whole(cell: Cell) -> int:
    match = re.fullmatch(r"(\d{1,4})(\.0)?", spell(cell))
    return int(match[1]) if match else 0


def _is_date(date: list[int]) -> bool:
    year, month, day = [*date, 1][:3]
    return year >= 1000 and 1 <= month <= 12 and 1 <= day <= monthrange(year, month)[1]


def _time(date: list[int], count: int) -> str:
    """Of the month's day or the day's hour; empty for 30 February, which such tables fill with zeros."""
    if len(date) == 3:
        return f"{date[0]}-{date[1]:02}-{date[2]:02} {count:02}:00"
    return f"{date[0]}-{date[1]:02}-{count:02}" if _is_date([*date, count]) else ""
