"""One parameter's posterior, in a few numbers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ...ground.arrays import Array
from ...ground.files import State
from ..estimates import Parameter

_SCORES = np.linspace(-4, 4, 33)


@dataclass(frozen=True, eq=False)
class Marginal:
    mean: float
    sd: float
    quantiles: Array  # at normal scores from -4 to 4

    @classmethod
    def from_draws(cls, draws: Array) -> Marginal:
        return cls(float(draws.mean()), float(draws.std()), np.quantile(draws, ndtr(_SCORES)))

    @classmethod
    def normal(cls, mean: float, sd: float) -> Marginal:
        return cls(mean, sd, mean + sd * _SCORES)

    @property
    def median(self) -> float:
        return self.quantile(0.5)

    def quantile(self, probability: float) -> float:
        return float(np.interp(ndtri(probability), _SCORES, self.quantiles))

    def rule(self) -> list[tuple[float, float]]:
        """Three values and their weights, to average a smooth function over the posterior."""
        values = np.interp([-(3**0.5), 0, 3**0.5], _SCORES, self.quantiles)
        return list(zip(values.tolist(), (1 / 6, 2 / 3, 1 / 6)))

    def scaled(self, factor: float) -> Marginal:
        """Of the parameter times a positive number."""
        return Marginal(self.mean * factor, self.sd * factor, self.quantiles * factor)

    def parameter(self, name: str, level: float) -> Parameter:
        return Parameter(name, self.mean, self.sd, self.quantile((1 - level) / 2), self.quantile((1 + level) / 2))

    def state(self) -> State:
        return {"mean": self.mean, "sd": self.sd, "quantiles": self.quantiles}

    @classmethod
    def from_state(cls, state: State) -> Marginal:
        quantiles = np.array(state["quantiles"], float)
        if quantiles.shape != _SCORES.shape or not np.all(np.diff(quantiles) >= 0) or not state["sd"] >= 0:
            raise ValueError("quantiles")
        return cls(float(state["mean"]), float(state["sd"]), quantiles)
