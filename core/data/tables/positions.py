"""Reading and checking the coordinates."""

from __future__ import annotations

import re

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ..samples.labels import group_numbers, listed, read_labels
from ..samples.roles import name_words
from .axes import Axes, named_axis, named_pairs
from .layout import Layout
from .marks import NumberReader, plain_numbers
from .settings import Cell, Settings, spell

_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEWO]?) ?([-−+]?){_PART}(?:(?: ?[°º˚:] ?| ){_PART}(?:(?: ?['′’´:] ?| ){_PART})?)?"
    r""" ?[°º˚'′’´"″”]* ?([NSEWO]?)""",
    re.IGNORECASE,
)
_ANGLE_SIGNS = re.compile(r"[°º˚:]|^[NSEWO]|[NSEWO]$|^\S+ \d\d?(\D|$)", re.IGNORECASE)
_CODES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 9999999, 99999999)
_SMALL_CODES = (0, -1, -9, -99, -99.9, -99.99, 99, 99.99)
_LETTERS = ("EWO", "NS")
_MINUTES = {"min", "mins", "minute", "minutes", "minuto", "minutos"}
_BACKWARDS = ({"w", "west", "oeste"}, {"s", "south", "sur"})


def read_positions(layout: Layout, axes: Axes, reader: NumberReader, progress: Progress) -> tuple[Array, bool]:
    """A point a row, NaN where it has no usable place, and whether the points are longitudes and latitudes."""
    following = [name for index in axes[:2] for name in layout.names[index + 1 : index + 2]]
    if sum(bool(_MINUTES & set(name_words(name))) for name in following) == 2 and axes.degrees:
        raise InputError(
            translate(
                "Degrees and minutes stand in separate columns ({names}). Put each coordinate in one, as in 40 25 12.",
                names=listed(following),
            )
        )
    columns = [_read_axis(layout, axes[axis], axis, reader, progress) for axis in (0, 1)]
    points = np.column_stack([values for values, _ in columns])
    if not np.isfinite(points).all(axis=1).any():
        index = axes[int(np.isfinite(points[:, 0]).any())]
        raise InputError(
            translate(
                "No row has two coordinates: the column '{name}' holds '{example}'. Choose other columns (X_FIELD and "
                "Y_FIELD), or write the coordinates as plain numbers.",
                name=layout.names[index],
                example=next((spell(cell)[:40] for cell in layout.column(index) if cell != ""), ""),
            )
        )
    points[~np.isfinite(points).all(axis=1)] = np.nan
    named_degrees, geographic = axes.degrees or any(angles for _, angles in columns), reader.settings.geographic
    _drop_codes(
        points, np.isin(np.abs(points), _CODES), geographic or (geographic is None and named_degrees), layout, progress
    )
    if geographic is False and named_degrees and np.nanmax(np.abs(points)) <= 360:
        raise InputError(
            translate(
                "The coordinates are longitudes and latitudes, but the CRS is not in degrees. Give the CRS that the "
                "file is in, or leave it empty; reproject the layer afterwards."
            )
        )
    degrees = named_degrees if geographic is None else geographic
    if degrees:
        _check_degrees(points, layout, axes, progress)
    if any((found := named_axis(layout.names[axes[axis]])) and found[1] != axis for axis in (0, 1)):
        progress.warn(translate("By their names, the columns for X and Y look swapped: X runs east, and Y north."))
    _drop_codes(points, np.isin(points, _SMALL_CODES), False, layout, progress)
    return points, degrees


def warn_of_finer_pair(layout: Layout, axes: Axes, settings: Settings, progress: Progress) -> None:
    """A table may also place each row's town or weather station, under the more usual names."""
    others = [other for other in named_pairs(layout.names, settings) if not set(other[:2]) & set(axes[:2])]
    for other in others[:4]:
        x, y = (plain_numbers(layout.column(index)) for index in other[:2])
        if x is None or y is None:
            continue
        own, points = [read_labels(layout.column(index)) for index in axes[:2]], np.column_stack([x, y])
        known = np.isfinite(points).all(axis=1) & (own[0] != "")
        if known.sum() < 2:
            continue
        _, first, places = np.unique(group_numbers(*own)[known], return_index=True, return_inverse=True)
        points = points[known]
        apart = np.hypot(*(points - points[first][places]).T) > 0.01 * np.hypot(*np.ptp(points, axis=0))
        if apart.mean() > 0.1:
            message = translate(
                "Rows that share a place by {used} lie apart by {other}. If those are the samples' own coordinates, "
                "choose them (X_FIELD and Y_FIELD).",
                used=listed([layout.names[index] for index in axes[:2]]),
                other=listed([layout.names[index] for index in other[:2]]),
            )
            progress.warn(message)
            return


def _read_axis(layout: Layout, index: int, axis: int, reader: NumberReader, progress: Progress) -> tuple[Array, bool]:
    """The values, and whether any was written as an angle."""
    name, cells = layout.names[index], layout.column(index)
    values, angles = plain_numbers(cells), {}
    if values is None:
        found = {cell: _angle(cell, name, axis) for cell in set(cells) if _ANGLE_SIGNS.search(spell(cell))}
        angles = {cell: angle for cell, angle in found.items() if angle is not None}
        numbers = reader.read(["" if cell in angles else cell for cell in cells], name)
        values = np.array([angles.get(cell, value) for cell, value in zip(cells, numbers.values.tolist())], float)
        values[numbers.below_detection | numbers.above_range] = np.nan
    values[np.abs(values) > 1e15] = np.nan  # such as 1.7e308, which some programs write for no value
    progress.check()
    letters = [spell(cell).upper() for cell in layout.column(index + 1)] if index + 1 < len(layout.names) else []
    if {""} < {"", *letters} <= {"", *_LETTERS[axis]} and not ((values < 0) | (values > 180 / (1 + axis))).any():
        backwards = np.isin(letters, ["S", "W", "O"])
        if backwards.any():
            words = {"name": name, "letters": layout.names[index + 1]}
            progress.warn(translate("'{name}' was made negative where '{letters}' says west or south.", **words))
        return np.where(backwards, -values, values), bool(angles)
    named_so = _BACKWARDS[axis] & set(name_words(name)) or (axis == 0 and re.search(r"(?<![^\W_º])O\b", name))
    if named_so and (values > 0).any() and not ((values < 0) | (values > 180)).any():
        progress.warn(translate("By its name, '{name}' counts west or south, so it was made negative.", name=name))
        values = -values
    return values, bool(angles)


def _angle(cell: Cell, name: str, axis: int) -> float | None:
    """Degrees, minutes and seconds, with a sign or a compass letter (O is oeste)."""
    match = _ANGLE.fullmatch(spell(cell))
    if match is None or (match[1] and match[6]):
        return None
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.group(3, 4, 5))
    letter = (match[1] or match[6]).upper()
    if letter and (letter in "NS") != (axis == 1):
        raise InputError(
            translate(
                "The column '{name}' holds '{example}', so longitude and latitude look swapped. Exchange X_FIELD and "
                "Y_FIELD.",
                name=name,
                example=cell,
            )
        )
    if minutes >= 60 or seconds > 60:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (
        -1 if match[2] in ("-", "−") or letter in ("S", "W", "O") else 1
    )


def _check_degrees(points: Array, layout: Layout, axes: Axes, progress: Progress) -> None:
    """A few impossible points are slips, and are left out; many mean another CRS, or swapped columns."""
    x, y = np.abs(points).T
    outside = (x > 360) | (y > 90)
    if outside.sum() > 0.2 * np.isfinite(x).sum():
        names = {"x": layout.names[axes.x], "y": layout.names[axes.y]}
        if np.nanmedian(x) <= 90 and np.nanmedian(y) <= 360:
            raise InputError(
                translate(
                    "'{y}' goes beyond 90°, so longitude and latitude look swapped. Set X_FIELD to '{y}' and Y_FIELD "
                    "to '{x}'.",
                    **names,
                )
            )
        raise InputError(
            translate(
                "'{x}' and '{y}' reach {value}, so they are not degrees. Set the CRS that they are in, or check their "
                "decimal mark.",
                value=float(np.nanmax(np.abs(points))),
                **names,
            )
        )
    _discard(points, outside, layout, translate("impossible longitudes or latitudes"), progress)
    if np.nanmax(x) <= 90 and np.nanmedian(points[:, 1]) < -60:
        progress.warn(translate("The samples lie in or near Antarctica: longitude and latitude may be swapped."))


def _drop_codes(points: Array, coded: Array, impossible: bool, layout: Layout, progress: Progress) -> None:
    """A receiver with no fix writes 0, 0, and a database -9999. A true coordinate lies among the others."""
    others = points[~coded.any(axis=1) & np.isfinite(points[:, 0])]
    if not coded.any() or len(others) < (1 if impossible else 3):
        return
    low, high = others.min(axis=0), others.max(axis=0)
    beyond = np.where(coded, np.maximum(np.maximum(low - points, points - high), 0), 0)
    reach = np.hypot(*(high - low))
    both = coded.all(axis=1) & (points[:, 0] == points[:, 1])
    # One coordinate of 0 or -99 is common enough on a transect or in degrees, so alone it must lie much further out.
    far = np.hypot(*beyond.T) > reach * np.where(both, 3, 10)
    negative = (coded & (points <= -999) & (low >= 0)).any(axis=1)
    wrong = coded.any(axis=1) & (
        impossible | far | negative | (both & (np.abs(points[:, 0]) >= 9999) & beyond.all(axis=1))
    )
    codes = listed([f"{code:.10g}" for code in np.unique(points[wrong][coded[wrong]]).tolist()])
    _discard(points, wrong, layout, translate("a code for no value ({codes}) as a coordinate", codes=codes), progress)


def _discard(points: Array, wrong: Array, layout: Layout, cause: str, progress: Progress) -> None:
    if wrong.any():
        points[wrong] = np.nan
        rows = listed(np.array(layout.numbers)[wrong].tolist())
        progress.warn(translate("Rows with {cause}: {rows}.", cause=cause, rows=rows))
