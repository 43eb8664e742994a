"""What a map amounts to, gathered tile by tile in fixed memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...ground.arrays import Array
from .grid import Grid, Tile
from .legends import LIKELY

PREVIEW_SIDE = 400


class MapSummary:
    """Small copies of the maps, their extremes, and shares of the true area."""

    def __init__(self, grid: Grid, names: Sequence[str]) -> None:
        self.grid = grid
        self.step = -(-max(grid.rows, grid.columns) // PREVIEW_SIDE)
        shape = (-(-grid.rows // self.step), -(-grid.columns // self.step))
        self.previews = {name: np.full(shape, np.nan) for name in names}
        self.extremes = dict.fromkeys(names, (np.inf, -np.inf))
        self.cells = 0
        self._area = self._likely = self._unlikely = 0.0
        self._sums = dict.fromkeys(names, 0.0)

    def add(self, tile: Tile, values: Mapping[str, Array], row_areas: Array) -> None:
        """`values` are shaped as the tile; `row_areas` are in proportion to a cell's true area in each row."""
        mapped = np.isfinite(next(iter(values.values())))
        if not mapped.any():
            return
        areas = np.broadcast_to(row_areas[:, None], tile.shape)[mapped]
        self.cells += len(areas)
        self._area += areas.sum()
        top, left = -(-tile.rows.start // self.step), -(-tile.columns.start // self.step)
        for name, block in values.items():
            cells = block[mapped]
            low, high = self.extremes[name]
            self.extremes[name] = (min(low, float(cells.min())), max(high, float(cells.max())))
            self._sums[name] += areas @ cells
            small = block[-tile.rows.start % self.step :: self.step, -tile.columns.start % self.step :: self.step]
            self.previews[name][top : top + small.shape[0], left : left + small.shape[1]] = small
            if name == "p_exceed":
                self._likely += areas[cells >= LIKELY].sum()
                self._unlikely += areas[cells <= 1 - LIKELY].sum()

    def average(self, name: str) -> float:
        """Over the mapped area. For a probability, it is the expected share of the area."""
        return float(self._sums[name] / self._area)

    @property
    def likely_share(self) -> float:
        return float(self._likely / self._area)

    @property
    def unlikely_share(self) -> float:
        return float(self._unlikely / self._area)
