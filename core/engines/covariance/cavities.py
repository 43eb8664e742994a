"""Predicting each location that holds an interval from all the others, again and again."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ...ground.arrays import Array
from ...ground.lapack import cholesky, gram, product, solve_columns, whitener
from ...ground.linear import add_to_diagonal, row_products
from ...ground.progress import Progress
from ..censoring import Pseudo
from .blocks import Block
from .observations import Observations
from .variogram import Variogram

_MOST_KEPT = 4000  # blocks; more are built anew in each pass, so that memory stays steady
_VAGUE = 25.0  # the coefficients' prior variance, in variances of the data; it steadies the first passes


class Reduced(NamedTuple):
    """A block's locations with intervals, given its exact ones. The first `given` are only neighbours."""

    rows: Array
    given: int
    covariance: Array
    predicted: Array  # their rows of `Observations.table`
    gram: Array  # [X y]'V⁻¹[X y] of the exact ones


class Cavities:
    """One block estimates the mean's coefficients too; several are told them."""

    def __init__(self, data: Observations, variogram: Variogram, restricted: bool, progress: Progress) -> None:
        self.data, self.variogram, self.restricted, self.progress = data, variogram, restricted, progress
        self.loose = data.locations.average(data.is_interval.astype(float)) > 0
        self.blocks = [block for block in data.surroundings if self.loose[block.rows[block.given :]].any()]
        self.whole = len(data.surroundings) == 1
        self.coefficients = np.zeros(data.table.shape[1] - 1)  # a correction to the least-squares ones
        self._kept = list(map(self._reduce, self.blocks)) if len(self.blocks) <= _MOST_KEPT else None

    def __call__(self, pseudo: Pseudo) -> tuple[Array, Array]:
        """The mean and variance of each location's mean residual; its own, with variance 1, where it is exact."""
        mean, variance = pseudo.values.copy(), np.ones(len(self.data))
        for part in self._parts():
            rows, own = part.rows, slice(part.given, None)
            root = whitener(add_to_diagonal(part.covariance.copy(), pseudo.extra[rows]))
            table = np.column_stack([self.data.table[rows, :-1], pseudo.values[rows]]) - part.predicted
            whitened, columns = product(root, table), root.T[own]
            solved, precision = product(columns, whitened), row_products(columns, columns)
            if self.whole:
                covariance = self._estimate(part.gram + gram(whitened))
                precision -= self.restricted * row_products(product(solved[:, :-1], covariance), solved[:, :-1])
            mean[rows[own]] -= (solved[:, -1] - solved[:, :-1] @ self.coefficients) / precision
            variance[rows[own]] = 1 / precision - pseudo.extra[rows[own]]
        return mean, variance

    def _estimate(self, products: Array) -> Array:
        products = products + self.data.contrasts[0] / self.data.contrast_variance(self.variogram)
        covariance = np.linalg.inv(add_to_diagonal(products[:-1, :-1], 1 / (_VAGUE * self.data.variance)))
        self.coefficients = covariance @ products[:-1, -1]
        return covariance

    def standard_draws(self, normals: Array) -> Array:
        """Independent normal columns, given the correlation that the locations' means have given all the data.

        Symmetric roots of overlapping blocks nearly agree, so the draws are coherent across blocks too.
        """
        draws = normals.copy()
        for part in self._parts():
            precision = gram(whitener(part.covariance.copy()))
            values, axes = eigh(add_to_diagonal(precision, 1 / self.data.extra[part.rows].clip(1e-300)))
            root = product(axes[part.given :] / np.sqrt(values.clip(1e-16 * values[-1])), axes.T)
            root /= np.sqrt(row_products(root, root))[:, None]
            draws[part.rows[part.given :]] = product(root, normals[part.rows])
        return draws

    def _parts(self) -> Iterator[Reduced]:
        for part in self._kept or map(self._reduce, self.blocks):
            self.progress.check()
            yield part

    def _reduce(self, block: Block) -> Reduced:
        self.progress.check()
        data, variogram, loose = self.data, self.variogram, self.loose[block.rows]
        rows, exact = np.r_[block.rows[~loose], block.rows[loose]], int(np.sum(~loose))
        matrix = variogram.covariance_among(data.coordinates[rows]) + variogram.offset(data.diameter)
        add_to_diagonal(matrix, data.contrast_variance(variogram) * data.noise[rows])
        sides = np.hstack([matrix[:exact, exact:], data.table[rows[:exact]]])
        products = gram(solve_columns(cholesky(matrix[:exact, :exact]), sides)) if exact else sides.T @ sides
        count = len(rows) - exact
        return Reduced(
            rows[exact:],
            int(loose[: block.given].sum()),
            matrix[exact:, exact:] - products[:count, :count],
            products[:count, count:].copy(),
            products[count:, count:].copy(),
        )
