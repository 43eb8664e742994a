"""Generalised least squares with compact blocks of rows taken as independent; one block is exact."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import pinvh

from ...engines.censoring import Pseudo, propagate
from ...ground.arrays import Array
from ...ground.lapack import gram, product, whitener
from ...ground.linear import row_products
from ...ground.progress import Progress
from .coregionalisation import Coregionalisation
from .rows import Rows


class Blocks:
    """`matrices` are the blocks' covariances, which it overwrites."""

    def __init__(self, rows: Rows, groups: Sequence[Array], matrices: Sequence[Array], values: Array) -> None:
        self.groups, self.whiteners = groups, [whitener(matrix) for matrix in matrices]
        tables = [np.column_stack([rows.design[group], values[group]]) for group in groups]
        self.whitened = [product(*pair) for pair in zip(self.whiteners, tables)]
        sums = np.sum([gram(table) for table in self.whitened], axis=0)
        self.covariance = pinvh(sums[:-1, :-1])  # of the coefficients
        self.coefficients = self.covariance @ sums[:-1, -1]
        self._sums = sums

    @classmethod
    def of(cls, rows: Rows, groups: Sequence[Array], model: Coregionalisation, pseudo: Pseudo) -> Blocks:
        return cls(rows, groups, [rows.covariance(model, group, pseudo.extra) for group in groups], pseudo.values)

    def half_deviance(self) -> float:
        """Minus the restricted log-likelihood, but for a constant."""
        spreads = np.linalg.eigvalsh(self._sums[:-1, :-1])
        determinant = np.log(spreads[spreads > 1e-12 * spreads[-1]]).sum() / 2
        determinant -= sum(np.log(np.diag(item)).sum() for item in self.whiteners)
        return float(determinant + (self._sums[-1, -1] - self._sums[-1, :-1] @ self.coefficients) / 2)

    def weighted(self, block: int) -> tuple[Array, Array]:
        """V⁻¹ times the residuals, and V⁻¹ times the design."""
        solved = product(self.whiteners[block].T, self.whitened[block])
        return solved[:, -1] - solved[:, :-1] @ self.coefficients, solved[:, :-1]

    def slope_matrix(self, block: int) -> Array:
        """Twice the slope of `half_deviance` in each entry of the block's covariance."""
        residuals, design = self.weighted(block)
        taken = product(np.column_stack([design @ self.covariance, residuals]), np.vstack([design.T, residuals]))
        return gram(self.whiteners[block]) - taken

    def cavities(self, pseudo: Pseudo) -> tuple[Array, Array]:
        """Each row's mean and variance, given the other rows of its block."""
        mean, variance = np.zeros(len(pseudo.values)), np.ones(len(pseudo.values))
        for block, group in enumerate(self.groups):
            residuals, design = self.weighted(block)
            precision = row_products(*[self.whiteners[block].T] * 2) - row_products(design @ self.covariance, design)
            precision = np.maximum(precision, 1e-12)
            mean[group] = pseudo.values[group] - residuals / precision
            variance[group] = np.maximum(1 / precision - pseudo.extra[group], 1e-10)
        return mean, variance


def settled(rows: Rows, groups: Sequence[Array], model: Coregionalisation, start: Pseudo, progress: Progress) -> Pseudo:
    """Pseudo-observations for the intervals. The groups must cover the rows."""
    if not start.extra.any():
        return start
    exact = [rows.covariance(model, group, np.zeros(len(rows))) for group in groups]

    def cavities(pseudo: Pseudo) -> tuple[Array, Array]:
        matrices = [matrix + np.diag(pseudo.extra[group]) for matrix, group in zip(exact, groups)]
        return Blocks(rows, groups, matrices, pseudo.values).cavities(pseudo)

    return propagate(rows.lower, rows.upper, cavities, start, progress, tolerance=5e-3, most=40).pseudo
