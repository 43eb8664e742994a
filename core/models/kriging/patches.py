"""Kriging large data without seams.

A quadtree cuts the plane into patches that are small where samples are dense and large in gaps. Each patch is kriged
from its nearest samples and, unless those surround it, from ever sparser ones further out. Patches overlap, and
smooth weights blend them. They depend on the samples alone, so a place gets the same prediction on any grid.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain, compress

import numpy as np
from scipy.linalg.blas import dgemm, sgemm
from scipy.linalg.lapack import dpotrs, spotrs
from scipy.sparse import csc_matrix

from ...data.samples.tiling import spread_rows
from ...engines.covariance.observations import Observations
from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array
from ...ground.lapack import cholesky_of_pairs, solve_columns
from ...ground.parallel import Item, Result, checkpoint, map_tasks
from ...ground.progress import Progress
from .dense import DenseSolver, overall_drift
from .quadtree import REACH, Patch, joined, reached, roots, thinned, weighed
from .support import Solution, Support

NEAREST = 240
PER_SCALE, PER_SECTOR, _SEARCHED = 16, 3, 120  # at each coarser scale
_SURROUNDED_REACH = 0.56  # such patches agree so well that a narrow blend hides their edges
CLEARANCE = 1.11  # within which, in sides, a patch holds every sample
_USUAL_CLEARANCE = 1.25
_INNER, _FEWEST_INNER = 0.95, 144  # in sides and in samples: what the variance needs in a surrounded patch
_SECTORS, _FEWEST_IN_SECTOR = 8, 4
_BATCH = 512  # covariances that stay in the processor's cache
_LANES = 16  # BLAS may round the last targets differently unless their number is a multiple of this
_LEAST_NOISE, _WIDEST = 0.005, 60  # in sills and in ranges: what a patch needs for single precision
_FLOOR = 1e-9  # of the sill: without it, products of a wide patch's covariances underflow, which is slow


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
        if not len(support):
            return Solution.zeros(support)
        patches = list(self._patches(support.centres))
        targets, weights, ends = joined(patches, _LANES if support.nodes.shape[1] == 1 else 1)
        each, items = support.take(targets), list(zip(patches, [0, *ends], ends))
        parts = chain.from_iterable(_each(items, lambda item: self._solve(each, *item)))
        products, explained = map(np.concatenate, zip(*parts))
        shares = weights / np.bincount(targets, weights)[targets]
        blend = csc_matrix((shares, targets, np.arange(len(targets) + 1)), shape=(len(support), len(targets)))
        solution = each.solution(products, explained, self.drift)
        return Solution(*((blend @ part.reshape(len(part), -1)).reshape(-1, *part.shape[1:]) for part in solution))

    def _solve(self, support: Support, patch: Patch, start: int, end: int) -> list[tuple[Array, Array]]:
        """What `Support.solution` needs. Outer samples move the mean a little, the variance by the square of that."""
        records, nodes = self._records.take(patch.locations, axis=0), support.nodes.shape[1]
        points, variances, table = records[:, :2], records[:, 2], records[:, 3:]
        single = nodes == 1 and self._suits_single_precision(patch, variances)
        floor = _FLOOR * self.variogram.partial_sill if single and not self._is_within(patch, 1.5) else 0.0
        pairs = self.variogram.covariance_of_pairs(points, single)
        if support.offset or floor:
            pairs += support.offset + floor
        factor = cholesky_of_pairs(pairs, variances + support.offset)
        solve, multiply = (spotrs, sgemm) if single else (dpotrs, dgemm)
        solved, parts = solve(factor, table, lower=True)[0], []
        for first in range(start, end, _BATCH // nodes):
            checkpoint()
            part = support.take(slice(first, min(first + _BATCH // nodes, end)))
            covariance = part.covariance_from(points, patch.locations, single).reshape(len(points), -1)
            if floor:
                covariance += floor
            products = multiply(1.0, covariance.T, solved)
            whitened = solve_columns(factor[: patch.inner, : patch.inner], covariance[: patch.inner])
            parts.append((products, part.explained(whitened.T)))
        return parts

    @cached_property
    def _records(self) -> Array:
        """A row a location: its place, its variance, its design and its departure from the drift."""
        data, design = self.data, self.data.table[:, :-1]
        variances = self.variogram.partial_sill + data.noise_variances(self.variogram, slice(None))
        departures: Array = data.table[:, -1] - design @ self.drift.correction
        return np.ascontiguousarray(np.column_stack([data.coordinates, variances, design, departures]))

    def _suits_single_precision(self, patch: Patch, variances: Array) -> bool:
        """Whether it, which takes half the time, errs by under a hundredth of a prediction's standard deviation."""
        sill = self.variogram.partial_sill
        bounded = self.variogram.has_sill and 1e-18 < sill < 1e18
        return bool(bounded and variances.min() >= (1 + _LEAST_NOISE) * sill and self._is_within(patch, _WIDEST))

    def _is_within(self, patch: Patch, ranges: float) -> bool:
        return all(patch.radius < ranges * item.range * item.ratio for item in self.variogram.structures)

    def leave_out(self, folds: Array) -> tuple[Array, Array]:
        def held_out(patch: Patch) -> tuple[Array, Array]:
            solver = DenseSolver(self.data, self.variogram, np.sort(patch.locations), self.drift)
            rows = np.searchsorted(solver.locations, patch.targets)
            return solver.leave_out_with_drift_held(rows, folds[solver.locations])

        sums, patches = np.zeros((3, len(folds))), list(self._patches(self.data.coordinates))
        for (errors, variances), (_, _, targets, weights, _) in zip(_each(patches, held_out), patches):
            sums[:, targets] += weights * errors, weights * variances, weights
        return sums[0] / sums[2], sums[1] / sums[2]

    def _patches(self, points: Array) -> Iterator[Patch]:
        """A level of the quadtree at a time. A cell's `rows` are the points within its reach."""
        x, y = np.ascontiguousarray((points - self.origin).T)
        side, cells = self.side, roots(x, y, self.side)
        while cells:
            checkpoint()
            centres = self.origin + [cell[:2] for cell in cells]
            distances, nearest = self.tree.query(centres, NEAREST)
            crowded, shifts = distances[:, -1] < CLEARANCE * side, np.array([-side / 4, side / 4])
            if not crowded.all():
                whole = ~crowded
                shapes, reach = self._locations(centres[whole], side, distances[whole], nearest[whole])
                parts = weighed(x, y, list(compress(cells, whole)), side, reach)
                for (locations, inner, radius), (rows, weights) in zip(shapes, parts):
                    if len(rows):
                        yield Patch(locations, inner, rows, weights, radius)
            side, cells = (
                side / 2,
                [
                    quarter
                    for east, north, rows in compress(cells, crowded)
                    for quarter in reached(x, y, rows, east + shifts, north + shifts, side / 2)
                ],
            )

    def _locations(
        self, centres: Array, side: float, distances: Array, nearest: Array
    ) -> tuple[list[tuple[Array, int, float]], Array]:
        """Each patch's locations, how many of them give the variance and their radius; and its reach."""
        outer = self._in_sectors(centres, nearest[:, NEAREST // 2 :]).sum(axis=2)
        filled = distances[:, NEAREST // 2] < 0.78 * distances[:, -1]  # 0.71 in an even disc, and more around a gap
        surrounded = filled & (outer.min(axis=1) >= _FEWEST_IN_SECTOR)
        chosen = {row: [nearest[row]] for row in np.flatnonzero(~surrounded)}
        for index, (cell, sparse, tree) in enumerate(self.scales):
            rows = np.flatnonzero(~surrounded & ((cell > distances[:, -1] / 4.5) | (index == 0)))
            if len(rows):
                found = sparse[tree.query(centres[rows], min(_SEARCHED, len(sparse)))[1]].reshape(len(rows), -1)
                # The nearest alone may all lie on one shore of a gap.
                within = self._in_sectors(centres[rows], found)
                kept = (within & (within.cumsum(axis=2, dtype=np.uint8) <= PER_SECTOR)).any(axis=1)
                kept[:, :PER_SCALE] = True
                for row, own, keep in zip(rows, found, kept):
                    chosen[row].append(own[keep])
        inner = np.maximum((distances < _INNER * side).sum(axis=1), _FEWEST_INNER)
        shapes = list(zip(nearest, inner.tolist(), distances[:, -1].tolist()))
        for row, parts in chosen.items():
            locations = np.unique(np.concatenate(parts))
            radius = np.hypot(*(self.data.coordinates[locations] - centres[row]).T).max()
            shapes[row] = locations, len(locations), float(radius)
        return shapes, np.where(surrounded, _SURROUNDED_REACH, REACH)

    def _in_sectors(self, centres: Array, locations: Array) -> Array:
        """Centres × sectors × each centre's locations: whether they lie there."""
        east, north = (self.data.coordinates[locations, axis] - centres[:, axis, None] for axis in (0, 1))
        sectors = (np.arctan2(east, north) * (_SECTORS / 2 / np.pi) + _SECTORS).astype(np.int8) % _SECTORS
        return sectors[:, None] == np.arange(_SECTORS, dtype=np.int8)[:, None]


def _each(items: list[Item], work: Callable[[Item], Result]) -> Iterator[Result]:
    for result in map_tasks(lambda _, item: work(item), None, items, Progress()):
        checkpoint()
        yield result
