"""A way back from the logarithm or Box-Cox scale that does not run away beyond the samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...ground.arrays import Array
from ...ground.files import State
from ..distributions.gaussian import Gaussian
from .base import Transform, Warp

KNEE = 2.0  # times the highest sample
_LARGEST_EXCESS = 1.25


@dataclass(frozen=True)
class Tempered(Warp):
    """`warp` up to the value `knee`; above it, the value grows by `knee` for each `spread` of score."""

    warp: Warp
    knee: float
    spread: float

    def __post_init__(self) -> None:
        if not (self.knee > 0 and self.spread > 0):
            raise ValueError("knee, spread")
        vars(self).update(kind=self.warp.kind, flexibility=self.warp.flexibility)

    @property
    def _bend(self) -> float:
        return float(self.warp.forward(np.array([self.knee]))[0])

    def forward(self, values: Array) -> Array:
        return np.where(values > self.knee, self._beyond(values), self.warp.forward(values))

    def score_range(self, values: Array) -> tuple[Array, Array]:
        low, high = (np.where(values > self.knee, self._beyond(values), end) for end in self.warp.score_range(values))
        return low, high

    def _beyond(self, values: Array) -> Array:
        return self._bend + self.spread * (values / self.knee - 1)

    def inverse(self, scores: Array) -> Array:
        bend = self._bend
        return self.warp.inverse(np.minimum(scores, bend)) + self.knee / self.spread * np.maximum(scores - bend, 0)

    def moments(self, scores: Gaussian) -> tuple[Array, Array]:
        """Integrated on each side of the knee."""
        edge = np.clip((self._bend - scores.centre) / np.maximum(scores.deviation, 1e-150), -7, 12)
        return self._integrate(scores, [(-7, edge, 40), (edge, np.maximum(edge + 3, 7), 24)])

    def label(self) -> str:
        return self.warp.label()

    def numbers(self) -> dict[str, float]:
        return self.warp.numbers()

    def state(self) -> State:
        return {**self.warp.state(), "knee": self.knee, "spread": self.spread}


def tempered(transform: Transform, highest: float, mean: float, variance: float) -> Transform:
    """Tempered if the mean of scores so spread would rest largely on values far beyond the `highest` sample."""
    if not isinstance(transform, Warp) or transform.kind not in ("log", "boxcox"):
        return transform
    bent, scores = Tempered(transform, KNEE * highest, variance**0.5), Gaussian.from_variance(*np.c_[[mean, variance]])
    return bent if transform.moments(scores)[0] > _LARGEST_EXCESS * bent.moments(scores)[0] else transform
