"""The five ways to turn links into weights, as spdep's `nb2listw` defines them, and the weights' eigenvalues."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate

STYLES = ("W", "B", "C", "U", "S")
_MOST_DENSE = 300


def styled(links: csr_matrix, style: str) -> csr_matrix:
    """W: rows sum to 1. B: ones. C: all sum to n. U: all sum to 1. S: rows of unit length, then all sum to n.

    Places with no neighbours keep a row of zeros, and do not count in n.
    """
    if style not in STYLES:
        raise InputError(translate("There is no style of weights named '{name}'.", name=style))
    degrees = np.diff(links.indptr)
    weights = (diags(np.maximum(degrees, 1) ** {"W": -1.0, "S": -0.5}.get(style, 0.0)) @ links).tocsr()
    if style in "CUS":
        weights *= (1 if style == "U" else np.count_nonzero(degrees)) / weights.sum()
    return weights


def is_symmetric(weights: csr_matrix) -> bool:
    return bool(abs(weights - weights.T).max() <= 1e-12 * weights.max())


def spectral_radius(weights: csr_matrix, progress: Progress | None = None) -> float:
    """The greatest eigenvalue."""
    row_sums = np.asarray(weights.sum(axis=1)).ravel()
    bound = float(row_sums.max())
    if np.ptp(row_sums[row_sums > 0]) <= 1e-12 * bound:
        return bound
    return bound * _rightmost(weights / bound, progress or Progress())


def spectral_range(weights: csr_matrix, progress: Progress | None = None) -> tuple[float, float]:
    """The least and greatest real parts of the eigenvalues."""
    radius = spectral_radius(weights, progress)
    return -radius * _rightmost(-weights / radius, progress or Progress()), radius


def _rightmost(matrix: csr_matrix, progress: Progress) -> float:
    """The greatest real part of an eigenvalue, known to be at most 1. Where they crowd, it errs a little high."""
    if matrix.shape[0] <= _MOST_DENSE:
        return float(np.linalg.eigvals(matrix.toarray()).real.max())

    def multiply(vector: Array) -> Array:
        progress.check()
        return matrix @ vector

    operator = LinearOperator(matrix.shape, multiply, dtype=float)
    start = np.random.default_rng(0).random(matrix.shape[0])
    for tolerance in (1e-8, 1e-3):
        try:
            found = eigs(operator, 1, which="LR", v0=start, tol=tolerance, maxiter=50, return_eigenvectors=False)
        except ArpackNoConvergence:
            continue
        return min(float(found[0].real) * (1 + tolerance), 1.0)
    return 1.0
