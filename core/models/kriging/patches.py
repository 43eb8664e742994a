"""Kriging large data without seams.

A quadtree cuts the plane into patches that are small where samples are dense and large in gaps. Each patch is kriged
from its nearest samples and from ever sparser ones further out, on all sides. Patches overlap, and smooth weights
blend them. They depend on the samples alone, so a place gets the same prediction on any grid.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...engines.covariance.observations import Observations
from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array
from ...ground.parallel import Result, checkpoint, map_tasks
from ...ground.progress import Progress
from .dense import DenseSolver, overall_drift
from .support import Solution, Support

NEAREST = 200
PER_SCALE = 24
REACH = 0.7  # of a patch's weight from its centre, in sides
CLEARANCE = 0.9  # within which, in sides, a patch holds every sample
_QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 4


class Patch(NamedTuple):
    locations: Array
    targets: Array
    weights: Array


class PatchSolver:
    def __init__(self, data: Observations, variogram: Variogram) -> None:
        self.data, self.variogram = data, variogram
        self.drift = overall_drift(data, variogram)
        self.origin = data.coordinates.min(axis=0)
        self.side = float(np.ptp(data.coordinates, axis=0).max())
        self.scales = _thinned(data.coordinates, self.origin, self.side)
        self.tree = data.tree

    def solve(self, support: Support) -> Solution:
        solution, total = Solution.zeros(support), np.zeros(len(support))
        for (_, targets, weights), part in self._each(
            support.centres, lambda solver, rows: solver.solve(support.take(rows))
        ):
            solution.residual[targets] += weights[:, None] * part.residual
            solution.explained[targets] += weights[:, None, None] * part.explained
            total[targets] += weights
        return Solution(solution.residual / total[:, None], solution.explained / total[:, None, None])

    def leave_out(self, folds: Array) -> tuple[Array, Array]:
        def held_out(solver: DenseSolver, rows: Array) -> tuple[Array, Array]:
            return solver.leave_out_with_drift_held(np.searchsorted(solver.locations, rows), folds[solver.locations])

        sums = np.zeros((3, len(folds)))
        for (_, targets, weights), (errors, variances) in self._each(self.data.coordinates, held_out):
            sums[:, targets] += weights * errors, weights * variances, weights
        return sums[0] / sums[2], sums[1] / sums[2]

    def _each(self, points: Array, work: Callable[[DenseSolver, Array], Result]) -> Iterator[tuple[Patch, Result]]:
        """Every patch that holds some of the points, with `work` done on those."""

        def task(_: None, patch: Patch) -> Result:
            return work(DenseSolver(self.data, self.variogram, patch.locations, self.drift), patch.targets)

        patches = list(self._patches(points))
        for result, patch in zip(map_tasks(task, None, patches, Progress()), patches):
            checkpoint()
            yield patch, result

    def _patches(self, points: Array) -> Iterator[Patch]:
        cells = np.floor((points - self.origin) / self.side)
        roots = {
            (x + east, y + north) for x, y in np.unique(cells, axis=0) for east in (-1, 0, 1) for north in (-1, 0, 1)
        }
        everything = np.arange(len(points))
        pending = [(self.origin + (np.array(root) + 0.5) * self.side, self.side, everything) for root in sorted(roots)]
        x, y = np.ascontiguousarray(points.T)
        while pending:
            centre, side, rows = pending.pop()
            across, up = np.abs(x[rows] - centre[0]) / side, np.abs(y[rows] - centre[1]) / side
            inside = np.maximum(across, up) < REACH
            if not inside.any():
                continue
            rows = rows[inside]
            distances, nearest = self.tree.query(centre, NEAREST, p=np.inf)
            if distances[-1] < CLEARANCE * side:
                pending += [(centre + quarter * side, side / 2, rows) for quarter in _QUARTERS]
                continue
            checkpoint()
            yield Patch(
                self._with_distant(centre, nearest, distances[-1]), rows, _fade(across[inside]) * _fade(up[inside])
            )

    def _with_distant(self, centre: Array, nearest: Array, radius: float) -> Array:
        chosen = [nearest]
        for cell, locations, tree in self.scales:
            if cell > radius / 4 or cell > self.side / 8:
                chosen.append(locations[tree.query(centre, min(PER_SCALE, len(locations)))[1]])
        return np.unique(np.hstack(chosen))


def _fade(offset: Array) -> Array:
    """1 in a patch's middle, a half at its edge and 0 at its reach, with no kink."""
    step = np.clip((REACH - offset) / (2 * REACH - 1), 1e-6, 1)
    return step * step * (3 - 2 * step)


def _thinned(coordinates: Array, origin: Array, side: float) -> list[tuple[float, Array, cKDTree]]:
    """For ever finer grids, the location nearest the middle of each occupied cell."""
    scales: list[tuple[float, Array, cKDTree]] = []
    for level in range(2, 24):
        checkpoint()
        position = (coordinates - origin) * (2**level / side)
        cell = np.minimum(np.floor(position), 2**level - 1)
        key = cell[:, 0] * 2**level + cell[:, 1]
        order = np.lexsort([np.abs(position - cell - 0.5).sum(axis=1), key])
        locations = order[np.diff(key[order], prepend=-1) > 0]
        if len(locations) > len(coordinates) / 3:
            break
        scales.append((side / 2**level, locations, cKDTree(coordinates[locations])))
    return scales
