"""A few hundred locations under one variogram: their restricted likelihood, with and without each fold."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...ground.arrays import Array
from ...ground.lapack import gram, product, whitener
from ...ground.linear import row_products
from .observations import Observations
from .skill import covariance_matrix
from .variogram import Variogram


class Evidence(NamedTuple):
    """The parts of −2 log L."""

    logs: Array
    squares: Array
    freedom: Array

    def log_likelihood(self, free_scale: bool) -> Array:
        """With `free_scale`, a factor on all variances is integrated out under the prior 1 / factor."""
        return -(self.logs + (self.freedom * np.log(self.squares) if free_scale else self.squares)) / 2

    def scale(self, free_scale: bool) -> Array:
        """The posterior mean of that factor."""
        return self.squares / np.maximum(self.freedom - 2, 1) if free_scale else np.ones(np.shape(self.squares))


class System:
    def __init__(self, data: Observations, variogram: Variogram) -> None:
        self.data, self.nugget = data, data.contrast_variance(variogram)
        self.root = whitener(covariance_matrix(data, variogram, slice(None)))
        whitened = product(self.root, data.table)
        products = gram(whitened) + data.contrasts[0] / self.nugget
        unmix = whitener(products[:-1, :-1].copy())
        explained = unmix @ products[:-1, -1]
        solved = product(self.root.T, whitened)
        self.terms = product(solved[:, :-1], unmix.T)
        self.weighted = solved[:, -1] - self.terms @ explained
        self.total = row_products(self.root.T, self.root.T)
        logs = data.contrasts[1] * np.log(self.nugget) - 2 * np.log(np.r_[np.diag(self.root), np.diag(unmix)]).sum()
        freedom = len(data) + data.contrasts[1] - len(unmix)
        self.evidence = Evidence(logs, products[-1, -1] - explained @ explained, np.asarray(freedom))
        if not self.evidence.squares > 0:
            raise np.linalg.LinAlgError("no residual variation")

    def leave_one_out(self) -> tuple[Array, Array]:
        """The error and variance of each location's mean. The only sample of a factor's level gets 0 and the nugget."""
        precision = self.total - row_products(self.terms, self.terms)
        known = precision > 1e-9 * self.total
        variances = 1 / np.where(known, precision, 1)
        return known * self.weighted * variances, np.where(known, variances - self.data.extra, self.nugget)

    def leave_out(self, batches: list[Array], shifts: Array, column: Array) -> tuple[Array, Array, Evidence]:
        """For each location: the error and variance of its row of the table, and the evidence, without its fold.

        A batch has a row of locations for each of its folds. While a location is left out, the residuals are moved by
        its `column` of `shifts`. Errors are NaN for a fold that the others cannot predict.
        """
        precision = gram(self.root) - product(self.terms, self.terms.T)
        moved = product(precision, shifts)
        squares = (self.evidence.squares + 2 * self.weighted @ shifts + row_products(shifts.T, moved.T))[column]
        weighted = self.weighted + moved[np.arange(len(column)), column]
        errors, variances, logs, freedom = np.empty((4, len(column)))
        for rows in batches:
            blocks = precision[rows[:, :, None], rows[:, None]]
            blocks += 1e-12 * self.total[rows][:, :, None] * np.eye(rows.shape[1])
            inverses = np.linalg.inv(blocks)
            own, spread = np.einsum("fij,fj->fi", inverses, weighted[rows]), np.einsum("fii->fi", inverses)
            known = np.all(np.abs(spread * self.total[rows]) < 1e9, axis=1, keepdims=True)
            errors[rows], variances[rows] = np.where(known, own, np.nan), spread
            replicates, contrasts = (part[rows].sum(axis=1) for part in self.data.contrasts_by_location)
            logs[rows] = (np.linalg.slogdet(blocks)[1] - replicates * np.log(self.nugget))[:, None]
            squares[rows] -= (known[:, 0] * row_products(own, weighted[rows]) + contrasts / self.nugget)[:, None]
            freedom[rows] = (rows.shape[1] + replicates)[:, None]
        squares = np.maximum(squares, 1e-12 * self.evidence.squares)
        return errors, variances, Evidence(self.evidence.logs + logs, squares, self.evidence.freedom - freedom)
