"""Student's t: a normal prediction whose variance was itself estimated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, stdtr, stdtrit

from ...ground.arrays import Array
from .base import Distribution


@dataclass(frozen=True, eq=False)
class Student(Distribution):
    """`scale` is the estimated standard deviation, and `freedom` exceeds 1."""

    centre: Array
    scale: Array
    freedom: Array

    def mean(self) -> Array:
        return self.centre

    def sd(self) -> Array:
        return self.scale

    def _quantile(self, probability: float) -> Array:
        return self.centre + self.scale * student_quantile(self.freedom, probability)

    def exceedance(self, limit: float | Array) -> Array:
        return stdtr(self.freedom, (self.centre - limit) / self.scale)

    def below(self, limit: float | Array) -> Array:
        return stdtr(self.freedom, (limit - self.centre) / self.scale)

    def _crps(self, observed: Array) -> Array:
        score, freedom = (observed - self.centre) / self.scale, self.freedom
        beta = betaln(0.5, freedom / 2)
        near = np.exp(-(freedom - 1) / 2 * np.log1p(score**2 / freedom) - beta)
        spread = np.exp(betaln(0.5, freedom - 0.5) - 2 * beta)
        tails = 2 * np.sqrt(freedom) / (freedom - 1) * (near - spread)
        return self.scale * (score * (2 * stdtr(freedom, score) - 1) + tails)


def student_quantile(freedom: Array, probability: float | Array) -> Array:
    """The inversion is slow, so it is done once for targets that share it."""
    if np.ndim(probability):
        return stdtrit(freedom, probability)
    distinct, index = np.unique(freedom, return_inverse=True)
    return stdtrit(distinct, probability)[index]
