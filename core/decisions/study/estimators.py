"""The four regressions, fitted to many replicates at once.

They are `Regression` with the normal family, a linear trend and two covariates; the GAM adds a smooth surface, or a
curve in each coordinate, and the GLMM a random intercept for each district. The sites are fixed, so the covariance at
each set of variance ratios on a grid is factored once, and every replicate picks its own set by REML.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.linalg import orth

from ...ground.arrays import Array
from ...ground.lapack import product, whitener
from ...models.regression.smooths import equal_groups, place_curve, place_surface

MODELS = ("GLM", "GLMM", "GAM", "GAMM")
SURFACE_SIZE, CURVE_SIZE = 30, 10
# Variance ratios, in units of the one that shrinks a typical direction by half.
_SMOOTH_RATIOS = np.append(0, np.exp(np.arange(-9, 7.1, 0.25)))
_GROUP_RATIOS = np.append(0, np.exp(np.arange(-4, 6.1, 0.5)))
_CURVE_RATIOS = np.append(0, np.exp(np.arange(-8, 3.1)))  # coarser, as two curves square their number
_PAIRS = np.triu_indices(3)


def districts(sites: Array) -> Array:
    """Compact groups of about ten sites; from 5 to 25 of them."""
    labels = np.empty(len(sites), int)
    for label, rows in enumerate(equal_groups(sites, int(np.clip(len(sites) // 10, 5, 25)))):
        labels[rows] = label
    return labels


def _smooth_columns(sites: Array, smooth: str) -> list[Array]:
    if smooth == "surface":
        return [place_surface(sites, SURFACE_SIZE).evaluate(sites)]
    curves = [place_curve(axis, sites[:, axis], CURVE_SIZE) for axis in (0, 1)]
    return [curve.evaluate(sites[:, [axis]]) for axis, curve in enumerate(curves) if curve]


class Estimators:
    def __init__(self, sites: Array, models: Sequence[str], smooth: str) -> None:
        """`smooth` is "surface" or "additive"."""
        self.models = models
        self.trend = orth(np.column_stack([np.ones(len(sites)), sites]), rcond=1e-9)
        self.freedom = len(sites) - self.trend.shape[1] - 2
        labels = districts(sites)
        blocks = [1.0 * (labels[:, None] == np.unique(labels)), *_smooth_columns(sites, smooth)]
        blocks = [block - self.trend @ (self.trend.T @ block) for block in blocks]
        blocks = [block / np.median(np.linalg.svd(block, compute_uv=False)) for block in blocks]
        self.basis = orth(np.hstack(blocks), rcond=1e-10)
        *others, last = (part @ part.T for part in (self.basis.T @ block for block in blocks))
        smooth_ratios, group_ratios = _SMOOTH_RATIOS, _GROUP_RATIOS
        if len(others) > 1:
            smooth_ratios, group_ratios = _CURVE_RATIOS, _GROUP_RATIOS[::2]
        smooth_ratios = smooth_ratios if {"GAM", "GAMM"} & set(models) else np.zeros(1)
        group_ratios = group_ratios if {"GLMM", "GAMM"} & set(models) else np.zeros(1)
        self.grid = []  # the last smooth's ratios share each entry
        for ratios in itertools.product(group_ratios, *[smooth_ratios] * (len(others) - 1)):
            white = whitener(np.eye(len(last)) + np.tensordot(ratios, others, 1))
            values, vectors = np.linalg.eigh(white @ last @ white.T)
            shares = 1 / (1 + np.outer(smooth_ratios, np.maximum(values, 0)))
            log_determinants = -2 * np.log(np.diag(white)).sum() - np.log(shares).sum(axis=1)
            self.grid.append((ratios, vectors.T @ white, shares, log_determinants))

    def fit(self, covariates: Array, values: Array) -> dict[str, tuple[Array, Array]]:
        """By model, the two slopes and their standard errors (2 × replicates each)."""
        count = values.shape[1]
        data = np.hstack([*covariates, values])  # side by side, so that each step is one product
        data -= product(self.trend, product(self.trend.T, data))
        inside = product(self.basis.T, data)
        data -= product(self.basis, inside)
        outside = np.einsum("nir,njr->ijr", *[data.reshape(-1, 3, count)] * 2)[_PAIRS][:, None]
        choices: dict[str, list[Array]] = {model: [] for model in MODELS}
        replicates = np.arange(count)
        for (grouping, *bending), rotation, shares, log_determinants in self.grid:
            turned = product(rotation, inside).reshape(-1, 3, count)
            pairs = (turned[:, _PAIRS[0]] * turned[:, _PAIRS[1]]).reshape(len(turned), -1)
            sums = product(shares, pairs).reshape(-1, 6, count).swapaxes(0, 1) + outside
            determinant, _, _, left = _regress(sums)
            criterion = log_determinants[:, None] + np.log(determinant) + self.freedom * np.log(left)
            best = criterion.argmin(axis=0)
            plain = np.vstack([criterion[0], sums[:, 0]])
            smoothed = np.vstack([criterion[best, replicates], sums[:, best, replicates]])
            for model, choice in zip(MODELS, [plain, plain, smoothed, smoothed]):
                if ("MM" in model or not grouping) and ("GAM" in model or not any(bending)):
                    choices[model].append(choice)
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
