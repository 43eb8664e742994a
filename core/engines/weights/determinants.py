"""The determinant of `I − ρW`: exact from sparse factors, and interpolated between exact values."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy.sparse import csr_matrix, identity
from scipy.sparse.linalg import splu

from ...ground.progress import Progress

_USUAL_EVALUATIONS = 10
_NODES = 5


class Determinants:
    """`weights` have spectral radius 1. All values are logarithms."""

    def __init__(self, weights: csr_matrix, progress: Progress) -> None:
        self.weights, self.progress = weights, progress
        self.known = {0.0: 0.0}
        self._ordered: csr_matrix | None = None
        self._at_zero = -float(weights.multiply(weights.T).sum()) / 2  # the limit of the logarithm over ρ²

    def factor(self, rho: float) -> Any:
        """The LU factors."""
        return self._factor(self.weights, rho, "MMD_AT_PLUS_A")

    def exact(self, rho: float) -> float:
        if rho not in self.known:
            if self._ordered is None:  # the sparsest order is the same for every ρ
                factors = self.factor(rho)
                order = np.argsort(factors.perm_c)
                self._ordered = self.weights[order][:, order]
            else:
                factors = self._factor(self._ordered, rho, "NATURAL")
            self.known[rho] = float(np.log(np.abs(factors.U.diagonal())).sum())
        return self.known[rho]

    def interpolated(self, rho: float) -> float:
        """From the nearest exact values. Over ρ², it is nearly straight in √(1 − ρ)."""
        nodes = sorted(self.known, key=lambda node: abs(node - rho))[:_NODES]
        ratios = [self.known[node] / node**2 if node else self._at_zero for node in nodes]
        offsets = np.sqrt(1 - np.array(nodes)) - math.sqrt(1 - rho)
        return rho**2 * float(np.linalg.solve(polynomial.polyvander(offsets, len(nodes) - 1), ratios)[0])

    def _factor(self, weights: csr_matrix, rho: float, ordering: str) -> Any:
        """Pivots stay on the diagonal, which keeps the ordering's sparsity."""
        self.progress.advance(1 - 0.5 ** (2 * len(self.known) / _USUAL_EVALUATIONS))
        matrix = (identity(weights.shape[0], format="csr") - rho * weights).tocsc()
        return splu(matrix, ordering, diag_pivot_thresh=0.01, relax=4, panel_size=4, options={"SymmetricMode": True})
