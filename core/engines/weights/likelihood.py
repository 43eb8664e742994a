"""The likelihood of an autoregressive model as a function of ρ alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lstsq, qr
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_matrix

from ...ground.arrays import Array
from ...ground.lapack import product
from ...ground.progress import Progress
from .determinants import Determinants

_FARTHEST = 0.9999  # of ρ from 0, in a quick climb
_MOST_STEPS = 12


class Regression(NamedTuple):
    """The best coefficients for one ρ."""

    coefficients: Array
    variance: float
    information: Array  # the coefficients' precision, times the variance


class Profile:
    """`weights` have spectral radius 1, so that `rho` is below 1 in every style."""

    def __init__(self, kind: str, values: Array, design: Array, weights: csr_matrix, progress: Progress) -> None:
        self.kind, self.values, self.design, self.weights, self.progress = kind, values, design, weights, progress
        self.determinants = Determinants(weights, progress)
        table = np.column_stack([design, values])
        self._table = np.hstack([table, weights @ table])
        # A few rows with the same products as the table's stand in for it.
        self._brief = qr(self._table, mode="r")[0][: self._table.shape[1]].copy()
        self._summit = (0.0, 0.0)  # between these, interpolated determinants are as good as exact

    def log_determinant(self, rho: float) -> float:
        low, high = self._summit
        return self.determinants.interpolated(rho) if low < rho < high else self.determinants.exact(rho)

    def regression(self, rho: float) -> Regression:
        plain, filtered = self._filtered(self._brief, rho)
        design, values = filtered[:, :-1], filtered[:, -1]
        partner = plain if self.kind == "car" else filtered
        information = partner[:, :-1].T @ design
        if self.kind == "car":
            coefficients = np.linalg.solve(information, plain[:, :-1].T @ values)
        else:
            coefficients = np.linalg.lstsq(design, values, rcond=len(self.values) * 2.0**-52)[0]
        mix = np.append(-coefficients, 1)
        variance = float((partner @ mix) @ (filtered @ mix)) / len(self.values)
        return Regression(coefficients, max(variance, 1e-300), information)

    def residuals(self, rho: float) -> Array:
        return product(self._filtered(self._table, rho)[1], np.append(-self.regression(rho).coefficients, 1))

    def _filtered(self, table: Array, rho: float) -> tuple[Array, Array]:
        """[X, y], and the same less what the neighbours bring."""
        plain, lagged = np.hsplit(table, 2)
        filtered = plain - rho * lagged
        if self.kind == "lag":
            filtered[:, :-1] = plain[:, :-1]
        return plain, filtered

    def log_likelihood(self, rho: float, log_determinant: float | None = None) -> float:
        jacobian = self.log_determinant(rho) if log_determinant is None else log_determinant
        misfit = len(self.values) / 2 * (np.log(2 * np.pi * self.regression(rho).variance) + 1)
        return float(jacobian * (0.5 if self.kind == "car" else 1) - misfit)

    def climb(self) -> float | None:
        """The best ρ from about five determinants, or None if it lies near −1 or 1, or beyond.

        Each is computed where the likelihood with interpolated ones peaks, until three lie close around the peak.
        """
        known = self.determinants.known
        for _ in range(_MOST_STEPS):
            found = minimize_scalar(
                lambda rho: -self.log_likelihood(rho, self.determinants.interpolated(rho)),
                bounds=(-_FARTHEST, _FARTHEST),
                method="bounded",
                options={"xatol": 1e-8},
            )
            rho = float(found.x)
            step = min(1e-3, (1 - abs(rho)) / 30)
            if sum(abs(node - rho) < 3 * step for node in known) >= 3:
                self._summit = (rho - 2 * step, rho + 2 * step)
                return rho if abs(rho) < _FARTHEST - 1e-6 else None
            trials = (rho, rho - step, rho + step)
            self.determinants.exact(max(trials, key=lambda trial: min(step, *(abs(node - trial) for node in known))))
        return None

    def observed_information(self, rho: float, step: float) -> tuple[float, Array]:
        """The precision of ρ from the likelihood's curvature, and how the coefficients move with ρ."""
        curvature = self.log_likelihood(rho - step) - 2 * self.log_likelihood(rho) + self.log_likelihood(rho + step)
        slope = (self.regression(rho + step).coefficients - self.regression(rho - step).coefficients) / (2 * step)
        return -curvature / step**2, slope

    def expected_information(self, rho: float) -> tuple[float, Array]:
        """The same from Fisher's information for the SAR models (Ord 1975). It needs a dense inverse."""
        spread, fit = self.determinants.factor(rho).solve(self.weights.toarray()), self.regression(rho)
        precision = float(np.sum(spread * (spread + spread.T)) - 2 * np.trace(spread) ** 2 / len(spread))
        if self.kind == "error":
            return precision, np.zeros(self.design.shape[1])
        signal = product(spread, self.design @ fit.coefficients)
        slope = lstsq(self.design, signal)[0]
        return precision + float(np.sum((signal - self.design @ slope) ** 2)) / fit.variance, slope

    def multipliers(self, rho: float, step: float) -> tuple[float, float]:
        """The mean diagonal element and the mean row sum of `(I − ρW)⁻¹`."""
        slope = (self.log_determinant(rho + step) - self.log_determinant(rho - step)) / (2 * step)
        count = len(self.values)
        return 1 - rho * slope / count, float(self.determinants.factor(rho).solve(np.ones(count)).mean())
