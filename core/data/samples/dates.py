"""Reading dates as people type them: `2024-03-05T14:30`, `Mar-24`, `5/3/24`, `March 5, 2024`, `5 de marzo de 2024`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.text import translate
from .roles import OF_A_LABORATORY

_MONTH_NAMES = (
    "january jan enero ene",
    "february feb febrero",
    "march mar marzo mzo",
    "april apr abril abr",
    "may mayo",
    "june jun junio",
    "july jul julio",
    "august aug agosto ago",
    "september sep sept septiembre setiembre set",
    "october oct octubre",
    "november nov noviembre",
    "december dec diciembre dic",
)
_MONTHS = {word: number for number, words in enumerate(_MONTH_NAMES, 1) for word in words.split()}
# "mar" is also Tuesday in Spanish; it is dropped only where a month is named after it.
_FILLERS = re.compile(
    r"de|del|of|the|at|st|nd|rd|th|[ºo]|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
    r"|lun(es)?|martes|mi[eé](rcoles)?|jue(ves)?|vie(rnes)?|s[aá]b(ado)?|dom(ingo)?"
)
_CLOCK = re.compile(
    r"(?:t|,? )(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.? ?m\.?|h)? ?(?:z|utc|gmt)? ?"
    r"(?:([+-])(\d\d):?(\d\d)?)?$"
)
_MIDNIGHT = re.compile(r"[T ]00:00(:00(\.0+)?)? ?(Z|[+-]\d\d(:?\d\d)?)?$")
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]) ?(\d{1,2})\2 ?(\d{1,2})\.?")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_YEAR_MONTH = re.compile(r"(?P<year>[12]\d{3})[-/](?P<month>\d{1,2})")
_MONTH_YEAR = re.compile(r"(?P<month>\d{1,2})[-/](?P<year>[12]\d{3})")
_SHORT_MONTH = re.compile(r"[^\W\d_]+\.?(?:[-/]| ?['’])\d\d")  # Jan-19, as spreadsheets show a month
_COMPACT = re.compile(r"((?:18|19|20)\d\d)(\d\d)(\d\d)(?:t?(\d\d)(\d\d)(\d\d)?z?)?")
_FIRST_SHORT_YEAR = 1969  # two-digit years run from 1969 to 2068, as in POSIX


class AmbiguousDateError(InputError):
    """Nothing tells whether the day or the month comes first."""

    def __init__(self, message: str, cell: str = "") -> None:
        super().__init__(message)
        self.cell = cell


class _Readings(NamedTuple):
    """A cell read both ways; None where that way gives no date."""

    day_first: datetime | None
    month_first: datetime | None


def read_dates(cells: Iterable[object], name: str, day_first: bool | None = None) -> Array:
    """A column as `datetime64[s]`, NaT where missing or not a date.

    `01/02/2024` is settled by the other cells, else by `day_first`, else refused by name. A month alone is its first
    day, a time with an offset becomes UTC unless all are midnight, and a plain number, such as a year, is not a date.
    """
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
        return cells.astype("datetime64[s]")
    cells = list(cells)
    texts = {cell for cell in cells if isinstance(cell, str)}
    # Days stamped with their local midnight would fall on the day before in UTC.
    daily = all(_MIDNIGHT.search(text) for text in texts if ":" in text)
    readings = {text: _read_text(_MIDNIGHT.sub("", text) if daily else text) for text in texts}
    evidence = {both.day_first is not None for both in readings.values() if both.count(None) == 1}
    if len(evidence) == 1:
        day_first = evidence.pop()
    dates = {}
    for cell, both in sorted(readings.items()):
        if day_first is None and None not in both and both.day_first != both.month_first:
            raise AmbiguousDateError(
                translate(
                    "In the field '{name}', '{cell}' could be day/month or month/day, and the other dates do not "
                    "settle it. Write the dates as year-month-day, or use Import samples and set the date order.",
                    name=name,
                    cell=cell,
                ),
                cell,
            )
        chosen = (both.day_first or both.month_first) if day_first else (both.month_first or both.day_first)
        dates[cell] = _as_date(chosen)
    return np.array([dates[cell] if isinstance(cell, str) else _as_date(cell) for cell in cells], "datetime64[s]")


def may_date_samples(name: str, labels: Array) -> bool:
    """Whether a column holds dates, and its name does not give them to the laboratory or the database."""
    texts = np.unique(labels[labels != ""]).tolist()
    probes = texts[:: 1 + len(texts) // 20]
    return bool(probes) and not OF_A_LABORATORY.search(name) and all(any(_read_text(text)) for text in probes)


def _as_date(cell: object) -> np.datetime64:
    if isinstance(cell, np.datetime64):
        return cell.astype("datetime64[s]")
    if not isinstance(cell, date) or cell != cell:  # pandas' NaT is a date that differs from itself
        return np.datetime64("NaT", "s")
    if isinstance(cell, datetime) and cell.tzinfo:
        cell = cell.astimezone(timezone.utc).replace(tzinfo=None)
    return np.datetime64(cell).astype("datetime64[s]")


def _read_text(cell: str) -> _Readings:
    text = " ".join(cell.lower().split())
    clock = timedelta()
    if match := _CLOCK.search(text):
        hour, minute, second = int(match[1]), int(match[2]), int(match[3] or 0)
        if hour > (12 if match[4] else 24) or minute > 59 or second > 60:
            return _Readings(None, None)
        if match[4]:
            hour = hour % 12 + (12 if match[4] == "p" else 0)
        offset = timedelta(hours=int(match[6] or 0), minutes=int(match[7] or 0)) * (-1 if match[5] == "-" else 1)
        clock = timedelta(hours=hour, minutes=minute, seconds=second) - offset
        text = text[: match.start()]
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), full_year(match[4])
        return _Readings(_build(year, second, first, clock), _build(year, first, second, clock))
    found = _read_unambiguous(text, clock)
    return _Readings(found, found)


def _read_unambiguous(text: str, clock: timedelta) -> datetime | None:
    if match := _YEAR_FIRST.fullmatch(text):
        return _build(int(match[1]), int(match[3]), int(match[4]), clock)
    if match := _YEAR_MONTH.fullmatch(text) or _MONTH_YEAR.fullmatch(text):
        return _build(int(match["year"]), int(match["month"]), 1, clock)
    if match := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups())
        return _build(year, month, day, clock + timedelta(hours=hour, minutes=minute, seconds=second))
    return _read_named_month(text, clock)


def _read_named_month(text: str, clock: timedelta) -> datetime | None:
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLERS.fullmatch(word)]
    if len(words) == 2 and words[0] == "mar":
        del words[0]
    numbers = re.findall(r"[0-9]+", text)
    if len(words) != 1 or words[0] not in _MONTHS:
        return None
    lengths = [len(number) for number in numbers]
    if lengths == [4] or _SHORT_MONTH.fullmatch(text):
        year, day = numbers[0], "1"
    elif lengths in ([4, 1], [4, 2]):
        year, day = numbers
    elif lengths in ([1, 4], [2, 4], [1, 2], [2, 2]):
        day, year = numbers
    else:
        return None
    return _build(full_year(year), _MONTHS[words[0]], int(day), clock)


def full_year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else _FIRST_SHORT_YEAR + (int(digits) - _FIRST_SHORT_YEAR) % 100


def _build(year: int, month: int, day: int, clock: timedelta) -> datetime | None:
    try:
        return datetime(year, month, day) + clock
    except (ValueError, OverflowError):
        return None
