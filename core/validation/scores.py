"""How well predictive distributions describe values they did not see."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data.distributions.base import Distribution
from ..data.distributions.stacked import Stacked
from ..data.samples.sites import Targets
from ..data.samples.tiling import compact_groups
from ..ground.arrays import Array
from ..ground.parallel import map_tasks
from ..ground.progress import Progress
from ..models.base import FittedModel
from ..models.holding_out import NEVER, held_out_distribution, random_folds
from .folds import MOST_SCORED, spot_check


@dataclass(frozen=True)
class Limit:
    """A threshold, and whether the risk is of lying above it or below it."""

    value: float
    below: bool = False

    def probability(self, distribution: Distribution) -> Array:
        return distribution.below(self.value) if self.below else distribution.exceedance(self.value)

    def is_passed(self, values: Array) -> Array:
        return values < self.value if self.below else values > self.value


@dataclass(frozen=True, eq=False)
class Validation:
    """Held-out distributions beside what was measured. Each score is computed when first read."""

    distribution: Distribution
    measured: Array
    observed: Array  # `FittedModel.response` of the measured values
    folds: Array
    level: float = 0.95

    @cached_property
    def predicted(self) -> Array:
        return self.distribution.mean()

    @property
    def errors(self) -> Array:
        return self.predicted - self.observed

    @property
    def bias(self) -> float:
        return float(self.errors.mean())

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @cached_property
    def sample_crps(self) -> Array:
        return self.distribution.crps(self.observed)

    @property
    def crps(self) -> float:
        return float(self.sample_crps.mean())

    @property
    def coverage(self) -> float:
        return float(self.covered.mean())

    @cached_property
    def covered(self) -> Array:
        """Which values lie inside their interval, ends included."""
        lower, upper = self.distribution.interval(self.level)
        rounding = 1e-9 * np.ptp(self.observed)
        return (lower - rounding <= self.observed) & (self.observed <= upper + rounding)

    @property
    def is_overconfident(self) -> bool:
        """Whether the intervals miss more often than chance explains, and by enough to matter."""
        return bool(
            self.level - self.coverage > max(0.04, 3 * np.sqrt(self.level * (1 - self.level) / len(self.observed)))
        )

    @property
    def is_worse_than_guessing(self) -> bool:
        """Whether the samples' mean would have predicted clearly better."""
        return bool(not self.rmse <= 1.25 * self.observed.std())

    def sample_brier(self, limit: Limit) -> Array:
        return (limit.probability(self.distribution) - limit.is_passed(self.measured)) ** 2

    def brier(self, limit: Limit) -> float:
        return float(self.sample_brier(limit).mean())


def validate_on_folds(model: FittedModel, folds: Array, level: float, progress: Progress) -> Validation:
    """The scores cover the samples whose fold is not `NEVER`."""
    scored = folds != NEVER
    values, distribution = model.samples.values[scored], held_out_distribution(model, folds, progress)
    return Validation(distribution, values, model.response(values), folds[scored], level)


def validate_on_targets(
    model: FittedModel, targets: Targets, values: Array, level: float, progress: Progress
) -> Validation:
    """Against values measured at complete targets that the model never saw."""
    groups = compact_groups(targets.coordinates, model.tile_side**2)
    parts = list(
        map_tasks(type(model).predict, model, [targets.take(rows) for rows in groups], progress, portable=True)
    )
    return Validation(
        Stacked(list(zip(groups, parts))), values, model.response(values), np.zeros(len(values), int), level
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
