"""A north-up grid of square cells, and its tiles."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...ground.arrays import Array, slices
from ...ground.errors import InputError
from ...ground.text import translate

MOST_CELLS = 100_000_000
DEFAULT_SIDE = 300  # at most this many cells along the longer side

Bounds = tuple[float, float, float, float]  # west, south, east, north


class MapScale(NamedTuple):
    """At a map's centre: the true length, in `unit`, of one unit of x and of y, and where north lies."""

    x_length: float = 1.0
    y_length: float = 1.0
    unit: str = ""  # "m", or empty where it is not known
    north: float | None = None  # degrees clockwise from the top; None with no CRS


class Tile(NamedTuple):
    rows: slice
    columns: slice

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.stop - self.rows.start, self.columns.stop - self.columns.start


@dataclass(frozen=True)
class Grid:
    west: float
    north: float
    cell: float
    columns: int
    rows: int

    @classmethod
    def covering(cls, bounds: Bounds, cell: float | None, unit: str, snap: bool) -> Grid:
        """From the north-west corner, or with `snap` from round coordinates a little outside the bounds."""
        west, south, east, north = bounds
        longer = max(east - west, north - south)
        if not 0 < longer < math.inf or (not snap and min(east - west, north - south) <= 0):
            raise InputError(translate("The extent is empty."))
        cell = round_up(longer / DEFAULT_SIDE) if cell is None else cell
        if not cell > 0 or ((east - west) / cell + 1) * ((north - south) / cell + 1) > MOST_CELLS:
            raise InputError(
                translate(
                    "A cell size of {cell} {unit} gives more than the limit of {limit} million cells. Try {usual}, or "
                    "a smaller extent.",
                    cell=float(cell),
                    unit=unit,
                    limit=MOST_CELLS // 10**6,
                    usual=round_up(longer / 1000),
                )
            )
        if cell > 2 * longer:
            raise InputError(
                translate(
                    "A cell size of {cell} {unit} is larger than the whole map. It is in the layer's units; "
                    "try {usual}.",
                    cell=float(cell),
                    unit=unit,
                    usual=round_up(longer / DEFAULT_SIDE),
                )
            )
        if snap:
            west, north = math.floor(west / cell - 1e-6) * cell, math.ceil(north / cell + 1e-6) * cell
        slack = 1e-6 if snap else -1e-6
        columns, rows = (max(math.ceil(span / cell + slack), 1) for span in (east - west, north - south))
        return cls(west, north, cell, columns, rows)

    @property
    def bounds(self) -> Bounds:
        return self.west, self.north - self.rows * self.cell, self.west + self.columns * self.cell, self.north

    @property
    def whole(self) -> Tile:
        return Tile(slice(0, self.rows), slice(0, self.columns))

    def coarsened(self, side: int) -> Grid:
        """About the same area, with at most `side` cells along either side."""
        step = -(-max(self.rows, self.columns) // side)
        return Grid(self.west, self.north, self.cell * step, -(-self.columns // step), -(-self.rows // step))

    def tiles(self, side: int) -> list[Tile]:
        return [Tile(rows, columns) for rows in slices(self.rows, side) for columns in slices(self.columns, side)]

    def cells_of(self, points: Array) -> tuple[Array, Array]:
        """Each point's row and column, which may be just off the grid."""
        rows = np.nan_to_num((self.north - points[:, 1]) / self.cell, nan=-1).clip(-1, self.rows)
        columns = np.nan_to_num((points[:, 0] - self.west) / self.cell, nan=-1).clip(-1, self.columns)
        return np.floor(rows).astype(int), np.floor(columns).astype(int)

    def centres(self, tile: Tile) -> Array:
        """Row by row, from the north."""
        x = self.west + (np.arange(tile.columns.start, tile.columns.stop) + 0.5) * self.cell
        y = self.north - (np.arange(tile.rows.start, tile.rows.stop) + 0.5) * self.cell
        return np.column_stack([np.tile(x, len(y)), np.repeat(y, len(x))])


def round_up(length: float) -> float:
    """The next of 1, 2, 2.5 or 5 times a power of ten."""
    exponent = math.floor(math.log10(length))
    return next(value for step in (1, 2, 2.5, 5, 10) if (value := float(f"{step}e{exponent}")) >= length * (1 - 1e-9))


def bounds_of(points: Array) -> Bounds:
    (west, south), (east, north) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return west, south, east, north
