"""From Gaussian scores back to the data's scale, for the draws of one batch."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from scipy.special import ndtr

from ...data.distributions.gaussian import Gaussian
from ...data.transforms.base import Transform, Warp
from ...engines.simulation.fields import Field
from ...ground.arrays import Array
from ...ground.lapack import product
from .base import Chance, Scatter, tabulated
from .bends import Bends


@dataclass(frozen=True, eq=False)
class Scale:
    """A transform that is taken as known."""

    transform: Transform
    deviation: float  # of the nugget

    def true(self, scores: Array) -> Array:
        """The samples' scores, as each draw takes them to be."""
        return scores

    def scatter(self, scores: Array) -> NormalScatter:
        return NormalScatter(scores, self.deviation, self.transform)

    def bent(self, field: Field, sites: Array, scores: Array, explained: float, chance: Chance) -> Scale:
        """With the error of having been fitted to these `scores`. `explained` is the variance of the model's mean."""
        if not self.transform.flexibility:
            return self
        white = chance.spare.copy()
        field.draw_at_sites(white)
        noise = np.sqrt(self.deviation**2 + explained) * chance.generator.standard_normal((len(sites), chance.draws))
        bends = Bends.rehearsed(
            scores, white[field.layout.rows_of(sites)] + noise, self.transform.kind == "normal_score"
        )
        return BentScale(self.transform, self.deviation, bends)


@dataclass(frozen=True, eq=False)
class BentScale(Scale):
    bends: Bends

    def true(self, scores: Array) -> Array:
        return self.bends.to_true(scores)

    def scatter(self, scores: Array) -> NormalScatter:
        return BentScatter(scores, self.deviation, self.transform, self)

    @cached_property
    def averages(self) -> Array:
        """The local average about each true score of the bends' grid."""
        grid, values = self.bends.grid, cast(Warp, self.transform).inverse(self.bends.fitted)
        weights = np.exp(-0.5 * np.minimum(np.abs(grid - grid[:, None]) / max(self.deviation, 1e-30), 20) ** 2)
        return product(weights / weights.sum(axis=1, keepdims=True), values)


@dataclass(frozen=True, eq=False)
class NormalScatter(Scatter):
    """The nugget is normal on the transformed scale. With no transform, each target may have its own `deviation`."""

    scores: Array
    deviation: Array | float
    transform: Transform

    def mean(self) -> Array:
        if not isinstance(self.transform, Warp):
            return self.scores
        if not self.deviation:
            return self.transform.inverse(self.scores)
        return tabulated(
            lambda scores: self.transform.restore(Gaussian(scores, np.full(len(scores), self.deviation))).mean(),
            self.scores,
        )

    def share(self, threshold: float, below: bool) -> Array:
        cut = np.array([threshold], float)
        if isinstance(self.transform, Warp):
            cut = self.transform.score_range(cut)[0 if below else 1]
        return self.beyond(cut, below)

    def values(self, scores: Array) -> Array:
        measured = self.measured(scores)
        return self.transform.inverse(measured) if isinstance(self.transform, Warp) else measured

    def beyond(self, cuts: Array, below: bool) -> Array:
        """`share`, for thresholds on the transformed scale."""
        margin = cuts - self.scores if below else self.scores - cuts
        return ndtr(margin / self.deviation) if np.any(self.deviation) else (margin > 0).astype(float)

    def measured(self, scores: Array | float) -> Array:
        """`values`, on the transformed scale."""
        return self.scores + self.deviation * scores


@dataclass(frozen=True, eq=False)
class BentScatter(NormalScatter):
    """`scores` and the nugget are on each draw's true scale."""

    scale: BentScale

    def mean(self) -> Array:
        bends = self.scale.bends
        means = bends.read(self.scale.averages, self.scores)
        far = np.abs(self.scores - bends.centre) > bends.grid[-1] - bends.centre - 5 * self.deviation
        if far.any():
            means[far] = NormalScatter(bends.to_fitted(self.scores)[far], self.deviation, self.transform).mean()
        return means

    def beyond(self, cuts: Array, below: bool) -> Array:
        return super().beyond(self.scale.bends.to_true(cuts), below)

    def measured(self, scores: Array | float) -> Array:
        return self.scale.bends.to_fitted(super().measured(scores))
