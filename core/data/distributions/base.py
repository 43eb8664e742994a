"""The interface of a predictive distribution."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.text import translate


class Distribution(ABC):
    """One distribution per target, for a new measurement on the data's own scale.

    A `limit` is one number or one per target. Compute lazily: a caller may want only the mean.
    """

    def __init_subclass__(cls) -> None:
        """`dataclass` leaves alone a `__repr__` that the class itself holds; its own would print every array."""
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        means = self.mean()
        span = f", with means from {means.min():.4g} to {means.max():.4g}" if len(means) else ""
        return f"<{type(self).__name__} distributions at {len(means)} targets{span}>"

    @abstractmethod
    def mean(self) -> Array: ...

    @abstractmethod
    def sd(self) -> Array: ...

    @abstractmethod
    def _quantile(self, probability: float) -> Array: ...

    @abstractmethod
    def exceedance(self, limit: float | Array) -> Array:
        """P(Y > limit)."""

    def below(self, limit: float | Array) -> Array:
        """P(Y < limit). Override it where a single value can hold probability."""
        return 1 - self.exceedance(limit)

    def own_quantity(self, name: str) -> Array:
        """A quantity of the model's own, named in `FittedModel.extras`."""
        raise KeyError(name)

    def quantile(self, probability: float) -> Array:
        _require_probability(probability)
        return self._quantile(probability)

    def interval(self, level: float) -> tuple[Array, Array]:
        _require_probability(level)
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

    def crps(self, observed: Array) -> Array:
        """The continuous ranked probability score."""
        return self._crps(np.asarray(observed, float))

    def _crps(self, observed: Array) -> Array:
        """Twice the quantile loss, integrated over probability."""
        scores = np.linspace(-4, 4, 49)
        weights = np.exp(-(scores**2) / 2)
        total = np.zeros(len(observed))
        for probability, weight in zip(ndtr(scores), weights / weights.sum()):
            error = self.quantile(float(probability)) - observed
            total += 2 * weight * ((error > 0) - probability) * error
        return total


def _require_probability(value: float) -> None:
    if np.ndim(value) or not 0 <= value <= 1:
        raise InputError(translate("A probability or level is one number from 0 to 1, such as 0.95."))


def invert_exceedance(exceedance: Callable[[Array], Array], probability: float, low: Array, high: Array) -> Array:
    """The quantile between `low` and `high` by bisection, for distributions with no closed form."""
    at_low = exceedance(low) <= 1 - probability
    start = low
    for _ in range(40):
        middle = (low + high) / 2
        too_low = exceedance(middle) > 1 - probability
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return np.where(at_low, start, high)
