"""What a transform offers, and the two that need no way back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.files import State
from ...ground.text import translate
from ..distributions.base import Distribution
from ..distributions.gaussian import Gaussian, normal_density
from ..samples.sites import Samples

_LEAST_PILE = 0.08  # of the probability


@dataclass(frozen=True)
class Transform(ABC):
    kind: ClassVar[str]
    flexibility: ClassVar[float] = 0.0  # how many parameters of skewness its fit is as uncertain as

    @abstractmethod
    def forward(self, values: Array) -> Array: ...

    @abstractmethod
    def restore(self, scores: Gaussian) -> Distribution:
        """The distribution on the data's scale."""

    @abstractmethod
    def label(self) -> str:
        """A translated phrase for what is modelled, such as "the logarithm"."""

    def bounds(self, samples: Samples) -> tuple[Array, Array]:
        """The interval in which each sample's score lies."""
        return samples.lower, samples.upper

    def numbers(self) -> dict[str, float]:
        """Its rows in the parameter table."""
        return {}

    def state(self) -> State:
        return {"kind": self.kind, **asdict(self)}


@dataclass(frozen=True)
class Identity(Transform):
    kind = "none"

    def forward(self, values: Array) -> Array:
        return values

    def restore(self, scores: Gaussian) -> Distribution:
        return scores

    def label(self) -> str:
        return translate("the values")


@dataclass(frozen=True)
class Warp(Transform):
    """A transform with an inverse that never decreases."""

    @abstractmethod
    def inverse(self, scores: Array) -> Array: ...

    @abstractmethod
    def score_range(self, values: Array) -> tuple[Array, Array]:
        """The lowest and highest scores that give each value; they differ where a value holds probability."""

    @abstractmethod
    def moments(self, scores: Gaussian) -> tuple[Array, Array]:
        """The mean and variance on the data's scale."""

    def _integrate(
        self, scores: Gaussian, spans: Sequence[tuple[Array | float, Array, int]], at_zero: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """`moments` by Gauss-Legendre quadrature. A span is its ends in standard scores, and its number of nodes.

        `at_zero` is the probability below the spans, where the value is 0.
        """
        median = self.inverse(scores.centre)
        first, second = -median * at_zero, median**2 * at_zero
        for start, end, count in spans:
            half_width = (end - start) / 2
            for node, weight in zip(*np.polynomial.legendre.leggauss(count)):
                standard = start + half_width * (node + 1)
                excess = self.inverse(scores.centre + scores.deviation * standard) - median
                term = weight * half_width * normal_density(standard) * excess
                first += term
                second += term * excess
        return np.maximum(median + first, 0), second - first**2

    def restore(self, scores: Gaussian) -> Distribution:
        return Warped(scores, self)

    def bounds(self, samples: Samples) -> tuple[Array, Array]:
        """A value that holds much probability, such as a pile of zeros, is an interval of scores too."""
        with np.errstate(invalid="ignore"):
            starts, ends = self.score_range(samples.lower), self.score_range(samples.upper)
        # An interval leaves out its own limit, and so any pile of values there.
        inside = samples.censored & (starts[1] < ends[0])
        lower, upper = np.where(inside, starts[1], starts[0]), np.where(inside, ends[0], ends[1])
        lower, upper = (
            np.where(np.isinf(old), old, new) for old, new in ((samples.lower, lower), (samples.upper, upper))
        )
        loose = (samples.censored | (ndtr(upper) - ndtr(lower) > _LEAST_PILE)) & (lower < upper)
        scores = self.forward(samples.values)
        return np.where(loose, lower, scores), np.where(loose, upper, scores)


@dataclass(frozen=True, eq=False)
class Warped(Distribution):
    scores: Gaussian
    warp: Warp

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        mean, variance = self.warp.moments(self.scores)
        certain = self.scores.deviation == 0
        return np.where(certain, self.warp.inverse(self.scores.centre), mean), np.where(certain, 0, variance)

    def mean(self) -> Array:
        return self._moments[0]

    def sd(self) -> Array:
        return np.sqrt(np.maximum(self._moments[1], 0))

    def _quantile(self, probability: float) -> Array:
        return self.warp.inverse(self.scores.quantile(probability))

    def exceedance(self, limit: float | Array) -> Array:
        return self.scores.exceedance(self.warp.score_range(np.atleast_1d(limit).astype(float))[1])

    def below(self, limit: float | Array) -> Array:
        return self.scores.below(self.warp.score_range(np.atleast_1d(limit).astype(float))[0])


@dataclass(frozen=True)
class Indicator(Transform):
    """1 above the threshold and 0 otherwise. Its prediction is a probability, and says nothing of other limits."""

    kind = "indicator"
    threshold: float

    def forward(self, values: Array) -> Array:
        return (values > self.threshold).astype(float)

    def restore(self, scores: Gaussian) -> Distribution:
        return Bernoulli(np.clip(scores.centre, 0, 1), self.threshold)

    def bounds(self, samples: Samples) -> tuple[Array, Array]:
        """0 and 1 where an interval straddles the threshold."""
        above = samples.upper > self.threshold
        return (above & (samples.lower >= self.threshold)).astype(float), above.astype(float)

    def label(self) -> str:
        return translate("the indicator of exceeding {threshold}", threshold=self.threshold)


@dataclass(frozen=True, eq=False)
class Bernoulli(Distribution):
    """The indicator's distribution. `exceedance` takes the threshold on the measurements' scale."""

    chance: Array
    threshold: float

    def mean(self) -> Array:
        return self.chance

    def sd(self) -> Array:
        return np.sqrt(self.chance * (1 - self.chance))

    def _quantile(self, probability: float) -> Array:
        return (probability > 1 - self.chance).astype(float)

    def exceedance(self, limit: float | Array) -> Array:
        if not np.allclose(limit, self.threshold, rtol=1e-12, atol=0):
            raise InputError(
                translate(
                    "This indicator model only knows the threshold {threshold}. Fit it again for another one.",
                    threshold=self.threshold,
                )
            )
        return self.chance

    def _crps(self, observed: Array) -> Array:
        return (self.chance - observed) ** 2
