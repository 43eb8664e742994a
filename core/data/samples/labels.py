"""Columns as text, and rows grouped by them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...ground.arrays import Array

Cells = Mapping[str, Any]  # raw columns by name, in the table's order; None or NaN where a cell is empty


def read_labels(cells: Iterable[object]) -> Array:
    """A column as text, such as station ids: leading zeros stay, and 7.0 is "7"."""
    return np.array([_label(cell) for cell in cells], str)


def per_label(labels: Array, meaning: Callable[[str], object], kind: type = str) -> Array:
    """What each label means, worked out once for each different one."""
    levels, index = np.unique(labels, return_inverse=True)
    return np.array([meaning(level) for level in levels.tolist()], kind)[index]


def group_numbers(*columns: Array) -> Array:
    """A number from 0 for each combination of the columns' values, in sorted order."""
    groups = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        levels, index = np.unique(column.astype(str) if column.dtype.kind == "O" else column, return_inverse=True)
        groups = np.unique(groups * len(levels) + index, return_inverse=True)[1]
    return groups


def varies_within(groups: Array, column: Array) -> Array:
    """Which rows lie in a group where the column takes several values."""
    first = np.unique(group_numbers(groups, column), return_index=True)[1]
    return np.asarray(np.bincount(groups[first])[groups] > 1)


def commonest_first(labels: Array) -> list[str]:
    levels, counts = np.unique(labels, return_counts=True)
    return list(levels[np.argsort(-counts, kind="stable")].tolist())


def tally(labels: Array, most: int = 8) -> str:
    """`U (12), J (3)`, for a message."""
    levels = commonest_first(labels)
    counted = [f"{level[:40] or '–'} ({np.sum(labels == level)})" for level in levels[:most]]
    return ", ".join(counted) + ("…" if len(levels) > most else "")


def listed(items: Sequence[object], most: int = 8) -> str:
    """The first few, for a message."""
    return ", ".join(str(item)[:40] for item in items[:most]) + ("…" if len(items) > most else "")


def _label(cell: object) -> str:
    if isinstance(cell, float):
        return "" if not np.isfinite(cell) else str(int(cell)) if cell.is_integer() else str(cell)
    return "" if cell is None else str(cell).strip()
