"""The four regressions, fitted to many replicates at once.

They are `Regression` with the normal family, a linear trend and two covariates; the GAM adds a smooth surface and the
GLMM a random intercept for each district. The sites are fixed, so the covariance at each pair of variance ratios on a
grid is factored once, and every replicate picks its own pair by REML.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import orth

from ...ground.arrays import Array
from ...ground.lapack import product, whitener
from ...models.regression.smooths import equal_groups, place_surface

MODELS = ("GLM", "GLMM", "GAM", "GAMM")
SURFACE_SIZE = 30
# Variance ratios, in units of the one that shrinks a typical direction by half.
_SMOOTH_RATIOS = np.append(0, np.exp(np.arange(-9, 7.1, 0.25)))
_GROUP_RATIOS = np.append(0, np.exp(np.arange(-4, 6.1, 0.5)))
_PAIRS = np.triu_indices(3)


def districts(sites: Array) -> Array:
    """Compact groups of about ten sites; from 5 to 25 of them."""
    labels = np.empty(len(sites), int)
    for label, rows in enumerate(equal_groups(sites, int(np.clip(len(sites) // 10, 5, 25)))):
        labels[rows] = label
    return labels


class Estimators:
    def __init__(self, sites: Array, models: Sequence[str]) -> None:
        self.models = models
        self.trend = orth(np.column_stack([np.ones(len(sites)), sites]), rcond=1e-9)
        self.freedom = len(sites) - self.trend.shape[1] - 2
        labels = districts(sites)
        blocks = [place_surface(sites, SURFACE_SIZE).evaluate(sites), 1.0 * (labels[:, None] == np.unique(labels))]
        blocks = [block - self.trend @ (self.trend.T @ block) for block in blocks]
        blocks = [block / np.median(np.linalg.svd(block, compute_uv=False)) for block in blocks]
        self.basis = orth(np.hstack(blocks), rcond=1e-10)
        smooth, grouped = (part @ part.T for part in (self.basis.T @ block for block in blocks))
        smooth_ratios = _SMOOTH_RATIOS if {"GAM", "GAMM"} & set(models) else np.zeros(1)
        group_ratios = _GROUP_RATIOS if {"GLMM", "GAMM"} & set(models) else np.zeros(1)
        self.grid = []
        for ratio in group_ratios:
            white = whitener(np.eye(len(grouped)) + ratio * grouped)
            values, vectors = np.linalg.eigh(white @ smooth @ white.T)
            shares = 1 / (1 + np.outer(smooth_ratios, np.maximum(values, 0)))
            self.grid.append(
                (vectors.T @ white, shares, -2 * np.log(np.diag(white)).sum() - np.log(shares).sum(axis=1))
            )

    def fit(self, covariates: Array, values: Array) -> dict[str, tuple[Array, Array]]:
        """By model, the two slopes and their standard errors (2 × replicates each)."""
        data = np.concatenate([covariates, values[None]])
        data -= product(self.trend, product(self.trend.T, data))
        inside = product(self.basis.T, data)
        data -= product(self.basis, inside)
        outside = np.einsum("inr,jnr->ijr", data, data)[_PAIRS][:, None]
        plain, smoothed, replicates = [], [], np.arange(values.shape[1])
        for rotation, shares, log_determinants in self.grid:
            turned = product(rotation, inside)
            sums = product(shares, turned[_PAIRS[0]] * turned[_PAIRS[1]]) + outside
            determinant, _, _, left = _regress(sums)
            criterion = log_determinants[:, None] + np.log(determinant) + self.freedom * np.log(left)
            best = criterion.argmin(axis=0)
            plain.append(np.vstack([criterion[0], sums[:, 0]]))
            smoothed.append(np.vstack([criterion[best, replicates], sums[:, best, replicates]]))
        choices = dict(zip(MODELS, [plain[:1], plain, smoothed[:1], smoothed]))
        return {model: self._best(np.array(choices[model])) for model in self.models}

    def _best(self, choices: Array) -> tuple[Array, Array]:
        sums = choices[choices[:, 0].argmin(axis=0), 1:, np.arange(choices.shape[2])].T
        determinant, first, second, left = _regress(sums)
        return np.array([first, second]), np.sqrt(left / self.freedom * sums[[3, 0]] / determinant)


def _regress(sums: Array) -> tuple[Array, Array, Array, Array]:
    """From the weighted products of covariates a, b and values y: the determinant, both slopes, the residual sum."""
    aa, ab, ay, bb, by, yy = sums
    determinant = aa * bb - ab * ab
    first, second = (bb * ay - ab * by) / determinant, (aa * by - ab * ay) / determinant
    return determinant, first, second, np.maximum(yy - first * ay - second * by, 1e-14 * yy)
