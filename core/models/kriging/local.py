"""Kriging from each target's nearest samples, with the mean estimated among them, as gstat's `nmax` does."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...data.samples.nearest import nearest_rows
from ...data.samples.tiling import compact_groups
from ...engines.covariance.observations import Observations
from ...engines.covariance.skill import covariance_matrix
from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array
from ...ground.parallel import checkpoint
from .dense import overall_drift
from .support import Drift, Solution, Support

_BATCH = 1_300_000  # matrix entries at a time


class LocalSolver:
    def __init__(self, data: Observations, variogram: Variogram, count: int) -> None:
        self.data, self.variogram, self.count = data, variogram, count

    @cached_property
    def drift(self) -> Drift:
        return overall_drift(self.data, self.variogram)

    def solve(self, support: Support, leave_out: bool = False) -> Solution:
        """`leave_out` passes over each target's nearest location."""
        solution, tree = Solution.zeros(support), self.data.tree
        size = self.count + support.outputs + self.data.table.shape[1]
        for rows in compact_groups(support.centres, max(_BATCH // size**2, 1)):
            checkpoint()
            part = support.take(rows)
            if leave_out:
                nearest = tree.query(part.centres, self.count + 1)[1][:, 1:]
            else:
                nearest = nearest_rows(tree, part.centres, self.count)
            products = self._products(part, np.ascontiguousarray(nearest.T))
            solution.residual[rows], solution.explained[rows] = self._combine(part, products)
        return solution

    def _products(self, support: Support, nearest: Array) -> Array:
        """[c, X, y]'V⁻¹[c, X, y] for each target; `nearest` has a column for each.

        All the targets' matrices are factorised together a column at a time, with the targets along the fast axis:
        LAPACK spends longer starting on so small a matrix than solving it. Appended as rows, the right-hand sides
        are solved on the way.
        """
        data, count, outputs = self.data, self.count, support.outputs
        columns = np.empty((count, count + outputs + data.table.shape[1], len(support)))
        sides = columns[:, count:]
        sides[:, :outputs] = support.covariance_with_own(data.coordinates.take(nearest.T, axis=0), nearest.T).T
        sides[:, outputs:] = data.table.take(nearest, axis=0).transpose(0, 2, 1)
        for index, covariances in enumerate(self._lower_columns(nearest)):
            column = columns[index, index:]
            column[: count - index] = covariances
            column -= np.einsum("kit,kt->it", columns[:index, index:], columns[:index, index])
            if not column[0].min() > 0:
                raise np.linalg.LinAlgError("not positive definite")
            column *= 1 / np.sqrt(column[0])
        return np.einsum("kit,kjt->ijt", sides, sides).transpose(2, 0, 1)

    def _lower_columns(self, nearest: Array) -> Iterator[Array]:
        """Each column of the targets' covariance matrices, from the diagonal down."""
        data, variogram = self.data, self.variogram
        used = np.zeros(len(data), bool)
        used[nearest] = True
        union = np.flatnonzero(used)
        if len(union) ** 2 > nearest.size * self.count:  # scattered targets share too few neighbours
            points = data.coordinates[nearest]
            for index in range(self.count):
                column = variogram.covariance_across(points[index:] - points[index]) + variogram.offset(data.diameter)
                column[0] += variogram.nugget * data.noise[nearest[index]]
                yield column
            return
        place = np.empty(len(data), np.intp)
        place[union] = np.arange(len(union))
        shared, position = covariance_matrix(data, variogram, union), place.take(nearest)
        for index in range(self.count):
            yield shared.take(position[index:] + position[index] * len(union), mode="wrap")

    def _combine(self, support: Support, products: Array) -> Solution:
        cross, design = slice(support.outputs), slice(support.outputs, -1)
        residual, explained = products[:, cross, -1], products[:, cross, cross]
        if support.design.shape[2]:
            gap = support.design - products[:, cross, design]
            covariance, correction = self._local_drift(products[:, design, design], products[:, design, -1])
            residual += np.einsum("tkp,tp->tk", gap, correction)
            explained -= gap @ covariance @ gap.transpose(0, 2, 1)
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
        variances = (support.prior() - explained).ravel() + variogram.nugget * data.noise
        return data.table[:, -1] - residual.ravel(), variances
