"""Which columns hold the coordinates, by their names in English and Spanish."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...ground.errors import InputError
from ...ground.text import translate
from ..samples.labels import listed
from ..samples.roles import name_words
from .settings import Cell, Settings, spell

_WORDS = {
    "degrees": ("lon long lng longitude longitud londd longdd", "lat latitude latitud latdd"),
    "plane": ("x xcoord xloc coordx utmx xutm", "y ycoord yloc coordy utmy yutm"),
    "compass": ("easting eastings east este utme e", "northing northings north norte utmn n"),
}
_AXES = {word: (kind, axis) for kind, pair in _WORDS.items() for axis in (0, 1) for word in pair[axis].split()}
_EXPONENT = re.compile(r"[<>+-]?[\d.,]+[eE][+-]?\d+")
_FILLER = re.compile(
    r"coord\w*|location|measure|standardized|utm|point|gps|dd|dec|decimal|deg|degrees|grados|m|ft|wgs|etrs|nad|\d+"
)


class Axes(NamedTuple):
    x: int
    y: int
    degrees: bool  # whether the names say longitude and latitude


def named_axis(name: str) -> tuple[str, int, int] | None:
    """The kind of coordinate, 0 for x or 1 for y, and how many other words weaken the match.

    The Water Quality Portal's standardized coordinates come first, since they share one datum.
    """
    words = name_words(re.sub(r"[(\[].*", "", name[:80]))
    found = [_AXES[word] for word in words if word in _AXES]
    others = [word for word in words if word not in _AXES and not _FILLER.fullmatch(word)]
    if not found or len(others) > 2 or _EXPONENT.fullmatch(name):
        return None
    kind, axis = min(found, key=lambda item: list(_WORDS).index(item[0]))
    return kind, axis, len(others) + (words in (("e",), ("n",))) - ("standardized" in words)


def column_named(names: Sequence[str], wanted: str) -> int | None:
    """By its exact name, else whatever the case, accents and spacing."""
    if wanted in names:
        return names.index(wanted)
    words = name_words(wanted)
    return next((index for index, name in enumerate(names) if words and name_words(name[:200]) == words), None)


def named_pairs(row: Sequence[Cell], settings: Settings) -> list[Axes]:
    """The columns that would hold the coordinates if this row were the header, best first."""
    return [axes for _, axes in sorted(_pairs([spell(cell) for cell in row], settings, by_number=False))]


def coordinate_columns(names: Sequence[str], settings: Settings) -> tuple[int, ...]:
    """The likeliest two; empty where there are none."""
    pairs = _pairs(names, settings, by_number=True)
    return min(pairs)[1][:2] if pairs else ()


def no_such_column(name: str, names: Sequence[str]) -> InputError:
    return InputError(
        translate("There is no column named '{name}'. The columns are: {names}.", name=name, names=listed(names, 40))
    )


def choose_axes(names: Sequence[str], settings: Settings) -> Axes:
    pairs = _pairs(names, settings, by_number=True)
    if not pairs:
        for wanted in filter(None, (settings.x_field, settings.y_field)):
            if _given(names, wanted, True) is None:
                raise no_such_column(wanted, names)
        raise InputError(
            translate(
                "No pair of columns is named like coordinates. Name two different ones (X_FIELD and Y_FIELD) among: "
                "{names}. If the coordinates are in another file, give it (STATIONS). If those are not the columns' "
                "names, set the header's row (HEADER_ROW) or the separator (SEPARATOR).",
                names=listed(list(names), 40),
            )
        )
    best = [axes for rank, axes in pairs if rank == min(pairs)[0]]
    if len(best) > 1:
        raise InputError(
            translate(
                "Several columns could be the coordinates: {names}. Choose two (X_FIELD and Y_FIELD).",
                names=listed([names[index] for index in sorted({index for axes in best for index in axes[:2]})]),
            )
        )
    return best[0]


def _given(names: Sequence[str], wanted: str, by_number: bool) -> int | None:
    index = column_named(names, wanted)
    if index is None and by_number and wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    return index


def _pairs(names: Sequence[str], settings: Settings, by_number: bool) -> list[tuple[tuple[int, ...], Axes]]:
    """Each possible pair with its rank, lowest best. Degrees come first unless the CRS is a projected one."""
    guesses = [named_axis(name) for name in names]
    sides = []
    for axis, wanted in enumerate((settings.x_field, settings.y_field)):
        if wanted and (by_number or not wanted.isdecimal()):
            index = _given(names, wanted, by_number)
            sides.append([] if index is None else [(index, (guesses[index] or ("", 0, 0))[0], 0)])
        else:
            sides.append([(index, it[0], it[2]) for index, it in enumerate(guesses) if it and it[1] == axis])
    pairs: list[tuple[tuple[int, ...], Axes]] = []
    for x, x_kind, x_doubt in sides[0]:
        for y, y_kind, y_doubt in sides[1]:
            if x != y and (x_kind == y_kind or settings.x_field or settings.y_field):
                degrees = x_kind == y_kind == "degrees"
                rank = (x_kind != y_kind, degrees == (settings.geographic is False), x_doubt + y_doubt)
                pairs.append((rank, Axes(x, y, degrees)))
    return pairs
