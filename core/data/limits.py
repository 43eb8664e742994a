"""A threshold, and what measurements, which may be intervals, can tell about it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..ground.arrays import Array
from .distributions.base import Distribution


class Bounded(Protocol):
    """Measurements with bounds, as `Samples` have them."""

    @property
    def lower(self) -> Array: ...

    @property
    def upper(self) -> Array: ...


class Tally(NamedTuple):
    exceeding: int  # on the side of the risk: below the threshold, for a `Limit` with `below`
    within: int
    unknown: int  # intervals that straddle the threshold


@dataclass(frozen=True)
class Limit:
    """A threshold, and whether the risk is of lying above it or below it."""

    value: float
    below: bool = False

    def probability(self, distribution: Distribution) -> Array:
        return distribution.below(self.value) if self.below else distribution.exceedance(self.value)

    def is_passed(self, values: Array) -> Array:
        return values < self.value if self.below else values > self.value

    def outcomes(self, lower: Array, upper: Array) -> Array:
        """1 where a measurement with these bounds exceeds, 0 where it does not, and NaN where it cannot tell."""
        straddles = (lower < self.value) & (self.value < upper)
        exceeds = lower < self.value if self.below else upper > self.value
        return np.where(straddles, np.nan, exceeds)

    def tally(self, samples: Bounded) -> Tally:
        outcomes = self.outcomes(samples.lower, samples.upper)
        return Tally(int(np.sum(outcomes == 1)), int(np.sum(outcomes == 0)), int(np.isnan(outcomes).sum()))

    def weighted_outcomes(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Outcomes, and the weights that make their averages unbiased. Those that cannot tell are 0 in both."""
        outcomes = self.outcomes(lower, upper)
        return np.nan_to_num(outcomes), _standing_in_weights(lower, upper, np.isnan(outcomes))

    def errors(self, distribution: Distribution, samples: Bounded) -> Array:
        """Forecast less outcome, weighted so that the mean of the squares is the Brier score."""
        outcomes, weights = self.weighted_outcomes(samples.lower, samples.upper)
        return (self.probability(distribution) - outcomes) * np.sqrt(weights)

    def can_be_scored(self, samples: Bounded) -> bool:
        """Whether at least half of the samples can tell, and some can stand in for the rest."""
        return bool(np.mean(self.weighted_outcomes(samples.lower, samples.upper)[1] > 0) >= 0.5)


def decile_limits(samples: Bounded) -> list[Limit]:
    """Thresholds spread over the data, where most samples can tell. A non-detect counts at its limit."""
    ends = np.where(np.isfinite(samples.upper), samples.upper, samples.lower)
    limits = [Limit(float(value)) for value in np.unique(np.quantile(ends, np.arange(1, 10) / 10))]
    return [limit for limit in limits if limit.can_be_scored(samples)] or limits[-1:]


def _standing_in_weights(lower: Array, upper: Array, unknown: Array) -> Array:
    """Weights, averaging 1, with which the other samples stand in for the `unknown` ones. NaN where none can.

    Dropping a `<25` at a threshold of 10 would keep the 30 that the same method detected, and so inflate the
    exceedances. Instead its weight goes to the samples known to lie under 25, as in the Kaplan-Meier estimate. That
    assumes that the limit in force does not depend on the value.
    """
    if unknown.all():
        return np.full(len(unknown), np.nan)
    above_range = unknown & np.isposinf(upper)
    weights = _inherited(upper, unknown & ~above_range) * _inherited(-lower, above_range) * ~unknown
    return weights / weights.mean()


def _inherited(tops: Array, unknown: Array) -> Array:
    """From the highest limit down, each unknown sample shares its weight among all that lie under its limit."""
    limits, counts = np.unique(tops[unknown], return_counts=True)
    heirs = np.searchsorted(np.sort(tops), limits)
    if not heirs.all():
        return np.full(len(tops), np.nan)
    factors = np.append(np.cumprod((1 + counts / heirs)[::-1])[::-1], 1)
    return factors[np.searchsorted(limits, tops, "right")]
