"""What a map amounts to, gathered tile by tile in fixed memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...ground.arrays import Array
from .grid import Bounds, Grid, Tile
from .legends import RISK_COLOURS, probability_legend

PREVIEW_SIDE = 600


class Totals:
    """Over some cells: their true area, the area in each class of probability, and each quantity's extremes."""

    def __init__(self, names: Sequence[str]) -> None:
        self.area = 0.0
        self.class_areas = np.zeros(len(RISK_COLOURS))
        self.extremes = dict.fromkeys(names, (np.inf, -np.inf))
        self._sums = dict.fromkeys(names, 0.0)
        self._classes = probability_legend("")

    def add(self, values: Mapping[str, Array], areas: Array, chosen: Array) -> None:
        if not chosen.any():
            return
        areas = areas[chosen]
        self.area += float(areas.sum())
        for name, block in values.items():
            cells = block[chosen]
            low, high = self.extremes[name]
            self.extremes[name] = (min(low, float(cells.min())), max(high, float(cells.max())))
            self._sums[name] += float(np.sum(areas * cells))
            if name == "p_exceed":
                self.class_areas += np.bincount(self._classes.classify(cells) + 1, areas, len(RISK_COLOURS) + 1)[1:]

    def average(self, name: str) -> float:
        """For a probability, it is the expected share of the area."""
        return self._sums[name] / self.area


class MapSummary:
    """Small copies of the maps, their values under `points`, and totals.

    `whole` covers every mapped cell. `headline` covers those that findings may count, which `counted` previews.
    """

    def __init__(self, grid: Grid, names: Sequence[str], points: Array) -> None:
        self.grid = grid
        self.step = -(-max(grid.rows, grid.columns) // PREVIEW_SIDE)
        shape = (-(-grid.rows // self.step), -(-grid.columns // self.step))
        self.previews = {name: np.full(shape, np.nan) for name in names}
        self.counted = np.zeros(shape, bool)
        self.at_points = {name: np.full(len(points), np.nan) for name in names}
        self.whole, self.headline = Totals(names), Totals(names)
        self.cells = 0
        self.asked_area = self.area_beyond = 0.0  # of the study area or the grid; of that, beyond the samples' reach
        rows, columns = grid.cells_of(points)
        self._order = np.argsort(rows)
        self._rows, self._columns = rows[self._order], columns[self._order]

    def add(self, tile: Tile, values: Mapping[str, Array], areas: Array, counted: Array) -> None:
        """All are shaped as the tile. `areas` are the cells' true ones."""
        mapped = np.isfinite(next(iter(values.values())))
        self.cells += int(mapped.sum())
        self.whole.add(values, areas, mapped)
        self.headline.add(values, areas, mapped & counted)
        top, left = -(-tile.rows.start // self.step), -(-tile.columns.start // self.step)
        near = np.arange(*np.searchsorted(self._rows, [tile.rows.start, tile.rows.stop]))
        near = near[(self._columns[near] >= tile.columns.start) & (self._columns[near] < tile.columns.stop)]
        for preview, block in ((self.counted, counted), *((self.previews[name], values[name]) for name in values)):
            small = block[-tile.rows.start % self.step :: self.step, -tile.columns.start % self.step :: self.step]
            preview[top : top + small.shape[0], left : left + small.shape[1]] = small
        under = self._rows[near] - tile.rows.start, self._columns[near] - tile.columns.start
        for name, block in values.items():
            self.at_points[name][self._order[near]] = block[under]

    @property
    def preview_bounds(self) -> Bounds:
        grid = self.grid
        return Grid(grid.west, grid.north, grid.cell * self.step, *self.counted.shape[::-1]).bounds

    def average(self, name: str) -> float:
        return self.whole.average(name)

    def typical(self, name: str) -> Array:
        """Values to choose classes by: those that are counted, if any are."""
        return self.previews[name][self.counted] if self.headline.area else self.previews[name]
