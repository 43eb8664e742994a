"""How well predictive distributions describe values they did not see."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..distributions.base import Distribution
from ..models.base import FittedModel
from ..progress import Progress
from .folds import held_out_distribution, random_folds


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

    @cached_property
    def coverage(self) -> float:
        """The share of values inside their interval, ends included."""
        lower, upper = self.distribution.interval(self.level)
        rounding = 1e-9 * np.ptp(self.observed)
        return float(np.mean((lower - rounding <= self.observed) & (self.observed <= upper + rounding)))

    def sample_brier(self, limit: Limit) -> Array:
        return (limit.probability(self.distribution) - limit.is_passed(self.measured)) ** 2

    def brier(self, limit: Limit) -> float:
        return float(self.sample_brier(limit).mean())


def validate_on_folds(model: FittedModel, folds: Array, level: float, progress: Progress) -> Validation:
    values = model.samples.values
    return Validation(held_out_distribution(model, folds, progress), values, model.response(values), folds, level)


def cross_validate(
    model: FittedModel,
    folds: int | None = None,
    *,
    level: float = 0.95,
    seed: int = 1,
    progress: Progress | None = None,
) -> Validation:
    """Random folds of whole locations or stations: 1 leaves one out at a time, None takes the model's default."""
    assigned = random_folds(model.fold_units(), folds or model.default_folds, seed)
    return validate_on_folds(model, assigned, level, progress or Progress())
