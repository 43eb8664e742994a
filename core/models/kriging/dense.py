"""Kriging from one factorised set of locations: all of them, or a patch."""

from __future__ import annotations

import numpy as np

from ...data.samples.tiling import spread_rows
from ...engines.covariance.blocks import Block, ordered_blocks, whole
from ...engines.covariance.likelihood import Likelihood
from ...engines.covariance.observations import Observations
from ...engines.covariance.skill import covariance_matrix
from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array, rows_by_value, slices
from ...ground.lapack import gram, product, whiten_rows, whitener
from ...ground.linear import row_products
from ...ground.parallel import checkpoint
from ...ground.progress import Progress
from .support import Drift, Solution, Support

_MOST_LEFT_OUT = 0.35  # of a patch; past this, what is left no longer stands for the surroundings


class DenseSolver:
    """The inverse Cholesky factor is kept, so that every target costs one triangular product."""

    def __init__(
        self, data: Observations, variogram: Variogram, locations: Array | None = None, drift: Drift | None = None
    ) -> None:
        self.locations = np.arange(len(data)) if locations is None else locations
        self.points = data.coordinates[self.locations]
        self.whitener = whitener(covariance_matrix(data, variogram, self.locations))
        whitened = product(self.whitener, data.table[self.locations])
        if drift is None:
            drift = Drift.from_gram(gram(whitened) + data.contrasts[0] / data.contrast_variance(variogram))
        self.drift = drift
        whitened[:, -1] -= whitened[:, :-1] @ drift.correction
        self.solved = product(self.whitener.T, whitened)  # V⁻¹ [X, y − Xβ]

    def solve(self, support: Support) -> Solution:
        solution = Solution.zeros(support)
        batch = 1024 if len(self.points) > 800 else 448  # long products, or passes that stay in the cache
        for rows in slices(len(support), batch // support.nodes.shape[1]):
            checkpoint()
            part = support.take(rows)
            covariance = part.covariance_with(self.points, self.locations).reshape(-1, len(self.points))
            products = product(covariance, self.solved)
            explained = part.explained(whiten_rows(covariance, self.whitener))
            solution.residual[rows], solution.explained[rows] = part.solution(products, explained, self.drift)
        return solution

    def leave_out(self, folds: Array) -> tuple[Array, Array]:
        """From the blocks of the projected precision matrix (Dubrule's formulas)."""
        columns, terms, weighted = self.whitener.T, self.solved[:, :-1], self.solved[:, -1]
        total = row_products(columns, columns)
        errors, variances = np.full((2, len(folds)), np.nan)
        if len(np.unique(folds)) == len(folds):
            precision = total - row_products(product(terms, self.drift.covariance), terms)
            np.divide(1, precision, out=variances, where=precision > 1e-9 * total)
            return weighted * variances, variances
        for rows in rows_by_value(folds):
            checkpoint()
            own = columns[rows, rows.min() :]
            try:
                root = whitener(gram(own.T) - product(product(terms[rows], self.drift.covariance), terms[rows].T))
            except np.linalg.LinAlgError:
                continue
            spread = row_products(root.T, root.T)
            if np.all(spread * total[rows] < 1e9):
                errors[rows], variances[rows] = root.T @ (root @ weighted[rows]), spread
        return errors, variances

    def leave_out_with_drift_held(self, rows: Array, folds: Array) -> tuple[Array, Array]:
        """For some rows of a patch, whose drift comes from far more samples; `folds` are of all its locations."""
        columns = self.whitener.T
        variances = 1 / row_products(columns, columns)
        shifts = self.solved * variances[:, None]
        for members in rows_by_value(folds) if len(np.unique(folds)) < len(folds) else ():
            if len(members) > _MOST_LEFT_OUT * len(folds):
                variances[members], shifts[members] = np.nan, np.nan
            elif len(members) > 1:
                covariance = gram(whitener(gram(columns[members].T)))
                variances[members], shifts[members] = np.diag(covariance), covariance @ self.solved[members]
        gap = shifts[rows, :-1]
        return shifts[rows, -1], variances[rows] + row_products(product(gap, self.drift.covariance), gap)


def overall_drift(data: Observations, variogram: Variogram, complete: bool = False) -> Drift:
    """The coefficients from all locations, by Vecchia's approximation where there are many.

    Among very many, a few thousand all but settle a constant mean.
    """
    if len(data) <= 1000:
        blocks = whole(len(data))
    elif complete or len(data.terms) > 1 or len(data) <= 12_000:
        blocks = ordered_blocks(data.coordinates, 200)
    else:
        rows = spread_rows(len(data), 5000)
        blocks = [Block(rows[block.rows], block.given) for block in ordered_blocks(data.coordinates[rows])]
    return Drift.from_gram(Likelihood(data, blocks).sums([variogram], Progress()).gram[0])
