"""The likelihood of an autoregressive model as a function of ρ alone, with sparse determinants."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, identity
from scipy.sparse.linalg import splu

from ...ground.arrays import Array
from ...ground.progress import Progress

_USUAL_EVALUATIONS = 20


class Regression(NamedTuple):
    """The best coefficients for one ρ."""

    coefficients: Array
    variance: float
    information: Array  # the coefficients' precision, times the variance
    residuals: Array


class Profile:
    """`weights` have spectral radius 1, so that `rho` is below 1 in every style."""

    def __init__(self, kind: str, values: Array, design: Array, weights: csr_matrix, progress: Progress) -> None:
        self.kind, self.values, self.design, self.weights, self.progress = kind, values, design, weights, progress
        self.lagged_values, self.lagged_design = weights @ values, weights @ design
        self._determinants = {0.0: 0.0}

    def factor(self, rho: float) -> Any:
        """The LU factors of `I − ρW`. Pivots stay on the diagonal, which keeps the ordering's sparsity."""
        self.progress.advance(1 - 0.5 ** (2 * len(self._determinants) / _USUAL_EVALUATIONS))
        matrix = (identity(len(self.values), format="csr") - rho * self.weights).tocsc()
        return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})

    def log_determinant(self, rho: float) -> float:
        if rho not in self._determinants:
            self._determinants[rho] = float(np.log(np.abs(self.factor(rho).U.diagonal())).sum())
        return self._determinants[rho]

    def regression(self, rho: float) -> Regression:
        values = self.values - rho * self.lagged_values
        design = self.design if self.kind == "lag" else self.design - rho * self.lagged_design
        if self.kind == "car":
            information = self.design.T @ design
            coefficients = np.linalg.solve(information, self.design.T @ values)
        else:
            information = design.T @ design
            coefficients = np.linalg.lstsq(design, values, rcond=None)[0]
        residuals = values - design @ coefficients
        partner = self.values - self.design @ coefficients if self.kind == "car" else residuals
        return Regression(coefficients, max(float(partner @ residuals) / len(values), 1e-300), information, residuals)

    def log_likelihood(self, rho: float) -> float:
        jacobian = self.log_determinant(rho) * (0.5 if self.kind == "car" else 1)
        return float(jacobian - len(self.values) / 2 * (np.log(2 * np.pi * self.regression(rho).variance) + 1))

    def observed_information(self, rho: float, step: float) -> tuple[float, Array]:
        """The precision of ρ from the likelihood's curvature, and how the coefficients move with ρ."""
        curvature = self.log_likelihood(rho - step) - 2 * self.log_likelihood(rho) + self.log_likelihood(rho + step)
        slope = (self.regression(rho + step).coefficients - self.regression(rho - step).coefficients) / (2 * step)
        return -curvature / step**2, slope

    def expected_information(self, rho: float) -> tuple[float, Array]:
        """The same from Fisher's information for the SAR models (Ord 1975). It needs a dense inverse."""
        spread, fit = self.factor(rho).solve(self.weights.toarray()), self.regression(rho)
        precision = float(np.sum(spread * (spread + spread.T)) - 2 * np.trace(spread) ** 2 / len(spread))
        if self.kind == "error":
            return precision, np.zeros(self.design.shape[1])
        signal = spread @ (self.design @ fit.coefficients)
        slope = np.linalg.lstsq(self.design, signal, rcond=None)[0]
        return precision + float(np.sum((signal - self.design @ slope) ** 2)) / fit.variance, slope

    def multipliers(self, rho: float, step: float) -> tuple[float, float]:
        """The mean diagonal element and the mean row sum of `(I − ρW)⁻¹`."""
        slope = (self.log_determinant(rho + step) - self.log_determinant(rho - step)) / (2 * step)
        count = len(self.values)
        return 1 - rho * slope / count, float(self.factor(rho).solve(np.ones(count)).mean())
