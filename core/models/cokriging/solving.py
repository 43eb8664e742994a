"""Predicting the first variable from all the rows, or from each variable's nearest."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...data.samples.tiling import compact_groups
from ...ground.arrays import Array, slices
from ...ground.lapack import product, whiten_rows
from ...ground.linear import row_products
from ...ground.parallel import checkpoint
from ...ground.progress import Progress
from .blocks import Blocks, settled
from .coregionalisation import Coregionalisation
from .rows import Table

MOST_TOGETHER = 2500  # rows
_BLOCK_ROWS = 500


class Solver:
    """On the rows' scale. With neighbours, the means are still those estimated from all the rows."""

    def __init__(self, table: Table, model: Coregionalisation, neighbours: int | None, progress: Progress) -> None:
        rows = self.rows = table.rows
        self.model, self.tolerance = model, table.tolerance
        self.members = [np.flatnonzero(rows.variable == number) for number in range(len(model))]
        self.trees = [cKDTree(rows.points[own]) for own in self.members]
        self.is_global = neighbours == 0 or (neighbours is None and len(rows) <= MOST_TOGETHER)
        self.counts = [neighbours or 20, *[neighbours or max(24 // (len(model) - 1), 5)] * (len(model) - 1)]
        groups = compact_groups(rows.points, 2 * _BLOCK_ROWS if self.is_global else _BLOCK_ROWS)
        self.pseudo = settled(rows, groups, model, rows.start(), progress)
        blocks = Blocks.of(rows, [np.arange(len(rows))] if self.is_global else groups, model, self.pseudo)
        self.coefficients, self.covariance = blocks.coefficients, blocks.covariance
        self._whole = blocks if self.is_global else None

    def solve(self, points: Array, design: Array) -> tuple[Array, Array]:
        """The mean and variance of a new measurement. `design` has the first variable's columns."""
        mean, variance = np.empty(len(points)), np.empty(len(points))
        for part in slices(len(points), 2_000_000 // len(self.rows) if self.is_global else 200):
            checkpoint()
            explained, carried = self._carry(points[part])
            gap = -carried[:, :-1]
            gap[:, : design.shape[1]] += design[part]
            mean[part] = carried[:, -1] + gap @ self.coefficients
            variance[part] = self.model.total[0, 0] - explained + row_products(gap @ self.covariance, gap)
        return mean, np.where(variance > 1e-9, variance, 0)

    def _carry(self, points: Array) -> tuple[Array, Array]:
        """The variance that the rows explain, and the weighted sums of their design and values."""
        rows, model, events = self.rows, self.model, self._events(points)[:, None]
        first = np.zeros((len(points), 1), int)
        if self._whole is not None:
            cross = model.covariance(points, first[:, 0], rows.points, rows.variable)
            cross += (events == rows.event) * model.nugget[0, rows.variable]
            cross = whiten_rows(cross, self._whole.whiteners[0])
            return row_products(cross, cross), product(cross, self._whole.whitened[0])
        near = np.hstack(
            [
                own[tree.query(points, min(count, len(own)))[1].reshape(len(points), -1)]
                for own, tree, count in zip(self.members, self.trees, self.counts)
            ]
        )
        cross = model.covariance(points[:, None], first, rows.points[near], rows.variable[near])[:, 0]
        cross += (events == rows.event[near]) * model.nugget[0, rows.variable[near]]
        weights = np.linalg.solve(rows.covariance(model, near, self.pseudo.extra), cross[..., None])[..., 0]
        carried = np.einsum("tn,tnc->tc", weights, rows.design[near])
        return row_products(weights, cross), np.column_stack([carried, row_products(weights, self.pseudo.values[near])])

    def _events(self, points: Array) -> Array:
        """A target at a measured place shares its nugget, unless the first variable has replicates there."""
        none = len(self.rows)
        events = np.full(len(points), none)
        for number in reversed(range(len(self.members))):
            distances, nearest = self.trees[number].query(points)
            event = self.rows.event[self.members[number][nearest]]
            here = (distances <= self.tolerance) & ((event >= 0) | (number == 0))
            events[here] = np.where(event[here] >= 0, event[here], none)
        return events
