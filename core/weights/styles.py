"""The five ways to turn links into weights, as spdep's `nb2listw` defines them, and the weights' eigenvalues."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import ArpackNoConvergence, eigs

from ..errors import InputError
from ..text import translate

STYLES = ("W", "B", "C", "U", "S")
_MOST_DENSE = 500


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


def spectral_range(weights: csr_matrix) -> tuple[float, float]:
    """The least and greatest real parts of the eigenvalues; the greatest is the spectral radius."""
    if weights.shape[0] <= _MOST_DENSE:
        eigenvalues = np.linalg.eigvals(weights.toarray()).real
        return float(eigenvalues.min()), float(eigenvalues.max())
    row_sums = np.asarray(weights.sum(axis=1)).ravel()
    bound = float(row_sums.max())
    even = np.ptp(row_sums[row_sums > 0]) <= 1e-12 * bound
    greatest = bound if even else _extreme(weights / bound, "LR", 1.0) * bound
    return _extreme(weights / greatest, "SR", -1.0) * greatest, greatest


def _extreme(weights: csr_matrix, which: str, bound: float) -> float:
    """Where the iteration stalls, as on a large lattice, the eigenvalues crowd against the bound."""
    start = np.random.default_rng(0).random(weights.shape[0])
    try:
        return float(eigs(weights, 1, which=which, v0=start, tol=1e-7, maxiter=100, return_eigenvectors=False)[0].real)
    except ArpackNoConvergence:
        return bound
