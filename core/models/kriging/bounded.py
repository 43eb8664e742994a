"""A prediction on the very place of a non-detect."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data.distributions.base import Distribution
from ...ground.arrays import Array


@dataclass(frozen=True, eq=False)
class Bounded(Distribution):
    """`free` has about the right moments within the bounds; what it spills beyond them is moved onto them."""

    free: Distribution
    lower: Array
    upper: Array

    def mean(self) -> Array:
        return np.clip(self.free.mean(), self.lower, self.upper)

    def sd(self) -> Array:
        return self.free.sd()

    def _quantile(self, probability: float) -> Array:
        return np.clip(self.free.quantile(probability), self.lower, self.upper)

    def exceedance(self, limit: float | Array) -> Array:
        return np.where(limit >= self.upper, 0.0, np.where(limit <= self.lower, 1.0, self.free.exceedance(limit)))

    def below(self, limit: float | Array) -> Array:
        return np.where(limit >= self.upper, 1.0, np.where(limit <= self.lower, 0.0, self.free.below(limit)))
