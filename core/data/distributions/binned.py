"""A distribution of any shape, known by its cumulative probabilities at knots."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ...ground.arrays import Array
from .base import Distribution


class Scale(Protocol):
    """The way from scores to values and back, as a `Warp` offers it."""

    def inverse(self, scores: Array) -> Array: ...

    def score_range(self, values: Array) -> tuple[Array, Array]: ...


@dataclass(frozen=True, eq=False)
class Binned(Distribution):
    """A target's scores are `centre + deviation × knots`, and probability is spread evenly between them."""

    knots: Array
    cumulative: Array  # targets × knots, from 0 to 1
    centre: Array
    deviation: Array
    scale: Scale

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        middles = (self.knots[1:] + self.knots[:-1]) / 2
        values = self.scale.inverse(self.centre[:, None] + self.deviation[:, None] * middles)
        masses = np.diff(self.cumulative, axis=1)
        mean = np.sum(masses * values, axis=1)
        return mean, np.sqrt(np.maximum(np.sum(masses * (values - mean[:, None]) ** 2, axis=1), 0))

    def mean(self) -> Array:
        return self._moments[0]

    def sd(self) -> Array:
        return self._moments[1]

    def _quantile(self, probability: float) -> Array:
        upper = np.sum(self.cumulative < probability, axis=1).clip(1, len(self.knots) - 1)
        low, high = self._around(upper)
        share = np.clip((probability - low) / np.maximum(high - low, 1e-300), 0, 1)
        knot = self.knots[upper - 1] + share * np.diff(self.knots)[upper - 1]
        return self.scale.inverse(self.centre + self.deviation * knot)

    def exceedance(self, limit: float | Array) -> Array:
        return 1 - self._up_to(self.scale.score_range(np.atleast_1d(limit).astype(float))[1])

    def below(self, limit: float | Array) -> Array:
        return self._up_to(self.scale.score_range(np.atleast_1d(limit).astype(float))[0])

    def _up_to(self, scores: Array) -> Array:
        position = np.interp((scores - self.centre) / self.deviation, self.knots, np.arange(len(self.knots)))
        upper = np.minimum(position.astype(int) + 1, len(self.knots) - 1)
        low, high = self._around(upper)
        return np.clip(low + (position - upper + 1) * (high - low), 0, 1)

    def _around(self, upper: Array) -> tuple[Array, Array]:
        targets = np.arange(len(upper))
        return self.cumulative[targets, upper - 1], self.cumulative[targets, upper]
