"""Kriging large data without seams.

A quadtree cuts the plane into patches that are small where samples are dense and large in gaps. Each patch is kriged
from its nearest samples and, unless those surround it, from ever sparser ones further out. Patches overlap, and
smooth weights blend them. They depend on the samples alone, so a place gets the same prediction on any grid.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrs
from scipy.spatial import cKDTree

from ...data.samples.tiling import spread_rows
from ...engines.covariance.observations import Observations
from ...engines.covariance.skill import covariance_matrix
from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array, slices
from ...ground.lapack import cholesky, product, solve_columns
from ...ground.parallel import Result, checkpoint, map_tasks
from ...ground.progress import Progress
from .dense import DenseSolver, overall_drift
from .support import Solution, Support

NEAREST = 240
PER_SCALE, PER_SECTOR, _SEARCHED = 16, 3, 120  # at each coarser scale
REACH = 0.7  # of a patch's weight from its centre, in sides
_SURROUNDED_REACH = 0.56  # such patches agree so well that a narrow blend hides their edges
CLEARANCE = 1.11  # within which, in sides, a patch holds every sample
_USUAL_CLEARANCE = 1.25
_INNER, _FEWEST_INNER = 0.95, 144  # in sides and in samples: what the variance needs in a surrounded patch
_SECTORS, _FEWEST_IN_SECTOR = 8, 4
_BATCH = 512  # covariances that stay in the processor's cache


class Patch(NamedTuple):
    locations: Array
    inner: int  # how many of them, from the first, give the variance
    targets: Array
    weights: Array


class PatchSolver:
    def __init__(self, data: Observations, variogram: Variogram) -> None:
        self.data, self.variogram, self.tree = data, variogram, data.tree
        self.drift = overall_drift(data, variogram)
        # Halving leads from this side to the largest patch that the samples' usual density allows.
        extent, probes = np.ptp(data.coordinates, axis=0), data.coordinates[spread_rows(len(data), 100)]
        usual = float(np.median(self.tree.query(probes, [NEAREST])[0])) / _USUAL_CLEARANCE
        self.side = usual * 2.0 ** math.ceil(math.log2(extent.max() / usual))
        corner = data.coordinates.min(axis=0)
        self.origin = corner - np.minimum((self.side - extent) / 2, usual / 8)
        self.scales = thinned(data.coordinates, corner, float(extent.max()))

    def solve(self, support: Support) -> Solution:
        solution, total = Solution.zeros(support), np.zeros(len(support))
        for patch, part in self._each(support.centres, lambda patch: self._solve(patch, support.take(patch.targets))):
            solution.residual[patch.targets] += patch.weights[:, None] * part.residual
            solution.explained[patch.targets] += patch.weights[:, None, None] * part.explained
            total[patch.targets] += patch.weights
        return Solution(solution.residual / total[:, None], solution.explained / total[:, None, None])

    def _solve(self, patch: Patch, support: Support) -> Solution:
        """Outer samples still move the mean a little, but the variance only by the square of that."""
        points, table = self.data.coordinates[patch.locations], self.data.table[patch.locations]
        factor = cholesky(covariance_matrix(self.data, self.variogram, patch.locations))
        table[:, -1] -= table[:, :-1] @ self.drift.correction
        solved = dpotrs(factor, table, lower=True)[0]
        inner, solution = np.asfortranarray(factor[: patch.inner, : patch.inner]), Solution.zeros(support)
        for rows in slices(len(support), _BATCH // support.nodes.shape[1]):
            checkpoint()
            part = support.take(rows)
            covariance = part.covariance_from(points, patch.locations).reshape(len(points), -1)
            products = product(solved.T, covariance).T
            whitened = solve_columns(inner, covariance[: patch.inner]).T
            solution.residual[rows], solution.explained[rows] = part.solution(products, whitened, self.drift)
        return solution

    def leave_out(self, folds: Array) -> tuple[Array, Array]:
        def held_out(patch: Patch) -> tuple[Array, Array]:
            solver = DenseSolver(self.data, self.variogram, np.sort(patch.locations), self.drift)
            rows = np.searchsorted(solver.locations, patch.targets)
            return solver.leave_out_with_drift_held(rows, folds[solver.locations])

        sums = np.zeros((3, len(folds)))
        for (_, _, targets, weights), (errors, variances) in self._each(self.data.coordinates, held_out):
            sums[:, targets] += weights * errors, weights * variances, weights
        return sums[0] / sums[2], sums[1] / sums[2]

    def _each(self, points: Array, work: Callable[[Patch], Result]) -> Iterator[tuple[Patch, Result]]:
        """Every patch that holds some of the points, with `work` done on it."""
        patches = list(self._patches(points))
        for result, patch in zip(map_tasks(lambda _, patch: work(patch), None, patches, Progress()), patches):
            checkpoint()
            yield patch, result

    def _patches(self, points: Array) -> Iterator[Patch]:
        """A level of the quadtree at a time. A cell's `rows` are the points within its reach."""
        x, y = np.ascontiguousarray((points - self.origin).T)
        side, cells = self.side, roots(x, y, self.side)
        while cells:
            checkpoint()
            centres = self.origin + [cell[:2] for cell in cells]
            quarters = []
            for (east, north, rows), centre, distances, nearest in zip(
                cells, centres, *self.tree.query(centres, NEAREST)
            ):
                if distances[-1] < CLEARANCE * side:
                    shifts = np.array([-side / 4, side / 4])
                    quarters += reached(x, y, rows, east + shifts, north + shifts, side / 2)
                else:
                    locations, inner, reach = self._locations(centre, side, distances, nearest)
                    weights = fade(x[rows] - east, side, reach) * fade(y[rows] - north, side, reach)
                    if weights.any():
                        yield Patch(locations, inner, rows[weights > 0], weights[weights > 0])
            side, cells = side / 2, quarters

    def _locations(self, centre: Array, side: float, distances: Array, nearest: Array) -> tuple[Array, int, float]:
        """A patch's locations, how many of them give the variance, and its reach."""
        outer = np.bincount(self._sectors(centre, nearest[NEAREST // 2 :]), minlength=_SECTORS)
        filled = distances[NEAREST // 2] < 0.78 * distances[-1]  # 0.71 in an even disc, and more around a gap
        if filled and outer.min() >= _FEWEST_IN_SECTOR:
            return nearest, max(int(np.searchsorted(distances, _INNER * side)), _FEWEST_INNER), _SURROUNDED_REACH
        chosen = [nearest]
        for index, (cell, locations, tree) in enumerate(self.scales):
            if cell > distances[-1] / 4.5 or not index:
                found = np.atleast_1d(locations[tree.query(centre, min(_SEARCHED, len(locations)))[1]])
                # The nearest alone may all lie on one shore of a gap.
                within = self._sectors(centre, found) == np.arange(_SECTORS)[:, None]
                chosen += [found[:PER_SCALE], found[(within & (within.cumsum(axis=1) <= PER_SECTOR)).any(axis=0)]]
        locations = np.unique(np.hstack(chosen))
        return locations, len(locations), REACH

    def _sectors(self, centre: Array, locations: Array) -> Array:
        east, north = (self.data.coordinates[locations] - centre).T
        return (np.arctan2(east, north) * (_SECTORS / 2 / np.pi) + _SECTORS).astype(int) % _SECTORS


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


def fade(offset: Array, side: float, reach: float) -> Array:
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
