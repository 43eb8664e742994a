"""The normal distribution, which may have no spread at a sampled place."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ...ground.arrays import Array
from .base import Distribution


@dataclass(frozen=True, eq=False)
class Gaussian(Distribution):
    centre: Array
    deviation: Array

    @classmethod
    def from_variance(cls, centre: Array, variance: Array) -> Gaussian:
        return cls(centre, np.sqrt(np.maximum(variance, 0)))

    def mean(self) -> Array:
        return self.centre

    def sd(self) -> Array:
        return self.deviation

    def _quantile(self, probability: float) -> Array:
        return self.centre + ndtri(probability) * self.deviation

    def exceedance(self, limit: float | Array) -> Array:
        return ndtr(self._standardise(self.centre - limit))

    def below(self, limit: float | Array) -> Array:
        return ndtr(self._standardise(limit - self.centre))

    def _crps(self, observed: Array) -> Array:
        error = observed - self.centre
        score = np.clip(self._standardise(error), -40, 40)
        return error * (2 * ndtr(score) - 1) + self.deviation * (2 * normal_density(score) - 1 / np.sqrt(np.pi))

    def _standardise(self, difference: Array) -> Array:
        certain = np.where(difference > 0, np.inf, -np.inf)
        return np.divide(difference, self.deviation, out=certain, where=self.deviation != 0)


def normal_density(score: Array) -> Array:
    return np.exp(-score * score / 2) / np.sqrt(2 * np.pi)
