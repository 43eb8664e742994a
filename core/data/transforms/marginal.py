"""The distribution of values that are partly censored, regardless of place: what a transform is fitted to."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh, qr
from scipy.optimize import minimize, minimize_scalar
from scipy.special import boxcox, ndtr, ndtri

from ...ground.arrays import Array
from ...ground.lapack import gram, product
from ..samples.sites import Samples
from ..truncated import truncated_moments

_GOLDEN = (5**0.5 - 1) / 2
_REDISTRIBUTIONS = 5
_DEPTH = 7.0  # deviations


def censored_normal(lower: Array, upper: Array, design: Array | None = None) -> tuple[Array, float, float]:
    """Each row's mean, the deviation and the log-likelihood of a normal linear model, by maximum likelihood."""
    count, exact = len(lower), lower == upper
    basis = qr(np.ones((count, 1)) if design is None else design, mode="economic")[0] * np.sqrt(count)
    guess = anchors(lower, upper)
    start, unit = product(basis, product(basis.T, guess)) / count, float(guess.std()) or 1.0

    def loss(point: Array) -> tuple[float, Array]:
        mean, deviation = start + unit * product(basis, point[1:]), unit * np.exp(point[0])
        log_mass, centre, variance = truncated_moments(mean, deviation**2, lower, upper)
        shift = (centre - mean) / deviation
        slope = np.r_[np.sum(shift**2 + variance / deviation**2 - 1), product(basis.T, shift) * unit / deviation]
        return -(log_mass.sum() + exact.sum() * np.log(unit)) / count, -slope / count

    bounds = [(-12, 3), *[(-30, 30)] * basis.shape[1]]
    best = minimize(loss, np.zeros(len(bounds)), jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-12})
    likelihood = -best.fun * count - exact.sum() * np.log(unit)
    return start + unit * product(basis, best.x[1:]), unit * float(np.exp(best.x[0])), float(likelihood)


def closed_where_unidentified(lower: Array, upper: Array, design: Array) -> tuple[Array, Array]:
    """The bounds, with an end put to those of a class that has open intervals alone: its mean would run to infinity."""
    closed = np.isfinite(lower) & np.isfinite(upper)
    if closed.all() or design.shape[1] < 2:
        return lower, upper
    values, axes = eigh(gram(design[closed]))
    rows = np.abs(product(design, axes[:, values < 1e-11 * values[-1]])).sum(axis=1) > 1e-4
    if not rows.any():
        return lower, upper
    limits, depth = anchors(lower, upper)[rows], _DEPTH * censored_normal(lower, upper, design)[1]
    return np.where(rows, lower.clip(limits.min() - depth), lower), np.where(
        rows, upper.clip(max=limits.max() + depth), upper
    )


def anchors(lower: Array, upper: Array) -> Array:
    """A finite number for each interval: its middle, or its one bound."""
    low, high = np.where(np.isfinite(lower), lower, upper), np.where(np.isfinite(upper), upper, lower)
    return np.where(np.isfinite(low), (low + high) / 2, 0.0)


def censored_boxcox_power(samples: Samples, design: Array, limits: tuple[float, float]) -> float:
    """The maximum-likelihood λ for positive values and intervals."""
    unit = np.exp(np.log(samples.values).mean())
    logarithms = float(np.log(samples.values[~samples.censored] / unit).sum())

    def loss(power: float) -> float:
        lower, upper = (_boxcox_bound(bound / unit, power) for bound in (samples.lower, samples.upper))
        return -censored_normal(lower, upper, design)[2] - power * logarithms

    return float(minimize_scalar(loss, bounds=limits, method="bounded", options={"xatol": 5e-3}).x)


def _boxcox_bound(bounds: Array, power: float) -> Array:
    usable = (bounds > 0) & np.isfinite(bounds)
    return np.where(usable, boxcox(np.where(usable, bounds, 1), power), np.where(bounds > 0, np.inf, -np.inf))


def filled_values(samples: Samples) -> Array:
    """The values, with the intervals spread as the values within them would be. Only their distribution has meaning.

    They start from a censored log-normal (normal, if some are not positive), which is all that is known below the
    lowest limit. They then move towards the measured values that lie in their interval, as in Turnbull's estimator.
    """
    rows = np.flatnonzero(samples.censored)
    if not len(rows):
        return samples.values
    rows = rows[np.lexsort([samples.lower[rows], samples.upper[rows]])]
    logarithmic = bool(samples.values.min() > 0)
    lower, upper = (_boxcox_bound(bound, 0) if logarithmic else bound for bound in (samples.lower, samples.upper))
    mean, deviation, _ = censored_normal(lower, upper)
    low, high, shares = lower[rows], upper[rows], _even_shares(samples.lower[rows], samples.upper[rows])
    start, end = ndtr((low - mean[0]) / deviation), ndtr((high - mean[0]) / deviation)
    filled = lower.copy()
    filled[rows] = np.clip(
        mean[0] + deviation * ndtri((start + shares * (end - start)).clip(1e-12, 1 - 1e-12)), low, high
    )
    for _ in range(_REDISTRIBUTIONS):
        pool = np.sort(filled)
        first, last = np.searchsorted(pool, low, "right"), np.searchsorted(pool, high, "left")
        position = np.clip(first + shares * (last - first) - 0.5, first, last - 1)
        filled[rows] = np.clip(np.interp(position, np.arange(len(pool)), pool), low, high)
    values = samples.values.copy()
    values[rows] = np.exp(filled[rows]) if logarithmic else filled[rows]
    return np.maximum(values, 0) if samples.values.min() >= 0 else values


def _even_shares(lower: Array, upper: Array) -> Array:
    """Spread evenly over 0 to 1 within each run of equal intervals, and across runs of one."""
    group = np.cumsum(np.r_[False, (lower[1:] != lower[:-1]) | (upper[1:] != upper[:-1])])
    sizes = np.bincount(group)
    offsets = np.where(sizes > 4, 0.5, (0.5 + _GOLDEN * np.arange(len(sizes))) % 1)
    return (np.arange(len(group)) - np.searchsorted(group, group) + offsets[group]) / sizes[group]
