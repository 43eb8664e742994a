"""The covariance between the times of one station, in each of its structures.

A structure's parameters are unconstrained numbers, and its matrix is analytic in them, so that a complex step gives
exact derivatives.
"""

from __future__ import annotations

import numpy as np

from ...ground.arrays import Array
from ...ground.text import translate
from .clock import Clock
from .reml import LOG_SHARES
from .visits import Visits

WITHIN = {
    "independent": lambda: translate("independent"),
    "compound": lambda: translate("compound symmetry"),
    "ar1": lambda: translate("AR(1)"),
    "toeplitz": lambda: translate("Toeplitz"),
    "unstructured": lambda: translate("unstructured"),
    "markov": lambda: translate("Markov"),
}
TABULATED = ("toeplitz", "unstructured")  # defined only at the sampled times
MOST_TIMES = 1000
MOST_LAGS = 24
MOST_UNSTRUCTURED = 12
LOG_DECAYS = (np.log(1e-3), np.log(20.0))  # of a correlation, in a step of time
_CORRELATIONS = (-6.0, 6.0)  # inverse hyperbolic tangents


def obstacle(name: str, panel: Visits) -> str | None:
    """Why the panel cannot have this structure, if so."""
    clock = panel.clock
    if len(clock) > MOST_TIMES:
        return translate("it allows at most {count} times", count=MOST_TIMES)
    if name != "independent" and not panel.has_revisits:
        return translate("it needs stations that were visited more than once")
    if name in ("ar1", "markov") and len(clock) < (3 if name == "ar1" else 4):
        return translate("it needs at least {count} times", count=3 if name == "ar1" else 4)
    if name == "toeplitz" and (clock.grid_step is None or clock.lags(clock.times[-1:]).max() > MOST_LAGS):
        return translate("it needs times on a regular step, at most {count} steps apart", count=MOST_LAGS)
    if name == "unstructured":
        if len(clock) > MOST_UNSTRUCTURED:
            return translate("it allows at most {count} times", count=MOST_UNSTRUCTURED)
        visited = panel.grid(np.ones(len(panel)))
        if (visited.T @ visited).min() < len(clock) + 2:
            return translate("it needs every two times to share at least {count} stations", count=len(clock) + 2)
    return None


def search_space(name: str, panel: Visits, share: float) -> tuple[Array, Array]:
    """A start and bounds. `share` is a guess at the correlation within a station."""
    count, station, rest = len(panel.clock), (np.log(share), LOG_SHARES), (np.log(1 - share), LOG_SHARES)
    if name == "independent":
        entries = [rest, station] if panel.has_revisits else [(0.0, LOG_SHARES)]
    elif name == "compound":
        entries = [rest, (np.log(1 + (panel.visit_counts.max() - 1) * share), LOG_SHARES)]
    elif name == "ar1":
        entries = [rest, station, (0.3, _CORRELATIONS) if panel.clock.grid_step else (0.0, LOG_DECAYS)]
    elif name == "markov":
        half = (rest[0] - np.log(2), LOG_SHARES)
        entries = [half, station, (-0.7, LOG_DECAYS), half]
    elif name == "toeplitz":
        lags = np.arange(panel.clock.lags(panel.clock.times[-1:]).max())
        entries = [(0.0, LOG_SHARES), *((np.arctanh(share / (1 + lag * share)), _CORRELATIONS) for lag in lags)]
    else:
        factor = np.linalg.cholesky(share + (1 - share) * np.eye(count))
        entries = [(2 * np.log(value), LOG_SHARES) for value in np.diag(factor)]
        entries += [(value, (-100.0, 100.0)) for value in factor[np.tril_indices(count, -1)]]
    return np.array([start for start, _ in entries]), np.array([limits for _, limits in entries])


def parameter_count(name: str, clock: Clock) -> tuple[int, ...]:
    """The lengths that a structure's parameters can have."""
    lags, count = int(clock.lags(clock.times[-1:]).max()), len(clock)
    counts = {"compound": 2, "ar1": 3, "markov": 4, "toeplitz": lags + 1, "unstructured": count * (count + 1) // 2}
    return (1, 2) if name == "independent" else (counts[name],)


def at_lags(name: str, point: Array, lags: Array, clock: Clock, longest: int) -> Array:
    """The covariance of any structure but the unstructured one. `longest` is the most visits that a station has."""
    same = lags == 0
    if name == "independent":
        return np.exp(point[0]) * same + np.exp(point[1:]).sum()
    if name == "compound":  # by its two eigenvalues, so that the correlation may be negative
        return np.exp(point[0]) * same + (np.exp(point[1]) - np.exp(point[0])) / longest
    if name == "toeplitz":
        return np.exp(point[0]) * _autocorrelations(np.tanh(point[1:]))[lags.astype(int)]
    if name == "ar1" and clock.grid_step:
        rho = np.tanh(point[2]) + 1e-100
        fading = rho**lags if rho.real > 0 else (-rho) ** lags * np.cos(np.pi * lags)
    else:
        fading = np.exp(-np.exp(point[2]) * lags)
    return np.exp(point[0]) * fading + np.exp(point[1]) + np.exp(point[3:]).sum() * same


def among_times(name: str, point: Array, clock: Clock, longest: int) -> Array:
    if name != "unstructured":
        lags, index = clock.distinct_lags
        return at_lags(name, point, lags, clock, longest)[index]
    factor = np.diag(np.exp(point[: len(clock)] / 2))
    factor[np.tril_indices(len(clock), -1)] = point[len(clock) :]
    return factor @ factor.T


def _autocorrelations(partials: Array) -> Array:
    """From partial autocorrelations, by the Durbin-Levinson recursion: any of them give a valid matrix."""
    correlations, weights, remaining = np.ones(1, partials.dtype), partials[:0], 1.0
    for partial in partials:
        correlations = np.append(correlations, weights @ correlations[:0:-1] + partial * remaining)
        weights, remaining = np.append(weights - partial * weights[::-1], partial), remaining * (1 - partial**2)
    return correlations
