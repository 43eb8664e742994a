"""Kriging from each target's nearest samples, with the mean estimated among them, as gstat's `nmax` does."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...data.samples.nearest import Families, nearest_families
from ...data.samples.tiling import compact_groups
from ...engines.covariance.observations import Observations
from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array, slices
from ...ground.parallel import checkpoint
from .dense import overall_drift
from .support import Drift, Solution, Support

_SEARCH = 2**19  # neighbours found at a time
_BATCH = 1_000_000  # matrix entries at a time
_FEWEST_FAMILIES = 16


class LocalSolver:
    def __init__(self, data: Observations, variogram: Variogram, count: int) -> None:
        self.data, self.variogram, self.count = data, variogram, count

    @cached_property
    def drift(self) -> Drift:
        return overall_drift(self.data, self.variogram)

    @cached_property
    def _columns(self) -> Array:
        return np.ascontiguousarray(np.vstack([self.data.coordinates.T, self.data.table.T]))

    def solve(self, support: Support, leave_out: bool = False) -> Solution:
        """With `leave_out` the targets are the locations, and each passes over itself."""
        solution = Solution.zeros(support)
        for rows in compact_groups(support.centres, _SEARCH // self.count):
            for families in nearest_families(self.data.tree, support.centres[rows], self.count + leave_out):
                members = rows[families.members]
                if leave_out:
                    families.chosen[families.listed[:, None] == members[:, :, None]] = False
                for batch, shared in _batches(families._replace(members=members), support.nodes.shape[1]):
                    checkpoint()
                    targets = batch.members.T.ravel()
                    part = support.take(targets)
                    products = self._products(part, batch, shared)
                    solution.residual[targets], solution.explained[targets] = self._combine(part, products)
        return solution

    def _products(self, support: Support, families: Families, shared: int) -> Array:
        """The lower triangle of [X, y, c]'V⁻¹[X, y, c]: for all the families' first members, then their second, etc.

        The first `shared` neighbours are every member's, so they are eliminated once for a family. Each target then
        picks its own rows from what is left, and finishes a far smaller factorisation.
        """
        (count, size, listed), width, outputs = families.chosen.shape, self.data.table.shape[1], support.outputs
        locations = np.ascontiguousarray(families.listed.T)
        points = self._columns[:2].take(locations, axis=1)
        sides = np.empty((listed, width + outputs * size, count))
        sides[:, :width] = self._columns[2:].take(locations, axis=1).transpose(1, 0, 2)
        sides[:, width:] = support.covariance_with_own(points, locations).reshape(listed, -1, count)
        common = _eliminated(self._lower_columns(points, locations), sides, shared)

        own = self.count - shared
        rows = np.empty((own + width + outputs, size, count), np.intp)
        picked = np.flatnonzero(families.chosen[..., shared:]).reshape(count, size, own)
        rows[:own] = (picked - np.arange(count * size).reshape(count, size, 1) * (listed - shared)).T + shared
        rows[own : own + width] = listed + np.arange(width)[:, None, None]
        rows[own + width :] = listed + width + np.arange(outputs * size).reshape(outputs, size, 1)
        starts = rows[:own].reshape(own, size * count) * common[0].size
        within = (rows * count + np.arange(count)).reshape(len(rows), -1)
        columns = (common.take(within[index:own] + starts[index], mode="clip") for index in range(own))
        rest = _eliminated(columns, common.take(within[own:] + starts[:, None], mode="clip"), own)
        products = np.einsum("kit,kjt->ijt", rest[:, own:], rest[:, own:]).reshape(*[width + outputs] * 2, size, count)
        table = common[:shared, listed : listed + width]
        cross = common[:shared, listed + width :].reshape(shared, outputs, size, count)
        products[:width, :width] += np.einsum("kif,kjf->ijf", table, table)[:, :, None]
        products[width:, :width] += np.einsum("kisf,kjf->ijsf", cross, table)
        products[width:, width:] += np.einsum("kisf,kjsf->ijsf", cross, cross)
        return products.reshape(len(products), len(products), -1).transpose(2, 0, 1)

    def _lower_columns(self, points: Array, locations: Array) -> Iterator[Array]:
        """Each column of the families' covariance matrices, from the diagonal down."""
        offset, noise = self.variogram.offset(self.data.diameter), self.data.noise_variances(self.variogram, locations)
        for index, column in enumerate(self.variogram.covariance_columns(points)):
            column[0] += noise[index]
            yield column + offset if offset else column

    def _combine(self, support: Support, products: Array) -> Solution:
        terms = support.design.shape[2]
        design, cross = slice(terms), slice(terms + 1, None)
        residual, explained = products[:, cross, terms], products[:, cross, cross]
        if terms:
            gap = support.design - products[:, cross, design]
            if self.data.has_intervals:  # a few non-detects cannot tell their own mean
                covariance, correction = self.drift.covariance[None], self.drift.correction[None]
            else:
                covariance, correction = self._local_drift(products[:, design, design], products[:, design, terms])
            residual += np.einsum("tkp,tp->tk", gap, correction)
            explained -= np.einsum("tkq,tlq->tkl", np.einsum("tkp,tpq->tkq", gap, covariance), gap)
        return Solution(residual, explained)

    def _local_drift(self, information: Array, score: Array) -> tuple[Array, Array]:
        """Where the neighbours cannot tell the terms apart, the overall estimates of all but the level step in."""
        if information.shape[1] == 1:
            return 1 / information, score / information[:, 0]
        spectrum = np.linalg.eigvalsh(information)
        blind = spectrum[:, 0] < 1e-13 * spectrum[:, -1]
        if blind.any():
            precision = np.linalg.inv(self.drift.covariance[1:, 1:])
            information[blind, 1:, 1:] += precision
            score[blind, 1:] += precision @ self.drift.correction[1:]
        covariance = np.linalg.inv(information)
        return covariance, np.einsum("tpq,tq->tp", covariance, score)

    def leave_out(self, folds: Array) -> tuple[Array, Array] | None:
        data, variogram = self.data, self.variogram
        if len(np.unique(folds)) < len(folds):
            return None
        offset, nowhere = variogram.offset(data.diameter), np.full(len(data), -1)
        support = Support(
            variogram, offset, data.coordinates, data.coordinates[:, None], data.table[:, None, :-1], nowhere
        )
        residual, explained = self.solve(support, leave_out=True)
        variances = (support.prior() - explained).ravel() + data.noise_variances(variogram, slice(None))
        return data.table[:, -1] - residual.ravel(), variances


def _batches(families: Families, nodes: int) -> Iterator[tuple[Families, int]]:
    """Families that share about as many neighbours, and that number. The shared come first, and the unused are cut."""
    _, size, listed = families.chosen.shape
    spurned = size - families.chosen.sum(axis=1, dtype=np.int8)
    shared, used = (spurned == 0).sum(axis=1), (spurned < size).sum(axis=1)
    ranking, orders = np.argsort(2 * shared - used, kind="stable"), np.argsort(spurned, axis=1, kind="stable")
    most = max(_BATCH // (listed * (listed + size * nodes)), _FEWEST_FAMILIES)
    for part in slices(len(ranking), -(-len(ranking) // -(-len(ranking) // most))):
        rows = ranking[part]
        index = rows[:, None], orders[rows, : used[rows].max()]
        chosen = families.chosen.transpose(0, 2, 1)[index].transpose(0, 2, 1)
        yield Families(families.members[rows], families.listed[index], chosen), int(shared[rows].min())


def _eliminated(lower_columns: Iterator[Array], sides: Array, pivots: int) -> Array:
    """Columns × rows × matrices: the first `pivots` columns of Cholesky's factor, then those of what is left.

    All the matrices advance together a column at a time, along the fast axis: LAPACK spends longer starting on so
    small a matrix than solving it. Appended as rows, the right-hand sides are solved on the way.
    """
    order, width, count = sides.shape
    columns = np.empty((order, order + width, count))
    columns[:, order:] = sides
    for index, covariances in enumerate(lower_columns):
        column, done = columns[index, index:], columns[: min(index, pivots)]
        column[: order - index] = covariances
        column -= np.einsum("kit,kt->it", done[:, index:], done[:, index])
        if index < pivots:
            if not column[0].min() > 0:
                raise np.linalg.LinAlgError("not positive definite")
            column *= 1 / np.sqrt(column[0])
    return columns
