"""The evidence for a structure: criteria within stations, held-out stations, and checks of the residuals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import stats

from ...data.distributions.base import Distribution
from ...ground.arrays import Array
from ...ground.progress import Progress
from ..holding_out import held_out_distribution, random_folds
from .fitted import FittedPanel

FOLDS = 5
MOST_TESTED_TIMES = 6


class WithinRow(NamedTuple):
    name: str
    parameters: int
    log_likelihood: float
    aic: float
    bic: float
    converged: bool


class Difference(NamedTuple):
    """One model's mean squared error less another's, with a 95% interval."""

    estimate: float
    lower: float
    upper: float


class HeldOut(NamedTuple):
    """Each sample's distribution without its fold of stations, and its error.

    The error is that of the median, on the modelled scale. For an interval it is the distance to it.
    """

    distribution: Distribution
    folds: Array
    errors: Array

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))


@dataclass(frozen=True, eq=False)
class Evidence:
    """`validations` are by structure, all on the same folds. `reason` says why the structure was chosen."""

    within: Sequence[WithinRow] = ()
    validations: Mapping[str, HeldOut] = field(default_factory=dict)
    reason: str = ""


def hold_out_stations(model: FittedPanel, seed: int, progress: Progress) -> HeldOut:
    folds = random_folds(model.fold_units(), FOLDS, seed)
    distribution = held_out_distribution(model, folds, progress)
    samples, transform = model.samples, model.transform
    if model.default_threshold() is not None:
        return HeldOut(distribution, folds, distribution.mean() - model.response(samples.values))
    middle = distribution.quantile(0.5)
    nearest = np.clip(middle, samples.lower, samples.upper)
    return HeldOut(distribution, folds, transform.forward(middle) - transform.forward(nearest))


def difference(first: HeldOut, second: HeldOut, units: Array) -> Difference:
    """A station's errors go together, so the stations are the units of a t interval."""
    excess = first.errors**2 - second.errors**2
    sums = np.bincount(units, excess - excess.mean())
    error = np.sqrt(sums @ sums * len(sums) / (len(sums) - 1)) / len(excess)
    estimate, reach = float(excess.mean()), float(stats.t.ppf(0.975, len(sums) - 1) * error)
    return Difference(estimate, estimate - reach, estimate + reach)


class Normality(NamedTuple):
    statistic: float
    p_value: float
    stations: int
    times: int


def multivariate_shapiro(grid: Array) -> Normality | None:
    """For residuals (stations × times, NaN where missed), on the best-sampled times and the stations with them all.

    The vectors are sphered, the statistic is the mean of their coordinates' W, and Fisher's rule joins the p-values.
    """
    times: list[int] = []
    for time in np.argsort(np.isnan(grid).sum(axis=0), kind="stable").tolist():
        if len(times) < MOST_TESTED_TIMES and np.isfinite(grid[:, [*times, time]]).all(axis=1).sum() >= 12 + len(times):
            times.append(time)
    if not times:
        return None
    vectors = grid[np.isfinite(grid[:, times]).all(axis=1)][:5000, times]
    spreads, axes = np.linalg.eigh(np.atleast_2d(np.cov(vectors.T)))
    if spreads[0] <= 1e-10 * spreads[-1]:
        return None
    statistics, p_values = np.array(
        [tuple(stats.shapiro(row)) for row in (axes / np.sqrt(spreads)) @ axes.T @ vectors.T]
    ).T
    joined = stats.chi2.sf(-2 * np.log(np.maximum(p_values, 1e-300)).sum(), 2 * len(times))
    return Normality(float(statistics.mean()), float(joined), *vectors.shape)
