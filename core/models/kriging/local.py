"""Kriging from each target's nearest samples, with the mean estimated among them, as gstat's `nmax` does."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...arrays import Array
from ...covariance.observations import Observations
from ...covariance.skill import covariance_matrix
from ...covariance.variogram import Variogram
from ...linear import add_to_diagonal
from ...parallel import checkpoint
from ...samples.tiling import compact_groups
from .dense import overall_drift
from .support import Drift, Solution, Support, outer_products

_BATCH = 400_000  # matrix entries at a time
_HUGE = 1e150


class LocalSolver:
    def __init__(self, data: Observations, variogram: Variogram, count: int) -> None:
        self.data, self.variogram, self.count = data, variogram, count

    @cached_property
    def drift(self) -> Drift:
        return overall_drift(self.data, self.variogram)

    def solve(self, support: Support, skip: int = 0) -> Solution:
        """`skip` passes over that many of the nearest locations."""
        solution = Solution.zeros(support)
        size = self.count + support.outputs + self.data.table.shape[1]
        for rows in compact_groups(support.centres, max(_BATCH // size**2, 1)):
            checkpoint()
            part = support.take(rows)
            nearest = self.data.tree.query(part.centres, self.count + skip)[1].reshape(len(rows), -1)[:, skip:]
            solution.residual[rows], solution.explained[rows] = self._combine(part, self._whiten(part, nearest))
        return solution

    def _whiten(self, support: Support, nearest: Array) -> Array:
        """L⁻¹[c, X, y] as rows. Appended to each covariance matrix, they are solved by its factorisation."""
        data, count, outputs = self.data, self.count, support.outputs
        systems = self._covariances(nearest, outputs + data.table.shape[1])
        points = data.coordinates.take(nearest, axis=0)
        systems[:, count : count + outputs, :count] = support.covariance_with_own(points, nearest)
        systems[:, count + outputs :, :count] = data.table.take(nearest, axis=0).transpose(0, 2, 1)
        add_to_diagonal(systems[:, count:, count:], _HUGE)
        return np.linalg.cholesky(systems)[:, count:, :count]

    def _covariances(self, nearest: Array, border: int) -> Array:
        """Each target's matrix, with a border of zeros, gathered from one matrix for all their neighbours."""
        union, position = np.unique(nearest, return_inverse=True)
        if len(union) ** 2 > 2 * nearest.size * self.count:  # scattered targets share too few neighbours
            points = self.data.coordinates[nearest]
            matrices = self.variogram.covariance_across(points[:, :, None] - points[:, None])
            matrices += self.variogram.offset(self.data.diameter)
            add_to_diagonal(matrices, self.variogram.nugget * self.data.noise[nearest])
            return np.pad(matrices, ((0, 0), (0, border), (0, border)))
        shared = np.zeros((len(union) + 1, len(union) + 1))
        shared[:-1, :-1] = covariance_matrix(self.data, self.variogram, union)
        index = np.full((len(nearest), self.count + border), len(union))
        index[:, : self.count] = position.reshape(nearest.shape)
        return shared.take((index * len(shared))[:, :, None] + index[:, None], mode="wrap")

    def _combine(self, support: Support, whitened: Array) -> Solution:
        cross, design, values = np.split(whitened, [support.outputs, whitened.shape[1] - 1], axis=1)
        residual = np.einsum("tkn,tn->tk", cross, values[:, 0])
        explained = outer_products(cross)
        if design.shape[1]:
            gap = support.design - cross @ design.transpose(0, 2, 1)
            covariance, correction = self._local_drift(
                outer_products(design), np.einsum("tpn,tn->tp", design, values[:, 0])
            )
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
        residual, explained = self.solve(support, skip=1)
        variances = (support.prior() - explained).ravel() + variogram.nugget * data.noise
        return data.table[:, -1] - residual.ravel(), variances
