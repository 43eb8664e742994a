"""The interface of a predictive distribution."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from ..arrays import Array


class Distribution(ABC):
    """One distribution per target, for a new measurement on the data's own scale.

    A `limit` is one number or one per target. Compute lazily: a caller may want only the mean.
    """

    @abstractmethod
    def mean(self) -> Array: ...

    @abstractmethod
    def sd(self) -> Array: ...

    @abstractmethod
    def quantile(self, probability: float) -> Array: ...

    @abstractmethod
    def exceedance(self, limit: float | Array) -> Array:
        """P(Y > limit)."""

    def below(self, limit: float | Array) -> Array:
        """P(Y < limit). Override it where a single value can hold probability."""
        return 1 - self.exceedance(limit)

    def own_quantity(self, name: str) -> Array:
        """A quantity of the model's own, named in `FittedModel.extras`."""
        raise KeyError(name)

    def interval(self, level: float) -> tuple[Array, Array]:
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

    def crps(self, observed: Array) -> Array:
        """The continuous ranked probability score, as twice the quantile loss integrated over probability."""
        scores = np.linspace(-4, 4, 49)
        weights = np.exp(-(scores**2) / 2)
        total = np.zeros(len(observed))
        for probability, weight in zip(ndtr(scores), weights / weights.sum()):
            error = self.quantile(float(probability)) - observed
            total += 2 * weight * ((error > 0) - probability) * error
        return total


def invert_exceedance(exceedance: Callable[[Array], Array], probability: float, low: Array, high: Array) -> Array:
    """The quantile between `low` and `high` by bisection, for distributions with no closed form."""
    at_low = exceedance(low) <= 1 - probability
    start = low
    for _ in range(40):
        middle = (low + high) / 2
        too_low = exceedance(middle) > 1 - probability
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return np.where(at_low, start, high)
