"""A distribution known by equally likely draws."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...ground.arrays import Array
from .base import Distribution


@dataclass(frozen=True, eq=False)
class Draws(Distribution):
    values: Array  # targets × draws

    def mean(self) -> Array:
        return self.values.mean(axis=1)

    def sd(self) -> Array:
        return self.values.std(axis=1)

    def _quantile(self, probability: float) -> Array:
        count = self.values.shape[1]
        return np.quantile(self.values, np.clip((probability * count - 0.5) / (count - 1), 0, 1), axis=1)

    def exceedance(self, limit: float | Array) -> Array:
        return np.mean(self.values > np.reshape(limit, (-1, 1)), axis=1)

    def below(self, limit: float | Array) -> Array:
        return np.mean(self.values < np.reshape(limit, (-1, 1)), axis=1)
