"""The logarithm and the Box-Cox transform."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr
from scipy.optimize import minimize_scalar
from scipy.special import boxcox, ndtr

from ...ground.arrays import Array
from ...ground.text import translate
from ..distributions.base import Distribution
from ..distributions.gaussian import Gaussian
from .base import Warp, Warped


@dataclass(frozen=True)
class Logarithm(Warp):
    kind = "log"

    def forward(self, values: Array) -> Array:
        return np.log(values, out=np.full(values.shape, -np.inf), where=values > 0)

    def inverse(self, scores: Array) -> Array:
        return np.exp(np.minimum(scores, 300))

    def score_range(self, values: Array) -> tuple[Array, Array]:
        return self.forward(values), self.forward(values)

    def moments(self, scores: Gaussian) -> tuple[Array, Array]:
        variance = np.minimum(scores.deviation**2, 100)
        mean = self.inverse(scores.centre + variance / 2)
        return mean, mean**2 * np.expm1(variance)

    def restore(self, scores: Gaussian) -> Distribution:
        return LogNormal(scores, self)

    def label(self) -> str:
        return translate("the logarithm")


class LogNormal(Warped):
    def _crps(self, observed: Array) -> Array:
        deviation = self.scores.deviation
        score = (Logarithm().forward(observed) - self.scores.centre) / np.maximum(deviation, 1e-150)
        tails = ndtr(score - deviation) - ndtr(-deviation / np.sqrt(2))
        return observed * (2 * ndtr(score) - 1) - 2 * self.mean() * tails


@dataclass(frozen=True)
class BoxCox(Warp):
    """`((y / unit)^power − 1) / power`, for power ≥ 0. Scores below its floor come back as 0."""

    kind = "boxcox"
    flexibility = 1.0
    power: float
    unit: float = 1.0

    def __post_init__(self) -> None:
        if not (self.power >= 0 and self.unit > 0):
            raise ValueError("power, unit")

    def forward(self, values: Array) -> Array:
        return boxcox(values / self.unit, self.power)

    def inverse(self, scores: Array) -> Array:
        if self.power == 0:
            return self.unit * Logarithm().inverse(scores)
        return self.unit * np.maximum(1 + self.power * scores, 0) ** (1 / self.power)

    def score_range(self, values: Array) -> tuple[Array, Array]:
        scores = self.forward(np.maximum(values, 0))
        return np.where(values > 0, scores, -np.inf), np.where(values >= 0, scores, -np.inf)

    def moments(self, scores: Gaussian) -> tuple[Array, Array]:
        """Integrated from the floor upwards, so that no node straddles its kink."""
        floor = -1 / self.power if self.power else -np.inf
        start = np.clip((floor - scores.centre) / np.maximum(scores.deviation, 1e-150), -7, 7)
        return self._integrate(scores, [(start, 7 + np.minimum(2 * scores.deviation, 5), 40)], ndtr(start))

    def numbers(self) -> dict[str, float]:
        return {"boxcox_lambda": self.power}

    def label(self) -> str:
        return translate("the Box-Cox transform (λ = {power})", power=round(self.power, 3))


def boxcox_power(values: Array, design: Array | None = None, limits: tuple[float, float] = (-5.0, 5.0)) -> float:
    """The maximum-likelihood λ for positive values, about a linear model or about their mean."""
    relative = values / np.exp(np.log(values).mean())
    basis = qr(np.ones((len(values), 1)) if design is None else design, mode="economic")[0]

    def spread(power: float) -> float:
        scores = boxcox(relative, power)
        return float(np.sum((scores - basis @ (basis.T @ scores)) ** 2))

    return float(minimize_scalar(spread, bounds=limits, method="bounded", options={"xatol": 1e-8}).x)
