"""How well predictive distributions describe values they did not see."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..data.distributions.base import Distribution
from ..data.distributions.stacked import Stacked
from ..data.samples.locations import find_locations
from ..data.samples.sites import Samples, Targets
from ..data.samples.tiling import compact_groups
from ..ground.arrays import Array
from ..ground.parallel import map_tasks
from ..ground.progress import Progress
from ..models.base import FittedModel
from ..models.holding_out import NEVER, held_out_distribution, random_folds
from .censored import expected_losses, standing_in_weights
from .folds import MOST_SCORED, spot_check

SURPRISING = 3.0  # normal scores from the held-out distribution's middle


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

    def tally(self, samples: Samples | Validation) -> Tally:
        outcomes = self.outcomes(samples.lower, samples.upper)
        return Tally(int(np.sum(outcomes == 1)), int(np.sum(outcomes == 0)), int(np.isnan(outcomes).sum()))

    def weighted_outcomes(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Outcomes, and the weights that make their averages unbiased. Those that cannot tell are 0 in both."""
        outcomes = self.outcomes(lower, upper)
        return np.nan_to_num(outcomes), standing_in_weights(lower, upper, np.isnan(outcomes))

    def can_be_scored(self, samples: Samples | Validation) -> bool:
        """Whether at least half of the samples can tell, and some can stand in for the rest."""
        return bool(np.mean(self.weighted_outcomes(samples.lower, samples.upper)[1] > 0) >= 0.5)


def decile_limits(samples: Samples | Validation) -> list[Limit]:
    """Thresholds spread over the data, where most samples can tell. A non-detect counts at its limit."""
    ends = np.where(np.isfinite(samples.upper), samples.upper, samples.lower)
    limits = [Limit(float(value)) for value in np.unique(np.quantile(ends, np.arange(1, 10) / 10))]
    return [limit for limit in limits if limit.can_be_scored(samples)] or limits[-1:]


@dataclass(frozen=True, eq=False)
class Validation:
    """Held-out distributions beside what was measured. Each score is computed when first read."""

    distribution: Distribution
    measured: Array  # for an interval, its stand-in
    observed: Array  # `FittedModel.response` of the measured values
    folds: Array
    level: float = 0.95
    bounds: Array | None = None  # as in `Samples`
    rows: Array | None = None  # of the model's samples; None for all of them, or for other samples
    units: Array | None = None  # samples that share one may err alike; None where each stands alone
    indicator: float | None = None  # the threshold, where the distribution is that of exceeding it

    def __repr__(self) -> str:
        return (
            f"<Validation of {len(self.measured)} samples: rmse={self.rmse:.4g}, crps={self.crps:.4g}, "
            f"coverage={self.coverage:.3f} at level {self.level:g}>"
        )

    @property
    def lower(self) -> Array:
        return self.measured if self.bounds is None else self.bounds[:, 0]

    @property
    def upper(self) -> Array:
        return self.measured if self.bounds is None else self.bounds[:, 1]

    @property
    def censored(self) -> Array:
        return self.lower < self.upper

    @cached_property
    def predicted(self) -> Array:
        return self.distribution.mean()

    @cached_property
    def _expected(self) -> tuple[Array, Array, Array]:
        """Each sample's value, squared error and CRPS; for an interval, what they are expected to be."""
        if self.indicator is None:
            return expected_losses(self.distribution, self.lower, self.upper)
        outcomes = Limit(self.indicator).outcomes(self.lower, self.upper)
        values = np.where(np.isnan(outcomes), self.predicted, outcomes)
        squares = (values - self.predicted) ** 2 + values * (1 - values)
        return values, squares, squares

    @property
    def completed(self) -> Array:
        """`observed`, with the value expected within each interval."""
        return self.observed if self.bounds is None else self._expected[0]

    @property
    def errors(self) -> Array:
        return self.predicted - self.completed

    @property
    def squared_errors(self) -> Array:
        return self.errors**2 if self.bounds is None else self._expected[1]

    @property
    def bias(self) -> float:
        return float(self.errors.mean())

    @property
    def rmse(self) -> float:
        return float(np.sqrt(self.squared_errors.mean()))

    @property
    def spread(self) -> float:
        """The RMSE of guessing the mean everywhere."""
        return float(np.sqrt(self.completed.var() + max(np.mean(self.squared_errors - self.errors**2), 0)))

    @cached_property
    def sample_crps(self) -> Array:
        return self.distribution.crps(self.observed) if self.bounds is None else self._expected[2]

    @property
    def crps(self) -> float:
        return float(self.sample_crps.mean())

    @cached_property
    def _ranks(self) -> tuple[Array, Array]:
        """The held-out probability under each measurement, and up to its end."""
        if self.indicator is not None:
            outcomes, under = Limit(self.indicator).outcomes(self.lower, self.upper), 1 - self.predicted
            return np.where(outcomes == 1, under, 0), np.where(outcomes == 0, under, 1)
        starts, ends = np.isfinite(self.lower), np.isfinite(self.upper)
        under = self.distribution.below(np.where(starts, self.lower, self.measured))
        over = self.distribution.exceedance(np.where(ends, self.upper, self.measured))
        return under * starts, 1 - over * ends

    @cached_property
    def normal_scores(self) -> Array:
        """Where each measurement lies in its held-out distribution: standard normal for exact ones, if all is well."""
        return ndtri(np.clip(np.mean(self._ranks, axis=0), 1e-15, 1 - 1e-15))

    @property
    def surprising(self) -> Array:
        return np.abs(self.normal_scores) > SURPRISING

    @property
    def coverage(self) -> float:
        return float(self.covered.mean())

    @cached_property
    def covered(self) -> Array:
        """1 for a value inside its interval, ends included; for a censored one, the chance that it is."""
        lower, upper = self.distribution.interval(self.level)
        rounding = 1e-9 * np.ptp(self.observed)
        inside = (lower - rounding <= self.observed) & (self.observed <= upper + rounding)
        if self.bounds is None:
            return inside.astype(float)
        start, end = self._ranks
        overlap = np.minimum(end, (1 + self.level) / 2) - np.maximum(start, (1 - self.level) / 2)
        return np.where(self.censored, np.clip(overlap / np.maximum(end - start, 1e-300), 0, 1), inside)

    @property
    def is_worse_than_guessing(self) -> bool:
        """Whether the samples' mean would have predicted clearly better."""
        return bool(not self.rmse <= 1.25 * self.spread)

    def probability_errors(self, limit: Limit) -> Array:
        """Forecast less outcome, weighted so that the mean of the squares is the Brier score."""
        outcomes, weights = limit.weighted_outcomes(self.lower, self.upper)
        return (limit.probability(self.distribution) - outcomes) * np.sqrt(weights)

    def sample_brier(self, limit: Limit) -> Array:
        return self.probability_errors(limit) ** 2

    def brier(self, limit: Limit) -> float:
        """NaN where no sample is known to lie within an interval that straddles the threshold."""
        return float(self.sample_brier(limit).mean())


def validate_on_folds(model: FittedModel, folds: Array, level: float, progress: Progress) -> Validation:
    """The scores cover the samples whose fold is not `NEVER`."""
    rows, samples = np.flatnonzero(folds != NEVER), model.samples
    values, bounds = samples.values[rows], None if samples.bounds is None else samples.bounds[rows]
    distribution, units = held_out_distribution(model, folds, progress), model.fold_units()[rows]
    return Validation(
        distribution, values, model.response(values), folds[rows], level, bounds, rows, units, model.default_threshold()
    )


def validate_on_targets(
    model: FittedModel, targets: Targets, values: Array, level: float, progress: Progress, bounds: Array | None = None
) -> Validation:
    """Against values measured at complete targets that the model never saw."""
    groups = compact_groups(targets.coordinates, model.tile_side**2)
    parts = list(
        map_tasks(type(model).predict, model, [targets.take(rows) for rows in groups], progress, portable=True)
    )
    return Validation(
        Stacked(list(zip(groups, parts))),
        values,
        model.response(values),
        np.zeros(len(values), int),
        level,
        None if bounds is None or np.all(bounds[:, 0] == bounds[:, 1]) else bounds,
        units=find_locations(targets.coordinates).index,
        indicator=model.default_threshold(),
    )


def cross_validate(
    model: FittedModel,
    folds: int | None = None,
    *,
    level: float = 0.95,
    seed: int = 1,
    progress: Progress | None = None,
) -> Validation:
    """Random folds of whole locations or stations: 1 leaves one out at a time, None takes the model's default."""
    progress, samples = progress or Progress(), model.samples
    if folds is None and len(samples) > MOST_SCORED:
        assigned = spot_check(samples.coordinates, random_folds(model.fold_units(), 10, seed), seed, progress)
    else:
        assigned = random_folds(model.fold_units(), folds or model.default_folds, seed)
    return validate_on_folds(model, assigned, level, progress)
