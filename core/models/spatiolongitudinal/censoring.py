"""Non-detects in a panel: expectation propagation, alternated with the covariance's fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri

from ...data.distributions.base import Distribution
from ...data.transforms.base import Transform, Warp
from ...data.truncated import truncated_moments
from ...engines.censoring import Propagation, Pseudo, propagate
from ...ground.arrays import Array
from ...ground.linear import row_products
from ...ground.progress import Progress
from .mean import Design
from .reml import Covariance, Estimate, Regression
from .visits import Data

MOST_ROUNDS = 40
_NODES = (np.arange(64) + 0.5) / 64


def with_pseudo(design: Design, pseudo: Pseudo) -> Data:
    """`pseudo` has a row for each censored visit."""
    values, extra = design.values.copy(), np.zeros(len(design.values))
    values[design.censored], extra[design.censored] = pseudo
    return replace(design.data, values=values, extra=extra)


def first_guess(design: Design) -> Pseudo:
    data, rows = design.data, design.censored
    lower, upper = design.bounds
    return Pseudo.start(lower[rows], upper[rows], (data.values - data.residuals)[rows], data.variance)


def settle(
    design: Design, covariance: Covariance, start: Pseudo, progress: Progress, most: int = 60
) -> tuple[Propagation, Regression]:
    """The pseudo-observations under a covariance, with a flat prior on the coefficients, and their regression."""
    rows = design.censored
    latest: list[Regression] = []

    def cavities(pseudo: Pseudo) -> tuple[Array, Array]:
        latest.clear()
        data = with_pseudo(design, pseudo)
        latest.append(Regression(data, covariance.solver(data, progress)))
        spent = latest[0].spent()[rows]
        precision = latest[0].solver.precisions()[rows] - row_products(spent[:, :-1], spent[:, :-1])
        # A level that only non-detects speak for would sink for ever: no visit is taken as wholly unknown.
        total = 1 / np.maximum(precision, 1 / (pseudo.extra + 100 * data.variance))
        return pseudo.values - spent[:, -1] * total, np.maximum(total - pseudo.extra, 1e-9 * data.variance)

    lower, upper = design.bounds
    return propagate(lower[rows], upper[rows], cavities, start, progress, 3e-3, most), latest[0]


def completed(design: Design, propagation: Propagation) -> Data:
    """Each interval as the value that it is expected to hold, with the variance that is left."""
    return with_pseudo(design, Pseudo(propagation.posterior.mean, propagation.posterior.variance))


def alternate(
    design: Design,
    estimate: Estimate,
    start: Pseudo,
    improve: Callable[[Data, Estimate], Estimate],
    progress: Progress,
    tolerance: float = 0.01,
) -> tuple[Estimate, Pseudo]:
    """Settle the intervals and improve the covariance in turn, until the deviance gains less than `tolerance`."""
    pseudo, quiet = start, progress.quiet()
    for number in range(MOST_ROUNDS):
        progress.advance(1 - 0.8**number)
        pseudo = settle(design, estimate.covariance, pseudo, quiet, 4)[0].pseudo
        estimate = improve(with_pseudo(design, pseudo), estimate)
        if estimate.gain < max(tolerance, 2e-5 * len(design.panel)):
            return estimate, pseudo
    return replace(estimate, converged=False), pseudo


@dataclass(frozen=True, eq=False)
class Confined(Distribution):
    """Visits that were found to lie in an interval: a normal score, cut to its bounds and carried back."""

    centre: Array
    variance: Array
    lower: Array
    upper: Array
    transform: Transform

    @cached_property
    def _values(self) -> Array:
        return np.array([self._quantile(probability) for probability in _NODES])

    def mean(self) -> Array:
        return self._values.mean(axis=0)

    def sd(self) -> Array:
        return self._values.std(axis=0)

    def _quantile(self, probability: float) -> Array:
        deviation = np.sqrt(self.variance)
        low, high = (self.lower - self.centre) / deviation, (self.upper - self.centre) / deviation
        flip = low > -high  # into the lower tail, where probabilities keep their digits
        low, high = np.where(flip, -high, low), np.where(flip, -low, high)
        share = np.where(flip, 1 - probability, probability)
        standard = ndtri(np.exp(log_ndtr(low)) * (1 - share) + np.exp(log_ndtr(high)) * share)
        standard = np.where(high < -30, high, standard)
        scores = np.clip(self.centre + deviation * np.where(flip, -standard, standard), self.lower, self.upper)
        return self.transform.inverse(scores) if isinstance(self.transform, Warp) else scores

    def exceedance(self, limit: float | Array) -> Array:
        return self._beyond(limit, 1)

    def below(self, limit: float | Array) -> Array:
        return 1 - self._beyond(limit, 0)

    def _beyond(self, limit: float | Array, end: int) -> Array:
        """Above the lowest or the highest score that gives the limit."""
        score = np.atleast_1d(limit).astype(float)
        score = self.transform.score_range(score)[end] if isinstance(self.transform, Warp) else score
        inside = (self.lower < score) & (score < self.upper)
        whole, part = (
            truncated_moments(self.centre, self.variance, lower, self.upper).log_mass
            for lower in (self.lower, np.where(inside, score, self.lower))
        )
        return np.where(inside, np.exp(part - whole), 1.0 * (score <= self.lower))
