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
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dgemm, sgemm
from scipy.linalg.lapack import dpotrs, spotrs
from scipy.sparse import csc_matrix
from scipy.spatial import cKDTree

from ...data.samples.tiling import spread_rows
from ...engines.covariance.observations import Observations
from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array, slices
from ...ground.lapack import cholesky_of_pairs, solve_columns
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
_LANES = 16  # BLAS may round the last targets differently unless their number is a multiple of this
_LEAST_NOISE, _WIDEST = 0.005, 100  # in sills and in ranges: what a patch needs for single precision
_FLOOR = 1e-9  # of the sill: without it, products of small covariances underflow, which is slow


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
        if not len(support):
            return Solution.zeros(support)
        patches, parts = zip(*self._each(support.centres, lambda patch: self._solve(patch, support)))
        targets = np.concatenate([patch.targets for patch in patches])
        weights = np.concatenate([patch.weights for patch in patches])
        products, explained = map(np.concatenate, zip(*chain.from_iterable(parts)))
        shares = weights / np.bincount(targets, weights)[targets]
        blend = csc_matrix((shares, targets, np.arange(len(targets) + 1)), shape=(len(support), len(targets)))
        solution = support.take(targets).solution(products, explained, self.drift)
        return Solution(*((blend @ part.reshape(len(part), -1)).reshape(-1, *part.shape[1:]) for part in solution))

    def _solve(self, patch: Patch, support: Support) -> list[tuple[Array, Array]]:
        """What `Support.solution` needs. Outer samples move the mean a little, the variance by the square of that."""
        records, nodes = self._records.take(patch.locations, axis=0).T.copy(), support.nodes.shape[1]
        points, diagonal, table = records[:2].T, records[2], records[3:].T
        single = nodes == 1 and self._suits_single_precision(points, diagonal)
        floor = _FLOOR * float(diagonal.min()) if single else 0.0
        pairs = self.variogram.covariance_of_pairs(points, single)
        pairs += support.offset + floor
        factor = cholesky_of_pairs(pairs, diagonal + support.offset)
        solve, multiply = (spotrs, sgemm) if single else (dpotrs, dgemm)
        solved, parts = solve(factor, table, lower=True)[0], []
        for rows in slices(len(patch.targets), _BATCH // nodes):
            checkpoint()
            count = rows.stop - rows.start
            part = support.take(patch.targets[rows].take(np.arange(count + single * (-count % _LANES)), mode="clip"))
            covariance = part.covariance_from(points, patch.locations, single).reshape(len(points), -1)
            if floor:
                covariance += floor
            products = multiply(1.0, covariance.T, solved)
            whitened = solve_columns(factor[: patch.inner, : patch.inner], covariance[: patch.inner])
            parts.append((products[: count * part.outputs], part.explained(whitened.T)[:count]))
        return parts

    @cached_property
    def _records(self) -> Array:
        """A row a location: its place, its variance, its design and its departure from the drift."""
        data, design = self.data, self.data.table[:, :-1]
        variances = self.variogram.partial_sill + data.noise_variances(self.variogram, slice(None))
        departures = data.table[:, -1] - design @ self.drift.correction
        return np.ascontiguousarray(np.column_stack([data.coordinates, variances, design, departures]))

    def _suits_single_precision(self, points: Array, variances: Array) -> bool:
        """Whether it, which takes half the time, errs by under a hundredth of a prediction's standard deviation."""
        variogram, least = self.variogram, variances.min()
        shortest = min((item.range * item.ratio for item in variogram.structures), default=0.0)
        return bool(
            variogram.has_sill
            and 1e-18 < least < 1e18
            and least >= (1 + _LEAST_NOISE) * variogram.partial_sill
            and np.abs(points - points[0]).max() < _WIDEST * shortest
        )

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
            distances, nearest = self.tree.query(centres, NEAREST)
            crowded, shifts = distances[:, -1] < CLEARANCE * side, np.array([-side / 4, side / 4])
            if not crowded.all():
                whole = ~crowded
                locations, inner, reach = self._locations(centres[whole], side, distances[whole], nearest[whole])
                for own, count, (rows, weights) in zip(
                    locations, inner, _weighed(x, y, list(compress(cells, whole)), side, reach)
                ):
                    if len(rows):
                        yield Patch(own, count, rows, weights)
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
    ) -> tuple[list[Array], list[int], Array]:
        """Each patch's locations, how many of them give the variance, and its reach."""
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
        locations, inner = list(nearest), np.maximum((distances < _INNER * side).sum(axis=1), _FEWEST_INNER)
        for row, parts in chosen.items():
            locations[row] = np.unique(np.concatenate(parts))
            inner[row] = len(locations[row])
        return locations, inner.tolist(), np.where(surrounded, _SURROUNDED_REACH, REACH)

    def _in_sectors(self, centres: Array, locations: Array) -> Array:
        """Centres × sectors × each centre's locations: whether they lie there."""
        east, north = (self.data.coordinates[locations, axis] - centres[:, axis, None] for axis in (0, 1))
        sectors = (np.arctan2(east, north) * (_SECTORS / 2 / np.pi) + _SECTORS).astype(np.int8) % _SECTORS
        return sectors[:, None] == np.arange(_SECTORS, dtype=np.int8)[:, None]


def _weighed(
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
