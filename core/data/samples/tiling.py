"""Splitting points into compact groups."""

from __future__ import annotations

import numpy as np

from ...ground.arrays import Array


def compact_groups(coordinates: Array, size: int) -> list[Array]:
    """Row numbers in groups of at most `size`, by halving along the longer side. Neighbours in the list lie close."""
    x, y = np.ascontiguousarray(coordinates.T)
    groups, pending = [], [np.arange(len(coordinates))]
    while pending:
        rows = pending.pop()
        if len(rows) <= size:
            groups.append(rows)
            continue
        along = max(x[rows], y[rows], key=lambda values: values.max() - values.min())
        parts = -(-len(rows) // size)
        middle = len(rows) * (parts // 2) // parts
        order = rows[np.argsort(along, kind="stable")]
        pending += [order[middle:], order[:middle]]
    return groups


def farthest_first(coordinates: Array, count: int, first: int) -> Array:
    """Row numbers, each as far as can be from those before it."""
    x, y = np.ascontiguousarray(coordinates.T)
    chosen, nearest = [first], np.full(len(x), np.inf)
    while len(chosen) < count:
        np.minimum(nearest, (x - x[chosen[-1]]) ** 2 + (y - y[chosen[-1]]) ** 2, out=nearest)
        chosen.append(int(nearest.argmax()))
    return np.array(chosen)


def spread_rows(count: int, most: int) -> Array:
    """At most `most` row numbers, sorted; a fixed random choice where there are more."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))
