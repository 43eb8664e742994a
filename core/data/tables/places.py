"""Coordinates that are more than two plain columns: points as WKT, and UTM zones."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ..samples.labels import read_labels, tally
from ..samples.roles import columns_for, name_words
from .axes import column_named, coordinate_columns
from .layout import Layout, unique_names
from .settings import Cell, Settings, spell

_COORDINATE = r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)"
_POINT = re.compile(
    rf"(?:srid=\d+;\s*)?(?:multi)?point(?:\s*(?:zm?|m))?[\s(]+{_COORDINATE}\s+{_COORDINATE}(?:\s+[^\s,()]+){{0,2}}[\s)]+",
    re.IGNORECASE,
)
_PAIR = re.compile(r"\(?(-?\d{1,3}\.\d+)°?, ?(-?\d{1,3}\.\d+)°?\)?")
_PRECISE = re.compile(r"\.\d{3}.*\.\d{3}")  # as coordinates are, and two measurements in a cell seldom
_ZONE = re.compile(r"(?:utm|zone|zona|huso|h)? ?([0-6]?\d) ?([C-X]?)", re.IGNORECASE)


def holds_points(cells: Sequence[Cell]) -> bool:
    texts = (cell for cell in cells if isinstance(cell, str))
    return any(_POINT.fullmatch(text) or (_PAIR.fullmatch(text) and _PRECISE.search(text)) for text in texts)


def point_column(layout: Layout) -> int | None:
    return next((index for index, cells in enumerate(zip(*layout.rows[:200])) if holds_points(cells)), None)


def is_placed(layout: Layout, settings: Settings) -> bool:
    numbered = settings.x_field.isdecimal() or settings.y_field.isdecimal()
    return numbered or bool(coordinate_columns(layout.names, settings)) or point_column(layout) is not None


def without_coordinates(layout: Layout) -> Layout:
    dropped = {*coordinate_columns(layout.names, Settings()), point_column(layout)}
    return layout.keep([index for index in range(len(layout.names)) if index not in dropped])


def with_points(layout: Layout, settings: Settings, progress: Progress) -> tuple[Layout, Settings]:
    """Adds two columns where the places are written as `POINT (x y)` or `40.42, -3.71`, and settings that
    name them."""
    index = point_column(layout)
    chosen = index is not None and column_named(layout.names, settings.x_field or settings.y_field) == index
    if index is None or not (
        chosen or not (settings.x_field or settings.y_field or coordinate_columns(layout.names, settings))
    ):
        return layout, settings
    texts, name = [spell(cell) for cell in layout.column(index)], layout.names[index]
    if any(map(_POINT.fullmatch, texts)):
        matches, order, added = map(_POINT.fullmatch, texts), (1, 2), ["x", "y"]
        progress.inform(translate("The coordinates were read from the points in '{name}'.", name=name))
    else:
        matches, order, added = map(_PAIR.fullmatch, texts), (2, 1), ["longitude", "latitude"]
        progress.warn(translate("'{name}' was read as latitude and then longitude: check the extent.", name=name))
    pairs: list[list[Cell]] = [[float(match[at]) for at in order] if match else ["", ""] for match in matches]
    names = unique_names([*layout.names, *added], progress)
    layout = replace(layout, names=names, rows=[row + pair for row, pair in zip(layout.rows, pairs)])
    return layout, replace(settings, x_field=names[-2], y_field=names[-1])


def read_zones(layout: Layout, points: Array, settings: Settings, progress: Progress) -> Array | None:
    """Each row's UTM zone, negative in the south, where some differ from the CRS's."""
    _check_systems(layout, progress)
    x, y = np.median(points, axis=0)
    if not (1e5 < x < 9e5 and 0 <= y <= 1e7):
        return None
    own = settings.utm_zone
    for name in columns_for(layout.names, "zone"):
        labels = read_labels(layout.column(layout.names.index(name)))
        matches = {label: _ZONE.fullmatch(label) for label in set(labels.tolist()) - {""}}
        zones = {label: (int(match[1]), match[2].upper()) for label, match in matches.items() if match}
        numbers = {number for number, _ in zones.values()}
        # A bare "zone" may number the parts of a site.
        certain = name_words(name) not in (("zone",), ("zona",))
        near = bool(own) and all(abs(number - abs(own)) <= 3 for number in numbers)
        if not numbers or not numbers <= set(range(1, 61)) or not (certain or near or min(numbers) > 9):
            continue
        words = {"name": name, "zones": tally(labels)}
        if not own and len(numbers) == 1:
            continue
        if not own or not (certain or near) or len(zones) < len(matches) or ("" in labels and numbers != {abs(own)}):
            message = translate(
                "'{name}' seems to give UTM zones: {zones}. To use them, give every row its zone and set the CRS to "
                "one of these zones. If they are something else, rename the column.",
                **words,
            )
            if certain or near or (max(numbers) - min(numbers) <= 3 and np.ptp(points[:, 0]) > 2e5):
                raise InputError(message)
            continue
        letters = {letter for _, letter in zones.values()} - {""}
        south = {letter for letter in letters if letter < "N" or (letter == "S" and letters == {"N", "S"})}
        signs = {letter: -1 if letter in south else 1 for letter in letters if south}
        signed = {label: number * signs.get(letter, int(np.sign(own))) for label, (number, letter) in zones.items()}
        if set(signed.values()) == {own}:
            return None
        progress.warn(translate("Points were moved into the CRS from the UTM zones in '{name}': {zones}.", **words))
        return np.array([signed.get(label, own) for label in labels.tolist()])
    return None


def _check_systems(layout: Layout, progress: Progress) -> None:
    systems = {name: layout.column(layout.names.index(name)) for name in columns_for(layout.names, "crs", "datum")}
    if (index := point_column(layout)) is not None:
        systems[layout.names[index]] = [spell(cell).rpartition(";")[0] for cell in layout.column(index)]
    for name, cells in systems.items():
        labels = read_labels(cells)
        if len(set(labels.tolist()) - {""}) > 1:
            message = translate(
                "'{name}' gives several coordinate systems: {systems}. Import each by itself, with its own CRS.",
                name=name,
                systems=tally(labels),
            )
            if name not in columns_for(layout.names, "datum"):
                raise InputError(message)
            progress.warn(message)  # datums differ by metres, or a few hundred
