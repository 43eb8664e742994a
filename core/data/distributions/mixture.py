"""A weighted mixture of distributions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...ground.arrays import Array
from .base import Distribution, invert_exceedance


@dataclass(frozen=True, eq=False)
class Mixture(Distribution):
    """`weights` has a row a member: one column for all targets, or one for each."""

    members: Sequence[Distribution]
    weights: Array

    def mean(self) -> Array:
        return self._average(lambda member: member.mean())

    def sd(self) -> Array:
        mean = self.mean()
        variance = self._average(lambda member: member.sd() ** 2 + (member.mean() - mean) ** 2)
        return np.where(variance > 1e-24 * mean**2, np.sqrt(variance), 0)

    def _quantile(self, probability: float) -> Array:
        own = np.array([member.quantile(probability) for member in self.members])
        return invert_exceedance(self.exceedance, probability, own.min(axis=0), own.max(axis=0))

    def exceedance(self, limit: float | Array) -> Array:
        return self._average(lambda member: member.exceedance(limit)).clip(0, 1)

    def below(self, limit: float | Array) -> Array:
        return self._average(lambda member: member.below(limit)).clip(0, 1)

    def _crps(self, observed: Array) -> Array:
        """The members' average score, less their disagreement ∫ Σ w (F − F̄)²: it needs no bisection."""
        probabilities = (0.001, 0.01, 0.04, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96, 0.99, 0.999)
        knots = np.sort([member.quantile(chance) for member in self.members for chance in probabilities], axis=0)
        disagreement = np.zeros(len(observed))
        for low, high in zip(knots, knots[1:]):
            own = np.array([member.exceedance((low + high) / 2) for member in self.members])
            disagreement += (high - low) * np.sum(
                self.weights * (own - np.sum(self.weights * own, axis=0)) ** 2, axis=0
            )
        return self._average(lambda member: member.crps(observed)) - disagreement

    def _average(self, read: Callable[[Distribution], Array]) -> Array:
        return np.sum(self.weights * [read(member) for member in self.members], axis=0)
