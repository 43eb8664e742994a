"""How well predictive distributions describe values they did not see."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from ..data.distributions.base import Distribution
from ..data.distributions.stacked import Stacked
from ..data.limits import Limit as Limit
from ..data.samples.locations import find_locations
from ..data.samples.sites import Targets
from ..data.samples.tiling import compact_groups
from ..ground.arrays import Array
from ..ground.parallel import map_tasks
from ..ground.progress import Progress
from ..models.base import FittedModel
from ..models.holding_out import NEVER, held_out_distribution, random_folds
from .expected import expected_losses
from .folds import MOST_SCORED, spot_check

SURPRISING = 3.0  # normal scores from the held-out distribution's middle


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

    def sample_brier(self, limit: Limit) -> Array:
        return limit.errors(self.distribution, self) ** 2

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
