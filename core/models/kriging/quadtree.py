"""The cells that patches stand on, the targets that each reaches, and their weights."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...ground.arrays import Array
from ...ground.parallel import checkpoint

REACH = 0.7  # of a patch's weight from its centre, in sides


class Patch(NamedTuple):
    locations: Array
    inner: int  # how many of them, from the first, give the variance
    targets: Array
    weights: Array
    radius: float = math.inf  # of its locations, where known


def joined(patches: list[Patch], multiple: int) -> tuple[Array, Array, list[int]]:
    """All their targets and weights, and where each patch's end. Weightless repeats fill each to this multiple."""
    counts = np.array([len(patch.targets) for patch in patches])
    copies = np.ones(counts.sum(), int)
    copies[counts.cumsum() - 1] += -counts % multiple
    targets, weights = np.concatenate([patch.targets for patch in patches]).repeat(copies), np.zeros(copies.sum())
    weights[copies.cumsum() - copies] = np.concatenate([patch.weights for patch in patches])
    return targets, weights, (counts + -counts % multiple).cumsum().tolist()


def weighed(
    x: Array, y: Array, cells: list[tuple[float, float, Array]], side: float, reach: Array
) -> Iterator[tuple[Array, Array]]:
    """The rows to which each cell gives some weight, and those weights."""
    easts, norths, parts = zip(*cells)
    rows, sizes = np.concatenate(parts), list(map(len, parts))
    east, north, reach = np.repeat([easts, norths, reach], sizes, axis=1)
    weights = fade(x[rows] - east, side, reach) * fade(y[rows] - north, side, reach)
    kept = np.flatnonzero(weights > 0)
    ends = np.searchsorted(kept, np.cumsum(sizes[:-1]))
    return zip(np.split(rows[kept], ends), np.split(weights[kept], ends))


def roots(x: Array, y: Array, side: float) -> list[tuple[float, float, Array]]:
    """The largest cells, which also tile the plane beyond the samples."""
    easts, norths = (
        np.unique(np.unique(np.floor(along / side))[:, None] + [-0.5, 0.5, 1.5]) * side for along in (x, y)
    )
    return reached(x, y, np.arange(len(x)), easts, norths, side)


def reached(
    x: Array, y: Array, rows: Array, easts: Array, norths: Array, side: float
) -> list[tuple[float, float, Array]]:
    """The cells with these centres that reach some of the rows, and those rows."""
    cells, across = [], x[rows]
    for east in easts:
        column = rows[np.abs(across - east) < REACH * side]
        up = y[column]
        for north in norths if len(column) else ():
            cells.append((east, north, column[np.abs(up - north) < REACH * side]))
    return [cell for cell in cells if len(cell[2])]


def fade(offset: Array, side: float, reach: Array | float) -> Array:
    """1 in a patch's middle, a half at its edge and 0 at its reach, with no kink."""
    step = np.minimum(np.maximum((reach - np.abs(offset) / side) / (2 * reach - 1), 0), 1)
    return step * step * (3 - 2 * step)


def thinned(coordinates: Array, origin: Array, side: float) -> list[tuple[float, Array, cKDTree]]:
    """For ever finer grids, the location nearest the middle of each occupied cell."""
    scales: list[tuple[float, Array, cKDTree]] = []
    for level in range(2, 24):
        checkpoint()
        position = (coordinates - origin) * (2**level / side)
        cell = np.minimum(np.floor(position), 2**level - 1)
        key = cell[:, 0] * 2**level + cell[:, 1]
        offset = np.abs(position - cell - 0.5)
        order = np.argsort(key + (offset[:, 0] + offset[:, 1]) / 2, kind="stable")
        locations = order[np.diff(key[order], prepend=-1) > 0]
        if len(locations) > len(coordinates) / 3:
            break
        scales.append((side / 2**level, locations, cKDTree(coordinates[locations])))
    return scales
