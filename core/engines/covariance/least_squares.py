"""Fitting a variogram to empirical lags."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.text import translate
from .empirical import Lags
from .families import FAMILIES
from .search import Search
from .variogram import Variogram

HIGHEST_SILL = 5.0  # in variances of the data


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
    fits = (
        least_squares(misfit, np.clip(start, *bounds.T), bounds=bounds.T, xtol=1e-10, ftol=1e-12, gtol=1e-12)
        for start in starts[:2]
    )
    best = min(fits, key=lambda fit: fit.cost)
    fitted = search.variogram(best.x)
    if "nugget" in search.limits and fitted.structures and best.x[0] < np.log(1e-6):
        fitted = replace(fitted, nugget=0.0)
    return fitted, bool(best.success)
