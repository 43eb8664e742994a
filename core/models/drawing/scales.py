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

    def scatter(self, scores: Array) -> NormalScatter | BentScatter:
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
class NormalScatter(Scatter):
    """The nugget is normal on the transformed scale."""

    scores: Array
    deviation: float
    transform: Transform

    def mean(self) -> Array:
        if not isinstance(self.transform, Warp):
            return self.scores
        if not self.deviation:
            return self._restored(self.scores)
        return tabulated(
            lambda scores: self.transform.restore(Gaussian(scores, np.full(len(scores), self.deviation))).mean(),
            self.scores,
        )

    def share(self, threshold: float, below: bool) -> Array:
        if isinstance(self.transform, Warp):
            threshold = float(self.transform.score_range(np.array([threshold], float))[0 if below else 1][0])
        return _share_beyond(self.scores - threshold, self.deviation, below)

    def values(self, scores: Array) -> Array:
        return self._restored(self.scores + self.deviation * scores)

    def _restored(self, scores: Array) -> Array:
        return self.transform.inverse(scores) if isinstance(self.transform, Warp) else scores


@dataclass(frozen=True, eq=False)
class BentScale(Scale):
    bends: Bends

    @property
    def warp(self) -> Warp:
        return cast(Warp, self.transform)

    def true(self, scores: Array) -> Array:
        return self.bends.to_true(scores)

    def scatter(self, scores: Array) -> BentScatter:
        return BentScatter(scores, self)

    @cached_property
    def averages(self) -> Array:
        """The local average about each true score of the bends' grid."""
        grid = self.bends.grid
        weights = np.exp(-0.5 * np.minimum(np.abs(grid - grid[:, None]) / max(self.deviation, 1e-30), 20) ** 2)
        return product(weights / weights.sum(axis=1, keepdims=True), self.warp.inverse(self.bends.fitted))


@dataclass(frozen=True, eq=False)
class BentScatter(Scatter):
    """The nugget is normal on each draw's true scale."""

    true_scores: Array
    scale: BentScale

    @property
    def deviation(self) -> float:
        return self.scale.deviation

    @property
    def scores(self) -> Array:
        return self.scale.bends.to_fitted(self.true_scores)

    def mean(self) -> Array:
        bends = self.scale.bends
        means = bends.read(self.scale.averages, self.true_scores)
        far = np.abs(self.true_scores - bends.centre) > bends.grid[-1] - bends.centre - 5 * self.deviation
        if far.any():
            means[far] = NormalScatter(self.scores[far], self.deviation, self.scale.warp).mean()
        return means

    def share(self, threshold: float, below: bool) -> Array:
        cut = self.scale.warp.score_range(np.array([threshold], float))[0 if below else 1]
        return _share_beyond(self.true_scores - self.scale.bends.to_true(cut), self.deviation, below)

    def values(self, scores: Array) -> Array:
        return self.scale.warp.inverse(self.scale.bends.to_fitted(self.true_scores + self.deviation * scores))


def _share_beyond(excess: Array, deviation: float, below: bool) -> Array:
    margin = -excess if below else excess
    return ndtr(margin / deviation) if deviation else (margin > 0).astype(float)
