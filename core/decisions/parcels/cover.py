"""How much of each cell of a lattice a polygon covers."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...ground.arrays import Array

SCAN_LINES = 8  # in each row of cells; along a line the cover is exact
_MOST_CELLS = 6_000_000  # of a lattice, however little of it a thin polygon covers


class Cover(NamedTuple):
    """The lattice divides the polygon's bounding box, so that a rectangle is covered exactly."""

    shape: Any
    columns: int
    rows: int
    cells: Array  # the numbers of those that are touched, row by row from the south-west
    centroids: Array  # of what is covered in each
    areas: Array


def cover(shape: Any, cell: float) -> Cover:
    """For one valid shapely polygon, with cells about this wide."""
    west, south, east, north = shape.bounds
    size = np.array([east - west, north - south])
    cell = max(cell, math.sqrt(size.prod() / _MOST_CELLS), size.max() / _MOST_CELLS)
    columns, rows = (max(math.ceil(side / cell - 1e-6), 1) for side in size)
    step = size / (columns, rows)
    rings = [(np.asarray(ring.coords)[:, :2] - (west, south)) / step for ring in (shape.exterior, *shape.interiors)]
    x, y, sign = (np.concatenate(parts) for parts in zip(*map(_crossings, rings, [1] + [-1] * len(rings))))
    column, row = np.clip(x, 0, columns - 1).astype(np.intp), np.clip(y, 0, rows - 1).astype(np.intp)
    index, start, height = row * columns + column, x - column, y - row

    def total(partly: Array, wholly: Array) -> Array:
        """Everything east of a crossing is entered, or left."""
        own, onward = (np.bincount(index, sign * part, rows * columns) for part in (partly - wholly, wholly))
        return own + onward.reshape(rows, columns).cumsum(axis=1).ravel()

    shares = total(1 - start, np.ones(len(x)))
    cells = np.flatnonzero(shares > 1e-4 * max(shares.max(), 1e-3))
    if not len(cells):  # it slips between the lines
        return Cover(
            shape, 1, 1, np.zeros(1, int), np.array(shape.representative_point().coords), np.array([shape.area])
        )
    moments = total((1 - start**2) / 2, np.full(len(x), 0.5)), total((1 - start) * height, height)
    within = np.column_stack([moment[cells] / shares[cells] for moment in moments])
    centroids = (west, south) + (np.column_stack([cells % columns, cells // columns]) + within) * step
    return Cover(shape, columns, rows, cells, centroids, shares[cells] * (shape.area / shares[cells].sum()))


def _crossings(ring: Array, side: int) -> tuple[Array, Array, Array]:
    """Where a ring meets the scan lines, and +1 where a line enters the polygon there; `side` is −1 for a hole."""
    x, y = ring.T
    lines = np.ceil(y * SCAN_LINES - 0.5).astype(np.intp)
    counts = np.abs(np.diff(lines))
    edge = np.repeat(np.arange(len(counts)), counts)
    first = np.minimum(lines[:-1], lines[1:]) - (np.cumsum(counts) - counts)
    height = (first[edge] + np.arange(len(edge)) + 0.5) / SCAN_LINES
    run, rise = np.diff(x), np.diff(y)
    anticlockwise = np.sign(np.sum((x[:-1] + x[1:]) * rise))
    return x[edge] + (height - y[edge]) * run[edge] / rise[edge], height, -side * anticlockwise * np.sign(rise[edge])
