"""Fitting a variogram to empirical lags."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.text import translate
from .empirical import Lags
from .families import FAMILIES
from .search import Search
from .variogram import Variogram

HIGHEST_SILL = 5.0  # in variances of the data
_MOST_STEPS, _NUDGE = 200, 1e-7


def fit_lags(lags: Lags, search: Search, method: str) -> tuple[Variogram, bool]:
    """The fit and whether it converged. With a held anisotropy, the lags are those of corrected coordinates.

    `wls` has Cressie's weights N/γ², reweighted until they settle as in gstat; that fixed point minimises a Gamma
    deviance. `ols` has equal weights, and `distance_wls` has gstat's default N/h².
    """
    apart = lags.distance > 0
    distance, gamma, pairs = lags.distance[apart], lags.gamma[apart] / search.variance, lags.pairs[apart]
    if len(distance) < max(len(search.limits), 1):
        raise InputError(
            translate(
                "Only {count} distance classes hold pairs, and this fit needs {minimum}. Raise the cutoff or the "
                "number of lags, or fit by REML.",
                count=len(distance),
                minimum=max(len(search.limits), 1),
            )
        )
    weights = {"wls": pairs, "ols": np.ones(len(pairs)), "distance_wls": pairs / distance**2}[method]
    roots = np.sqrt(weights / weights.sum())

    def misfit(point: Array) -> Array:
        variogram = search.variogram(point)
        curve = variogram.sill - sum(item.covariance_at(distance / item.range) for item in variogram.structures)
        curve = np.maximum(curve / search.variance, 1e-12)
        if method != "wls":
            return roots * (gamma - curve)
        excess = np.maximum(gamma, 1e-9) / curve - 1
        return roots * np.sign(excess) * np.sqrt(np.maximum(excess - np.log1p(np.maximum(excess, 1e-15 - 1)), 0))

    bounds = search.bounds
    if "sill0" in search.limits and FAMILIES[search.families[0]].has_sill:
        bounds[list(search.limits).index("sill0"), 1] = np.log(HIGHEST_SILL * max(1.0, float(np.median(gamma))))
    starts = search.starts(distance.max() * np.array([0.1, 0.25, 0.5, 0.75, 1, 2]), (0.05, 0.3, 0.7))
    starts.sort(key=lambda point: float(np.sum(misfit(point) ** 2)))
    shares = np.array([name == "nugget" for name in search.limits])
    fits = (_descend(misfit, np.clip(start, *bounds.T), bounds, shares) for start in starts[:2])
    _, best, converged = min(fits, key=lambda fit: fit[0])
    fitted = search.variogram(best)
    if "nugget" in search.limits and fitted.structures and best[0] < np.log(1e-6):
        fitted = replace(fitted, nugget=0.0)
    return fitted, converged


def _descend(misfit: Callable[[Array], Array], start: Array, bounds: Array, shares: Array) -> tuple[float, Array, bool]:
    """Levenberg-Marquardt within bounds: the least sum of squares, where it lies, and whether the search settled.

    On so few lags scipy's solver spends most of its time on itself. The coordinates marked in `shares` move as
    shares, not as their logarithms, so that a nugget reaches zero in one step.
    """

    def logarithms(point: Array) -> Array:
        return np.log(point, out=point.copy(), where=shares)

    point, low, high = (np.exp(item, out=item.copy(), where=shares) for item in (start, *bounds.T))
    residuals, damping = misfit(start), 1e-2
    for _ in range(_MOST_STEPS):
        cost, nudges = float(residuals @ residuals), np.where(point + _NUDGE < high, _NUDGE, -_NUDGE)
        slopes = np.array([misfit(logarithms(row)) - residuals for row in point + np.diag(nudges)]) / nudges[:, None]
        gradient = slopes @ residuals
        slopes[np.where(gradient > 0, point <= low, point >= high)] = 0
        gradient, curvature = slopes @ residuals, slopes @ slopes.T
        identity = np.eye(len(point)) * (np.trace(curvature) or 1.0)
        while True:
            trial = np.clip(point - np.linalg.solve(curvature + damping * identity, gradient), low, high)
            found = misfit(logarithms(trial))
            gain = cost - float(found @ found)
            if gain > 0:
                break
            damping *= 10
            if damping > 1e4:
                return cost, logarithms(point), True
        step, point, residuals = trial - point, trial, found
        promised = -float(step @ (2 * gradient + curvature @ step))
        if gain < 1e-11 * cost:
            return cost - gain, logarithms(point), True
        damping = max(damping * (0.1 if gain > 0.6 * promised else 1 if gain > 0.25 * promised else 4), 1e-14)
    return cost - gain, logarithms(point), gain < 1e-6 * cost
